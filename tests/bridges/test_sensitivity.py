from types import SimpleNamespace

import pytest

from spanwatch.ingest.messages import sample_records
from spanwatch.ingest.stated_units import check_unit
from spanwatch.ingest.table import Column, ColumnError
from tests.rig import bridge_with

G = 9.80665


def sensor(kind, unit, **keys):
    return {"id": "s", "kind": kind, "unit": unit, **keys}


@pytest.mark.parametrize(
    ("kind", "unit", "keys", "sent", "si"),
    [
        ("acceleration", "Volts", {"sensitivity": "100 mV/g"}, 0.2, 2 * G),
        ("acceleration", "V", {"sensitivity": "-10 g/V"}, 0.2, -2 * G),
        ("acceleration", "counts", {"sensitivity": "4e5 counts/(m/s^2)"}, 2e5, 0.5),
        ("force", "mV/V", {"sensitivity": "2 mV/V per 500 kN"}, 1, 250e3),
        ("strain", "mV/V", {"sensitivity": "2000 um/m/(mV/V)"}, 0.1, 200e-6),
        ("temperature", "mA", {"sensitivity": "4 to 20 mA per -20 to 80 degC"}, 12, 303.15),
        ("strain", "pm", {"sensitivity": "1.2 pm/µε"}, 120, 100e-6),
        ("strain", "MPa", {"modulus": "200 GPa"}, 20, 100e-6),
        ("force", "t", {}, 2, 2000 * G),
    ],
)
def test_a_messages_values_are_calibrated(kind, unit, keys, sent, si):
    (block,) = sample_records(bridge_with(sensor(kind, unit, **keys)), 0, 100.0, {"s": [sent]})
    assert block.values[0, 0] == pytest.approx(si, rel=1e-12)


@pytest.mark.parametrize(
    ("unit", "keys", "advice"),
    [
        ("V", {}, 'such as sensitivity = "100 V/g"'),
        ("g", {"sensitivity": "100 mV/g"}, "values as they come"),
        ("V", {"sensitivity": "100 mV/mm"}, "does not relate"),
        ("V", {"sensitivity": "1,500 V/g"}, "does not relate"),
        ("V", {"sensitivity": 100}, "does not relate"),
        ("V", {"sensitivity": "0 mV/g"}, "gives no scale"),
    ],
)
def test_a_calibration_that_does_not_fit_is_refused(unit, keys, advice):
    with pytest.raises(ValueError, match=advice):
        bridge_with(sensor("acceleration", unit, **keys))


def check(stated, unit):
    check_unit(SimpleNamespace(name="run.csv", channels=[Column(2, "mid", stated)]), 0, unit, "m/m")


@pytest.mark.parametrize(
    ("stated", "unit"),
    [("mm", "ue"), ("V", "ue"), ("mV/V", "mm/m"), ("m/m", "ue"), ("mV", "V"), ("ue", "V")],
)
def test_a_files_unit_of_another_size_or_thing_is_a_contradiction(stated, unit):
    with pytest.raises(ColumnError, match=f'in "{stated}"'):
        check(stated, unit)


@pytest.mark.parametrize(
    ("stated", "unit"), [("µm/m", "uE"), ("Volts", "V"), ("north", "ue"), ("min", "ue")]
)
def test_another_spelling_or_a_note_is_none(stated, unit):
    check(stated, unit)
