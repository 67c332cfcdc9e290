"""The lowest and highest value in each quarter of a second, which is what a chart can show."""

import numpy as np
from numpy.typing import NDArray

from spanwatch.records.findings import Series, Trace
from spanwatch.records.times import SECOND

_BIN_NS = SECOND // 4


def envelope(
    series: Series,
    sensors: tuple[str, ...],
    times_ns: NDArray[np.int64],
    values: NDArray[np.float64],
) -> Trace:
    """A bin that a cut divides comes in two parts with one time, which the store merges."""
    bins = times_ns // _BIN_NS
    starts = np.concatenate([[0], np.flatnonzero(bins[1:] != bins[:-1]) + 1])
    lows, highs = (pick.reduceat(values, starts).astype(np.float32) for pick in (np.fmin, np.fmax))
    return Trace(series, sensors, bins[starts] * _BIN_NS, lows, highs)
