import gc
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwatch.bridges.loading import load_bridge, reference_names
from spanwatch.cli.bridges import sound_bridge
from spanwatch.cli.check import run_check
from spanwatch.errors import InputError
from spanwatch.reliability.effects import effects_of
from tests.damage import fuzz, scrambled
from tests.rig import EXAMPLES, IS_LONG_STUDY, ROOT

PAGES = "".join(page.read_text() for page in sorted(ROOT.glob("docs/*.md")))
TABLED = """traffic = "road"
structure = { type = "measured", spans = ["20 m"], mass = "9 t/m", modes = "m.csv", influence_lines = "i.csv" }
weighing = { lines = "w.csv" }
sensors = [{ id = "mid", kind = "strain", unit = "ue", position = "10 m", fibre = "bottom" }]
"""  # noqa: E501
TABLES = {
    "m.csv": "x [m],4 Hz,16 Hz\n0,0,0\n5,0.7,1\n10,1,0\n15,0.7,-1\n20,0,0\n",
    "i.csv": "x [m];mid [ue/kN];deflection at 10 m [mm/kN]\n0;0;0\n10;0,15;0,008\n20;0;0\n",
    "w.csv": "# spanwatch weighing lines, format 1\nlane,position_m,mid\n"
    + "".join(f"1,{5 * at},{min(at, 4 - at)}\n" for at in range(5)),
}
SOUND = [
    *(load_bridge(name).text for name in reference_names()),
    *(path.read_text() for path in sorted(EXAMPLES.glob("*.toml"))),
    *re.findall(r"```toml\n(.*?)```", PAGES, re.DOTALL),
    *[TABLED] * 4,
]
LINES = sorted({line for text in SOUND for line in text.splitlines()})
NUMBER = re.compile(r"(?<![\w^.-])-?\d[\d.]*(?:e-?\d+)?")
VALUE = re.compile(r'"[^"\n]*"|(?<== )[\w.:-]+|(?<== )\[[^]\n]*\]')
VALUES = sorted({value for text in SOUND for value in VALUE.findall(text)})
ODD = ["[]", "{}", '""', "[[1]]", "nan", "inf", "true", "0001-01-01", "10:45:00", "0x" + "f" * 5000]
NUMBERS = ["0", "-1", "1", "2", "40", "1e-300", "1e-12", "1e12", "1e29", "1e999", "9" * 400]
WORDS = [each.encode() for each in ("[", "{", '"', '"""', "'", "\\", "“", ",", ".", "\n", "\r")]


def altered(text, random):
    """Mostly still TOML, so that the damage reaches the twin."""
    lines, way = text.split("\n"), random.random()
    if way < 0.2:
        at = random.randrange(len(lines))
        lines[at : at + random.randint(0, 1)] = random.sample(LINES, random.randint(0, 1))
        return "\n".join(lines)
    if not (found := list((VALUE if way < 0.4 else NUMBER).finditer(text))):
        return text
    old = random.choice(found)
    if way < 0.4:
        new = random.choice(random.choice([VALUES, ODD]))
    elif way < 0.7 or not re.fullmatch(r"\d+\.?\d*", old[0]):
        new = random.choice(NUMBERS)
    else:
        new = f"{float(old[0]) * 10 ** random.uniform(-4, 4):.5g}"
    return text[: old.start()] + new + text[old.end() :]


def take_damaged(random, command):
    files = {"b.toml": random.choice(SOUND), **TABLES}
    name = random.choice(list(files)) if files["b.toml"] is TABLED else "b.toml"
    for _ in range(random.choice([1, 1, 2, 3])):
        files[name] = altered(files[name], random)
    with TemporaryDirectory() as folder:
        for each, text in files.items():
            content = text.encode(random.choice(["utf-8"] * 9 + ["utf-16"]))
            is_scrambled = each == name and random.random() < 0.25
            Path(folder, each).write_bytes(
                scrambled(content, random, WORDS) if is_scrambled else content
            )
        try:
            command(str(Path(folder, "b.toml")))
        except InputError:
            return "refused"
    return "read"


@given(st.randoms(use_true_random=True))
def test_a_damaged_bridge_file_gives_a_twin_or_our_own_error(random):
    take_damaged(random, sound_bridge)


@pytest.mark.study
@pytest.mark.skipif(not IS_LONG_STUDY, reason="ten minutes, under make validate")
def test_ten_minutes_of_damaged_bridge_files(monkeypatch):
    monkeypatch.setattr("spanwatch.cli.check.print_json", lambda _: None)
    monkeypatch.setattr("spanwatch.cli.bridges.warn", lambda _: None)
    kept = [each for each in gc.get_objects() if isinstance(each, type(effects_of))]
    kept = [
        each for each in kept if each.__module__.startswith(("spanwatch.twin", "spanwatch.rel"))
    ]

    def check(path):
        for each in kept:  # Thousands of twins would fill the memory.
            each.cache_clear()
        run_check(path, as_json=True)

    fuzz(lambda random: take_damaged(random, check))
