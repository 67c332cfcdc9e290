import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from spanwatch.bridges.files import Files
from spanwatch.ingest.formats import addin
from spanwatch.ingest.formats.workbook import sheet_lines
from spanwatch.ingest.origin import Origin
from spanwatch.records.times import format_time

WATERLOO = "nebraska/WaterLoo steelBridge_R22_07_25_2019_14_50_58"
SHEET = "xl/worksheets/sheet1.xml"
MIDNIGHT = datetime.fromisoformat("2024-03-04")


def samples(first=0, count=20):
    return [["Time [s]", "mid [µε]"], *([k / 10, k % 7 + 0.5] for k in range(first, first + count))]


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def edited(path, part, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new, 1) if name == part else content)
    return path


def described(result):
    return [(x["name"], x["unit"], x["min"], x["max"], x["missing"]) for x in result["channels"]]


@pytest.fixture
def saved(tmp_path):
    def save(book):
        book.save(path := tmp_path / "run.xlsx")
        return path

    return save


@pytest.fixture
def inspect(spanwatch):
    return lambda path, *flags: spanwatch("inspect", path, "--json", *flags)


def test_workbook_gives_the_damage_of_its_csv(spanwatch, data):
    flags = ["--channel", "B7039_18A", "--unit", "ue", "--modulus", "200 GPa", "--category", "36"]
    result = spanwatch("fatigue", data / "nebraska/STEEL_50MPH_05.xlsx", *flags, "--json").json
    assert (result["cycles"], result["damage"]) == (197, pytest.approx(1.86745e-7, rel=1e-5))


def test_sheet_of_properties_gives_units_and_a_local_start(inspect, data):
    result = inspect(data / f"{WATERLOO}.xlsx", "--timezone", "America/Chicago").json
    assert (result["rows"], result["rate_hz"]) == (753, 100)
    assert result["start"] == "2019-07-25T19:50:59.931000Z"
    units = {each["name"]: each["unit"] for each in result["channels"]}
    assert (len(units), units["B5408_18A"], units["A2147"]) == (40, "ue", "g")


def test_sheet_of_properties_alone_is_not_taken_for_samples(data):
    origin = Origin.of(data / f"{WATERLOO} (SHEET1).csv")
    assert addin.is_one(origin.head(), origin)
    (table,) = addin.tables(origin, Files())
    assert (list(table.read(())), format_time(table.start_ns)) == (
        [],
        "2019-07-25T14:50:59.931000Z",
    )
    assert (len(table.channels), table.channels[0].unit, table.rate_hz) == (40, "ue", 100)
    assert "only describes channels" in table.notes[0]


def test_waveforms_take_their_clock_from_the_properties(inspect, saved):
    def book(step_s):
        keys = ["Channel", "Datatype", "Unit", "wf_increment", "wf_start_time"]
        rows = [[x, "DT_DOUBLE", "g", s, MIDNIGHT] for x, s in (("a", 0.02), ("b", step_s))]
        root = [["Root Name", "Title", "Author"], ["run"], [], keys, *rows]
        return saved(book_of(root=root, group=[["a", "b"], *([k, 1] for k in range(9))]))

    result = inspect(book(0.02)).json
    assert (result["rate_hz"], result["start"]) == (50, "2024-03-04T00:00:00.000000Z")
    assert described(result) == [("a", "g", 0, 8, 0), ("b", "g", 1, 1, 0)]
    assert "different clocks" in inspect(book(0.5)).refusal


def test_fullest_visible_sheet_is_read_and_the_others_are_named(inspect, saved):
    book = book_of(Notes=[["Span", 30]], Old=samples(0, 90), Data=samples(), Spare=samples(0, 12))
    book["Old"].sheet_state = "hidden"
    finished = inspect(path := saved(book))
    assert finished.json["rows"] == 20
    assert 'Numbers on "Old", "Spare" are not read' in finished.err
    assert [inspect(path, "--sheet", each).json["rows"] for each in ("old", "4")] == [90, 12]
    assert 'Did you mean "Spare"' in inspect(path, "--sheet", "Spar").refusal


def test_sheets_that_go_on_in_time_are_one_record(inspect, saved):
    finished = inspect(saved(book_of(B=samples(20, 30), A=samples())))
    assert (finished.json["rows"], finished.json["gaps"], finished.err) == (50, 0, "")


@pytest.mark.parametrize("is_1904", [False, True])
def test_dates_in_cells_are_the_clock_across_midnight(inspect, saved, is_1904):
    rows = [[MIDNIGHT + timedelta(seconds=k / 100), k] for k in range(-5, 15)]
    book = book_of(Data=[["When", "mid"], *rows])
    book.epoch = CALENDAR_MAC_1904 if is_1904 else book.epoch
    result = inspect(saved(book), "--time-format", "%d/%m/%Y %H:%M").json
    assert (result["rows"], result["rate_hz"]) == (20, 100)
    assert result["start"] == "2024-03-03T23:59:59.950000Z"


