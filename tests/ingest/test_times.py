"""Time as loggers write it. The true times are those from which each file was written."""

import re
import zipfile
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest
from pydantic import ValidationError

from spanwatch.bridges.files import Files, Scale
from spanwatch.bridges.loading import parse_bridge
from spanwatch.errors import InputError
from spanwatch.ingest.laying import Laying, Rows
from spanwatch.ingest.opening import open_tables
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import BrokenRow, Run
from spanwatch.ingest.text.clock import Clock
from spanwatch.ingest.timing import timed
from spanwatch.ingest.traffic.reader import TrafficFile
from spanwatch.ingest.zones import Unfolding, earliest_utc
from spanwatch.records.times import DAY, NEVER, SECOND, parse_time, sample_times

OSLO, HOUR, MS = ZoneInfo("Europe/Oslo"), 3600 * SECOND, 10**6
NOON = parse_time("2024-03-14T12:00:00Z")
SPRING, AUTUMN = parse_time("2024-03-31T01:00:00Z"), parse_time("2024-10-27T01:00:00Z")


def moment(time_ns, zone=UTC):
    return (datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time_ns // 1000)).astimezone(
        zone
    )


def even(start_ns, step_ns, count):
    return start_ns + step_ns * np.arange(count)


def wall(times_ns):
    return times_ns + [moment(x, OSLO).utcoffset().seconds * SECOND for x in times_ns.tolist()]


def placed(parts):
    runs = [x for x in parts if isinstance(x, Run)]
    times = [sample_times(x.start_ns, x.rate_hz or 1.0, 0, len(x.values)) for x in runs]
    return np.concatenate(times), np.concatenate([x.values[:, 0] for x in runs])


@pytest.fixture
def read(tmp_path):
    def run(header, stamps, **settings):
        mark = re.search("[; ]|$", re.sub(r" [\[(].*", "", header))[0] or ","
        rows = [f"{stamp}{mark}{at % 7}.5" for at, stamp in enumerate(stamps)]
        (path := tmp_path / "run.csv").write_text("\n".join([f"{header}{mark}a", *rows, ""]))
        (table,) = open_tables(path, Files(**settings))
        parts = list(table.read([0]))
        assert [x.name for x in table.channels] == ["a"]
        assert not [x for x in parts if isinstance(x, BrokenRow)]
        assert table.start_ns == parts[0].start_ns
        return placed(parts)[0]

    return run


# 40 rows, a quarter of a second apart, across the end of an hour.
QUICK = even(NOON + HOUR - 5 * SECOND, 250 * MS, 40)
OSLO_TIME = {"timezone": "Europe/Oslo"}


@pytest.mark.parametrize(
    ("header", "form", "settings"),
    [
        ("time", "{t:%Y-%m-%dT%H:%M:%S.%f}Z", OSLO_TIME),
        ("time", "{o:%Y-%m-%d %H:%M:%S.%f%z}", {}),
        ("time", "{o:%Y-%m-%d %H:%M:%S.%f %Z}", {}),
        ("time", "{o:%Y-%m-%d %H:%M:%S.%f} UTC+1", {}),
        ("time", "{o:%Y-%m-%d %H:%M:%S.%f} CST", {"timezone": "+01:00"}),
        ("Time (UTC)", "{t:%Y-%m-%d %H:%M:%S.%f}", OSLO_TIME),
        ("time", "{o:%d.%m.%Y %H:%M:%S}:{ms:03}", OSLO_TIME),
        ("time", "{t:%m/%d/%Y %I:%M:%S.%f %p}", {}),
        ("time", "{t:%a %b %d %H:%M:%S.%f %Y}", {}),
        ("time", "{t:%Y-%d-%m %H:%M:%S.%f}", {"time_format": "%Y-%d-%m %H:%M:%S"}),
        ("time", "{t:%Y%m%dT%H%M%S.%f}", {}),
        ("time", "{t:%Y%m%d%H%M%S}{ms:03}", {}),
        ("Datum;Uhrzeit", "{o:%d.%m.%y};{o:%H:%M:%S,%f}", OSLO_TIME),
        ("Time,Date", "{t:%I:%M:%S.%f %p},{t:%d-%b-%Y}", {}),
        ("date time half", "{t:%m/%d/%Y %I:%M:%S.%f %p}", {}),
        ("date,time,ms", "{t:%Y-%m-%d,%H:%M:%S},{ms}", {}),
        ("date,time", "{t:%Y%m%d,%H%M%S.%f}", {}),
        ("date,time", "45365,{t:%H:%M:%S.%f}", {}),
        ("date,time", "2024-03-14,{day:.12f}", {}),
        ("Year,Month,Day,Hour,Minute,Second", "{o:%Y,%m,%d,%H,%M,%S.%f}", OSLO_TIME),
        ("year,doy,hour,min,sec,msec", "{t:%Y,%j,%H,%M,%S},{ms}", {}),
        ("time", "{s}.{ms:03}", OSLO_TIME),
        ("time", "{s}{ms:03}", {}),
        ("time", "{s}{ms:03}000", {}),
        ("time,ms", "{s},{ms}", {}),
        ("time", "{serial:.11f}", {"time_unit": "d"}),
        ("datenum", "{datenum:.10f}", {}),
    ],
)
def test_every_form_of_a_time_gives_the_same_moment(read, header, form, settings):
    stamps = [
        form.format(
            t=moment(x), o=moment(x, OSLO), s=x // SECOND, ms=x // MS % 1000, day=x % DAY / DAY,
            serial=25569 + x / DAY, datenum=719529 + x / DAY,
        )
        for x in QUICK.tolist()
    ]  # fmt: skip
    slack_ns = 20_000 if "datenum" in form else 2000 if "serial" in form else 0
    assert abs(read(header, stamps, **settings) - QUICK).max() <= slack_ns


