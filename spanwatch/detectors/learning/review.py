"""The last day and the last two weeks, held against the baseline."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spanwatch.detectors.learning.baseline import Baseline
from spanwatch.detectors.learning.features import LEVELS, UNCHARTED, Feature
from spanwatch.detectors.learning.history import Days
from spanwatch.models.arrays import Floats
from spanwatch.models.baseline.limits import Chart, Residuals, drift_chart, step_chart, tail_share
from spanwatch.models.baseline.weather import WARMTH, is_cold

# Without a thermometer, a frequency that has risen by this share of its limit may tell of frost.
_RISEN = 0.5
_FEWEST_RESPONSES = 3
# A thermometer is doubted if so many readings show one other temperature, and all fit it this well.
_FEWEST_WITNESSES, _SLOPE_ERROR = 3, 0.2


@dataclass(frozen=True, eq=False)
class Review:
    """The charts have NaN for what is not judged, and `found` has all of the last day.

    `thermometer_error_k` is how far the thermometers read above what all else tells.
    """

    baseline: Baseline
    found: Chart
    step: Chart
    drift: Chart
    slopes: Floats
    beyond_k: float
    warmth_c: float | None
    is_cold: bool
    thermometer_error_k: float | None

    @property
    def features(self) -> list[Feature]:
        return self.baseline.features

    @property
    def scores(self) -> Floats:
        """The larger of both charts', without a sign."""
        return np.fmax(abs(self.step.scores), abs(self.drift.scores))


def review(baseline: Baseline, day: Days, weeks: Days, false_alarms_a_year: float) -> Review:
    kinds = np.array([each.kind for each in baseline.features], str)
    tail = tail_share(
        false_alarms_a_year, int((baseline.is_learned & ~np.isin(kinds, UNCHARTED)).sum())
    )
    residuals = baseline.residuals(day)
    found, judge = step_chart(residuals, baseline.floors, tail), baseline.residuals
    has_weather = bool(np.isfinite(day.weather[0, WARMTH]) and baseline.range_c)
    error_k = _thermometer_error(found, residuals, kinds) if has_weather else None
    if error_k is not None:
        residuals, judge, has_weather = baseline.by_company(day), baseline.by_company, False
        found = step_chart(residuals, baseline.floors, tail)
    slow = drift_chart(judge(weeks), baseline.floors, tail) if len(weeks.numbers) else None
    if has_weather:
        cold = bool(is_cold(day.weather)[0])
        was_cold = (
            cold or not (weeks.weather[:, WARMTH] > -np.inf).all() or is_cold(weeks.weather).any()
        )
    else:
        cold = was_cold = True
    is_frozen = cold and (has_weather or bool((found.scores[kinds == "frequency"] > _RISEN).any()))
    unknown = replace(found, residuals=np.full(len(kinds), np.nan))
    beyond_k = residuals.beyond_k[0][np.isfinite(found.residuals)]
    return Review(
        baseline,
        found,
        _judged(found, kinds, may_rise=cold, is_frozen=is_frozen),
        _judged(slow or unknown, kinds, may_rise=bool(was_cold), is_frozen=bool(was_cold)),
        residuals.slope[0] if has_weather else unknown.residuals,
        float(np.median(beyond_k)) if len(beyond_k) else 0.0,
        float(day.weather[0, WARMTH]) if has_weather else None,
        is_frozen,
        error_k,
    )


def _judged(chart: Chart, kinds: NDArray[np.str_], *, may_rise: bool, is_frozen: bool) -> Chart:
    """Frost can only stiffen, but by any amount and unevenly.

    Responses count against each other, since all of them move when one sensor drops out.
    """
    residuals = chart.residuals.copy()
    responses = np.flatnonzero((kinds == "response") & np.isfinite(residuals))
    is_enough = len(responses) >= _FEWEST_RESPONSES
    residuals[responses] -= np.median(residuals[responses]) if is_enough else np.nan
    is_excused = np.isin(kinds, UNCHARTED) | may_rise & (kinds == "frequency") & (
        chart.scores > _RISEN
    )
    is_excused |= is_frozen & np.isin(kinds, ("shape", "response", "axis"))
    return replace(chart, residuals=np.where(is_excused, np.nan, residuals))


def _thermometer_error(chart: Chart, residuals: Residuals, kinds: NDArray[np.str_]) -> float | None:
    is_level = np.isin(kinds, LEVELS) & np.isfinite(chart.residuals)
    if not (abs(chart.scores[is_level]) > 1).any():
        return None
    is_used = is_level | (kinds == "frequency") & np.isfinite(chart.residuals)
    scores, slopes = chart.scores[is_used], (residuals.slope[0] / chart.limits)[is_used]
    if not (size := float(slopes @ slopes)):
        return None
    kelvins = float(slopes @ scores) / size
    explained = kelvins * slopes
    fits = abs(scores - explained) < np.hypot(0.7, _SLOPE_ERROR * explained)
    is_witnessed = (abs(explained) > _RISEN).sum() >= _FEWEST_WITNESSES
    return -kelvins if fits.all() and is_witnessed else None
