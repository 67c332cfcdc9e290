"""The vehicles of a passage, found one by one from the strain that is still unexplained."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import scipy

from spanwatch.weighing.fitting import CLOSEST_AXLES, PRICE, Fit, Mover
from spanwatch.weighing.scan import Scan
from spanwatch.weighing.view import Strains, View
from spanwatch.weighing.ways import Way

_SAMPLE_M, _GRID_M = 0.45, 0.6
_SCANNED, _FEWEST_TERMS, _MOST_TERMS = 128, 96, 1500
_RETRIES, _EXPLAINED = 2, 0.03
_CAR_AXLE, _TRIFLE, _FELT = 12e3, 0.1, 0.3
_MOST_PLACES, _MOST_THINNED, _SHORTEST_MARGIN_S = 400, 50, 0.7


@dataclass(frozen=True)
class Bounds:
    """Of the traffic. Axles that lie over `longest_gap` apart belong to two vehicles."""

    fastest: float
    longest_gap: float
    most_vehicles: int
    most_axles: int

    @property
    def is_one_train(self) -> bool:
        return self.most_vehicles == 1


BOUNDS = {"road": Bounds(45.0, 13.0, 8, 30), "rail": Bounds(95.0, 25.0, 1, 32)}


def first_look(strains: Strains, ways: Sequence[Way], bounds: Bounds) -> tuple[Fit, Scan]:
    """The one axle that explains the most, in a view that suits its speed."""
    margin_s = max(_SHORTEST_MARGIN_S, (strains.end_s - strains.start_s) / 2)
    span_s = strains.start_s - margin_s, strains.end_s + margin_s
    if bounds.is_one_train:
        axle = Scan(View(strains, ways, span_s, 4 * _SCANNED), bounds.fastest).by_delays()
    else:
        rough = View(strains, ways, span_s, _SCANNED)
        axle = Scan(rough, bounds.fastest).best(rough.terms, np.ones(len(rough.terms)))
    way = ways[axle.way]
    margin_s = max(_SHORTEST_MARGIN_S, (way.length / 2 + bounds.longest_gap / 2) / axle.speed)
    span_s = max(strains.start_s - margin_s, 0), min(strains.end_s + margin_s, strains.times_s[-1])
    distance = (span_s[1] - span_s[0]) * axle.speed
    view = View(
        strains, ways, span_s, int(np.clip(distance / _SAMPLE_M, _FEWEST_TERMS, _MOST_TERMS))
    )
    scanned = int(np.clip(10 * distance / way.length, _FEWEST_TERMS / 2, len(view.times_s)))
    return Fit(view, [axle.joined(0.0)]), Scan(View(strains, ways, span_s, scanned), bounds.fastest)


def search(fit: Fit, scan: Scan, bounds: Bounds) -> Fit:
    """From a first guess to all the vehicles that pay their price."""
    fit = settled(fit if bounds.is_one_train else fit.refined(3), 0, bounds)
    steady = _completed(fit, scan, bounds)
    if not fit.movers or (unsteady := _hastened(fit, 0)).score > fit.score:
        return steady
    unsteady = _completed(settled(unsteady, 0, bounds), scan, bounds)
    return min(steady, unsteady, key=lambda each: each.score)


def _hastened(fit: Fit, at: int) -> Fit:
    """With one vehicle free to speed up or slow down."""
    return fit.with_mover(at, replace(fit.movers[at], acceleration=0.0)).refined(4)


def _completed(fit: Fit, scan: Scan, bounds: Bounds) -> Fit:
    """With further vehicles. While much is unexplained, a guess that fails is not the last."""
    failed: list[Mover] = []
    for _ in range(bounds.most_vehicles + 2):
        if len(fit.movers) >= bounds.most_vehicles or _is_full(fit, bounds):
            break
        bare = _without_light_axles(fit)
        weights = bare.weights[:, 0] / bare.weights[:, 0].max()
        axle = scan.best(bare.left, weights, scan.away_from(failed))
        trial = _with_another(bare, axle, bounds)
        if trial and trial.score < fit.score - 1:
            fit = trial
            continue
        failed.append(axle)
        if len(failed) > _RETRIES or fit.view.long_share(fit.left) < _EXPLAINED:
            break
    # Those that were found first have not seen the last ones yet.
    for at in range(len(fit.movers) - 1):
        if at < len(fit.movers) and fit.movers[at].loads.max() > 2 * _CAR_AXLE:
            fit = settled(fit, at, bounds)
    return fit


def _with_another(fit: Fit, axle: Mover, bounds: Bounds) -> Fit | None:
    trial = Fit(fit.view, [*fit.movers, axle.joined(0.0)]).refined(4)
    if trial.score > fit.score + PRICE or len(trial.movers) <= len(fit.movers):
        return None
    met = [at for at, x in enumerate(trial.movers) if _meet(fit.view, x, trial.movers[-1])]
    for at in reversed(met):
        trial = settled(trial, at, bounds)
    trial = _coupled(trial, bounds)
    # What creeps along for as long as the view lasts only stands in for an offset.
    creeps = _longest_stay_s(trial) > max(np.ptp(fit.view.times_s), _longest_stay_s(fit))
    return None if creeps or any(x.speed > bounds.fastest for x in trial.movers) else trial


def _longest_stay_s(fit: Fit) -> float:
    return max((float(np.ptp(x.stay_s(fit.view.ways[x.way]))) for x in fit.movers), default=0.0)


def _without_light_axles(fit: Fit) -> Fit:
    """A car beside a truck is first taken for some axles of that truck."""
    movers = [
        replace(x, loads=x.loads * (x.loads > _CAR_AXLE)).joined(0.0)
        if x.loads.max() > 2 * _CAR_AXLE > 2 * x.loads.min()
        else x
        for x in fit.movers
    ]
    return fit if movers == fit.movers else Fit(fit.view, movers).refined(2)


def _coupled(fit: Fit, bounds: Bounds) -> Fit:
    """With two that run close together in one lane as one vehicle, if that fits better."""
    for (at, one), (other_at, other) in permutations(enumerate(fit.movers), 2):
        middle = fit.view.ways[one.way].middle
        passed_s = np.array([other.when(middle, axle) for axle in range(len(other.loads))])
        places = middle - one.travelled(passed_s)
        is_near = abs(places[:, None] - one.places).min() < bounds.longest_gap
        if one.way == other.way and one.gross > other.gross and is_near:
            loads = np.append(one.loads, other.loads * one.speed / other.speed)
            whole = replace(one, places=np.append(one.places, places), loads=loads)
            rest = [x for number, x in enumerate(fit.movers) if number not in (at, other_at)]
            trial = Fit(fit.view, [whole.joined(CLOSEST_AXLES), *rest]).refined(4)
            if (trial := settled(trial, 0, bounds)).score < fit.score:
                return trial
    return fit


def settled(fit: Fit, at: int, bounds: Bounds) -> Fit:
    """With the axles of one vehicle sought anew, for as long as that helps."""
    for _ in range(5):
        if at >= len(fit.movers) or _is_full(fit, bounds):
            break
        trial = _thinned(_spread(fit, at, bounds).refined(4), at)
        gain = fit.score - trial.score
        fit = trial if gain > 0 and trial.movers else fit
        if gain < 2 * PRICE:
            break
    return _parted(_thinned(fit, at), at, bounds)


def _parted(fit: Fit, at: int, bounds: Bounds) -> Fit:
    """What lies far from the rest of a vehicle, or is a trifle at its end, is another one."""
    if at >= len(fit.movers):
        return fit
    mover = fit.movers[at]
    if bounds.is_one_train:  # A deck's ringing passes for trifles behind a train.
        loads = mover.loads * (mover.loads > _TRIFLE * mover.loads.max())
        return fit.with_mover(at, replace(mover, loads=loads).joined(0.0)).refined(4)
    is_cut = -np.diff(mover.places) > bounds.longest_gap
    is_trifle = mover.loads < min(_TRIFLE * mover.loads.max(), _CAR_AXLE)
    is_cut[:1] |= is_trifle[0]
    is_cut[-1:] |= is_trifle[-1]
    if not is_cut.any():
        return fit
    rows = np.split(np.arange(len(mover.loads)), np.flatnonzero(is_cut) + 1)
    parts = (replace(mover, places=mover.places[x], loads=mover.loads[x]) for x in rows)
    heaviest, *rest = sorted(parts, key=lambda each: -each.gross)
    movers = [*fit.movers[:at], heaviest, *fit.movers[at + 1 :], *rest]
    return Fit(fit.view, movers).refined(4)


def _is_full(fit: Fit, bounds: Bounds) -> bool:
    return sum(len(each.loads) for each in fit.movers) > bounds.most_axles


def _meet(view: View, one: Mover, other: Mover) -> bool:
    stays = [each.stay_s(view.ways[each.way]) for each in (one, other)]
    return stays[0][0] < stays[1][1] and stays[1][0] < stays[0][1]


def _spread(fit: Fit, at: int, bounds: Bounds) -> Fit:
    """Its load on a grid of places, none negative (Lawson and Hanson 1974).

    Its speed and the other vehicles may change a little with it.
    """
    view, mover = fit.view, fit.movers[at]
    first, last = mover.places[0] + bounds.longest_gap, mover.places[-1] - bounds.longest_gap
    if bounds.is_one_train:
        first, last = view.ways[mover.way].middle - mover.travelled(view.times_s[[0, -1]])
    places = np.arange(first, last, -max(_GRID_M, (first - last) / _MOST_PLACES))
    lines = view.ways[mover.way].at(places[:, None] + mover.travelled(view.times_s))
    # An axle that is hardly felt within the view could take any load.
    is_felt = (peaks := abs(lines).max(axis=(0, 2))) >= _FELT * peaks.max()
    places, lines = places[is_felt], lines[:, is_felt]
    columns = (view.transformed(lines.swapaxes(0, 1)) * fit.weights).reshape(len(places), -1)
    target = ((fit.left + view.transformed(fit.parts[at])) * fit.weights).ravel()
    own = fit.first_unknown(at) + np.arange(2 * len(mover.loads))
    free = np.delete(fit.slopes, own, axis=0)
    free = free / (np.linalg.norm(free, axis=1, keepdims=True) + 1e-100)
    scale = np.linalg.norm(columns, axis=1).max() + 1e-100
    rows = np.vstack([columns / scale, target])
    shared = free @ rows.T
    normal = rows @ rows.T - shared.T @ np.linalg.solve(
        free @ free.T + 1e-6 * np.eye(len(free)), shared
    )
    lower = np.linalg.cholesky(normal[:-1, :-1] + 1e-7 * np.eye(len(places)))
    loads = scipy.optimize.nnls(
        lower.T, np.linalg.solve(lower, normal[:-1, -1]), maxiter=50 * len(places)
    )[0]
    loads[loads < 0.1 * loads.sum() / max(np.count_nonzero(loads), 1)] = 0.0
    # An axle between two places loads both.
    for peak in np.argsort(-loads)[: np.count_nonzero(loads)]:
        beside = [x for x in (peak - 1, peak + 1) if 0 <= x < len(loads) and loads[x] > 0]
        if loads[peak] > 0 and beside:
            pair = [peak, max(beside, key=lambda x: loads[x])]
            places[peak] = np.average(places[pair], weights=loads[pair])
            loads[pair] = -loads[pair].sum(), 0.0
    spread = replace(mover, places=places, loads=abs(loads) / scale).joined(CLOSEST_AXLES)
    return fit.with_mover(at, spread) if len(spread.loads) else fit


def _thinned(fit: Fit, at: int) -> Fit:
    """Without the axles of one vehicle that do not pay their price."""
    count = len(fit.movers)
    while at < len(fit.movers) == count and len(fit.movers[at].loads) <= _MOST_THINNED:
        mover, first = fit.movers[at], fit.first_unknown(at)
        own = first + np.arange(len(mover.loads))
        worths = mover.loads**2 / abs(fit.covariance[own, own])
        if worths[weakest := int(worths.argmin())] > 2.5 * PRICE:
            break
        places, loads = (np.delete(each, weakest) for each in (mover.places, mover.loads))
        if len(loads):
            gaps = mover.places[weakest] - places
            nearest = int(abs(gaps).argmin())
            loads[nearest] += mover.loads[weakest]
            places[nearest] += gaps[nearest] * mover.loads[weakest] / loads[nearest]
        trial = fit.with_mover(at, replace(mover, places=places, loads=loads)).refined(4)
        if trial.score > fit.score or not trial.movers:
            break
        fit = trial
    return fit
