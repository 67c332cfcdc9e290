"""Lines among and below the samples that are none: repeated headers, sums, and a cut-off end."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from spanwatch.errors import InputError, quote
from spanwatch.ingest.text.cells import Dialect, is_empty
from spanwatch.ingest.text.header import are_units, column_of, names_time
from spanwatch.ingest.text.layout import Layout

_SUMMARY = re.compile(
    r"\W*+(?:(?:grand |sub)?totals?|sum(?:me|mary)?|mean|average|avg|mittelwert|gesamt|median|rms"
    r"|m(?:in|ax)(?:imum)?|std\.? ?(?:dev)?|stdev|standard deviation|count)\W*+",
    re.IGNORECASE,
)
_WORDS = re.compile(r"(?!#).{0,20}?(?:[^\W\d]{2}|[-=*`]{3})")
_KEY = re.compile(r'[\s"]*+([^\d:=,;\t"]*+)')
_LONGEST_FOOTER = 1000
_ROWS_COMPARED, _BYTES_COMPARED = 200, 1 << 21


class Remarks:
    def __init__(self, name: str, layout: Layout, time_columns: Sequence[int]) -> None:
        self._name, self._layout, self._time_columns = name, layout, time_columns
        self._head = {line.strip() for line in layout.head}
        self._keys = set(map(_key, self._head)) - {""}

    def is_remark(self, cells: Sequence[str]) -> bool:
        """Whether a row begins with words, and cannot be a sample."""
        kind, kinds = self._layout.dialect.kind, self._layout.kinds
        lead = next(filter(None, cells), "")
        if kind(lead) != "text" or not _WORDS.match(lead):
            return False
        if len(cells) < len(kinds) - self._layout.unfilled - 1 or _SUMMARY.fullmatch(lead):
            return True
        if times := [at for at in self._time_columns if kinds[at] != "text"]:
            return times[0] >= len(cells) or kind(cells[times[0]]) != kinds[times[0]]
        return all(kind(cell) in ("text", "missing") for cell in cells) and (
            kinds[0] != "text" or not any(cell and kind(cell) == "missing" for cell in cells)
        )

    def repeats_head(self, line: int, text: str) -> bool:
        """Whether a line is from the head of a file that was joined on.

        Raises InputError if that file has other columns or units.
        """
        if text.strip() in self._head:
            return True
        dialect, columns = self._layout.dialect, self._layout.columns
        cells = dialect.split(text)
        if self._is_heading(cells):
            found = [column_of(1, cell, "") for cell in cells]
            if are_units([cell.strip("[]()") for cell in cells if cell]):
                pairs = [(x.unit, y.strip("[]()-")) for x, y in zip(columns, cells, strict=False)]
            else:
                pairs = [(x.name, y.name or "") for x, y in zip(columns, found, strict=False)]
                pairs += [(x.unit, y.unit or "") for x, y in zip(columns, found, strict=False)]
            if changed := [(a, b) for a, b in pairs if a and b and a.lower() != b.lower()]:
                raise InputError(
                    f"{self._name}, line {line}: a new header has {quote(changed[0][1])} where the "
                    f"first has {quote(changed[0][0])}. Split the file there."
                )
            return True
        return _key(text) in self._keys and self.is_remark(cells)

    def _is_heading(self, cells: Sequence[str]) -> bool:
        """Whether these are names or units, with nothing of a sample about them."""
        dialect, columns = self._layout.dialect, self._layout.columns
        given = [cell for cell in cells if cell]
        if len(given) < max(2, len(columns) / 2) or any(
            dialect.kind(cell) in ("number", "stamp") for cell in given
        ):
            return False
        names = {column.heading for column in columns}
        if any(map(names_time, given[:3])) or 2 * len(names.intersection(given)) >= len(given):
            return True
        return any(x.unit for x in columns) and are_units([x.strip("[]()") for x in given])

    def footer_start(self, block: bytes) -> int:
        """Where the remarks and empty lines at the end of a block of whole lines begin."""
        start = len(block)
        for _ in range(_LONGEST_FOOTER):
            before = block.rfind(b"\n", 0, max(start - 1, 0)) + 1
            text = block[before:start].decode().rstrip("\n")
            if not start or not (
                is_empty(text) or self.is_remark(self._layout.dialect.split(text))
            ):
                return start
            start = before
        return len(block)


def _key(line: str) -> str:
    """The "Start" of "Start: 10:00", whose value differs from file to file."""
    return match[1].strip() if (match := _KEY.match(line)) else ""


def is_cut(dialect: Dialect, before: bytes, line: str) -> bool:
    """Whether a last line that lacks its line end also lacks the end of its last number.

    It does if all rows `before` have more decimals, or if it jumps, and would not with their ends.
    """
    cells = dialect.split(line) or [""]
    cell, at = cells[-1], len(cells) - 1
    if line.count('"') % 2 and dialect.kind(cell.strip('"')) != "text":
        return True
    lines = before[-_BYTES_COMPARED:].rsplit(b"\n", _ROWS_COMPARED + 1)[1:-1]
    rows = (dialect.split(each.decode()) for each in lines)
    above = [row[at] for row in rows if len(row) == len(cells)]
    if not cell or not above or line[-1] in '" \t':
        return False
    if dialect.kind(above[-1]) == "stamp":
        return len(cell) < min(map(len, above[-20:]))
    above = [each for each in above if dialect.kind(each) == "number"]
    if not above or dialect.kind(cell) != "number":
        return False
    decimals = [each.partition(dialect.decimal)[2] for each in above]
    # Spreadsheets leave out the last zeros, so that rows may be equally long by chance.
    is_fixed = len(set(map(len, decimals))) == 1 and (
        len(above) >= _ROWS_COMPARED / 2 or any(each.endswith("0") for each in decimals)
    )
    if is_fixed and decimals[0]:
        return len(cell.partition(dialect.decimal)[2]) < len(decimals[0])
    values = [dialect.number(each) or 0.0 for each in above]
    step = max((abs(b - a) for a, b in pairwise(values)), default=math.inf)

    def jump(text: str) -> float:
        number = dialect.number(text)
        return math.inf if number is None else abs(number - values[-1])

    digits = len(cell.lstrip("+-"))
    ends = {each.lstrip("+-")[digits:] for each in above}
    return jump(cell) > step and min(jump(cell + end) for end in ends) < jump(cell) / 2
