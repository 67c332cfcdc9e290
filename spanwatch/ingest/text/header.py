"""The names and units in the lines above a file's samples."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from spanwatch.ingest.table import Column
from spanwatch.ingest.text.cells import CellKind, Dialect, is_empty, names_unit

TIME_NAME = re.compile(
    r"(?:rel(?:ative)?|elapsed|utc|gps|unix|epoch|local)?[ _]?"
    r"(?:time|time[ _]?stamp|date|date[ _/]?time|datum|zeit|tid|temps|tiempo|elapsed|seconds?|secs?"
    r"|zeitstempel|uhrzeit|tijd|tempo|czas|čas|idő|aika|zaman|время|χρόνος|时间|時間|時刻|시간"
    r"|epoch|x_value|(?P<weak>t))(?:[ _](?:(?P<unit>s|sec|ms|us|ns|min|h)|utc))?",
    re.IGNORECASE,
)
_UNIT_IN_NAME = re.compile(r"[\[(]([^\[\]()]*+)[\])]$")
_NEAR_LINES, _FAR_LINES = 8, 60
_CELLS_JUDGED = 24
_SECONDS, _UNIT_LETTERS = ("s", "sec", "ms"), "gmNVKCF%°ε-"


@dataclass(frozen=True)
class Header:
    """`line` holds the names, and `end` follows the header. Both count from 0."""

    names: Sequence[str]
    units: Sequence[str]
    line: int
    end: int


def column_of(position: int, heading: str, unit: str) -> Column:
    name, match = heading, _UNIT_IN_NAME.search(heading)
    if match and not re.fullmatch(r"[\d, ]+", match[1]):
        name, unit = heading[: match.start()].rstrip(), unit.strip("-") or match[1].strip()
    return Column(position, name or None, unit if unit.strip("-") else None, heading or None)


def are_units(cells: Sequence[str]) -> bool:
    is_named = any(len(cell) > 3 and names_time(cell) and not names_unit(cell) for cell in cells)
    judged = cells[:: 1 + len(cells) // _CELLS_JUDGED]
    return not is_named and sum(x == "-" or names_unit(x) for x in judged) >= len(judged) / 2


def names_time(cell: str) -> bool:
    """Whether a cell names the time, which marks a header even if its other names are numbers."""
    return len(cell) < 80 and bool(TIME_NAME.fullmatch(column_of(1, cell, "").name or ""))


def find_header(dialect: Dialect, lines: Sequence[str], kinds: Sequence[CellKind]) -> Header | None:
    """Of the `lines` above the samples. It may name more columns than the rows fill."""
    rows = _rows_of_words(dialect, _unbroken(lines, dialect.delimiter), kinds)
    if not rows:
        return None
    width, given = len(kinds), {at: [cell for cell in row if cell] for at, row in rows.items()}
    full = [at for at in rows if len(set(given[at])) > width / 2] or [min(rows)]
    # Below the names there may be rows of units, serial numbers and the like.
    timed = [at for at in rows if names_time(rows[at][0]) and rows[at][0] not in _SECONDS]
    named = [at for at in timed if len(set(given[at])) == len(given[at]) > max(2, width / 2)]
    line = next((at for at in named + full[:-1] if not _holds_units(rows[at])), full[-1])
    beside = [at for at in reversed(rows) if at > line] + [line - 1] * (line - 1 in full)
    names, units = rows[line], next((rows[at] for at in beside if _holds_units(rows[at])), [""])
    if _without_brackets(names[0]) in _SECONDS and units == [""]:
        units = names
    elif timed and (not names[0] or units is rows[timed[0]]):
        names[0], units[0] = rows[timed[0]][0], "" if names_time(units[0]) else units[0]
    elif units[0].lower().strip(":") in ("unit", "units", "einheit"):
        units[0] = ""
    units = [_without_brackets(cell) for cell in units] + [""] * len(names)
    return Header(names, units[: len(names)], line, max(rows) + 1)


def campbell_header(dialect: Dialect, lines: Sequence[str]) -> Header | None:
    """TOA5 has a line each for the station, the names, the units and the processing."""
    at = [at for at, line in enumerate(lines[:20]) if line.strip()][:4]
    if len(at) < 4 or not re.match(r'"?TOA5\b', lines[at[0]]):
        return None
    names, units = dialect.split(lines[at[1]]), dialect.split(lines[at[2]])
    units = ["" if unit in ("TS", "RN") else unit for unit in units] + [""] * len(names)
    return Header(names, units[: len(names)], at[1], at[3] + 1)


def _holds_units(row: Sequence[str]) -> bool:
    given = [_without_brackets(cell) for cell in row if cell]
    if _without_brackets(row[0]) in _SECONDS:
        return True
    # One letter, or one word beside the time's name, is more likely to be a name.
    if names_time(row[0]):
        is_marked = len(given) > 2 or row[-1][:1] in ("[", "(")
        return is_marked and all(_holds_units(["", cell]) for cell in given[1:_CELLS_JUDGED])
    if all(len(cell) == 1 for cell in given):
        return all(cell in _UNIT_LETTERS for cell in given)
    return are_units(given)


def _without_brackets(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def _rows_of_words(
    dialect: Dialect, lines: Sequence[str], kinds: Sequence[CellKind]
) -> dict[int, list[str]]:
    """Those that are as wide as the samples, from the nearest up."""
    rows: dict[int, list[str]] = {}
    filled = [at for at, line in enumerate(lines) if line.strip(' \t,;|"')][-_FAR_LINES:]
    width, is_one_block = len(kinds), True
    for above, at in enumerate(reversed(filled)):
        is_comment = is_empty(lines[at])
        cells = _cells(dialect, lines[at].lstrip("#%/ ") if is_comment else lines[at], kinds)
        is_timed = bool(cells) and names_time(cells[0])
        # A trailing delimiter may stand in the header alone, or in the data alone.
        is_as_wide = len(cells) >= width - (width > 2 or kinds[-1] == "missing") and (
            not any(cells[width:]) or (is_timed and not above and dialect.delimiter != " ")
        )
        is_one_block &= is_as_wide
        if above >= _NEAR_LINES and not is_one_block:
            break
        if is_comment:
            is_next = not above or (above == len(rows) == 1 and _holds_units(*rows.values()))
            is_as_wide &= is_next and all(re.search(r"\w", cell) for cell in cells[1:] or cells)
        if is_as_wide and _are_names(dialect, cells):
            rows[at] = (cells + [""] * width)[: max(width, _filled(cells))]
    if not rows and filled and width > 2:  # Sensors may go by their serial numbers.
        first, *others = cells = dialect.split(lines[filled[-1]]) or [""]
        is_numbered = all(map(str.isdigit, others)) and len(set(cells)) == len(cells) == width
        return {filled[-1]: cells} if is_numbered and first[:1].isalpha() else {}
    return rows


def _are_names(dialect: Dialect, cells: Sequence[str]) -> bool:
    judged = cells[:: 1 + len(cells) // (10 * _CELLS_JUDGED)]
    kinds = set(map(dialect.kind, judged))
    if kinds <= {"text", "missing"}:
        return "text" in kinds or "-" in cells
    if names_time(cells[0]):
        return "stamp" not in kinds
    return len(cells) > 2 and any(map(names_time, cells[1:3])) and all(cells[1:])


def _cells(dialect: Dialect, line: str, kinds: Sequence[CellKind]) -> list[str]:
    cells = [" ".join(cell.split()) for cell in dialect.split(line)]
    if dialect.delimiter == " " and len(cells) > len(kinds):  # Names with a space in them.
        cells = re.split(r"\s{2,}|\t", line.strip())
    if len(cells) == len(kinds) - 1 and tuple(kinds[:2]) == ("stamp", "stamp") and len(cells) > 1:
        # One name stands over a date and a time that a space parts.
        return cells if names_time(cells[1]) else [cells[0], "", *cells[1:]]
    return cells


def _filled(cells: Sequence[str]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell), default=0)


def _unbroken(lines: Sequence[str], delimiter: str) -> list[str]:
    """A row whose quoted cells hold line breaks, as one line in the place of its last."""
    joined, start = list(lines), None
    for at, line in enumerate(lines):
        if line.count('"') % 2 == 0:
            continue
        if start is not None:
            joined[start : at + 1] = [""] * (at - start) + [" ".join(lines[start : at + 1])]
            start = None
        elif line[: line.rindex('"')][-1:] in ("", delimiter):
            start = at
    return joined
