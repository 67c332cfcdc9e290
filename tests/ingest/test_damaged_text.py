"""Whatever has happened to a text file, the result is data or an InputError."""

import faulthandler
import io
import random
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Run
from spanwatch.ingest.text import source
from spanwatch.ingest.text.cells import Dialect, is_empty
from spanwatch.ingest.text.reader import TextTable
from spanwatch.ingest.text.scanning import Scanner
from tests.rig import IS_LONG_STUDY

LONG_RUN_S, PATIENCE_S = 600, 30
FILES = [
    (head + "".join(row.format(n, n / 4, (-1.5) ** (n % 5)) + "\n" for n in range(count))).encode()
    for head, row in [
        ("time,a,b\n", "{1},{2},{0}"),
        ("", "{2}"),
        ("a,b\n", "{2},{2:.3e}"),
        ("# t a\n", "  {1:.4e}  {2:.18e}"),
        ("sep=;\nBrücke: 4\n\nZeit;a;b\ns;µm/m;g\n", "{0},5;({0},25);1.234,5"),
        ('Time (UTC+2),"a\n[g]",note\n', '2024-04-03T10:00:{1:05.2f},{2} g,"x, y"'),
        ("Date\tTime\ta\n", "13/04/2024\t10:{0:02}:00 PM\t{2}"),
        ("Year,Month,Day,Hour,Minute,a\n", "2024,10,27,2,{0},{2}"),
        ("a|epoch\n", "{2}|17121384{0:02}000"),
        ("elapsed a\n", "0:00:{1:05.2f} {2}"),
        (
            '"TOA5","1"\n"TIMESTAMP","RECORD","a(1)","b"\n"TS","RN","degC",""\n"","","Smp","Smp"\n',
            '"2024-10-27 02:59:{0:02}",{0},"NAN","77"',
        ),
    ]
    for count in (2, 14)
]
MARKS = [
    each.encode() for each in [*",;\t |\"'\n\r\0.-+eD:/#%([)]019TZµ−٣²\ufeff\x1a\x85", "\r\n", "  "]
]
WORDS = b"NaN inf 1e999 1e-400 1e300 time Total 1,234 9999-99-99 24:60:60 +99:99 PM \xff\xfe \xe6m"
SETTINGS = [
    *[{}] * 16,
    *({"delimiter": each} for each in ',; "\n1é'),
    *({"decimal": each} for each in ".,"),
    *({"encoding": each} for each in ("utf-16", "utf-8", "cp932", "utf-7")),
    *({"time_column": each} for each in ("none", 2, "a")),
    *({"time_unit": each} for each in ("d", "ns")),
    {"time_format": "%d/%m/%Y %I:%M:%S %p"},
    {"timezone": "Europe/Oslo"},
    {"rate": "4 Hz"},
]


def damage(chance):
    """A file with bytes put in, changed, lost or repeated, and the settings to read it with."""
    text = chance.choice(FILES)
    for _ in range(chance.choice([1, 1, 2, 3, 8])):
        at, mark = chance.randint(0, len(text)), chance.choice(MARKS + WORDS.split())
        stop = at + chance.choice([1, 1, 2, 10, 100])
        text = chance.choice([
            text[:at] + mark + text[at:],
            text[:at] + mark + text[stop:],
            text[:at] + mark * chance.choice([3, 30, 3000]) + text[at:],
            text[:at] + chance.randbytes(2) + text[stop:],
            text[:at] + text[stop:],
            text[:stop] + text[at:],
            text[:at],
            text[at:],
            text[:at] + chance.choice(FILES),
            text.replace(text[at : at + 1] or b"\n", mark),
        ])[:50_000]  # fmt: skip
    if chance.random() > 0.95:
        text = text.decode(errors="replace").encode(chance.choice(["utf-16", "utf-16-be"]))
    return text, chance.choice(SETTINGS), chance.random() > 0.9


def read(content, settings, is_live):
    """How many rows it gave."""
    origin = Origin("run.csv", Path("run.csv"), len(content), lambda: io.BytesIO(content))
    settings, is_growing = Files(**settings), (lambda: False) if is_live else None
    with suppress(InputError):
        table = TextTable(source.TextSource(origin, settings.encoding, is_growing), settings)
        runs = [x for x in table.read(range(len(table.channels))) if isinstance(x, Run)]
        assert all(x.values.shape[1] == len(table.channels) for x in runs)
        assert not any(np.isinf(x.values).any() for x in runs)
        return sum(len(x.values) for x in runs)
    return 0


@given(st.randoms(use_true_random=True))
def test_damaged_text_gives_data_or_an_input_error(chance):
    for _ in range(3):
        read(*damage(chance))


@pytest.mark.study
@pytest.mark.skipif(not IS_LONG_STUDY, reason="ten minutes, under make validate")
def test_ten_minutes_of_damaged_text_give_data_or_input_errors(monkeypatch):
    end_s, seed, with_data = time.process_time() + LONG_RUN_S, 0, 0
    try:
        while time.process_time() < end_s:
            seed += 1
            faulthandler.dump_traceback_later(PATIENCE_S, exit=True)
            monkeypatch.setattr(source, "_PIECE_BYTES", 1 << 20 if seed % 4 else 61)
            with_data += bool(read(*damage(random.Random(seed))))
    finally:
        faulthandler.cancel_dump_traceback_later()
        print(f"\nSeeds 1 to {seed:,}, of which {with_data:,} gave data")


def test_the_scanner_rounds_as_python_does():
    chance = np.random.default_rng(0)
    values = chance.normal(size=2000) * 10.0 ** chance.integers(-30, 30, 2000)
    cells = [form % x for x in values.tolist() for form in ("%r", "%.6g", "%.18e", "%.25f")]
    scanner = Scanner(Dialect(",", "."), range(1, 2), [0], [], as_text=False)
    (part,) = scanner.scan("\n".join([*cells, ""]).encode(), range(len(cells)))
    assert part.values[:, 0].tolist() == list(map(float, cells))


@pytest.mark.parametrize("marks", [",.", ";,", " .", "\t.", ",,"])
def test_the_scanner_takes_only_lines_that_read_alike_one_by_one(marks):
    chance, dialect = random.Random(0), Dialect(*marks)
    parts = [*'1207.,-+eD" \t#x(\0', "nan", "NA", "35", *marks[0] * 6]
    lines = ["".join(chance.choices(parts, k=chance.randint(0, 7))) for _ in range(5000)]
    scanner = Scanner(dialect, range(1, 3), [0, 1], [], as_text=False)
    (part,) = scanner.scan("\n".join([*lines, ""]).encode(), range(len(lines)))
    rows = [[*dialect.split(lines[at]), ""] for at in part.lines]
    numbers = [list(map(dialect.number, row[:2])) for row in rows]
    assert len(rows) > 200
    assert not any(any(row[2:]) for row in rows)
    assert not any(None in row for row in numbers)
    np.testing.assert_array_equal(part.values, numbers)
    assert all(is_empty(lines[at]) for at in set(range(5000)) - {*part.lines, *part.others})
