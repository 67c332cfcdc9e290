"""A piece of text into rows of numbers: at speed if all is well, line by line if not."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from spanwatch.errors import quote
from spanwatch.ingest.laying import Rows
from spanwatch.ingest.table import BrokenRow, Column
from spanwatch.ingest.text.cells import MISSING, is_empty
from spanwatch.ingest.text.clock import Clock
from spanwatch.ingest.text.layout import Layout
from spanwatch.records.times import NEVER

_MISSING_AS_WRITTEN = sorted({form for each in MISSING for form in (each, each.upper())})


class RowParser:
    """A row that has the wrong length, or no time, is left out. Without a clock it becomes NaN."""

    def __init__(self, layout: Layout, clock: Clock | None, channels: Sequence[Column]) -> None:
        self._layout, self._clock = layout, clock
        self._channels = [column.position - 1 for column in channels]
        self._time_columns = clock.columns if clock else ()
        self._fewest_cells = 1 + max(
            at
            for at, column in enumerate(layout.columns)
            if column.name or layout.kinds[at] != "missing"
        )

    def parse(self, piece: str, first_line: int, wanted: Collection[int]) -> Rows:
        return self._parse_at_once(piece, first_line) or self._parse_each(piece, first_line, wanted)

    def _parse_at_once(self, piece: str, first_line: int) -> Rows | None:
        dialect, count = self._layout.dialect, piece.count("\n")
        if dialect.delimiter == " " and (
            piece.startswith(" ") or any(odd in piece for odd in ("  ", "\t", "\n ", " \n"))
        ):
            piece = "".join(" ".join(line.split()) + "\n" for line in piece[:-1].split("\n"))
        is_text = bool(self._clock and self._clock.form)
        types = {str(at): pa.float64() for at in self._channels}
        types |= {str(at): pa.string() if is_text else pa.float64() for at in self._time_columns}
        names = list(map(str, range(len(self._layout.columns))))
        try:
            table = csv.read_csv(
                pa.BufferReader(piece.encode()),
                csv.ReadOptions(use_threads=False, block_size=1 << 24, column_names=names),
                csv.ParseOptions(delimiter=dialect.delimiter),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=_MISSING_AS_WRITTEN,
                    decimal_point=dialect.decimal,
                ),
            )
        except ValueError:
            return None
        if table.num_rows != count:
            return None
        values = _numbers(table, self._channels)
        times_ns = None
        if self._clock:
            cells: Any = (
                [table[str(at)].to_pylist() for at in self._time_columns]
                if is_text
                else _numbers(table, self._time_columns).T
            )
            times_ns = self._clock.read(cells)
        if (np.isnan(values).all(axis=1) if times_ns is None else times_ns == NEVER).any():
            return None
        return Rows(np.arange(first_line, first_line + count), times_ns, values, [])

    def _parse_each(self, piece: str, first_line: int, wanted: Collection[int]) -> Rows:
        dialect, width = self._layout.dialect, len(self._layout.columns)
        lines, rows, values, reasons = [], [], [], {}
        for line, text in enumerate(piece[:-1].split("\n"), first_line):
            if is_empty(text):
                continue
            cells = dialect.split(text.strip("\0"))
            if len(cells) < self._fewest_cells or any(cells[width:]):
                reasons[line] = f"it has {len(cells)} of {width} cells: {quote(text, 40)}"
                if self._clock:
                    continue
                cells = []
            cells += [""] * (width - len(cells))
            numbers = [dialect.number(cells[at]) for at in self._channels]
            if None in numbers and (
                bad := [self._channels[k] for k in wanted if numbers[k] is None]
            ):
                label = quote(self._layout.columns[bad[0]].label)
                reasons[line] = f"{quote(cells[bad[0]], 40)} in column {label} is not a number"
            lines.append(line)
            rows.append(cells)
            values.append(numbers)
        table = np.array(values, np.float64).reshape(len(rows), len(self._channels))
        table[~np.isfinite(table)] = np.nan
        line_numbers, times_ns = np.array(lines, np.int64), None
        if self._clock:
            stamps: Any = [[cells[at] for cells in rows] for at in self._time_columns]
            if self._clock.form:
                times_ns = self._clock.read(stamps)
            else:
                times_ns = self._clock.read(
                    [np.array([*map(dialect.number, stamps[0])], np.float64)]
                )
            for at in np.flatnonzero(times_ns == NEVER):
                reasons[lines[at]] = f"{quote(stamps[0][at], 40)} is not a time"
            is_timed = times_ns != NEVER
            line_numbers, times_ns, table = (
                line_numbers[is_timed],
                times_ns[is_timed],
                table[is_timed],
            )
        return Rows(
            line_numbers, times_ns, table, [BrokenRow(*each) for each in sorted(reasons.items())]
        )


def _numbers(table: Any, columns: Sequence[int]) -> NDArray[np.float64]:
    """A tensor is the one way out of Arrow that does not import pandas."""
    batch = table.select([str(at) for at in columns]).combine_chunks().to_batches()[0]
    numbers = np.array(batch.to_tensor(null_to_nan=True).to_numpy(), order="C")
    numbers[~np.isfinite(numbers)] = np.nan
    return numbers
