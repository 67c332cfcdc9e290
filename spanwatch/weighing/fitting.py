"""Vehicles fitted to strain by least squares (Moses 1979), with their speeds and axles free."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.weighing.view import View
from spanwatch.weighing.ways import Way

CLOSEST_AXLES = 0.8
SLOWEST, FASTEST = 0.5, 100.0

# An axle, and again a vehicle, must lower -2 log likelihood by this much. Chance rarely does.
PRICE = 16.0
_SETTLED = 0.5


@dataclass(frozen=True, eq=False)
class Mover:
    """At `time_s` it has this speed, and its axles are at `places` on its way, the first foremost.

    Its speed is steady if it has no `acceleration`.
    """

    way: int
    time_s: float
    speed: float
    places: Floats
    loads: Floats
    acceleration: float | None = None

    @property
    def gross(self) -> float:
        return float(self.loads.sum())

    @property
    def unknowns(self) -> int:
        """Its loads, then its places, its speed and any acceleration."""
        return 2 * len(self.loads) + 1 + (self.acceleration is not None)

    def travelled(self, times_s: Floats) -> Floats:
        since_s = times_s - self.time_s
        if self.acceleration:  # It does not roll back.
            stop_s = -self.speed / self.acceleration
            since_s = np.maximum(since_s, stop_s) if stop_s < 0 else np.minimum(since_s, stop_s)
        return np.asarray(since_s * (self.speed + (self.acceleration or 0.0) / 2 * since_s))

    def strains(self, way: Way, times_s: Floats) -> Floats:
        return np.asarray(self.loads @ way.at(self.places[:, None] + self.travelled(times_s)))

    def when(self, place: float, axle: int | None = None) -> float:
        """This axle, or else the centre of the weight, is there at its mean speed."""
        own = self.places @ self.loads / self.gross if axle is None else self.places[axle]
        return float(self.time_s + (place - own) / self.speed)

    def stay_s(self, way: Way) -> tuple[float, float]:
        """From when to when the gauges feel it."""
        return self.when(way.ends[0], 0), self.when(way.ends[1], -1)

    def joined(self, within: float) -> Self:
        """Without axles that carry nothing, and with those that lie so close as one."""
        order = np.argsort(-self.places, kind="stable")
        order = order[self.loads[order] > 0]
        places, loads = self.places[order], self.loads[order]
        if len(places) > 1 and not (is_apart := places[:-1] - places[1:] >= within).all():
            firsts = np.flatnonzero(np.append(True, is_apart))
            moments, loads = (np.add.reduceat(each, firsts) for each in (places * loads, loads))
            places = moments / loads
        return replace(self, places=places, loads=loads)

    def stepped(self, step: Floats) -> Self:
        count = len(self.loads)
        speed = self.speed + min(max(step[2 * count], -self.speed / 4), self.speed / 4)
        return replace(
            self,
            loads=self.loads + step[:count],
            places=self.places + step[count : 2 * count].clip(-3.0, 3.0),
            speed=float(min(max(speed, SLOWEST), FASTEST)),
            acceleration=None if self.acceleration is None else self.acceleration + step[-1],
        ).joined(CLOSEST_AXLES)


class Fit:
    """How well these vehicles explain a view. A lower `score` is better."""

    def __init__(self, view: View, movers: Sequence[Mover]) -> None:
        self.view, self.movers = view, [each for each in movers if len(each.loads)]
        self._lines = [
            view.ways[x.way].with_slopes(x.places[:, None] + x.travelled(view.times_s))
            for x in self.movers
        ]
        self.parts = [x.loads @ at for x, (at, _) in zip(self.movers, self._lines, strict=True)]
        whole = sum(self.parts, np.zeros((len(view.terms), len(view.times_s))))
        self.left = view.terms - view.transformed(whole)
        cost, self.weights = view.judged(self.left)
        self.score = cost + PRICE * sum(x.unknowns // 2 + 1 for x in self.movers)

    def with_mover(self, at: int, *movers: Mover) -> "Fit":
        """With these in the place of that one."""
        return Fit(self.view, [*self.movers[:at], *movers, *self.movers[at + 1 :]])

    def first_unknown(self, at: int) -> int:
        return sum(each.unknowns for each in self.movers[:at])

    @cached_property
    def slopes(self) -> Floats:
        """The weighted terms' derivatives, with a row for each unknown."""
        rows = []
        for mover, (values, slopes) in zip(self.movers, self._lines, strict=True):
            shifts = slopes.swapaxes(0, 1) * mover.loads[:, None, None]
            since_s, shift = self.view.times_s - mover.time_s, shifts.sum(axis=0, keepdims=True)
            rows += [values.swapaxes(0, 1), shifts, shift * since_s]
            rows += [] if mover.acceleration is None else [shift * since_s**2 / 2]
        weighted = self.view.transformed(np.concatenate(rows)) * self.weights
        return weighted.reshape(len(weighted), -1)

    @cached_property
    def covariance(self) -> Floats:
        return self._inverse(1e-10)

    def deviations(self, sums: Floats) -> Floats:
        """The standard deviation of these sums of the unknowns, each a row (White 1980)."""
        scatter = (self.weights * np.sqrt(self.view.variances(self.left))).ravel()
        return np.asarray(np.linalg.norm(sums @ self.covariance @ self.slopes * scatter, axis=1))

    def beyond(self, changes: Floats) -> tuple[Floats, Floats]:
        """The normal equations of further unknowns, which change the strain so."""
        rows = (self.view.transformed(changes) * self.weights).reshape(len(changes), -1)
        rows = rows - rows @ self.slopes.T @ self.covariance @ self.slopes
        return rows @ rows.T, rows @ (self.left * self.weights).ravel()

    def refined(self, rounds: int = 8) -> "Fit":
        """By the steps of Levenberg and Marquardt, with the weights renewed after each."""
        fit, damping = self, 1e-6
        for _ in range(rounds if self.movers else 0):
            pull = fit.slopes @ (fit.left * fit.weights).ravel()
            step = fit._inverse(damping) @ pull
            if step @ pull < _SETTLED:
                break
            moved = [x.stepped(step[fit.first_unknown(at) :][: x.unknowns])
                     for at, x in enumerate(fit.movers)]  # fmt: skip
            trial = Fit(fit.view, moved)
            if trial.score >= fit.score or not trial.movers:
                damping *= 100
                continue
            fit, gain, damping = trial, fit.score - trial.score, damping / 10
            if gain < _SETTLED:
                break
        return fit

    @cached_property
    def _normal(self) -> tuple[Floats, Floats]:
        normal = self.slopes @ self.slopes.T
        sizes = np.sqrt(normal.diagonal()) + 1e-100
        scales = sizes[:, None] * sizes
        return normal / scales, scales

    def _inverse(self, damping: float) -> Floats:
        normal, scales = self._normal
        return np.asarray(
            np.linalg.inv(normal + max(damping, 1e-10) * np.eye(len(normal))) / scales
        )
