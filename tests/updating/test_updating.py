"""Updating, against structures whose truth is known."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.bridges.loading import load_bridge, reference_names
from spanwatch.learning.updating import differs, update
from spanwatch.records.condition import Condition, Estimate, ModeSeen
from spanwatch.twin.changes import softened
from spanwatch.twin.twin import twin_of
from tests.rig import IS_LONG_STUDY
from tests.updating.conditions import (
    changed,
    harmed_truth,
    healthy_truth,
    heavier,
    reference,
    truth_of,
)

TYPES = ["arch-footing", "cantilever-120", "girder-road-30", "high-speed-20", "viaduct-c46"]
TRUE = 1 / 1.15
TABLED = '[structure]\ntype = "measured"\nspans = ["20 m"]\nmass = "20 t/m"\nmodes = "modes.csv"'
MODES = "x [m],4 Hz\n" + "".join(f"{x},{math.sin(math.pi * x / 20):.4f}\n" for x in range(21))


def after(name, scenario):
    twin, random = reference(name), np.random.default_rng(0)
    harmed, said = harmed_truth(twin, scenario)
    return twin, update(twin, healthy_truth(twin)[1].seen(random), harmed.seen(random)), said


def tracks(*frequencies_hz):
    return {f"at {hz:.2f}": ModeSeen(Estimate(hz, 0.001 * hz)) for hz in frequencies_hz}


@pytest.mark.study
@pytest.mark.parametrize("mass", [1.0, 1.02] if IS_LONG_STUDY else [1.0])
@pytest.mark.parametrize("name", reference_names() if IS_LONG_STUDY else TYPES)
def test_a_twin_that_starts_15_percent_too_stiff_comes_within_3(name, mass):
    twin = reference(name)
    truth = truth_of(twin, changed(twin, softened(TRUE), heavier(mass)))
    seeds = range(20 if IS_LONG_STUDY else 1)
    found = [update(twin, None, truth.seen(np.random.default_rng(x))).stiffness for x in seeds]
    worst = max(abs(each.share / TRUE - 1) for each in found)
    inside = sum(each.low < TRUE < each.high for each in found)
    width = np.mean([each.high / each.low - 1 for each in found]) / 2
    print(f"{name}, mass {mass}: off by {worst:.2%}, {inside} in a band of ±{width:.1%}")
    assert worst < 0.03
    assert inside == len(found)
    assert width < 0.08


@pytest.mark.study
@pytest.mark.parametrize("name", TYPES if IS_LONG_STUDY else ["high-speed-20"])
def test_the_band_holds_the_truth_when_the_mass_and_the_gains_are_off_by_chance(name):
    twin, random, inside = reference(name), np.random.default_rng(1), []
    for _ in range(40 if IS_LONG_STUDY else 10):
        share = random.uniform(1 / 1.3, 1.3)
        truth = truth_of(twin, changed(twin, softened(share), heavier(random.lognormal(0, 0.025))))
        gained = {name: x + random.normal(0, 0.03) for name, x in truth.responses.items()}
        band = update(twin, None, replace(truth, responses=gained).seen(random)).stiffness
        inside.append(band.low < share < band.high)
    print(f"{name}: {sum(inside)} of {len(inside)} in the band")
    assert np.mean(inside) >= 0.9


def test_a_healthy_bridge_gets_the_same_adjustments_day_after_day():
    twin, random = reference("viaduct-c46"), np.random.default_rng(2)
    truth = healthy_truth(twin, TRUE)[1]
    baseline = truth.seen(random)
    found = [update(twin, baseline, truth.seen(random)) for _ in range(5)]
    assert {each.adjustments for each in found} == {Adjustments(stiffness=round(TRUE, 2))}
    change = found[0].described()["stiffness"]["since_baseline"]
    assert 0.98 < change["low"] < 1 < change["high"] < 1.02


def test_cracking_is_found_in_its_region_and_the_new_twin_has_the_true_frequency():
    twin, found, said = after("viaduct-c46", "cracking")
    (region,) = found.adjustments.regions
    assert (region.from_m, region.to_m, region.share) == pytest.approx(
        tuple(said.values()), rel=0.03
    )
    updated = twin_of(twin.bridge.model_copy(update={"adjustments": found.adjustments}))
    true_hz = harmed_truth(twin, "cracking")[0].modes["mode 1"][0]
    assert updated.bending_frequencies[0] == pytest.approx(true_hz, rel=0.005)
    assert found.first_frequency_hz == pytest.approx(updated.bending_frequencies[0], rel=1e-3)
    assert json.loads(json.dumps(found.described(), allow_nan=False)) == found.described()


def test_lost_prestress_is_told_from_the_levels():
    _, found, said = after("girder-road-30", "prestress-loss")
    band = found.described()["prestress"]
    assert band["is_informed"]
    assert band["low"] < 1 - said["lost_share"] < band["high"] < 0.85
    assert found.adjustments.prestress == pytest.approx(1 - said["lost_share"], abs=0.03)


@pytest.mark.parametrize("name", ["arch-footing", "viaduct-c46"])
def test_scour_softens_its_support_and_not_the_deck(name):
    twin, found, said = after(name, "scour")
    assert [each.name for each in found.adjustments.supports] == [said["support"]]
    assert (found.adjustments.regions, found.adjustments.stiffness) == ((), 0.97)
    true_hz = min(hz for hz, _ in harmed_truth(twin, "scour")[0].modes.values())
    assert found.first_frequency_hz == pytest.approx(true_hz, rel=0.01)


def test_settlement_is_told_with_its_band():
    _, found, said = after("viaduct-c46", "settlement")
    pier = next(each for each in found.described()["supports"] if each["name"] == said["support"])
    assert 0 < pier["settlement_low_mm"] < said["settlement_mm"] < pier["settlement_high_mm"]
    assert found.adjustments == Adjustments(stiffness=0.97)


def test_the_twin_does_not_follow_a_faulty_gauge():
    twin, random = reference("girder-road-30"), np.random.default_rng(0)
    truth = healthy_truth(twin)[1]
    loose = replace(truth, responses=truth.responses | {"soffit-mid": -0.3})
    found = update(twin, truth.seen(random), loose.seen(random))
    assert not differs(Adjustments(stiffness=0.97), found.adjustments)
    assert "soffit-mid" in found.described()["notes"][-1]


@pytest.mark.parametrize("share", [1 / 1.3, 1.3])
def test_modes_without_shapes_are_paired_past_a_missing_and_a_foreign_one(share):
    twin = reference("viaduct-c98")
    first, _, third, fourth, *_ = (math.sqrt(share) * hz for hz in twin.bending_frequencies)
    found = update(twin, None, Condition(tracks(first, third, 1.45 * third, fourth)))
    assert [each["twin_mode"] for each in found.described()["modes"]] == [1, 3, None, 5]
    assert found.stiffness.share == pytest.approx(share, rel=0.01)


def test_a_mode_of_another_shape_is_not_paired_however_near_it_lies():
    twin = reference("high-speed-20")
    seen = healthy_truth(twin, TRUE)[1].seen(np.random.default_rng(0))
    twisting = {"deck-mid": Estimate(0.6, 0.01), "deck-quarter": Estimate(-0.8, 0.01)}
    modes = {**seen.modes, "twist": ModeSeen(Estimate(4.0, 0.004), twisting)}
    found = update(twin, None, Condition(modes))
    paired = {each["name"]: each["twin_mode"] for each in found.described()["modes"]}
    assert paired == {"mode 1": 1, "twist": None, "mode 2": 2}


def test_one_frequency_tells_the_overall_stiffness_and_says_that_it_tells_no_more():
    twin = reference("high-speed-20")
    found = update(twin, None, Condition(tracks(0.9 * twin.bending_frequencies[0])))
    assert found.adjustments == Adjustments(stiffness=0.81)
    assert not any(each["is_informed"] for each in found.described()["regions"])
    assert any("cannot tell the overall stiffness from" in x for x in found.described()["notes"])


def test_tracks_that_a_large_change_has_broken_are_resumed():
    twin = reference("high-speed-20")
    before, now = (Condition(tracks(4.0 * x, 16.0 * x)) for x in (1.0, 0.9))
    assert update(twin, before, now).adjustments.stiffness == pytest.approx(0.81, abs=0.015)


def test_nothing_is_learned_without_a_frame_or_without_usable_data(tmp_path):
    (tmp_path / "modes.csv").write_text(MODES)
    (tmp_path / "b.toml").write_text(TABLED)
    tabled = twin_of(load_bridge(str(tmp_path / "b.toml")).bridge)
    assert update(tabled, None, Condition(tracks(4.0))) is None
    useless = Condition({"lost": ModeSeen(Estimate(math.nan, 0.1))}, {"gone": Estimate(0.1, 0.01)})
    for condition in (Condition(), useless):
        assert update(reference("high-speed-20"), condition, condition) is None
