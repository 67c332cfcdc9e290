"""The causes that a diagnosis weighs, and how likely each is beforehand."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spanwatch.models.arrays import Floats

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

# Judgement, not statistics. Each is shared among the kind's places and sizes.
PRIORS: dict[Kind, float] = {
    "cracking": 0.25,
    "stiffness loss": 0.08,
    "prestress loss": 0.08,
    "scour": 0.06,
    "settlement": 0.08,
    "hanger": 0.08,
    "seized bearing": 0.05,
    "sensor drift": 0.15,
    "sensor gain": 0.05,
    "standing load": 0.05,
    "stiffening": 0.05,
    "unexplained": 0.03,
    "none": 0.05,
}
HARMLESS: tuple[Kind, ...] = ("sensor drift", "sensor gain", "standing load")
WHOLE, SCALE = "the whole bridge", "the scale"

# What a case's amount is: a share by which the flexibility grows, a plain share, a reading in the
# sensor's SI unit, or a quantity in that SI unit.
Measure = Literal["flexibility", "share", "reading", "m", "shift", "rad", "kg", "axis", ""]


def doublings(least: float, count: int) -> Floats:
    return np.array([least * 2**step for step in range(count)])


@dataclass(frozen=True)
class Suspect:
    """Those of one kind and place make one cause. `stretch` narrows the place along the deck."""

    kind: Kind
    place: str
    measure: Measure
    span: str | None = None
    sensor: str | None = None
    stretch: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Cases:
    """Each suspect at each of its amounts, which lie about a factor of 2 apart."""

    suspects: list[Suspect]
    amounts: Floats
    priors: Floats

    @classmethod
    def of(cls, suspects: list[Suspect], amounts: Floats, prior: float) -> "Cases":
        """All with an even share of the prior."""
        count = len(suspects) * len(amounts)
        repeated = [each for each in suspects for _ in amounts]
        return cls(repeated, np.tile(amounts, len(suspects)), np.full(count, prior / count))

    @classmethod
    def joined(cls, parts: list["Cases"]) -> "Cases":
        return cls(
            [suspect for each in parts for suspect in each.suspects],
            np.concatenate([each.amounts for each in parts]),
            np.concatenate([each.priors for each in parts]),
        )

    def weighted(self, factors: Floats | float) -> "Cases":
        return Cases(self.suspects, self.amounts, np.asarray(self.priors * factors))


@dataclass(frozen=True, eq=False)
class Predicted:
    """A row for each case, and a column for each change: what it would be, and the doubt."""

    cases: Cases
    means: Floats
    doubts: Floats
