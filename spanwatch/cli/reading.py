"""The one way in which commands open a logger's file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from spanwatch.bridges.files import Files
from spanwatch.bridges.loading import BridgeFile, explain
from spanwatch.cli.output import progress, warn
from spanwatch.errors import InputError, quote
from spanwatch.ingest.arranging import arrange
from spanwatch.ingest.chains import chains
from spanwatch.ingest.files import Receipt
from spanwatch.ingest.gathering import gather
from spanwatch.ingest.opening import open_each, open_tables
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import BrokenRows, Table
from spanwatch.ingest.weaving import MappedFile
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


def open_path(path: Path, settings: Files) -> list[Table]:
    """The tables of a file, a folder or an archive, one for each file and clock."""
    tables = open_tables(path, settings, warn)
    warn_of_notes(tables)
    return tables


def open_all(origins: Sequence[Origin], settings: Files) -> list[tuple[Origin, list[Table]]]:
    opened = []
    with progress("Opening files") as advance:
        for each in open_each(origins, settings, warn):
            opened.append(each)
            advance(len(opened) / len(origins))
    return opened


def warn_of_notes(tables: Iterable[Table]) -> None:
    """Each note is told once."""
    notes = dict[str, None]()
    for table in tables:
        notes |= dict.fromkeys(f"{table.name}: {note}" for note in table.notes)
        table.notes.clear()
    for note in notes:
        warn(note)


def warn_of_broken(table: Table, broken: BrokenRows) -> None:
    warn_of_notes([table])
    warn_of_rows(table.name, broken)


def warn_of_rows(name: str, broken: BrokenRows) -> None:
    for row in broken.first:
        warn(f"{row.place}: {row.reason}. The rest is used.")
    if broken.count > len(broken.first):
        warn(f"{name}: {broken.count} rows are broken in all.")


def open_files(
    file: BridgeFile, origins: Sequence[Origin], flags: Mapping[str, Any], start: str | None
) -> list[MappedFile]:
    settings = file_settings(flags, file.bridge.files)
    opened = open_all(origins, settings)
    files = arrange(file, opened, warn)
    warn_of_notes(table for _, tables in opened for table in tables)
    if start and files and files[0].table.is_dated:
        warn(f"--start is not used, since {files[0].table.name} has its own dates.")
    return files


def open_as_one(
    file: BridgeFile, path: Path, settings: Files, is_growing: Callable[[], bool] | None = None
) -> MappedFile:
    """All that a path holds as one recording, which must have every sensor."""
    opened = list(open_each(gather([path], warn), settings, warn, is_growing))
    tables = [table for _, own in opened for table in own]
    whole = replace(opened[0][0], name=str(path), is_found=False)
    first, *more = arrange(file, [(whole, chains(str(path), tables))], warn)
    if more:
        raise InputError(f"{path} holds recordings with different columns. Give them one by one.")
    warn_of_notes(tables)
    return first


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
