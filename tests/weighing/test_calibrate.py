"""The calibrate command, its table, and the section that names it."""

import csv
import shutil

import numpy as np
import pytest

from spanwatch.bridges.loading import load_bridge, parse_bridge
from spanwatch.bridges.weighing import Lines
from spanwatch.errors import InputError
from spanwatch.simulators.simulation import STIFFNESS_SHARE
from tests.rig import EXAMPLES, write_csv
from tests.weighing.roads import KNOWN, RATE, TEXTS, TIPPER, crossing, plain, recorded

SHORT = plain("short")
VEHICLE = """axle_loads = ["60 kN", "100 kN", "80 kN", "80 kN", "80 kN"]
axle_spacings = ["3.6 m", "5.8 m", "1.3 m", "1.3 m"]
"""
GAUGES = "".join(f'[[sensors]]\nid = "at-{x}"\nkind = "strain"\nunit = "m/m"\n' for x in (3, 6, 9))
TABLE = "# spanwatch weighing lines, format 1\nlane,position_m,at-3\n" + "".join(
    f"1,{x},{min(x, 6 - x)}\n" for x in range(7)
)


@pytest.fixture
def site(tmp_path, monkeypatch, spanwatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "twin.toml").write_text(TEXTS["short"])
    (tmp_path / "bare.toml").write_text(f'traffic = "road"\n{GAUGES}')
    (tmp_path / "truck.toml").write_text(VEHICLE)
    logged("run.csv", crossing(SHORT, KNOWN, 15.0))
    return lambda *arguments: spanwatch("calibrate", "--vehicle", "truck.toml", *arguments)


def logged(name, *crossings):
    values = recorded(SHORT, crossings).values
    return write_csv(name, "time,at-3,at-6,at-9", np.arange(len(values)) / RATE, *values.T)


@pytest.mark.parametrize("flags", [["twin.toml"], ["twin.toml", "--twin"], ["bare.toml"]])
def test_the_lines_are_the_triangles_of_a_simple_span(site, tmp_path, flags):
    logged("again.csv", crossing(SHORT, KNOWN, 9.0))
    result = site(*flags, "run.csv", "again.csv", "--json").json
    assert [x["speed_m_s"] for x in result["runs"]] == pytest.approx([15, 9], rel=0.02)
    places, lines = Lines.read((tmp_path / result["table"]).read_text()).lanes[1]
    places = places - np.average(places, weights=lines[1]) + 6
    per_moment = 0.35 * 0.65 * 0.8 / (34e9 * STIFFNESS_SHARE * 0.035)
    for at, line in zip((3, 6, 9), lines, strict=True):
        moments = np.minimum(places * (12 - at), at * (12 - places)).clip(0) / 12
        assert line == pytest.approx(per_moment * moments, abs=0.06 * per_moment * moments.max())
    if flags[0] == "twin.toml":
        factors = [each["over_twin"] for each in result["gauges"]]
        assert factors == pytest.approx([1 / STIFFNESS_SHARE] * 3, rel=0.02)


@pytest.mark.parametrize("section", ["", '[weighing]  # Ours.\ntolerance = "8 %"\n'])
def test_two_lanes_are_calibrated_in_turn_and_travel_with_the_text(
    site, spanwatch, tmp_path, section
):
    (tmp_path / "twin.toml").write_text(TEXTS["short"] + section)
    assert "Not calibrated yet: lane 2" in site("twin.toml", "run.csv", "--apply").err
    logged("back.csv", crossing(SHORT, KNOWN, 15.0, lane=2))
    second = site("twin.toml", "back.csv", "--lane", 2, "--speed", "54 km/h", "--json").json
    assert (second["lanes"], second["in_use"], second["warnings"]) == ([1, 2], True, [])

    logged("traffic.csv", crossing(SHORT, TIPPER, 24.0, lane=2))
    result = spanwatch("replay", "twin.toml", "traffic.csv", "--json").json
    assert result["passages"][0]["gross_kn"] == pytest.approx(260, rel=0.02)
    assert result["vehicles"] == result["reliability"]["bridge_weighed"] == 1
    assert "Gross, kN" in spanwatch("replay", "twin.toml", "traffic.csv").out
    file = load_bridge("twin.toml")
    (tmp_path / "twin-weighing.csv").unlink()
    assert parse_bridge(file.text, "stored", "twin").bridge == file.bridge
    assert "`spanwatch calibrate` writes it" in spanwatch("check", "twin.toml").refusal
    assert site("twin.toml", "run.csv", "--json").json["lanes"] == [1]


