"""The screen's flags and the gaps, as sensor alarms and a status for each sensor."""

from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.doubts import Doubt, unit_key
from spanwatch.detectors.signal import Flag, Signal
from spanwatch.detectors.state_table import StateTable, sensor_key
from spanwatch.errors import quote
from spanwatch.models.compiled import compiled, inlined
from spanwatch.records.findings import Alarm, Finding, Totals
from spanwatch.records.times import DAY, NEVER, SECOND, sample_time

_FAILED_AFTER_NS = 2 * SECOND
_RECOVERED_AFTER_NS = 60 * SECOND
# A minute is no test of a slow sensor. Its glitches end after some clean readings too, four times
# as many with each relapse, so that one that glitches often has one warning and not thousands.
_CLEAN_READINGS = (4, 16, 64, 256, 1024)
_LONGEST_PROBATION_NS = 30 * DAY
_FEWEST_MISSING = 3
_SHORTEST_MISSING_S = 0.1


@dataclass(frozen=True)
class _Fault:
    flags: tuple[Flag, ...]
    problem: str
    action: str


_FAULTS = {
    "clipped": _Fault(
        (Flag.CLIPPED,),
        "is clipped, so its true peaks and ranges are larger than reported",
        "Widen the channel's measuring range.",
    ),
    "jump": _Fault(
        (Flag.JUMP, Flag.LEAP),
        "jumped to a new level; the step itself is not counted",
        "If the channel was not zeroed anew, inspect the sensor's fixing and the member under it.",
    ),
    "spike": _Fault(
        (Flag.SPIKE,),
        "gave spikes, which were left out",
        "Check the cable's shield and earth. If the waveform shows a real response, set "
        "despike = false for this sensor.",
    ),
    "missing": _Fault(
        (Flag.MISSING,), "is missing samples", "Check the channel's cable and the logger."
    ),
    "out_of_range": _Fault(
        (Flag.OUT_OF_RANGE,),
        "read values that such a sensor cannot give, which were left out",
        "Check the sensor's unit in the bridge file, then its wiring.",
    ),
    "stuck": _Fault(
        (Flag.STUCK,),
        "is stuck at one value, and tells nothing about the bridge",
        "Check the sensor, its cable and its supply. For a coarse channel that rests by nature, "
        "set a longer stuck_after.",
    ),
}
_NAMES = tuple(_FAULTS)
_FAULT_OF_FLAG = np.full(len(Flag), -1)
for _index, _fault in enumerate(_FAULTS.values()):
    _FAULT_OF_FLAG[list(_fault.flags)] = _index
_IS_GLITCH = np.array([name in ("jump", "spike", "out_of_range") for name in _NAMES])

_SENSOR_FIELDS = (
    ("samples", "i8", 0),
    ("missing", "i8", 0),
    ("discarded", "i8", 0),
    ("proven", "i8", 0),
    ("first_ns", "i8", NEVER),
    ("last_ns", "i8", NEVER),
    ("bad_count", "i8", 0),  # Unused samples in a row, up to the newest.
    ("bad_since_ns", "i8", 0),
    ("open_faults", "i8", 0),
    ("has_failed", "?", False),
)
_EPISODE_FIELDS = (
    ("count", "i8", 0),
    ("level", "i8", 0),  # 0 while it is too slight to tell of, 1 warning, 2 alarm.
    ("raised_ns", "i8", 0),
    ("last_ns", "i8", 0),
    ("cleared_ns", "i8", 0),
    ("last_sample", "i8", -_CLEAN_READINGS[-1]),
    ("relapses", "i8", 0),
    ("is_open", "?", False),
    ("is_news", "?", False),
)


