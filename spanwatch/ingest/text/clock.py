"""How the columns that tell the time are read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.bridges.zone_names import find_zone
from spanwatch.errors import InputError, quote, setting
from spanwatch.ingest.table import Column
from spanwatch.ingest.text.counts import DAY_S, count, find_count, numbers_in
from spanwatch.ingest.text.date_forms import compact_form, find_form
from spanwatch.ingest.text.layout import Layout
from spanwatch.ingest.text.shapes import as_texts
from spanwatch.ingest.text.stamps import on_calendar, read_counts, read_dates, read_durations
from spanwatch.ingest.text.time_columns import Addend, TimeColumns
from spanwatch.ingest.zones import earliest_utc
from spanwatch.records.times import DAY, NEVER, SECOND

_ZONE = re.compile(r"(?<![a-z])(?:UTC|GMT)(?![a-z])(?: ?[-+]\d+(?:[:.,]\d+)?)?", re.I)
_FLOAT_DIGITS = 17


@dataclass(frozen=True)
class Clock:
    """`columns` are indexes from 0, and the last of them hold the `addends`.

    Without a `form` there is one, of numbers that count `unit_s`, with `zero` for 1970. With one,
    all are read from their text. Dates that name no zone are in `zone`.
    """

    columns: tuple[int, ...]
    is_dated: bool
    form: str | None = None
    unit_s: float = 1.0
    zero: int | None = None
    addends: tuple[Addend, ...] = ()
    zone: str | None = None

    @property
    def origin_ns(self) -> int:
        """The time at which the count is 0."""
        return -(self.zero or 0) * round(self.unit_s * SECOND)

    def read(self, cells: Sequence[Any]) -> NDArray[np.int64]:
        """Nanoseconds from the cells of its columns, with NEVER for a time that cannot be read.

        Texts are lists or Arrow arrays. A time in the hour that a zone repeats is the earlier one.
        """
        own = len(self.columns) - len(self.addends)
        times_ns, is_local = self._read_own([cells[at] for at in range(own)])
        for at, addend in enumerate(self.addends, own):
            added_ns = _read_addend(as_texts(cells[at]), addend)
            is_known = (times_ns != NEVER) & (added_ns >= 0) & (added_ns <= 2 * DAY)
            times_ns = np.where(is_known, times_ns + added_ns, NEVER)
        if not self.zone:
            return times_ns
        return np.where(is_local, earliest_utc(times_ns, self.zone), times_ns)

    def _read_own(self, cells: list[Any]) -> tuple[NDArray[np.int64], NDArray[np.bool_] | bool]:
        if self.form is None:
            return count(np.asarray(cells[0]), self.unit_s, self.zero), True
        if self.form == "calendar":
            year, *others = (read_counts(as_texts(each), 1) for each in cells)
            year, one = year + 2000 * (year < 100), np.ones_like(year)
            if len(others) == 2:
                return on_calendar(year, *others), True
            first_ns, day = on_calendar(year, one, one), others[0]
            is_known = (first_ns != NEVER) & (day >= 1) & (day <= 366)
            return np.where(is_known, first_ns + (day - 1) * DAY, NEVER), True
        texts = as_texts(*cells)
        if self.form == "duration":
            return read_durations(texts), True
        if self.form != "count":
            return read_dates(texts, self.form)
        if self.unit_s == DAY_S:
            days = read_counts(texts, 1)
            return count(np.where(days == NEVER, np.nan, days), DAY_S, self.zero), True
        times_ns = read_counts(texts, round(self.unit_s * SECOND))
        return np.where(times_ns == NEVER, NEVER, times_ns + self.origin_ns), True


def find_clock(
    name: str, layout: Layout, rows: Sequence[list[str]], settings: Files
) -> Clock | None:
    """The clock that the first `rows` show, if there is one. Raises InputError."""
    columns = TimeColumns(name, layout, rows, settings)
    if calendar := columns.calendar():
        clock = _with(Clock(tuple(calendar), True, "calendar"), columns.hours_after(calendar))
    elif (at := columns.first()) is None:
        return None
    elif layout.kinds[at] == "number" and not (
        settings.time_format or (not settings.time_unit and compact_form(columns.texts(at)))
    ):
        clock = _counting_clock(name, layout, rows, settings, columns, at)
    else:
        clock = _written_clock(name, settings, columns, at)
    fraction = columns.fraction()
    if fraction and not {*fraction} & {*clock.columns} and clock.unit_s == 1:
        timed = replace(clock, form=clock.form or "count")
        times_ns = timed.read([columns.texts(at) for at in clock.columns])
        is_whole = not (times_ns[times_ns != NEVER] % SECOND).any()
        clock = _with(timed, fraction) if is_whole else clock
    if not clock.is_dated or (clock.zero is not None and clock.unit_s != DAY_S):
        return clock
    named = (_zone_in(name, layout.columns[at], settings) for at in clock.columns)
    return replace(clock, zone=next(filter(None, named), settings.timezone))


def _counting_clock(
    name: str,
    layout: Layout,
    rows: Sequence[list[str]],
    settings: Files,
    columns: TimeColumns,
    at: int,
) -> Clock:
    hours = columns.hours_after([at]) if columns.is_day_number(at) else {}
    settings = settings.model_copy(update={"time_unit": "d"}) if hours else settings
    unit_s, zero = find_count(name, layout.columns[at], numbers_in(layout, rows, at), settings)
    digits = max(sum(map(str.isdigit, text)) for text in columns.texts(at)[:20])
    is_long = digits > _FLOAT_DIGITS and zero is not None and 1e-9 <= unit_s <= 1
    form = "count" if hours or is_long else None
    return _with(Clock((at,), zero is not None, form, unit_s, zero), hours)


def _written_clock(name: str, settings: Files, columns: TimeColumns, at: int) -> Clock:
    own, hours = columns.with_suffixes(at), dict[int, Addend]()
    given = settings.time_format or ""
    if not re.search("%[YyF]", given) and (columns.is_hours(at) or re.search("%[HIT]", given)):
        if columns.is_hours(at):
            return Clock(tuple(own[:2]), False, "duration")
        return Clock(tuple(own), False, find_form(name, columns.texts(*own), settings))
    if not any(re.search(r":|\d{10}|\d[T_]\d{4}", text) for text in columns.texts(at)[:20]):
        hours = columns.hours_after([at])
    if hours and sum(map(bool, dates := columns.texts(at))) < len(dates) / 2:
        raise InputError(f"{name}: most rows have no date. Fill each date down its column.")
    if [*hours.values()] == ["h:m:s"]:
        own, hours = [at, *columns.with_suffixes(*hours)], {}
    elif hours and given:
        settings = settings.model_copy(update={"time_format": re.sub(" *%H.*", "", given)})
    return _with(Clock(tuple(own), True, find_form(name, columns.texts(*own), settings)), hours)


def _with(clock: Clock, added: dict[int, Addend]) -> Clock:
    return replace(
        clock, columns=(*clock.columns, *added), addends=(*clock.addends, *added.values())
    )


def _zone_in(name: str, column: Column, settings: Files) -> str | None:
    """That of a heading such as "Time (UTC+2)"."""
    zone = _ZONE.search(f"{column.heading} {column.unit}")
    try:
        return zone[0] if zone and find_zone(zone[0]) else None
    except ValueError:
        if settings.timezone:
            return None
        fix = f"Give the zone with {setting('timezone', 'UTC+1')}."
        raise InputError(f"{name}: {quote(column.heading)} names no known zone. {fix}") from None


def _read_addend(texts: Any, addend: Addend) -> NDArray[np.int64]:
    if addend == "h:m:s":
        return read_durations(texts)
    if not isinstance(addend, str):
        times_ns = read_counts(texts, round(addend * SECOND))
        return times_ns if addend < DAY_S else (times_ns + 500) // 1000 * 1000
    digits_ns = read_counts(texts, SECOND * (100 if addend == "hhmm" else 1))
    hours, rest_ns = np.divmod(digits_ns, 10_000 * SECOND)
    minutes, rest_ns = np.divmod(rest_ns, 100 * SECOND)
    is_valid = (digits_ns >= 0) & (minutes < 60) & (rest_ns < 61 * SECOND)
    return np.where(is_valid, (3600 * hours + 60 * minutes) * SECOND + rest_ns, NEVER)
