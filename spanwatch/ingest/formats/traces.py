"""Channels that a file stores one by one, as a table for each clock."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, NoSamplesError, quote
from spanwatch.ingest.formats.columns import ColumnTable, check_width, piece_rows
from spanwatch.ingest.formats.even import EvenTable, check_rate
from spanwatch.ingest.formats.libraries import damage_named
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Column, Run, Table
from spanwatch.records.times import LATEST, SECOND, sample_time

# The index and the time of the first sample, and of each that follows a gap.
Starts = tuple[tuple[int, int], ...]
Stream = Iterator[NDArray[Any]]
# So many bytes from an offset, or fewer where the file ends.
Fetch = Callable[[int, int], bytes]


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel. `key` is whatever its format needs to find the samples again.

    Without a rate, the trace `time` may time it, in seconds from the start or with dates.
    Traces of one name are successive recordings, unless their times overlap: then each is called
    by its column's heading. One that `is_repeat` follows the others whatever its times.
    """

    column: Column
    key: Any
    count: int
    rate_hz: float | None = None
    starts: Starts = ((0, 0),)
    is_dated: bool = False
    time: "Trace | None" = None
    is_repeat: bool = False


@dataclass(frozen=True)
class Store:
    """`stream` yields a trace's values by its key, about so many at a time."""

    origin: Origin
    kind: str
    stream: Callable[[Fetch, Any, int], Stream]

    def pieces(self, traces: Sequence[Trace], rows: int) -> Iterator[list[NDArray[Any]]]:
        """The traces side by side. One that ends early goes on as NaN."""
        size = piece_rows(len(traces))
        with (
            self.origin.on_disk() as path,
            damage_named(self.origin.name, self.kind),
            path.open("rb") as file,
        ):
            fetch = fetcher(file)
            streams = [_in_pieces(self.stream(fetch, each.key, size), size) for each in traces]
            for first in range(0, rows, size):
                with np.errstate(all="ignore"):
                    read = [next(stream, np.empty(0)) for stream in streams]
                    piece = [
                        _padded(values[: max(0, each.count - first)], min(size, rows - first))
                        for values, each in zip(read, traces, strict=True)
                    ]
                yield piece


def fetcher(file: IO[bytes]) -> Fetch:
    @lru_cache(16)  # Interleaved channels ask for the same bytes.
    def fetch(offset: int, length: int) -> bytes:
        file.seek(offset)
        if len(data := file.read(length)) == 0 < length:
            raise EOFError("it has become shorter")
        return data

    return fetch


def trace_tables(
    store: Store,
    traces: Sequence[Trace],
    settings: Files,
    notes: Sequence[str] = (),
    others: dict[Column, str] | None = None,
) -> list[Table]:
    """`others` are the file's columns that hold no samples, with what they do hold."""
    name, others = store.origin.name, others or {}
    check_width(name, len(traces) + len(others))
    groups = [group for group in _by_clock(traces) if any(each.count for each in group)]
    if not groups:
        fix = "Give a file with samples in time."
        raise NoSamplesError(" ".join([f"{name} holds no samples.", *notes, fix]))
    tables = [_table(store, group, settings, is_alone=len(groups) == 1) for group in groups]
    check_rate(name, tables, settings)
    _name_apart(tables, groups)
    placed = {each for group in groups for each in group}
    timers = {each.time.column for each in placed if each.time}
    others |= {each.column: "no samples" for each in traces if each not in placed}
    tables[0].other_columns |= {x: held for x, held in others.items() if x not in timers}
    for table in tables:
        table.notes[:0] = notes
    return tables


def _by_clock(traces: Sequence[Trace]) -> Iterator[list[Trace]]:
    groups: dict[Hashable, list[Trace]] = defaultdict(list)
    seen = Counter[Hashable]()
    for each in traces:
        # Starts that differ by a sliver of a step are the same.
        sliver_ns = min(1e6, 0.02 * SECOND / each.rate_hz) if each.rate_hz else 1
        starts = tuple((index, round(time_ns / sliver_ns)) for index, time_ns in each.starts)
        clock = each.time or (each.rate_hz, starts, each.is_dated, each.rate_hz or each.count)
        seen[clock, each.column.name] += each.is_repeat
        groups[clock, seen[clock, each.column.name]].append(each)
    for group in groups.values():
        counts = [each.count for each in group]
        if max(counts) * len(counts) < 10 * sum(counts) + 10**7:
            yield group
            continue
        # A table that is nearly all padding would take far longer to read than its file.
        for length in sorted({count.bit_length() for count in counts}, reverse=True):
            yield [each for each in group if each.count.bit_length() == length]


