"""miniSEED 2 and 3: records of any channel in any order, laid onto a grid for each rate."""

import io
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import counted, quote
from spanwatch.ingest.formats.columns import check_width
from spanwatch.ingest.formats.even import stated_rate
from spanwatch.ingest.formats.libraries import damage_named, extra
from spanwatch.ingest.formats.traces import Fetch, Starts, Store, Stream, Trace, trace_tables
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Column, Table
from spanwatch.records.times import LATEST, SECOND
from spanwatch.records.wire import FASTEST_HZ

_KIND = "a miniSEED file"
# Version 2 has a number, a quality, the codes, and a year in either byte order.
_HEADER = re.compile(
    rb"MS\x03|[\d \0]{6}[DRQM][ \0].{12}(?:[\x07\x08].|.[\x07\x08])..[\0-\x17][\0-\x3b]", re.DOTALL
)
_HEADER_BYTES, _PROBE_BYTES, _LONGEST_RECORD = 64, 1 << 13, 10 << 20
# Each damaged record costs a search and a parse.
_MOST_FAULTS = 10_000
# Channels whose samples fall within this share of a step of each other share a grid.
_SAME_GRID = 0.05
_RECORD = np.dtype([(name, np.int64) for name in ("start_ns", "count", "offset", "length")])


@dataclass(frozen=True, eq=False)
class _Channel:
    """`records` are in time order, and `rows` are where in its table each one starts."""

    name: str
    rate_hz: float
    records: NDArray[Any]
    rows: list[int]
    starts: Starts
    count: int


def is_one(head: bytes, origin: Origin) -> bool:
    return bool(_HEADER.match(head))


def tables(origin: Origin, settings: Files) -> list[Table]:
    library = extra("pymseed", "miniseed", origin.name, _KIND)
    channels, notes = _index(origin, library)
    traces = [
        Trace(Column(at + 1, x.name, None, x.name), at, x.count, x.rate_hz, x.starts, is_dated=True)
        for at, x in enumerate(channels)
    ]

    def stream(fetch: Fetch, at: int, most: int) -> Stream:
        return _values(library, fetch, _index(origin, library)[0][at], most)

    return trace_tables(Store(origin, _KIND, stream), traces, settings, notes)


@lru_cache(2)
def _index(origin: Origin, library: Any) -> tuple[list[_Channel], list[str]]:
    notes, found = list[str](), defaultdict[tuple[str, float], "array[int]"](lambda: array("q"))
    with origin.on_disk() as path, damage_named(origin.name, _KIND), path.open("rb") as file:
        rates = dict[str, float]()
        for source, rate_hz, numbers in _records(library, file, notes):
            # A measured rate wavers from record to record.
            if abs(rate_hz / rates.get(source, np.inf) - 1) > 1e-4:
                rates[source] = stated_rate(origin.name, 1 / rate_hz)
            found[source, rates[source]].extend(numbers)
            check_width(origin.name, len(found))
    grids = defaultdict[tuple[float, int], list[tuple[str, NDArray[Any]]]](list)
    firsts = dict[float, int]()
    for (source, rate_hz), listed in found.items():
        records = np.sort(np.frombuffer(listed, _RECORD), order=["start_ns", "offset"])
        first_ns = int(records["start_ns"][0])
        steps = (first_ns - firsts.setdefault(rate_hz, first_ns)) * rate_hz / SECOND
        phase = round(steps / (2 * _SAME_GRID)) % round(0.5 / _SAME_GRID)
        grids[rate_hz, phase].append((_name(source), records))
    channels = []
    for (rate_hz, _), members in grids.items():
        laid = _lay(members, rate_hz)
        # Channels that mostly cover different times would leave a table of gaps.
        if len(laid) * laid[0].count > 4 * sum(each.records["count"].sum() for each in laid):
            laid = [_lay([member], rate_hz)[0] for member in members]
        channels += laid
    return channels, notes + _overlaps(channels)


