"""Reliability in the bridge file. docs/reliability.md is the reference."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from spanwatch.bridges.fields import (
    Damage,
    Day,
    Factor,
    FirstMoment,
    LineLoad,
    Name,
    Period,
    Position,
    Section,
    Share,
)
from spanwatch.bridges.sensors import find_curve
from spanwatch.bridges.spelling import plain_quantity
from spanwatch.bridges.units import quantity
from spanwatch.models.sn_curves import YEAR_S, Curve

LimitState = Literal["flexure", "shear", "axial", "tension", "fatigue"]
Statistic = Literal["peaks", "daily maxima"]


def _years(text: object) -> float:
    if not 0.01 <= (years := quantity(text, "s") / YEAR_S) <= 1000:
        raise ValueError('write from "1 week" to "1000 years".')
    return round(years, 9)


def _with_unit(text: object) -> str:
    if not isinstance(text, str):
        raise ValueError('write a number with its unit, in quotes, such as "7950 kN*m".')
    return plain_quantity(text)


_Years = Annotated[float, BeforeValidator(_years)]
_Target = Annotated[float, Field(strict=True, ge=0, le=10)]
_Loss = Annotated[Share, Field(le=0.9)]
# Its unit depends on the limit state, which an effect may take from the twin.
_Amount = Annotated[str, PlainValidator(_with_unit)]


class Scatter(Section):
    """`bias` is the mean over the nominal value."""

    law: Literal["normal", "lognormal", "gumbel"] | None = None
    bias: Factor | None = None
    cov: Annotated[float, Field(strict=True, ge=0, le=1)] | None = None


class Variables(Section):
    resistance: Scatter = Scatter()
    resistance_model: Scatter = Scatter()
    dead: Scatter = Scatter()
    surfacing: Scatter = Scatter()
    prestress: Scatter = Scatter()
    traffic: Scatter = Scatter()
    dynamic: Scatter = Scatter()
    load_model: Scatter = Scatter()

    @model_validator(mode="after")
    def _resistance_scatters(self) -> Self:
        if self.resistance.cov == 0:
            raise ValueError("no resistance is known exactly. Give it a cov above 0.")
        return self


class _Assessed(Section):
    """What holds for the whole bridge, unless an effect has its own."""

    target: _Target | None = None
    variables: Variables = Variables()
    section_loss: _Loss | None = None
    section_loss_per_year: Annotated[Share, Field(le=0.2)] | None = None
    prestress_loss: _Loss | None = None
    inspected: Day | None = None
    survived_on: Day | None = None


class Reliability(_Assessed):
    reference_period: _Years = 75.0
    service_target: _Target = 1.0
    fatigue_target: _Target = 1.5
    statistic: Statistic = "peaks"
    trucks_per_day: Annotated[float, Field(strict=True, ge=0.1, le=200_000)] | None = None
    fewest_vehicles: Annotated[int, Field(strict=True, ge=200, le=10**7)] | None = None
    window: Annotated[Period, Field(ge=12 * 86400)] = YEAR_S
    since: Day | None = None
    queue: LineLoad | None = None
    dynamic_amplification: Annotated[float, Field(strict=True, ge=1, le=3)] | None = None
    growth_per_year: Annotated[Share, Field(le=0.2)] = 0.0
    survived: Name | None = None


class EffectEntry(_Assessed):
    name: Name
    limit_state: LimitState | None = None
    position: Position | None = None
    member: Name | None = None
    sense: Literal["sagging", "hogging"] | None = None
    resistance: _Amount | None = None
    dead: _Amount | None = None
    surfacing: _Amount | None = None
    design_traffic: _Amount | None = None
    survived: _Amount | None = None
    fibre: Literal["top", "bottom"] | None = None
    section_modulus: FirstMoment | None = None
    fatigue_category: Annotated[Curve, PlainValidator(find_curve)] | None = None
    prior_damage: Damage = 0.0

    @property
    def has_own_place(self) -> bool:
        return bool(self.member or self.sense or self.fatigue_category) or self.position is not None

    @model_validator(mode="after")
    def _keys_fit_limit_state(self) -> Self:
        if self.limit_state == "fatigue":
            self.needs("fatigue_category", because="fatigue")
        is_fatigue = bool(self.fatigue_category)
        if is_fatigue and self.limit_state not in (None, "fatigue"):
            raise ValueError('fatigue_category goes with limit_state = "fatigue". Remove one.')
        of_strength = ("resistance", "dead", "surfacing", "design_traffic", "survived", "sense")
        for key in of_strength if is_fatigue else ("fibre", "section_modulus", "prior_damage"):
            if key in self.model_fields_set:
                fix = "Remove it." if is_fatigue else "Add a fatigue_category, or remove it."
                raise ValueError(f"{key} is {'not ' * is_fatigue}for a fatigue detail. {fix}")
        return self
