"""Bridges, signals and a monitor in memory, for the tests."""

import os
import time
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np
import pytest

from spanwatch.bridges.bridge import Bridge
from spanwatch.records.findings import (
    Alarm,
    Comparison,
    LearningTotals,
    Passage,
    Rejected,
    ReliabilityTotals,
    SpeedTotals,
    Totals,
    Trace,
    TwinTotals,
    join_traces,
)
from spanwatch.records.inputs import Block, Vehicle
from spanwatch.records.wire import encode
from spanwatch.stream.monitor import Monitor

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
IS_LONG_STUDY = bool(os.environ.get("SPANWATCH_VALIDATE"))

MICRO = 1e-6
GAUGE = {
    "id": "gauge",
    "kind": "strain",
    "unit": "m/m",
    "modulus": "200 GPa",
    "fatigue_category": 36,
}
DECK = {"id": "deck", "kind": "acceleration", "unit": "m/s^2"}


def need(is_there, reason):
    """What CI installs may not be skipped there."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def eventually(check, patience_s=90):
    """The first result of `check` that is true. It may also fail an assertion until then."""
    deadline = time.monotonic() + patience_s
    while True:
        try:
            result = check()
            assert result
            return result
        except AssertionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.2)


def bridge_with(*sensors, **sections):
    return Bridge.model_validate({"id": "test", "name": "Test", "sensors": sensors, **sections})


def seconds(duration, rate=100):
    return np.arange(round(duration * rate)) / rate


def noise(times, size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(len(times))


def hump(times, start, duration, height):
    """A raised cosine, as a load leaves on a gauge."""
    phase = np.clip((times - start) / duration, 0, 1)
    return height * np.sin(np.pi * phase) ** 2


def burst(times, start, duration, frequency, amplitude, phase=0.0):
    """A sine that swells within a quarter of its duration, holds, and fades as fast."""
    swell = np.clip(4 * np.minimum(times - start, start + duration - times) / duration, 0, 1)
    return (
        amplitude * np.sin(np.pi * swell / 2) ** 2 * np.sin(2 * np.pi * frequency * times + phase)
    )


def block_of(bridge, *columns, rate=100, start_s=0.0, sensors=None):
    sensors = sensors or tuple(sensor.id for sensor in bridge.sensors)
    values = np.column_stack(columns).astype(float)
    return Block(bridge.id, sensors, round(start_s * 1e9), float(rate), values)


def cut(block, places):
    edges = [0, *sorted(set(places)), len(block.values)]
    return [block.part(first, stop) for first, stop in pairwise(edges)]


@dataclass
class Outcome:
    """What a store would hold after these findings."""

    sensors: dict = field(default_factory=dict)
    passages: list = field(default_factory=list)
    rejected: list = field(default_factory=list)
    alarms_by_id: dict = field(default_factory=dict)
    traces: list = field(default_factory=list)
    comparisons: list = field(default_factory=list)
    vehicles: list = field(default_factory=list)
    twin: dict = field(default_factory=dict)
    reliability: dict = field(default_factory=dict)
    advice: dict = field(default_factory=dict)
    learning: dict = field(default_factory=dict)

    def take(self, findings):
        for finding in findings:
            if isinstance(finding, Totals):
                self.sensors[finding.sensor] = finding.values
            elif isinstance(finding, Alarm):
                self.alarms_by_id[finding.id] = finding
            elif isinstance(finding, TwinTotals):
                self.twin = {each["name"]: each for each in finding.quantities}
            elif isinstance(finding, ReliabilityTotals):
                self.reliability = finding.values
            elif isinstance(finding, SpeedTotals):
                self.advice = finding.values
            elif isinstance(finding, LearningTotals):
                self.learning = finding.values
            else:
                lists = {Passage: self.passages, Rejected: self.rejected, Trace: self.traces}
                lists |= {Comparison: self.comparisons, Vehicle: self.vehicles}
                lists[type(finding)].append(finding)
        return self

    @property
    def alarms(self):
        return sorted(self.alarms_by_id.values(), key=lambda alarm: (alarm.raised_ns, alarm.id))

    @property
    def rules(self):
        return [alarm.rule for alarm in self.alarms]

    def trace(self, series):
        return join_traces([trace for trace in self.traces if trace.series == series])


def feed(monitor, blocks):
    return monitor.process(enumerate(map(encode, blocks)))


def watch_blocks(bridge, blocks, *, restarts=False):
    """With `restarts`, each block is taken by a new monitor from the last one's checkpoint."""
    monitor, outcome = Monitor(bridge), Outcome()
    for batch in [[block] for block in blocks] if restarts else [blocks]:
        outcome.take(feed(monitor, batch))
        monitor = Monitor(bridge, monitor.state())
    outcome.take(monitor.preview_end())
    assert "detector_failed" not in outcome.rules, outcome.alarms
    return outcome


def simulated(simulation, duration_s):
    """Its records, as live sensors would send them."""
    batches = takewhile(
        lambda batch: batch[0] <= simulation.start_ns + duration_s * 1e9, simulation.records()
    )
    return [record for _, records in batches for record in records]


def watch(bridge, *columns, rate=100):
    return watch_blocks(bridge, [block_of(bridge, *columns, rate=rate)])


def write_csv(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=header, comments="")
    return path
