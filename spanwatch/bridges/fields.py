"""The kinds of value that a bridge file holds. Quantities come out in SI units."""

import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from spanwatch.bridges.units import STRAIN, quantity
from spanwatch.errors import quote, suggest


class Section(BaseModel):
    """A table of the file. An unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(
                    f"{quote(key)} is not a known key. {suggest(key, cls.model_fields, 24)}"
                )
        return table


def _in(si_unit: str) -> BeforeValidator:
    return BeforeValidator(lambda text: quantity(text, si_unit))


def _name(text: str) -> str:
    if not text.strip() or len(text) > 100 or {"Cc", "Cs"} & set(map(unicodedata.category, text)):
        raise ValueError("write 1 to 100 characters on one line, without control characters.")
    return text


def _column(column: object) -> object:
    if not (isinstance(column, str) or (type(column) is int and column >= 1)):
        raise ValueError("write the column's name in quotes, or its position from 1.")
    return column


def _within_a_decade(seconds: float) -> float:
    if seconds > 3.2e8:
        raise ValueError("write a duration under ten years.")
    return seconds


_POSITIVE = Field(gt=0)

Name = Annotated[str, AfterValidator(_name)]
Column = Annotated[int | str, BeforeValidator(_column)]
Flag = Annotated[bool, Field(strict=True)]
Factor = Annotated[float, Field(strict=True, gt=0, le=1e3)]
Damage = Annotated[float, Field(strict=True, ge=0, le=1e3)]
Position = Annotated[float, _in("m")]
Length = Annotated[float, _in("m"), _POSITIVE]
Duration = Annotated[float, _in("s"), Field(ge=0), AfterValidator(_within_a_decade)]
Period = Annotated[Duration, _POSITIVE]
Frequency = Annotated[float, _in("Hz"), Field(ge=1e-8, le=1e6)]
Speed = Annotated[float, _in("m/s"), _POSITIVE]
Acceleration = Annotated[float, _in("m/s^2"), _POSITIVE]
Strain = Annotated[float, _in(STRAIN), _POSITIVE]
Stress = Annotated[float, _in("Pa"), _POSITIVE]
MassPerLength = Annotated[float, _in("kg/m"), _POSITIVE]
BendingStiffness = Annotated[float, _in("N*m^2"), _POSITIVE]
Ratio = Annotated[float, _in(""), Field(gt=0, lt=1)]
