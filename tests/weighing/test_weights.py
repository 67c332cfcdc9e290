"""Single simulated crossings through the monitor."""

from dataclasses import replace

import numpy as np
import pytest

from spanwatch.bridges.files import Scale
from spanwatch.bridges.weighing import Weighing
from spanwatch.models.trains import Train
from spanwatch.records.inputs import Vehicle
from spanwatch.stores.influx.weighing import weight_fields
from tests.rig import cut, watch_blocks
from tests.weighing.roads import (
    CAR,
    RATE,
    START_NS,
    TIPPER,
    as_scale,
    calibrated,
    crossing,
    lines_of,
    plain,
    recorded,
)

SHORT = plain("short")


def alone(bridge=SHORT, train=TIPPER, speed=22.0, lane=1):
    return recorded(bridge, [crossing(bridge, train, speed, lane=lane)])


def told(bridge, block):
    outcome = watch_blocks(bridge, [block])
    (passage,) = outcome.passages
    return passage.weighed, outcome


@pytest.mark.parametrize(("speed", "lane"), [(3.0, 1), (12.0, 2), (22.0, 1), (28.0, 2)])
def test_an_unknown_truck_gives_its_speed_lane_axles_and_time(speed, lane):
    weighed, outcome = told(calibrated("short"), alone(speed=speed, lane=lane))
    assert (weighed["doubts"], weighed["grouped"], weighed["lane"]) == ([], False, lane)
    assert weighed["gross_kn"] == pytest.approx(260, rel=0.02)
    assert weighed["speed_m_s"] == pytest.approx(speed, rel=0.02)
    assert weighed["axle_loads_kn"] == pytest.approx([70, 95, 95], rel=0.1)
    assert weighed["axle_spacings_m"] == pytest.approx([4.2, 1.35], abs=0.2)
    assert weight_fields(weighed)["gross_kn"] == weighed["gross_kn"]
    (vehicle,) = outcome.vehicles
    assert (vehicle.time_ns - START_NS) / 1e9 == pytest.approx(5.0, abs=0.5 / speed)
    assert outcome.reliability["vehicles"] == outcome.reliability["trucks"] == 1


def test_reliability_gets_the_moment_of_the_true_truck():
    bridge = calibrated("short")
    true = Vehicle(bridge.id, START_NS, (70e3, 95e3, 95e3), (4.2, 1.35), 22.0, 1)
    ours, theirs = (watch_blocks(bridge, [x]).reliability["effects"][0] for x in (alone(), true))
    assert ours["max_knm"] == pytest.approx(theirs["max_knm"], rel=0.03)


def test_a_long_span_gives_groups_and_no_group_passes_for_an_overloaded_axle():
    bridge = calibrated("girder-road-30")
    limits = bridge.overload.model_copy(update={"axle": 115e3})
    weighed, outcome = told(bridge.model_copy(update={"overload": limits}), alone(bridge))
    assert weighed["grouped"]
    assert weighed["axle_loads_kn"] == pytest.approx([70, 190], rel=0.1)
    assert (len(outcome.vehicles), outcome.rules) == (1, [])


def test_a_car_beside_the_truck_is_taken_off():
    block = recorded(SHORT, [crossing(SHORT, TIPPER, 22), crossing(SHORT, CAR, 25, 5.1, lane=2)])
    weighed, outcome = told(calibrated("short"), block)
    assert weighed["gross_kn"] == pytest.approx(260, rel=0.02)
    assert len(outcome.vehicles) == 1


@pytest.mark.parametrize(("later_s", "trusted"), [(0.1, 0), (2.0, 2)])
def test_two_trucks_are_trusted_one_after_another_and_not_at_once(later_s, trusted):
    both = [crossing(SHORT, TIPPER, 22), crossing(SHORT, TIPPER.scaled(0.6), 20, 5 + later_s, 2)]
    weighed, outcome = told(calibrated("short"), recorded(SHORT, both))
    assert ("several vehicles" in weighed["doubts"]) == (not trusted)
    grosses = [sum(each.axle_loads_n) for each in outcome.vehicles]
    assert grosses == pytest.approx([260e3, 156e3][:trusted], rel=0.02)
    counts = outcome.reliability["bridge_weighed"], outcome.reliability["bridge_doubted"]
    assert counts == (trusted, 2 - trusted)


def braking(block):
    times = np.arange(len(block.values)) / RATE
    warped = times - 4 / 22 / 2 * np.clip(times - 5.4, -3, 3) ** 2
    return np.column_stack([np.interp(warped, times, each) for each in block.values.T])


def with_gauge(block, values):
    return np.column_stack([values, block.values[:, 1:]])


def with_gap(block):
    return np.where(
        abs(np.arange(len(block.values)) - 5.4 * RATE)[:, None] < 15, np.nan, block.values
    )