def test_of_several_passages_one_must_be_chosen(site):
    logged("busy.csv", crossing(SHORT, TIPPER, 20.0), crossing(SHORT, KNOWN, 15.0, 12.0))
    assert "several passages: 1 at 5." in site("twin.toml", "busy.csv").refusal
    (run,) = site("twin.toml", "busy.csv", "--passage", 2, "--json").json["runs"]
    assert run["speed_m_s"] == pytest.approx(15, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["twin.toml", "--lane", 2], "ran against lane 2"),
        (["twin.toml", "--lane", 3], "has 2 lanes"),
        (["twin.toml", "--speed", "fast"], "--speed:"),
        (["twin.toml", "--speed", "900 km/h"], "--speed: give one from"),
        (["twin.toml", "--speed", "5 m/s", "--speed", "6 m/s"], "2 times for 1 file"),
        (["bare.toml", "--speed", "10 km/h"], "Check --speed"),
        (["twin.toml", "--passage", 2], "holds 1 passage"),
        (["bare.toml", "--twin"], "needs a [structure]"),
        (["twin.toml", "--out", "run.csv"], "run.csv is not a sound table"),
        (["twin.toml", "--out", "no/lines.csv"], "cannot be written"),
        (["girder-road-30", "--apply"], "not a reference bridge"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(site, tmp_path, arguments, message):
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    assert message in site(*arguments, "run.csv").refusal
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("keys", "table", "message"),
    [
        ('gauges = ["at-33"]', TABLE, 'gauges: "at-33" is not a strain gauge.*"at-3"'),
        ('gauges = ["at-6"]', TABLE, 'gauges: "t.csv" lacks "at-6"'),
        ('tolerance = "80 %"', TABLE, "tolerance: write a share"),
        ('feed = "yes"', TABLE, "feed: write true or false"),
        ("", TABLE.replace("format 1", "format 2"), "lines: .*Upgrade spanwatch"),
        ("", TABLE.replace("at-3", "gone"), 'lines: its "gone" is not a strain gauge'),
        ("", TABLE.replace("1,2,2", "1,2,nan"), 'line 5: "nan" under "at-3" is not a'),
        ("", TABLE.replace("1,2,2", "1,9,2"), "rising positions"),
        ("", TABLE.replace("1,2,2", "0,2,2"), "needs a lane from 1"),
        ("", TABLE.replace("1,2,2", "1,2,1e9"), "not in microstrain"),
        ("", "", "does not begin with"),
    ],
)
def test_a_bad_section_or_table_names_its_key(tmp_path, keys, table, message):
    (tmp_path / "t.csv").write_text(table)
    (path := tmp_path / "b.toml").write_text(f'{GAUGES}[weighing]\nlines = "t.csv"\n{keys}\n')
    with pytest.raises(InputError, match=rf"b.toml, \[weighing\], .*{message}"):
        load_bridge(str(path))


@pytest.mark.parametrize("key", ["adjustments", "adjustment"])
def test_a_file_cannot_set_the_adjustments_and_is_not_told_of_them(key):
    with pytest.raises(InputError, match=f'"{key}" is not a known key') as refusal:
        parse_bridge(f"{GAUGES}[{key}]\n", "b.toml", "b")
    assert "adjustments" not in str(refusal.value).partition("known key")[2]


@pytest.mark.parametrize("speed", [[], ["--speed", "25 mph"]])
def test_the_nebraska_truck_is_weighed_at_50_mph_and_doubted_at_5(spanwatch, data, tmp_path, speed):
    bridge = shutil.copy(EXAMPLES / "nebraska.toml", tmp_path)
    known, *runs = (
        data / "nebraska" / f"STEEL_{run} (SHEET1).csv"
        for run in ("25MPH_01", "50MPH_01", "50MPH_05", "5MPH_01")
    )
    flags = ["--vehicle", "test truck", "--apply", *speed]
    assert spanwatch("calibrate", bridge, known, *flags).status == 0
    result = spanwatch("replay", bridge, *runs, "--json").json
    *fast, slow = result["passages"]
    assert [x["gross_kn"] for x in fast] == pytest.approx([72.6 + 146.8] * 2, rel=0.15)
    assert "unsteady speed" in slow["doubts"]
    assert result["vehicles"] == sum(each["trusted"] for each in fast) > 0


def test_a_table_holds_no_formula_and_gives_its_names_back():
    lanes = {1: (np.linspace(0, 30, 31), np.full((2, 31), 1e-9))}
    lines = Lines(("=SUM(A1)", "-3 m"), lanes, ("From a.csv,=1+1",))
    cells = [cell for row in csv.reader(lines.text().splitlines()) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "-"))]
    again = Lines.read(lines.text())
    assert (again.gauges, again.notes) == (lines.gauges, lines.notes)
