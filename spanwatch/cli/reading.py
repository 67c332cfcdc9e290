"""The one way in which commands open a logger's file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from spanwatch.bridges.bridge import Files
from spanwatch.bridges.loading import explain
from spanwatch.cli.output import warn
from spanwatch.errors import InputError
from spanwatch.ingest.table import BrokenRows, Table
from spanwatch.ingest.text.reader import TextTable


def file_settings(flags: Mapping[str, Any], base: Files | None = None) -> Files:
    """The bridge file's settings, if there are any, with the command's flags over them."""
    given = {key: flags[key] for key in Files.model_fields if flags.get(key) is not None}
    if "rate" in given and not given["rate"].strip()[-1:].isalpha():
        given["rate"] += " Hz"
    if given.get("delimiter") in ("\\t", "tab"):
        given["delimiter"] = "\t"
    try:
        checked = Files.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"--{str(problem['loc'][0]).replace('_', '-')}: {explain(problem)}"
        ) from None
    return (base or checked).model_copy(update={key: getattr(checked, key) for key in given})


def open_table(path: Path, settings: Files) -> Table:
    return TextTable(path, settings)


def warn_of_broken(table: Table, broken: BrokenRows) -> None:
    for row in broken.first:
        warn(f"{table.name}, line {row.line}: {row.reason}. The rest is used.")
    if broken.count > len(broken.first):
        warn(f"{table.name}: {broken.count} rows are broken in all.")
