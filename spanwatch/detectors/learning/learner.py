"""Hourly readings in, and the baseline's alarms and the updated twin out.

A lesson is worked out beside the monitor. It is dated by its last hour and awaited before the next
one, so it does not matter when it comes.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import astuple
from functools import cached_property, partial
from typing import Any

import numpy as np

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.background import Job
from spanwatch.detectors.learning.blindness import Blindness
from spanwatch.detectors.learning.departures import Departures
from spanwatch.detectors.learning.features import MOVING_ROLES, Feature, response_features
from spanwatch.detectors.learning.history import History
from spanwatch.detectors.learning.lesson import (
    Lesson,
    diagnosis_of,
    hangers_of,
    prepare_twin,
    trusted,
    update_of,
)
from spanwatch.detectors.learning.medians import HOUR_NS
from spanwatch.detectors.learning.report import Json, baseline_report
from spanwatch.detectors.learning.review import Review, review
from spanwatch.detectors.learning.syllabus import Syllabus
from spanwatch.detectors.learning.wording import thermometers
from spanwatch.learning.responses import typical_peaks
from spanwatch.learning.updating import differs
from spanwatch.models.arrays import Floats
from spanwatch.models.baseline.limits import DRIFT_DAYS
from spanwatch.records.findings import Alarm, Finding, Series, Trace, identify
from spanwatch.records.times import DAY, NEVER, format_time
from spanwatch.twin.twin import twin_of

_REVIEW_EVERY_H = 6
# The twin is updated daily while it is young or the readings are out, and else weekly.
_YOUNG_NS, _WEEK_NS = 3 * DAY, 7 * DAY
# A first frequency under this share of the twin's is believed before the next update.
_DROPPED = 0.98


class Learner:
    """`adjustments` are the newest that were worth taking, and `judged` the levels last judged."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge, self._twin = bridge, twin_of(bridge)
        self._syllabus, self._departures = Syllabus(bridge), Departures(bridge)
        self._period = self._syllabus.period
        moving = [each.id for each in bridge.sensors if each.role in MOVING_ROLES]
        self._history = History(thermometers(bridge), moving)
        self._job: Job[tuple[Lesson, Json]] | None = None
        self._first_ns = self._reviewed_ns = self._updated_ns = NEVER
        self._blindness = Blindness(bridge)
        self.adjustments: Adjustments | None = None
        self.judged: list[str] = []
        self.report: Json = {"baseline": None, "diagnosis": None, "updated": None, "hangers": []}

    @property
    def is_busy(self) -> bool:
        return self._job is not None

    def add(self, hour: int, values: Mapping[Feature, float], kelvins: Floats) -> Iterator[Finding]:
        history, time_ns = self._history, (hour + 1) * HOUR_NS
        if history.hour is not None and hour <= history.hour:
            return
        yield from self.settle(waits=True)
        history.add(hour, values, kelvins)
        if values and time_ns - self._reviewed_ns >= _REVIEW_EVERY_H * HOUR_NS:
            history.keep(self._syllabus.kept(history.days.numbers))
            self._first_ns = time_ns if self._first_ns == NEVER else self._first_ns
            self._reviewed_ns = time_ns
            self._job = Job(partial(self._study, time_ns))

    def conclude(self) -> Iterator[Finding]:
        """Review the newest hour too, and wait for it."""
        yield from self.settle(waits=True)
        time_ns = ((self._history.hour or 0) + 1) * HOUR_NS
        if self._history.features and time_ns > self._reviewed_ns:
            self._reviewed_ns = time_ns
            yield from self._take(*self._study(time_ns))

    def settle(self, *, waits: bool) -> Iterator[Finding]:
        if self._job and (waits or self._job.is_done):
            job, self._job = self._job, None
            yield from self._take(*job.result())

    def first_hz(self) -> float | None:
        """The updated twin's first frequency, or that mode's in the last hour if it has dropped."""
        updated = self.report["updated"]
        if not updated or not any(each["twin_mode"] for each in updated["modes"]):
            return None
        twin_hz = float(updated["first_frequency_hz"])
        names = (x["name"] for x in updated["modes"] if math.isclose(x["after_hz"] or 0, twin_hz))
        seen_hz = self._history.newest(Feature("frequency", next(names, "")))
        return seen_hz if seen_hz < _DROPPED * twin_hz else twin_hz

    def alarms(self) -> Iterator[Alarm]:
        yield from (*self._departures.alarms(), *self._blindness.alarms())

    def state(self) -> dict[str, Any]:
        return {
            "history": self._history.state(),
            "departures": self._departures.state(),
            "period": astuple(self._period),
            "sensors": self._sensors,
            "times": [self._first_ns, self._reviewed_ns, self._updated_ns],
            "is_busy": self.is_busy,
            "structure": self._structure,
            "blindness": self._blindness.state(),
            "adjustments": self.adjustments and self.adjustments.model_dump(mode="json"),
            "judged": self.judged,
            "report": self.report,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """A changed [baseline] ends the old one's alarms. A changed structure is fitted anew."""
        self._history.restore(state["history"])
        self._first_ns, self._reviewed_ns, self._updated_ns = state["times"]
        self.adjustments = state["adjustments"] and Adjustments.model_validate(state["adjustments"])
        self.judged, self.report = state["judged"], state["report"]
        gone = [name for name, x in state["sensors"].items() if self._sensors.get(name, 0) != x]
        self._history.forget_hours(gone)
        is_same = tuple(state["period"]) == astuple(self._period)
        if is_same:
            self._departures.restore(state["departures"])
            self._departures.forget(self._history.features, gone)
            self._blindness.restore(state["blindness"])
        if state["structure"] != self._structure:
            self._forget_twin(dict(state["structure"][1]))
            is_same = False
        if state["is_busy"] or ((gone or not is_same) and self._reviewed_ns != NEVER):
            self._job = Job(partial(self._study, self._reviewed_ns))

    @cached_property
    def _sensors(self) -> dict[str, int | None]:
        """With the time at which each was renewed."""
        return {each.id: self._syllabus.renewed.get(each.id) for each in self._bridge.sensors}

    @cached_property
    def _structure(self) -> list[Any]:
        """What the adjustments and the responses are measured from."""
        if not (twin := self._twin):
            return ["", []]
        parts = ("structure", "supports", "bearings", "foundations", "prestress", "concrete")
        mark = identify(*(repr(getattr(self._bridge, each)) for each in parts))
        return [mark, [[name, float(f"{x:.6g}")] for name, x in typical_peaks(twin).items()]]

    def _forget_twin(self, peaks_before: Mapping[str, float]) -> None:
        """Past responses are set against the new twin, so that they show no step."""
        self.adjustments, self.report["updated"], self._updated_ns = None, None, NEVER
        peaks = dict(self._structure[1])
        ratios = {x: peaks_before[x] / peaks[x] for x in peaks.keys() & peaks_before.keys()}
        if changes := {sensor: math.log(abs(ratio)) for sensor, ratio in ratios.items()}:
            self._history.shift(response_features(changes))

    def _study(self, time_ns: int) -> tuple[Lesson, Json]:
        """It changes nothing that is saved."""
        bridge, twin, history = self._bridge, self._twin, self._history
        found = self._review(time_ns) if self._period.is_watched(time_ns) else None
        drifting, update, hangers = self._departures.drifting, None, []
        diagnosis = diagnosis_of(bridge, twin, found, drifting) if found else None
        # What no alarm stands behind yet may be a passing fault.
        is_passing = diagnosis is not None and not self._departures.is_structural
        is_keen = time_ns - self._first_ns < _YOUNG_NS or self._departures.is_structural
        is_due = time_ns - self._updated_ns >= (DAY if is_keen else _WEEK_NS)
        if twin and (is_due or time_ns - self._first_ns < DAY) and not is_passing:
            update = update_of(bridge, twin, history, found, drifting)
        if update and differs(self.adjustments, adjustments := trusted(update)):
            prepare_twin(bridge, adjustments)
        if twin:
            hangers = hangers_of(bridge, twin, history)
        report = baseline_report(time_ns, self._period, history, found, self._departures.held)
        return Lesson(time_ns, found, diagnosis, update, hangers), report

    def _review(self, time_ns: int) -> Review:
        history, today, departures = self._history, (time_ns - 1) // DAY, self._departures
        numbers, todays = history.days.numbers, departures.todays(history.features, today)
        baseline = self._syllabus.baseline(history.features, history.days, todays)
        learned = numbers[self._period.learned(numbers, int(todays.min(initial=today)))]
        is_recent = (numbers >= today - DRIFT_DAYS) & (numbers > learned.max(initial=NEVER))
        days, rate = history.days.take(is_recent), self._bridge.baseline.false_alarms_a_year
        doubts = departures.doubts_thermometers
        return review(baseline, history.last_day(), days, rate, doubts_thermometers=doubts)

    def _take(self, lesson: Lesson, report: Json) -> Iterator[Finding]:
        time_ns, found, update = lesson.time_ns, lesson.review, lesson.update
        if found:
            yield from self._departures.judge(time_ns, found, lesson.diagnosis)
            yield from self._blindness.note_modes(time_ns, found, self._history.days)
            labels = [each.label for each in found.features]
            yield from _trace(
                "departure", time_ns, dict(zip(labels, found.step.scores, strict=True))
            )
            yield from _trace("drift", time_ns, dict(zip(labels, found.drift.scores, strict=True)))
            self.judged = [
                x.name for x, y in zip(found.features, found.scores, strict=True) if y >= 0
            ]
        is_missing = report["status"] == "no baseline" and time_ns - self._first_ns >= DAY
        yield from self._blindness.note_baseline(time_ns, is_missing=is_missing)
        diagnosis = lesson.diagnosis.described() if lesson.diagnosis else None
        # An open alarm keeps its cause, though the limits may have widened since.
        diagnosis = diagnosis or (self.report["diagnosis"] if self._departures.held else None)
        self.report = self.report | {
            "baseline": report,
            "diagnosis": diagnosis,
            "hangers": lesson.hangers,
        }
        if update:
            self._updated_ns, described = time_ns, update.described()
            if differs(self.adjustments, adjustments := trusted(update)):
                self.adjustments = adjustments
            described["adjustments"] = (self.adjustments or Adjustments()).model_dump(mode="json")
            self.report["updated"] = {"time": format_time(time_ns), **described}
            yield from _trace("stiffness", time_ns, _shares(described))


def _trace(series: Series, time_ns: int, values: Mapping[str, float]) -> Iterator[Trace]:
    if known := {name: value for name, value in values.items() if np.isfinite(value)}:
        yield Trace(series, tuple(known), np.array([time_ns]), np.array([list(known.values())]))


def _shares(updated: Json) -> dict[str, float]:
    whole = updated["stiffness"]
    shares = {"whole": whole["share"], "whole, low": whole["low"], "whole, high": whole["high"]}
    shares |= {each["name"]: each["share"] for each in updated["regions"]}
    is_told = updated["prestress"] and updated["prestress"]["is_informed"]
    return shares | ({"prestress": updated["prestress"]["share"]} if is_told else {})
