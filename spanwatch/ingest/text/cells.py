"""Lines into cells, and cells into numbers."""

import csv
import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from spanwatch.bridges.units import is_unit

MISSING = (
    "", "-", "--", "---", "–", "—", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "#n/a", "#nv",
    "null", "none", "inf", "+inf", "-inf", "infinity", "+infinity", "-infinity",
    "1.#qnan", "-1.#qnan", "-1.#ind", "1.#inf", "-1.#inf", "-nan(ind)",
)  # fmt: skip

CellKind = Literal["missing", "number", "stamp", "text"]

_LONGEST_NUMBER, _LONGEST_UNIT = 400, 24
# A spreadsheet's errors begin like a comment, and are none.
_COMMENT = re.compile(r"\s*+(?:%|//|#(?!N/A|NV\b|[A-Z/0]++[!?]|#*+[,;\t]\s*+[-+]?\d))")
_AS_ASCII = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_SIMPLE = re.compile(r"-?[0-9]++(?:\.[0-9]++)?(?:[eE][-+][0-9]++)?")
# Fortran writes D for E.
_PLAIN = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[ed][-+]?\d++)?", re.ASCII | re.IGNORECASE)
_NEGATIVE = re.compile(r"\( ?([\d.,][^()]*?) ?\)|([\d.,]++)-")
_WITH_UNIT = re.compile(r"([-+−(]?[\d.,]++(?:[eE][-+]?\d++)?+\)?)(\s?)((?:[^\W\d]|[%°‰])\S*+)")
_USUAL_UNIT = re.compile(r"[muµμ]?(?:[smg]|V)|k?N|Hz|[MG]Pa|[uµμ][eε]|[%°].?|\w+/\S+")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'’ \xa0\u202f]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'’ \xa0\u202f]\d{3})+(?:,\d*)?"),
}
_STAMP = re.compile(
    r"(?:(?:\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9} \d{1,2},? \d{4})[t ]*)?"
    r"(?:\d{1,3}:\d\d(?::\d\d)?(?:[.,:]\d+)?(?:\s?[ap]m)?"
    r"(?: ?(?:z|utc|msk|mes?z|(?-i:[A-Z]{2,4}T)))?(?: ?[-+]\d\d?:?\d*)?)?",
    re.IGNORECASE,
)
# Spaces part cells, but not within quotes or before a unit in brackets.
_WORD = re.compile(r'"([^"]*+)"|(\S++(?: [\[(](?![\d.,]++\))[^\s\])]*+[\])](?!\S))?)')


@dataclass(frozen=True)
class Dialect:
    """A delimiter of " " stands for any run of spaces and tabs.

    While the first rows show no decimal mark, a later one `may_be_comma` too.
    Where both marks stand for decimals, no number `has_groups` of thousands.
    `units` holds, for each column, what its cells carry after their numbers.
    """

    delimiter: str
    decimal: str
    may_be_comma: bool = False
    has_groups: bool = True
    units: tuple[str, ...] = ()

    @property
    def doubts_points(self) -> bool:
        """Between semicolons, a "1.101" after whole numbers alone may well be thousands."""
        return self.may_be_comma and self.delimiter == ";"

    def split(self, line: str) -> list[str]:
        cells = self._split(line)
        for at, unit in enumerate(self.units[: len(cells)]):
            if unit and cells[at].endswith(unit):
                bare = cells[at].removesuffix(unit).rstrip()
                cells[at] = cells[at] if self.number(bare) is None else bare
        return cells

    def _split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            if not any(mark in line for mark in '"[('):
                return line.split()
            return [quoted or word for quoted, word in _WORD.findall(line)]
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.delimiter)]
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except (csv.Error, ValueError):
            return [line]
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """NaN for a missing value, and None for anything else that is no number."""
        if len(cell) > _LONGEST_NUMBER:
            return None
        if self.doubts_points and _GROUPED[","].fullmatch(cell) and "." in cell and "," not in cell:
            return None
        if _SIMPLE.fullmatch(cell) and (self.decimal == "." or "." not in cell):
            return float(cell)
        text = cell.translate(_AS_ASCII)
        if text[-1:] in ")-" and (negative := _NEGATIVE.fullmatch(text)):
            text = f"-{negative[1] or negative[2]}"
        mark = self.decimal
        if self.may_be_comma and "," in text and "." not in text:
            if text.count(",") == 1 and _GROUPED["."].fullmatch(text):
                return None
            mark = ","
        if self.has_groups and _GROUPED[mark].fullmatch(text):
            text = "".join(each for each in text if each.isalnum() or each in f"+-{mark}")
        if _PLAIN.fullmatch(text := text.replace(mark, ".")):
            return float(text.lower().replace("d", "e"))
        return math.nan if cell.lower() in MISSING else None

    def kind(self, cell: str) -> CellKind:
        if (number := self.number(cell)) is not None:
            return "missing" if math.isnan(number) else "number"
        return "stamp" if len(cell) < 60 and _STAMP.fullmatch(cell) else "text"

    def unit_in(self, cell: str) -> str:
        """The "µε" of "12.3 µε", or nothing. "18A" and "2nd" are words."""
        match = len(cell) < 60 and _WITH_UNIT.fullmatch(cell)
        if not match or self.kind(cell) != "text" or self.number(match[1]) is None:
            return ""
        is_measured = match[2] or self.decimal in match[1] or _USUAL_UNIT.fullmatch(match[3])
        return match[3] if is_measured and match[3].lower() not in ("am", "pm") else ""


@lru_cache(maxsize=1000)
def names_unit(text: str) -> bool:
    """Whether a word is the unit of something that spanwatch watches, or of a raw signal."""
    is_raw = text.lower() in ("v", "mv", "mv/v", "v/v", "volt", "volts", "ma", "ohm", "counts")
    return is_raw or (len(text) <= _LONGEST_UNIT and is_unit(text))


def is_empty(line: str) -> bool:
    """Whether a line holds no data: blank, a row of empty cells, or a comment."""
    text = line.strip(' \t,;|"\0\x1a\f\xa0')
    return not text or bool(_COMMENT.match(line))
