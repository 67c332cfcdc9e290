from collections.abc import Collection, Iterator
from typing import Any

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.passages import Passages
from spanwatch.detectors.signal import Output, Signal
from spanwatch.records.findings import Passage


class Weighing:
    def __init__(self, bridge: Bridge, passages: Passages) -> None:
        pass

    def process(self, signal: Signal) -> Iterator[Output]:
        yield from ()

    def weigh(self, passage: Passage) -> Iterator[Output]:
        yield passage

    def alarms(self) -> tuple[()]:
        return ()

    def totals(self) -> tuple[()]:
        return ()

    def finish(self, sensors: Collection[str]) -> Iterator[Output]:
        yield from ()

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        pass
