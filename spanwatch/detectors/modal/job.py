"""One window's identification, which runs beside the monitor so that it holds up no alarm."""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from typing import Any, Self

from spanwatch.models.modal.covariances import Covariances
from spanwatch.models.modal.identification import identify_covariances
from spanwatch.models.modal.tracks import Sighting

WORKER = ThreadPoolExecutor(1, "modes")


class Job:
    """Its state is the covariances until the work is done, and the modes from then on."""

    def __init__(
        self,
        end_ns: int,
        sensors: tuple[str, ...],
        rate_hz: float,
        sums: list[Covariances],
        found: list[Sighting] | None = None,
    ) -> None:
        self.end_ns, self.sensors = end_ns, sensors
        self._rate_hz, self._sums, self._found = rate_hz, sums, found
        self._work: Future[list[Sighting]] | None = None
        if found is None:
            self._work = WORKER.submit(self._identify)

    @property
    def is_done(self) -> bool:
        return self._work is None or self._work.done()

    def result(self) -> list[Sighting]:
        """Waits for it. A fault in the work is raised once, and leaves no modes."""
        if work := self._work:
            self._work, self._found = None, []
            # One that still waits behind other bridges' is done here.
            self._found = self._identify() if work.cancel() else work.result()
            self._sums = []
        return self._found or []

    def state(self) -> dict[str, Any]:
        if (work := self._work) and work.done() and not work.exception():
            self.result()
        return {
            "end_ns": self.end_ns,
            "sensors": self.sensors,
            "rate_hz": self._rate_hz,
            "sums": [vars(each) for each in self._sums],
            "found": None if self._found is None else [asdict(each) for each in self._found],
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        sums = [Covariances(**each) for each in state["sums"]]
        found = None if state["found"] is None else [Sighting(**each) for each in state["found"]]
        return cls(state["end_ns"], tuple(state["sensors"]), state["rate_hz"], sums, found)

    def _identify(self) -> list[Sighting]:
        sightings = []
        for mode in identify_covariances(self._sums, self._rate_hz).modes:
            parts = zip(self.sensors, mode.shape.tolist(), strict=True)
            shape = {sensor: value for sensor, value in parts if not math.isnan(value)}
            sightings.append(Sighting(mode.frequency_hz, mode.damping_ratio, shape))
        return sightings
