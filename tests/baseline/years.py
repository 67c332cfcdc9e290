"""Years of a bridge's identified features, hour by hour, without waveforms.

The truth comes from the solver. The weather and its effects are harsher than the simulator's, and
of other forms than the baseline's terms: a lag that no thermometer shows, a stiffness that is not
straight in the temperature, frosts that depend on water, and sensors that wander and drop out.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.signal import lfilter

from spanwatch.bridges.loading import load_bridge
from spanwatch.detectors.learning.features import LEVELS, Feature, response_features
from spanwatch.detectors.learning.learner import Learner
from spanwatch.learning.neutral_axis import gauge_pairs
from spanwatch.learning.responses import typical_peaks
from spanwatch.records.findings import LearningTotals
from spanwatch.simulators.body import Body
from spanwatch.simulators.harm import harm, softened
from spanwatch.twin.twin import Twin, twin_of
from tests.rig import Outcome

YEAR = 365 * 24
FIRST_HOUR = 20454 * 24  # 1 January 2026
HEALTHY = softened(0.97)
# Of one window of ten minutes: the scatter of a frequency and of a shape, and the share in which a
# mode is found. They are those of the poorer modes on full waveforms, as docs/figures.md has them.
OF_BEAMS, OF_ARCHES = (0.0025, 0.04, 0.9), (0.007, 0.12, 0.7)
# Of one vehicle, likewise. Ten heavy ones come in an hour.
RESPONSE_SCATTER = 0.05
# What the temperature leaves unexplained in the daily frequencies of the KW51 bridge.
DAILY_SCATTER, DAILY_MEMORY_H = 0.00075, 48
# Each sensor wanders by this over about ten days, as the simulator's do, and as much over a year.
WANDER = {"strain": 1.4e-6, "displacement": 0.035e-3, "tilt": 7e-6, "force": 700.0}


@cache
def reference(name):
    return load_bridge(name).bridge


@dataclass(frozen=True)
class Truth:
    values: dict
    per_kelvin: dict


def truth_of(bridge, body, shift=0.0):
    """The modes under 30 Hz that vertical accelerometers see, and what all else reads."""
    twin, sensors, values, per_kelvin = body.twin, bridge.sensors, {}, {}
    vertical = [at for at, each in enumerate(sensors) if each.role == "vertical"]
    levels, slopes = np.zeros(len(sensors)) + shift, body.per_kelvin()
    for at, each in enumerate(sensors):
        if each.kind in LEVELS:
            values[Feature(each.kind, each.id)] = levels[at]
            per_kelvin[Feature(each.kind, each.id)] = slopes[at] + 0.5e-6 * (each.kind == "strain")
    shapes = np.array(
        [
            np.interp([sensors[at].position for at in vertical], twin.modes.positions, sag)
            for sag in twin.modes.sags.T
        ]
    )
    for number, (hz, shape) in enumerate(zip(twin.modes.frequencies_hz, shapes, strict=True)):
        if (
            hz < 30
            and twin.modes.is_vertical[number]
            and abs(shape).max() > 0.3 * abs(twin.modes.sags[:, number]).max()
        ):
            values[Feature("frequency", f"mode {number + 1}")] = hz
            for at, part in zip(vertical, shape / np.linalg.norm(shape), strict=True):
                if len(vertical) > 1:
                    values[Feature("shape", f"mode {number + 1}", sensors[at].id)] = part
    if bridge.traffic == "road":
        peaks, described = typical_peaks(twin), typical_peaks(twin_of(bridge))
        for sensor in peaks.keys() & described.keys():
            values[Feature("response", sensor)] = np.log(
                max(peaks[sensor] / described[sensor], 0.25)
            )
    for pair in gauge_pairs(bridge, twin):
        if pair.expected_m is not None:
            values[Feature("axis", pair.name)] = pair.expected_m
    return Truth(dict(sorted(values.items())), per_kelvin)


@cache
def healthy_body(name):
    return Body(Twin(reference(name), HEALTHY))


@cache
def healthy(name):
    return truth_of(reference(name), healthy_body(name))


def harmed(name, scenario):
    found = harm(scenario, healthy_body(name), HEALTHY)
    return aligned(healthy(name), truth_of(reference(name), found.body, found.shift)), found.truth


def weakened(name, start, end, share, *, sags=True):
    """The deck keeps this share of its inertia between two positions, and perhaps `sags`."""

    def change(layout):
        layout = HEALTHY(layout)
        pieces = list(layout.pieces)
        for at in layout.deck:
            if start <= layout.xs[at].mean() <= end:
                shapes = tuple(replace(x, inertia=x.inertia * share) for x in pieces[at].shapes)
                pieces[at] = replace(pieces[at], shapes=shapes)
        return replace(layout, pieces=tuple(pieces))

    body = Body(Twin(reference(name), change))
    shift = (body.under_weights() - healthy_body(name).under_weights()) * sags
    return aligned(healthy(name), truth_of(reference(name), body, shift))


def aligned(before, after):
    """With the signs of the shapes as they were."""
    values = dict(after.values)
    for mode in {each.name for each in values if each.kind == "shape"}:
        parts = [each for each in values if each.kind == "shape" and each.name == mode]
        if sum(values[each] * before.values.get(each, 0.0) for each in parts) < 0:
            values |= {each: -values[each] for each in parts}
    return Truth(values, after.per_kelvin)


def wandering(random, shape, memory_h):
    """Of unit variance, with this memory."""
    kept = np.exp(-1 / memory_h)
    noise = random.standard_normal(shape) * np.sqrt(1 - kept**2)
    return lfilter(
        [1], [1, -kept], noise, axis=0, zi=kept * random.standard_normal((1, *shape[1:]))
    )[0]


def lagged(values, hours):
    kept = np.exp(-1 / hours)
    return lfilter([1 - kept], [1, -kept], values, zi=[kept * values[0]])[0]


def weather(random, first_hour, hours):
    """The thermometer's °C, the structure's, and the share by which ice raises the frequencies."""
    times = first_hour + np.arange(hours)
    sun = 1 + 0.4 * wandering(random, (hours,), 48)
    air = 10 - 9 * np.cos(2 * np.pi * (times / 24 - 19) / 365.25)
    air += 3 * lagged(wandering(random, (hours,), 96), 12)
    air -= 4 * sun * np.cos(2 * np.pi * (times - 5) / 24)
    core = 0.6 * lagged(air, 3) + 0.4 * lagged(air, 30)
    water = np.clip(1 + 0.7 * wandering(random, (hours,), 240), 0, None)
    return air, core, 0.03 * water * np.tanh(lagged(np.maximum(-core, 0), 12) / 2)


def readings(name, seed, first_hour, hours, after=None, event_h=None, ramp_h=1, *, freezes=True):
    """The features, their value in each hour, and the thermometer's kelvins."""
    random, before = np.random.default_rng([seed, *name.encode()]), healthy(name)
    features, after = list(before.values), after or before
    air, core, ice = weather(random, first_hour, hours)
    ice *= freezes
    come = np.clip((np.arange(hours) - (hours if event_h is None else event_h) + 1) / ramp_h, 0, 1)
    softer = (
        -5e-4 * (core - 10)
        - 1e-5 * (core - 10) ** 2
        + 0.8 * DAILY_SCATTER * wandering(random, (hours,), DAILY_MEMORY_H)
    )
    scale = 0.04 + 0.02 * wandering(random, (hours,), 30 * 24)
    values = np.empty((hours, len(features)))
    own, (of_frequency, of_shape, found) = {}, OF_ARCHES if "arch" in name else OF_BEAMS
    for at, feature in enumerate(features):
        true = before.values[feature] + come * (
            after.values.get(feature, np.nan) - before.values[feature]
        )
        true = np.where(come > 0, true, before.values[feature])
        daily, noise = wandering(random, (hours,), DAILY_MEMORY_H), random.standard_normal(hours)
        if feature.name not in own:
            own[feature.name] = random.uniform(0.6, 1.4), random.binomial(6, found, hours)
        share, windows = own[feature.name]
        # The median of a few values scatters a quarter more than their mean.
        of_windows = 1.25 * noise / np.sqrt(np.where(windows, windows, np.nan))
        uneven = ice * random.normal(0, 1)
        if feature.kind == "frequency":
            true *= 1 + share * (softer + ice) + 0.6 * DAILY_SCATTER * daily
            true *= 1 + of_frequency * of_windows
        elif feature.kind == "shape":
            true += 0.002 * daily + of_shape * of_windows + 0.5 * uneven
        elif feature.kind == "response":
            true += scale - 2 * share * (softer + ice) + 0.003 * daily
            true += 1.25 * RESPONSE_SCATTER * noise / np.sqrt(10)
        elif feature.kind == "axis":
            true *= 1 + 0.002 * daily + 0.01 * noise + 0.5 * uneven
        else:
            slopes = [x.per_kelvin[feature] for x in (before, after)]
            locked = core[min(event_h or 0, hours - 1)]
            true += slopes[0] * (core - 10) + come * (slopes[1] - slopes[0]) * (core - locked)
            slow = wandering(random, (hours,), 240) + wandering(random, (hours,), YEAR)
            true += WANDER[feature.kind] * (slow + 0.3 * noise)
        values[:, at] = true
    kelvins = 273.15 + air + 0.07 * wandering(random, (hours,), 240)
    # About once a month, all data or the thermometer's alone is lost, for up to three days.
    for start in random.integers(0, hours, random.poisson(hours / 720)):
        lost = slice(start, start + random.integers(1, 72))
        if event_h is None or not event_h - 96 < start < event_h + 96:
            kelvins[lost] = np.nan
            values[lost] = np.nan if random.random() < 0.5 else values[lost]
    return features, values, kelvins


def learn(bridge, first_hour, features, values, kelvins, *, learner=None):
    """What the learner finds in those hours."""
    learner, outcome = learner or Learner(bridge), Outcome()
    has_thermometer = any(each.kind == "temperature" for each in bridge.sensors)
    for hour, (row, kelvin) in enumerate(zip(values.tolist(), kelvins, strict=True), first_hour):
        known = {feature: x for feature, x in zip(features, row, strict=True) if x == x}
        if responses := {key.name: x for key, x in known.items() if key.kind == "response"}:
            known |= response_features(responses)
        outcome.take(
            [*learner.add(hour, known, np.array([kelvin] * has_thermometer)), *learner.alarms()]
        )
    return outcome.take([*learner.conclude(), *learner.alarms(), LearningTotals(learner.report)])
