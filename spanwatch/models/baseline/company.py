"""A stand-in for the weather, from how the readings move together (Yan and others 2005).

Each reading is given the factors that the others show, so its own fault cannot explain itself.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spanwatch.models.arrays import Bools, Floats, Ints
from spanwatch.models.baseline.weather import COLUMNS, GRADIENTS, WARMTH

_MOST_FACTORS = 4
# No reading may outvote all others, however well it follows the weather.
_LEAST_OWN_VARIANCE = 0.02
# A temperate climate: the deviation of daily means over weeks and over a year, the fastest change
# of the season in a day, and the most that it can differ from any time of learning.
_WEEKS_K, _YEAR_K, _SEASON_K_A_DAY, _MOST_K = 3.0, 7.0, 0.2, 25.0
_YEAR = 365.25


@dataclass(frozen=True, eq=False)
class Company:
    """Factors are scaled like temperatures, so that the same rules of extrapolation hold."""

    means: Floats
    deviations: Floats
    loadings: Floats
    own_variances: Floats
    kelvins: float
    days: Ints

    @classmethod
    def of(cls, days: Ints, values: Floats) -> Self:
        """`values` has a row for each day, and a column with some values for each reading."""
        if not values.size:
            return cls(np.zeros(0), np.zeros(0), np.zeros((0, 0)), np.zeros(0), 0.0, days)
        means = np.nanmean(values, axis=0)
        deviations = np.nanstd(values, axis=0) + 1e-9 * abs(means) + 1e-30
        is_known = np.isfinite(values)
        scaled = np.where(is_known, (values - means) / deviations, 0.0)
        _, sizes, axes = np.linalg.svd(scaled / np.sqrt(is_known.sum(axis=0)), full_matrices=False)
        # Noise alone reaches this edge (Marchenko and Pastur 1967).
        edge = 1 + np.sqrt(len(means) / len(days))
        count = min(int((sizes > edge).sum()), len(means) // 2, _MOST_FACTORS)
        loadings = axes[:count].T * sizes[:count]
        own = np.maximum(1 - np.sum(loadings**2, axis=1), _LEAST_OWN_VARIANCE)
        kelvins = _WEEKS_K + (_YEAR_K - _WEEKS_K) * min(len(days) / _YEAR, 1.0)
        return cls(means, deviations, loadings, own, kelvins, days)

    def weather(self, values: Floats) -> tuple[Floats, Bools]:
        """For each day and reading, and whether it tells that reading's season.

        Readings far off the rest count less, by Cauchy's weights.
        """
        weather = np.zeros((*values.shape, COLUMNS))
        if not (count := self.loadings.shape[1]):
            return weather, np.zeros(values.shape, bool)
        scaled = (values - self.means) / self.deviations
        usual = np.isfinite(scaled) / self.own_variances
        weights, scaled = usual, np.nan_to_num(scaled)
        products = self.loadings[:, :, None] * self.loadings[:, None, :]
        for _ in range(6):
            normals = weights[..., None, None] * products
            sums = (weights * scaled)[..., None] * self.loadings
            others = normals.sum(axis=1, keepdims=True) - normals + 1e-3 * np.eye(count)
            scores = np.linalg.solve(others, (sums.sum(axis=1, keepdims=True) - sums)[..., None])
            misses = scaled - np.sum(scores[..., 0] * self.loadings, axis=-1)
            weights = usual / (1 + misses**2 / (9 * self.own_variances))
        scores = scores[..., 0] * self.kelvins
        weather[..., WARMTH] = np.clip(scores[..., 0], -_MOST_K, _MOST_K)
        weather[..., GRADIENTS][..., : count - 1] = scores[..., 1:]
        # With too few others left, the first factor is a guess.
        weather[others[..., 0, 0] < 1] = np.nan
        return weather, np.broadcast_to(np.sum(self.loadings**2, axis=1) > 0.5, values.shape)

    def season(self, days: Ints) -> Floats:
        """A row for each day: by how many kelvins a season that nothing tells may differ."""
        apart = abs((days[:, None] - self.days + _YEAR / 2) % _YEAR - _YEAR / 2).min(axis=1)
        return np.asarray(np.minimum(_SEASON_K_A_DAY * apart, _MOST_K)[:, None])
