"""What detectors take in, and what each of them must do."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import compress, pairwise
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.sensors import Sensor
from spanwatch.detectors.doubts import Doubt
from spanwatch.records.findings import Alarm, AnyTotals, Finding, FirstFrequency
from spanwatch.records.times import LATEST, SECOND, nanoseconds


class Flag(IntEnum):
    """The verdict on one sample. From SPIKE on, the sample is not used."""

    GOOD = 0
    UNPROVEN = 1  # The channel has not varied yet, so it may be dead.
    CLIPPED = 2
    JUMP = 3  # The first sample on a new level.
    LEAP = 4  # A jump that is too large for any bridge.
    SPIKE = 5
    MISSING = 6
    OUT_OF_RANGE = 7
    STUCK = 8
    WRONG_UNIT = 9


@dataclass(frozen=True, eq=False)
class Signal:
    """Screened samples in time order: a row for each time and a column for each sensor.

    `rows` gives each column's place among the bridge's sensors. `values` is `raw` with NaN for
    every sample that is not used. `follows_gap` marks the sensors whose data broke off before.
    `doubts` are those about the units of the bridge's sensors, by their places.
    """

    sensors: tuple[str, ...]
    rows: NDArray[np.int64]
    rate_hz: float
    times_ns: NDArray[np.int64]
    raw: NDArray[np.float64]
    values: NDArray[np.float64]
    flags: NDArray[np.uint8]
    follows_gap: NDArray[np.bool_]
    is_clean: bool
    doubts: Mapping[int, Doubt] = field(default_factory=dict)

    def is_jump(self, columns: int | NDArray[np.int64]) -> NDArray[np.bool_]:
        flags = self.flags[:, columns]
        return np.asarray((flags == Flag.JUMP) | (flags == Flag.LEAP))

    def stretches(self, column: int) -> Iterator[tuple[bool, slice]]:
        """A column's samples cut at its jumps, each stretch with whether a jump begins it."""
        edges = [0, *np.flatnonzero(self.is_jump(column)).tolist(), len(self.flags)]
        return ((part > 0, slice(*ends)) for part, ends in enumerate(pairwise(edges)))


class Selection:
    """The sensors that a detector takes, numbered as its channels."""

    def __init__(self, sensors: Sequence[Sensor], takes: Callable[[Sensor], object]) -> None:
        is_taken = np.array([bool(takes(sensor)) for sensor in sensors], bool)
        self.sensors = list(compress(sensors, is_taken))
        self._channels = np.where(is_taken, is_taken.cumsum() - 1, -1)

    def find(self, signal: Signal) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The signal's columns that are taken, and the channel of each."""
        channels = self._channels[signal.rows]
        columns = np.flatnonzero(channels >= 0)
        return columns, channels[columns]


def longest_hole_ns(rate_hz: float) -> int:
    """Data that lacks up to this long has missing samples. Beyond it, the signal is interrupted."""
    return nanoseconds(max(1.0, 2.5 / rate_hz)) if rate_hz else LATEST


@dataclass(frozen=True)
class Capture:
    """A request to keep every sample between two times."""

    start_ns: int
    end_ns: int

    @classmethod
    def around(cls, alarm: Alarm) -> Self:
        return cls(alarm.raised_ns - 2 * SECOND, alarm.raised_ns + 8 * SECOND)


# A Vehicle is a finding too: one that the bridge itself has weighed.
Output = Finding | Capture | FirstFrequency


class Detector(Protocol):
    """A stateful step. Its results must not depend on where the signals were cut."""

    def process(self, signal: Signal) -> Iterable[Output]:
        """What began or ended within these samples."""

    def alarms(self) -> Iterable[Alarm]:
        """Every open alarm. One that is left out gets cleared."""

    def totals(self) -> Iterable[AnyTotals]:
        """The running results. They are asked for far less often than the alarms."""

    def finish(self, sensors: Collection[str]) -> Iterable[Output]:
        """What follows if no more samples come from these sensors. Some may yet."""

    def state(self) -> Any:
        """Plain values and arrays of a bounded size."""

    def restore(self, state: Any) -> None:
        """Continue from a state, perhaps under a bridge file that has changed since."""
