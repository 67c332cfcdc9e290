"""HSLM trains over a simple span, as the sensors of a bridge file would record them.

The simulated span is not the one in the file: it is a little softer, and its sensors have noise
and offsets. `crossings` states the truth, which no detector sees.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.bridge import Bridge
from spanwatch.models.moving_loads import SimpleSpan, cross
from spanwatch.models.trains import Train, hslm_a
from spanwatch.records.inputs import Block
from spanwatch.records.times import sample_time

RATE_HZ = 200.0
STIFFNESS_SHARE = 0.97

_STEPS_A_SAMPLE = 5
_DECAY_S = 30.0
_GRAVITY = 9.80665
# The gauges lie this share of the span below the neutral axis.
_FIBRE_DEPTH = 1 / 25
_NOISE = {"acceleration": 0.004, "strain": 0.4e-6, "displacement": 0.01e-3}


@dataclass(frozen=True)
class Crossing:
    """One train. Its first axle enters at `start_s`, and its last one leaves at `end_s`."""

    train: Train
    speed_m_s: float
    start_s: float
    end_s: float


def timetable(
    span_m: float, runs: list[tuple[int, float]], first_s: float, headway_s: float
) -> Iterator[Crossing]:
    """The `runs` over and over, each as the number of an HSLM-A train and its speed in m/s."""
    for turn, (number, speed) in enumerate(itertools.cycle(runs)):
        train, start_s = hslm_a(number), first_s + turn * headway_s
        yield Crossing(train, speed, start_s, start_s + (train.positions[-1] + span_m) / speed)


def true_span(bridge: Bridge) -> SimpleSpan:
    beam = bridge.structure
    if beam is None or len(beam.spans) != 1:
        raise ValueError("the railway simulator needs a [structure] with one span")
    return SimpleSpan(
        beam.spans[0], STIFFNESS_SHARE * beam.bending_stiffness, beam.mass, beam.damping
    )


def simulate(
    bridge: Bridge, crossings: Iterator[Crossing], start_ns: int, seed: int, samples: int = 100
) -> Iterator[Block]:
    """Blocks of `samples` without end. The same seed gives the same ones."""
    span, random = true_span(bridge), np.random.default_rng(seed)
    sensors = tuple(sensor.id for sensor in bridge.sensors)
    kinds = np.array([sensor.kind for sensor in bridge.sensors])
    noise = np.array([_NOISE[kind] for kind in kinds])
    offsets = np.where(kinds == "strain", random.uniform(-300e-6, 300e-6, len(kinds)), 0.0)
    offsets += np.where(kinds == "acceleration", _GRAVITY, 0.0)
    ahead = np.zeros((0, len(sensors)))
    upcoming = next(crossings, None)
    for first in itertools.count(0, samples):
        while upcoming and (entry := round(upcoming.start_s * RATE_HZ) - first) < samples:
            response = respond(bridge, span, upcoming)
            ahead = _lengthened(ahead, entry + len(response))
            ahead[entry : entry + len(response)] += response
            upcoming = next(crossings, None)
        values, ahead = np.split(_lengthened(ahead, samples), [samples])
        values = values + offsets + noise * random.standard_normal(values.shape)
        yield Block(bridge.id, sensors, sample_time(start_ns, RATE_HZ, first), RATE_HZ, values)


def respond(bridge: Bridge, span: SimpleSpan, crossing: Crossing) -> NDArray[np.float64]:
    """What perfect sensors would read, from the first axle's entry on."""
    step_s = 1 / (RATE_HZ * _STEPS_A_SAMPLE)
    response = cross(span, crossing.train, crossing.speed_m_s, step_s, _DECAY_S)
    readings: dict[str, Callable[[float], NDArray[np.float64]]] = {
        "acceleration": response.acceleration,
        "displacement": response.deflection,
        "strain": lambda position: response.curvature(position) * span.length * _FIBRE_DEPTH,
    }
    columns = [
        readings[sensor.kind](span.length / 2 if sensor.position is None else sensor.position)
        for sensor in bridge.sensors
    ]
    return np.column_stack(columns)[::_STEPS_A_SAMPLE]


def _lengthened(rows: NDArray[np.float64], length: int) -> NDArray[np.float64]:
    return np.pad(rows, [(0, max(0, length - len(rows))), (0, 0)])
