"""The units that most files use, and the ways in which loggers spell them."""

import math

_INCH, _FOOT, _POUND = 0.0254, 0.3048, 4.4482216152605

# These spare most files the time that pint takes to load. A test holds each against pint.
COMMON_UNITS: dict[str, dict[str, float]] = {
    "": {"%": 0.01},
    "m/m": {"um/m": 1e-6, "mm/m": 1e-3},
    "m": {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "in": _INCH, "ft": _FOOT},
    "m^2": {"mm^2": 1e-6, "cm^2": 1e-4, "in^2": _INCH**2},
    "m^4": {"cm^4": 1e-8, "in^4": _INCH**4},
    "1/m": {"1/mm": 1e3},
    "s": {"ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "m/s": {"km/h": 1 / 3.6},
    "m/s^2": {"g_0": 9.80665, "mg_0": 9.80665e-3, "Gal": 1e-2, "mm/s^2": 1e-3, "ft/s^2": _FOOT},
    "rad": {"urad": 1e-6, "mrad": 1e-3, "deg": math.pi / 180},
    "kg": {"t": 1e3},
    "kg*m^2": {"t*m^2": 1e3},
    "N*s/m": {"kN*s/m": 1e3},
    "kg/m": {"t/m": 1e3},
    "kg/m^3": {"kg/m^3": 1.0},
    "N": {"kN": 1e3, "kip": 1e3 * _POUND},
    "N/m": {"kN/m": 1e3, "lbf/in": _POUND / _INCH},
    "N/m^3": {"kN/m^3": 1e3},
    "N*m": {"kN*m": 1e3},
    "N*m/rad": {"kN*m/rad": 1e3},
    "Pa": {"MPa": 1e6, "GPa": 1e9, "psi": _POUND / _INCH**2, "ksi": 1e3 * _POUND / _INCH**2},
}


def _meaning(spellings: dict[str, str]) -> dict[str, str]:
    return {each: unit for unit, written in spellings.items() for each in written.split()}


def _degrees(letter: str, name: str) -> str:
    signs = ("", "°", "o", "deg", "degree", "degrees", "grad")
    return " ".join(sign + scale for sign in signs for scale in (letter, name))


def _per_second_squared(length: str) -> str:
    return " ".join(length + each for each in ("/s2", "/sec2", "/s/s", "/sec/sec", "s-2"))


# Spellings that pint lacks or reads otherwise, by the SI unit that is asked for. Each is in lower
# case, with u for µ, and without spaces, brackets, hyphens and the signs of products and powers.
SPELLINGS = {
    "m/m": _meaning(
        {
            "um/m": "microstrain microstrains ustrain ustrains ustr ust ue uε ueps microε udef "
            "um/m uin/in ppm",
            "mm/m": "millistrain mstrain mε mm/m ‰",
            "m/m": "strain ε m/m mm/mm in/in",
            "cm/m": "%",
        }
    ),
    "m/s^2": _meaning(
        {"g_0": "g gs g's gn", "mg_0": "mg millig", "ug_0": "ug microg", "mGal": "mgal"}
        | {"Gal": f"gal gals {_per_second_squared('cm')}"}
        | {f"{each}/s^2": _per_second_squared(each) for each in ("m", "mm", "um", "nm", "ft", "in")}
    ),
    "m": _meaning(
        {"m": "m meter meters metre metres", "cm": "cm", "um": "um micron microns"}
        | {"mm": "mm millimeter millimeters millimetre millimetres"}
        | {"in": "in inch inches", "ft": "ft feet", "thou": "mil mils"}
    ),
    "K": _meaning(
        {"degC": _degrees("c", "celsius"), "degF": _degrees("f", "fahrenheit")}
        | {"K": "°k degk kelvin"}
    ),
    "rad": _meaning(
        {"deg": "° deg degs degree degrees", "mdeg": "m° mdeg", "rad": "rad radian radians"}
        | {"mrad": "mrad mm/m", "urad": "urad um/m", "arcsec": "arcsec", "arcmin": "arcmin"}
    ),
    "m/s": _meaning({"km/h": "kmh kph km/h", "mph": "mph", "m/s": "mps m/s", "mm/s": "mm/s"}),
    "kg": _meaning({"kg": "kg", "t": "t tonnes"}),
    "N": _meaning({"N": "newton newtons", "kN": "kn", "kip": "kip kips", "lbf": "lb lbs lbf"}),
    "N/m": _meaning(
        {"lbf/in": "lb/in", "lbf/ft": "lb/ft lbs/ft plf", "kip/ft": "klf k/ft kips/ft"}
        | {"kN/m": "kn/m"}
    ),
    "N/m^3": {"pcf": "lbf/ft^3", "kcf": "kip/ft^3"},
    "N*m": {"knm": "kN*m", "mnm": "MN*m", "kipft": "kip*ft", "kipin": "kip*in"},
    "N*m/rad": {"knm/rad": "kN*m/rad", "mnm/rad": "MN*m/rad"},
    "1/K": _meaning({"1/K": "1/°c 1/degc 1/c", "1/degR": "1/°f 1/degf 1/f"}),
    "Pa": {"mpa": "MPa", "gpa": "GPa", "kpa": "kPa", "n/mm2": "MPa", "psi": "psi", "ksi": "ksi"},
    "Hz": _meaning({"Hz": "hz sps s/s", "kHz": "khz"}),
}

# What a channel holds before it is calibrated, spelled as above.
SIGNALS: dict[str, dict[str, float]] = {
    "V": dict.fromkeys(("v", "volt", "volts", "vdc"), 1.0)
    | dict.fromkeys(("mv", "mvolt", "mvolts", "millivolt", "millivolts"), 1e-3)
    | {"uv": 1e-6},
    "V/V": {"v/v": 1.0, "mv/v": 1e-3, "uv/v": 1e-6},
    "A": {"ma": 1e-3, "amp": 1.0, "amps": 1.0},
    "ohm": {"ohm": 1.0, "ohms": 1.0, "ω": 1.0, "kohm": 1e3, "kω": 1e3},
    "count": dict.fromkeys(("count", "counts", "cts", "lsb", "digit", "digits"), 1.0),
}
