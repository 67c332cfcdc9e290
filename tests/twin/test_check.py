"""The commands `check` and `bridges`, on each type of structure and on mistakes."""

import math
import re

import numpy as np
import pytest

from spanwatch.bridges.loading import load_bridge, reference_names
from spanwatch.bridges.tables import read_curves
from tests.rig import ROOT, write_csv
from tests.twin.files import BEAM, CENTROID, EI, GAUGES, WEIGHT, edited

FIRST_HZ = math.pi / 2 / 20**2 * math.sqrt(EI * 9.80665 / WEIGHT)
MANUAL = (ROOT / "docs" / "structure.md").read_text()
FRAME = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
MEASURED = f"""
traffic = "road"
structure = {{ type = "measured", spans = ["20 m"], mass = "{WEIGHT / 9.80665} kg/m", TABLE }}
{GAUGES}"""


@pytest.fixture
def check(spanwatch, tmp_path):
    def run(text, *flags):
        (tmp_path / "b.toml").write_text(text)
        return spanwatch("check", tmp_path / "b.toml", *flags)

    return run


def demand(result, name):
    return next(each["demand"] for each in result["checks"] if each["name"].startswith(name))


@pytest.mark.parametrize("name", reference_names())
def test_a_reference_bridge_checks_without_a_warning_and_marks_its_assumptions(spanwatch, name):
    finished = spanwatch("check", name, "--json")
    result = finished.json
    assert finished.err == ""
    assert result["frequencies_hz"] == sorted(result["frequencies_hz"])
    assert result["assumed"]
    assert result["checks"]
    assert all(each["clause"] and 0 <= each["utilisation"] < 10 for each in result["checks"])
    assert [each["name"] for each in result["watched"] if not each["observed"]] == []


def test_a_listed_bridge_prints_as_a_file_to_start_from(spanwatch, check):
    assert len(spanwatch("bridges", "--json").json["bridges"]) == 15
    printed = check(spanwatch("bridges", "girder-rail-75ft").out).out
    assert re.search(r"flexure, span 1 +1\.\d\d FAILS .* AREMA", printed)
    assert 'Did you mean "viaduct-c46"' in spanwatch("bridges", "viaduct-c64").refusal


def test_a_file_of_sensors_alone_is_valid_and_has_no_checks(check):
    assert check(GAUGES, "--json").json["checks"] == []


def test_a_hinge_over_the_pier_makes_two_simple_spans(check):
    two = edited(BEAM, ('["20 m"]', '["20 m", "20 m"]\nhinges = ["20 m"]'))
    assert check(two, "--json").json["frequencies_hz"][:2] == pytest.approx([FIRST_HZ] * 2, 1e-3)


def test_a_king_post_with_hinged_girders_hangs_half_the_deck_on_its_post(check):
    hinged = edited(FRAME, ('section = "girder" }', 'section = "girder", hinges = ["middle"] }'))
    (post,) = check(hinged, "--json").json["hangers"]
    assert post["force_kn"] == pytest.approx((30 + 78.5 * 0.04) * 10 + 78.5 * 0.012 * 2.5, 1e-3)


def test_a_strut_is_held_to_its_euler_load_under_the_factored_axles(check):
    """The hinged king post is determinate. The Eurocode's factors are 1.35, and 1.45 for trains."""
    text = edited(
        FRAME,
        ('section = "girder" }', 'section = "girder", hinges = ["middle"] }'),
        ("axial_resistance", 'weight = "0 kN/m", inertia = "1e-4 m^4", axial_resistance'),
    )
    text += '[loads]\ndesign = ["one"]\nvehicles = [{ name = "one", axle_loads = ["500 kN"] }]'
    found = {each["name"]: each for each in check(text, "--json").json["checks"]}
    pressure = (1.35 * (30 + 78.5 * 0.04) * 10 + 1.45 * 500) / 2 * math.sqrt(5)
    euler = math.pi**2 * 210e6 * 1e-4 / 125
    assert found["Euler load of a bar"]["utilisation"] == pytest.approx(pressure / euler, 1e-3)


def test_an_overhang_has_its_own_limit_and_lifts_the_far_bearing(check):
    text = edited(BEAM, ('["20 m"]', '["20 m", "6 m"]'))
    text += '[[supports]]\nid = "abutment 2"\ntype = "free"\n'
    text += '[loads]\ndesign = ["one"]\nvehicles = [{ name = "one", axle_loads = ["500 kN"] }]'
    found = {each["name"]: each["utilisation"] for each in check(text, "--json").json["checks"]}
    assert found["deflection, L/300"] == pytest.approx(600e3 * 36 * 26 / (3 * EI) / 0.02, 1e-3)
    held = WEIGHT * (10 - 6 * 3 / 20)
    assert found["uplift at a bearing"] == pytest.approx(1.75 * 600e3 * 0.3 / (0.9 * held), 1e-3)


