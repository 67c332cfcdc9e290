"""Days of hourly readings with a known law, through the learner."""

import numpy as np
import pytest

from spanwatch.detectors.learning.features import Feature
from spanwatch.detectors.learning.learner import Learner
from spanwatch.detectors.learning.period import Period
from spanwatch.models.baseline.limits import Residuals, step_chart
from spanwatch.models.baseline.regression import regress, stacked
from spanwatch.models.baseline.weather import COLUMNS
from spanwatch.records.packing import pack, unpack
from spanwatch.records.times import DAY, NEVER
from tests.baseline.years import lagged, learn, wandering
from tests.rig import bridge_with

FEATURES = [Feature("frequency", "f"), *(Feature("displacement", x) for x in "abc")]
SENSORS = [{"id": "f", "kind": "frequency", "unit": "Hz"}]
SENSORS += [{"id": name, "kind": "displacement", "unit": "mm"} for name in "abc"]
THERMOMETER = {"id": "t", "kind": "temperature", "unit": "degC"}
HZ_PER_K, METRES_PER_K = -0.002, np.array([1e-3, -0.6e-3, 0.4e-3])
LEARNED = 40


def bridge(*, has_thermometer=True, is_growing=False, sensors=SENSORS):
    until = np.datetime_as_string(np.datetime64(LEARNED, "D"))
    baseline = {} if is_growing else {"until": until}
    return bridge_with(*sensors, *[THERMOMETER] * has_thermometer, baseline=baseline)


def hours(days, *, season=lambda days: 0 * days):
    """The days, the readings and the kelvins. The structure lags the thermometer by five hours."""
    random, times = np.random.default_rng(1), np.arange(24 * days) / 24
    air = (
        15 + 4 * np.sin(2 * np.pi * times) + 3 * wandering(random, times.shape, 72) + season(times)
    )
    core = lagged(air, 5) - 15
    values = np.column_stack([3 + HZ_PER_K * core, np.outer(core, METRES_PER_K)])
    values += random.standard_normal(values.shape) * [0.005, 1e-4, 1e-4, 1e-4]
    return times, values, air + 273.15


def watched(values, kelvins, **options):
    return learn(bridge(**options), 0, FEATURES, values, kelvins)


def day_of(alarm):
    return alarm.raised_ns / DAY


def test_the_slopes_are_learned_through_a_lag():
    outcome = watched(*hours(50)[1:])
    readings = outcome.learning["baseline"]["readings"]
    expected = [HZ_PER_K, *(1e3 * METRES_PER_K)]
    assert [each["per_kelvin"] for each in readings] == pytest.approx(expected, rel=0.15)
    assert (outcome.alarms, {each["status"] for each in readings}) == ([], {"ok"})


@pytest.mark.parametrize("has_thermometer", [True, False])
def test_a_step_smaller_than_the_daily_swing_is_found_in_two_days(has_thermometer):
    days, values, kelvins = hours(50)
    values[days >= 45, 0] -= 0.015
    (alarm,) = watched(values, kelvins, has_thermometer=has_thermometer).alarms
    assert (alarm.rule, alarm.category, alarm.cleared_ns) == ("baseline_step", "structure", None)
    assert 45 < day_of(alarm) <= 47.25
    assert alarm.value == pytest.approx(-0.5, abs=0.15)


def test_a_slow_drift_is_found_and_each_doubling_is_told_anew():
    days, values, kelvins = hours(130)
    values[:, 0] -= 0.0005 * np.maximum(days - LEARNED, 0)
    alarms = watched(values, kelvins).alarms
    assert day_of(alarms[0]) < LEARNED + 25
    assert [each.cleared_ns for each in alarms] == [*(x.raised_ns for x in alarms[1:]), None]
    assert [alarms[0].level, alarms[-1].level] == ["warning", "alarm"]


def test_a_growing_baseline_does_not_learn_a_slow_drift():
    days, values, kelvins = hours(110, season=lambda days: 0.1 * days - 5)
    values[:, 1] += 0.04e-3 * np.maximum(days - 30, 0)
    outcome = watched(values, kelvins, is_growing=True)
    reading = outcome.learning["baseline"]["readings"][1]
    assert (reading["status"], outcome.alarms[-1].cleared_ns) == ("out", None)
    assert reading["change"] == pytest.approx(0.04 * 80, rel=0.2)
    assert outcome.learning["baseline"]["days"] < day_of(outcome.alarms[0])


def test_a_renewed_sensor_is_learned_anew_while_the_others_stay_watched():
    days, values, kelvins = hours(72)
    values[days >= 44, 1] += 0.012
    learner, cut = Learner(bridge()), 24 * 49
    (alarm,) = learn(bridge(), 0, FEATURES, values[:cut], kelvins[:cut], learner=learner).alarms
    assert alarm.cleared_ns is None
    renewed = bridge(sensors=[SENSORS[0], SENSORS[1] | {"renewed": "1970-02-15"}, *SENSORS[2:]])
    state, learner = unpack(pack(learner.state())), Learner(renewed)
    learner.restore(state)
    outcome = learn(renewed, cut, FEATURES, values[cut:], kelvins[cut:], learner=learner)
    assert outcome.alarms == []
    assert [each["status"] for each in outcome.learning["baseline"]["readings"]] == ["ok"] * 4
    assert np.isfinite(outcome.traces[0].values).sum() == 3


def test_without_a_twin_stiffness_goes_with_the_square_of_the_frequency():
    days, values, kelvins = hours(48)
    values[days >= 44, 0] *= 1.025
    (cause, *rivals) = watched(values, kelvins).learning["diagnosis"]["causes"]
    assert (cause["kind"], cause["size"]) == ("stiffening", pytest.approx(5.06, abs=0.3))
    assert "stiffness loss" not in [each["kind"] for each in rivals]


