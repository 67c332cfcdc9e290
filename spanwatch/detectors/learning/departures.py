"""The alarms of the control charts: one for the structure, and one for each drifting sensor."""

from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.learning.features import OF_STIFFNESS, Feature
from spanwatch.detectors.learning.review import Review
from spanwatch.detectors.learning.wording import departure_alarm, thermometer_alarm
from spanwatch.learning.diagnosis import Diagnosis
from spanwatch.models.arrays import Bools, Floats, Ints
from spanwatch.records.findings import Alarm
from spanwatch.records.times import DAY

# A reading must be out on two separate days and hold this share of its peak between them, or be
# this far out and still grow by as much. An event of some hours does neither.
_HELD, _FAR = 0.8, 3.0
# An alarm clears once all its readings have been within this share of their limits for so long.
_CALM, _CALM_NS = 0.7, 2 * DAY
# An alarm's words follow the readings for these days. After them, a new alarm replaces it when a
# reading moves by so many limits within as many days, or the departure has grown by that factor.
_FURTHER, _TRAIL_NS = 2.0, 4 * DAY
# Among the open alarms, these stand where the others have their sensor's id.
_STRUCTURE, _THERMOMETERS = "", " "


@dataclass
class _Open:
    """`limits` are by column, as they stood when each reading went out.

    `worst` is the largest share of those that the alarm tells of. `began_ns` is when the first of
    the alarms was raised that have replaced each other.
    """

    alarm: Alarm
    began_ns: int
    limits: dict[int, float]
    worst: float = 0.0
    calm_since_ns: int | None = None


@dataclass(frozen=True, eq=False)
class _Seen:
    time_ns: int
    residuals: Floats
    scores: Floats
    doubts_thermometers: bool


