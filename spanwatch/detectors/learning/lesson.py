"""All that is worked out of the last day, away from the monitor's own thread."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.learning.conditions import condition_of, estimates_of, raw_estimates
from spanwatch.detectors.learning.history import History
from spanwatch.detectors.learning.review import Review
from spanwatch.detectors.twin.detector import TwinDetector
from spanwatch.learning.diagnosis import Diagnosis, diagnose
from spanwatch.learning.hangers import hanger_forces
from spanwatch.learning.updating import Update, update
from spanwatch.reliability.updated import updated_loading
from spanwatch.twin.twin import Twin, twin_of


@dataclass(frozen=True)
class Lesson:
    """`diagnosis` is of the readings that are out of their limits, if any are."""

    time_ns: int
    review: Review | None
    diagnosis: Diagnosis | None
    update: Update | None
    hangers: list[dict[str, Any]]


def diagnosis_of(
    bridge: Bridge, twin: Twin | None, review: Review, set_aside: list[str]
) -> Diagnosis | None:
    """Sensors that are known to drift cannot make a change structural, but may help to place it."""

    def among_all_but(sensors: list[str]) -> Diagnosis:
        before, now = (condition_of(bridge, each) for each in estimates_of(review, sensors))
        return diagnose(twin, bridge, before, now)

    out = (review.features[at] for at in np.flatnonzero(review.scores > 1))
    if all(any(map(feature.rests_on, set_aside)) for feature in out):
        return None
    found = among_all_but(set_aside)
    if set_aside and found.is_structural:
        whole = among_all_but([])
        return whole if whole.is_structural and whole.causes[0].kind != "unexplained" else found
    return found


def update_of(
    bridge: Bridge, twin: Twin, history: History, review: Review | None, set_aside: list[str]
) -> Update | None:
    """A frost teaches nothing of the bridge, unless the readings have departed even so."""
    if review and np.isfinite(review.found.residuals).any():
        if review.is_cold and not (review.scores > 1).any():
            return None
        before, now = estimates_of(review, set_aside)
        learned = (x for x, y in zip(review.features, review.baseline.is_learned, strict=True) if y)
        if any(each.kind in ("frequency", "response") for each in learned):
            return update(twin, condition_of(bridge, before), condition_of(bridge, now))
        raw = raw_estimates(history) if not history.is_cold else {}
        return update(twin, *(condition_of(bridge, {**raw, **x}) for x in (before, now)))
    if history.is_cold or not (raw := raw_estimates(history)):
        return None
    return update(twin, None, condition_of(bridge, raw))


def trusted(found: Update) -> Adjustments:
    """Responses hold cars and vibration too, so without modes they must prove a stiffness."""
    has_modes = any(each["twin_mode"] for each in found.described()["modes"])
    if has_modes or not found.stiffness.low <= 1 <= found.stiffness.high:
        return found.adjustments
    return found.adjustments.model_copy(update={"stiffness": 1.0})


def prepare_twin(bridge: Bridge, adjustments: Adjustments) -> None:
    """Fill the caches that the monitor will ask when it takes the updated twin."""
    if (described := twin_of(bridge)) and (twin := twin_of(bridge.adjusted(adjustments))):
        TwinDetector(bridge, twin)
        updated_loading(described, adjustments)


def hangers_of(bridge: Bridge, twin: Twin, history: History) -> list[dict[str, Any]]:
    if not any(each.is_on_hanger for each in bridge.sensors):
        return []
    modes = condition_of(bridge, raw_estimates(history)).modes
    return hanger_forces(twin, {name: each.frequency_hz for name, each in modes.items()})
