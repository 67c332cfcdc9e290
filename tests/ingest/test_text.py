import csv
import re

import numpy as np
import pytest

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, NoSamplesError
from spanwatch.ingest.opening import open_tables
from spanwatch.ingest.table import BrokenRow, Run
from spanwatch.ingest.text import source
from spanwatch.limits import LONGEST_LINE, MOST_COLUMNS
from spanwatch.records.times import format_time

VALUES = np.array([[1.5 + row, -0.25 * row**2] for row in range(12)])
ROWS = [f"{row / 100:.2f},{a},{b}" for row, (a, b) in enumerate(VALUES)]
BODY = "\n".join(ROWS) + "\n"
PLAIN = "time,left,right\n" + BODY


@pytest.fixture
def read(tmp_path):
    def run(content, **settings):
        path = tmp_path / "run.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = open_tables(path, Files(**settings))[0]
        parts = list(table.read(range(len(table.channels))))
        table.runs = [part for part in parts if isinstance(part, Run)]
        table.broken = [(part.line, part.reason) for part in parts if isinstance(part, BrokenRow)]
        table.values = np.concatenate([run.values for run in table.runs])
        return table

    return run


def stamped(stamps):
    return "time,a\n" + "".join(f"{stamp},{at % 7}\n" for at, stamp in enumerate(stamps))


FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "code page": ("Brücke µ\n" + PLAIN).encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last newline": PLAIN.strip(),
    "zeros after a power cut": PLAIN + "\0" * 500,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "aligned with spaces": re.sub("(?m)^|,", "   ", PLAIN),
    "spaces after commas": PLAIN.replace(",", ", "),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted": re.sub(r"([^,\n]+)", r'"\1"', PLAIN),
    "quoted decimal commas": re.sub(r"([^,\n]+)", r'"\1"', PLAIN).replace(".", ","),
    "trailing delimiter": PLAIN.replace("\n", ",\n"),
    "trailing delimiter in the data": "time,left,right\n" + BODY.replace("\n", ",\n"),
    "trailing delimiter in the header": "time,left,right,\n" + BODY,
    "title and notes": "Load test 4,,\nRate,100\n# by the north pier\n\n" + PLAIN,
    "commented header": "# " + PLAIN,
    "row of units": "time,left,right\ns,ue,g\n" + BODY,
    "row of dashes for units": "time,left,right\n-,-,-\n" + BODY,
    "units in brackets": "Time [s],left (ue),right [g]\n" + BODY,
    "units in brackets over dashes": "Time [s],left (ue),right [g]\n-,-,-\n" + BODY,
    "empty rows and comments": PLAIN.replace("\n0.05", "\n\n,,\n# paused\n0.05") + ",,\n\n",
    "an empty row after each": PLAIN.replace("\n", "\r\r\n"),
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", PLAIN),
    "units in cells": "time,left,right\n" + re.sub(r"(.+),(.+),(.+)", r"\1 s,\2 ue,\3g", BODY),
    "excel's delimiter line": "sep=^\n" + PLAIN.replace(",", "^"),
    "units in broken headings": '"time","left\n(ue)","right\r\n[g]"\n' + BODY,
    "a note with a line break": "time,note,left,right\n"
    + re.sub(r"(?m)^(.{4}),", r"\1,fine,", BODY).replace("0.05,fine", '0.05,"a lorry,\nslow"'),
    "joined files": "".join(
        f"\ufeffStart: 10:0{at}\ntime,left,right\ns,ue,g\n" + "\n".join([*ROWS[at : at + 6], ""])
        for at in (0, 6)
    ),
    "long preamble": "".join(f"Gain {at}: 2.5, 1\n" for at in range(900)) + PLAIN,
    "numbers above the header": "Gauge factor,2.0,2.1\n100,2,3\n" + PLAIN,
    "row of units among others": "time,left,right\nSerial,B1,B2\nUnit,ue,g\nMode,dc,ac\n" + BODY,
    "row of units beside the time's name": "Name,left,right\nTime [s],[ue],[g]\n" + BODY,
    "names in two rows": "Time,Strain,Strain\n,left,right\n" + BODY,
    "a first column named #": "#,time,left,right\n" + re.sub(r"(?m)^(?=.)", "7,", BODY),
    "row of units in a comment": "# time left right\n# s ue g\n" + BODY.replace(",", " "),
    "full-width digits": PLAIN.replace("2.5", "２．５"),
    "fortran": "time left right\n" + re.sub(r"([^,\n]+),?", r" \1D+00", BODY),
    "row numbers without a name": '"time" "note" "left" "right"\n'
    + "".join(f'"{at}" {row.replace(",", " x ", 1)}\n' for at, row in enumerate(ROWS, 1)).replace(
        ",", " "
    ),
    "a column of text": "time,left,right,note\n" + BODY.replace("\n", ",fine\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    table = read(FORMS[form])
    assert [column.name for column in table.channels if column.name] == ["left", "right"]
    assert (table.rate_hz, table.broken, table.notes) == (100, [], [])
    np.testing.assert_array_equal(table.values[:, -2:], VALUES)


@pytest.mark.parametrize(
    "form", [form for form in FORMS if form.startswith(("row of u", "units in"))]
)
def test_units_come_from_the_header(read, form):
    assert [column.unit for column in read(FORMS[form]).channels] == ["ue", "g"]


def test_without_a_header_an_evenly_rising_first_column_is_the_time(read):
    table = read(BODY)
    assert ([column.position for column in table.channels], table.rate_hz) == ([2, 3], 100)


@pytest.mark.parametrize(
    "content", ["stress\n1,5\n-2,25\n3\n", "1,5\n-2,25\n3\n", "1.5\n-2.25\n3\n"]
)
def test_one_column_needs_no_delimiter(read, content):
    table = read(content)
    assert (table.values.ravel().tolist(), table.rate_hz) == ([1.5, -2.25, 3], None)


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Brücke µm °C", "cp1252"),
        ("Flèche été", "cp1252"),
        ("Naprężenie", "cp1250"),
        ("Průhyb příčníku", "cp1250"),
        ("Деформация", "cp1251"),
        ("Παραμόρφωση", "cp1253"),
        ("Sıcaklık", "cp1254"),
        ("Dehnung µm/m", "cp850"),
        ("ひずみ", "cp932"),
        ("应变", "gbk"),
        ("Деформация", "utf-16-le"),
    ],
)
def test_a_name_keeps_its_letters_in_any_code_page(read, name, page):
    assert read(PLAIN.replace("left", name).encode(page)).channels[0].name == name


