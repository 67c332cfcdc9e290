"""Blocks in, screened signals out, on one clock for each group of sensors sampled together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.coverage import Coverage
from spanwatch.detectors.screening import Screen
from spanwatch.detectors.signal import Flag, Signal, longest_hole_ns
from spanwatch.detectors.unit_check import UnitCheck
from spanwatch.records.findings import Finding
from spanwatch.records.inputs import Block
from spanwatch.records.times import NEVER, SECOND, sample_time, sample_times

# A block that starts within this share of a step from its due time is on the same clock.
_JITTER = 0.3
_SAME_RATE = 0.01


@dataclass
class _Lane:
    """Sensors that share a clock, with the samples that wait for the screen's verdict."""

    rows: NDArray[np.int64]
    rate_hz: float
    anchor_ns: int
    count: int
    follows_gap: NDArray[np.bool_]
    times_ns: NDArray[np.int64]
    raw: NDArray[np.float64]


class Timeline:
    def __init__(self, bridge: Bridge) -> None:
        self.coverage = Coverage(bridge)
        self.units, self._screen = UnitCheck(bridge.sensors), Screen(bridge.sensors)
        self._places = {sensor.id: row for row, sensor in enumerate(bridge.sensors)}
        self._lanes: dict[tuple[str, ...], _Lane] = {}

    def admit(self, block: Block) -> Iterator[Signal | Finding]:
        """The samples that are new, as far as they can be judged yet."""
        lane = self._lanes.get(block.sensors)
        rows = lane.rows if lane else self._rows(block.sensors)
        until_ns = self.coverage.until_ns[rows]
        step_ns = SECOND / block.rate_hz if block.rate_hz else 0.0
        behind_ns = int(until_ns.max()) - block.start_ns
        if behind_ns > step_ns / 2:
            if until_ns.min() != until_ns.max():
                for due_ns in np.unique(until_ns):
                    yield from self.admit(block.select(np.flatnonzero(until_ns == due_ns)))
                return
            old = math.ceil(behind_ns / step_ns - 0.5) if step_ns else 1
            yield from self.coverage.set_aside(block.part(0, old), rows)
            if old >= len(block.values):
                return
            block = block.part(old)
        if not len(block.values):
            return

        gap_ns = block.start_ns - int(until_ns[0])
        is_same_rate = lane and math.isclose(lane.rate_hz, block.rate_hz, rel_tol=_SAME_RATE)
        if not (
            lane and is_same_rate and (not step_ns or gap_ns <= longest_hole_ns(block.rate_hz))
        ):
            yield from self.flush(block.sensors)
            lane = self._open(block, rows, step_ns)
        elif not step_ns:
            self.coverage.begin(rows, block.start_ns)
        elif missed := max(0, round(gap_ns / step_ns)):
            self._extend(lane, np.full((missed, len(rows)), np.nan))
            self.coverage.begin(rows, block.start_ns)
        due_ns = sample_time(lane.anchor_ns, lane.rate_hz, lane.count) if step_ns else NEVER
        if abs(block.start_ns - due_ns) > _JITTER * step_ns or lane.rate_hz != block.rate_hz:
            lane.anchor_ns, lane.count, lane.rate_hz = block.start_ns, 0, block.rate_hz
        self._extend(lane, block.values)
        self.coverage.advance(block, rows)
        yield from self._release(block.sensors, lane, is_last=False)

    def flush(self, sensors: tuple[str, ...]) -> Iterator[Signal]:
        """End the lanes of these sensors, and judge what was waiting in them."""
        for names in list(self._lanes):
            if not set(sensors).isdisjoint(names):
                yield from self._release(names, self._lanes.pop(names), is_last=True)

    def state(self) -> dict[str, Any]:
        lanes = [{"sensors": names, **vars(lane)} for names, lane in self._lanes.items()]
        checks = {"units": self.units.state(), "screen": self._screen.table.state()}
        return {"coverage": self.coverage.state(), **checks, "lanes": lanes}

    def restore(self, state: dict[str, Any]) -> None:
        self.coverage.restore(state["coverage"])
        self._screen.table.restore(state["screen"])
        if "units" in state:
            self.units.restore(state["units"])
        for saved in state["lanes"]:
            sensors = saved.pop("sensors")
            kept = [column for column, sensor in enumerate(sensors) if sensor in self._places]
            if names := tuple(sensors[column] for column in kept):
                lane = _Lane(**saved)
                raw, follows_gap = lane.raw.take(kept, axis=1), lane.follows_gap[kept]
                self._lanes[names] = replace(
                    lane, rows=self._rows(names), raw=raw, follows_gap=follows_gap
                )

    def _rows(self, sensors: tuple[str, ...]) -> NDArray[np.int64]:
        return np.array([self._places[sensor] for sensor in sensors], np.int64)

    def _open(self, block: Block, rows: NDArray[np.int64], step_ns: float) -> _Lane:
        until_ns = self.coverage.until_ns[rows]
        is_apart = block.start_ns - until_ns > step_ns / 2
        is_gap = is_apart & (until_ns != NEVER) & bool(step_ns)
        self.coverage.begin(rows[is_apart], block.start_ns)
        self._screen.note_gap(rows[is_gap])
        waiting = np.empty(0, np.int64), np.empty((0, len(rows)))
        self._lanes[block.sensors] = _Lane(rows, block.rate_hz, block.start_ns, 0, is_gap, *waiting)
        return self._lanes[block.sensors]

    def _extend(self, lane: _Lane, raw: NDArray[np.float64]) -> None:
        times_ns = sample_times(lane.anchor_ns, lane.rate_hz or 1.0, lane.count, len(raw))
        lane.count += len(raw)
        lane.times_ns = np.concatenate([lane.times_ns, times_ns])
        lane.raw = np.concatenate([lane.raw, np.ascontiguousarray(raw)])

    def _release(self, sensors: tuple[str, ...], lane: _Lane, *, is_last: bool) -> Iterator[Signal]:
        flags = self._judge(lane, is_last=is_last)
        if not (count := len(flags)):
            return
        times_ns, raw, follows_gap = lane.times_ns[:count], lane.raw[:count], lane.follows_gap
        lane.times_ns, lane.raw = lane.times_ns[count:].copy(), lane.raw[count:].copy()
        lane.follows_gap = np.zeros_like(follows_gap)
        is_clean = not flags.any()
        values = raw if is_clean else np.where(flags < Flag.SPIKE, raw, np.nan)
        yield Signal(
            sensors, lane.rows, lane.rate_hz, times_ns, raw, values, flags, follows_gap, is_clean,
            self.units.doubts,
        )  # fmt: skip

    def _judge(self, lane: _Lane, *, is_last: bool) -> NDArray[np.uint8]:
        """Flags for the leading samples. To the screen, one in a wrong unit is a missing one."""
        rows, rate_hz = lane.rows, lane.rate_hz
        checked = self.units.check(lane.times_ns, lane.raw, rows, rate_hz, is_last=is_last)
        times_ns, raw = lane.times_ns[:checked], lane.raw[:checked]
        if (is_wrong := self.units.left_out(times_ns, rows)) is None:
            return self._screen.judge(times_ns, raw, rows, rate_hz, is_last=is_last)
        is_wrong &= np.isfinite(raw)
        rest = np.where(is_wrong, np.nan, raw)
        flags = self._screen.judge(times_ns, rest, rows, rate_hz, is_last=is_last)
        flags[is_wrong[: len(flags)]] = Flag.WRONG_UNIT
        return flags
