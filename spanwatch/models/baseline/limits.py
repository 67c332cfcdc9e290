"""Control limits for a day's residual and for two weeks', at a stated rate of false alarms."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from spanwatch.models.arrays import Bools, Floats
from spanwatch.models.baseline.regression import Regression
from spanwatch.models.baseline.weather import FROSTS

DRIFT_DAYS = 14

_DAYS_A_YEAR = 365.25
# For each kelvin beyond what was learned, the deviation grows by these shares of the slope and of
# the scatter. At the limit, that lets the slope be wrong by about all of itself.
_SLOPE_DOUBT, _SCATTER_DOUBT = 0.25, 0.2
# Frost depends on water too, which nobody measures.
_FROST_DOUBT = 0.3
# Real readings wander for months, so no mean is taken to be better than this share of a day's.
_LEAST_AVERAGED = 0.5


@dataclass(frozen=True, eq=False)
class Residuals:
    """A row for each day and a column for each reading, with NaN where nothing is known.

    Of the deviations, `noise` averages out over days, `bias` is the error of the fit, and `doubt`
    is a judgement on what was never learned.
    """

    values: Floats
    noise: Floats
    bias: Floats
    doubt: Floats
    beyond_k: Floats
    persistence: Floats
    freedom: Floats
    slope: Floats

    @classmethod
    def of(
        cls,
        fit: Regression,
        values: Floats,
        weather: Floats,
        is_cold: Bools,
        unseen_k: Floats,
        curving: Floats | float = 1.0,
    ) -> Self:
        """`unseen_k` is how far the weather may lie outside the learned one without showing.

        `curving` scales the doubt on each reading's slope there.
        """
        terms = fit.terms(weather)
        parts = terms * fit.coefficients
        beyond_k = fit.beyond(weather)
        doubt = (beyond_k + unseen_k) * (
            _SLOPE_DOUBT * curving * abs(fit.slope) + _SCATTER_DOUBT * fit.scatter
        )
        frost = _FROST_DOUBT * parts[..., 1:][..., FROSTS].sum(axis=-1)
        return cls(
            *np.broadcast_arrays(
                values - fit.mean - parts.sum(axis=-1),
                np.where(is_cold, fit.cold_scatter, fit.scatter),
                np.sqrt(abs(np.einsum("dfi,fij,dfj->df", terms, fit.covariance, terms))),
                np.hypot(doubt, frost),
                beyond_k + unseen_k,
                fit.persistence,
                fit.freedom,
                fit.slope,
            )
        )

    @classmethod
    def unknown(cls, shape: tuple[int, ...]) -> Self:
        return cls(*(np.full(shape, np.nan) for _ in fields(cls)))

    def filled(self, other: Self) -> Self:
        """With the other's wherever these are not known."""
        is_known = np.isfinite(self.values)
        return type(self)(
            **{x: np.where(is_known, vars(self)[x], vars(other)[x]) for x in vars(self)}
        )


@dataclass(frozen=True, eq=False)
class Chart:
    """One point of each reading's control chart."""

    residuals: Floats
    deviations: Floats
    limits: Floats

    @property
    def scores(self) -> Floats:
        return self.residuals / self.limits

    def where(self, is_own: Bools, other: Self) -> Self:
        return type(self)(*(np.where(is_own, x, vars(other)[key]) for key, x in vars(self).items()))


def tail_share(false_alarms_a_year: float, readings: int) -> float:
    """For one side of one chart on one day, so that all of them keep the rate (Bonferroni)."""
    return false_alarms_a_year / (_DAYS_A_YEAR * 4 * max(readings, 1))


def step_chart(found: Residuals, floors: Floats, tail: float) -> Chart:
    """Shewhart's chart, of the last row."""
    last = Residuals(**{key: value[-1] for key, value in vars(found).items()})
    return _chart(last, np.hypot(last.noise, last.bias), floors, tail)


def drift_chart(found: Residuals, floors: Floats, tail: float) -> Chart:
    """Of the median of the rows, which a few odd days leave alone. It needs most of two weeks."""
    is_known = np.isfinite(found.values)
    counts = is_known.sum(axis=0)
    shares = is_known / np.maximum(counts, 1)
    means = {key: np.sum(np.nan_to_num(x) * shares, axis=0) for key, x in vars(found).items()}
    ordered, columns = np.sort(found.values, axis=0), np.arange(len(counts))
    medians = (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
    means["values"] = np.where(counts >= 0.7 * DRIFT_DAYS, medians, np.nan)
    mean = Residuals(**means)
    inflation = np.pi / 2 * (1 + mean.persistence) / (1 - mean.persistence)
    averaged = np.clip(np.sqrt(inflation / np.maximum(counts, 1)), _LEAST_AVERAGED, 1.0)
    return _chart(mean, np.hypot(averaged * mean.noise, mean.bias), floors, tail)


def _chart(found: Residuals, learned: Floats, floors: Floats, tail: float) -> Chart:
    """`floors` are the least deviations that the readings are credited with."""
    normal, student = -ndtri(tail), -stdtrit(np.fmax(found.freedom, 1.0), tail)
    limits = np.hypot(np.maximum(student * learned, normal * floors), normal * found.doubt)
    deviations = np.hypot(np.maximum(learned, floors), found.doubt)
    return Chart(found.values, deviations, np.where(np.isnan(found.values), np.nan, limits))