def test_a_code_page_may_first_show_far_into_a_file(read):
    rows = "".join(f"{row},1\n" for row in range(20000))
    assert read(f"time,a\n{rows}20000,défaut\n".encode("cp1252")).broken == [
        (20002, '"défaut" in column "a" is not a number')
    ]


def test_a_cell_in_another_unit_than_its_column_is_no_number(read):
    table = read("time,a\n0,1.5 mm\n1,2.5 mm\n2,0.003 m\n3,4 mm\n")
    np.testing.assert_array_equal(table.values[:, 0], [1.5, 2.5, np.nan, 4])
    assert (table.channels[0].unit, [line for line, _ in table.broken]) == ("mm", [4])


@pytest.mark.parametrize("form", ["{:.3f}", "{:.9G}", "{:.0f}", "{:.4e}"])
@pytest.mark.parametrize("level", [-478.5, 5.9e-6])
def test_a_last_line_is_used_if_whole_and_is_no_spike_if_cut(read, form, level):
    signal = level * (1 + np.random.default_rng(0).normal(0, 0.002, 40))
    cells = [form.format(value) for value in signal]
    text = "time,a\n" + "\n".join(f"{at},{cell}" for at, cell in enumerate(cells))
    assert read(text).values[:, 0].tolist() == list(map(float, cells))
    for lost in range(1, len(cells[-1])):
        last = read(text[:-lost]).values[-1, 0]
        assert np.isnan(last) or last == pytest.approx(float(cells[-1]), rel=0.02)


def test_a_cut_off_line_is_reported_and_a_short_whole_one_is_not(read):
    assert "cut off" in dict(read("a\n-478.51\n-478.4\n-478.62\n-47").broken)[5]
    assert read("a\n0.25\n-1.125\n0.5\n0").values[-1, 0] == 0
    assert read("a\n0.25\n0.125\n0.5\n90").values[-1, 0] == 90


