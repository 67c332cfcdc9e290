import os
import signal
import struct
import sys
from decimal import Decimal

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy.io import savemat

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError
from spanwatch.ingest.formats.libraries import tried_apart
from spanwatch.ingest.opening import open_tables
from spanwatch.ingest.table import Run

ROWS = 300
VALUES = np.random.default_rng(1).normal(size=(ROWS, 3))
A, B, _ = VALUES.T
SECONDS = np.arange(ROWS) / 50
# 2024-03-04 at noon in UTC, and as MATLAB counts it.
NOON_NS, NOON_DATENUM = 1_709_553_600 * 10**9, 739315.5


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    monkeypatch.setattr("spanwatch.ingest.formats.columns._PIECE_CELLS", 500)


@pytest.fixture
def path(tmp_path):
    """With no telling end to its name, since formats are known by their content."""
    return tmp_path / "run.dat"


def opened(path, **settings):
    return open_tables(path, Files.model_validate(settings))


def values(table):
    return np.vstack([each.values for each in table.read(()) if isinstance(each, Run)])


def headings(table):
    return [(each.label, each.unit) for each in table.channels]


def save(path, saver, *arrays, **named):
    with path.open("wb") as file:
        saver(file, *arrays, **named)


def test_ambient_file_opens_as_its_five_channels(spanwatch, data):
    finished = spanwatch("inspect", data / "ambient/BridgeData.mat", "--json")
    assert (finished.json["rows"], finished.json["rate_hz"]) == (54000, 15)
    assert [each["name"] for each in finished.json["channels"]] == [f"rz_{k}" for k in range(1, 6)]
    assert '"phi"' in finished.err


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
@pytest.mark.parametrize("matrix", [VALUES, VALUES.T], ids=["columns", "rows"])
def test_matlab_channels_lie_either_way_with_a_rate_beside(path, options, matrix):
    save(path, savemat, {"acc": matrix, "Fs": 50.0, "gains": [1.0, 2.0, 4.0, 8.0]}, **options)
    (table,) = opened(path)
    assert (table.rate_hz, table.is_dated) == (50, False)
    assert np.array_equal(values(table), VALUES)
    assert '"gains"' in table.notes[0]


def test_struct_gives_names_units_step_and_local_start(path):
    names, units = np.array(["mid", "deck", "air"], object), np.array(["ue", "g", "degC"])
    about = {"dt": np.float32(0.02), "start_time": "04-Mar-2024 13:00:00"}
    save(path, savemat, {"run": {"data": VALUES, "names": names, "units": units, "info": about}})
    (table,) = opened(path, timezone="Europe/Oslo")
    assert headings(table) == [("mid", "ue"), ("deck", "g"), ("air", "degC")]
    assert (table.rate_hz, table.start_ns) == (50, NOON_NS)


def test_each_struct_of_an_array_is_a_channel_on_its_own_clock(path):
    fields = [(key, object) for key in ("name", "unit", "fs", "data")]
    channels = np.array([("mid", "ue", 50, A), ("air", "K", 1, B[:6])], fields)
    save(path, savemat, {"ch": channels})
    fast, slow = opened(path)
    assert headings(fast) + headings(slow) == [("mid", "ue"), ("air", "K")]
    assert (fast.rate_hz, slow.rate_hz, slow.channels[0].position) == (50, 1, 2)


@pytest.mark.parametrize("is_apart", [True, False])
def test_datenums_are_dates(path, is_apart):
    days = NOON_DATENUM + SECONDS / 86400
    save(path, savemat, {"t": days, "a": A} if is_apart else {"log": np.c_[days, A]})
    (table,) = opened(path)
    assert (table.rate_hz, table.start_ns) == (50, pytest.approx(NOON_NS, abs=20_000))
    assert np.array_equal(values(table)[:, 0], A)


def test_temperature_called_t_is_no_clock_and_each_time_vector_finds_its_own(path):
    save(path, np.savez, T=A, t_T=SECONDS * 50, acc=B, time_acc=SECONDS)
    rates = {table.channels[0].name: table.rate_hz for table in opened(path)}
    assert rates == {"T": 1, "acc": 50}


def test_variable_chooses_arrays_by_name_or_pattern(path):
    save(path, savemat, {"long": VALUES, "s": {"g1": A[:90], "g2": B[:90]}, "f": A * 1j})
    (table,) = opened(path, variable="s.g*")
    assert (headings(table), table.notes) == ([("g1", None), ("g2", None)], [])
    with pytest.raises(InputError, match='Did you mean "long"'):
        opened(path, variable="lng")
    with pytest.raises(InputError, match='"f" is complex'):
        opened(path, variable="f")


def test_stated_rate_that_the_times_contradict_is_told_of(path):
    save(path, np.savez, time=SECONDS * 1000, a=A, fs=50)
    assert "states a rate of 50 Hz" in opened(path)[0].notes[0]
    assert opened(path, time_unit="ms")[0].notes == []