@pytest.mark.parametrize("form", ["{}{:09}", "{}.{:09}"])
def test_nanoseconds_since_1970_keep_their_last_digit(read, form):
    stamps = [form.format(*divmod(x, SECOND)) for x in (QUICK + 123).tolist()]
    assert read("time", stamps).tolist() == (QUICK + 123).tolist()


def test_arrow_arrays_read_as_lists_do():
    texts = ["2024-03-14 12:00:00", None, "2024-02-30 12:00:00", "2024-03-13 24:00:00"]
    cells = pa.chunked_array([pa.array(["x", *texts[:2]])[1:], pa.array(texts[2:])])
    times_ns = Clock((0,), True, "%Y-%m-%d").read([cells])
    assert times_ns.tolist() == [NOON, NEVER, NEVER, NOON - 12 * HOUR]


@pytest.mark.parametrize(
    ("form", "first", "step_ns", "count"),
    [
        ("%d/%m/%Y %H:%M", "2024-03-04T20:00", HOUR, 9),
        ("%m/%d/%Y %H:%M", "2024-03-04T20:00", HOUR, 9),
        ("%m/%d/%Y", "2024-03-04", DAY, 10),
        ("%Y%m%d", "2024-02-25", DAY, 10),
    ],
)
def test_even_steps_or_a_day_above_12_tell_day_from_month(read, form, first, step_ns, count):
    times_ns = even(parse_time(first), step_ns, count)
    assert (read("date", [f"{moment(x):{form}}" for x in times_ns.tolist()]) == times_ns).all()


def test_a_zone_may_change_within_a_file(read):
    times_ns = even(AUTUMN - HOUR, HOUR // 6, 12)
    for form in ("%F %T %Z", "%FT%T%z"):
        stamps = [f"{moment(x, OSLO):{form}}" for x in times_ns.tolist()]
        assert (read("time", stamps) == times_ns).all()


@pytest.mark.parametrize("form", ["%H:%M:%S.%f", "%I:%M:%S.%f %p", "%M:%S.%f"])
def test_a_time_of_day_runs_on_across_midnight(read, form):
    times_ns = read("time", [f"{moment(x):{form}}" for x in (QUICK + 11 * HOUR).tolist()])
    assert (np.diff(times_ns) == 250 * MS).all()


def test_stamps_in_whole_minutes_give_each_row_its_second(read):
    times_ns = even(NOON + 17 * SECOND, SECOND, 300)
    stamps = [f"{moment(x):%d.%m.%Y %H:%M}" for x in times_ns.tolist()]
    assert (read("time", stamps) == times_ns).all()


@pytest.mark.parametrize(
    ("header", "settings"),
    [("time", {"time_unit": "ms"}), ("time", {"rate": "100 Hz"}), ("millis", {}), ("t_ms", {})],
)
def test_milliseconds_are_known_by_a_name_or_a_setting(read, header, settings):
    assert (read(header, range(0, 200, 10), **settings) == even(0, 10 * MS, 20)).all()


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (range(0, 200, 10), "could be seconds or ms. Say which with --time-unit"),
        ([f"{day:02}/01/2024" for day in range(1, 13)], "day and month could be swapped"),
        ([f"2024-03-14 10:0{x}:00 CST" for x in range(5)], "several zones. Give the place with"),
        (["2024-03-14 10:00"] * 9 + ["2024-03-14 10:01"] * 9, "too coarse to show a rate"),
    ],
)
def test_times_that_could_mean_two_things_ask_for_the_setting(read, stamps, message):
    with pytest.raises(InputError, match=message):
        read("time", stamps)