class Health:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        keys = [sensor_key(sensor) for sensor in bridge.sensors]
        self._sensors = StateTable(keys, _SENSOR_FIELDS)
        episodes = [f"{name}:{key}" for key in keys for name in _NAMES]
        self._episodes = StateTable(episodes, _EPISODE_FIELDS)
        self._doubts: dict[int, Doubt] = {}

    def process(self, signal: Signal) -> Iterator[Finding]:
        for row, doubt in signal.doubts.items():
            if doubt.raised_ns <= signal.times_ns[-1] and doubt != self._doubts.get(row):
                self._doubts[row] = doubt
                yield doubt.alarm(self._bridge.id, self._bridge.sensors[row])
        if signal.follows_gap.any() and not self._bridge.recording.triggered:
            yield from self._gaps(signal)
        fewest_missing = max(_FEWEST_MISSING, round(_SHORTEST_MISSING_S * signal.rate_hz))
        episodes, at = self._episodes.rows, 0
        while at < len(signal.times_ns):
            at, has_news = _watch(
                signal.times_ns, signal.flags, at, signal.rows,
                self._sensors.rows, episodes, fewest_missing,
            )  # fmt: skip
            if has_news:
                yield from map(self._alarm, np.flatnonzero(episodes["is_news"]))
                episodes["is_news"] = False

    def alarms(self) -> Iterator[Alarm]:
        yield from map(self._alarm, np.flatnonzero(self._is_told()))
        for row in filter(self._is_doubted, self._doubts):
            yield self._doubts[row].alarm(self._bridge.id, self._bridge.sensors[row])

    def totals(self) -> Iterator[Totals]:
        is_suspect = np.any(self._is_told().reshape(-1, len(_NAMES)), axis=1)
        for row, sensor in enumerate(self._bridge.sensors):
            tally = self._sensors.rows[row]
            is_sound = tally["proven"] and not is_suspect[row] and not self._is_doubted(row)
            status = "ok" if is_sound else "suspect"
            if tally["has_failed"] or tally["last_ns"] == NEVER:
                status = "failed" if tally["has_failed"] else "silent"
            counts = {key: int(tally[key]) for key in ("samples", "missing", "discarded")}
            yield Totals(sensor.id, {"status": status, **counts})

    def finish(self, sensors: Collection[str]) -> Iterator[Finding]:
        """A channel that never gave a live value has failed, however short the data."""
        for row, tally in enumerate(self._sensors.rows):
            has_ended = self._bridge.sensors[row].id in sensors and tally["last_ns"] != NEVER
            if has_ended and not tally["proven"] and not tally["has_failed"]:
                tally["has_failed"] = True
                if self._is_doubted(row):
                    continue
                name = "out_of_range" if tally["discarded"] else "stuck"
                at = row * len(_NAMES) + _NAMES.index(name if tally["samples"] else "missing")
                episode = self._episodes.rows[at]
                episode["count"] = tally["samples"] or tally["missing"]
                if not episode["is_open"]:
                    tally["open_faults"] += 1
                    episode["raised_ns"], episode["last_ns"] = tally["first_ns"], tally["last_ns"]
                episode["level"], episode["is_open"] = 2, True
                yield self._alarm(at)

    def state(self) -> dict[str, Any]:
        sensors = self._bridge.sensors
        return {
            "sensors": self._sensors.state(),
            "episodes": self._episodes.state(),
            "doubts": {unit_key(sensors[row]): asdict(x) for row, x in self._doubts.items()},
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._sensors.restore(state["sensors"])
        self._episodes.restore(state["episodes"])
        if saved := state.get("doubts"):
            self._doubts = Doubt.restored(saved, [unit_key(x) for x in self._bridge.sensors])

    def _is_doubted(self, row: int) -> bool:
        return row in self._doubts and self._doubts[row].cleared_ns is None

    def _is_told(self) -> NDArray[np.bool_]:
        episodes = self._episodes.rows
        return np.asarray(episodes["is_open"] & (episodes["level"] > 0))

    def _alarm(self, at: int | np.integer[Any]) -> Alarm:
        row, fault = divmod(int(at), len(_NAMES))
        name, sensor, episode = _NAMES[fault], self._bridge.sensors[row], self._episodes.rows[at]
        return Alarm(
            bridge=self._bridge.id,
            rule=f"sensor_{name}",
            category="sensor",
            sensor=sensor.id,
            level="alarm" if episode["level"] == 2 else "warning",
            raised_ns=int(episode["raised_ns"]),
            cleared_ns=None if episode["is_open"] else int(episode["cleared_ns"]),
            value=int(episode["count"]),
            unit="samples",
            message=f"Sensor {quote(sensor.id)} {_FAULTS[name].problem}.",
            action=_FAULTS[name].action,
        )

    def _gaps(self, signal: Signal) -> Iterator[Alarm]:
        for column in np.flatnonzero(signal.follows_gap):
            sensor, tally = signal.sensors[column], self._sensors.rows[signal.rows[column]]
            due_ns = sample_time(int(tally["last_ns"]), signal.rate_hz, 1)
            seconds = round((int(signal.times_ns[0]) - due_ns) / SECOND, 6)
            tally["missing"] += max(0, round(seconds * signal.rate_hz))
            yield Alarm(
                bridge=self._bridge.id,
                rule="sensor_gap",
                category="sensor",
                sensor=sensor,
                level="warning",
                raised_ns=min(due_ns, int(signal.times_ns[0])),
                cleared_ns=int(signal.times_ns[0]),
                value=seconds,
                unit="s",
                message=f"Sensor {quote(sensor)} has no data for {seconds:.12g} s. "
                "What crossed in that time is not counted.",
                action="Look for the missing data. If the logger records only when triggered, "
                "set triggered = true under [recording].",
            )


@compiled
def _watch(
    times_ns: NDArray[np.int64],
    flags: NDArray[np.uint8],
    first: int,
    rows: NDArray[np.int64],
    sensors: Any,
    episodes: Any,
    fewest_missing: int,
) -> tuple[int, bool]:
    """Go on from sample `first` until an episode is news. Returns where to go on from."""
    faults = len(episodes) // len(sensors)
    for i in range(first, len(flags)):
        time_ns, has_news = times_ns[i], False
        for k in range(len(rows)):
            sensor, flag = sensors[rows[k]], flags[i, k]
            is_used = flag < Flag.SPIKE.value
            if sensor.last_ns == NEVER:
                sensor.first_ns = time_ns
            sensor.last_ns = time_ns
            sensor.samples += flag != Flag.MISSING.value
            sensor.missing += flag == Flag.MISSING.value
            sensor.discarded += not is_used and flag != Flag.MISSING.value
            sensor.proven += is_used and flag != Flag.UNPROVEN.value
            if not sensor.bad_count:
                sensor.bad_since_ns = time_ns
            sensor.bad_count = 0 if is_used else sensor.bad_count + 1
            is_long = sensor.bad_count >= 3 and time_ns - sensor.bad_since_ns >= _FAILED_AFTER_NS
            has_failed = sensor.has_failed or is_long or flag == Flag.STUCK.value
            sensor.has_failed = has_failed and not is_used

            fault = _FAULT_OF_FLAG[flag]
            if fault >= 0:
                episode = episodes[rows[k] * faults + fault]
                if not episode.is_open:
                    episode.is_open, episode.raised_ns = True, time_ns
                    episode.count = episode.level = 0
                    is_relapse = sensor.samples - episode.last_sample < _CLEAN_READINGS[-1]
                    episode.relapses = (episode.relapses + 1) * is_relapse
                    sensor.open_faults += 1
                episode.count += 1
                episode.last_ns, episode.last_sample = time_ns, sensor.samples
                is_worth_telling = flag != Flag.MISSING.value or episode.count >= fewest_missing
                level = 2 if sensor.has_failed else int(is_worth_telling)
                if level > episode.level:
                    episode.level = level
                    episode.is_news = has_news = True
            is_heard = is_used or flag == Flag.WRONG_UNIT.value
            for other in range(faults if sensor.open_faults and is_heard else 0):
                episode = episodes[rows[k] * faults + other]
                if episode.is_open and _is_over(episode, _IS_GLITCH[other], time_ns, sensor):
                    episode.is_open, episode.cleared_ns = False, time_ns
                    sensor.open_faults -= 1
                    episode.is_news = episode.level > 0
                    has_news = True
        if has_news:
            return i + 1, True
    return len(flags), False


@inlined
def _is_over(episode: Any, is_glitch: bool, time_ns: int, sensor: Any) -> bool:
    needed = _CLEAN_READINGS[min(episode.relapses, len(_CLEAN_READINGS) - 1)] * is_glitch
    is_proven = sensor.samples - episode.last_sample >= needed
    return bool(
        time_ns - episode.last_ns >= (_RECOVERED_AFTER_NS if is_proven else _LONGEST_PROBATION_NS)
    )
