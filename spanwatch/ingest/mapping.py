"""A logger's file beside a bridge file: which column is which sensor, and in what unit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.loading import BridgeFile
from spanwatch.bridges.sensors import Sensor
from spanwatch.errors import InputError, quote, setting
from spanwatch.ingest.stated_units import check_unit
from spanwatch.ingest.table import (
    AbsentColumnError,
    BrokenRow,
    Column,
    ColumnError,
    Run,
    Table,
    find_in_each,
)
from spanwatch.records.inputs import Block
from spanwatch.records.times import LATEST

_Place = tuple[Table, int]


class MappedTable:
    """A table with the sensors that it holds, given by the index of each one's channel."""

    def __init__(self, bridge: Bridge, table: Table, channels: Mapping[str, int]) -> None:
        if table.rate_hz is None:
            fix = f"Give its rate with {setting('rate', '100 Hz')}, or name its time_column there."
            raise InputError(f"{table.name} has no time column. {fix}")
        self.bridge, self.table = bridge, table
        self.sensors, self._channels = tuple(channels), list(channels.values())
        conversions = [sensor.to_si for sensor in bridge.sensors if sensor.id in channels]
        self._scales = np.array([each.scale for each in conversions])
        self._offsets = np.array([each.offset for each in conversions])

    def column(self, sensor: str) -> Column:
        return self.table.channels[self._channels[self.sensors.index(sensor)]]

    def over(self, table: Table) -> "MappedTable":
        """The same sensors in a table with the same channels."""
        return MappedTable(self.bridge, table, dict(zip(self.sensors, self._channels, strict=True)))

    def parts(self) -> Iterator["MappedRun | BrokenRow | None"]:
        for part in self.table.follow(self._channels):
            if isinstance(part, Run):
                yield MappedRun(part.start_ns, part.rate_hz, part.values, self)
            else:
                yield part

    def block(self, run: Run, shift_ns: int) -> Block:
        with np.errstate(over="ignore"):
            values = run.values.take(self._channels, axis=1) * self._scales + self._offsets
        whole = Block(self.bridge.id, self.sensors, run.start_ns + shift_ns, run.rate_hz, values)
        if whole.start_ns < -LATEST or whole.end_ns > LATEST:
            fix = f"Check --start, and give the times' unit with {setting('time_unit', 'ms')}."
            raise InputError(f"{self.table.name}: its times reach beyond the year 2115. {fix}")
        return whole


@dataclass(frozen=True, eq=False)
class MappedRun(Run):
    mapped: MappedTable

    def block(self, shift_ns: int) -> Block:
        return self.mapped.block(self, shift_ns)


@dataclass(frozen=True)
class Match:
    """What one file holds of a bridge's sensors. `absent` has the refusal for each of the rest."""

    tables: list[MappedTable]
    absent: dict[str, InputError]


def match(file: BridgeFile, name: str, tables: Sequence[Table], *, is_wary: bool) -> Match:
    """Raises InputError for a column that is there and cannot be used.

    With `is_wary`, a position is not trusted in what may be a file of other sensors.
    """
    sensors = file.bridge.sensors
    if not sensors:
        fix = "`spanwatch init FILE` prints them for a logger's file."
        raise InputError(f"{file.source} has no [[sensors]]. {fix}")
    places, absent = dict[str, list[_Place]](), dict[str, str]()
    for sensor in sensors:
        try:
            places[sensor.id] = find_in_each(name, tables, sensor.column or sensor.id)
        except AbsentColumnError as error:
            absent[sensor.id] = str(error)
        except ColumnError as error:
            raise _refusal(file, sensor.id, error) from None
    for sensor in [each for each in sensors if is_wary and _is_unsure(each, sensors, places)]:
        del places[sensor.id]
        others = f"column {sensor.column} of {name} may be another sensor's"
        absent[sensor.id] = f"{others}. Give the column's name instead of its position."
    held: dict[Table, dict[str, int]] = {}
    for sensor in sensors:
        for table, channel in places.get(sensor.id, ()):
            try:
                check_unit(table, channel, sensor.unit, sensor.nature.si_unit)
            except ColumnError as error:
                raise _refusal(file, sensor.id, error) from None
            held.setdefault(table, {})[sensor.id] = channel
    return Match(
        [MappedTable(file.bridge, table, held[table]) for table in tables if table in held],
        {sensor: _refusal(file, sensor, problem) for sensor, problem in absent.items()},
    )


def _refusal(file: BridgeFile, sensor: str, problem: object) -> InputError:
    return InputError(f"{file.source}, sensor {quote(sensor)}: {problem}")


def _is_unsure(
    sensor: Sensor, sensors: Sequence[Sensor], places: Mapping[str, list[_Place]]
) -> bool:
    """Any file has a second column, so a position proves little in a file of other sensors."""
    if not isinstance(sensor.column, int) or sensor.id not in places:
        return False
    table, channel = place = places[sensor.id][0]
    for other in sensors:
        if other.id not in places:
            if isinstance(other.column, int) or table.channels[channel].name:
                return True
        elif place in places[other.id] and other.kind != sensor.kind:
            return not isinstance(other.column, int)
    return False
