"""A file of weighed vehicles as a bridge's records."""

from collections.abc import Iterator
from contextlib import suppress
from statistics import median
from typing import NamedTuple

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.files import Scale
from spanwatch.errors import InputError, NoSamplesError, quote
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import BrokenRow
from spanwatch.ingest.traffic.delimited import Delimited
from spanwatch.ingest.traffic.header import Header, find_header
from spanwatch.ingest.traffic.mon import Mon, is_mon
from spanwatch.ingest.traffic.rows import Row
from spanwatch.ingest.traffic.sources import Page, pages
from spanwatch.records.inputs import Record, Rejection, Vehicle
from spanwatch.records.times import LATEST, SECOND
from spanwatch.reliability.plausibility import defect, heaviest_axle

_GROSS_MISMATCH = 0.1
_FEWEST_TO_JUDGE = 10
_SAMPLED, _FEWEST_TO_JUDGE_BUILDS = 2000, 30
_WIDEST_TANDEM, _SHORTEST_TRAIN = {"road": 3.2, "rail": 5.0}, 17.0
# Vehicles without times are this far apart, so that none meets another.
_APART_NS = 1000 * SECOND


class Opening(NamedTuple):
    """A page that holds vehicles. One without a header is in the MON format."""

    page: Page
    header: Header | None


def openings(
    origin: Origin, scale: Scale, *, is_growing: bool = False, may_be_loggers: bool = False
) -> list[Opening]:
    """None of a file of another kind. Hidden sheets count only if no other holds vehicles.

    A logger's workbook may have a sheet on the test truck, beside a fuller one of samples.
    """
    found, most_other = list[Opening](), 0
    with suppress(NoSamplesError):
        for page in pages(origin, scale, (lambda: True) if is_growing else None):
            header = find_header(page.source.name, lines := page.opening(), page.scale)
            if header or is_mon(lines):
                found.append(Opening(page, header))
            elif may_be_loggers:
                most_other = max(most_other, page.numbers)
    if most_other > sum(each.page.numbers for each in found):
        return []
    return [each for each in found if not each.page.is_hidden] or found


def holds_vehicles(origin: Origin, bridge: Bridge, scale: Scale) -> bool:
    """A header that names one of the sensors is a logger's, whatever else it looks like."""
    try:
        found = openings(origin, scale, may_be_loggers=bool(bridge.sensors))
    except InputError:  # Whoever reads it as a logger's file says what is wrong.
        return False
    names = {str(sensor.column or sensor.id).casefold() for sensor in bridge.sensors}
    columns = [column for _, header in found if header for column in header.columns]
    given = {name.casefold() for x in columns for name in (x.name, x.heading) if name}
    return bool(found) and names.isdisjoint(given)


