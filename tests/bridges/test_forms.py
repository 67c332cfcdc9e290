"""Bridge files and their tables as people save them, and past their limits."""

import json
import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.bridges.loading import load_bridge
from spanwatch.bridges.spelling import plain_quantity
from spanwatch.bridges.tables import read_curves
from spanwatch.bridges.toml import Form, parse_toml
from spanwatch.cli.bridges import sound_bridge
from spanwatch.errors import InputError
from tests.bridges.oversized import OVERSIZED
from tests.bridges.test_loading import parse

PLAIN = """name = "Brücke"
traffic = "road"

[structure]
type = "beam"
spans = ["30.5 m", "20 m"]
bending_stiffness = "7.386e10 N*m^2"
mass = "25 t/m"

[loads]
design = ["HL-93"]
share = 0.75

[[sensors]]
id = "mid"
kind = "strain"
unit = "µm/m"
despike = false
limits = { alarm_below = "-120.5 µm/m" }

[[sensors]]
id = "pier"
kind = "tilt"
unit = "mrad"
measures = "pier tilt"
support = "pier 1"
"""
SAVED = {
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "UTF-32": PLAIN.encode("utf-32"),
    "code page": PLAIN.encode("cp1252"),
    "two editors": PLAIN[:50].encode("cp1252") + PLAIN[50:].encode("utf-8-sig"),
    "returns": PLAIN.replace("\n", "\r").encode(),
    "padding": PLAIN.encode() + b"\x1a\0\0\0",
    "copied from a page": f"```toml\n{PLAIN}```\n".encode(),
    "curled quotes": re.sub(r'"(.*?)"', r"“\1”", PLAIN).replace("“road”", "‘road’").encode(),
    "no-break spaces": PLAIN.replace(" ", "\xa0").encode(),
    "capital keys": re.sub(r"\w+(?= =|]\n)|false", lambda x: x[0].upper(), PLAIN).encode(),
    "one capital section": PLAIN.replace("[[sensors]]", "[[ Sensors ]]", 1).encode(),
    "spaced keys": PLAIN.replace("g_s", "g s").replace("mass =", '" Mass " =').encode(),
    "choices": re.sub(
        r'"(road|beam|strain|HL-93|pier .+)"', lambda x: f'" {x[1].swapcase()} "', PLAIN
    ).encode(),
    "decimal commas": PLAIN.replace(".", ",").replace("-120", "–120").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_bridge_file_reads_the_same_however_it_is_saved(tmp_path, form):
    (tmp_path / "river.toml").write_bytes(SAVED[form])
    assert load_bridge(str(tmp_path / "river.toml")).bridge == parse(PLAIN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("30.5", "1,234").encode(), 'spans, entry 1: "1,234 m" could be read in two'),
        (PLAIN.replace("0.75", "1,250").encode(), "line 12: the comma in 1,250 could mark"),
        (
            PLAIN.replace("30.5", "30,5").replace("25 t/m", "25.000 kg/m").encode(),
            "line 8: the point in 25.000 could part thousands, since line 6",
        ),
        (PLAIN.encode() + "x = 1\n".encode("utf-16"), "line 27: this is not text, or not in one"),
        (PLAIN[: PLAIN.index('"20 m')].encode(), "line 6: it ends too soon"),
        (PLAIN.encode() + b'[baseline]\nuntil = "2026"', "until: write a time such as"),
    ],
    ids=["quantity", "number", "both marks", "appended", "cut off", "a year alone"],
)
def test_what_is_in_doubt_is_refused_with_its_place(tmp_path, content, message):
    (tmp_path / "river.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_bridge(str(tmp_path / "river.toml"))


@pytest.mark.parametrize(
    "text", ["1 234,5 kN", "1.234,5 kN", "1,234.5 kN", "1'234.5 kN", "1,2345e3\u202fkN"]
)
def test_thousands_are_read_where_they_are_sure(text):
    number, unit = plain_quantity(text).split()
    assert (float(number), unit) == (1234.5, "kN")


@given(st.lists(st.text("\"'“”#\\[]=. \nAz\xa0"), max_size=4))
def test_texts_in_valid_toml_stay_as_they_are(texts):
    text = f"a = {json.dumps(texts, ensure_ascii=False)}  # it's “so\nb = '''{'“['.join('ab')}'''"
    assert parse_toml(text, "a.toml", Form("", "", "")) == tomllib.loads(text)


@pytest.mark.parametrize("path", [r"data\lines.csv", r"data\new.csv", r".\data\\table.csv"])
def test_a_table_may_have_a_path_from_windows(tmp_path, path):
    (tmp_path / "data").mkdir()
    (tmp_path / path.replace("\\", "/")).write_text("x [m]\t4,5 Hz\n0\t0\n10\t1\n20\t0", "utf-16")
    (tmp_path / "b.toml").write_text(
        f'[structure]\ntype = "measured"\nspans = ["20 m"]\nmodes = "{path}"'
    )
    assert "4,5 Hz" in sound_bridge(str(tmp_path / "b.toml")).bridge.attached[0][1]


def test_a_weighing_table_reads_the_same_from_a_spreadsheet(tmp_path):
    rows = "".join(f"1;{at};{at / 4};seen;\n;;;\n" for at in range(5)).replace(".", ",")
    head = '"# spanwatch weighing lines"; format 1;;\n Lane ;POSITION_M;MID;Note;\n-;[m];µε/kN'
    (tmp_path / "w.csv").write_text(f"sep=;\n{head}\n{rows}", "utf-16")
    (tmp_path / "b.toml").write_text(f'{PLAIN}[weighing]\nlines = "w.csv"', "utf-8")
    bridge = load_bridge(str(tmp_path / "b.toml")).bridge
    table = bridge.weighing.table(dict(bridge.attached))
    places, (values,) = table.lanes[1]
    assert table.gauges == ("mid",)
    np.testing.assert_allclose([places, 4e9 * values], [range(5)] * 2)


def test_a_comma_in_a_table_that_could_part_thousands_is_refused():
    with pytest.raises(ValueError, match='line 3: the comma in "1,250" could mark'):
        read_curves("t.csv", "x [m];a [mm/kN]\n0;0\n10;1,250\n20;0\n")


@pytest.mark.parametrize("limit", OVERSIZED)
def test_a_file_past_a_limit_is_refused(tmp_path, limit):
    files, message = OVERSIZED[limit]
    for name, text in files().items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        sound_bridge(str(tmp_path / "b.toml"))
