"""HBM catman's binary files: a header for each channel, then each channel's samples in turn."""

import io
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, quote
from spanwatch.ingest.formats.columns import check_width
from spanwatch.ingest.formats.even import stated_rate
from spanwatch.ingest.formats.libraries import damage_named
from spanwatch.ingest.formats.traces import Fetch, Store, Stream, Trace, fetcher, trace_tables
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Column, Table
from spanwatch.ingest.zones import moment_to_utc
from spanwatch.records.times import DAY, SECOND

_KIND = "a catman file"
_VERSIONS = range(5010, 5020)
_RESERVED_TEXTS = 32
# Where in a channel's extended header a byte chooses among the forms of its samples.
_FORM_AT, _FORMS = 140, ("<f8", "<f4", "<u2")
_TOP_CODE = 32767
# What catman writes for a channel that is out of range or not connected.
_OVERFLOW = -1e6
_DAYS_TO_1970 = 25569
_TIME = re.compile(r"(?<![a-z])(?:time|zeit|temps)", re.IGNORECASE)


@dataclass(frozen=True)
class _Samples:
    """Two-byte samples are codes, which span the range from `low` to `high`."""

    offset: int
    count: int
    form: str
    low: float = 0.0
    high: float = 0.0


@dataclass(frozen=True)
class _Channel:
    """`day` is the local start, as a spreadsheet counts. `ends` are the first and last value."""

    column: Column
    length: int
    day: float
    step_s: float
    samples: _Samples | None
    ends: tuple[float, float] | None


def is_one(head: bytes, origin: Origin) -> bool:
    # The version's second byte is a control character, and no text starts so.
    return len(head) > 8 and int.from_bytes(head[:2], "little") in _VERSIONS and b"\0" in head[:8]


def tables(origin: Origin, settings: Files) -> list[Table]:
    notes: list[str] = []
    with origin.on_disk() as path, damage_named(origin.name, _KIND), path.open("rb") as file:
        channels = list(_channels(origin.name, file, notes))
    timers = [each for each in channels if _is_time(each)]
    others = {each.column: "the time" for each in timers}
    others |= {each.column: "text" for each in channels if not each.samples}
    by_clock: dict[tuple[int, float], list[_Channel]] = {}
    for timer in timers:
        by_clock.setdefault((timer.length, round(timer.step_s, 7)), []).append(timer)
        by_clock.setdefault((timer.length, 0.0), []).append(timer)
    timed = {each: _trace(each) for each in timers}
    traces = []
    for each in (each for each in channels if each.column not in others):
        own = by_clock.get((each.length, round(each.step_s, 7))) or by_clock.get((each.length, 0.0))
        traces.append(_timed(origin.name, each, own or [], timed, settings))
        if each.samples and each.samples.low == _OVERFLOW < each.samples.high:
            fix = "Save it with 4 or 8 bytes."
            coarse = "overflowed, which leaves its 2-byte samples too coarse to use"
            notes.append(f"Channel {quote(each.column.label)} {coarse}. {fix}")
    if dead := [x.column.label for x in channels if x.ends and np.isnan(x.ends).any()]:
        listed = ", ".join(map(quote, dead[:5])) + ", …" * bool(dead[5:])
        notes.append(f"catman's overflow value, {_OVERFLOW:.0f}, counts as missing in {listed}.")
    return trace_tables(Store(origin, _KIND, _stream), traces, settings, notes, others)


