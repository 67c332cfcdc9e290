"""The export command: what a store holds, as CSV or Parquet."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, get_args

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.kinds import KINDS
from spanwatch.bridges.units import Conversion, plain_measure
from spanwatch.cli.export_target import Target
from spanwatch.cli.output import print_json, print_table, say, warn
from spanwatch.dashboards.panels import BETA_PANELS, LEARNING_PANELS, PANELS, Panel
from spanwatch.detectors.signal import Capture
from spanwatch.errors import InputError, counted, quote, suggest
from spanwatch.records.findings import Series
from spanwatch.records.times import format_time, parse_time
from spanwatch.stores.export.archive import Archive, Span
from spanwatch.stores.export.records import EVENTS, TOTALS, Row, record_sheet, rows_of
from spanwatch.stores.export.series import series_sheet
from spanwatch.stores.export.writing import Sheet
from spanwatch.stores.results import Results

_SERIES: tuple[Series, ...] = get_args(Series)
_PANELS: dict[str, Panel] = {
    x.series: x for x in (*PANELS, *BETA_PANELS, *LEARNING_PANELS) if x.series != "signal"
}
_HOLDS = {name: panel.title for name, panel in _PANELS.items()} | {
    "signal": "Each sensor's lowest and highest value in each 0.25 s",
    "waveform": "Every sample around passages and alarms",
    "set_aside": "Samples that came late or twice",
    "passages": "Each train or truck, with its peaks",
    "alarms": "Each alarm and warning",
    "vehicles": "Each weighed vehicle",
    "comparisons": "Each weighed vehicle's responses, predicted and measured",
    "sensors": "Each sensor's status and totals",
    "histogram": "Each gauge's cycles by stress range",
    "twin": "Each of the twin's quantities at its worst",
    "reliability": "Each effect's reliability index",
    "modes": "The tracked modes",
    "rejected": "Rows and records that were not used",
}
_OF_SENSORS = ("alarms", "sensors", "histogram")


@dataclass(frozen=True)
class Choice:
    """What to export, as the flags give it."""

    what: str | None
    bridge: str | None
    sensors: Sequence[str]
    start: str | None
    end: str | None
    alarm: str | None


def run_export(store: Path, choice: Choice, target: Target, *, as_json: bool) -> None:
    what = choice.what.lower().replace("-", "_") if choice.what else choice.alarm and "waveform"
    if what and what not in _HOLDS:
        raise InputError(f"{quote(what)} cannot be exported. {suggest(what, _HOLDS, len(_HOLDS))}")
    if not what and target.path:
        raise InputError(f"Say what to export. `spanwatch export --store {store}` lists it.")
    if what and as_json and not target.path:
        raise InputError("--json tells what was written, so give --out too.")
    with closing(Results(store)) as results, results.database.snapshot():
        archive, (bridges, span) = Archive(results.database), _scope(results, choice, what)
        if not what:
            _list([x for each in bridges for x in _held(each, results, archive)], as_json=as_json)
            return
        if what in _SERIES:
            sheet = _series(what, bridges, archive, choice.sensors, span)
        else:
            sheet = _records(what, bridges, results, archive, choice.sensors, span)
        about = {"spanwatch": what} | ({"bridge": bridges[0].id} if len(bridges) == 1 else {})
        rows = target.write(sheet, about)
    if not rows:
        warn(f"{store} holds no such {what}. `spanwatch export --store {store}` lists the times.")
    if as_json:
        columns = [{"name": each.heading, "unit": each.unit} for each in sheet.fields]
        written = {"file": str(target.path), "format": target.format, "rows": rows}
        print_json(
            {"what": what, "bridges": [x.id for x in bridges], **written, "columns": columns}
        )
    elif target.path:
        say(f"{target.path}: {counted(rows, 'row')}, {counted(len(sheet.fields), 'column')}.")


def _scope(results: Results, choice: Choice, what: str | None) -> tuple[list[Bridge], Span]:
    bridges, named, span = results.bridges(), choice.bridge, Span()
    if choice.alarm:
        if not (alarm := choice.alarm.isascii() and results.alarm(choice.alarm.strip().lower())):
            fix = f"`spanwatch alarms --store {results.folder} --all` lists the ids."
            raise InputError(f"{results.folder} has no alarm {quote(choice.alarm)}. {fix}")
        if named not in (None, alarm.bridge):
            raise InputError(f"That alarm is of {quote(alarm.bridge)}. Leave out --bridge.")
        kept = Capture.around(alarm)
        named, span = alarm.bridge, Span(kept.start_ns, kept.end_ns + 1)
    if named is not None and named not in bridges:
        hint = suggest(named, bridges)
        raise InputError(f"{results.folder} has no bridge {quote(named)}. {hint}")
    span = Span(
        _time("--from", choice.start, span.start_ns), _time("--to", choice.end, span.end_ns)
    )
    if span.end_ns <= span.start_ns:
        raise InputError("--to must lie after --from. For one whole day, give the next as --to.")
    if what in TOTALS and span != Span():
        raise InputError(f"The store holds {what} for all time. Leave out the times and --alarm.")
    return [bridges[named]] if named else list(bridges.values()), span


def _time(flag: str, text: str | None, default_ns: int) -> int:
    try:
        return default_ns if text is None else parse_time(text)
    except (ValueError, OverflowError):
        fix = "Write it like 2026-03-16 or 2026-03-16T10:45:00Z."
        raise InputError(f"{flag}: {quote(text)} is not a time. {fix}") from None


def _matching(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    chosen = []
    for pattern in patterns:
        found = [pattern] if pattern in names else [x for x in names if fnmatchcase(x, pattern)]
        if not found:
            hint = suggest(pattern, names) if names else "There is none in that time."
            raise InputError(f"--sensor: nothing is named {quote(pattern)}. {hint}")
        chosen += found
    return chosen if patterns else list(names)


def _series(
    series: Series, bridges: list[Bridge], archive: Archive, patterns: Sequence[str], span: Span
) -> Sheet:
    if len(bridges) != 1:
        hint = suggest("", (each.id for each in bridges))
        raise InputError(f"A series is of one bridge, so give --bridge. {hint}")
    (bridge,) = bridges
    order = {sensor.id: at for at, sensor in enumerate(bridge.sensors)}
    names = sorted(archive.names(bridge.id, series, span), key=lambda x: order.get(x, len(order)))
    kinds = archive.kinds(bridge.id) | {sensor.id: sensor.kind for sensor in bridge.sensors}
    units = {name: _unit(series, kinds.get(name)) for name in _matching(patterns, names)}
    return series_sheet(series, units, archive.traces(bridge.id, series, span), span)


def _unit(series: Series, kind: Any) -> tuple[str, Conversion]:
    """As on the charts, but without their remarks."""
    if panel := _PANELS.get(series):
        unit = re.split("[ ,]", panel.unit)[0].replace("²", "^2")
        return unit if plain_measure(unit) else "-", panel.shown
    return (KINDS[kind].shown_unit, KINDS[kind].shown) if kind in KINDS else ("SI", Conversion(1))


def _records(
    what: str,
    bridges: list[Bridge],
    results: Results,
    archive: Archive,
    patterns: Sequence[str],
    span: Span,
) -> Sheet:
    if patterns and what not in _OF_SENSORS:
        raise InputError(f"--sensor does not choose among {what}. Leave it out.")
    chosen = set(_matching(patterns, [x for each in bridges for x in archive.kinds(each.id)]))

    def rows() -> Iterator[Row]:
        for bridge in bridges:
            for row in rows_of(what, bridge, results, archive, span):
                if not patterns or row["sensor"] in chosen:
                    yield {"bridge": bridge.id} | row

    return record_sheet(rows)


def _held(bridge: Bridge, results: Results, archive: Archive) -> Iterator[dict[str, Any]]:
    extents = archive.extents(bridge.id)
    for what in (*_SERIES, *EVENTS, *TOTALS):
        extent = extents.get(EVENTS.get(what, what))
        if extent or (what in TOTALS and any(rows_of(what, bridge, results, archive, Span()))):
            first, last = map(format_time, extent) if extent else (None, None)
            held = {"first": first, "last": last, "holds": _HOLDS[what]}
            yield {"bridge": bridge.id, "what": what} | held


def _list(held: list[dict[str, Any]], *, as_json: bool) -> None:
    if as_json:
        print_json({"exports": held})
    elif held:
        print_table(["Bridge", "What", "First", "Last", "Holds"], ([*x.values()] for x in held))
    else:
        say("The store holds nothing yet.")
