"""A sensor of the bridge file, with its limits and its fatigue detail."""

import re
from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from spanwatch.bridges.common_units import SIGNALS
from spanwatch.bridges.fields import (
    Column,
    Damage,
    Duration,
    Factor,
    Flag,
    Instant,
    Name,
    Period,
    Position,
    Section,
    Stress,
)
from spanwatch.bridges.kinds import AT_SUPPORTS, KINDS, MEASURES, ON_DECK, Kind, KindName
from spanwatch.bridges.sensitivity import example, read_sensitivity
from spanwatch.bridges.units import (
    Conversion,
    UnitError,
    conversion,
    measures,
    plain_measure,
    quantity,
    split_quantity,
    weight_scale,
)
from spanwatch.errors import quote, suggest
from spanwatch.models.sn_curves import CURVES, Curve

_ON_MEMBERS = ("strain", "axial force", "hanger vibration")
_MEMBER_NEEDS = 'a strain, or measures = "axial force", or a hanger\'s frequency or acceleration'
_LEVEL_KEYS = {
    "above": ("warning_above", "alarm_above"),
    "below": ("warning_below", "alarm_below"),
}


def find_curve(category: object) -> Curve:
    """The S-N curve of a category such as 71 or "AASHTO C". Raises ValueError."""
    text = " ".join(re.sub("[′’]", "'", str(category)).split()).removesuffix(".0")
    for name, curve in CURVES.items():
        if name.casefold() == text.casefold():
            return curve
    known = [name for name in CURVES if name.isdigit() == text.isdigit()]
    hint = suggest("" if text.isdigit() else text, known, len(known))
    raise ValueError(f"{quote(category)} is not a known fatigue category. {hint}")


def checked_modulus(modulus: float) -> float:
    """Refuse a modulus with a slipped prefix, which would hide all damage. Raises ValueError."""
    if not 1e9 <= modulus <= 1e12:
        raise ValueError(f'{modulus / 1e9:g} GPa is no modulus of a bridge. Steel has "210 GPa".')
    return modulus


def _conversion(unit: str, kind: KindName, modulus: float | None) -> Conversion:
    """A gauge may give stresses, and a load cell masses. Raises UnitError."""
    si_unit = KINDS[kind].si_unit
    other, words = plain_measure(unit) or ("", "")
    if other in SIGNALS:
        fix = f"Add the sensor's calibration, such as {example(unit, si_unit)}."
        raise UnitError(f"{quote(unit)} is {words}. {fix}")
    if kind == "strain" and (other == "Pa" if other else measures(unit, "Pa")):
        if not modulus:
            raise UnitError(f'{quote(unit)} is a stress. Add its modulus, such as "210 GPa".')
        return Conversion(conversion(unit, "Pa").scale / modulus)
    if (kind, other) == ("force", "kg"):
        return Conversion(weight_scale(unit))
    return conversion(unit, si_unit)


class Limits(Section):
    """As written: what the levels measure depends on the sensor, which reads them."""

    warning_above: Any = None
    alarm_above: Any = None
    warning_below: Any = None
    alarm_below: Any = None
    hysteresis: Any = None
    hold: Duration = 10.0
    clause: str | None = None
    action: str | None = None


@dataclass(frozen=True)
class Limit:
    """The levels on one side of a signal, in SI units from its zero, and the unit they came in."""

    side: Literal["above", "below"]
    warning: float | None
    alarm: float | None
    hysteresis: float
    unit: str
    shown: Conversion


