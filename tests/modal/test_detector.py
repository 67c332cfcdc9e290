import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from spanwatch.detectors.modal import job
from spanwatch.records.times import LATEST, SECOND
from spanwatch.stream.monitor import Monitor
from tests.modal.bench import Bench, simulated_windows
from tests.modal.shaking import mac, shaking, sine_shapes
from tests.rig import IS_LONG_STUDY, Outcome, block_of, bridge_with, cut, feed

WINDOW_NS, RATE = 600 * SECOND, 20
TRUE_HZ, SHAPES = [1.3, 5.0], sine_shapes(2, 2)


def accelerometer(name, **more):
    return {"id": name, "kind": "acceleration", "unit": "m/s^2", "deck_check": False, **more}


BRIDGE = bridge_with(accelerometer("a"), accelerometer("b"))


def vibration(duration, start_s=0.0):
    values = 0.01 * shaking(TRUE_HZ, SHAPES, duration=duration, rate=RATE) + 9.81
    return block_of(BRIDGE, *values.T, rate=RATE, start_s=start_s)


def told(bench):
    bench.finish().take(LATEST)
    traces = [(e.series, e.sensors, e.times_ns.tolist(), e.values.tolist()) for e in bench.traces]
    return bench.windows, traces, bench.detector.described()


@contextmanager
def blocked_identification(monkeypatch):
    """Identification that has begun does not end within this. Gives whether one has begun."""
    has_begun, may_end, identify = threading.Event(), threading.Event(), job.identify_covariances

    def blocked(*arguments):
        has_begun.set()
        assert may_end.wait(60), "the monitor waited for the identification"
        return identify(*arguments)

    monkeypatch.setattr(job, "identify_covariances", blocked)
    try:
        yield has_begun
    finally:
        may_end.set()


def test_windows_are_aligned_to_utc_and_hold_the_true_modes():
    bench = Bench(BRIDGE).feed(vibration(2800, start_s=400))
    windows, traces, described = told(bench)
    assert [(each.start_ns, each.end_ns) for each in windows] == [
        (at * WINDOW_NS, (at + 1) * WINDOW_NS) for at in (1, 2, 3, 4)
    ]
    assert [len(each.modes) for each in windows] == [0, 0, 2, 2]
    modes = windows[-1].modes
    assert [mode.frequency_hz for mode in modes] == pytest.approx(TRUE_HZ, rel=0.01)
    for mode, true in zip(modes, SHAPES, strict=True):
        assert mac([mode.shape["a"], mode.shape["b"]], true) > 0.99
    names, times = ("mode 1", "mode 2"), [5 * WINDOW_NS]
    assert traces[-2:] == [
        ("mode_frequency", names, times, [[mode.frequency_hz for mode in modes]]),
        ("mode_damping", names, times, [[mode.damping_ratio for mode in modes]]),
    ]
    assert [(each["name"], each["windows"], each["last_seen"]) for each in described] == [
        (name, 4, "1970-01-01T00:50:00.000000Z") for name in names
    ]


def test_take_gives_each_window_once_and_only_when_it_has_ended():
    bench = Bench(BRIDGE).feed(vibration(1900))
    assert bench.take(WINDOW_NS - 1) == []
    assert [each.end_ns for each in bench.take(2 * WINDOW_NS)] == [WINDOW_NS, 2 * WINDOW_NS]
    assert bench.take(2 * WINDOW_NS) == []
    bench.restart()
    assert [each.end_ns for each in bench.take(3 * WINDOW_NS + 5)] == [3 * WINDOW_NS]


