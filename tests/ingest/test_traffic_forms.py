import gzip
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from spanwatch.bridges.files import Files
from spanwatch.cli.traffic import traffic_files
from spanwatch.errors import InputError
from spanwatch.ingest.gathering import gather
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.traffic.reader import holds_vehicles
from spanwatch.ingest.traffic.survey import survey_traffic
from spanwatch.records.times import parse_time
from tests.ingest.test_traffic import MON
from tests.reliability.traffic import bridge
from tests.rig import GAUGE, bridge_with

NAMES = ["time", "w1 [kN]", "s1 [m]", "w2 [kN]", "s2 [m]", "w3 [kN]"]
START = datetime(2025, 3, 14, 10, 45)  # noqa: DTZ001
ROWS = [[START + timedelta(seconds=at**2), 60 + at, 4.5, 95, 1.3, 110 + at] for at in range(8)]
TEXT = "".join(",".join(map(str, row)) + "\n" for row in [NAMES, *ROWS])
TRUTH = [
    (parse_time(str(time)), (1e3 * w1, 1e3 * w2, 1e3 * w3), (s1, s2))
    for time, w1, s1, w2, s2, w3 in ROWS
]


@pytest.fixture
def read(tmp_path):
    def opened(content, settings=""):
        path = content if not isinstance(content, str) else tmp_path / "wim.csv"
        if isinstance(content, str):
            path.write_text(content)
        span = bridge(f"[scale]\n{settings}")
        files = traffic_files(gather([path], print), span, span.scale)
        vehicles = [each for file in files for each in file.vehicles()]
        set_aside = [(row.line, row.reason) for file in files for row in file.set_aside]
        return [(x.time_ns, x.axle_loads_n, x.axle_spacings_m) for x in vehicles], set_aside

    return opened


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Site 7"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("w1 [kN]", '"w1\n[kN]"'),
        TEXT.replace(" [m]", "").replace("4.5,", "4.5 m,").replace("1.3,", "1.3 m,"),
        "# A remark\n" * 100 + TEXT,
        TEXT.replace(f"{ROWS[4][0]}", f"{','.join(NAMES).upper()}\n{ROWS[4][0]}"),
        TEXT.rstrip(),
        TEXT.replace("time", "note,time").replace("\n2", '\n"wet\nroad",2'),
    ],
    ids=[
        "wrapped heading",
        "units in cells",
        "long preamble",
        "joined",
        "no last line end",
        "wrapped remark",
    ],
)
def test_text_as_people_save_it_gives_the_same_vehicles(read, text):
    assert read(text) == (TRUTH, [])


@pytest.mark.parametrize("lost", [2, 9], ids=["digits", "an axle"])
def test_a_cut_off_last_line_is_set_aside(read, lost):
    vehicles, [(line, reason)] = read(TEXT[:-lost])
    assert (vehicles, line, "cut off" in reason) == (TRUTH[:-1], 9, True)


def test_a_joined_file_with_other_units_is_refused(read):
    with pytest.raises(InputError, match='line 10: a new header has "kip"'):
        read(TEXT + TEXT.replace("kN", "kip"))


def test_a_row_of_means_is_no_vehicle(read):
    vehicles, set_aside = read("id,w1 [kN],w2,s1 [m]\n1,60,90,4\n2,70,100,5\nMean,65,95,4.5\n")
    assert (len(vehicles), [line for line, _ in set_aside]) == (2, [4])


def test_a_workbooks_sheets_of_vehicles_are_all_read(read, tmp_path):
    path = save_workbook(tmp_path / "wim.xlsx", a=[NAMES, *ROWS[:3]], b=[NAMES, *ROWS[3:]])
    assert read(path) == (TRUTH, [])
    assert read(path, 'sheet = "b"') == (TRUTH[3:], [])


def test_a_loggers_workbook_with_a_sheet_on_its_truck_is_no_scales(tmp_path):
    samples = [["time", "gauge"], *([at / 10, at] for at in range(50))]
    origin = Origin.of(save_workbook(tmp_path / "run.xlsx", truck=[NAMES, ROWS[0]], run=samples))
    span = bridge_with(GAUGE)
    assert not holds_vehicles(origin, span, span.scale)


def test_parquet_may_hold_the_axles_as_lists(read, tmp_path):
    times, loads, spacings = zip(*TRUTH, strict=True)
    columns = {"time": pa.array(times, pa.timestamp("ns", "Europe/Oslo"))}
    columns |= {"axle_loads [N]": loads, "axle_spacings [m]": spacings}
    parquet.write_table(pa.table(columns), tmp_path / "wim.parquet")
    assert read(tmp_path / "wim.parquet") == (TRUTH, [])


def test_a_folder_with_archives_is_read_and_its_other_files_are_told_of(read, tmp_path, capsys):
    header, *lines = TEXT.splitlines(keepends=True)
    (tmp_path / "1.csv.gz").write_bytes(gzip.compress((header + "".join(lines[:4])).encode()))
    with zipfile.ZipFile(tmp_path / "2.zip", "w") as archive:
        archive.writestr("late.csv", header + "".join(lines[4:]))
    others = {"empty.csv": b"", "log.csv": b"t,a\n0,1\n", "raw.bin": bytes(range(256))}
    span = bridge("")
    for name, content in others.items():
        (tmp_path / name).write_bytes(content)
        assert not holds_vehicles(Origin.of(tmp_path / name), span, span.scale)
    assert read(tmp_path) == (TRUTH, [])
    assert capsys.readouterr().err.count("It is passed over") == len(others)


def test_mon_takes_the_zone_of_the_settings(read):
    [(time_ns, *_)], _ = read(MON, 'timezone = "Europe/Oslo"')
    assert time_ns == parse_time("2025-03-14T10:45:07.5+01:00")


def test_a_file_with_too_many_columns_is_refused(read):
    with pytest.raises(InputError, match="the limit is 10000"):
        read(TEXT.replace("\n", ",x" * 10_000 + "\n", 1))


def test_a_survey_of_the_garage_file_matches_its_readme(data):
    found = survey_traffic(Origin.of(data / "traffic" / "garage.txt"), Files())
    gross = found.channels[0]
    assert (found.rows, found.rejected, gross.unit, gross.max) == (5000, 0, "kg", 91394)


@pytest.mark.parametrize(
    ("header", "row", "is_traffic"),
    [
        ("time,lane,axle 1,axle 2,spacing 1", "{at},NB,60,9{at},4", True),
        ("time,w1 [kN],w2 [kN],s1 [m]", "{square},60,9{at},4", True),
        ("time,load1 [kN],load2 [kN]", "{square},60,9{at}", False),
        ("time,load1 [kN],load2 [kN],d1 [mm]", "{square},60,9{at},4", False),
        ("time,load1 [kN],load2 [kN],dist1 [m]", "{at},60,9{at},4", False),
        ("time,W1,W2,S1 [ue]", "{square},60,9{at},4", False),
        ("time,P1,P2,D1", "{square},60,9{at},4", False),
    ],
)
def test_a_survey_tells_vehicles_from_load_cells(tmp_path, header, row, is_traffic):
    rows = [row.format(at=at, square=at**2) for at in range(10)]
    (path := tmp_path / "a.csv").write_text("\n".join([header, *rows, ""]))
    found = survey_traffic(Origin.of(path), Files())
    assert bool(found) == is_traffic
    assert not found or (found.rows, found.channels[0].min, found.channels[0].max) == (10, 150, 159)
