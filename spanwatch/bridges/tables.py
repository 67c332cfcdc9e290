"""Influence lines and mode shapes from CSV: a column of positions, and one for each curve."""

import re
from dataclasses import dataclass

import numpy as np

from spanwatch.bridges.rows import Line, Rows
from spanwatch.bridges.spelling import choice
from spanwatch.bridges.units import conversion, measures
from spanwatch.models.arrays import Floats

_UNIT = re.compile(r"(.*)[\[(]([^\[\]()]+)[\])]")
_LENGTHS = ("m", "cm", "mm", "ft", "in")
_MOST_COLUMNS, _MOST_TITLES = 2000, 30

Heading = tuple[str, str | None]


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    unit: str | None
    values: Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """`positions` rise, and are in metres."""

    source: str
    positions: Floats
    curves: tuple[Curve, ...]


def read_curves(source: str, text: str) -> Curves:
    """Titles above the headings and comments are skipped. Raises ValueError."""
    try:
        return _curves(source, Rows(text))
    except ValueError as error:
        raise ValueError(f"{source}, {error}") from None


def _curves(source: str, table: Rows) -> Curves:
    if len(table.lines) < 4:
        raise ValueError("line 1: give a row of headings and at least three rows of numbers.")
    headings, lines = _headings(table)
    rows = table.numbers(lines, [name for name, _ in headings], range(len(headings)))
    positions = rows[:, 0] * conversion(headings[0][1] or "", "m").scale
    if len(backward := np.flatnonzero(np.diff(positions) < 0)):
        at = lines[backward[0] + 1][0]
        raise ValueError(f"line {at}: the position falls. Sort the rows by position.")
    # A position that is given twice is a jump.
    positions = positions + 1e-9 * np.concatenate([[0], np.cumsum(np.diff(positions) == 0)])
    curves = (Curve(*heading, values) for heading, values in zip(headings, rows.T, strict=True))
    return Curves(source, positions, tuple(curves)[1:])


def _headings(table: Rows) -> tuple[list[Heading], list[Line]]:
    """With their units, in brackets or in a row of their own, and the lines that follow."""
    above, lines = list[str](), table.lines
    for at, line in enumerate(lines[: min(_MOST_TITLES, len(lines) - 3)]):
        cells = table.cells(line)[: _MOST_COLUMNS + 1]
        headings, units = list(map(_heading, cells)), [cell.strip("[]()") for cell in cells]
        if len(above) == len(cells) and _is_a_length(units[0]):
            headings = [(name, unit or None) for name, unit in zip(above, units, strict=True)]
        while len(headings) > 1 and headings[-1] == ("", None):
            headings.pop()
        if 2 <= len(headings) <= _MOST_COLUMNS and _is_a_length(unit := headings[0][1] or "?"):
            return [(headings[0][0], choice(unit, _LENGTHS)), *headings[1:]], lines[at + 1 :]
        above = cells
    raise ValueError(
        f"line {lines[0][0]}: begin with a heading such as position [m], in m, mm, ft or in. "
        f"A table has {_MOST_COLUMNS} columns at most, parted by commas, semicolons or tabs."
    )


def _is_a_length(unit: str) -> bool:
    return len(unit) < 30 and measures(choice(unit, _LENGTHS), "m")


def _heading(cell: str) -> Heading:
    found = _UNIT.fullmatch(cell)
    return (found[1].strip(), found[2].strip()) if found else (cell, None)
