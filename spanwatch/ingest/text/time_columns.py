"""Which columns of a table tell the time."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from spanwatch.bridges.files import Files
from spanwatch.bridges.units import conversion, measures
from spanwatch.errors import InputError, quote, setting, suggest
from spanwatch.ingest.text.counts import (
    DAY_S,
    are_days,
    even_step,
    is_round,
    numbers_in,
    stated_unit_s,
)
from spanwatch.ingest.text.date_forms import are_dates, compact_form
from spanwatch.ingest.text.layout import TIME_NAME, Layout
from spanwatch.ingest.text.shapes import as_texts
from spanwatch.ingest.text.stamps import read_durations
from spanwatch.records.times import NEVER

# What a further column adds to the time: a number of this unit in seconds, or a time of day.
Addend = float | Literal["h:m:s", "hhmmss", "hhmm"]

_YEAR, _MONTH, _DAY = "year|yr|yy(?:yy)?|jahr|år", "month|mon?|mm|monat|måned", "day|dd|tag|dag"
_DAY_OF_YEAR = r"doy|day[ _]?of[ _]?year|j(?:ulian)?[ _]?day|day"
_HOURS = (
    ("hour|hr|hh|stunde", 3600.0, 25), ("minutes?|min|mi|mm|mn", 60.0, 60),
    ("seconds?|secs?|ss|sekunde", 1.0, 61),
)  # fmt: skip
_FRACTIONS = (
    ("ms|msecs?|millis|millisec(?:ond)?s?", 1e-3, 1000),
    ("[uµμ]s|usecs?|micros|microsec(?:ond)?s?", 1e-6, 10**6),
    ("nanos|nanosec(?:ond)?s?", 1e-9, 10**9),
)
_OTHER_NAMES = re.compile(
    r"(?:time|t|timestamp|elapsed|unix|epoch)[ _]?(?:m?s|[uµn]s|millis|(?:milli)?seconds)|millis"
    r"|micros|milliseconds|datenum|uhrzeit|heure|hora|hhmm(?:ss)?|hour_minute|yyyymmdd\w*",
    re.IGNORECASE,
)
_SUFFIX = re.compile(r"[AaPp]\.?[Mm]\.?|UTC|GMT|Z|MES?Z|[A-Z]{1,3}[SDE]T|[-+]\d\d:\d\d")


class TimeColumns:
    """As the first `rows` show them. Columns are indexes from 0."""

    def __init__(
        self, name: str, layout: Layout, rows: Sequence[list[str]], settings: Files
    ) -> None:
        self._name, self._layout, self._rows, self._settings = name, layout, rows, settings

    def texts(self, *columns: int) -> list[str]:
        return [" ".join(row[at] for at in columns).strip() for row in self._rows]

    def calendar(self) -> list[int]:
        """Year, month and day, or year and day of the year, if no other column is asked for."""
        years = self._named(_YEAR, 2115)[:1]
        months, days = self._named(_MONTH, 13)[:1], self._named(_DAY, 32)[:1]
        found = years + (months + days if months and days else self._named(_DAY_OF_YEAR, 367)[:1])
        if self._settings.time_column is not None:
            return found if len(found) > 1 and [self.stated()] == years else []
        has_date = any(not self.is_hours(at) for at in self._stamps())
        return found if years and len(found) > 1 and not has_date else []

    def stated(self) -> int | None:
        """The date if there is one, and else the time, by a setting, a name or its stamps."""
        layout, settings = self._layout, self._settings
        if (given := settings.time_column) is not None:
            for at, column in enumerate(layout.columns):
                if given in (column.name, column.heading, column.position, str(column.position)):
                    return at
            if given == "none":
                return None
            choices = suggest(str(given), (column.label for column in layout.columns))
            raise InputError(
                f"{self._name}: the time column {quote(given)} is not in it. {choices}"
            )
        named = [at for at in range(len(layout.columns)) if self._is_named(at)]
        if stamps := self._stamps():
            dates = [at for at in stamps if not self.is_hours(at)]
            return (dates or [at for at in named if self.is_day_number(at)] or stamps)[0]
        return next(iter(named), None)

    def first(self) -> int | None:
        """The one that is stated, or else a first column that looks like the time."""
        layout, settings, at = self._layout, self._settings, self.stated()
        if at is not None or settings.time_column is not None or layout.kinds.count("number") < 2:
            return at
        if compact_form(self.texts(0)):
            return 0
        # A first column that rises evenly is the time, unless it only numbers the rows.
        step, unit = even_step(numbers_in(layout, self._rows, 0)), layout.columns[0].unit
        if step and unit:
            return 0 if measures(unit, "s") else None
        is_counter = step == 1 and self._rows[0][0].isdigit() and settings.rate != 1
        return 0 if self._fits(step) and not is_counter else None

    def with_suffixes(self, at: int) -> list[int]:
        """Where spaces part the cells, PM and the zone are columns of their own."""
        found = [at]
        while self._layout.kinds[found[-1] + 1 :][:1] == ("text",) and all(
            map(_SUFFIX.fullmatch, self.texts(found[-1] + 1)[:20])
        ):
            found.append(found[-1] + 1)
        return found

    def hours_after(self, dates: Sequence[int]) -> dict[int, Addend]:
        """The columns with the time of day, for a date that has none."""
        others = sorted(
            set(range(len(self._layout.columns))) - {*dates}, key=lambda x: x < dates[0]
        )
        if stamps := [at for at in others if self._layout.kinds[at] != "number"]:
            for at in (at for at in stamps if self.is_hours(at)):
                return {at: "h:m:s"}
        found: dict[int, Addend] = {}
        for names, unit_s, limit in _HOURS:
            if not (columns := [x for x in self._named(names, limit) if x not in dates]):
                break
            found[columns[0]] = unit_s
        named = [at for at in others if self._layout.kinds[at] == "number" and self._is_named(at)]
        if found or not named or stated_unit_s(self._layout.columns[named[0]]) == DAY_S:
            return found
        addend = self._addend(named[0], len(set(self.texts(*dates))))
        return {named[0]: addend} if addend else {}

    def fraction(self) -> dict[int, Addend]:
        """The column with parts of a second, for times that have none."""
        found = ((self._named(names, limit), unit_s) for names, unit_s, limit in _FRACTIONS)
        return next(({columns[0]: unit_s} for columns, unit_s in found if columns), {})

    def is_hours(self, at: int) -> bool:
        if not any(":" in row[at][:12] for row in self._rows[:20]):
            return False
        return bool(np.mean(read_durations(as_texts(self.texts(at))) != NEVER) > 0.5)

    def is_day_number(self, at: int) -> bool:
        """Whether a column holds dates without a time of day, as 20240301 or as 45352."""
        numbers = numbers_in(self._layout, self._rows, at)
        if not len(numbers) or (numbers % 1).any() or stated_unit_s(self._layout.columns[at]):
            return False
        is_date = are_days(numbers) or compact_form(self.texts(at)) == "%Y%m%d"
        return is_date and (numbers[0] > 1e7 or "dat" in self._layout.columns[at].label.lower())

    def _addend(self, at: int, dates: int) -> Addend | None:
        numbers, settings = numbers_in(self._layout, self._rows, at), self._settings
        given_s = settings.time_unit and conversion(settings.time_unit, "s").scale
        unit_s = given_s or stated_unit_s(self._layout.columns[at])
        if (
            not len(numbers)
            or dates == len(self._rows) > 1
            or numbers.max() * (unit_s or 0) > DAY_S
        ):
            return None
        if unit_s:
            return unit_s if 1e-9 <= unit_s <= DAY_S else None
        if numbers.max() <= 1 and is_round(DAY_S * (even_step(numbers) or 0.0)):
            return DAY_S
        width = max(len(re.split("[.,]", text)[0]) for text in self.texts(at))
        if (numbers % 100 < 60).all() and (numbers % 10_000 < 6000).all():
            if 5 <= width <= 6 or "%S" in (settings.time_format or ""):
                return "hhmmss"
            if (width == 4 and dates > 1) or "%M" in (settings.time_format or ""):
                return "hhmm"
        raise InputError(
            f"{self._name}: the time of day {quote(self._rows[-1][at])} has no unit. Give "
            f"{setting('time_unit', 's')}, or {setting('time_format', '%Y%m%d %H%M')}."
        )

    def _stamps(self) -> list[int]:
        kinds = self._layout.kinds
        return [
            at
            for at, kind in enumerate(kinds)
            if kind == "stamp"
            or (kind == "text" and (at == 0 or self._is_named(at)) and self._is_stamp(at))
        ]

    def _is_stamp(self, at: int) -> bool:
        """One value throughout may be the name of the run."""
        texts = self.texts(at)
        is_time = self._is_named(at) or len(set(texts)) > 1
        return is_time and (self.is_hours(at) or are_dates(texts[:20]))

    def _is_named(self, at: int) -> bool:
        name = self._layout.columns[at].name or ""
        if (match := TIME_NAME.fullmatch(name)) and match["weak"] and not match["unit"]:
            return self._fits(even_step(numbers_in(self._layout, self._rows, at)))
        return bool(match or _OTHER_NAMES.fullmatch(name)) and self._layout.kinds[at] != "missing"

    def _fits(self, step: float | None) -> bool:
        """Whether a column that is not plainly the time rises evenly, and at any given rate."""
        rate_hz, unit = self._settings.rate, self._settings.time_unit or "s"
        return bool(
            step and (not rate_hz or abs(step * conversion(unit, "s").scale * rate_hz - 1) < 0.01)
        )

    def _named(self, names: str, limit: int) -> list[int]:
        """Columns of such a name, with numbers from 0 to below the limit."""
        return [
            at
            for at, column in enumerate(self._layout.columns)
            if re.fullmatch(names, column.name or "", re.IGNORECASE)
            and (not column.unit or measures(column.unit, "s") or column.unit.lower() in names)
            and len(numbers := numbers_in(self._layout, self._rows, at))
            and np.mean((numbers >= 0) & (numbers < limit)) > 0.9
            and (limit == 61 or not (numbers % 1).any())
        ]
