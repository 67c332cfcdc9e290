"""Lines of which none is broken into columns, at speed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from spanwatch.ingest.text.cells import MISSING
from spanwatch.ingest.text.layout import Layout
from spanwatch.ingest.text.source import count_lines

_MISSING_AS_WRITTEN = sorted({form for each in MISSING for form in (each, each.upper())})


@dataclass(frozen=True, eq=False)
class Cells:
    """`stamps` has numbers or texts for each column of the time, and `reasons` goes by line."""

    lines: NDArray[np.int64]
    stamps: Sequence[Any]
    values: NDArray[np.float64]
    reasons: dict[int, str] = field(default_factory=dict)


class ArrowParser:
    """`channels` and `times` are indexes of columns. The times may be `as_text`."""

    def __init__(
        self, layout: Layout, channels: Sequence[int], times: Sequence[int], *, as_text: bool
    ) -> None:
        self._layout, self._as_text = layout, as_text
        self._channels, self._times = list(map(str, channels)), list(map(str, times))
        self._width = len(layout.columns) - layout.unfilled
        types = dict.fromkeys(self._channels, pa.float64())
        types |= dict.fromkeys(self._times, pa.string() if as_text else pa.float64())
        self._read = csv.ReadOptions(
            use_threads=False, block_size=1 << 26, column_names=list(map(str, range(self._width)))
        )
        self._convert = csv.ConvertOptions(
            check_utf8=False,
            column_types=types,
            include_columns=list(types),
            include_missing_columns=True,
            null_values=_MISSING_AS_WRITTEN,
            decimal_point=layout.dialect.decimal,
        )

    def parse(self, block: bytes, first_line: int) -> Cells | None:
        """None if any line needs a closer look."""
        dialect, count = self._layout.dialect, count_lines(block)
        has_comment = self._layout.kinds[0] == "text" and any(x in block for x in b"#%")
        if dialect.units or has_comment or b"\0" in block or len(block) < count * self._width / 2:
            return None
        if dialect.delimiter == " ":
            block = _with_single_spaces(block)
        if not self._as_text and b"D" in block:  # Fortran's exponent.
            block = block.replace(b"D", b"E")
        try:
            options = csv.ParseOptions(delimiter=dialect.delimiter)
            table = csv.read_csv(pa.BufferReader(block), self._read, options, self._convert)
        except ValueError:
            return None
        lines = np.arange(first_line, first_line + count)
        if table.num_rows != count:
            lines = lines[np.diff(line_starts(block)) > 1]
        if table.num_rows != len(lines) or not len(lines):
            return None
        batch = table.combine_chunks().to_batches()[0]
        values = _numbers(batch, self._channels)
        if not self._times:
            is_doubtful = np.isnan(values).all(axis=1).any()  # An empty row is no sample.
            return None if is_doubtful else Cells(lines, [], values)
        if self._as_text:
            return Cells(lines, [batch[name] for name in self._times], values)
        return Cells(lines, list(_numbers(batch, self._times).T), values)


def line_starts(block: bytes) -> NDArray[np.int64]:
    """With the block's end as the last."""
    return np.append(0, np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1)


def _numbers(batch: Any, names: Sequence[str]) -> NDArray[np.float64]:
    """A tensor is the one way out of Arrow that does not import pandas."""
    tensor = batch.select(names).to_tensor(null_to_nan=True, row_major=True)
    numbers: NDArray[np.float64] = np.require(tensor.to_numpy(), requirements="CW")
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def _with_single_spaces(block: bytes) -> bytes:
    codes = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    is_space, is_end = codes == ord(" "), codes == ord("\n")
    # Of each run the last one stays, if a cell follows it and another stands before it.
    is_spare = is_space & np.append((is_space | is_end)[1:], True)
    codes = codes[~is_spare] if is_spare.any() else codes
    is_leading = (codes == ord(" ")) & np.append(True, codes[:-1] == ord("\n"))
    return (codes[~is_leading] if is_leading.any() else codes).tobytes()
