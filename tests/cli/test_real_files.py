"""Reference values are those of the `rainflow` package and numpy on the unfiltered columns."""

import tomllib

import pytest

from spanwatch.records.times import parse_time
from tests.rig import EXAMPLES

LERELVA = EXAMPLES / "lerelva.toml"
NEBRASKA = {
    "STEEL_5MPH_01": (403, 22.6013, 8.84517e-8),
    "STEEL_25MPH_01": (269.5, 21.4058, 6.72541e-8),
    "STEEL_50MPH_01": (317.5, 26.1010, 1.76979e-7),
    "STEEL_50MPH_05": (197, 26.1973, 1.86745e-7),
}


def fatigue_of(totals):
    return totals["cycles"], totals["max_range_mpa"], totals["damage"]


def near(expected):
    return pytest.approx(expected, rel=1e-4, abs=0)


@pytest.fixture
def train(data):
    return data / "lerelva" / "1603161045.txt"


def test_the_lerelva_train_is_one_passage_with_the_reference_damage(spanwatch, train):
    result = spanwatch("replay", LERELVA, train, "--json").json
    assert [fatigue_of(totals) for totals in result["sensors"].values()] == [
        near((10405, 40.9636, 1.58054e-6)),
        near((10107.5, 33.2943, 6.49893e-7)),
        near((9109, 29.2299, 4.70853e-7)),
    ]
    (passage,) = result["passages"]
    assert [parse_time(passage[end]) / 1e9 for end in ("start", "end")] == pytest.approx(
        [15, 17.5], abs=0.1
    )
    assert (result["alarms"], result["rejected"], result["sensors"]["mid"]["samples"]) == (
        [],
        0,
        32768,
    )


def test_the_quiet_lerelva_file_has_two_dead_channels_and_no_damage(spanwatch, data):
    bridge = EXAMPLES / "lerelva-five-channels.toml"
    result = spanwatch("replay", bridge, data / "lerelva" / "1603161026.txt", "--json").json
    states = [(totals["status"], totals["damage"]) for totals in result["sensors"].values()]
    assert states == [("ok", 0)] * 3 + [("failed", None)] * 2
    assert [(a["rule"], a["sensor"]) for a in result["alarms"]] == [
        ("sensor_stuck", "spare-a"),
        ("sensor_stuck", "spare-b"),
    ]
    assert result["passages"] == []


@pytest.mark.parametrize("block", [1, 7, 100, 100000])
def test_the_block_size_changes_nothing(spanwatch, train, block, tmp_path):
    if block < 100:  # The seconds around the train, since each block costs a millisecond.
        lines = train.read_text().splitlines(keepends=True)
        (train := tmp_path / "train.txt").write_text("".join(lines[13_000:19_500]))
    expected = spanwatch("replay", LERELVA, train, "--json").json
    assert spanwatch("replay", LERELVA, train, "--json", "--block", block).json == expected


def test_two_halves_cut_under_the_train_give_the_whole(spanwatch, train, tmp_path):
    lines = train.read_text().splitlines(keepends=True)
    for name, half in (("a.txt", lines[:16386]), ("b.txt", lines[16386:])):
        (tmp_path / name).write_text("".join(half))
        result = spanwatch(
            "replay", LERELVA, tmp_path / name, "--json", "--store", tmp_path / "s"
        ).json
    assert result == spanwatch("replay", LERELVA, train, "--json").json
    assert result == spanwatch("replay", LERELVA, train, "--json", "--store", tmp_path / "s").json


@pytest.mark.parametrize("run", NEBRASKA)
@pytest.mark.parametrize("sensors", ["the example", "every one"])
def test_each_nebraska_truck_is_one_passage_on_healthy_sensors(
    spanwatch, data, tmp_path, run, sensors
):
    path, bridge = data / "nebraska" / f"{run} (SHEET1).csv", EXAMPLES / "nebraska.toml"
    if sensors == "every one":
        text = bridge.read_text()
        for name in path.read_text().split("\n")[0].split(","):
            if name[0] in "AB" and name not in text:
                kind, unit = ("strain", "ue") if name[0] == "B" else ("acceleration", "g")
                text += f'[[sensors]]\nid = "{name}"\nkind = "{kind}"\nunit = "{unit}"\n'
        (bridge := tmp_path / "all.toml").write_text(text)
    result = spanwatch("replay", bridge, path, "--json").json
    assert fatigue_of(result["sensors"]["B7039_18A"]) == near(NEBRASKA[run])
    assert (len(result["passages"]), result["alarms"]) == (1, [])
    assert {totals["status"] for totals in result["sensors"].values()} == {"ok"}


