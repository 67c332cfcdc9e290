"""One bridge's monitor: its records through the timeline and every detector."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.deck_acceleration import DeckAcceleration
from spanwatch.detectors.fatigue import Fatigue
from spanwatch.detectors.health import Health
from spanwatch.detectors.limits import Limits
from spanwatch.detectors.passages import Passages
from spanwatch.detectors.recorder import Recorder
from spanwatch.detectors.signal import Capture, Detector, Output, Signal
from spanwatch.detectors.silence import Silence
from spanwatch.detectors.timeline import Timeline
from spanwatch.errors import quote
from spanwatch.records.findings import Alarm, Finding, Rejected, Totals, gather
from spanwatch.records.inputs import Block, Rejection
from spanwatch.records.packing import PackingError, pack, unpack
from spanwatch.records.times import NEVER
from spanwatch.records.wire import WireError, decode

# A detector's state is saved under its name here.
DETECTORS: dict[str, Callable[[Bridge], Detector]] = {
    "health": Health,
    "limits": Limits,
    "deck_acceleration": DeckAcceleration,
    "fatigue": Fatigue,
    "passages": Passages,
}
STATE_FORMAT = 1
# These rules sum up years, so the moment of their alarm shows nothing.
_CUMULATIVE = {"fatigue_damage"}


class Monitor:
    def __init__(self, bridge: Bridge, state: bytes | None = None) -> None:
        """Raises PackingError for a state that cannot be read."""
        self.bridge = bridge
        self._places = {sensor.id: row for row, sensor in enumerate(bridge.sensors)}
        self._timeline = Timeline(bridge)
        self._silence = Silence(bridge)
        self._recorder = Recorder(bridge)
        self._detectors = {name: make(bridge) for name, make in DETECTORS.items()}
        self._parts: dict[str, Detector | Timeline | Silence | Recorder] = {
            "timeline": self._timeline,
            "silence": self._silence,
            "recorder": self._recorder,
            **self._detectors,
        }
        self._open_alarms: dict[str, Alarm] = {}
        self._failures: dict[str, Alarm] = {}
        if state is not None:
            self._restore(unpack(state))

    def process(self, records: Iterable[tuple[int, bytes]]) -> list[Finding]:
        """The findings of these records, each given with its offset, and the totals after them."""
        findings = [each for record in records for each in self._take(*record)]
        return self._conclude(findings)

    def check_silence(self, now_ns: int) -> list[Finding]:
        """Findings if a sensor has fallen silent by this time on the wall clock, or else none."""
        if not (silent := self._silence.check(now_ns)):
            return []
        return self._finish(silent)

    def preview_end(self) -> list[Finding]:
        """What follows if no more data comes. This monitor stays as it is, in case some does."""
        copy = Monitor(self.bridge, self.state())
        copy._failures = dict(self._failures)
        return copy._finish(tuple(self._places))

    def adopt(self, alarms: Iterable[Alarm]) -> None:
        """Take on alarms that were stored after the checkpoint, to clear any that do not recur."""
        self._open_alarms |= {alarm.id: alarm for alarm in alarms}

    def state(self) -> bytes:
        parts = {name: part.state() for name, part in self._parts.items()}
        alarms = [asdict(alarm) for alarm in self._open_alarms.values()]
        return pack({"format": STATE_FORMAT, "parts": parts, "open_alarms": alarms})

    def _finish(self, sensors: tuple[str, ...]) -> list[Finding]:
        findings = list(self._detect(self._timeline.flush(sensors)))
        for name, detector in self._detectors.items():
            findings += self._guard(name, partial(detector.finish, sensors))
        return self._conclude([*findings, *self._recorder.release()])

    def _restore(self, state: dict[str, Any]) -> None:
        if state["format"] > STATE_FORMAT:
            raise PackingError("a later release of spanwatch wrote it")
        for name, part in self._parts.items():
            if name in state["parts"]:
                part.restore(state["parts"][name])
        alarms = (Alarm(**fields) for fields in state["open_alarms"])
        self._open_alarms = {alarm.id: alarm for alarm in alarms}

    def _take(self, offset: int, payload: bytes) -> Iterator[Finding]:
        try:
            record = decode(payload)
        except WireError as error:
            yield Rejected(offset, f"record {offset}", str(error), payload)
            return
        if record.bridge != self.bridge.id:
            reason = f"it belongs to the bridge {quote(record.bridge)}"
            yield Rejected(offset, f"record {offset}", reason, payload)
        elif isinstance(record, Rejection):
            yield Rejected(offset, record.where, record.reason)
        elif not isinstance(record, Block):
            yield record
        else:
            if unknown := [sensor for sensor in record.sensors if sensor not in self._places]:
                reason = f"the bridge file has no sensor {quote(unknown[0])}"
                yield Rejected(offset, f"record {offset}", reason, payload)
                known = (at for at, sensor in enumerate(record.sensors) if sensor not in unknown)
                record = record.select(known)
            if record.values.size:
                rows = np.array([self._places[sensor] for sensor in record.sensors])
                self._silence.hear(rows, record.start_ns, record.end_ns)
                yield from self._detect(self._timeline.admit(record))

    def _detect(self, admitted: Iterable[Signal | Finding]) -> Iterator[Finding]:
        for each in admitted:
            if not isinstance(each, Signal):
                yield each
                continue
            for name, detector in self._detectors.items():
                yield from self._guard(name, partial(detector.process, each))
            yield from self._recorder.record(each)

    def _guard(self, name: str, step: Callable[[], Iterable[Output]]) -> list[Finding]:
        """Run one detector's step. If it fails, that becomes an alarm and the others go on."""
        findings = []
        try:
            for output in step():
                if isinstance(output, Capture):
                    self._recorder.request(output)
                    continue
                if isinstance(output, Alarm) and output.sensor and output.rule not in _CUMULATIVE:
                    self._recorder.request(Capture.around(output))
                findings.append(output)
        except Exception as error:
            self._failures.setdefault(name, self._failure(name, error))
        return findings

    def _failure(self, name: str, error: Exception) -> Alarm:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Alarm(
            bridge=self.bridge.id,
            rule="detector_failed",
            category="system",
            sensor=None,
            subject=name,
            level="alarm",
            raised_ns=self._newest_ns(),
            message=f"The {name} detector failed with {type(error).__name__} {quote(error)} "
            f"in {place.name}, line {place.lineno}. Its results are incomplete from here on.",
            action="Report this fault with the data that caused it.",
        )

    def _conclude(self, findings: list[Finding]) -> list[Finding]:
        """Add the totals and the open alarms, and clear the alarms that nothing holds open."""
        standing: list[Finding] = [
            Totals(each.id, {"kind": each.kind}) for each in self.bridge.sensors
        ]
        for name, detector in self._detectors.items():
            standing += self._guard(name, detector.report)
        standing += self._timeline.coverage.report()
        standing += self._silence.report()
        standing += self._failures.values()

        known = self._open_alarms | {a.id: a for a in findings + standing if isinstance(a, Alarm)}
        held = {a.id: a for a in standing if isinstance(a, Alarm) and a.cleared_ns is None}
        dropped = [
            replace(alarm, cleared_ns=max(alarm.raised_ns, self._newest_ns()))
            for key, alarm in known.items()
            if alarm.cleared_ns is None and key not in held and not self._failures
        ]
        # While a detector fails, its silence about an alarm does not mean that all is well.
        kept = {key: a for key, a in known.items() if a.cleared_ns is None and self._failures}
        self._open_alarms = kept | held
        return gather([*findings, *standing, *dropped])

    def _newest_ns(self) -> int:
        newest_ns = self._timeline.coverage.newest_ns
        return 0 if newest_ns == NEVER else newest_ns