def _records(
    library: Any, file: IO[bytes], notes: list[str]
) -> Iterator[tuple[str, float, tuple[int, ...]]]:
    size, offset, faults, kinds = file.seek(0, io.SEEK_END), 0, list[int](), Counter[str]()
    while offset < size and len(faults) < _MOST_FAULTS:
        try:
            record = _parse(library, file, offset)
            source, rate_hz, length = record.sourceid, record.samprate, record.reclen
            has_samples = record.samplecnt and record.encoding and 1e-7 < rate_hz <= FASTEST_HZ
            # No encoding packs more than seven samples into four bytes.
            if has_samples and (record.samplecnt > 2 * length or abs(record.starttime) > LATEST):
                raise ValueError("the header is not plausible")
            if has_samples and (
                record.unpack_data() != record.samplecnt
                or any("integrity" in x for x in library.get_error_messages())
            ):
                raise ValueError("the samples fail their check")
        except (library.PymseedError, ValueError):
            faults.append(offset)
            offset = _next_header(file, offset + 1, size)
            continue
        if has_samples:
            yield source, rate_hz, (record.starttime, record.samplecnt, offset, length)
        else:
            kinds[source] += bool(record.samplecnt)
        offset += length
    if faults:
        places = f"{counted(len(faults), 'place')}, first at byte {faults[0]}"
        used = "Its whole records" if offset >= size else f"The whole records up to byte {offset}"
        notes.append(f"It is cut off or damaged in {places}. {used} are used.")
    for source in list(+kinds)[:3]:
        notes.append(f"Records of {quote(_name(source))} with text or with no rate are left out.")


def _parse(library: Any, file: IO[bytes], offset: int) -> Any:
    file.seek(offset)
    data = file.read(_PROBE_BYTES)
    try:
        record = _record(library, data)
    except library.MiniSEEDError as error:
        # A status above zero is how many more bytes the record needs.
        if not 0 < error.status_code < _LONGEST_RECORD:
            raise
        record = _record(library, data := data + file.read(error.status_code + _HEADER_BYTES))
    if record.reclen > len(data):
        raise ValueError("the record is cut off")
    return record


def _record(library: Any, data: bytes) -> Any:
    """An old record does not state its length, which shows only where another header follows."""
    return library.MS3Record.parse(data if data[:2] == b"MS" else data + data[:_HEADER_BYTES])


def _next_header(file: IO[bytes], offset: int, size: int) -> int:
    for start in range(offset, size, _PROBE_BYTES):
        file.seek(start)
        if found := _HEADER.search(file.read(_PROBE_BYTES + _HEADER_BYTES)):
            return start + found.start()
    return size


def _name(source: str) -> str:
    """Network, station, location and channel, as in "XX.DECK..HNZ"."""
    codes = source.removeprefix("FDSN:").split("_")
    return ".".join([*codes[:3], "".join(codes[3:])]) if len(codes) == 6 else source


def _lay(members: Sequence[tuple[str, NDArray[Any]]], rate_hz: float) -> list[_Channel]:
    """The rows cover the times at which any of the channels has samples."""
    step_ns, rows = SECOND / rate_hz, [list[int]() for _ in members]
    spans = sorted(
        (start_ns, at, count)
        for at, (_, records) in enumerate(members)
        for start_ns, count in records[["start_ns", "count"]].tolist()
    )
    starts, total, end_ns = [(0, spans[0][0])], 0, float(spans[0][0])
    ends = dict[int, tuple[int, float]]()
    for start_ns, at, count in spans:
        first, first_ns = starts[-1]
        exact = first + (start_ns - first_ns) / step_ns
        due, due_ns = ends.get(at, (0, -np.inf))
        if start_ns > end_ns + step_ns / 2 and exact > total:
            starts.append((row := total, start_ns))
        elif abs(start_ns - due_ns) <= step_ns / 2 and abs(exact - due) < 1:
            row = due
        else:
            row = round(exact)
        rows[at].append(row)
        ends[at] = max(ends.get(at, (0, 0.0)), (row + count, start_ns + count * step_ns))
        total, end_ns = max(total, row + count), max(end_ns, ends[at][1])
    return [
        _Channel(name, rate_hz, records, own, tuple(starts), total)
        for (name, records), own in zip(members, rows, strict=True)
    ]


def _overlaps(channels: Sequence[_Channel]) -> list[str]:
    repeated = Counter[str]()
    for each in channels:
        ends = each.rows + each.records["count"]
        covered = np.minimum(np.maximum.accumulate(ends)[:-1], ends[1:])
        repeated[each.name] += int(np.maximum(covered - each.rows[1:], 0).sum())
    return [
        f"Records of {quote(name)} overlap by {counted(count, 'sample')}. The earlier are used."
        for name, count in (+repeated).most_common(3)
    ]


def _values(library: Any, fetch: Fetch, channel: _Channel, most: int) -> Stream:
    done = 0
    for row, (_, count, offset, length) in zip(channel.rows, channel.records.tolist(), strict=True):
        for first in range(done, row, most):
            yield np.full(min(most, row - first), np.nan)
        if row + count > done:
            record = _record(library, fetch(offset, length))
            record.unpack_data()
            yield record.np_datasamples[max(0, done - row) :].astype(np.float64)
            done = row + count
