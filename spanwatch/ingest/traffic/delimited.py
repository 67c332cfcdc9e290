"""Weighed vehicles as delimited text, with a row for each vehicle under named columns."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from spanwatch.errors import InputError, quote
from spanwatch.ingest.formats.columns import piece_rows
from spanwatch.ingest.table import BrokenRow
from spanwatch.ingest.text.cells import Dialect, is_empty
from spanwatch.ingest.text.layout import Layout, find_dialect
from spanwatch.ingest.text.remarks import Remarks, is_cut
from spanwatch.ingest.traffic.header import Header
from spanwatch.ingest.traffic.headings import AMOUNTS, Unit, read_headings, units_of
from spanwatch.ingest.traffic.lanes import Lanes
from spanwatch.ingest.traffic.rows import Row
from spanwatch.ingest.traffic.sources import Page
from spanwatch.ingest.traffic.times import Times
from spanwatch.records.times import NEVER

_PROBED, _PROBED_CELLS, _PROBED_CHARACTERS, _COMPARED = 2000, 200_000, 10**7, 200
_MOST_BREAKS = 5
# A quote that ends a cell, after words that can be no row of numbers.
_CLOSES = re.compile(r'(?![^"]*\d[,;\t][-+]?\d)[^"]*+"(?:[,;\t]|$)')
_IN_LIST = re.compile(r"[\s;|/]+")


class Delimited:
    """Raises InputError. `notes` say what is not used, and `units` has each role's first.

    If it `is_for_a_look`, lanes are not read, and an amount without a unit stays as it is.
    """

    def __init__(self, page: Page, header: Header, *, is_for_a_look: bool = False) -> None:
        self.name, self._page, self._header = page.source.name, page, header
        name, scale, headings, self.notes = self.name, page.scale, header.headings, list[str]()
        if headings.problem:
            raise InputError(f"{name}: {headings.problem}")
        self._lists, self._columns = headings.lists, header.columns
        self._at = {role: [x.position - 1 for x in each] for role, each in headings.columns.items()}
        probe, ending = self._look_through()
        self._dialect = self._with_units(self._with_decimal(probe), probe)
        self._last_line = ending[-1][0] if ending else 0
        is_open = page.open_line == self._last_line
        self._ends_cut = is_open and self._is_cut(*(line for _, line in ending))

        carried = (*self._dialect.units, *[""] * len(self._columns))
        columns = [replace(x, unit=carried[x.position - 1] or x.unit) for x in self._columns]
        roles, self._units = read_headings(columns, scale).columns, dict[str, list[Unit]]()
        for role in (each for each in AMOUNTS if each in roles):
            has_unit = any(x.unit for x in roles[role]) or getattr(scale, f"{AMOUNTS[role]}_unit")
            if role == "gross" and not has_unit:
                continue
            if has_unit or not (is_for_a_look or role == "speed"):
                self._units[role] = units_of(name, role, roles[role], scale)
            elif is_for_a_look:
                self._units[role] = [Unit()] * len(roles[role])
            else:
                self.notes.append("its speeds have no unit and are not used. Give --speed-unit.")
        self.units = {role: units[0] for role, units in self._units.items()}

        rows = list(map(self._cells, probe))
        lanes = [row[at] for at in self._at.get("lane", ())[:1] for row in rows]
        self._lanes = Lanes(name, lanes, scale) if "lane" in roles and not is_for_a_look else None
        taken = {at for role in (*self._units, "lane") for at in self._at.get(role, ())}
        self._times = Times(name, self._dialect, self._columns, rows, taken, scale)
        clocks = self._times.clocks
        self.has_times = bool(clocks) or not probe
        self.is_dated = self.has_times and (not clocks or clocks[0].is_dated)
        if clocks and not self.is_dated:
            self.notes.append("its times have no date, and count from 0 s.")
        kinds = (Counter(map(self._dialect.kind, x[:200])) for x in zip(*rows, strict=False))
        usual = tuple(each.most_common(1)[0][0] for each in kinds)
        layout = Layout(self._dialect, len(header.head), self._columns, usual, header.head)
        self._remarks = Remarks(name, layout, clocks[0].columns if clocks else ())

    def rows(self) -> Iterator[Row | BrokenRow]:
        # A file that grows may have more lines by now than the look through it has seen.
        lines = (each for each in self._lines() if each[0] <= self._last_line)
        while chunk := list(islice(lines, piece_rows(4 * len(self._columns)))):
            rows = [self._cells(text) for _, text in chunk]
            times = self._times.read(rows) if self._times.clocks else [None] * len(rows)
            for (line, text), cells, time_ns in zip(chunk, rows, times, strict=True):
                try:
                    yield self._row(line, cells, time_ns)
                except ValueError as error:
                    if not self._remarks.repeats_head(line, text):
                        yield BrokenRow(line, str(error))

    def _lines(self) -> Iterator[tuple[int, str]]:
        """Files that were joined repeat their header."""
        head = {line.strip() for line in self._header.head}
        below = _unbroken(islice(self._page.lines(), len(self._header.head), None))
        return ((at, x) for at, x in below if not (is_empty(x) or x.strip() in head))

    def _look_through(self) -> tuple[list[str], deque[tuple[int, str]]]:
        """Lines from all over the file, and its last ones with their numbers."""
        most = max(20, min(_PROBED, _PROBED_CELLS // len(self._columns)))
        probe, ending, size, step = list[str](), deque[tuple[int, str]](maxlen=_COMPARED), 0, 1
        for count, (at, line) in enumerate(self._lines()):
            ending.append((at, line))
            if count % step == 0:
                probe.append(line)
                if len(probe) > most or (size := size + len(line)) > _PROBED_CHARACTERS:
                    probe, step, size = probe[::2], 2 * step, size // 2
        return probe, ending

    def _is_cut(self, *lines: str) -> bool:
        """Whether the last lacks cells that all the others have, or digits of its last number."""
        *above, last = map(self._dialect.split, lines)
        if len(last) < min(map(len, above), default=0) == max(map(len, above), default=0):
            return True
        ends = [row[len(last) - 1] for row in above if len(row) >= len(last)]
        sizes = [size for end in ends if (size := self._dialect.number(end) or 0) > 0]
        if len(sizes) > 5 and 0 < (self._dialect.number(last[-1]) or 0) < min(sizes) / 4:
            return True
        return is_cut(self._dialect, "\n".join(["", *lines[:-1], ""]).encode(), lines[-1])

    def _cells(self, line: str) -> list[str]:
        cells = self._dialect.split(line.strip("\0"))
        return cells + [""] * (len(self._columns) - len(cells))

    def _with_decimal(self, probe: list[str]) -> Dialect:
        """By the cells of axles and speeds alone, since a date can look like anything."""
        plain = self._header.dialect
        columns = [at for role in AMOUNTS for at in self._at.get(role, ())]
        rows = (plain.split(line) for line in probe)
        cells = (row[at] for row in rows for at in columns if at < len(row))
        numbers = [";".join(_items(cell, plain) if self._lists else [cell]) for cell in cells]
        settings = self._page.scale.model_copy(update={"delimiter": ";"})
        found = find_dialect(self.name, numbers or [""], numbers, settings)
        return replace(found, delimiter=plain.delimiter)

    def _with_units(self, dialect: Dialect, probe: list[str]) -> Dialect:
        """A unit that stands in a role's cells holds for its seldom filled columns too."""
        rows, units = list(map(dialect.split, probe[:_COMPARED])), [""] * len(self._columns)
        for columns in (self._at.get(role, ()) for role in AMOUNTS):
            cells = [row[at] for row in rows for at in columns[:1] if at < len(row) and row[at]]
            usual = Counter(map(dialect.unit_in, cells)).most_common(1)
            for at in columns if usual else ():
                units[at] = usual[0][0]
        return replace(dialect, units=tuple(units)) if any(units) else dialect

    def _row(self, line: int, cells: list[str], time_ns: int | None) -> Row:
        """Raises ValueError."""
        if line == self._last_line and self._ends_cut:
            raise ValueError("it is short and lacks its line end, so it may be cut off")
        if time_ns is None and self._remarks.is_remark(cells):
            raise ValueError(f"{quote(next(filter(None, cells)), 40)} begins no vehicle")
        if any(cells[len(self._columns) :]):
            raise ValueError(f"it has {len(cells)} cells under {len(self._columns)} headings")
        if time_ns == NEVER:
            stamp = " ".join(cells[at] for clock in self._times.clocks for at in clock.columns)
            raise ValueError(f"{quote(stamp, 40)} is not a time")
        loads, spacings = (self._amounts(role, cells) for role in ("loads", "spacings"))
        # Some scales give each axle its distance from the one before, and so begin with 0.
        spacings = (
            spacings[1:] if len(spacings) == len(loads) and not any(spacings[:1]) else spacings
        )
        axles = round(self._one("axles", cells) or len(spacings) + 1)
        if not 0 < len(loads) <= axles <= min(len(loads) + 1, len(spacings) + 1):
            raise ValueError(
                f"it has {len(loads)} axle loads and {len(spacings)} spacings"
                + f" for {axles} axles" * ("axles" in self._at)
            )
        return Row(
            line,
            time_ns,
            (*loads, 0.0)[:axles],
            tuple(spacings[: axles - 1]),
            self._one("speed", cells) if "speed" in self._units else None,
            self._lanes.number(cells[self._at["lane"][0]]) if self._lanes else None,
            cells[self._at["direction"][0]] if "direction" in self._at else "",
            self._one("gross", cells) if "gross" in self._units else None,
        )

    def _amounts(self, role: str, cells: list[str]) -> list[float]:
        """Without the zeros, negative marks and empty cells of the axles that it does not have."""
        columns, units = self._at[role], self._units[role]
        if role in self._lists:
            items = _items(cells[columns[0]], self._dialect)
            values = [units[0].scale * self._number(item, columns[0]) for item in items]
        else:
            pairs = zip(columns, units, strict=True)
            values = [unit.scale * self._number(cells[at], at) for at, unit in pairs]
        while values and values[-1] <= 0:
            values.pop()
        return values

    def _one(self, role: str, cells: list[str]) -> float | None:
        if not (columns := self._at.get(role)):
            return None
        return (
            self._number(cells[columns[0]], columns[0]) * self.units.get(role, Unit()).scale or None
        )

    def _number(self, cell: str, column: int) -> float:
        """0 for an empty cell."""
        if not cell:
            return 0.0
        if (number := self._dialect.number(cell)) is None or math.isinf(number):
            label = quote(self._columns[column].label)
            raise ValueError(f"{quote(cell, 40)} in column {label} is not a number")
        return 0.0 if math.isnan(number) else number


def _unbroken(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """A row with line breaks in a quoted remark, under its last line's number."""
    waiting: list[tuple[int, str]] = []
    for at, line in lines:
        is_odd = line.count('"') % 2
        if waiting and is_odd and _CLOSES.match(line):
            yield at, " ".join([*(text for _, text in waiting), line])
            waiting = []
        elif waiting and not is_odd and len(waiting) < _MOST_BREAKS:
            waiting.append((at, line))
        else:
            yield from waiting
            waiting = [(at, line)] if is_odd else []
            yield from [] if is_odd else [(at, line)]
    yield from waiting


def _items(cell: str, dialect: Dialect) -> list[str]:
    """Commas part a list in brackets, before a space, or in a file that is delimited by them."""
    is_by_comma = cell[:1] in "[(" or (dialect.delimiter == "," and not _IN_LIST.search(cell))
    text = cell.strip("[]() ").replace("," if is_by_comma else ", ", " ")
    return [item for item in _IN_LIST.split(text) if item]
