"""Columns of numbers as a table, with the time in one of them, in the settings, or nowhere."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, NoSamplesError
from spanwatch.ingest.laying import Laying, Rows
from spanwatch.ingest.table import BrokenRow, Column, Run
from spanwatch.ingest.text.cells import CellKind, Dialect
from spanwatch.ingest.text.clock import Clock, find_clock
from spanwatch.ingest.text.layout import Layout
from spanwatch.ingest.zones import earliest_utc
from spanwatch.limits import MOST_COLUMNS
from spanwatch.records.times import LATEST, NEVER, SECOND

Piece = Sequence[NDArray[Any]]
_DIALECT = Dialect(",", ".")
_OPENING_ROWS = 2000
_PIECE_CELLS = 500_000


class ColumnTable:
    """`pieces` opens the file and yields an array for each column, of some thousand rows.

    The arrays hold numbers, texts, timedelta64 or datetime64, which is UTC unless `is_local`.
    `zero_ns` is the date of 0 s, if the file gives one.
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
        is_local: bool = False,
    ) -> None:
        check_width(name, len(columns))
        self.name, self.notes, self.share_read = name, list(notes), 0.0
        self._pieces, self._rows = pieces, rows
        opening = _opening(name, pieces())
        probe = [_texts(each[: max(20, 10_000 // len(columns))][:300]) for each in opening]
        kinds = tuple(map(_kind, opening, probe))
        layout = Layout(_DIALECT, 0, tuple(columns), kinds)
        cells = [list(row) for row in zip(*(each.tolist() for each in probe), strict=True)]
        self._clock = clock = find_clock(name, layout, cells, _without_form(settings, opening))
        if clock and opening[clock.columns[0]].dtype.kind == "M" and not is_local:
            self._clock = replace(clock, zone=None)
            settings = settings.model_copy(update={"timezone": None})
        timed = clock.columns if clock else ()
        self._kept = [at for at, kind in enumerate(kinds) if kind == "number" and at not in timed]
        if not self._kept:
            raise NoSamplesError(f"{name} has no column of samples. Give a file that has one.")
        self.channels = tuple(columns[at] for at in self._kept)
        self.other_columns = {
            column: "the time" if at in timed else "text"
            for at, column in enumerate(columns)
            if at in timed or kinds[at] != "number"
        }
        has_dates = bool(clock and clock.is_dated)
        self._zero_ns = 0 if has_dates else zero_ns or 0
        self.is_dated = has_dates or zero_ns is not None
        times_ns = self._rows_of(opening, 1).times_ns
        self._laying = Laying(
            name, "row", times_ns, settings, is_dated=has_dates, whole=self._all_rows
        )
        self.rate_hz, self.start_ns = self._laying.rate_hz, self._laying.start_ns + self._zero_ns

    def read(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow]:
        for part in self._laying.lay(self._all_rows()):
            if isinstance(part, Run):
                yield replace(part, start_ns=part.start_ns + self._zero_ns)
            elif part:
                yield part

    follow = read

    def _all_rows(self) -> Iterator[Rows]:
        done = 0
        for piece in self._pieces():
            yield self._rows_of(piece, done + 1)
            done += len(piece[0])
            self.share_read = min(1.0, done / max(self._rows, 1))

    def _rows_of(self, piece: Piece, first: int) -> Rows:
        values = np.empty((len(piece[0]), len(self._kept)))
        with np.errstate(all="ignore"):
            for index, at in enumerate(self._kept):
                values[:, index] = piece[at]
            times_ns = self._times(self._clock, piece) if self._clock else None
        values[~np.isfinite(values)] = np.nan
        lines = np.arange(first, first + len(values))
        if times_ns is None:
            return Rows(lines, None, values, [])
        is_timed = times_ns != NEVER
        broken = [BrokenRow(int(line), "it has no time") for line in lines[~is_timed]]
        return Rows(lines[is_timed], times_ns[is_timed], values[is_timed], broken)

    def _times(self, clock: Clock, piece: Piece) -> NDArray[np.int64]:
        times = piece[clock.columns[0]]
        if times.dtype.kind in "Mm" and len(clock.columns) == 1:
            return earliest_utc(_nanoseconds(times), clock.zone)
        if times.dtype.kind in "iu" and len(clock.columns) == 1 and clock.form in (None, "count"):
            # A float holds today's date only to a quarter of a microsecond.
            return replace(clock, form=None).read([times.astype(np.int64)])
        if clock.form:
            return clock.read([_texts(piece[at]).tolist() for at in clock.columns])
        return clock.read([times.astype(np.float64)])


def check_width(name: str, columns: int) -> None:
    if columns > MOST_COLUMNS:
        fix = "Save fewer channels, with a row for each sample."
        raise InputError(f"{name} has {columns} columns, and the limit is {MOST_COLUMNS}. {fix}")


def piece_rows(columns: int) -> int:
    """How many rows to read at a time."""
    return min(1 << 16, _PIECE_CELLS // max(columns, 1) + 1)


def _opening(name: str, pieces: Iterable[Piece]) -> Piece:
    taken, rows = [], 0
    for piece in filter(len, pieces):
        taken.append(piece)
        rows += len(piece[0])
        if rows >= min(_OPENING_ROWS, piece_rows(len(piece))):
            break
    if not rows:
        raise NoSamplesError(f"{name} holds no samples. Give a file that does.")
    return [np.concatenate(parts) for parts in zip(*taken, strict=True)]


def _without_form(settings: Files, opening: Piece) -> Files:
    """A bridge's `time_format` is for its text files, and says nothing of true dates."""
    has_dates = any(each.dtype.kind in "Mm" for each in opening)
    return settings.model_copy(update={"time_format": None}) if has_dates else settings


def _nanoseconds(times: NDArray[Any]) -> NDArray[np.int64]:
    kind = times.dtype.kind
    # NaT is the lowest integer, so it is out of range too.
    is_known = abs(times.astype(f"{kind}8[s]").astype(np.float64)) < LATEST // SECOND
    return np.where(is_known, times.astype(f"{kind}8[ns]").astype(np.int64), NEVER)


def _texts(values: NDArray[Any]) -> NDArray[np.str_]:
    """As a text file would hold them, so that the same rules find the clock."""
    if values.dtype.kind == "m":
        seconds = (_nanoseconds(values).clip(0) // SECOND).tolist()
        return np.array([f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds], str)
    if values.dtype.kind == "M":
        return np.where(np.isnat(values), "", values.astype(str))
    return np.char.decode(values, "latin-1") if values.dtype.kind == "S" else values.astype(str)


def _kind(values: NDArray[Any], texts: NDArray[np.str_]) -> CellKind:
    if values.dtype.kind in "biufMm":
        return "number" if values.dtype.kind in "biuf" else "stamp"
    stamps = sum(_DIALECT.kind(text) == "stamp" for text in texts[:20].tolist())
    return "stamp" if stamps > len(texts[:20]) / 2 else "text"
