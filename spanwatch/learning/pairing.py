"""Which of the twin's modes each seen mode is, if it is any."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy

from spanwatch.learning.sensed import Sensed
from spanwatch.models.arrays import Bools, Floats
from spanwatch.records.condition import Condition, ModeSeen

# Logarithms of the overall stiffness that are tried, and the doubt about it beforehand.
_TRIED, STIFFNESS_DOUBT = np.linspace(-1.0, 1.0, 81), 0.3
_FREQUENCY_SCATTER, _SHAPE_SCATTER = 0.025, 0.2
# Modes that the frame lacks, for each unit of the logarithm of the frequency.
_CLUTTER = 0.6
# A mode with this share of its shape across the bridge, or on hangers, is not in the frame.
_ASIDE = 0.7
# Modes as close as this mix freely on the real bridge.
_CLOSE = 0.025
# Those as near as this may. A shape at this angle to the twin's is mixed throughout.
_NEAR, _MIXED = 0.1, 0.4


@dataclass(frozen=True)
class Pairing:
    """`stiffness` is a logarithm, and `doubt` what other pairings add to its deviation."""

    modes: dict[str, int]
    stiffness: float = 0.0
    doubt: float = 0.0


def deck_modes(sensed: Sensed, condition: Condition) -> dict[str, ModeSeen]:
    on_hangers = {each.id for each in sensed.twin.bridge.sensors if each.is_on_hanger}
    return {name: each for name, each in condition.modes.items() if name not in on_hangers}


def pair_modes(sensed: Sensed, seen: Mapping[str, ModeSeen], centre: float = 0.0) -> Pairing:
    """For each overall stiffness, the assignment with the best odds against clutter (Reid 1979).

    A sensor of the kind "frequency" may tell the same mode as a track, so they are paired apart.
    """
    if not (names := list(seen)):
        return Pairing({})
    is_sensor = np.array([name in sensed.columns for name in names])
    scatter = np.hypot(_FREQUENCY_SCATTER, sensed.frequency_errors)
    odds = np.array([_log_odds(sensed, name, seen[name]) for name in names])
    odds -= np.log(scatter * math.sqrt(2 * math.pi) * _CLUTTER)
    ratios = np.log([[seen[name].frequency_hz.value] for name in names] / sensed.frequencies_hz)
    scores, found = -0.5 * ((_TRIED - centre) / STIFFNESS_DOUBT) ** 2, []
    for at, stiffness in enumerate(_TRIED):
        gains = np.maximum(odds - 0.5 * ((ratios - stiffness / 2) / scatter) ** 2, 0)
        pairs: dict[str, int] = {}
        for group in (np.flatnonzero(is_sensor), np.flatnonzero(~is_sensor)):
            rows, modes = scipy.optimize.linear_sum_assignment(gains[group], maximize=True)
            scores[at] += gains[group[rows], modes].sum()
            chosen = zip(group[rows].tolist(), modes.tolist(), strict=True)
            pairs |= {names[row]: mode for row, mode in chosen if gains[row, mode] > 0}
        found.append(pairs)
    best, weights = int(scores.argmax()), np.exp(scores - scores.max())
    is_rival = [bool(each) and not each.items() & found[best].items() for each in found]
    doubt = np.average(is_rival * (_TRIED - _TRIED[best]) ** 2, weights=weights) ** 0.5
    return Pairing(found[best], float(_TRIED[best]), float(doubt))


def with_tracks_resumed(
    sensed: Sensed, baseline: Condition, now: Condition, pairing: Pairing
) -> Condition:
    """A large change breaks most tracks. New ones then take the names of those they continue."""
    lost = {mode: name for name, mode in pairing.modes.items() if name not in now.modes}
    if not lost or 2 * len(lost) < len(pairing.modes):
        return now
    again = pair_modes(sensed, deck_modes(sensed, now), pairing.stiffness).modes
    resumed = {
        lost[mode]: now.modes[name]
        for name, mode in again.items()
        if mode in lost and name not in baseline.modes
    }
    return replace(now, modes={**now.modes, **resumed})


def likeness(sensed: Sensed, seen: ModeSeen) -> Floats | None:
    """The modal assurance criterion with each mode (Allemang 2003), if the shape can tell."""
    shape, readings = _shapes(sensed, seen)
    return _projected(shape, readings) if len(shape) > 1 else None


def mixing(sensed: Sensed, seen: ModeSeen, mode: int) -> tuple[float, Bools]:
    """How far the real mode may be a mix of the twin's, from 0 to 1, and of which.

    Like spans swing together in the twin, but apart where they differ a little.
    """
    gaps, likes = (
        abs(sensed.frequencies_hz / sensed.frequencies_hz[mode] - 1),
        likeness(sensed, seen),
    )
    is_near = gaps < (_CLOSE if likes is None else _NEAR)
    angle = _MIXED / 2 if likes is None else math.sqrt(max(1 - likes[mode], 0.0))
    return min(angle / _MIXED, 1.0) * bool(is_near.sum() > 1), is_near


def _log_odds(sensed: Sensed, name: str, seen: ModeSeen) -> Floats:
    """That each mode is seen at all, and with this shape."""
    sensors = sensed.twin.bridge.sensors
    shaken = [
        at
        for at, each in enumerate(sensors)
        if sensed.is_known[at]
        and (each.id in seen.shape if seen.shape else each.is_deck_accelerometer)
        and each.kind == "acceleration"
    ]
    visible = np.clip(sensed.modes.vertical_shares, 0, 1)
    if shaken and name not in sensed.columns:
        largest = abs(sensed.readings[:, shaken]).max(axis=1)
        visible = np.minimum(largest / (0.3 * sensed.amplitudes), 1.0) ** 2
    chance = 0.001 + 0.85 * visible / (1 + 0.15 * (np.cumsum(visible) - visible))
    odds = np.log(chance / (1 - chance))
    aside = [x.id for x in sensors if x.is_on_hanger or x.role == "transverse"]
    squares = {sensor: each.value**2 for sensor, each in seen.shape.items()}
    if sum(squares.get(sensor, 0.0) for sensor in aside) > _ASIDE * sum(squares.values()):
        return np.full_like(odds, -np.inf)
    shape, readings = _shapes(sensed, seen)
    if len(shape) > 1:
        fits = _projected(shape, readings)
        for mode, frequency in enumerate(sensed.frequencies_hz):
            is_close = (abs(sensed.frequencies_hz / frequency - 1) < _CLOSE) & (visible > 0.1)
            if is_close.sum() > 1 and is_close[mode]:
                mixed = readings[is_close].T
                fitted = mixed @ np.linalg.lstsq(mixed, shape, rcond=0.1)[0]
                fits[mode] = max(fits[mode], fitted @ fitted - 0.1)
        odds += 0.9 * min(len(shape) - 1, 3) - (1 - fits) / (2 * _SHAPE_SCATTER**2)
    return np.asarray(odds)


def _shapes(sensed: Sensed, seen: ModeSeen) -> tuple[Floats, Floats]:
    """The seen shape of unit length and the twin's, at the accelerometers or else the gauges."""
    known = [
        (at, each.value)
        for name, each in seen.shape.items()
        if (at := sensed.columns.get(name)) is not None and sensed.is_known[at]
    ]
    for kind in ("acceleration", "strain"):
        chosen = [each for each in known if sensed.twin.bridge.sensors[each[0]].kind == kind]
        shape = np.array([value for _, value in chosen])
        if len(chosen) > 1 and shape.any():
            return shape / np.linalg.norm(shape), sensed.readings[:, [at for at, _ in chosen]]
    return np.zeros(0), np.zeros(0)


def _projected(shape: Floats, readings: Floats) -> Floats:
    return np.asarray((readings @ shape) ** 2 / np.maximum(np.sum(readings**2, axis=1), 1e-300))
