"""A cause in the engineer's words."""

from dataclasses import dataclass

from spanwatch.bridges.bridge import Bridge
from spanwatch.errors import quote
from spanwatch.learning.suspects import SCALE, Kind, Suspect

_INSPECT: dict[Kind, str] = {
    "cracking": "Look for cracks and for loss of section in {place}.",
    "stiffness loss": "Inspect the whole deck for cracks and decay, and ask about added weight.",
    "prestress loss": "Survey the camber, and inspect the tendons and anchorages of {place}.",
    "scour": "Inspect the ground and the footing of {place}, under water too.",
    "settlement": "Survey the level and the plumb of {place}, and inspect its bearings.",
    "hanger": "Inspect {place}, its anchorages and its neighbours.",
    "seized bearing": "Inspect the bearings and the joint at {place}.",
    "sensor drift": "Check the mounting, the cable and the zero of {place}.",
    "sensor gain": "Check the mounting and the calibration of {place}.",
    "standing load": "Look for vehicles, plant or material on {place}.",
    "stiffening": "Ask about works, and look for ice and for jammed joints and bearings.",
    "unexplained": "Compare the sensors' charts, and inspect {place}.",
    "none": "Nothing yet. Watch whether the change grows.",
}
_TITLES: dict[Kind, str] = {
    "cracking": "cracking in {place}",
    "stiffness loss": "a general loss of stiffness",
    "prestress loss": "a loss of prestress in {place}",
    "scour": "scour at {place}",
    "settlement": "a movement of {place}",
    "hanger": "a loss of force in {place}",
    "seized bearing": "a seized bearing at {place}",
    "sensor drift": "drift of {place}",
    "sensor gain": "a changed gain of {place}",
    "standing load": "a load that stands on {place}",
    "stiffening": "stiffening of {place}, as after works or in frost",
    "unexplained": "a change in {place} that no known cause fits",
    "none": "no change beyond the noise",
}
_SIZES: dict[Kind, str] = {
    "cracking": "about {size} of the bending stiffness is lost",
    "stiffness loss": "about {size} of the stiffness is lost",
    "prestress loss": "about {size} is lost",
    "scour": "the ground has softened as if the support had sunk by {size}",
    "hanger": "it carries about {size} less",
    "seized bearing": "about {size} of its movement is lost",
    "sensor drift": "it reads {size} {more}",
    "sensor gain": "the readings are {size} {more}",
    "standing load": "about {size}",
    "stiffening": "it is about {size} stiffer",
    "unexplained": "the sensor reads {size} {more}",
}
_MOTIONS = {
    "m": "it has {sunk} by about {size}",
    "shift": "it has shifted by about {size} along the bridge",
    "rad": "it has tilted by about {size}",
    "axis": "the neutral axis has {risen} by {size}",
}


@dataclass(frozen=True)
class Cause:
    """`size` is in `unit`, as people read it. The kind "none" is for a change within the noise."""

    kind: Kind
    place: str
    span: str | None
    sensor: str | None
    probability: float
    size: float | None
    unit: str
    sentence: str
    inspect: str
    title: str = ""
    from_m: float | None = None
    to_m: float | None = None


def cause_of(
    bridge: Bridge, suspect: Suspect, amount: float, probability: float, length: float
) -> Cause:
    """The `amount` holds for a `length` somewhere within the suspect's stretch."""
    place, kind = suspect.place, suspect.kind
    start, end = [round(x, 1) for x in suspect.stretch] if suspect.stretch else (None, None)
    if suspect.stretch and suspect.span:
        place += f" at {start:g} m" if start == end else f" from {start:g} m to {end:g} m"
    named = place
    if place == suspect.sensor:
        named = f"{'the structure at ' * (kind == 'unexplained')}the sensor {quote(place)}"
    title = _TITLES[kind].format(place=named)
    size, unit = _sized(bridge, suspect, amount)
    sentence = title[0].upper() + title[1:]
    if size is not None:
        is_motion = kind == "settlement" or suspect.measure == "axis"
        sentence += ": " + (_MOTIONS[suspect.measure] if is_motion else _SIZES[kind]).format(
            size=f"{abs(size):g} {unit}",
            more="more" if size > 0 else "less",
            sunk="sunk" if size > 0 else "risen",
            risen="risen" if size > 0 else "fallen",
        )
        if kind == "cracking" and length:
            sentence += f" over {length:.2g} m" if length < 99 else f" over {length:.0f} m"
    inspect = "Calibrate the scale." if place == SCALE else _INSPECT[kind].format(place=named)
    where = suspect.span, suspect.sensor
    return Cause(
        kind, place, *where, probability, size, unit, f"{sentence}.", inspect, title, start, end
    )


def _sized(bridge: Bridge, suspect: Suspect, amount: float) -> tuple[float | None, str]:
    match suspect.measure:
        case "":
            return None, ""
        case "flexibility":
            size, unit = 100 * abs(amount) / max(1 + amount, 0.1), "%"
        case "share":
            is_of_sensor = suspect.kind in ("sensor gain", "unexplained")
            size, unit = 100 * (max(amount, -1.0) if is_of_sensor else min(amount, 1.0)), "%"
        case "reading":
            nature = next(each.nature for each in bridge.sensors if each.id == suspect.sensor)
            size, unit = amount / nature.shown.scale, nature.shown_unit
        case "kg":
            size, unit = amount / 1e3, "t"
        case _:
            size, unit = 1e3 * amount, "mrad" if suspect.measure == "rad" else "mm"
    return float(f"{size:.2g}"), unit
