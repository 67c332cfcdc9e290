"""Which times each sensor has delivered, so that duplicates and late data are told apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.state_table import StateTable, sensor_key
from spanwatch.records.findings import Alarm, Finding, Totals, Trace
from spanwatch.records.inputs import Block
from spanwatch.records.times import NEVER, SECOND, format_time, sample_times

# Data from before this many gaps counts as late even if it is a duplicate, which loses nothing.
_REMEMBERED_STRETCHES = 64
_LATE_ALARM_HOLD_NS = 3600 * SECOND

_FIELDS = (
    ("since_ns", "i8", NEVER),
    ("until_ns", "i8", NEVER),
    ("duplicates", "i8", 0),
    ("late", "i8", 0),
)


class Coverage:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self._keys = [sensor_key(sensor) for sensor in bridge.sensors]
        self._table = StateTable(self._keys, _FIELDS)
        self._earlier: dict[str, list[list[int]]] = {}
        # When late data first and last arrived, and the time of its earliest sample.
        self._lateness: list[int] | None = None

    @property
    def until_ns(self) -> NDArray[np.int64]:
        """When each sensor's next sample is due."""
        return self._table.rows["until_ns"]  # type: ignore[no-any-return]

    @property
    def newest_ns(self) -> int:
        return int(self.until_ns.max(initial=NEVER))

    def begin(self, rows: NDArray[np.int64], start_ns: int) -> None:
        """Start a new stretch of data, after a gap."""
        for row in rows:
            stretch = self._table.rows[row]
            if stretch["until_ns"] != NEVER:
                earlier = self._earlier.setdefault(self._keys[row], [])
                earlier.append([int(stretch["since_ns"]), int(stretch["until_ns"])])
                del earlier[:-_REMEMBERED_STRETCHES]
            stretch["since_ns"] = start_ns

    def set_aside(self, block: Block, rows: NDArray[np.int64]) -> Iterator[Finding]:
        """Count samples from before their sensors' newest, and keep those that are not known."""
        count, slack = len(block.values), round(SECOND / block.rate_hz / 2) if block.rate_hz else 0
        times_ns = sample_times(block.start_ns, block.rate_hz or 1.0, 0, count)
        for column, row in enumerate(rows):
            tally = self._table.rows[row]
            current = [tally["since_ns"], tally["until_ns"]]
            edges = np.ravel([*self._earlier.get(self._keys[row], []), current])
            is_late = np.searchsorted(edges, times_ns + slack, side="right") % 2 == 0
            tally["late"] += is_late.sum()
            tally["duplicates"] += count - is_late.sum()
            if is_late.any():
                late_ns, values = times_ns[is_late], block.values[is_late, column : column + 1]
                yield Trace("late", (block.sensors[column],), late_ns, values)
                raised_ns, _, earliest_ns = self._open_lateness() or [self.newest_ns, 0, late_ns[0]]
                self._lateness = [raised_ns, self.newest_ns, int(min(earliest_ns, late_ns[0]))]

    def report(self) -> Iterator[Finding]:
        for sensor, tally in zip(self._bridge.sensors, self._table.rows, strict=True):
            yield Totals(sensor.id, {key: int(tally[key]) for key in ("duplicates", "late")})
        if lateness := self._open_lateness():
            yield Alarm(
                bridge=self._bridge.id,
                rule="late_data",
                category="system",
                sensor=None,
                level="warning",
                raised_ns=lateness[0],
                message=f"Samples from {format_time(lateness[2])} on came after newer ones. "
                "They are kept, but were not checked and add no damage.",
                action="Check the logger's clock. To count older files, replay all files together "
                "into a new store.",
            )

    def state(self) -> dict[str, Any]:
        return {"table": self._table.state(), "earlier": self._earlier, "lateness": self._lateness}

    def restore(self, state: dict[str, Any]) -> None:
        self._table.restore(state["table"])
        self._earlier, self._lateness = state["earlier"], state["lateness"]

    def _open_lateness(self) -> list[int] | None:
        is_recent = self._lateness and self.newest_ns - self._lateness[1] < _LATE_ALARM_HOLD_NS
        return self._lateness if is_recent else None
