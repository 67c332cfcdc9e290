"""The speed that the deck allows now, from its recent passages."""

import math
from dataclasses import dataclass, field, replace
from statistics import median_low
from typing import Any, Self

import numpy as np

from spanwatch.railway.outlook import Outlook, fastest_told, outlook, swept_damping
from spanwatch.railway.study import Study
from spanwatch.railway.sweep import KMH
from spanwatch.railway.trains import has_own_trains
from spanwatch.records.findings import beyond
from spanwatch.records.times import format_time
from spanwatch.twin.twin import Twin

CURVE_ROWS = 160

_FREQUENCIES, _DAMPINGS, _PEAKS = 3, 5, 100
# A fall that one passage shows with this relative error or less counts at once.
_SURE = 1e-3
# A change within so many standard errors is none, since faint ringing errs by that much.
_OVER_SCATTER = 8.0
# A measured damping counts up to this multiple of the file's, since beats can pass for damping.
_MOST_DAMPING = 2.0
_STEP_KMH = 5
# Trains that stand in and fail from the start warn once their safe speed has fallen to this share.
_FALLEN = 0.95


@dataclass(frozen=True)
class Evidence:
    """The newest measurements, with each peak's time, speed, acceleration and train.

    `ambient` is the frequency's ratio between trains, as the updated twin has it.
    """

    ratios: list[float] = field(default_factory=list)
    is_sure: bool = False
    dampings: list[float] = field(default_factory=list)
    measured_ns: int | None = None
    peaks: list[list[Any]] = field(default_factory=list)
    ambient: float | None = None

    def after(self, study: Study, time_ns: int) -> Self:
        known, run, rung = self, study.run, study.ringdown
        if rung and rung.ratio:
            has_moved = abs(rung.ratio / self.ratio - 1) > _OVER_SCATTER * rung.scatter
            ratios = [*self.ratios, rung.ratio if has_moved else self.ratio][-_FREQUENCIES:]
            is_sure = rung.scatter < _SURE
            known = replace(known, ratios=ratios, is_sure=is_sure, measured_ns=time_ns)
        if rung and rung.ratio and rung.damping_ratio:
            known = replace(known, dampings=[*self.dampings, rung.damping_ratio][-_DAMPINGS:])
        if run.speed_m_s and run.peak_acceleration_m_s2 is not None:
            peak = [time_ns, run.speed_m_s, run.peak_acceleration_m_s2, run.train]
            known = replace(known, peaks=[*self.peaks, peak][-_PEAKS:])
        return known

    @property
    def ratio(self) -> float:
        """The first frequency over the twin's, by the trains or by ambient vibration if lower."""
        if not self.ratios:
            return self.ambient or 1.0
        usual = median_low(self.ratios)
        rung = min(usual, self.ratios[-1]) if self.is_sure else usual
        return min(rung, self.ambient or rung)

    @property
    def is_measured(self) -> bool:
        return bool(self.ratios or self.ambient)

    def damping(self, twin: Twin) -> float:
        """It leaves the file's once three passages do."""
        measured = median_low([*[twin.damping] * (_DAMPINGS - len(self.dampings)), *self.dampings])
        return swept_damping(twin, min(measured, _MOST_DAMPING * twin.damping))


@dataclass(frozen=True)
class Advice:
    """`room` is the safe speed over the least that needs no warning, and `reason` tells why."""

    advised_kmh: float | None
    room: float
    reason: str
    values: dict[str, Any]


def advise(twin: Twin, evidence: Evidence) -> Advice:
    track, damping, fastest = twin.bridge.track, evidence.damping(twin), fastest_told(twin)
    now = outlook(twin, damping).at_ratio(evidence.ratio)
    described = outlook(twin, twin.damping).safe_up_to()
    over = min((x for x in evidence.peaks if x[2] > now.limit), key=lambda x: x[1], default=None)
    safe = min(now.safe_up_to(), fastest, 0.99 * over[1] if over else np.inf)
    line, margin = track.line_speed, 1 + track.speed_margin
    advised_kmh = _STEP_KMH * math.floor(safe / margin / KMH / _STEP_KMH + 1e-9)
    needed = (line or 0.0) * margin
    row, column = now.worst_up_to(needed or fastest)
    if over and safe < now.safe_up_to():
        reason = f"A train at {over[1] / KMH:.0f} km/h gave {beyond(over[2], now.limit)} m/s²"
    else:
        reason = _predicted(twin, evidence, now, row, column)
    if line and safe >= needed:
        status, advised_kmh = "ok" if evidence.is_measured else "not measured", round(line / KMH)
    else:
        status = "slow down" if line else "no line speed"
    if line and not has_own_trains(twin.bridge) and described < line:
        needed = _FALLEN * described
        status = "trains not named" if needed <= safe < line * margin else status
    values = {
        "status": status,
        "line_speed_kmh": line and round(line / KMH, 6),
        "safe_speed_kmh": math.floor(safe / KMH + 1e-9) or None,
        "advised_speed_kmh": advised_kmh or None,
        "described_safe_speed_kmh": math.floor(min(described, fastest) / KMH + 1e-9) or None,
        "frequency_hz": evidence.ratio * twin.bending_frequencies[0],
        "described_frequency_hz": twin.bending_frequencies[0],
        "damping_ratio": damping,
        "described_damping_ratio": twin.damping,
        "measured": None if evidence.measured_ns is None else format_time(evidence.measured_ns),
        "limit_m_s2": now.limit,
        "trains": now.trains,
        "curve": _curve(now, outlook(twin, twin.damping), fastest),
        "peaks": [
            {
                "time": format_time(at),
                "speed_kmh": speed / KMH,
                "acceleration_m_s2": peak,
                "train": train,
            }
            for at, speed, peak, train in evidence.peaks
        ],
    }
    return Advice(advised_kmh or None, safe / needed if needed else np.inf, reason, values)


def _predicted(twin: Twin, evidence: Evidence, now: Outlook, row: int, column: int) -> str:
    first_hz, shaking = twin.bending_frequencies[0], float(now.shaking[row, column])
    state = "As the bridge file describes the deck"
    if evidence.is_measured:
        state = (
            f"At a measured {evidence.ratio * first_hz:.3g} Hz (the twin has {first_hz:.3g} Hz) "
            f"and {100 * evidence.damping(twin):.2g} % damping"
        )
    result = f"give {beyond(shaking, now.limit)} m/s², against a limit of {now.limit:g} m/s²"
    if now.sagging[row, column] > shaking / now.limit:
        result = f"deflect it by {beyond(float(now.sagging[row, column]), 1.0)} times the limit"
    speed = f"{now.speeds[column] / KMH:.0f} km/h"
    if now.speeds[column] > (twin.bridge.track.line_speed or np.inf):
        speed += ", within the margin on the line speed,"
    return f"{state}, {now.trains[row]} at {speed} would {result}"


def _curve(now: Outlook, described: Outlook, fastest: float) -> list[dict[str, float]]:
    """The worst train's peak at each speed."""
    speeds = np.geomspace(max(now.speeds[0], described.speeds[0]), fastest, CURVE_ROWS)
    curves = [np.interp(speeds, x.speeds, x.shaking.max(axis=0)) for x in (now, described)]
    return [
        {
            "speed_kmh": round(speed / KMH, 2),
            "predicted_m_s2": round(a, 4),
            "described_m_s2": round(b, 4),
        }
        for speed, a, b in np.column_stack([speeds, *curves]).tolist()
    ]
