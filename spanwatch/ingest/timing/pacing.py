"""Where the rate changes within a file."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spanwatch.errors import InputError
from spanwatch.ingest.timing.pace import (
    READINGS_APART_NS,
    SAME_RATE,
    STEPS_OF_A_CHANGE,
    Pace,
    find_pace,
    first_streak,
    ticks_of,
)
from spanwatch.ingest.timing.timed import Supply, Timed
from spanwatch.records.times import SECOND

_ROWS_FOR_A_RATE, _MOST_HELD = 2000, 1_000_000
_LONGEST_HICCUP_NS = 2 * SECOND


class Pacing:
    """Puts a new Pace before the first row that has it. Only rows that are off the pace wait."""

    def __init__(self, pace: Pace) -> None:
        self._pace, self._known = pace, [pace]
        # The times of the last rows that could not wait, since a logger had written no more.
        self._passed_ns = np.empty(0, np.int64)

    def work(self, rows: Timed, supply: Supply) -> Generator[Timed | Pace, None, int]:
        if not self._pace.rate_hz:
            yield rows
            return len(rows)
        passed, times_ns = len(self._passed_ns), np.concatenate([self._passed_ns, rows.times_ns])
        rows, done = replace(rows, times_ns=times_ns[passed:]), 0
        can_wait = supply == "more" and len(rows) < _MOST_HELD
        changes, open_from = self._changes(times_ns, can_wait)
        for at, pace in changes:
            yield from filter(len, [rows[done : (done := max(done, at - passed))]])
            yield pace
        stop = max(open_from - passed, done) if can_wait else len(rows)
        self._passed_ns = times_ns[open_from : stop + passed][-_MOST_HELD:]
        yield from filter(len, [rows[done:stop]])
        return stop

    def _changes(
        self, times_ns: NDArray[np.int64], can_wait: bool
    ) -> tuple[list[tuple[int, Pace]], int]:
        """Also the row from which nothing is decided yet. Hiccups are smoothed in place."""
        ticks, found, tick = ticks_of(times_ns), list[tuple[int, Pace]](), 0
        spans_ns, counts = np.diff(times_ns[ticks]), np.diff(ticks)
        offs = {self._pace: _streaks(_is_off(self._pace, spans_ns, counts))}
        while True:
            if (pace := self._pace) not in offs:
                offs[pace] = _streaks(_is_off(pace, spans_ns, counts))
            firsts, stops = offs[pace]
            if (index := np.searchsorted(stops, tick, side="right")) == len(stops):
                return found, int(ticks[-1])
            first, stop = max(tick, int(firsts[index])), int(stops[index])
            enough = int(np.searchsorted(ticks, ticks[first] + _ROWS_FOR_A_RATE))
            tick = min(stop, max(enough, first + 2 * STEPS_OF_A_CHANGE))
            if (is_open := tick == len(counts)) and can_wait:
                return found, int(ticks[first])
            window_ns = times_ns[ticks[first] : ticks[tick] + 1]
            if changes := self._judge(window_ns, tick - first):
                found += [(int(ticks[first + at]), each) for at, each in changes]
                tick, self._pace = first + max(1, changes[-1][0]), changes[-1][1]
            elif is_open:
                return found, int(ticks[first])

    def _judge(self, times_ns: NDArray[np.int64], steps: int) -> list[tuple[int, Pace]]:
        """The paces from some of these stamps on, all of whose steps are off the present one."""
        step_ns, span_ns = self._pace.step_ns, int(times_ns[-1] - times_ns[0])
        surplus = len(times_ns) - 1 - span_ns / step_ns
        is_slow = step_ns >= READINGS_APART_NS
        if abs(surplus) < 0.5 and not is_slow and span_ns <= _LONGEST_HICCUP_NS:
            is_late = times_ns[1] - times_ns[0] > step_ns
            if is_late and not self._pace.slack_ns and steps > 1:
                times_ns[:] = times_ns[0] + np.linspace(0, span_ns, len(times_ns)).astype(np.int64)
                return []
        if steps >= (STEPS_OF_A_CHANGE // 2 if surplus >= 2 else STEPS_OF_A_CHANGE):
            if changes := self._to_steady_pace(times_ns):
                return changes
            if is_slow and surplus >= 2:
                return [(0, Pace(0.0)), (steps, self._pace)]
        return []

    def _to_steady_pace(self, times_ns: NDArray[np.int64]) -> list[tuple[int, Pace]]:
        try:
            old, new = self._pace, replace(find_pace("", times_ns, None), lead_ns=0)
        except InputError:
            return []
        if not new.rate_hz or math.isclose(new.rate_hz, old.rate_hz, rel_tol=SAME_RATE):
            return []
        # Rows that are lost or read at random show no new rate.
        is_uneven = new.jitter_ns > 0.2 * new.step_ns + 2 * old.jitter_ns
        is_slow = new.rate_hz < old.rate_hz or new.step_ns >= READINGS_APART_NS
        if is_slow and is_uneven and new.slack_ns < new.step_ns:
            return []
        if known := [x for x in self._known if math.isclose(x.rate_hz, new.rate_hz, rel_tol=1e-3)]:
            new = replace(known[0], lead_ns=0, jitter_ns=max(new.jitter_ns, known[0].jitter_ns))
        else:
            self._known = [*self._known[:20], new]
        ticks = ticks_of(times_ns)
        spans_ns, counts = np.diff(times_ns[ticks]), np.diff(ticks)
        if (first := first_streak(~_is_off(new, spans_ns, counts), 3)) is None:
            return []
        # A row between the two paces lasts until the next, so that there is no gap or overlap.
        longest_ns = 1.6 * max(old.step_ns, new.step_ns)
        between = (
            Pace(count * SECOND / span_ns, span_ns * (count > 1))
            if 0 < span_ns <= count * longest_ns
            else replace(old, lead_ns=0)
            for span_ns, count in zip(spans_ns[:first].tolist(), counts.tolist(), strict=False)
        )
        return list(enumerate([*between, new]))


def _is_off(pace: Pace, spans_ns: NDArray[np.int64], counts: NDArray[np.intp]) -> NDArray[np.bool_]:
    due_ns = counts * pace.step_ns
    return np.asarray(abs(spans_ns - due_ns) > SAME_RATE * due_ns + pace.jitter_ns)


def _streaks(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where they begin and stop. A single flag is none, unless it is the last."""
    firsts, stops = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    is_kept = (stops - firsts > 1) | (stops == len(flags))
    return firsts[is_kept], stops[is_kept]
