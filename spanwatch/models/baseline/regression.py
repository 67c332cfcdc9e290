"""One reading's daily means against the weather, with honest errors.

Days are not independent, so all errors follow from the effective number of days of a first-order
autoregression (Bayley and Hammersley 1946), and limits from Student's t.
"""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Bools, Floats, Ints
from spanwatch.models.baseline.weather import FROSTS, WARMTH

FEWEST_DAYS = 14
# A term of the curve is expected to reach the size of the slope at this distance from the middle.
_CURVE_K = 20.0
_MOST_PERSISTENT = 0.95
# A steady wander would leave no freedom, and a limit of a hundred times its scatter.
_FEWEST_INDEPENDENT, _LEAST_FREEDOM = 3, 10.0
_FEWEST_COLD_DAYS = 3
# No day counts less than one that is so many deviations off.
_OUTLIER = 3.0


@dataclass(frozen=True, eq=False)
class Regression:
    """`scatter` is a mild day's, and `persistence` the correlation of one day's with the next.

    Fields may be stacked, with a first axis for the readings.
    """

    mean: Floats
    centre: Floats
    coldest: Floats
    warmest: Floats
    coefficients: Floats
    covariance: Floats
    scatter: Floats
    cold_scatter: Floats
    persistence: Floats
    freedom: Floats

    @property
    def slope(self) -> Floats:
        return self.coefficients[..., 1 + WARMTH]

    def terms(self, weather: Floats) -> Floats:
        return _terms(weather, self.centre, self.coldest, self.warmest)

    def beyond(self, weather: Floats) -> Floats:
        """How many kelvins the weather lies outside what was learned."""
        warmth = weather[..., WARMTH]
        return np.asarray(abs(warmth - np.clip(warmth, self.coldest, self.warmest)))


def stacked(fits: list[Regression]) -> Regression:
    return Regression(**{key: np.array([vars(x)[key] for x in fits]) for key in vars(fits[0])})


def regress(days: Ints, values: Floats, weather: Floats, is_cold: Bools) -> Regression:
    """Bayesian ridge regression: the slope is free, and other terms must earn their place.

    Cold days count by their own scatter, and outliers by Huber's weights (1964).
    """
    is_mild = ~is_cold if (~is_cold).sum() >= FEWEST_DAYS else np.ones(len(days), bool)
    centre = weather[is_mild].mean(axis=0)
    centre[FROSTS] = 0.0
    coldest, warmest = weather[:, WARMTH].min(), weather[:, WARMTH].max()
    terms = _terms(weather, centre, coldest, warmest)
    mean = float(values[is_mild].mean())
    values = values - mean
    spread = float(values[is_mild].std()) + 1e-9 * abs(mean) + 1e-30
    slope, scatter = spread / max(float(terms[is_mild, 1].std()), 1.0), spread
    weights, inflation = np.where(is_mild, 1.0, 0.1), 1.0
    is_next = (np.diff(days) == 1) & is_mild[1:] & is_mild[:-1]
    for _ in range(4):
        priors = np.full(terms.shape[1], slope + scatter)
        priors[:2], priors[-1] = (1e3 * spread, 10 * spread), priors[-1] / _CURVE_K
        priors[1:][FROSTS] *= np.where((~is_mild).sum() >= _FEWEST_COLD_DAYS, 10.0, 1.0)
        normal = (terms.T * weights) @ terms / inflation
        inverse = np.linalg.inv(normal + np.diag((scatter / priors) ** 2))
        coefficients = inverse @ (terms.T @ (weights * values)) / inflation
        residuals = values - terms @ coefficients
        count, used = int(is_mild.sum()), float(np.trace(inverse @ normal))
        persistence = _persistence(residuals, is_next, used)
        inflation = min((1 + persistence) / (1 - persistence), count / _FEWEST_INDEPENDENT)
        left = max(count - used * inflation, count / 4)
        scatter = float(np.sqrt(np.sum(residuals[is_mild] ** 2) / left)) + 1e-6 * spread
        cold_scatter = float(np.sqrt(np.mean(np.append(residuals[~is_mild], scatter) ** 2)))
        cold_scatter, slope = max(cold_scatter, scatter), abs(float(coefficients[1]))
        own = np.where(is_mild, scatter, cold_scatter)
        weights = (scatter / own) ** 2 / np.maximum(abs(residuals) / (_OUTLIER * own), 1.0)
    freedom = max(count * (1 - persistence**2) / (1 + persistence**2) - used / 2, _LEAST_FREEDOM)
    parts = mean, centre, coldest, warmest, coefficients, inverse * scatter**2
    errors = scatter, cold_scatter, persistence, freedom
    return Regression(*map(np.asarray, (*parts, *errors)))


def _terms(weather: Floats, centre: Floats, coldest: Floats, warmest: Floats) -> Floats:
    """A constant, the weather from its centre, and a curve that stays within what was learned."""
    centred = weather - centre
    curve = (np.clip(weather[..., WARMTH], coldest, warmest) - centre[..., WARMTH]) ** 2
    return np.concatenate([np.ones_like(curve)[..., None], centred, curve[..., None]], axis=-1)


def _persistence(residuals: Floats, is_next: Bools, terms: float) -> float:
    """With Kendall's (1954) correction for a short series, with each fitted term as a mean."""
    earlier, later = residuals[:-1][is_next], residuals[1:][is_next]
    if not (size := float(np.sqrt((earlier @ earlier) * (later @ later)))):
        return 0.0
    found = float(earlier @ later) / size
    bias = (terms + (terms + 2) * found) / len(earlier)
    return float(np.clip(found + bias, 0.0, _MOST_PERSISTENT))
