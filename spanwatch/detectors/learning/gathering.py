"""What modes, weighed vehicles and passages tell, gathered by the hour."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.learning.features import Feature, response_features
from spanwatch.detectors.learning.medians import HOUR_NS
from spanwatch.learning.neutral_axis import gauge_pairs, neutral_axis
from spanwatch.learning.responses import typical_peaks
from spanwatch.records.findings import Comparison, Passage
from spanwatch.records.modes import ModalWindow
from spanwatch.twin.twin import Twin, twin_of

# Lighter vehicles shake a deck more for their weight, and drown among the cars.
_HEAVY = 150e3
# Beyond these, the measured response was not that of the weighed vehicle.
_LEAST_RATIO, _MOST_RATIO = 0.25, 4.0
_MOST_AN_HOUR, _MOST_HOURS, _MOST_SHAPED = 48, 72, 8


class Gathering:
    """`twin` is the one that predicts the responses."""

    def __init__(self, bridge: Bridge, twin: Twin | None) -> None:
        described = twin_of(bridge)
        self.pairs = gauge_pairs(bridge, described)
        self._ids = {each.id for each in bridge.sensors}
        self._to_described: dict[str, float] = {}
        if twin and described and twin is not described:
            own, peaks = typical_peaks(twin), typical_peaks(described)
            self._to_described = {x: own[x] / peaks[x] for x in own.keys() & peaks.keys()}
        self._hours: dict[int, dict[Feature, list[float]]] = {}
        # The most sensors that each mode's shape has had. One of fewer has another length.
        self._shaped: dict[str, int] = {}

    def note(self, finding: Comparison | Passage) -> None:
        if isinstance(finding, Passage):
            for pair in self.pairs if finding.complete else ():
                if (height := neutral_axis(pair, finding.peaks)) is not None:
                    self._add(finding.end_ns, Feature("axis", pair.name), height)
        elif finding.gross_n >= _HEAVY:
            logarithms = {}
            for sensor, (predicted, measured) in finding.sensors.items():
                ratio = measured / predicted if measured and predicted else 0.0
                if (
                    _LEAST_RATIO
                    < (ratio := ratio * self._to_described.get(sensor, 1))
                    < _MOST_RATIO
                ):
                    logarithms[sensor] = math.log(ratio)
            for feature, value in response_features(logarithms).items() if logarithms else ():
                self._add(finding.time_ns, feature, value)

    def note_modes(self, windows: Iterable[ModalWindow]) -> None:
        for window in windows:
            for mode in window.modes:
                name = f"{mode.name}, identified" if mode.name in self._ids else mode.name
                self._add(window.start_ns, Feature("frequency", name), mode.frequency_hz)
                if name in self._shaped or len(self._shaped) < _MOST_SHAPED:
                    self._shaped[name] = max(self._shaped.get(name, 2), len(mode.shape))
                for sensor, part in mode.shape.items():
                    if len(mode.shape) == self._shaped.get(name):
                        self._add(window.start_ns, Feature("shape", name, sensor), part)

    def take(self, stop: int) -> dict[int, dict[Feature, float]]:
        """The medians of each hour before this one."""
        return {
            hour: {key: float(np.median(x)) for key, x in sorted(self._hours.pop(hour).items())}
            for hour in sorted(self._hours)
            if hour < stop
        }

    def state(self) -> dict[str, Any]:
        keys = [
            [hour, *key, len(x)] for hour, kept in self._hours.items() for key, x in kept.items()
        ]
        values = [x for kept in self._hours.values() for each in kept.values() for x in each]
        return {"keys": keys, "values": np.array(values), "shaped": self._shaped}

    def restore(self, state: dict[str, Any]) -> None:
        self._shaped, values = state["shaped"], state["values"].tolist()
        for hour, *key, count in state["keys"]:
            self._hours.setdefault(hour, {})[Feature(*key)], values = values[:count], values[count:]

    def _add(self, time_ns: int, feature: Feature, value: float) -> None:
        if (hour := time_ns // HOUR_NS) in self._hours or len(self._hours) < _MOST_HOURS:
            kept = self._hours.setdefault(hour, {}).setdefault(feature, [])
            kept += [value] * (len(kept) < _MOST_AN_HOUR)