def test_one_odd_half_day_raises_nothing():
    days, values, kelvins = hours(50)
    values[(days >= 45) & (days < 45.5), 0] -= 0.025
    assert watched(values, kelvins).alarms == []


def test_an_alarm_clears_by_good_data_alone():
    days, values, kelvins = hours(65)
    values[(days >= 44) & (days < 50), 0] -= 0.03
    (alarm,) = watched(values, kelvins).alarms
    assert 52 < alarm.cleared_ns / DAY < 65
    values[days >= 50, 0] = np.nan
    outcome = watched(values, kelvins)
    assert [each.cleared_ns for each in outcome.alarms] == [None]
    assert outcome.learning["baseline"]["readings"][0]["status"] == "not judged"


def test_heat_that_was_never_learned_is_said_and_raises_nothing_though_the_slope_changes():
    _, values, kelvins = hours(70, season=lambda days: np.clip(days - LEARNED, 0, 20))
    values[:, 0] += 0.6 * HZ_PER_K * np.maximum(lagged(kelvins, 5) - 273.15 - 22, 0)
    outcome = watched(values, kelvins)
    assert (outcome.alarms, outcome.learning["baseline"]["status"]) == ([], "outside")


def test_a_first_frost_raises_nothing_and_does_not_clear_a_loss():
    days, values, kelvins = hours(60, season=lambda days: -20 * np.clip((days - 48) / 2, 0, 1))
    values[:, 0] *= 1 + 0.08 * np.tanh(np.maximum(273.15 - lagged(kelvins, 12), 0))
    assert watched(values, kelvins).alarms == []
    values[days >= 43, 0] -= 0.03
    assert [each.cleared_ns for each in watched(values, kelvins).alarms] == [None]


def test_a_thermometer_that_leaps_now_and_then_is_passed_over():
    days, values, kelvins = hours(48)
    leaps = 70 * ((days >= 42) & (np.arange(len(days)) % 15 == 0))
    assert watched(values, kelvins + leaps).alarms == []


def test_a_thermometer_that_goes_wrong_is_not_the_structure():
    days, values, kelvins = hours(64)
    (alarm,) = watched(values, kelvins + 5 * (days >= 44)).alarms
    assert alarm.cleared_ns is None
    assert (alarm.rule, alarm.category, alarm.sensor) == ("sensor_drift", "sensor", "t")
    assert alarm.value == pytest.approx(5, abs=1.5)


def test_without_its_thermometer_a_bridge_is_still_watched():
    days, values, kelvins = hours(52)
    values[days >= 47, 0] -= 0.03
    outcome = watched(values, np.where(days >= 43, np.nan, kelvins))
    assert [47 < day_of(each) < 50 for each in outcome.alarms] == [True]
    assert "against each other" in outcome.learning["baseline"]["note"]


def test_a_sensor_that_sticks_is_not_held_against_the_weather():
    days, values, kelvins = hours(50, season=lambda days: 5.0 * (days > 44))
    values[days >= 44, 1] = values[24 * 44, 1]
    assert watched(values, kelvins).alarms == []


def test_a_mode_that_comes_back_under_a_new_name_is_missed_aloud():
    days, values, kelvins = hours(52)
    renamed = np.where(days[:, None] < 45, [1, np.nan], [np.nan, 0.6]) * values[:, :1]
    modes = [Feature("frequency", name) for name in ("mode 1", "mode 2")]
    (alarm,) = learn(bridge(), 0, modes, renamed, kelvins).alarms
    assert (alarm.rule, alarm.subject, alarm.cleared_ns) == ("mode_lost", "mode 1", None)
    assert 48 <= day_of(alarm) < 49


def test_a_restart_at_any_hour_changes_nothing():
    days, values, kelvins = hours(46)
    values[days >= 42, 0] -= 0.03
    learner, found = Learner(bridge()), {}
    for hour, row in enumerate(values):
        findings = list(learner.add(hour, dict(zip(FEATURES, row, strict=True)), kelvins[[hour]]))
        found |= {each.id: each for each in findings if hasattr(each, "rule")}
        if hour > 24 * 41 and hour % 5 == 0:
            state, learner = unpack(pack(learner.state())), Learner(bridge())
            learner.restore(state)
    found |= {each.id: each for each in learner.conclude() if hasattr(each, "rule")}
    assert list(found.values()) == watched(values, kelvins).alarms != []


def test_no_more_than_the_baseline_and_four_months_are_kept():
    days = np.arange(5000)
    assert Period(NEVER, None).kept(days).sum() == 365 + 120
    assert Period(NEVER, 2000 * DAY).kept(days).sum() == 400 + 120


@pytest.mark.parametrize("persistence", [0.0, 0.6])
def test_limits_from_a_month_keep_their_rate_on_days_that_depend_on_each_other(persistence):
    """Of 400 baselines with 30 days each, and 50 later days for each. The rate is for one side."""
    random, days, tail = np.random.default_rng(2), np.arange(30), 0.01
    weather = np.zeros((80, 400, COLUMNS))
    weather[..., 0] = 12 + 3 * wandering(random, (80, 400), 4)
    values = 0.5 * weather[..., 0] + wandering(random, (80, 400), -1 / np.log(persistence + 1e-9))
    mild = np.zeros(30, bool)
    fit = stacked([regress(days, values[:30, at], weather[:30, at], mild) for at in range(400)])
    charts = (
        step_chart(Residuals.of(fit, values[[at]], weather[[at]], mild[:1], 0), np.zeros(400), tail)
        for at in range(30, 80)
    )
    assert tail / 5 < np.mean([chart.scores > 1 for chart in charts]) < 1.2 * tail
