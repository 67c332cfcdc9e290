"""The vehicles of a passage, each with its weight and all that speaks against it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.weighing.fitting import PRICE, Fit, Mover
from spanwatch.weighing.rivals import rivals
from spanwatch.weighing.search import Bounds, first_look, search
from spanwatch.weighing.view import Strains
from spanwatch.weighing.ways import Way

LIGHTEST_TRUCK = 30e3
# Axles in a group usually lie the first apart, and at most the second.
TANDEM_M, GROUP_M = 1.3, 2.0

# Misfits of either sign cancel in the weight, so they may pass its tolerance.
_MISFIT_OVER_TOLERANCE = 1.7
_CLOSEST_M, _AXLE_ERROR = 0.9, 0.1
_MOST_COMPANY, _CAR, _OF_HEAVIEST = 0.1, 20e3, 0.2
# Three standard deviations, in -2 log likelihood.
_SIGNIFICANT = 9.0
# In m/s², of a truck that speeds up and slows down again within one crossing.
_BRISKEST = 1.0


class Doubt(StrEnum):
    UNCALIBRATED = "uncalibrated"
    CUT = "cut record"
    GAUGE = "dead gauge"
    SEVERAL = "several vehicles"
    UNSTEADY = "unsteady speed"
    FIT = "poor fit"
    SPEED = "speed unknown"
    LANE = "lane unknown"
    UNCERTAIN = "uncertain weight"
    AXLES = "axles not found"
    LONG = "too long"


@dataclass(frozen=True, eq=False)
class Weight:
    """One vehicle. Its first axle reached the deck at `entry_s`.

    If it `is_grouped`, each load is that of a group of axles, at the group's centre. `error` is two
    standard deviations of the gross weight, and `misfit` the unexplained strain, both as shares.
    """

    lane: int | None
    entry_s: float
    speed: float
    loads: Floats
    spacings: Floats
    is_grouped: bool
    error: float
    misfit: float
    doubts: tuple[Doubt, ...]

    @property
    def gross(self) -> float:
        return float(self.loads.sum())

    @property
    def is_truck(self) -> bool:
        return self.gross >= LIGHTEST_TRUCK

    def doubted(self, doubt: Doubt) -> "Weight":
        return replace(self, doubts=tuple(x for x in Doubt if x is doubt or x in self.doubts))


def weigh(
    strains: Strains, ways: Sequence[Way], bounds: Bounds, tolerance: float, margin_s: float = 0.5
) -> list[Weight]:
    """The vehicles that pass the gauges within `margin_s` of the passage, in their order."""

    def own(fit: Fit) -> list[int]:
        first_s, last_s = strains.start_s - margin_s, strains.end_s + margin_s
        passed = ((x.when(ways[x.way].middle), at) for at, x in enumerate(fit.movers))
        return [at for time_s, at in sorted(passed) if first_s <= time_s < last_s]

    fit = search(*first_look(strains, ways, bounds), bounds)
    others: dict[int, list[tuple[float, Mover]]] = {}
    for at in own(fit):
        if fit.movers[at].gross >= LIGHTEST_TRUCK / 2:
            fit, *worse = sorted([fit, *rivals(fit, at, bounds)], key=lambda each: each.score)
            others[at] = [(each.score - fit.score, each.movers[at]) for each in worse]
    weights = []
    for at in own(fit):
        close = [x for behind, x in others.get(at, ()) if behind < PRICE]
        weights.append(_Case(strains, ways, fit, at).weight(close, bounds, tolerance))
    return weights


class _Case:
    """One vehicle of a fit, over the time in which the gauges feel it."""

    def __init__(self, strains: Strains, ways: Sequence[Way], fit: Fit, at: int) -> None:
        self._strains, self._ways, self._fit, self._at = strains, ways, fit, at
        self._mover = fit.movers[at]
        self._way = ways[self._mover.way]
        self._stay_s = first_s, last_s = self._mover.stay_s(self._way)
        self._own = np.eye(len(self._mover.loads), len(fit.slopes), fit.first_unknown(at))
        times_s, margin_s = strains.times_s, (last_s - first_s) / 4
        is_near = (times_s >= first_s - margin_s) & (times_s <= last_s + margin_s)
        self._measured = strains.values[:, is_near]
        self._parts = [x.strains(ways[x.way], times_s[is_near]) for x in fit.movers]

    def weight(self, close: Sequence[Mover], bounds: Bounds, tolerance: float) -> Weight:
        """`close` are the rival accounts of it that fit about as well."""
        mover, ways = self._mover, self._ways
        deviation = float(self._fit.deviations(self._own.sum(axis=0, keepdims=True))[0])
        spreads = [(abs(x.gross / mover.gross - 1), x.way != mover.way) for x in close]
        error = max([2 * deviation / mover.gross, *(x for x, _ in spreads)])
        is_grouped = not self._has_clear_axles()
        shown = mover.joined(GROUP_M) if is_grouped else mover
        spacings = -np.diff(shown.places)
        misfit = self._misfit()
        has_company = self._has_company(tolerance) or spacings.max(initial=0) > bounds.longest_gap
        doubts = {
            Doubt.UNCALIBRATED: not self._way.is_calibrated,
            Doubt.CUT: self._stay_s[0] < 0 or self._stay_s[1] > self._strains.times_s[-1],
            Doubt.GAUGE: not has_company and self._has_odd_gauge(tolerance),
            Doubt.SEVERAL: has_company,
            Doubt.UNSTEADY: mover.gross >= LIGHTEST_TRUCK and self._is_unsteady(tolerance),
            Doubt.FIT: misfit > _MISFIT_OVER_TOLERANCE * tolerance or mover.speed > bounds.fastest,
            Doubt.SPEED: not self._fit.view.has_delays,
            Doubt.LANE: any(is_elsewhere and x > tolerance for x, is_elsewhere in spreads),
            Doubt.UNCERTAIN: error > tolerance,
            Doubt.AXLES: len(shown.loads) < 2,
            Doubt.LONG: sum(len(x.loads) for x in self._fit.movers) > bounds.most_axles,
        }
        is_placed = all(ways[each.way].lane == self._way.lane for each in close)
        return Weight(
            self._way.lane if is_placed else None,
            mover.when(0.0, 0),
            mover.speed,
            shown.loads,
            spacings,
            is_grouped,
            error,
            misfit,
            tuple(doubt for doubt, holds in doubts.items() if holds),
        )

    def _misfit(self) -> float:
        sample_m = self._mover.speed / self._strains.rate_hz
        left = self._way.smoothed(self._measured - sum(self._parts), sample_m)
        return _size(left) / (_size(self._parts[self._at]) + 1e-30)

    def _has_company(self, tolerance: float) -> bool:
        """A car is weighed too, and taken off. Another truck could trade weight with this one.

        So could what seems to run within it in its lane, or to hang on it like a car.
        """
        mover, own = self._mover, _size(self._parts[self._at])
        groups = mover.joined(GROUP_M).loads
        if min(groups[[0, -1]]) < min(_CAR, _OF_HEAVIEST * groups.max()):
            return True
        first_s, last_s = (mover.when(self._way.middle, axle) for axle in (0, -1))
        for other, part in zip(self._fit.movers, self._parts, strict=True):
            is_within = other.way == mover.way and first_s < other.when(self._way.middle) < last_s
            is_telling = _size(part) > (tolerance if is_within else _MOST_COMPANY) * own
            if other is not mover and is_telling and (is_within or other.gross >= LIGHTEST_TRUCK):
                return True
        return False

    def _has_odd_gauge(self, tolerance: float) -> bool:
        """One that should feel the vehicle well, and reads far more or less than the fit."""
        if self._measured.shape[1] < 2:
            return False
        whole = np.sum(self._parts, axis=0)
        model, measured = (x - x.mean(axis=1)[:, None] for x in (whole, self._measured))
        powers = (model**2).sum(axis=1)
        is_telling = powers > 0.1 * powers.max()
        gains = (model * measured).sum(axis=1)[is_telling] / powers[is_telling]
        return bool(len(gains) > 1 and np.ptp(gains) > 2 * tolerance)

    def _is_unsteady(self, tolerance: float) -> bool:
        """Whether a speed that rises or falls, or sags in between, fits better by a score test."""
        mover, view, (first_s, last_s) = self._mover, self._fit.view, self._stay_s
        most, half_s = tolerance * mover.speed, (last_s - first_s) / 2
        if abs(mover.acceleration or 0.0) * 2 * half_s > most:
            return True
        places = mover.places[:, None] + mover.travelled(view.times_s)
        shift = mover.loads @ view.ways[mover.way].with_slopes(places)[1]
        phase = ((view.times_s - first_s) / half_s - 1).clip(-1, 1)
        detours = half_s * np.array([phase**2 / 2, phase**3 / 3])
        normal, pull = self._fit.beyond(detours[:, None] * shift)
        amounts = np.linalg.lstsq(normal, pull)[0]
        if 2 * abs(amounts[1]) / half_s > _BRISKEST:  # No driver does that, but a line's error may.
            amounts = np.array([pull[0] / (normal[0, 0] + 1e-300), 0.0])
        speeds = amounts[0] * phase + amounts[1] * phase**2
        return bool(amounts @ pull > _SIGNIFICANT and np.ptp(speeds) > most)

    def _has_clear_axles(self) -> bool:
        """Whether each load is well known, and would fit clearly worse as a tandem.

        Blurred lines make a tandem look like one axle, so that needs more proof where none is seen.
        """
        fit, mover, view = self._fit, self._mover, self._fit.view
        closest = (-np.diff(mover.places)).min(initial=np.inf)
        if closest < _CLOSEST_M or (fit.deviations(self._own) > _AXLE_ERROR * mover.loads).any():
            return False
        places = mover.places[:, None] + mover.travelled(view.times_s)
        before, on, after = (view.ways[mover.way].at(places + x * TANDEM_M / 2) for x in (-1, 0, 1))
        changes = ((before + after) / 2 - on).swapaxes(0, 1) * mover.loads[:, None, None]
        seen = fit.beyond(changes)[0].diagonal()[mover.loads > LIGHTEST_TRUCK]
        return bool((seen > (2 if closest < GROUP_M else 8) * PRICE).all())


def _size(strains: Floats) -> float:
    """About each gauge's mean."""
    return float(np.sqrt(strains.var(axis=1).sum())) if strains.size else 0.0
