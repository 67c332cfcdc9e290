"""What comes out of the monitor. Each finding has an id that follows from its cause."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from spanwatch.records.inputs import Vehicle

Level = Literal["warning", "alarm"]
Category = Literal["structure", "comfort", "traffic", "sensor", "system"]
Series = Literal["signal", "deck_acceleration", "damage", "waveform", "late"]


def identify(*cause: object) -> str:
    """An id that is the same on every run with the same cause."""
    return hashlib.sha256(json.dumps(cause).encode()).hexdigest()[:20]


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

    @property
    def id(self) -> str:
        return identify(self.bridge, self.rule, self.sensor, self.subject, self.raised_ns)


@dataclass(frozen=True)
class Passage:
    """One train or truck. `peaks` holds each sensor's lowest and highest change from rest."""

    bridge: str
    start_ns: int
    end_ns: int
    peaks: dict[str, tuple[float, float]]
    complete: bool

    @property
    def id(self) -> str:
        return identify(self.bridge, "passage", self.start_ns)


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
class Rejected:
    """Input that was not used, with the record itself if it could not be read."""

    offset: int
    where: str
    reason: str
    payload: bytes | None = None


Finding = Alarm | Passage | Trace | Totals | Rejected | Vehicle