@pytest.mark.parametrize(
    ("zone", "message"),
    [("oslo", '"Europe/Oslo"?'), ("Europe/Zuerich", '"Europe/Zurich"?'), ("CST", "UTC+1")],
)
def test_an_unknown_zone_suggests_a_known_one(zone, message):
    with pytest.raises(ValidationError, match=re.escape(message)):
        Files(timezone=zone)


def test_local_times_convert_as_zoneinfo_has_it():
    times_ns = even(parse_time("2023-12-30"), HOUR // 2, 20000)
    earliest_ns = earliest_utc(wall(times_ns), "europe/oslo")
    assert (Unfolding("europe/oslo", [earliest_ns]).unfold(earliest_ns) == times_ns).all()


def lay(stamps_ns, values=None, *, cut=10**6, is_dated=True, is_live=False, **settings):
    """The times and values that come out, what is reported, and the runs."""
    stamps_ns = earliest_utc(np.asarray(stamps_ns), settings.get("timezone"))
    lines = np.arange(len(stamps_ns))
    values = np.c_[lines if values is None else values] + 0.0

    def pieces():
        for at in range(0, len(lines), cut):
            yield Rows(lines[at : at + cut], stamps_ns[at : at + cut], values[at : at + cut], [])
            yield from [None] * is_live

    laying = Laying(
        "a.csv", "line", stamps_ns[: max(cut, 500 if len(lines) > 999 else 20)], Files(**settings),
        is_dated=is_dated, is_live=is_live, whole=pieces,
    )  # fmt: skip
    parts = list(filter(None, laying.lay(pieces())))
    runs = [x for x in parts if isinstance(x, Run)]
    assert laying.start_ns == runs[0].start_ns
    return *placed(parts), [f"{x.line}: {x.reason}" for x in parts if x not in runs], runs


def joined(*parts):
    return np.concatenate([np.atleast_1d(each) for each in parts])


FAST, SLOW, ROWS = even(NOON, 10 * MS, 120), even(NOON, HOUR, 120), np.arange(120)
MINUTES = even(AUTUMN - 90 * 60 * SECOND, 60 * SECOND, 180)
UNSET = even(parse_time("2000-01-01"), 10 * MS, 40)
OUTAGE = FAST + HOUR * (ROWS >= 40)
TWICE = joined(ROWS[:70], ROWS[30:])
AGAIN = joined(np.arange(170), np.arange(40, 180))
COARSE = even(NOON, 250 * MS, 120)


def case(true_ns, stamps_ns=None, rows=None, said=(), **settings):
    """`rows` says which of the true rows each line holds."""
    stamps_ns = true_ns[rows] if stamps_ns is None and rows is not None else stamps_ns
    return true_ns, true_ns if stamps_ns is None else stamps_ns, rows, said, settings


def local(true_ns, **more):
    return case(true_ns, wall(true_ns), **OSLO_TIME, **more)


def paced(*stretches):
    return case(NOON + np.cumsum(joined(*(np.full(n, step_ns) for step_ns, n in stretches))))


CASES = {
    "autumn": local(MINUTES),
    "autumn, hourly": local(even(AUTUMN - 30 * HOUR, HOUR, 60)),
    "autumn, every two hours": local(even(AUTUMN - 30 * HOUR, 2 * HOUR, 40)),
    "begins in the first repeated hour": local(MINUTES[40:]),
    "begins in the second": local(MINUTES[100:]),
    "lies within it": local(MINUTES[40:80], said=["0: its time comes twice"]),
    "spring": local(MINUTES - AUTUMN + SPRING),
    "spring without the zone": case(wall(MINUTES - AUTUMN + SPRING), said=["90: time skips an h"]),
    "a block twice": case(FAST, rows=TWICE, said=["70: earlier rows .* 40 rows$"]),
    "a download twice": case(SLOW, rows=joined(ROWS, ROWS), said=["120: earlier .* 120 rows$"]),
    "a coarse block twice": case(
        COARSE, (COARSE // SECOND * SECOND)[TWICE], TWICE, ["70: earlier .* 40 rows$"]
    ),
    "autumn twice": case(
        MINUTES, wall(MINUTES)[AGAIN], AGAIN, ["170: earlier .* 130 rows$"], **OSLO_TIME
    ),
    "newest first": case(SLOW, rows=ROWS[::-1]),
    "newest first in autumn": case(MINUTES, wall(MINUTES)[::-1], np.arange(180)[::-1], **OSLO_TIME),
    "downloads out of order": case(
        SLOW,
        rows=joined(ROWS[50:], ROWS[:60]),
        said=["120: earlier .* 10 rows"],
        clock_reset="sort",
    ),
    "starts again at 0": case(
        FAST - NOON, (FAST - NOON)[ROWS % 50], said=["50: .*follow on", "100: "], is_dated=False
    ),
    "loses its date": case(
        OUTAGE, joined(FAST[:40], UNSET, OUTAGE[80:]), said=["40: the date falls to 2000-01-01"]
    ),
    "never gets it back": case(FAST, joined(FAST[:80], UNSET), said=["80: .* follow on until"]),
    "begins without it": case(FAST, joined(UNSET, FAST[40:]), said=["0: the clock has no date"]),
    "set back, as told": case(
        FAST, FAST - HOUR * (ROWS >= 60), said=["60: .*follow on"], clock_reset="follow"
    ),
    "slower readings": paced((HOUR // 6, 40), (6 * HOUR, 40)),
    "faster readings": paced((HOUR, 40), (HOUR // 6, 40)),
    "a change between two readings": paced((HOUR, 40), (HOUR // 5, 1), (2 * HOUR, 40)),
    "fast while a train passes": paced((SECOND, 30), (5 * MS, 60), (SECOND, 30)),
    "from 100 to 125 Hz": paced((10 * MS, 40), (8 * MS, 40)),
    "a hiccup": case(FAST, np.where((ROWS >= 60) & (ROWS < 66), FAST[65] + ROWS - 65, FAST)),
}


@pytest.mark.parametrize("name", CASES)
def test_each_row_is_used_once_at_its_true_time_wherever_pieces_are_cut(name, monkeypatch):
    true_ns, stamps_ns, rows, said, settings = CASES[name]
    monkeypatch.setattr(timed, "_MANY_CELLS", 0)
    monkeypatch.setattr(timed, "_FEW_CELLS", 0)
    for cut in (3, 10, 10**6):
        times_ns, values, reported, runs = lay(stamps_ns, rows, cut=cut, **settings)
        assert values.tolist() == list(range(len(true_ns)))
        assert abs(times_ns - true_ns).max() <= 2
        assert len(reported) == len(said), reported
        assert all(map(re.match, said, reported)), reported
        gaps = [abs(b.start_ns - a.end_ns) > 2 for a, b in pairwise(runs)]
        assert sum(gaps) == (name in ("loses its date", "spring without the zone"))


def test_after_a_small_correction_no_row_is_lost_and_the_stamps_are_regained():
    stamps_ns = even(NOON, 100 * MS, 9000) - 300 * MS * (np.arange(9000) >= 1000)
    times_ns, values, (said,), _ = lay(stamps_ns)
    assert said.startswith("1000: time runs backwards, by 0.2 s")
    assert (len(values), np.diff(times_ns).min()) == (9000, 60 * MS)
    assert abs(times_ns - stamps_ns)[-1000:].max() <= 50 * MS


@pytest.mark.parametrize(("at", "wrong_ns"), [(0, DAY), (60, DAY), (60, SECOND), (60, -DAY)])
def test_one_wrong_stamp_costs_only_its_row(at, wrong_ns):
    times_ns, _, (said,), _ = lay(FAST + wrong_ns * (at == ROWS), cut=7)
    assert (times_ns == np.delete(FAST, at)).all()
    assert said.startswith(f"{at}: its time lies")


@pytest.mark.parametrize("kind", ["jitter", "out of order", "bursts"])
def test_a_computers_late_stamps_give_the_rate_and_no_gap(kind):
    rows, noise = np.arange(3000), np.random.default_rng(1).uniform(0, 1, 3000)
    late_ms = {"jitter": 9 * noise, "out of order": 25 * noise, "bursts": 9.9 * (-rows % 10)}[kind]
    stamps_ns = NOON + ((10 * rows + late_ms) * MS).astype(np.int64)
    _, values, said, (run,) = lay(stamps_ns)
    assert (run.rate_hz, len(values), said) == (100, 3000, [])


def test_a_followed_file_takes_up_a_slower_interval():
    true_ns = paced((HOUR // 6, 40), (6 * HOUR, 40))[0]
    times_ns, _, _, runs = lay(true_ns, cut=1, is_live=True)
    assert (times_ns == true_ns).all()
    assert {round(1 / run.rate_hz) for run in runs[-30:]} == {6 * 3600}


@pytest.mark.parametrize(
    ("stamps_ns", "settings", "message"),
    [
        (wall(MINUTES), {}, 'line 90: time goes back an hour.* --timezone "Europe/Berlin"'),
        (wall(even(AUTUMN - 30 * HOUR, HOUR, 60)), {}, "line 30: time goes back an hour"),
        (MINUTES - AUTUMN + SPRING + HOUR, OSLO_TIME, 'ignores summer time.* --timezone "UTC'),
        (FAST - HOUR * (ROWS >= 60), {}, "line 60: time runs backwards, by 3599.99 s.*clock-reset"),
        (SLOW[::-1], {"is_live": True}, "newest row first"),
    ],
)
def test_time_that_runs_back_for_no_known_reason_names_the_setting(stamps_ns, settings, message):
    with pytest.raises(InputError, match=message):
        lay(stamps_ns, **settings)


def test_rows_that_go_back_can_be_left_out():
    stamps_ns = SLOW - 10 * HOUR * (ROWS >= 60)
    _, values, (said,), _ = lay(stamps_ns, cut=7, clock_reset="skip")
    assert (values.tolist(), said[-7:]) == ([*range(60), *range(70, 120)], "10 rows")


@pytest.mark.parametrize(
    ("header", "form", "order"),
    [
        ("time", "{o:%d.%m.%Y %H:%M:%S}", 1),
        ("date,time,ms", "{o:%Y%m%d,%H%M%S},0", 1),
        ("time", "{o:%m/%d/%Y %I:%M:%S %p %Z}", -1),
        ("time", "{ms}", -1),
    ],
)
def test_a_scales_times_take_the_same_forms_and_the_zone(tmp_path, header, form, order):
    times_ns = MINUTES[::5].tolist()[::order]
    rows = [form.format(o=moment(x, OSLO), ms=x // MS) + ",60,95,4\n" for x in times_ns]
    (path := tmp_path / "wim.csv").write_text(f"{header},w1 [kN],w2,s1 [m]\n" + "".join(rows))
    bridge = parse_bridge('id = "b"\ntraffic = "road"', "b.toml", "b").bridge
    file = TrafficFile(Origin.of(path), bridge, Scale(**OSLO_TIME))
    for _ in range(2):
        assert [each.time_ns for each in file.vehicles()] == times_ns


def test_the_munich_stamps_are_read_as_april_when_told(data, tmp_path):
    with zipfile.ZipFile(next(data.glob("munich/*lowering*"))) as archive:
        member = max(archive.infolist(), key=lambda each: each.file_size)
        with archive.open(member) as file:
            (path := tmp_path / "a.csv").write_bytes(b"".join(file.readlines(50_000)))
    (table,) = open_tables(path, Files(time_format="%Y-%d-%m %H:%M:%S"))
    assert (f"{moment(table.start_ns):%F}", table.rate_hz) == ("2022-04-11", 100)
