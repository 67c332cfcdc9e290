"""What loads on the deck can make the gauges read together."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spanwatch.models.arrays import Bools, Floats
from spanwatch.twin.inference import inference_of
from spanwatch.twin.twin import Twin

_POINTS_A_SPAN, _MOST_POINTS = 40, 400
_MOST_MISSED = 0.35
_HEAVY_SHARE = 0.2
# The inference's movements at this load are 0.1 m and 0.01 rad.
_MOVED_N = 1e4


@dataclass(frozen=True, eq=False)
class Predictors:
    """Each gauge's `weights` on the other trusted ones. With under two of those, it has NaN.

    One that `is_excused` can also differ from them because a support has moved.
    """

    weights: Floats
    is_excused: Bools


class Patterns:
    """Each load sensor's reading counts as the axle that causes it at most, in newtons.

    `shapes` has those for 1 N at each point. `causes` adds the movements of supports that several
    gauges show. From `heavy` on, a load is worth an alarm's care.
    """

    def __init__(self, twin: Twin) -> None:
        lines = [twin.sensor_lines[each] for each in twin.load_sensors]
        xs = np.linspace(0, twin.length, min(_POINTS_A_SPAN * len(twin.spans), _MOST_POINTS) + 1)
        self.peaks = np.array([abs(line.values).max() for line in lines])
        lines = [line * (1 / peak) for line, peak in zip(lines, self.peaks, strict=True)]
        self.shapes = np.array([line.at(xs) for line in lines]).reshape(len(lines), len(xs))
        designed = [max(twin.traffic.effect(line * x) for x in (1.0, -1.0)) for line in lines]
        self.heavy = _HEAVY_SHARE * float(np.median(designed or [0.0]))
        self._covariances = inference_of(twin).covariances() / np.outer(self.peaks, self.peaks)
        moved = _MOVED_N * inference_of(twin).movements() / self.peaks[:, None]
        self._moved = moved / np.maximum(abs(moved).max(axis=0, initial=0.0), self.heavy)
        shared = self._moved[:, np.sum(abs(self._moved) > 0.1, axis=0) > 1]
        self.causes = np.hstack([self.shapes, shared, -shared])

    def predictors(self, is_trusted: Bools) -> Predictors:
        count, among = len(self.peaks), self._covariances
        weights = np.zeros((count, count))
        trusted = np.flatnonzero(is_trusted)
        # One inverse gives each trusted gauge from all the others, and the rest from them all.
        inverse = np.linalg.inv(among[np.ix_(trusted, trusted)])
        weights[:, trusted] = among[:, trusted] @ inverse
        own = np.eye(len(trusted)) - inverse / inverse.diagonal()[:, None]
        weights[np.ix_(trusted, trusted)] = own
        weights[len(trusted) - is_trusted < 2] = np.nan
        missed = abs(self._moved - weights @ self._moved).max(axis=1, initial=0.0)
        return Predictors(weights, missed >= _MOST_MISSED)


@lru_cache(maxsize=4096)
def patterns_of(twin: Twin) -> Patterns:
    return Patterns(twin)
