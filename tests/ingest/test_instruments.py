"""TDMS, catman, UFF, LVM and miniSEED: real files, and files whose truth the test wrote."""

import contextlib
import gzip
import io
import random
import struct
import sys

import numpy as np
import pytest
from nptdms import ChannelObject, GroupObject, RootObject, TdmsFile, TdmsWriter
from pymseed import DataEncoding, MS3Record

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, NoSamplesError
from spanwatch.ingest.opening import open_tables
from spanwatch.ingest.table import Run
from spanwatch.records.times import SECOND, parse_time

NOON = parse_time("2024-06-01T12:00:00")
WAVE = np.sin(np.arange(40.0)).round(4)


@pytest.fixture
def opened(tmp_path):
    def tables(content, name="logged", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return open_tables(tmp_path / name, Files(**settings))

    return tables


def runs(table):
    return [part for part in table.read(range(len(table.channels))) if isinstance(part, Run)]


def columns(table):
    return np.concatenate([run.values for run in runs(table)]).T


def seconds(table):
    """Each row's time since noon."""
    return np.concatenate(
        [
            (x.start_ns - NOON) / SECOND + np.arange(len(x.values)) / (x.rate_hz or 1)
            for x in runs(table)
        ]
    )


def labels(table):
    return [(column.name, column.unit) for column in table.channels]


def same(got, truth, tolerance=1e-9):
    np.testing.assert_allclose(got, truth, rtol=0, atol=tolerance)


def padded(values, count):
    return np.concatenate([values, np.full(count - len(values), np.nan)])


def tdms(*segments):
    with TdmsWriter(file := io.BytesIO()) as writer:
        for objects in segments:
            writer.write_segment(objects)
    return file.getvalue()


def wave(name, values, step_s=0.01, after_s=0.0, group="Deck", **more):
    start = np.datetime64(NOON + round(after_s * SECOND), "ns").astype("M8[us]")
    return ChannelObject(
        group, name, values, {"wf_increment": step_s, "wf_start_time": start, **more}
    )


@pytest.mark.parametrize(
    ("name", "rows", "rate_hz", "start"),
    [("raw1", 2000, 50_000, "2016-12-15T22:35:21"), ("big_endian", 3500, 1000, None)],
)
def test_real_tdms_files_read_as_nptdms_reads_them(data, name, rows, rate_hz, start):
    path = data / "formats" / f"{name}.tdms"
    (table,) = open_tables(path, Files(timezone="Asia/Tokyo"))
    assert (table.rate_hz, table.is_dated, table.notes) == (rate_hz, bool(start), [])
    assert table.start_ns == (parse_time(start) if start else 0)
    assert columns(table).shape[1] == rows
    same(columns(table), [each[:] for each in TdmsFile.read(path).groups()[0].channels()])
    if start:
        assert labels(table)[0] == ("First  Channel", "Volts")
        assert columns(table)[0].max() == pytest.approx(0.41475, abs=1e-5)


def test_tdms_channels_keep_their_own_rates_and_starts_in_utc(opened):
    content = tdms(
        [
            wave("mid", WAVE, unit_string="ue"),
            wave("short", WAVE[:30], NI_UnitDescription="g"),
            wave("late", WAVE, wf_start_offset=0.25),
            wave("air", WAVE[:4], 10.0, -30),
            ChannelObject("Deck", "remarks", ["a", "b"]),
            wave("power", WAVE, wf_xunit_string="Hz"),
            wave("raw", WAVE, **{"NI_Scale[0]_Scale_Type": "Unheard of"}),
        ]
    )
    fast, late, slow = opened(gzip.compress(content), "logged.gz", timezone="Europe/Oslo")
    assert labels(fast) == [("mid", "ue"), ("short", "g")]
    same(columns(fast), [WAVE, padded(WAVE[:30], 40)])
    same(seconds(fast), np.arange(40) / 100)
    same(seconds(late), 0.25 + np.arange(40) / 100)
    same(seconds(slow), [-30, -20, -10, 0])
    assert [column.name for column in fast.other_columns] == ["remarks", "power", "raw"]
    assert all(word in " ".join(fast.notes) for word in ("spectrum", "no scale", "end early"))
    assert opened(content, rate="100 Hz")
    with pytest.raises(InputError, match=r"100 Hz and 0\.1 Hz, and not the given 50 Hz"):
        opened(content, rate="50 Hz")


def test_a_tdms_file_cut_at_any_byte_gives_all_its_whole_samples(opened, tmp_path, capfd):
    a, b = np.array([1.5, 2.5, 3.5, 4.5]), np.array([5, 6, 7, 8], np.int16)
    first = [
        ChannelObject("g", "a", a[:2], {"wf_increment": 0.5}),
        ChannelObject("g", "b", b[:2], {"wf_increment": 0.5}),
    ]
    second = [
        ChannelObject("g", "a", a[2:]),
        ChannelObject("g", "s", ["x", "y"]),
        ChannelObject("g", "b", b[2:]),
    ]
    content, joint = tdms(first, second), len(tdms(first))
    ends = [[content.rindex(x.tobytes()) + x.itemsize for x in each] for each in (a, b)]
    (tmp_path / "cut.tdms_index").write_bytes(b"TDSh" + content[4:joint])
    for size in range(1, len(content) + 1):
        counts = [sum(end <= size for end in each) for each in ends]
        if not counts[0]:
            with pytest.raises(NoSamplesError):
                opened(content[:size], "cut.tdms")
            continue
        (table,) = opened(content[:size], "cut.tdms")
        same(columns(table), [a[: counts[0]], padded(b[: counts[1]], counts[0])])
        assert ("cut off" in " ".join(table.notes)) == (size not in (joint, len(content)))
    assert capfd.readouterr() == ("", "")


def test_zeros_that_a_power_failure_leaves_in_tdms_are_no_samples(opened):
    content = bytearray(tdms([wave("mid", 7 + WAVE)]))
    content[12:20] = b"\xff" * 8
    (table,) = opened(bytes(content) + bytes(4096))
    same(columns(table), [7 + WAVE])
    assert "zeros" in table.notes[0]


@pytest.mark.parametrize("rows", [3, 100_000])
def test_interleaved_tdms_segments_are_read_in_pieces(opened, rows):
    truth = np.arange(8.0 * rows).reshape(-1, 2)
    first = tdms([wave("a", np.zeros(rows)), wave("b", np.zeros(rows))])
    content = bytearray(first[: -16 * rows] + truth[:rows].tobytes())
    content[4] |= 1 << 5
    for block in np.split(truth[rows:], 3):
        content += b"TDSm" + struct.pack("<IIQQ", 0x28, 4712, block.nbytes, 0) + block.tobytes()
    (table,) = opened(bytes(content))
    assert np.array_equal(columns(table), truth.T)
    assert max(len(run.values) for run in runs(table)) < 100_000


def test_tdms_stamps_and_rates_that_change_part_way_hold_from_there(opened):
    blocks = [(0.01, 0), (0.01, 0.41), (0.01, 60), (0.02, 90), (0.04, 90)]
    first, second, third = opened(tdms(*([wave("mid", WAVE, *each)] for each in blocks)))
    same(seconds(first), [*np.arange(80) / 100, *60 + np.arange(40) / 100])
    same(seconds(second), 90 + np.arange(40) / 50)
    same(seconds(third), 90.8 + np.arange(40) / 25)
    assert labels(first) == labels(second) == labels(third)


def test_tdms_groups_share_a_name_only_if_they_follow_one_another(opened):
    def names(content, **settings):
        return [[name for name, _ in labels(table)] for table in opened(content, **settings)]

    beside = tdms([wave("ai0", WAVE, group="North"), wave("ai0", -WAVE, group="South")])
    assert names(beside) == [["North/ai0", "South/ai0"]]
    same(columns(*opened(beside, variable="s*")), [-WAVE])
    with pytest.raises(InputError, match='Did you mean "North"'):
        opened(beside, variable="Nort")
    dated = tdms([wave("ai0", WAVE, group="A"), wave("ai0", WAVE, after_s=5, group="B")])
    runs = tdms([ChannelObject(f"Run {n}", "ai0", WAVE, {"wf_increment": 0.1}) for n in (1, 2)])
    assert names(dated) == names(runs) == [["ai0"], ["ai0"]]


@pytest.mark.parametrize("kind", ["seconds", "stamps", "texts", "stated", "given"])
def test_tdms_without_waveform_properties_takes_its_time_from_elsewhere(opened, kind):
    stamps = np.datetime64("2024-06-01T12:00:00", "us") + 10_000 * np.arange(40)
    timing = {
        "seconds": ChannelObject("g", "Time", np.arange(40) / 100, {"unit_string": "s"}),
        "stamps": ChannelObject("g", "When", stamps),
        "texts": ChannelObject("g", "Timestamp", stamps.astype(str).tolist()),
        "stated": GroupObject("g", {"SampleRate_s_s_": 100}),
        "given": GroupObject("g"),
    }[kind]
    start = RootObject({"ActualStartTime": stamps[0]})
    content = tdms([start, timing, ChannelObject("g", "mid", WAVE, {"wf_increment": 1.0})])
    (table,) = opened(content, **({"rate": "100 Hz"} if kind == "given" else {}))
    same(columns(table), [WAVE])
    same(seconds(table), np.arange(40) / 100, 2e-6)


def catman(*channels, width=8):
    """Of names, units, steps in ms and values, from noon."""

    def text(words):
        return struct.pack("<H", len(words)) + words.encode("cp1252")

    front = text("") * 33 + struct.pack("<Hi", len(channels), 0)
    at, headers, offsets, samples = 10 + len(front) + 4 * len(channels), b"", [], b""
    for number, (name, unit, step_ms, values) in enumerate(channels):
        offsets.append(at + len(headers) + 2)
        headers += struct.pack("<HI", number, len(values)) + text(name) + text(unit) + text("")
        form = {8: 0, 4: 1, 2: 2}[width]
        headers += struct.pack(
            "<HHdI2d124xB7x", 0, 8, 45444.6, 148, 45444.5, step_ms, form
        ) + bytes(11)
        low, high = min(values), max(values)
        codes = np.rint((values - low) / (high - low) * 32767).astype("<u2")
        coded = struct.pack("<2d", low, high) + codes.tobytes()
        samples += coded if width == 2 else values.astype(f"<f{width}").tobytes()
    table = struct.pack(f"<{len(channels)}Ii", *offsets, 0)
    return struct.pack("<HI", 5012, at + len(headers)) + front + table + headers + samples


def test_real_catman_files_read_as_apread_reads_them(data, monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    (table,) = open_tables(data / "formats" / "Example_Catman_Data.bin", Files())
    assert (table.rate_hz, labels(table)[0], columns(table).shape) == (
        20,
        ("TE037", "°C"),
        (10, 12164),
    )
    same(columns(table)[-1, [0, -1]], [1.65546669, 1.54880002], 1e-8)
    (table,) = open_tables(next((data / "formats").glob("2byte*.bin")), Files())
    assert (table.rate_hz, labels(table)[0], columns(table).shape) == (
        300,
        ("poti5k", "Ohm"),
        (8, 100),
    )
    same(columns(table)[0, [0, -1]], [0.65017971, 0.60794548], 1e-8)
    # The amplifier's own clock is UTC, and two of its inputs hold only the overflow value.
    assert table.start_ns / SECOND == pytest.approx(1649763129.692978, abs=1e-5)
    assert np.isnan(columns(table)[1:3]).all()


@pytest.mark.parametrize("width", [2, 4, 8])
def test_catman_gives_a_table_for_each_time_channel(opened, width):
    fast_s, slow_s = np.arange(40) / 200, np.arange(4) / 20
    content = catman(
        ("Zeit 1", "s", 5, fast_s), ("Träger", "µm/m", 5, WAVE), ("Zeit 2", "s", 50, slow_s),
        ("air", "°C", 50, WAVE[:4]), width=width,
    )  # fmt: skip
    fast, slow = opened(content, timezone="Europe/Berlin")
    assert labels(fast) + labels(slow) == [("Träger", "µm/m"), ("air", "°C")]
    same(columns(fast), [WAVE], 1e-4)
    same(seconds(fast), fast_s - 7200)
    same(seconds(slow), slow_s - 7200)
    _, cut = opened(content[:-1])
    same(columns(cut), [WAVE[:3]], 1e-4)
    assert "cut off" in cut.notes[0]


def test_catman_keeps_the_gaps_of_triggered_storage(opened):
    times_s = np.arange(40) / 200 + 3 * (np.arange(40) >= 25)
    (table,) = opened(catman(("Time 1", "s", 5, times_s), ("mid", "ue", 5, WAVE)))
    same(seconds(table), times_s)


def uff(values, node, *, function=1, x=None, unit="g", binary="", date="01-Jun-24 12:00:00"):
    numbers = values if x is None else np.column_stack([x, values]).ravel()
    order = 2 - (binary == "<")
    title = f"b{order:6}{2:6}{11:12}{4 * len(numbers):12}" if binary else ""
    lines = [
        "    -1", f"    58{title}", "Time Response", "NONE", date, "NONE", "NONE",
        f"{function:5}{0:10}{0:5}{0:10} {'NONE':10}{node:10}{3:4} {'NONE':10}{0:10}{0:4}",
        f"{2:10}{len(values):10}{int(x is None):10}{0:13.5E}{1 / 5120:13.5E}{0:13.5E}",
        *(f"{kind:10}{0:5}{0:5}{0:5} {'NONE':20} {label:20}"
          for kind, label in ((17, "s"), (12, unit), (0, "NONE"), (0, "NONE"))),
    ]  # fmt: skip
    rows = ("".join(f"{y:13.5E}" for y in numbers[at : at + 6]) for at in range(0, len(numbers), 6))
    body = numbers.astype(f"{binary}f4").tobytes() if binary else "\n".join([*rows, ""]).encode()
    return "\n".join([*lines, ""]).encode() + body + b"    -1\n"


def test_real_uff_files_hold_the_same_samples(data):
    text, binary = (open_tables(x, Files())[0] for x in sorted((data / "formats").glob("*.uff")))
    assert 1 / text.rate_hz == 1 / binary.rate_hz == pytest.approx(1.52588e-5, abs=5e-11)
    assert (labels(text), columns(text).shape) == ([("Mic 01.0Scalar", "Pa")], (1, 79292))
    assert text.start_ns == parse_time("2016-04-18T13:49:58")
    same(columns(text), columns(binary), 1e-6)


@pytest.mark.parametrize("binary", ["", "<", ">"])
def test_uff_takes_time_responses_in_the_files_units(opened, binary):
    units = b"    -1\n   164\n         5mm\n  1.0D+03  1.0D+03  1.0D+00\n  2.7315D+02\n    -1\n"
    frf = uff(WAVE, 1, function=4, binary=binary)
    second = uff(WAVE, 2, unit="NONE", binary=binary, date="01-Jun-24 12:00:01")
    content = units + frf + uff(WAVE, 1, binary=binary) + second
    (table,) = opened(content)
    assert labels(table) == [("1+Z", "g"), ("2+Z", "m/s^2")]
    same(columns(table), [WAVE, WAVE / 1000], 1e-7)
    same(seconds(table), np.arange(40) / 5120)
    assert "frequency response" in table.notes[0]
    (cut,) = opened(content[:-10])
    same(columns(cut), [WAVE, padded(WAVE[:39] / 1000, 40)], 1e-7)
    assert "cut off" in cut.notes[0]
    with pytest.raises(NoSamplesError, match="frequency response"):
        opened(frf)


@pytest.mark.parametrize("binary", ["", "<"])
def test_uff_with_an_uneven_abscissa_keeps_its_times(opened, binary):
    times_s = np.arange(40) / 8 + 5 * (np.arange(40) >= 25)
    (table,) = opened(b"".join(uff(n * WAVE, n, x=times_s, binary=binary) for n in (1, 2)))
    same(columns(table), [WAVE, 2 * WAVE], 1e-6)
    same(seconds(table), times_s)


def lvm(x_columns, *segments, separator="\t", decimal="."):
    """A segment is seconds after noon, X0, and channels: names, steps and values."""
    word = "Comma" if separator == "," else "Tab"
    lines = [
        "LabVIEW Measurement|", "Writer_Version|2", f"Separator|{word}",
        f"X_Columns|{x_columns}", "Date|2024/06/01", "Time|12:00:00", "***End_of_Header***|",
    ]  # fmt: skip
    between = "||" if x_columns == "Multi" else "|"
    for after_s, x0, channels in segments:
        names, steps, values = zip(*channels, strict=True)
        tags = {"Samples": map(len, values), "Delta_X": (f"{step:f}" for step in steps)}
        alike = {
            "Date": "2024/06/01",
            "Time": f"12:00:{after_s:09.6f}",
            "Y_Unit_Label": "g",
            "X0": x0,
        }
        tags |= {tag: [cell] * len(names) for tag, cell in alike.items()}
        lines += ["|", f"Channels|{len(names)}", "***Start_Special***", "1|2", "***End_Special***"]
        lines += [f"{tag}|" + between.join(map(str, cells)) for tag, cells in tags.items()]
        heading = ("|X_Value|" if x_columns == "Multi" else "|").join(names)
        lines += ["***End_of_Header***", f"X_Value|{heading}|Comment"]
        for at in range(len(values[0])):
            pairs = [
                (f"{x0 + at * x:f}", str(y[at])) if at < len(y) else ("", "")
                for _, x, y in channels
            ]
            cells = [x for pair in pairs for x in pair[x_columns != "Multi" :]]
            lead = {"No": [""], "One": [pairs[0][0]], "Multi": []}[x_columns]
            lines.append("|".join(lead + cells + ["a truck"] * (at == 1)))
    return "\r\n".join([*lines, ""]).replace("|", separator).replace(".", decimal)


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize(("separator", "decimal"), ["\t.", "\t,", ",."])
def test_lvm_segments_follow_on_or_leave_their_gap(opened, x_columns, separator, decimal):
    channels = [("a", 0.01, WAVE), ("b", 0.01, -WAVE), ("slow", 0.1, WAVE[:4])]
    segments = [(0, 0, channels), (0.41, 0.4, channels), (30, 0, channels)]
    content = lvm(x_columns, *segments, separator=separator, decimal=decimal)
    fast, slow = opened(content, timezone="Europe/Berlin")
    assert (labels(fast), fast.notes) == ([("a", "g"), ("b", "g")], [])
    same(columns(fast), [np.tile(WAVE, 3), np.tile(-WAVE, 3)])
    same(seconds(fast) + 7200, [*np.arange(80) / 100, *30 + np.arange(40) / 100])
    same(columns(slow), [np.tile(WAVE[:4], 3)])
    same(seconds(slow) + 7200, [*np.arange(8) / 10, *30 + np.arange(4) / 10])


def test_lvm_reports_a_bad_cell_and_leaves_out_a_cut_line(opened):
    content = lvm("No", (0, 0, [("a", 1 / 5120, WAVE)])).replace("0.9093", "oops")
    (table,) = opened(content[:-4])
    (broken,) = [part for part in table.read([0]) if not isinstance(part, Run)]
    assert "oops" in content.split("\n")[broken.line - 1]
    same(columns(table), [np.where(WAVE == 0.9093, np.nan, WAVE)[:39]])
    assert (table.rate_hz, "cut off" in table.notes[0]) == (5120, True)
    with pytest.raises(InputError, match="not the given 100 Hz"):
        opened(content, rate="100 Hz")


def test_lvm_does_not_believe_the_step_of_1_s_that_labview_makes_up(opened):
    (table,) = opened(lvm("No", (0, 0, [("Time (ms)", 1, 20 * np.arange(40)), ("a", 1, WAVE)])))
    same(seconds(table), np.arange(40) / 50)
    (table,) = opened(lvm("No", *((n / 4, 0, [("a", 1, WAVE[n : n + 1])]) for n in range(9))))
    same(seconds(table), np.arange(9) / 4)
    for x_columns in ("No", "One"):
        content = lvm(x_columns, (0, 0, [("a", 1, WAVE)]))
        assert "--rate" in opened(content)[0].notes[0]
        same(seconds(*opened(content, rate="50 Hz")), np.arange(40) / 50)


def record(channel, first, stop, version=2, rate_hz=100.0):
    """A sample's value is its number."""
    made = MS3Record(reclen=256, encoding=DataEncoding.STEIM2)
    made.sourceid, made.formatversion = f"FDSN:XX_DECK__H_N_{channel}", version
    made.samprate, made.starttime = rate_hz, NOON + round(first * SECOND / rate_hz)
    return b"".join(made.generate(list(range(first, stop)), "i"))


@pytest.mark.parametrize("version", [2, 3])
def test_miniseed_records_are_laid_by_their_times(opened, version):
    spans = [("Z", 20, 40), ("E", 5, 40), ("Z", 0, 25), ("E", 90, 99), ("Z", 90, 99), ("Z", 90, 99)]
    content = b"".join(record(*span, version) for span in spans) + record("T", 0, 3, version, 0.1)
    fast, slow = opened(content + record("Z", 99, 120, version)[:-9])
    numbers = np.r_[0:40, 90:99]
    assert labels(fast) == [("XX.DECK..HNZ", None), ("XX.DECK..HNE", None)]
    same(columns(fast), [numbers, np.where(numbers < 5, np.nan, numbers)])
    same(seconds(fast), numbers / 100)
    same(seconds(slow), [0, 10, 20])
    assert ("cut off" in fast.notes[0], "overlap by 14 samples" in fast.notes[1]) == (True, True)


def test_miniseed_goes_on_after_a_damaged_record(opened):
    content = bytearray(b"".join(record("Z", first, first + 20) for first in (0, 20, 40)))
    content[256 + 80] ^= 1
    (table,) = opened(bytes(content))
    same(columns(table), [np.r_[0:20, 40:60]])
    assert "byte 256" in table.notes[0]


@pytest.mark.parametrize("count", [2030, 2040, 2050, 9000])
def test_miniseed_records_may_be_long(opened, count):
    made = MS3Record(reclen=1 << 16, encoding=DataEncoding.INT32)
    made.sourceid, made.samprate, made.starttime = "FDSN:XX_DECK__H_N_Z", 100, NOON
    same(columns(*opened(b"".join(made.generate(list(range(count)), "i")))), [np.arange(count)])


def test_miniseed_names_its_extra(opened, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymseed", None)
    with pytest.raises(InputError, match=r"spanwatch\[miniseed\]"):
        opened(record("Z", 0, 20))


def test_too_many_channels_are_refused(opened):
    with pytest.raises(InputError, match="limit is"):
        opened(struct.pack("<HI66xHi", 5012, 0, 60_000, 0))


SAMPLES = {
    "tdms": lambda: tdms(
        *[
            [
                wave("a", WAVE[:9]),
                ChannelObject("g", "Time", WAVE[:2]),
                ChannelObject("g", "b", WAVE[:2]),
            ]
        ]
        * 2
    ),
    "catman": lambda: catman(
        ("Time", "s", 5, np.arange(9) / 200), ("a", "g", 5, WAVE[:9]), width=2
    ),
    "uff": lambda: uff(WAVE[:9], 1) + uff(WAVE[:9], 2, x=np.arange(9), binary="<"),
    "lvm": lambda: lvm(
        "One", *((n, 0, [("a", 0.1, WAVE[:5]), ("b", 1, [1])]) for n in (0, 1))
    ).encode(),
    "miniseed": lambda: record("Z", 0, 20) + record("E", 0, 20, 3) + record("Z", 20, 40),
}


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(content))
        huge = chance.choice(
            [b"\xff\xff\xff\x7f", b"\xff" * 8, bytes(4), b"99999999", b"E+99", b"\n"]
        )
        patch = chance.choice(
            [huge, chance.randbytes(1), bytes([content[at] ^ 1 << chance.randrange(8)])]
        )
        content[at : at + len(patch)] = patch
    return bytes(content[: chance.choice([None, None, chance.randrange(len(content))])])


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_gives_samples_or_our_own_error(opened, capfd, kind):
    content, chance = SAMPLES[kind](), random.Random(1)
    for _ in range(40):
        with contextlib.suppress(InputError):
            for table in opened(damaged(content, chance)):
                assert not any(np.isinf(run.values).any() for run in runs(table))
    assert capfd.readouterr() == ("", "")
