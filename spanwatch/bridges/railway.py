"""The track of a railway bridge, the trains that use it, and the comfort that they must have."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from spanwatch.bridges.fields import (
    Acceleration,
    Damping,
    Length,
    Mass,
    MassInertia,
    Name,
    Section,
    Share,
    Speed,
    Stiffness,
)
from spanwatch.bridges.spelling import choice
from spanwatch.errors import quote, suggest
from spanwatch.models.coach import COACHES, Coach
from spanwatch.models.rail_limits import COMFORT_LIMITS


class Track(Section):
    type: Literal["ballasted", "direct"] = "ballasted"
    line_speed: Speed | None = None
    trains: Annotated[tuple[Name, ...], Field(min_length=1, max_length=50)] | None = None
    speed_margin: Share = 0.05
    twist_limit: Length | None = None

    @field_validator("line_speed")
    @classmethod
    def _is_a_trains_speed(cls, speed: float) -> float:
        if not 1 <= speed <= 170:
            raise ValueError(f"{3.6 * speed:.4g} km/h is no train's speed. Check its unit.")
        return speed


class OwnCoach(Section):
    body_mass: Mass
    body_inertia: MassInertia
    bogie_centres: Annotated[Length, Field(ge=2, le=40)]
    wheelbase: Annotated[Length, Field(ge=0.5, le=6)]
    bogie_mass: Mass
    bogie_inertia: MassInertia
    primary_stiffness: Stiffness
    primary_damping: Damping
    secondary_stiffness: Stiffness
    secondary_damping: Damping


class Comfort(Section):
    coach: str | OwnCoach = "Manchester"
    required: Literal["very good", "good", "acceptable"] = "acceptable"
    very_good: Acceleration = COMFORT_LIMITS["very good"]
    good: Acceleration = COMFORT_LIMITS["good"]
    acceptable: Acceleration = COMFORT_LIMITS["acceptable"]

    @property
    def model(self) -> Coach:
        if isinstance(self.coach, str):
            return COACHES[self.coach]
        return Coach(**{each.name: getattr(self.coach, each.name) for each in fields(Coach)})

    @property
    def limits(self) -> dict[str, float]:
        return {"very good": self.very_good, "good": self.good, "acceptable": self.acceptable}

    def class_of(self, acceleration: float) -> str:
        return next((name for name, most in self.limits.items() if acceleration <= most), "beyond")

    @field_validator("coach", mode="plain")
    @classmethod
    def _read_coach(cls, coach: Any) -> str | OwnCoach:
        if isinstance(coach, dict):
            return OwnCoach.model_validate(coach)
        if not isinstance(coach, str) or choice(coach, COACHES) not in COACHES:
            hint = f"{suggest(str(coach), COACHES)} Or describe one under [comfort.coach]."
            raise ValueError(f"{quote(coach)} is not a known coach. {hint}")
        return choice(coach, COACHES)

    @model_validator(mode="after")
    def _limits_rise(self) -> Self:
        if not self.very_good <= self.good <= self.acceptable:
            raise ValueError("very_good, good and acceptable must rise in that order. Set all.")
        return self
