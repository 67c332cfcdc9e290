"""The kinds of value that a bridge file holds. Quantities come out in SI units."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    model_validator,
)

from spanwatch.bridges.spelling import choice, plain_quantity
from spanwatch.bridges.units import STRAIN, UnitError, conversion, quantity, split_quantity
from spanwatch.errors import quote, suggest
from spanwatch.models.shapes import GRAVITY


class Section(BaseModel):
    """A table of the file. An unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        for key in table:
            if key not in cls.model_fields:
                raise ValueError(
                    f"{quote(key)} is not a known key. {suggest(key, cls.model_fields, 24)}"
                )
        return {key: _as_meant(value, *_takes(cls, key)) for key, value in table.items()}

    def needs(self, *keys: str, because: str) -> None:
        """Raises ValueError for the first of these keys that is not given."""
        for key in keys:
            if getattr(self, key) is None:
                raise ValueError(f"the key {quote(key)} is missing, which {because} needs. Add it.")


@cache
def _takes(section: type[Section], key: str) -> tuple[tuple[str, ...], bool]:
    """The words that a key can choose from, and whether it takes any text."""
    words, is_text, kinds = list[str](), False, [section.model_fields[key].annotation]
    for kind in kinds:
        if get_origin(kind) is Literal:
            words += [word for word in get_args(kind) if isinstance(word, str)]
        else:
            kinds += get_args(kind)
            is_text |= kind is str
    return tuple(words), is_text


def _as_meant(value: object, words: tuple[str, ...], is_text: bool) -> object:
    if isinstance(value, list):
        return [_as_meant(each, words, is_text) for each in value]
    if isinstance(value, str) and not is_text:
        return plain_quantity(choice(value, words))
    return value


def at_most(count: int) -> Any:
    """For a list. Only its first fault is told, so the search ends there."""
    return Field(max_length=count, fail_fast=True)


@dataclass(frozen=True)
class SpanShare:
    """A length that is given outright, or as a part of the span."""

    text: str
    length: float = 0.0
    share: float = 0.0

    def of(self, span: float) -> float:
        return self.length + self.share * span


def _span_share(text: object) -> SpanShare:
    if ratio := re.fullmatch(r"\s*[Ll]\s*/\s*([1-9]\d{0,5}(?:\.\d+)?)\s*", str(text)):
        return SpanShare(f"L/{ratio[1]}", share=1 / float(ratio[1]))
    is_percent = str(text).strip().endswith("%")
    try:
        value = quantity(text, "" if is_percent else "m")
    except UnitError as error:
        raise ValueError(f'{error} A part of the span is written "L/800" or "5 %".') from None
    if value <= 0:
        raise ValueError("write a length over 0.")
    return SpanShare(str(text), *((0.0, value) if is_percent else (value, 0.0)))


def _weight_in(si_unit: str, mass_unit: str) -> BeforeValidator:
    """A weight, which may also be written as its mass."""

    def read(text: object) -> float:
        try:
            return _solvable(text, si_unit)
        except UnitError as error:
            try:
                return _solvable(text, mass_unit) * GRAVITY
            except UnitError:
                raise error from None

    return BeforeValidator(read)


def _temperature_change(text: object) -> float:
    number, unit = split_quantity(text, "K")
    return number * conversion(unit, "K").scale


def _in(si_unit: str) -> BeforeValidator:
    return BeforeValidator(lambda text: _solvable(text, si_unit))


def _solvable(text: object, si_unit: str) -> float:
    if 0 < abs(value := quantity(text, si_unit)) < 1e-15:
        raise ValueError(f"{quote(text)} is too small. Check its exponent.")
    return value


def _name(text: str) -> str:
    if not text.strip() or len(text) > 100 or {"Cc", "Cs"} & set(map(unicodedata.category, text)):
        raise ValueError("write 1 to 100 characters on one line, without control characters.")
    return re.sub("[\xa0\u202f]", " ", text)


def _table_path(text: str) -> str:
    """TOML takes the backslash of "tables\\new.csv" for an escape, and no path has such a one."""
    path = text.translate(_AS_SLASHES).strip()
    if not 0 < len(path) <= 255 or "\0" in path:
        raise ValueError('write a path of 1 to 255 characters, such as "tables/lines.csv".')
    return path


