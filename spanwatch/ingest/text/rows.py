"""A block of text into rows of numbers: plain lines at speed, and the others one by one."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanwatch.errors import quote, setting
from spanwatch.ingest.laying import Rows
from spanwatch.ingest.table import BrokenRow, Column
from spanwatch.ingest.text.cells import Dialect, is_empty
from spanwatch.ingest.text.clock import Clock
from spanwatch.ingest.text.layout import Layout
from spanwatch.ingest.text.remarks import Remarks
from spanwatch.ingest.text.scanning import Scanned, Scanner
from spanwatch.records.times import NEVER

_MOST_LINES_IN_CELL = 20


class Piece(NamedTuple):
    """Whole lines, with their numbers."""

    block: bytes
    numbers: range


class Scan(NamedTuple):
    piece: Piece
    parts: list[tuple[Scanned, NDArray[np.int64] | None]]


class RowParser:
    """A row that has the wrong length, or no time, is left out. Without a clock it becomes NaN."""

    def __init__(
        self, layout: Layout, clock: Clock | None, channels: Sequence[Column], remarks: Remarks
    ) -> None:
        self._layout, self._clock, self._remarks = layout, clock, remarks
        self._channels = [column.position - 1 for column in channels]
        self._times, self._as_text = (clock.columns, bool(clock.form)) if clock else ((), False)
        filled = layout.columns[: len(layout.columns) - layout.unfilled]
        needed = [at for at, x in enumerate(filled) if x.name or layout.kinds[at] != "missing"]
        self._fewest_cells = 1 + max(0, *needed, *self._times)
        widths = range(self._fewest_cells, len(layout.columns) + 1)
        self._scanner = Scanner(
            layout.dialect, widths, self._channels, self._times, as_text=self._as_text
        )

    def scan(self, piece: Piece) -> Scan:
        """The plain rows, mostly in one part. Several threads may call this at once."""
        parts = [(part, self._read_times(part.stamps)) for part in self._scanner.scan(*piece)]
        return Scan(piece, parts)

    def parse(self, scan: Scan, wanted: Collection[int]) -> Iterator[Rows]:
        """All rows, with those that are not plain."""
        (block, numbers), texts = scan.piece, list[bytes]()
        for part, times_ns in scan.parts:
            lines, values = part.lines, part.values
            reasons = dict[int, str]()
            if part.others:
                more = self._parse_each(self._unbroken(part.others), wanted, reasons)
                places = np.searchsorted(lines, more.lines)
                lines = np.insert(lines, places, more.lines)
                values = np.insert(values, places, more.values, axis=0)
                if times_ns is not None and more.times_ns is not None:
                    times_ns = np.insert(times_ns, places, more.times_ns)
            if times_ns is not None and not (is_timed := times_ns != NEVER).all():
                texts = texts or block.split(b"\n")
                for line in lines[~is_timed].tolist():
                    reasons[line] = self._why_untimed(line, texts[line - numbers.start].decode())
                lines, times_ns, values = lines[is_timed], times_ns[is_timed], values[is_timed]
            broken = [BrokenRow(line, why) for line, why in sorted(reasons.items()) if why]
            yield Rows(lines, times_ns, values, broken)

    def _read_times(self, stamps: Sequence[Any]) -> NDArray[np.int64] | None:
        if not self._clock:
            return None
        return self._clock.read(stamps) if len(stamps[0]) else np.empty(0, np.int64)

    def _why_untimed(self, line: int, text: str) -> str:
        if is_empty(text) or self._remarks.repeats_head(line, text):
            return ""
        cells = self._layout.dialect.split(text)
        stamp = " ".join(cells[at] for at in self._times if at < len(cells))
        return f"{quote(stamp, 40)} is not a time"

    def _parse_each(
        self, texts: dict[int, str], wanted: Collection[int], reasons: dict[int, str]
    ) -> Rows:
        """Adds to the `reasons` why lines are broken."""
        dialect, width = self._layout.dialect, len(self._layout.columns)
        lines, stamps = list[int](), [list[str]() for _ in self._times]
        values = np.full((len(texts), len(self._channels)), np.nan)
        for line, text in texts.items():
            if is_empty(text):
                continue
            cells = dialect.split(text := text.strip("\0"))
            is_remark = self._remarks.is_remark(cells)
            if is_remark and self._remarks.repeats_head(line, text):
                continue
            if len(cells) < self._fewest_cells or any(cells[width:]):
                reasons[line] = f"it has {len(cells)} of {width} cells: {quote(text, 40)}"
                lines += [line] * (not self._clock)
                continue
            if is_remark and not self._clock and "number" in map(dialect.kind, cells):
                reasons[line] = f"it sums up other rows: {quote(text, 40)}"
                lines.append(line)
                continue
            cells += [""] * (width - len(cells))
            numbers = [dialect.number(cells[at]) for at in self._channels]
            if None in numbers and (
                bad := [self._channels[k] for k in wanted if numbers[k] is None]
            ):
                label = quote(self._layout.columns[bad[0]].label)
                reasons[line] = f"{quote(cells[bad[0]], 40)} in column {label} is not a number"
                if dialect.may_be_comma and Dialect(";", ",").number(cells[bad[0]]):
                    reasons[line] += f" until {setting('decimal', ',')} gives the decimal mark"
            values[len(lines)] = numbers
            lines.append(line)
            for column, at in zip(stamps, self._times, strict=True):
                column.append(cells[at])
        values[np.isinf(values)] = np.nan
        times_ns = self._read_times(
            [x if self._as_text else np.array([*map(dialect.number, x)], float) for x in stamps]
        )
        return Rows(np.array(lines, np.int64), times_ns, values[: len(lines)], [])

    def _unbroken(self, texts: dict[int, str]) -> dict[int, str]:
        """A row whose quoted note holds line breaks, as one line in the place of its first."""
        kinds, split, texts = self._layout.kinds, self._layout.dialect.split, dict(texts)
        for first, last in pairwise([line for line, text in texts.items() if text.count('"') % 2]):
            if first in texts and last - first < _MOST_LINES_IN_CELL:
                lines = [line for line in range(first, last + 1) if line in texts]
                row, at = " ".join(texts[line] for line in lines), len(split(texts[first])) - 1
                if kinds[at:][:1] in (("text",), ("missing",)) and len(split(row)) == len(kinds):
                    texts[first] = row
                    for line in lines[1:]:
                        del texts[line]
        return texts
