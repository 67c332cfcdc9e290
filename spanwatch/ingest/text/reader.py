"""A delimited text file as a table, read in pieces so that memory does not grow with it."""

from collections.abc import Collection, Iterator
from itertools import takewhile

import numpy as np

from spanwatch.bridges.files import Files
from spanwatch.errors import NoSamplesError, quote
from spanwatch.ingest.laying import Laying, Rows
from spanwatch.ingest.table import BrokenRow, Column, Run
from spanwatch.ingest.text.ahead import worked_ahead
from spanwatch.ingest.text.cells import is_empty
from spanwatch.ingest.text.clock import Clock, find_clock
from spanwatch.ingest.text.layout import Layout, find_layout
from spanwatch.ingest.text.remarks import Remarks, is_cut
from spanwatch.ingest.text.rows import Piece, RowParser, Scan
from spanwatch.ingest.text.source import Lines, blocks_of, count_lines

# The start of a file that shows its layout and its rate. Long lines make it longer.
_OPENING_BYTES, _OPENING_LINES, _LONGEST_OPENING = 1 << 19, 100, 1 << 23
_PROBED_CELLS = 100_000


class TextTable:
    def __init__(self, source: Lines, settings: Files) -> None:
        self.name, self._source = source.name, source
        lines = _opening(source)
        self._layout = layout = find_layout(self.name, lines, settings)
        self.notes, lines = list(layout.notes), lines[layout.first_line :]
        clock = _clock(self.name, layout, lines, settings)
        self.other_columns = _other_columns(layout, clock)
        self.channels = tuple(each for each in layout.columns if each not in self.other_columns)
        if not self.channels:
            raise NoSamplesError(f"{self.name} holds times but no samples. Give a file with both.")
        self._remarks = Remarks(self.name, layout, clock.columns if clock else ())
        self._parser = RowParser(layout, clock, self.channels, self._remarks)

        self.is_dated, times_ns = bool(clock and clock.is_dated), None
        if clock:
            block = "\n".join([*lines, ""]).encode()
            block = block[: self._remarks.footer_start(block) or None]
            first = layout.first_line + 1
            parts = self._parser.parse(
                self._parser.scan(Piece(block, range(first, first + len(lines)))), ()
            )
            times_ns = np.concatenate([x.times_ns for x in parts if x.times_ns is not None])
        self._laying = Laying(
            self.name,
            "line",
            times_ns,
            settings,
            is_dated=self.is_dated,
            is_live=source.is_live,
            whole=lambda: self._rows(()),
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
        def scanned(part: Piece | BrokenRow | None) -> Scan | BrokenRow | None:
            return self._parser.scan(part) if isinstance(part, Piece) else part

        for part in (map if self._source.is_live else worked_ahead)(scanned, self._pieces()):
            yield from self._parser.parse(part, wanted) if isinstance(part, Scan) else [part]

    def _pieces(self) -> Iterator[Piece | BrokenRow | None]:
        """Remarks at the end of a block wait, since they are a footer if no samples follow."""
        line, footer, before, has_cut_line = self._layout.first_line + 1, b"", b"\n", False
        for block in blocks_of(self._source, self._layout.first_line):
            if not block:
                yield None
                continue
            if (whole := block.rfind(b"\n") + 1) < len(block):
                before, last = before + block[:whole], block[whole:].decode()
                has_cut_line = is_cut(self._layout.dialect, before, last)
                block = block[:whole] if has_cut_line else block + b"\n"
            block = footer + block
            start = len(block) if self._source.is_live else self._remarks.footer_start(block)
            before, footer = block[:start], block[start:]
            numbers = range(line, line := line + count_lines(before))
            yield Piece(before, numbers)
        texts = footer.decode().split("\n")[:-1]
        if remarks := [(at, text) for at, text in enumerate(texts, line) if not is_empty(text)]:
            at, text = remarks[0]
            self.notes.append(f"from line {at} on, {quote(text, 40)}, it holds no samples.")
        if has_cut_line or self._source.has_cut_line:
            reason = "it is short and lacks its line end, so it may be cut off"
            yield BrokenRow(line + len(texts), reason)


def _opening(source: Lines) -> list[str]:
    lines, size = list[str](), 0
    for piece in takewhile(bool, source.pieces()):
        lines += piece[:-1].split("\n")
        size += len(piece)
        if size > (_OPENING_BYTES if len(lines) > _OPENING_LINES else _LONGEST_OPENING):
            break
    return lines


def _clock(name: str, layout: Layout, lines: list[str], settings: Files) -> Clock | None:
    width, split = len(layout.columns), layout.dialect.split
    remarks = Remarks(name, layout, [at for at, x in enumerate(layout.kinds) if x == "stamp"])
    # Most of them follow one another, so that their usual step is the file's.
    probe = (lines[:300] + lines[300 :: 1 + len(lines) // 100])[: max(20, _PROBED_CELLS // width)]
    rows = [
        (row + [""] * width)[:width]
        for line in probe
        if not is_empty(line)
        and len(row := split(line)) >= width - layout.unfilled - 1
        and not remarks.is_remark(row)
    ]
    return find_clock(name, layout, rows, settings) if rows else None


def _other_columns(layout: Layout, clock: Clock | None) -> dict[Column, str]:
    others = {}
    for at, (column, kind) in enumerate(zip(layout.columns, layout.kinds, strict=True)):
        if clock and at in clock.columns:
            others[column] = "the time"
        elif at == layout.counter:
            others[column] = "the record's number"
        elif kind in ("stamp", "text"):
            others[column] = "text"
        elif kind == "missing" and not column.name and at == len(layout.columns) - 1:
            others[column] = "nothing"
    return others
