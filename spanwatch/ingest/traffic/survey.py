"""What a scale's file holds, with no bridge to hold it against."""

import math
from dataclasses import dataclass
from itertools import islice
from statistics import median

import numpy as np

from spanwatch.bridges.files import Files, Scale
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import BrokenRow, BrokenRows
from spanwatch.ingest.traffic.delimited import Delimited
from spanwatch.ingest.traffic.headings import Unit
from spanwatch.ingest.traffic.mon import Mon
from spanwatch.ingest.traffic.reader import Opening, openings
from spanwatch.ingest.traffic.rows import Row
from spanwatch.records.times import SECOND

_JUDGED = 200
_LIGHTEST_N, _SPACINGS_M = 200.0, (0.4, 60.0)


@dataclass(frozen=True)
class Channel:
    """One figure of each vehicle, in the file's own unit."""

    name: str
    unit: str | None
    min: float | None
    max: float | None
    missing: int


@dataclass(frozen=True)
class TrafficSurvey:
    """`start_ns` is None without dates, and `duration_s` without times."""

    rows: int
    start_ns: int | None
    duration_s: float | None
    broken: BrokenRows
    channels: tuple[Channel, ...]
    notes: tuple[str, ...]

    @property
    def rejected(self) -> int:
        return self.broken.count


class _Range:
    def __init__(self) -> None:
        self.low, self.high, self.missing = math.inf, -math.inf, 0

    def add(self, value: float | None) -> None:
        if value is None:
            self.missing += 1
        else:
            self.low, self.high = min(self.low, value), max(self.high, value)

    def channel(self, name: str, unit: Unit) -> Channel:
        ends = (self.low, self.high)
        low, high = (float(f"{x / unit.scale:.12g}") if math.isfinite(x) else None for x in ends)
        return Channel(name, unit.name, low, high, self.missing)


def survey_traffic(origin: Origin, settings: Files) -> TrafficSurvey | None:
    """None for a file that is no scale's. Vehicles are not screened. Raises InputError."""
    found = openings(origin, Scale().model_copy(update=dict(settings)), may_be_loggers=True)
    tables = [table for each in found if (table := _table(each))]
    if not tables:
        return None
    weight, speed, length = (tables[0].units.get(x, Unit()) for x in ("loads", "speed", "spacings"))
    units = {
        "gross weight": weight,
        "axles": Unit(),
        "heaviest axle": weight,
        "first to last axle": length,
        "speed": speed,
    }
    count, broken, times, ranges = 0, BrokenRows(), _Range(), [_Range() for _ in units]
    for table in tables:
        for row in table.rows():
            if isinstance(row, BrokenRow):
                broken.add(BrokenRow(row.line, row.reason, f"{table.name}, line {row.line}"))
                continue
            count += 1
            times.add(row.time_ns)
            gross = row.gross or sum(row.loads)
            figures = (gross, len(row.loads), max(row.loads), sum(row.spacings), row.speed or None)
            for each, figure in zip(ranges, figures, strict=True):
                each.add(figure)
    is_timed = times.low <= times.high
    return TrafficSurvey(
        count,
        int(times.low) if is_timed and all(table.is_dated for table in tables) else None,
        (times.high - times.low) / SECOND if is_timed else None,
        broken,
        tuple(each.channel(*named) for each, named in zip(ranges, units.items(), strict=True)),
        tuple(note for table in tables for note in table.notes),
    )


def _table(opening: Opening) -> Delimited | Mon | None:
    """A logger's load cells and gauges may be named like axles, and so the rows must tell."""
    if not (header := opening.header):
        return Mon(opening.page)
    if header.headings.problem or not header.headings.could_be_axles:
        return None
    table = Delimited(opening.page, header, is_for_a_look=True)
    if header.headings.speaks_of_vehicles:
        return table
    if not all(table.units[role].name for role in ("loads", "spacings")):
        return None
    rows = [row for row in islice(table.rows(), _JUDGED) if isinstance(row, Row)]
    steps = np.diff([row.time_ns for row in rows if row.time_ns is not None])
    is_paced = len(steps) > 5 and np.mean(abs(steps - median(steps)) <= 0.01 * median(steps)) > 0.9
    return table if sum(map(_is_a_vehicle, rows)) > len(rows) / 2 and not is_paced else None


def _is_a_vehicle(row: Row) -> bool:
    low, high = _SPACINGS_M
    return min(row.loads) >= _LIGHTEST_N and all(low <= each <= high for each in row.spacings)
