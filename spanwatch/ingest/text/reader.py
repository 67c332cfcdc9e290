"""A delimited text file as a table, read in pieces so that memory does not grow with it."""

from collections.abc import Collection, Iterator
from itertools import takewhile

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError
from spanwatch.ingest.laying import Laying, Rows
from spanwatch.ingest.table import BrokenRow, Column, Run
from spanwatch.ingest.text.cells import is_empty
from spanwatch.ingest.text.clock import find_clock
from spanwatch.ingest.text.layout import find_layout
from spanwatch.ingest.text.rows import RowParser
from spanwatch.ingest.text.source import Lines


class TextTable:
    def __init__(self, source: Lines, settings: Files) -> None:
        self.name, self.notes, self._source = source.name, list[str](), source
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
        times_ns = self._parser.parse("\n".join(lines) + "\n", 1, ()).times_ns if clock else None
        self._laying = Laying(
            self.name, "line", times_ns, settings, is_dated=self.is_dated, is_live=source.is_live
        )
        self.start_ns, self.rate_hz = self._laying.start_ns, self._laying.rate_hz

    @property
    def share_read(self) -> float:
        return self._source.share_read

    def read(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow]:
        return filter(None, takewhile(bool, self.follow(wanted)))

    def follow(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow | None]:
        return self._laying.lay(self._rows(wanted))

    def _rows(self, wanted: Collection[int]) -> Iterator[Rows | BrokenRow | None]:
        line = self._layout.first_line + 1
        for piece in self._source.pieces(self._layout.first_line):
            yield self._parser.parse(piece, line, wanted) if piece else None
            line += piece.count("\n")
        if self._source.has_cut_line:
            yield BrokenRow(line, "it is short and lacks its line end, so it may be cut off")
