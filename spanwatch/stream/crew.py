"""One bridge's detectors, and what each of them hands to the others."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.deck_acceleration import DeckAcceleration
from spanwatch.detectors.envelopes import OpenBins
from spanwatch.detectors.fatigue import Fatigue
from spanwatch.detectors.health import Health
from spanwatch.detectors.learning.detector import Learning
from spanwatch.detectors.limits import Limits
from spanwatch.detectors.modal.detector import ModalTracking
from spanwatch.detectors.passages import Passages
from spanwatch.detectors.railway.detector import Railway
from spanwatch.detectors.recorder import Recorder
from spanwatch.detectors.reliability import LiveReliability
from spanwatch.detectors.scale import ScaleHealth
from spanwatch.detectors.signal import Capture, Detector, Output, Signal
from spanwatch.detectors.twin.detector import TwinDetector
from spanwatch.detectors.weighing.detector import Weighing
from spanwatch.errors import quote
from spanwatch.models.fleet import Fleet
from spanwatch.records.findings import Alarm, Comparison, Finding, FirstFrequency, Passage, Trace
from spanwatch.records.inputs import Vehicle
from spanwatch.reliability.plausibility import defect
from spanwatch.twin.twin import twin_of

# A detector's state is saved under its name here.
DETECTORS: dict[str, Callable[[Bridge], Detector]] = {
    "health": Health,
    "limits": Limits,
    "deck_acceleration": DeckAcceleration,
    "fatigue": Fatigue,
}
# These rules sum up days or years, so the moment of their alarm shows nothing.
_CUMULATIVE = {"fatigue_damage", "lasting_shift", "sensor_drift"}


class Crew:
    """`parts` are the saved states by name. `clock` tells how far the data reaches."""

    def __init__(
        self, bridge: Bridge, parts: dict[str, Any], clock: Callable[[], int | None]
    ) -> None:
        self._bridge, self._clock, self._recorder = bridge, clock, Recorder(bridge)
        passages, modal = Passages(bridge), ModalTracking(bridge)
        self._railway = Railway(bridge, passages) if bridge.traffic == "rail" else None
        self._weighing = Weighing(bridge, passages) if bridge.weighing else None
        self.scale, self._learning = ScaleHealth(bridge), Learning(bridge, modal)
        self._detectors = {name: make(bridge) for name, make in DETECTORS.items()}
        self._detectors |= {"railway": self._railway} if self._railway else {}
        self._detectors |= {"weighing": self._weighing} if self._weighing else {}
        self._detectors |= {"passages": passages, "modal": modal, "scale": self.scale}
        self.failures: dict[str, Alarm] = {}
        _restore({"recorder": self._recorder, **self._detectors, "learning": self._learning}, parts)
        self._build_twin(self._learning.adjustments, parts)

    def process(self, signal: Signal) -> Iterator[Finding]:
        """The updated twin takes over at one sample, wherever the blocks are cut."""
        if signal.times_ns[-1] >= self._learning.due_ns:
            if cut := int(np.searchsorted(signal.times_ns, self._learning.due_ns)):
                yield from self._process(_rows(signal, slice(cut)))
                signal = _rows(signal, slice(cut, None))
            yield from self._adopt()
        yield from self._process(signal)

    def weigh(self, vehicle: Vehicle, *, is_own: bool = False) -> Iterator[Finding]:
        """A plausible vehicle from a scale, or one that the bridge itself has weighed."""
        if self._weighing and not is_own:
            self._weighing.note_scale(vehicle)
        if not self.scale.admit(one := Fleet.of([vehicle])):
            return
        yield vehicle
        yield from self._guard("scale", partial(self.scale.weigh, one))
        if self._twin and self._reliability:
            yield from self._guard("twin", partial(self._twin.weigh, vehicle))
            yield from self._guard("reliability", partial(self._reliability.weigh, one))

    def settle(self) -> list[Finding]:
        """Wait for a sweep that is under way."""
        return self._guard("railway", self._railway.settle) if self._railway else []

    def finish(self, sensors: tuple[str, ...], *, learns: bool) -> list[Finding]:
        """One that `learns` takes the last hour for whole, and updates the twin with it."""
        findings: list[Finding] = []
        for name, detector in self._detectors.items():
            findings += self._guard(name, partial(detector.finish, sensors))
        if learns:
            findings += self._guard("learning", self._learning.conclude) + self._adopt()
        return [*findings, *self.settle(), *self._recorder.release(), *self._bins.finish(sensors)]

    def alarms(self) -> list[Finding]:
        """With what has been worked out beside the monitor meanwhile."""
        found = [self._guard("learning", self._learning.poll)]
        found += (self._guard(name, each.alarms) for name, each in self._detectors.items())
        return [each for findings in found for each in findings]

    def totals(self) -> list[Finding]:
        found = (self._guard(name, each.totals) for name, each in self._detectors.items())
        return [each for findings in found for each in findings]

    def state(self) -> dict[str, Any]:
        parts = {name: each.state() for name, each in self._detectors.items()}
        return {"recorder": self._recorder.state(), "bins": self._bins.state(), **parts}

    def _build_twin(self, adjustments: Adjustments | None, parts: dict[str, Any]) -> None:
        bridge, self._adjustments = self._bridge, adjustments
        described, twin = twin_of(bridge), twin_of(bridge.adjusted(adjustments))
        self._twin: TwinDetector | None = None
        self._reliability: LiveReliability | None = None
        if described and twin:
            self._twin = TwinDetector(bridge, twin)
            unweighed = self._weighing.unweighed if self._weighing else float
            drift = self.scale.drift
            self._reliability = LiveReliability(bridge, described, drift, adjustments, unweighed)
            of_twin: dict[str, Detector] = {"twin": self._twin, "reliability": self._reliability}
            _restore(of_twin, parts)
            self._detectors |= of_twin
            self._learning.predict_with(twin)
        # It comes last, since it takes in what the others have found.
        self._detectors["learning"] = self._learning
        self._bins = OpenBins(bridge.sensors, self._twin.criteria if self._twin else ())
        _restore({"bins": self._bins}, parts)

    def _adopt(self) -> list[Finding]:
        def rebuilt() -> Iterator[Output]:
            yield from self._learning.adopt()
            if self._twin and self._reliability and self._learning.adjustments != self._adjustments:
                parts = {"twin": self._twin.state(), "reliability": self._reliability.state()}
                self._build_twin(self._learning.adjustments, parts | {"bins": self._bins.state()})

        return self._guard("learning", rebuilt)

    def _process(self, signal: Signal) -> Iterator[Finding]:
        for name, detector in self._detectors.items():
            yield from self._guard(name, partial(detector.process, signal), signal.rate_hz)
        for trace in self._recorder.record(signal):
            yield from self._bins.close(trace, signal.rate_hz)

    def _guard(
        self,
        name: str,
        step: Callable[[], Iterable[Output]],
        rate_hz: float = np.inf,
    ) -> list[Finding]:
        """Run one detector's step. If it fails, that becomes an alarm and the others go on."""
        findings: list[Finding] = []
        try:
            for output in step():
                findings += self._route(name, output, rate_hz)
        except Exception as error:
            self.failures.setdefault(name, self._failure(name, error))
        return findings

    def _route(self, name: str, output: Output, rate_hz: float) -> Iterable[Finding]:
        match output:
            case Capture():
                self._recorder.request(output)
                return ()
            case Trace():
                return self._bins.close(output, rate_hz)
            case Passage() if name == "passages":
                return self._study(output)
            case Vehicle():
                reason = defect(self._bridge, output)
                return (
                    self.scale.refuse(output, reason) if reason else self.weigh(output, is_own=True)
                )
            case FirstFrequency():
                railway = self._railway
                return self._guard("railway", partial(railway.hear, output)) if railway else ()
            case Alarm() if output.sensor and output.rule not in _CUMULATIVE:
                self._recorder.request(Capture.around(output))
            case Comparison():
                # A vehicle that the gauges have weighed cannot tell of their stiffness.
                if not (self._weighing and self._weighing.feeds(output.time_ns)):
                    self._learning.note(output)
                if output.amplification and self._reliability:
                    self._reliability.amplify(output.amplification)
        return (output,)

    def _study(self, passage: Passage) -> list[Finding]:
        """The passage with all that is told of it, and what follows from that."""
        self._learning.note(passage)
        steps = {"weighing": self._weighing.weigh} if self._weighing else {}
        steps |= {"railway": self._railway.study} if self._railway else {}
        findings: list[Finding] = []
        for name, step in steps.items():
            for each in self._guard(name, partial(step, passage)):
                if isinstance(each, Passage):
                    passage = each
                else:
                    findings.append(each)
        return [passage, *findings]

    def _failure(self, name: str, error: Exception) -> Alarm:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Alarm(
            bridge=self._bridge.id,
            rule="detector_failed",
            category="system",
            sensor=None,
            subject=name,
            level="alarm",
            raised_ns=self._clock() or 0,
            message=f"The {name} detector failed with {type(error).__name__} {quote(error)} "
            f"in {place.name}, line {place.lineno}. Its results are incomplete from here on.",
            action="Report this fault with the data that caused it.",
        )


def _restore(owners: dict[str, Any], parts: dict[str, Any]) -> None:
    for name, owner in owners.items():
        if name in parts:
            owner.restore(parts[name])


def _rows(signal: Signal, rows: slice) -> Signal:
    cut = {key: getattr(signal, key)[rows] for key in ("times_ns", "raw", "values", "flags")}
    return replace(signal, **cut, follows_gap=signal.follows_gap & (not rows.start))
