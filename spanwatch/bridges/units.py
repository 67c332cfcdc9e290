"""Units as engineers write them, turned into SI."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from spanwatch.bridges.common_units import COMMON_UNITS, SIGNALS, SPELLINGS
from spanwatch.errors import quote, suggest
from spanwatch.models.shapes import GRAVITY

STRAIN = "m/m"

_NUMBER = re.compile(r"\s*([-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Names joined by products and quotients, with small whole powers. pint would work out any sum.
_NAME = r"(?:[^\W\d]|[%°‰])\w*(?:\s*(?:\^|\*\*)\s*-?\d)?"
_UNIT = re.compile(rf"(?:1\s*/\s*)?{_NAME}(?:\s*[*/ ]\s*{_NAME}){{0,5}}")
_SIGNS = str.maketrans(
    {"²": "^2", "³": "^3", "⁴": "^4", "⁻": "-", "·": "*", "⋅": "*", "℃": "°C", "℉": "°F"}
    | {"μ": "µ", "º": "°", "˚": "°", "ɛ": "ε", "ϵ": "ε"}
)

_OF_CHANNELS = (STRAIN, "m/s^2", "m", "rad", "N", "K", "Hz", "Pa", "m/s", "kg", "N*m")
_WEIGHTS = ("kN", "kg", "t", "kip", "lb")
# What each SI unit measures, and the units that a message offers for it.
_LOGGED = {
    STRAIN: ("a strain", ("microstrain", "um/m", "m/m")),
    "m/s^2": ("an acceleration", ("m/s^2", "g", "mg", "ft/s^2")),
    "m": ("a length", ("m", "mm", "ft", "in")),
    "rad": ("an angle", ("mrad", "rad", "deg")),
    "N": ("a force", ("kN", "N", "MN", "kip")),
    "K": ("a temperature", ("degC", "degF", "K")),
    "Hz": ("a frequency", ("Hz", "kHz")),
    "Pa": ("a stress", ("MPa", "GPa", "N/mm^2", "ksi")),
    "s": ("a duration", ("s", "ms", "min", "h")),
    "m/s": ("a speed", ("km/h", "m/s", "mph")),
    "kg/m": ("a mass per length", ("t/m", "kg/m", "lb/ft")),
    "N*m^2": ("a bending stiffness", ("N*m^2", "kN*m^2", "kip*ft^2")),
    "": ("a ratio", ("%",)),
    "V": ("a voltage", ("V", "mV")),
    "V/V": ("a ratio of voltages", ("mV/V", "V/V")),
    "A": ("a current", ("mA",)),
    "ohm": ("a resistance", ("ohm",)),
    "count": ("a converter's count", ("counts",)),
}
_USUAL = _LOGGED | {
    "m^2": ("an area", ("m^2", "cm^2", "mm^2", "in^2")),
    "m^3": ("a first moment of area", ("m^3", "cm^3", "in^3")),
    "m^4": ("a second moment of area", ("m^4", "cm^4", "mm^4", "in^4")),
    "kg": ("a mass", ("t", "kg", "lb")),
    "kg/m^3": ("a density", ("kg/m^3", "t/m^3", "lb/ft^3")),
    "N*s/m": ("a damper's constant", ("kN*s/m", "N*s/m")),
    "kg*m^2": ("a moment of inertia", ("kg*m^2", "t*m^2")),
    "N/m": ("a force per length", ("kN/m", "N/mm", "kip/ft")),
    "N/m^3": ("a unit weight", ("kN/m^3", "kg/m^3", "pcf")),
    "N*m": ("a moment", ("kN*m", "kip*ft", "kip*in")),
    "N*m/rad": ("a rotational stiffness", ("kN*m/rad", "kip*ft/rad")),
    "1/m": ("a loss per length", ("1/m", "1/mm", "1/ft")),
    "1/K": ("an expansion per degree", ("1/K", "1/degF")),
}


class UnitError(ValueError):
    """A unit or quantity that cannot be used. The message says what to write."""


@dataclass(frozen=True)
class Conversion:
    """SI value = value·scale + offset."""

    scale: float
    offset: float = 0.0

    def to_si(self, value: float) -> float:
        return value * self.scale + self.offset

    def from_si(self, value: float) -> float:
        return (value - self.offset) / self.scale

    def agrees_with(self, other: "Conversion") -> bool:
        return math.isclose(self.scale, other.scale) and math.isclose(self.offset, other.offset)


@cache
def conversion(unit: str, si_unit: str) -> Conversion:
    """How values in `unit` become values in `si_unit`. Raises UnitError."""
    measure, usual = _USUAL[si_unit]
    if scale := SIGNALS.get(si_unit, {}).get(_folded(unit)):
        return Conversion(scale)
    # To pint, mV/V would be a strain.
    if si_unit in SIGNALS or _is_signal(unit):
        raise UnitError(f"{quote(unit)} is not a unit of {measure}. {suggest('', usual)}")
    if (_folded(unit), si_unit) == ("grad", "rad"):
        raise UnitError(f'{quote(unit)} could be degrees or gons. Write "deg" or "gon".')
    text = _spelled(unit, si_unit)
    if text == si_unit and text:
        return Conversion(1.0)
    if scale := COMMON_UNITS.get(si_unit, {}).get(text):
        return Conversion(float(f"{scale:.15g}"))
    if (text, si_unit) == ("degC", "K"):
        return Conversion(1.0, 273.15)
    if si_unit == "kg/m" and measures(unit, "N/m"):  # A weight, such as kip/ft.
        return Conversion(conversion(unit, "N/m").scale / GRAVITY)
    if any(text in COMMON_UNITS[other] for other in COMMON_UNITS.keys() - {"", STRAIN}):
        raise UnitError(f"{quote(unit)} is not a unit of {measure}. {suggest('', usual)}")
    registry = _registry()
    try:
        parsed = registry.parse_units(text) if _UNIT.fullmatch(text) else None
    except Exception:  # pint's parser raises many unrelated types.
        parsed = None
    if parsed is None:
        raise UnitError(f"{quote(unit)} is not a known unit. {suggest(unit, usual)}")
    # Root units keep an angle apart from a strain or a ratio, which dimensions alone do not.
    if registry.get_root_units(parsed)[1] != registry.get_root_units(si_unit)[1]:
        raise UnitError(f"{quote(unit)} is not a unit of {measure}. {suggest('', usual)}")
    offset, one = (registry.Quantity(x, parsed).m_as(si_unit) for x in (0.0, 1.0))
    if not 1e-13 < one - offset < 1e13:  # Else "RN", a record number, would be 1e27 newtons.
        raise UnitError(f"{quote(unit)} is not a known unit. {suggest(unit, usual)}")
    return Conversion(float(f"{one - offset:.13g}" if offset else f"{one:.15g}"), float(offset))


def weight_scale(unit: str) -> float:
    """The newtons in one unit of a weight, which may be written as its mass. Raises UnitError."""
    if re.fullmatch(r"tons?", unit.strip(), re.IGNORECASE):
        raise UnitError(f'{quote(unit)} could be metric or short. Write "t" or "short_ton".')
    for si_unit, newtons in (("N", 1.0), ("kg", GRAVITY)):
        if measures(unit, si_unit):
            return conversion(unit, si_unit).scale * newtons
    raise UnitError(f"{quote(unit)} is not a unit of weight. {suggest('', _WEIGHTS)}")


def split_quantity(text: object, si_unit: str) -> tuple[float, str]:
    """The number and the unit of a quantity such as "30 m". Raises UnitError."""
    measure, usual = _USUAL[si_unit]
    match = _NUMBER.fullmatch(str(text))
    if not match:
        raise UnitError(f'{quote(text)} is not {measure}. Write it like "12.5 {usual[0]}".')
    if not match[2] or not isinstance(text, str):
        raise UnitError(f'{match[1]} needs its unit, in quotes, such as "{match[1]} {usual[0]}".')
    if re.match(r"[,' ]?\d", match[2]) and not match[2].startswith("1/"):
        fix = "Write the number with a decimal point and no separators."
        raise UnitError(f"{quote(text)} could be read in two ways. {fix}")
    return float(match[1].replace("−", "-")), match[2]


def quantity(text: object, si_unit: str) -> float:
    """The SI value of a quantity. Raises UnitError."""
    number, unit = split_quantity(text, si_unit)
    value = conversion(unit, si_unit).to_si(number)
    if not abs(value) < 1e30:
        raise UnitError(f"{quote(text)} is too large. Check its exponent.")
    return value


def measures(unit: str, si_unit: str) -> bool:
    """Whether `unit` is a unit of the same thing as `si_unit`."""
    try:
        conversion(unit, si_unit)
    except UnitError:
        return False
    return True


def is_unit(text: str) -> bool:
    """Whether a word is a unit of anything that a logger's file may hold."""
    return any(measures(text, si_unit) for si_unit in _LOGGED)


