"""Bridge files from a path or by a reference bridge's name, with errors that say what to fix."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from spanwatch.bridges.bridge import FORMAT, Bridge
from spanwatch.bridges.texts import read_text
from spanwatch.bridges.toml import Form, parse_toml
from spanwatch.errors import InputError, quote, suggest
from spanwatch.limits import LARGEST_TABLE_BYTES, LARGEST_TOML_BYTES

_FORM = Form(
    'mass = "25 t/m"',
    ", and start each sensor with [[sensors]]",
    "The bridge file comes before the logger's files.",
)
# Only the monitor sets the adjustments.
_KEYS = [key for key in Bridge.model_fields if key != "adjustments"]
_EXPECTED = {
    "string_type": "write text in quotes.",
    "float_type": "write a plain number, without quotes or a unit.",
    "int_type": "write a whole number, without quotes.",
    "bool_type": "write true or false, without quotes.",
    "tuple_type": "write a list in square brackets.",
    "model_type": "write a table of keys.",
}


@dataclass(frozen=True)
class BridgeFile:
    """A bridge with the text that it came from, and what to call that text in a message."""

    bridge: Bridge
    text: str
    source: str


def reference_names() -> list[str]:
    folder = resources.files(__package__) / "reference"
    return sorted(entry.name.removesuffix(".toml") for entry in folder.iterdir())


def load_bridges(names: Sequence[str]) -> list[BridgeFile]:
    """A folder stands for its .toml files. No two bridges may have one id."""
    files: dict[str, BridgeFile] = {}
    for name in names:
        is_folder = Path(name).is_dir() and name not in reference_names()
        sources = sorted(map(str, Path(name).glob("*.toml"))) if is_folder else [name]
        if not sources:
            raise InputError(f"{name} holds no .toml file. Give a folder of bridge files.")
        for file in map(load_bridge, sources):
            if (other := files.setdefault(file.bridge.id, file)).text != file.text:
                shared = f"both have the id {quote(file.bridge.id)}. Give each its own."
                raise InputError(f"{other.source} and {file.source} {shared}")
    return list(files.values())


def load_bridge(path_or_name: str, *, with_weighing_lines: bool = True) -> BridgeFile:
    """A bridge that is about to be calibrated may lack the table that [weighing] names."""
    path = Path(path_or_name)
    if path_or_name in reference_names() and not path.is_file():
        content = (resources.files(__package__) / "reference" / f"{path.name}.toml").read_bytes()
        return parse_bridge(content.decode(), path_or_name, path_or_name)
    try:
        text = read_text(path, LARGEST_TOML_BYTES, _FORM.otherwise)
    except OSError as error:
        fix = "Give a bridge file's path, or a name from `spanwatch bridges`."
        if not path.suffix and (hint := suggest(path.name, reference_names())).startswith("Did"):
            fix += f" {hint}"
        raise InputError(f"{path_or_name}: {error.strerror}. {fix}") from None
    parsed = parse_bridge(text, path_or_name, path.stem)
    return _with_tables(parsed, path, with_weighing_lines=with_weighing_lines)


def read_table(path: Path) -> str:
    try:
        return read_text(path, LARGEST_TABLE_BYTES, "Give fewer positions or columns.")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file.") from None


def _with_tables(file: BridgeFile, path: Path, *, with_weighing_lines: bool) -> BridgeFile:
    """The tables that a file names join its text, so that a store holds the whole bridge."""
    bridge, tables = file.bridge, []
    if bridge.attached:
        return file
    named = [("structure", "influence_lines"), ("structure", "modes")]
    for section, key in named + [("weighing", "lines")] * with_weighing_lines:
        if name := getattr(getattr(bridge, section), key, None):
            beside = path.parent / name
            if not os.path.isfile(beside):  # noqa: PTH113 - Path raises for too long a name.
                fix = "Give its path from the bridge file's folder."
                fix += " `spanwatch calibrate` writes it." * (section == "weighing")
                where = f"{file.source}, [{section}], {key}"
                raise InputError(f"{where}: {beside} is not a file. {fix}")
            tables.append([name, read_table(beside)])
    if not tables:
        return file
    attached = json.dumps(tables, ensure_ascii=False).replace("\x7f", "\\u007f")
    return parse_bridge(f"attached = {attached}\n{file.text}", file.source, path.stem)


def parse_bridge(text: str, source: str, default_id: str) -> BridgeFile:
    table = parse_toml(text, source, _FORM)
    if not table:
        raise InputError(f"{source} is empty. `spanwatch init FILE` prints one to start from.")
    if type(table.get("format")) is int and table["format"] > FORMAT:
        reads = f"this release reads format {FORMAT}. Upgrade spanwatch."
        raise InputError(f"{source} has format {table['format']}, and {reads}")
    for key in (key for key in table if key not in _KEYS):
        raise InputError(f"{source}: {quote(key)} is not a known key. {suggest(key, _KEYS, 24)}")
    table.setdefault("id", default_id)
    table.setdefault("name", table["id"])
    try:
        bridge = Bridge.model_validate(table)
    except ValidationError as error:
        raise InputError(locate(source, table, error.errors()[0])) from None
    try:
        if bridge.weighing:
            tables = bridge.weighing.checked(bridge.sensors, dict(bridge.attached))
            bridge = bridge.model_copy(update={"attached": tuple(tables.items())})
    except ValueError as error:
        raise InputError(f"{source}, [weighing], {error}") from None
    return BridgeFile(bridge, text, source)


def locate(source: str, table: dict[str, Any], problem: ErrorDetails) -> str:
    """One of pydantic's findings with its place in the file."""
    location = list(problem["loc"][: -1 if problem["type"] == "missing" else None])
    return f"{', '.join([source, *_places(table, location)])}: {explain(problem)}"


def explain(problem: ErrorDetails) -> str:
    """One of pydantic's findings as a sentence that says what to write."""
    kind, context = problem["type"], problem.get("ctx", {})
    if kind == "missing":
        return f"the key {quote(problem['loc'][-1])} is missing. Add it."
    if kind == "value_error":
        return str(context["error"])
    if problem["loc"] == ("format",):
        return f"write format = {FORMAT}, without quotes."
    if kind == "literal_error":
        choices = [choice.strip("'") for choice in re.split(", | or ", context["expected"])]
        return f"{quote(problem['input'])} is not known. {suggest(str(problem['input']), choices)}"
    if problem["loc"] == ("sensors",) and kind != "too_long":
        return "start each sensor with [[sensors]], in double brackets."
    if kind == "tuple_type" and isinstance(problem["input"], dict):
        return (
            f"start each entry with [[{'.'.join(map(str, problem['loc']))}]], in double brackets."
        )
    if kind == "too_short":
        return f"give at least {context['min_length']} in this list."
    if kind == "too_long":
        return f"give at most {context['max_length']} in this list."
    return _EXPECTED.get(kind) or f"{problem['msg'].replace('Input', 'the value', 1)}."


def _places(table: dict[str, Any], location: list[int | str]) -> list[str]:
    places = [f"entry {step + 1}" if isinstance(step, int) else step for step in location]
    if len(location) > 1 and location[0] == "sensors" and isinstance(index := location[1], int):
        entry = table["sensors"][index]
        name = entry.get("id") if isinstance(entry, dict) else None
        return [f"sensor {quote(name) if name else index + 1}", *places[2:]]
    if location and isinstance(table.get(str(location[0])), dict):
        places[0] = f"[{places[0]}]"
    return places
