"""What a channel measures and in which unit, by the file's unit, its name and its values."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spanwatch.bridges.kinds import KINDS, KindName
from spanwatch.bridges.sensors import Sensor
from spanwatch.bridges.units import measures, plain_measure
from spanwatch.detectors.magnitudes import Magnitudes
from spanwatch.errors import quote
from spanwatch.ingest.table import Column
from spanwatch.models.arrays import Floats

STEEL = "210 GPa"

# What a channel's name tends to hold, in lower case with a space between its words.
_NAMES: dict[KindName, str] = {
    "temperature": r"temp(?!o)|therm|\b(?:tc|rtd|pt 100|tmp)\b",
    "frequency": r"freq",
    "strain": r"strain|stress|dehnung|\b(?:dms|sg|eps|fbg)\b",
    "acceleration": r"\bacc|beschl|\bvib|^a (?:\d|[xyz]\b)|\b[hbe] ?n[zne]$",
    "displacement": r"disp|defl|lvdt|settle|crack|\b(?:sag|weg|joint)\b",
    "tilt": r"tilt|\binc(?:l|\b)|rotat|neigung",
    "force": r"force|load|kraft|\b(?:frc|lc)\b",
}
_GAUGE = r"gauge|gage|^[bs] \d"
_NO_SENSOR = (
    r"^(?:record|rec|index|sample|scan|row|id|nr?|no|#)$|"
    r"\b(?:batt\w*|volts?|voltage|supply|humid\w*|rh|wind\w*|status|flag|counter|speed|rssi|mic)\b"
)
_NO_UNIT = ("none", "unitless", "-", "unknown", "n/a", "rn")
# With the likeliest first.
_UNITS: dict[KindName, tuple[str, ...]] = {
    "strain": ("microstrain", "m/m"),
    "acceleration": ("m/s^2", "mg"),
    "displacement": ("mm", "m", "um"),
    "tilt": ("deg", "rad"),
    "force": ("kN", "N"),
    "temperature": ("degC", "degF", "K"),
    "frequency": ("Hz",),
}
_SPELLED_OUT = {"c": "degC", "f": "degF", "hz": "Hz", "kn": "kN", "m/s2": "m/s^2"}
_GRAVITY = {"g": 1.0, "m/s^2": 9.81, "mg": 1000.0}


@dataclass(frozen=True)
class Channel:
    """`values` are the first known ones, in a row. `low` and `high` are of the whole file."""

    column: Column
    values: Floats
    low: float
    high: float


@dataclass(frozen=True)
class Guess:
    """`reason` says why a channel is left out. `guessed` holds the keys that the file lacks."""

    kind: KindName
    unit: str
    guessed: tuple[str, ...] = ("kind", "unit")
    reason: str | None = None
    is_named: bool = True


def guess(channel: Channel) -> Guess:
    name = _words(channel.column.name or "")
    named = next((kind for kind, form in _NAMES.items() if re.search(form, name)), None)
    unit = channel.column.unit or ""
    if unit.lower() in _NO_UNIT and not named:
        found = Guess("strain", "microstrain", reason="the file gives it no physical unit")
    elif stated := _by_unit(channel, named):
        found = stated
    elif re.search(_NO_SENSOR, name) and not named:
        found = Guess("strain", "microstrain", reason="by its name it is no sensor on the bridge")
    else:
        found = _by_values(channel, named or ("strain" if re.search(_GAUGE, name) else None))
    reason = _lifeless(channel, found) or found.reason or _misfit(channel, found.kind, found.unit)
    return Guess(found.kind, found.unit, found.guessed, reason, found.is_named)


def _words(name: str) -> str:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])", " ", name)
    return " ".join(re.split(r"[\W_]+", apart.lower())).strip() or name


def _kinds_of(unit: str) -> list[KindName]:
    si_unit, _ = plain_measure(unit) or ("", "")
    also: dict[str, list[KindName]] = {"Pa": ["strain"], "kg": ["force"]}
    return [k for k in KINDS if measures(unit, KINDS[k].si_unit)] or also.get(si_unit, [])


def _by_unit(channel: Channel, named: KindName | None) -> Guess | None:
    """None if the file gives no unit, or a mere note in its place."""
    unit, heading = channel.column.unit or "", channel.column.heading or ""
    is_letter = len(unit) == 1 and heading.endswith(f"({unit})")
    if not (plain := plain_measure(unit)) and not (named and named in _kinds_of(unit)):
        is_note = named or not unit or heading.endswith(f"({unit})")
        return None if is_note else Guess("strain", unit, reason=f"{quote(unit)} is no known unit")
    kinds = _kinds_of(unit)
    # These are as often a humidity, a pressure or a place, such as (N) for north.
    is_loose = unit == "%" or (plain and plain[0] == "Pa" and unit.lower() not in ("mpa", "ksi"))
    if named and named in kinds:
        return Guess(named, unit, ())
    if kinds and not is_loose and not (is_letter and named):
        return Guess(kinds[0], unit, ("kind",) * (len(kinds) > 1))
    reason = f"the file gives it in {quote(unit)}, which is {plain[1] if plain else 'not known'}"
    return Guess(named or "strain", unit, ("kind",), reason)


def _by_values(channel: Channel, kind: KindName | None) -> Guess:
    values, is_named = channel.values, kind is not None
    level = abs(float(np.median(values))) if len(values) else math.nan
    spread = float(np.median(abs(abs(values) - level))) if len(values) else math.nan
    size, swing = max(abs(channel.low), abs(channel.high)), channel.high - channel.low
    within = 0.15 if is_named else 0.04
    gravity = [x for x, g in _GRAVITY.items() if abs(level / g - 1) < within and spread < g / 4]
    if suffixed := next(_suffixed(channel.column.name or "", kind), None):
        return Guess(*suffixed)
    if gravity and (kind == "acceleration" or (not kind and gravity != ["mg"])):
        return Guess("acceleration", gravity[0], is_named=is_named)
    # Only a strain in m/m is commonly this small.
    is_tiny = size < 0.05 and swing < 0.005
    kind = kind or ("acceleration" if size < 0.5 and not is_tiny else "strain")
    usual = {"strain": ("m/m",) * is_tiny, "acceleration": ("g",) * (size < 0.05)}
    usual["acceleration"] += ("mg",) * (size > 100 or (size > 5 and _noise(values) > 0.03))
    units = (*usual.get(kind, ()), *_UNITS[kind])
    unit = next((each for each in units if not _misfit(channel, kind, each)), units[0])
    is_counts = kind == "acceleration" and size > 2000 and not np.any(values % 1)
    reason = "its values look like a converter's counts" if is_counts else None
    return Guess(kind, "counts" if is_counts else unit, reason=reason, is_named=is_named)


def _noise(values: Floats) -> float:
    """In the quietest stretch."""
    return min((float(x.std()) for x in np.array_split(values, 10) if len(x) > 9), default=0.0)


def _suffixed(name: str, named: KindName | None) -> Iterator[tuple[KindName, str]]:
    """A unit at the end of a name, as in deck_temperature_c. One letter needs the name's word."""
    parts = re.split(r"[_ ]", name)
    for unit in ("/".join(parts[-2:]), parts[-1]) if len(parts) > 1 else ():
        for kind in _kinds_of(unit) if plain_measure(unit) else ():
            is_word = unit.lower() in ("strain", "in", "min")
            if not is_word and (kind == named or (not named and len(unit) > 1)):
                yield kind, _SPELLED_OUT.get(unit.lower(), unit)