@pytest.mark.parametrize("settings", [{}, {"time_column": "none"}])
def test_a_footer_and_its_sums_are_no_samples(read, settings):
    table = read(PLAIN + "\nMean,7,-10.5\nMax,12.5,0\nEnd of data\n", **settings)
    np.testing.assert_array_equal(table.values[:, -2:], VALUES)
    assert (table.broken, table.notes) == (
        [],
        ['from line 15 on, "Mean,7,-10.5", it holds no samples.'],
    )


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("x,101,102\n" + BODY, ["101", "102"]),
        ("Site,North\na,b\n5,1\n2,7\n", ["a", "b"]),
        ("Site,North\ntime,g\n0,1\n1,7\n", ["g"]),
    ],
)
def test_names_may_look_like_samples_or_units(read, content, names):
    assert [column.name for column in read(content).channels] == names


def test_a_long_column_of_row_numbers_is_not_the_time(read):
    assert read("n,a\n" + "".join(f"{n},{n % 7}\n" for n in range(40000))).rate_hz is None


def test_one_row_is_a_table(read):
    assert read("time,a,b\n0,1.5,2").values.tolist() == [[1.5, 2]]


def test_names_stay_over_their_columns_where_spaces_part_date_and_time(read):
    rows = "".join(f"2024-04-03 10:00:0{at}  {at}  7\n" for at in range(4))
    for header in ("Time  Gauge 1  Gauge 2", 'Time "Gauge 1" "Gauge 2"'):
        channels = read(f"{header}\n{rows}").channels
        assert [(each.name, each.position) for each in channels] == [("Gauge 1", 3), ("Gauge 2", 4)]


def test_rows_may_leave_out_their_last_empty_cells(read):
    table = read(PLAIN.replace("right", "right,spare").replace(ROWS[3], ROWS[3] + ",8"))
    assert (table.channels[2].name, np.nansum(table.values[:, 2]), table.broken) == ("spare", 8, [])


def test_lines_that_are_passed_over_and_may_matter_are_named(read):
    assert "lines 1 to 5 do not fit" in read("1,2\n" * 5 + PLAIN).notes[0]
    assert "2 names for 5 columns" in read("time,a\n" + BODY.replace("\n", ",1,2\n")).notes[0]


def test_a_campbell_file_gives_its_measurements_and_no_text_or_record_numbers(read, data):
    path = data / "formats" / "TOA5_TOB1_full16_2026_02_19_0946.dat"
    _, names, _, _, *rows = csv.reader(path.read_text().splitlines())
    table = read(path.read_bytes())
    others = ("TIMESTAMP", "RECORD", "text_val", "temp_TMx", "temp_bool8")
    kept = [at for at, name in enumerate(names) if not name.startswith(others)]
    assert [each.name for each in table.channels] == [names[at] for at in kept]
    assert (table.channels[0].unit, table.rate_hz, table.broken) == ("degC", 200, [])
    np.testing.assert_array_equal(table.values, np.array(rows)[:, kept].astype(float))


def test_broken_rows_among_many_good_ones_keep_their_lines(read):
    rows = [f"{row},{row % 7}" if row % 997 else f"{row},oops\n" for row in range(1, 5000)]
    table = read("time,a\n" + "\n".join(rows))
    assert [line for line, _ in table.broken] == [998 * count for count in range(1, 6)]
    expected = [row % 7 if row % 997 else np.nan for row in range(1, 5000)]
    np.testing.assert_array_equal(table.values[:, 0], expected)


