"""The modal detector behind a timeline, without the rest of the monitor."""

import itertools

import numpy as np

from spanwatch.bridges.loading import load_bridge
from spanwatch.detectors.modal.detector import ModalTracking
from spanwatch.detectors.signal import Signal
from spanwatch.detectors.timeline import Timeline
from spanwatch.records.packing import pack, unpack
from spanwatch.records.times import LATEST, parse_time
from spanwatch.simulators.simulation import Simulation


class Bench:
    def __init__(self, bridge):
        self.bridge, self.traces, self.windows = bridge, [], []
        self._timeline, self.detector = Timeline(bridge), ModalTracking(bridge)

    def feed(self, *blocks):
        for block in blocks:
            self._detect(self._timeline.admit(block))
        return self

    def restart(self, bridge=None):
        state = pack(self.detector.state())
        if bridge:
            self.bridge, self._timeline = bridge, Timeline(bridge)
        self.detector = ModalTracking(self.bridge)
        self.detector.restore(unpack(state))
        return len(state)

    def take(self, until_ns):
        self.windows += (taken := self.detector.take(until_ns))
        return taken

    def finish(self):
        sensors = tuple(sensor.id for sensor in self.bridge.sensors)
        self._detect(self._timeline.flush(sensors))
        self.traces += self.detector.finish(sensors)
        return self

    def _detect(self, admitted):
        for each in admitted:
            if isinstance(each, Signal):
                self.traces += self.detector.process(each)


def simulated_windows(name, count, seed=1, start="2026-06-02T00:00:00Z"):
    """The simulation, its windows, and the largest state that the detector had."""
    bridge = load_bridge(name).bridge
    simulation, bench, sizes = (
        Simulation(bridge, "normal", parse_time(start), seed),
        Bench(bridge),
        [],
    )
    columns = np.flatnonzero([sensor.kind == "acceleration" for sensor in bridge.sensors])
    for moment in itertools.islice(simulation.moments(24000), 5 * count):
        sizes.append(bench.feed(moment.block.select(columns)).restart())
        bench.take(moment.block.start_ns - 900 * 10**9)
    bench.finish().take(LATEST)
    return simulation, bench.windows, max(sizes)
