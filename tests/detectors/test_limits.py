import numpy as np
import pytest

from spanwatch.stream.monitor import Monitor
from tests.rig import (
    GAUGE,
    MICRO,
    Outcome,
    block_of,
    bridge_with,
    feed,
    hump,
    noise,
    seconds,
    watch,
)

TIMES = seconds(60)


def sag(**limits):
    limits = limits or {"warning_above": "20 mm", "alarm_above": "30 mm"}
    return bridge_with({"id": "sag", "kind": "displacement", "unit": "mm", "limits": limits})


@pytest.mark.parametrize(
    ("height", "expected"), [(19.9, []), (20.1, [("warning", 20)]), (30.1, [("alarm", 30)])]
)
def test_one_excursion_is_one_alarm_at_its_worst_level(height, expected):
    alarms = watch(sag(), hump(TIMES, 10, 10, height / 1e3)).alarms
    assert [(alarm.level, alarm.limit) for alarm in alarms] == expected
    assert all((alarm.value, alarm.unit) == (pytest.approx(height), "mm") for alarm in alarms)


def test_an_alarm_starts_at_the_crossing_and_clears_after_hysteresis_and_hold():
    triangle = (25 - abs(TIMES - 25)) / 1e3
    (alarm,) = watch(sag(alarm_above="20 mm", hysteresis="2 mm", hold="3 s"), triangle).alarms
    assert (alarm.raised_ns / 1e9, alarm.cleared_ns / 1e9) == pytest.approx((20, 32 + 3), abs=0.011)


def test_noise_about_the_limit_does_not_chatter():
    assert len(watch(sag(warning_above="20 mm", hold="0 s"), 0.02 + noise(TIMES, 1e-4)).alarms) == 1


def test_a_sensor_that_dies_does_not_clear_its_alarm():
    values = np.where(TIMES < 20, 0.035 + noise(TIMES, 1e-5), np.nan)
    assert [(a.rule, a.cleared_ns) for a in watch(sag(), values).alarms] == [
        ("limit_above", None),
        ("sensor_missing", None),
    ]


def test_a_lower_limit_reads_in_its_own_unit():
    sensor = {
        "id": "air",
        "kind": "temperature",
        "unit": "degF",
        "limits": {"warning_below": "-20 degC"},
    }
    (alarm,) = watch(bridge_with(sensor), 273.15 - hump(TIMES, 10, 40, 25), rate=1 / 60).alarms
    assert (alarm.rule, alarm.value, alarm.limit) == ("limit_below", pytest.approx(-25), -20)


def test_a_gauge_takes_a_stress_limit_from_its_zero():
    sensor = GAUGE | {"zero": "-1500 ue", "limits": {"alarm_above": "50 MPa", "clause": "ours"}}
    values = (-1500 + hump(TIMES, 10, 4, 300) + noise(TIMES, 0.1)) * MICRO
    (alarm,) = watch(bridge_with(sensor), values).alarms
    assert (alarm.value, alarm.unit, alarm.clause) == (pytest.approx(60, abs=0.1), "MPa", "ours")


@pytest.mark.parametrize(("step", "category"), [(400, "structure"), (4000, "sensor")])
def test_a_step_past_a_limit_is_structural_unless_no_bridge_could_make_it(step, category):
    values = (step * (TIMES > 20) + noise(TIMES, 0.3)) * MICRO
    outcome = watch(bridge_with(GAUGE | {"limits": {"alarm_above": "300 ue"}}), values)
    assert [alarm.category for alarm in outcome.alarms if alarm.level == "alarm"] == [category]


def test_an_open_alarm_is_cleared_when_its_limit_is_raised():
    first = Monitor(sag())
    outcome = Outcome().take(feed(first, [block_of(sag(), 0.025 + noise(TIMES, 1e-5))]))
    outcome.take(Monitor(sag(alarm_above="40 mm"), first.state()).process([]))
    assert [alarm.cleared_ns for alarm in outcome.alarms] == [60 * 10**9]


def test_a_message_never_rounds_a_value_onto_its_limit():
    (alarm,) = watch(sag(), hump(TIMES, 10, 10, 0.0300012)).alarms
    assert "30.001 mm" in alarm.message


def test_time_without_data_does_not_count_towards_the_hold():
    values = 0.015 + 0.01 * np.sin(2 * np.pi * TIMES)
    values[2075:3575] = np.nan
    assert watch(sag(), values).rules.count("limit_above") == 1
