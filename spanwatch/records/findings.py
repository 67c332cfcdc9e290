"""What comes out of the monitor. Each finding has an id that follows from its cause."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from spanwatch.records.inputs import Vehicle
from spanwatch.records.times import format_time

Level = Literal["warning", "alarm"]
Category = Literal["structure", "comfort", "traffic", "sensor", "system"]
Series = Literal[
    "signal",
    "deck_acceleration",
    "damage",
    "waveform",
    "set_aside",
    # The twin's. In these, a place on the structure stands where the others have a sensor.
    "deflection",
    "traffic_load",
    "concrete_stress",
    "hanger_force",
    "utilisation",
    "support_use",
    "response_ratio",
    # Of the effect that governs each family of limit states, with a curve's name for a sensor's.
    "beta",
    "beta_service",
    "beta_fatigue",
    # Of each tracked mode, with its name for a sensor's.
    "mode_frequency",
    "mode_damping",
    # Each reading's control charts, as a share of the limit, with its label for a sensor's name.
    "departure",
    "drift",
    # The updated twin, as shares of what the bridge file gives.
    "stiffness",
]


def identify(*cause: object) -> str:
    """An id that is the same on every run with the same cause."""
    return hashlib.sha256(json.dumps(cause).encode()).hexdigest()[:20]


def beyond(value: float, limit: float) -> str:
    """A value for a message, with enough digits to differ from the limit that it passed."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(3, 13))
    return f"{next((x for x in rounded if (x - limit) * (value - limit) > 0), value):.12g}"


@dataclass(frozen=True, kw_only=True)
class Alarm:
    """One episode of one rule. `level` and `value` are the worst so far.

    `value` and `limit` are for people to read, so they are in `unit` and not always SI.
    """

    bridge: str
    rule: str
    category: Category
    sensor: str | None
    level: Level
    raised_ns: int
    cleared_ns: int | None = None
    value: float | None = None
    limit: float | None = None
    unit: str | None = None
    clause: str | None = None
    message: str
    action: str
    # Tells apart alarms that one rule raises at one time without a sensor.
    subject: str | None = None
    # After a shock: each quantity's peak beside its limit.
    demands: list[dict[str, Any]] | None = None

    @property
    def id(self) -> str:
        return identify(self.bridge, self.rule, self.sensor, self.subject, self.raised_ns)

    def cleared(self, time_ns: int) -> "Alarm":
        """Ended at this time, unless it has ended already."""
        is_open = self.cleared_ns is None
        return replace(self, cleared_ns=max(self.raised_ns, time_ns)) if is_open else self

    def described(self) -> dict[str, Any]:
        """Under the keys of the JSON output."""
        return {
            "id": self.id,
            **{key: getattr(self, key) for key in ("rule", "category", "sensor", "level")},
            "raised": format_time(self.raised_ns),
            "cleared": None if self.cleared_ns is None else format_time(self.cleared_ns),
            **{
                key: getattr(self, key)
                for key in ("value", "limit", "unit", "clause", "message", "action")
            },
            "subject": self.subject,
            "demands": self.demands,
        }


@dataclass(frozen=True)
class Passage:
    """One train or truck. `peaks` holds each sensor's lowest and highest change from rest.

    On a railway, `run` holds the fields of a TrainRun. Where the bridge is a scale, `weighed` holds
    what it told, under the keys of the JSON output.
    """

    bridge: str
    start_ns: int
    end_ns: int
    peaks: dict[str, tuple[float, float]]
    complete: bool
    run: dict[str, Any] | None = None
    weighed: dict[str, Any] | None = None

    @property
    def id(self) -> str:
        return identify(self.bridge, "passage", self.start_ns)


@dataclass(frozen=True)
class Comparison:
    """A weighed vehicle's peak responses, each as predicted and as measured, in SI units.

    `others` counts the weighed vehicles that were on the deck with it. `amplification` is the
    measured peak over the static one, where that can be told.
    """

    bridge: str
    time_ns: int
    gross_n: float
    lane: int | None
    others: int
    sensors: dict[str, tuple[float, float | None]]
    deflections: dict[str, tuple[float, float | None]]
    amplification: float | None = None

    @property
    def id(self) -> str:
        return identify(self.bridge, "comparison", self.time_ns, self.gross_n, self.lane)