def test_date_and_time_may_stand_in_two_cells(inspect, saved):
    rows = [[date(2024, 3, 4), time(7, k), k % 3] for k in range(12)]
    result = inspect(saved(book_of(Data=[["Date", "Time", "mid"], *rows]))).json
    assert (result["start"], result["duration_s"]) == ("2024-03-04T07:00:00.000000Z", 720)


@pytest.mark.parametrize("form", ["[h]:mm:ss", "hh:mm:ss"])
def test_durations_go_on_past_a_day(inspect, saved, form):
    book = book_of(Data=[["Elapsed", "mid"], *([k / 24, k % 3] for k in range(20, 30))])
    for cell in book["Data"]["A"]:
        cell.number_format = form
    result = inspect(saved(book)).json
    assert (result["rows"], result["start"], result["duration_s"]) == (10, None, 36000)


def test_numbers_stored_as_text_may_have_decimal_commas(inspect, saved):
    rows = [["t", "mid"], [0, 1.234], [0.1, "2,5"], [0.2, " 1,250"], [0.3, "-3"]]
    assert described(inspect(saved(book_of(Data=rows))).json) == [("mid", None, -3, 2.5, 0)]
    path = saved(book_of(Data=[*rows[:2], [0.1, "1,250"]]))
    assert "decimals or thousands" in inspect(path).refusal
    assert inspect(path, "--decimal", ".").json["channels"][0]["max"] == 1250


def test_text_pasted_into_one_column_is_read_as_text(inspect, saved):
    rows = [["t;mid"], *([f"0,{k};{k},5"] for k in range(9))]
    assert described(inspect(saved(book_of(Data=rows))).json) == [("mid", None, 0.5, 8.5, 0)]


def test_formulas_give_their_saved_results_and_others_are_told_of(inspect, saved):
    rows = samples()
    rows[3][1], rows[4][1], rows[5][1] = "=90+9", "=1+1", "#DIV/0!"
    finished = inspect(edited(saved(book_of(Data=rows)), SHEET, b"<v />", b"<v>99</v>"))
    assert described(finished.json) == [("mid", "µε", 0.5, 99, 2)]
    assert "no saved result" in finished.err
    assert "#DIV/0!" in finished.err


def test_merged_headings_away_from_the_corner_name_the_columns(inspect, saved):
    head = [["Time", "North\n[µε]", None, "South [µε]", None], [None, "top", "foot", "top", "web"]]
    rows = [[k / 10, 1, 2, 3, "oops" if k == 3 else 4] for k in range(20)]
    book = book_of(Data=[[]] * 4 + [[None, None, *row] for row in head + rows])
    for cells in ("C5:C6", "D5:E5", "F5:G5"):
        book["Data"].merge_cells(cells)
    finished = inspect(saved(book))
    names = ["North top", "foot", "South top", "web"]
    assert [each[:2] for each in described(finished.json)] == [(name, "µε") for name in names]
    assert 'line 10: "oops"' in finished.err


def test_title_to_the_left_and_sums_to_the_right_are_no_channels(inspect, saved):
    book = book_of(Data=[["Test of 3 May"], ["Span", 30], *([None, None, *x] for x in samples())])
    book["Data"]["F9"], book["Data"]["G9"] = "Largest", 6.5
    assert described(inspect(saved(book)).json) == [("mid", "µε", 0.5, 6.5, 0)]


def test_lines_are_the_rows_of_the_sheet(saved):
    path = saved(book_of(Data=[[], ["a, b", 'say "x"'], [], [True, 2.0]]))
    (lines,) = sheet_lines(Origin.of(path), Files())
    assert "".join(lines.pieces(1)) == '"a, b","say ""x"""\n,\n1,2\n'


def test_workbook_is_known_by_content_and_a_wrong_extent_does_no_harm(inspect, saved, tmp_path):
    path = edited(saved(book_of(Data=samples())), SHEET, b'ref="A1:B21"', b'ref="A1:A2"')
    with zipfile.ZipFile(packed := tmp_path / "day.zip", "w") as archive:
        archive.write(path, "run.xls")
    assert inspect(packed).json["rows"] == 20


def test_stray_cell_is_refused_with_the_cause(inspect, saved):
    book = book_of(Data=samples())
    book["Data"]["XFD1048576"] = 1
    assert "stray cells" in inspect(saved(book)).refusal


def test_sheet_past_the_limit_is_refused_unread(inspect, saved, monkeypatch):
    monkeypatch.setattr("spanwatch.ingest.formats.libraries.MOST_WHOLE_BYTES", 10**5)
    path = edited(saved(book_of(Data=samples())), SHEET, b"<row", b" " * 10**6 + b"<row")
    assert "Save the sheet as CSV" in inspect(path).refusal


def test_locked_and_cut_workbooks_are_refused_by_name(inspect, saved):
    path = saved(book_of(Data=samples()))
    path.write_bytes(path.read_bytes()[:2000])
    assert "cannot be read as a workbook" in inspect(path).refusal
    mark = bytes.fromhex("d0cf11e0a1b11ae1")
    path.write_bytes(mark.ljust(1024, b"\0") + "EncryptedPackage".encode("utf-16-le"))
    assert "protected by a password" in inspect(path).refusal
