"""Which days a baseline is learned from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spanwatch.bridges.bridge import Baseline
from spanwatch.models.arrays import Bools, Ints
from spanwatch.records.times import DAY, NEVER, nanoseconds

# Without an end, the baseline is the first year. Its first days count soon, so that watching can
# begin. Later ones count week by week once they are old enough to have shown a change.
_YEAR, _FIRST_DAYS, _FIRST_WAIT, _WAIT, _WEEK = 365, 28, 3, 14, 7
_MOST_LEARNED, _KEPT_AFTER = 400, 120


@dataclass(frozen=True)
class Period:
    since_ns: int
    until_ns: int | None

    @classmethod
    def of(cls, given: Baseline) -> Self:
        times = given.since, given.until
        since, until = (nanoseconds(round(x.timestamp())) if x else None for x in times)
        return cls(NEVER if since is None else since, until)

    def is_watched(self, time_ns: int) -> bool:
        return time_ns > (self.since_ns if self.until_ns is None else self.until_ns)

    def learned(self, days: Ints, today: int) -> Bools:
        is_within = self._within(days)
        if self.until_ns is not None:
            return is_within
        is_early = (is_within.cumsum() <= _FIRST_DAYS) & (days < today - _FIRST_WAIT)
        return np.asarray(is_within & (is_early | (days < (today - _WAIT) // _WEEK * _WEEK)))

    def kept(self, days: Ints) -> Bools:
        """Recent days stay too, so that a new baseline can begin in the past."""
        return np.asarray(self._within(days) | (np.arange(len(days)) >= len(days) - _KEPT_AFTER))

    def _within(self, days: Ints) -> Bools:
        is_within = days * DAY >= self.since_ns
        if self.until_ns is None:
            return np.asarray(is_within & (is_within.cumsum() <= _YEAR))
        is_within &= (days + 1) * DAY <= self.until_ns
        return np.asarray(is_within & (is_within[::-1].cumsum()[::-1] <= _MOST_LEARNED))
