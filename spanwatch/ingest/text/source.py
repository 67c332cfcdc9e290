"""A text file in pieces of whole lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, Protocol

import numpy as np

from spanwatch.bridges.encoding import as_utf8, is_binary, stated_encoding
from spanwatch.errors import InputError, NoSamplesError
from spanwatch.ingest.origin import Origin
from spanwatch.limits import LONGEST_LINE

_PIECE_BYTES = 1 << 20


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
        self._encoding = stated_encoding(head := origin.head(), encoding)
        if is_binary(self._transcoder()(head, False)):
            raise NoSamplesError(
                f"{self.name} is a binary file in no format that spanwatch knows. "
                "Export its samples as CSV with the logger's own software."
            )

    def pieces(self, skipped_lines: int = 0) -> Iterator[str]:
        """As `blocks`, but as text, and each ends with a newline."""
        for block in self.blocks(skipped_lines):
            yield block.decode() + "\n" * (block[-1:] not in b"\n")

    def blocks(self, skipped_lines: int = 0) -> Iterator[bytes]:
        """Whole lines in UTF-8. Only the file's last line may lack its newline.

        While the file grows, its unfinished last line waits, and an empty block marks its end.
        If that line stays unfinished and is shorter than the one before, it is left out.
        """
        rest, last_length, self.has_cut_line = b"", 0, False
        for count, (chunk, is_last, has_ended) in enumerate(self._plain_chunks()):
            whole = chunk.rfind(b"\n") + 1
            block = b"".join((rest, memoryview(chunk)[:whole])) if whole else b""
            rest = chunk[whole:] if whole else _with_single_zeros(rest + chunk)
            if (at := _long_line(block)) < len(block) or len(rest) > LONGEST_LINE:
                raise self._too_long(count, block[:at])
            last_length = len(block) - block.rfind(b"\n", 0, -1) - 2 if block else last_length
            if has_ended and (rest := rest.rstrip(b"\0\x1a")).strip():
                self.has_cut_line = self.is_live and len(rest.strip()) < last_length
                block += b"" if self.has_cut_line else rest
            if skipped_lines:
                *skipped, block = block.split(b"\n", skipped_lines)
                skipped_lines -= len(skipped)
            if block and not skipped_lines:
                yield as_utf8(block)
            if is_last and not has_ended:
                yield b""

    def _too_long(self, chunks_before: int, above: bytes) -> InputError:
        """Lines are counted only now, which spares every good file the time."""
        before = (chunk for chunk, _, _ in islice(self._plain_chunks(), chunks_before))
        line = 1 + sum(map(count_lines, before)) + count_lines(above)
        return InputError(
            f"{self.name}, line {line}: it is longer than the limit of {LONGEST_LINE:,} bytes. "
            "Save the file with a line for each time."
        )

    def _plain_chunks(self) -> Iterator[tuple[bytes, bool, bool]]:
        """With newlines for line ends; whether it is the last for now; and whether for good."""
        transcode, chunks = self._transcoder(), self._chunks()
        has_ended = follows_return = False
        while not has_ended:
            is_growing = bool(self._is_growing and self._is_growing())
            is_last = len(chunk := next(chunks)) < _PIECE_BYTES
            has_ended = is_last and not is_growing
            if chunk := transcode(chunk, has_ended):
                chunk = chunk.removeprefix(b"\n") if follows_return else chunk
                follows_return = chunk.endswith(b"\r")
            yield _with_single_zeros(_with_newlines(chunk)), is_last, has_ended

    def _transcoder(self) -> Callable[[bytes, bool], bytes]:
        """What cannot be decoded becomes U+FFFD."""
        if not self._encoding:
            return lambda chunk, is_last: chunk
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")

        def transcode(chunk: bytes, is_last: bool) -> bytes:
            try:
                return decoder.decode(chunk, is_last).encode(errors="replace")
            except UnicodeError:
                fix = "Give its true encoding, or none."
                raise InputError(f"{self.name} is not {self._encoding} text. {fix}") from None

        return transcode

    def _chunks(self) -> Iterator[bytes]:
        """Without end. A plain file is not held open, so that on Windows it can be renamed."""
        offset = 0

        def read(file: IO[bytes]) -> bytes:
            nonlocal offset
            # Small pieces open a file quickly, and large ones get through it sooner.
            chunk = file.read(_PIECE_BYTES * (1 if offset < 4 * _PIECE_BYTES else 2))
            offset += len(chunk)
            self.share_read = min(1.0, offset / max(self._origin.size, 1))
            return chunk

        while True:
            with self._origin.open() as file:
                while self._origin.unpack:
                    yield read(file)
                file.seek(offset)
                chunk = read(file)
            yield chunk


def blocks_of(source: Lines, skipped_lines: int = 0) -> Iterator[bytes]:
    """As `TextSource.blocks`, from any source."""
    if isinstance(source, TextSource):
        return source.blocks(skipped_lines)
    return (piece.encode(errors="replace") for piece in source.pieces(skipped_lines))


def count_lines(text: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def _long_line(block: bytes) -> int:
    """Where the first line past the limit begins, or else the block's end."""
    at = 0
    while at < len(block) and (end := block.rfind(b"\n", at, at + LONGEST_LINE + 1)) >= 0:
        at = end + 1
    return at


def _with_newlines(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    codes = np.frombuffer(text, np.uint8)
    returns = np.flatnonzero(codes[:-1] == ord("\r"))
    if (codes[returns + 1] == ord("\n")).all() and not text.endswith(b"\r"):
        return text.replace(b"\r", b"")  # Much faster than a search for two bytes.
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _with_single_zeros(text: bytes) -> bytes:
    """A power cut leaves zeros of any length. One stays, to keep apart the cells on its sides."""
    return re.sub(rb"\0+", b"\0", text) if b"\0" in text else text
