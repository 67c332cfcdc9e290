"""The channels of a logger's file that can show modes, on one even clock."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from spanwatch.bridges.units import measures
from spanwatch.cli.output import progress
from spanwatch.cli.reading import warn_of_broken
from spanwatch.errors import InputError, quote
from spanwatch.ingest.abreast import abreast, stretches
from spanwatch.ingest.chains import chains
from spanwatch.ingest.table import (
    BrokenRow,
    BrokenRows,
    Column,
    ColumnError,
    Run,
    Table,
    find_in_each,
)
from spanwatch.models.arrays import Floats

_ACCELERATION = re.compile(r"acc|^a(?:\d|[_ ]?[xyz]$)", re.IGNORECASE)
_SLOW = re.compile(r"temp|humid|freq|batt", re.IGNORECASE)
_LEAST_PRESENCE = 0.5

_Place = tuple[Table, int]


@dataclass(frozen=True, eq=False)
class Record:
    """`values` has NaN in its gaps, which `rows` does not count. `left_out` gives reasons."""

    channels: list[Column]
    left_out: dict[Column, str]
    rate_hz: float
    rows: int
    values: Floats


def read_record(name: str, tables: Sequence[Table], asked: Sequence[str]) -> Record:
    """Of the tables of a file or a folder."""
    places = [(table, at) for table in chains(name, tables) for at in range(len(table.channels))]
    left_out = {} if asked else _by_default([table.channels[at] for table, at in places])
    usual = [(table, at) for table, at in places if table.channels[at] not in left_out]
    chosen = list(dict.fromkeys(_chosen(name, places, asked))) if asked else usual
    rates = Counter(table.rate_hz for table, _ in chosen or places)
    rate_hz = _checked_rate(name, max(rates, key=lambda each: (rates[each], each or 0)))
    taken: dict[Table, list[int]] = {}
    for table, at in chosen:
        if math.isclose(table.rate_hz or 0, rate_hz, rel_tol=1e-6):
            taken.setdefault(table, []).append(at)
        else:
            left_out[table.channels[at]] = "at another rate"
    if len(taken) > 1 and len({x.name for x in tables}) > 1 and not all(x.is_dated for x in taken):
        raise InputError(
            f"The files of {name} differ in their channels, and without dates those cannot be "
            "aligned. Give one file, or choose channels that all have with --channel."
        )
    read = [stretches(table.name, _runs(table, indexes)) for table, indexes in taken.items()]
    rate_hz = next((run.rate_hz for runs in read for run in runs), rate_hz)
    values = abreast(read, [*map(len, taken.values())], rate_hz)
    most = int(np.isfinite(values).sum(axis=0).max(initial=0))
    faults = [_fault(column, most) for column in values.T]
    channels = [table.channels[at] for table, indexes in taken.items() for at in indexes]
    left_out |= {column: fault for column, fault in zip(channels, faults, strict=True) if fault}
    kept = [at for at, fault in enumerate(faults) if not fault]
    rows = int(np.isfinite(values).any(axis=1).sum())
    return Record([channels[at] for at in kept], left_out, rate_hz, rows, values[:, kept])


def _checked_rate(name: str, rate_hz: float | None) -> float:
    if rate_hz is None:
        raise InputError(f"{name} has no time column. Give its rate, such as --rate 100.")
    if not rate_hz:
        raise InputError(
            f"{name} has readings at irregular times, and modes need evenly spaced samples. "
            "If they are, and only the times are off, give --time-column none and --rate."
        )
    return rate_hz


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


def _chosen(name: str, places: Sequence[_Place], asked: Sequence[str]) -> Iterator[_Place]:
    tables = list(dict.fromkeys(table for table, _ in places))
    names = [table.channels[at].label for table, at in places]
    for text in asked:
        for word in [text] if text in names else map(str.strip, text.split(",")):
            if word in names or not (word == "all" or set(word) & set("*?")):
                try:
                    yield from find_in_each(name, tables, word)
                except ColumnError as error:
                    raise InputError(f"--channel: {error}") from None
                continue
            pattern = "*" if word == "all" else word.casefold()
            fitting = [
                places[at] for at, x in enumerate(names) if fnmatchcase(x.casefold(), pattern)
            ]
            if not fitting:
                raise InputError(
                    f"--channel: no channel of {name} fits {quote(word)}. "
                    "`spanwatch inspect` lists them."
                )
            yield from fitting


def _runs(table: Table, chosen: list[int]) -> Iterator[Run]:
    broken = BrokenRows()
    with progress(f"Reading {table.name}") as advance:
        for part in table.read(chosen):
            if isinstance(part, BrokenRow):
                broken.add(part)
            else:
                yield replace(part, values=part.values[:, chosen])
                advance(table.share_read)
    warn_of_broken(table, broken)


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
