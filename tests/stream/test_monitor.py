from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.records.wire import encode
from spanwatch.stream import crew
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

BRIDGE = bridge_with(
    GAUGE | {"prior_damage": 0.8 - 1e-6, "limits": {"warning_above": "150 ue", "hold": "1 s"}}, DECK
)
TIMES = seconds(45)
FAULTS = {
    "spike": lambda values, at, size: values[at : at + 1].__iadd__(size),
    "wide spike": lambda values, at, size: values[at : at + 5].__iadd__(size),
    "jump": lambda values, at, size: values[at:].__iadd__(size),
    "hole": lambda values, at, size: values[at : at + 30].fill(np.nan),
    "dropout": lambda values, at, size: values[at : at + 700].fill(size),
    "small spike": lambda values, at, size: values[at : at + 1].__iadd__(size / 4),
    "fade": lambda values, at, size: values[at:].__iadd__(
        size * np.tanh(TIMES[: len(values) - at] * 5)
    ),
    "noise": lambda values, at, size: values[at : at + 99].__iadd__(
        noise(values[at : at + 99], 2 * size)
    ),
    "code": lambda values, at, size: values[at : at + 2].fill(-9999),
}


def two_trains():
    strain = (noise(TIMES, 0.3) + hump(TIMES, 5, 3, 200) + hump(TIMES, 30, 2, 260)) * MICRO
    deck = 9.81 + noise(TIMES, 0.004) + burst(TIMES, 5, 4, 6, 4.0) + burst(TIMES, 30, 3, 11, 5.0)
    return strain, deck


def assert_same(one, other):
    assert (one.sensors, one.alarms, one.passages) == (other.sensors, other.alarms, other.passages)
    for series in ("signal", "damage"):
        for part in ("times_ns", "values", "highs"):
            np.testing.assert_array_equal(
                getattr(one.trace(series), part), getattr(other.trace(series), part)
            )


@given(
    st.lists(
        st.tuples(st.sampled_from(list(FAULTS)), st.integers(0, 1), st.integers(0, 4499)),
        max_size=4,
    ),
    st.lists(st.integers(1, 4499), max_size=8),
    st.lists(st.integers(-18, 18), max_size=4),
    st.booleans(),
)
def test_results_do_not_depend_on_cuts_or_restarts(faults, cuts, near_faults, restarts):
    columns = two_trains()
    for name, column, at in faults:
        FAULTS[name](columns[column], at, (2e-3, 12.0)[column])
    cuts += [min(max(at + shift, 1), 4499) for *_, at in faults for shift in near_faults]
    whole = block_of(BRIDGE, *columns)
    assert_same(
        watch_blocks(BRIDGE, cut(whole, cuts), restarts=restarts), watch_blocks(BRIDGE, [whole])
    )


def test_single_samples_give_the_results_and_waveforms_of_one_block():
    whole = block_of(BRIDGE, *two_trains())
    one, many = watch_blocks(BRIDGE, [whole]), watch_blocks(BRIDGE, cut(whole, range(1, 4500)))
    assert sorted(one.rules) == [*["deck_acceleration"] * 2, "fatigue_damage", *["limit_above"] * 2]
    assert_same(one, many)
    np.testing.assert_array_equal(one.trace("waveform").times_ns, many.trace("waveform").times_ns)


def test_a_preview_of_the_end_leaves_the_monitor_as_it_was():
    monitor = Monitor(BRIDGE)
    feed(monitor, [block_of(BRIDGE, *two_trains()).part(0, 650)])
    before = monitor.state()
    assert len(Outcome().take(monitor.preview_end()).passages) == 1
    assert monitor.state() == before


def test_the_state_does_not_grow_with_the_stream():
    """The baseline adds a row a day, up to a bound that its own tests hold."""
    monitor, sizes = Monitor(BRIDGE), []
    for turn in range(200):
        feed(monitor, [block_of(BRIDGE, *two_trains(), start_s=45 * turn)])
        sizes.append(len(monitor.state()))
    assert max(sizes[170:]) < 1.02 * max(sizes[100:130])


def test_a_detector_that_raises_becomes_an_alarm_and_the_others_go_on(monkeypatch):
    class Faulty(crew.Limits):
        def process(self, signal):
            raise ZeroDivisionError("no luck")

    monkeypatch.setitem(crew.DETECTORS, "limits", Faulty)
    outcome = Outcome().take(feed(Monitor(BRIDGE), cut(block_of(BRIDGE, *two_trains()), [99, 999])))
    (failure,) = [alarm for alarm in outcome.alarms if alarm.category == "system"]
    assert (failure.rule, failure.level) == ("detector_failed", "alarm")
    assert "limits" in failure.message
    assert outcome.rules.count("deck_acceleration") == 2


@pytest.mark.parametrize(
    ("payload", "reason", "samples"),
    [
        (b"\xff nonsense", "not a sample block", 0),
        (encode(replace(block_of(BRIDGE, [0], [0]), bridge="other")), 'the bridge "other"', 0),
        (encode(block_of(BRIDGE, [0], [0], sensors=("new", "deck"))), 'no sensor "new"', 1),
    ],
    ids=["nonsense", "another bridge", "an unknown sensor"],
)
def test_a_record_that_cannot_be_used_is_kept_with_its_reason(payload, reason, samples):
    monitor = Monitor(BRIDGE)
    outcome = Outcome().take(monitor.process([(7, payload)])).take(monitor.preview_end())
    (rejected,) = outcome.rejected
    assert (rejected.offset, rejected.payload) == (7, payload)
    assert reason in rejected.reason
    assert outcome.sensors["deck"]["samples"] == samples
