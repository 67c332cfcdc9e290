"""A signature in the terms of the changes that were measured, with how far it may be off."""

from collections.abc import Iterator, Mapping

import numpy as np

from spanwatch.learning.changes import Changes, turned
from spanwatch.learning.effects import Effect, shape_columns
from spanwatch.learning.hangers import watched_hangers
from spanwatch.learning.sensed import Sensed
from spanwatch.learning.signatures import Signature
from spanwatch.learning.suspects import Predicted
from spanwatch.models.arrays import Bools, Floats, Ints

# A signature's error: of each value, of the largest of its sort, and where the twin has no gauge.
OWN_ERROR, _SHARED_ERROR, _UNPLACED_ERROR = 0.2, 0.04, 0.5
# Where a share of the inertia is lost, the neutral axis moves by about this much of the depth.
_AXIS_SHIFT = 0.4
# How far a deck expands follows from its length alone.
_SWING_ERROR = 0.05


class Predictor:
    """`modes` tells which of the twin's modes each track is, and `mixes` how far it is others."""

    def __init__(
        self,
        sensed: Sensed,
        changes: Changes,
        modes: Mapping[str, int],
        mixes: Mapping[str, tuple[float, Bools]],
    ) -> None:
        self._mixes = mixes
        self._sensed, self._changes, self._modes = sensed, changes, modes
        self._shaped = shape_columns(sensed)
        levels, kinds = changes.of("level"), np.array([each.kind for each in changes.sensors])
        self._sorts = [
            (levels[kinds[changes.columns[levels]] == kind], sensed.is_known & (kinds == kind))
            for kind in ("strain", "displacement", "tilt", "force")
        ]
        # f² is in step with the tension and the buckling load, which the ends' fixity decides.
        self._hangers = {
            at: 1 / (each.mass * (2 * each.length * before.frequency_hz.value) ** 2)
            for name, each in (
                watched_hangers(sensed.twin) if len(changes.of("hanger")) else {}
            ).items()
            if (at := changes.find("hanger", name)) is not None
            and (before := changes.before.modes[name])
        }

    def predicted(self, signature: Signature) -> Iterator[Predicted]:
        cases, changes = signature.cases, self._changes
        means, doubts = np.zeros((2, len(cases.amounts), len(changes.values)))
        self._of_modes(signature.effect, means, doubts)
        self._of_sensors(signature.effect, signature.spill, means, doubts)
        self._of_axes(signature.effect, means, doubts)
        errors = np.where(changes.families == "swing", _SWING_ERROR, OWN_ERROR)
        doubts = np.sqrt(doubts**2 + (errors * means) ** 2)
        if signature.doubt:
            doubts += self._added(signature.doubt, means)
        if not (signature.unmoved and len(levels := changes.of("level"))):
            yield Predicted(cases, means, doubts)
            return
        yield Predicted(cases.weighted(1 - signature.unmoved), means, doubts)
        is_kept = np.isin(np.arange(means.shape[1]), levels, invert=True)
        yield Predicted(cases.weighted(signature.unmoved), means * is_kept, doubts * is_kept)

    def _of_modes(self, effect: Effect, means: Floats, doubts: Floats) -> None:
        if effect.flexibilities is None:
            return
        changes, lowest = self._changes, effect.flexibilities[:, self._sensed.lowest]
        largest = abs(lowest).max(axis=1)
        for at in changes.of("frequency").tolist():
            if (mode := self._modes.get(changes.names[at])) is None:
                means[:, at], doubts[:, at] = lowest.mean(axis=1) / 2, largest
            else:
                means[:, at], doubts[:, at] = effect.flexibilities[:, mode], _SHARED_ERROR * largest
                doubts[:, at] += 0.0 if effect.blurs is None else effect.blurs[:, mode]
                mixing, is_close = self._mixes[changes.names[at]]
                if mixing:
                    doubts[:, at] += 0.7 * mixing * abs(effect.flexibilities[:, is_close]).max(1)
        for shape in changes.shapes:
            if (mode := self._modes.get(shape.track)) is None:
                doubts[:, shape.features] = 2 * largest[:, None]
            elif effect.shapes is not None and effect.blurs is not None:
                after = effect.shapes[:, mode, np.searchsorted(self._shaped, shape.columns)]
                moved = turned(self._sensed.readings[mode, shape.columns], after, shape.before)
                error = np.where(effect.blurs[:, mode] > 0, 1.5, OWN_ERROR)
                error += self._mixes[shape.track][0]
                means[:, shape.features] = moved * (error < 1)[:, None]
                doubts[:, shape.features] = (error * np.linalg.norm(moved, axis=1))[:, None]

    def _of_sensors(self, effect: Effect, spill: float, means: Floats, doubts: Floats) -> None:
        changes, sensed = self._changes, self._sensed

        def fill(values: Floats, features: Ints, is_known: Bools) -> None:
            columns = changes.columns[features]
            largest = abs(values[:, is_known]).max(axis=1, initial=0.0)
            means[:, features] = values[:, columns] * is_known[columns]
            errors = np.where(is_known[columns], _SHARED_ERROR, _UNPLACED_ERROR)
            doubts[:, features] = np.outer(largest, spill * errors)

        if effect.responses is not None:
            fill(effect.responses, changes.of("response"), sensed.has_peak)
        if effect.swings is not None:
            features = changes.of("swing")
            means[:, features] = effect.swings[:, changes.columns[features]]
        if effect.levels is not None:
            for features, is_known in self._sorts:
                fill(effect.levels, features, is_known)
            for at, per_newton in self._hangers.items():
                means[:, at] = np.maximum(effect.levels[:, changes.columns[at]] * per_newton, -1)

    def _of_axes(self, effect: Effect, means: Floats, doubts: Floats) -> None:
        changes = self._changes
        for at in changes.of("axis").tolist():
            pair = changes.pairs[changes.names[at]]
            lower, upper = changes.column_of[pair.lower], changes.column_of[pair.upper]
            if effect.responses is not None:
                height = changes.before.neutral_axes[pair.name].value
                grown = effect.responses[:, lower] - effect.responses[:, upper]
                means[:, at] = height * (1 - height / pair.distance_m) * np.clip(grown, -1, 1)
            if effect.cracks is not None:
                shift = _AXIS_SHIFT * pair.distance_m * effect.cracks[:, lower]
                means[:, at] += shift * np.sign(self._sensed.peaks[lower] * pair.signs[0])
                doubts[:, at] = shift

    def _added(self, doubt: Effect, means: Floats) -> Floats:
        changes, added = self._changes, np.zeros_like(means)
        tracked = [(doubt.flexibilities, changes.names[at], [at]) for at in changes.of("frequency")]
        tracked += [(doubt.blurs, each.track, each.features.tolist()) for each in changes.shapes]
        for values, track, features in tracked:
            if values is not None:
                added[:, features] = values[:, [self._modes.get(track, self._sensed.lowest[0])]]
        for values, at in (
            (doubt.responses, changes.of("response")),
            (doubt.levels, changes.of("level")),
            (doubt.swings, changes.of("swing")),
        ):
            if values is not None:
                added[:, at] = values[:, changes.columns[at]]
        return added
