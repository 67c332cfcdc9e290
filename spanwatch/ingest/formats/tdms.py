"""NI TDMS: what the properties of a file's channels say of their names, units and times."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import pairwise
from typing import Any

from spanwatch.bridges.files import Files
from spanwatch.bridges.units import conversion, measures
from spanwatch.errors import InputError, NoSamplesError, quote, setting, suggest
from spanwatch.ingest.formats.columns import check_width
from spanwatch.ingest.formats.even import stated_rate
from spanwatch.ingest.formats.labview import (
    CLOCK_RESET,
    DEFAULT_RATE,
    EPOCH_S,
    JITTER_NS,
    channel_column,
    is_time,
)
from spanwatch.ingest.formats.libraries import damage_named
from spanwatch.ingest.formats.tdms_chunks import values
from spanwatch.ingest.formats.tdms_segments import Signal, index_of
from spanwatch.ingest.formats.traces import Fetch, Starts, Store, Stream, Trace, trace_tables
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Column, Table
from spanwatch.records.times import DAY, LATEST, SECOND, sample_time

_KIND = "a TDMS file"
_UNITS = ("unit_string", "ni_unitdescription", "unit", "units", "eu")
_RATE = re.compile(r"sampl(?:e|ing)[ _]?(?:rate|frequency)[ _(\[]*(?:s_s|s/s|hz)?[_)\]]*")
_START = re.compile(r"(?:actual|test|acquisition)?[ _]?start[ _]?(?:time|date[ _]?time)")
# Groups called so are taken to follow one another, if they have no dates to tell by.
_RECORDING = re.compile(
    r"(?<![a-z])(?:run|test|trial|record(?:ing)?|event|trigger|measurement|started|untitled)"
    r"(?![a-z])|\d:\d\d"
)
_CONTENTS = {"": "no samples", "String": "text", "TimeStamp": "dates", "Complex": "complex numbers"}


@dataclass(frozen=True)
class _Channel:
    """`properties` are those of the channel, its group and the file, with names in lower case."""

    signal: Signal
    group: str
    trace: Trace
    properties: Sequence[dict[str, Any]]


def is_one(head: bytes, origin: Origin) -> bool:
    is_marked = head[:4] in (b"TDSm", b"TDSh") and b"\0" in head[4:12]
    return is_marked or (origin.suffix == ".tdms" and b"TDSm".startswith(head.rstrip(b"\0")[:4]))


def tables(origin: Origin, settings: Files) -> list[Table]:
    if origin.head(4) == b"TDSh":
        raise NoSamplesError(f"{origin.name} is only an index. Give the .tdms file beside it.")
    index = index_of(origin)
    notes, others, traces = [index.fault] if index.fault else [], dict[Column, str](), list[Trace]()
    with damage_named(origin.name, _KIND):
        groups = _picked(origin.name, _groups(index.signals), settings.variable)
        check_width(origin.name, sum(map(len, groups)))
        for channels in groups:
            traces += _traces(origin.name, channels, settings, others, notes, bool(index.fault))
    if sum(each.is_repeat for each in traces):
        fix = f"To use one alone, name it with {setting('variable', groups[0][0].group)}."
        notes.append(f"Its groups are taken for recordings that follow one another. {fix}")

    def stream(fetch: Fetch, key: tuple[int, Any], most: int) -> Stream:
        signal = index_of(origin).signals[key[0]]
        return values(fetch, signal.path, signal.parts, key[1], most)

    store = Store(origin, _KIND, stream)
    return trace_tables(store, traces, settings, list(dict.fromkeys(notes)), others)


def _groups(signals: Sequence[Signal]) -> dict[str, list[_Channel]]:
    from nptdms.common import ObjectPath

    latest = {each.path: each for each in signals}
    groups, position = defaultdict[str, list[_Channel]](list), 0
    filled = {each.path: each for each in signals if each.count}
    for at, signal in enumerate(signals):
        path = ObjectPath.from_string(signal.path)
        if path.channel is None or (not signal.count and signal.path in filled):
            continue
        # What is set after the last sample is a correction.
        own = latest[signal.path] if filled.get(signal.path) is signal else signal
        owners = (own, latest.get(path.group_path()), latest.get("/"))
        written = [each.properties if each else {} for each in owners]
        folded = [{key.casefold(): value for key, value in each.items()} for each in written]
        unit = next((x for key in _UNITS if isinstance(x := folded[0].get(key), str) and x), "")
        column = channel_column(position := position + 1, path.channel.strip(), unit.strip())
        column = replace(column, heading=f"{path.group}/{path.channel}")
        trace = Trace(column, (at, _scale(signal, written)), signal.count)
        groups[path.group].append(_Channel(signal, path.group, trace, folded))
    return groups


def _scale(signal: Signal, properties: Sequence[dict[str, Any]]) -> Any:
    """None if the values need none, and False if they need one that cannot be worked out."""
    from nptdms.scaling import get_scaling

    for each in properties:
        numbers = [int(x[1]) for key in each if (x := re.match(r"NI_Scale\[(\d+)\]", key))]
        if max([int(each.get("NI_Number_Of_Scales", 0)), *numbers]) > 100:
            return False
    own = properties[0]
    is_due = own.get("NI_Scaling_Status") != "scaled" and any("_Scale_Type" in key for key in own)
    return get_scaling(*properties) or (False if is_due or signal.kind == "DaqMxRawData" else None)


def _picked(
    name: str, groups: dict[str, list[_Channel]], pattern: str | None
) -> list[list[_Channel]]:
    if pattern and groups:
        names = [x for x in groups if x == pattern]
        names = names or [x for x in groups if fnmatchcase(x.casefold(), pattern.casefold())]
        if not names:
            raise InputError(f"{name} has no group {quote(pattern)}. {suggest(pattern, groups)}")
        groups = {each: groups[each] for each in names}
    runs = defaultdict[tuple[str, ...], list[str]](list)
    for group, channels in groups.items():
        is_dated = any(x.signal.kind == "TimeStamp" or _stamps(x)[1] for x in channels)
        if _RECORDING.search(group.casefold()) and not is_dated:
            runs[tuple(each.trace.column.label for each in channels)].append(group)
    for group in (group for alike in runs.values() if alike[1:] for group in alike):
        # The file's own start is that of one of them at most.
        groups[group] = [
            replace(
                x,
                trace=replace(x.trace, is_repeat=True),
                properties=[*x.properties[:2], _undated(x.properties[2])],
            )
            for x in groups[group]
        ]
    return list(groups.values())


def _undated(properties: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in properties.items() if not _START.fullmatch(key)}


def _traces(
    name: str,
    channels: Sequence[_Channel],
    settings: Files,
    others: dict[Column, str],
    notes: list[str],
    is_cut: bool,
) -> Iterator[Trace]:
    timing = [each for each in channels if _is_time(each, settings.time_column)]
    others |= {each.trace.column: "the time" for each in timing}
    dated = {each.trace.count for each in timing if each.signal.kind == "TimeStamp"}
    timers = [x.trace for x in timing if x.signal.kind == "TimeStamp" or x.trace.count not in dated]
    # A time channel is for those after it, and the first also for those before it.
    of_length = {each.count: each for each in reversed(timers)}
    for channel in channels:
        trace, own, column = channel.trace, channel.properties[0], channel.trace.column
        if column in others:
            of_length |= {trace.count: trace} if trace in timers else {}
            continue
        x_unit = str(own.get("wf_xunit_string") or "s")
        if content := _CONTENTS.get(re.sub("(?<=Complex).*", "", channel.signal.kind)):
            others[column] = content
            continue
        if trace.key[1] is False or measures(x_unit, "Hz") or own.get("ni_expxdimension") == "f":
            others[column] = (
                "raw values with no scale that can be applied"
                if trace.key[1] is False
                else "a spectrum"
            )
            notes.append(f"Channel {quote(column.label)} holds {others[column]}, and is left out.")
            continue
        stamps, is_dated = _stamps(channel)
        step_s = _number(own.get("wf_increment"))
        step_s *= conversion(x_unit, "s").scale if measures(x_unit, "s") else 1.0
        timer = of_length.get(trace.count) or next(
            (x for x in timers if x.count > trace.count / (1 + is_cut)), None
        )
        stated_hz = _number(_find(channel, _RATE))
        # LabVIEW writes a step of 1 s for values that came to it without a time.
        if step_s == 1 and (timer or stated_hz or (settings.rate and not is_dated)):
            step_s = 0.0
        elif step_s == 1 and not is_dated:
            notes.append(DEFAULT_RATE)
        if not is_dated and (zero_ns := _moment(_find(channel, _START))) is not None:
            stamps, is_dated = [(at, zero_ns + time_ns) for at, time_ns in stamps], True
        trace = replace(trace, starts=tuple(stamps[:1]), is_dated=is_dated)
        if timer and (
            not step_s or settings.time_column in (timer.column.name, timer.column.position)
        ):
            yield replace(trace, time=timer)
        elif step_s or stated_hz:
            rate_hz = stated_rate(name, step_s or 1 / stated_hz)
            yield replace(trace, rate_hz=rate_hz, starts=_starts(stamps, rate_hz, notes))
        else:
            yield trace


def _is_time(channel: _Channel, given: int | str | None) -> bool:
    column = channel.trace.column
    if given in (column.name, column.heading, column.position, str(column.position)) and given:
        return True
    return given != "none" and (channel.signal.kind == "TimeStamp" or is_time(column))


def _stamps(channel: _Channel) -> tuple[list[tuple[int, int]], bool]:
    """The index and time of each sample that has a stamp, and whether the times are dates."""
    signal, stamps, is_dated = channel.signal, list[tuple[int, int]](), False
    own = channel.properties[0]
    written = signal.stamps or {0: (own.get("wf_start_time"), own.get("wf_start_offset"))}
    for at, (start, offset_s) in written.items():
        moment_ns = _moment(start)
        is_dated = is_dated or (not at and moment_ns is not None)
        time_ns = (moment_ns or 0) + round(_number(offset_s) * SECOND)
        if not at or (
            at < signal.count and time_ns != stamps[-1][1] and is_dated == (moment_ns is not None)
        ):
            stamps.append((at, time_ns))
    return stamps, is_dated


def _starts(stamps: Sequence[tuple[int, int]], rate_hz: float, notes: list[str]) -> Starts:
    starts, slack_ns, shift_ns = [stamps[0]], max(JITTER_NS, SECOND / rate_hz / 2), 0
    for (before, before_ns), (at, time_ns) in pairwise(stamps):
        due_ns = sample_time(starts[-1][1], rate_hz, at - starts[-1][0])
        if time_ns < sample_time(before_ns, rate_hz, at - before) - 10 * slack_ns:
            notes.append(CLOCK_RESET)
            shift_ns = due_ns - time_ns
        elif time_ns + shift_ns > due_ns + slack_ns:
            starts.append((at, time_ns + shift_ns))
    return tuple(starts)


def _find(channel: _Channel, name: re.Pattern[str]) -> Any:
    found = (x for each in channel.properties for key, x in each.items() if name.fullmatch(key))
    return next(found, None)


def _number(value: Any) -> float:
    try:
        return float(value) if abs(float(value)) < 1e12 else 0.0
    except (TypeError, ValueError):
        return 0.0


def _moment(stamp: Any) -> int | None:
    """TDMS stamps are UTC. Those around their own epoch, 1904, are no dates."""
    if not hasattr(stamp, "second_fractions"):
        return None
    part_ns = round(int(stamp.second_fractions) * SECOND / 2**64)
    time_ns = (int(stamp.seconds) + EPOCH_S) * SECOND + part_ns
    return time_ns if DAY < time_ns < LATEST else None
