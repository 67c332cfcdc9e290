"""What detectors take in, and what each of them must do."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from spanwatch.records.findings import Alarm, Finding
from spanwatch.records.times import SECOND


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


@dataclass(frozen=True, eq=False)
class Signal:
    """Screened samples in time order: a row for each time and a column for each sensor.

    `rows` gives each column's place among the bridge's sensors. `values` is `raw` with NaN for
    every sample that is not used. `follows_gap` marks the sensors whose data broke off before.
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

    def jumps(self, column: int) -> NDArray[np.int64]:
        flags = self.flags[:, column]
        return np.flatnonzero((flags == Flag.JUMP) | (flags == Flag.LEAP))


@dataclass(frozen=True)
class Capture:
    """A request to keep every sample between two times."""

    start_ns: int
    end_ns: int

    @classmethod
    def around(cls, alarm: Alarm) -> Self:
        return cls(alarm.raised_ns - 2 * SECOND, alarm.raised_ns + 8 * SECOND)


Output = Finding | Capture


class Detector(Protocol):
    """A stateful step. Its results must not depend on where the signals were cut."""

    def process(self, signal: Signal) -> Iterable[Output]:
        """What began or ended within these samples."""

    def report(self) -> Iterable[Finding]:
        """Running totals and every open alarm. An open alarm that is left out gets cleared."""

    def finish(self, sensors: Collection[str]) -> Iterable[Output]:
        """What follows if no more samples come from these sensors. Some may yet."""

    def state(self) -> Any:
        """Plain values and arrays of a bounded size."""

    def restore(self, state: Any) -> None:
        """Continue from a state, perhaps under a bridge file that has changed since."""
