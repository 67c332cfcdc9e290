"""The loss of prestress and each support's settlement, from the change in the levels."""

from dataclasses import dataclass

import numpy as np

from spanwatch.learning.actions import read_all
from spanwatch.learning.changes import Changes
from spanwatch.learning.posterior import NEEDED, Posterior, solve
from spanwatch.learning.sensed import sensed_of
from spanwatch.learning.signatures import weighed_of
from spanwatch.models.arrays import Floats
from spanwatch.models.frame.parts import Direction
from spanwatch.twin.prestress_readings import prestress_readings
from spanwatch.twin.twin import Twin

_PRESTRESS_DOUBT, _SETTLEMENT_DOUBT_M, _TILT_DOUBT = 0.1, 0.01, 1e-3
_LEVEL_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class Levels:
    """The posterior has the prestress's change as a share, and then the settlements.

    `kept` is the share of the prestress that the data support, rounded.
    """

    posterior: Posterior
    kept: float


def fit_levels(twin: Twin, changes: Changes, softenings: Floats) -> Levels:
    """`softenings` has a row for each doubt about the stiffness, and a column for each term.

    A change of stiffness may or may not move the levels, so it is allowed for and not predicted.
    """
    structure = twin.structure
    assert structure
    sensed, features = sensed_of(twin), changes.of("level")
    features = features[sensed.is_known[changes.columns[features]]]
    count, softened = len(sensed.seats), np.zeros((0, len(twin.placed)))
    patterns = np.zeros((1 + 2 * count, len(twin.placed)))
    if len(features):
        patterns[0] = list(prestress_readings(twin, 1.0).values())
        motions = (Direction.Y, -1.0), (Direction.TURN, 1.0)
        moved = [structure.moved(seat, *motion) for motion in motions for seat in sensed.seats]
        patterns[1:], softened = read_all(twin, moved), softenings @ weighed_of(twin).level_slopes
    slopes = np.vstack([patterns, softened]).T[changes.columns[features]]
    priors = [_PRESTRESS_DOUBT, *[_SETTLEMENT_DOUBT_M] * count, *[_TILT_DOUBT] * count]
    values, noise = changes.values[features], changes.deviations[features]
    posterior = solve(
        slopes,
        values,
        np.hypot(noise, _LEVEL_ERROR * values),
        np.array(priors + [1.0] * len(softened)),
        np.arange(slopes.shape[1]) < len(priors),
    )
    # One sensor alone may have drifted, and tendons do not gain force.
    lost = -float(posterior.mean[0])
    witnesses = np.sum(
        (values * np.sign(slopes[:, 0]) < -2 * noise) & (abs(lost * slopes[:, 0]) > 2 * noise)
    )
    is_supported = witnesses > 1 and lost > NEEDED * posterior.deviations[0]
    return Levels(posterior, round(max(1 - lost, 0.1), 2) if is_supported else 1.0)
