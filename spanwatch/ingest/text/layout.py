"""How a text file is laid out: its dialect, its header, and where its data starts."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, zip_longest

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, NoSamplesError
from spanwatch.ingest.table import Column
from spanwatch.ingest.text.cells import CellKind, Dialect, is_empty
from spanwatch.ingest.text.dialects import find_dialect, with_units
from spanwatch.ingest.text.header import (
    TIME_NAME,
    Header,
    are_units,
    campbell_header,
    column_of,
    find_header,
    names_time,
)
from spanwatch.limits import LONGEST_LINE, MOST_COLUMNS

__all__ = ["TIME_NAME", "Layout", "are_units", "column_of", "find_dialect", "find_layout"]

_STARTS_WITH_NUMBER = re.compile(r"""[\s,;|"'(]*+[-+−]?[.,]?\d""")
_EXCEL_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*+', re.IGNORECASE)
_SAMPLE_LINES = 400
_SAMPLE_BYTES = 16_000


@dataclass(frozen=True)
class Layout:
    """`kinds` says what each column mostly holds. `first_line` counts from 0.

    `head` holds the lines above that. Rows leave out the last `unfilled` columns.
    `counter` is the index of a column that only numbers the records.
    """

    dialect: Dialect
    first_line: int
    columns: tuple[Column, ...]
    kinds: tuple[CellKind, ...]
    head: tuple[str, ...] = ()
    unfilled: int = 0
    counter: int | None = None
    notes: tuple[str, ...] = ()


