"""What NI's Excel add-in makes of a TDMS file: a sheet of properties, and one for each group."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import Self

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, NoSamplesError
from spanwatch.ingest.formats.even import EvenTable
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import BrokenRow, Column, Run, Table
from spanwatch.ingest.text.cells import Dialect
from spanwatch.ingest.text.source import TextSource
from spanwatch.ingest.zones import moment_to_utc
from spanwatch.records.times import SECOND, parse_time
from spanwatch.records.wire import FASTEST_HZ, SLOWEST_HZ

_MARK = re.compile(r'\W{0,4}Root Name"?([,;\t])"?Title"?\1"?Author')
_STARTS = ("wf_start_time", "ActualStartTime", "StartTime", "Date/Time")
_Row = dict[str, str]


@dataclass(frozen=True)
class Properties:
    """Those of the file, and those of each group's channels by name."""

    root: _Row
    groups: list[dict[str, _Row]]

    @classmethod
    def of(cls, text: str) -> Self | None:
        if not (mark := _MARK.match(text)):
            return None
        rows = [Dialect(mark[1], ".").split(line) for line in text.splitlines()] + [[""]]
        groups: list[dict[str, _Row]] = []
        keys: list[str] = []
        for before, row in pairwise(rows):
            keys = before if before[:3] == ["Channel", "Datatype", "Unit"] else keys
            groups += [{}] * (keys is before)
            if keys and row[0]:
                groups[-1][row[0]] = dict(zip(keys, row, strict=False))
            keys = keys if row[0] else []
        return cls(dict(zip(rows[0], rows[1], strict=False)), groups)

    def group_of(self, names: Collection[str | None]) -> dict[str, _Row]:
        return max(self.groups, key=lambda group: len(group.keys() & names), default={})

    def start_ns(self, group: dict[str, _Row], zone: str | None) -> int | None:
        """The add-in writes the time of day on the computer that it runs on, with no zone."""
        rows = [*group.values(), self.root]
        for text in (row[key] for key in _STARTS for row in rows if row.get(key)):
            with suppress(ValueError):
                shown = datetime.strptime(text, "%m/%d/%Y %I:%M:%S.%f %p").replace(tzinfo=UTC)
                text = shown.isoformat()
            with suppress(ValueError):
                # LabVIEW's day 0 stands for no date at all.
                if (local_ns := parse_time(text)) > 0:
                    return moment_to_utc(local_ns, zone)
        return None


def stated_rate(name: str, group: dict[str, _Row]) -> float | None:
    """That of a group of waveforms, whose sheet has no time column."""
    steps = {_number(row.get("wf_increment", "")) for row in group.values()} - {None}
    if len(steps) > 1 or len({row.get("wf_start_time") for row in group.values()} - {None, ""}) > 1:
        fix = "Give the TDMS file that it was made from."
        raise InputError(f"{name} has channels with different clocks side by side. {fix}")
    step_s = next(iter(steps), None)
    return (
        float(f"{1 / step_s:.12g}") if step_s and SLOWEST_HZ <= 1 / step_s <= FASTEST_HZ else None
    )


class DescribedTable:
    """A group's sheet, with the units and the start that the sheet of properties gives."""

    def __init__(self, table: Table, group: dict[str, _Row], start_ns: int | None) -> None:
        self._table, self.name, self.notes = table, table.name, table.notes
        self.channels = tuple(
            replace(each, unit=group.get(each.heading or "", {}).get("Unit") or each.unit)
            for each in table.channels
        )
        self.other_columns, self.rate_hz = table.other_columns, table.rate_hz
        self.is_dated, self._zero_ns = table.is_dated or start_ns is not None, 0
        if start_ns is not None and not table.is_dated:
            # Some loggers give the first sample the time of one step, and not 0 s.
            is_first = 0 < table.start_ns * (table.rate_hz or 0) < 1.5 * SECOND
            self._zero_ns = start_ns - table.start_ns * is_first
        self.start_ns = table.start_ns + self._zero_ns

    @property
    def share_read(self) -> float:
        return self._table.share_read

    def read(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow]:
        for part in self._table.read(wanted):
            if isinstance(part, Run):
                part = replace(part, start_ns=part.start_ns + self._zero_ns)
            yield part

    follow = read


def is_one(head: bytes, origin: Origin) -> bool:
    """Whether this is the sheet of properties, saved alone as text."""
    return bool(_MARK.match(head[:100].replace(b"\0", b"").decode("ascii", "ignore")))


def tables(origin: Origin, settings: Files) -> list[Table]:
    """The channels that it describes, with no rows: its own numbers are no samples."""
    problem = "only describes channels, as the first sheet of a workbook made from a TDMS file."
    fix = "For their samples give the workbook, or its next sheet."
    properties = Properties.of(next(TextSource(origin, settings.encoding).pieces(), ""))
    if origin.is_found or not properties or not any(properties.groups):
        raise NoSamplesError(f"{origin.name} {problem} {fix}")
    group = max(properties.groups, key=len)
    rows = [row for each in properties.groups for row in each.values()]
    channels = [
        Column(position, row["Channel"], row.get("Unit") or None, row["Channel"])
        for position, row in enumerate(rows, 1)
        if row["Channel"].casefold() != "time"
    ]
    start_ns = properties.start_ns(group, settings.timezone)
    rates = (_number(text) for key, text in properties.root.items() if key.startswith("SampleRate"))
    table = EvenTable(
        origin.name,
        channels,
        tuple,
        rows=0,
        rate_hz=next(rates, None) or 0.0,
        start_ns=start_ns or 0,
        is_dated=start_ns is not None,
        notes=[f"It {problem} {fix}"],
    )
    table.rate_hz = table.rate_hz or None
    return [table]


def _number(text: str) -> float | None:
    number = Dialect(";", ".").number(text.replace(",", "."))
    return number if number and 0 < number < math.inf else None
