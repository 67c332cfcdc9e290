"""Local times into UTC."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.zone_names import find_zone
from spanwatch.records.times import NEVER, SECOND

HOUR = 3600 * SECOND
_MINUTE, _WEEK_S, _YEAR_S = 60 * SECOND, 7 * 86400, 365 * 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Change(NamedTuple):
    """At `at_ns` in UTC, clocks go from one offset to another."""

    at_ns: int
    before_ns: int
    after_ns: int

    @property
    def back_ns(self) -> int:
        return self.before_ns - self.after_ns

    def repeats(self, times_ns: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which times a wall clock shows once more after the change."""
        return (self.at_ns - self.back_ns <= times_ns) & (times_ns < self.at_ns)


def moment_to_utc(local_ns: int, zone: str | None) -> int:
    """One wall-clock time, such as the start that a file's header gives."""
    return int(earliest_utc(np.array([local_ns], np.int64), zone)[0])


def earliest_utc(local_ns: NDArray[np.int64], zone: str | None) -> NDArray[np.int64]:
    """Each time by itself, so that one in the hour that comes twice is taken as the first."""
    if not zone or not len(known_ns := local_ns[local_ns != NEVER]):
        return local_ns
    first_ns = int(known_ns.min()) - 24 * HOUR
    found = changes(zone, first_ns, int(known_ns.max()) + 24 * HOUR)
    edges_ns = [each.at_ns + max(each.before_ns, each.after_ns) for each in found]
    offsets_ns = np.array([_offset_ns(zone, first_ns // SECOND), *(x.after_ns for x in found)])
    times_ns = local_ns - offsets_ns[np.searchsorted(edges_ns, local_ns, side="right")]
    return np.where(local_ns == NEVER, NEVER, times_ns)


def changes(zone: str, first_ns: int, last_ns: int) -> list[Change]:
    years = range(first_ns // SECOND // _YEAR_S, last_ns // SECOND // _YEAR_S + 1)
    return [x for year in years for x in _changes(zone, year) if first_ns < x.at_ns <= last_ns]


def is_repeated_hour(zone: str, time_ns: int) -> bool:
    return bool(_next_repeat(zone, time_ns))


def winter_zone(zone: str, time_ns: int) -> str | None:
    """The offset, such as "UTC+01:00", in which a wall clock shows this time once more."""
    if not (change := _next_repeat(zone, time_ns)):
        return None
    hours, minutes = divmod(abs(change.after_ns) // (60 * SECOND), 60)
    return f"UTC{'-' if change.after_ns < 0 else '+'}{hours:02}:{minutes:02}"


class Unfolding:
    """Moves rows from `earliest_utc` to the second of the repeated hours, as their order shows.

    `ahead` gives the times from the first row on. It is read only if that lies in such an hour.
    If they never leave it, the start `is_in_doubt`, unless the file was begun just before `now_ns`.
    """

    def __init__(
        self, zone: str | None, ahead: Iterable[NDArray[np.int64]] = (), now_ns: int = NEVER
    ) -> None:
        self._zone, self._recent_ns = zone, np.empty(0, np.int64)
        self._is_second, self.is_in_doubt, self._usual_ns = False, False, 0.0
        if zone:
            self._find_start(zone, ahead, now_ns)

    def unfold(self, times_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        if not self._zone or not len(known := np.flatnonzero(times_ns != NEVER)):
            return times_ns
        done, raw_ns = len(self._recent_ns), np.concatenate([self._recent_ns, times_ns[known]])
        was_second, self._is_second, self._recent_ns = self._is_second, False, raw_ns[-6:]
        steps_ns, times_ns = np.diff(raw_ns, prepend=raw_ns[0]), times_ns.copy()
        for change in changes(self._zone, int(raw_ns.min()), int(raw_ns.max()) + 2 * HOUR):
            inside = change.repeats(raw_ns)
            is_slow = np.maximum(steps_ns, np.roll(steps_ns, 1)) >= change.back_ns / 2
            is_slow[:2] = True
            turns = np.flatnonzero(inside & ((steps_ns < 0) | is_slow)).tolist()
            starts = [at for at in turns if at >= max(done, 1) and self._turns(raw_ns, at, change)]
            is_second = np.zeros(len(raw_ns), bool)
            for at in [done] * was_second + starts:
                is_second[at:] |= np.logical_and.accumulate(inside[at:])
            times_ns[known[is_second[done:]]] += change.back_ns
            self._is_second |= bool(is_second[-1])
        return times_ns

    def _turns(self, raw_ns: NDArray[np.int64], at: int, change: Change) -> bool:
        before_ns = np.diff(raw_ns[max(0, at - 6) : at])
        usual_ns = float(np.median(before_ns)) if len(before_ns) else self._usual_ns
        step_ns = int(raw_ns[at] - raw_ns[at - 1])
        if raw_ns[at - 1] >= change.at_ns:  # A later download begins here.
            return False
        if step_ns < 0:
            return -step_ns > change.back_ns / 2 or min(usual_ns, -step_ns) >= _MINUTE
        return abs(step_ns + change.back_ns - usual_ns) < _MINUTE

    def _find_start(self, zone: str, ahead: Iterable[NDArray[np.int64]], now_ns: int) -> None:
        change, last_ns = None, np.empty(0, np.int64)
        for times_ns in filter(len, ahead):
            steps_ns = np.diff(times_ns := np.concatenate([last_ns, times_ns]))
            if not change:
                self._usual_ns = float(np.median(steps_ns)) if len(steps_ns) > 2 else 0.0
                if not (change := _next_repeat(zone, int(times_ns[0]))):
                    return
            has_left = ~change.repeats(times_ns[1:])
            has_turned = steps_ns < self._usual_ns - change.back_ns / 2
            for at in np.flatnonzero(has_left | has_turned)[:1]:
                self._is_second = bool(steps_ns[at] > self._usual_ns + change.back_ns / 2)
                return
            last_ns = times_ns[-1:]
        if change:
            late_ns = now_ns - int(last_ns[0]) + _MINUTE
            self._is_second = change.back_ns <= late_ns < 2 * change.back_ns
            self.is_in_doubt = not 0 <= late_ns < 2 * change.back_ns


def _next_repeat(zone: str, time_ns: int) -> Change | None:
    near = changes(zone, time_ns, time_ns + 2 * HOUR)
    return next((each for each in near if each.at_ns - each.back_ns <= time_ns), None)


@cache
def _changes(zone: str, year: int) -> list[Change]:
    """zoneinfo does not list them, so they are found by halving. `year` counts from 1970."""
    found = []
    for low_s in range(year * _YEAR_S, (year + 1) * _YEAR_S, _WEEK_S):
        high_s = min(low_s + _WEEK_S, (year + 1) * _YEAR_S)
        before_ns, after_ns = _offset_ns(zone, low_s - 1), _offset_ns(zone, high_s - 1)
        if before_ns != after_ns:
            seconds = range(low_s, high_s)
            at = bisect_left(seconds, True, key=lambda s: _offset_ns(zone, s) != before_ns)
            found.append(Change(seconds[at] * SECOND, before_ns, after_ns))
    return found


def _offset_ns(zone: str, time_s: int) -> int:
    offset = (_EPOCH + timedelta(seconds=time_s)).astimezone(find_zone(zone)).utcoffset()
    return round(offset.total_seconds()) * SECOND if offset else 0
