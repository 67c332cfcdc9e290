"""The studies of docs/figures.md, on identified features. `make validate` prints their tables."""

from datetime import UTC, datetime
from itertools import islice

import numpy as np
import pytest

from spanwatch.bridges.bridge import Baseline
from spanwatch.detectors.learning.features import Feature
from spanwatch.simulators.simulation import Simulation
from spanwatch.stream.monitor import Monitor
from spanwatch.twin.twin import twin_of
from tests.baseline.years import (
    FIRST_HOUR,
    YEAR,
    Truth,
    harmed,
    healthy,
    learn,
    readings,
    reference,
    weakened,
)
from tests.rig import IS_LONG_STUDY, Outcome, feed

pytestmark = pytest.mark.study

HOUR_NS = 3600 * 10**9
MAY = FIRST_HOUR + 24 * 120
# The days of a fixed baseline, or None for the first year, and whether there is a thermometer.
SETTINGS = [(None, True), (30, True), (180, True), (None, False), (90, False)]


def structural(outcome):
    return [each for each in outcome.alarms if each.category == "structure"]


def healthy_year(name, seed, days, has_thermometer, hours):
    bridge, first = reference(name), FIRST_HOUR + 24 * (seed * 73 % 365)
    until = days and datetime.fromtimestamp(3600 * (first + 24 * days), UTC)
    kept = [each for each in bridge.sensors if has_thermometer or each.kind != "temperature"]
    baseline = Baseline(until=until) if until else Baseline()
    bridge = bridge.model_copy(update={"baseline": baseline, "sensors": tuple(kept)})
    return learn(bridge, first, *readings(name, seed, first, 24 * (days or 17) + hours))


def test_healthy_bridges_raise_at_most_one_structural_alarm_a_year():
    names = ("girder-road-30", "viaduct-c98", "cantilever-120", "arch-piled")
    runs = [(name, *each) for name in names for each in SETTINGS]
    runs, hours = (runs, YEAR) if IS_LONG_STUDY else (runs[:1], 100 * 24)
    count = 0
    for seed, (name, days, has_thermometer) in enumerate(runs, 101):
        outcome = healthy_year(name, seed, days, has_thermometer, hours)
        count += len(structural(outcome))
        print(name, days, has_thermometer, [(x.category, x.message[:90]) for x in outcome.alarms])
    print(f"{count} false structural alarms in {len(runs) * hours / YEAR:.1f} bridge-years")
    assert count <= len(runs) * hours / YEAR


def loss_found(name, seed, *, freezes, days=(365, 730)):
    """Whether a loss at a random time and place is told in three days, and in its span."""
    random, bridge = np.random.default_rng([seed, 7]), reference(name)
    spans = twin_of(bridge).spans
    span, start = spans[random.integers(len(spans))], random.uniform(0, 0.8)
    first = FIRST_HOUR + 24 * int(random.integers(365)) if IS_LONG_STUDY else MAY
    event_h = int(24 * random.uniform(*(days if IS_LONG_STUDY else (40, 41))))
    after = weakened(name, span.at(start), span.at(start + 0.2), 0.9)
    outcome = learn(
        bridge, first, *readings(name, seed, first, event_h + 72, after, event_h, freezes=freezes)
    )
    delays = [each.raised_ns / HOUR_NS - first - event_h for each in structural(outcome)]
    delay, diagnosis = next((x for x in delays if x > 0), None), outcome.learning["diagnosis"]
    print(
        name,
        seed,
        span.name,
        f"{start:.2f}",
        delay,
        outcome.learning["baseline"]["temperature_c"],
        diagnosis and diagnosis["causes"][0]["place"],
    )
    return bool(delay and diagnosis and diagnosis["causes"][0]["span"] == span.name)


def test_a_tenth_lost_over_a_fifth_of_a_span_is_found_in_three_days_and_placed():
    found = [
        loss_found("viaduct-c98", seed, freezes=False) for seed in range(20 if IS_LONG_STUDY else 1)
    ]
    print(f"{sum(found)} of {len(found)}")
    assert np.mean(found) >= 0.9


