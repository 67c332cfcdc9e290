"""A block of text into rows of numbers: at speed where all is well, line by line where not."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from spanwatch.errors import quote
from spanwatch.ingest.laying import Rows
from spanwatch.ingest.table import BrokenRow, Column
from spanwatch.ingest.text.arrow import ArrowParser, Cells, line_starts
from spanwatch.ingest.text.cells import is_empty
from spanwatch.ingest.text.clock import Clock
from spanwatch.ingest.text.layout import Layout
from spanwatch.ingest.text.remarks import Remarks
from spanwatch.records.times import NEVER

# A block that Arrow refuses is cut into parts, until few enough lines are left to read each.
_PARTS, _FEW_LINES = 8, 32
_MOST_VALUES = 1 << 20
_MOST_LINES_IN_CELL = 20


class RowParser:
    """A row that has the wrong length, or no time, is left out. Without a clock it becomes NaN."""

    def __init__(
        self, layout: Layout, clock: Clock | None, channels: Sequence[Column], remarks: Remarks
    ) -> None:
        self._layout, self._clock, self._remarks = layout, clock, remarks
        self._channels = [column.position - 1 for column in channels]
        self._times, self._as_text = (clock.columns, bool(clock.form)) if clock else ((), False)
        self._arrow = ArrowParser(layout, self._channels, self._times, as_text=self._as_text)
        self._fewest_cells = 1 + max(
            at
            for at, column in enumerate(layout.columns[: len(layout.columns) - layout.unfilled])
            if column.name or layout.kinds[at] != "missing"
        )

    def parse(self, block: bytes, first_line: int, wanted: Collection[int]) -> Iterator[Rows]:
        """Mostly as one. The clock sees each row once, and in order."""
        parts, size = list[Cells](), 0
        for part in self._parts(block, first_line, wanted):
            parts.append(part)
            if (size := size + part.values.size) > _MOST_VALUES:
                yield self._timed(parts, block, first_line)
                parts, size = [], 0
        if parts:
            yield self._timed(parts, block, first_line)

    def _parts(self, block: bytes, first_line: int, wanted: Collection[int]) -> Iterator[Cells]:
        if cells := self._arrow.parse(block, first_line):
            yield cells
            return
        starts = line_starts(block)
        if (count := len(starts) - 1) <= _FEW_LINES:
            yield self._parse_each(block.decode().split("\n")[:-1], first_line, wanted)
            return
        cuts = range(0, count, max(-(-count // _PARTS), _FEW_LINES // 2))
        for first, stop in pairwise([0, *_outside_quotes(block, starts, cuts[1:]), count]):
            yield from self._parts(block[starts[first] : starts[stop]], first_line + first, wanted)

    def _parse_each(self, texts: list[str], first_line: int, wanted: Collection[int]) -> Cells:
        dialect, width = self._layout.dialect, len(self._layout.columns)
        lines, stamps, reasons = list[int](), [list[str]() for _ in self._times], {}
        values = np.full((len(texts), len(self._channels)), np.nan)
        for line, text in enumerate(self._unbroken(texts), first_line):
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
            values[len(lines)] = np.array(numbers, np.float64)
            lines.append(line)
            for column, at in zip(stamps, self._times, strict=True):
                column.append(cells[at])
        values[np.isinf(values)] = np.nan
        times = [
            _as_arrow(each) if self._as_text else np.array([*map(dialect.number, each)], np.float64)
            for each in stamps
        ]
        return Cells(np.array(lines, np.int64), times, values[: len(lines)], reasons)

    def _unbroken(self, texts: list[str]) -> list[str]:
        """A row whose quoted note holds line breaks, as one line in the place of its first."""
        kinds, split = self._layout.kinds, self._layout.dialect.split
        odd = [at for at, text in enumerate(texts) if text.count('"') % 2]
        for first, last in pairwise(odd):
            if texts[first].count('"') % 2 and last - first < _MOST_LINES_IN_CELL:
                row, at = " ".join(texts[first : last + 1]), len(split(texts[first])) - 1
                if kinds[at : at + 1] in (("text",), ("missing",)) and len(split(row)) == len(
                    kinds
                ):
                    texts[first : last + 1] = [row] + [""] * (last - first)
        return texts

    def _timed(self, parts: Sequence[Cells], block: bytes, first_line: int) -> Rows:
        lines, values = _joined([x.lines for x in parts]), _joined([x.values for x in parts])
        reasons = {line: reason for part in parts for line, reason in part.reasons.items()}
        times_ns = np.empty(0, np.int64) if self._clock else None
        if self._clock and len(lines):
            stamps = [_joined(each) for each in zip(*(x.stamps for x in parts), strict=True)]
            times_ns = self._clock.read(stamps)
            if not (is_timed := times_ns != NEVER).all():
                starts = line_starts(block)
                for line in lines[~is_timed].tolist():
                    at = line - first_line
                    text = block[starts[at] : starts[at + 1] - 1].decode()
                    reasons.pop(line, None)
                    if not is_empty(text) and not self._remarks.repeats_head(line, text):
                        cells = self._layout.dialect.split(text)
                        stamp = " ".join(cells[k] for k in self._times if k < len(cells))
                        reasons[line] = f"{quote(stamp, 40)} is not a time"
                lines, times_ns, values = lines[is_timed], times_ns[is_timed], values[is_timed]
        return Rows(lines, times_ns, values, [BrokenRow(*x) for x in sorted(reasons.items())])


def _outside_quotes(block: bytes, starts: Any, cuts: Sequence[int]) -> Sequence[int]:
    """Each cut moves on by a few lines, if it would part a quoted cell."""
    if b'"' not in block:
        return cuts
    quotes = np.flatnonzero(np.frombuffer(block, np.uint8) == ord('"'))
    is_inside = np.searchsorted(quotes, starts[:-1]) % 2
    return [cut + int(np.argmin(is_inside[cut : cut + _FEW_LINES // 4])) for cut in cuts]


def _joined(arrays: Sequence[Any]) -> Any:
    if len(arrays) == 1:
        return arrays[0]
    return (np.concatenate if isinstance(arrays[0], np.ndarray) else pa.concat_arrays)(arrays)


def _as_arrow(texts: Sequence[str]) -> Any:
    """`pyarrow.array` would import pandas."""
    encoded = [text.encode() for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))
    return pa.StringArray.from_buffers(len(texts), *buffers)