def find_layout(name: str, lines: Sequence[str], settings: Files) -> Layout:
    """The layout that the first `lines` of a file show."""
    if lines and (stated := _EXCEL_DELIMITER.fullmatch(lines[0])):
        settings = settings.model_copy(update={"delimiter": settings.delimiter or stated[1]})
    filled, likely = _likely_rows(name, lines)
    # The later lines are the ones that are surely data.
    count = max(3, _SAMPLE_BYTES // (max(len(lines[at]) for at in likely) + 1))
    sample = [lines[at] for at in likely[min(len(likely) // 2, 100) :][:count]]
    later = lines[likely[-1] + 1 :: 1 + 4 * len(lines) // count]
    later = [line for line in later if _STARTS_WITH_NUMBER.match(line)]
    heading = lines[max((at for at in filled if at < likely[0]), default=likely[0])]
    early = [lines[at] for at in likely[: min(len(likely) // 2, 100, count)]]
    dialect = find_dialect(name, [heading], [*early, *sample, *later], settings)
    _check_width(name, max(len(dialect.split(line)) for line in sample[:3]) - 1)
    dialect = with_units(dialect, early + sample)
    kinds = _column_kinds(dialect, sample, early + later)
    header = campbell_header(dialect, lines)
    counter = header.names.index("RECORD") if header and "RECORD" in header.names else None
    if header:
        kinds = _with_quoted_text(dialect, kinds, sample[-1], counter)
    first = _first_row(
        dialect, lines, [at for at in filled if not header or at >= header.end], kinds
    )
    if first is None:
        fix = "Give a logger's file with a row of numbers for each sample."
        is_long = sum(map(len, lines)) + len(lines) >= LONGEST_LINE
        within = f" in its first {LONGEST_LINE:,} bytes, the limit for a header" * is_long
        raise NoSamplesError(f"{name} holds no samples{within}. {fix}")
    header = header or find_header(dialect, lines[:first], kinds)
    layout = _laid_out(dialect, lines, first, kinds, header)
    _check_width(
        name, len(layout.columns) - (not layout.columns[-1].name and kinds[-1] == "missing")
    )
    return replace(layout, counter=counter, notes=_doubts(name, layout, lines[first], header))


def _likely_rows(name: str, lines: Sequence[str]) -> tuple[list[int], list[int]]:
    """The lines that hold anything, and the first of them that look like samples."""
    filled, numbered = list[int](), list[int]()
    for at, line in enumerate(lines):
        if not is_empty(line):
            filled.append(at)
            numbered += [at] * bool(_STARTS_WITH_NUMBER.match(line))
        if len(numbered) == _SAMPLE_LINES:
            break
    if not filled:
        raise NoSamplesError(f"{name} is empty. Give a file with rows of samples.")
    after = sum(at > numbered[-1] for at in filled) if numbered else 0
    if numbered and after <= max(len(numbered), 50 if len(numbered) > 2 else 1):
        return filled, numbered
    return filled, filled[:_SAMPLE_LINES]


def _check_width(name: str, width: int) -> None:
    if width > MOST_COLUMNS:
        raise InputError(
            f"{name} has more than the limit of {MOST_COLUMNS:,} columns. "
            "Save it with a row for each time and a column for each channel."
        )


def _column_kinds(
    dialect: Dialect, sample: Sequence[str], others: Sequence[str]
) -> tuple[CellKind, ...]:
    """The `sample` alone sets the width, since the `others` may be notes. Prose has no kinds."""

    def kinds_in(lines: Sequence[str]) -> list[list[CellKind]]:
        rows = (list(map(dialect.kind, dialect.split(x)[: MOST_COLUMNS + 2])) for x in lines)
        return [row for row in rows if "number" in row or "stamp" in row]

    late, early = kinds_in(sample), kinds_in(others)
    widths = Counter(map(len, late or early))
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    kinds: list[CellKind] = []
    for column in zip(*(row for row in late + early if len(row) == width), strict=True):
        counts = Counter(column)
        order: tuple[CellKind, ...] = ("number", "stamp", "text")
        kind = max(order, key=lambda each: counts[each] * (1 if each == "text" else 4))
        kinds.append(kind if counts[kind] else "missing")
    is_wordy = dialect.delimiter == " " and kinds.count("text") >= width / 2
    return (
        () if is_wordy and (widths[width] < 3 or widths[width] < 0.8 * len(sample)) else (*kinds,)
    )


def _with_quoted_text(
    dialect: Dialect, kinds: Sequence[CellKind], row: str, counter: int | None
) -> tuple[CellKind, ...]:
    """A Campbell logger quotes text, even digits, and of its numbers only NAN and INF."""
    cells = re.sub(r'"([^"]*+)"', lambda x: x[1] * (dialect.kind(x[1]) == "missing") or '"', row)
    quoted = {at for at, cell in enumerate(cells.split(dialect.delimiter)) if cell == '"'}
    if counter in quoted or len(quoted) >= len(kinds):  # A spreadsheet has saved it since.
        return tuple(kinds)
    return tuple("text" if at in quoted and x != "stamp" else x for at, x in enumerate(kinds))


def _first_row(
    dialect: Dialect, lines: Sequence[str], filled: Sequence[int], kinds: Sequence[CellKind]
) -> int | None:
    """A few rows of numbers just above the header, such as gauge factors, are no samples."""
    telling = [(at, kind) for at, kind in enumerate(kinds) if kind in ("number", "stamp")][:40]
    fewest = len(kinds) - (kinds[-1:] == ("missing",))

    def is_data(line: str) -> bool:
        cells = dialect.split(line)
        if not telling or len(cells) < fewest or any(cells[len(kinds) :]) or names_time(cells[0]):
            return False
        found = [dialect.kind(cells[at]) for at, _ in telling]
        fits = [each == kind for each, (_, kind) in zip(found, telling, strict=True)]
        is_named = len(cells) > 2 and any(map(names_time, cells[1:3]))
        return not is_named and (fits[0] or (found[0] == "missing" and sum(fits) > len(fits) / 2))

    rows = list(islice((at for at in filled if is_data(lines[at])), 9))
    for before, at in pairwise(rows):
        header = find_header(dialect, lines[:at], kinds) if at > before + 1 else None
        if header and header.line > before and any(map(names_time, header.names[:3])):
            earlier = find_header(dialect, lines[: rows[0]], kinds)
            return rows[0] if earlier and earlier.names == header.names else at
    return rows[0] if rows else None


def _laid_out(
    dialect: Dialect,
    lines: Sequence[str],
    first: int,
    kinds: tuple[CellKind, ...],
    header: Header | None,
) -> Layout:
    names, units = (list(header.names), list(header.units)) if header else ([], [])
    if names and not names[-1] and kinds[-1] != "missing" and lines[first].startswith('"1"'):
        names, units = ["", *names[:-1]], ["", *units[:-1]]  # R gives its row numbers no name.
    columns = tuple(
        column_of(at + 1, heading, own or unit)
        for at, (heading, unit, own, _) in enumerate(
            zip_longest(names, units, dialect.units[: len(kinds)], kinds, fillvalue="")
        )
    )
    # A first row that is cut off or spoilt is a broken row, and no title.
    while not header and first and _is_spoilt_row(dialect, lines[first - 1], len(kinds)):
        first -= 1
    first, unfilled = header.end if header else first, len(columns) - len(kinds)
    missing: tuple[CellKind] = ("missing",)
    return Layout(
        dialect, first, columns, kinds + missing * unfilled, tuple(lines[:first]), unfilled
    )


def _is_spoilt_row(dialect: Dialect, line: str, width: int) -> bool:
    kinds = list(map(dialect.kind, dialect.split(line)[:MOST_COLUMNS]))
    return kinds[:1] == ["number"] or (len(kinds) == width and kinds.count("number") > width / 2)


def _doubts(name: str, layout: Layout, row: str, header: Header | None) -> tuple[str, ...]:
    """What the user should know of the lines that were passed over."""
    dialect, kinds, width, notes = layout.dialect, layout.kinds, len(layout.columns), []
    filled = [(at, line) for at, line in enumerate(layout.head, 1) if not is_empty(line)]
    numbers = [at for at, line in filled if re.fullmatch(r'[-+\d\s.,;:/|"eETZ]++', line)]
    if len(numbers) > 3:
        notes.append(
            f"lines {numbers[0]} to {numbers[-1]} do not fit the table below them, and are not "
            "read. If they are samples, split the file there."
        )
    names = dialect.split(filled[-1][1]) if filled else []
    unnamed = [column.position for column in layout.columns if not column.name]
    if (
        not header
        and len(names) > 1
        and names_time(names[0])
        and "stamp" not in map(dialect.kind, names[:9])
    ):
        problem = f"line {filled[-1][0]} has {len(names)} names for {width} columns"
        if dialect.delimiter == "," and "." not in row and len(names) < width <= 2 * len(names):
            fix = "Save it with semicolons between the columns, or with decimal points."
            raise InputError(f"{name}: {problem}, so some commas may mark decimals. {fix}")
        notes.append(f"{problem}, so the columns go by their positions.")
    elif header and unnamed == [width] and kinds[-1] != "missing":
        notes.append(f"line {header.line + 1} has no name for the last of {width} columns.")
    return tuple(notes)
