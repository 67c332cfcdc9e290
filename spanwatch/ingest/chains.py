"""Files with the same channels as one table, in time order."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from spanwatch.bridges.kinds import KINDS
from spanwatch.bridges.units import conversion, measures
from spanwatch.errors import InputError, counted, quote
from spanwatch.ingest.table import BrokenRow, Run, Table, find_in_each
from spanwatch.records.times import NEVER, SECOND

_Link = tuple[Table, Sequence[int]]
_Item = TypeVar("_Item")
# A file without dates is taken for a copy of another if this many rows at its start are the same.
_TELLING_ROWS = 200


def chains(name: str, tables: Sequence[Table]) -> list[Table]:
    """One table for each set of channels, dated or not. Those of several files get `name`."""
    groups: dict[tuple[object, ...], list[_Link]] = {}
    for table in tables:
        labels = [column.label.casefold() for column in table.channels]
        links = groups.setdefault((table.is_dated, *sorted(labels)), [])
        order = [each.label.casefold() for each in links[0][0].channels] if links else labels
        links.append(
            (table, range(len(labels)) if order == labels else [*map(labels.index, order)])
        )
    return [links[0][0] if len(links) == 1 else Chain(name, links) for links in groups.values()]


def channel_chain(name: str, tables: Sequence[Table], column: int | str) -> tuple[Table, int]:
    """A channel through all the tables that have it, and its index. Raises ColumnError."""
    found = find_in_each(name, tables, column)
    if len(found) == 1:
        return found[0]
    return Chain(name, [(table, [channel]) for table, channel in found]), 0


def in_time_order(items: Sequence[tuple[Table, _Item]]) -> list[tuple[Table, _Item]]:
    """Tables with dates go by those. Tables without keep the order in which they were given."""
    dated = [table for table, _ in items if table.is_dated]
    if undated := [table for table, _ in items if not table.is_dated]:
        if dated:
            raise InputError(
                f"{dated[0].name} has dates and {undated[0].name} has none, so their "
                "order is not known. Give them one by one, with --start."
            )
        return list(items)
    return sorted(items, key=lambda item: item[0].start_ns)


class Chain:
    """Each link is a table with the indexes of the channels that are taken from it.

    Where dated files overlap, the earlier one's rows are used. Others follow one another.
    """

    def __init__(self, name: str, links: Sequence[_Link]) -> None:
        self._links = in_time_order(links)
        first, taken = self._links[0]
        self.name, self.notes, self.share_read = name, list[str](), 0.0
        self.channels = tuple(first.channels[at] for at in taken)
        self.other_columns = first.other_columns
        self.rate_hz, self.start_ns, self.is_dated = first.rate_hz, first.start_ns, first.is_dated
        for table, taken in self._links[1:]:
            if (table.rate_hz is None) != (first.rate_hz is None):
                timed = "Only one of them has times, so give --rate."
                raise InputError(f"{first.name} and {table.name} cannot be joined. {timed}")
            for column, own in zip(self.channels, (table.channels[x] for x in taken), strict=True):
                if _differ(column.unit, own.unit):
                    raise InputError(
                        f"{first.name} gives {quote(column.label)} in {quote(column.unit)}, and "
                        f"{table.name} in {quote(own.unit)}. Give them one by one."
                    )

    def read(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow]:
        end_ns, openings = NEVER, dict[bytes, str]()
        for done, (table, taken) in enumerate(self._links):
            shift_ns, repeated = None, 0
            for part in table.read([taken[at] for at in wanted]):
                if isinstance(part, BrokenRow):
                    yield part
                    continue
                if shift_ns is None:
                    if not self.is_dated and self._is_copy(table, part, openings):
                        break
                    shift_ns = 0 if self.is_dated else max(0, end_ns - part.start_ns)
                run = replace(part, start_ns=part.start_ns + shift_ns, values=part.values[:, taken])
                old = min(_rows_before(run, end_ns), len(run.values))
                repeated += old
                self.share_read = (done + table.share_read) / len(self._links)
                if old < len(run.values):
                    yield run.part(old)
                    end_ns = run.end_ns
            if repeated:
                self.notes.append(
                    f"In {table.name}, {counted(repeated, 'row')} had times that had data "
                    "already. Nothing counts twice."
                )

    follow = read

    def _is_copy(self, table: Table, first: Run, openings: dict[bytes, str]) -> bool:
        opening = first.values[:_TELLING_ROWS]
        if len(np.unique(opening)) < _TELLING_ROWS / 10 + opening.shape[1]:
            return False  # Quiet or dead channels can be the same by chance.
        if original := openings.get(key := opening.tobytes()):
            self.notes.append(f"{table.name} begins as {original} does, and is left out as a copy.")
        openings.setdefault(key, table.name)
        return bool(original)


def _rows_before(run: Run, end_ns: int) -> int:
    if not run.rate_hz:
        return int(run.start_ns < end_ns)
    return max(0, math.ceil((end_ns - run.start_ns) * run.rate_hz / SECOND - 0.5))


def _differ(unit: str | None, other: str | None) -> bool:
    if not unit or not other or unit == other:
        return False
    return not any(
        measures(unit, si_unit)
        and measures(other, si_unit)
        and conversion(unit, si_unit).agrees_with(conversion(other, si_unit))
        for si_unit in ("Pa", *(kind.si_unit for kind in KINDS.values()))
    )