def _lifeless(channel: Channel, found: Guess) -> str | None:
    steps = np.diff(channel.values)
    if math.isnan(channel.low):
        return "it holds no values"
    may_rest = found.is_named and not KINDS[found.kind].is_dynamic and channel.low != 0
    if channel.low == channel.high and len(steps) and not may_rest:
        return "it never varies, like a dead channel"
    if len(steps) > 10 and not found.is_named and steps[0] > 0 and np.allclose(steps, steps[0]):
        return "it rises evenly, like a counter"
    if len(steps) > 10 and not found.is_named and set(channel.values) <= {-1, 0, 1}:
        return "it is only ever on or off, like a switch"
    return None


def _misfit(channel: Channel, kind: KindName, unit: str) -> str | None:
    """Why the monitor would doubt this unit."""
    modulus = {"modulus": STEEL} if kind == "strain" else {}
    sensor = Sensor.model_validate({"id": "-", "kind": kind, "unit": unit, **modulus})
    bounds, to_si = Magnitudes(sensor), sensor.to_si
    if not len(channel.values):
        return None
    with np.errstate(over="ignore"):
        found = bounds.misfit(channel.values * to_si.scale + to_si.offset)
    swing = (channel.high - channel.low) * to_si.scale
    if not found and channel.low < channel.high and swing < max(bounds.usual.faint, 1e-30):
        found = bounds.too_faint(swing)
    return f"it {found.sign}" if found else None
