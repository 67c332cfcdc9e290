"""What a file holds, from one pass over it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.ingest.table import BrokenRow, BrokenRows, Table
from spanwatch.records.times import SECOND, sample_time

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
    openings = [np.empty(0)] * count
    for part in table.read(range(count)):
        if isinstance(part, BrokenRow):
            broken.add(part)
            continue
        for at in np.flatnonzero(rows - missing < _OPENING):
            known = part.values[np.isfinite(part.values[:, at]), at]
            openings[at] = np.append(openings[at], known[: _OPENING - len(openings[at])])
        rows += len(part.values)
        gaps += (part.start_ns - end_ns) * part.rate_hz > SECOND / 2
        end_ns = part.start_ns
        if part.rate_hz:
            end_ns = sample_time(part.start_ns, part.rate_hz, len(part.values))
        lows = np.fmin(lows, np.fmin.reduce(part.values))
        highs = np.fmax(highs, np.fmax.reduce(part.values))
        missing += np.isnan(part.values).sum(axis=0)
        on_progress(table.share_read)
    duration_s = (end_ns - table.start_ns) / SECOND
    return Survey(rows, duration_s, gaps, lows, highs, missing, broken, openings)
