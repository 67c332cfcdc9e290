"""Influence lines and modes from tables, which stand in for the solver's."""

import re
from dataclasses import dataclass, field

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.spelling import choice, plain_quantity
from spanwatch.bridges.tables import Curve, Curves, read_curves
from spanwatch.bridges.units import conversion, quantity
from spanwatch.errors import quote, suggest
from spanwatch.models.arrays import Bools, Floats
from spanwatch.models.influence import InfluenceLine
from spanwatch.twin.layout import TwinError

_EFFECT = re.compile(r"(deflection|moment) at (.+)", re.IGNORECASE)
_LINEAR_KINDS = ("strain", "displacement", "tilt", "force")
# A table may stop short of the deck's ends, or pass them, by this share of its length.
_SLACK = 0.05


@dataclass(frozen=True, eq=False)
class DeckModes:
    """`sags` has a column for each mode, of unit modal mass. It is NaN if the mass is unknown."""

    frequencies_hz: Floats
    is_vertical: Bools
    positions: Floats
    sags: Floats

    def at(self, x: float) -> Floats:
        return np.array([np.interp(x, self.positions, sag) for sag in self.sags.T])

    def flexibility(self, x: float) -> InfluenceLine:
        """The deflection at `x`, as the sum over the modes of φ(x)·φ/ω²."""
        weights = self.at(x) / (2 * np.pi * self.frequencies_hz) ** 2
        return InfluenceLine(self.positions, self.sags @ weights)


@dataclass(frozen=True)
class Lines:
    """By the sensor's id, as the logger reads it, and by position."""

    sensors: dict[str, InfluenceLine] = field(default_factory=dict)
    deflections: dict[float, InfluenceLine] = field(default_factory=dict)
    moments: dict[float, InfluenceLine] = field(default_factory=dict)


def tabled_lines(bridge: Bridge, name: str | None, length: float) -> Lines:
    """Raises TwinError."""
    lines = Lines()
    if not name:
        return lines
    table = _table(bridge, name, length)
    sensors = {each.id: each for each in bridge.sensors if each.kind in _LINEAR_KINDS}
    for curve in table.curves:
        where = f"{name}, column {quote(curve.name)}"
        try:
            if sensor := sensors.get(choice(curve.name, sensors)):
                if sensor.id in lines.sensors:
                    raise ValueError("it is there twice. Remove one.")
                lines.sensors[sensor.id] = _line(table, curve, sensor.nature.si_unit)
            elif found := _EFFECT.fullmatch(curve.name):
                if not 0 <= (x := quantity(plain_quantity(found[2]), "m")) <= length:
                    raise ValueError(
                        f"it lies off the deck. Give a position from 0 m to {length:g} m."
                    )
                is_moment = found[1].lower() == "moment"
                kept = lines.moments if is_moment else lines.deflections
                if x in kept:
                    raise ValueError("it is there twice. Remove one.")
                kept[x] = _line(table, curve, "N*m" if is_moment else "m")
                if not is_moment and kept[x].at(x) < 0:
                    raise ValueError("a load there lifts the deck. Give deflections downward.")
            else:
                known = [*sensors, "deflection at 15 m", "moment at 15 m"]
                raise ValueError(f"it names no sensor or effect. {suggest(curve.name, known)}")
        except ValueError as error:
            raise TwinError(f"{where}: {error}") from None
    return lines


def tabled_modes(
    bridge: Bridge, name: str, length: float, masses: InfluenceLine | None
) -> DeckModes:
    """Raises TwinError. `masses` gives the deck's mass per length, which scales the shapes."""
    table, frequencies = _table(bridge, name, length), []
    for curve in table.curves:
        try:
            frequencies.append(quantity(plain_quantity(curve.unit or curve.name), "Hz"))
        except ValueError:
            frequencies.append(0.0)
        if not 0.01 <= frequencies[-1] <= 1e4 or not curve.values.any():
            raise TwinError(
                f"{name}, column {quote(curve.name)}: it is no mode. Head each shape with its "
                'frequency, such as "4.02 Hz" or "first [4.02 Hz]".'
            )
    order = np.argsort(frequencies, kind="stable")
    sags = np.column_stack([curve.values for curve in table.curves])[:, order]
    per_length = masses.at(table.positions.clip(0, length)) if masses else np.nan * table.positions
    sags = sags / np.sqrt(np.trapezoid(per_length[:, None] * sags**2, table.positions, axis=0))
    return DeckModes(np.array(frequencies)[order], np.ones(len(order), bool), table.positions, sags)


def _table(bridge: Bridge, name: str, length: float) -> Curves:
    if (text := dict(bridge.attached).get(name)) is None:
        raise TwinError(f"[structure]: {name} was not read with the file. Put it beside the file.")
    try:
        table = read_curves(name, text)
    except ValueError as error:
        raise TwinError(str(error)) from None
    first, last = table.positions[[0, -1]]
    if max(abs(first), abs(last - length)) > _SLACK * length:
        raise TwinError(
            f"{name} runs from {first:g} m to {last:g} m, and the deck from 0 m to {length:g} m. "
            "Give rows for the whole deck, and check the unit of the positions."
        )
    return table


def _line(table: Curves, curve: Curve, si_unit: str) -> InfluenceLine:
    effect, per, load = (curve.unit or "").rpartition("/")
    try:
        per_newton = conversion(effect, si_unit).scale / conversion(load, "N").scale
    except ValueError as error:
        usual = {"m/m": "microstrain", "m": "mm", "rad": "mrad"}.get(si_unit, f"k{si_unit}")
        problem = f"{error} " if per and effect else ""
        raise ValueError(
            f"{problem}End its heading with a unit per load, such as [{usual}/kN]."
        ) from None
    if not curve.values.any():
        raise ValueError("it is 0 everywhere. Remove it.")
    return InfluenceLine(table.positions, curve.values * per_newton)
