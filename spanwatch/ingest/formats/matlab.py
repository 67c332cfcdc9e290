"""MATLAB's files: versions 4 to 7 are read whole, and 7.3, which is HDF5, in pieces."""

import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.ingest.formats import hdf5
from spanwatch.ingest.formats.libraries import check_whole, tried_apart
from spanwatch.ingest.formats.named import NamedArrays
from spanwatch.ingest.formats.series import Contents, Fetch, along
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Table
from spanwatch.limits import MOST_COLUMNS

_KIND = "a MATLAB file"
_AS_7_3 = "Save it with save(…, '-v7.3'), which may have any size."
_OBJECT = (
    "a MATLAB object, such as a table, a timetable or a datetime, which only MATLAB can read. "
    "Save it with writetable, writetimetable or parquetwrite, or as plain numbers."
)
_SPARSE = "sparse. Save full(…) of it, if it is a series in time."
_MANY_CELLS = "an array of many cells or structs. Save its numbers as a matrix."
_COMPRESSED = 15
_ORDERS = {b"IM": "<", b"MI": ">"}


def is_one(head: bytes, origin: Origin) -> bool:
    if head[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI"):
        return head[:116].isascii() or head.startswith(b"MATLAB")
    # Version 4 has no mark, but a header of five small numbers and then a name.
    for order, machine in (("<", 0), (">", 1)) if len(head) > 21 else ():
        kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5I", head)
        is_kind = re.fullmatch(f"{machine}0[0-5][0-2]", f"{kind:04}") and is_complex < 2
        if is_kind and rows * columns and re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + length]):
            return True
    return False


def tables(origin: Origin, settings: Files) -> list[Table]:
    if hdf5.is_one(origin.head(), origin):
        return hdf5.tables(origin, settings, _Walk)
    import scipy.io  # noqa: F401  Here, so that it is not imported anew for each look.

    def take_stock(path: Path) -> dict[str, Any]:
        check_whole(origin.name, _unpacked_size(path), _AS_7_3)
        return asdict(_load(origin.name, path)[0])

    with origin.on_disk() as path:
        found = tried_apart(origin.name, _KIND, path.stat().st_size, partial(take_stock, path))
    opener = partial(_opened, origin)
    return NamedArrays(origin.name, _KIND, Contents(**found), opener, is_matlab=True).tables(
        settings
    )


def _unpacked_size(path: Path) -> int:
    """Each variable begins with its size, even where it is compressed."""
    total = 0
    with path.open("rb") as file:
        order = _ORDERS.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}2I", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                _, size = struct.unpack(
                    f"{order}2I", zlib.decompressobj().decompress(file.read(1024), 8)
                )
            total += size
            file.seek(end)
    return max(total, path.stat().st_size)


def _load(name: str, path: Path) -> tuple[Contents, dict[str, NDArray[Any]]]:
    from scipy.io import loadmat, matlab

    contents, arrays = Contents(), {}

    def visit(own: str, value: Any, depth: int) -> None:
        contents.check_room(name, own, depth)
        if isinstance(value, matlab.MatlabOpaque | matlab.MatlabObject):
            contents.unread[own] = _OBJECT
        elif isinstance(value, str):
            raise ValueError(value)  # How loadmat tells of a variable that it could not read.
        elif not isinstance(value, np.ndarray):
            contents.unread |= {} if value is None else {own: _SPARSE}
        elif isinstance(value, matlab.MatlabFunction) or not value.size:
            return
        elif value.dtype == object and all(_is_text(each) for each in value.flat):
            visit(own, np.array(["".join(each.flat) for each in value.flat]), depth)
        elif value.dtype.hasobject and value.size > MOST_COLUMNS:
            contents.unread[own] = _MANY_CELLS
        elif value.dtype.hasobject:
            for at, each in enumerate(value.ravel("F"), 1):
                for field in value.dtype.names or ():
                    visit(f"{own}{f'({at})' * (value.size > 1)}/{field}", each[field], depth + 1)
                if not value.dtype.names:
                    visit(f"{own}{{{at}}}", each, depth + 1)
        else:
            contents.add(own, value.dtype, value.shape, lambda: value)
            arrays[own] = value

    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        variables = loadmat(file)
    for key, variable in variables.items():
        if not key.startswith("__"):
            visit(key, variable, 1)
    return contents, arrays


def _is_text(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.size <= 1


@contextmanager
def _opened(origin: Origin) -> Iterator[Fetch]:
    with origin.on_disk() as path:
        _, arrays = _load(origin.name, path)
    yield lambda path, axis, span: along(arrays[path], axis, span)


class _Walk(hdf5.Walk):
    """In version 7.3, arrays lie turned over, and cells refer to datasets that lie elsewhere."""

    kind, is_matlab = "a MATLAB file of version 7.3", True

    def group(self, path: str, group: Any, depth: int) -> None:
        if "MATLAB_sparse" in group.attrs:
            self.contents.unread[path] = _SPARSE
        elif _class(group) not in (b"", b"struct", b"function_handle"):
            self.contents.unread[path] = _OBJECT
        elif not path.startswith("#") and _class(group) != b"function_handle":
            super().group(path, group, depth)

    def dataset(self, path: str, dataset: Any, depth: int) -> None:
        if "MATLAB_object_decode" in dataset.attrs:
            self.contents.unread[path] = _OBJECT
        elif "MATLAB_empty" in dataset.attrs:
            return
        elif _class(dataset) == b"char":
            texts = _texts(dataset)
            self.contents.facts[path] = texts[0] if len(texts) == 1 else texts
        elif self.h5py.check_ref_dtype(dataset.dtype):
            self._cells(path, dataset, depth)
        elif dataset.dtype.names:
            self.contents.add(path, np.dtype(complex), dataset.shape, lambda: dataset[()])
        else:
            super().dataset(path, dataset, depth)

    def _cells(self, path: str, dataset: Any, depth: int) -> None:
        """Those of a cell array, or one field of each struct in an array of them."""
        if dataset.size > MOST_COLUMNS:
            self.contents.unread[path] = _MANY_CELLS
            return
        items, is_cell = [self.file[each] for each in dataset[()].flat], _class(dataset) == b"cell"
        if is_cell and all(_class(x) == b"char" or "MATLAB_empty" in x.attrs for x in items):
            held = ["MATLAB_empty" not in x.attrs and self.is_held(path, x) and x for x in items]
            self.contents.facts[path] = [_texts(each)[0] if each else "" for each in held]
            return
        holder, _, field = path.rpartition("/")
        for at, item in enumerate(items, 1):
            self.visit(f"{path}{{{at}}}" if is_cell else f"{holder}({at})/{field}", item, depth + 1)


def _class(item: Any) -> bytes:
    name = item.attrs.get("MATLAB_class", b"")
    return name.encode() if isinstance(name, str) else bytes(name)


def _texts(dataset: Any) -> list[str]:
    rows = np.atleast_2d(dataset[()].T).astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace").strip("\0 ") for row in rows]
