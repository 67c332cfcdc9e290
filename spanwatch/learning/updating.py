"""The twin's stiffness, springs and prestress, as the sensors tell them."""

from dataclasses import dataclass
from typing import Any

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.records.condition import Condition
from spanwatch.twin.twin import Twin


@dataclass(frozen=True)
class Band:
    """A share of what the file gives, with its 95 % band."""

    share: float
    low: float
    high: float
    is_informed: bool


@dataclass(frozen=True)
class Update:
    """`first_frequency_hz` is the updated twin's first vertical bending frequency."""

    adjustments: Adjustments
    stiffness: Band
    first_frequency_hz: float

    def described(self) -> dict[str, Any]:
        return {"stiffness": vars(self.stiffness), "regions": [], "supports": [], "prestress": None}


def update(twin: Twin, baseline: Condition | None, now: Condition) -> Update | None:
    """None where nothing can be learned."""
    return None


def differs(a: Adjustments | None, b: Adjustments) -> bool:
    """Whether a twin with `a` is worth rebuilding with `b`."""
    return (a or Adjustments()) != b
