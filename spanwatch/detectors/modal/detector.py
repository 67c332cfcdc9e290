"""Modes from ambient vibration, window by window.

Windows reach the tracker in the order of their ends, and within one in the order of their sensors.
So the results are the same whenever the background work ends.
"""

from collections.abc import Collection, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.modal.job import Job
from spanwatch.detectors.modal.lane import WINDOW_NS, Lane, window_end
from spanwatch.detectors.signal import Output, Selection, Signal
from spanwatch.models.arrays import Ints
from spanwatch.models.modal.tracking import Tracker
from spanwatch.records.findings import Trace
from spanwatch.records.modes import ModalWindow, TrackedMode
from spanwatch.records.times import LATEST, NEVER, format_time

_SLOWEST_HZ = 1.0
# A window waits this long for a logger that lags behind the others, unless it is taken before.
_PATIENCE_NS = 6 * WINDOW_NS
# The work may fall this far behind the samples, which bounds the state. Then the monitor waits.
_BACKLOG_NS = 2 * WINDOW_NS
_KEPT_NS = 12 * WINDOW_NS


class ModalTracking:
    def __init__(self, bridge: Bridge) -> None:
        self._selection = Selection(
            bridge.sensors, lambda sensor: sensor.kind == "acceleration" and sensor.role != "ground"
        )
        self._ids = [sensor.id for sensor in self._selection.sensors]
        self._columns: dict[tuple[str, ...], tuple[tuple[str, ...], Ints]] = {}
        self._lanes: dict[tuple[str, ...], Lane] = {}
        self._jobs: list[Job] = []
        self._tracker = Tracker()
        self._tracked_ns = NEVER
        self._untaken: list[ModalWindow] = []
        self._untold: list[ModalWindow] = []

    def process(self, signal: Signal) -> Iterator[Output]:
        sensors, columns = self._find(signal)
        if sensors and signal.rate_hz >= _SLOWEST_HZ:
            while self._untaken and self._untaken[0].end_ns < signal.times_ns[0] - _KEPT_NS:
                del self._untaken[0]
            lane = self._lane(sensors, signal.rate_hz)
            for job in lane.add(signal.times_ns, signal.values[:, columns]):
                self._queue(job)
        if self._jobs:
            self._track(self._passed_ns(), waits=False)
        yield from self._traces()

    def take(self, until_ns: int) -> list[ModalWindow]:
        """The windows that ended by then, once each and in order. It waits for their modes.

        Samples that come later for those windows are not used. One with too few samples is left
        out, and so is one that was not taken within two hours of samples.
        """
        ends_ns = [window_end(lane.last_ns) for lane in self._lanes.values()]
        ends_ns += [job.end_ns for job in self._jobs]
        self._track(min(until_ns, max(ends_ns, default=NEVER)), waits=True)
        taken = [each for each in self._untaken if each.end_ns <= until_ns]
        del self._untaken[: len(taken)]
        return taken

    def described(self) -> list[dict[str, Any]]:
        """The tracks under the keys of the JSON output. It waits for no work under way."""
        return [
            {
                "name": track.name,
                "frequency_hz": track.frequency_hz,
                "damping_ratio": track.damping_ratio,
                "shape": dict(track.shape),
                "last_seen": format_time(track.seen_ns),
                "windows": track.windows,
            }
            for track in self._tracker.tracks
        ]

    def alarms(self) -> tuple[()]:
        return ()

    def totals(self) -> tuple[()]:
        return ()

    def finish(self, sensors: Collection[str]) -> Iterator[Output]:
        """A window that these sensors have not filled stays open, in case they go on."""
        for lane in self._lanes.values():
            if lane.is_complete and all(each in sensors for each in lane.sensors):
                self._jobs += lane.close()
        if any(each in sensors for each in self._ids) and self._jobs:
            newest_ns = max(job.end_ns for job in self._jobs)
            self._track(min(newest_ns, self._passed_ns(sensors)), waits=True)
        yield from self._traces()

    def state(self) -> dict[str, Any]:
        if not self._ids:
            return {}
        return {
            "lanes": [lane.state() for lane in self._lanes.values()],
            "jobs": [job.state() for job in self._jobs],
            "tracker": self._tracker.state(),
            "tracked_ns": self._tracked_ns,
            "untaken": [asdict(each) for each in self._untaken],
            "untold": [asdict(each) for each in self._untold],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """An open window is given up if one of its sensors has left the bridge file."""
        if not state or not self._ids:
            return
        lanes = map(Lane.restored, state["lanes"])
        self._lanes = {each.sensors: each for each in lanes if set(each.sensors) <= set(self._ids)}
        self._jobs = [Job.restored(each) for each in state["jobs"]]
        self._tracker.restore(state["tracker"])
        self._tracked_ns = state["tracked_ns"]
        self._untaken, self._untold = (
            [_unpacked(each) for each in state[key]] for key in ("untaken", "untold")
        )

    def _find(self, signal: Signal) -> tuple[tuple[str, ...], Ints]:
        """The signal's accelerometers by name, whatever the order of its columns."""
        if signal.sensors not in self._columns:
            if len(self._columns) > 4 * len(self._ids) + 16:
                self._columns.clear()
            columns = sorted(self._selection.find(signal)[0], key=signal.sensors.__getitem__)
            names = tuple(signal.sensors[column] for column in columns)
            self._columns[signal.sensors] = names, np.array(columns, np.int64)
        return self._columns[signal.sensors]

    def _lane(self, sensors: tuple[str, ...], rate_hz: float) -> Lane:
        """A sensor is in one lane. If it changes its company or its rate, that lane ends."""
        if (lane := self._lanes.get(sensors)) and lane.has_rate(rate_hz):
            return lane
        lane = Lane.of(sensors, rate_hz)
        lane.closed_ns = self._tracked_ns
        for names in [names for names in self._lanes if not set(names).isdisjoint(sensors)]:
            if (old := self._lanes.pop(names)).steps:
                self._jobs += old.close()
        # No window of a sensor counts twice.
        queued = [job.end_ns for job in self._jobs if not set(job.sensors).isdisjoint(sensors)]
        lane.closed_ns = max([lane.closed_ns, *queued])
        self._lanes[sensors] = lane
        return lane

    def _queue(self, job: Job) -> None:
        self._jobs.append(job)
        for each in self._jobs:
            if each.end_ns <= job.end_ns - _BACKLOG_NS:
                each.result()

    def _passed_ns(self, ended: Collection[str] = ()) -> int:
        """How far all sensors but these have come, or have had their time to."""
        reached = dict.fromkeys(self._ids, NEVER)
        for lane in self._lanes.values():
            reached |= dict.fromkeys(lane.sensors, max(lane.last_ns, lane.closed_ns))
        slowest_ns = min((at for each, at in reached.items() if each not in ended), default=LATEST)
        return max(slowest_ns, max(reached.values()) - _PATIENCE_NS)

    def _track(self, until_ns: int, *, waits: bool) -> None:
        for lane in self._lanes.values():
            if lane.end_ns is not None and lane.end_ns <= until_ns:
                self._jobs += lane.close()
            lane.closed_ns = max(lane.closed_ns, until_ns - until_ns % WINDOW_NS)
        self._tracked_ns = max(self._tracked_ns, until_ns - until_ns % WINDOW_NS)
        while self._jobs and (end_ns := min(job.end_ns for job in self._jobs)) <= until_ns:
            jobs = [job for job in self._jobs if job.end_ns == end_ns]
            if not waits and not all(job.is_done for job in jobs):
                return
            found = [job.result() for job in sorted(jobs, key=lambda job: job.sensors)]
            self._jobs = [job for job in self._jobs if job.end_ns != end_ns]
            modes = tuple(
                TrackedMode(track.name, seen.frequency_hz, seen.damping_ratio, seen.shape)
                for sightings in found
                for track, seen in self._tracker.update(end_ns, sightings)
            )
            window = ModalWindow(end_ns - WINDOW_NS, end_ns, modes)
            self._untaken.append(window)
            self._untold += [window] if modes else []

    def _traces(self) -> Iterator[Trace]:
        """Dated by their window's end."""
        untold, self._untold = self._untold, []
        for window in untold:
            names, times_ns = tuple(each.name for each in window.modes), np.array([window.end_ns])
            values = np.array([[each.frequency_hz, each.damping_ratio] for each in window.modes])
            yield Trace("mode_frequency", names, times_ns, values[None, :, 0])
            yield Trace("mode_damping", names, times_ns, values[None, :, 1])


def _unpacked(state: dict[str, Any]) -> ModalWindow:
    modes = tuple(TrackedMode(**each) for each in state["modes"])
    return ModalWindow(state["start_ns"], state["end_ns"], modes)