def test_matlab_variable_that_declares_a_vast_size_is_refused(path):
    save(path, savemat, {"a": A})
    content = path.read_bytes()
    path.write_bytes(content[:132] + struct.pack("<I", 2**31) + content[136:])
    with pytest.raises(InputError, match=r"-v7\.3"):
        opened(path)


def matlab_7_3(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:

        def put(name, value, kind="double"):
            is_text = isinstance(value, str)
            file[name] = np.array([[ord(x)] for x in value], "u2") if is_text else value
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else kind)
            return file[name]

        fill(put)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_matlab_7_3_is_turned_over_and_its_cells_are_followed(path):
    def fill(put):
        put("acc", VALUES.T)
        put("fs", [[50.0]])
        references = [[put(f"#refs#/{name}", name).ref] for name in ("x", "y", "µ")]
        put("names", np.array(references, h5py.ref_dtype), "cell")

    matlab_7_3(path, fill)
    (table,) = opened(path)
    assert (table.rate_hz, [each.name for each in table.channels]) == (50, ["x", "y", "µ"])
    assert np.array_equal(values(table), VALUES)


def test_matlab_table_is_refused_with_how_to_save_it(path):
    def fill(put):
        put("T", np.ones((1, 6), "u4"), "table").attrs["MATLAB_object_decode"] = 3

    matlab_7_3(path, fill)
    with pytest.raises(InputError, match=r'"T" is a MATLAB object.*writetable'):
        opened(path)


@pytest.mark.parametrize("saver", [np.save, np.savez_compressed])
@pytest.mark.parametrize("matrix", [VALUES, VALUES.T, VALUES.T.copy(), VALUES.astype(">f8", "F")])
def test_numpy_matrix_is_the_same_in_any_order(path, saver, matrix):
    save(path, saver, matrix)
    (table,) = opened(path, rate="50 Hz")
    assert np.array_equal(values(table), VALUES)


@pytest.mark.filterwarnings("ignore:Stored array in format 3")
@pytest.mark.parametrize("kind", ["i8", "M8[ns]"])
def test_records_keep_their_nanoseconds(path, kind):
    records = np.zeros(ROWS, [("time", kind), ("mid [µε]", "f8"), ("xy", "f8", 2), ("note", "U4")])
    records["time"] = NOON_NS + 123 + np.arange(ROWS) * 20_000_000
    records["mid [µε]"], records["xy"] = A, VALUES[:, 1:]
    save(path, np.save, records)
    (table,) = opened(path)
    assert (table.start_ns, table.rate_hz) == (NOON_NS + 123, 50)
    assert headings(table) == [("mid", "µε"), ("xy_1", None), ("xy_2", None)]
    assert np.array_equal(values(table), VALUES)


def test_cut_array_gives_its_whole_rows(path):
    save(path, np.save, VALUES)
    path.write_bytes(path.read_bytes()[:-30])
    (table,) = opened(path)
    assert np.array_equal(values(table), VALUES[:-2])
    assert table.notes == ["It is cut off after 298 of its 300 rows."]


def test_objects_are_never_unpickled(path, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    save(path, np.save, np.array([Trap(), Trap()]))
    with pytest.raises(InputError, match="Python objects"):
        opened(path)
    assert not (tmp_path / "sprung").exists()


def test_too_many_channels_are_refused(path, monkeypatch):
    monkeypatch.setattr("spanwatch.ingest.formats.columns.MOST_COLUMNS", 2)
    save(path, np.save, VALUES)
    with pytest.raises(InputError, match="3 columns, and the limit is 2"):
        opened(path)


@pytest.mark.parametrize(("zone", "hours"), [(None, 1), ("UTC", 0), ("Asia/Tokyo", 0)])
def test_parquet_index_is_local_only_without_a_zone(path, zone, hours):
    index = pd.to_datetime(NOON_NS + np.arange(ROWS) * 20_000_000, utc=True).tz_convert(zone)
    pd.DataFrame({"mid [ue]": A}, index).to_parquet(path, row_group_size=70)
    (table,) = opened(path, timezone="Europe/Oslo")
    assert (table.start_ns, table.rate_hz) == (NOON_NS - hours * 3600 * 10**9, 50)
    assert (headings(table), values(table)[:, 0].tolist()) == ([("mid", "ue")], A.tolist())


def test_local_dates_pass_through_the_hour_that_comes_twice(path):
    true = pd.date_range("2024-10-26 21:00", periods=ROWS, freq="min", tz="UTC")
    local = true.tz_convert("Europe/Oslo").tz_localize(None)
    pd.DataFrame({"when": local, "a": A, "b": B}).to_parquet(path)
    (table,) = opened(path, timezone="Europe/Oslo")
    runs = list(table.read(()))
    assert (runs[0].start_ns, runs[-1].end_ns) == (true[0].value, true[-1].value + 60 * 10**9)
    assert len(values(table)) == ROWS


def test_parquet_has_nulls_decimals_and_metadata(path):
    columns = {
        "load": [Decimal("1.15"), None, Decimal("-3.30")],
        "count": [1, 5, None],
        "state": pa.array(["ok", None, "ok"]).dictionary_encode(),
        "axles": [[1], [2, 3], []],
    }
    schema = pa.table(columns).schema.with_metadata({"sample_rate": "2 kHz"})
    schema = schema.set(0, schema.field(0).with_metadata({"unit": "kN"}))
    parquet.write_table(pa.table(columns, schema), path)
    (table,) = opened(path)
    assert (table.rate_hz, headings(table)) == (2000, [("load", "kN"), ("count", None)])
    assert np.array_equal(values(table), [[1.15, 1], [np.nan, 5], [-3.3, np.nan]], equal_nan=True)
    assert '"axles" is left out' in table.notes[0]
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="cannot be read as a Parquet file"):
        opened(path)


