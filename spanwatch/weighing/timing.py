"""When and how fast a known vehicle crossed."""

import numpy as np
import scipy

from spanwatch.models.arrays import Floats
from spanwatch.models.trains import Train
from spanwatch.weighing.calibration import Run, curvature_matrix, design_matrix
from spanwatch.weighing.fitting import SLOWEST
from spanwatch.weighing.view import Strains
from spanwatch.weighing.ways import Way, spaced

# The gauges feel the vehicle while they show this share of their peak.
_FELT = 0.04
_SPEED_STEP, _DIP_STEPS, _LEAST_DIP = 0.015, 12, 40.0
_SEARCHED_SAMPLES = 120


def _felt_s(strains: Strains) -> tuple[float, float]:
    """From when to when the gauges feel a load, with their vibration averaged out."""
    width = max(1, round((strains.end_s - strains.start_s) * strains.rate_hz / 10))
    sizes = abs(scipy.ndimage.uniform_filter1d(strains.values, width)).max(axis=0)
    times_s, is_felt = strains.times_s, sizes > _FELT * sizes.max()
    strong = np.flatnonzero(sizes > 0.2 * sizes.max())
    before, after = np.flatnonzero(~is_felt[: strong[0]]), np.flatnonzero(~is_felt[strong[-1] :])
    first = times_s[before[-1]] if len(before) else 0.0
    return float(first), float(times_s[strong[-1] + after[0]] if len(after) else times_s[-1])


def speed_by_pattern(strains: Strains, vehicle: Train, fastest: float) -> float | None:
    """The speed at which a smooth line of any shape explains the run best, if one stands out.

    The measure is the marginal likelihood (MacKay 1992), with white noise for the line's curvature.
    """
    first_s, last_s = _felt_s(strains)
    felt, length = last_s - first_s, vehicle.positions[-1]
    times_s = np.linspace(first_s - felt / 5, last_s + felt / 5, _SEARCHED_SAMPLES)
    width = max(1, round((times_s[1] - times_s[0]) * strains.rate_hz))
    smooth = scipy.ndimage.uniform_filter1d(strains.values, width)
    signals = np.array([np.interp(times_s, strains.times_s, each) for each in smooth]).T
    signals = (signals - signals.mean(axis=0)) / abs(signals).max()
    speeds = np.exp(
        np.arange(np.log(max(SLOWEST, 1.05 * length / felt)), np.log(fastest), _SPEED_STEP)
    )
    costs = []
    for speed in speeds:
        count = _SEARCHED_SAMPLES // 2
        span = speed * felt * 1.1 - length
        places = speed * (times_s - first_s + felt / 20) - vehicle.positions[:, None]
        design = design_matrix(places / span * (count + 1), vehicle.loads, count)
        shapes = design @ np.linalg.pinv(curvature_matrix(count))
        patterns, sizes, _ = np.linalg.svd(shapes - shapes.mean(axis=0))
        powers, ratios = (patterns.T @ signals) ** 2, np.geomspace(1e2, 1e10, 33)[:, None]
        variances = 1 + ratios * np.pad(sizes / sizes[0], (0, len(times_s) - len(sizes))) ** 2
        each = len(times_s) * np.log(1 / variances @ powers + 1e-30)
        costs.append((each + np.log(variances).sum(axis=1)[:, None]).min(axis=0).mean())
    # Any run suits a speed so high that the axles count as one, so only a sharp dip tells.
    dips, found = scipy.signal.find_peaks(-np.array(costs), prominence=0, wlen=2 * _DIP_STEPS + 1)
    second, first = np.sort(np.append([0.0, 0.0], found["prominences"]))[-2:]
    is_clear = first > max(_LEAST_DIP, 2 * second)
    return float(speeds[dips[found["prominences"].argmax()]]) if is_clear else None


def blank_way(strains: Strains, vehicle: Train, speed: float, lane: int) -> tuple[Way, Run] | None:
    """Room for lines of unknown length. None if the run is too short for this speed."""
    first_s, last_s = _felt_s(strains)
    if (length := speed * (last_s - first_s) - vehicle.positions[-1]) <= 0:
        return None
    margin = 0.1 * length + 0.5
    return spaced(lane, -margin, length + margin, len(strains.gauges)), Run(strains, speed, first_s)


def placed(strains: Strains, way: Way, vehicle: Train, speeds: Floats) -> Run:
    """At the time, and at or between the `speeds`, at which each gauge is most like its line."""
    stride = max(1, strains.values.shape[1] // 600)
    times_s = strains.times_s[::stride]
    signals = scipy.ndimage.uniform_filter1d(strains.values, stride)[:, ::stride]
    signals = signals - signals.mean(axis=1)[:, None]
    centre = way.middle + vehicle.positions @ vehicle.loads / vehicle.loads.sum()
    energy = (strains.values**2).sum(axis=0)
    middle_s, (first_s, last_s) = np.average(strains.times_s, weights=energy), _felt_s(strains)

    def unlikeness(speed: float, time_s: float) -> float:
        places = centre + speed * (times_s - time_s) - vehicle.positions[:, None]
        model = vehicle.loads @ way.at(places)
        model -= model.mean(axis=1)[:, None]
        shared = (model * signals).sum(axis=1) ** 2 / ((model**2).sum(axis=1) + 1e-40)
        return float(1 - shared.sum() / (signals**2).sum())

    shifts = (last_s - first_s) * np.linspace(-0.2, 0.2, 9)
    _, speed, time_s = min((unlikeness(v, t), v, t) for v in speeds for t in middle_s + shifts)
    scales = np.array([0.05 * speed * (len(speeds) > 1), shifts[1] - shifts[0]])
    found = scipy.optimize.minimize(
        lambda x: unlikeness(*(x * scales + (speed, time_s))),
        np.zeros(2),
        method="Nelder-Mead",
        options={"initial_simplex": [[0, 0], [1, 0], [0, 1]], "xatol": 1e-3, "fatol": 1e-8},
    )
    speed, time_s = found.x * scales + (speed, time_s)
    return Run(strains, float(speed), float(time_s - centre / speed))
