"""Each passage weighed from its strain."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.passages import Passages
from spanwatch.detectors.signal import Output, Signal
from spanwatch.detectors.weighing.excerpts import Excerpts
from spanwatch.records.findings import Passage, ReliabilityTotals
from spanwatch.records.inputs import Vehicle
from spanwatch.records.times import SECOND, nanoseconds
from spanwatch.weighing.results import axles_of, of_passage, unweighed
from spanwatch.weighing.scale import Scale
from spanwatch.weighing.weights import Doubt, Weight

_MARGIN_S = 0.5


class Weighing:
    """It must see each signal before `passages` does."""

    def __init__(self, bridge: Bridge, passages: Passages) -> None:
        self._bridge, self._scale = bridge, Scale.of(bridge)
        self._excerpts = Excerpts(bridge, passages, self._scale.gauges)
        # Passages lie the quiet time apart, so no vehicle belongs to two.
        self._margin_s = min(_MARGIN_S, passages.quiet_ns / SECOND / 2)
        self._trusted = self._doubted = self._newest_ns = 0
        self._doubts: Counter[str] = Counter()
        self._road_scale_ns: int | None = None

    def process(self, signal: Signal) -> tuple[()]:
        self._excerpts.add(signal)
        return ()

    def note_scale(self, vehicle: Vehicle) -> None:
        """A scale in the road has weighed this one."""
        self._road_scale_ns = max(vehicle.time_ns, self._road_scale_ns or vehicle.time_ns)

    def weigh(self, passage: Passage) -> Iterator[Output]:
        """The passage with its weights, and then each truck that can be trusted."""
        self._newest_ns = passage.start_ns
        strains = self._excerpts.strains(passage) if self._scale.ways else Doubt.UNCALIBRATED
        weights = [] if isinstance(strains, Doubt) else self._scale.weigh(strains, self._margin_s)
        if isinstance(strains, Doubt) or not weights:
            doubts = [strains if isinstance(strains, Doubt) else Doubt.FIT]
            self._count(doubts)
            yield self._with(passage, unweighed(doubts))
            return
        weights = [each if passage.complete else each.doubted(Doubt.CUT) for each in weights]
        yield self._with(passage, of_passage(weights))
        for truck in (each for each in weights if each.is_truck):
            self._count(truck.doubts)
            if not truck.doubts and self.feeds(passage.start_ns):
                yield self._vehicle(truck, passage.start_ns - nanoseconds(strains.start_s))

    def unweighed(self) -> float:
        """The doubted trucks for each one that went on, while no other scale stands in."""
        is_fed = self._trusted and self.feeds(self._newest_ns)
        return self._doubted / self._trusted if is_fed else 0.0

    def alarms(self) -> tuple[()]:
        return ()

    def totals(self) -> Iterator[ReliabilityTotals]:
        if self._trusted or self._doubted:
            counts = {"bridge_weighed": self._trusted, "bridge_doubted": self._doubted}
            yield ReliabilityTotals(counts | {"bridge_doubts": dict(sorted(self._doubts.items()))})

    def finish(self, sensors: Collection[str]) -> tuple[()]:
        return ()

    def state(self) -> dict[str, Any]:
        own = [self._trusted, self._doubted, dict(self._doubts), self._road_scale_ns]
        return {"excerpts": self._excerpts.state(), "own": own, "newest_ns": self._newest_ns}

    def restore(self, state: dict[str, Any]) -> None:
        self._excerpts.restore(state["excerpts"])
        self._trusted, self._doubted, doubts, self._road_scale_ns = state["own"]
        self._doubts, self._newest_ns = Counter(doubts), state["newest_ns"]

    def _with(self, passage: Passage, weighed: dict[str, Any]) -> Passage:
        """On a railway, a doubtful speed must not replace that of the train's study."""
        if self._bridge.traffic == "rail" and not weighed["trusted"]:
            del weighed["speed_m_s"]
        return replace(passage, weighed=weighed)

    def _count(self, doubts: Collection[Doubt]) -> None:
        self._trusted += not doubts
        self._doubted += bool(doubts)
        self._doubts.update(each.value for each in doubts)

    def feeds(self, time_ns: int) -> bool:
        """Beside a scale in the road, each truck would count twice."""
        bridge, heard_ns = self._bridge, self._road_scale_ns
        if bridge.weighing and bridge.weighing.feed is not None:
            return bridge.weighing.feed
        is_heard = heard_ns is not None and (
            time_ns - heard_ns <= nanoseconds(bridge.scale.silent_after)
        )
        return not is_heard and "scale" not in bridge.model_fields_set

    def _vehicle(self, weight: Weight, zero_ns: int) -> Vehicle:
        """It is dated as a scale at `scale_distance` would date it."""
        train = axles_of(weight, self._bridge.traffic)
        ahead = self._bridge.loads.scale_distance - float(train.positions[0])
        return Vehicle(
            self._bridge.id,
            zero_ns + nanoseconds(round(weight.entry_s - ahead / weight.speed, 3)),
            tuple(train.loads.round().tolist()),
            tuple(np.diff(train.positions).round(2).tolist()),
            round(weight.speed, 2),
            weight.lane,
        )
