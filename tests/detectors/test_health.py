import numpy as np
import pytest

from tests.rig import DECK, GAUGE, MICRO, bridge_with, burst, hump, noise, seconds, watch

TIMES = seconds(40)
LIMITED = GAUGE | {"limits": {"alarm_above": "300 ue", "alarm_below": "-300 ue"}}


def strain():
    return (noise(TIMES, 0.3) + hump(TIMES, 20, 2, 150)) * MICRO


def acceleration():
    return 9.81 + noise(TIMES, 0.004) + burst(TIMES, 20, 4, 6, 1.0)


def damage(values):
    return watch(bridge_with(GAUGE), values).sensors["gauge"]["damage"]


def test_healthy_sensors_raise_nothing():
    outcome = watch(bridge_with(LIMITED, DECK), strain(), acceleration())
    assert outcome.alarms == []
    assert [totals["status"] for totals in outcome.sensors.values()] == ["ok", "ok"]


@pytest.mark.parametrize("at", [0, 3, 1000, 2050, 2100, 3990, 3999])
@pytest.mark.parametrize("glitch", [[400], [-2000], [5000, -3000], [900] * 4, [20000] * 8], ids=str)
def test_a_spike_is_a_sensor_warning_and_adds_no_damage(at, glitch):
    values = strain()
    at = min(at, len(values) - 1 if len(glitch) == 1 else len(values) - 30)
    values[at : at + len(glitch)] += np.array(glitch) * MICRO
    outcome = watch(bridge_with(LIMITED), values)
    assert [(a.rule, a.category, a.level) for a in outcome.alarms] == [
        ("sensor_spike", "sensor", "warning")
    ]
    assert outcome.sensors["gauge"]["damage"] == pytest.approx(damage(strain()), rel=0.05)
    assert outcome.sensors["gauge"]["status"] == "suspect"
    assert len(outcome.passages) == 1


@pytest.mark.parametrize("at", [500, 1500, 2200])
@pytest.mark.parametrize("size", [8, -50])
def test_a_spike_raises_no_deck_alarm(at, size):
    values = acceleration()
    values[at] += size
    outcome = watch(bridge_with(DECK), values)
    assert outcome.rules == ["sensor_spike"]
    assert outcome.sensors["deck"]["peak_acceleration_m_s2"] == pytest.approx(1.0, rel=0.03)


@pytest.mark.parametrize("level", [0.0, 19.6, 9.81])
def test_an_accelerometer_that_dies_is_no_structural_alarm(level):
    values = acceleration()
    values[3000:] = level
    outcome = watch(bridge_with(DECK), values)
    assert [(a.rule, a.level) for a in outcome.alarms] == [("sensor_stuck", "alarm")]
    assert outcome.sensors["deck"]["status"] == "failed"


def test_a_gauge_that_runs_to_its_rail_adds_no_damage_and_no_passage():
    values = strain()
    values[3000:] = 5000 * MICRO
    outcome = watch(bridge_with(LIMITED), values)
    assert outcome.rules == ["sensor_stuck"]
    assert outcome.sensors["gauge"]["damage"] == pytest.approx(damage(strain()), rel=0.01)
    assert len(outcome.passages) == 1


@pytest.mark.parametrize("duration", [1, 40])
@pytest.mark.parametrize(
    ("value", "rule"),
    [
        (0.0, "sensor_stuck"),
        (2e-3, "sensor_stuck"),
        (9.0, "sensor_stuck"),
        (np.nan, "sensor_missing"),
    ],
)
def test_a_sensor_that_never_lived_gives_no_result(duration, value, rule):
    dead = np.full(duration * 100, value)
    outcome = watch(bridge_with(LIMITED, DECK), dead, dead)
    assert [(a.rule, a.level) for a in outcome.alarms] == [(rule, "alarm")] * 2
    assert [totals["status"] for totals in outcome.sensors.values()] == ["failed", "failed"]
    assert outcome.sensors["gauge"]["damage"] is None
    assert outcome.sensors["gauge"]["remaining_life_years"] is None
    assert outcome.sensors["deck"]["peak_acceleration_m_s2"] is None


