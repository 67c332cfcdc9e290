"""What a file holds, from one pass over it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.ingest.table import BrokenRow, BrokenRows, Table
from spanwatch.records.times import SECOND

_OPENING = 2000


@dataclass(frozen=True, eq=False)
class Survey:
    """`lows`, `highs`, `missing` and `openings`, the first known values, are by channel."""

    rows: int
    duration_s: float
    gaps: int
    lows: NDArray[np.float64]
    highs: NDArray[np.float64]
    missing: NDArray[np.int64]
    broken: BrokenRows
    openings: list[NDArray[np.float64]]


def survey(table: Table, on_progress: Callable[[float], object] = lambda share: None) -> Survey:
    count = len(table.channels)
    lows, highs, missing = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, np.int64)
    rows, gaps, end_ns, broken = 0, 0, table.start_ns, BrokenRows()
    openings = np.empty((_OPENING, count))
    for part in table.read(range(count)):
        if isinstance(part, BrokenRow):
            broken.add(part)
            continue
        is_known = ~np.isnan(part.values)
        if len(short := np.flatnonzero(rows - missing < _OPENING)):
            places = (rows - missing)[short] + is_known[:, short].cumsum(axis=0) - 1
            row, at = np.nonzero(is_known[:, short] & (places < _OPENING))
            openings[places[row, at], short[at]] = part.values[row, short[at]]
        rows += len(part.values)
        gaps += (part.start_ns - end_ns) * part.rate_hz > SECOND / 2
        end_ns = part.end_ns if part.rate_hz else part.start_ns
        lows = np.fmin(lows, np.fmin.reduce(part.values))
        highs = np.fmax(highs, np.fmax.reduce(part.values))
        missing += len(is_known) - is_known.sum(axis=0)
        on_progress(table.share_read)
    duration_s = (end_ns - table.start_ns) / SECOND
    first = [openings[:known, at] for at, known in enumerate(rows - missing)]
    return Survey(rows, duration_s, gaps, lows, highs, missing, broken, first)
