"""A file's rows as runs in time, whatever the format that they came from."""

import time
from bisect import insort
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, setting
from spanwatch.ingest.table import BrokenRow, BrokenRows, Run
from spanwatch.ingest.timing.grid import Grid
from spanwatch.ingest.timing.mending import Mending, Setup
from spanwatch.ingest.timing.ordering import (
    all_times,
    backwards,
    by_time,
    in_order,
    is_newest_first,
)
from spanwatch.ingest.timing.pace import STEPS_OF_A_CHANGE, Pace, find_pace, ticks_of
from spanwatch.ingest.timing.pacing import Pacing
from spanwatch.ingest.timing.resets import find_settings
from spanwatch.ingest.timing.timed import Pieces, Timed, gathered, looking_ahead
from spanwatch.ingest.zones import Unfolding, is_repeated_hour
from spanwatch.records.times import NEVER, sample_time

_MOST_OPENING_ROWS, _PIECES_FOR_A_RATE, _MOST_WAITING = 1 << 20, 30, 10_000
_IN_DOUBT = (
    "its time comes twice, as summer time ends, and is taken as the first. If it is the second, "
    "give the first hour's file before it, or give it alone with winter's offset, as "
    f"{setting('timezone', 'UTC+1')}"
)


@dataclass(frozen=True, eq=False)
class Rows:
    """`lines` count from 1. A file without a clock has no `times_ns`."""

    lines: NDArray[np.int64]
    times_ns: NDArray[np.int64] | None
    values: NDArray[np.float64]
    broken: list[BrokenRow]


_Source = Iterable[Rows | BrokenRow | None]
_Lined = tuple[NDArray[np.int64], Run]


