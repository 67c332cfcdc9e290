"""What thermometers tell of a bridge's state: warmth, its lag, frost and gradients."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spanwatch.models.arrays import Bools, Floats

# The columns of the weather: the mean in °C, how far two lags trail it, two measures of frost, and
# the first thermometers' differences from the mean.
WARMTH, LAGS, FROSTS, GRADIENTS = 0, slice(1, 3), slice(3, 5), slice(5, 8)
COLUMNS = 8

_LAGS_H = np.array([6.0, 72.0])
# Ballast and surfacing freeze before the deck under them does, and thaw after it.
_FREEZING_C, _COLD_C = 2.0, 3.0
_ZERO_C = 273.15
# No deck leaves its last hours behind by this much.
_LEAP_K = 20.0
_OFFSETS_H = 7 * 24.0


@dataclass(frozen=True, eq=False)
class Thermometers:
    """Their memory at `hour`. Each one's usual offset keeps the mean level when it drops out."""

    hour: int | None
    lagged: Floats
    offsets: Floats

    @classmethod
    def fresh(cls, count: int) -> Self:
        return cls(None, np.zeros(len(_LAGS_H)), np.full(count, np.nan))

    def after(self, hour: int, kelvins: Floats) -> tuple[Self, Floats]:
        """The memory after this hour's readings, and the hour's weather. NaN is no reading."""
        celsius = kelvins - _ZERO_C
        elapsed = np.inf if self.hour is None else hour - self.hour
        is_leap = abs(celsius - np.nan_to_num(self.offsets) - self.lagged[0]) > _LEAP_K
        celsius = np.where(is_leap & (elapsed <= _LAGS_H[0]), np.nan, celsius)
        if not (is_read := np.isfinite(celsius)).any():
            return self, np.full(COLUMNS, np.nan)
        levelled = celsius - self.offsets
        is_levelled = np.isfinite(levelled)
        mean = float(levelled[is_levelled].mean() if is_levelled.any() else celsius[is_read].mean())
        lagged = mean + (self.lagged - mean) * np.exp(-elapsed / _LAGS_H)
        offsets = np.where(is_read & ~is_levelled, celsius - mean, self.offsets)
        offsets += np.nan_to_num(levelled - mean) * -np.expm1(-min(elapsed, 24) / _OFFSETS_H)

        weather = np.zeros(COLUMNS)
        weather[WARMTH], weather[LAGS] = mean, lagged - mean
        weather[FROSTS] = np.maximum(_FREEZING_C - lagged, 0.0)
        gradients = np.nan_to_num(np.where(is_read, celsius - mean, offsets))[:3]
        weather[GRADIENTS][: len(gradients)] = gradients
        return type(self)(hour, lagged, offsets), weather


def is_cold(weather: Floats) -> Bools:
    """Whether something may be frozen, for each day's mean weather."""
    warmth = weather[..., WARMTH]
    return np.asarray(np.minimum(warmth, warmth + weather[..., LAGS.stop - 1]) < _COLD_C)
