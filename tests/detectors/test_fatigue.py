import numpy as np
import pytest

from spanwatch.stream.monitor import Monitor
from tests.rig import (
    DECK,
    GAUGE,
    Outcome,
    block_of,
    bridge_with,
    feed,
    seconds,
    watch,
    watch_blocks,
)

YEAR_S = 365.25 * 86400
# A hundred cycles of 72 MPa in 100 s, which is twice the strength of category 36.
STRAIN = 36e6 / 200e9 * (1 - np.cos(2 * np.pi * seconds(100.01)))
DAMAGE = 100 * 2**3 / 2e6


def test_damage_and_life_follow_miners_rule():
    totals = watch(bridge_with(GAUGE | {"prior_damage": 0.5}), STRAIN).sensors["gauge"]
    assert (totals["cycles"], totals["max_range_mpa"]) == pytest.approx((100, 72))
    assert (totals["damage"], totals["total_damage"]) == pytest.approx((DAMAGE, 0.5 + DAMAGE))
    assert totals["remaining_life_years"] == pytest.approx((0.5 - DAMAGE) / DAMAGE * 100 / YEAR_S)
    assert "Provisional" in totals["remaining_life_note"]
    assert sum(each["cycles"] for each in totals["histogram"]) == 100
    assert all(each["from_mpa"] <= 72 <= each["to_mpa"] for each in totals["histogram"])


def test_factors_scale_the_damage():
    bridge = bridge_with(GAUGE | {"stress_factor": 1.2}, fatigue={"partial_factor": 1.35})
    totals = watch(bridge, STRAIN).sensors["gauge"]
    assert (totals["max_range_mpa"], totals["damage"]) == pytest.approx(
        (72 * 1.2, DAMAGE * 1.62**3)
    )


def test_a_gauge_without_a_category_has_cycles_but_no_damage():
    sensor = {key: value for key, value in GAUGE.items() if key != "fatigue_category"}
    totals = watch(bridge_with(sensor), STRAIN).sensors["gauge"]
    assert (totals["cycles"], totals["damage"]) == (100, None)


@pytest.mark.parametrize(
    ("prior", "level", "raised_s"),
    [(0.8 - 0.45 * DAMAGE, "warning", 40), (1 - DAMAGE / 2, "alarm", 0)],
)
def test_damage_that_reaches_a_level_raises_an_alarm_that_stays(prior, level, raised_s):
    (alarm,) = watch(bridge_with(GAUGE | {"prior_damage": prior}), STRAIN).alarms
    assert (alarm.rule, alarm.level, alarm.cleared_ns) == ("fatigue_damage", level, None)
    assert (alarm.raised_ns / 1e9, alarm.value) == pytest.approx((raised_s, prior + DAMAGE))


@pytest.mark.parametrize(("triggered", "observed_s"), [(False, 200.02), (True, 1100)])
def test_a_gap_counts_as_watched_only_for_a_triggered_logger(triggered, observed_s):
    bridge = bridge_with(GAUGE, recording={"triggered": triggered})
    outcome = watch_blocks(bridge, [block_of(bridge, STRAIN, start_s=start) for start in (0, 1000)])
    assert outcome.sensors["gauge"]["observed_s"] == pytest.approx(observed_s, abs=0.02)
    assert outcome.rules == ([] if triggered else ["sensor_gap"])


def saved_after_the_cycles():
    monitor = Monitor(bridge_with(GAUGE))
    feed(monitor, [block_of(monitor.bridge, STRAIN)])
    return monitor.state()


def test_a_changed_category_rates_the_past_anew_and_says_so():
    changed = Monitor(bridge_with(GAUGE | {"fatigue_category": 71}), saved_after_the_cycles())
    outcome = Outcome().take(changed.process([]))
    assert outcome.sensors["gauge"]["damage"] == pytest.approx(100 * (72 / 71) ** 3 / 2e6)
    assert outcome.rules == ["detail_changed"]


def test_damage_survives_its_sensors_absence_from_the_bridge_file():
    without = Monitor(bridge_with(DECK), saved_after_the_cycles())
    back = Monitor(bridge_with(DECK, GAUGE), without.state())
    assert Outcome().take(back.process([])).sensors["gauge"]["damage"] == pytest.approx(DAMAGE)


def test_a_triggered_gauge_that_has_died_watches_no_longer():
    bridge = bridge_with(GAUGE, recording={"triggered": True})
    records = [(0, STRAIN), (1000, STRAIN * np.nan), (90000, STRAIN * np.nan)]
    outcome = watch_blocks(bridge, [block_of(bridge, values, start_s=at) for at, values in records])
    assert outcome.sensors["gauge"]["observed_s"] == pytest.approx(1000, abs=0.02)


def test_an_alarm_at_a_files_end_keeps_its_id_when_the_next_file_comes():
    bridge = bridge_with(GAUGE | {"prior_damage": 0.8 - 0.145 * DAMAGE})
    (early,), (late,) = (watch(bridge, STRAIN[:stop]).alarms for stop in (1700, None))
    assert early.id == late.id


def test_a_new_zero_after_a_long_pause_is_no_stress_range():
    bridge = bridge_with(GAUGE)
    blocks = [block_of(bridge, STRAIN), block_of(bridge, STRAIN + 400e-6, start_s=1000)]
    totals = watch_blocks(bridge, blocks).sensors["gauge"]
    assert (totals["max_range_mpa"], totals["damage"]) == pytest.approx((72, 2 * DAMAGE))
