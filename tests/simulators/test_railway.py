import itertools

import numpy as np
import pytest

from spanwatch.bridges.loading import load_bridge
from spanwatch.simulators.railway import respond, simulate, timetable, true_span
from tests.rig import watch_blocks

BRIDGE = load_bridge("high-speed-20").bridge
# One coach of 18 m in each cycle of the first mode, which is 4 Hz before the span is softened.
RESONANT = 18 * 4 * np.sqrt(0.97)
RUNS = [(3, 55.0), (1, RESONANT), (6, 60.0)]


def blocks(seed=0, count=300):
    return list(itertools.islice(simulate(BRIDGE, timetable(20, RUNS, 12, 50), 0, seed), count))


def test_the_monitor_finds_the_simulators_truth():
    outcome = watch_blocks(BRIDGE, blocks())
    truth = list(itertools.islice(timetable(20, RUNS, 12, 50), 3))
    assert [each.start_ns / 1e9 for each in outcome.passages] == pytest.approx(
        [each.start_s for each in truth], abs=0.2
    )
    alarms = [alarm for alarm in outcome.alarms if alarm.rule == "deck_acceleration"]
    assert all(
        truth[1].start_s < alarm.raised_ns / 1e9 < truth[1].end_s for alarm in outcome.alarms
    )
    true_peaks = abs(respond(BRIDGE, true_span(BRIDGE), truth[1])).max(axis=0)[:2]
    assert [alarm.value for alarm in alarms] == pytest.approx(true_peaks, rel=0.03)


def test_a_seed_fixes_the_noise():
    one, same, other = (blocks(seed, 1)[0].values for seed in (1, 1, 2))
    assert np.array_equal(one, same)
    assert not np.array_equal(one, other)