if IS_LONG_STUDY:

    @pytest.mark.parametrize(
        ("name", "freezes", "days"),
        [
            ("viaduct-c98", True, (365, 730)),
            ("viaduct-c98", False, (90, 365)),
            ("viaduct-c46", False, (365, 730)),
            ("cantilever-120", False, (365, 730)),
        ],
    )
    def test_such_a_loss_is_sometimes_found_where_less_is_known(name, freezes, days):
        found = [loss_found(name, seed, freezes=freezes, days=days) for seed in range(10)]
        print(f"{sum(found)} of {len(found)}")
        assert any(found)


# The bridge, and what the baseline should name first.
DAMAGES = {
    "cracking": ("viaduct-c98", {"cracking"}),
    "prestress-loss": ("viaduct-c46", {"prestress loss"}),
    "softening": ("high-speed-20", {"stiffness loss"}),
    "lost-hanger": ("arch-piled", {"hanger"}),
    "seized-bearing": ("girder-road-30", {"seized bearing"}),
    "scour": ("viaduct-c98", {"scour", "settlement"}),
    "settlement": ("cantilever-120", {"settlement"}),
    "liquefaction": ("arch-liquefied", {"settlement"}),
    "sensor-drift": ("girder-road-30", {"sensor drift"}),
}
STUDIED = list(DAMAGES) if IS_LONG_STUDY else ["seized-bearing", "sensor-drift"]


def drifted(name):
    """The first sensor has crept by 60 µε."""
    before, gauge = healthy(name), Feature("strain", reference(name).sensors[0].id)
    return Truth(before.values | {gauge: before.values[gauge] + 60e-6}, before.per_kelvin)


@pytest.mark.parametrize("scenario", STUDIED)
def test_the_baseline_finds_each_damage_and_names_its_cause(scenario):
    name, kinds = DAMAGES[scenario]
    after = drifted(name) if scenario == "sensor-drift" else harmed(name, scenario)[0]
    event_h, days = 24 * 40 + 9, 7 if scenario == "seized-bearing" else 3
    features = readings(name, 1, MAY, event_h + 24 * days, after, event_h)
    outcome = learn(reference(name), MAY, *features)
    alarm = outcome.alarms[0]
    cause = outcome.learning["diagnosis"]["causes"][0]
    delay_h = alarm.raised_ns / HOUR_NS - MAY - event_h
    print(scenario, name, alarm.rule, delay_h, cause["kind"], cause["place"], cause["probability"])
    assert delay_h > 0
    assert (alarm.category == "sensor") == (scenario == "sensor-drift")
    assert cause["kind"] in kinds


@pytest.mark.parametrize(
    "scenario",
    [x for x in STUDIED if x not in ("seized-bearing",)] if IS_LONG_STUDY else ["prestress-loss"],
)
def test_each_sudden_damage_raises_an_alarm_within_minutes_without_a_baseline(scenario):
    bridge, start_ns, event_s = reference(DAMAGES[scenario][0]), MAY * HOUR_NS, 8 * 60
    simulation = Simulation(bridge, scenario, start_ns, 1, event_s=event_s)
    monitor, minutes = Monitor(bridge), 25 if IS_LONG_STUDY else 14
    blocks = (each.block for each in islice(simulation.moments(6000), 2 * minutes))
    alarms = Outcome().take([*feed(monitor, blocks), *monitor.preview_end(learns=False)]).alarms
    for each in alarms:
        delay_s = (each.raised_ns - start_ns) / 1e9 - event_s
        print(
            scenario,
            each.category,
            each.rule,
            round(delay_s),
            each.message * (each.rule == "lasting_shift"),
        )
    assert all(each.raised_ns >= start_ns + event_s * 1e9 for each in alarms)
    assert any(each.category == "structure" for each in alarms) != (scenario == "sensor-drift")
