"""Many texts against one pattern at speed: those that differ only in digits are matched once."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_LONGEST = 100


@dataclass(frozen=True, eq=False)
class Shape:
    """The `rows` that have one shape. In the `match`, each digit is a 0."""

    rows: NDArray[np.intp]
    match: re.Match[bytes]
    _starts: NDArray[np.intp]
    _bytes: NDArray[np.uint8]

    def word(self, group: str) -> str:
        return (self.match.groupdict().get(group) or b"").decode(errors="replace")

    def number(self, group: str, most_digits: int = 19) -> NDArray[np.int64]:
        """0 where the group is absent. One that is too large comes out negative."""
        number = np.zeros(len(self.rows), np.int64)
        for at in range(*self.match.span(group))[:most_digits] if self.word(group) else ():
            number *= 10
            number += self._bytes[at:].take(self._starts) & 15
        return number

    def billionths(self, group: str) -> NDArray[np.int64]:
        """Of the digits after a decimal mark."""
        return self.number(group, 9) * int(10 ** max(0, 9 - len(self.word(group))))


def shapes(texts: Any, pattern: re.Pattern[bytes]) -> Iterator[Shape]:
    """Of an array from `as_texts`. Rows that do not match are in none of them."""
    if not len(texts):
        return
    _, offsets, data = texts.buffers()
    content = data.to_pybytes() if data else b""
    zeroed = [None, offsets, pa.py_buffer(content.translate(_AS_ZEROS))]
    coded = pa.Array.from_buffers(pa.binary(), len(texts), zeroed, 0, texts.offset)
    coded = coded.dictionary_encode()
    codes, starts = integers(coded.indices, np.int32), integers(texts, np.int32).astype(np.intp)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(coded.dictionary.to_pylist(), groups, strict=True):
        if len(shape) <= _LONGEST and (match := pattern.fullmatch(shape)):
            yield Shape(rows, match, starts[rows], np.frombuffer(content, np.uint8))


def as_texts(*columns: Any) -> Any:
    """One Arrow array from columns of text, joined by spaces. A null is an empty text.

    Arrays are made and read by their buffers, since Arrow's own ways import pandas.
    """
    arrays = [_array(column) for column in columns]
    if len(arrays) == 1:
        return arrays[0]
    from pyarrow import compute

    return compute.binary_join_element_wise(*arrays, _of_strings([" "])[0])


def integers(array: Any, kind: type[np.integer[Any]]) -> NDArray[Any]:
    """An Arrow array's values or, for one of texts, where each begins."""
    return np.frombuffer(array.buffers()[1], kind, array.offset + len(array))[array.offset :]


def _array(column: Any) -> Any:
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks() if len(column) else []
    if not isinstance(column, pa.Array):
        return _of_strings(column.tolist() if isinstance(column, np.ndarray) else column)
    column = column if column.type == pa.string() else column.cast(pa.string())
    return column.fill_null(_of_strings([""])[0]) if column.null_count else column


def _of_strings(texts: Sequence[str]) -> Any:
    cells = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, cells)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(cells))]
    return pa.Array.from_buffers(pa.string(), len(cells), buffers)
