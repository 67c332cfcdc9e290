from collections.abc import Collection, Iterator
from typing import Any

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.signal import Output, Signal
from spanwatch.records.modes import ModalWindow


class ModalTracking:
    def __init__(self, bridge: Bridge) -> None:
        pass

    def process(self, signal: Signal) -> Iterator[Output]:
        yield from ()

    def take(self, until_ns: int) -> list[ModalWindow]:
        return []

    def described(self) -> list[dict[str, Any]]:
        return []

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
