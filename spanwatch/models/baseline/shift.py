"""A step or a quick ramp between two calm stretches, told from the weather's steady trend."""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats

# The level before comes from the oldest minutes, and the level after must hold in the newest.
MINUTES, HELD = 30, 4
_BEFORE, _FEWEST_BETWEEN = 5, 1
# A trend on either side may have gone on between them at this multiple of its rate.
_TREND = 1.5


@dataclass(frozen=True, eq=False)
class Shift:
    """For each column, with NaN where too little is known."""

    before: Floats
    size: Floats
    beyond_trend: Floats


def lasting_shift(levels: Floats) -> Shift:
    """`levels` has a row for each of the last minutes. It may begin with rows of NaN."""
    is_known = np.isfinite(levels)
    firsts = np.minimum(is_known.argmax(axis=0), len(levels) - _BEFORE)
    before = np.take_along_axis(levels, firsts + np.arange(_BEFORE)[:, None], axis=0)
    after, between = levels[-HELD:], len(levels) - HELD - _BEFORE - firsts
    level = np.median(before, axis=0)
    size = np.where(between >= _FEWEST_BETWEEN, np.median(after, axis=0) - level, np.nan)
    side = np.sign(size)
    clear = np.min(side * after, axis=0) - np.max(side * before, axis=0)
    rates = [np.median(side * np.diff(each, axis=0), axis=0) for each in (before, after)]
    trend = _TREND * np.maximum(np.maximum(*rates), 0.0) * (between + 1)
    return Shift(level, size, np.maximum(clear - trend, 0.0))