def test_one_missing_sample_is_counted_and_alarms_nobody():
    values = strain()
    values[2050] = np.nan
    outcome = watch(bridge_with(GAUGE), values)
    assert (outcome.sensors["gauge"]["missing"], outcome.sensors["gauge"]["samples"]) == (1, 3999)
    assert outcome.alarms == []


def test_a_failed_sensor_recovers_after_a_minute_of_good_data():
    values = noise(seconds(100), 0.3) * MICRO
    values[1000:1500] = np.nan
    outcome = watch(bridge_with(GAUGE), values)
    (alarm,) = outcome.alarms
    assert (alarm.rule, alarm.level, alarm.value) == ("sensor_missing", "alarm", 500)
    assert (alarm.raised_ns / 1e9, alarm.cleared_ns / 1e9) == pytest.approx((10, 74.99))
    assert outcome.sensors["gauge"]["status"] == "ok"


def test_a_loggers_error_code_is_left_out():
    values = strain()
    values[1000] = -9999
    outcome = watch(bridge_with(LIMITED), values)
    assert outcome.rules == ["sensor_out_of_range"]
    assert outcome.sensors["gauge"]["max_range_mpa"] == pytest.approx(30, abs=0.5)


def test_microstrain_declared_as_strain_points_to_the_unit():
    outcome = watch(bridge_with(LIMITED), strain() / MICRO + 50)
    assert outcome.rules == ["sensor_unit"]
    assert 'unit = "microstrain"' in outcome.alarms[0].action
    assert outcome.sensors["gauge"]["damage"] is None


@pytest.mark.parametrize("length", [12, 500, 9999])
def test_a_step_in_the_offset_adds_no_damage(length):
    values = strain()
    values[1000 : 1000 + length] += 250 * MICRO
    outcome = watch(bridge_with(GAUGE), values)
    assert outcome.rules == ["sensor_jump"]
    assert outcome.sensors["gauge"]["damage"] == pytest.approx(damage(strain()), rel=0.02)
    assert len(outcome.passages) == 1


def test_a_step_in_an_accelerometers_offset_raises_no_deck_alarm():
    values = acceleration()
    values[1500:] -= 6
    outcome = watch(bridge_with(DECK), values)
    assert outcome.rules == ["sensor_jump"]
    assert outcome.sensors["deck"]["peak_acceleration_m_s2"] == pytest.approx(1.0, rel=0.03)


def test_clipping_is_reported_and_the_clipped_peak_still_alarms():
    values = np.clip(noise(TIMES, 0.004) + burst(TIMES, 20, 4, 4, 8.0), -5, 5)
    assert sorted(watch(bridge_with(DECK), values).rules) == ["deck_acceleration", "sensor_clipped"]


def test_a_stated_range_finds_clipping_of_a_single_sample():
    values = np.clip(noise(TIMES, 0.004) + burst(TIMES, 20, 4, 23, 2.2), -2, 2)
    assert watch(bridge_with(DECK | {"range": ["-2 m/s^2", "2 m/s^2"]}), values).rules == [
        "sensor_clipped"
    ]


@pytest.mark.parametrize("noise_in_steps", [0.2, 0.5, 3])
def test_a_coarse_channel_is_neither_stuck_nor_clipped(noise_in_steps):
    times = seconds(600)
    values = np.round(noise(times, noise_in_steps) + hump(times, 300, 8, 150)) * MICRO
    assert watch(bridge_with(GAUGE), values).alarms == []


