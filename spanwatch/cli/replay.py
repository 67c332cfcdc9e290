"""The replay command: files into the embedded log, and the monitor over that."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from spanwatch.cli.bridges import sound_bridge
from spanwatch.cli.folder import open_folder
from spanwatch.cli.learning_text import print_learning
from spanwatch.cli.output import print_json, print_table, progress, say, warn
from spanwatch.cli.railway_text import print_advice, print_passages
from spanwatch.cli.reading import open_files, read_start, warn_of_file
from spanwatch.cli.reliability_text import print_verdicts
from spanwatch.cli.traffic import sort_files
from spanwatch.cli.weighing_text import print_weights
from spanwatch.errors import InputError, ServiceError
from spanwatch.ingest.files import FileLogging, in_blocks
from spanwatch.ingest.gathering import gather
from spanwatch.ingest.traffic.feed import Feed
from spanwatch.stores.store import Store, Stores
from spanwatch.stream.log import Log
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
    notify: Path | None,
    *,
    as_json: bool,
) -> set[str]:
    """Returns the levels of the alarms in the results."""
    file = sound_bridge(bridge_name)
    bridge, zero_ns = file.bridge, read_start(start)
    origins, weighed = sort_files(bridge, gather(paths, warn), flags, zero_ns)
    files = open_files(file, origins, flags, start)
    undelivered: list[str] = []

    with open_folder(store) as folder, ExitStack() as stack:
        stores: list[Store] = [folder.store]
        if notify:
            from spanwatch.cli.notify import notifying_at_end

            notifying = notifying_at_end(notify, bridge.id, folder.results.folder, undelivered)
            stores.insert(0, stack.enter_context(notifying).feed)
        worker = Worker([file], folder.log, Stores(stores))
        list(worker.drain())  # A bad checkpoint must stop the run before a file goes in.
        before = folder.results.sensors(bridge)
        feed = Feed(folder.log, weighed)
        try:
            for mapped in files:
                with progress(f"Reading {mapped.table.name}") as advance:
                    cut = partial(in_blocks, samples=block_samples)
                    logging = FileLogging(folder.log, mapped, zero_ns, cut, before=feed.before)
                    receipt = logging.log(advance)
                warn_of_file(mapped.table, receipt)
                zero_ns = None
                _monitor(worker, folder.log)
            feed.finish()
            _monitor(worker, folder.log)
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
    if undelivered:
        kept = "The next command with this --store and --notify tries again."
        lost = "Without --store nothing is kept, so run the command again."
        raise ServiceError(" ".join([*undelivered, kept if store else lost]))
    return {alarm["level"] for alarm in summary["alarms"]}


def _monitor(worker: Worker, log: Log) -> None:
    with progress("Monitoring") as advance:
        done = 0
        for count in worker.drain():
            advance((done := done + count) / (done + log.backlog()))


def _warn_of_overlap(before: dict[str, Any], after: dict[str, Any]) -> None:
    fates = {
        "duplicates": "lie at times that had data already, and do not count again",
        "late": "are older than data that came before them, and were kept but not checked",
    }
    for key, fate in fates.items():
        if count := max((after[x].get(key, 0) - before[x].get(key, 0) for x in after), default=0):
            warn(f"{count} rows {fate}.")


def _cell(totals: dict[str, Any], key: str) -> object:
    """A result that a sensor should have and has not is told apart from one that it never has."""
    if key == "remaining_life_years" and totals.get("total_damage") == 0:
        return "no damage yet"
    return "not known" if totals.get(key, 0) is None else totals.get(key)


def _print_twin(quantities: list[dict[str, Any]]) -> None:
    """The deflections, and the most used of each other rule."""
    known = [each for each in quantities if each["value"] is not None]
    worst: dict[str, dict[str, Any]] = {}
    for each in sorted(known, key=lambda each: -(each["utilisation"] or each["value"])):
        worst.setdefault(each["name"] if each["rule"] == "deflection" else each["rule"], each)
    keys = ("name", "value", "limit", "unit")
    if worst:
        print_table(
            ["By the twin", "Worst", "Limit", "Unit"],
            ([x[key] for key in keys] for x in known if x in worst.values()),
        )
    if unknown := len(quantities) - len(known):
        say(f"The data says nothing of {unknown} of the twin's {len(quantities)} limits.")


def _print_summary(name: str, summary: dict[str, Any]) -> None:
    sensors, passages, alarms = summary["sensors"], summary["passages"], summary["alarms"]
    say(
        f"{name}. Passages: {len(passages)}. Alarms: {len(alarms)}. "
        f"Weighed vehicles: {summary['vehicles']}. Rejected rows: {summary['rejected']}."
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
    if quantities := summary["twin"]:
        say()
        _print_twin(quantities)
    if reliability := summary["reliability"]:
        say()
        print_verdicts(reliability)
    if passages:
        say()
        print_passages(passages[-_MOST_LISTED:])
        print_weights(passages, _MOST_LISTED)
    if advice := summary["speed_advice"]:
        say()
        print_advice(advice)
    print_learning(summary)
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
