"""A logger's file beside a bridge file: which column is which sensor, and in what unit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.loading import BridgeFile
from spanwatch.bridges.sensors import Sensor
from spanwatch.errors import InputError, quote, setting
from spanwatch.ingest.table import (
    AbsentColumnError,
    BrokenRow,
    ColumnError,
    Run,
    Table,
    check_unit,
    find_in_each,
)
from spanwatch.records.inputs import Block
from spanwatch.records.times import LATEST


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


def match(file: BridgeFile, name: str, tables: Sequence[Table]) -> Match:
    """Raises InputError for a column that is there and cannot be used."""
    sensors = file.bridge.sensors
    if not sensors:
        fix = "`spanwatch init FILE` prints them for a logger's file."
        raise InputError(f"{file.source} has no [[sensors]]. {fix}")
    places, problems = dict[str, list[tuple[Table, int]]](), dict[str, ColumnError]()
    for sensor in sensors:
        try:
            places[sensor.id] = find_in_each(name, tables, sensor.column or sensor.id)
            for table, channel in places[sensor.id]:
                check_unit(table, channel, sensor.unit, sensor.nature.si_unit)
        except ColumnError as error:
            problems[sensor.id] = error
    absent = [each for each, error in problems.items() if isinstance(error, AbsentColumnError)]
    if absent:
        absent += (unsure := [x.id for x in sensors if _is_unsure(x, sensors, tables, absent)])
        lone = f"its column is a position, and {name} has only some of the sensors. Give its name."
        problems = {each: ColumnError(lone) for each in unsure} | problems
    refusals = {
        sensor.id: InputError(f"{file.source}, sensor {quote(sensor.id)}: {problems[sensor.id]}")
        for sensor in sorted(sensors, key=lambda each: each.id in places)
        if sensor.id in problems
    }
    for refusal in (refusals[each] for each in refusals if each not in absent):
        raise refusal
    mapped = []
    for table in tables:
        held = {x: at for x in places if x not in absent for own, at in places[x] if own is table}
        mapped += [MappedTable(file.bridge, table, held)] if held else []
    return Match(mapped, refusals)


def _is_unsure(
    sensor: Sensor, sensors: Sequence[Sensor], tables: Sequence[Table], absent: Sequence[str]
) -> bool:
    """Any file has a second column, so in one with only some sensors a position proves little."""
    if not isinstance(sensor.column, int):
        return False
    has_names = any(column.name for table in tables for column in table.channels)
    return has_names or any(isinstance(x.column, int) and x.id in absent for x in sensors)
