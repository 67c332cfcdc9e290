from dataclasses import replace

import numpy as np
import pytest

from spanwatch.stream.monitor import Monitor
from tests.rig import (
    DECK,
    GAUGE,
    MICRO,
    Outcome,
    block_of,
    bridge_with,
    burst,
    cut,
    feed,
    hump,
    noise,
    seconds,
    watch_blocks,
)

BRIDGE = bridge_with(GAUGE)
TIMES = seconds(30)
WHOLE = block_of(BRIDGE, (noise(TIMES, 0.3) + hump(TIMES, 12, 4, 200)) * MICRO)
SECOND = 10**9


def totals(blocks, *keys):
    return [watch_blocks(BRIDGE, blocks).sensors["gauge"][key] for key in keys]


def test_repeated_and_overlapping_blocks_count_once():
    blocks = [WHOLE.part(0, 1400), WHOLE.part(0, 1400), WHOLE.part(1300)]
    assert totals(blocks, "samples", "duplicates", "late") == [3000, 1500, 0]
    assert totals(blocks, "cycles", "damage") == totals([WHOLE], "cycles", "damage")


def test_late_data_is_counted_kept_and_announced():
    first, second, third = cut(WHOLE, [500, 800])
    outcome = watch_blocks(BRIDGE, [first, third, second], restarts=True)
    assert outcome.rules == ["sensor_gap", "late_data"]
    assert (outcome.sensors["gauge"]["late"], outcome.sensors["gauge"]["duplicates"]) == (300, 0)
    np.testing.assert_array_equal(outcome.trace("set_aside").values, second.values)


def test_a_gap_is_reported_with_its_times():
    outcome = watch_blocks(BRIDGE, [WHOLE.part(0, 500), WHOLE.part(800)])
    (alarm,) = outcome.alarms
    assert (alarm.raised_ns, alarm.cleared_ns, alarm.value) == (5 * SECOND, 8 * SECOND, 3.0)
    assert outcome.sensors["gauge"]["missing"] == 300


def test_a_lost_row_is_a_missing_sample_and_does_not_split_a_passage():
    outcome = watch_blocks(BRIDGE, [WHOLE.part(0, 1400), WHOLE.part(1401)])
    assert (outcome.alarms, len(outcome.passages), outcome.sensors["gauge"]["missing"]) == (
        [],
        1,
        1,
    )


def test_jitter_in_the_blocks_stamps_loses_nothing():
    random = np.random.default_rng(0)
    blocks = [
        replace(block, start_ns=block.start_ns + int(random.uniform(-2e6, 2e6)))
        for block in cut(WHOLE, range(50, 3000, 50))
    ]
    assert totals(blocks, "samples", "missing", "duplicates", "cycles") == [
        3000,
        0,
        0,
        *totals([WHOLE], "cycles"),
    ]


def test_sensors_may_regroup_and_change_their_rate():
    bridge, still = bridge_with(GAUGE, DECK), noise(TIMES, 1e-6)
    blocks = [
        block_of(bridge, np.roll(still, 2000), sensors=("gauge",)),
        block_of(bridge, still, still, start_s=20),
        block_of(bridge, still, still, start_s=50, rate=200),
    ]
    outcome = watch_blocks(bridge, blocks, restarts=True)
    assert [(each["samples"], each["duplicates"]) for each in outcome.sensors.values()] == [
        (8000, 1000),
        (6000, 0),
    ]
    assert outcome.alarms == []


def test_slow_readings_are_checked_and_their_repeats_recognised():
    bridge = bridge_with(
        {"id": "f1", "kind": "frequency", "unit": "Hz", "limits": {"warning_below": "2.9 Hz"}}
    )
    readings = [(0, 2.95), (600, 2.96), (4000, 2.85), (600, 2.96), (900, 2.94)]
    outcome = watch_blocks(
        bridge, [block_of(bridge, [hz], rate=0, start_s=at) for at, hz in readings]
    )
    assert [outcome.sensors["f1"][key] for key in ("samples", "duplicates", "late")] == [3, 1, 1]
    assert sorted(outcome.rules) == ["late_data", "limit_below"]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_silent_sensor_alarms_until_it_is_heard_again(restarts):
    monitor = Monitor(BRIDGE)
    outcome = Outcome().take(feed(monitor, [WHOLE.part(0, 100)]))
    assert monitor.check_silence(1000 * SECOND) == monitor.check_silence(1060 * SECOND) == []
    outcome.take(monitor.check_silence(1061 * SECOND))
    monitor = Monitor(BRIDGE, monitor.state()) if restarts else monitor
    outcome.take(monitor.process([]))
    assert [(a.rule, a.level, a.cleared_ns) for a in outcome.alarms] == [
        ("sensor_silent", "alarm", None)
    ]
    assert outcome.sensors["gauge"]["status"] == "silent"
    outcome.take(feed(monitor, [WHOLE.part(100, 200)]))
    assert [alarm.cleared_ns for alarm in outcome.alarms] == [2 * SECOND]
    assert outcome.sensors["gauge"]["status"] == "ok"


def test_a_sensor_that_never_sends_is_silent():
    monitor = Monitor(BRIDGE)
    monitor.check_silence(0)
    assert Outcome().take(monitor.check_silence(61 * SECOND)).rules == ["sensor_silent"]


def test_a_triggered_record_is_checked_once_it_has_ended_and_its_pause_is_no_silence():
    bridge, times = bridge_with(DECK, recording={"triggered": True}), seconds(8)
    monitor = Monitor(bridge)
    values = noise(times, 0.004) + burst(times, 3, 3, 6, 6.0)
    outcome = Outcome().take(feed(monitor, [block_of(bridge, values)]))
    assert outcome.alarms == []
    for now in (0, 15, 3600):
        outcome.take(monitor.check_silence(now * SECOND))
    assert (outcome.rules, len(outcome.passages)) == (["deck_acceleration"], 1)


def test_other_values_for_known_times_are_kept_and_announced():
    again = replace(WHOLE, start_ns=20 * SECOND)
    outcome = watch_blocks(BRIDGE, [WHOLE, again])
    assert outcome.rules == ["overlapping_data"]
    np.testing.assert_array_equal(outcome.trace("set_aside").values, again.values[:1000])
    assert watch_blocks(BRIDGE, [WHOLE, WHOLE.part(2000)]).alarms == []


@pytest.mark.parametrize("restarts", [False, True])
def test_much_late_data_is_an_alarm_that_clears_an_hour_on(restarts):
    starts = [1000, 0, 100, 1030, 9000]
    blocks = [replace(WHOLE, start_ns=start * SECOND) for start in starts]
    late = watch_blocks(BRIDGE, blocks, restarts=restarts).alarms[0]
    assert (late.rule, late.level, late.cleared_ns) == ("late_data", "alarm", 4630 * SECOND)
