"""What files do not say about themselves: a logger's, and those of a scale."""

import codecs
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from spanwatch.bridges.fields import Column, Frequency, Name, Period, Ratio, Section, Weight
from spanwatch.bridges.units import conversion, weight_scale
from spanwatch.bridges.zone_names import find_zone
from spanwatch.errors import quote


class Files(Section):
    """What a logger's file does not say about itself. All of it is detected where it can be."""

    rate: Frequency | None = None
    time_column: Column | None = None
    time_format: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    clock_reset: Literal["follow", "sort", "skip"] | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: Name | None = None
    variable: Name | None = None

    @field_validator("time_unit")
    @classmethod
    def _is_a_unit_of_time(cls, unit: str) -> str:
        conversion(unit, "s")
        return unit

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        find_zone(name)
        return name

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, encoding: str) -> str:
        try:
            "".encode(codecs.lookup(encoding).name)
        except (LookupError, ValueError):
            fix = 'Write one such as "utf-8", "utf-16" or "cp1252".'
            raise ValueError(f"{quote(encoding)} is not a known encoding. {fix}") from None
        return encoding


class Scale(Files):
    """The source of weighed vehicles: how to read its files, and what to believe of it."""

    weight_unit: str | None = None
    spacing_unit: str | None = None
    speed_unit: str | None = None
    load_columns: Name | None = None
    spacing_columns: Name | None = None
    speed_column: Name | None = None
    lane_column: Name | None = None
    lane_names: Annotated[tuple[Name, ...], Field(max_length=12)] = ()
    reverse_direction: Name | None = None
    silent_after: Period = 86400.0
    heaviest_axle: Annotated[Weight, Field(gt=0)] | None = None
    steering_axle: Annotated[Weight, Field(gt=0)] | None = None
    drift: Ratio = 0.05

    @field_validator("weight_unit")
    @classmethod
    def _is_a_unit_of_weight(cls, unit: str) -> str:
        weight_scale(unit)
        return unit

    @field_validator("spacing_unit", "speed_unit")
    @classmethod
    def _is_a_unit(cls, unit: str, field: ValidationInfo) -> str:
        conversion(unit, "m/s" if field.field_name == "speed_unit" else "m")
        return unit

    @field_validator("load_columns", "spacing_columns")
    @classmethod
    def _has_one_number(cls, pattern: str) -> str:
        if pattern.count("#") > 1:
            raise ValueError('write one # where the axle\'s number stands, as in "Achslast #".')
        return pattern