def _column(column: object) -> object:
    if not (isinstance(column, str) or (type(column) is int and column >= 1)):
        raise ValueError("write the column's name in quotes, or its position from 1.")
    return column


def _day(day: object) -> date:
    if not isinstance(day, date) or not 1825 <= day.year <= 2115:
        raise ValueError("write a date without quotes, such as 2015-06-01.")
    return day.date() if isinstance(day, datetime) else day


def _within_reach(metres: float) -> float:
    if abs(metres) > 1e6:
        raise ValueError("write a length under 1000 km.")
    return metres


def _within_a_decade(seconds: float) -> float:
    if seconds > 3.2e8:
        raise ValueError("write a duration under ten years.")
    return seconds


_POSITIVE = Field(gt=0)
_AS_SLASHES = str.maketrans({"\\": "/", "\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r"})

Name = Annotated[str, AfterValidator(_name)]
TablePath = Annotated[str, AfterValidator(_table_path)]
Column = Annotated[int | str, BeforeValidator(_column)]
Day = Annotated[date, BeforeValidator(_day)]
Flag = Annotated[bool, Field(strict=True)]
Factor = Annotated[float, Field(strict=True, gt=0, le=1e3)]
Damage = Annotated[float, Field(strict=True, ge=0, le=1e3)]
Position = Annotated[float, _in("m"), AfterValidator(_within_reach)]
Length = Annotated[Position, _POSITIVE]
Duration = Annotated[float, _in("s"), Field(ge=0), AfterValidator(_within_a_decade)]
Period = Annotated[Duration, _POSITIVE]
Frequency = Annotated[float, _in("Hz"), Field(ge=1e-8, le=1e6)]
Speed = Annotated[float, _in("m/s"), _POSITIVE]
Acceleration = Annotated[float, _in("m/s^2"), _POSITIVE]
Strain = Annotated[float, _in(STRAIN), _POSITIVE]
Stress = Annotated[float, _in("Pa"), _POSITIVE]
StressOrZero = Annotated[float, _in("Pa"), Field(ge=0)]
MassPerLength = Annotated[float, _in("kg/m"), _POSITIVE]
BendingStiffness = Annotated[float, _in("N*m^2"), _POSITIVE]
Ratio = Annotated[float, _in(""), Field(gt=0, lt=1)]
Share = Annotated[float, _in(""), Field(ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1, le=1000)]
PartOfSpan = Annotated[SpanShare, PlainValidator(_span_share)]
Angle = Annotated[float, _in("rad"), _POSITIVE]
Area = Annotated[float, _in("m^2"), Field(gt=0, le=1e6)]
FirstMoment = Annotated[float, _in("m^3"), _POSITIVE]
Inertia = Annotated[float, _in("m^4"), _POSITIVE]
Force = Annotated[float, _in("N"), _POSITIVE]
Moment = Annotated[float, _in("N*m"), _POSITIVE]
Weight = Annotated[float, _weight_in("N", "kg"), Field(ge=0)]
LineLoad = Annotated[float, _weight_in("N/m", "kg/m"), Field(ge=0)]
UnitWeight = Annotated[float, _weight_in("N/m^3", "kg/m^3"), _POSITIVE]
Stiffness = Annotated[float, _in("N/m"), _POSITIVE]
Damping = Annotated[float, _in("N*s/m"), _POSITIVE]
Mass = Annotated[float, _in("kg"), _POSITIVE]
MassInertia = Annotated[float, _in("kg*m^2"), _POSITIVE]
RotationalStiffness = Annotated[float, _in("N*m/rad"), _POSITIVE]
PerLength = Annotated[float, _in("1/m"), Field(ge=0)]
Expansion = Annotated[float, _in("1/K"), _POSITIVE]
TemperatureChange = Annotated[float, BeforeValidator(_temperature_change), Field(ge=0, le=200)]


def _written_as_time(time: object) -> object:
    """Digits alone, as in "2026", would count as seconds from 1970."""
    if not isinstance(time, str | date) or not re.match(r"\s*(?:1[89]|2[01])\d\d-", str(time)):
        raise ValueError("write a time such as 2026-03-31T00:00:00Z.")
    return time.strip() if isinstance(time, str) else time


Instant = Annotated[
    datetime,
    BeforeValidator(_written_as_time),
    AfterValidator(lambda time: time if time.tzinfo else time.replace(tzinfo=UTC)),
]