@pytest.mark.parametrize(
    ("spoil", "doubt"),
    [
        (braking, "unsteady speed"),
        (lambda block: block.values[: round(5.6 * RATE)], "cut record"),
        (with_gap, "cut record"),
        (lambda block: with_gauge(block, np.full(len(block.values), 1e-4)), "dead gauge"),
        (lambda block: with_gauge(block, 0.7 * block.values[:, 0]), "dead gauge"),
        (lambda block: -block.values, "poor fit"),
    ],
)
def test_a_spoiled_record_is_doubted_counted_and_not_sent_on(spoil, doubt):
    weighed, outcome = told(calibrated("short"), replace(alone(), values=spoil(alone())))
    assert (weighed["trusted"], outcome.vehicles) == (False, [])
    assert doubt in weighed["doubts"]
    assert outcome.reliability["bridge_doubts"][doubt] >= 1
    assert not {"gross_kn", "axle_loads_kn", "speed_m_s"} & weight_fields(weighed).keys()


@pytest.mark.parametrize(
    ("bridge", "doubt"),
    [
        (lambda: calibrated("short", (1,)), "uncalibrated"),
        (lambda: SHORT.model_copy(update={"weighing": Weighing()}), "uncalibrated"),
        (lambda: calibrated("short", gauges=["at-6"]), "speed unknown"),
    ],
)
def test_an_uncalibrated_lane_or_one_gauge_gives_an_estimate_that_is_not_trusted(bridge, doubt):
    weighed, outcome = told(bridge(), alone(lane=2))
    assert doubt in weighed["doubts"]
    assert weighed["gross_kn"] == pytest.approx(260, rel=0.15)
    assert outcome.vehicles == []


def test_without_lines_or_a_twin_a_passage_says_that_it_is_uncalibrated():
    bridge = SHORT.model_copy(update={"weighing": Weighing(), "structure": None})
    weighed, _ = told(bridge, alone())
    assert (weighed["doubts"], weighed["gross_kn"]) == (["uncalibrated"], None)


def test_weights_do_not_depend_on_cuts_or_restarts():
    block = recorded(SHORT, [crossing(SHORT, TIPPER, 22), crossing(SHORT, TIPPER, 18, 9.0, 2)])
    whole = watch_blocks(calibrated("short"), [block])
    places = np.random.default_rng(0).integers(1, len(block.values), 25).tolist()
    parts = watch_blocks(calibrated("short"), cut(block, places), restarts=True)
    assert len(whole.vehicles) == parts.reliability["bridge_weighed"] == 2
    assert (parts.passages, parts.vehicles) == (whole.passages, whole.vehicles)


def test_a_vehicle_is_dated_at_the_scale_distance():
    loads = SHORT.loads.model_copy(update={"scale_distance": 44.0})
    _, outcome = told(calibrated("short").model_copy(update={"loads": loads}), alone())
    assert (outcome.vehicles[0].time_ns - START_NS) / 1e9 == pytest.approx(3.0, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "sections", "count"),
    [
        ({"feed": False}, {}, 0),
        ({}, {"scale": Scale()}, 0),
        ({"feed": True}, {"scale": Scale()}, 1),
    ],
)
def test_beside_a_road_scale_trucks_go_on_only_if_asked(settings, sections, count):
    weighed, outcome = told(calibrated("short", **settings).model_copy(update=sections), alone())
    assert (weighed["trusted"], len(outcome.vehicles)) == (True, count)


def test_a_truck_that_a_road_scale_has_sent_counts_once():
    sent = Vehicle(SHORT.id, START_NS + 5 * 10**9, (70e3, 95e3, 95e3), (4.2, 1.35), 22.0, 1)
    outcome = watch_blocks(calibrated("short"), [sent, alone()])
    assert outcome.passages[0].weighed["trusted"]
    assert outcome.vehicles == [sent]


def test_a_slow_train_is_weighed_and_a_doubtful_one_keeps_the_speed_of_its_study():
    bridge, locomotive = plain("high-speed-15"), Train.of("loco", [200e3] * 4, [2.6, 8, 2.6])
    unit = Train.of("unit", [130e3] * 8, [2.5, 14, 2.5, 5, 2.5, 14, 2.5])
    block, lines = alone(bridge, unit, 15.0), lines_of("high-speed-15", (1,), locomotive)
    bridge = bridge.model_copy(update={"structure": None})
    weighed, _ = told(as_scale(bridge, lines), block)
    assert weighed["trusted"]
    assert (weighed["gross_kn"], weighed["speed_m_s"]) == pytest.approx((1040, 15), rel=0.03)
    weighed, _ = told(bridge.model_copy(update={"weighing": Weighing()}), block)
    assert "speed_m_s" not in weighed