def test_tables_of_the_closed_forms_stand_in_for_the_solver(check, tmp_path):
    xs = np.linspace(0, 20, 81)
    near = np.minimum(xs, 20 - xs)
    strains = [np.minimum(xs * (20 - x), x * (20 - xs)) / 20 * CENTROID / EI for x in (5, 10, 15)]
    headings = ["x [m]", *(f"{name} [microstrain/kN]" for name in ("quarter", "mid", "far"))]
    heading = ",".join([*headings, "deflection at 10 m [mm/kN]"])
    sags = near * (3 * 20**2 - 4 * near**2) / (48 * EI)
    write_csv(tmp_path / "lines.csv", heading, xs, *(1e9 * x for x in strains), 1e6 * sags)
    heading = ",".join(["x [ft]", *(f"{n * n * FIRST_HZ} Hz" for n in (1, 2, 3))])
    shapes = (7 * np.sin(n * np.pi * xs / 20) for n in (1, 2, 3))
    write_csv(tmp_path / "modes.csv", heading, xs / 0.3048, *shapes)

    solved = demand(check(BEAM + GAUGES, "--json").json, "deflection")
    by_lines = check(edited(MEASURED, ("TABLE", 'influence_lines = "lines.csv"')), "--json").json
    by_modes = check(edited(MEASURED, ("TABLE", 'modes = "modes.csv"')), "--json").json
    assert [demand(x, "deflection") for x in (by_lines, by_modes)] == pytest.approx(
        [solved] * 2, 5e-3
    )
    assert by_modes["frequencies_hz"][0] == pytest.approx(FIRST_HZ)
    assert [each["observed"] for each in by_lines["watched"]] == [True]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("x [m],mdi [ue/kN]\n0,0\n10,1\n20,0", 'Did you mean "mid"'),
        ("x [m],mid [mm/kN]\n0,0\n10,1\n20,0", "such as [microstrain/kN]"),
        ("x [mm],mid [ue/kN]\n0,0\n10,1\n20,0", "check the unit of the positions"),
        ("x [m],mid [ue/kN]\n0,0\n10,n/a\n20,0", 'line 3: "n/a" under "mid" is not a number'),
        ("x [m],mid [ue/kN]\n0,0\n20,0\n10,1", "line 4: the position falls"),
        ("x [m],mid [ue/kN]\n0,0\n#REF!,1\n15,1\n20,0", 'line 3: "#REF!" under "x" is not'),
        ("x [m],deflection at 10 m [mm/kN]\n0,0\n10,-1\n20,0", "Give deflections downward"),
        ("x,mid\n0,0\n10,1\n20,0", "line 1: begin with a heading such as position [m]"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(check, tmp_path, table, message):
    (tmp_path / "t.csv").write_text(table)
    refusal = check(edited(MEASURED, ("TABLE", 'influence_lines = "t.csv"'))).refusal
    assert message in refusal
    assert "t.csv" in refusal


@pytest.mark.parametrize(
    "table",
    ["sep=;\nLines of span 1\n\nx (cm);a (mm/kN)\n", "# exported\nx;a\n[cm];[mm/kN]\n"],
    ids=["titles", "a row of units"],
)
def test_an_exported_table_reads_as_a_plain_one(table):
    read = read_curves("t.csv", f"{table}0;0\n1000;0,5\n2000;0\n")
    assert read.positions.tolist() == [0, 10, 20]
    assert [(x.name, x.unit, x.values[1]) for x in read.curves] == [("a", "mm/kN", 0.5)]


ARCH = load_bridge("arch-piled").text


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (BEAM, "modulus", 'hinges = ["8 m"]\nmodulus', "mechanism: the deck at 8 m can move up"),
        (FRAME, 'id = "west"\n', 'id = "west"\ntype = "roller"\n', "can move along the bridge"),
        (BEAM + GAUGES, '"15 m"', '"25 m"', 'sensor "far": its position, 25 m, lies off'),
        (BEAM + GAUGES, '"bottom"', '"-2 m"', 'sensor "quarter": its fibre, -2 m, lies outside'),
        (ARCH, '"hanger 1.2"', '"hanger 1.9"', '"hanger 1.9" is no member'),
        (ARCH, 'support = "pier 1"', 'support = "pier 2"', '"pier 2" is no support'),
        (BEAM, "0.5 m^4", "0.5 m^3", 'inertia: "m^3" is not a unit of a second moment of area'),
        (BEAM, "35 GPa", "35 kN", 'modulus: "kN" is not a unit of a stress'),
        (BEAM, '"beam"', '"baem"', 'Did you mean "beam"'),
        (FRAME, '["top", "east"]', '["top", "eats"]', 'member "strut 2": "eats" is not among'),
        (ARCH, '"LM2"', '"LM22"', '"LM22" is not a known load'),
        (MEASURED, "TABLE", 'modes = "lost.csv"', "lost.csv is not a file"),
    ],
    ids=lambda value: value[:20].strip(),
)
def test_a_mistake_in_the_structure_is_named(check, text, old, new, message):
    assert message in check(edited(text, (old, new))).refusal


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("35 GPa", "35 MPa", 'the modulus of "deck" is 0.035 GPa'),
        ("25 kN/m^3", "25 kg/m^3", "the weight over the area"),
        ("0.5 m^4", "500 m^4", "fits no such area and depth"),
        ("modulus", 'damping = "20 %"\nmodulus', "damping is 20 %"),
    ],
)
def test_an_unlikely_value_is_used_with_a_warning(check, old, new, message):
    finished = check(edited(BEAM, (old, new)))
    assert finished.status == 0
    assert message in finished.err
