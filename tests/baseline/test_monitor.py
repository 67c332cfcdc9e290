"""The simulator's waveforms and slow readings, through the whole monitor."""

import threading
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.signal import lfilter

from spanwatch.bridges.adjustments import Adjustments, RegionAdjustment
from spanwatch.detectors import background
from spanwatch.detectors.reliability import LiveReliability
from spanwatch.models.fleet import Fleet
from spanwatch.records.inputs import Block
from spanwatch.records.packing import pack, unpack
from spanwatch.records.times import DAY, SECOND
from spanwatch.reliability.drift import Drift
from spanwatch.simulators.simulation import Simulation
from spanwatch.stream.monitor import Monitor
from spanwatch.twin.twin import twin_of
from tests.baseline.years import FIRST_HOUR, reference
from tests.reliability.traffic import fleet, vehicles
from tests.rig import Outcome, block_of, bridge_with, feed, simulated, watch_blocks

JUNE_NS = (FIRST_HOUR + 24 * 151) * 3600 * SECOND


def slow(bridge, scenario, days, event_days, rows=144):
    simulation = Simulation(bridge, scenario, JUNE_NS, 1, is_slow=True, event_s=event_days * 86400)
    return [each.block for each in islice(simulation.moments(rows), days * 144 // rows)]


def with_frequency(name, *kinds):
    """With a first frequency from another system, in place of its accelerometers."""
    bridge = reference(name)
    (told,) = bridge_with({"id": "first", "kind": "frequency", "unit": "Hz"}).sensors
    kept = [each for each in bridge.sensors if each.kind in (*kinds, "temperature")]
    return bridge.model_copy(update={"sensors": (*kept, told)})


def test_a_twin_that_starts_15_percent_too_stiff_comes_within_3_percent_and_is_used():
    """The true stress is the strain times the true modulus, and the file's twin overstates it."""
    bridge, truth = reference("girder-road-30"), 1 / 1.15
    start_ns = JUNE_NS + 30 * 60 * SECOND
    simulation = Simulation(bridge, "normal", start_ns, 1, stiffness_share=truth)
    outcome, monitor = Outcome(), Monitor(bridge)
    vehicles_ahead = simulation.vehicles()
    vehicle = next(vehicles_ahead)
    for moment in islice(simulation.moments(6000), 60):
        while vehicle.time_ns < moment.block.end_ns:
            outcome.take(feed(monitor, [vehicle]))
            vehicle = next(vehicles_ahead)
        outcome.take(feed(monitor, [moment.block]))
    stiffness = outcome.take(monitor.preview_end()).learning["updated"]["stiffness"]
    assert stiffness["share"] == pytest.approx(truth, rel=0.03)
    assert stiffness["low"] < truth < stiffness["high"] < 1
    assert outcome.trace("stiffness").values[0, 0] == stiffness["share"]
    assert [each for each in outcome.alarms if each.category != "traffic"] == []


def test_the_updated_twin_predicts_the_deflection_under_weighed_vehicles():
    bridge, truth = with_frequency("girder-road-30", "strain"), 0.8
    true_hz = twin_of(bridge).bending_frequencies[0] * np.sqrt(truth)
    told = Block(
        bridge.id, ("first",), JUNE_NS - DAY, 1 / 600, true_hz + 1e-4 * np.arange(30.0)[:, None]
    )
    traffic = simulated(Simulation(bridge, "normal", JUNE_NS, 1, stiffness_share=truth), 40)

    def ratios(records):
        pairs = (
            x.deflections["span 1"]
            for x in watch_blocks(bridge, records, restarts=False).comparisons
        )
        return np.array([measured / predicted for predicted, measured in pairs if measured])

    assert ratios([told, *traffic]) == pytest.approx(truth * ratios(traffic), rel=0.03)


def test_a_fall_in_the_ambient_frequency_warns_before_any_train():
    bridge = with_frequency("high-speed-20")
    first_hz = twin_of(bridge).bending_frequencies[0]
    values = first_hz * np.where(np.arange(144) < 72, 1, 0.9) + 1e-3 * np.sin(np.arange(144))
    told = Block(bridge.id, ("first",), JUNE_NS, 1 / 600, values[:, None])
    outcome = watch_blocks(bridge, told.cut(3))
    (alarm,) = (each for each in outcome.alarms if each.rule == "safe_speed")
    assert 12 < (alarm.raised_ns - JUNE_NS) / 3600e9 <= 13.5
    assert outcome.advice["frequency_hz"] == pytest.approx(0.9 * first_hz, rel=0.005)


def test_lost_prestress_is_found_in_slow_readings_and_reaches_the_twin():
    bridge = with_frequency("viaduct-c46", "strain", "displacement", "tilt")
    blocks = slow(bridge, "prestress-loss", 30, 26)
    outcome = watch_blocks(bridge, blocks)
    (alarm,) = (each for each in outcome.alarms if each.rule.startswith("baseline"))
    assert 26 < (alarm.raised_ns - JUNE_NS) / DAY < 28
    assert outcome.learning["diagnosis"]["causes"][0]["kind"] == "prestress loss"
    assert outcome.learning["updated"]["adjustments"]["prestress"] == pytest.approx(0.75, abs=0.05)
    restarted = watch_blocks(bridge, [x for each in blocks for x in each.cut(100)], restarts=True)
    assert alarm in restarted.alarms
    assert restarted.learning == outcome.learning


def test_an_update_changes_beta_and_keeps_the_traffic_that_it_rests_on():
    bridge = reference("cantilever-120")
    twin = twin_of(bridge)
    detector = LiveReliability(bridge, twin, Drift(bridge))
    for vehicle in vehicles(fleet(1200, per_day=1000)):
        list(detector.weigh(Fleet.of([replace(vehicle, bridge=bridge.id)])))

    def effects(adjustments):
        updated = LiveReliability(bridge, twin, Drift(bridge), adjustments)
        updated.restore(unpack(pack(detector.state())))
        return {each["name"]: each for each in next(updated.totals()).values["effects"]}

    cracked = Adjustments(regions=(RegionAdjustment(from_m=108, to_m=132, share=0.5),))
    before, slack, softer = map(effects, (None, Adjustments(prestress=0.8), cracked))
    assert len({x["trucks"] for each in (before, slack, softer) for x in each.values()}) == 1
    for name in ("pier_1_tension", "span_2_tension"):
        assert slack[name]["beta"] < before[name]["beta"] - 0.3
    # A softer middle sheds moment to the piers.
    assert softer["pier_1_moment"]["beta"] < before["pier_1_moment"]["beta"]
    assert softer["span_2_moment"]["beta"] > before["span_2_moment"]["beta"]


def test_a_bridge_file_that_takes_in_what_was_learned_is_not_adjusted_twice():
    bridge, monitor = with_frequency("girder-road-30"), None
    true_hz = twin_of(bridge).bending_frequencies[0] * np.sqrt(0.8)
    told = Block(
        bridge.id, ("first",), JUNE_NS, 1 / 600, true_hz + 1e-5 * np.arange(200.0)[:, None]
    )
    softer = bridge.structure.model_copy(update={"modulus": 0.8 * bridge.structure.modulus})
    shares = []
    for each, block in (
        (bridge, told.part(0, 190)),
        (bridge.model_copy(update={"structure": softer}), told.part(190)),
    ):
        monitor = Monitor(each, monitor and monitor.state())
        updated = (
            Outcome()
            .take([*feed(monitor, block.cut(3)), *monitor.preview_end()])
            .learning["updated"]
        )
        shares.append(updated["adjustments"]["stiffness"])
    assert shares == pytest.approx([0.8, 1.0], abs=0.025)


def test_a_limit_alarm_does_not_wait_for_a_lesson():
    level = {"id": "level", "kind": "displacement", "unit": "m", "limits": {"alarm_above": "5 mm"}}
    bridge, gate = bridge_with(level), threading.Event()
    values = np.where(np.arange(100) < 90, 0.0, 0.006) + 1e-5 * np.sin(np.arange(100))
    blocked = background.Job(lambda: gate.wait(60))
    try:
        monitor = Monitor(bridge)
        outcome = Outcome().take(feed(monitor, block_of(bridge, values, rate=1 / 60).cut(1)))
        assert (outcome.rules, outcome.learning, blocked.is_done) == (["limit_above"], {}, False)
    finally:
        gate.set()
    assert Outcome().take(monitor.preview_end()).learning["baseline"]["status"] == "learning"


def test_modes_and_levels_wait_for_a_thermometer_that_comes_half_a_day_late():
    deck = {"id": "deck", "kind": "acceleration", "unit": "m/s^2"}
    bridge = bridge_with(deck, {"id": "air", "kind": "temperature", "unit": "K"}, traffic="road")
    pole = np.exp(2 * np.pi * 0.4 / 2 * (-0.02 + 1j))
    forces = 1e-3 * np.random.default_rng(0).standard_normal(2 * 3600 * 25)
    motion = lfilter([1], np.poly([pole, pole.conjugate()]).real, forces)
    shaken = block_of(bridge, motion, rate=2, sensors=("deck",)).cut(1200)
    warm = block_of(bridge, 290 + np.sin(np.arange(150) / 23), rate=1 / 600, sensors=("air",)).cut(
        1
    )
    timely = [each for pair in zip(shaken, warm, strict=True) for each in pair]
    late = [*timely[:20], *shaken[10:82], *warm[10:82], *timely[164:]]
    expected, found = (watch_blocks(bridge, each).learning["baseline"] for each in (timely, late))
    assert found == expected
    assert found["frequencies"][0]["frequencies_hz"] == pytest.approx([0.4], rel=0.01)
