import subprocess
import sys
import tomllib

import pytest

from tests.rig import hump, noise, seconds, write_csv

STRESS = ["--unit", "MPa", "--category", "36", "--json"]


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "run.csv").write_text(content)
        return tmp_path / "run.csv"

    return write


def column(history):
    return "stress\n" + "\n".join(history.split()) + "\n"


@pytest.mark.parametrize(
    ("history", "cycles", "cubes", "missing"),
    [
        ("-2 1 -3 5 -1 3 -4 4 -2", 4, 1094, 0),
        ("0 2 -3 4 8 5 -6 3 -1 0", 3.5, 2501, 0),
        ("0 2 -3 4 nan 8 5 -6 3 -1 0", 3.5, 2501, 1),
        ("1 1 0 0", 0.5, 0.5, 0),
        ("0 1 2 3", 0.5, 13.5, 0),
        ("4 4 4", 0, 0, 0),
        ("7", 0, 0, 0),
        ("9 0 1", 1, 365, 0),
        ("1 0 9", 1, 365, 0),
    ],
)
def test_fatigue_counts_small_histories_right(spanwatch, file, history, cycles, cubes, missing):
    finished = spanwatch(
        "fatigue", file(column(history)), "--channel", "stress", "--rate", 1, *STRESS
    )
    result = finished.json
    assert (result["cycles"], result["missing"]) == (cycles, missing)
    assert result["sum_range_cubed_mpa3"] == pytest.approx(cubes)
    assert ("missing samples were passed over, 1 in all" in finished.err) == bool(missing)
    assert ("never varies" in finished.err) == (not cycles)


def test_fatigue_gives_a_life_only_where_the_time_is_known(spanwatch, file):
    path = file(column("0 72 " * 50 + "0"))
    untimed = spanwatch("fatigue", path, *STRESS).json
    assert (untimed["damage"], untimed["remaining_life_years"]) == (pytest.approx(2e-4), None)
    timed = spanwatch("fatigue", path, *STRESS, "--rate", 1, "--prior-damage", 0.5).json
    assert timed["remaining_life_years"] == pytest.approx(0.4998 / 2e-4 * 101 / (365.25 * 86400))
    assert "64 to 128" in spanwatch("fatigue", path, *STRESS[:-1]).out


def test_fatigue_counts_a_glitch_only_with_a_warning(spanwatch, tmp_path):
    times = seconds(20)
    stress = noise(times, 0.05) + hump(times, 5, 2, 72)
    stress[1500] = 500
    path = write_csv(tmp_path / "run.csv", "time,stress", times, stress)
    as_read, screened = (
        spanwatch("fatigue", path, *STRESS, *flags) for flags in ([], ["--screen"])
    )
    assert "look like glitches" in as_read.err
    assert (as_read.json["max_range_mpa"], screened.json["max_range_mpa"]) == pytest.approx(
        (500, 72), abs=0.4
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--channel a --unit ue --category 71", "Add --modulus"),
        ("--channel a --unit g --category 71", "neither a stress nor a strain"),
        ("--channel a --unit MPA2 --category 71", "not a known unit"),
        ("--channel a --unit MPa --category 70", "not a known fatigue category"),
        ("--channel a --unit ue --category 71 --modulus 210", "--modulus: 210 needs its unit"),
        ("--channel a --unit MPa --category 71 --partial-factor 0", "--partial-factor"),
        ("--channel c --unit MPa --category 71", 'column "c" is not in'),
        ("--channel b --unit MPa --category 71", "holds no values"),
        ("--unit MPa --category 71", "give --channel"),
    ],
)
def test_fatigue_refuses_flags_that_do_not_fit(spanwatch, file, flags, message):
    assert message in spanwatch("fatigue", file("time,a,b\n0,1,\n1,3,\n"), *flags.split()).refusal


def test_inspect_tells_what_a_file_holds(spanwatch, file):
    path = file(
        "time,a [mm],b\n2026-01-05 08:00:00,1,\n2026-01-05 08:00:02,-3,\n2026-01-05 08:00:04,,\n"
    )
    result = spanwatch("inspect", path, "--json").json
    assert (result["rows"], result["rate_hz"], result["start"]) == (
        3,
        0.5,
        "2026-01-05T08:00:00.000000Z",
    )
    keys = ("name", "unit", "min", "max", "missing")
    assert [[each[key] for key in keys] for each in result["channels"]] == [
        ["a", "mm", -3, 1, 1],
        ["b", None, None, None, 3],
    ]
    assert "3 rows 2 s apart" in spanwatch("inspect", path).out


def test_init_prints_a_file_that_runs_and_keeps_odd_names_as_text(spanwatch, file, tmp_path):
    path = file('strain "x\\ [ue],acc_z,acc_z,record\n1,1.01,0.5,4\n3,0.99,0.1,5\n2,1.0,0.3,3\n')
    text = spanwatch("init", path, "--rate", "100").out
    sensors = tomllib.loads(text)["sensors"]
    assert [(each["id"], each["unit"]) for each in sensors] == [
        ('strain "x\\', "ue"),
        ("acc_z", "g"),
        ("acc_z-3", "m/s^2"),
    ]
    assert 'unit = "g"  # A guess.' in text
    assert '# id = "record"' in text
    (tmp_path / "b.toml").write_text(text)
    assert (
        spanwatch("replay", tmp_path / "b.toml", path, "--json").json["sensors"]["acc_z"]["samples"]
        == 3
    )


def test_a_name_cannot_steer_the_terminal(spanwatch, file):
    out = spanwatch("inspect", file("time,[bold]a\x1b[2Jb\n0,1\n1,2\n")).out
    assert r"[bold]a\x1b[2Jb" in out


def test_serve_without_a_store_says_how_to_make_one(spanwatch, tmp_path):
    assert "spanwatch replay" in spanwatch("serve", "--store", tmp_path).refusal


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "spanwatch", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "replay" in finished.stdout
    assert not any(name in finished.stderr for name in ("numba", "numpy", "pandas", "pint"))


def test_init_guesses_channels_that_have_only_a_name(spanwatch, file):
    text = spanwatch("init", file("time,mid,deck\n0,40,1.01\n1,-3,0.99\n")).out
    assert [(each["kind"], each["unit"]) for each in tomllib.loads(text)["sensors"]] == [
        ("strain", "microstrain"),
        ("acceleration", "g"),
    ]
