"""The gauges' influence lines for each lane, as a vehicle in that lane meets them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from spanwatch.models.arrays import Floats

_FEWEST_STEPS, _MOST_STEPS, _STEP_M = 60, 400, 0.25


@dataclass(frozen=True, eq=False)
class Way:
    """Strain for each newton of a whole axle, with a row for each gauge.

    Places count in the direction of travel, from where the deck begins. They lie `step` apart,
    from `start` on, and the lines are 0 at both ends and beyond.
    """

    lane: int
    start: float
    step: float
    values: Floats
    is_calibrated: bool = True

    @property
    def places(self) -> Floats:
        return np.asarray(self.start + self.step * np.arange(self.values.shape[1]), float)

    @cached_property
    def middle(self) -> float:
        return float(np.average(self.places, weights=(self.values**2).sum(axis=0)))

    @cached_property
    def ends(self) -> tuple[float, float]:
        """Between these, some gauge shows a tenth of the highest line."""
        sizes = abs(self.values).max(axis=0)
        felt = self.places[sizes >= sizes.max() / 10]
        return float(felt[0] - self.step), float(felt[-1] + self.step)

    @property
    def length(self) -> float:
        return self.ends[1] - self.ends[0]

    def at(self, places: Floats) -> Floats:
        """The gauges make a new first axis."""
        return self.with_slopes(places)[0]

    def with_slopes(self, places: Floats) -> tuple[Floats, Floats]:
        values, rises = self._padded
        steps = np.clip((places - self.start) / self.step + 1, 0, values.shape[1] - 1)
        rows = steps.astype(np.intp)
        rise = rises.take(rows, axis=1)
        return values.take(rows, axis=1) + rise * (steps - rows), rise / self.step

    def smoothed(self, strains: Floats, sample_m: float) -> Floats:
        """Averaged over a quarter of the lines' length, which leaves little of a vibration."""
        width = np.clip(round(self.length / 4 / sample_m), 1, max(strains.shape[1], 1))
        return np.asarray(scipy.ndimage.uniform_filter1d(strains, width))

    def mirrored(self, length: float) -> Self:
        """For the other direction, on a deck of this length."""
        return replace(self, start=length - self.places[-1], values=self.values[:, ::-1])

    def of_gauges(self, rows: Sequence[int]) -> Self:
        return replace(self, values=self.values[list(rows)])

    @cached_property
    def _padded(self) -> tuple[Floats, Floats]:
        values = np.pad(self.values, [(0, 0), (1, 1)])
        return values, np.diff(values, append=0.0)


def spaced(lane: int, start: float, end: float, gauges: int) -> Way:
    """With room for lines between these places."""
    steps = int(np.clip(round((end - start) / _STEP_M), _FEWEST_STEPS, _MOST_STEPS))
    return Way(lane, start, (end - start) / steps, np.zeros((gauges, steps + 1)))
