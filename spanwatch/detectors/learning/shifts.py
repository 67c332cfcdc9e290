"""A level that moves within minutes, and stays. It needs no baseline and no thermometer."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.background import Job
from spanwatch.detectors.learning.features import MOVING_ROLES
from spanwatch.detectors.learning.medians import HOUR_NS, MINUTE_NS, by_keys
from spanwatch.detectors.learning.syllabus import Syllabus
from spanwatch.detectors.learning.wording import ACCEPT
from spanwatch.detectors.state_table import sensor_key
from spanwatch.errors import quote
from spanwatch.learning.diagnosis import Diagnosis, diagnose
from spanwatch.models.arrays import Bools, Floats
from spanwatch.models.baseline.shift import HELD, MINUTES, Shift, lasting_shift
from spanwatch.records.condition import Condition, Estimate
from spanwatch.records.findings import Alarm, Category, beyond
from spanwatch.records.times import DAY, NEVER
from spanwatch.twin.twin import twin_of

# The least shift that counts, outright and as a share of the level.
_LEAST = {"strain": (15e-6, 0), "displacement": (1e-3, 0), "tilt": (2e-4, 0), "force": (5e3, 0.05)}
# A limit is this multiple of the largest shift that came and went, which fades over a month.
_OVER_USUAL, _FADING = 1.5, 0.5 ** (1 / (30 * 24 * 60))
# A limit stands for so many deviations.
_DEVIATIONS = 5.0
# Later than this, a level may pass its old value with the weather.
_RETURN_NS = 3 * HOUR_NS
_ALARM_AFTER_NS, _STANDING_NS, _HANDED_OVER_NS = 2 * HOUR_NS, 6 * HOUR_NS, 3 * DAY
# The rows of what is kept of each sensor.
_USUAL, _BEFORE, _SIZE = range(3)


class Shifts:
    """One alarm stands for all sensors that shift while it is open."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge, sensors = bridge, bridge.sensors
        self._keys = list(map(sensor_key, sensors))
        least = [
            (np.nan, 0) if x.role in MOVING_ROLES else _LEAST.get(x.kind, (np.nan, 0))
            for x in sensors
        ]
        self._least, self._shares = np.array(least, float).reshape(-1, 2).T
        syllabus = Syllabus(bridge)
        renewed_ns = np.array([syllabus.renewed.get(each.id, NEVER) for each in sensors], np.int64)
        self._accepted_ns = np.maximum(renewed_ns, syllabus.period.since_ns)
        self._is_renewed = renewed_ns > syllabus.period.since_ns
        self._minute: int | None = None
        # The last minutes' levels and jumps, and the last day's levels by the hour.
        self._minutes = np.full((MINUTES, 2, len(sensors)), np.nan)
        self._hours = np.full((24, len(sensors)), np.nan)
        self._kept = np.array([[0.0], [np.nan], [np.nan]]).repeat(len(sensors), axis=1)
        self._alarm: Alarm | None = None
        # The alarm for a load that stands, until it has stood too long.
        self._withheld: Alarm | None = None
        self._since_ns = 0
        self._asked: tuple[int, Floats] | None = None
        self._job: Job[Diagnosis] | None = None

    @property
    def is_open(self) -> bool:
        return bool(np.isfinite(self._kept[_SIZE]).any())

    def add(self, minute: int, levels: Floats) -> Iterator[Alarm]:
        """`levels` has a row of levels, and one that marks jumps."""
        yield from self.settle(waits=True)
        if self._minute is not None and minute <= self._minute:
            return
        passed = min(minute - (minute if self._minute is None else self._minute), MINUTES)
        self._minutes = np.concatenate([self._minutes[passed:], self._minutes[:passed] * np.nan])
        self._minutes[-1], self._minute, time_ns = levels, minute, (minute + 1) * MINUTE_NS
        if minute % 60 == 0:
            self._hours = np.vstack([self._hours[1:], levels[:1]])
        shift, usual = lasting_shift(self._minutes[:, 0]), self._kept[_USUAL]
        limits = np.max(
            [self._least, self._shares * abs(shift.before), _OVER_USUAL * usual], axis=0
        )
        limits[abs(time_ns - self._accepted_ns) <= self._is_renewed * DAY] = np.nan
        is_out, is_open = shift.beyond_trend > limits, np.isfinite(self._kept[_SIZE])
        # One sensor that jumps by itself has a fault, which has its own alarm.
        if is_out.sum() == 1 and (self._minutes[:, 1, is_out] > 0).any():
            is_out[:] = False
        if is_open.any():
            yield from self._follow(time_ns, shift)
        if (is_new := is_out & ~is_open).any():
            self._ask(time_ns, np.array([shift.before, shift.size, limits, is_new]))
        elif not is_open.any():
            usual *= _FADING

    def settle(self, *, waits: bool) -> Iterator[Alarm]:
        if self._job and self._asked and (waits or self._job.is_done):
            job, (time_ns, found), self._job, self._asked = self._job, self._asked, None, None
            before, sizes, limits, is_new = found
            is_new, diagnosis = is_new > 0, job.result()
            if not self.is_open:
                self._since_ns = time_ns
            self._kept[_BEFORE, is_new], self._kept[_SIZE, is_new] = before[is_new], sizes[is_new]
            worst = int(np.where(is_new, abs(sizes) / limits, 0).argmax())
            alarm = self._worded(time_ns, worst, float(limits[worst]), diagnosis)
            if alarm.category == "traffic":
                self._withheld = self._withheld or alarm
            elif not self._alarm or alarm.category == "structure" != self._alarm.category:
                yield from [self._alarm.cleared(time_ns)] if self._alarm else ()
                self._alarm = alarm
                yield alarm

    def hand_over(self, time_ns: int, judged: Collection[str]) -> Iterator[Alarm]:
        """By now the baseline has had its say on these sensors, with the weather taken out."""
        is_judged = [each.id in judged for each in self._bridge.sensors]
        if time_ns - self._since_ns >= _HANDED_OVER_NS:
            yield from self._end(
                time_ns, np.array(is_judged, bool), " The baseline has taken over."
            )

    def alarms(self) -> Iterator[Alarm]:
        return iter([self._alarm] if self._alarm else ())

    def state(self) -> dict[str, Any]:
        return {
            "keys": self._keys,
            "tables": [self._minutes, self._hours, self._kept],
            "own": [self._minute, self._since_ns],
            "alarms": [each and asdict(each) for each in (self._alarm, self._withheld)],
            "accepted_ns": dict(zip(self._keys, self._accepted_ns.tolist(), strict=True)),
            "asked": self._asked,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """A shift from before a new baseline, or from a sensor's renewal, is accepted."""
        mapped: Callable[[Floats], Floats] = partial(by_keys, saved=state["keys"], keys=self._keys)
        self._minutes, self._hours, self._kept = map(mapped, state["tables"])
        self._kept[_USUAL] = np.nan_to_num(self._kept[_USUAL])
        self._minute, self._since_ns = state["own"]
        is_new = self._accepted_ns != [state["accepted_ns"].get(key, NEVER) for key in self._keys]
        is_accepted = is_new & (self._since_ns <= self._accepted_ns + DAY)
        self._kept[_SIZE, is_accepted], self._minutes[..., is_accepted] = np.nan, np.nan
        if self.is_open:
            self._alarm, self._withheld = (each and Alarm(**each) for each in state["alarms"])
        if state["asked"] and state["keys"] == self._keys:
            self._ask(*state["asked"])

    def _ask(self, time_ns: int, found: Floats) -> None:
        bridge, before, now = self._bridge, {}, {}
        for sensor, (level, size, limit, _) in zip(bridge.sensors, found.T.tolist(), strict=True):
            if np.isfinite(size + limit):
                before[sensor.id] = Estimate(level, limit / _DEVIATIONS / 3)
                now[sensor.id] = Estimate(level + size, limit / _DEVIATIONS)
        conditions = Condition(levels=before), Condition(levels=now)
        self._asked = time_ns, found
        self._job = Job(lambda: diagnose(twin_of(bridge), bridge, *conditions))

    def _follow(self, time_ns: int, shift: Shift) -> Iterator[Alarm]:
        """A shift has gone if the level is back soon, steps back, or is back for most of a day."""
        _, before, size = self._kept
        left = (np.median(self._minutes[-HELD:, 0], axis=0) - before) / size
        is_gone = (left < 1 / 3) & (time_ns - self._since_ns < _RETURN_NS)
        is_gone |= (shift.size / size < -2 / 3) & (shift.beyond_trend > abs(size) / 2)
        if time_ns - self._since_ns > DAY:
            is_gone |= ((self._hours - before) / size < 1 / 3).mean(axis=0) > 0.5
        self._kept[_USUAL, is_gone] = np.fmax(self._kept[_USUAL], abs(size))[is_gone]
        yield from self._end(time_ns, is_gone, " It has gone again.")
        if self._withheld and not self._alarm and time_ns - self._since_ns >= _STANDING_NS:
            self._alarm = replace(self._withheld, raised_ns=time_ns)
            yield self._alarm
        has_lasted = time_ns - self._since_ns >= _ALARM_AFTER_NS and (left > 1 / 3).any()
        if has_lasted and self._alarm and self._alarm.category == "structure":
            self._alarm = replace(self._alarm, level="alarm")

    def _end(self, time_ns: int, is_ended: Bools, ending: str) -> Iterator[Alarm]:
        self._kept[_SIZE, is_ended] = np.nan
        self._withheld = self._withheld if self.is_open else None
        if self._alarm and not self.is_open:
            yield replace(self._alarm.cleared(time_ns), message=self._alarm.message + ending)
            self._alarm = None

    def _worded(self, time_ns: int, at: int, limit: float, diagnosis: Diagnosis) -> Alarm:
        sensor = self._bridge.sensors[at]
        harmless: Category = "sensor" if diagnosis.causes[0].sensor else "traffic"
        unit, scale = sensor.nature.shown_unit, sensor.nature.shown.scale
        size, limit = float(self._kept[_SIZE, at] / scale), float(f"{limit / scale:.3g}")
        others = int(np.isfinite(self._kept[_SIZE]).sum()) - 1
        return Alarm(
            bridge=self._bridge.id,
            rule="lasting_shift",
            category="structure" if diagnosis.is_structural else harmless,
            sensor=sensor.id,
            level="warning",
            raised_ns=time_ns,
            value=size,
            limit=limit if size > 0 else -limit,
            unit=unit,
            clause="the sensor's own past",
            message=f"The level of {quote(sensor.id)} has {'risen' if size > 0 else 'fallen'} by "
            f"{beyond(abs(size), limit)} {unit} within minutes, and stayed. "
            + f"{others} other sensor{'s have' if others > 1 else ' has'} shifted too. "
            * bool(others)
            + diagnosis.summary,
            action=f"See whether a load stands on the bridge. If not: {diagnosis.inspect} {ACCEPT}",
        )
