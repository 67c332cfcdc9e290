"""Folders, archives, and sensors that stand in different files or on different clocks."""

import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import rainflow
from nptdms import ChannelObject, TdmsWriter
from scipy.signal import lfilter

from spanwatch.records.times import SECOND, format_time, parse_time
from tests.rig import burst, hump, noise, seconds

START = "2026-03-16T10:00:00.000000Z"
TIMES = seconds(30)
MID = np.round(noise(TIMES, 0.3) + hump(TIMES, 13, 4, 360), 4)
DECK = np.round(noise(TIMES, 4e-3, 1) + burst(TIMES, 13, 4, 6, 4.0), 5)
SENSORS = {
    "mid": 'kind = "strain"\nunit = "ue"\nmodulus = "200 GPa"\nfatigue_category = 36',
    "deck": 'kind = "acceleration"\nunit = "m/s^2"',
    "air": 'kind = "temperature"\nunit = "degC"',
}


def text(first=0, stop=None, *, is_dated=True, times=TIMES, **channels):
    times, channels = times[first:stop], channels or {"mid": MID, "deck": DECK}
    stamps = [
        format_time(parse_time(START) + round(time * SECOND)) if is_dated else time - times[0]
        for time in times
    ]
    rows = zip(stamps, *(each[first:stop] for each in channels.values()), strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in [("time", *channels), *rows])


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return next(iter(files))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def replay(spanwatch):
    def run(*arguments, sensors=("mid", "deck"), more=""):
        listed = "".join(f'[[sensors]]\nid = "{x}"\n{SENSORS[x]}\n' for x in sensors)
        return spanwatch("replay", write({"river.toml": listed + more}), *arguments, "--json")

    return run


@pytest.fixture
def fatigue(spanwatch):
    flags = "--channel", "mid", "--unit", "MPa", "--category", 71, "--json"
    return lambda path: spanwatch("fatigue", path, *flags)


def assert_counts_the_whole(finished):
    cubes = sum(count * size**3 for size, count in rainflow.count_cycles(MID))
    assert finished.json["samples"] == len(MID)
    assert finished.json["sum_range_cubed_mpa3"] == pytest.approx(cubes, rel=1e-9)


HALVES = {"z/first.csv": text(0, 1500), "a/second.csv": text(1500)}
FORMS = {
    "gzip": {"x.csv.gz": gzip.compress(text().encode())},
    "gzip in two members": {
        "x": b"".join(gzip.compress(x.encode()) for x in text().partition("9"))
    },
    "zip from a Mac": {"x.zip": zipped(HALVES | {"__MACOSX/z/._first.csv": b"\0\5\x16\7"})},
    "gzip in zip in zip": {
        "x.zip": zipped({"y.zip": zipped({"z.gz": gzip.compress(text().encode())})})
    },
}


@pytest.mark.parametrize("files", FORMS.values(), ids=FORMS)
def test_an_archive_holds_the_whole_signal(fatigue, files):
    assert_counts_the_whole(finished := fatigue(write(files)))
    assert "Passed over" not in finished.err


def test_one_member_of_an_archive_can_be_named(spanwatch):
    write({"x.zip": zipped(HALVES)})
    result = spanwatch("inspect", "x.zip/a/second.csv", "--json").json
    assert (result["rows"], result["start"]) == (1500, "2026-03-16T10:00:15.000000Z")


def test_dated_files_go_by_time_and_their_overlap_counts_once(fatigue, replay):
    swapped = text(1400, deck=DECK, mid=MID)
    write({"logs/b.csv": text(0, 1500), "logs/a.csv": swapped, "whole.csv": text()})
    assert_counts_the_whole(finished := fatigue("logs"))
    assert "a.csv, 100 rows had times that had data already" in finished.err
    in_parts, whole = replay("logs").json, replay("whole.csv").json
    assert in_parts["sensors"]["mid"]["duplicates"] == 100
    assert in_parts["sensors"]["mid"]["damage"] == whole["sensors"]["mid"]["damage"] > 0


def test_files_without_dates_go_by_their_numbers_and_a_copy_counts_once(fatigue):
    cuts = {"run2": (0, 1400), "run10": (1400, 1600), "run11": (1600, None), "z": (0, 1400)}
    write({f"logs/{name}.csv": text(*cut, is_dated=False) for name, cut in cuts.items()})
    assert_counts_the_whole(finished := fatigue("logs"))
    assert "z.csv begins as logs/run2.csv does" in finished.err