class TrafficFile:
    """Raises InputError, or NoSamplesError for a file that is no scale's.

    Of a file that `is_growing`, an unfinished last line is left.
    """

    def __init__(
        self, origin: Origin, bridge: Bridge, scale: Scale, *, is_growing: bool = False
    ) -> None:
        self.name = _printable(origin.name)
        self._bridge, self._scale = bridge, scale
        self.set_aside: list[BrokenRow] = []
        self._tables = tables = [
            Delimited(page, header) if header else Mon(page)
            for page, header in openings(origin, scale, is_growing=is_growing)
        ]
        if not tables:
            raise NoSamplesError(
                f"{self.name} is not in the MON format, and has no header with axle loads and "
                'spacings. Name them like "load 1 [kN]" and "spacing 1 [m]", or give load_columns '
                "and spacing_columns under [scale] in the bridge file."
            )
        self.has_times = all(table.has_times for table in tables)
        self.is_dated = all(table.is_dated for table in tables)
        self.notes = list(dict.fromkeys(note for table in tables for note in table.notes))
        if len(tables) > 1 and not self.is_dated:
            raise InputError(
                f"{self.name} has {len(tables)} sheets of vehicles, and no dates to tell whether "
                "one is a copy. Choose one with --sheet (sheet under [scale] in a bridge file)."
            )

    def vehicles(self, zero_ns: int = 0) -> Iterator[Vehicle]:
        """Those that can be true. The others are in `set_aside` afterwards."""
        return (vehicle for vehicle, row in self._screened(zero_ns) if vehicle and not row)

    def records(self, zero_ns: int = 0) -> list[Record]:
        """For a log: the rejections, then the vehicles in time order.

        One that is too heavy to be true goes in as it is, so that the monitor warns of it.
        """
        most, vehicles, rejections = heaviest_axle(self._bridge), [], []
        for vehicle, row in self._screened(zero_ns):
            if vehicle and (not row or (most < max(vehicle.axle_loads_n) and _fits(vehicle))):
                vehicles.append(vehicle)
            elif row:
                rejections.append(Rejection(self._bridge.id, row.place, row.reason))
        vehicles.sort(key=lambda each: (each.time_ns, each.lane or 1, sum(each.axle_loads_n)))
        return [*rejections, *vehicles]

    def _screened(self, zero_ns: int) -> Iterator[tuple[Vehicle | None, BrokenRow | None]]:
        self.set_aside, count, ways, seen = [], 0, set(), dict[int, tuple[str, int]]()
        repeats, sample = 0, list[Vehicle]()
        rows = ((table.name, row) for table in self._tables for row in table.rows())
        for count, (name, row) in enumerate(rows, 1):
            vehicle, reason = None, row.reason if isinstance(row, BrokenRow) else None
            if isinstance(row, Row):
                ways.add((row.lane, row.direction))
                vehicle = self._vehicle(row, count, 0 if self.is_dated else zero_ns)
                reason, here = self._defect(row, vehicle), (name, row.line)
                if not reason and (earlier := seen.setdefault(hash(vehicle), here)) != here:
                    repeats += 1
                    sheet = f" of {earlier[0]}" * (earlier[0] != name)
                    reason = f"it repeats line {earlier[1]}{sheet}, in time and axles"
                elif not reason and len(sample) < _SAMPLED:
                    sample.append(vehicle)
            if reason:
                place = f"{_printable(name)}, line {row.line}"
                self.set_aside.append(BrokenRow(row.line, reason, place))
            yield vehicle, self.set_aside[-1] if reason else None
        if len(self.set_aside) - repeats > count / 2 and count >= _FEWEST_TO_JUDGE:
            first = self.set_aside[0]
            raise InputError(
                f"{self.name}: {len(self.set_aside)} of {count} records cannot be true. In line "
                f"{first.line}, {first.reason}. Check the columns and their units. If points "
                'part thousands, give --decimal ",".'
            )
        self._check_builds(sample)
        if len({lane for lane, _ in ways}) < len(ways) and not self._scale.reverse_direction:
            self.notes.append(
                "its lanes are numbered within each direction. Give reverse_direction under "
                f"[scale], such as {quote(max(way for _, way in ways))}, to keep them apart."
            )

    def _check_builds(self, sample: list[Vehicle]) -> None:
        """Spacings in the wrong unit, or a train cut into its wagons, would make β too high."""
        spacings = [each.axle_spacings_m for each in sample]
        closest = [min(each) for each in spacings if len(each) >= 4]
        if (
            len(closest) >= _FEWEST_TO_JUDGE_BUILDS
            and median(closest) > _WIDEST_TANDEM[self._bridge.traffic]
        ):
            raise InputError(
                f"{self.name}: its long vehicles have no axles closer than {median(closest):.3g} "
                "m, and real ones have. Check the unit of the spacings."
            )
        is_rail = self._bridge.traffic == "rail" and len(sample) >= _FEWEST_TO_JUDGE_BUILDS
        if is_rail and (length := median(map(sum, spacings))) < _SHORTEST_TRAIN:
            self.notes.append(
                f"each record counts as a whole train, and most are only {length:.0f} m long. If "
                "they are wagons or trucks, β is too high."
            )

    def _vehicle(self, row: Row, number: int, zero_ns: int) -> Vehicle:
        lane, reverse = row.lane, self._scale.reverse_direction
        if reverse and row.direction.casefold() == reverse.casefold():
            lane = max(max(self._bridge.loads.lanes, 2) + 1 - (lane or 1), 1)
        time_ns = zero_ns + (number * _APART_NS if row.time_ns is None else row.time_ns)
        return Vehicle(self._bridge.id, time_ns, row.loads, row.spacings, row.speed or None, lane)

    def _defect(self, row: Row, vehicle: Vehicle) -> str | None:
        if abs(vehicle.time_ns) > LATEST:
            return "its time lies beyond the year 2115"
        total, reason = sum(row.loads), defect(self._bridge, vehicle)
        if not reason and row.gross and abs(total / row.gross - 1) > _GROSS_MISMATCH:
            return f"its axles weigh {total / 1e3:.4g} kN, and the whole {row.gross / 1e3:.4g} kN"
        return reason


def _printable(name: str) -> str:
    return name.encode(errors="replace").decode()


def _fits(vehicle: Vehicle) -> bool:
    """Whether a record can hold it."""
    amounts = (*vehicle.axle_loads_n, *vehicle.axle_spacings_m, vehicle.speed_m_s or 0.0)
    return min(amounts) >= 0 and max(amounts) <= 1e9 and abs(vehicle.time_ns) <= LATEST