def test_results_depend_on_neither_cuts_nor_restarts_nor_on_when_they_are_taken():
    whole = vibration(2400)
    whole.values[3000:3100, 0] = whole.values[13000:13400] = np.nan
    blocks = [whole.part(0, 30000), whole.part(31000)]
    expected = told(Bench(BRIDGE).feed(*blocks))
    assert len(expected[0][-1].modes) == 2

    bench, random = Bench(BRIDGE), np.random.default_rng(0)
    for block in blocks:
        for piece in cut(block, [1, 2, 11999, 12000, 12001, *random.integers(1, 17000, 40)]):
            bench.feed(piece).restart()
            bench.take(piece.start_ns - WINDOW_NS // 2)
    assert told(bench) == expected


def test_a_limit_alarm_and_a_restart_do_not_wait_for_identification(monkeypatch):
    bridge = bridge_with(
        accelerometer("a", zero="9.81 m/s^2", limits={"alarm_above": "0.2 m/s^2"}),
        accelerometer("b"),
    )
    whole, monitor, outcome = vibration(1900), Monitor(bridge), Outcome()
    whole.values[1830 * RATE : 1850 * RATE, 0] += 0.3
    outcome.take(feed(monitor, [whole.part(0, 1790 * RATE)]))
    job.WORKER.submit(int).result()
    with blocked_identification(monkeypatch) as has_begun:
        outcome.take(feed(monitor, [whole.part(1790 * RATE, 1810 * RATE)]))
        assert has_begun.wait(60)
        outcome.take(feed(monitor, [whole.part(1810 * RATE)]))
        assert [(each.sensor, each.level) for each in outcome.alarms] == [("a", "alarm")]
        assert "mode_frequency" not in [each.series for each in outcome.traces]
        restarted = Monitor(bridge, monitor.state())
    traces = [Outcome().take(each.preview_end()) for each in (monitor, restarted)]
    first, second = (each.trace("mode_frequency") for each in traces)
    assert first.times_ns.tolist() == [3 * WINDOW_NS]
    assert first.values[0] == pytest.approx(TRUE_HZ, rel=0.01)
    assert first.values.tolist() == second.values.tolist()


def test_loggers_of_other_rates_have_their_own_modes_whichever_comes_first():
    more = accelerometer("c"), accelerometer("soil", measures="ground")
    bridge = bridge_with(accelerometer("a"), accelerometer("b"), *more)
    values = 0.01 * shaking([9.0, 3.0], np.eye(2), duration=1800, rate=32, seed=1)
    fast = block_of(bridge, *values.T, rate=32, sensors=("c", "soil"))
    slow = vibration(1800)
    expected = told(Bench(bridge).feed(slow, fast))
    modes = expected[0][-1].modes
    assert [mode.frequency_hz for mode in modes] == pytest.approx([*TRUE_HZ, 9.0], rel=0.01)
    assert [list(mode.shape) for mode in modes] == [["a", "b"], ["a", "b"], ["c"]]
    in_turns = sorted(slow.cut(900) + fast.cut(700), key=lambda block: block.start_ns)
    assert told(Bench(bridge).feed(fast, slow)) == expected
    assert told(Bench(bridge).feed(*in_turns)) == expected


def test_tracks_outlive_a_sensor_that_dies_or_leaves_the_bridge_file():
    whole = vibration(3000)
    whole.values[1800 * RATE :, 1] = np.nan
    bench = Bench(BRIDGE).feed(whole.part(0, 2400 * RATE)).finish()
    bench.restart(bridge_with(accelerometer("a")))
    windows = told(bench.feed(whole.part(2400 * RATE).select([0])))[0]
    assert len(windows) == 5
    for window in windows[3:]:
        assert [(mode.name, list(mode.shape)) for mode in window.modes] == [
            ("mode 1", ["a"]),
            ("mode 2", ["a"]),
        ]


def test_frequencies_follow_a_clock_that_runs_off_its_stated_rate():
    whole, slow = vibration(1800), 1.004
    pieces = [replace(each, start_ns=round(each.start_ns * slow)) for each in whole.cut(RATE)]
    found = told(Bench(BRIDGE).feed(*pieces))[0][-1].modes[1].frequency_hz
    assert found == pytest.approx(TRUE_HZ[1] / slow, rel=0.002)


def test_a_bridge_without_accelerometers_keeps_nothing():
    bridge = bridge_with(accelerometer("soil", measures="ground"))
    bench = Bench(bridge).feed(block_of(bridge, vibration(700).values[:, 0], rate=RATE))
    assert told(bench) == ([], [], [])
    assert bench.detector.state() == {}


def test_the_state_stays_bounded_if_nothing_is_taken():
    bench, sizes = Bench(BRIDGE), []
    values = shaking([0.5], np.ones((1, 2)), duration=600, rate=2)
    for window in range(40):
        bench.feed(block_of(BRIDGE, *values.T, rate=2, start_s=600 * window)).finish()
        sizes.append(bench.restart())
    assert sizes[-1] < 1.02 * sizes[20]


def test_32_channels_at_200_hz_need_about_a_megabyte_while_identification_runs(monkeypatch):
    bridge = bridge_with(*(accelerometer(f"a{at}") for at in range(32)))
    values = 0.01 * np.random.default_rng(0).standard_normal((310 * 200, 32))
    with blocked_identification(monkeypatch):
        bench = Bench(bridge).feed(block_of(bridge, *values.T, rate=200, start_s=295))
        assert len(bench.detector.state()["jobs"]) == 1
        assert bench.restart() < 1.2e6
    assert [each.modes for each in told(bench)[0]] == [()]


@pytest.mark.study
@pytest.mark.parametrize(
    "name", ["girder-road-30", "high-speed-15", *["cantilever-120", "viaduct-c98"] * IS_LONG_STUDY]
)
def test_the_first_frequency_of_a_reference_bridge_is_tracked_under_its_traffic(name):
    simulation, windows, _ = simulated_windows(name, 62 if IS_LONG_STUDY else 3)
    true_hz = simulation.truth()["frequencies_hz"][0]
    assert windows[2:]
    for window in windows[2:]:
        assert window.modes[0].name == "mode 1"
        assert window.modes[0].frequency_hz == pytest.approx(true_hz, rel=0.01)
