import numpy as np
import pytest

from spanwatch.stream.monitor import Monitor
from spanwatch.twin.twin import twin_of
from tests.baseline.years import reference
from tests.rig import (
    MICRO,
    Outcome,
    block_of,
    bridge_with,
    feed,
    hump,
    noise,
    seconds,
    watch_blocks,
)

RATE = 0.5
GAUGE = {"id": "gauge", "kind": "strain", "unit": "m/m"}
BRIDGE = bridge_with(GAUGE)


def ramp(times, start_min, minutes=3):
    return np.clip((times / 60 - start_min) / minutes, 0, 1)


def block(hours, microstrain, bridge=BRIDGE):
    times = seconds(3600 * hours, RATE)
    return block_of(bridge, MICRO * (microstrain(times) + noise(times, 0.5)), rate=RATE)


def shifts(*blocks, **options):
    alarms = watch_blocks(BRIDGE, blocks, **options).alarms
    return [each for each in alarms if each.rule == "lasting_shift"]


def test_a_shift_warns_within_minutes_and_is_an_alarm_once_it_has_lasted():
    whole = block(4, lambda t: -40 * ramp(t, 60))
    (early,), (late,) = shifts(whole.part(0, round(80 * 60 * RATE))), shifts(whole)
    assert (early.level, late.level, late.cleared_ns, early.id) == (
        "warning",
        "alarm",
        None,
        late.id,
    )
    assert 63 <= late.raised_ns / 60e9 <= 68
    assert late.value == pytest.approx(-40, abs=10)


def test_cuts_and_restarts_change_nothing():
    whole = block(2, lambda t: 40 * (ramp(t, 40) - ramp(t, 90)))
    (alarm,) = shifts(whole)
    assert shifts(*whole.cut(47), restarts=True) == [alarm]
    assert 90 < alarm.cleared_ns / 60e9 < 98


def test_a_load_that_has_come_and_gone_once_is_known_the_next_time():
    parked = block(5, lambda t: 40 * (ramp(t, 40) - ramp(t, 70) + ramp(t, 200) - ramp(t, 230)))
    assert [each.cleared_ns is None for each in shifts(parked)] == [False]


def test_a_hot_day_and_passing_trucks_are_no_shift():
    def day(times):
        trucks = sum(hump(times, start, 20, 25) for start in range(100, 86400, 700))
        return 150 * np.sin(2 * np.pi * times / 86400) + trucks

    assert shifts(block(24, day)) == []


def test_a_daily_swing_through_the_old_level_does_not_clear_a_shift():
    swinging = block(30, lambda t: 60 * ramp(t, 60) + 70 * np.sin(2 * np.pi * (t - 3600) / 86400))
    assert [each.cleared_ns for each in shifts(swinging)] == [None]


def test_one_gauge_that_jumps_by_itself_is_the_sensors_fault():
    times = seconds(3600, 10)
    jumping = block_of(BRIDGE, MICRO * (2000 * (times > 1800) + noise(times, 0.5)), rate=10)
    assert {each.category for each in watch_blocks(BRIDGE, [jumping]).alarms} == {"sensor"}


def test_a_queue_that_the_twin_recognises_is_told_only_once_it_has_stood_for_hours():
    bridge = reference("cantilever-120")
    gauges = tuple(each for each in bridge.sensors if each.kind == "strain")
    bridge, times = bridge.model_copy(update={"sensors": gauges}), seconds(8 * 3600, 0.2)
    lines, xs = twin_of(bridge).sensor_lines, np.linspace(100, 140, 20)
    loaded = [2e5 * lines[each.id].at(xs).sum() * ramp(times, 40) for each in gauges]
    columns = (each + MICRO * noise(times, 0.5, seed) for seed, each in enumerate(loaded))
    alarms = watch_blocks(
        bridge, block_of(bridge, *columns, rate=0.2).cut(1000), restarts=True
    ).alarms
    (alarm,) = (each for each in alarms if each.rule == "lasting_shift")
    assert (alarm.category, alarm.raised_ns // 3600e9) == ("traffic", 6)


def test_a_new_baseline_accepts_a_shift():
    whole, monitor = block(3, lambda t: 40 * ramp(t, 60)), Monitor(BRIDGE)
    outcome = Outcome().take(feed(monitor, [whole.part(0, 3600)]))
    assert [each.cleared_ns for each in outcome.alarms] == [None]
    accepted = bridge_with(GAUGE, baseline={"since": "1970-01-01T02:00:00Z"})
    outcome.take(feed(Monitor(accepted, monitor.state()), [whole.part(3600)]))
    assert [each.cleared_ns is None for each in outcome.alarms] == [False]
