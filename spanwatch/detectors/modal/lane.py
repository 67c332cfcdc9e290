"""Accelerometers that are sampled together, and their covariances in the open window."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spanwatch.detectors.modal.job import Job
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.modal.correlator import Correlator, band_count
from spanwatch.records.times import NEVER, SECOND

WINDOW_NS = 600 * SECOND
# A shorter stretch would give frequencies that scatter more than the others.
_LEAST_SHARE = 0.5
_SAME_RATE = 0.01


def window_end(time_ns: int) -> int:
    return (time_ns // WINDOW_NS + 1) * WINDOW_NS


@dataclass(eq=False)
class Lane:
    """`steps` counts the open window's samples with those of its gaps, and `samples` without.

    What comes before `closed_ns` is not taken any more.
    """

    sensors: tuple[str, ...]
    rate_hz: float
    correlator: Correlator
    first_ns: int = NEVER
    last_ns: int = NEVER
    closed_ns: int = NEVER
    steps: int = 0
    samples: int = 0

    @classmethod
    def of(cls, sensors: tuple[str, ...], rate_hz: float) -> Self:
        bands = band_count(rate_hz * WINDOW_NS / SECOND)
        return cls(sensors, rate_hz, Correlator(len(sensors), bands))

    @property
    def end_ns(self) -> int | None:
        """Of the open window."""
        return window_end(self.first_ns) if self.steps else None

    @property
    def is_complete(self) -> bool:
        """Whether the open window lacks no more samples at its end."""
        return bool(self.end_ns and (self.end_ns - self.last_ns) * self.rate_hz < 1.5 * SECOND)

    def has_rate(self, rate_hz: float) -> bool:
        return math.isclose(rate_hz, self.rate_hz, rel_tol=_SAME_RATE)

    def add(self, times_ns: Ints, values: Floats) -> Iterator[Job]:
        """Evenly spaced samples. Yields a job for each window that they leave behind."""
        first = int(times_ns.searchsorted(self.closed_ns))
        while first < len(times_ns):
            time_ns = int(times_ns[first])
            if self.steps and time_ns >= window_end(self.first_ns):
                yield from self.close()
            if not self.steps:
                self.first_ns = time_ns
            elif (missed := round((time_ns - self.last_ns) * self.rate_hz / SECOND) - 1) > 0:
                self.correlator.add(np.full((missed, len(self.sensors)), np.nan))
                self.steps += missed
            stop = int(times_ns.searchsorted(window_end(time_ns)))
            self.correlator.add(values[first:stop])
            self.steps, self.samples = self.steps + stop - first, self.samples + stop - first
            self.last_ns, first = int(times_ns[stop - 1]), stop

    def close(self) -> Iterator[Job]:
        """The rate is measured over the window, since a block's own may be a little off."""
        end_ns, steps, samples = window_end(self.first_ns), self.steps, self.samples
        sums = self.correlator.close()
        self.closed_ns, self.steps, self.samples = end_ns, 0, 0
        if samples >= _LEAST_SHARE * self.rate_hz * WINDOW_NS / SECOND:
            rate_hz = (steps - 1) * SECOND / (self.last_ns - self.first_ns)
            yield Job(end_ns, self.sensors, float(f"{rate_hz:.7g}"), sums)

    def state(self) -> dict[str, Any]:
        return vars(self) | {"correlator": self.correlator.state()}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        correlator = Correlator.restored(state["correlator"])
        fields: dict[str, Any] = {"sensors": tuple(state["sensors"]), "correlator": correlator}
        return cls(**state | fields)
