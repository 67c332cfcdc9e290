"""NumPy's .npy and .npz, read a piece at a time. Nothing in them is ever unpickled."""

import ast
import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError
from spanwatch.ingest.formats.libraries import check_packing, check_whole, damage_named
from spanwatch.ingest.formats.named import NamedArrays
from spanwatch.ingest.formats.series import Contents, Fetch, along
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Table
from spanwatch.limits import LONGEST_LINE

_KIND = "a NumPy file"
_MARK = b"\x93NUMPY"
_PICKLED = (
    "an array of Python objects, which could run code when read. Save arrays of numbers instead."
)


@dataclass(frozen=True)
class _Stored:
    """An array as it lies in its `member`: one in Fortran's order lies there turned over."""

    member: str
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    is_turned: bool

    def read(self, file: IO[bytes], axis: int, first: int, stop: int) -> NDArray[Any]:
        shape = self.shape[::-1] if self.is_turned else self.shape
        axis = len(shape) - 1 - axis if self.is_turned else axis
        stop, size = min(stop, shape[axis]), math.prod(shape[axis + 1 :]) * self.dtype.itemsize
        strips = []
        for strip in range(math.prod(shape[:axis])):
            file.seek(self.offset + (strip * shape[axis] + first) * size)
            strips.append(file.read((stop - first) * size))
        values = np.frombuffer(b"".join(strips), self.dtype)
        values = values.reshape(*shape[:axis], stop - first, *shape[axis + 1 :])
        return values.T if self.is_turned else values

    def lies_in_strips(self, axis: int) -> bool:
        return math.prod(self.shape[axis + 1 :] if self.is_turned else self.shape[:axis]) > 1


def is_one(head: bytes, origin: Origin) -> bool:
    first_name = head[30 : 30 + int.from_bytes(head[26:28], "little")]
    is_packed = head.startswith(b"PK\x03\x04") and first_name.endswith(b".npy")
    return head.startswith(_MARK) or (is_packed and origin.suffix != ".zip")


def tables(origin: Origin, settings: Files) -> list[Table]:
    contents, places = Contents(), dict[str, tuple[_Stored, str | None]]()
    with damage_named(origin.name, _KIND), _members(origin) as members:
        for path, member in members.items():
            contents.check_room(origin.name, path, 0)
            with member.open() as file:
                stored = _whole(member, _header(path, file), contents)
                if stored.dtype.hasobject:
                    contents.unread[path] = _PICKLED
                    continue
                for field in stored.dtype.names or [None]:
                    own = f"{path}/{field}".lstrip("/") if field else path
                    dtype = stored.dtype[field] if field else stored.dtype
                    load = partial(_load, file, stored, field)
                    contents.add(own, dtype.base, stored.shape + dtype.shape, load)
                    places[own] = stored, field
    arrays = NamedArrays(origin.name, _KIND, contents, partial(_opened, origin, places))
    return arrays.tables(settings)


@contextmanager
def _members(origin: Origin) -> Iterator[dict[str, Origin]]:
    if origin.head(len(_MARK)) == _MARK:
        with origin.on_disk() as path:
            yield {"": Origin(origin.name, path, path.stat().st_size)}
        return
    with origin.on_disk() as path, zipfile.ZipFile(path) as archive:
        parts = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        check_packing(origin.name, sum(each.file_size for each in parts), path.stat().st_size)
        yield {
            part.filename.removesuffix(".npy"): Origin(
                origin.name, path, part.file_size, partial(archive.open, part)
            )
            for part in parts
        }


def _header(member: str, file: IO[bytes]) -> _Stored:
    """NumPy's public reader of headers knows neither long ones nor those in UTF-8."""
    version, _ = np.lib.format.read_magic(file)
    length = int.from_bytes(file.read(2 if version == 1 else 4), "little")
    text = file.read(min(length, LONGEST_LINE)).decode("utf-8" if version > 2 else "latin-1")
    try:
        header = ast.literal_eval(re.sub(r"(?<=\d)L(?=[,)])", "", text))
        dtype, shape = np.lib.format.descr_to_dtype(header["descr"]), tuple(header["shape"])
        if any(type(each) is not int or each < 0 for each in shape) or not dtype.itemsize:
            raise ValueError
        return _Stored(member, file.tell(), dtype, shape, bool(header["fortran_order"]))
    except (ValueError, SyntaxError, KeyError, TypeError):
        raise ValueError("the header of an array is not valid") from None


def _whole(member: Origin, stored: _Stored, contents: Contents) -> _Stored:
    """As much of the array as the file holds."""
    size, held = math.prod(stored.shape) * stored.dtype.itemsize, member.size - stored.offset
    check_whole(member.name, stored.dtype.itemsize * 1000, "Save fewer channels in a row.")
    if size <= held or stored.dtype.hasobject:
        return stored
    rows = held * stored.shape[0] // size if stored.shape else 0
    if stored.is_turned or rows <= max(stored.shape[1:], default=1):
        raise InputError(f"{member.name} is cut off, and lacks whole channels. Copy it again.")
    contents.notes.append(f"It is cut off after {rows} of its {stored.shape[0]} rows.")
    return replace(stored, shape=(rows, *stored.shape[1:]))


def _load(file: IO[bytes], stored: _Stored, field: str | None) -> NDArray[Any]:
    values = replace(stored, shape=(math.prod(stored.shape),)).read(file, 0, 0, LONGEST_LINE)
    return values[field] if field else values


@contextmanager
def _opened(origin: Origin, places: dict[str, tuple[_Stored, str | None]]) -> Iterator[Fetch]:
    with _members(origin) as members, ExitStack() as stack:

        @cache
        def file(member: str, has_strips: bool) -> IO[bytes]:
            # Going back in a packed member means unpacking it again from its start.
            if has_strips:
                path = stack.enter_context(members[member].on_disk())
                return stack.enter_context(path.open("rb"))
            return stack.enter_context(members[member].open())

        @lru_cache(maxsize=1)  # A record's fields are asked for one after another.
        def block(stored: _Stored, axis: int, first: int, stop: int) -> NDArray[Any]:
            return stored.read(file(stored.member, stored.lies_in_strips(axis)), axis, first, stop)

        def fetch(path: str, axis: int, span: slice) -> NDArray[Any]:
            stored, field = places[path]
            if field and axis >= len(stored.shape):
                whole = _load(file(stored.member, False), stored, field)
                return along(whole.reshape(stored.shape + stored.dtype[field].shape), axis, span)
            values = block(stored, axis, span.start, span.stop)
            return values[field] if field else values

        yield fetch
