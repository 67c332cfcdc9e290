"""The replay command: files into the embedded log, and the monitor over that."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from spanwatch.bridges.loading import load_bridge
from spanwatch.cli.folder import open_folder
from spanwatch.cli.output import print_json, print_table, progress, say, warn
from spanwatch.cli.reading import file_settings, open_table, warn_of_broken
from spanwatch.errors import InputError, quote
from spanwatch.ingest.files import MappedFile, Receipt, log_file
from spanwatch.ingest.table import Table
from spanwatch.records.times import parse_time
from spanwatch.stream.worker import Worker

_MOST_LISTED = 20
_SENSOR_COLUMNS = {
    "status": "Status",
    "samples": "Samples",
    "cycles": "Cycles",
    "max_range_mpa": "Max range, MPa",
    "damage": "Damage",
    "remaining_life_years": "Life left, years",
    "peak_acceleration_m_s2": "Peak, m/s²",
}


def run_replay(
    bridge_name: str,
    paths: Sequence[Path],
    flags: Mapping[str, Any],
    store: Path | None,
    block_samples: int | None,
    start: str | None,
    *,
    as_json: bool,
) -> set[str]:
    """Returns the levels of the alarms in the results."""
    file = load_bridge(bridge_name)
    bridge, zero_ns = file.bridge, _read_start(start)
    settings = file_settings(flags, bridge.files)
    files = _in_time_order([MappedFile(file, open_table(path, settings)) for path in paths])
    if start and files[0].table.is_dated:
        warn(f"--start is not used, since {files[0].table.name} has its own dates.")

    with open_folder(store) as folder:
        worker = Worker([file], folder.log, folder.store)
        before = folder.results.sensors(bridge)
        try:
            for mapped in files:
                with progress(f"Reading {mapped.table.name}") as advance:
                    receipt = log_file(
                        folder.log,
                        mapped,
                        zero_ns=zero_ns,
                        block_samples=block_samples,
                        on_progress=advance,
                    )
                _warn_of_file(mapped.table, receipt)
                zero_ns = None
                with progress("Monitoring") as advance:
                    waiting, done = folder.log.backlog(bridge.id), 0
                    for batch in worker.drain():
                        advance((done := done + len(batch.records)) / waiting)
        except InputError:
            worker.conclude()  # The files before the bad one stay in the store, complete.
            raise
        worker.conclude()
        summary = folder.results.summary(bridge)

    _warn_of_overlap(before, summary["sensors"])
    if as_json:
        print_json(summary)
    else:
        _print_summary(bridge.name, summary)
    return {alarm["level"] for alarm in summary["alarms"]}


def _read_start(start: str | None) -> int | None:
    try:
        return None if start is None else parse_time(start)
    except (ValueError, OverflowError):
        fix = "Write it like 2026-03-16T10:45:00Z, between the years 1824 and 2115."
        raise InputError(f"--start: {quote(start)} is not a time. {fix}") from None


def _in_time_order(files: list[MappedFile]) -> list[MappedFile]:
    """Files with dates go by those. Files without keep the order in which they were given."""
    dated = [mapped for mapped in files if mapped.table.is_dated]
    if undated := [mapped for mapped in files if not mapped.table.is_dated]:
        if dated:
            raise InputError(
                f"{dated[0].table.name} has dates and {undated[0].table.name} has none, so their "
                "order is not known. Replay them one by one into a --store, with --start."
            )
        return undated
    return sorted(dated, key=lambda mapped: mapped.table.start_ns)


def _warn_of_file(table: Table, receipt: Receipt) -> None:
    warn_of_broken(table, receipt.broken)
    if receipt.known_rows:
        part = (
            "it" if receipt.known_rows == receipt.rows else f"its first {receipt.known_rows} rows"
        )
        warn(
            f"{table.name}: the results hold {part} already, from {receipt.known_as}. "
            "Nothing counts twice."
        )
    twice = "If it repeats earlier data, that now counts twice: replay into a new store."
    if receipt.resembles:
        warn(f"{table.name} begins like {receipt.resembles} but differs, so it is new. {twice}")
    elif receipt.was_moved:
        warn(f"{table.name}: its times would overlap earlier data, so it follows that. {twice}")


def _warn_of_overlap(before: dict[str, Any], after: dict[str, Any]) -> None:
    fates = {
        "duplicates": "lie at times that had data already, and do not count again",
        "late": "are older than data that came before them, and were kept but not checked",
    }
    for key, fate in fates.items():
        if count := max(after[each].get(key, 0) - before[each].get(key, 0) for each in after):
            warn(f"{count} rows {fate}.")


def _cell(totals: dict[str, Any], key: str) -> object:
    """A result that a sensor should have and has not is told apart from one that it never has."""
    if key == "remaining_life_years" and totals.get("total_damage") == 0:
        return "no damage yet"
    return "not known" if totals.get(key, 0) is None else totals.get(key)


def _print_summary(name: str, summary: dict[str, Any]) -> None:
    sensors, passages, alarms = summary["sensors"], summary["passages"], summary["alarms"]
    say(
        f"{name}. Passages: {len(passages)}. Alarms: {len(alarms)}. "
        f"Rejected rows: {summary['rejected']}."
    )
    say()
    rows = (
        [sensor, *(_cell(totals, key) for key in _SENSOR_COLUMNS)]
        for sensor, totals in sensors.items()
    )
    print_table(["Sensor", *_SENSOR_COLUMNS.values()], rows)
    lives = [totals for totals in sensors.values() if totals.get("remaining_life_years")]
    for note in {totals["remaining_life_note"] for totals in lives} - {None}:
        say(f"Life left: {note}")
    if passages:
        say()
        rows = ([each["start"], each["end"]] for each in passages[-_MOST_LISTED:])
        print_table(["Passage from", "to"], rows)
    # An alarm must not be pushed off the list by later warnings.
    listed = sorted(alarms, key=lambda alarm: alarm["level"] == "alarm")[-_MOST_LISTED:]
    for alarm in (each for each in alarms if each in listed):
        say()
        end = f"cleared {alarm['cleared']}" if alarm["cleared"] else "still open"
        say(f"{alarm['level'].upper()} ({alarm['category']}), raised {alarm['raised']}, {end}")
        say(
            f"  {alarm['message']}" + (f" Limit from {alarm['clause']}." if alarm["clause"] else "")
        )
        say(f"  {alarm['action']}")
    if max(len(passages), len(alarms)) > _MOST_LISTED:
        say()
        say(f"At most {_MOST_LISTED} passages and alarms are listed. --json lists them all.")
