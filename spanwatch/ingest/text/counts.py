"""Times that are plain numbers: their unit, and what they count from."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.bridges.units import conversion, measures
from spanwatch.errors import InputError, setting
from spanwatch.ingest.table import Column
from spanwatch.ingest.text.layout import Layout
from spanwatch.records.times import DAY, LATEST, NEVER, SECOND

DAY_S = 86400
# Seconds from 1970 between 2001 and 2065, and above them LabVIEW's from 1904, as counts from 1970.
_EPOCHS_S = ((1e9, 3e9, 0), (3e9, 4.5e9, -2_082_844_800))
# The number of 1 January 1970 in MATLAB, and in a spreadsheet.
_DAYS_1970 = (719529, 25569)
_DAYS_TO_1990, _DAYS_TO_2000, _DAYS_TO_2100 = 7305, 10957, 47481
_UNITS = {
    "s|secs?|seconds?": 1.0, "ms|msecs?|millis|millisec(?:ond)?s?": 1e-3, "ns|nanoseconds?": 1e-9,
    "[uµμ]s|usecs?|micros|microsec(?:ond)?s?": 1e-6, "min|minutes?": 60.0, "h|hours?": 3600.0,
    "days|datenum": DAY_S,
}  # fmt: skip
_DATE_NAME = re.compile(r"dat[eou]|serial|excel", re.IGNORECASE)


def numbers_in(layout: Layout, rows: Sequence[list[str]], at: int) -> NDArray[np.float64]:
    numbers = np.array([layout.dialect.number(row[at]) for row in rows], np.float64)
    return numbers[abs(numbers) < 1e30]


def even_step(numbers: NDArray[np.float64]) -> float | None:
    steps = np.diff(numbers)
    usual = float(np.median(steps)) if len(steps) else 0.0
    is_even = abs(steps - usual) <= usual / 2
    return float(steps[is_even].mean()) if usual > 0 and is_even.mean() >= 0.6 else None


def stated_unit_s(column: Column) -> float | None:
    if column.unit and measures(column.unit, "s"):
        return conversion(column.unit, "s").scale
    words = re.findall(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]+", f"{column.name or ''} {column.unit or ''}")
    last = words[-1].lower() if words else ""
    return next((unit_s for names, unit_s in _UNITS.items() if re.fullmatch(names, last)), None)


def find_count(
    name: str, column: Column, numbers: NDArray[np.float64], settings: Files
) -> tuple[float, int | None]:
    """The unit in seconds and, for dates, the number of 1970. Raises InputError."""
    usual = float(np.median(numbers)) if len(numbers) else 0.0
    given_s = settings.time_unit and conversion(settings.time_unit, "s").scale
    stated_s = given_s or stated_unit_s(column)
    for unit_s in (stated_s,) if stated_s else (1.0, 1e-3, 1e-6, 1e-9):
        for low_s, high_s, origin_s in _EPOCHS_S if unit_s != DAY_S else ():
            if low_s <= usual * unit_s < high_s:
                return unit_s, round(-origin_s / unit_s)
    unit_s = stated_s or _unstated_unit_s(name, column, numbers, settings.rate)
    return unit_s, next((x for x in _DAYS_1970 if unit_s == DAY_S and usual > x), None)


def are_days(numbers: NDArray[np.float64], since: int = _DAYS_TO_1990) -> bool:
    """Whether these could be a spreadsheet's or MATLAB's dates."""
    days = (numbers - zero for zero in _DAYS_1970)
    return any(np.sum((since <= x) & (x <= _DAYS_TO_2100)) > 0.9 * len(x) for x in days)


def is_round(step_s: float) -> bool:
    """Whether a logger would be set to this interval, or to its rate."""
    amounts = (step_s, 1 / step_s, step_s / 3600) if 1e-9 < step_s < 1e9 else ()
    return any(abs(float(f"{x:.2g}") / x - 1) < 0.002 for x in amounts if x >= min(step_s, 1))


def count(numbers: NDArray[Any], unit_s: float, zero: int | None) -> NDArray[np.int64]:
    """Nanoseconds. A date drops the digits that a float of its size cannot hold."""
    with np.errstate(over="ignore", invalid="ignore"):
        counted_ns = (numbers - float(zero or 0)) * (unit_s * SECOND)
    is_known = abs(counted_ns) < LATEST
    if zero is None:
        return np.where(is_known, np.rint(counted_ns), NEVER).astype(np.int64)
    numbers, unit_ns = np.where(is_known, numbers, zero), round(unit_s * SECOND)
    whole = numbers.astype(np.int64)
    digit_ns = 10_000 if unit_ns == DAY and zero == _DAYS_1970[0] else 1000
    digits = np.rint((numbers - whole) * (unit_ns / digit_ns)).astype(np.int64)
    return np.where(is_known, (whole - zero) * unit_ns + digits * digit_ns, NEVER)


def _unstated_unit_s(
    name: str, column: Column, numbers: NDArray[np.float64], rate_hz: float | None
) -> float:
    step = even_step(numbers) or even_step(numbers[::-1]) or 0.0
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9, DAY_S) if rate_hz else ():
        if abs(step * unit_s * (rate_hz or 0) - 1) < 0.02:
            return unit_s
    if are_days(numbers) and _DATE_NAME.search(column.name or ""):
        return DAY_S
    if are_days(numbers, _DAYS_TO_2000) and step != 1 and is_round(step * DAY_S):
        if step * DAY_S < 1.5 and not is_round(step):
            return DAY_S
        raise days_or_seconds(name, f"{numbers[0]:.12g}")
    # Loggers count milliseconds in steps that fit a second, and seconds in steps that fit minutes.
    if step > 1.5 and (numbers == np.rint(numbers)).all() and round(step) % 15:
        for unit, each_second in (("ms", 1e3), ("us", 1e6)):
            rate = each_second / step
            if 0.99 < rate <= 2000 and abs(float(f"{rate:.2g}") / rate - 1) < 0.002:
                raise InputError(
                    f"{name}: its times rise by {step:.4g}, which could be seconds or {unit}. "
                    f'Say which with {setting("time_unit", unit)}, or with "s".'
                )
    return 1.0


def days_or_seconds(name: str, shown: str) -> InputError:
    return InputError(
        f"{name}: the time {shown} could be seconds or a spreadsheet's date. "
        f'Say which with {setting("time_unit", "d")}, or with "s".'
    )
