"""The stamps of the rows used so far, and which of the next rows are out of line with them."""

import time
from statistics import median

import numpy as np
from numpy.typing import NDArray

from spanwatch.ingest.timing.pace import Pace
from spanwatch.ingest.timing.repeats import History
from spanwatch.ingest.timing.resets import YEARS, is_unset
from spanwatch.ingest.timing.timed import Timed
from spanwatch.ingest.zones import HOUR
from spanwatch.records.times import DAY, SECOND

_RECENT, _FAR_NS = 8, 60 * SECOND
# Where minutes and seconds, a 12-hour clock and a time of day start again, and their last hour.
_TURNS_NS = ((HOUR, HOUR), (12 * HOUR, 13 * HOUR), (DAY, DAY + 1))
_FAR_AHEAD = "its time lies far beyond all the others"


class Trail:
    """`ties` counts the rows that share the last of the `recent_ns`, if stamps are coarse."""

    def __init__(self, pace: Pace, *, is_dated: bool) -> None:
        self.history, self.recent_ns, self.ties = History(), list[int](), 0
        self._pace, self._slack_ns, self._is_dated = pace, pace.slack_ns, is_dated

    def add(self, rows: Timed) -> None:
        self.history.add(rows)
        last_ns = int(rows.times_ns[-1])
        ties = int(np.sum(rows.times_ns == last_ns)) + self.ties * (
            self.recent_ns[-1:] == [last_ns]
        )
        self.ties = ties if self._slack_ns else 1
        self.recent_ns = (self.recent_ns + rows.times_ns[-_RECENT:].tolist())[-_RECENT:]

    def suspects(self, times_ns: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows to judge one by one: while rows keep their stamps, and while they are moved."""
        steps_ns, always = np.diff(times_ns), np.array([len(times_ns) - 1, len(times_ns)])
        first_ns = times_ns[:1] - (self.recent_ns[-1:] or times_ns[:1])
        if not len(steps_ns) or 0 <= steps_ns.min() <= steps_ns.max() <= SECOND:
            return always, always
        backs = np.flatnonzero(steps_ns < 0)
        leaps = np.flatnonzero(self.is_leap(steps_ns, np.concatenate([first_ns, steps_ns[:-1]])))
        sizes_ns = steps_ns[leaps]
        is_odd = (sizes_ns == 0) | (sizes_ns > YEARS) | (abs(sizes_ns - 1.5 * HOUR) < HOUR)
        always = np.unique(np.concatenate([always, backs, backs + 1, leaps[is_odd] + 1]))
        return always, np.union1d(always, leaps + 1)

    def is_leap(
        self, step_ns: NDArray[np.int64], before_ns: NDArray[np.int64]
    ) -> NDArray[np.bool_]:
        is_gap = step_ns > np.maximum(1.6 * before_ns + self._slack_ns, SECOND)
        return np.asarray(is_gap | (step_ns == 0) & (before_ns > HOUR // 2))

    def step_ns(self) -> float:
        steps_ns = [] if self._slack_ns else np.diff(self.recent_ns).tolist()
        forward = [each for each in steps_ns if each > 0]
        return float(median(forward)) if len(forward) > 2 else self._pace.step_ns

    def turn_ns(self, time_ns: int) -> int:
        """The period after which a clock without dates has come round to this time, or 0."""
        last_ns, near_ns = self.recent_ns[-1], 1.6 * self.step_ns() + self._slack_ns
        turns = (x for x, end_ns in _TURNS_NS if last_ns < end_ns and not self._is_dated)
        return next((each for each in turns if 0 < time_ns + each - last_ns <= near_ns), 0)

    def stray(self, ahead: Timed) -> str:
        """Why the first of these rows is out of line with those on both its sides, if it is."""
        (time_ns, *later), step_ns = ahead.times_ns[:2].tolist(), self.step_ns()
        near_ns, has_rate = 1.6 * step_ns + self._slack_ns, bool(self._pace.rate_hz)
        far_ns = _FAR_NS + 1000 * step_ns * has_rate
        if not self.recent_ns:
            is_far = later and time_ns - later[0] > far_ns and not is_unset(later[0])
            return _FAR_AHEAD if is_far and self._is_dated else ""
        last_ns = self.recent_ns[-1]
        goes_on = later and later[0] >= last_ns + (not self._slack_ns)
        if time_ns - last_ns > near_ns and goes_on and time_ns - later[0] >= max(self._slack_ns, 1):
            return (
                _FAR_AHEAD if time_ns - last_ns > far_ns else "its time lies after the next row's"
            )
        if time_ns - last_ns > far_ns and not later:
            # Such a last row would make all later files look late. Readings may be any time apart.
            return _FAR_AHEAD if has_rate or time_ns > time.time_ns() + _FAR_NS else ""
        if last_ns - time_ns < max(self._slack_ns, 1) or self.turn_ns(time_ns):
            return ""
        is_alone = goes_on and (later[0] - time_ns > near_ns or last_ns - time_ns > _FAR_NS)
        if is_alone or not later or self._is_amid_copies(ahead):
            return f"its time lies {(last_ns - time_ns) / SECOND:g} s before the last row's"
        return ""

    def _is_amid_copies(self, ahead: Timed) -> bool:
        is_copy = self.history.compare(ahead, self.recent_ns[-1])[0]
        return len(ahead) > 3 and not is_copy[0] and bool(is_copy[1:].all())
