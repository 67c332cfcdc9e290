"""One bridge's monitor: its records through the timeline and every detector."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.signal import Signal
from spanwatch.detectors.silence import Silence
from spanwatch.detectors.timeline import Timeline
from spanwatch.errors import quote
from spanwatch.records.findings import Alarm, Finding, Rejected, Totals, gather
from spanwatch.records.inputs import Block, Rejection, Vehicle
from spanwatch.records.packing import PackingError, pack, unpack
from spanwatch.records.times import NEVER, format_time, nanoseconds
from spanwatch.records.wire import WireError, decode
from spanwatch.reliability.plausibility import defect
from spanwatch.stream.crew import Crew
from spanwatch.stream.log import Entry

STATE_FORMAT = 1


class Monitor:
    def __init__(self, bridge: Bridge, state: bytes | None = None) -> None:
        """Raises PackingError for a state that cannot be read."""
        saved: dict[str, Any] = {"format": STATE_FORMAT, "parts": {}, "open_alarms": []}
        saved = saved if state is None else unpack(state)
        if saved["format"] > STATE_FORMAT:
            raise PackingError("a later release of spanwatch wrote it")
        self.bridge = bridge
        self._places = {sensor.id: row for row, sensor in enumerate(bridge.sensors)}
        self._timeline, self._silence = Timeline(bridge), Silence(bridge)
        self._parts: dict[str, Timeline | Silence] = {
            "timeline": self._timeline,
            "silence": self._silence,
        }
        for name in self._parts.keys() & saved["parts"].keys():
            self._parts[name].restore(saved["parts"][name])
        self._crew = Crew(bridge, saved["parts"], lambda: self.newest_ns)
        alarms = (Alarm(**fields) for fields in saved["open_alarms"])
        self._open_alarms = {alarm.id: alarm for alarm in alarms}

    @property
    def open_alarms(self) -> Mapping[str, Alarm]:
        return self._open_alarms

    @property
    def newest_ns(self) -> int | None:
        """How far the sensors' data reaches, or for a bridge without sensors the scale's."""
        if not self.bridge.sensors:
            return self._crew.scale.newest_ns
        newest_ns = self._timeline.coverage.newest_ns
        return None if newest_ns == NEVER else newest_ns

    def process(self, entries: Iterable[Entry], *, with_totals: bool = True) -> list[Finding]:
        """The findings of these records, and the open alarms and the totals after them."""
        findings = [each for entry in entries for each in self._take(*entry)]
        return self._conclude(findings + self._totals() if with_totals else findings)

    def check_silence(self, now_ns: int, lapse_ns: int = 0) -> list[Finding]:
        """Findings if a sensor has fallen silent by this time on the wall clock, or else none.

        For `lapse_ns` since the last check, no data could have reached the monitor.
        """
        self._silence.excuse(lapse_ns)
        is_scale_silent = self._crew.scale.check_silence(now_ns, lapse_ns)
        silent = self._silence.check(now_ns)
        return self._finish(silent) if silent or is_scale_silent else []

    def preview_end(self, *, learns: bool = True) -> list[Finding]:
        """What follows if no more data comes. This monitor stays as it is, in case some does.

        To learn from the last hours too takes up to some seconds.
        """
        self._crew.settle()
        copy = Monitor(self.bridge, self.state())
        copy._crew.failures = dict(self._crew.failures)
        return copy._finish(tuple(self._places), learns=learns)

    def settle(self, stored: Iterable[Alarm]) -> list[Alarm]:
        """Clear the alarms that a store holds open and this monitor does not.

        A crash or an ousted worker can leave them. Call this with no records waiting.
        """
        strays = (each for each in stored if each.id not in self._open_alarms)
        return [] if self._crew.failures else list(map(self._cleared, strays))

    def state(self) -> bytes:
        parts = {name: part.state() for name, part in self._parts.items()} | self._crew.state()
        alarms = [asdict(alarm) for alarm in self._open_alarms.values()]
        return pack({"format": STATE_FORMAT, "parts": parts, "open_alarms": alarms})

    def _finish(self, sensors: tuple[str, ...], *, learns: bool = False) -> list[Finding]:
        findings = list(self._detect(self._timeline.flush(sensors)))
        findings += self._crew.finish(sensors, learns=learns)
        return self._conclude(findings + self._totals())

    def _take(
        self, offset: int, payload: bytes, arrived_ns: int | None = None
    ) -> Iterator[Finding]:
        def rejected(reason: str, where: str | None = None) -> Rejected:
            time_ns, kept = arrived_ns or self.newest_ns or 0, None if where else payload
            return Rejected(offset, time_ns, where or f"record {offset}", reason, kept)

        try:
            record = decode(payload)
        except WireError as error:
            yield rejected(str(error))
            return
        if record.bridge != self.bridge.id:
            yield rejected(f"it belongs to the bridge {quote(record.bridge)}")
        elif isinstance(record, Rejection):
            yield rejected(record.reason, record.where)
        elif arrived_ns and (reason := self._too_far_ahead(record, arrived_ns)):
            yield rejected(reason)
        elif not isinstance(record, Block):
            if reason := defect(self.bridge, record):
                yield rejected(f"the vehicle at {format_time(record.time_ns)}: {reason}")
                yield from self._crew.scale.refuse(record, reason)
            else:
                yield from self._crew.weigh(record)
        else:
            if unknown := [sensor for sensor in record.sensors if sensor not in self._places]:
                yield rejected(f"the bridge file has no sensor {quote(unknown[0])}")
                known = (at for at, sensor in enumerate(record.sensors) if sensor not in unknown)
                record = record.select(known)
            if record.values.size:
                rows = np.array([self._places[sensor] for sensor in record.sensors])
                self._silence.hear(rows, record.start_ns, record.end_ns)
                yield from self._detect(self._timeline.admit(record))

    def _too_far_ahead(self, record: Block | Vehicle, arrived_ns: int) -> str | None:
        """A time that has not come yet would make all true data after it look late."""
        time_ns = record.last_ns if isinstance(record, Block) else record.time_ns
        if time_ns - arrived_ns <= nanoseconds(self.bridge.recording.max_ahead):
            return None
        return (
            f"its time, {format_time(time_ns)}, lay in the future when it came at "
            f"{format_time(arrived_ns)}; set the logger's clock to UTC"
        )

    def _detect(self, admitted: Iterable[Signal | Finding]) -> Iterator[Finding]:
        for each in admitted:
            yield from self._crew.process(each) if isinstance(each, Signal) else [each]

    def _totals(self) -> list[Finding]:
        totals: list[Finding] = [
            Totals(each.id, {"kind": each.kind}) for each in self.bridge.sensors
        ]
        totals += self._crew.totals()
        return [*totals, *self._timeline.coverage.totals(), *self._silence.totals()]

    def _conclude(self, findings: list[Finding]) -> list[Finding]:
        """Add the open alarms, and clear those that nothing holds open."""
        standing = self._crew.alarms()
        standing += self._timeline.coverage.alarms()
        standing += self._silence.alarms()
        standing += self._crew.failures.values()

        known = self._open_alarms | {a.id: a for a in findings + standing if isinstance(a, Alarm)}
        held = {a.id: a for a in standing if isinstance(a, Alarm) and a.cleared_ns is None}
        dropped = [
            self._cleared(alarm)
            for key, alarm in known.items()
            if alarm.cleared_ns is None and key not in held and not self._crew.failures
        ]
        # While a detector fails, its silence about an alarm does not mean that all is well.
        kept = {key: a for key, a in known.items() if a.cleared_ns is None and self._crew.failures}
        self._open_alarms = kept | held
        return gather([*findings, *standing, *dropped])

    def _cleared(self, alarm: Alarm) -> Alarm:
        return alarm.cleared(self.newest_ns or 0)
