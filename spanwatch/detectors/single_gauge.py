"""One gauge counted twice: as it stands, and as the monitor would count it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.signal import Flag, Signal
from spanwatch.detectors.timeline import Timeline
from spanwatch.models.rainflow import Count, CycleCounter, Detail
from spanwatch.records.findings import Finding
from spanwatch.records.inputs import Block
from spanwatch.records.times import SECOND

# The screen judges strains, so a stress is judged as the strain that it would be in steel.
_STEEL_MODULUS = 210e9
_GAUGE = {"id": "gauge", "kind": "strain", "modulus": f"{_STEEL_MODULUS} Pa"}
_AS_READ, _SCREENED = np.array([0]), np.array([1])


class SingleGauge:
    """Values are in the unit that the `detail` expects, and `unit` is its name."""

    def __init__(self, detail: Detail, strain_per_unit: float | None, unit: str = "m/m") -> None:
        self.samples = self.missing = self.glitches = self.observed_ns = 0
        self._strain_per_unit = strain_per_unit or detail.stress_per_unit / _STEEL_MODULUS
        by_strain = replace(detail, stress_per_unit=detail.stress_per_unit / self._strain_per_unit)
        self._counter = CycleCounter([detail, by_strain])
        self._timeline = Timeline(
            Bridge.model_validate({"id": "-", "name": "-", "sensors": [_GAUGE | {"unit": unit}]})
        )
        self._last_ns: int | None = None

    def add(self, start_ns: int, rate_hz: float, values: NDArray[np.float64]) -> None:
        column = values.reshape(-1, 1).copy()
        known = int(np.isfinite(column).sum())
        self.samples, self.missing = self.samples + known, self.missing + len(column) - known
        if rate_hz:
            self.observed_ns += round(known * SECOND / rate_hz)
        elif self._last_ns is not None:
            self.observed_ns += start_ns - self._last_ns
        self._last_ns = start_ns
        self._counter.add(column, _AS_READ, _AS_READ)
        block = Block("-", ("gauge",), start_ns, rate_hz, column * self._strain_per_unit)
        self._count_screened(self._timeline.admit(block))

    def finish(self) -> tuple[Count, Count]:
        """The count of all samples, and the count without glitches."""
        self._count_screened(self._timeline.flush(("gauge",)))
        return self._counter.count(0), self._counter.count(1)

    def unit_warning(self) -> str | None:
        """After `finish`: what follows the channel's name in a warning, if its unit is in doubt."""
        doubt = self._timeline.units.doubts.get(0)
        return doubt.finding if doubt and doubt.cleared_ns is None else None

    def _count_screened(self, admitted: Iterable[Signal | Finding]) -> None:
        for signal in (each for each in admitted if isinstance(each, Signal)):
            is_other = (signal.flags == Flag.MISSING) | (signal.flags == Flag.WRONG_UNIT)
            self.glitches += int(np.sum((signal.flags >= Flag.JUMP) & ~is_other))
            for is_after_jump, stretch in signal.stretches(0):
                if is_after_jump:
                    self._counter.restart(1)
                self._counter.add(signal.values[stretch], _AS_READ, _SCREENED)