class Departures:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self._open: dict[str, _Open] = {}
        self._trail: list[_Seen] = []

    @property
    def drifting(self) -> list[str]:
        return [key for key in self._open if key.strip()]

    @property
    def is_structural(self) -> bool:
        return _STRUCTURE in self._open

    def alarms(self) -> Iterator[Alarm]:
        return (each.alarm for each in self._open.values())

    @property
    def doubts_thermometers(self) -> bool:
        return _THERMOMETERS in self._open

    @property
    def held(self) -> set[int]:
        """The columns that an open alarm is about, unless they have come back."""
        return {at for x in self._open.values() if x.calm_since_ns is None for at in x.limits}

    def todays(self, features: list[Feature], today: int) -> Ints:
        """For each reading. Its baseline stands still while an alarm about it is open."""
        days = np.full(len(features), today)
        for key, each in self._open.items():
            is_hit = [not key.strip() or feature.rests_on(key) for feature in features]
            days[is_hit] = np.minimum(days[is_hit], each.began_ns // DAY)
        return days

    def judge(self, time_ns: int, review: Review, diagnosis: Diagnosis | None) -> Iterator[Alarm]:
        doubts = review.thermometer_error_k is not None
        seen = _Seen(time_ns, review.step.residuals, review.step.scores, doubts)
        is_out = self._is_confirmed(seen) | (abs(review.drift.scores) > 1)
        for key in list(self._open):
            yield from self._clear(key, time_ns, review)
        if doubts and (day_ago := self._before(time_ns - DAY)) and day_ago.doubts_thermometers:
            alarm = thermometer_alarm(self._bridge, time_ns, review)
            self._open.setdefault(_THERMOMETERS, _Open(alarm, time_ns, {}))
        is_own = np.array([any(map(x.rests_on, self.drifting)) for x in review.features], bool)
        if diagnosis and (is_out & ~is_own).any():
            yield from self._hold(seen, review, diagnosis, is_out & ~is_own)
        self._trail = [*(x for x in self._trail if x.time_ns >= time_ns - _TRAIL_NS), seen]

    def forget(self, features: list[Feature], gone: Collection[str]) -> None:
        """What rests on sensors that were removed or renewed could never clear."""
        for key, each in list(self._open.items()):
            for column in [at for at in each.limits if any(map(features[at].rests_on, gone))]:
                del each.limits[column]
                if not each.limits:
                    del self._open[key]

    def state(self) -> dict[str, Any]:
        opened = {
            key: vars(each) | {"alarm": asdict(each.alarm), "limits": list(each.limits.items())}
            for key, each in self._open.items()
        }
        return {"open": opened, "trail": list(map(vars, self._trail))}

    def restore(self, state: dict[str, Any]) -> None:
        self._open = {
            key: _Open(**each | {"alarm": Alarm(**each["alarm"]), "limits": dict(each["limits"])})
            for key, each in state["open"].items()
        }
        self._trail = [_Seen(**each) for each in state["trail"]]

    def _before(self, time_ns: int) -> _Seen | None:
        return next((each for each in reversed(self._trail) if each.time_ns <= time_ns), None)

    def _is_confirmed(self, now: _Seen) -> Bools:
        signs = np.sign(now.scores)

        def sided(seen: _Seen | None) -> Floats:
            return _padded(seen.scores if seen else np.zeros(0), len(signs)) * signs

        sizes, last = abs(now.scores), sided(self._before(now.time_ns - 1))
        between = [sided(each) for each in self._trail if each.time_ns > now.time_ns - DAY]
        is_held = sizes >= _HELD * np.fmax.reduce([sizes, *between])
        is_repeated = (sizes > 1) & (sided(self._before(now.time_ns - DAY)) > 1) & is_held
        return np.asarray(is_repeated | (last > _FAR) & (_HELD * sizes > last))

    def _has_moved_further(self, now: _Seen, review: Review, opened: _Open) -> bool:
        if not self._trail or self._trail[0].time_ns < opened.alarm.raised_ns + DAY:
            return False
        if not (day_ago := self._before(now.time_ns - DAY)):
            return False
        first, then = (_padded(x.residuals, len(now.scores)) for x in (self._trail[0], day_ago))
        grown = np.minimum(abs(now.residuals), abs(then)) - abs(first)
        is_own = [any(map(x.rests_on, self.drifting)) for x in review.features]
        return bool((np.where(is_own, 0.0, grown) > _FURTHER * review.step.limits).any())

    def _hold(
        self, now: _Seen, review: Review, diagnosis: Diagnosis, is_out: Bools
    ) -> Iterator[Alarm]:
        time_ns = now.time_ns
        sensor = None if diagnosis.is_structural else diagnosis.causes[0].sensor
        is_its = np.array([x.rests_on(sensor or "") for x in review.features], bool) & is_out
        key = sensor if sensor and is_its.any() and not self.is_structural else _STRUCTURE
        columns = np.flatnonzero(is_its if key else is_out)
        alarm = departure_alarm(self._bridge, time_ns, review, diagnosis, columns, key or None)
        opened = self._open.setdefault(key, _Open(alarm, time_ns, {}))
        limits = np.fmax(review.step.limits, review.drift.limits)
        held = [opened.limits.setdefault(at, float(limits[at])) for at in columns.tolist()]
        size = float(
            (np.fmax(abs(now.residuals), abs(review.drift.residuals))[columns] / held).max()
        )
        first, opened.calm_since_ns = opened.alarm, None
        is_young = time_ns - first.raised_ns <= _TRAIL_NS
        has_grown = size > _FURTHER * opened.worst or self._has_moved_further(now, review, opened)
        # What seemed a load may turn out to be the structure.
        if (has_grown and not is_young) or first.category != alarm.category == "structure":
            ended = first.cleared(time_ns)
            yield replace(ended, message=f"{ended.message} A further change has replaced this.")
            opened.alarm, opened.worst = alarm, size
        elif is_young and first.category == alarm.category and size >= _CALM * opened.worst:
            level = "alarm" if "alarm" in (first.level, alarm.level) else first.level
            opened.alarm = replace(alarm, rule=first.rule, raised_ns=first.raised_ns, level=level)
            opened.worst = max(opened.worst, size)
        yield opened.alarm

    def _clear(self, key: str, time_ns: int, review: Review) -> Iterator[Alarm]:
        """Neither wider limits, nor a frost that hides a loss, nor a dead sensor clears it."""
        opened = self._open[key]
        columns, limits = list(opened.limits), np.array(list(opened.limits.values()))
        is_calm = bool(
            (abs(review.step.residuals[columns]) < _CALM * limits).all()
            and not (review.scores[columns] > _CALM).any()
            and not (
                review.is_cold and any(review.features[x].kind in OF_STIFFNESS for x in columns)
            )
            and (key != _THERMOMETERS or review.warmth_c is not None)
        )
        if not is_calm:
            opened.calm_since_ns = None
        elif opened.calm_since_ns is None:
            opened.calm_since_ns = time_ns
        elif time_ns - opened.calm_since_ns >= _CALM_NS:
            yield self._open.pop(key).alarm.cleared(time_ns)


def _padded(values: Floats, count: int) -> Floats:
    return np.append(values, np.full(count - len(values), np.nan))
