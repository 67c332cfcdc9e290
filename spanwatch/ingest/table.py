"""A logger's file as commands see it, whatever its format."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from spanwatch.errors import quote, suggest
from spanwatch.records.times import SECOND, sample_time


@dataclass(frozen=True)
class Column:
    """`position` counts from 1. `heading` is the name as written, with any unit in brackets."""

    position: int
    name: str | None = None
    unit: str | None = None
    heading: str | None = None

    @property
    def label(self) -> str:
        return self.name or str(self.position)


@dataclass(frozen=True, eq=False)
class Run:
    """Rows at one rate with no gap, a column for each channel, in the file's own units."""

    start_ns: int
    rate_hz: float
    values: NDArray[np.float64]

    @property
    def end_ns(self) -> int:
        """When the row after the last one is due."""
        if not self.rate_hz:
            return self.start_ns + 1
        return sample_time(self.start_ns, self.rate_hz, len(self.values))

    def rows_before(self, time_ns: int) -> int:
        """How many come before a time, to the nearest row."""
        if not self.rate_hz:
            return int(self.start_ns < time_ns)
        count = math.ceil((time_ns - self.start_ns) * self.rate_hz / SECOND - 0.5)
        return min(max(0, count), len(self.values))

    def part(self, first: int, stop: int | None = None) -> Self:
        start_ns = sample_time(self.start_ns, self.rate_hz, first) if first else self.start_ns
        return replace(self, start_ns=start_ns, values=self.values[first:stop])


@dataclass(frozen=True)
class BrokenRow:
    """A table gives the `place` in words, such as "run.csv, line 7"."""

    line: int
    reason: str
    place: str = field(default="", compare=False)


@dataclass
class BrokenRows:
    """How many rows were broken, and the first of them."""

    count: int = 0
    first: list[BrokenRow] = field(default_factory=list)

    def add(self, row: BrokenRow) -> None:
        self.count += 1
        if len(self.first) < 20:
            self.first.append(row)


class Table(Protocol):
    """`rate_hz` is 0 for readings at irregular times, and None if the file tells no time.

    `start_ns` counts from 1970 if `is_dated`, and from the logger's own zero if not.
    `notes` are sentences that the user should read, such as that the file is cut off.
    """

    name: str
    notes: list[str]
    channels: tuple[Column, ...]
    other_columns: dict[Column, str]
    rate_hz: float | None
    start_ns: int
    is_dated: bool

    @property
    def share_read(self) -> float:
        """How far `read` has come, from 0 to 1."""

    def read(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow]:
        """All rows, a piece at a time. A bad cell is NaN, and is reported in `wanted` channels."""

    def follow(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow | None]:
        """As `read`, but goes on while the file grows, with None each time its end is reached."""


class ColumnError(ValueError):
    """A column that cannot be used as asked. The message says why, and what to write."""


class AbsentColumnError(ColumnError):
    pass


def find_in_each(name: str, tables: Sequence[Table], column: int | str) -> list[tuple[Table, int]]:
    """The tables that have a column, given by name or position, with its index among the channels.

    `name` is that of the file or folder. Raises ColumnError.
    """
    columns = [
        (table, each) for table in tables for each in (*table.channels, *table.other_columns)
    ]
    matches = [
        (x, each) for x, each in columns if column in (each.name, each.heading, each.position)
    ]
    if isinstance(column, str) and not matches:
        loose = _loosely(column)
        matches = [(x, y) for x, y in columns if loose in map(_loosely, (y.name, y.heading))]
        matches = matches or [(x, each) for x, each in columns if column == str(each.position)]
    shown = quote(column) if isinstance(column, str) else column
    if not matches:
        raise AbsentColumnError(f"column {shown} is not in {name}. {_choices(tables, column)}")
    for (table, one), (other_table, other) in pairwise(matches):
        if table is other_table:
            own = [str(each.position) for x, each in matches if x is table]
            fix = f"Give the position: {' or '.join(own)}."
            raise ColumnError(f"{table.name} has {len(own)} columns {shown}. {fix}")
        if _loosely(one.name) != _loosely(other.name):
            both = f"{quote(one.label)} in {table.name} and {quote(other.label)} in"
            raise ColumnError(f"column {shown} is {both} {other_table.name}. Give its name.")
    for table, each in matches:
        if content := table.other_columns.get(each):
            choices = _choices([table], 0)
            raise ColumnError(f"column {shown} of {table.name} holds {content}. {choices}")
    return [(table, table.channels.index(each)) for table, each in matches]


def _loosely(name: str | None) -> str | None:
    return name and " ".join(name.split()).casefold()


def _choices(tables: Sequence[Table], column: int | str) -> str:
    channels = list(dict.fromkeys(each for table in tables for each in table.channels))
    names = [each.name for each in channels if each.name]
    if names and isinstance(column, str):
        return suggest(column, names)
    positions = ", ".join(str(each.position) for each in channels[:40])
    unnamed = "" if names else "Its columns have no names. "
    return f"{unnamed}Channel positions: {positions}."