def test_a_file_at_the_limits_is_read(read):
    names = ",".join(f"c{at}" for at in range(1, MOST_COLUMNS))
    rows = "".join(f"{row}{',7' * (MOST_COLUMNS - 1)}\n" for row in range(2))
    table = read(f"{'#' * LONGEST_LINE}\ntime,{names}\n{rows}")
    assert (table.values.shape, table.channels[-1].name) == ((2, MOST_COLUMNS - 1), "c9999")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "run.csv is empty"),
        ("\n\n# only this\n", "run.csv is empty"),
        ("time,left,right\n", "holds no samples"),
        ("time\n0\n1\n", "times but no samples"),
        ("Notes on the test\nWe used 4 gauges\nand left at noon.\n", "holds no samples"),
        (np.random.default_rng(0).bytes(5000), "a binary file"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_file_without_samples_says_so(read, content, message):
    with pytest.raises(NoSamplesError, match=message):
        read(content)


def test_missing_values_are_nan_and_no_broken_rows(read):
    table = read("time,a,b\n0,1,2\n1,,NaN\n2,NAN,3\n3,#N/A,inf\n4,5,6\n")
    assert (np.isnan(table.values).sum(axis=0).tolist(), table.broken) == ([3, 2], [])


@pytest.mark.parametrize("piece", [200, 1 << 20])
@pytest.mark.parametrize("at", [0, 5, 11])
@pytest.mark.parametrize(
    ("row", "reason", "kept"),
    [
        ("{},oops,1", '"oops" in column "left" is not a number', 12),
        ("{},1", "it has 2 of 3 cells", 11),
        ("{},1,2,3", "it has 4 of 3 cells", 11),
        ('{},"1,2', "it has 2 of 3 cells", 11),
        ("x{},1,2", "is not a time", 11),
        ("#DIV/0!,1,2", "is not a time", 11),
        ("0.0", "it has 1 of 3 cells", 11),
    ],
)
def test_a_broken_row_is_reported_with_its_line(read, monkeypatch, piece, at, row, reason, kept):
    monkeypatch.setattr(source, "_PIECE_BYTES", piece)
    rows = [*ROWS[:at], row.format(f"{at / 100:.2f}"), *ROWS[at + 1 :]]
    table = read("A title\n\ntime,left,right\n" + "\n".join(rows))
    ((line, said),) = table.broken
    assert (line, len(table.values), table.rate_hz) == (at + 4, kept, 100)
    assert reason in said


def test_without_a_clock_a_broken_row_keeps_its_place(read):
    table = read("a,b\n1,2\n7,3\n5\n2,9\n", rate="10 Hz")
    np.testing.assert_array_equal(table.values[:, 0], [1, 7, np.nan, 2])


def test_a_repeated_row_is_left_out_and_reported(read):
    table = read(PLAIN.replace(ROWS[4], f"{ROWS[4]}\n{ROWS[4]}"))
    assert [line for line, _ in table.broken] == [7]
    np.testing.assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (stamped([*range(50, 70), *range(60, 80)]), "run.csv, line 22: time runs backwards, by 9"),
        ("1,5\n7,25\n3,5\n", "could be one number or two"),
        ("time,a\n0,00,1,5\n0,01,2,5\n", "some commas may mark decimals"),
        (PLAIN + "time,right,left\n0.12,1,2\n", 'line 14: a new header has "right" where'),
        (f"time,left,right\ns,ue,g\n{BODY}s,ue,mg\n0.12,1,2\n", 'has "mg" where the first has "g"'),
        (
            PLAIN + "1" * (LONGEST_LINE + 1) + "\n",
            "line 14: it is longer than the limit of 1,000,000",
        ),
        ("1," * MOST_COLUMNS + "1\n", "more than the limit of 10,000 columns"),
        (stamped(45385 + row / 144 for row in range(9)), "seconds or a spreadsheet's date"),
        ("time (UTC+33),a\n2025-06-20 12:00:00,1\n2025-06-20 12:00:01,2\n", "no known zone"),
        ("time;a\n1;898\n2;1.101\n", 'point in "1.101" could mark decimals or thousands'),
        ("date,time,a\n20.06.2025,12:00:00,1\n,12:00:01,2\n,12:00:02,3\n", "have no date"),
        ("time;a\n1;1,234\n2;5,678\n", "could mark decimals or thousands"),
        (stamped(f"03/04/2024 10:00:0{s}" for s in range(5)), "day and month could be swapped"),
        (
            PLAIN + "".join(f"{row / 100},x,y\n" for row in range(12, 32)),
            "too many rows are broken",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_file_that_cannot_be_used_says_why(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


@pytest.mark.parametrize(
    ("form", "settings"),
    [
        ("2024-04-03T10:00:{:05.2f}Z", {}),
        ("2024-04-03 12:00:{:05.2f}+02:00", {}),
        ("2024/04/03 10:00:{:05.2f}", {}),
        ("03.04.2024 10:00:{:05.2f}", {}),
        ("03-Apr-2024 10:00:{:05.2f}", {}),
        ("04/03/2024 10:00:{:05.2f} AM", {"time_format": "%m/%d/%Y %I:%M:%S %p"}),
        ("2024-03-04 10:00:{:05.2f}", {"time_format": "%Y-%d-%m %H:%M:%S.%f"}),
        ("17121384{:05.2f}", {}),
    ],
)
def test_dates_come_out_in_utc(read, form, settings):
    table = read(stamped(form.format(row / 4) for row in range(40)), **settings)
    assert (format_time(table.start_ns), table.rate_hz) == ("2024-04-03T10:00:00.000000Z", 4)
    assert table.is_dated


def test_a_spreadsheets_days_are_dates_and_seconds_of_the_day_are_not(read):
    table = read(stamped(45385.5 + row / 144 for row in range(99)), time_unit="d")
    assert (format_time(table.start_ns), table.rate_hz) == ("2024-04-03T12:00:00.000000Z", 1 / 600)
    assert read(stamped(45385 + row / 100 for row in range(99))).rate_hz == 100


def test_date_and_time_may_stand_in_two_columns(read):
    table = read("Date,Time,a\n" + "".join(f"2024-04-03,10:0{m}:00,{m % 3}\n" for m in range(6)))
    assert (format_time(table.start_ns), table.rate_hz) == ("2024-04-03T10:00:00.000000Z", 1 / 60)


@pytest.mark.parametrize("heading", ["time_ms", "Time [ms]"])
def test_a_time_in_milliseconds_is_read_so(read, heading):
    assert read(stamped(range(0, 100, 5)).replace("time", heading)).rate_hz == 200


@pytest.mark.parametrize(
    ("rate", "decimals"),
    [(1024, 6), (1024, 3), (256, 3), (600, 3), (128, 4), (300, 4), (1 / 0.003, 3), (50, 0)],
)
def test_rounded_stamps_give_the_true_rate_and_no_gap(read, rate, decimals):
    table = read(stamped(f"{row / rate:.{decimals}f}" for row in range(20000)))
    assert (table.rate_hz, len(table.values), len(table.runs)) == (
        pytest.approx(rate, rel=1e-9),
        20000,
        1,
    )


def test_a_gap_starts_a_new_run_at_its_own_time(read):
    table = read(stamped(f"{row / 100:.2f}" for row in [*range(500), *range(800, 900)]))
    assert [(run.start_ns, len(run.values)) for run in table.runs] == [(0, 500), (8 * 10**9, 100)]


@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_a_drifting_clock_is_followed_without_a_gap_or_an_overlap(read, drift):
    stamps = np.arange(50000) / 100 * (1 + drift)
    runs = read(stamped(f"{stamp:.5f}" for stamp in stamps), rate="100 Hz").runs
    placed = np.concatenate([run.start_ns / 1e9 + np.arange(len(run.values)) / 100 for run in runs])
    assert placed == pytest.approx(stamps, abs=0.0051)
    assert np.diff(placed) == pytest.approx(np.full(49999, 0.01), abs=0.0045)


def test_irregular_readings_keep_their_own_times(read):
    stamps = [0, 50, 700, 720, 2000, 2300, 9000]
    assert [(run.start_ns / 1e9, run.rate_hz) for run in read(stamped(stamps)).runs] == [
        (s, 0) for s in stamps
    ]


def test_a_rising_column_need_not_be_the_time(read):
    assert read("1,5\n2,3\n3,9\n", decimal=".").rate_hz is None
    assert len(read("T,a\n20.1,5\n20.2,3\n20.3,9\n", rate="100 Hz").channels) == 2
    assert len(read(PLAIN, time_column="none").channels) == 3


def test_a_zone_in_the_heading_and_labviews_epoch_are_heeded(read):
    local = stamped(f"2024-04-03 12:00:0{row}" for row in range(5)).replace("time", "Time (UTC+2)")
    labview = stamped(3794983200 + row for row in range(5))
    assert {format_time(read(each).start_ns) for each in (local, labview)} == {
        "2024-04-03T10:00:00.000000Z"
    }


def test_thousands_that_come_late_between_semicolons_are_not_taken_for_decimals(read):
    content = "a;b\n" + "898;5\n900;4\n" * 100_000 + "1.101;3\n1.5;2\n"
    table = read(content, rate="1 Hz")
    np.testing.assert_array_equal(table.values[-2:, 0], [np.nan, 1.5])
    assert "--decimal" in table.broken[0][1]
    assert read(content, rate="1 Hz", decimal=",").values[-2, 0] == 1101
