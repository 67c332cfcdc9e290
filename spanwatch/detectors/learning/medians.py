"""Each sensor's level in each minute and each hour. Medians leave the traffic out."""

from typing import Any

import numpy as np

from spanwatch.detectors.signal import Flag, Signal
from spanwatch.detectors.state_table import StateTable
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.compiled import compiled
from spanwatch.records.times import NEVER, SECOND

MINUTE_NS, HOUR_NS = 60 * SECOND, 3600 * SECOND

_PARTS = 60
_FIELDS = (
    ("minute", "i8", NEVER),
    ("sums", f"({_PARTS},)f8", 0.0),
    ("counts", f"({_PARTS},)i4", 0),
    ("has_jumped", "?", False),
    ("hour", "i8", NEVER),
    ("minutes", f"({_PARTS},)f8", np.nan),
    ("reached_ns", "i8", NEVER),
    ("interval_ns", "i8", 0),
)
# What the compiled loop gives for each minute or hour that has ended.
_ENDED = np.dtype(
    [("is_hour", "?"), ("has_jumped", "?"), ("at", "i8"), ("row", "i8"), ("level", "f8")],
    align=True,
)
# A minute with fewer seconds than this holds a slow reading, which may be one of traffic.
_FEWEST_SECONDS = 5
# Sensors that lag the newest data by more than this are not waited for.
_PATIENCE_NS = {MINUTE_NS: 15 * MINUTE_NS, HOUR_NS: 48 * HOUR_NS}

Levels = dict[int, Floats]


