"""Each passage on a railway bridge, studied once its ringing has been heard."""

from collections.abc import Collection, Iterator
from dataclasses import asdict, replace
from typing import Any

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.passages import Passages
from spanwatch.detectors.railway.adviser import Adviser
from spanwatch.detectors.railway.memory import Memory
from spanwatch.detectors.signal import Signal
from spanwatch.models.rail_limits import COMFORT_CLAUSE, TWIST_CLAUSE
from spanwatch.railway.deck import has_dynamics
from spanwatch.railway.record import LEAD_S, Record
from spanwatch.railway.study import Study, study
from spanwatch.records.findings import Alarm, FirstFrequency, Passage, SpeedTotals, beyond
from spanwatch.records.times import SECOND, nanoseconds
from spanwatch.records.train_run import TrainRun
from spanwatch.twin.twin import twin_of

_LONGEST_RINGING_NS = 10 * SECOND


class Railway:
    """It must see each signal before `passages` does."""

    def __init__(self, bridge: Bridge, passages: Passages) -> None:
        self._bridge, self._passages, self._memory = bridge, passages, Memory(bridge)
        twin = twin_of(bridge)
        self._adviser = Adviser(bridge, twin) if twin and has_dynamics(twin) else None

    def process(self, signal: Signal) -> tuple[()]:
        self._memory.forget(self._passages.waiting_since_ns)
        self._memory.add(signal)
        return ()

    def study(self, passage: Passage) -> Iterator[Passage | Alarm]:
        heard_ns = passage.end_ns + min(self._passages.quiet_ns, _LONGEST_RINGING_NS)
        found = self._study(passage, heard_ns)
        yield replace(passage, run=asdict(found.run))
        yield from self._breaches(passage, found.run)
        if self._adviser and passage.complete:
            self._adviser.note(found, passage.end_ns)

    def hear(self, heard: FirstFrequency) -> tuple[()]:
        if self._adviser:
            self._adviser.hear(heard.hz, heard.time_ns)
        return ()

    def settle(self) -> tuple[()]:
        """Wait for a sweep that is under way."""
        if self._adviser:
            self._adviser.settle(waits=True)
        return ()

    def alarms(self) -> Iterator[Alarm]:
        yield from self._adviser.alarms() if self._adviser else ()

    def totals(self) -> Iterator[SpeedTotals]:
        yield from self._adviser.totals() if self._adviser else ()

    def finish(self, sensors: Collection[str]) -> tuple[()]:
        return ()

    def state(self) -> dict[str, Any]:
        self._memory.forget(self._passages.waiting_since_ns)
        return {"memory": self._memory.state(), "adviser": self._adviser and self._adviser.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self._memory.restore(state["memory"])
        if self._adviser and state["adviser"]:
            self._adviser.restore(state["adviser"])

    def _study(self, passage: Passage, heard_ns: int) -> Study:
        if heard_ns - passage.start_ns + nanoseconds(LEAD_S) > self._memory.longest_ns:
            return Study(TrainRun(note="The passage was too long to study."))
        samples = self._memory.around(passage.start_ns, heard_ns - 1)
        if not (record := Record.of(samples, (passage.end_ns - passage.start_ns) / SECOND)):
            return Study(TrainRun(note="No sensor gave the whole passage, with some rest before."))
        ratio = self._adviser.evidence.ratio if self._adviser else 1.0
        return study(self._bridge, record, ratio, is_complete=passage.complete)

    def _breaches(self, passage: Passage, run: TrainRun) -> Iterator[Alarm]:
        """These are over when the train has left."""
        bridge, comfort = self._bridge, self._bridge.comfort
        when: dict[str, Any] = {"raised_ns": passage.start_ns, "cleared_ns": passage.end_ns}
        at_speed = f" at {3.6 * run.speed_m_s:.0f} km/h" if run.speed_m_s else ""
        train, limit = f"{run.train or 'a train'}{at_speed}", comfort.limits[comfort.required]
        if (felt := run.coach_acceleration_m_s2 or 0.0) > limit:
            is_by_code = comfort.required.replace(" ", "_") not in comfort.model_fields_set
            yield Alarm(
                bridge=bridge.id,
                rule="ride_comfort",
                category="comfort",
                sensor=None,
                level="warning",
                value=felt,
                limit=limit,
                unit="m/s^2",
                clause=COMFORT_CLAUSE if is_by_code else "the bridge file",
                message=f"In a coach of {train}, the deck's motion gives {beyond(felt, limit)} "
                f"m/s². Comfort is {comfort.required} up to {limit:g} m/s².",
                action="Consider another speed for this train, and check the track's geometry.",
                **when,
            )
        if run.twist_mm and run.twist_limit_mm and run.twist_mm > run.twist_limit_mm:
            yield Alarm(
                bridge=bridge.id,
                rule="deck_twist",
                category="structure",
                sensor=None,
                level="alarm",
                value=run.twist_mm,
                limit=run.twist_limit_mm,
                unit="mm",
                clause="the bridge file" if bridge.track.twist_limit else TWIST_CLAUSE,
                message=f"Under {train}, the deck twisted the track by "
                f"{beyond(run.twist_mm, run.twist_limit_mm)} mm over 3 m, above the limit of "
                f"{run.twist_limit_mm:g} mm.",
                action="Twist can derail a train. Measure the track, and inspect the bearings.",
                **when,
            )
