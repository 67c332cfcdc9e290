"""Which delimiter and decimal mark a file's lines show."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, quote, setting
from spanwatch.ingest.text.cells import Dialect

_EITHER_WAY = re.compile(r"[-+−(]?[1-9]\d{0,2}[,.]\d{3}\)?")
_ONE_OR_TWO = re.compile(r"(-?\d{1,18})(?:,(\d++(?:[eE][-+]?\d++)?))?")
_HUNDREDS = re.compile(r"-?[1-9]\d\d")
_COMMA_IN_STAMP = re.compile(r"\d:\d\d,\d")
_CELLS_JUDGED = 60


def find_dialect(
    name: str, lines: Sequence[str], sample: Sequence[str], settings: Files
) -> Dialect:
    """The `sample` holds rows of samples, and the first of the `lines` may be their heading."""
    delimiter = settings.delimiter or _delimiter(name, lines[0], sample, settings.decimal)
    if settings.decimal:
        return Dialect(delimiter, settings.decimal)
    point, comma = Dialect(delimiter, "."), Dialect(delimiter, ",")
    cells = [cell for line in sample for cell in point.split(line)[: 10 * _CELLS_JUDGED]]
    cells = [x.removesuffix(point.unit_in(x) or comma.unit_in(x)).rstrip() for x in cells]
    with_comma = [cell for cell in cells if "," in cell and comma.number(cell) is not None]
    with_point = [cell for cell in cells if "." in cell and point.kind(cell) == "number"]
    sure_commas, sure_points = (
        sum(not _EITHER_WAY.fullmatch(cell) for cell in each) for each in (with_comma, with_point)
    )
    is_grouped = any(cell.count(",") > 1 and point.number(cell) for cell in cells)
    in_doubt = with_comma or (with_point if _may_group(point, sample) else [])
    if in_doubt and not sure_commas and not sure_points and not is_grouped:
        raise InputError(
            f"{name}: the {'comma' if with_comma else 'point'} in {quote(in_doubt[0])} could mark "
            f'decimals or thousands. Give the decimal mark with {setting("decimal", ",")}, or ".".'
        )
    if not with_comma and not with_point and not is_grouped and delimiter != ",":
        return Dialect(delimiter, ".", may_be_comma=True)
    if sure_commas > sure_points / 20:
        return replace(comma, has_groups=sure_points < 3)
    return point


def _may_group(point: Dialect, sample: Sequence[str]) -> bool:
    """Whether "1.101" stands beside "898", or beside stamps with a decimal comma."""
    if point.delimiter == ",":
        return False
    for cells in zip_longest(*(point.split(x)[: 10 * _CELLS_JUDGED] for x in sample), fillvalue=""):
        if any(map(_COMMA_IN_STAMP.search, cells[-3:])):
            return True
        if any(map(_EITHER_WAY.fullmatch, cells)) and any(map(_HUNDREDS.fullmatch, cells)):
            return True
    return False


def with_units(dialect: Dialect, sample: Sequence[str]) -> Dialect:
    """Where most of a column's cells carry a unit, the usual one is the column's."""
    units = []
    for cells in zip_longest(*map(dialect.split, sample[-30:]), fillvalue=""):
        found = Counter(filter(None, map(dialect.unit_in, cells)))
        is_usual = found and found.total() > sum(dialect.kind(x) != "missing" for x in cells) / 2
        units.append(found.most_common(1)[0][0] if is_usual else "")
    return replace(dialect, units=tuple(units)) if any(units) else dialect


def _delimiter(name: str, heading: str, sample: Sequence[str], decimal: str | None) -> str:
    judged = sample[len(sample) // 4 :: 1 + len(sample) // 40]

    def fitness(delimiter: str) -> tuple[float, bool]:
        dialects = [Dialect(delimiter, mark) for mark in decimal or ".,"]
        rows = [dialects[0].split(line) for line in judged]
        cells = [cell for row in rows for cell in row[:_CELLS_JUDGED] if cell]
        # As one cell, "25 0.5" would pass for a date.
        unread = ("text",) if delimiter in choices else ("text", "stamp")
        readable = sum(
            any(x.kind(c) not in unread or x.unit_in(c) for x in dialects) for c in cells
        )
        width = Counter(map(len, rows)).most_common(1)[0][0]
        return round(readable / max(len(cells), 1), 1), len(dialects[0].split(heading)) == width

    choices = [each for each in ",;\t| " if any(each in line.strip() for line in sample)]
    # A file of one column has no delimiter, and so any will do that is not in it.
    delimiter = max([each for each in choices if each != decimal] + [";"], key=fitness)
    if decimal and delimiter == ";" and ";" not in choices and "," in choices:
        return max(";,", key=fitness)  # Decimal commas within quotes.
    if delimiter == "," and not decimal and _are_decimals(name, heading, sample):
        return ";"
    return delimiter


def _are_decimals(name: str, heading: str, sample: Sequence[str]) -> bool:
    """Whether lines such as "12,5" are one number each. Raises InputError if they could be two."""
    pairs = [pair for line in sample if (pair := _ONE_OR_TWO.fullmatch(line.strip()))]
    if len(pairs) < len(sample):
        return False
    if "," in heading and not _ONE_OR_TWO.fullmatch(heading.strip()):
        return False
    if any(pair[1] == "-0" or re.match(r"0\d", pair[2] or "") for pair in pairs):
        return True
    if not all(pair[2] for pair in pairs):
        return True
    if all(int(a[1]) < int(b[1]) for a, b in pairwise(pairs)):
        return False
    raise InputError(
        f"{name}: {quote(sample[0])} could be one number or two. Give the decimal mark with "
        f'{setting("decimal", ",")} for one, or with "." for two.'
    )
