"""The speed advice after each passage, and its warning.

A sweep runs beside the monitor, so that it holds up no limit's alarm. Its result is dated by its
passage, and is awaited before the next one, so it does not matter when it comes.
"""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, replace
from typing import Any

from spanwatch.bridges.bridge import Bridge
from spanwatch.railway.advice import Advice, Evidence, advise
from spanwatch.railway.study import Study
from spanwatch.records.findings import Alarm, SpeedTotals
from spanwatch.twin.twin import Twin

_SWEEPS = ThreadPoolExecutor(1, "sweep")
# The warning clears after so many safe and measured passages in a row, or sooner with this room.
_PASSAGES_TO_CLEAR, _PASSAGES_WITH_ROOM, _ROOM = 10, 3, 1.02


class Adviser:
    def __init__(self, bridge: Bridge, twin: Twin) -> None:
        self.evidence = Evidence()
        self._bridge, self._twin = bridge, twin
        self._alarm: Alarm | None = None
        self._untold: list[Alarm] = []
        self._calm = 0
        self._dated_ns: int | None = None
        self._is_judged = True
        self._advice: Future[Advice] | None = None

    def note(self, study: Study, time_ns: int) -> None:
        self._advise(self.evidence.after(study, time_ns), time_ns)

    def hear(self, first_hz: float, time_ns: int) -> None:
        """Between trains, so that the first one after a fall is warned too."""
        evidence = replace(self.evidence, ambient=first_hz / self._twin.bending_frequencies[0])
        self._advise(evidence, max(time_ns, self._dated_ns or time_ns))

    def _advise(self, evidence: Evidence, time_ns: int) -> None:
        if self._advice and self._is_judged:
            self._advice.cancel()
        else:
            self.settle(waits=True)
        self.evidence = evidence
        self._dated_ns, self._is_judged = time_ns, False
        self._advice = _SWEEPS.submit(advise, self._twin, self.evidence)

    def settle(self, *, waits: bool) -> None:
        if self._advice and self._dated_ns is not None and (waits or self._advice.done()):
            if self._advice.cancel():  # It still waited behind other bridges' sweeps.
                self._advice = Future()
                self._advice.set_result(advise(self._twin, self.evidence))
            advice = self._advice.result()
            if not self._is_judged:
                self._judge(advice, self._dated_ns)
            self._is_judged = True

    def alarms(self) -> Iterator[Alarm]:
        self.settle(waits=False)
        yield from (*self._untold, *filter(None, [self._alarm]))
        self._untold = []

    def totals(self) -> Iterator[SpeedTotals]:
        if self._advice and self._advice.done():
            self.settle(waits=False)
            values = self._advice.result().values
            yield SpeedTotals(values | {"status": "slow down"} if self._alarm else values)

    def state(self) -> dict[str, Any]:
        return {
            "evidence": asdict(self.evidence),
            "first_hz": self._twin.bending_frequencies[0],
            "alarms": [asdict(each) for each in (*self._untold, *filter(None, [self._alarm]))],
            "calm": self._calm,
            "dated_ns": self._dated_ns,
            "is_judged": self._is_judged,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """What was measured stays, whatever the bridge file now says of the frequency."""
        change = state["first_hz"] / self._twin.bending_frequencies[0]
        ratios = [each * change for each in state["evidence"]["ratios"]]
        ambient = (state["evidence"].get("ambient") or 0.0) * change or None
        self.evidence = Evidence(**state["evidence"] | {"ratios": ratios, "ambient": ambient})
        alarms = [Alarm(**each) for each in state["alarms"]]
        self._untold = [each for each in alarms if each.cleared_ns is not None]
        self._alarm = next((each for each in alarms if each.cleared_ns is None), None)
        self._calm, self._is_judged = state["calm"], state["is_judged"]
        if (dated_ns := state["dated_ns"]) is not None:
            self._dated_ns, self._advice = (
                dated_ns,
                _SWEEPS.submit(advise, self._twin, self.evidence),
            )

    def _judge(self, advice: Advice, time_ns: int) -> None:
        """A lower speed than the one advised is a new warning, so that people hear of it."""
        alarm, line_kmh = self._alarm, advice.values["line_speed_kmh"]
        is_measured = self.evidence.measured_ns in (time_ns, None)
        self._calm = self._calm + is_measured if advice.room >= 1 else 0
        enough = _PASSAGES_WITH_ROOM if advice.room >= _ROOM else _PASSAGES_TO_CLEAR
        if alarm:
            is_lower = advice.room < 1 and (advice.advised_kmh or 0) < (alarm.value or 0)
            if is_lower or self._calm >= enough or alarm.limit != line_kmh:
                ending = " A lower speed has replaced this advice." * is_lower
                self._untold.append(replace(alarm.cleared(time_ns), message=alarm.message + ending))
                self._alarm = None
        if advice.room < 1 and not self._alarm:
            self._alarm = self._warning(advice, time_ns)

    def _warning(self, advice: Advice, time_ns: int) -> Alarm:
        speed_kmh, line_kmh = advice.advised_kmh, advice.values["line_speed_kmh"]
        verdict = f"Slow trains to {speed_kmh:g} km/h" if speed_kmh else "No safe speed was found"
        return Alarm(
            bridge=self._bridge.id,
            rule="safe_speed",
            category="structure",
            sensor=None,
            level="warning",
            raised_ns=time_ns,
            value=speed_kmh,
            limit=line_kmh,
            unit="km/h",
            clause=self._bridge.deck_clause,
            message=f"{verdict}, where the line speed is {line_kmh:.4g} km/h. {advice.reason}.",
            action="Consider that speed restriction. If the frequency has fallen, inspect the "
            "deck and its bearings. `spanwatch sweep --frequency` gives the speeds to avoid.",
        )
