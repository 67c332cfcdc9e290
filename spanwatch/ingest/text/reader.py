"""A delimited text file as a table, read in pieces so that memory does not grow with it."""

from collections.abc import Collection, Iterator
from itertools import pairwise, zip_longest
from pathlib import Path

import numpy as np

from spanwatch.bridges.bridge import Files
from spanwatch.errors import InputError
from spanwatch.ingest.grid import Grid, Pace, find_pace
from spanwatch.ingest.table import BrokenRow, BrokenRows, Column, Run
from spanwatch.ingest.text.cells import is_empty
from spanwatch.ingest.text.clock import find_clock
from spanwatch.ingest.text.layout import find_layout
from spanwatch.ingest.text.rows import RowParser
from spanwatch.ingest.text.source import TextSource
from spanwatch.records.times import sample_time


class TextTable:
    def __init__(self, path: Path, settings: Files) -> None:
        self.name = str(path)
        self._source = TextSource(path, settings.encoding)
        lines = next(self._source.pieces(), "").split("\n")[:-1]
        self._layout = layout = find_layout(self.name, lines, settings)
        lines = lines[layout.first_line :]
        width = len(layout.columns)
        probe = (
            layout.dialect.split(line)
            for line in lines[:300] + lines[300::100]
            if not is_empty(line)
        )
        rows = [(row + [""] * width)[:width] for row in probe if len(row) >= width - 1]
        clock = find_clock(self.name, layout, rows, settings) if rows else None

        self.other_columns: dict[Column, str] = {}
        for at, (column, kind) in enumerate(zip(layout.columns, layout.kinds, strict=True)):
            if clock and at in clock.columns:
                self.other_columns[column] = "the time"
            elif kind in ("stamp", "text"):
                self.other_columns[column] = "text"
            elif kind == "missing" and not column.name and at == width - 1:
                self.other_columns[column] = "nothing"
        self.channels = tuple(each for each in layout.columns if each not in self.other_columns)
        if not self.channels:
            raise InputError(f"{self.name} holds times but no samples. Give a file with both.")
        self._parser = RowParser(layout, clock, self.channels)

        self.is_dated = bool(clock and clock.is_dated)
        self.start_ns, self.rate_hz, self._pace = 0, settings.rate, Pace(0.0)
        if clock:
            times_ns = self._parser.parse("\n".join(lines) + "\n", 1, ()).times_ns
            if times_ns is not None and len(times_ns):
                self._pace = find_pace(self.name, times_ns, settings.rate)
                self.start_ns = int(times_ns[0]) + self._pace.lead_ns
            self.rate_hz = self._pace.rate_hz

    @property
    def share_read(self) -> float:
        return self._source.share_read

    def read(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow]:
        used, broken = 0, BrokenRows()
        for part in self._parts(wanted):
            if isinstance(part, Run):
                used += len(part.values)
            else:
                broken.add(part)
            yield part
        if broken.count > (used / 2 + 2 if used else 0):
            first = broken.first[0]
            raise InputError(
                f"{self.name}: too many rows are broken to go on, {broken.count} in all. The first "
                f"is line {first.line}: {first.reason}. Check the file's format."
            )

    def _parts(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow]:
        grid, line, count = Grid(self.name, self._pace), self._layout.first_line + 1, 0
        for piece in self._source.pieces(self._layout.first_line):
            rows = self._parser.parse(piece, line, wanted)
            line += piece.count("\n")
            stops = np.searchsorted(rows.lines, [each.line for each in rows.broken]).tolist()
            spans = pairwise([0, *stops, len(rows.lines)])
            for (first, stop), broken in zip_longest(spans, rows.broken):
                values = rows.values[first:stop]
                if len(values) and rows.times_ns is not None:
                    yield from grid.lay(rows.lines[first:stop], rows.times_ns[first:stop], values)
                elif len(values):
                    rate_hz = self.rate_hz or 1.0
                    yield Run(sample_time(0, rate_hz, count), rate_hz, values)
                    count += len(values)
                if broken:
                    yield broken
        yield from grid.finish()
