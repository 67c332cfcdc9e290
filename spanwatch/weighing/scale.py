"""A bridge file's gauges and lanes as a scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.weighing import MOST_GAUGES, Weighing
from spanwatch.models.arrays import Floats
from spanwatch.twin.twin import Twin, twin_of
from spanwatch.weighing.search import BOUNDS, Bounds
from spanwatch.weighing.view import Strains
from spanwatch.weighing.ways import Way, spaced
from spanwatch.weighing.weights import Doubt, Weight, weigh

# A gauge with less than this share of the highest line is not missed.
_SLIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Scale:
    """It has no ways if it has neither a calibration nor gauges on a twin."""

    gauges: tuple[str, ...]
    ways: list[Way]
    bounds: Bounds
    tolerance: float

    @classmethod
    def of(cls, bridge: Bridge) -> Self:
        settings, twin = bridge.weighing or Weighing(), twin_of(bridge)
        rest = BOUNDS[bridge.traffic], settings.tolerance
        if table := settings.table(dict(bridge.attached)):
            gauges = tuple(dict.fromkeys(settings.gauges or table.gauges))
            rows = [table.gauges.index(each) for each in gauges]
            ways = [_even(lane, x, y[rows]) for lane, (x, y) in table.lanes.items()]
            ways = [each for each in ways if each.values.any()]
        else:
            gauges = on_twin(twin, candidates(bridge))[:MOST_GAUGES]
            lanes = range(1, twin.traffic.lanes + 1) if twin and gauges else ()
            ways = [x for lane in lanes if twin and (x := twin_way(twin, gauges, lane))]
        others = _other_ways(bridge, twin, gauges, ways) if ways else ()
        return cls(gauges, [*ways, *others], *rest)

    def weigh(self, strains: Strains, margin_s: float = 0.5) -> list[Weight]:
        """With those of its gauges that the strains have."""
        rows = [self.gauges.index(each) for each in strains.gauges]
        ways = [x for way in self.ways if (x := way.of_gauges(rows)).values.any()]
        try:
            weights = weigh(strains, ways, self.bounds, self.tolerance, margin_s) if ways else []
        except (np.linalg.LinAlgError, RuntimeError):  # The least squares have no solution.
            return []
        heights = np.max([abs(way.values).max(axis=1) for way in self.ways], axis=0)
        if np.delete(heights, rows).max(initial=0.0) > _SLIGHT * heights.max():
            return [each.doubted(Doubt.GAUGE) for each in weights]
        return weights


def candidates(bridge: Bridge) -> tuple[str, ...]:
    """The gauges that may weigh."""
    named = bridge.weighing and bridge.weighing.gauges
    return tuple(dict.fromkeys(named or (x.id for x in bridge.sensors if x.kind == "strain")))


def on_twin(twin: Twin | None, gauges: Sequence[str]) -> tuple[str, ...]:
    return tuple(each for each in gauges if twin and each in twin.load_sensors)


def twin_way(twin: Twin, gauges: Sequence[str], lane: int) -> Way | None:
    """Over the part of the deck that the gauges feel. None for a lane that they do not."""
    lines, along = [twin.sensor_lines[each] for each in gauges], np.linspace(0, twin.length, 2001)
    sizes = abs(np.array([line.at(along) for line in lines])).max(axis=0)
    first, last = along[sizes > sizes.max() / 500][[0, -1]]
    margin = (last - first) / 30
    way = spaced(lane, first - margin, last + margin, len(gauges))
    values = twin.traffic.share(lane) * np.array([line.at(way.places) for line in lines])
    values[:, [0, -1]] = 0.0
    way = replace(way, values=values, is_calibrated=False)
    if not values.any():
        return None
    return way.mirrored(twin.length) if twin.traffic.is_reverse(lane) else way


def _even(lane: int, places: Floats, values: Floats) -> Way:
    even, step = np.linspace(places[0], places[-1], len(places), retstep=True)
    lines = np.array([np.interp(even, places, each) for each in values])
    lines[:, [0, -1]] = 0.0
    return Way(lane, float(even[0]), float(step), lines)


def _other_ways(
    bridge: Bridge, twin: Twin | None, gauges: Sequence[str], ways: Sequence[Way]
) -> Iterator[Way]:
    """Guesses for where no known vehicle ran, so that no vehicle there is taken for one here."""
    first = ways[0]
    length = twin.length if twin and on_twin(twin, gauges) else sum(first.ends)
    if not twin or twin.traffic.lanes == 1:
        # A single track is the same track both ways.
        is_same = bool(twin) and bridge.traffic == "rail" and first.is_calibrated
        lane = first.lane if twin else 1 + (first.lane == 1)
        if len(ways) == 1:
            yield replace(first.mirrored(length), lane=lane, is_calibrated=is_same)
        return
    traffic = twin.traffic
    for lane in sorted(set(range(1, traffic.lanes + 1)) - {way.lane for way in ways}):
        if (share := traffic.share(lane)) and (own := traffic.share(first.lane)):
            way = replace(first, lane=lane, values=first.values * share / own, is_calibrated=False)
            is_alike = traffic.is_reverse(lane) == traffic.is_reverse(first.lane)
            yield way if is_alike else way.mirrored(length)