def test_a_thermometer_may_rest_for_hours_and_a_wild_reading_is_left_out():
    sensor = {
        "id": "air",
        "kind": "temperature",
        "unit": "degC",
        "limits": {"alarm_above": "50 degC"},
    }
    kelvin = 283.15 + np.round(2 * np.sin(np.arange(1000) / 144 * 2 * np.pi))
    assert watch(bridge_with(sensor), kelvin, rate=1 / 600).alarms == []
    kelvin[500] = 358.15
    assert watch(bridge_with(sensor), kelvin, rate=1 / 600).rules == ["sensor_spike"]


def test_a_slow_sensor_that_spikes_often_has_a_few_warnings_and_is_not_healthy():
    kelvin = 283.15 + noise(range(1500), 0.1)
    kelvin[100:][np.random.default_rng(1).random(1400) < 0.2] = 358.15
    air = {"id": "air", "kind": "temperature", "unit": "degC"}
    outcome = watch(bridge_with(air), kelvin, rate=1 / 600)
    assert set(outcome.rules) == {"sensor_spike", "sensor_jump"}
    assert len(outcome.alarms) <= 10
    assert outcome.sensors["air"]["status"] == "suspect"


def test_despiking_can_be_switched_off():
    values = strain()
    values[1000] = 400 * MICRO
    assert watch(bridge_with(LIMITED | {"despike": False}), values).rules == ["limit_above"]


@pytest.mark.parametrize("hole", [1, 8, 50, 300])
def test_an_accelerometer_that_comes_back_on_another_level_raises_no_deck_alarm(hole):
    values = acceleration()
    values[1200:] -= 9.81
    values[1200 : 1200 + hole] = np.nan
    assert {alarm.category for alarm in watch(bridge_with(DECK), values).alarms} == {"sensor"}


@pytest.mark.parametrize(("dead", "value"), [(1, np.nan), (8, np.nan), (300, np.nan), (1000, 0.0)])
def test_a_gauge_that_comes_back_on_another_level_adds_no_damage(dead, value):
    values = strain()
    values[500:] += 800 * MICRO
    values[500 : 500 + dead] = value
    assert damage(values) == pytest.approx(damage(strain()), rel=0.02)


def test_a_load_that_arrives_within_a_short_hole_still_counts():
    values = (noise(TIMES, 0.3) + 150 * (abs(TIMES - 22) < 2)) * MICRO
    values[1980:2020] = values[2380:2420] = np.nan
    assert damage(values) == pytest.approx(damage(strain()), rel=0.1)


@pytest.mark.parametrize("at", range(2200, 2210))
def test_a_spike_among_a_trains_own_large_steps_raises_no_deck_alarm(at):
    values = 9.81 + noise(TIMES, 0.004) + burst(TIMES, 20, 4, 10, 2.5)
    values[at] += 4
    assert watch(bridge_with(DECK), values).rules == ["sensor_spike"]


@pytest.mark.parametrize("seed", range(5))
def test_a_gauge_that_turns_to_noise_fails_and_adds_no_damage(seed):
    values = np.concatenate([strain(), np.random.default_rng(seed).uniform(-5e-3, 5e-3, 20000)])
    outcome = watch(bridge_with(LIMITED), values)
    assert [(a.rule, a.level) for a in outcome.alarms] == [("sensor_spike", "alarm")]
    assert outcome.sensors["gauge"]["damage"] == pytest.approx(damage(strain()), rel=0.02)


def test_a_gauge_that_comes_back_from_noise_counts_again():
    values = strain()
    values[500:1003] = np.random.default_rng(0).uniform(-5e-3, 5e-3, 503)
    assert damage(values) == pytest.approx(damage(strain()), rel=0.02)


def test_a_wild_newest_reading_waits_for_the_next_before_it_alarms():
    sensor = {
        "id": "air",
        "kind": "temperature",
        "unit": "degC",
        "limits": {"alarm_above": "50 degC"},
    }
    kelvin = np.append(283.15 + noise(range(99), 0.1), 358.15)
    assert watch(bridge_with(sensor), kelvin, rate=1 / 600).rules == ["sensor_spike"]
