"""A scale's file as lines of text, whether it is text, a workbook or Parquet."""

import csv
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from spanwatch.bridges.files import Scale
from spanwatch.ingest.formats import parquet, workbook
from spanwatch.ingest.formats.columns import check_width, piece_rows
from spanwatch.ingest.formats.libraries import check_packing, damage_named
from spanwatch.ingest.formats.sheets import Sheet
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.text.source import Lines, TextSource, blocks_of

_AS_CSV = {"delimiter": ",", "decimal": "."}
_OPENING_LINES = 200


@dataclass
class Page:
    """A file or a sheet, with the settings that hold for its lines."""

    source: Lines
    scale: Scale
    is_hidden: bool = False
    numbers: int = 0
    # The number of a last line without a line end, once `lines` has come to it.
    open_line: int | None = field(default=None, init=False)

    def opening(self) -> list[str]:
        return next(self.source.pieces(), "").split("\n", _OPENING_LINES)[:_OPENING_LINES]

    def lines(self) -> Iterator[tuple[int, str]]:
        """With their numbers. Of a file that grows, those that are whole by now."""
        count = 0
        for block in takewhile(bool, blocks_of(self.source)):
            lines = block.decode().removesuffix("\n").split("\n")
            self.open_line = None if block.endswith(b"\n") else count + len(lines)
            yield from enumerate(lines, count + 1)
            count += len(lines)


def pages(origin: Origin, scale: Scale, is_growing: Callable[[], bool] | None = None) -> list[Page]:
    """Raises NoSamplesError for a binary file of another kind."""
    head = origin.head()
    if parquet.is_one(head, origin):
        return [Page(_ParquetLines(origin), scale.model_copy(update=_AS_CSV))]
    if workbook.is_one(head, origin):
        return [_sheet_page(sheet, scale) for sheet in workbook.sheet_lines(origin, scale)]
    return [Page(TextSource(origin, scale.encoding, is_growing), scale)]


def _sheet_page(sheet: Lines, scale: Scale) -> Page:
    assert isinstance(sheet, Sheet)
    spelled = _AS_CSV | {"time_format": None if sheet.has_dates else scale.time_format}
    scale = scale if sheet.is_pasted else scale.model_copy(update=spelled)
    return Page(sheet, scale, not sheet.is_visible, sheet.numbers)


class _ParquetLines:
    """The names come as a piece of their own, which is all that a logger's file costs."""

    def __init__(self, origin: Origin) -> None:
        self.name, self._origin = origin.name, origin
        self.share_read, self.has_cut_line, self.is_live = 0.0, False, False

    def pieces(self, skipped_lines: int = 0) -> Iterator[str]:
        from pyarrow.parquet import ParquetFile

        with (
            self._origin.on_disk() as path,
            damage_named(self.name, "a Parquet file"),
            path.open("rb") as source,
        ):
            file = ParquetFile(source, buffer_size=1 << 16, page_checksum_verification=True)
            check_width(self.name, width := len(names := file.schema_arrow.names))
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            size = max(sum(x.total_byte_size for x in groups), file.metadata.num_rows * width)
            check_packing(self.name, size, self._origin.size)
            yield _as_text([names])
            for batch in file.iter_batches(piece_rows(10 * width), use_threads=False):
                columns = [column.to_pylist() for column in batch.columns]
                yield _as_text([*zip(*columns, strict=True)])


def _as_text(rows: list[Any]) -> str:
    text = io.StringIO()
    cells = (["" if x is None else " ".join(str(x).split()) for x in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()
