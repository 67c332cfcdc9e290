"""Columns of numbers as a table, with the time in one of them, in the settings, or nowhere."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import NoSamplesError
from spanwatch.ingest.laying import Laying, Rows
from spanwatch.ingest.table import BrokenRow, Column, Run
from spanwatch.ingest.text.cells import CellKind, Dialect
from spanwatch.ingest.text.clock import find_clock
from spanwatch.ingest.text.layout import Layout
from spanwatch.records.times import NEVER

Piece = Sequence[NDArray[Any]]
_DIALECT = Dialect(",", ".")


class ColumnTable:
    """`pieces` opens the file and yields an array for each column, of some thousand rows.

    The arrays hold numbers, or texts. `zero_ns` is the date of 0 s, if the file gives one.
    """

    def __init__(
        self,
        name: str,
        columns: Sequence[Column],
        pieces: Callable[[], Iterable[Piece]],
        settings: Files,
        *,
        rows: int,
        zero_ns: int | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.name, self.notes, self.share_read = name, list(notes), 0.0
        self._pieces, self._rows = pieces, rows
        opening = next(iter(pieces()), None)
        if not opening or not len(opening[0]):
            raise NoSamplesError(f"{name} holds no samples. Give a file that does.")
        kinds = tuple(map(_kind, opening))
        cells = [list(map(str, row)) for row in zip(*(x[:300] for x in opening), strict=True)]
        self._clock = find_clock(name, Layout(_DIALECT, 0, tuple(columns), kinds), cells, settings)
        timed = self._clock.columns if self._clock else ()
        self._kept = [at for at, kind in enumerate(kinds) if kind == "number" and at not in timed]
        self.channels = tuple(columns[at] for at in self._kept)
        self.other_columns = {
            column: "the time" if at in timed else "text"
            for at, column in enumerate(columns)
            if at not in self._kept
        }
        is_dated = bool(self._clock and self._clock.is_dated)
        self._zero_ns, self.is_dated = (
            0 if is_dated else zero_ns or 0,
            is_dated or zero_ns is not None,
        )
        times_ns = self._rows_of(opening, 1).times_ns
        self._laying = Laying(name, "row", times_ns, settings, is_dated=is_dated)
        self.rate_hz, self.start_ns = self._laying.rate_hz, self._laying.start_ns + self._zero_ns

    def read(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow]:
        for part in filter(None, self._laying.lay(self._all_rows())):
            is_run = isinstance(part, Run)
            yield replace(part, start_ns=part.start_ns + self._zero_ns) if is_run else part  # type: ignore

    follow = read

    def _all_rows(self) -> Iterator[Rows]:
        done = 0
        for piece in self._pieces():
            yield self._rows_of(piece, done + 1)
            done += len(piece[0])
            self.share_read = min(1.0, done / max(self._rows, 1))

    def _rows_of(self, piece: Piece, first: int) -> Rows:
        values = np.column_stack([piece[at] for at in self._kept]).astype(np.float64)
        values[~np.isfinite(values)] = np.nan
        lines = np.arange(first, first + len(values))
        if not self._clock:
            return Rows(lines, None, values, [])
        kind = str if self._clock.form else np.float64
        times_ns = self._clock.read([piece[at].astype(kind) for at in self._clock.columns])
        is_timed = times_ns != NEVER
        broken = [BrokenRow(int(line), "it has no time") for line in lines[~is_timed]]
        return Rows(lines[is_timed], times_ns[is_timed], values[is_timed], broken)


def _kind(values: NDArray[Any]) -> CellKind:
    if values.dtype.kind in "biuf":
        return "number"
    return "stamp" if _DIALECT.kind(str(values[0])) == "stamp" else "text"
