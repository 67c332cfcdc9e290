"""The parts that learn, in the order in which a signal goes through them."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.learning.features import Feature
from spanwatch.detectors.learning.gathering import Gathering
from spanwatch.detectors.learning.learner import Learner
from spanwatch.detectors.learning.medians import HOUR_NS, MINUTE_NS, Medians
from spanwatch.detectors.learning.shifts import Shifts
from spanwatch.detectors.learning.wording import thermometers
from spanwatch.detectors.modal.detector import ModalTracking
from spanwatch.detectors.signal import Output, Signal
from spanwatch.detectors.state_table import sensor_key
from spanwatch.records.findings import (
    Alarm,
    Comparison,
    Finding,
    FirstFrequency,
    LearningTotals,
    Passage,
)
from spanwatch.records.times import LATEST, NEVER
from spanwatch.twin.twin import Twin, twin_of

# An hour waits this long for its last modes and vehicles.
_GRACE_NS = 15 * MINUTE_NS
# A railway hears of a change in the first frequency by this share.
_WORTH_TELLING = 0.005


class Learning:
    """The monitor builds its twin anew with `adjustments`, when its data reaches `due_ns`."""

    def __init__(self, bridge: Bridge, modal: ModalTracking) -> None:
        self._bridge, self._modal, sensors = bridge, modal, bridge.sensors
        self._medians = Medians(
            list(map(sensor_key, sensors)), [x.kind != "acceleration" for x in sensors]
        )
        self._shifts, self._learner = Shifts(bridge), Learner(bridge)
        self._gathering = Gathering(bridge, twin_of(bridge))
        self._features = [
            (at, Feature(each.kind, each.id))
            for at, each in enumerate(sensors)
            if each.kind != "acceleration" and each.kind != "temperature"
        ]
        warm = thermometers(bridge)
        self._thermometers = [at for at, each in enumerate(sensors) if each.id in warm]
        self._accelerometers = [at for at, x in enumerate(sensors) if x.kind == "acceleration"]
        self._minute = self._hour = NEVER
        self._told_hz = 0.0
        self.adjustments: Adjustments | None = None
        self.due_ns = LATEST

    def process(self, signal: Signal) -> Iterator[Output]:
        self._medians.add(signal)
        if self._medians.newest_ns // MINUTE_NS > self._minute:
            reached_ns = self._medians.reached_ns(MINUTE_NS)
            yield from self._close_minutes(reached_ns)
        if (self._medians.newest_ns - _GRACE_NS) // HOUR_NS > self._hour:
            # Modes cannot wait for as long as a thermometer's logger may lag.
            self._take_modes(self._medians.reached_ns(HOUR_NS, self._accelerometers) - _GRACE_NS)
            yield from self._close_hours(self._medians.reached_ns(HOUR_NS) - _GRACE_NS)

    def note(self, finding: Comparison | Passage) -> None:
        self._gathering.note(finding)

    def adopt(self) -> Iterator[Output]:
        """Make the newest lesson's adjustments the current ones."""
        yield from self._learner.settle(waits=True)
        yield from self._tell(min(self.due_ns, self._medians.newest_ns))
        self.adjustments, self.due_ns = self._learner.adjustments, LATEST

    def predict_with(self, twin: Twin) -> None:
        state, self._gathering = self._gathering.state(), Gathering(self._bridge, twin)
        self._gathering.restore(state)

    def poll(self) -> Iterator[Finding]:
        yield from self._shifts.settle(waits=False)
        yield from self._learner.settle(waits=False)

    def alarms(self) -> Iterator[Alarm]:
        yield from (*self._shifts.alarms(), *self._learner.alarms())

    def totals(self) -> Iterator[LearningTotals]:
        modes = self._modal.described()
        if modes or self._learner.report["baseline"]:
            yield LearningTotals({"modes": modes, **self._learner.report})

    def finish(self, sensors: Collection[str]) -> tuple[()]:
        rows = [at for at, each in enumerate(self._bridge.sensors) if each.id in sensors]
        self._medians.stop_waiting(rows)
        return ()

    def conclude(self) -> Iterator[Output]:
        """No more data will come."""
        if (newest_ns := self._medians.newest_ns) != NEVER:
            yield from self._close_minutes(newest_ns + MINUTE_NS // 2)
            yield from self._shifts.settle(waits=True)
            yield from self._close_hours(newest_ns + HOUR_NS)
            yield from self._learner.conclude()

    def state(self) -> dict[str, Any]:
        return {
            "medians": self._medians.state(),
            "shifts": self._shifts.state(),
            "gathering": self._gathering.state(),
            "learner": self._learner.state(),
            "own": [self._minute, self._hour, self.due_ns, self._told_hz],
            "adjustments": self.adjustments and self.adjustments.model_dump(mode="json"),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._medians.restore(state["medians"])
        self._shifts.restore(state["shifts"])
        self._gathering.restore(state["gathering"])
        self._learner.restore(state["learner"])
        self._minute, self._hour, self.due_ns, self._told_hz = state["own"]
        if state["adjustments"] and self._learner.adjustments:
            self.adjustments = Adjustments.model_validate(state["adjustments"])
        if self._learner.is_busy and self.due_ns == LATEST:
            self.due_ns = self._next_hour_ns

    @property
    def _next_hour_ns(self) -> int:
        return (self._medians.newest_ns // HOUR_NS + 1) * HOUR_NS

    def _tell(self, time_ns: int) -> Iterator[FirstFrequency]:
        if (hz := self._learner.first_hz()) and abs(hz - self._told_hz) > _WORTH_TELLING * hz:
            self._told_hz = hz
            yield FirstFrequency(time_ns, hz)

    def _take_modes(self, until_ns: int) -> None:
        self._gathering.note_modes(self._modal.take(until_ns // HOUR_NS * HOUR_NS))

    def _close_minutes(self, until_ns: int) -> Iterator[Alarm]:
        if until_ns // MINUTE_NS > self._minute:
            self._minute = until_ns // MINUTE_NS
            for minute, levels in self._medians.take(MINUTE_NS, until_ns):
                yield from self._shifts.add(minute, levels)

    def _close_hours(self, until_ns: int) -> Iterator[Output]:
        if until_ns // HOUR_NS <= self._hour:
            return
        self._hour = until_ns // HOUR_NS
        self._take_modes(until_ns)
        levels, gathered = (
            dict(self._medians.take(HOUR_NS, until_ns)),
            self._gathering.take(self._hour),
        )
        nothing = np.full(len(self._bridge.sensors), np.nan)
        for hour in sorted(levels.keys() | gathered.keys()):
            row = levels.get(hour, nothing)
            listed = row.tolist()
            values = {key: listed[at] for at, key in self._features if listed[at] == listed[at]}
            values |= gathered.get(hour, {})
            yield from self._learner.add(hour, values, row[self._thermometers])
            time_ns = (hour + 1) * HOUR_NS
            yield from self._tell(time_ns)
            if self._learner.is_busy:
                self.due_ns = self._next_hour_ns
            elif self._shifts.is_open:
                yield from self._shifts.hand_over(time_ns, self._learner.judged)
