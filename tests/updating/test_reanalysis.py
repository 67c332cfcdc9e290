"""The quick effect of a loss of stiffness, against solving the frame anew."""

import numpy as np
import pytest

from spanwatch.learning.changes import Changes
from spanwatch.learning.effects import Softening
from spanwatch.learning.fitting import Misfit
from spanwatch.learning.parameters import MASS, Parameters
from spanwatch.learning.sensed import Sensed, sensed_of
from spanwatch.learning.signatures import weighed_of
from spanwatch.models.frame.reanalysis import bending_terms
from spanwatch.twin.changes import deck_within
from tests.updating.conditions import LEVEL_NOISE, changed, cracked, reference, truth_of


@pytest.mark.parametrize(
    ("name", "start", "end"), [("viaduct-c46", 8, 25), ("arch-footing", 80, 86)]
)
def test_halving_a_stretch_does_what_a_new_solution_does(name, start, end):
    twin = reference(name)
    sensed, real = sensed_of(twin), changed(twin, cracked(start, end, 0.5))
    terms = bending_terms(np.flatnonzero(deck_within(sensed.layout, start, end)))
    effect, _ = Softening(sensed, weighed_of(twin), terms).of(terms, np.array([0.5]))
    frequencies_hz = np.sort(sensed.frequencies_hz / np.sqrt(1 + effect.flexibilities[0]))
    assert frequencies_hz[:3] == pytest.approx(real.structure.modes.frequencies_hz[:3], rel=1e-3)
    truth = truth_of(twin, real, twin)
    for sensor, level in truth.levels.items():
        least = 0.1 * LEVEL_NOISE[twin.placed[sensor].sensor.kind]
        assert effect.levels[0, sensed.columns[sensor]] == pytest.approx(level, rel=0.02, abs=least)


def test_the_fits_slopes_are_those_of_finite_differences():
    twin = reference("viaduct-c46")
    sensed, seen = sensed_of(twin), truth_of(twin, twin).seen(np.random.default_rng(0))
    parameters = Parameters(sensed)
    changes = Changes(twin.bridge, seen, seen, {}, sensed.is_known.tolist())
    misfit = Misfit(sensed, changes, {"mode 1": 0, "mode 2": 1}, is_from_twin=False)
    _, slopes = misfit.at(sensed, parameters.on_terms(sensed))
    for step, slope in zip(1e-3 * np.eye(parameters.count)[:MASS], slopes.T, strict=False):
        moved = Sensed(twin, parameters.layout(step))
        differences = misfit.at(moved, parameters.on_terms(moved))[0] / 1e-3
        assert slope == pytest.approx(differences, abs=0.01 * abs(differences).max())
