"""Keeps an envelope of every signal, and every sample around passages and alarms."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.envelopes import envelope
from spanwatch.detectors.signal import Capture, Signal
from spanwatch.records.findings import Trace
from spanwatch.records.times import SECOND, nanoseconds

# A request can reach this far into the past.
_MEMORY_NS = 3 * SECOND


class Recorder:
    """Waveforms hold the samples as they came, so that a glitch can be seen in them."""

    def __init__(self, bridge: Bridge) -> None:
        self._max_lag_ns = nanoseconds(bridge.recording.max_lag)
        self._wanted: list[list[int]] = []
        # The times and values that are not kept yet and may still be asked for.
        self._recent: dict[tuple[str, ...], list[Any]] = {}

    def request(self, capture: Capture) -> None:
        for wanted in self._wanted:
            if capture.start_ns <= wanted[1] + SECOND // 10 and wanted[0] <= capture.end_ns:
                wanted[:] = min(wanted[0], capture.start_ns), max(wanted[1], capture.end_ns)
                return
        self._wanted.append([capture.start_ns, capture.end_ns])

    def record(self, signal: Signal) -> Iterator[Trace]:
        """Call this after the requests that the same signal has caused."""
        yield envelope("signal", signal.sensors, signal.times_ns, signal.values)
        with np.errstate(over="ignore"):
            latest: list[Any] = [signal.times_ns, signal.raw.astype(np.float32)]
        earlier = self._recent.get(signal.sensors)
        if earlier:
            latest = [np.concatenate(pair) for pair in zip(earlier, latest, strict=True)]
        self._recent[signal.sensors] = latest
        yield from self.release()

        oldest_ns = int(signal.times_ns[-1]) - _MEMORY_NS
        times_ns, values = self._recent[signal.sensors]
        first = np.searchsorted(times_ns, oldest_ns)
        self._recent[signal.sensors] = [times_ns[first:].copy(), values[first:].copy()]
        oldest_ns -= self._max_lag_ns
        self._wanted = [wanted for wanted in self._wanted if wanted[1] >= oldest_ns]
        for sensors, (times_ns, _) in list(self._recent.items()):
            if not len(times_ns) or times_ns[-1] < oldest_ns:
                del self._recent[sensors]

    def release(self) -> Iterator[Trace]:
        """The samples at hand that are wanted."""
        for sensors, (times_ns, values) in self._recent.items():
            is_left = np.ones(len(times_ns), bool)
            for start_ns, end_ns in self._wanted:
                is_left[slice(*np.searchsorted(times_ns, [start_ns, end_ns + 1]))] = False
            if self._wanted and not is_left.all():
                yield Trace("waveform", sensors, times_ns[~is_left], values[~is_left])
                self._recent[sensors] = [times_ns[is_left], values[is_left]]

    def state(self) -> dict[str, Any]:
        return {"wanted": self._wanted, "recent": list(self._recent.items())}

    def restore(self, state: dict[str, Any]) -> None:
        self._wanted = state["wanted"]
        self._recent = {tuple(sensors): arrays for sensors, arrays in state["recent"]}
