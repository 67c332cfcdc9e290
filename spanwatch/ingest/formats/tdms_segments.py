"""A TDMS file's segments, as far as they are whole. npTDMS reads each one's metadata."""

import io
import logging
import struct
from dataclasses import dataclass, field
from functools import lru_cache
from math import isclose
from typing import IO, Any

from spanwatch.errors import InputError
from spanwatch.ingest.formats.columns import check_width
from spanwatch.ingest.formats.tdms_chunks import Part, Place, daqmx_places, plain_places
from spanwatch.ingest.origin import Origin
from spanwatch.limits import MOST_COLUMNS

_LEAD_IN, _LEAST_OBJECT_BYTES = 28, 12
# Each channel may have a group of its own.
_MOST_OBJECTS = 2 * MOST_COLUMNS + 1
_METADATA, _INTERLEAVED, _BIG_ENDIAN = 1 << 1, 1 << 5, 1 << 6
_UNFINISHED = 2**64 - 1
_MOST_METADATA_BYTES = 30 * 10**6
_SECTOR = 512
_STAMP = ("wf_start_time", "wf_start_offset")
_MEANING = ("wf_increment", "unit_string", "NI_Scale")


@dataclass(eq=False)
class Signal:
    """An object of the file, for as long as its rate, unit and scale stay the same.

    `stamps` are the start time and offset as they stood when a sample of that index came next.
    """

    path: str
    properties: dict[str, Any] = field(default_factory=dict)
    stamps: dict[int, tuple[Any, Any]] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)
    count: int = 0
    kind: str = ""

    def successor(self) -> "Signal":
        """It starts where this one ends, unless it gets a stamp of its own."""
        at, (start, offset_s) = max(self.stamps.items(), default=(0, (None, 0.0)))
        end_s = (offset_s or 0.0) + (self.count - at) * self.properties.get("wf_increment", 0.0)
        return Signal(self.path, dict(self.properties), {0: (start, end_s)})


