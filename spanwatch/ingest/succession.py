"""Files without dates whose times go on from one to the next, such as the time of day."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from spanwatch.errors import counted
from spanwatch.ingest.table import BrokenRow, Run, Table
from spanwatch.records.times import DAY, SECOND

_COMPARED_ROWS = 20
# Files within this of one another at midnight go on from one day into the next.
_SEAMLESS_NS = 60 * SECOND


@dataclass(frozen=True, eq=False)
class _Ending:
    end_ns: int
    last_rows: NDArray[np.float64]


def in_succession(tables: Sequence[Table]) -> list[tuple[int, Table]]:
    """Each by its index, in order across midnight, and without the rows that the one before has."""
    ordered = list(enumerate(tables))
    if len({table.channels for table in tables}) != 1 or not any(map(has_own_time, tables[1:])):
        return ordered
    endings = [_ending(table) for table in tables]
    gaps_ns = [b.start_ns - a.end_ns for a, b in zip(endings, tables[1:], strict=False)]
    is_one_day = min(gaps_ns) > -_SEAMLESS_NS and max(gaps_ns) > _SEAMLESS_NS
    if is_one_day and abs(tables[0].start_ns + DAY - endings[-1].end_ns) < _SEAMLESS_NS:
        evening = 1 + int(np.argmax(gaps_ns))
        ordered = ordered[evening:] + ordered[:evening]
        tables[0].notes.append(f"It is taken to follow {tables[-1].name}, across midnight.")
    joined = ordered[:1]
    for (before, earlier), (at, table) in pairwise(ordered):
        ending = endings[before]
        overlaps = earlier.start_ns < table.start_ns < ending.end_ns < endings[at].end_ns
        if overlaps and (repeated := _repeated_rows(table, ending)):
            rows = counted(repeated, "row")
            table.notes.append(f"It begins with {rows} of {earlier.name}. Nothing counts twice.")
            table = _Rest(table, ending.end_ns)
        joined.append((at, table))
    return joined


def has_own_time(table: Table) -> bool:
    """Whether a file without dates starts later than 0 s, as most do not."""
    return not table.is_dated and table.start_ns * (table.rate_hz or 0) > 1.5 * SECOND


class _Rest:
    """A table from a time on."""

    def __init__(self, table: Table, start_ns: int) -> None:
        self._table, self.start_ns = table, start_ns
        self.name, self.notes, self.rate_hz = table.name, table.notes, table.rate_hz
        self.channels, self.other_columns = table.channels, table.other_columns
        self.is_dated = table.is_dated

    @property
    def share_read(self) -> float:
        return self._table.share_read

    def read(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow]:
        for part in self._table.read(wanted):
            if isinstance(part, BrokenRow):
                yield part
            elif (old := part.rows_before(self.start_ns)) < len(part.values):
                yield part.part(old)

    follow = read


def _runs(table: Table) -> Iterator[Run]:
    return (part for part in table.read(()) if isinstance(part, Run))


def _ending(table: Table) -> _Ending:
    end_ns, rows = table.start_ns, np.empty((0, len(table.channels)))
    for run in _runs(table):
        end_ns, rows = run.end_ns, _last_of(rows, run.values)
    return _Ending(end_ns, rows)


def _repeated_rows(table: Table, ending: _Ending) -> int:
    """0 unless the values agree, since the same time may be that of another day."""
    count, rows = 0, ending.last_rows[:0]
    for run in _runs(table):
        if not (old := run.rows_before(ending.end_ns)):
            break
        count, rows = count + old, _last_of(rows, run.values[:old])
    return count * np.array_equal(rows, ending.last_rows[-len(rows) :], equal_nan=True)


def _last_of(rows: NDArray[np.float64], more: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.concatenate([rows, more[-_COMPARED_ROWS:]])[-_COMPARED_ROWS:]