def plain_measure(unit: str) -> tuple[str, str] | None:
    """The SI unit and the words for what a common unit of a channel measures.

    None for the rest, as pint finds a unit in many a note: "pole", "min", "dam".
    """
    for si_unit in (*_OF_CHANNELS, *SIGNALS):
        measure, usual = _USUAL[si_unit]
        listed = (si_unit, *usual, *COMMON_UNITS.get(si_unit, ()))
        is_spelled = _folded(unit) in SPELLINGS.get(si_unit, SIGNALS.get(si_unit, ()))
        if is_spelled or (si_unit not in SIGNALS and _spelled(unit, si_unit) in listed):
            return si_unit, measure
    return None


def _is_signal(unit: str) -> bool:
    return any(_folded(unit) in units for units in SIGNALS.values())


def _folded(unit: str) -> str:
    """Without the case, the spaces and the marks that loggers differ in."""
    text = unit.translate(_SIGNS).lower().replace("µ", "u")
    return re.sub(r"[\s_.^*()\[\]]|-(?!\^?\d)", "", text)


def _spelled(unit: str, si_unit: str) -> str:
    text = re.sub("^/", "1/", unit.strip().translate(_SIGNS))
    text = SPELLINGS.get(si_unit, {}).get(_folded(text), text)
    return re.sub(r"(?<=[a-z])([2-4])\b", r"^\1", text)


@cache
def _registry() -> Any:
    import pint  # Half a second, which a file in common units never pays.

    return pint.UnitRegistry()
