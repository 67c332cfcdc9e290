"""Influence lines from runs of a known vehicle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.models.arrays import Bools, Floats
from spanwatch.models.trains import Train
from spanwatch.weighing.view import Strains, View
from spanwatch.weighing.ways import Way

_ROUNDS, _STRAIGHTNESS = 12, 5.0
# A run's errors: this share of its peak, and this multiple of the ringing that follows it.
_OF_PEAK, _OF_RINGING = 0.005, 2.0


@dataclass(frozen=True, eq=False)
class Run:
    """The vehicle's first axle is at the way's place 0 at `entry_s`."""

    strains: Strains
    speed: float
    entry_s: float

    def places(self, vehicle: Train) -> Floats:
        """A row for each axle."""
        fronts = self.speed * (self.strains.times_s - self.entry_s)
        return np.asarray(fronts - vehicle.positions[:, None])

    def compared(self, way: Way, vehicle: Train) -> tuple[Floats, Floats]:
        """The measured strain and the way's, while the vehicle is near, both about their mean."""
        is_near = self.is_near(way, vehicle)
        both = self.strains.values, vehicle.loads @ way.at(self.places(vehicle))
        measured, modelled = (x[:, is_near] - x[:, is_near].mean(axis=1)[:, None] for x in both)
        return measured, modelled

    def is_near(self, way: Way, vehicle: Train) -> Bools:
        first, last = way.places[[0, -1]]
        places, margin = self.places(vehicle), (last - first + vehicle.positions[-1]) / 2
        return np.asarray((places[0] > first - margin) & (places[-1] < last + margin))

    def misfit(self, way: Way, vehicle: Train) -> float:
        """The share of the strain that the way leaves, with the vibration averaged out."""
        measured, modelled = self.compared(way, vehicle)
        left = way.smoothed(measured - modelled, self.speed / self.strains.rate_hz)
        return float(np.linalg.norm(left) / np.linalg.norm(measured))


def scaled(way: Way, runs: Sequence[Run], vehicle: Train) -> tuple[Way, Floats]:
    """The same lines, each with the factor that suits the runs best, and those factors."""
    pairs = [run.compared(way, vehicle) for run in runs]
    measured, modelled = (np.hstack(each) for each in zip(*pairs, strict=True))
    factors = (measured * modelled).sum(axis=1) / ((modelled**2).sum(axis=1) + 1e-40)
    return replace(way, values=way.values * factors[:, None]), factors


def measured(blank: Way, runs: Sequence[Run], vehicle: Train) -> Way:
    """The matrix method of O'Brien, Quilligan and Karoumi (2006), over all runs at once.

    A penalty on the lines' curvature fills in the waves that the vehicle's own axles cancel, and
    those that the deck's vibration drowns. It is reweighted towards the sum of absolute values
    (Kim, Koh, Boyd and Gorinevsky 2009), which keeps the kink under a gauge sharp.
    """
    count, gross = blank.values.shape[1] - 2, vehicle.loads.sum()
    patterns = [replace(blank, values=np.hstack([run.strains.values for run in runs]))]
    views, designs, ringing = [], [], []
    for run in runs:
        first_s, last_s = run.strains.times_s[run.is_near(blank, vehicle)][[0, -1]]
        terms = round((last_s - first_s) * run.speed / blank.step)
        views.append(view := View(run.strains, patterns, (first_s, last_s), terms))
        places = run.speed * (view.times_s - run.entry_s) - vehicle.positions[:, None]
        design = design_matrix((places - blank.start) / blank.step, vehicle.loads / gross, count)
        designs.append(view.transformed(design.T).T)
        ringing.append(_ringing(view, places[-1] > blank.places[-1]))
    design, signals = np.vstack(designs), np.hstack([view.terms for view in views])
    size, curvature = max(abs(run.strains.values).max() for run in runs), curvature_matrix(count)
    lines = np.zeros((len(signals), count))
    penalties = np.full((len(signals), count + 2), (count / size) ** 2)
    variances = np.hstack(ringing) + (_OF_PEAK * size) ** 2
    for _ in range(_ROUNDS):
        for row, signal in enumerate(signals):
            weighted = design.T / variances[row]
            normal = weighted @ design + curvature.T * penalties[row] @ curvature
            lines[row] = np.linalg.solve(normal, weighted @ signal)
        bends = abs(lines @ curvature.T) * count / size
        penalties = _STRAIGHTNESS * (count / size) ** 2 / (bends + 1e-3)
    return replace(blank, values=np.pad(views[0].turn.T @ lines / gross, [(0, 0), (1, 1)]))


def _ringing(view: View, has_left: Bools) -> Floats:
    """The variance of each term, by how the deck rings after the vehicle has left."""
    window = np.zeros(len(has_left))
    if has_left.sum() > 2:
        window[has_left] = np.hanning(has_left.sum())
        window *= _OF_RINGING / np.sqrt(np.mean(window**2))
    signals = view.in_time(view.terms)
    signals -= (signals @ window / max(window.sum(), 1e-9))[:, None]
    return view.variances(view.transformed(signals * window))


def design_matrix(steps: Floats, loads: Floats, count: int) -> Floats:
    """The strain from each inner knot of a line. `steps` counts knots, with a row for each axle."""
    design, rows = np.zeros((steps.shape[1], count + 3)), np.arange(steps.shape[1])
    for at, load in zip(steps.clip(0, count + 1), loads, strict=True):
        knots = at.astype(int)
        design[rows, knots] += load * (1 - at + knots)
        design[rows, knots + 1] += load * (at - knots)
    return design[:, 1:-2]


def curvature_matrix(count: int) -> Floats:
    """The second differences of a line with these inner knots, which is 0 beyond them."""
    return np.diff(np.eye(count + 4), 2, axis=0)[:, 2:-2]
