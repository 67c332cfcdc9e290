"""What adjustments do to a twin, and what they leave alone."""

import json

import numpy as np
import pytest

from spanwatch.bridges.adjustments import Adjustments, RegionAdjustment, SupportAdjustment
from spanwatch.learning.responses import typical_peaks
from spanwatch.learning.updating import differs
from spanwatch.twin import gauges
from spanwatch.twin.changes import softened
from spanwatch.twin.strengths import strengths
from spanwatch.twin.twin import Twin, twin_of
from tests.twin.files import BEAM, CENTROID, EI, GAUGES, twin_from
from tests.updating.conditions import reference

MIDDLE = RegionAdjustment(from_m=8, to_m=12, share=0.5)
ALL = Adjustments(
    stiffness=0.8,
    regions=(MIDDLE,),
    supports=(SupportAdjustment(name="abutment 2", give_m_n=1e-9),),
    prestress=0.9,
)


def with_adjustments(twin, **given):
    return twin_of(twin.bridge.model_copy(update={"adjustments": Adjustments(**given)}))


def midspan_sag(twin):
    return next(sag.line for sag in twin.sags if sag.x == sag.span.at(0.5)).at(twin.length / 2)


def test_adjustments_survive_json_and_can_be_keys():
    again = Adjustments.model_validate(json.loads(ALL.model_dump_json()))
    assert {again: "found"}[ALL] == "found"


def test_a_softer_twin_sags_and_strains_more_and_swings_slower():
    filed = twin_from(BEAM + GAUGES)
    soft = with_adjustments(filed, stiffness=0.81)
    assert midspan_sag(soft) == pytest.approx(20**3 / (48 * 0.81 * EI))
    assert soft.sensor_lines["mid"].at(10) == pytest.approx(20 / 4 * CENTROID / (0.81 * EI))
    assert soft.bending_frequencies[0] == pytest.approx(0.9 * filed.bending_frequencies[0])


def test_a_soft_region_sags_as_virtual_work_says_and_strains_only_its_own_gauge():
    filed = twin_from(BEAM + GAUGES)
    soft = with_adjustments(filed, regions=(MIDDLE,))
    assert midspan_sag(soft) == pytest.approx((20**3 / 48 + (10**3 - 8**3) / 6) / EI)
    ratios = {name: peak / typical_peaks(filed)[name] for name, peak in typical_peaks(soft).items()}
    assert ratios == pytest.approx({"quarter": 1, "mid": 2, "far": 1})


def test_a_support_that_gives_sinks_by_its_reaction_times_its_give():
    twin = with_adjustments(twin_from(BEAM + GAUGES), supports=ALL.supports)
    foot = gauges.of_foot(twin.structure.layout.seats["abutment 2"], 1, -1.0)
    assert twin.structure.lines([foot])[0].at(15) == pytest.approx(0.75e-9)


def test_a_change_comes_on_top_of_the_adjustments():
    soft = with_adjustments(twin_from(BEAM + GAUGES), stiffness=0.8)
    assert midspan_sag(Twin(soft.bridge, softened(0.5))) == pytest.approx(20**3 / (48 * 0.4 * EI))


def test_what_the_bridge_file_no_longer_has_is_passed_over():
    twin = with_adjustments(
        twin_from(BEAM + GAUGES),
        regions=(RegionAdjustment(from_m=30, to_m=40, share=0.5),),
        supports=(SupportAdjustment(name="pier 7", give_m_n=1e-9),),
        prestress=0.5,
    )
    assert midspan_sag(twin) == pytest.approx(20**3 / (48 * EI))


@pytest.mark.parametrize("name", ["arch-footing", "viaduct-c46"])
def test_a_lower_stiffness_leaves_strengths_material_and_design_loads(name):
    filed = reference(name)
    soft = with_adjustments(filed, stiffness=0.3)
    assert (soft.material, soft.damping) == (filed.material, filed.damping)
    assert soft.traffic.design[0].name == filed.traffic.design[0].name
    resistances = [[x.resistance for x in strengths(each)] for each in (soft, filed)]
    assert resistances[0] == pytest.approx(resistances[1])
    assert any(resistances[1])


def test_camber_follows_the_prestress_and_the_stiffness_but_secondary_moments_only_the_first():
    filed = reference("viaduct-c46")
    less = with_adjustments(filed, stiffness=0.5, prestress=0.75)
    camber = gauges.deflection(filed.spans[0], 10.0)
    moment = gauges.force(filed.structure.layout.on_deck(20.0), "moment")
    now, before = (each.prestressing.at() for each in (less, filed))
    assert now.force(10.0) == pytest.approx(0.75 * before.force(10.0))
    assert now.secondary(moment) == pytest.approx(0.75 * before.secondary(moment))
    assert now.secondary(camber) == pytest.approx(1.5 * before.secondary(camber))


def test_typical_peak_of_a_locomotive_is_that_of_beam_theory():
    # One bogie's inner axle at midspan, its other 2.7 m off, and the next bogie 7.5 m and 10.2 m.
    twin = reference("high-speed-20")
    moment = 206e3 * np.sum([10, 10 - 2.7, 10 - 7.5, 0]) / 2
    strain = moment * 0.8 / twin.described.bending_stiffness
    assert typical_peaks(twin)["flange-mid"] == pytest.approx(strain, rel=1e-4)


@pytest.mark.parametrize(
    ("before", "after", "is_worth_it"),
    [
        (None, Adjustments(), False),
        (None, Adjustments(stiffness=0.99), False),
        (None, Adjustments(stiffness=0.98), True),
        (Adjustments(stiffness=0.87), Adjustments(stiffness=0.86), False),
        (None, Adjustments(prestress=0.97), True),
        (None, Adjustments(regions=(MIDDLE,)), True),
        (
            ALL,
            ALL.model_copy(update={"regions": (MIDDLE.model_copy(update={"share": 0.51}),)}),
            False,
        ),
        (ALL, ALL.model_copy(update={"supports": ()}), True),
    ],
)
def test_only_a_change_of_about_two_percent_is_worth_a_new_twin(before, after, is_worth_it):
    assert differs(before, after) == is_worth_it
