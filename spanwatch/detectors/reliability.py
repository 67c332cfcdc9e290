"""Reliability from the weighed vehicles as they come."""

import copy
from collections.abc import Callable, Collection, Iterator
from dataclasses import astuple
from functools import cached_property
from typing import Any

import numpy as np

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.overloads import overloads
from spanwatch.detectors.signal import Output, Signal
from spanwatch.detectors.verdicts import Verdicts
from spanwatch.models.fleet import Fleet
from spanwatch.records.findings import Alarm, ReliabilityTotals, Series, Trace, identify
from spanwatch.records.times import DAY, NEVER, SECOND
from spanwatch.reliability.amplification import Amplification
from spanwatch.reliability.assessment import Json, assess
from spanwatch.reliability.drift import Drift
from spanwatch.reliability.loading import Loading
from spanwatch.reliability.site import lane_doubt
from spanwatch.reliability.summary import CURVES, governing, summary
from spanwatch.reliability.tally import Tally
from spanwatch.reliability.updated import updated_loading
from spanwatch.twin.twin import Twin

_SERIES: dict[str, Series] = {
    "ultimate": "beta",
    "service": "beta_service",
    "fatigue": "beta_fatigue",
}
# β is judged anew after this many vehicles or this share of those in the window, whichever is
# more; after a day with a few vehicles; and after a week.
_MANY, _SHARE, _FEW = 250, 0.02, 50
_SHOWN_FOR_NS = 60 * SECOND


class LiveReliability:
    """A vehicle waits for those that it may have met. Nothing is built before the first comes.

    Of `_near`, the first `_tallied` are in the tally, and stay to be met by the rest.
    """

    def __init__(
        self,
        bridge: Bridge,
        twin: Twin,
        drift: Drift,
        adjustments: Adjustments | None = None,
        unweighed: Callable[[], float] = float,
    ) -> None:
        self._bridge, self._twin, self._drift = bridge, twin, drift
        self._adjustments, self._unweighed = adjustments, unweighed
        self._verdicts, self._measured = Verdicts(bridge), Amplification()
        self._near: list[Fleet] = []
        self._tallied = self._unjudged = 0
        self._newest_ns = self._judged_ns = self._clock_ns = self._shown_ns = NEVER
        self._shown: Json | None = None
        self._is_shown_current = False

    @cached_property
    def _loading(self) -> Loading:
        return updated_loading(self._twin, self._adjustments)

    @cached_property
    def _tally(self) -> Tally:
        return Tally(self._loading)

    def weigh(self, one: Fleet) -> Iterator[Output]:
        yield from overloads(self._bridge, self._loading, one)
        self._near.append(one)
        self._unjudged, self._is_shown_current = self._unjudged + 1, False
        self._newest_ns = max(self._newest_ns, int(one.times_ns[0]))
        if len(self._near) - self._tallied >= 2 * (reach := self._loading.reach):
            self._add(self._tally, self._tallied + reach)
            self._near, self._tallied = self._near[self._tallied :], reach
        days = (self._newest_ns - self._judged_ns) // DAY
        enough = max(_MANY, _SHARE * self._tally.days[:, 1].sum())
        if self._unjudged >= (1 if days >= 7 else _FEW if days else enough):
            yield from self._judge()

    def amplify(self, factor: float) -> None:
        self._measured.add(factor)
        self._is_shown_current = False

    def process(self, signal: Signal) -> tuple[Output, ...]:
        self._clock_ns = int(signal.times_ns[-1])
        return ()

    def finish(self, sensors: Collection[str]) -> Iterator[Output]:
        if self._unjudged and len(sensors) == len(self._bridge.sensors):
            yield from self._judge()
        self._shown_ns = NEVER

    def alarms(self) -> Iterator[Alarm]:
        return iter(self._verdicts.open.values())

    def totals(self) -> Iterator[ReliabilityTotals]:
        """They take some time, so they are renewed once in a minute of data."""
        if not self._near or not self._loading.effects:
            return
        now_ns = max(self._clock_ns, self._newest_ns)
        if not self._is_shown_current and abs(now_ns - self._shown_ns) >= _SHOWN_FOR_NS:
            known = self._loading, self._whole_tally(), self._measured
            self._shown = summary(*known, self._drift, assess(*known))
            self._shown_ns, self._is_shown_current = now_ns, True
        yield ReliabilityTotals(self._shown or {})

    def state(self) -> dict[str, Any]:
        if not self._near:
            return {}
        return {
            "tally": self._tally.state(),
            "near": Fleet.joined(self._near).arrays(),
            "own": [self._tallied, self._unjudged, self._newest_ns, self._judged_ns],
            "measured": astuple(self._measured),
            "verdicts": self._verdicts.state(),
            "settings": self._settings,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """A loss or a repair that the file or the updated twin now tells of is judged at once."""
        if not state:
            return
        self._tally.restore(state["tally"])
        near = Fleet(**state["near"])
        self._near = [near.take(np.array([at])) for at in range(len(near))]
        self._tallied, self._unjudged, self._newest_ns, self._judged_ns = state["own"]
        self._measured = Amplification(*state["measured"])
        self._verdicts.restore(state["verdicts"])
        if state["settings"] != self._settings:
            list(self._judge())

    @cached_property
    def _settings(self) -> str:
        bridge, places = self._bridge, (each.place for each in self._loading.effects)
        sizes = [f"{each.resistance:.5g} {each.dead:.5g} {each.prestress:.5g}" for each in places]
        given = bridge.reliability, bridge.effects, bridge.fatigue, self._twin.traffic.lanes
        return identify(repr(given), sizes, *[repr(self._adjustments)] * bool(self._adjustments))

    def _add(self, tally: Tally, stop: int) -> None:
        fleet = Fleet.joined(self._near)
        order = fleet.time_order()
        tally.add(fleet.take(order), np.flatnonzero((order >= self._tallied) & (order < stop)))

    def _whole_tally(self) -> Tally:
        tally = copy.copy(self._tally)
        tally.series, tally.flow = copy.deepcopy((tally.series, tally.flow))
        self._add(tally, len(self._near))
        tally.unweighed = self._unweighed()
        return tally

    def _judge(self) -> Iterator[Output]:
        self._unjudged, self._judged_ns, self._shown_ns = 0, self._newest_ns, NEVER
        loading, tally = self._loading, self._whole_tally()
        found = assess(loading, tally, self._measured, is_brief=True)
        yield from self._verdicts.judge(found, lane_doubt(loading, tally), self._newest_ns)
        for family, series in _SERIES.items():
            if worst := governing(found, family):
                shown = dict(worst.described)
                shown["prior_beta"] = shown["prior_beta"] if shown["beta"] is None else None
                values = np.array([[shown[key] for key in CURVES.values()]], np.float64)
                yield Trace(series, tuple(CURVES), np.array([self._newest_ns]), values)
