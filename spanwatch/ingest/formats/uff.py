"""Universal files: the time responses among datasets 58 and 58b, in the units of dataset 164."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from hashlib import sha256

import numpy as np

from spanwatch.bridges.files import Files
from spanwatch.bridges.units import conversion, measures
from spanwatch.errors import counted
from spanwatch.ingest.formats.even import stated_rate
from spanwatch.ingest.formats.libraries import damage_named
from spanwatch.ingest.formats.traces import Fetch, Store, Trace, fetcher, trace_tables
from spanwatch.ingest.formats.uff_datasets import Dataset, datasets, real, values
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Column, Table
from spanwatch.ingest.zones import moment_to_utc
from spanwatch.records.times import SECOND, parse_time

_KIND = "a universal file"
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s* {4}-1 *\r?\n(?=[ \d]{6}[bB \r\n]) +\d{2,4}(?!\d)")
_DATE = re.compile(r"(\d\d?)-([a-z]{3})-(\d\d(?:\d\d)?) +(\d\d?):(\d\d):(\d\d)", re.IGNORECASE)
_MONTHS = "janfebmaraprmayjunjulaugsepoctnovdec"
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
# Function types, and the kinds of an axis.
_UNKNOWN, _TIME_RESPONSE, _GENERAL, _TIME = 0, 1, 1, 17
_FUNCTIONS = {4: "a frequency response", 6: "a coherence"} | dict.fromkeys(
    (2, 3, 9, 10, 12), "a spectrum"
)
# By the kind of an ordinate: its SI unit, and the powers of length and force in that.
_SI = {2: ("Pa", -2, 1), 3: ("m/m", 0, 0), 8: ("m", 1, 0), 9: ("N", 0, 1), 11: ("m/s", 1, 0)}
_SI |= {12: ("m/s^2", 1, 0), 13: ("N", 0, 1), 15: ("Pa", -2, 1)}
# An export stamps each channel as it writes it, so those of one recording differ by this much.
_EXPORT_NS = 5 * SECOND


def is_one(head: bytes, origin: Origin) -> bool:
    # A column of whole numbers could start like this too, but would not go on with words.
    return bool(_START.match(head[:400]) and re.search(rb"[A-Za-z]", head[:2000]))


def tables(origin: Origin, settings: Files) -> list[Table]:
    notes, others = list[str](), dict[Column, str]()
    with origin.on_disk() as path, damage_named(origin.name, _KIND), path.open("rb") as file:
        found = list(datasets(origin.name, file, notes))
        traces = list(_traces(origin.name, found, fetcher(file), settings.timezone, others))
    for content, count in Counter(others.values()).items():
        notes.append(f"It has {counted(count, 'dataset')} with {content}, which is not used.")
    repeats = [each.column.name for each in traces if each.is_repeat]
    if len(set(repeats)) < len(repeats):
        notes.append("Its datasets from one place have no dates, and are taken one after another.")
    return trace_tables(Store(origin, _KIND, values), traces, settings, notes, others)


def _traces(
    name: str, found: Sequence[Dataset], fetch: Fetch, zone: str | None, others: dict[Column, str]
) -> Iterator[Trace]:
    places, timers = defaultdict[str, set[str]](set), dict[bytes, Trace]()
    for each in found:
        places[_label(each.records[0])].add(_place(each))
    recording, before_ns, start_ns = dict[str, float](), 0, 0
    for position, each in enumerate(found, 1):
        title, place = _label(each.records[0]), _place(each)
        label = title if title and len(places[title]) == 1 else place or title
        column = Column(position, label or None, None, title or label or None)
        if content := _content(each):
            others[column] = content
            continue
        trace, date_ns = _trace(name, each, column), _date(each.records[2], zone)
        if each.body.field:
            abscissa, digest = replace(each.body, field=0), sha256()
            with np.errstate(all="ignore"):
                for piece in values(fetch, abscissa, 1 << 16):
                    digest.update(piece.tobytes())
            time = Column(len(found) + len(timers) + 1, "time", _x_unit(each), "time")
            digest.update(f"{time.unit} {date_ns and date_ns // _EXPORT_NS}".encode())
            timer = timers.setdefault(digest.digest(), Trace(time, abscissa, trace.count))
            trace = replace(trace, time=timer)
        if date_ns is None:
            yield replace(trace, is_repeat=bool(_integer(each.records[5][41:51])))
            continue
        if abs(date_ns - before_ns) > _EXPORT_NS or date_ns > recording.get(label, date_ns):
            recording, start_ns = {}, date_ns
        recording[label] = start_ns + trace.count * SECOND / (trace.rate_hz or trace.count or 1) / 2
        before_ns = date_ns
        yield replace(trace, starts=((0, start_ns + trace.starts[0][1]),), is_dated=True)


def _content(dataset: Dataset) -> str | None:
    """What it holds, if that is not samples in time."""
    records = dataset.records
    function, axis = _integer(records[5][:5]), _integer(records[7][:10])
    is_timed = axis == _TIME or measures(_label(records[7][47:]), "s")
    is_response = function == _TIME_RESPONSE and (is_timed or axis <= _GENERAL)
    if records[6].split()[0] in ("2", "4") and (is_response or (function == _UNKNOWN and is_timed)):
        return None
    return _FUNCTIONS.get(function, "a function that is no time response")


def _trace(name: str, dataset: Dataset, column: Column) -> Trace:
    """Its start counts from the dataset's date."""
    records, body = dataset.records, dataset.body
    unit, is_translation = _label(records[8][47:]), abs(_integer(records[5][51:55])) <= 3
    if not unit and dataset.units and is_translation and (si := _SI.get(_integer(records[8][:10]))):
        unit, (length, force) = si[0], dataset.units
        body = replace(body, factor=math.pow(length, -si[1]) * math.pow(force, -si[2]))
    trace = Trace(replace(column, unit=unit or None), body, body.count)
    if body.field:
        return trace
    first, step = re.findall(r"[-+]?[\d.]+(?:[dDeE][-+]?\d+)?", records[6])[3:5]
    unit_s = conversion(_x_unit(dataset), "s").scale
    digits = int(re.split("[dDeE]", step)[0].replace(".", ""))
    rate_hz = stated_rate(name, real(step) * unit_s, 0.501 / max(digits, 10**4))
    return replace(trace, rate_hz=rate_hz, starts=((0, round(real(first) * unit_s * SECOND)),))


def _place(dataset: Dataset) -> str:
    """Where it was measured, such as "deck 12+Z"."""
    record = dataset.records[5]
    node, direction = _integer(record[41:51]), _integer(record[51:55])
    axis = f"{'-' if direction < 0 else '+'}{_DIRECTIONS[abs(direction) % 7]}" if direction else ""
    return f"{_label(record[31:41])} {node if node or axis else ''}{axis}".strip()


def _x_unit(dataset: Dataset) -> str:
    return unit if measures(unit := _label(dataset.records[7][47:]), "s") else "s"


def _date(line: str, zone: str | None) -> int | None:
    if not (match := _DATE.search(line)):
        return None
    day, month, year, hour, minute, second = match.groups()
    year = year if year[2:] else ("19" if year >= "70" else "20") + year
    try:
        month = f"{_MONTHS.index(month.lower()) // 3 + 1:02}"
        local_ns = parse_time(f"{year}-{month}-{day:0>2}T{hour:0>2}:{minute}:{second}")
    except ValueError:
        return None
    return moment_to_utc(local_ns, zone)


def _label(text: str) -> str:
    return "" if (text := text.strip()).upper() == "NONE" else text


def _integer(text: str) -> int:
    return int(text.strip() or 0)
