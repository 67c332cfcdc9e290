"""A text file in pieces of whole lines, whatever its encoding and line ends."""

import codecs
import io
from collections.abc import Callable, Iterator
from itertools import count
from typing import Protocol

from spanwatch.errors import InputError
from spanwatch.ingest.origin import Origin

_PIECE_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x1f\x8b": "a gzip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"TDSm": "a TDMS file",
    b"MATLAB ": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
}


class Lines(Protocol):
    """Text that can be read more than once. It `is_live` if a logger may still write to it."""

    name: str
    share_read: float
    has_cut_line: bool
    is_live: bool

    def pieces(self, skipped_lines: int = 0) -> Iterator[str]:
        """Whole lines, about a megabyte at a time, each with its newline."""


class TextSource:
    def __init__(
        self,
        origin: Origin,
        encoding: str | None = None,
        is_growing: Callable[[], bool] | None = None,
    ) -> None:
        self.name, self._origin, self._is_growing = origin.name, origin, is_growing
        self.share_read, self.has_cut_line, self.is_live = 0.0, False, bool(is_growing)
        self._encoding = self._detect(origin.head(), encoding)

    def pieces(self, skipped_lines: int = 0) -> Iterator[str]:
        """Each piece ends with a newline. What cannot be decoded becomes U+FFFD.

        While the file grows, its unfinished last line waits, and an empty piece marks its end.
        If that line stays unfinished and is shorter than the one before, it is left out.
        """
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(self._encoding)("replace"), translate=True
        )
        rest, chunks, has_ended, last_length = "", self._chunks(), False, 0
        while not has_ended:
            is_growing = bool(self._is_growing and self._is_growing())
            chunk = next(chunks)
            has_ended = not is_growing and len(chunk) < _PIECE_BYTES
            try:
                text = rest + decoder.decode(chunk, final=has_ended)
            except UnicodeError:
                fix = "Give its true encoding, or none."
                raise InputError(f"{self.name} is not {self._encoding} text. {fix}") from None
            if self._is_growing:
                *lines, unfinished = text.rsplit("\n", 2)
                last_length = len(lines[-1]) if lines else last_length
                self.has_cut_line = has_ended and 0 < len(unfinished.strip()) < last_length
                text = text.removesuffix(unfinished) if self.has_cut_line else text
            if (has_ended and text and text[-1] != "\n") or len(rest) > _PIECE_BYTES:
                text += "\n"
            whole = text.rfind("\n") + 1
            *skipped, piece = text[:whole].split("\n", skipped_lines)
            rest, skipped_lines = text[whole:], skipped_lines - len(skipped)
            if piece:
                yield piece
            if is_growing and len(chunk) < _PIECE_BYTES:
                yield ""

    def _chunks(self) -> Iterator[bytes]:
        """Without end. A plain file is not held open, so that on Windows it can be renamed."""
        offset = 0
        while True:
            with self._origin.open() as file:
                file.seek(offset)
                for _ in count() if self._origin.unpack else range(1):
                    offset += len(chunk := file.read(_PIECE_BYTES))
                    self.share_read = min(1.0, offset / max(self._origin.size, 1))
                    if not self._origin.unpack:
                        break
                    yield chunk
            yield chunk

    def _detect(self, head: bytes, given: str | None) -> str:
        if marked := next((name for mark, name in _MARKS if head.startswith(mark)), given):
            return marked
        for name, others in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[:400:2])):
            if others.count(0) > 0.9 * len(others) > 0 and head[:400].count(0) <= len(others) + 2:
                return name
        kind = next((kind for mark, kind in _OTHER_FORMATS.items() if head.startswith(mark)), None)
        # A power cut can leave zeros at the end of a good file.
        if kind or head.rstrip(b"\0")[:4096].count(0) > 40:
            fix = "spanwatch reads delimited text, so export its samples as CSV, or unpack them."
            raise InputError(f"{self.name} is {kind or 'a binary file'}. {fix}")
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            return "cp1252"  # Only names and units can differ between the old code pages.
        return "utf-8"
