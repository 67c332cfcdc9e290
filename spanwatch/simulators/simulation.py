"""One scenario on one bridge, as records with a known truth.

The simulated structure is not the one in the file: it is softer, and its sensors are imperfect.
"""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.errors import InputError, quote, suggest
from spanwatch.models.arrays import Floats
from spanwatch.models.shapes import GRAVITY
from spanwatch.models.trains import Train
from spanwatch.records.inputs import Block, Record, Vehicle
from spanwatch.records.times import SECOND, format_time, nanoseconds, sample_time
from spanwatch.simulators.body import RATE_HZ, STEP_S, STEPS_A_SAMPLE, Body
from spanwatch.simulators.crossings import Crossing
from spanwatch.simulators.harm import harm, softened
from spanwatch.simulators.instruments import Instruments
from spanwatch.simulators.nature import deck_temperature, ground_motion
from spanwatch.simulators.rail import design_share, rail_traffic
from spanwatch.simulators.rest import AtRest
from spanwatch.simulators.road import road_traffic
from spanwatch.simulators.scenarios import FAST_SCENARIOS, RAIL_SCENARIOS, SCENARIOS
from spanwatch.simulators.stand_in import stand_in
from spanwatch.twin.twin import Twin

STIFFNESS_SHARE = 0.97
SLOW_INTERVAL_S = 600

_EVENT_S, _SLOW_EVENT_S = 45.0, 2 * 86400.0
_READING_EVERY_NS = 10 * SECOND
_SLOW_KINDS = ("temperature", "frequency")
# An overload passes the alarm level by this factor, and a quake stays under the design value by it.
_MARGIN = 1.15
# A force sensor that the file does not place reads this share of a reaction.
_LOOSE_FORCE = 0.1
_USUAL_QUAKE = 0.22 * GRAVITY


@dataclass(frozen=True, eq=False)
class Moment:
    """What the sensors send, and each span's true deflection at those times."""

    block: Block
    deflections: Floats


