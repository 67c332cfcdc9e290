"""The strain around each passage."""

from collections.abc import Sequence
from typing import Any

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.passages import Passages
from spanwatch.detectors.railway.memory import Memory
from spanwatch.detectors.signal import Signal
from spanwatch.railway.record import LEAD_S, Record
from spanwatch.records.findings import Passage
from spanwatch.records.times import SECOND, nanoseconds
from spanwatch.weighing.view import Strains
from spanwatch.weighing.weights import Doubt

_LONGEST_NS, _LONGEST_TAIL_NS = 90 * SECOND, 10 * SECOND
_FEWEST_SAMPLES = 32


class Excerpts:
    """It must see each signal before `passages` does."""

    def __init__(self, bridge: Bridge, passages: Passages, gauges: Sequence[str]) -> None:
        self._passages = passages
        self._memory = Memory(bridge, [each for each in bridge.sensors if each.id in gauges])

    def add(self, signal: Signal) -> None:
        self._memory.forget(self._passages.waiting_since_ns)
        self._memory.add(signal)

    def strains(self, passage: Passage) -> Strains | Doubt:
        """Of the gauges that gave all of it, or else why there are none."""
        heard_ns = passage.end_ns + min(self._passages.quiet_ns, _LONGEST_TAIL_NS)
        longest_ns = min(self._memory.longest_ns, _LONGEST_NS)
        if heard_ns - passage.start_ns + nanoseconds(LEAD_S) > longest_ns:
            return Doubt.LONG
        samples = list(self._memory.around(passage.start_ns, heard_ns - 1))
        record = Record.of(samples, (passage.end_ns - passage.start_ns) / SECOND)
        if not record or record.values.shape[1] < _FEWEST_SAMPLES:
            is_heard = any(sensor.id in passage.peaks for sensor, _, _ in samples)
            return Doubt.CUT if is_heard else Doubt.GAUGE
        gauges = tuple(record.sensors)
        return Strains(gauges, record.rate_hz, record.values, record.start_s, record.end_s)

    def state(self) -> dict[str, Any]:
        self._memory.forget(self._passages.waiting_since_ns)
        return self._memory.state()

    def restore(self, state: dict[str, Any]) -> None:
        self._memory.restore(state)