class Sensor(Section):
    id: Name
    kind: KindName
    column: Column | None = None
    sensitivity: Any = None
    modulus: Stress | None = None
    unit: str  # It is checked against the keys above.
    measures: str | None = None
    position: Position | None = None
    offset: Position | None = None
    member: Name | None = None
    support: Name | None = None
    fibre: Literal["top", "bottom"] | float | None = None
    reversed: Flag = False
    stress_factor: Factor = 1.0
    fatigue_category: Curve | None = None
    partial_factor: Factor | None = None
    prior_damage: Damage = 0.0
    zero: float | None = None
    renewed: Instant | None = None
    range: tuple[float, float] | None = None
    limits: Limits | None = None
    stuck_after: Period | None = None
    despike: Flag = True
    deck_check: Flag = True
    unit_check: Flag = True

    @property
    def nature(self) -> Kind:
        return KINDS[self.kind]

    @property
    def to_si(self) -> Conversion:
        """For the values as they come, in files and in messages."""
        if self.sensitivity is not None:
            return read_sensitivity(self.sensitivity, self.unit, self.nature.si_unit)
        return _conversion(self.unit, self.kind, self.modulus)

    @property
    def role(self) -> str | None:
        """What it measures on the twin. None for a sensor that the twin does not know."""
        if self.is_on_hanger:
            return "hanger vibration"
        is_placed = self.kind == "strain" and (self.fibre is not None or self.member is not None)
        return "strain" if is_placed else self.measures

    @property
    def is_on_hanger(self) -> bool:
        """Whether it tells a hanger's own frequency, which is no mode of the deck."""
        return self.kind in ("frequency", "acceleration") and self.member is not None

    @property
    def sign(self) -> float:
        return -1.0 if self.reversed else 1.0

    @property
    def is_deck_accelerometer(self) -> bool:
        return self.kind == "acceleration" and self.deck_check and self.role in (None, "vertical")

    def sides(self) -> list[Limit]:
        """The sensor's plain limits: none, one or both sides."""
        sides = (self._side(side) for side in ("above", "below"))
        return [side for side in sides if side]

    def _side(self, side: Literal["above", "below"]) -> Limit | None:
        written = [(key, getattr(self.limits, key, None)) for key in _LEVEL_KEYS[side]]
        given = [self._read_limit(key, text) for key, text in written if text is not None]
        if not given or not self.limits:
            return None
        levels = [shown.to_si(number) for number, _, shown in given]
        if levels != sorted(levels, reverse=side == "below"):
            raise ValueError(f"limits: warning_{side} lies beyond alarm_{side}. Swap them.")
        if self.limits.hysteresis is not None:
            number, _, shown = self._read_limit("hysteresis", self.limits.hysteresis)
            hysteresis = abs(number * shown.scale)
        else:
            shares = {"temperature": 1 / max(abs(levels[0]), 1.0), "frequency": 0.002}
            hysteresis = shares.get(self.kind, 0.05) * abs(levels[0])
        warning = levels[0] if written[0][1] is not None else None
        alarm = levels[-1] if written[1][1] is not None else None
        return Limit(side, warning, alarm, hysteresis, *given[-1][1:])

    def _read_limit(self, key: str, text: object) -> tuple[float, str, Conversion]:
        try:
            number, unit = split_quantity(text, self.nature.si_unit)
            if self.kind == "strain" and measures(unit, "Pa"):
                if self.modulus is None:
                    raise ValueError('a stress needs the sensor\'s modulus, such as "210 GPa".')
                per_unit = conversion(unit, "Pa").scale / (self.modulus * self.stress_factor)
                return number, unit, Conversion(per_unit)
            quantity(text, self.nature.si_unit)
            return number, unit, conversion(unit, self.nature.si_unit)
        except ValueError as error:
            raise ValueError(f"limits, {key}: {error}") from None

    @field_validator("unit")
    @classmethod
    def _unit_fits_kind(cls, unit: str, info: ValidationInfo) -> str:
        if "kind" in info.data and info.data.get("sensitivity") is None:
            _conversion(unit, info.data["kind"], info.data.get("modulus"))
        return unit

    @field_validator("measures")
    @classmethod
    def _measure_fits_kind(cls, measures: str, info: ValidationInfo) -> str:
        kind = info.data.get("kind", "strain")
        if not (known := MEASURES.get(kind)):
            raise ValueError(f"a sensor of the kind {quote(kind)} has no such key. Remove it.")
        if measures not in known:
            hint = suggest(measures, known)
            raise ValueError(f"{quote(measures)} is not known for the kind {quote(kind)}. {hint}")
        return measures

    @field_validator("fibre", mode="plain")
    @classmethod
    def _read_fibre(cls, fibre: object) -> object:
        try:
            return fibre if fibre in ("top", "bottom") else quantity(fibre, "m")
        except ValueError:
            fix = 'Write "top", "bottom", or the height above the centroid, such as "-0.8 m".'
            raise ValueError(f"{quote(fibre)} is no fibre. {fix}") from None

    @field_validator("modulus")
    @classmethod
    def _modulus_is_plausible(cls, modulus: float) -> float:
        return checked_modulus(modulus)

    @field_validator("fatigue_category", mode="plain")
    @classmethod
    def _read_category(cls, category: object) -> Curve:
        return find_curve(category)

    @field_validator("zero", mode="plain")
    @classmethod
    def _read_zero(cls, text: object, info: ValidationInfo) -> float:
        kind = KINDS[info.data.get("kind", "strain")]
        if kind.shown.offset:
            raise ValueError("a temperature has no zero to set. Remove it.")
        return quantity(text, kind.si_unit)

    @field_validator("range", mode="plain")
    @classmethod
    def _read_range(cls, ends: object, info: ValidationInfo) -> tuple[float, float]:
        si_unit = KINDS[info.data.get("kind", "strain")].si_unit
        if isinstance(ends, list) and len(ends) == 2:
            low, high = (quantity(end, si_unit) for end in ends)
            if low < high:
                return low, high
        raise ValueError('write the lowest and the highest reading, such as ["-2 g", "2 g"].')

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        needs = {
            "modulus": ('kind = "strain"', self.kind == "strain"),
            "fibre": ('kind = "strain"', self.kind == "strain"),
            "member": (_MEMBER_NEEDS, self.role in _ON_MEMBERS),
            "support": ('measures, such as "settlement"', self.role in AT_SUPPORTS),
            "offset": ('measures = "deflection"', self.role == "deflection"),
            "reversed": ("measures or fibre", self.role),
            "deck_check": ('kind = "acceleration"', self.kind == "acceleration"),
            "fatigue_category": ('a modulus, such as "210 GPa"', self.modulus),
            "stress_factor": ('a modulus, such as "210 GPa"', self.modulus),
            "partial_factor": ("a fatigue_category", self.fatigue_category),
            "prior_damage": ("a fatigue_category", self.fatigue_category),
        }
        for key, (need, is_met) in needs.items():
            if key in self.model_fields_set and not is_met:
                raise ValueError(f"{key} needs {need}. Add that, or remove {key}.")
        try:
            _ = self.to_si
        except UnitError as error:
            raise ValueError(f"sensitivity: {error}") from None
        if self.is_on_hanger and self.measures:
            raise ValueError("a sensor on a hanger measures that hanger alone. Remove measures.")
        if self.role in AT_SUPPORTS:
            self.needs("support", because=f"measures = {quote(self.role)}")
        elif self.role in ON_DECK:
            self.needs("position", because=f"measures = {quote(self.role)}")
        elif self.role == "axial force":
            self.needs("member", because=f"measures = {quote(self.role)}")
        if self.limits and not self.sides():
            raise ValueError("limits holds no level. Add one, such as alarm_above.")
        return self
