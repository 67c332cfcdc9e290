import fatpack
import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.models.rainflow import BIN_EDGES, MOST_OPEN_REVERSALS, CycleCounter, Detail
from spanwatch.models.sn_curves import CURVES, MPA, remaining_life

FIRST = np.array([0])
PEER_HISTORY = [0, 2, -3, 4, 8, 5, -6, 3, -1, 0]


def counter_after(*blocks, **detail):
    counter = CycleCounter([Detail(MPA, **detail)])
    for block in blocks:
        counter.add(np.array(block, float).reshape(-1, 1), FIRST, FIRST)
    return counter


def count(*blocks, **detail):
    return counter_after(*blocks, **detail).count(0)


def cubes(*blocks):
    return count(*blocks).sum_range_cubed / MPA**3


def constant_amplitude(stress_range, cycles=10):
    return [0, stress_range] * cycles + [0]


def test_the_example_of_astm_e1049():
    histogram = count([-2, 1, -3, 5, -1, 3, -4, 4, -2]).histogram
    found = {BIN_EDGES[at] / MPA: histogram[at] for at in np.flatnonzero(histogram)}
    assert found == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


@pytest.mark.parametrize("at", range(len(PEER_HISTORY) + 1))
def test_an_empty_block_changes_nothing(at):
    assert cubes(PEER_HISTORY[:at], [], PEER_HISTORY[at:]) == pytest.approx(2501)


@pytest.mark.parametrize("at", range(len(PEER_HISTORY) + 1))
def test_a_nan_between_two_samples_changes_nothing(at):
    assert cubes([*PEER_HISTORY[:at], np.nan, *PEER_HISTORY[at:]]) == pytest.approx(2501)


@pytest.mark.parametrize(
    ("history", "cycles"),
    [([1, 1, 0, 0], 0.5), ([0, 1, 2, 3], 0.5), ([4, 4, 4], 0), ([7], 0), ([], 0), ([np.nan], 0)],
    ids=["two plateaus", "a ramp", "a constant", "one sample", "nothing", "only NaN"],
)
def test_degenerate_histories_count_right(history, cycles):
    assert count(history).cycles == cycles


@pytest.mark.parametrize("history", [[9, 0, 1], [1, 0, 9]], ids=["first", "last"])
def test_a_peak_at_an_end_is_a_reversal(history):
    assert cubes(history) == pytest.approx((9**3 + 1) / 2)


@given(st.lists(st.integers(-6, 6), min_size=3, max_size=60), st.lists(st.integers(0, 60)))
def test_any_cuts_and_restarts_give_the_count_of_the_rainflow_package(history, cuts):
    expected = [(span, n) for span, n in rainflow.count_cycles(history) if span]
    counter = counter_after()
    for block in np.split(np.array(history, float), sorted(cuts)):
        counter.add(block.reshape(-1, 1), FIRST, FIRST)
        counter.count(0)
        state, counter = counter.state(0), counter_after()
        assert not counter.restore(0, state)
    found = counter.count(0)
    assert found.cycles == sum(n for _, n in expected)
    assert found.sum_range_cubed / MPA**3 == pytest.approx(sum(n * span**3 for span, n in expected))


@pytest.mark.parametrize("category", [160, 140, 125, 112, 100, 90, 80, 71, 63, 56, 50, 45, 40, 36])
def test_steel_damage_agrees_with_fatpack(category):
    history = np.random.default_rng(category).normal(0, 45, 3000)
    expected = fatpack.TriLinearEnduranceCurve(category).find_miner_sum(
        np.array(rainflow.count_cycles(history))
    )
    assert count(history, curve=CURVES[str(category)]).damage == pytest.approx(expected, rel=1e-9)


def test_steel_takes_no_damage_under_its_cut_off():
    assert count(constant_amplitude(0.404 * 71), curve=CURVES["71"]).damage == 0
    damage = count(constant_amplitude(0.405 * 71), curve=CURVES["71"]).damage
    assert damage == pytest.approx(10 / 1e8, rel=0.01)


KSI = 6.894757


@pytest.mark.parametrize(
    ("category", "constant_ksi3", "threshold_ksi"),
    [
        ("A", 250e8, 24), ("B", 120e8, 16), ("B'", 61e8, 12), ("C", 44e8, 10),
        ("C'", 44e8, 12), ("D", 22e8, 7), ("E", 11e8, 4.5), ("E'", 3.9e8, 2.6),
    ],
)  # fmt: skip
def test_aashto_curves_agree_with_their_us_units(category, constant_ksi3, threshold_ksi):
    curve, threshold = CURVES[f"AASHTO {category}"], threshold_ksi * KSI
    assert count(constant_amplitude(0.99 * threshold), curve=curve).damage == 0
    # Once one range has passed the threshold, the small ones count too.
    history = constant_amplitude(threshold / 2) + constant_amplitude(1.01 * threshold, 1)
    expected = (10 / 8 + 1.01**3) * threshold_ksi**3 / constant_ksi3
    assert count(history, curve=curve).damage == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize(
    ("name", "knee", "lower_slope"),
    [("straight bar", 162.5, 9), ("pretensioned strand", 185, 9), ("curved tendon", 120, 7)],
)
def test_reinforcement_has_two_slopes_about_its_knee(name, knee, lower_slope):
    damages = [
        count(constant_amplitude(x * knee, 1), curve=CURVES[f"EN 1992 {name}"]).damage
        for x in (2, 1, 0.5)
    ]
    assert damages == pytest.approx([2**5 / 1e6, 1 / 1e6, 0.5**lower_slope / 1e6], rel=1e-9, abs=0)


def test_a_partial_factor_scales_the_damage_but_not_the_range():
    found = count(constant_amplitude(71), curve=CURVES["71"], partial_factor=1.35)
    assert (found.damage, found.max_range) == pytest.approx((10 * 1.35**3 / 2e6, 71 * MPA))


def test_a_long_noiseless_decay_keeps_the_state_bounded():
    history = [(-0.9999) ** turn * 100 for turn in range(3 * MOST_OPEN_REVERSALS)]
    counter = counter_after(history)
    assert len(counter.state(0)["reversals"]) <= MOST_OPEN_REVERSALS
    expected = sum(n * span**3 for span, n in rainflow.count_cycles(history))
    assert counter.count(0).sum_range_cubed / MPA**3 == pytest.approx(expected, rel=1e-3)


def test_life_runs_out_where_the_sum_reaches_one():
    assert remaining_life(0.4, 0.1, 10.0) == pytest.approx(50.0)
    assert remaining_life(1.0, 0.1, 10.0) == 0
    assert remaining_life(0.4, 0.0, 10.0) == np.inf
