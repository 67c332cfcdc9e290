"""Warnings that the baseline cannot watch what it should."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.learning.history import Days
from spanwatch.detectors.learning.report import NO_BASELINE
from spanwatch.detectors.learning.review import Review
from spanwatch.detectors.learning.wording import ACCEPT
from spanwatch.records.findings import Alarm

# A mode is lost if it was found on this share of the baseline's days, and on none of so many since
# on which another was.
_REGULAR, _LOST_DAYS = 0.9, 3


class Blindness:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge, self._ids = bridge, {each.id for each in bridge.sensors}
        self._open: dict[str, Alarm] = {}

    def alarms(self) -> Iterator[Alarm]:
        return iter(self._open.values())

    def note_baseline(self, time_ns: int, *, is_missing: bool) -> Iterator[Alarm]:
        if not is_missing:
            yield from self._clear("", time_ns)
            return
        alarm = Alarm(
            bridge=self._bridge.id,
            rule="baseline_missing",
            category="system",
            sensor=None,
            level="warning",
            raised_ns=time_ns,
            message=NO_BASELINE,
            action="Move `until` later, or remove it to learn from the first year.",
        )
        yield self._open.setdefault("", alarm)

    def note_modes(self, time_ns: int, review: Review, days: Days) -> Iterator[Alarm]:
        """A mode that damage has moved too far to be followed must not pass for a steady one."""
        features, baseline = review.features, review.baseline
        tracked = [
            at for at, x in enumerate(features) if x.kind == "frequency" and x.name not in self._ids
        ]
        is_found = np.isfinite(days.values[-_LOST_DAYS:, tracked])
        is_telling = len(is_found) == _LOST_DAYS and is_found.any(axis=1).all()
        for at, was_found in zip(tracked, is_found.sum(axis=0), strict=True):
            if np.isfinite(review.found.residuals[at]):
                yield from self._clear(features[at].name, time_ns)
            elif is_telling and baseline.is_learned[at] and not (was_found or review.is_cold):
                is_known = np.isfinite(baseline.days.values[:, tracked])
                if is_known[:, tracked.index(at)].sum() >= _REGULAR * is_known.any(axis=1).sum():
                    alarm = self._lost(time_ns, features[at].name, float(baseline.means[at]))
                    yield self._open.setdefault(features[at].name, alarm)

    def state(self) -> dict[str, Any]:
        return {key: asdict(alarm) for key, alarm in self._open.items()}

    def restore(self, state: dict[str, Any]) -> None:
        self._open = {key: Alarm(**fields) for key, fields in state.items()}

    def _clear(self, key: str, time_ns: int) -> Iterator[Alarm]:
        if key in self._open:
            yield self._open.pop(key).cleared(time_ns)

    def _lost(self, time_ns: int, name: str, hz: float) -> Alarm:
        return Alarm(
            bridge=self._bridge.id,
            rule="mode_lost",
            category="sensor",
            sensor=None,
            subject=name,
            level="warning",
            raised_ns=time_ns,
            message=f"The baseline's {name}, at {hz:.3g} Hz, has not been found for {_LOST_DAYS} "
            "days, though other modes have. It is not watched meanwhile.",
            action="See whether a new mode has taken its place, which would be a large change in "
            f"the structure. Otherwise check the accelerometers. {ACCEPT}",
        )