class Medians:
    """A minute's level is the median of its seconds' means, and an hour's that of its minutes.

    Levels have a place for each sensor, and wait in `minutes` and `hours` for those of others.
    A minute has a second row, which is 1 where the screen saw a jump.
    """

    def __init__(self, keys: list[str], is_taken: list[bool]) -> None:
        self._keys, self._table = keys, StateTable(keys, _FIELDS)
        self._is_taken = np.array(is_taken, bool)
        self.minutes: Levels = {}
        self.hours: Levels = {}
        self.newest_ns = NEVER

    def add(self, signal: Signal) -> None:
        span_ns = int(signal.times_ns[-1] - signal.times_ns[0])
        most = 2 * min(len(signal.times_ns), span_ns // MINUTE_NS + 2) * len(signal.rows)
        ended = np.empty(most, _ENDED)
        count = _add(
            signal.times_ns, signal.values, signal.flags, signal.rows,
            self._is_taken, self._table.rows, ended,
        )  # fmt: skip
        self.newest_ns = max(self.newest_ns, int(signal.times_ns[-1]))
        if count:
            self._file(ended[:count])

    def stop_waiting(self, rows: list[int]) -> None:
        self._table.rows["reached_ns"][rows] = NEVER

    def reached_ns(self, length_ns: int, rows: list[int] | slice = slice(None)) -> int:
        """Before this, no sensor that is waited for will bring more for a minute or an hour."""
        table, oldest_ns = self._table.rows[rows], self.newest_ns - _PATIENCE_NS[length_ns]
        is_awaited = (table["reached_ns"] > oldest_ns) & (table["interval_ns"] < length_ns * 49)
        due_ns = (table["reached_ns"] + table["interval_ns"] // 10 * 9)[is_awaited]
        return min(int(due_ns.min(initial=self.newest_ns)), self.newest_ns)

    def take(self, length_ns: int, until_ns: int) -> list[tuple[int, Floats]]:
        """The minutes or the hours that end by this time, in order."""
        ended = np.empty(2 * len(self._keys), _ENDED)
        stop = until_ns // length_ns
        if count := _flush(stop * length_ns, length_ns == HOUR_NS, self._table.rows, ended):
            self._file(ended[:count])
        waiting = self.hours if length_ns == HOUR_NS else self.minutes
        return [(at, waiting.pop(at)) for at in sorted(waiting) if at < stop]

    def state(self) -> dict[str, Any]:
        waiting = [[list(x), np.array(list(x.values()))] for x in (self.minutes, self.hours)]
        table = self._table.state()
        return {"table": table, "keys": self._keys, "waiting": waiting, "newest_ns": self.newest_ns}

    def restore(self, state: dict[str, Any]) -> None:
        self._table.restore(state["table"], keeps_retired=False)
        self.newest_ns = state["newest_ns"]
        self.minutes, self.hours = (
            {at: by_keys(x, state["keys"], self._keys) for at, x in zip(*each, strict=True)}
            for each in state["waiting"]
        )

    def _file(self, ended: Any) -> None:
        count = len(self._keys)
        for is_hour, has_jumped, at, row, level in ended.tolist():
            waiting = self.hours if is_hour else self.minutes
            if at not in waiting:
                waiting[at] = np.full(count if is_hour else (2, count), np.nan)
            waiting[at][..., row] = level if is_hour else (level, has_jumped)


def by_keys(values: Floats, saved: list[str], keys: list[str]) -> Floats:
    """Saved columns in today's order, with NaN for a sensor that is new."""
    places = {key: at for at, key in enumerate(saved)}
    padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)
    return padded[..., [places.get(key, -1) for key in keys]]


@compiled
def _add(
    times_ns: Ints, values: Floats, flags: Any, rows: Ints, is_taken: Any, table: Any, ended: Any
) -> int:
    count, first = 0, 0
    while first < len(times_ns):
        second = times_ns[first] // SECOND
        stop = first + 1
        while stop < len(times_ns) and times_ns[stop] < (second + 1) * SECOND:
            stop += 1
        minute, part = second // _PARTS, second % _PARTS
        for k in range(len(rows)):
            row = table[rows[k]]
            before_ns = times_ns[stop - 2] if stop - first > 1 else row.reached_ns
            row.interval_ns = 0 if before_ns == NEVER else times_ns[stop - 1] - before_ns
            row.reached_ns = times_ns[stop - 1]
            if not is_taken[rows[k]]:
                continue
            if row.minute != minute:
                count = _end_minute(table, rows[k], ended, count)
                if row.hour != minute // _PARTS:
                    count = _end_hour(table, rows[k], ended, count)
                row.minute, row.hour = minute, minute // _PARTS
            total, taken = row.sums[part], 0
            for i in range(first, stop):
                flag = flags[i, k]
                if flag < Flag.SPIKE.value and flag != Flag.UNPROVEN.value:
                    total, taken = total + values[i, k], taken + 1
                    row.has_jumped |= flag >= Flag.JUMP.value
            row.sums[part] = total
            row.counts[part] += taken
        first = stop
    return count


@compiled
def _flush(until_ns: int, with_hours: bool, table: Any, ended: Any) -> int:
    count = 0
    for at in range(len(table)):
        if table[at].minute < until_ns // MINUTE_NS:
            count = _end_minute(table, at, ended, count)
        if with_hours and table[at].hour < until_ns // HOUR_NS:
            count = _end_hour(table, at, ended, count)
    return count


@compiled
def _end_minute(table: Any, at: int, ended: Any, count: int) -> int:
    row, means, seconds = table[at], np.empty(_PARTS), 0
    for part in range(_PARTS):
        if row.counts[part]:
            means[seconds], seconds = row.sums[part] / row.counts[part], seconds + 1
            row.sums[part], row.counts[part] = 0.0, 0
    level, has_jumped, row.has_jumped = _median(means, seconds), row.has_jumped, False
    if seconds:
        row.minutes[row.minute % _PARTS] = level
    if seconds < _FEWEST_SECONDS:
        return count
    out = ended[count]
    out.is_hour, out.has_jumped, out.at, out.row, out.level = (
        False,
        has_jumped,
        row.minute,
        at,
        level,
    )
    return count + 1


@compiled
def _end_hour(table: Any, at: int, ended: Any, count: int) -> int:
    row, levels, minutes = table[at], np.empty(_PARTS), 0
    for part in range(_PARTS):
        if not np.isnan(row.minutes[part]):
            levels[minutes], minutes = row.minutes[part], minutes + 1
            row.minutes[part] = np.nan
    if not minutes:
        return count
    out = ended[count]
    out.is_hour, out.has_jumped, out.at, out.row = True, False, row.hour, at
    out.level = _median(levels, minutes)
    return count + 1


@compiled
def _median(values: Floats, count: int) -> float:
    """Of the first values, which it sorts. numba's own median takes seconds to compile."""
    for i in range(1, count):
        value, j = values[i], i
        while j and values[j - 1] > value:
            values[j], j = values[j - 1], j - 1
        values[j] = value
    return float(values[(count - 1) // 2] + values[count // 2]) / 2 if count else np.nan
