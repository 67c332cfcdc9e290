"""The diagnosis, against the simulator's harms and against faults of the sensors."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from spanwatch.bridges.loading import reference_names
from spanwatch.errors import InputError
from spanwatch.learning.diagnosis import diagnose
from spanwatch.models.shapes import GRAVITY
from spanwatch.records.condition import Condition, Estimate, ModeSeen
from spanwatch.twin.changes import softened
from spanwatch.twin.twin import Twin
from tests.rig import IS_LONG_STUDY, bridge_with
from tests.twin.files import BEAM, CENTROID, EI, GAUGES, WEIGHT, twin_from
from tests.updating.conditions import (
    changed,
    cracked,
    harmed_truth,
    healthy_truth,
    reference,
    truth_of,
)

TYPES = ["arch-footing", "cantilever-120", "girder-road-30", "high-speed-20", "viaduct-c46"]
KINDS = {
    "softening": "stiffness loss",
    "cracking": "cracking",
    "prestress-loss": "prestress loss",
    "lost-hanger": "hanger",
    "seized-bearing": "seized bearing",
    "scour": "scour",
    "settlement": "settlement",
    "liquefaction": "settlement",
}
SIDE_SPANS_UNHEARD = pytest.param(
    "cantilever-120",
    marks=pytest.mark.xfail(strict=True, reason="Its one accelerometer sees no side span's mode."),
)


def with_side_accelerometers(twin):
    sensors = twin.bridge.sensors
    middle = next(each for each in sensors if each.role == "vertical")
    sides = (twin.spans[0], twin.spans[-1])
    added = [middle.model_copy(update={"id": x.name, "position": x.at(0.5)}) for x in sides]
    return Twin(twin.bridge.model_copy(update={"sensors": (*sensors, *added)}))


def told(twin, truth, seed=0, **options):
    random, healthy = np.random.default_rng(seed), healthy_truth(twin)[1]
    return diagnose(
        twin, twin.bridge, healthy.seen(random, **options), truth.seen(random, **options)
    )


def drifted(truth, sensor, by):
    return replace(truth, levels=truth.levels | {sensor: truth.levels[sensor] + by})


def is_right(cause, scenario, said):
    if scenario == "cracking":
        return (
            cause.kind == "cracking"
            and said["from_m"] < (cause.from_m + cause.to_m) / 2 < said["to_m"]
        )
    place = said.get("support") or said.get("member") or "the whole bridge"
    return (cause.kind, cause.place) == (KINDS[scenario], place)


@pytest.mark.study
@pytest.mark.parametrize("name", reference_names() if IS_LONG_STUDY else TYPES)
def test_each_harm_and_a_drifting_gauge_get_the_right_first_cause(name):
    twin, seeds, right = reference(name), range(10 if IS_LONG_STUDY else 1), Counter()
    for scenario in KINDS:
        try:
            truth, said = harmed_truth(twin, scenario)
        except InputError:
            continue
        for found in (told(twin, truth, seed) for seed in seeds):
            right[scenario] += is_right(found.causes[0], scenario, said) and found.is_structural
    gauge = twin.load_sensors[0]
    for found in (told(twin, drifted(healthy_truth(twin)[1], gauge, 60e-6), x) for x in seeds):
        first = found.causes[0]
        right["drift"] += (first.kind, first.sensor) == ("sensor drift", gauge)
        right["drift is harmless"] += not found.is_structural
    print(name, dict(right))
    assert len(right) >= 8
    assert min(right.values()) >= 0.8 * len(seeds)


@pytest.mark.study
@pytest.mark.parametrize(
    "name",
    [SIDE_SPANS_UNHEARD, "cantilever-120 in full", "viaduct-c98", "viaduct-c46", "arch-footing"]
    if IS_LONG_STUDY
    else ["viaduct-c46"],
)
def test_a_tenth_lost_over_a_fifth_of_a_span_is_put_in_that_span(name):
    twin, random = reference(name.removesuffix(" in full")), np.random.default_rng(7)
    built, runs = [softened(0.97)], 200 if IS_LONG_STUDY else 10
    if name.endswith(" in full"):
        # Spans that are exactly alike have no modes of their own, so these differ by 2 %.
        twin, runs = with_side_accelerometers(twin), 60
        built += [cracked(0, 60, 0.98), cracked(180, 240, 1.02)]
    healthy = changed(twin, *built)
    before = truth_of(twin, healthy)
    right, excused = Counter(), Counter()
    for seed in range(runs):
        span, start = twin.spans[random.integers(len(twin.spans))], random.uniform(0, 0.8)
        real = changed(twin, *built, cracked(span.at(start), span.at(start + 0.2), 0.9))
        truth = truth_of(twin, real, healthy)
        for data, options in {
            "with levels": {},
            "without levels": {"has_levels": False},
            "modes alone": {"has_levels": False, "has_responses": False},
        }.items():
            noise = np.random.default_rng(seed)
            found = diagnose(
                twin, twin.bridge, *(x.seen(noise, **options) for x in (before, truth))
            )
            right[data] += (found.causes[0].kind, found.causes[0].span) == ("cracking", span.name)
            right[f"{data}, within the noise"] += found.causes[0].kind == "none"
            excused[data] += not found.is_structural
    print(f"{name}, of {runs}: {dict(right)}; taken for harmless: {dict(excused)}")
    assert right["with levels"] >= 0.9 * runs
    assert max(excused.values()) <= 0.01 * runs


def test_cracking_is_placed_on_an_arch_whose_like_spans_differ_from_the_twins():
    twin, random = reference("arch-footing"), np.random.default_rng(3)
    uneven = [softened(0.85), cracked(0, 28, 0.9), cracked(58, 86, 1.1)]
    healthy = changed(twin, *uneven)
    real = changed(twin, *uneven, cracked(68, 76.4, 0.9))
    conditions = (
        truth_of(twin, x, healthy).seen(random, has_levels=False) for x in (healthy, real)
    )
    first = diagnose(twin, twin.bridge, *conditions).causes[0]
    assert (first.kind, first.span) == ("cracking", "span 2")


@pytest.mark.parametrize(
    ("name", "scenario", "size", "unit"),
    [
        ("viaduct-c46", "cracking", 40, "%"),
        ("viaduct-c46", "softening", 100 * (1 - 0.92**2), "%"),
        ("viaduct-c46", "prestress-loss", 25, "%"),
        ("viaduct-c46", "settlement", 12, "mm"),
        ("arch-footing", "lost-hanger", 100, "%"),
    ],
)
def test_a_cause_has_its_size(name, scenario, size, unit):
    found = told(reference(name), harmed_truth(reference(name), scenario)[0])
    assert (found.causes[0].size, found.causes[0].unit) == (pytest.approx(size, rel=0.15), unit)
    assert json.loads(json.dumps(found.described(), allow_nan=False))["summary"] == found.summary


def test_cracking_is_found_where_the_levels_do_not_follow_it():
    twin = reference("viaduct-c46")
    truth, said = harmed_truth(twin, "cracking")
    first = told(twin, replace(truth, levels=healthy_truth(twin)[1].levels)).causes[0]
    assert is_right(first, "cracking", said)


def test_noise_alone_has_no_cause():
    twin = reference("viaduct-c46")
    kinds = [told(twin, healthy_truth(twin)[1], seed).causes[0].kind for seed in range(5)]
    assert kinds.count("none") >= 4
    assert diagnose(twin, twin.bridge, Condition(), Condition()).causes[0].kind == "none"


@pytest.mark.parametrize(("sensor", "by"), [("pier-1-level", 3e-3), ("pier-1-tilt", 5e-4)])
def test_a_lone_sensor_at_a_support_stays_structural_and_the_summary_says_why(sensor, by):
    twin = reference("viaduct-c46")
    found = told(twin, drifted(healthy_truth(twin)[1], sensor, by))
    assert found.is_structural
    assert (found.causes[0].kind, found.causes[0].place) == ("settlement", "pier 1")
    assert f'cannot tell it from drift of the sensor "{sensor}"' in found.summary


def test_a_gauge_that_reads_less_is_at_fault_and_one_that_reads_more_may_be_on_a_crack():
    twin, gauge = reference("viaduct-c46"), "span-2-soffit-mid"
    truth = healthy_truth(twin)[1]
    less, more = (
        told(twin, replace(truth, responses=truth.responses | {gauge: truth.responses[gauge] + x}))
        for x in (-0.3, 0.3)
    )
    assert (less.causes[0].kind, less.causes[0].sensor) == ("sensor gain", gauge)
    assert not less.is_structural
    assert more.is_structural
    assert ("cracking", "span 2") in [(each.kind, each.span) for each in more.causes]


def test_a_drifting_gauge_does_not_hide_damage():
    twin = reference("viaduct-c46")
    real = changed(twin, softened(0.97), cracked(30, 33, 0.85))
    truth = truth_of(twin, real, healthy_truth(twin)[0])
    found = told(twin, drifted(truth, "span-1-soffit-mid", 5e-3))
    assert found.is_structural
    assert (found.causes[0].kind, found.causes[0].span) == ("cracking", "span 2")


def test_responses_that_all_grow_while_the_frequencies_hold_are_the_scales():
    twin = reference("viaduct-c46")
    truth = healthy_truth(twin)[1]
    found = told(twin, replace(truth, responses={n: x + 0.2 for n, x in truth.responses.items()}))
    assert (found.causes[0].place, found.is_structural) == ("the scale", False)


def test_a_load_at_midspan_is_told_by_its_strains_and_its_mass():
    twin, mass = twin_from(BEAM + GAUGES), 15e3
    first_hz = np.pi / (2 * 20**2) * np.sqrt(EI * GRAVITY / WEIGHT)
    strains = mass * GRAVITY * np.array([2.5, 5, 2.5]) * CENTROID / EI

    def condition(hz, levels):
        return Condition(
            {"first": ModeSeen(Estimate(hz, 0.001 * hz))},
            dict.fromkeys(twin.load_sensors, Estimate(0.0, 0.01)),
            {name: Estimate(x, 1e-6) for name, x in zip(twin.load_sensors, levels, strict=True)},
        )

    loaded_hz = first_hz / np.sqrt(1 + 2 * mass * GRAVITY / (WEIGHT * 20))
    found = diagnose(
        twin, twin.bridge, condition(first_hz, [0, 0, 0]), condition(loaded_hz, strains)
    )
    assert (found.causes[0].kind, found.is_structural) == ("standing load", False)
    assert (found.causes[0].size, found.causes[0].unit) == (pytest.approx(15, rel=0.2), "t")


def test_higher_frequencies_are_stiffening_and_a_jumble_is_unexplained():
    twin = reference("viaduct-c46")
    truth = healthy_truth(twin)[1]
    frozen = {name: (1.03 * hz, shape) for name, (hz, shape) in truth.modes.items()}
    found = told(twin, replace(truth, modes=frozen), has_responses=False)
    assert found.causes[0].kind == "stiffening"
    jumbled = {name: 0.3 * (-1) ** at for at, name in enumerate(truth.responses)}
    found = told(twin, replace(truth, responses=jumbled))
    assert (found.causes[0].kind, found.is_structural) == ("unexplained", True)


@pytest.mark.parametrize(
    ("kind", "levels", "frequency_hz", "expected"),
    [
        ("strain", [80, 0, 0, 0], 4.0, ("sensor drift", False)),
        ("strain", [80, -60, 40, 50], 4.0, ("unexplained", True)),
        ("strain", [80], 4.0, ("unexplained", True)),
        ("strain", [0, 0, 0], 3.9, ("stiffness loss", True)),
        ("tilt", [80, 0, 0, 0], 4.0, ("unexplained", True)),
    ],
)
def test_without_a_twin_only_several_sensors_can_blame_one(kind, levels, frequency_hz, expected):
    unit = {"strain": "microstrain", "tilt": "mrad"}[kind]
    bridge = bridge_with(
        *({"id": f"s{at}", "kind": kind, "unit": unit} for at in range(len(levels)))
    )
    before, now = (
        Condition(
            {"first": ModeSeen(Estimate(hz, 0.004))},
            levels={f"s{at}": Estimate(1e-6 * x * share, 2e-6) for at, x in enumerate(levels)},
        )
        for hz, share in ((4.0, 0), (frequency_hz, 1))
    )
    found = diagnose(None, bridge, before, now)
    assert (found.causes[0].kind, found.is_structural) == expected
