"""The neutral axis from two gauges in one section."""

import pytest

from spanwatch.learning.diagnosis import diagnose
from spanwatch.learning.neutral_axis import gauge_pairs, neutral_axis
from spanwatch.records.condition import Condition, Estimate
from tests.rig import bridge_with
from tests.twin.files import BEAM, CENTROID, GAUGES, gauge, twin_from


def paired(fibre='"top"'):
    twin = twin_from(BEAM + GAUGES + gauge("above", 10).replace('"bottom"', fibre))
    (pair,) = gauge_pairs(twin.bridge, twin)
    return twin, pair


def test_the_twin_expects_the_axis_at_the_centroid():
    _, pair = paired()
    assert (pair.lower, pair.upper) == ("mid", "above")
    assert (pair.distance_m, pair.expected_m) == pytest.approx((1.5, CENTROID))


@pytest.mark.parametrize(
    ("fibre", "lower", "upper"),
    [
        ('"top"', (-3, 100), (-50, 2)),
        ('"top"', (-100, 20), (-10, 50)),
        ('"top"\nreversed = true', (-3, 100), (-2, 50)),
        ('"-0.4 m"', (-3, 100), (-2, 50)),
    ],
)
def test_strains_that_vanish_a_metre_up_give_an_axis_there(fibre, lower, upper):
    peaks = {"mid": [1e-6 * x for x in lower], "above": [1e-6 * x for x in upper]}
    assert neutral_axis(paired(fibre)[1], peaks) == pytest.approx(1.0)


@pytest.mark.parametrize("upper", [{"above": (-2e-6, 0.0)}, {"above": (float("nan"),) * 2}, {}])
def test_a_faint_or_broken_passage_tells_nothing(upper):
    assert neutral_axis(paired()[1], {"mid": (0.0, 3e-6)} | upper) is None


def test_without_a_twin_the_heights_must_be_given():
    fibres = {"low": "-0.5 m", "high": "0.25 m", "named": "top"}
    common = {"kind": "strain", "unit": "microstrain", "position": "4 m"}
    bridge = bridge_with(*({"id": name, "fibre": x, **common} for name, x in fibres.items()))
    (pair,) = gauge_pairs(bridge, None)
    assert (pair.lower, pair.upper, pair.distance_m, pair.expected_m) == ("low", "high", 0.75, None)
    assert neutral_axis(pair, {"low": (0, 40e-6), "high": (-20e-6, 0)}) == pytest.approx(0.5)


def test_a_risen_axis_is_cracking_at_its_gauges():
    twin, pair = paired()
    before, now = (Condition(neutral_axes={pair.name: Estimate(x, 0.005)}) for x in (0.9, 1.0))
    found = diagnose(twin, twin.bridge, before, now)
    first = found.causes[0]
    assert (first.kind, first.span, found.is_structural) == ("cracking", "span 1", True)
    assert first.from_m <= 10 <= first.to_m
