"""Concrete and tendons in the bridge file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spanwatch.bridges.fields import (
    Area,
    Day,
    Flag,
    Force,
    Length,
    PerLength,
    Position,
    Section,
    Share,
    Stress,
    StressOrZero,
    at_most,
)


class Stirrups(Section):
    """`area` is that of all legs in one section."""

    area: Area
    spacing: Length
    strength: Stress


class Concrete(Section):
    strength: Stress
    transfer_strength: Stress | None = None
    transfer_modulus: Stress | None = None
    humidity: Share = 0.7
    steam_cured: Flag = False
    exposure: Literal["moderate", "severe"] = "moderate"
    compression_limit: Stress | None = None
    tension_limit: StressOrZero | None = None
    stirrups: Stirrups | None = None


class Tendon(Section):
    """A group of tendons with one path."""

    profile: Literal["parabolic", "harped", "soffit", "cantilever"]
    area: Area
    jacking_force: Force | None = None
    eccentricities: Annotated[tuple[Position, ...], at_most(200)] | None = None
    cover: Length | None = None
    extent: Annotated[tuple[Position, ...], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _keys_fit_profile(self) -> Self:
        is_draped = self.profile in ("parabolic", "harped")
        self.needs("eccentricities" if is_draped else "cover", because=f"a {self.profile} tendon")
        unused = ["cover" if is_draped else "eccentricities"] + ["extent"] * (
            self.profile != "soffit"
        )
        for key in unused:
            if getattr(self, key) is not None:
                raise ValueError(f"a {self.profile} tendon has no {key}. Remove it.")
        return self


class Prestress(Section):
    method: Literal["pretensioned", "post-tensioned"]
    tendons: Annotated[tuple[Tendon, ...], Field(min_length=1), at_most(200)]
    stressed: Day | None = None
    strength: Stress = 1860e6
    modulus: Stress = 196.5e9
    low_relaxation: Flag = True
    bonded: Flag = True
    jacking_stress: Stress | None = None
    jacked_from: Literal["one end", "both ends"] = "one end"
    friction: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.25
    wobble: PerLength = 6.6e-4
    anchor_set: Annotated[Position, Field(ge=0)] = 9e-3
    losses: Literal["AASHTO", "AREMA", "ACI 209"] = "AASHTO"
    initial_loss: Share | None = None
    final_loss: Share | None = None

    @model_validator(mode="after")
    def _losses_grow(self) -> Self:
        if self.final_loss is not None and self.final_loss < (self.initial_loss or 0):
            raise ValueError("final_loss includes initial_loss, so it cannot be less.")
        return self
