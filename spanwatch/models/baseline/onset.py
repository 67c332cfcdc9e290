"""Where a trend begins that the weather does not explain."""

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.baseline.regression import FEWEST_DAYS
from spanwatch.models.baseline.weather import WARMTH

# A trend counts once it has reached so many deviations of a day, and as many of its own.
_DEVIATIONS = 4.0
_SHORTEST_DAYS, _STEP_DAYS = 7, 2


def trend_onset(days: Ints, values: Floats, weather: Floats, floor: float) -> int | None:
    """The day on which the best broken line leaves the level, if it gets far (Hudson 1966)."""
    onsets = days[FEWEST_DAYS : len(days) - _SHORTEST_DAYS : _STEP_DAYS]
    if not len(onsets):
        return None
    centred = weather - weather.mean(axis=0)
    terms = np.column_stack([np.ones(len(days)), centred, centred[:, WARMTH] ** 2])
    columns = np.column_stack([values - values.mean(), np.maximum(days[:, None] - onsets, 0)])
    fitted, _, rank, _ = np.linalg.lstsq(terms, columns, rcond=1e-6)
    left = columns - terms @ fitted
    residuals, ramps = left[:, 0], left[:, 1:]
    squares = np.sum(ramps**2, axis=0) + 1e-9
    slopes = residuals @ ramps / squares
    best = int(np.argmax(slopes**2 * squares))
    misses = residuals - slopes[best] * ramps[:, best]
    scatter = max(float(np.sqrt(misses @ misses / max(len(days) - rank - 2, 1))), floor)
    reach = min(float(days[-1] - onsets[best]), float(np.sqrt(squares[best])))
    return int(onsets[best]) if abs(slopes[best]) * reach > _DEVIATIONS * scatter else None
