"""The commands that look into a file: inspect and init."""

import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spanwatch.bridges.files import Files
from spanwatch.cli.output import print_json, print_table, progress, say, shown, warn
from spanwatch.cli.reading import (
    file_settings,
    open_all,
    warn_of_broken,
    warn_of_notes,
    warn_of_rows,
)
from spanwatch.errors import InputError, counted
from spanwatch.ingest.chains import chains
from spanwatch.ingest.gathering import gather
from spanwatch.ingest.starter import starter_file
from spanwatch.ingest.survey import Survey, survey
from spanwatch.ingest.table import Table
from spanwatch.ingest.traffic.survey import TrafficSurvey, survey_traffic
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
    surveyed, weighed = _survey(path, file_settings(flags, Files()))
    results = [(_result(table, found), _heading(table, found)) for table, found in surveyed]
    results += [_traffic(name, found) for name, found in weighed.items()]
    if as_json:
        main, _ = max(results, key=lambda each: each[0]["rows"] * len(each[0]["channels"]))
        channels = [channel for each, _ in results for channel in each["channels"]]
        rejected = sum(each["rejected"] for each, _ in results)
        print_json(main | {"rejected": rejected, "channels": channels})
        return
    for at, (result, heading) in enumerate(results):
        for line in [*[""] * bool(at), *heading, ""]:
            say(line)
        print_table([*_SHOWN.values()], ([x[key] for key in _SHOWN] for x in result["channels"]))


def run_init(path: Path, flags: Mapping[str, Any], *, as_json: bool) -> None:
    settings = file_settings(flags, Files())
    surveyed, _ = _survey(path, settings)
    if not surveyed:
        fix = (
            "Give it to `spanwatch reliability BRIDGE --traffic`, and give `init` a logger's file."
        )
        raise InputError(f"{path} holds weighed vehicles, and no sensor's samples. {fix}")
    text = starter_file(str(path), surveyed, settings)
    if "\n[[sensors]]" not in text:
        warn(f"{path}: no channel can be used as it stands. The comments say why, and what to add.")
    if as_json:
        print_json({"bridge_file": text})
    else:
        print(text if sys.stdout.encoding.lower() == "utf-8" else _escaped(text), end="")


def _escaped(toml: str) -> str:
    """A Windows shell takes what is piped to be in another code page than Python does."""
    return "".join(each if each.isascii() else f"\\U{ord(each):08x}" for each in toml)


def _survey(
    path: Path, settings: Files
) -> tuple[list[tuple[Table, Survey]], dict[str, TrafficSurvey]]:
    """Of the logger's tables, and of the scale's files by name."""
    logged, weighed, surveyed = [], {}, []
    for origin in gather([path], warn):
        if traffic := survey_traffic(origin, settings):
            weighed[origin.name] = traffic
        else:
            logged.append(origin)
    tables = [table for _, own in open_all(logged, settings) for table in own]
    warn_of_notes(tables)
    for table in chains(str(path), tables):
        with progress(f"Reading {table.name}") as advance:
            surveyed.append((table, found := survey(table, advance)))
        warn_of_broken(table, found.broken)
    for name, traffic in weighed.items():
        warn_of_rows(name, traffic.broken)
        for note in traffic.notes:
            warn(f"{name}: {note}")
    return surveyed, weighed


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


def _heading(table: Table, found: Survey) -> list[str]:
    pace = {None: "with no time column", 0.0: "at irregular times"}.get(table.rate_hz)
    if not pace and (rate_hz := table.rate_hz):
        pace = (
            f"at {shown(rate_hz)} Hz" if rate_hz >= 1 else f"{shown(round(1 / rate_hz, 6))} s apart"
        )
    lines = [f"{table.name}: {counted(found.rows, 'row')} {pace}"]
    if table.rate_hz is not None:
        start = format_time(table.start_ns) if table.is_dated else "not dated"
        lines += [f"Start: {start}. Duration: {shown(found.duration_s)} s. Gaps: {found.gaps}."]
    return lines + [
        f"Column {column.position}{f', {column.name},' if column.name else ''} holds {content}."
        for column, content in table.other_columns.items()
    ]


def _traffic(name: str, found: TrafficSurvey) -> tuple[dict[str, Any], list[str]]:
    start = None if found.start_ns is None else format_time(found.start_ns)
    clock = {"rows": found.rows, "rate_hz": None, "start": start}
    channels = [{**vars(each), "position": None, **clock} for each in found.channels]
    heading = [f"{name}: {counted(found.rows, 'weighed vehicle')}"]
    if found.duration_s is not None:
        heading += [f"Start: {start or 'not dated'}. Duration: {shown(found.duration_s)} s."]
    totals = {"duration_s": found.duration_s, "gaps": None, "rejected": found.rejected}
    return clock | totals | {"channels": channels}, heading
