"""One bridge's monitor: its records through the timeline and every detector."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.deck_acceleration import DeckAcceleration
from spanwatch.detectors.envelopes import OpenBins
from spanwatch.detectors.fatigue import Fatigue
from spanwatch.detectors.health import Health
from spanwatch.detectors.limits import Limits
from spanwatch.detectors.modal.detector import ModalTracking
from spanwatch.detectors.passages import Passages
from spanwatch.detectors.railway.detector import Railway
from spanwatch.detectors.recorder import Recorder
from spanwatch.detectors.reliability import LiveReliability
from spanwatch.detectors.scale import ScaleHealth
from spanwatch.detectors.signal import Capture, Detector, Output, Signal
from spanwatch.detectors.silence import Silence
from spanwatch.detectors.timeline import Timeline
from spanwatch.detectors.twin.detector import TwinDetector
from spanwatch.detectors.weighing.detector import Weighing
from spanwatch.errors import quote
from spanwatch.models.fleet import Fleet
from spanwatch.records.findings import (
    Alarm,
    Comparison,
    Finding,
    Passage,
    Rejected,
    Totals,
    Trace,
    gather,
)
from spanwatch.records.inputs import Block, Rejection, Vehicle
from spanwatch.records.packing import PackingError, pack, unpack
from spanwatch.records.times import NEVER, format_time, nanoseconds
from spanwatch.records.wire import WireError, decode
from spanwatch.reliability.plausibility import defect
from spanwatch.stream.log import Entry
from spanwatch.twin.twin import twin_of

# A detector's state is saved under its name here.
DETECTORS: dict[str, Callable[[Bridge], Detector]] = {
    "health": Health,
    "limits": Limits,
    "deck_acceleration": DeckAcceleration,
    "fatigue": Fatigue,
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
        passages = Passages(bridge)
        self._railway = Railway(bridge, passages) if bridge.traffic == "rail" else None
        self._detectors |= {"railway": self._railway} if self._railway else {}
        self._weighing = Weighing(bridge, passages) if bridge.weighing else None
        self._detectors |= {"weighing": self._weighing} if self._weighing else {}
        self._detectors["passages"] = passages
        self._detectors["modal"] = self._modal = ModalTracking(bridge)
        self._twin = TwinDetector(bridge, twin) if (twin := twin_of(bridge)) else None
        self._detectors["scale"] = self._scale = ScaleHealth(bridge)
        self._reliability = LiveReliability(bridge, twin, self._scale.drift) if twin else None
        if self._twin and self._reliability:
            self._detectors |= {"twin": self._twin, "reliability": self._reliability}
        self._bins = OpenBins(bridge.sensors, self._twin.criteria if self._twin else ())
        self._parts: dict[str, Detector | Timeline | Silence | Recorder | OpenBins] = {
            "timeline": self._timeline,
            "silence": self._silence,
            "recorder": self._recorder,
            "bins": self._bins,
            **self._detectors,
        }
        self._open_alarms: dict[str, Alarm] = {}
        self._failures: dict[str, Alarm] = {}
        if state is not None:
            self._restore(unpack(state))

    @property
    def open_alarms(self) -> Mapping[str, Alarm]:
        return self._open_alarms

    @property
    def newest_ns(self) -> int | None:
        """How far the sensors' data reaches, or for a bridge without sensors the scale's."""
        if not self.bridge.sensors:
            return self._scale.newest_ns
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
        is_scale_silent = self._scale.check_silence(now_ns, lapse_ns)
        silent = self._silence.check(now_ns)
        return self._finish(silent) if silent or is_scale_silent else []

    def preview_end(self) -> list[Finding]:
        """What follows if no more data comes. This monitor stays as it is, in case some does."""
        if self._railway:
            self._guard("railway", self._railway.settle)
        copy = Monitor(self.bridge, self.state())
        copy._failures = dict(self._failures)
        return copy._finish(tuple(self._places))

    def settle(self, stored: Iterable[Alarm]) -> list[Alarm]:
        """Clear the alarms that a store holds open and this monitor does not.

        A crash or an ousted worker can leave them. Call this with no records waiting.
        """
        strays = (each for each in stored if each.id not in self._open_alarms)
        return [] if self._failures else list(map(self._cleared, strays))

    def state(self) -> bytes:
        parts = {name: part.state() for name, part in self._parts.items()}
        alarms = [asdict(alarm) for alarm in self._open_alarms.values()]
        return pack({"format": STATE_FORMAT, "parts": parts, "open_alarms": alarms})

    def _finish(self, sensors: tuple[str, ...]) -> list[Finding]:
        findings = list(self._detect(self._timeline.flush(sensors)))
        for name, detector in self._detectors.items():
            findings += self._guard(name, partial(detector.finish, sensors))
        if self._railway:
            findings += self._guard("railway", self._railway.settle)
        findings += [*self._recorder.release(), *self._bins.finish(sensors)]
        return self._conclude(findings + self._totals())

    def _restore(self, state: dict[str, Any]) -> None:
        if state["format"] > STATE_FORMAT:
            raise PackingError("a later release of spanwatch wrote it")
        for name, part in self._parts.items():
            if name in state["parts"]:
                part.restore(state["parts"][name])
        alarms = (Alarm(**fields) for fields in state["open_alarms"])
        self._open_alarms = {alarm.id: alarm for alarm in alarms}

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
                yield from self._scale.refuse(record, reason)
            else:
                yield from self._weigh(record)
        else:
            if unknown := [sensor for sensor in record.sensors if sensor not in self._places]:
                yield rejected(f"the bridge file has no sensor {quote(unknown[0])}")
                known = (at for at, sensor in enumerate(record.sensors) if sensor not in unknown)
                record = record.select(known)
            if record.values.size:
                rows = np.array([self._places[sensor] for sensor in record.sensors])
                self._silence.hear(rows, record.start_ns, record.end_ns)
                yield from self._detect(self._timeline.admit(record))

    def _weigh(self, vehicle: Vehicle) -> Iterator[Finding]:
        if not self._scale.admit(one := Fleet.of([vehicle])):
            return
        yield vehicle
        yield from self._guard("scale", partial(self._scale.weigh, one))
        if self._twin and self._reliability:
            yield from self._guard("twin", partial(self._twin.weigh, vehicle))
            yield from self._guard("reliability", partial(self._reliability.weigh, one))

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
            if not isinstance(each, Signal):
                yield each
                continue
            for name, detector in self._detectors.items():
                yield from self._guard(name, partial(detector.process, each), each.rate_hz)
            for trace in self._recorder.record(each):
                yield from self._bins.close(trace, each.rate_hz)

    def _guard(
        self, name: str, step: Callable[[], Iterable[Output]], rate_hz: float = np.inf
    ) -> list[Finding]:
        """Run one detector's step. If it fails, that becomes an alarm and the others go on."""
        findings: list[Finding] = []
        try:
            for output in step():
                if isinstance(output, Capture):
                    self._recorder.request(output)
                    continue
                if isinstance(output, Trace):
                    findings += self._bins.close(output, rate_hz)
                    continue
                if isinstance(output, Passage) and name == "passages":
                    findings += self._study(output)
                    continue
                if isinstance(output, Vehicle):
                    findings += self._take_vehicle(output)
                    continue
                if isinstance(output, Alarm) and output.sensor and output.rule not in _CUMULATIVE:
                    self._recorder.request(Capture.around(output))
                if isinstance(output, Comparison) and output.amplification and self._reliability:
                    self._reliability.amplify(output.amplification)
                findings.append(output)
        except Exception as error:
            self._failures.setdefault(name, self._failure(name, error))
        return findings

    def _study(self, passage: Passage) -> list[Finding]:
        """The passage with all that is told of it, and what follows from that."""
        steps = {
            "weighing": self._weighing and self._weighing.weigh,
            "railway": self._railway and self._railway.study,
        }
        findings: list[Finding] = []
        for name, step in steps.items():
            for each in self._guard(name, partial(step, passage)) if step else ():
                if isinstance(each, Passage):
                    passage = each
                else:
                    findings.append(each)
        return [passage, *findings]

    def _take_vehicle(self, vehicle: Vehicle) -> Iterator[Finding]:
        """One that the bridge itself has weighed."""
        if reason := defect(self.bridge, vehicle):
            return self._scale.refuse(vehicle, reason)
        return self._weigh(vehicle)

    def _failure(self, name: str, error: Exception) -> Alarm:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Alarm(
            bridge=self.bridge.id,
            rule="detector_failed",
            category="system",
            sensor=None,
            subject=name,
            level="alarm",
            raised_ns=self.newest_ns or 0,
            message=f"The {name} detector failed with {type(error).__name__} {quote(error)} "
            f"in {place.name}, line {place.lineno}. Its results are incomplete from here on.",
            action="Report this fault with the data that caused it.",
        )

    def _totals(self) -> list[Finding]:
        totals: list[Finding] = [
            Totals(each.id, {"kind": each.kind}) for each in self.bridge.sensors
        ]
        for name, detector in self._detectors.items():
            totals += self._guard(name, detector.totals)
        return [*totals, *self._timeline.coverage.totals(), *self._silence.totals()]

    def _conclude(self, findings: list[Finding]) -> list[Finding]:
        """Add the open alarms, and clear those that nothing holds open."""
        standing: list[Finding] = []
        for name, detector in self._detectors.items():
            standing += self._guard(name, detector.alarms)
        standing += self._timeline.coverage.alarms()
        standing += self._silence.alarms()
        standing += self._failures.values()

        known = self._open_alarms | {a.id: a for a in findings + standing if isinstance(a, Alarm)}
        held = {a.id: a for a in standing if isinstance(a, Alarm) and a.cleared_ns is None}
        dropped = [
            self._cleared(alarm)
            for key, alarm in known.items()
            if alarm.cleared_ns is None and key not in held and not self._failures
        ]
        # While a detector fails, its silence about an alarm does not mean that all is well.
        kept = {key: a for key, a in known.items() if a.cleared_ns is None and self._failures}
        self._open_alarms = kept | held
        return gather([*findings, *standing, *dropped])

    def _cleared(self, alarm: Alarm) -> Alarm:
        return alarm.cleared(self.newest_ns or 0)
