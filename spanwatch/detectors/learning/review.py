"""The last day and the last two weeks, held against the baseline."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spanwatch.detectors.learning.baseline import Baseline
from spanwatch.detectors.learning.features import LEVELS, OF_STIFFNESS, UNCHARTED, Feature
from spanwatch.detectors.learning.history import Days
from spanwatch.models.arrays import Floats
from spanwatch.models.baseline.limits import Chart, drift_chart, step_chart, tail_share
from spanwatch.models.baseline.weather import WARMTH, is_cold

# A frequency that has risen by this share of its limit may tell of frost.
_RISEN = 0.5
_FEWEST_RESPONSES = 3
# A thermometer is doubted if so many readings show one other temperature, and all fit it this well.
_FEWEST_WITNESSES, _SLOPE_ERROR, _UNEXPLAINED = 3, 0.2, 0.35
# The doubt stays while that temperature differs by this much.
_STILL_WRONG_K = 1.5


@dataclass(frozen=True, eq=False)
class Review:
    """The charts have NaN for what is not judged, and `found` has all of the last day.

    A bridge that `is_cold` may hold ice, and one that `is_frozen` shows it or cannot tell.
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
    is_frozen: bool
    thermometer_error_k: float | None

    @property
    def features(self) -> list[Feature]:
        return self.baseline.features

    @property
    def scores(self) -> Floats:
        """The larger of both charts', without a sign."""
        return np.fmax(abs(self.step.scores), abs(self.drift.scores))


def review(
    baseline: Baseline,
    day: Days,
    weeks: Days,
    false_alarms_a_year: float,
    *,
    doubts_thermometers: bool,
) -> Review:
    """Thermometers that are in doubt already must fit well to be trusted again."""
    kinds = np.array([each.kind for each in baseline.features], str)
    charted = int((baseline.is_learned & ~np.isin(kinds, UNCHARTED)).sum())
    limits = baseline.floors, tail_share(false_alarms_a_year, charted)
    judge, residuals = baseline.residuals, baseline.residuals(day)
    found = step_chart(residuals, *limits)
    has_weather = bool(np.isfinite(day.weather[0, WARMTH]) and baseline.range_c)
    unknown = replace(found, residuals=np.full(len(kinds), np.nan))
    slow, error_k = drift_chart(judge(weeks), *limits) if len(weeks.numbers) else unknown, None
    for chart in (slow, found) if has_weather else ():
        error_k = (
            _thermometer_error(chart, residuals.slope[0], kinds, doubts_thermometers) or error_k
        )
    if error_k is not None:
        judge, residuals, has_weather = baseline.by_company, baseline.by_company(day), False
        found = step_chart(residuals, *limits)
        slow = drift_chart(judge(weeks), *limits) if len(weeks.numbers) else unknown

    may_freeze = not has_weather or bool(is_cold(day.weather)[0])
    is_frozen = may_freeze and _has_risen(found, kinds)
    if may_freeze and has_weather:
        thawed = step_chart(baseline.by_weather(day, is_thawed=True), *limits)
        is_frozen = _has_risen(thawed, kinds) or np.isnan(thawed.scores[kinds == "frequency"]).all()
        is_lower = (kinds == "frequency") & (thawed.scores < found.scores)
        is_ice_free = np.isin(kinds, OF_STIFFNESS) & np.isfinite(thawed.scores) & (not is_frozen)
        found = thawed.where(is_lower | is_ice_free, found)

    was_cold = may_freeze or (is_cold(weeks.weather) | np.isnan(weeks.weather[:, WARMTH])).any()
    beyond_k = residuals.beyond_k[0][np.isfinite(found.residuals)]
    return Review(
        baseline,
        found,
        _judged(found, kinds, may_rise=may_freeze, is_frozen=bool(is_frozen)),
        _judged(slow, kinds, may_rise=bool(was_cold), is_frozen=bool(was_cold)),
        residuals.slope[0] if has_weather else unknown.residuals,
        float(np.median(beyond_k)) if len(beyond_k) else 0.0,
        float(day.weather[0, WARMTH]) if has_weather else None,
        may_freeze and bool(has_weather or is_frozen),
        bool(is_frozen),
        error_k,
    )


def _has_risen(chart: Chart, kinds: NDArray[np.str_]) -> bool:
    return bool((chart.scores[kinds == "frequency"] > _RISEN).any())


def _judged(chart: Chart, kinds: NDArray[np.str_], *, may_rise: bool, is_frozen: bool) -> Chart:
    """Frost can only stiffen, but by any amount and unevenly.

    Responses count against each other, since all of them move when one sensor drops out.
    """
    residuals = chart.residuals.copy()
    responses = np.flatnonzero((kinds == "response") & np.isfinite(residuals))
    is_enough = len(responses) >= _FEWEST_RESPONSES
    residuals[responses] -= np.median(residuals[responses]) if is_enough else np.nan
    is_excused = np.isin(kinds, UNCHARTED)
    is_excused |= may_rise & (kinds == "frequency") & (chart.scores > _RISEN)
    is_excused |= is_frozen & np.isin(kinds, ("shape", "response", "axis"))
    return replace(chart, residuals=np.where(is_excused, np.nan, residuals))


def _thermometer_error(
    chart: Chart, per_kelvin: Floats, kinds: NDArray[np.str_], is_doubted: bool
) -> float | None:
    is_used = np.isin(kinds, (*LEVELS, "frequency")) & np.isfinite(chart.residuals + per_kelvin)
    scores, slopes = chart.scores[is_used], (per_kelvin / chart.limits)[is_used]
    if not (size := float(slopes @ slopes)):
        return None
    kelvins = float(slopes @ scores) / size
    explained = kelvins * slopes
    misses = scores - explained
    fits = (abs(misses) < np.hypot(0.7, _SLOPE_ERROR * explained)).all()
    fits &= np.linalg.norm(misses) < _UNEXPLAINED * np.linalg.norm(scores)
    is_out = (abs(scores[kinds[is_used] != "frequency"]) > 1).any()
    witnesses = abs(explained) > 2 * (chart.deviations / chart.limits)[is_used]
    is_new = fits and is_out and witnesses.sum() >= _FEWEST_WITNESSES
    return -kelvins if is_new or (is_doubted and abs(kelvins) > _STILL_WRONG_K) else None
