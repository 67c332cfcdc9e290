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
    watch,
    watch_blocks,
)

TIMES = seconds(120)


def spans(outcome):
    return [(each.start_ns / 1e9, each.end_ns / 1e9) for each in outcome.passages]


def gauge(loads, size=0.3):
    return (-1500 + noise(TIMES, size) + loads) * MICRO


def test_each_load_is_one_passage_with_its_peaks_and_waveform():
    values = gauge(hump(TIMES, 20, 2, 100) + hump(TIMES, 60, 4, -50))
    outcome = watch(bridge_with(GAUGE), values)
    assert np.ravel(spans(outcome)) == pytest.approx([20.3, 21.8, 60.75, 63.6], abs=0.1)
    first, second = (each.peaks["gauge"] for each in outcome.passages)
    assert (first[1] / MICRO, second[0] / MICRO) == pytest.approx((100, -50), abs=1)
    waveform = outcome.trace("waveform")
    during = (waveform.times_ns >= 20e9) & (waveform.times_ns < 22e9)
    assert waveform.values[during, 0] == pytest.approx(values[2000:2200], abs=1e-9)
    assert not np.any((waveform.times_ns > 30e9) & (waveform.times_ns < 50e9))


def test_bogies_with_pauses_between_them_are_one_train():
    bogies = sum(hump(TIMES, 20 + 2.5 * turn, 0.5, 100) for turn in range(20))
    assert len(watch(bridge_with(GAUGE), gauge(bogies)).passages) == 1


@pytest.mark.parametrize("size", [0.3, 5, 20])
def test_noise_and_thermal_drift_are_no_passage(size):
    assert watch(bridge_with(GAUGE), gauge(0.1 * TIMES, size)).passages == []


def test_an_accelerometer_alone_sees_a_passage():
    outcome = watch(bridge_with(DECK), 9.81 + noise(TIMES, 0.004) + burst(TIMES, 30, 8, 5, 1.0))
    assert np.ravel(spans(outcome)) == pytest.approx([30.5, 37.5], abs=0.2)


def test_a_truck_that_parks_does_not_hide_the_next_one():
    parked = 60 * np.clip((TIMES - 10) / 2, 0, 1)
    found = spans(watch(bridge_with(GAUGE), gauge(parked + hump(TIMES, 80, 2, 50))))
    assert np.ravel(found) == pytest.approx([10.5, 12, 80.4, 81.8], abs=0.3)


def test_a_file_that_ends_under_a_train_says_that_it_is_cut_short():
    (passage,) = watch(bridge_with(GAUGE), gauge(hump(TIMES, 118, 4, 100))).passages
    assert not passage.complete


@pytest.mark.parametrize("block_s", [1, 20])
def test_sensors_on_two_clocks_see_one_passage(block_s):
    bridge, fast = bridge_with(GAUGE, DECK), seconds(120, 200)
    strain = block_of(bridge, gauge(hump(TIMES, 30, 4, 100)), sensors=("gauge",))
    deck = block_of(
        bridge, noise(fast, 0.004) + burst(fast, 29, 8, 5, 1.0), rate=200, sensors=("deck",)
    )
    blocks = cut(strain, range(0, 12000, 100 * block_s)) + cut(deck, range(0, 24000, 200 * block_s))
    blocks.sort(key=lambda block: block.start_ns + (3e9 if block.sensors == ("deck",) else 0))
    (passage,) = watch_blocks(bridge, blocks, restarts=True).passages
    assert (set(passage.peaks), passage.complete) == ({"gauge", "deck"}, True)


def test_passages_go_on_when_a_sensor_is_removed_under_a_train():
    both, one = bridge_with(GAUGE | {"id": "old"}, GAUGE), bridge_with(GAUGE)
    values = gauge(hump(TIMES, 20, 2, 100) + hump(TIMES, 60, 2, 100))
    monitor = Monitor(both)
    feed(monitor, [block_of(both, values, values).part(0, 2250)])
    findings = feed(Monitor(one, monitor.state()), [block_of(one, values).part(2250)])
    assert np.ravel(spans(Outcome().take(findings))) == pytest.approx([60.3, 61.8], abs=0.1)
