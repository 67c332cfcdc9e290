"""What a loss of stiffness in some part of the twin does to all that the sensors read."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from spanwatch.learning.sensed import Sensed, reanalysis_of
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.frame.reanalysis import slackening
from spanwatch.models.frame.statics import solve
from spanwatch.twin.layout import Stage, Weights

_WEIGHTS: dict[Stage, Weights] = {
    "erection": Weights(own=1.0, slab=1.0),
    "lasting": Weights(superimposed=1.0, surfacing=1.0),
}
# A mode that keeps less than this of its shape cannot be followed with certainty.
_KEPT = 0.75
_LEAST_LOAD = 1e4


@dataclass(frozen=True, eq=False)
class Effect:
    """A row for each case, in the measures of `Changes`. None is no change.

    `flexibilities` and `blurs` have a column for each mode, and the rest one for each sensor.
    `shapes` has the modes' new readings, and `blurs` the doubt about their change. A level of a
    sensor on a hanger is its tension. `cracks` is the loss of stiffness under each gauge.
    """

    flexibilities: Floats | None = None
    blurs: Floats | None = None
    shapes: Floats | None = None
    responses: Floats | None = None
    levels: Floats | None = None
    swings: Floats | None = None
    cracks: Floats | None = None

    @classmethod
    def joined(cls, effects: list["Effect"]) -> Self:
        parts = ([getattr(each, field.name) for each in effects] for field in fields(cls))
        return cls(*(None if x[0] is None else np.concatenate(x, dtype="float32") for x in parts))


def shape_columns(sensed: Sensed) -> Ints:
    """The sensors that `Effect.shapes` has."""
    kinds = [each.kind in ("acceleration", "strain") for each in sensed.twin.bridge.sensors]
    return np.flatnonzero(sensed.is_known & np.array(kinds, bool))


class Weighed:
    """The stages that carry the weights."""

    def __init__(self, sensed: Sensed) -> None:
        structure = sensed.twin.structure
        assert structure
        self.frames, self.strains = [], []
        for stage, weights in _WEIGHTS.items():
            layout = structure.stage(stage)[0]
            self.frames.append(frame := reanalysis_of(sensed.twin, layout, sensed.seats))
            loaded = solve(frame.system, layout.weight(weights)).displacements
            self.strains.append(frame.strains(loaded))
        on_ground = [
            np.sqrt(frame.spring_stiffnesses) * strains[frame.spring_terms]
            for frame, strains in zip(self.frames, self.strains, strict=True)
        ]
        self.support_loads: Floats = np.maximum(abs(np.sum(on_ground, axis=0)), _LEAST_LOAD)
        # Each level, for each share by which each term grows more flexible.
        self.level_slopes: Floats = np.sum(
            [
                strains[:, None] * (frame.adjoints - frame.own * ~sensed.is_strain)
                for frame, strains in zip(self.frames, self.strains, strict=True)
            ],
            axis=0,
        )


class Softening:
    """For losses among these terms. Statics are exact, and modes within those of the twin."""

    def __init__(self, sensed: Sensed, weighed: Weighed, terms: Ints) -> None:
        self._sensed, self._weighed, self._terms = sensed, weighed, np.sort(terms)
        self._frames = [sensed.frame, *weighed.frames]
        self._couplings = [frame.coupling(self._terms) for frame in self._frames]
        self._shaped = shape_columns(sensed)

    def determinacy(self, term: int) -> float:
        """Under lasting loads: 1 if nothing else can carry the term's force."""
        at = np.searchsorted(self._terms, term)
        return float(self._couplings[-1][at, at])

    def of(self, terms: Ints, losses: Floats) -> tuple[Effect, Effect]:
        """With strain gauges on the softened material, and with gauges that are beside it.

        `losses` are shares of the stiffness, and may have a row for each stage.
        """
        at = np.searchsorted(self._terms, terms)
        by_stage = np.broadcast_to(losses, (len(self._frames), losses.shape[-1]))
        slack = [
            slackening(coupling[np.ix_(at, at)], lost)
            for coupling, lost in zip(self._couplings, by_stage, strict=True)
        ]
        return self._effects(terms, slack)

    def throughout(self, terms: Ints, flexibilities: Floats) -> Effect:
        """With all these terms more flexible by a share, which is exact on rigid supports."""
        gains = np.outer(flexibilities, np.ones(len(terms)))
        return self._effects(terms, [(None, gains)] * len(self._frames))[0]

    def _effects(
        self, terms: Ints, slack: list[tuple[Floats, Floats]] | list[tuple[None, Floats]]
    ) -> tuple[Effect, Effect]:
        sensed = self._sensed

        def taken(stage: int, values: Floats) -> Floats:
            vectors = slack[stage][0]
            return values[terms] if vectors is None else vectors.T @ values[terms]

        gains, loads = slack[0][1], taken(0, sensed.modal_strains) / sensed.eigenvalues
        flexibilities, blurs, mixes = _modes(sensed.eigenvalues, loads, gains)
        slackened = (mixes @ loads.T) * gains[:, None, :]
        kept = mixes @ (sensed.readings[:, self._shaped] / sensed.eigenvalues[:, None])
        effects = []
        for is_force in (~sensed.is_strain, True):
            adjoints = [
                taken(stage, frame.adjoints) - taken(stage, frame.own) * is_force
                for stage, frame in enumerate(self._frames)
            ]
            levels = [
                (slack[stage][1] * taken(stage, strains)) @ adjoints[stage]
                for stage, strains in enumerate(self._weighed.strains, 1)
            ]
            shapes = kept + slackened @ adjoints[0][:, self._shaped]
            effects.append(
                Effect(
                    flexibilities,
                    blurs,
                    shapes * sensed.eigenvalues[:, None],
                    gains @ (adjoints[0] * taken(0, sensed.peak_strains)) / sensed.peaks,
                    np.sum(levels, axis=0),
                )
            )
        return effects[0], effects[1]


def _modes(eigenvalues: Floats, loads: Floats, gains: Floats) -> tuple[Floats, Floats, Floats]:
    """Each old mode's change and its doubt, and the mix of old modes that it becomes.

    The eigenproblem is posed in flexibilities, where the higher modes that are left out carry
    little inertia, so modes that are close may mix freely.
    """
    matrices = np.diag(1 / eigenvalues) + (loads.T * gains[:, None, :]) @ loads
    values, vectors = np.linalg.eigh(matrices)
    overlaps = vectors**2
    chosen = overlaps.argmax(axis=2)
    changes = values[:, None, :] * eigenvalues[:, None] - 1
    own = np.take_along_axis(changes, chosen[..., None], axis=2)
    blurs = np.sqrt(np.sum(overlaps * (changes - own) ** 2, axis=2)) * (overlaps.max(2) < _KEPT)
    mixes = np.take_along_axis(vectors.transpose(0, 2, 1), chosen[..., None], axis=1)
    return own[..., 0], blurs, mixes
