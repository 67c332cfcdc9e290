"""The commands that look into a file: inspect and init."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spanwatch.bridges.files import Files
from spanwatch.cli.output import print_json, print_table, progress, say, shown, warn
from spanwatch.cli.reading import file_settings, open_path, warn_of_broken
from spanwatch.errors import counted
from spanwatch.ingest.chains import chains
from spanwatch.ingest.starter import starter_file
from spanwatch.ingest.survey import Survey, survey
from spanwatch.ingest.table import Table
from spanwatch.records.times import format_time

_SHOWN = {
    "name": "Channel",
    "position": "Position",
    "unit": "Unit",
    "min": "Min",
    "max": "Max",
    "missing": "Missing",
}


def run_inspect(path: Path, flags: Mapping[str, Any], *, as_json: bool) -> None:
    surveyed = _survey(path, file_settings(flags, Files()))
    results = [_result(*pair) for pair in surveyed]
    if as_json:
        main = max(results, key=lambda each: each["rows"] * len(each["channels"]))
        channels = [channel for each in results for channel in each["channels"]]
        rejected = sum(each["rejected"] for each in results)
        print_json(main | {"rejected": rejected, "channels": channels})
        return
    for at, ((table, _), result) in enumerate(zip(surveyed, results, strict=True)):
        if at:
            say()
        _print_table(table, result)


def run_init(path: Path, flags: Mapping[str, Any], *, as_json: bool) -> None:
    settings = file_settings(flags, Files())
    text = starter_file(str(path), _survey(path, settings), settings)
    if "\n[[sensors]]" not in text:
        warn(f"{path}: no channel can be used as it stands. The comments say why, and what to add.")
    if as_json:
        print_json({"bridge_file": text})
    else:
        print(text, end="")


def _survey(path: Path, settings: Files) -> list[tuple[Table, Survey]]:
    surveyed = []
    for table in chains(str(path), open_path(path, settings)):
        with progress(f"Reading {table.name}") as advance:
            surveyed.append((table, found := survey(table, advance)))
        warn_of_broken(table, found.broken)
    return surveyed


def _result(table: Table, found: Survey) -> dict[str, Any]:
    clock = {
        "rows": found.rows,
        "rate_hz": table.rate_hz or None,
        "start": format_time(table.start_ns) if table.is_dated else None,
    }
    channels = [
        {
            "name": column.label,
            "position": column.position,
            "unit": column.unit,
            "min": None if math.isnan(low) else float(low),
            "max": None if math.isnan(high) else float(high),
            "missing": int(missing),
            **clock,
        }
        for column, low, high, missing in zip(
            table.channels, found.lows, found.highs, found.missing, strict=True
        )
    ]
    return clock | {
        "duration_s": None if table.rate_hz is None else found.duration_s,
        "gaps": found.gaps,
        "rejected": found.broken.count,
        "channels": channels,
    }


def _print_table(table: Table, result: dict[str, Any]) -> None:
    pace = {None: "with no time column", 0.0: "at irregular times"}.get(table.rate_hz)
    if not pace and (rate_hz := table.rate_hz):
        pace = (
            f"at {shown(rate_hz)} Hz" if rate_hz >= 1 else f"{shown(round(1 / rate_hz, 6))} s apart"
        )
    say(f"{table.name}: {counted(result['rows'], 'row')} {pace}")
    if table.rate_hz is not None:
        start = result["start"] or "not dated"
        say(f"Start: {start}. Duration: {shown(result['duration_s'])} s. Gaps: {result['gaps']}.")
    for column, content in table.other_columns.items():
        say(
            f"Column {column.position}{f', {column.name},' if column.name else ''} holds {content}."
        )
    say()
    print_table([*_SHOWN.values()], ([each[key] for key in _SHOWN] for each in result["channels"]))
