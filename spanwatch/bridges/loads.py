"""Traffic and other actions in the bridge file, and the limits that go with them."""

from dataclasses import replace
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from spanwatch.bridges.fields import (
    Acceleration,
    Count,
    Factor,
    Flag,
    Force,
    Length,
    LineLoad,
    Name,
    PartOfSpan,
    Period,
    Position,
    Section,
    Speed,
    TemperatureChange,
    Weight,
    at_most,
)
from spanwatch.bridges.spelling import choice
from spanwatch.errors import quote, suggest
from spanwatch.models.codes import CodeName
from spanwatch.models.load_models import LOAD_MODELS, ImpactRule, LoadModel, Pattern
from spanwatch.models.shapes import GRAVITY
from spanwatch.models.trains import Train, hslm_a, hslm_b

UNIVERSAL = "HSLM-A"

_Spacing = Annotated[Length, Field(le=100)]


class OwnVehicle(Section):
    """Axles from the front, or for HSLM-B a `count` of forces at one `spacing`."""

    name: Name
    axle_loads: (
        Annotated[tuple[Annotated[Weight, Field(gt=0)], ...], Field(min_length=1), at_most(400)]
        | None
    ) = None
    axle_spacings: Annotated[tuple[_Spacing, ...], at_most(400)] = ()
    lane_load: LineLoad = 0.0
    count: Annotated[Count, Field(le=400)] | None = None
    spacing: _Spacing | None = None

    def model(self) -> LoadModel:
        train = Train.of(self.name, self.axle_loads or (), self.axle_spacings)
        if self.count and self.spacing:
            train = hslm_b(self.count, self.spacing)
        pattern = Pattern(train, self.lane_load)
        return LoadModel(self.name, "the bridge file", (pattern,), is_notional=bool(self.lane_load))

    @model_validator(mode="after")
    def _has_axles(self) -> Self:
        if self.axle_loads is None and self.name.startswith("HSLM-B"):
            self.needs("count", "spacing", because="HSLM-B")
            return self
        self.needs("axle_loads", because="a vehicle")
        if self.count or self.spacing:
            raise ValueError("count and spacing are for HSLM-B, in place of axle_loads.")
        if len(self.axle_spacings) != (gaps := len(self.axle_loads or ()) - 1):
            raise ValueError(f"give {gaps} axle_spacings, one fewer than axle_loads.")
        return self


class Loads(Section):
    code: CodeName | None = None
    vehicles: Annotated[tuple[OwnVehicle, ...], at_most(100)] = ()
    design: Annotated[tuple[Name, ...], Field(min_length=1, max_length=20)] | None = None
    axle_factor: Factor = 1.0
    lane_factor: Factor = 1.0
    impact: ImpactRule | float | None = None
    lanes: Annotated[Count, Field(le=12)] = 1
    reverse_lanes: Annotated[tuple[Count, ...], at_most(12)] | None = None
    distribution: Literal["whole", "interior girder", "lever"] = "whole"
    share: Factor = 1.0
    girder_spacing: Length | None = None
    carriageway: Annotated[Length, Field(ge=3, le=60)] | None = None
    scale_distance: Position = 0.0
    braking: Force | None = None
    cooling: TemperatureChange | None = None
    warming: TemperatureChange | None = None
    shrinkage: TemperatureChange = 0.0
    settlement: Length | None = None
    ground_acceleration: Acceleration | None = None

    def model(self, name: str) -> LoadModel:
        """A vehicle of the file, or else one of the codes'. Raises ValueError."""
        known = LOAD_MODELS | {each.name: each.model() for each in self.vehicles}
        name = choice(name, known)
        if name == "HSLM-B" and name not in known:
            raise ValueError("HSLM-B needs its count and spacing, under [[loads.vehicles]].")
        if name not in known:
            raise ValueError(f"{quote(name)} is not a known load. {suggest(name, known, 30)}")
        return known[name]

    def trains(self, name: str) -> list[Train]:
        """The real vehicle of this name, or all ten of HSLM-A. Raises ValueError."""
        own = [each.name for each in self.vehicles]
        name = choice(name, {UNIVERSAL, *own, *LOAD_MODELS})
        if name == UNIVERSAL and name not in own:
            return [hslm_a(number) for number in range(1, 11)]
        real = [UNIVERSAL, *own, *(key for key, x in LOAD_MODELS.items() if not x.is_notional)]
        if name not in (*real, *LOAD_MODELS, "HSLM-B"):
            raise ValueError(f"{quote(name)} is not a known train. {suggest(name, real, 30)}")
        if (model := self.model(name)).is_notional:
            fix = 'Name a real train, such as "HSLM-A" or one without a lane_load.'
            raise ValueError(f"{quote(name)} is a static load model, and has no dynamics. {fix}")
        return [replace(model.patterns[0].axles, name=name)]

    @field_validator("design")
    @classmethod
    def _spell_loads(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        known = {*LOAD_MODELS, *(each.name for each in info.data.get("vehicles", ()))}
        return tuple(choice(name, known) for name in names)

    @field_validator("impact", mode="plain")
    @classmethod
    def _read_impact(cls, impact: object) -> object:
        rules = get_args(ImpactRule)
        if type(impact) in (int, float) and 1 <= float(str(impact)) <= 3:
            return float(str(impact))
        if impact not in rules:
            raise ValueError(
                f"write a factor from 1 to 3, or a rule. {suggest(str(impact), rules)}"
            )
        return impact

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        for name in self.design or ():
            self.model(name)
        if self.distribution != "whole":
            needs = ["girder_spacing"] + ["carriageway"] * (self.distribution == "lever")
            self.needs(*needs, because=f"distribution = {quote(self.distribution)}")
        elif self.girder_spacing:
            raise ValueError('girder_spacing needs a distribution, "interior girder" or "lever".')
        return self


class DeflectionLimit(Section):
    limit: PartOfSpan
    warning: PartOfSpan | None = None
    clause: str = "the bridge file"
    with_impact: Flag = True
    with_permanent: Flag = False


class Overload(Section):
    """Multiples of the design traffic's effect, and the most that one vehicle may weigh."""

    warning: Factor = 1.0
    alarm: Factor = 1.25
    gross: Annotated[Weight, Field(gt=0)] | None = None
    axle: Annotated[Weight, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _warning_comes_first(self) -> Self:
        if self.warning > self.alarm:
            raise ValueError("warning lies above alarm. Lower it.")
        return self


class Shocks(Section):
    ground_trigger: Acceleration = 0.02 * GRAVITY
    structure_trigger: Acceleration = 0.1 * GRAVITY


class Service(Section):
    train: Name
    speed: Annotated[Speed, Field(ge=1, le=200)]


class Simulated(Section):
    """The traffic that `simulate` makes."""

    trucks_per_day: Annotated[int, Field(strict=True, ge=1, le=100_000)] = 3000
    timetable: Annotated[tuple[Service, ...], at_most(1000)] = ()
    headway: Annotated[Period, Field(ge=5)] = 30.0
