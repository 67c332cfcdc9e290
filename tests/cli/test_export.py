import csv
import io
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from pyarrow import parquet

from spanwatch.bridges.loading import parse_bridge
from spanwatch.records.findings import Alarm, Passage, Trace
from spanwatch.records.inputs import Vehicle
from spanwatch.records.spreadsheet import inert
from spanwatch.stores.export import series
from spanwatch.stores.sqlite import FILE_NAME, SqliteStore

SECOND = 10**9
NOON = 1_773_662_400 * SECOND  # 2026-03-16T12:00:00Z
BRIDGE = """
[[sensors]]
id = "=mid"
kind = "strain"
unit = "ue"
[[sensors]]
id = "air"
kind = "temperature"
unit = "degC"
"""
MICROSTRAIN = np.arange(2000) / 8 - 100.5
ALARM = Alarm(
    bridge="river",
    rule="limit_below",
    category="structure",
    sensor="=mid",
    level="alarm",
    raised_ns=NOON + 5 * SECOND,
    value=-12.5,
    message=' +1, "so"\nand on',
    action="@now",
)


@pytest.fixture
def store(tmp_path):
    (folder := tmp_path / "store").mkdir()
    times_ns, strains = NOON + np.arange(2000) * SECOND // 100, MICROSTRAIN[:, None] * 1e-6
    waves = [
        Trace("waveform", ("=mid",), times_ns[at : at + 200], strains[at : at + 200])
        for at in range(1800, -1, -200)
    ]
    waves.append(Trace("waveform", ("air",), times_ns[::500], np.full((4, 1), 293.65, "f4")))
    halves = [
        Trace("signal", ("=mid",), times_ns[:1], np.array([[low]]), np.array([[high]]))
        for low, high in ((-2e-6, 1e-6), (0.0, 3e-6))
    ]
    events = [
        ALARM,
        replace(ALARM, raised_ns=NOON - 9 * SECOND, cleared_ns=NOON - SECOND),
        Passage("river", NOON, NOON + SECOND, {"=mid": (-2e-6, 50e-6)}, True),
        Vehicle("river", NOON, (72.6e3, 146.8e3), (4.5,), 22.0, 1),
    ]
    with closing(SqliteStore(folder)) as sqlite:
        sqlite.describe(parse_bridge(BRIDGE, "river.toml", "river"))
        sqlite.write("river", [*waves, *halves, *events])
    return folder


def rows(done, delimiter=","):
    assert done.out.startswith("\ufeff"), done.err
    return list(csv.DictReader(io.StringIO(done.out[1:], ""), delimiter=delimiter))


@pytest.mark.parametrize("form", [["a.csv"], ["a.csv", "--decimal", ","], ["a.parquet"]], ids=str)
def test_a_series_opens_again_as_it_was_stored(spanwatch, store, tmp_path, monkeypatch, form):
    monkeypatch.setattr(series, "_BATCH_CELLS", 1)
    out = tmp_path / form[0]
    written = spanwatch("export", "waveform", "--store", store, "--out", out, *form[1:], "--json")
    found = spanwatch("inspect", out, "--json").json
    assert (written.json["rows"], found["rows"], found["rate_hz"]) == (2000, 2000, 100)
    assert found["start"] == "2026-03-16T12:00:00.000000Z"
    assert [[x[key] for key in ("unit", "min", "max", "missing")] for x in found["channels"]] == [
        ["µε", -100.5, 149.375, 0],
        ["°C", 20.5, 20.5, 1996],
    ]


def test_an_alarms_waveform_has_its_units_and_utc_in_parquet(spanwatch, store, tmp_path):
    out = tmp_path / "a.parquet"
    spanwatch("export", "--alarm", ALARM.id, "--sensor", "*mid", "--store", store, "--out", out)
    table = parquet.read_table(out)
    assert (table.schema[0].type.tz, table.schema[1].metadata[b"unit"]) == ("UTC", "µε".encode())
    assert table["=mid [µε]"].to_pylist() == MICROSTRAIN[300:1301].tolist()


def test_two_halves_of_a_bin_are_one_row(spanwatch, store):
    assert rows(spanwatch("export", "signal", "--store", store)) == [
        {"time": "2026-03-16T12:00:00.000000Z", "'=mid min [µε]": "-2", "'=mid max [µε]": "3"}
    ]


def test_text_stays_text_and_a_negative_number_a_number(spanwatch, store):
    flags = "--store", store, "--decimal", ",", "--from", "2026-03-16T13:00+01:00"
    (row,) = rows(spanwatch("export", "alarms", *flags), ";")
    cells = [row[key] for key in ("sensor", "message", "action", "value", "cleared")]
    assert cells == ["'=mid", '\' +1, "so"\nand on', "'@now", "-12,5", ""]


@pytest.mark.parametrize(
    ("text", "written"),
    [("\tx", "'\tx"), ("\rx", "'\rx"), ("  -x", "'  -x"), ("a;=b", "a;'=b"), ("a, -3 m",) * 2],
)
def test_no_delimiter_makes_a_formula_of_a_text(text, written):
    assert inert(text) == written


def test_events_are_listed_and_exported_while_a_monitor_writes(spanwatch, store):
    with closing(sqlite3.connect(store / FILE_NAME)) as writer:
        writer.execute("DELETE FROM events")
        listed = spanwatch("export", "--store", store, "--json").json["exports"]
        (passage,) = rows(spanwatch("export", "passages", "--store", store))
        (vehicle,) = rows(spanwatch("export", "vehicles", "--store", store))
    held = ["signal", "waveform", "passages", "alarms", "vehicles", "sensors"]
    assert [each["what"] for each in listed] == held
    assert float(passage["'=mid max [µε]"]) == pytest.approx(50)
    assert (vehicle["axle_loads [kN]"], vehicle["gross [kN]"]) == ("72.6 146.8", "219.4")


def test_neither_the_store_nor_an_earlier_file_is_lost(spanwatch, store, tmp_path):
    export = "export", "waveform", "--store", store, "--out"
    (link := tmp_path / "link.csv").symlink_to(store / FILE_NAME)
    for out in (store / FILE_NAME, link):
        assert "is not written" in spanwatch(*export, out, "--overwrite").refusal
    (earlier := tmp_path / "a.csv").write_text("earlier")
    assert "--overwrite" in spanwatch(*export, earlier).refusal
    with closing(sqlite3.connect(store / FILE_NAME)) as writer, writer:
        writer.execute("UPDATE traces SET points = x'00' WHERE rowid = 1")
    assert "damaged" in spanwatch(*export, earlier, "--overwrite").refusal
    assert (earlier.read_text(), list(tmp_path.glob(".*"))) == ("earlier", [])
