import io
import tomllib

import numpy as np

from tests.rig import burst, hump, noise, seconds, write_csv

TIMES = seconds(6)
STRAIN = noise(TIMES, 0.3) + hump(TIMES, 3, 2, 150)
MOTION = noise(TIMES, 0.004) + burst(TIMES, 2, 3, 6, 1.0)


def guessed(text):
    return {x["id"]: (x["kind"], x["unit"]) for x in tomllib.loads(text).get("sensors", ())}


def test_guesses_go_by_unit_name_and_values_and_raise_no_alarm(spanwatch, tmp_path):
    columns = {
        "top [um/m]": (STRAIN, ("strain", "um/m")),
        "flange [MPa]": (STRAIN / 5, ("strain", "MPa")),
        "SG2 (north)": (STRAIN * 1e-6, ("strain", "m/m")),
        "acc1": (MOTION * 102, ("acceleration", "mg")),
        "ch4": (MOTION + 9.81, ("acceleration", "m/s^2")),
        "DeckTemp": (290 + noise(TIMES, 0.02), ("temperature", "K")),
        "bearing_mm": (STRAIN / 50, ("displacement", "mm")),
        "dead": (0 * TIMES + 0.063, None),
        "raw [V]": (STRAIN / 100, None),
        "SG3 (N)": (STRAIN, None),
        "BattV": (12 + noise(TIMES, 0.01), None),
        "n": (np.arange(len(TIMES)), None),
    }
    values = (each for each, _ in columns.values())
    path = write_csv(tmp_path / "run.csv", ",".join(["time", *columns]), TIMES, *values)
    text = spanwatch("init", path).out
    assert guessed(text) == {name.split()[0]: x for name, (_, x) in columns.items() if x}
    assert text.count("# Left out:") == 5
    assert "# sensitivity = " in text
    (tmp_path / "b.toml").write_text(text, "utf-8")
    result = spanwatch("replay", tmp_path / "b.toml", path, "--json").json
    assert (result["alarms"], {x["status"] for x in result["sensors"].values()}) == ([], {"ok"})


def test_nebraskas_unused_inputs_are_left_out(spanwatch, data):
    found = guessed(spanwatch("init", data / "nebraska" / "STEEL_50MPH_05 (SHEET1).csv").out)
    assert {(name[0], *guess) for name, guess in found.items()} == {
        ("A", "acceleration", "g"),
        ("B", "strain", "microstrain"),
    }


def test_a_file_without_a_usable_channel_says_so(spanwatch, tmp_path):
    done = spanwatch("init", write_csv(tmp_path / "run.csv", "time,a [V]", TIMES, STRAIN))
    assert (guessed(done.out), done.status) == ({}, 0)
    assert "no channel can be used" in done.err


def test_what_is_piped_in_a_code_page_is_plain_ascii(spanwatch, tmp_path, monkeypatch):
    (path := tmp_path / "run.csv").write_text("time,mid [µm/m]\n0,1.5\n0.01,2.5\n0.02,1.2\n")
    monkeypatch.setattr("sys.stdout", piped := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    spanwatch("init", path)
    piped.flush()
    assert guessed(piped.buffer.getvalue().decode("ascii")) == {"mid": ("strain", "µm/m")}
