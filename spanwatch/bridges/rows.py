"""The rows of a table that a bridge file names, as people save them from a spreadsheet."""

import csv
import math
import re
from collections.abc import Sequence

import numpy as np

from spanwatch.bridges.spelling import EITHER_WAY, has_decimal_comma, plain_number, split_number
from spanwatch.errors import quote
from spanwatch.limits import LONGEST_LINE, MOST_TABLE_CELLS, MOST_TABLE_LINES
from spanwatch.models.arrays import Floats

# A spreadsheet's errors begin like a comment, and are none.
_COMMENT = re.compile(r'[\s"]*+(?:%|//|```|#(?!N/A|[A-Z/0]+[!?]|#*+[,;\t]\s*+[-+]?\d))')
_NUMBERS = re.compile(r'[\s"]*+[-+−]?\.?\d')
_WORD = re.compile(r"\S+(?: [\[(][^\s\])]*[\])])?")

Line = tuple[int, str]


class Rows:
    """The `lines` that hold cells, and the `comments`. Raises ValueError, with the line first."""

    def __init__(self, text: str) -> None:
        if text.count("\n") > MOST_TABLE_LINES:
            raise ValueError(
                f"line {MOST_TABLE_LINES + 1}: a table has {MOST_TABLE_LINES} lines at most. "
                "Give fewer positions."
            )
        self.lines, self.comments = list[Line](), list[Line]()
        for at, line in enumerate(text.split("\n"), 1):
            if len(line) > LONGEST_LINE:
                raise ValueError(f"line {at}: it is over {LONGEST_LINE} characters. Shorten it.")
            if line.strip(' \xa0\t,;|"'):
                (self.comments if _COMMENT.match(line) else self.lines).append((at, line))
        last = next((x for _, x in reversed(self.lines[:-1]) if _NUMBERS.match(x)), ",").strip()
        is_spaced = " " in last and not re.search(r'[ "],|,[ "]|[a-df-z]', last)
        self._delimiter = next((x for x in ";\t|" if x in last), " " if is_spaced else ",")

    def cells(self, line: Line) -> list[str]:
        if self._delimiter == " ":
            return [word.strip('"') for word in _WORD.findall(line[1])]
        try:
            cells = next(csv.reader([line[1]], delimiter=self._delimiter, skipinitialspace=True))
        except csv.Error:
            raise ValueError(f"line {line[0]}: this is not a row of a table. Remove it.") from None
        return [cell.strip() for cell in cells]

    def numbers(self, lines: Sequence[Line], names: Sequence[str], kept: Sequence[int]) -> Floats:
        """A row for each line, and a column for each index of a name that is `kept`."""
        if len(lines) * len(names) > MOST_TABLE_CELLS:
            raise ValueError(
                f"line {lines[MOST_TABLE_CELLS // len(names)][0]}: a table has {MOST_TABLE_CELLS} "
                "cells at most. Give fewer positions or columns."
            )
        whole = (self._whole(line, len(names)) for line in lines)
        rows = [[cells[at] for at in kept] for cells in whole]
        decimal = self._decimal(lines, rows)
        table = np.array([[_number(cell, decimal) for cell in row] for row in rows])
        for row, column in np.argwhere(~(abs(table) < 1e30))[:1]:
            cell = f"{quote(rows[row][column])} under {quote(names[kept[column]])}"
            raise ValueError(f"line {lines[row][0]}: {cell} is not a number. Give one.")
        return table

    def _whole(self, line: Line, count: int) -> list[str]:
        cells = self.cells(line)
        if len(cells) < count or any(cells[count:]):
            fix = f"Give one for each of {count} headings."
            raise ValueError(f"line {line[0]}: it has {len(cells)} cells. {fix}")
        return cells[:count]

    def _decimal(self, lines: Sequence[Line], rows: Sequence[list[str]]) -> str:
        cells = [(at, x) for (at, _), row in zip(lines, rows, strict=True) for x in row if "," in x]
        if any(has_decimal_comma(split_number(cell)[0]) for _, cell in cells):
            return ","
        is_sure = any("." in cell and not EITHER_WAY.fullmatch(cell) for x in rows for cell in x)
        for at, cell in () if is_sure else (x for x in cells if EITHER_WAY.fullmatch(x[1])):
            raise ValueError(
                f"line {at}: the comma in {quote(cell)} could mark decimals or thousands. Write "
                "the numbers with a decimal point and no separators."
            )
        return "."


def _number(cell: str, decimal: str) -> float:
    try:
        return float(cell if decimal == "." else cell.replace(".", "?").replace(",", "."))
    except ValueError:
        number, rest = split_number(cell)
    if EITHER_WAY.fullmatch(number):
        # A point in a table with decimal commas may have been typed in by hand.
        if "." in number and decimal == ",":
            return math.nan
        number = number.replace(",", "." if decimal == "," else "")
    try:
        return math.nan if rest else float(plain_number(number))
    except ValueError:
        return math.nan
