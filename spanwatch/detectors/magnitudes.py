"""How large each kind's readings are, and which unit would explain those that are not."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanwatch.bridges.kinds import KindName
from spanwatch.bridges.sensors import Sensor
from spanwatch.bridges.units import Conversion, conversion
from spanwatch.models.arrays import Floats
from spanwatch.models.shapes import GRAVITY

# Beyond this many times a bound there is no doubt, and the readings are left out.
_SURELY = 5.0
_TIMES_ITS_LIMIT = 20.0
# A glitch is at most this many samples wide.
_WILD = 8
_GRAVITY_WITHIN = 0.04
_FEWEST_FOR_HISS = 240
_HOT_KELVIN, _MILD_KELVIN = 333.15, 313.15


@dataclass(frozen=True)
class Usual:
    """In SI units. No bridge reaches `level` or swings by `swing`, and no sensor is so steady as
    to stay within `faint`. One that rests within `calm` is not read a hundred times too large.
    None has a white noise of `hiss`.

    `units` are those that get mixed up, with the likeliest first.
    """

    units: tuple[str, ...]
    level: float
    swing: float
    calm: float
    faint: float
    hiss: float = math.inf


USUAL: dict[KindName, Usual] = {
    "strain": Usual(("microstrain", "m/m", "mm/m"), math.inf, 4e-3, 30e-6, 5e-9, 50e-6),
    "acceleration": Usual(("mg", "m/s^2", "g", "gal", "ft/s^2"), 30.0, 100.0, 0.3, 1e-6, 0.25),
    # A satellite receiver gives its height above the sea, and a tiltmeter may lie on its side.
    "displacement": Usual(("mm", "m"), math.inf, 2.0, 0.5e-3, 8e-8),
    "tilt": Usual(("mrad", "deg", "rad"), math.inf, 0.1, 0.2e-3, 2e-8),
    "force": Usual(("N", "kN"), 2e8, 5e7, 2e3, 5.0),
    "temperature": Usual(("degC", "degF", "K"), _HOT_KELVIN, math.inf, math.inf, 0.0),
    "frequency": Usual(("Hz",), 500.0, math.inf, math.inf, 0.0),
}


@dataclass(frozen=True)
class Misfit:
    """`sign` is what the readings do, in the words of a message."""

    sign: str
    is_sure: bool
    likely: tuple[str, ...] = ()


class Magnitudes:
    """One sensor's bounds. Values are in SI units by the unit that it is said to have."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor, self._to_si, self.usual = sensor, sensor.to_si, USUAL[sensor.kind]
        others = {unit: conversion(unit, sensor.nature.si_unit) for unit in self.usual.units}
        self._others = {
            unit: each
            for unit, each in others.items()
            if sensor.sensitivity is None and not each.agrees_with(self._to_si)
        }
        ratios = [abs(each.scale / self._to_si.scale) for each in self._others.values()]
        self.could_be_large = sensor.sensitivity is not None or min(ratios, default=1) < 0.02
        self.could_be_faint = sensor.sensitivity is not None or max(ratios, default=1) > 50
        self.is_dynamic = sensor.nature.is_dynamic
        # A calibrated voltage may carry its supply's offset.
        has_bias = sensor.sensitivity is not None and self.is_dynamic
        self._level = math.inf if has_bias else self.usual.level
        self._zero = sensor.zero or 0.0
        # How far down and up its limits lie. One that guards against a loss tells no size.
        self._down, self._up = (_reach(sensor, side) for side in ("below", "above"))
        self._limit = max((x for x in (self._down, self._up) if x < math.inf), default=math.inf)
        is_sized = self.could_be_large and sensor.kind in ("displacement", "tilt", "force")
        self._times = _TIMES_ITS_LIMIT if is_sized else math.inf
        self.swing = min(self.usual.swing, self._times * self._limit)

    @cached_property
    def resting_levels(self) -> tuple[float, float]:
        """Between these, a level speaks for the unit."""
        low, high = self._sensor.nature.plausible
        highest = _MILD_KELVIN if self._sensor.kind == "temperature" else self._level
        return (
            max(low, -highest, self._zero - self._times * self._down),
            min(high, highest, self._zero + self._times * self._up),
        )

    def can_be(self, value: float) -> bool:
        low, high = self._sensor.nature.plausible
        return low <= value <= high

    def can_rest_at(self, value: float) -> bool:
        return self.resting_levels[0] <= value <= self.resting_levels[1]

    def is_odd_start(self, value: float) -> bool:
        is_alarming = self.could_be_large and self._share_of_limit(value) > 1
        return is_alarming or self.lacks_gravity(value) or not self.can_rest_at(value)

    def lacks_gravity(self, level: float) -> bool:
        """Whether a vertical accelerometer rests at 1 m/s², as one that gives g does."""
        is_vertical = self._sensor.is_deck_accelerometer and self._to_si.scale == 1
        return is_vertical and abs(abs(level) - 1) < _GRAVITY_WITHIN

    def misfit(self, values: Floats, rest: float = math.nan) -> Misfit | None:
        """What is too large in some finite readings in a row. A few are held against `rest`."""
        values = np.clip(values, -1e100, 1e100)
        low, high = self._sensor.nature.plausible
        is_beyond = (values < low) | (values > high)
        if len(np.unique(values[is_beyond])) == 1 and not is_beyond.all():  # An error code.
            values = values[~is_beyond]
        if not (found := self._excess(values, rest)):
            return None
        numbers, rest = (values - self._to_si.offset) / self._to_si.scale, self._to_si.from_si(rest)
        likely = self._by_gravity(float(np.median(numbers))) or [
            unit
            for unit, other in self._others.items()
            if not self._excess(numbers * other.scale + other.offset, other.to_si(rest))
            and self._is_usual(numbers, other)
        ]
        is_whole = len(numbers) > _WILD and np.allclose(numbers, np.rint(numbers), 0, 1e-6)
        counts = ["counts"] if is_whole and self._sensor.sensitivity is None else []
        return Misfit(found.sign, found.is_sure, (*likely[:2], *counts))

    def too_faint(self, swing: float) -> Misfit:
        larger = [x for x, other in self._others.items() if other.scale > 50 * self._to_si.scale]
        sign = f"varies by only {self._shown(swing)}, less than any such sensor's noise"
        return Misfit(sign, False, tuple(larger[:2]))

    def _excess(self, values: Floats, rest: float) -> Misfit | None:
        ordered = np.sort(values)
        if is_short := len(values) <= 4 * _WILD:
            # Each of a few readings must tell it, as any one may be a glitch.
            level = float(ordered[np.argmin(abs(ordered - np.mean(self.resting_levels)))])
            swing = float(np.min(abs(values - rest)))
        else:
            level, swing = float(np.median(values)), float(ordered[-1 - _WILD] - ordered[_WILD])
        number = self._to_si.from_si(level)
        reads = f"reads {number:.4g} {self._sensor.unit}"
        if not self.can_be(level):
            return Misfit(f"{reads}, which no such sensor can", True)
        if not is_short and self._by_gravity(number) and abs(level) > self._level:
            return Misfit(f"{reads} at rest, where gravity is {self._shown(GRAVITY)}", True)
        away = self._share_of_limit(level) / self._times
        excess = max(abs(level) / self._level if self._sensor.kind != "acceleration" else 0, away)
        if swing > self.swing * max(1, excess):
            sign = f"swings by {self._shown(swing)}, which is not plausible on a bridge"
            return Misfit(sign, swing > _SURELY * self.swing)
        if excess > 1 or abs(level) > self._level:
            return Misfit(f"{reads}, which is not plausible on a bridge", excess > _SURELY)
        # A noise of a quarter of the limit would raise alarms by itself.
        alarming = self._limit / 4 if self.is_dynamic or self.could_be_large else math.inf
        loud = min(_SURELY * self.usual.hiss, max(alarming, self.usual.calm))
        if (hiss := _hiss(values)) > min(self.usual.hiss, loud):
            sign = f"has a steady noise of {self._shown(hiss)}, too much for such a sensor"
            return Misfit(sign, hiss > loud)
        if not is_short and self.lacks_gravity(level):
            return Misfit(f"{reads} at rest, where gravity is {self._shown(GRAVITY)}", False)
        return None

    def _share_of_limit(self, value: float) -> float:
        return max((value - self._zero) / self._up, (self._zero - value) / self._down)

    def _by_gravity(self, number: float) -> list[str]:
        """The unit in which an accelerometer's level is gravity."""
        others = self._others.items() if self._sensor.kind == "acceleration" else ()
        errors = {unit: abs(abs(number) * each.scale / GRAVITY - 1) for unit, each in others}
        return [x for x in errors if errors[x] == min(errors.values()) < _GRAVITY_WITHIN]

    def _is_usual(self, numbers: Floats, other: Conversion) -> bool:
        """Whether the unit would leave readings that are ordinary, and not merely possible."""
        if self._sensor.kind == "temperature":
            return bool(233.15 < other.to_si(float(np.median(numbers))) < _HOT_KELVIN)
        return other.scale < self._to_si.scale / 20

    def _shown(self, size: float) -> str:
        return f"{size / abs(self._to_si.scale):.3g} {self._sensor.unit}"


def _reach(sensor: Sensor, side: str) -> float:
    sign = 1 if side == "above" else -1
    levels = (x for each in sensor.sides() if each.side == side for x in (each.warning, each.alarm))
    return max((sign * x for x in levels if x and sign * x > 0), default=math.inf)


def _hiss(values: Floats) -> float:
    """The size of a white noise that lasts throughout, or 0. A structure's motion rings."""
    if len(values) < _FEWEST_FOR_HISS:
        return 0.0
    part = min((part - part.mean() for part in np.array_split(values, 5)), key=np.std)
    if not (size := float(part.std())):
        return 0.0
    echoes = [part[lag:] @ part[:-lag] / (part @ part) for lag in range(1, 9)]
    return size if np.max(np.abs(echoes)) < 0.4 else 0.0
