"""Files with the same channels as one table, in time order."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from spanwatch.bridges.kinds import KINDS
from spanwatch.bridges.units import conversion, measures
from spanwatch.errors import InputError, counted, quote
from spanwatch.ingest.succession import has_own_time, in_succession
from spanwatch.ingest.table import BrokenRow, Run, Table, find_in_each
from spanwatch.records.times import NEVER, SECOND

_Link = tuple[Table, Sequence[int]]
_Item = TypeVar("_Item")
# A file without dates is taken for a copy of another if this many rows at its start are the same.
_TELLING_ROWS = 200


def chains(name: str, tables: Sequence[Table]) -> list[Table]:
    """Each channel once, in a table with those that are in the same files. Several get `name`."""
    places: dict[tuple[bool, str, int], dict[Table, int]] = {}
    for table in tables:
        seen = Counter[str]()
        for at, column in enumerate(table.channels):
            seen[label := column.label.casefold()] += 1
            places.setdefault((table.is_dated, label, seen[label]), {})[table] = at
    groups: dict[tuple[Table, ...], list[dict[Table, int]]] = {}
    for channel in places.values():
        groups.setdefault(tuple(channel), []).append(channel)
    return [
        holders[0]
        if len(holders) == 1 and len(own) == len(holders[0].channels)
        else Chain(name, [(table, [channel[table] for channel in own]) for table in holders])
        for holders, own in groups.items()
    ]


def channel_chain(name: str, tables: Sequence[Table], column: int | str) -> tuple[Table, int]:
    """A channel through all the tables that have it, and its index. Raises ColumnError."""
    found = find_in_each(name, tables, column)
    whole, channel = found[0]
    if len(found) > 1:
        whole, channel = Chain(name, [(table, [at]) for table, at in found]), 0
    if lacking := sorted({table.name for table in tables} - {table.name for table, _ in found}):
        more = f" and {len(lacking) - 3} more" * (len(lacking) > 3)
        whole.notes.append(f"Left out, for want of that column: {', '.join(lacking[:3])}{more}.")
    return whole, channel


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
        links = in_time_order(links)
        successive = in_succession([table for table, _ in links])
        self._links = [(table, links[at][1]) for at, table in successive]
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
        end_ns, last_shift_ns, openings = NEVER, 0, dict[bytes, str]()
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
                old = run.rows_before(end_ns)
                repeated += old
                self.share_read = (done + table.share_read) / len(self._links)
                if old < len(run.values):
                    yield run.part(old)
                    end_ns = run.end_ns
            if has_own_time(table) and shift_ns and shift_ns > last_shift_ns + SECOND:
                twice = "If it repeats earlier data, that counts twice."
                table.notes.append(f"Its times overlap earlier data, so it follows that. {twice}")
            last_shift_ns = shift_ns or 0
            self.notes += [f"{table.name}: {note}" for note in table.notes]
            table.notes.clear()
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


def _differ(unit: str | None, other: str | None) -> bool:
    if not unit or not other or unit == other:
        return False
    return not any(
        measures(unit, si_unit)
        and measures(other, si_unit)
        and conversion(unit, si_unit).agrees_with(conversion(other, si_unit))
        for si_unit in ("Pa", *(kind.si_unit for kind in KINDS.values()))
    )