@dataclass(frozen=True, eq=False)
class Trace:
    """A stretch of a series, with a row for each time and a column for each sensor.

    An envelope has the lowest values in `values` and the highest in `highs`.
    """

    series: Series
    sensors: tuple[str, ...]
    times_ns: NDArray[np.int64]
    values: NDArray[np.floating[Any]]
    highs: NDArray[np.floating[Any]] | None = None


@dataclass(frozen=True)
class Totals:
    """A sensor's running results, under the keys that the JSON output uses."""

    sensor: str
    values: dict[str, Any]


@dataclass(frozen=True)
class TwinTotals:
    """Each of the twin's quantities at its worst so far, under the keys of the JSON output."""

    quantities: list[dict[str, Any]]


@dataclass(frozen=True)
class ReliabilityTotals:
    """What the weighed vehicles tell so far, or a part of it, under the keys of the JSON output."""

    values: dict[str, Any]


@dataclass(frozen=True)
class SpeedTotals:
    """A railway bridge's speed advice, under the keys of the JSON output."""

    values: dict[str, Any]


@dataclass(frozen=True)
class LearningTotals:
    """The modes, the baseline and the updated twin, under the keys of the JSON output."""

    values: dict[str, Any]


@dataclass(frozen=True)
class FirstFrequency:
    """The deck's first bending frequency, as ambient vibration and the updated twin tell it."""

    time_ns: int
    hz: float


@dataclass(frozen=True)
class Rejected:
    """Input that was not used, with the record itself if it could not be read."""

    offset: int
    time_ns: int
    where: str
    reason: str
    payload: bytes | None = None


@dataclass(frozen=True)
class Pulse:
    """A live monitor's sign of life, at `time_ns` on the wall clock. It comes with the totals.

    `lag_s` is how far the monitor is behind the log, and `is_paused` says that no records come.
    """

    time_ns: int
    newest_ns: int | None
    lag_s: float
    is_paused: bool


AnyTotals = Totals | TwinTotals | ReliabilityTotals | SpeedTotals | LearningTotals
Finding = Alarm | Passage | Comparison | Trace | AnyTotals | Rejected | Vehicle | Pulse


def gather(findings: Iterable[Finding]) -> list[Finding]:
    """The same in fewer findings: each alarm's last word, and totals and traces joined."""
    alarms: dict[str, Alarm] = {}
    totals: dict[str, dict[str, Any]] = {}
    traces: dict[tuple[Series, tuple[str, ...]], list[Trace]] = {}
    others: list[Finding] = []
    latest: dict[type, Finding] = {}
    of_traffic: dict[str, Any] = {}
    for finding in findings:
        if isinstance(finding, Trace):
            traces.setdefault((finding.series, finding.sensors), []).append(finding)
        elif isinstance(finding, Alarm):
            alarms[finding.id] = finding
        elif isinstance(finding, Totals):
            totals.setdefault(finding.sensor, {}).update(finding.values)
        elif isinstance(finding, TwinTotals | SpeedTotals | LearningTotals):
            latest[type(finding)] = finding
        elif isinstance(finding, ReliabilityTotals):
            of_traffic |= finding.values
        else:
            others.append(finding)
    return [
        *others,
        *alarms.values(),
        *latest.values(),
        *([ReliabilityTotals(of_traffic)] if of_traffic else []),
        *(Totals(sensor, values) for sensor, values in totals.items()),
        *map(join_traces, traces.values()),
    ]


def join_traces(parts: Sequence[Trace]) -> Trace:
    """One trace in time order from parts of one series, with each time once."""
    times_ns = np.concatenate([part.times_ns for part in parts])
    order = np.argsort(times_ns, kind="stable")
    times_ns, starts = np.unique(times_ns[order], return_index=True)
    lows = np.fmin.reduceat(np.concatenate([part.values for part in parts])[order], starts)
    highs = [part.highs for part in parts if part.highs is not None]
    joined = np.fmax.reduceat(np.concatenate(highs)[order], starts) if highs else None
    return Trace(parts[0].series, parts[0].sensors, times_ns, lows, joined)
