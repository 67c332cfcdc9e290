"""The lines above the vehicles in a scale's file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from spanwatch.bridges.files import Scale
from spanwatch.ingest.formats.columns import check_width
from spanwatch.ingest.table import Column
from spanwatch.ingest.text.cells import Dialect
from spanwatch.ingest.text.layout import are_units, column_of
from spanwatch.ingest.traffic.headings import Headings, read_headings
from spanwatch.limits import MOST_COLUMNS

# One that no number or date has.
_LETTER = re.compile(r"[^\W\d_eETZ]")
_ROW_OF_NUMBERS = re.compile(r'[\s",;]*+[-+]?[\d.]++[-/:,;\t "]')


@dataclass(frozen=True)
class Header:
    """`head` holds the titles, the names, and any row of units."""

    head: tuple[str, ...]
    dialect: Dialect
    columns: tuple[Column, ...]
    headings: Headings


def find_header(name: str, lines: Sequence[str], scale: Scale) -> Header | None:
    """By the line that names axle loads and spacings. Raises InputError if it is too wide."""
    for at, line in enumerate(lines):
        if not _LETTER.search(line) or _ROW_OF_NUMBERS.match(line):
            continue
        names, end = _whole_row(lines, at)
        for mark in (each for each in scale.delimiter or ",;\t| " if each in names):
            dialect = Dialect(mark, ".")
            cells = [" ".join(x.split()) for x in dialect.split(names.lstrip("#%/ "))]
            if read_headings(_columns(cells[:MOST_COLUMNS], []), scale).has_axles:
                check_width(name, len(cells) - (not cells[-1]))
                units = _units(dialect, lines[end : end + 1])
                columns = _columns(cells, units)
                head = tuple(lines[: end + bool(units)])
                return Header(head, dialect, columns, read_headings(columns, scale))
    return None


def _whole_row(lines: Sequence[str], at: int) -> tuple[str, int]:
    """A spreadsheet keeps the line breaks of headings that were wrapped by hand, in quotes."""
    quotes = 0
    for end, line in enumerate(lines[at:], at + 1):
        if (quotes := quotes + line.count('"')) % 2 == 0:
            return " ".join(lines[at:end]), end
    return lines[at], at + 1


def _units(dialect: Dialect, below: Sequence[str]) -> list[str]:
    cells = [cell.strip("[]() ") for line in below for cell in dialect.split(line.lstrip("#% "))]
    words = list(filter(None, cells))
    if not words or {"number", "stamp"} & set(map(dialect.kind, words)):
        return []
    weights = sum(word.lower() in ("kg", "t", "tonnes", "lb", "lbs") for word in words)
    return cells if weights > 1 or are_units(words) else []


def _columns(cells: Sequence[str], units: Sequence[str]) -> tuple[Column, ...]:
    return tuple(
        column_of(at + 1, cell, units[at] if at < len(units) else "")
        for at, cell in enumerate(cells)
    )