def test_fatigue_gives_the_reference_values(spanwatch, train):
    flags = ["--channel", 2, "--unit", "m/m", "--modulus", "210 GPa", "--category", 36, "--json"]
    finished = spanwatch("fatigue", train, *flags)
    assert fatigue_of(finished.json) == near((10405, 40.9636, 1.58054e-6))
    assert (finished.json["sum_range_cubed_mpa3"], finished.err) == (near(153056), "")


# Rows and rate, as far as the description of each file states them.
STATED = {
    "lerelva/*45.txt": (32768, 1024),
    "lerelva/*26.txt": (None, 1024),
    "nebraska/*": (None, 100),
    "munich/*load_01*": (72000, 100),
    "munich/*lowering*": (120000, 100),
    "kw51/*": (465, 1 / 86400),
    "ambient/*": (54000, 15),
    "traffic/*": (5000, None),
    "formats/raw1.tdms": (2000, 50000),
    "formats/big_endian.tdms": (3500, 1000),
    "formats/*.uff": (79292, 1 / 1.52588e-5),
    "formats/2byte*": (100, None),
}
HIGHEST = {"raw1.tdms": 0.41475, "garage.txt": 91394}
RAW_PEAKS = {"5MPH_01": 0.0103, "25MPH_01": 0.0465, "50MPH_01": 0.1836, "50MPH_05": 0.2167}


def test_every_file_opens_and_matches_its_description(spanwatch, data):
    results = {path: spanwatch("inspect", path, "--json").json for path in data.glob("*/*")}
    assert all(each["channels"] and not each["rejected"] for each in results.values())
    for pattern, stated in STATED.items():
        assert (found := [results[path] for path in data.glob(pattern)]), pattern
        for key, value in zip(("rows", "rate_hz"), stated, strict=True):
            assert not value or [each[key] for each in found] == near([value] * len(found))
    for name, highest in HIGHEST.items():
        assert results[next(data.glob(f"*/{name}"))]["channels"][0]["max"] == near(highest)
    for run, peak in RAW_PEAKS.items():
        for path in data.glob(f"nebraska/STEEL_{run}*"):
            (deck,) = [each for each in results[path]["channels"] if each["name"] == "A2148"]
            assert 9.80665 * max(deck["max"], -deck["min"]) == pytest.approx(peak, abs=1e-4)


def test_inspect_reads_daily_medians_with_empty_cells(spanwatch, data):
    result = spanwatch("inspect", data / "kw51" / "daily.csv", "--json").json
    assert (result["rows"], [each["missing"] for each in result["channels"]]) == (465, [0, 47])
    assert result["start"].startswith("2018-10-02T00:00:00")


def test_inspect_reads_a_campbell_header(spanwatch, data):
    result = spanwatch("inspect", next((data / "formats").glob("TOA5*")), "--json").json
    assert {each["name"]: each["unit"] for each in result["channels"]}["temp(1)"] == "degC"
    assert (result["rate_hz"], result["start"]) == (200, "2026-02-19T09:46:06.005000Z")


def test_init_takes_kinds_and_units_from_the_munich_header(spanwatch, data, tmp_path):
    path = next((data / "munich").glob("*load_01*"))
    text = spanwatch("init", path, "--time-format", "%Y-%d-%m").out
    found = [(sensor["kind"], sensor["unit"]) for sensor in tomllib.loads(text)["sensors"]]
    assert found == [("acceleration", "g"), ("strain", "um/m"), ("force", "kN"), ("tilt", "deg")]
    (tmp_path / "b.toml").write_text(text)
    result = spanwatch("replay", tmp_path / "b.toml", path, "--json").json
    assert ({each["samples"] for each in result["sensors"].values()}, result["alarms"]) == (
        {72000},
        [],
    )
    start = spanwatch("inspect", path, "--time-format", "%Y-%d-%m", "--json").json["start"]
    assert start.startswith("2022-04-11T08:36")
