"""HDF5, and so netCDF-4 and MATLAB's version 7.3. Nothing outside the file is ever followed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import quote
from spanwatch.ingest.formats.facts import fact
from spanwatch.ingest.formats.libraries import check_packing, check_whole, extra, tried_apart
from spanwatch.ingest.formats.named import NamedArrays
from spanwatch.ingest.formats.series import Contents, Fetch, along
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Table
from spanwatch.limits import MOST_COLUMNS, MOST_WHOLE_BYTES

MARK = b"\x89HDF\r\n\x1a\n"
_ELSEWHERE = "kept in another file, which is not followed. Give that file itself."
_PANDAS = (
    "a table of pandas, whose description could run code when read. Save it with to_parquet()."
)


class Walk:
    """Takes stock of a file. `places` gives each array's dataset, and its field if it has one."""

    kind, is_matlab = "an HDF5 file", False

    def __init__(self, name: str, h5py: Any, file: Any, size: int) -> None:
        self.name, self.h5py, self.file, self._size = name, h5py, file, size
        self.contents, self.places = Contents(), dict[str, tuple[str, str | None]]()
        self._seen, self._declared = set[Any](), 0

    def visit(self, path: str, item: Any, depth: int) -> None:
        self.contents.check_room(self.name, path, depth)
        if item.id in self._seen:
            return
        self._seen.add(item.id)
        if isinstance(item, self.h5py.Group):
            self.group(path, item, depth)
        elif isinstance(item, self.h5py.Dataset) and item.size and self.is_held(path, item):
            self.dataset(path, item, depth)

    def group(self, path: str, group: Any, depth: int) -> None:
        if "pandas_type" in group.attrs:
            self.contents.unread[path] = _PANDAS
            return
        self.contents.check_room(self.name, path, depth, more=len(group))
        self._attributes(path, group)
        for key in group:
            link, own = group.get(key, getlink=True), f"{path}/{key}".lstrip("/")
            # What a soft link names within the file is reached by its own path.
            if isinstance(link, self.h5py.HardLink):
                self.visit(own, group[key], depth + 1)
            elif not isinstance(link, self.h5py.SoftLink):
                self.contents.unread[own] = _ELSEWHERE

    def dataset(self, path: str, dataset: Any, depth: int) -> None:
        if b"not a netCDF variable" in np.asarray(dataset.attrs.get("NAME", b"")).tobytes():
            return
        self._attributes(path, dataset)
        is_read = False
        for field in dataset.dtype.names or [None]:
            own = f"{path}/{field}" if field else path
            dtype = dataset.dtype[field] if field else dataset.dtype
            if text := self.h5py.check_string_dtype(dtype):
                dtype = np.dtype(f"S{text.length or 100}")
            shape = dataset.shape + dtype.shape
            load = partial(_load, dataset, field)
            self.contents.add(own, dtype.base, shape[::-1] if self.is_matlab else shape, load)
            if own in self.contents.shapes:
                self.places[own], is_read = (dataset.name, field), True
        spans = zip(dataset.shape, dataset.chunks or dataset.shape, strict=True)
        chunks = math.prod(math.ceil(whole / part) for whole, part in spans)
        if dataset.chunks and dataset.id.get_num_chunks() < chunks:
            filler = f"{dataset.fillvalue:g}" if dataset.dtype.kind in "iuf" else "zeros"
            self.contents.notes.append(
                f"Parts of {quote(path)} were never written: they read as {filler}."
            )
        # Texts of any length lie in a heap, on which the library can spin if it is damaged.
        if dataset.dtype.hasobject and dataset.ndim and is_read:
            for first in range(0, len(dataset), 1 << 16):
                dataset[first : first + (1 << 16)]

    def is_held(self, path: str, dataset: Any) -> bool:
        """Whether its values are in this file. Raises InputError if they cannot all be."""
        if dataset.is_virtual or dataset.external:
            self.contents.unread[path] = _ELSEWHERE
            return False
        if not dataset.id.get_storage_size():
            self.contents.unread[path] = "empty: room was made for it, but nothing was written."
            return False
        self._declared += math.prod(dataset.shape) * dataset.dtype.itemsize
        check_packing(self.name, self._declared, self._size)
        chunk = math.prod(dataset.chunks or [1]) * dataset.dtype.itemsize
        check_whole(self.name, chunk, "Save it in smaller chunks.")
        return True

    def _attributes(self, path: str, item: Any) -> None:
        for key in item.attrs:
            stored = item.attrs.get_id(key)
            is_text = self.h5py.check_string_dtype(stored.dtype)
            size = 0 if stored.shape is None else math.prod(stored.shape)
            if 0 < size <= (MOST_COLUMNS if is_text else stored.dtype.kind in "iuf"):
                self.contents.facts[f"{path}/{key}".lstrip("/")] = fact(np.asarray(item.attrs[key]))


def is_one(head: bytes, origin: Origin) -> bool:
    """A block of the user's own may come first."""
    return any(head.startswith(MARK, at) for at in (0, 512, 1024, 2048, 4096))


def tables(origin: Origin, settings: Files, walk: type[Walk] = Walk) -> list[Table]:
    h5py = extra("h5py", "hdf5", origin.name, walk.kind)

    def take_stock(path: Path) -> tuple[dict[str, Any], dict[str, tuple[str, str | None]]]:
        with h5py.File(path, "r", locking=False) as file:
            stock = walk(origin.name, h5py, file, path.stat().st_size)
            stock.visit("", file["/"], 0)
        return asdict(stock.contents), stock.places

    with origin.on_disk() as path:
        size = path.stat().st_size
        found, places = tried_apart(origin.name, walk.kind, size, partial(take_stock, path))
    opener = partial(_opened, origin, h5py, places, walk.is_matlab)
    contents = Contents(**found)
    arrays = NamedArrays(origin.name, walk.kind, contents, opener, is_matlab=walk.is_matlab)
    return arrays.tables(settings)


def _load(dataset: Any, field: str | None) -> NDArray[Any]:
    return np.asarray(dataset[()][field] if field else dataset[()])


@contextmanager
def _opened(origin: Origin, h5py: Any, places: dict[str, Any], is_turned: bool) -> Iterator[Fetch]:
    with origin.on_disk() as path, h5py.File(path, "r", locking=False) as file:

        @cache
        def dataset(name: str, axis: int) -> Any:
            """With room for the chunks that one row touches, so that each is unpacked once."""
            found = file[name]
            shape = [*found.shape]
            shape[axis] = (found.chunks or shape)[axis]
            size = min(2 * math.prod(shape) * found.dtype.itemsize, MOST_WHOLE_BYTES)
            found.id.close()
            access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
            access.set_chunk_cache(1009, size, 1.0)
            return h5py.Dataset(h5py.h5d.open(file.id, name.encode(), access), readonly=True)

        @cache
        def rank(name: str) -> int:
            return int(file[name].ndim)

        @lru_cache(maxsize=1)  # A record's fields are asked for one after another.
        def block(name: str, axis: int, first: int, stop: int) -> NDArray[Any]:
            return along(dataset(name, axis), axis, slice(first, stop))

        def fetch(path: str, axis: int, span: slice) -> NDArray[Any]:
            name, field = places[path]
            ndim = rank(name)
            if field and axis >= ndim:
                return along(_load(file[name], field), axis, span)
            values = block(name, ndim - 1 - axis if is_turned else axis, span.start, span.stop)
            values = values[field] if field else values
            values = values.astype("S") if values.dtype.kind == "O" else values
            return values.T if is_turned else values

        yield fetch
