"""A passage's strain in the form in which it is fitted.

A deck's vibration is no white noise. It keeps to a few patterns over the gauges, and to a few
bands of frequency. So the gauges are turned into the principal components of their lines, those
are split into bands by a cosine transform, and each band counts by how well it can be explained:
feasible generalised least squares. Leaving out the constant term frees the fit of any offset.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct, idct, next_fast_len

from spanwatch.models.arrays import Floats
from spanwatch.weighing.ways import Way

_MOST_COMPONENTS, _WEAKEST = 5, 0.01
_NARROWEST_BAND, _BAND_RATIO = 8, 1.4
# No band is taken to be explained better than to these shares of its signal and of the noise.
_LINE_ERROR, _OF_NOISE = 0.01, 0.3
# Vibration leaves the longest waves alone. So what a fit leaves of them is its own error, and no
# band is trusted far beyond that.
_OF_LONG_WAVES = 0.1
# The terms of a band are not independent, since a misfit keeps to the time of its vehicle.
_MOST_COUNTED = 16
# Gauges whose lines are alike show no delays. They cannot tell a vibration from more axles at a
# higher speed, so their evidence counts for this share.
_UNLIKE, _OF_ALIKE = 0.15, 0.33


@dataclass(frozen=True, eq=False)
class Strains:
    """A row for each gauge. The passage lasts from `start_s` to `end_s` after the first sample."""

    gauges: tuple[str, ...]
    rate_hz: float
    values: Floats
    start_s: float
    end_s: float

    @property
    def times_s(self) -> Floats:
        return np.asarray(np.arange(self.values.shape[1]) / self.rate_hz, float)

    def only(self, gauges: Sequence[str]) -> "Strains":
        rows = [self.gauges.index(each) for each in gauges]
        return replace(self, gauges=tuple(gauges), values=self.values[rows])


def has_delays(ways: Sequence[Way]) -> bool:
    """Whether on each way some gauges feel a vehicle clearly before others."""
    sizes = (np.linalg.svd(way.values, compute_uv=False) for way in ways)
    return all(len(each) > 1 and each[1] > _UNLIKE * each[0] for each in sizes)


class View:
    """Of the strain between two times, with about `count` terms for each component."""

    def __init__(
        self, strains: Strains, ways: Sequence[Way], span_s: tuple[float, float], count: int
    ) -> None:
        is_seen = (strains.times_s >= span_s[0]) & (strains.times_s <= span_s[1])
        patterns, sizes, _ = np.linalg.svd(np.hstack([x.values for x in ways]), False)
        turn = patterns[:, sizes > _WEAKEST * sizes[0]][:, :_MOST_COMPONENTS].T
        self.turn: Floats = turn
        self.ways = [replace(way, values=turn @ way.values) for way in ways]
        terms = dct(turn @ strains.values[:, is_seen], norm="ortho")
        samples = terms.shape[1]
        count = min(next_fast_len(count, real=True), samples)
        self.step_s = samples / strains.rate_hz / count
        first_s = strains.times_s[is_seen][0] - 0.5 / strains.rate_hz
        self.times_s: Floats = first_s + self.step_s * (np.arange(count) + 0.5)
        self.terms: Floats = terms[:, 1:count] * np.sqrt(count / samples)

        edges = [0]
        while (edge := max(edges[-1] + _NARROWEST_BAND, round(edges[-1] * _BAND_RATIO))) < (
            count - _NARROWEST_BAND
        ):
            edges.append(edge)
        self._edges, self._widths = np.array(edges), np.diff(edges, append=count - 1)
        self.has_delays = has_delays(ways)
        self._counts = np.minimum(self._widths, _MOST_COUNTED)
        self._trust = 1.0 if self.has_delays else _OF_ALIKE
        noise = np.mean(terms[:, samples // 2 :] ** 2) * count / samples
        powers = self._powers(self.terms)
        self._floors = _LINE_ERROR**2 * (powers + 1e-6 * powers.max()) + _OF_NOISE**2 * noise
        self._floors += 1e-40

    def transformed(self, signals: Floats) -> Floats:
        """The last axis is time."""
        return np.asarray(dct(signals, norm="ortho")[..., 1:])

    def in_time(self, terms: Floats) -> Floats:
        return np.asarray(idct(np.pad(terms, [(0, 0), (1, 0)]), norm="ortho"))

    def long_share(self, left: Floats) -> float:
        """The share of the longest waves that a fit leaves."""
        own, whole = (np.linalg.norm(x[:, :_NARROWEST_BAND]) for x in (left, self.terms))
        return float(own / (whole + 1e-30))

    def variances(self, left: Floats) -> Floats:
        """Of each term, by what a fit leaves of its band."""
        variances = (self._powers(left) + self._floors) * self._widths / self._counts
        return np.repeat(variances, self._widths, axis=1)

    def judged(self, left: Floats) -> tuple[float, Floats]:
        """-2 log likelihood of what a fit leaves, and the weight of each term in lowering it."""
        powers = self._powers(left)
        variances = powers + self._floors + _OF_LONG_WAVES * powers[:, 0].mean()
        pulls = self._trust * self._counts / variances
        pulls[:, 0] += _OF_LONG_WAVES * pulls.sum() / len(pulls)
        cost = self._trust * float((np.log(variances) @ self._counts).sum())
        return cost, np.repeat(np.sqrt(pulls / self._widths), self._widths, axis=1)

    def _powers(self, terms: Floats) -> Floats:
        return np.asarray(np.add.reduceat(terms**2, self._edges, axis=1) / self._widths)