def test_hdf5_groups_keep_their_own_clocks(path):
    with h5py.File(path, "w") as file:
        file.attrs["start_time"] = "2024-03-04T13:00:00+01:00"
        fast = file.create_dataset("fast/acc", data=VALUES.T, chunks=(1, 64), compression="gzip")
        fast.attrs.update({"sampling_rate": 50, "units": "g", "channel_names": ["x", "y", "z"]})
        file["slow"] = np.rec.fromarrays([np.arange(9) * 60.0, A[:9]], names="t,air")
        file["loop"], file["fast/up"] = h5py.SoftLink("/loop"), file["/"]
    fast, slow = opened(path, timezone="Asia/Tokyo")
    assert (headings(fast), headings(slow)) == ([(x, "g") for x in "xyz"], [("air", None)])
    assert (fast.rate_hz, slow.rate_hz) == (50, pytest.approx(1 / 60))
    assert fast.start_ns == slow.start_ns == NOON_NS
    assert np.array_equal(values(fast), VALUES)


def test_packed_integers_are_scaled_and_times_count_from_their_date(path):
    with h5py.File(path, "w") as file:
        file["time"], file["air"] = [0, 1, 2], np.array([10, -99, 30], "i2")
        file["time"].attrs["units"] = "hours since 2024-03-04 12:00:00"
        file["air"].attrs.update(scale_factor=0.5, add_offset=1, _FillValue=np.int16(-99))
    (table,) = opened(path)
    assert (table.start_ns, table.rate_hz) == (NOON_NS, pytest.approx(1 / 3600))
    assert np.array_equal(values(table)[:, 0], [6, np.nan, 16], equal_nan=True)


@pytest.mark.parametrize("kind", ["link", "virtual", "storage"])
def test_hdf5_never_reads_another_file(path, tmp_path, kind):
    with h5py.File(other := str(tmp_path / "other.h5"), "w") as file:
        file["a"] = A
    with h5py.File(path, "w") as file:
        if kind == "link":
            file["a"] = h5py.ExternalLink(other, "a")
        elif kind == "storage":
            file.create_dataset("a", (ROWS,), "f8", external=[(other, 0, 8 * ROWS)])
        else:
            layout = h5py.VirtualLayout((ROWS,), "f8")
            layout[:] = h5py.VirtualSource(other, "a", (ROWS,))
            file.create_virtual_dataset("a", layout)
    with pytest.raises(InputError, match="kept in another file"):
        opened(path)


@pytest.mark.parametrize("cause", ["nested more than 32 deep", "would unpack to", "to_parquet"])
def test_hdf5_that_is_too_deep_too_large_or_pickled_is_refused(path, cause):
    with h5py.File(path, "w") as file:
        name = "g/" * (40 if "deep" in cause else 1) + "a"
        rows = 10**12 if "unpack" in cause else ROWS
        file.create_dataset(name, (rows,), "f8", chunks=(100,))[:ROWS] = A
        file["g"].attrs["pandas_type" if "parquet" in cause else "title"] = "frame"
    with pytest.raises(InputError, match=cause):
        opened(path)


def test_missing_extra_names_its_install_command(path, monkeypatch):
    h5py.File(path, "w").close()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r'pip install "spanwatch\[hdf5\]"'):
        opened(path)


@pytest.mark.skipif(sys.platform != "linux", reason="readers are set apart on Linux only")
def test_reader_that_crashes_gives_a_refusal():
    with pytest.raises(InputError, match=r"run\.mat cannot be read as a file: its reader broke"):
        tried_apart("run.mat", "a file", 0, lambda: signal.raise_signal(signal.SIGSEGV))


@pytest.mark.parametrize(
    ("second", "names"), [("12:00:06", ["a", "a"]), ("12:00:01", ["x/a", "y/a"])]
)
def test_groups_share_their_names_if_one_follows_the_other(path, second, names):
    with h5py.File(path, "w") as file:
        for group, start in (("x", "12:00:00"), ("y", second)):
            file[f"{group}/a"] = A
            file[group].attrs.update(fs=50, start_time=f"2024-03-04T{start}Z")
    assert [table.channels[0].name for table in open_tables(path, Files())] == names
