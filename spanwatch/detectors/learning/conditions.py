"""Readings as the conditions that the updating and the diagnosis take."""

from collections.abc import Collection, Mapping

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.learning.features import GAIN, LEVELS, OF_STIFFNESS, Feature
from spanwatch.detectors.learning.history import History
from spanwatch.detectors.learning.review import Review
from spanwatch.records.condition import Condition, Estimate, ModeSeen

# Until a baseline takes the weather out, a reading is good to this share of itself, or this much.
_RAW = {"frequency": (0.005, 0.0), "shape": (0.0, 0.02), "response": (0.0, 0.02)}
# The share of a baseline's mean that is uncertain, of a day's deviation.
_OF_MEAN = 0.2
# A mode is a hanger's own if its sensor has this much of the shape.
_ON_HANGER = 0.9

Estimates = Mapping[Feature, Estimate]


def raw_estimates(history: History) -> Estimates:
    """The medians of the last 24 hours, as they are."""
    estimates = {}
    for feature, hours in zip(history.features, history.last_hours().T, strict=True):
        if feature.kind in OF_STIFFNESS and len(hours := hours[np.isfinite(hours)]):
            value, (share, least) = float(np.median(hours)), _RAW.get(feature.kind, (0.02, 0.01))
            estimates[feature] = Estimate(value, max(share * abs(value), least))
    return estimates


def estimates_of(review: Review, set_aside: Collection[str] = ()) -> tuple[Estimates, Estimates]:
    """In the baseline and now, both in the baseline's mean weather."""
    before, now = {}, {}
    found, is_judged = review.found, np.isfinite(review.step.residuals)
    for at, feature in enumerate(review.features):
        is_telling = is_judged[at] or (not review.is_frozen and np.isfinite(found.residuals[at]))
        if is_telling and not any(map(feature.rests_on, set_aside)):
            mean, deviation = float(review.baseline.means[at]), float(found.deviations[at])
            before[feature] = Estimate(mean, _OF_MEAN * deviation)
            now[feature] = Estimate(mean + float(found.residuals[at]), deviation)
            if feature.kind == "swing" and mean > 0:
                before[feature], now[feature] = (
                    Estimate(x.value / mean, x.deviation / mean)
                    for x in (before[feature], now[feature])
                )
    return before, now


def condition_of(bridge: Bridge, estimates: Estimates) -> Condition:
    def of(*kinds: str) -> dict[str, Estimate]:
        return {key.name: each for key, each in estimates.items() if key.kind in kinds}

    shapes: dict[str, dict[str, Estimate]] = {}
    for feature, each in estimates.items():
        if feature.kind == "shape":
            shapes.setdefault(feature.name, {})[feature.sensor] = each
    hangers = [each.id for each in bridge.sensors if each.is_on_hanger]
    accelerometers = [each.id for each in bridge.sensors if each.kind == "acceleration"]
    modes: dict[str, ModeSeen] = {}
    for name, frequency in sorted(of("frequency").items(), key=lambda each: each[1].value):
        shape = shapes.get(name, {})
        owners = [x for x in hangers if x in shape and abs(shape[x].value) > _ON_HANGER]
        if name not in hangers and len(accelerometers) == 1 and accelerometers[0] in hangers:
            owners = accelerometers
        if owners:
            modes.setdefault(owners[0], ModeSeen(frequency))
        else:
            modes[name] = ModeSeen(frequency, {x: shape[x] for x in shape if x not in hangers})
    gain = estimates.get(GAIN)
    responses = {
        sensor: Estimate(each.value + gain.value, each.deviation)
        for sensor, each in of("response").items()
        if gain
    }
    return Condition(modes, responses, of(*LEVELS), of("axis"), of("swing"))
