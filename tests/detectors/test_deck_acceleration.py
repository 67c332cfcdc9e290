import numpy as np
import pytest

from tests.rig import (
    DECK,
    IS_LONG_STUDY,
    block_of,
    bridge_with,
    burst,
    hump,
    noise,
    seconds,
    watch,
    watch_blocks,
)

RAIL = bridge_with(DECK)
TIMES = seconds(60, 200)


def peak(values, rate):
    return watch(RAIL, values, rate=rate).sensors["deck"]["peak_acceleration_m_s2"]


def at_rest(times=TIMES):
    return 9.81 + noise(times, 0.002)


@pytest.mark.study
@pytest.mark.parametrize("rate", [100, 120, 128, 200, 256, 1024])
def test_the_peak_is_right_within_3_percent_up_to_the_edge(rate):
    times, ratios = seconds(30, rate), []
    for frequency in np.geomspace(0.5, 30, 120 if IS_LONG_STUDY else 12):
        for phase in np.arange(0, np.pi / 2, np.pi / (16 if IS_LONG_STUDY else 4)):
            steady = 3 * np.sin(2 * np.pi * frequency * times + phase)
            passing = burst(times, 12, 12, frequency, 3, phase)
            ratios += [peak(at_rest(times) + each, rate) / 3 for each in (steady, passing)]
    print(f"{rate} Hz: the peak is {min(ratios):.4f} to {max(ratios):.4f} of the true one")
    assert ratios == pytest.approx([1] * len(ratios), abs=0.03)


def test_a_peak_between_samples_raises_the_alarm():
    """At four samples a cycle and this phase, no sample is above 71 % of the crest."""
    times = seconds(30, 120)
    values = at_rest(times) + burst(times, 12, 4, 30, 4.0, np.pi / 4)
    assert abs(values - 9.81).max() < 2.9
    (alarm,) = watch(RAIL, values, rate=120).alarms
    assert alarm.value == pytest.approx(4.0, rel=0.03)


@pytest.mark.study
@pytest.mark.parametrize("rate", [128, 200, 256, 1024])
def test_twice_the_edge_is_at_least_20_db_down(rate):
    times = seconds(30, rate)
    above = [each for each in (60, 63, 90, 400) if each < rate / 2]
    worst = max(peak(9.81 + 10 * np.sin(2 * np.pi * each * times + 1), rate) for each in above)
    print(f"{rate} Hz: {-20 * np.log10(worst / 10):.1f} dB down from twice the edge on")
    assert worst < 1.0


def test_modes_keep_their_phases_so_their_sum_keeps_its_peak():
    values = sum(burst(TIMES, 20, 8, frequency, 1.0, np.pi / 2) for frequency in (3, 12, 27))
    assert peak(at_rest() + values, 200) == pytest.approx(3.0, rel=0.01)


@pytest.mark.parametrize("offset", [9.81, -9.81, 0.0, 25.0])
def test_gravity_and_drift_raise_no_alarm_at_start_up(offset):
    outcome = watch(RAIL, offset + 0.001 * TIMES + noise(TIMES, 0.002), rate=200)
    assert outcome.alarms == []
    assert outcome.sensors["deck"]["peak_acceleration_m_s2"] < 0.03


@pytest.mark.parametrize("duration", [3, 30])
def test_a_train_in_the_first_second_is_not_missed(duration):
    times = seconds(duration, 200)
    (alarm,) = watch(RAIL, at_rest(times) + burst(times, 0, 2, 7, 4.0), rate=200).alarms
    assert alarm.value == pytest.approx(4.0, rel=0.03)


def test_one_train_is_one_alarm_that_explains_itself_and_clears():
    outcome = watch(RAIL, at_rest() + burst(TIMES, 20, 8, 4, 3.71), rate=200)
    (alarm,) = outcome.alarms
    assert (alarm.rule, alarm.category, alarm.level) == ("deck_acceleration", "structure", "alarm")
    assert (alarm.value, alarm.limit, alarm.unit) == (pytest.approx(3.71, rel=0.01), 3.5, "m/s^2")
    assert "EN 1990" in alarm.clause
    assert "ballast" in alarm.action
    assert 21.5 < alarm.raised_ns / 1e9 < 22.1
    assert 36 < alarm.cleared_ns / 1e9 < 37
    kept = outcome.trace("waveform").times_ns
    assert np.sum((kept >= alarm.raised_ns - 2e9) & (kept < alarm.raised_ns + 8e9)) == 10 * 200