def test_what_is_no_measurement_in_a_folder_is_named_and_passed_over(fatigue):
    others = {
        "README.txt": "1\n2\n",
        "site.jpg": b"\xff\xd8",
        "empty.csv": "",
        "notes.txt": "Windy.",
    }
    write({f"logs/{name}": x for name, x in (others | {"a.csv": text(), ".hidden": "x"}).items()})
    Path("logs/loop").symlink_to(".")
    assert_counts_the_whole(finished := fatigue("logs"))
    assert all(name in finished.err for name in others)


def test_a_channel_that_changes_its_unit_between_files_is_refused(fatigue):
    write({"l/a.csv": text(0, 9, **{"mid [MPa]": MID}), "l/b.csv": text(9, **{"mid [ksi]": MID})})
    assert 'gives "mid" in "MPa", and l/b.csv in "ksi"' in fatigue("l").refusal


def test_sensors_in_files_of_their_own_give_the_results_of_one_file(replay):
    halves = {f"l/deck{at}.csv": text(at, at + 1500, deck=DECK) for at in (0, 1500)}
    write(halves | {"l/mid.csv": text(mid=MID), "whole.csv": text()})
    apart, whole = replay("l", "--store", "kept").json, replay("whole.csv").json
    assert [alarm["rule"] for alarm in whole["alarms"]] == ["deck_acceleration"]
    assert (apart["sensors"], apart["alarms"]) == (whole["sensors"], whole["alarms"])
    assert [set(each["peaks"]) for each in apart["passages"]] == [{"mid", "deck"}]
    assert replay("l", "--store", "kept").json == apart


def test_a_long_file_of_temperatures_is_taken_in_step_with_the_short_ones(replay):
    air = text(times=np.arange(0, 630, 10.0), air=np.round(12 + np.sin(np.arange(63) / 20), 2))
    events = {f"l/{at}.csv": text(times=TIMES + at) for at in (0, 300, 600)}
    write(events | {"l/air.csv": air})
    result = replay("l", sensors=SENSORS, more="[recording]\ntriggered = true").json
    assert [(x["status"], x["samples"], x["late"]) for x in result["sensors"].values()] == [
        ("ok", 9000, 0),
        ("ok", 9000, 0),
        ("ok", 63, 0),
    ]
    assert [alarm["rule"] for alarm in result["alarms"]] == ["deck_acceleration"] * 3


def test_channels_on_two_clocks_meet_in_one_passage(spanwatch, replay):
    def channel(name, values, step_s, start):
        clock = {"wf_increment": step_s, "wf_start_time": np.datetime64(start)}
        return ChannelObject("run", name, values, clock)

    with TdmsWriter("x.tdms") as writer:
        late = channel("mid", MID[1000::2], 0.02, "2026-03-16T10:00:10")
        writer.write_segment([channel("deck", DECK, 0.01, START[:-1]), late])
    channels = spanwatch("inspect", "x.tdms", "--json").json["channels"]
    assert [(x["name"], x["rows"], x["rate_hz"], x["start"][11:19]) for x in channels] == [
        ("deck", 3000, 100, "10:00:00"),
        ("mid", 1000, 50, "10:00:10"),
    ]
    (passage,) = replay("x.tdms").json["passages"]
    assert (passage["start"][11:19], set(passage["peaks"])) == ("10:00:13", {"mid", "deck"})


