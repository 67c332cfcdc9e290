"""The signatures that need no frame: a sensor's own faults, and what else it alone would show."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spanwatch.bridges.sensors import Sensor
from spanwatch.errors import quote
from spanwatch.learning.changes import Changes, turned
from spanwatch.learning.predicting import OWN_ERROR
from spanwatch.learning.signatures import span_at
from spanwatch.learning.suspects import (
    PRIORS,
    SCALE,
    WHOLE,
    Cases,
    Measure,
    Predicted,
    Suspect,
    doublings,
)
from spanwatch.models.arrays import Floats
from spanwatch.twin.twin import Twin

_GAINS = np.concatenate([doublings(-1 / 64, 7), doublings(1 / 64, 7)])
# A change of under this many deviations is not worth a case of its own.
_MOVED = 2.0
# The chance of one step in size and one sign, for a size that may span three decades.
_A_STEP = 0.05
_SCALE_ERROR = 0.05
# How much likelier than its own fault the structure is to move one sensor alone: where other
# sensors would have told, and where none would.
_WITNESSED, _LONE, _ACROSS_A_CRACK = 0.02, 1.5, 0.4
_GROUND: dict[str | None, Measure] = {
    "settlement": "m",
    "pier tilt": "rad",
    "footing shift": "shift",
}


def sensor_faults(twin: Twin | None, changes: Changes) -> Iterator[Predicted]:
    moved = abs(changes.values) > _MOVED * changes.deviations
    levels, count = changes.of("level"), len(set(changes.columns.tolist()))
    for at in levels[moved[levels]].tolist():
        sensor = changes.sensors[changes.columns[at]]
        suspect = Suspect("sensor drift", sensor.id, "reading", None, sensor.id)
        prior = PRIORS["sensor drift"] * _A_STEP / len(levels)
        cases = Cases.of([suspect], changes.values[[at]], prior)
        means = np.where(np.arange(len(moved)) == at, changes.values, 0.0)[None]
        drift = Predicted(cases, means, OWN_ERROR * abs(means))
        yield from (drift, _structural(twin, changes, sensor, drift))
    scaled = changes.columns[moved & np.isin(changes.families, ("response", "shape", "swing"))]
    for column in np.unique(scaled).tolist():
        sensor = changes.sensors[column]
        suspect = Suspect("sensor gain", sensor.id, "share", None, sensor.id)
        cases = Cases.of([suspect], _GAINS, PRIORS["sensor gain"] / count)
        gain = Predicted(cases, *_gained(changes, sensor))
        yield from (gain, _structural(twin, changes, sensor, gain))
    if len(changes.of("response")):
        # Only a frequency that holds can tell the scale's error from a softer bridge.
        cases = Cases.of(
            [Suspect("sensor gain", SCALE, "share")], _GAINS, PRIORS["sensor gain"] / 4
        )
        means = np.outer(_GAINS, changes.families == "response")
        yield Predicted(cases, means, _SCALE_ERROR * abs(means))


def moved_axes(twin: Twin | None, changes: Changes) -> Iterator[Predicted]:
    """A crack at a pair of gauges moves their axis long before it shows in a frequency."""
    for at in (axes := changes.of("axis")).tolist():
        if abs(shift := changes.values[at]) < _MOVED * changes.deviations[at]:
            continue
        pair = changes.pairs[changes.names[at]]
        lower = changes.sensors[changes.column_of[pair.lower]]
        x, span = lower.position, _span_of(twin, lower)
        stretch = None if x is None else (x, x)
        suspect = Suspect(
            "cracking",
            span or f"the section of the gauges {pair.name}",
            "axis",
            span,
            None,
            stretch,
        )
        means, doubts = np.zeros((2, 1, len(changes.values)))
        means[0, at], doubts[0, at] = shift, OWN_ERROR * abs(shift)
        for name in (pair.lower, pair.upper):
            if (response := changes.find("response", name)) is not None:
                doubts[0, response] = 3 * abs(shift) / pair.distance_m
            if (level := changes.find("level", name)) is not None:
                doubts[0, level] = 500e-6 * abs(shift) / pair.distance_m
        # Only a section that hogs cracks from above.
        prior = PRIORS["cracking"] * _A_STEP * (1.0 if shift > 0 else 0.2) / len(axes)
        yield Predicted(Cases.of([suspect], np.array([shift]), prior), means, doubts)


def without_frame(changes: Changes) -> Iterator[Predicted]:
    """All that can be said is that frequencies and responses go the same way."""
    follows = np.isin(changes.families, ("frequency", "response"))
    if not follows.any():
        return
    amount = float(np.average(changes.values[follows], weights=changes.deviations[follows] ** -2))
    suspect = Suspect("stiffness loss" if amount > 0 else "stiffening", WHOLE, "flexibility")
    prior = (PRIORS[suspect.kind] + PRIORS["cracking"] * (amount > 0)) * 2 * _A_STEP
    loosely = 0.5 * follows * (follows.sum() > 1) + 2.0 * (changes.families == "shape")
    doubts = abs(amount) * (loosely + OWN_ERROR * follows)
    cases = Cases.of([suspect], np.array([amount]), prior)
    yield Predicted(cases, np.where(follows, amount, 0.0)[None], doubts[None])


def _gained(changes: Changes, sensor: Sensor) -> tuple[Floats, Floats]:
    means, doubts = np.zeros((2, len(_GAINS), len(changes.values)))
    for at in (changes.find("response", sensor.id), changes.find("swing", sensor.id)):
        if at is not None:
            means[:, at] = _GAINS
    if (level := changes.find("level", sensor.id)) is not None:
        doubts[:, level] = abs(_GAINS * changes.before.levels[sensor.id].value)
    for shape in changes.shapes:
        factors = 1 + np.outer(_GAINS, shape.columns == changes.column_of[sensor.id])
        means[:, shape.features] = turned(shape.before, shape.before * factors, shape.before)
    for at in changes.of("axis").tolist():
        pair = changes.pairs[changes.names[at]]
        height = changes.before.neutral_axes[pair.name].value
        side = (sensor.id == pair.lower) - (sensor.id == pair.upper)
        means[:, at] = side * _GAINS * height * (1 - height / pair.distance_m)
    return means, doubts + OWN_ERROR * abs(means)


def _structural(twin: Twin | None, changes: Changes, sensor: Sensor, fault: Predicted) -> Predicted:
    """The same signature, from a cause in the structure that only this sensor shows."""
    own, amounts = fault.cases.suspects[0], fault.cases.amounts
    suspect = replace(own, kind="unexplained")
    chances = np.full(len(amounts), _WITNESSED if _is_witnessed(twin, changes, sensor) else _LONE)
    if sensor.support and own.kind == "sensor drift" and sensor.role in _GROUND:
        suspect = Suspect("settlement", sensor.support, _GROUND[sensor.role], None, sensor.id)
        amounts = amounts * sensor.sign
    elif own.kind == "sensor gain" and sensor.role in ("bearing shift", "joint opening"):
        suspect = Suspect("seized bearing", str(sensor.support), "share", None, sensor.id)
        amounts, chances = -amounts, np.where(amounts < 0, chances, _WITNESSED)
    suspects = [suspect] * len(amounts)
    if own.kind == "sensor gain" and sensor.kind == "strain":
        # A gauge that comes loose reads less. One that reads more may lie across a single crack.
        x, span = sensor.position, _span_of(twin, sensor)
        place = span if span and x is not None else f"the member under the gauge {quote(sensor.id)}"
        crack = Suspect("cracking", place, "", span, sensor.id, None if x is None else (x, x))
        suspects = [crack if amount > 0 else suspect for amount in amounts]
        chances = np.where(amounts > 0, np.maximum(chances, _ACROSS_A_CRACK), chances)
    cases = Cases(suspects, amounts, fault.cases.priors * chances)
    return replace(fault, cases=cases)


def _span_of(twin: Twin | None, sensor: Sensor) -> str | None:
    return span_at(twin, sensor.position) if twin and sensor.position is not None else None


def _is_witnessed(twin: Twin | None, changes: Changes, sensor: Sensor) -> bool:
    """Whether other sensors would have seen the structure do what this one reads."""
    if sensor.kind == "tilt" or (sensor.kind == "displacement" and sensor.role != "deflection"):
        return False
    if twin and twin.structure and not twin.placed[sensor.id].gauge:
        return False
    present = {changes.sensors[at].id: changes.sensors[at] for at in changes.columns if at >= 0}
    peers = [
        each
        for each in present.values()
        if each.id != sensor.id
        and (each.kind == sensor.kind or (twin and each.id in twin.load_sensors))
    ]
    return len(peers) >= 2