class Simulation:
    """Raises InputError for a scenario that is not known, or cannot happen on this bridge.

    One that `is_slow` gives a reading every ten minutes, without traffic.
    """

    def __init__(
        self,
        bridge: Bridge,
        scenario: str,
        start_ns: int,
        seed: int,
        *,
        stiffness_share: float = STIFFNESS_SHARE,
        is_slow: bool = False,
        event_s: float | None = None,
    ) -> None:
        _check(bridge, scenario, is_slow=is_slow)
        self.bridge, self.scenario, self.start_ns, self.is_slow = (
            bridge,
            scenario,
            start_ns,
            is_slow,
        )
        self._seed, self._stiffness_share = seed, stiffness_share
        self._event_s = event_s or (_SLOW_EVENT_S if is_slow else _EVENT_S)
        self._twin = Twin(stand_in(bridge), softened(stiffness_share))
        self._body = Body(self._twin)
        design = bridge.loads.ground_acceleration
        is_shaken = scenario in ("earthquake", "liquefaction")
        self._quake = (design / _MARGIN if design else _USUAL_QUAKE) * is_shaken
        try:
            self._harm = harm(scenario, self._body, softened(stiffness_share))
            next(self.crossings(), None)
        except InputError as error:
            raise InputError(f"{quote(bridge.id)}: {error}") from None
        self.spans = list(dict.fromkeys(sag.span.name for sag in self._twin.sags))

    def crossings(self) -> Iterator[Crossing]:
        """In the order of their entry, without end."""
        random = self._random("traffic")
        if self.is_slow:
            return iter(())
        if self.bridge.traffic == "rail":
            usual = rail_traffic(self._body, random, has_resonance=self.scenario == "resonance")
        else:
            usual = road_traffic(self._twin, self.start_ns / SECOND, random)
        if self.scenario != "overload":
            return usual
        heavy = self._abnormal_load()
        apart = (each for each in usual if each.end_s < heavy.start_s or each.start_s > heavy.end_s)
        return heapq.merge(apart, [heavy], key=lambda each: each.start_s)

    def vehicles(self) -> Iterator[Vehicle]:
        """As a scale weighs them."""
        return (self._weighed(each) for each in self.crossings() if each.is_weighed)

    def truth(self) -> dict[str, Any]:
        """All but the traffic. No detector sees it."""
        event: dict[str, Any] = {"start": format_time(self.start_ns + nanoseconds(self._event_s))}
        event |= {"peak_ground_acceleration_m_s2": self._quake} if self._quake else {}
        if self._harm:
            event |= self._harm.truth | {
                "frequencies_hz": self._harm.body.twin.bending_frequencies[:3]
            }
        return {
            "bridge": self.bridge.id,
            "scenario": self.scenario,
            "seed": self._seed,
            "stiffness_share": self._stiffness_share if self._twin.structure else 1.0,
            "frequencies_hz": self._twin.bending_frequencies[:3],
            "event": None if self.scenario in ("normal", "resonance") else event,
        }

    def moments(self, samples: int = 100) -> Iterator[Moment]:
        """All sensors, `samples` at a time. The same seed gives the same ones."""
        bridge, rate_hz = self.bridge, 1 / SLOW_INTERVAL_S if self.is_slow else RATE_HZ
        ids, count = tuple(sensor.id for sensor in bridge.sensors), len(bridge.sensors)
        instruments = Instruments(self._twin.bridge.sensors, self.scenario, self._random("sensors"))
        names = np.array([sag.span.name for sag in self._twin.sags])
        scales = [
            _LOOSE_FORCE if each.kind == "force" and not each.role else 1.0
            for each in bridge.sensors
        ]
        motions, at_rest = (
            self._motions(samples),
            AtRest(bridge, self._body, self._harm, self._temperature(np.array([self._event_s]))[0]),
        )
        for first in itertools.count(0, samples):
            times_s = (first + np.arange(samples)) / rate_hz
            if self.scenario == "silent" and not len(times_s := times_s[times_s < self._event_s]):
                return
            moving = next(motions)[: len(times_s)]
            kelvins = self._temperature(times_s)
            truth = at_rest.readings(kelvins, self._harmed(times_s)) + moving[:, :count] * scales
            values = instruments.read(truth, times_s, kelvins, self._event_s)
            sags = np.array(
                [moving[:, count:][:, names == span].max(axis=1) for span in self.spans]
            )
            yield Moment(
                Block(bridge.id, ids, sample_time(self.start_ns, rate_hz, first), rate_hz, values),
                sags.T,
            )

    def records(self) -> Iterator[tuple[int, list[Record]]]:
        """As live sensors and a scale would send them, each batch with the time when it is due."""
        is_slow = np.isin([each.kind for each in self.bridge.sensors], _SLOW_KINDS) | self.is_slow
        vehicles = self.vehicles()
        vehicle = next(vehicles, None)
        for block in (each.block for each in self.moments(1 if self.is_slow else 100)):
            records: list[Record] = []
            if not is_slow.all():
                records.append(block.select(np.flatnonzero(~is_slow)))
            if is_slow.any() and (block.start_ns - self.start_ns) % _READING_EVERY_NS == 0:
                records.append(replace(block.select(np.flatnonzero(is_slow)).part(0, 1), rate_hz=0))
            while vehicle and vehicle.time_ns < block.end_ns:
                records.append(vehicle)
                vehicle = next(vehicles)
            yield block.start_ns if self.is_slow else block.end_ns, records

    def _temperature(self, times_s: Floats) -> Floats:
        return deck_temperature(self.start_ns / SECOND + times_s, self._seed)

    def _random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, *purpose.encode()])

    def _harmed(self, times_s: Floats) -> Floats:
        """How far the harm has come, from 0 to 1."""
        if not self._harm:
            return np.zeros((len(times_s), 1))
        share = np.clip((times_s - self._event_s) / self._harm.duration_s, 0, 1)
        return np.asarray(share * share * (3 - 2 * share))[:, None]

    def _motions(self, samples: int) -> Iterator[Floats]:
        """What traffic, wind and the ground add to each column of a body."""
        while self.is_slow:
            yield np.zeros((samples, len(self.bridge.sensors) + len(self._twin.sags)))
        body, random = self._body.at_rest(), self._random("ambient")
        harm, stages = self._harm, self._stages()
        harmed = (
            harm.body.at_rest() if harm and harm.body is not self._body and not stages else None
        )
        quake = ground_motion(self._quake, STEP_S, self._random("ground"))
        crossings, steps = self.crossings(), samples * STEPS_A_SAMPLE
        upcoming, on_deck = next(crossings), list[Crossing]()
        for first in itertools.count(0, steps):
            times_s = np.arange(first, first + steps, dtype=float) * STEP_S
            into = np.arange(first, first + steps) - round(self._event_s / STEP_S)
            while upcoming.start_s <= times_s[-1]:
                on_deck, upcoming = [*on_deck, upcoming], next(crossings)
            on_deck = [each for each in on_deck if each.end_s >= times_s[0]]
            ground = (
                quake[into.clip(0, len(quake) - 1)] * ((into >= 0) & (into < len(quake)))[:, None]
            )
            values = body.advance(times_s, on_deck, ground, random)
            if harmed:
                change = harmed.advance(times_s, on_deck, ground, random) - values
                values += self._harmed(times_s[::STEPS_A_SAMPLE]) * change
            for (from_s, stage), (until_s, _) in itertools.pairwise([*stages, (np.inf, body)]):
                if from_s <= times_s[-1] and times_s[0] < until_s:
                    is_due = times_s[::STEPS_A_SAMPLE, None] >= from_s
                    own = [each for each in on_deck if each.start_s >= from_s]
                    values = np.where(is_due, stage.advance(times_s, own, ground, random), values)
            yield values

    def _stages(self) -> list[tuple[float, Body]]:
        """Each takes over just before its train, when the last one's ringing has died away."""
        starts_s = (
            each.start_s - 0.01 for each in self.crossings() if each.start_s > self._event_s
        )
        stages = self._harm.stages if self._harm else ()
        return [(at, stage.at_rest()) for stage, at in zip(stages, starts_s, strict=False)]

    def _abnormal_load(self) -> Crossing:
        """A trailer with an axle every 1.5 m, over up to a third of the longest span."""
        twin = self._twin
        count = int(np.clip(max(span.length for span in twin.spans) / 4.5, 2, 24))
        train = Train.of("abnormal load", [1e5] * count, [1.5] * (count - 1))
        train = train.scaled(
            _MARGIN * self.bridge.overload.alarm / (design_share(twin, train) or 1.0)
        )
        return Crossing.of(train, max(10.0, twin.length / 20), self._event_s, twin.length)

    def _weighed(self, crossing: Crossing) -> Vehicle:
        ahead_s = self.bridge.loads.scale_distance / crossing.speed_m_s
        return Vehicle(
            self.bridge.id,
            self.start_ns + nanoseconds(crossing.start_s - ahead_s),
            tuple(crossing.train.loads.round().tolist()),
            tuple(np.diff(crossing.train.positions).round(4).tolist()),
            crossing.speed_m_s,
            crossing.lane,
        )


def _check(bridge: Bridge, scenario: str, *, is_slow: bool) -> None:
    if scenario not in SCENARIOS:
        hint = suggest(scenario, SCENARIOS, len(SCENARIOS))
        raise InputError(f"--scenario: {quote(scenario)} is not known. {hint}")
    if scenario in RAIL_SCENARIOS and bridge.traffic != "rail":
        raise InputError(
            f"{quote(bridge.id)} carries no trains, which {scenario} needs. Choose another one."
        )
    if is_slow and scenario in FAST_SCENARIOS:
        raise InputError(
            f"Slow readings cannot show the scenario {quote(scenario)}. Leave out --slow."
        )
    if not bridge.sensors:
        raise InputError(f"{quote(bridge.id)} has no [[sensors]] to simulate. Add some.")