def test_modes_aligns_channels_that_start_apart(spanwatch):
    times, pole = seconds(300, 20), np.exp(2 * np.pi * 2 / 20 * (-0.02 + 1j))
    shaking = lfilter([1], np.poly([pole, pole.conjugate()]).real, noise(times, 1))
    first, second = shaking + noise(times, 0.1, 1), 0.5 * shaking + noise(times, 0.1, 2)
    # Five samples are half a period, which would turn the shape over.
    write({"l/a.csv": text(times=times, acc1=first), "l/b.csv": text(5, times=times, acc2=second)})
    (mode,) = spanwatch("modes", "l", "--json").json["modes"]
    ratio = mode["shape"][1] / mode["shape"][0]
    assert (mode["frequency_hz"], ratio) == pytest.approx([2, 0.5], rel=0.02)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"l/a.csv": text(mid=MID, dekc=DECK)}, 'Did you mean "dekc"?'),
        (
            {"l/a": text(is_dated=False, mid=MID), "l/b": text(is_dated=False, deck=DECK)},
            'column "deck" is not in l/a',
        ),
        ({"l/a.csv": text(0, 9), "l/b.csv": text(9, is_dated=False)}, "l/b.csv has none"),
        ({"l/a.jpg": "x"}, "holds no file of measurements"),
        ({"l/a.gz": gzip.compress(text().encode())[:-900]}, "l/a.gz is a damaged or cut-off"),
        ({"l/a.zip": zipped(HALVES)[:-90]}, "l/a.zip is a damaged or cut-off"),
        ({"l/a.zip": zipped(HALVES, zipfile.ZIP_BZIP2)}, "unusual method"),
        ({"l/a.7z": b"7z\xbc\xaf\x27\x1c"}, "is a 7z archive"),
        ({"l/a": gzip.compress(zipped({"b": gzip.compress(zipped(HALVES))}))}, "limit of 3 arch"),
        ({"l/a.gz": gzip.compress(b"0,0\n" * 10**6) * 9}, "limit of 500 times its size"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_refusal_names_its_cause(replay, files, said):
    write(files)
    assert said in replay("l").refusal


def test_a_position_is_not_looked_up_in_a_file_of_other_sensors(replay):
    air = text(times=np.arange(30.0), air=np.linspace(12, 13, 30))
    write({"l/air.csv": air, "l/run.txt": text(mid=MID).partition("\n")[2]})
    sensors = replay("l", sensors=("air", "mid"), more="column = 2").json["sensors"]
    assert (sensors["air"]["samples"], sensors["mid"]["samples"]) == (30, 3000)


def test_a_file_that_lacks_a_sensor_of_its_fellows_is_pointed_out(replay):
    write({"l/a.csv": text(0, 500), "l/b.csv": text(500, 1000, mid=MID, renamed=DECK)})
    assert 'l/b.csv has no column for "deck", which l/a.csv has' in replay("l").err


def clocked(first, stop, start_s, form="%H:%M:%S.%f", values=MID):
    moments = (datetime(2025, 10, 26, tzinfo=UTC) + timedelta(seconds=start_s + x) for x in TIMES)
    rows = [f"{moment:{form}},{value}\n" for moment, value in zip(moments, values, strict=True)]
    return "".join(["time,mid\n", *rows[first:stop]])


@pytest.mark.parametrize(
    "files",
    [
        {"l/1.csv": clocked(0, 1600, 43200), "l/2.csv": clocked(1200, None, 43200)},
        {"l/0000.csv": clocked(1500, None, -15), "l/2359.csv": clocked(0, 1500, -15)},
    ],
    ids=["overlap", "midnight"],
)
def test_files_with_the_time_of_day_make_one_signal(fatigue, replay, files):
    write(files)
    assert_counts_the_whole(fatigue("l"))
    result = replay("l", sensors=["mid"]).json
    assert (result["sensors"]["mid"]["samples"], result["alarms"]) == (3000, [])


def test_the_same_time_on_another_day_is_no_repeat(fatigue):
    write({"l/1": clocked(0, 1600, 43200), "l/2": clocked(1200, None, 43200, values=MID + 1)})
    finished = fatigue("l")
    assert (finished.json["samples"], "overlap earlier data" in finished.err) == (3400, True)


def test_a_second_file_from_the_repeated_hour_is_an_hour_later(spanwatch):
    first, second = (clocked(0, 500, 7200, "%F %T.%f", values) for values in (MID, MID + 1))
    write({"l/1.csv": first, "l/2.csv": first, "l/3.csv": second})
    result = spanwatch("inspect", "l", "--timezone", "Europe/Oslo", "--json").json
    assert (result["rows"], result["start"][11:19]) == (1000, "00:00:00")
    assert result["duration_s"] == 3605


def test_a_renamed_column_is_a_channel_of_its_own_and_its_loss_is_told(spanwatch, fatigue):
    write({"l/a.csv": text(0, 500), "l/b.csv": text(500, 1000, renamed=MID, deck=DECK)})
    channels = spanwatch("inspect", "l", "--json").json["channels"]
    assert {x["name"]: x["rows"] for x in channels} == {"mid": 500, "deck": 1000, "renamed": 500}
    assert "for want of that column: l/b.csv" in fatigue("l").err


def test_a_position_that_changes_its_sensor_is_refused(replay):
    write({"l/a.csv": text(0, 9), "l/b.csv": text(9, 20, deck=DECK, mid=MID)})
    assert "has one position in l/a.csv" in replay("l", sensors=["mid"], more="column = 2").refusal
