"""A file's rows as runs in time, whatever the format that they came from."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError
from spanwatch.ingest.grid import Grid, Mend, Pace, find_pace
from spanwatch.ingest.table import BrokenRow, BrokenRows, Run
from spanwatch.records.times import sample_time


@dataclass(frozen=True, eq=False)
class Rows:
    """`lines` count from 1. A file without a clock has no `times_ns`."""

    lines: NDArray[np.int64]
    times_ns: NDArray[np.int64] | None
    values: NDArray[np.float64]
    broken: list[BrokenRow]


class Laying:
    """`opening_ns` are the first rows' times, or None if the rows have none.

    Messages call a row by `noun`. With `is_live`, the file is one that a logger still writes.
    """

    def __init__(
        self,
        name: str,
        noun: str,
        opening_ns: NDArray[np.int64] | None,
        settings: Files,
        *,
        is_dated: bool,
        is_live: bool = False,
    ) -> None:
        self._name, self._noun = name, noun
        self._mend: Mend | None = ("restart" if is_dated else "follow") if is_live else None
        self.start_ns, self.rate_hz, self._pace = 0, settings.rate, Pace(0.0)
        if opening_ns is not None:
            if len(opening_ns):
                self._pace = find_pace(name, opening_ns, settings.rate)
                self.start_ns = int(opening_ns[0]) + self._pace.lead_ns
            self.rate_hz = self._pace.rate_hz

    def lay(self, pieces: Iterable[Rows | BrokenRow | None]) -> Iterator[Run | BrokenRow | None]:
        """None passes through. Raises InputError at the end if too many rows were broken."""
        used, broken = 0, BrokenRows()
        for part in self._parts(pieces):
            if isinstance(part, Run):
                used += len(part.values)
            elif part:
                broken.add(part := replace(part, place=f"{self._name}, {self._noun} {part.line}"))
            yield part
        if broken.count > (used / 2 + 2 if used else 0):
            first = broken.first[0]
            raise InputError(
                f"{self._name}: too many rows are broken to go on, {broken.count} in all. The "
                f"first is {self._noun} {first.line}: {first.reason}. Check the file's format."
            )

    def _parts(self, pieces: Iterable[Rows | BrokenRow | None]) -> Iterator[Run | BrokenRow | None]:
        grid, count = Grid(self._name, self._pace, self._mend), 0
        for rows in pieces:
            if not isinstance(rows, Rows):
                yield rows
                continue
            stops = np.searchsorted(rows.lines, [each.line for each in rows.broken]).tolist()
            spans = pairwise([0, *stops, len(rows.lines)])
            for (first, stop), broken in zip_longest(spans, rows.broken):
                values = rows.values[first:stop]
                if len(values) and rows.times_ns is not None:
                    yield from grid.lay((rows.lines[first:stop], rows.times_ns[first:stop], values))
                elif len(values):
                    rate_hz = self.rate_hz or 1.0
                    yield Run(sample_time(0, rate_hz, count), rate_hz, values)
                    count += len(values)
                if broken:
                    yield broken
        yield from grid.finish()