def _channels(name: str, file: IO[bytes], notes: list[str]) -> Iterator[_Channel]:
    def take(form: str) -> Any:
        data = file.read(size := struct.calcsize(f"<{form}"))
        if len(data) < size:
            raise InputError(f"{name} ends within its header. Copy it again.")
        return struct.unpack(f"<{form}", data)

    def text() -> str:
        data: bytes = take(f"{take('H')[0]}s")[0]
        try:
            return data.decode().strip(" \0")
        except UnicodeDecodeError:
            return data.decode("cp1252", "replace").strip(" \0")

    size, fetch = file.seek(0, io.SEEK_END), fetcher(file)
    file.seek(2)
    (offset,) = take("I")
    for _ in range(1 + _RESERVED_TEXTS):
        text()
    count, _ = take("Hi")
    check_width(name, count)
    for position, header in enumerate(take(f"{count}I"), 1):
        file.seek(header)
        (length,) = take("I")
        label, unit, _ = text(), text(), text()
        is_text, width, day, extended = take("HHdI")
        facts = file.read(min(extended, _FORM_AT + 1)).ljust(_FORM_AT + 1, b"\0")
        start_day, step_ms = struct.unpack_from("<2d", facts)
        samples, ends = None, None
        if not is_text:
            if facts[_FORM_AT] >= len(_FORMS):
                raise ValueError(f"channel {position} has samples in an unknown form")
            samples = _Samples(offset, 0, _FORMS[facts[_FORM_AT]])
            if (width := int(samples.form[-1])) == 2 and length:
                low, high = struct.unpack(
                    "<2d", fetch(offset, 16) if offset + 16 <= size else bytes(16)
                )
                samples = replace(samples, offset=(offset := offset + 16), low=low, high=high)
            samples = replace(samples, count=min(length, max(0, size - offset) // width))
            if samples.count:
                last = replace(samples, offset=offset + (samples.count - 1) * width, count=1)
                with np.errstate(all="ignore"):
                    ends = (
                        float(next(_stream(fetch, samples, 1))[0]),
                        float(next(_stream(fetch, last, 1))[0]),
                    )
        offset += length * width
        column = Column(position, label or None, unit or None, label or None)
        step_s = step_ms / 1000 if step_ms > 0 else 0.0
        yield _Channel(column, length, start_day or day, step_s, samples, ends)
    if offset > size:
        notes.append("It is cut off, so its last channels lack samples. All whole ones are used.")


def _is_time(channel: _Channel) -> bool:
    """catman's own time channels can be renamed, so their values tell too."""
    if channel.column.unit != "s" or not channel.samples:
        return False
    return bool(_TIME.search(channel.column.label)) or _is_even(channel, channel.step_s)


def _is_even(timer: _Channel, step_s: float) -> bool:
    if not (timer.ends and timer.samples and step_s):
        return False
    due_s = (timer.samples.count - 1) * step_s
    return abs(timer.ends[1] - timer.ends[0] - due_s) <= step_s / 2 + 1e-4 * due_s


def _trace(channel: _Channel) -> Trace:
    return Trace(channel.column, channel.samples, channel.samples.count if channel.samples else 0)


def _timed(
    name: str,
    channel: _Channel,
    timers: Sequence[_Channel],
    timed: dict[_Channel, Trace],
    settings: Files,
) -> Trace:
    """The header's step times a channel, unless its time channel shows gaps."""
    firsts = [(each, each.ends[0]) for each in timers if each.ends and abs(each.ends[0]) < 4e9]
    timer, first_s = next((pair for pair in firsts if pair[1] < 1e9), (None, 0.0))
    day = timer.day if timer else channel.day
    zero_ns, is_dated = 0, _DAYS_TO_1970 < day < 3 * _DAYS_TO_1970
    if is_dated:
        local_ns = round((day - _DAYS_TO_1970) * DAY / 10**6) * 10**6
        zero_ns = moment_to_utc(local_ns, settings.timezone)
    # An amplifier's own clock is UTC. Four bytes cannot hold it.
    for hardware, start_s in firsts:
        if start_s >= 1e9 and hardware.samples and hardware.samples.form != "<f4":
            zero_ns, is_dated = round((start_s - first_s) * 10**6) * 1000, True
            break
    step_s, trace = channel.step_s or (timer.step_s if timer else 0.0), _trace(channel)
    if timer and not _is_even(timer, step_s):
        return replace(trace, starts=((0, zero_ns),), is_dated=is_dated, time=timed[timer])
    rate_hz = stated_rate(name, step_s) if step_s else None
    starts = ((0, zero_ns + round(first_s * SECOND)),)
    return replace(trace, rate_hz=rate_hz, starts=starts, is_dated=is_dated)


def _stream(fetch: Fetch, samples: _Samples, most: int) -> Stream:
    width = int(samples.form[-1])
    for first in range(0, samples.count, most):
        data = fetch(samples.offset + first * width, min(most, samples.count - first) * width)
        values = np.frombuffer(data, samples.form).astype(np.float64)
        if width == 2:
            values = samples.low + values * ((samples.high - samples.low) / _TOP_CODE)
        yield np.where(values == _OVERFLOW, np.nan, values)
