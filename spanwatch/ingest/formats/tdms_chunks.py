"""The samples in a TDMS file's chunks: where they lie, and their scaled values.

npTDMS's own way to them reads a segment whole however large it is, and gives up a cut-off one
that holds text, so they are fetched here.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.ingest.formats.labview import EPOCH_S
from spanwatch.ingest.formats.traces import Fetch, Stream
from spanwatch.records.times import LATEST, SECOND

_BATCH_BYTES = 1 << 20
_STAMP = [("second_fractions", "u8"), ("seconds", "i8")]


@dataclass(frozen=True)
class Place:
    """In each chunk, `count` rows of `step` bytes from `start` hold a value at their byte `lead`.

    Text takes `step` bytes in all, and its `dtype` is that of the table of ends before it.
    """

    start: int
    lead: int
    step: int
    count: int
    dtype: np.dtype[Any]
    is_text: bool = False
    scaler: Any = field(default=None, compare=False)

    def whole(self, size: int) -> int:
        """How many values lie wholly within a chunk's first `size` bytes."""
        if self.is_text:
            return self.count * (self.start + self.step <= size)
        room = size - self.start - self.lead - self.dtype.itemsize
        return min(self.count, max(0, room // self.step + 1))


@dataclass
class Part:
    """Chunks of `size` bytes, `jump` apart. A path has a place for each of its DAQmx scalers."""

    places: dict[str, list[Place]]
    offset: int
    size: int
    chunks: int
    jump: int


def values(fetch: Fetch, path: str, parts: Sequence[Part], scale: Any, most: int) -> Stream:
    from nptdms.base_segment import RawChannelDataChunk

    for raw in _raw_values(fetch, path, parts, most):
        place, own = raw[0]
        if own.dtype.kind in "UV":
            yield _times(own) if own.dtype.names else own
            continue
        scalers = {x.scaler.scale_id: x.scaler.postprocess_data(y) for x, y in raw if x.scaler}
        own = (scalers[place.scaler.scale_id] if scalers else own).astype(np.float64)
        yield scale.scale(RawChannelDataChunk(own, scalers or None)) if scale else own


def _raw_values(
    fetch: Fetch, path: str, parts: Sequence[Part], most: int
) -> Iterator[list[tuple[Place, NDArray[Any]]]]:
    """The unscaled values in order. Channels of one chunk fetch the same ranges of bytes."""
    for part in parts:
        places = part.places[path]
        count = min(place.whole(part.size) for place in places)
        if not count:
            continue
        if part.jump <= _BATCH_BYTES and not places[0].is_text:
            for first in range(0, part.chunks, batch := _BATCH_BYTES // part.jump):
                chunks = min(batch, part.chunks - first)
                data = fetch(part.offset + first * part.jump, (chunks - 1) * part.jump + part.size)
                yield [(x, _gather(data, x, x.start, (chunks, count), part.jump)) for x in places]
            continue
        batch = max(1, min(most, _BATCH_BYTES // max(1, *(place.step for place in places))))
        for offset in range(part.offset, part.offset + part.chunks * part.jump, part.jump):
            if (text := places[0]).is_text:
                yield [(text, _texts(fetch(offset + text.start, text.step), text))]
                continue
            for first in range(0, count, batch):
                rows = min(batch, count - first)
                blocks = (fetch(offset + x.start + first * x.step, rows * x.step) for x in places)
                yield [
                    (x, _gather(data, x, 0, (1, rows), 0))
                    for x, data in zip(places, blocks, strict=True)
                ]


def _gather(
    data: bytes, place: Place, start: int, shape: tuple[int, int], jump: int
) -> NDArray[Any]:
    return np.ndarray(shape, place.dtype, data, start + place.lead, (jump, place.step)).flatten()


def _texts(data: bytes, place: Place) -> NDArray[np.str_]:
    """Only stamps are read, which are short."""
    ends = np.frombuffer(data, place.dtype, place.count).tolist()
    body = data[4 * place.count :]
    spans = zip([0, *ends], ends, strict=False)
    return np.array([body[a : min(b, a + 60)].decode(errors="replace") for a, b in spans], str)


def plain_places(
    objects: Sequence[Any], order: str, is_interleaved: bool, short: int
) -> tuple[dict[str, list[Place]], int]:
    size, at, places = sum(each.data_size for each in objects), 0, {}
    row = sum(each.data_type.size for each in objects) if is_interleaved and objects[1:] else 0
    if row and len({each.number_values for each in objects}) > 1:
        raise ValueError("interleaved channels differ in length")
    for each in objects:
        count, width = each.number_values, each.data_type.size
        if width is None:
            if short or 4 * count > each.data_size:
                raise ValueError("the texts do not fit")
            place, taken = (
                Place(at, 0, each.data_size, count, np.dtype(f"{order}u4"), True),
                each.data_size,
            )
        elif row:
            place, taken = Place(0, at, row, count, _dtype(each.data_type, order)), width
        else:
            count = count * short // size if short else count
            place, taken = Place(at, 0, width, count, _dtype(each.data_type, order)), count * width
        places[each.path], at = [place], at + taken
    return places, size


def daqmx_places(objects: Sequence[Any], order: str) -> tuple[dict[str, list[Place]], int]:
    from nptdms.daqmx import get_buffer_dimensions

    buffers, starts, places = get_buffer_dimensions(objects), [0], dict[str, list[Place]]()
    for rows, width in buffers:
        starts.append(starts[-1] + rows * width)
    for each in objects:
        for scaler in each.daqmx_metadata.scalers:
            at, lead, dtype = (
                scaler.raw_buffer_index,
                scaler.byte_offset(),
                _dtype(scaler.data_type, order),
            )
            if lead + dtype.itemsize > buffers[at][1]:
                raise ValueError("a value lies beyond its row")
            place = Place(
                starts[at], lead, buffers[at][1], each.number_values, dtype, scaler=scaler
            )
            places.setdefault(each.path, []).append(place)
    return places, starts[-1]


def _dtype(kind: Any, order: str) -> np.dtype[Any]:
    stamp = _STAMP if order == "<" else _STAMP[::-1]
    return np.dtype(stamp if kind.__name__ == "TimeStamp" else kind.nptype).newbyteorder(
        "<" if order == "<" else ">"
    )


def _times(stamps: NDArray[Any]) -> NDArray[Any]:
    """Dates, or durations if they lie near 1904, as LabVIEW's relative times do."""
    seconds = stamps["seconds"].astype(np.int64)
    is_relative = bool((abs(seconds) < 1e9).all())
    seconds += 0 if is_relative else EPOCH_S
    parts_ns = np.rint(stamps["second_fractions"] * (SECOND / 2**64)).astype(np.int64)
    times = (seconds * SECOND + parts_ns).astype("m8[ns]" if is_relative else "M8[ns]")
    times[~(abs(seconds) < LATEST // SECOND)] = "NaT"
    return np.asarray(times)