class Laying:
    """`opening_ns` are the first rows' times, or None if the rows have none. Raises InputError.

    Messages call a row by `noun`. With `is_live`, the file is one that a logger still writes.
    `whole` reads all rows anew. It is called only where the opening leaves their times in doubt.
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
        whole: Callable[[], _Source] | None = None,
    ) -> None:
        self._name, self._noun, self._has_clock = name, noun, opening_ns is not None
        self._is_sorted, self._is_reversed = settings.clock_reset == "sort" and not is_live, False
        self._unfolding, self._first_ns = Unfolding(None), NEVER
        self._setup = Setup(name, noun, Pace(0.0), settings, is_dated, is_live, dict)
        self.start_ns, self.rate_hz = 0, 0.0 if self._has_clock else settings.rate
        if opening_ns is not None and len(opening_ns):
            self._open(opening_ns, None if is_live else whole)

    def lay(self, pieces: _Source) -> Iterator[Run | BrokenRow | None]:
        """None passes through. Raises InputError at the end if too many rows were broken."""
        used, broken = 0, BrokenRows()
        parts = self._on_grid(pieces) if self._has_clock else self._counted(pieces)
        for part in _in_line_order(parts):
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

    def _open(self, opening_ns: NDArray[np.int64], whole: Callable[[], _Source] | None) -> None:
        setup, name = self._setup, self._name
        self._is_reversed = is_newest_first(opening_ns)
        if self._is_reversed and setup.is_live:
            raise InputError(f"{name} has its newest row first. Send it without --follow.")
        ahead = _times_in(whole) if whole else iter([opening_ns])
        if self._is_reversed or self._is_sorted:
            opening_ns = all_times(name, ahead)[:: -1 if self._is_reversed else 1]
            ahead, whole = iter([opening_ns]), None
        elif whole and len(ticks_of(opening_ns)) <= STEPS_OF_A_CHANGE < len(opening_ns) / 10:
            opening_ns = np.concatenate([*islice(_times_in(whole), _PIECES_FOR_A_RATE)])
        if zone := setup.is_dated and setup.settings.timezone:
            has_turn = is_repeated_hour(zone, int(opening_ns[0]))
            now_ns = time.time_ns() if setup.is_live else NEVER
            self._unfolding = Unfolding(zone, ahead if has_turn else [opening_ns], now_ns)
        opening_ns = copy(self._unfolding).unfold(opening_ns)
        opening_ns = in_order(opening_ns) if self._is_sorted else opening_ns
        self._first_ns = int(opening_ns[0])
        pace = find_pace(name, opening_ns[:_MOST_OPENING_ROWS], setup.settings.rate)
        known = {} if setup.is_live else find_settings([opening_ns])
        jumps = cache(lambda: find_settings(_times_in(whole)) if whole else known)
        self._setup = replace(setup, pace=pace, jumps=jumps)
        lines = np.arange(len(first_ns := opening_ns[:3]))
        mended = Mending(self._setup).work(
            Timed(lines, first_ns, np.c_[lines].astype(float)), "ended"
        )
        first = next(each for each in mended if isinstance(each, Timed))
        self.start_ns, self.rate_hz = int(first.times_ns[0]) + pace.lead_ns, pace.rate_hz

    def _on_grid(self, source: _Source) -> Iterator[_Lined | BrokenRow | None]:
        pieces: Pieces = _timed(source)
        pieces = self._unfolded(backwards(self._name, pieces) if self._is_reversed else pieces)
        pieces = by_time(self._name, pieces) if self._is_sorted else pieces
        pieces = looking_ahead(self._from_the_first(pieces), Mending(self._setup).work)
        grid = Grid(self._name, self._noun, self._setup.pace)
        for part in gathered(looking_ahead(gathered(pieces), Pacing(self._setup.pace).work)):
            if isinstance(part, Pace):
                grid = Grid(self._name, self._noun, part)
            else:
                yield from grid.lay(part) if isinstance(part, Timed) else [part]

    def _unfolded(self, pieces: Pieces) -> Pieces:
        unfolding = copy(self._unfolding)
        for piece in pieces:
            if isinstance(piece, Timed):
                if unfolding.is_in_doubt:
                    unfolding.is_in_doubt = False
                    yield BrokenRow(int(piece.lines[0]), _IN_DOUBT)
                piece = replace(piece, times_ns=unfolding.unfold(piece.times_ns))
            yield piece

    def _from_the_first(self, pieces: Pieces) -> Pieces:
        """Without `whole`, a start that lies beyond the opening was not known in time."""
        is_due = self._is_reversed or self._is_sorted
        for piece in pieces:
            if is_due and isinstance(piece, Timed):
                if piece.times_ns[0] != self._first_ns:
                    fix = "Sort it with the oldest row first."
                    raise InputError(f"{self._name} is long, and begins with later rows. {fix}")
                is_due = False
            yield piece

    def _counted(self, source: _Source) -> Iterator[_Lined | BrokenRow | None]:
        rate_hz, count = self.rate_hz or 1.0, 0
        for rows in source:
            yield from rows.broken if isinstance(rows, Rows) else [rows]
            if isinstance(rows, Rows) and len(rows.values):
                yield rows.lines, Run(sample_time(0, rate_hz, count), rate_hz, rows.values)
                count += len(rows.values)


def _timed(source: _Source) -> Pieces:
    for rows in source:
        yield from rows.broken if isinstance(rows, Rows) else [rows]
        if isinstance(rows, Rows) and rows.times_ns is not None and len(rows.lines):
            yield Timed(rows.lines, rows.times_ns, rows.values)


def _times_in(whole: Callable[[], _Source]) -> Iterator[NDArray[np.int64]]:
    yield from (each.times_ns for each in _timed(whole()) if isinstance(each, Timed))


def _in_line_order(parts: Iterable[_Lined | BrokenRow | None]) -> Iterator[Run | BrokenRow | None]:
    """A broken row is known before the rows around it have their times, and waits for them."""
    waiting: list[BrokenRow] = []
    for part in parts:
        if isinstance(part, BrokenRow):
            insort(waiting, part, key=lambda row: row.line)
        elif part:
            (lines, run), first = part, 0
            while waiting and waiting[0].line <= lines[-1]:
                if (stop := int(np.searchsorted(lines, waiting[0].line))) > first:
                    yield run.part(first, stop)
                    first = stop
                yield waiting.pop(0)
            yield run.part(first) if first else run
        if part is None or len(waiting) > _MOST_WAITING:
            yield from waiting
            waiting.clear()
        if part is None:
            yield None
    yield from waiting
