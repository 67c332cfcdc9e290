"""The files within zip and gzip archives, unpacked as they are read and never past the limits."""

import gzip
import io
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from typing import IO, Any

from spanwatch.errors import InputError
from spanwatch.ingest.origin import Origin
from spanwatch.limits import MOST_MEMBERS, MOST_PACKING, MOST_UNPACKED_BYTES

# An archive that unpacks to less than this may be packed as tightly as it likes.
_SMALL_BYTES = 32 * 10**6
_UNPACK = "If it is sound, unpack it and give the folder."
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, NotImplementedError)


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_gzip(head: bytes) -> bool:
    return head.startswith(b"\x1f\x8b")


class Unpacking:
    """One archive on disk with those within it, which share its limits."""

    def __init__(self, outermost: Origin) -> None:
        self._outermost, self._bytes, self._members = outermost, 0, 0

    def members(self, archive: Origin) -> list[Origin]:
        with _damage_named(archive):
            listed = _opened(archive).file.infolist()
        entries = [each for each in listed if each.filename[-1:] not in ("", "/")]
        self._add(sum(each.file_size for each in entries), len(entries))
        for entry in entries:
            if entry.flag_bits & 1:
                raise InputError(f"{archive.name} has a password. Unpack it, and give the folder.")
            # Python unpacks the other methods with no bound on memory.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{archive.name} is packed by an unusual method. {_UNPACK}")
        return [
            Origin(
                f"{archive.name}/{entry.filename}",
                archive.path,
                entry.file_size,
                partial(_read_member, archive, entry),
                archive.is_found or len(entries) > 1,
            )
            for entry in entries
        ]

    def content(self, archive: Origin) -> Origin:
        """A gzip file states its size modulo 4 GB at best, so its start is tried."""
        with archive.open() as packed, self._read_gzip(archive, packed) as file:
            while file.read(1 << 20) and file.tell() <= _SMALL_BYTES:
                pass
            size = round(archive.size * file.tell() / packed.tell())
        self._add(size, 1)
        return Origin(
            archive.name, archive.path, size, partial(self._open_gzip, archive), archive.is_found
        )

    @contextmanager
    def _open_gzip(self, archive: Origin) -> Iterator[IO[bytes]]:
        with archive.open() as packed, self._read_gzip(archive, packed) as file:
            yield file

    def _read_gzip(self, archive: Origin, packed: IO[bytes]) -> IO[bytes]:
        def check(unpacked: int) -> None:
            self._check(unpacked, min(packed.tell(), self._outermost.size))

        return io.BufferedReader(_Stream(archive, gzip.GzipFile(fileobj=packed), check))

    def _add(self, size: int, members: int) -> None:
        self._bytes, self._members = self._bytes + size, self._members + members
        self._check(self._bytes, self._outermost.size)
        if self._members > MOST_MEMBERS:
            most = f"more than the limit of {MOST_MEMBERS:,} files"
            raise InputError(f"{self._outermost.name} holds {most}. Split it.")

    def _check(self, unpacked: int, packed: int) -> None:
        if unpacked > max(_SMALL_BYTES, MOST_PACKING * packed):
            limit = f"{MOST_PACKING} times its size"
        elif unpacked > MOST_UNPACKED_BYTES:
            limit = f"{MOST_UNPACKED_BYTES / 1e9:g} GB"
        else:
            return
        raise InputError(
            f"{self._outermost.name} unpacks to more than the limit of {limit}. {_UNPACK}"
        )


class _Stream(io.RawIOBase):
    """Damage shows as our own error, and `check` sees how much has come so far."""

    def __init__(self, archive: Origin, file: Any, check: Callable[[int], object]) -> None:
        self._archive, self._file, self._check = archive, file, check

    def readable(self) -> bool:
        return True

    seekable = readable

    def readinto(self, buffer: Any) -> int:
        with _damage_named(self._archive):
            count: int = self._file.readinto(memoryview(buffer)[: 1 << 20])
        self._check(self._file.tell())
        return count

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with _damage_named(self._archive):
            return int(self._file.seek(offset, whence))


class _OpenZip:
    """It closes once nothing holds it."""

    def __init__(self, archive: Origin) -> None:
        weakref.finalize(self, (stack := ExitStack()).close)
        self.file = stack.enter_context(zipfile.ZipFile(stack.enter_context(archive.on_disk())))


# To open an archive anew for each member would take the square of their number in time.
_opened = lru_cache(maxsize=4)(_OpenZip)


@contextmanager
def _read_member(archive: Origin, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with _damage_named(archive):
        opened = _opened(archive)
        member = opened.file.open(entry)
    with member:
        yield io.BufferedReader(_Stream(archive, member, lambda unpacked: None))


@contextmanager
def _damage_named(archive: Origin) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        fix = "Copy it again, or unpack what is left of it and give that."
        raise InputError(f"{archive.name} is a damaged or cut-off archive. {fix}") from None
