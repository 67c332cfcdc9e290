"""The samples that a passage's study may yet need."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.sensors import Sensor
from spanwatch.detectors.signal import Flag, Signal
from spanwatch.models.arrays import Floats
from spanwatch.railway.record import LEAD_S
from spanwatch.railway.study import is_dynamic
from spanwatch.railway.twist import tells_twist
from spanwatch.records.times import SECOND, nanoseconds

# These bound the state: to 2 MB of values, which is 200 s of 12 sensors at 200 Hz.
_MOST_OF_A_KIND, _MOST_VALUES = 6, 500_000
_SLOWEST_HZ, _SPARE_S = 5.0, 60.0


class Memory:
    """Sensors that are sampled together have one list of parts, each with its times and values."""

    def __init__(self, bridge: Bridge, sensors: Iterable[Sensor] | None = None) -> None:
        """Without `sensors`, it keeps those that a railway's study needs."""
        self._sensors = {x.id: x for x in (_chosen(bridge) if sensors is None else sensors)}
        self._max_lag_ns = nanoseconds(bridge.recording.max_lag)
        self._parts: dict[tuple[str, ...], list[list[Any]]] = {}
        self._rates: dict[str, float] = {}
        self._columns: dict[tuple[str, ...], tuple[tuple[str, ...], list[int]]] = {}

    @property
    def longest_ns(self) -> int:
        """Of a stretch that is sure to be whole."""
        return nanoseconds(_MOST_VALUES / max(sum(self._rates.values()), 500.0))

    def add(self, signal: Signal) -> None:
        """A clipped sample is not known, and infinity marks a jump."""
        if signal.rate_hz < _SLOWEST_HZ:
            return
        if signal.sensors not in self._columns:
            taken = {each: at for at, each in enumerate(signal.sensors) if each in self._sensors}
            self._columns = dict(list(self._columns.items())[-20:])
            self._columns[signal.sensors] = tuple(taken), list(taken.values())
        sensors, columns = self._columns[signal.sensors]
        if not sensors:
            return
        values = signal.values[:, columns].clip(-1e30, 1e30).astype(np.float32)
        if not signal.is_clean:
            values[signal.flags[:, columns] == Flag.CLIPPED] = np.nan
            values[signal.is_jump(np.array(columns))] = np.inf
        self._rates |= dict.fromkeys(sensors, signal.rate_hz)
        self._parts.setdefault(sensors, []).append([signal.times_ns, values])

    def forget(self, waiting_since_ns: int | None) -> None:
        """All but the lead of the next passage, and those that began since this time."""
        if not self._parts:
            return
        newest_ns = max(int(parts[-1][0][-1]) for parts in self._parts.values())
        first_ns = newest_ns - self._max_lag_ns * (len(self._parts) > 1)
        first_ns = min(first_ns, first_ns if waiting_since_ns is None else waiting_since_ns)
        first_ns -= nanoseconds(LEAD_S)
        most_s = (self.longest_ns + 2 * self._max_lag_ns) / SECOND + _SPARE_S
        for sensors, parts in list(self._parts.items()):
            rate_hz = self._rates.get(sensors[0], _SLOWEST_HZ)
            excess = sum(len(times_ns) for times_ns, _ in parts) - round(most_s * rate_hz)
            while excess > 0:
                count = min(excess, len(parts[0][0]))
                rest = [each[count:] for each in parts[0]]
                parts[:1], excess = [rest] if len(rest[0]) else [], excess - count

            while parts and parts[0][0][-1] < first_ns:
                del parts[0]
            if not parts:
                del self._parts[sensors]
            elif cut := int(parts[0][0].searchsorted(first_ns)):
                parts[0] = [each[cut:] for each in parts[0]]

    def around(self, start_ns: int, last_ns: int) -> Iterator[tuple[Sensor, Floats, Floats]]:
        """Each sensor's seconds after `start_ns` and its values, from the lead on."""
        found: dict[str, list[tuple[Floats, Floats]]] = {}
        for sensors, (times_ns, values) in self._joined():
            is_kept = (times_ns >= start_ns - nanoseconds(LEAD_S)) & (times_ns <= last_ns)
            for key, column in zip(sensors, values[is_kept].T, strict=True):
                found.setdefault(key, []).append(((times_ns[is_kept] - start_ns) / SECOND, column))
        for key, sensor in self._sensors.items():
            if key in found:
                times_s, values = (np.concatenate(each) for each in zip(*found[key], strict=True))
                order = np.argsort(times_s, kind="stable")
                yield sensor, times_s[order], values[order].astype(float)

    def state(self) -> dict[str, Any]:
        return {"parts": list(self._joined()), "rates": self._rates}

    def restore(self, state: dict[str, Any]) -> None:
        self._parts = {tuple(sensors): [part] for sensors, part in state["parts"]}
        self._rates = {key: x for key, x in state["rates"].items() if key in self._sensors}

    def _joined(self) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
        for sensors, parts in self._parts.items():
            yield sensors, [np.concatenate(each) for each in zip(*parts, strict=True)]


def _chosen(bridge: Bridge) -> Iterator[Sensor]:
    """Of many sensors of one kind, some spread through the file, and those on the twin first."""
    for kind in ("strain", "acceleration", "displacement"):
        alike = [
            x for x in bridge.sensors if x.kind == kind and is_dynamic(x) and not tells_twist(x)
        ]
        on_deck = [x for x in alike if x.role and not x.member]
        for group, room in (
            (on_deck, _MOST_OF_A_KIND),
            ([x for x in alike if x not in on_deck], _MOST_OF_A_KIND - len(on_deck)),
        ):
            picks = np.linspace(0, len(group) - 1, min(max(room, 0), len(group))).round()
            yield from (group[int(at)] for at in picks)
    yield from filter(tells_twist, bridge.sensors)
