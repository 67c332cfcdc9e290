"""A store as format 1 wrote it must open whole and go on, in every release.

format_1.sql holds the two files after a replay of `signals()` up to 20.5 s, in the middle of a
passage and of a deck alarm, with that alarm acknowledged. Never write it anew.
"""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from spanwatch.stores.results import Results
from tests.rig import burst, hump, seconds, write_csv


def signals():
    """Three loads of 72 MPa, the second with a deck acceleration of 4 m/s²."""
    times = seconds(45)
    ripple = np.sin(1000 * times**2)
    strain = 0.01 * ripple + sum(hump(times, start, 2, 360) for start in (5, 19, 35))
    return times, strain, 9.81 + 0.001 * ripple + burst(times, 19, 2, 6, 4.0)


def test_a_store_of_format_1_opens_whole_and_goes_on(spanwatch, tmp_path):
    dump = Path(__file__).with_name("format_1.sql").read_text()
    for name, script in re.findall(r"(?ms)^-- (\S+)\n(.*?)(?=^-- |\Z)", dump):
        with closing(sqlite3.connect(tmp_path / name)) as sql:
            sql.executescript(script)
    with closing(Results(tmp_path)) as results:
        assert results.bridges()["river"].name == "River"
        waveform = results.series("river", "waveform", 5 * 10**9, 7 * 10**9)["mid"]
        assert waveform.values.max() == pytest.approx(360e-6, rel=1e-3)
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as sql:
        (tmp_path / "river.toml").write_text(sql.execute("SELECT file FROM bridges").fetchone()[0])

    grown = write_csv(tmp_path / "a.csv", "time,mid,deck", *signals())
    result = spanwatch("replay", tmp_path / "river.toml", grown, "--store", tmp_path, "--json").json
    assert (result["sensors"]["mid"]["samples"], len(result["passages"])) == (4500, 3)
    assert result["sensors"]["mid"]["damage"] == pytest.approx(3 * 2**3 / 2e6, rel=1e-3)
    (alarm,) = result["alarms"]
    assert (alarm["value"], alarm["acknowledged"]["by"]) == (
        pytest.approx(4, rel=0.01),
        "control room",
    )
    assert alarm["cleared"] is not None
