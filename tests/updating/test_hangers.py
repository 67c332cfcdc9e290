"""A hanger's force from its frequency."""

import math
from dataclasses import replace
from functools import cache
from importlib import resources

import numpy as np
import pytest
from scipy.linalg import eigh

from spanwatch.errors import InputError
from spanwatch.learning.diagnosis import diagnose
from spanwatch.learning.hangers import hanger_forces
from spanwatch.models.hangers import clamped_tension, pinned_tension
from spanwatch.records.condition import Condition, Estimate, ModeSeen
from spanwatch.twin.changes import reshaped
from spanwatch.twin.direct import direct
from spanwatch.twin.layout import TwinError
from spanwatch.twin.twin import Twin
from tests.twin.files import bridge_from, twin_from
from tests.updating.conditions import changed, truth_of

ARCH = (resources.files("spanwatch.bridges") / "reference/arch-footing.toml").read_text("utf-8")
MASS, BENDING = 32.2, 210e9 * 1297e-8


def sensor(name, member, kind="frequency", unit="Hz"):
    return f'\n[[sensors]]\nid = "{name}"\nkind = "{kind}"\nunit = "{unit}"\nmember = "{member}"\n'


@cache
def arch():
    wires = "".join(sensor(f"wire {at}", f"hanger 1.{at}") for at in (1, 2, 3))
    return twin_from(ARCH + wires + sensor("wire 4", "hanger 1.4", "acceleration", "g"))


def clamped_frequency(length, tension, count=600):
    """By finite differences."""
    step = length / (count + 1)
    second = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    fourth = second @ second
    fourth[[0, -1], [0, -1]] += 2
    stiffness = BENDING * fourth / step**4 + tension * second / step**2
    return math.sqrt(eigh(stiffness, subset_by_index=[0, 0])[0][0] / MASS) / (2 * math.pi)


@pytest.mark.parametrize(("length", "hz"), [(4.375, 27.9), (7.5, 11.6), (9.375, 8.4), (10, 7.7)])
def test_the_arch_studys_frequencies_give_its_480_kn_within_their_rounding(length, hz):
    low, high = (pinned_tension(length, hz + x, 7850 * 40.29e-4, BENDING) for x in (-0.05, 0.05))
    assert low < 480e3 < high


@pytest.mark.parametrize(("length", "tension"), [(4.375, 480e3), (10, 480e3), (60, 3e6)])
def test_clamped_ends_agree_with_finite_differences(length, tension):
    found = clamped_tension(length, clamped_frequency(length, tension), MASS, BENDING)
    assert found == pytest.approx(tension, rel=0.005)


def test_the_range_holds_the_force_of_a_clamped_hanger():
    frequencies = {"wire 4": Estimate(clamped_frequency(10, 480e3), 0.02), "other": Estimate(2, 1)}
    (found,) = hanger_forces(arch(), frequencies)
    assert (found["name"], found["clamped_kn"]) == ("hanger 1.4", pytest.approx(480, rel=0.01))
    assert found["low_kn"] < 480 < found["pinned_kn"] < found["high_kn"]


def test_an_accelerometer_on_a_hanger_is_not_the_decks_and_no_load_cell():
    wire = arch().placed["wire 4"].sensor
    assert wire.is_on_hanger
    assert not wire.is_deck_accelerometer
    assert all("wire 4" not in each.sensors for each in direct(arch()))


def test_a_frequency_can_be_put_on_a_hanger_only():
    with pytest.raises(TwinError, match='"tie 1" is no hanger'):
        Twin(bridge_from(ARCH + sensor("wire", "tie 1")))
    with pytest.raises(InputError, match="Remove measures"):
        bridge_from(
            ARCH + sensor("wire", "hanger 1.1", "acceleration", "g") + 'measures = "ground"'
        )


def test_hanger_frequencies_alone_tell_which_hanger_has_slackened():
    twin = arch()
    pieces = twin.structure.layout.members["hanger 1.3"].pieces
    real = changed(twin, lambda x: reshaped(x, pieces, lambda s: replace(s, area=0.2 * s.area)))
    before, now = (
        Condition(
            {
                name: ModeSeen(Estimate(hz, 0.001 * hz))
                for name, (hz, _) in truth_of(twin, each, twin).modes.items()
                if name.startswith("wire")
            }
        )
        for each in (twin, real)
    )
    first = diagnose(twin, twin.bridge, before, now).causes[0]
    assert (first.kind, first.place) == ("hanger", "hanger 1.3")
