"""A bridge, as its file describes it. docs/bridge-file.md is the reference."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.bridges.fields import (
    Acceleration,
    Duration,
    Factor,
    Flag,
    Frequency,
    Instant,
    Name,
    Period,
    Section,
    Strain,
    TablePath,
    at_most,
)
from spanwatch.bridges.files import Files, Scale
from spanwatch.bridges.kinds import MEASURES
from spanwatch.bridges.loads import DeflectionLimit, Loads, Overload, Shocks, Simulated
from spanwatch.bridges.prestress import Concrete, Prestress
from spanwatch.bridges.railway import Comfort, Track
from spanwatch.bridges.reliability import EffectEntry, Reliability
from spanwatch.bridges.sensors import Sensor
from spanwatch.bridges.spelling import choice
from spanwatch.bridges.structures import Beam, Cantilever, Structure, TiedArch, read_structure
from spanwatch.bridges.supports import Bearings, Foundations, Joints, Support
from spanwatch.bridges.weighing import Weighing
from spanwatch.errors import quote
from spanwatch.models.rail_limits import DECK_ACCELERATION_CLAUSE, DECK_ACCELERATION_LIMITS
from spanwatch.records.wire import MOST_CHANNELS

FORMAT = 1

_MEASURED = [each for known in MEASURES.values() for each in known]
_NEED_A_STRUCTURE = (
    "supports",
    "concrete",
    "prestress",
    "deflection_limits",
    "overload",
    "reliability",
    "effects",
)


class Baseline(Section):
    since: Instant | None = None
    until: Instant | None = None
    false_alarms_a_year: Annotated[Factor, Field(ge=1e-4, le=100)] = 0.5

    @model_validator(mode="after")
    def _ends_after_it_begins(self) -> Self:
        if self.since and self.until and self.until <= self.since:
            raise ValueError("until must lie after since. Move it, or remove it.")
        return self


class DeckAcceleration(Section):
    limit: Acceleration | None = None
    warning: Acceleration | None = None
    band: Annotated[Frequency, Field(ge=1)] | None = None


class Fatigue(Section):
    partial_factor: Factor = 1.0
    warning: Factor = 0.8
    alarm: Factor = 1.0

    @model_validator(mode="after")
    def _warning_comes_first(self) -> Self:
        if "warning" in self.model_fields_set and self.warning > self.alarm:
            raise ValueError("warning lies above alarm. Swap them.")
        return self


class Passages(Section):
    strain_trigger: Strain = 15e-6
    acceleration_trigger: Acceleration = 0.1
    quiet: Annotated[Period, Field(le=60)] | None = None


class Recording(Section):
    triggered: Flag = False
    max_lag: Duration = 5.0
    max_ahead: Period = 60.0
    silent_after: Period | None = None

    @property
    def patience_s(self) -> float:
        return self.silent_after or (86400.0 if self.triggered else 60.0)


class Bridge(Section):
    format: Literal[1] = 1
    id: Name
    name: Name
    traffic: Literal["rail", "road"] = "rail"
    source: str | None = None
    assumed: Annotated[tuple[str, ...], at_most(1000)] = ()
    structure: Structure | None = None
    supports: Annotated[tuple[Support, ...], at_most(200)] = ()
    bearings: Bearings = Bearings()
    joints: Joints = Joints()
    foundations: Foundations = Foundations()
    concrete: Concrete | None = None
    prestress: Prestress | None = None
    loads: Loads = Loads()
    deflection_limits: Annotated[tuple[DeflectionLimit, ...], at_most(20)] = ()
    overload: Overload = Overload()
    reliability: Reliability = Reliability()
    effects: Annotated[tuple[EffectEntry, ...], at_most(100)] = ()
    scale: Scale = Scale()
    weighing: Weighing | None = None
    shocks: Shocks = Shocks()
    simulation: Simulated = Simulated()
    track: Track = Track()
    comfort: Comfort = Comfort()
    baseline: Baseline = Baseline()
    deck_acceleration: DeckAcceleration = DeckAcceleration()
    fatigue: Fatigue = Fatigue()
    passages: Passages = Passages()
    recording: Recording = Recording()
    files: Files = Files()
    sensors: Annotated[tuple[Sensor, ...], at_most(MOST_CHANNELS)] = ()
    adjustments: Adjustments | None = None
    # The name and the text of each table that the structure refers to.
    attached: Annotated[tuple[tuple[TablePath, str], ...], at_most(3)] = ()

    @property
    def deck_limit(self) -> float | None:
        """The code's limit holds for railways alone. A road bridge has one only if it is given."""
        by_code = DECK_ACCELERATION_LIMITS[self.track.type] if self.traffic == "rail" else None
        return self.deck_acceleration.limit or by_code

    @property
    def deck_clause(self) -> str:
        """Where `deck_limit` comes from."""
        return "the bridge file" if self.deck_acceleration.limit else DECK_ACCELERATION_CLAUSE

    def adjusted(self, adjustments: Adjustments | None) -> Self:
        """As the monitor has learned it."""
        return self.model_copy(update={"adjustments": adjustments}) if adjustments else self

    @field_validator("structure", mode="plain")
    @classmethod
    def _read_structure(cls, table: Any) -> Structure:
        return read_structure(table)

    @field_validator("supports", "sensors", mode="before")
    @classmethod
    def _spell_our_own_names(cls, entries: Any, info: ValidationInfo) -> Any:
        """The supports and members of these structures have names that no user chose."""
        is_named = isinstance(info.data.get("structure"), Beam | Cantilever | TiedArch)
        parts = ("id",) if info.field_name == "supports" else ("support", "member")

        def spelled(key: str, value: object) -> object:
            if isinstance(value, str) and key == "measures":
                return choice(value, _MEASURED)
            if isinstance(value, str) and key in parts and is_named:
                return " ".join(value.lower().split())
            return value

        if not isinstance(entries, list):
            return entries
        return [
            {key: spelled(key, x) for key, x in each.items()} if isinstance(each, dict) else each
            for each in entries
        ]

    @model_validator(mode="after")
    def _structure_is_there(self) -> Self:
        for key in _NEED_A_STRUCTURE:
            if key in self.model_fields_set and not self.structure:
                raise ValueError(f"[{key}] needs a [structure]. Add that, or remove [{key}].")
        if not self.structure and (keys := self.loads.model_fields_set - {"vehicles"}):
            raise ValueError(f"[loads] needs a [structure]. Add that, or remove {min(keys)}.")
        if bool(self.prestress) != bool(self.concrete):
            raise ValueError("[prestress] and [concrete] go together. Add the other one.")
        is_uniform = isinstance(self.structure, Beam) and self.structure.bending_stiffness
        if self.prestress and (is_uniform or not isinstance(self.structure, Beam | Cantilever)):
            raise ValueError(
                "[prestress] needs a beam, a box or a cantilever with a modulus and a section."
            )
        return self

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        for sensor, count in Counter(sensor.id for sensor in self.sensors).items():
            if count > 1:
                raise ValueError(f"{count} sensors have the id {quote(sensor)}. Give each its own.")
        for effect, count in Counter(effect.name for effect in self.effects).items():
            if count > 1:
                raise ValueError(f"{count} effects are named {quote(effect)}. Give each its own.")
        for key in ("track", "comfort") if self.traffic == "road" else ():
            if key in self.model_fields_set:
                fix = 'Remove it, or write traffic = "rail".'
                raise ValueError(f"a road bridge has no [{key}]. {fix}")
        try:
            for name in self.track.trains or ():
                self.loads.trains(name)
        except ValueError as error:
            raise ValueError(f"[track], trains: {error}") from None
        warning, limit = self.deck_acceleration.warning, self.deck_limit
        if warning and limit and warning > limit:
            raise ValueError(
                f"[deck_acceleration] warning lies above the limit of {limit:g} m/s^2. Lower it."
            )
        return self
