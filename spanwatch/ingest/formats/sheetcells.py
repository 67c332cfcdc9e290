"""A sheet's cells as a text file would spell them."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import Any, Self

from spanwatch.bridges.units import is_unit
from spanwatch.errors import InputError, quote, setting
from spanwatch.ingest.text.cells import Dialect
from spanwatch.ingest.text.layout import are_units, column_of

_POINT, _COMMA = Dialect(";", "."), Dialect(";", ",")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# Hours past 24 in a cell that is formatted as a time come as a date just after the book's day 0.
_DAYS_0 = {1900: datetime.fromisoformat("1899-12-31"), 1904: datetime.fromisoformat("1904-01-01")}


@dataclass(frozen=True)
class Spelling:
    """`decimal` is the mark in numbers that are stored as text, if it is known.

    Midnight comes as a bare date, and gets its time back in the `stamped` columns.
    """

    name: str
    decimal: str | None
    stamped: frozenset[int]
    has_dates: bool
    is_pasted: bool

    @classmethod
    def of(cls, name: str, rows: Sequence[Sequence[Any]], decimal: str | None) -> Self:
        cells = [(at, cell) for row in rows for at, cell in enumerate(row) if cell != ""]
        texts = [cell.strip() for _, cell in cells if isinstance(cell, str)]
        commas = sum(
            "," in text and not _EITHER_WAY.fullmatch(text) and _COMMA.number(text) is not None
            for text in texts
        )
        points = sum("." in text and _POINT.number(text) is not None for text in texts)
        return cls(
            name,
            decimal or ("," if commas > points / 20 else "." if points else None),
            frozenset(at for at, cell in cells if isinstance(cell, datetime)),
            has_dates=any(isinstance(cell, date) for _, cell in cells),
            is_pasted=len(rows[0]) == 1 and len(texts) == len(cells),
        )

    def line(self, row: Sequence[Any]) -> str:
        if self.is_pasted:
            return re.sub(r"[\r\n]", " ", str(row[0]))
        return ",".join(
            [
                repr(cell).removesuffix(".0") if type(cell) is float else self._cell(at, cell)
                for at, cell in enumerate(row)
            ]
        )

    def _cell(self, at: int, cell: Any) -> str:
        if isinstance(cell, str):
            return cell and self._text(" ".join(cell.split()))
        if isinstance(cell, date):
            moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
            if moment.year in _DAYS_0:
                return _duration(moment - _DAYS_0[moment.year])
            is_stamp = moment is cell or at in self.stamped
            return moment.isoformat(" ", "microseconds") if is_stamp else cell.isoformat()
        if isinstance(cell, time):
            return cell.isoformat("microseconds")
        return _duration(cell) if isinstance(cell, timedelta) else str(int(cell))

    def _text(self, text: str) -> str:
        if not self.decimal and _EITHER_WAY.fullmatch(text):
            raise InputError(
                f"{self.name}: the comma in {quote(text)} could mark decimals or thousands. "
                f"Give the decimal mark with {setting('decimal', ',')}."
            )
        if "," in text or self.decimal == ",":
            number = (_POINT if self.decimal == "." else _COMMA).number(text)
            if number is not None and not math.isnan(number):
                return repr(number).removesuffix(".0")
        return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def unmerge(rows: list[list[Any]], merged: Sequence[tuple[int, int, range]]) -> None:
    """Moves headings to where a text file would have them, from cells with these spans.

    Each has a top row, a bottom row and columns, as indexes from 0.
    """
    before = [list(row) for row in rows[: max((each[1] for each in merged), default=0) + 2]]
    for top, bottom, span in merged:
        columns, below = range(len(rows[top]))[span.start : span.stop], before[bottom + 1]
        if not columns or not isinstance(heading := before[top][columns[0]], str) or not heading:
            continue
        if bottom > top and _are_names(before[bottom]):
            rows[bottom][columns[0]] = heading
        # What reaches across from the first column is a title.
        if len(columns) == 1 or not any(before[top][: columns[0]] + below[: columns[0]]):
            continue
        if not _are_names(below):
            rows[top][columns.start : columns.stop] = [heading] * len(columns)
            continue
        group = column_of(0, " ".join(heading.split()), "")
        for at in (at for at in columns if below[at]):
            name = f"{group.name} {below[at]}" if below.count(below[at]) > 1 else below[at]
            lacks_unit = group.unit and is_unit(group.unit) and not column_of(0, name, "").unit
            rows[bottom + 1][at] = f"{name} [{group.unit}]" if lacks_unit else name


def block_of(rows: Sequence[Sequence[Any]]) -> slice:
    """The columns of the table, without the titles to its left or the sums that stand apart."""
    filled = [{at for at, cell in enumerate(row) if cell != ""} for row in rows]
    counts = Counter(at for each in filled for at in each)
    most = max(counts.values(), default=0)
    dense = {at for at in counts if counts[at] > most / 2}
    top = next((at for at, each in enumerate(filled) if dense and dense <= each), None)
    if top is None or len(dense) < 2:
        return slice(None)
    # A heading that spans two rows may stand in either.
    headed = dense.union(*(each for each in filled[max(top - 1, 0) : top + 1] if each & dense))
    used = headed.union(*filled[top:])
    gap = next(at for at in count(max(headed)) if at not in used)
    has_headings = all(isinstance(rows[top][at], str) for at in dense)
    return slice(min(used), gap if has_headings and max(used) > gap else None)


def _are_names(row: Sequence[Any]) -> bool:
    cells = [cell for cell in row if cell != ""]
    is_text = all(isinstance(cell, str) and _COMMA.kind(cell) != "number" for cell in cells)
    return is_text and not are_units([cell.strip("[]() ") for cell in cells])


def _duration(span: timedelta) -> str:
    hours, rest = divmod(abs(span), timedelta(hours=1))
    minutes, seconds = divmod(rest.total_seconds(), 60)
    return f"{'-' * (span < timedelta())}{hours}:{minutes:02.0f}:{seconds:09.6f}"
