"""The one way in which commands open a logger's file."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from spanwatch.bridges.files import Files
from spanwatch.bridges.loading import BridgeFile, explain
from spanwatch.cli.output import warn
from spanwatch.errors import InputError, quote
from spanwatch.ingest.files import Receipt
from spanwatch.ingest.mapping import MappedFile, in_time_order
from spanwatch.ingest.opening import open_tables
from spanwatch.ingest.table import BrokenRows, Table
from spanwatch.records.times import parse_time

_Settings = TypeVar("_Settings", bound=Files)


def file_settings(flags: Mapping[str, Any], base: _Settings) -> _Settings:
    """The bridge file's settings, with the command's flags over them."""
    given = {key: flags[key] for key in type(base).model_fields if flags.get(key) is not None}
    if "rate" in given and not given["rate"].strip()[-1:].isalpha():
        given["rate"] += " Hz"
    if given.get("delimiter") in ("\\t", "tab"):
        given["delimiter"] = "\t"
    try:
        checked = type(base).model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"--{str(problem['loc'][0]).replace('_', '-')}: {explain(problem)}"
        ) from None
    return base.model_copy(update={key: getattr(checked, key) for key in given})


def open_table(path: Path, settings: Files, is_growing: Callable[[], bool] | None = None) -> Table:
    return open_tables(path, settings, is_growing)[0]


def warn_of_broken(table: Table, broken: BrokenRows) -> None:
    for row in broken.first:
        warn(f"{table.name}, line {row.line}: {row.reason}. The rest is used.")
    if broken.count > len(broken.first):
        warn(f"{table.name}: {broken.count} rows are broken in all.")


def open_files(
    file: BridgeFile, paths: Sequence[Path], flags: Mapping[str, Any], start: str | None
) -> list[MappedFile]:
    settings = file_settings(flags, file.bridge.files)
    files = in_time_order([MappedFile(file, open_table(path, settings)) for path in paths])
    if start and files and files[0].table.is_dated:
        warn(f"--start is not used, since {files[0].table.name} has its own dates.")
    return files


def read_start(start: str | None) -> int | None:
    try:
        return None if start is None else parse_time(start)
    except (ValueError, OverflowError):
        fix = "Write it like 2026-03-16T10:45:00Z, between the years 1824 and 2115."
        raise InputError(f"--start: {quote(start)} is not a time. {fix}") from None


def warn_of_file(table: Table, receipt: Receipt) -> None:
    warn_of_broken(table, receipt.broken)
    if receipt.known_rows:
        part = (
            "it" if receipt.known_rows == receipt.rows else f"its first {receipt.known_rows} rows"
        )
        warn(
            f"{table.name}: the results hold {part} already, from {receipt.known_as}. "
            "Nothing counts twice."
        )
    twice = "If it repeats earlier data, that now counts twice: replay into a new store."
    if receipt.resembles:
        warn(f"{table.name} begins like {receipt.resembles} but differs, so it is new. {twice}")
    elif receipt.was_moved:
        warn(f"{table.name}: its times would overlap earlier data, so it follows that. {twice}")