def _table(store: Store, group: Sequence[Trace], settings: Files, *, is_alone: bool) -> Table:
    name, first = store.origin.name, group[0]
    rows = first.time.count if first.time else max(each.count for each in group)
    notes = [
        f"Channel {quote(short.column.label)} has {short.count} samples where others have {rows}. "
        "It is taken to end early, and the rest of it is missing."
        for short in [each for each in group if each.count < rows][:1]
    ]
    start_ns, last_ns = first.starts[0][1], first.starts[-1][1]
    if not -LATEST < start_ns <= last_ns + rows * SECOND / (first.rate_hz or np.inf) < LATEST:
        raise InputError(f"{name} has times beyond the years 1824 to 2115. It may be damaged.")
    if rate_hz := first.rate_hz:
        return EvenTable(
            name,
            [each.column for each in group],
            lambda: _runs(store.pieces(group, rows), rate_hz, first.starts),
            rows=rows,
            rate_hz=rate_hz,
            start_ns=start_ns,
            is_dated=first.is_dated,
            notes=notes,
        )
    if first.time:
        group = [first.time, *group]
        own = {
            "time_column": first.time.column.position,
            "rate": settings.rate if is_alone else None,
        }
        settings = settings.model_copy(update=own)
    return ColumnTable(
        name,
        [each.column for each in group],
        lambda: store.pieces(group, rows),
        settings,
        rows=rows,
        zero_ns=start_ns if first.is_dated else None,
        notes=notes,
    )


def _name_apart(tables: Sequence[Table], groups: Sequence[Sequence[Trace]]) -> None:
    spans = defaultdict[str | None, list[tuple[int, int]]](list)
    for table, group in zip(tables, groups, strict=True):
        for each in (each for each in group if not each.is_repeat):
            # Stamps are often whole seconds, so successive recordings may seem to overlap a little.
            length_ns = sample_time(0, table.rate_hz or 1.0, each.count)
            sure_ns = max(length_ns // 2, length_ns - 2 * SECOND)
            spans[each.column.name].append((table.start_ns, table.start_ns + sure_ns))
    shared = {
        name
        for name, own in spans.items()
        if any(later[0] <= earlier[1] for earlier, later in pairwise(sorted(own)))
    }
    for table in tables:
        table.channels = tuple(
            replace(each, name=_full_name(each)) if each.name and each.name in shared else each
            for each in table.channels
        )


def _full_name(column: Column) -> str | None:
    return f"{column.name} {column.position}" if column.heading == column.name else column.heading


def _runs(pieces: Iterable[list[NDArray[Any]]], rate_hz: float, starts: Starts) -> Iterator[Run]:
    done, at = 0, 0
    for piece in pieces:
        values = np.empty((len(piece[0]), len(piece)))
        with np.errstate(all="ignore"):
            for index, column in enumerate(piece):
                values[:, index] = column
        values[~np.isfinite(values)] = np.nan
        while len(values):
            while at + 1 < len(starts) and starts[at + 1][0] <= done:
                at += 1
            index, start_ns = starts[at]
            count = (
                min(len(values), starts[at + 1][0] - done)
                if starts[at + 1 : at + 2]
                else len(values)
            )
            yield Run(sample_time(start_ns, rate_hz, done - index), rate_hz, values[:count])
            values, done = values[count:], done + count


def _in_pieces(stream: Stream, size: int) -> Stream:
    held, count = [], 0
    for values in stream:
        held.append(values)
        count += len(values)
        while count >= size:
            joined = np.concatenate(held) if len(held) > 1 else held[0]
            yield joined[:size]
            held, count = [joined[size:]], count - size
    if count:
        yield np.concatenate(held)


def _padded(values: NDArray[Any], count: int) -> NDArray[Any]:
    lacking = count - len(values)
    return np.concatenate([values, np.full(lacking, np.nan)]) if lacking > 0 else values[:count]
