"""The life of a limit alarm: raised above a level, escalated, and cleared with hysteresis."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.detectors.signal import longest_hole_ns
from spanwatch.detectors.state_table import StateTable
from spanwatch.models.compiled import compiled
from spanwatch.records.findings import Level
from spanwatch.records.times import NEVER, nanoseconds

_FIELDS = (
    ("is_open", "?", False),
    ("is_news", "?", False),
    ("worst", "f8", 0.0),
    ("raised_ns", "i8", 0),
    ("calm_since_ns", "i8", NEVER),
    ("known_ns", "i8", 0),
    ("cleared_ns", "i8", 0),
)
_SETTINGS = np.dtype([("raise_above", "f8"), ("clear_below", "f8"), ("hold_ns", "i8")])


@dataclass(frozen=True)
class Thresholds:
    """An episode clears once values have stayed `hysteresis` under the lower level for `hold_s`."""

    warning: float | None
    alarm: float | None
    hysteresis: float
    hold_s: float

    @property
    def lowest(self) -> float:
        return min((x for x in (self.warning, self.alarm) if x is not None), default=math.inf)


@dataclass(frozen=True)
class Episode:
    watch: int
    level: Level
    worst: float
    limit: float
    raised_ns: int
    cleared_ns: int | None


class Episodes:
    """Watches series against their thresholds. Only a known value can clear an episode."""

    def __init__(self, watches: Mapping[str, Thresholds]) -> None:
        self._thresholds = list(watches.values())
        # The levels are part of the key, so that an episode ends when its limit is changed.
        keys = [f"{key}:{each.warning}:{each.alarm}" for key, each in watches.items()]
        self._table = StateTable(keys, _FIELDS)
        settings = [
            (each.lowest, each.lowest - each.hysteresis, nanoseconds(each.hold_s))
            for each in self._thresholds
        ]
        self._settings = np.array(settings, _SETTINGS)

    def process(
        self,
        times_ns: NDArray[np.int64],
        rate_hz: float,
        values: NDArray[np.float64],
        watches: NDArray[np.int64],
    ) -> Iterator[Episode]:
        """Each episode as it begins and as it ends. `values` has a column for each watch."""
        rows, at = self._table.rows, 0
        hole_ns = longest_hole_ns(rate_hz)
        while at < len(times_ns):
            at, has_news = _watch(times_ns, values, at, watches, rows, self._settings, hole_ns)
            if has_news:
                yield from map(self._episode, np.flatnonzero(rows["is_news"]).tolist())
                rows["is_news"] = False

    def open(self) -> Iterator[Episode]:
        return map(self._episode, np.flatnonzero(self._table.rows["is_open"]).tolist())

    def state(self) -> dict[str, Any]:
        return self._table.state()

    def restore(self, state: dict[str, Any]) -> None:
        self._table.restore(state, keeps_retired=False)

    def _episode(self, watch: int) -> Episode:
        row, thresholds = self._table.rows[watch], self._thresholds[watch]
        worst, raised_ns = float(row["worst"]), int(row["raised_ns"])
        cleared_ns = None if row["is_open"] else int(row["cleared_ns"])
        if thresholds.alarm is not None and worst > thresholds.alarm:
            return Episode(watch, "alarm", worst, thresholds.alarm, raised_ns, cleared_ns)
        return Episode(watch, "warning", worst, thresholds.lowest, raised_ns, cleared_ns)


@compiled
def _watch(
    times_ns: NDArray[np.int64],
    values: NDArray[np.float64],
    first: int,
    watches: NDArray[np.int64],
    rows: Any,
    settings: Any,
    hole_ns: int,
) -> tuple[int, bool]:
    """Go on from sample `first` until an episode begins or ends. Returns where to go on from."""
    for i in range(first, len(values)):
        has_news = False
        for k in range(len(watches)):
            row, setting, value = rows[watches[k]], settings[watches[k]], values[i, k]
            if not row.is_open:
                if value > setting.raise_above:
                    row.worst, row.raised_ns, row.calm_since_ns = value, times_ns[i], NEVER
                    row.is_open = row.is_news = has_news = True
            elif value > setting.clear_below:
                row.worst, row.calm_since_ns = max(row.worst, value), NEVER
            elif not np.isnan(value):
                if row.calm_since_ns == NEVER or times_ns[i] - row.known_ns > hole_ns:
                    row.calm_since_ns = times_ns[i]
                row.known_ns = times_ns[i]
                if times_ns[i] - row.calm_since_ns >= setting.hold_ns:
                    row.is_open, row.cleared_ns = False, times_ns[i]
                    row.is_news = has_news = True
        if has_news:
            return i + 1, True
    return len(values), False
