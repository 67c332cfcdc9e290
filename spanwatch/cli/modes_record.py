"""The channels of a logger's file that can show modes, on one even clock."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from spanwatch.bridges.units import measures
from spanwatch.cli.output import progress
from spanwatch.cli.reading import warn_of_broken
from spanwatch.errors import InputError, quote
from spanwatch.ingest.table import BrokenRow, BrokenRows, Column, ColumnError, Table, find_channel
from spanwatch.models.arrays import Floats
from spanwatch.records.times import SECOND, sample_time

_ACCELERATION = re.compile(r"acc|^a(?:\d|[_ ]?[xyz]$)", re.IGNORECASE)
_SLOW = re.compile(r"temp|humid|freq|batt", re.IGNORECASE)
# A longer gap is shortened to this, which still parts what comes before from what comes after.
_LONGEST_GAP_S = 120
_SAME_RATE = 0.01
_LEAST_PRESENCE = 0.5


@dataclass(frozen=True, eq=False)
class Record:
    """`values` has NaN in its gaps, which `rows` does not count. `left_out` gives reasons."""

    channels: list[Column]
    left_out: dict[Column, str]
    rate_hz: float
    rows: int
    values: Floats


def read_record(table: Table, asked: Sequence[str]) -> Record:
    if table.rate_hz is None:
        raise InputError(f"{table.name} has no time column. Give its rate, such as --rate 100.")
    if not table.rate_hz:
        raise InputError(
            f"{table.name} has readings at irregular times, and modes need evenly spaced samples. "
            "If they are, and only the times are off, give --time-column none and --rate."
        )
    left_out = {} if asked else _by_default(table.channels)
    usual = [at for at, column in enumerate(table.channels) if column not in left_out]
    chosen = list(dict.fromkeys(_chosen(table, asked))) if asked else usual
    values, rows, rate_hz = _read(table, chosen)
    most = int(np.isfinite(values).sum(axis=0).max(initial=0))
    faults = [_fault(column, most) for column in values.T]
    channels = [table.channels[at] for at in chosen]
    left_out |= {column: fault for column, fault in zip(channels, faults, strict=True) if fault}
    kept = [at for at, fault in enumerate(faults) if not fault]
    return Record([channels[at] for at in kept], left_out, rate_hz, rows, values[:, kept])


def _by_default(columns: Sequence[Column]) -> dict[Column, str]:
    """What is left out: all but the accelerometers, or without any, the slow readings."""
    if any(map(_is_accelerometer, columns)):
        return {each: "not an accelerometer" for each in columns if not _is_accelerometer(each)}
    return {
        each: "a slow reading"
        for each in columns
        if _SLOW.search(each.name or "") or (each.unit and measures(each.unit, "K"))
    }


def _is_accelerometer(column: Column) -> bool:
    if column.unit and measures(column.unit, "m/s^2"):
        return True
    return bool(_ACCELERATION.search(column.name or "") and not _SLOW.search(column.name or ""))


def _chosen(table: Table, asked: Sequence[str]) -> Iterator[int]:
    names = [each.label for each in table.channels]
    for text in asked:
        for word in [text] if text in names else map(str.strip, text.split(",")):
            if word in names or not (word == "all" or set(word) & set("*?")):
                try:
                    yield find_channel(table, word)
                except ColumnError as error:
                    raise InputError(f"--channel: {error}") from None
                continue
            pattern = "*" if word == "all" else word.casefold()
            fitting = [at for at, name in enumerate(names) if fnmatchcase(name.casefold(), pattern)]
            if not fitting:
                raise InputError(
                    f"--channel: no channel of {table.name} fits {quote(word)}. "
                    "`spanwatch inspect` lists them."
                )
            yield from fitting


def _read(table: Table, chosen: list[int]) -> tuple[Floats, int, float]:
    pieces, broken = [np.zeros((0, len(chosen)))], BrokenRows()
    rate_hz, rows, duration_s, end_ns = table.rate_hz or 1.0, 0, 0.0, None
    with progress(f"Reading {table.name}") as advance:
        for part in table.read(chosen):
            if isinstance(part, BrokenRow):
                broken.add(part)
                continue
            if not math.isclose(part.rate_hz, rate_hz, rel_tol=_SAME_RATE):
                raise InputError(
                    f"{table.name} changes its rate from {rate_hz:.6g} to {part.rate_hz:.6g} Hz "
                    f"after {rows} rows. Split it there."
                )
            gap_s = 0 if end_ns is None else (part.start_ns - end_ns) / SECOND
            missed = round(rate_hz * min(max(gap_s, 0), _LONGEST_GAP_S))
            pieces += [np.full((missed, len(chosen)), np.nan), part.values[:, chosen]]
            end_ns = sample_time(part.start_ns, part.rate_hz, len(part.values))
            rows, duration_s = rows + len(part.values), duration_s + len(part.values) / part.rate_hz
            advance(table.share_read)
    warn_of_broken(table, broken)
    return np.concatenate(pieces), rows, float(f"{rows / duration_s:.9g}") if rows else rate_hz


def _fault(values: Floats, most: int) -> str | None:
    values = values[np.isfinite(values)]
    if not len(values):
        return "without values"
    if len(values) < _LEAST_PRESENCE * most:
        return "mostly missing"
    if values.min() == values.max():
        return "dead"
    is_one_way = (values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all()
    return "a counter" if is_one_way else None
