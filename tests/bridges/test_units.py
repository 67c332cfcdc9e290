import math

import pint
import pytest

from spanwatch.bridges.common_units import COMMON_UNITS
from spanwatch.bridges.units import UnitError, quantity

POUND_FORCE = 0.45359237 * 9.80665


@pytest.mark.parametrize(
    ("text", "si_unit", "value"),
    [
        *((f"5 {unit}", "m/m", 5e-6) for unit in ("microstrain", "ue", "µε", "με", "um/m", "µm/m")),
        *((f"5 {unit}", "m/m", 5e-6) for unit in ("uE", "micro strain", "µStrain", "µin/in")),
        *((f"2 {unit}", "m/s^2", 2) for unit in ("M/S**2", "m s⁻²", "m/sec^2")),
        *((f"20 {unit}", "K", 293.15) for unit in ("Deg C", "deg_C", "℃", "C", "Celsius")),
        ("2 G", "m/s^2", 19.6133),
        ("2 gal", "m/s^2", 0.02),
        ("2 mm/s²", "m/s^2", 0.002),
        ("2 KN", "N", 2000),
        ("2 mil", "m", 0.002 * 0.0254),
        ("2 kip/ft", "kg/m", 2000 * 0.45359237 / 0.3048),
        ("2 lb/ft", "kg/m", 2 * 0.45359237 / 0.3048),
        ("2 g", "m/s^2", 19.6133),
        ("2 mg", "m/s^2", 0.0196133),
        ("2 m/s²", "m/s^2", 2),
        ("2 m/s2", "m/s^2", 2),
        ("75 ft", "m", 22.86),
        ("25 t/m", "kg/m", 25e3),
        ("210 GPa", "Pa", 210e9),
        ("210000 N/mm2", "Pa", 210e9),
        ("29000 ksi", "Pa", 29e6 * POUND_FORCE / 0.0254**2),
        ("1 kip*ft^2", "N*m^2", 1e3 * POUND_FORCE * 0.3048**2),
        ("7.386e10 N·m²", "N*m^2", 7.386e10),
        ("250 km/h", "m/s", 250 / 3.6),
        ("1 %", "", 0.01),
        ("-40 °F", "K", 233.15),
        ("20 degC", "K", 293.15),
        ("180 deg", "rad", math.pi),
    ],
)
def test_a_quantity_comes_out_in_si(text, si_unit, value):
    assert quantity(text, si_unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "si_unit", "advice"),
    [
        (30, "m", 'such as "30 m"'),
        ("30", "m", "needs its unit"),
        ("30 kg", "m", "not a unit of a length"),
        ("1 deg", "m/m", "not a unit of a strain"),
        ("1 mV/V", "m/m", "not a unit of a strain"),
        ("1 Grad", "rad", "degrees or gons"),
        ("5 microstran", "m/m", 'Did you mean "microstrain"'),
        ("1,500 m", "m", "decimal point"),
        ("1 m**9**9**9", "m", "not a known unit"),
        ("1 RN", "N", "not a known unit"),
        ("1e999 m", "m", "too large"),
        ("long", "m", "is not a length"),
    ],
)
def test_a_bad_quantity_says_what_to_write(text, si_unit, advice):
    with pytest.raises(UnitError, match=advice):
        quantity(text, si_unit)


def test_the_common_units_have_pints_scales():
    registry = pint.UnitRegistry()
    for si_unit, scales in COMMON_UNITS.items():
        theirs = {unit: registry.Quantity(1.0, unit).m_as(si_unit) for unit in scales}
        assert scales == pytest.approx(theirs, rel=1e-12)
