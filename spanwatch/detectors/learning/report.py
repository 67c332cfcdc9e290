"""The baseline under the keys of the JSON output."""

from collections.abc import Collection
from typing import Any

import numpy as np

from spanwatch.detectors.learning.features import UNCHARTED
from spanwatch.detectors.learning.history import Days, History
from spanwatch.detectors.learning.period import Period
from spanwatch.detectors.learning.review import Review
from spanwatch.detectors.learning.wording import outside_note
from spanwatch.models.baseline.regression import FEWEST_DAYS
from spanwatch.models.baseline.weather import WARMTH
from spanwatch.records.times import DAY, NEVER, format_time

Json = dict[str, Any]

_MOST_PLOTTED, _MOST_POINTS = 4, 180
NO_BASELINE = (
    f"The time under [baseline] holds fewer than {FEWEST_DAYS} days of any reading, so nothing is "
    "watched for slow changes."
)


def baseline_report(
    time_ns: int, period: Period, history: History, review: Review | None, held: Collection[int]
) -> Json:
    """`held` are the columns of open alarms."""
    days = history.days.take(period.learned(history.days.numbers, time_ns // DAY))
    days = review.baseline.days if review and review.baseline.is_learned.any() else days
    learned = days.numbers
    range_c = (review and review.baseline.range_c) or (None, None)
    status, note = _status(time_ns, period, review)
    return {
        "status": status,
        "note": note,
        "reviewed": format_time(time_ns),
        "days": len(learned),
        "since": format_time(int(learned[0]) * DAY) if len(learned) else None,
        "until": format_time((int(learned[-1]) + 1) * DAY) if len(learned) else None,
        "coldest_c": _rounded(range_c[0]),
        "warmest_c": _rounded(range_c[1]),
        "temperature_c": review and _rounded(review.warmth_c),
        "readings": _readings(review, held) if review else [],
        "frequencies": _frequencies(history, days),
    }


def _status(time_ns: int, period: Period, review: Review | None) -> tuple[str, str | None]:
    if period.since_ns != NEVER and time_ns <= period.since_ns:
        return "waiting", "The new baseline has not begun, so nothing is watched for slow changes."
    if not review or not review.baseline.is_learned.any():
        if period.until_ns is not None and period.is_watched(time_ns):
            return "no baseline", NO_BASELINE
        return "learning", "Nothing is watched for slow changes yet."
    if np.isnan(review.scores).all() and np.isnan(review.found.residuals).all():
        return "no data", "The last day has too few readings to be held against the baseline."
    if note := outside_note(review):
        return "outside", note
    if review.warmth_c is None:
        alone = "Without a temperature, the readings are held against each other"
        return "watching", f"{alone}, and a gain in stiffness cannot be told from frost."
    if review.is_cold:
        return "watching", "It may be freezing, so a gain in stiffness is put down to that."
    return "watching", None


def _readings(review: Review, held: Collection[int]) -> list[Json]:
    listed = []
    for at, feature in enumerate(review.features):
        if feature.kind in UNCHARTED:
            continue
        (unit, scale), is_learned, score = (
            feature.unit,
            review.baseline.is_learned[at],
            review.scores[at],
        )
        amounts = {
            "baseline": review.baseline.means[at] if is_learned else None,
            "change": review.found.residuals[at],
            "limit": review.found.limits[at],
            "per_kelvin": review.slopes[at],
        }
        status = "not judged" if np.isnan(score) else "out" if score > 1 or at in held else "ok"
        listed.append(
            {
                "name": feature.label,
                "kind": feature.kind,
                "status": status if is_learned else "not learned",
                "unit": unit,
                **{key: _rounded(x and x / scale) for key, x in amounts.items()},
                "step_score": _rounded(review.step.scores[at]),
                "drift_score": _rounded(review.drift.scores[at]),
            }
        )
    return listed


def _frequencies(history: History, learned: Days) -> list[Json]:
    """The lowest ones against the temperature, as daily means. Long times are thinned."""
    days, plotted = history.days, []
    for at, feature in enumerate(history.features):
        is_learned = np.isin(days.numbers, learned.numbers[np.isfinite(learned.values[:, at])])
        rows = np.flatnonzero(np.isfinite(days.values[:, at] + days.weather[:, WARMTH]))
        if feature.kind == "frequency" and len(rows):
            rows = rows[:: -(-len(rows) // _MOST_POINTS)] if len(rows) > _MOST_POINTS else rows
            plotted.append(
                {
                    "name": feature.name,
                    "temperatures_c": days.weather[rows, WARMTH].round(2).tolist(),
                    "frequencies_hz": list(map(_rounded, days.values[rows, at])),
                    "is_learned": is_learned[rows].tolist(),
                }
            )
    return sorted(plotted, key=lambda each: each["frequencies_hz"][0])[:_MOST_PLOTTED]


def _rounded(value: float | None) -> float | None:
    return float(f"{value:.6g}") if value is not None and np.isfinite(value) else None