class Index:
    """Of the file's first `size` bytes. `fault` is a note on a file that does not end well."""

    def __init__(self, name: str, file: IO[bytes], size: int) -> None:
        from nptdms.log import log_manager

        log_manager.set_level(logging.CRITICAL + 1)
        self.signals: list[Signal] = []
        self.fault: str | None = None
        self._latest: dict[str, Signal] = {}
        self._objects: dict[str, Any] = {}
        self._known: dict[object, dict[str, list[Place]]] = {}
        self._segment: Any = None
        self._last: Part | None = None
        self._places, self._chunk = dict[str, list[Place]](), 0
        self._name, position = name, 0
        while position < size and not self.fault:
            try:
                position = self._read_segment(file, position, size)
            except InputError:
                raise
            except Exception:  # npTDMS raises many types. What came before is good.
                used = "The samples before that are used."
                self.fault = f"It is damaged at byte {position} of {size}. {used}"

    def _read_segment(self, file: IO[bytes], position: int, size: int) -> int:
        from nptdms.tdms_segment import TdmsSegment

        cut = "It is cut off, as by a power failure. All its whole samples are used."
        file.seek(position)
        lead_in = file.read(min(_LEAD_IN, size - position))
        if not b"TDSm".startswith(lead_in[:4]):
            raise ValueError("no segment starts here")
        flags, length, metadata = int.from_bytes(lead_in[4:8], "little"), _UNFINISHED, 0
        order = ">" if flags & _BIG_ENDIAN else "<"
        if len(lead_in) == _LEAD_IN:
            length, metadata = struct.unpack(f"{order}QQ", lead_in[12:])
        start, end = position + _LEAD_IN + metadata, position + _LEAD_IN + length
        if start > end or (start <= size and metadata > _MOST_METADATA_BYTES):
            raise ValueError("the lengths do not fit")
        if end > size:
            self.fault = cut
        if start > size:
            return size
        if flags & _METADATA:
            segment = TdmsSegment(position, flags, start, start, False)
            described = io.BytesIO(file.read(metadata))
            (count,) = struct.unpack_from(f"{order}I", described.getvalue())
            # A count that cannot fit is damage.
            if _MOST_OBJECTS < count < metadata // _LEAST_OBJECT_BYTES:
                check_width(self._name, count)
            changes = segment.read_segment_objects(described, self._objects, None, self._segment)
            self._segment = segment
            for each in segment.ordered_objects:
                self._objects[each.path] = each
                self._note(each, dict((changes or {}).get(each.path, ())))
            if len(self.signals) > _MOST_OBJECTS:
                check_width(self._name, len(self.signals))
            self._places, self._chunk = self._lay_out(flags)
        if start < (stop := min(end, size)):
            chunks, rest = divmod(stop - start, self._chunk)
            self._add(Part(self._places, start, self._chunk, chunks, self._chunk))
            # A last chunk that is short on purpose has its share of each channel.
            places = self._lay_out(flags, rest)[0] if rest and end <= size else self._places
            self._add(Part(places, stop - rest, rest, int(rest > 0), rest))
        return end

    def _note(self, described: Any, changes: dict[str, Any]) -> None:
        signal = self._latest.get(described.path)
        if not signal or (signal.count and _alters(signal.properties, changes)):
            signal = signal.successor() if signal else Signal(described.path)
            self.signals.append(signal)
            self._latest[described.path], self._last = signal, None
        if described.data_type and described.number_values:
            if signal.count and signal.kind != described.data_type.__name__:
                raise ValueError("a channel changes its type")
            signal.kind = described.data_type.__name__
        if not changes:
            return
        before = repr(tuple(map(signal.properties.get, _STAMP)))
        signal.properties |= changes
        if repr(stamp := tuple(map(signal.properties.get, _STAMP))) != before:
            signal.stamps[signal.count if signal.stamps else 0] = stamp[0], stamp[1]

    def _lay_out(self, flags: int, short: int = 0) -> tuple[dict[str, list[Place]], int]:
        objects = [each for each in self._segment.ordered_objects if each.has_data]
        order = ">" if flags & _BIG_ENDIAN else "<"
        if objects and hasattr(objects[0], "daqmx_metadata"):
            places, size = daqmx_places(objects, order)
        else:
            objects = [each for each in objects if each.number_values]
            places, size = plain_places(objects, order, bool(flags & _INTERLEAVED), short)
        key = tuple((path, *own) for path, own in places.items())
        return self._known.setdefault(key, places), size

    def _add(self, part: Part) -> None:
        if not part.chunks:
            return
        last = self._last
        # A logger's many equal segments become one part, so the index stays small.
        if last and last.places is part.places and (last.size, part.chunks) == (part.size, 1):
            jump = part.offset - last.offset if last.chunks == 1 else last.jump
            if last.offset + last.chunks * jump == part.offset:
                last.chunks, last.jump = last.chunks + 1, jump
            else:
                self._last = part
        else:
            self._last = part
        for path, places in part.places.items():
            signal = self._latest[path]
            signal.count += part.chunks * min(place.whole(part.size) for place in places)
            if self._last is part:
                signal.parts.append(part)


@lru_cache(2)
def index_of(origin: Origin) -> Index:
    """A .tdms_index beside the file is not consulted, since it may be stale."""
    with origin.on_disk() as path, path.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        index = Index(origin.name, file, size)
        # A power failure can leave zeros where the last samples were to go.
        if index.fault and (filled := _filled(file, size)) <= size - _SECTOR:
            fault, index = index.fault, Index(origin.name, file, filled)
            index.fault = f"{fault} The {size - filled} bytes of zeros at its end are left out."
        return index


def _alters(properties: dict[str, Any], changes: dict[str, Any]) -> bool:
    pairs = ((properties.get(x, new), new) for x, new in changes.items() if x.startswith(_MEANING))
    return any(
        not isclose(old, new, rel_tol=1e-6)
        if {type(old), type(new)} == {float}
        else repr(old) != repr(new)
        for old, new in pairs
    )


def _filled(file: IO[bytes], size: int) -> int:
    """Where the zeros at the end begin. A last value may have some of its own."""
    end, data = size, b""
    while end and not data:
        end -= (length := min(end, 1 << 20))
        file.seek(end)
        data = file.read(length).rstrip(b"\0")
    end += len(data)
    return end + lacking if (lacking := -end % _SECTOR) < 8 else end