@pytest.mark.parametrize(
    ("sections", "amplitude", "levels"),
    [
        ({}, 3.4, []),
        ({}, 3.6, ["alarm"]),
        ({"track": {"type": "direct"}}, 4.85, []),
        ({"track": {"type": "direct"}}, 5.15, ["alarm"]),
        ({"traffic": "road"}, 6.0, []),
        ({"traffic": "road", "deck_acceleration": {"limit": "0.1 g"}}, 1.1, ["alarm"]),
        ({"deck_acceleration": {"warning": "3 m/s^2"}}, 3.2, ["warning"]),
        ({"deck_acceleration": {"warning": "3 m/s^2"}}, 3.6, ["alarm"]),
    ],
)
def test_the_limit_follows_the_bridge_file(sections, amplitude, levels):
    outcome = watch(
        bridge_with(DECK, **sections), at_rest() + burst(TIMES, 20, 8, 9, amplitude), rate=200
    )
    assert [alarm.level for alarm in outcome.alarms] == levels


def test_a_stiff_span_widens_the_band_to_its_third_mode():
    beam = {
        "type": "beam",
        "spans": ["15 m"],
        "bending_stiffness": "7.694077e9 N*m^2",
        "mass": "15 t/m",
    }
    outcome = watch(
        bridge_with(DECK, structure=beam), at_rest() + burst(TIMES, 20, 4, 45, 3.7), rate=200
    )
    assert [alarm.value for alarm in outcome.alarms] == [pytest.approx(3.7, rel=0.03)]


def test_an_accelerometer_off_the_deck_can_be_exempt():
    outcome = watch(
        bridge_with(DECK | {"deck_check": False}), at_rest() + burst(TIMES, 20, 8, 9, 6), rate=200
    )
    assert outcome.alarms == []
    assert outcome.sensors["deck"]["peak_acceleration_m_s2"] == pytest.approx(6, rel=0.03)


@pytest.mark.parametrize("rate", [5, 50])
def test_a_rate_too_low_for_the_band_is_said(rate):
    (alarm,) = watch(RAIL, at_rest(seconds(30, rate)), rate=rate).alarms
    assert (alarm.rule, alarm.limit) == ("sensor_too_slow", 75)


def test_scattered_missing_samples_do_not_hide_a_peak():
    values = at_rest() + burst(TIMES, 20, 8, 5, 4.0)
    values[7::11] = np.nan
    assert peak(values, 200) == pytest.approx(4.0, rel=0.03)


def test_an_offset_that_changed_during_a_gap_raises_no_alarm():
    blocks = [
        block_of(RAIL, at_rest(), rate=200),
        block_of(RAIL, at_rest() - 6, rate=200, start_s=500),
    ]
    assert watch_blocks(RAIL, blocks).rules == ["sensor_gap"]


@pytest.mark.parametrize(("amplitude", "alarms"), [(3.3, 0), (4.0, 1)])
@pytest.mark.parametrize("hole", [3, 8])
def test_repeated_holes_neither_hide_a_peak_nor_make_one(amplitude, alarms, hole):
    values = at_rest() + burst(TIMES, 20, 8, 7, amplitude)
    values[np.arange(len(values)) % 20 >= 20 - hole] = np.nan
    assert watch(RAIL, values, rate=200).rules.count("deck_acceleration") == alarms


@pytest.mark.parametrize("time_s", [0.005, 0.1, 0.5, 2.0])
@pytest.mark.parametrize("start_s", [0, 25])
def test_a_sensor_that_settles_or_fades_raises_no_deck_alarm_and_then_works(time_s, start_s):
    fading = 9.81 * np.exp(-np.maximum(TIMES - start_s, 0) / time_s)
    values = (fading if start_s else 9.81 - fading) + noise(TIMES, 0.002)
    outcome = watch(RAIL, values + burst(TIMES, 50, 4, 6, 4.0), rate=200)
    (alarm,) = [each for each in outcome.alarms if each.category == "structure"]
    assert alarm.raised_ns > 50e9
    assert alarm.value == pytest.approx(4.0, rel=0.1)


@pytest.mark.parametrize("hole", [5, 15, 40])
def test_holes_at_a_high_rate_are_not_taken_for_jumps(hole):
    times = seconds(30, 1000)
    values = at_rest(times) + burst(times, 15, 8, 7, 7.0)
    values[np.arange(len(values)) % 100 >= 100 - hole] = np.nan
    assert peak(values, 1000) == pytest.approx(7.0, rel=0.03)


def test_a_short_one_sided_pulse_is_real():
    assert watch(RAIL, at_rest() + hump(TIMES, 20, 0.15, 5.0), rate=200).rules == [
        "deck_acceleration"
    ]


@pytest.mark.parametrize("frequency", [0.5, 1, 2, 5, 12])
@pytest.mark.parametrize("cycles", [1, 2.5, 6])
def test_a_burst_that_starts_and_stops_at_once_is_no_sensor_fault(frequency, cycles):
    phase = np.clip((TIMES - 20) * frequency, 0, cycles)
    (alarm,) = watch(RAIL, at_rest() + 5 * np.sin(2 * np.pi * phase), rate=200).alarms
    assert (alarm.rule, alarm.value) == ("deck_acceleration", pytest.approx(5, rel=0.03))
