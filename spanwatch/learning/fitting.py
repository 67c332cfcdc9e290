"""Gauss-Newton on the frame, with priors (Mottershead, Link and Friswell 2011)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spanwatch.learning.changes import Changes, turned
from spanwatch.learning.parameters import COMMON, MASS, Parameters
from spanwatch.learning.posterior import Posterior, solve
from spanwatch.learning.sensed import Sensed
from spanwatch.models.arrays import Floats

_MOST_STEPS, _LONGEST_STEP, _SETTLED = 7, 0.6, 0.01
# What the twin may have wrong beside its frequencies: a gauge's gain and its place together with
# the lanes' shares, and a shape's component.
_RESPONSE_ERROR, _SHAPE_ERROR = 0.05, 0.04
# Regions are coarser than damage, so a change is off by a share of itself and of the largest.
_CHANGE_ERROR, _SHARED_ERROR = 0.1, 0.03
# The shape of a mode that lies this close to another one says nothing of the stiffness.
_CLOSE = 0.015


@dataclass(frozen=True, eq=False)
class Fit:
    """`posterior` is of the step from where the fit started. `sensed` is the frame `at` its end."""

    posterior: Posterior
    sensed: Sensed
    at: Floats


class Misfit:
    """The changes that a frame can tell, as logarithms, from the frame `start`.

    `modes` tells which of its modes each track is. If the changes are from the twin itself, its
    own errors count. Between two measurements they cancel.
    """

    def __init__(
        self, start: Sensed, changes: Changes, modes: Mapping[str, int], *, is_from_twin: bool
    ) -> None:
        self.start = start
        tracked = [at for at in changes.of("frequency").tolist() if changes.names[at] in modes]
        self._modes = np.array([modes[changes.names[at]] for at in tracked], np.int64)
        responses = changes.of("response")[start.has_peak[changes.columns[changes.of("response")]]]
        self._columns = changes.columns[responses]
        self._shapes = [
            (each, modes[each.track])
            for each in changes.shapes
            if each.track in modes and not self._is_mixed(modes[each.track], each.columns.tolist())
        ]
        values, deviations = [], []
        for features, errors in (
            (tracked, 2 * start.frequency_errors[self._modes]),
            (responses, np.full(len(responses), _RESPONSE_ERROR)),
        ):
            ratios = np.maximum(1 + changes.values[features], 1e-3)
            values.append(logs := np.log(ratios))
            drift = np.hypot(_CHANGE_ERROR * logs, _SHARED_ERROR * min(abs(logs).max(initial=0), 1))
            noise = changes.deviations[features] / np.maximum(ratios, 1.0)
            deviations.append(np.hypot(noise, errors if is_from_twin else drift))
        for shape, mode in self._shapes:
            values.append(moved := changes.values[shape.features])
            error = 2 * _CHANGE_ERROR * float(np.linalg.norm(moved))
            if is_from_twin:
                error = _SHAPE_ERROR + 2 * start.frequency_errors[mode]
            deviations.append(np.hypot(changes.deviations[shape.features], error))
        self.values, self.deviations = np.concatenate(values), np.concatenate(deviations)

    def at(self, sensed: Sensed, on_terms: Floats) -> tuple[Floats, Floats]:
        """What that frame predicts, and its slopes (Fox and Kapoor 1968)."""
        start, followed = self.start, sensed.following(self.start)
        modes, columns = followed[self._modes], self._columns
        of_modes = -(on_terms @ sensed.modal_strains[:, modes] ** 2 / sensed.eigenvalues[modes]).T
        of_modes[:, MASS] = 1.0
        works = on_terms @ (sensed.adjoints * sensed.peak_strains)[:, columns]
        of_peaks = -(works / sensed.peaks[columns]).T
        of_peaks[:, COMMON] = 1.0
        values = [
            np.log(start.eigenvalues[self._modes] / sensed.eigenvalues[modes]),
            np.log(np.maximum(sensed.peaks[columns] / start.peaks[columns], 1e-3)),
        ]
        slopes = [of_modes, of_peaks]
        for shape, mode in self._shapes:
            before, after = start.readings[mode], sensed.readings[followed[mode], shape.columns]
            values.append(turned(before[shape.columns], after, shape.before))
            length = max(float(np.linalg.norm(after)), 1e-30) * np.copysign(1, after @ shape.before)
            moved = _shape_slopes(sensed, on_terms, followed[mode])[shape.columns] / length
            slopes.append(moved - np.outer(after, after @ moved) / length**2)
        return np.concatenate(values), np.vstack(slopes)

    def _is_mixed(self, mode: int, columns: list[int]) -> bool:
        start = self.start
        sizes = np.linalg.norm(start.readings[:, columns], axis=1)
        is_close = abs(start.frequencies_hz / start.frequencies_hz[mode] - 1) < _CLOSE
        return bool((is_close & (sizes > 0.1 * sizes[mode])).sum() > 1)


def fit(
    parameters: Parameters, misfit: Misfit, start: Floats, priors: Floats, guess: Floats
) -> Fit:
    """`start` gives the misfit's frame, and `guess` is the first step from it."""
    sensed, at = misfit.start, start
    is_sparse = parameters.vector(0, 1, 1, 1, 0, 0) > 0
    # A give enters almost linearly, so it may take longer steps than a logarithm.
    strides = parameters.vector(1, 1, 1, 1000, 1, 1)
    target = start + guess
    for step in range(_MOST_STEPS):
        move = parameters.within_reach(target) - at
        if (abs(move) > _SETTLED * np.maximum(abs(at), np.sqrt(strides))).any():
            at = at + move * (min(_LONGEST_STEP / abs(move / strides).max(), 1.0) if step else 1.0)
            sensed = Sensed(sensed.twin, parameters.layout(at))
        elif step:
            break
        values, slopes = misfit.at(sensed, parameters.on_terms(sensed))
        left = misfit.values - values + slopes @ (at - start)
        posterior = solve(slopes, left, misfit.deviations, priors, is_sparse)
        target = start + posterior.mean
    return Fit(posterior, sensed, at)


def _shape_slopes(sensed: Sensed, on_terms: Floats, mode: int) -> Floats:
    """A row for each sensor. The modes that are left out count by their static part."""
    strains, eigenvalues = sensed.modal_strains, sensed.eigenvalues
    loads = on_terms * strains[:, mode]
    gaps = eigenvalues[mode] - eigenvalues
    gains = gaps / (gaps**2 + (_CLOSE * eigenvalues[mode]) ** 2) + 1 / eigenvalues
    return np.asarray((((loads @ strains) * gains) @ sensed.readings - loads @ sensed.adjoints).T)
