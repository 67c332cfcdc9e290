"""What has changed from one condition to another, as one vector with its deviations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.learning.neutral_axis import Pair
from spanwatch.models.arrays import Floats, Ints
from spanwatch.records.condition import Condition, Estimate, ModeSeen

Family = Literal["frequency", "hanger", "shape", "response", "level", "axis", "swing"]

# No value is known better than this, whatever its deviation says.
_LEAST: dict[str, float] = {
    "frequency": 1e-4,
    "hanger": 1e-4,
    "shape": 1e-3,
    "response": 1e-3,
    "axis": 1e-3,
    "swing": 1e-2,
    "strain": 1e-7,
    "displacement": 1e-6,
    "tilt": 1e-7,
    "force": 10.0,
}
# A shape hardly shows in a group of sensors that has less than this of its length.
_FAINTEST_SHAPE = 1e-12


@dataclass(frozen=True)
class Shape:
    """One mode at the sensors of one kind. `before` has unit length."""

    track: str
    features: Ints
    columns: Ints
    before: Floats


class Changes:
    """Each is chosen to grow in step with a loss of stiffness.

    A frequency's is (before/now)² − 1, a hanger's (now/before)² − 1, and a response's
    now/before − 1. The others are differences. `is_known` tells the sensors that shapes may use.
    """

    def __init__(
        self,
        bridge: Bridge,
        before: Condition,
        now: Condition,
        pairs: Mapping[str, Pair],
        is_known: list[bool],
    ) -> None:
        self.sensors, self.before, self.pairs = bridge.sensors, before, pairs
        self.column_of = {sensor.id: at for at, sensor in enumerate(self.sensors)}
        self.shapes: list[Shape] = []
        self._rows: list[tuple[Family, str, float, float]] = []
        for track in sorted(before.modes.keys() & now.modes.keys()):
            self._add_mode(track, before.modes[track], now.modes[track], is_known)
        for name, change, deviation in _differences(before.responses, now.responses):
            if name in self.column_of:
                ratio = math.exp(min(max(change, -10.0), 10.0))
                self._add("response", name, ratio - 1, deviation * max(ratio, 1.0))
        for name, change, deviation in _differences(before.levels, now.levels):
            kind = self.sensors[self.column_of[name]].kind if name in self.column_of else ""
            if kind in ("strain", "displacement", "tilt", "force"):
                self._rows.append(("level", name, change, max(deviation, _LEAST[kind])))
        for name, change, deviation in _differences(before.neutral_axes, now.neutral_axes):
            if name in pairs:
                self._add("axis", name, change, deviation)
        usual = dict.fromkeys(now.swings, Estimate(1.0, 0.0)) | dict(before.swings)
        for name, change, deviation in _differences(usual, now.swings):
            if name in self.column_of and self.sensors[self.column_of[name]].kind in _LEAST:
                self._add("swing", name, change, deviation)
        self.families = np.array([row[0] for row in self._rows], str)
        self.names = [row[1] for row in self._rows]
        self.values, self.deviations = np.array([row[2:] for row in self._rows]).reshape(-1, 2).T
        self.columns = np.array([self.column_of.get(name, -1) for name in self.names], np.int64)
        self._found = {row[:2]: at for at, row in enumerate(self._rows)}

    def of(self, family: Family) -> Ints:
        return np.flatnonzero(self.families == family)

    def find(self, family: Family, name: str) -> int | None:
        return self._found.get((family, name))

    def _add(self, family: Family, name: str, value: float, deviation: float) -> None:
        self._rows.append((family, name, value, max(deviation, _LEAST[family])))

    def _add_mode(self, track: str, before: ModeSeen, now: ModeSeen, is_known: list[bool]) -> None:
        old, new = before.frequency_hz, now.frequency_hz
        deviation = 2 * math.hypot(old.deviation / old.value, new.deviation / new.value)
        if track in self.column_of and self.sensors[self.column_of[track]].is_on_hanger:
            self._add("hanger", track, (new.value / old.value) ** 2 - 1, deviation)
            return
        self._add("frequency", track, (old.value / new.value) ** 2 - 1, deviation)
        for kind in ("acceleration", "strain"):
            names = [
                each.id
                for each, is_used in zip(self.sensors, is_known, strict=True)
                if is_used
                and each.kind == kind
                and each.id in before.shape
                and each.id in now.shape
            ]
            both = np.array(
                [[(x.shape[n].value, x.shape[n].deviation) for n in names] for x in (before, now)]
            )
            if (
                len(names) < 2
                or (norms := np.linalg.norm(both[..., 0], axis=1)).min() < _FAINTEST_SHAPE
            ):
                continue
            (first, second), deviations = np.moveaxis(both / norms[:, None, None], 2, 0)
            moved = second * math.copysign(1.0, first @ second) - first
            features = len(self._rows) + np.arange(len(names))
            columns = np.array([self.column_of[name] for name in names])
            self.shapes.append(Shape(track, features, columns, first))
            for name, value, doubt in zip(names, moved, np.hypot(*deviations), strict=True):
                self._add("shape", name, value, doubt)


def turned(before: Floats, after: Floats, like: Floats) -> Floats:
    """How a shape changes at unit length, with the sign of `like`. `after` may have many rows."""
    first = before / max(float(np.linalg.norm(before)), 1e-30) * math.copysign(1.0, before @ like)
    lengths = np.maximum(np.linalg.norm(after, axis=-1), 1e-30) * np.copysign(1.0, after @ first)
    return np.asarray(after / lengths[..., None] - first)


def usable(condition: Condition, without: str | None = None) -> Condition:
    """Less what is not finite, and less one sensor."""

    def is_finite(each: Estimate) -> bool:
        return math.isfinite(each.value) and math.isfinite(each.deviation)

    def kept(values: Mapping[str, Estimate]) -> dict[str, Estimate]:
        return {name: x for name, x in values.items() if is_finite(x) and name != without}

    modes = {
        name: ModeSeen(mode.frequency_hz, kept(mode.shape))
        for name, mode in condition.modes.items()
        if is_finite(mode.frequency_hz) and mode.frequency_hz.value > 0
    }
    rest = condition.responses, condition.levels, condition.neutral_axes, condition.swings
    return Condition(modes, *map(kept, rest))


def _differences(
    before: Mapping[str, Estimate], now: Mapping[str, Estimate]
) -> list[tuple[str, float, float]]:
    return [
        (name, each.value - old.value, math.hypot(each.deviation, old.deviation))
        for name, each in now.items()
        if (old := before.get(name))
    ]
