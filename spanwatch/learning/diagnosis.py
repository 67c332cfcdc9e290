"""The likely cause and place of a change."""

from dataclasses import dataclass
from typing import Any, Literal

from spanwatch.bridges.bridge import Bridge
from spanwatch.records.condition import Condition
from spanwatch.twin.twin import Twin

Kind = Literal[
    "cracking",
    "stiffness loss",
    "prestress loss",
    "scour",
    "settlement",
    "hanger",
    "seized bearing",
    "sensor drift",
    "sensor gain",
    "standing load",
    "stiffening",
    "unexplained",
    "none",
]


@dataclass(frozen=True)
class Cause:
    """`size` is in `unit`, as people read it. The kind "none" is for a change within the noise."""

    kind: Kind
    place: str
    span: str | None
    sensor: str | None
    probability: float
    size: float | None
    unit: str
    sentence: str
    inspect: str


@dataclass(frozen=True)
class Diagnosis:
    """`causes` has the likeliest first, and is never empty."""

    causes: tuple[Cause, ...]
    is_structural: bool
    summary: str

    def described(self) -> dict[str, Any]:
        causes = [vars(each) for each in self.causes]
        return {"summary": self.summary, "is_structural": self.is_structural, "causes": causes}


def diagnose(twin: Twin | None, bridge: Bridge, baseline: Condition, now: Condition) -> Diagnosis:
    said = "No known cause fits the change."
    cause = Cause("unexplained", "the bridge", None, None, 1.0, None, "", said, "The bridge.")
    return Diagnosis((cause,), True, said)
