"""A sensor's calibration, as its data sheet gives it."""

import math
import re

from spanwatch.bridges.units import Conversion, UnitError, conversion, measures, plain_measure
from spanwatch.errors import quote

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SIDE = re.compile(rf"\s*\(?(?:(?:({_NUMBER})\s+to\s+)?({_NUMBER}))?\s*\(?(.*?)\)?\s*")
_LONGEST = 100
_EXAMPLES = {
    "m/m": "0.5 {} per 1000 microstrain",
    "m/s^2": "100 {}/g",
    "m": "10 {} per 50 mm",
    "rad": "4 {}/deg",
    "N": "2 {} per 500 kN",
    "K": "4 to 20 {} per -20 to 80 degC",
    "Hz": "1 {}/Hz",
}


def example(unit: str, si_unit: str) -> str:
    """The key as it might read for values in `unit`."""
    return f"sensitivity = {quote(_EXAMPLES[si_unit].format(unit))}"


def read_sensitivity(text: object, unit: str, si_unit: str) -> Conversion:
    """How values in `unit` become SI, by "100 mV/g" or "2 mV/V per 500 kN". Raises UnitError.

    The units tell which side is the signal, so "10 g/V" does as well.
    """
    written = text.replace("−", "-") if isinstance(text, str) and len(text) <= _LONGEST else ""
    for mark in re.finditer(r"/|\bper\b", written):
        sides = _side(written[: mark.start()]), _side(written[mark.end() :])
        for (low, high, signal), (start, end, measured) in (sides, sides[::-1]):
            if (size := _size_in(signal, unit)) and measures(measured, si_unit):
                into = conversion(measured, si_unit)
                span = (high - low) * size
                scale = (end - start) * into.scale / span if span else math.inf
                offset = into.to_si(start) - low * size * scale
                if not (1e-30 < abs(scale) < 1e30 and abs(offset) < 1e30):
                    raise UnitError(f"{quote(text)} gives no scale. Check its numbers.")
                return Conversion(scale, offset)
    raise UnitError(
        f"{quote(text)} does not relate {quote(unit)} to what the sensor measures. `unit` is that "
        f'of the values as they come. Write such as unit = "mV" and {example("mV", si_unit)}.'
    )


def _side(text: str) -> tuple[float, float, str]:
    match = _SIDE.fullmatch(text)
    return (float(match[1] or 0), float(match[2] or 1), match[3]) if match else (0.0, 1.0, "")


def _size_in(signal: str, unit: str) -> float | None:
    """How many of `unit` make one `signal`. A unit that is not known must be the same word."""
    if signal.casefold() == unit.strip().casefold():
        return 1.0 if signal else None
    si_unit, _ = plain_measure(unit) or ("", "")
    if not si_unit or not measures(signal, si_unit):
        return None
    return conversion(signal, si_unit).scale / conversion(unit, si_unit).scale
