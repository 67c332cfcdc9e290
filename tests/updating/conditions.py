"""Conditions as sensors would give them on a true structure, which the simulator solves anew."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from spanwatch.bridges.loading import load_bridge
from spanwatch.learning.responses import typical_train
from spanwatch.models.frame.statics import read_shapes
from spanwatch.models.hangers import pinned_frequency
from spanwatch.models.shapes import GRAVITY
from spanwatch.records.condition import Condition, Estimate, ModeSeen
from spanwatch.simulators.body import Body
from spanwatch.simulators.harm import harm
from spanwatch.twin import gauges
from spanwatch.twin.changes import reshaped, softened
from spanwatch.twin.layout import Weights
from spanwatch.twin.twin import Twin, twin_of

LEVEL_NOISE = {"strain": 3e-6, "displacement": 0.07e-3, "tilt": 15e-6, "force": 1.5e3}
FREQUENCY_NOISE, SHAPE_NOISE, RESPONSE_NOISE, RESPONSE_BIAS = 0.001, 0.01, 0.01, 0.05
SWING_NOISE = 0.05


@cache
def reference(name):
    return twin_of(load_bridge(name).bridge)


def heavier(share):
    def change(layout):
        def scaled(parts):
            return tuple(
                replace(x, weights=Weights(*(share * w for w in x.weights))) for x in parts
            )

        return replace(layout, pieces=scaled(layout.pieces), joints=scaled(layout.joints))

    return change


def cracked(start, end, share):
    def change(layout):
        pieces = [at for at in layout.deck if start <= layout.xs[at].mean() <= end]
        return reshaped(layout, pieces, lambda s: replace(s, inertia=s.inertia * share))

    return change


def changed(twin, *changes):
    def change(layout):
        for each in changes:
            layout = each(layout)
        return layout

    return Twin(twin.bridge, change)


@dataclass(frozen=True)
class Truth:
    """Without noise. `modes` has each track's frequency and its readings."""

    twin: Twin
    modes: dict
    responses: dict
    levels: dict
    swings: dict

    def seen(self, random, *, has_levels=True, has_responses=True):
        def noisy(value, deviation):
            return Estimate(value + deviation * random.standard_normal(), deviation)

        kinds = {each.id: each.kind for each in self.twin.bridge.sensors}
        modes = {
            name: ModeSeen(
                noisy(hz, FREQUENCY_NOISE * hz),
                {sensor: noisy(value, SHAPE_NOISE) for sensor, value in shape.items()},
            )
            for name, (hz, shape) in self.modes.items()
        }
        responses = {n: noisy(x + RESPONSE_BIAS, RESPONSE_NOISE) for n, x in self.responses.items()}
        levels = {n: noisy(x, LEVEL_NOISE[kinds[n]]) for n, x in self.levels.items()}
        swings = {n: noisy(x, SWING_NOISE) for n, x in self.swings.items()}
        return Condition(
            modes, responses if has_responses else {}, levels if has_levels else {}, {}, swings
        )


def truth_of(twin, real, healthy=None, shift=None, lost=()):
    """Of the `real` structure, with `twin` that of the file.

    The tracks are the modes under 30 Hz that the vertical accelerometers saw when it was `healthy`.
    """
    healthy = healthy or real
    if shift is None:
        shift = _under_weights(real) - _under_weights(healthy)
    train, responses = typical_train(twin), {}
    for name in twin.load_sensors:
        lines = twin.sensor_lines[name], real.sensor_lines[name]
        filed, true = (line.under(train, line.placings(train)) for line in lines)
        side = 1 if filed.max() >= -filed.min() else -1
        ratio = (side * true).max() / (side * filed).max()
        responses[name] = float(np.log(0.01 if name in lost else max(ratio, 0.01)))
    sensors = twin.bridge.sensors
    levels = {x.id: float(y) for x, y in zip(sensors, shift, strict=True) if x.kind in LEVEL_NOISE}
    swings = {
        name: abs(
            real.structure.warmed.read(each.gauge) / healthy.structure.warmed.read(each.gauge)
        )
        for name, each in twin.placed.items()
        if each.sensor.role in ("bearing shift", "joint opening")
    }
    return Truth(twin, _tracks(real, healthy) | _hangers(real), responses, levels, swings)


@cache
def healthy_truth(twin, share=0.97):
    real = changed(twin, softened(share))
    return real, truth_of(twin, real)


@cache
def harmed_truth(twin, scenario):
    """And what the simulator says that it did. Raises InputError where it cannot happen."""
    healthy, _ = healthy_truth(twin)
    done = harm(scenario, Body(healthy), softened(0.97))
    members = {n: each.member.name for n, each in twin.placed.items() if each.member}
    lost = [name for name, member in members.items() if member == done.truth.get("member")]
    is_placed = [bool(each.role) for each in twin.bridge.sensors]
    return truth_of(twin, done.body.twin, healthy, done.shift * is_placed, lost), done.truth


@cache
def _under_weights(twin):
    states = [twin.structure.weight(kind) for kind in ("own", "slab", "superimposed", "surfacing")]
    return np.array(
        [
            each.sensor.sign * sum(state.read(each.gauge) for state in states)
            if each.gauge
            else 0.0
            for each in twin.placed.values()
        ]
    )


def _readings(twin):
    layout, system = twin.structure.stage("service")
    return {
        name: read_shapes(system, twin.structure.modes.shapes, each.gauge(layout))
        for name, each in twin.placed.items()
        if each.sensor.role == "vertical"
    }


def _tracks(real, healthy):
    before, after = healthy.structure.modes, real.structure.modes
    old, new = (np.array(list(_readings(each).values())) for each in (healthy, real))
    largest = abs(before.shapes[healthy.structure.stage("service")[1].node_freedoms[:, :2]])
    is_seen = (abs(old).max(axis=0) > 0.2 * largest.max(axis=(0, 1))) & (before.frequencies_hz < 30)
    likeness = np.corrcoef(before.shapes.T, after.shapes.T)[: len(is_seen), len(is_seen) :] ** 2
    likeness -= abs(np.log(after.frequencies_hz / before.frequencies_hz[:, None]))
    tracks = {}
    for mode in np.flatnonzero(is_seen):
        follower = likeness[mode].argmax()
        likeness[:, follower] = -np.inf
        if abs(new[:, follower]).max() > 0.1 * abs(old[:, mode]).max():
            shape = new[:, follower] / np.linalg.norm(new[:, follower])
            tracks[f"mode {mode + 1}"] = (
                float(after.frequencies_hz[follower]),
                dict(zip(_readings(real), shape.tolist(), strict=True)),
            )
    return tracks


def _hangers(real):
    found = {}
    for name, each in real.placed.items():
        if each.sensor.is_on_hanger:
            layout, system = real.structure.stage("service")
            shape, force = layout.shape(each.spot), real.permanent(gauges.force(each.spot, "axial"))
            length, bending = system.elements.lengths[each.spot.piece], 210e9 * shape.inertia
            found[name] = pinned_frequency(length, force, shape.weight / GRAVITY, bending), {}
    return found
