"""Texts into nanoseconds, with NEVER for one that cannot be read."""

import re
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spanwatch.ingest.text.shapes import Shape, integers, shapes
from spanwatch.ingest.zones import HOUR
from spanwatch.records.times import DAY, LATEST, NEVER, SECOND

ISO = "%Y-%m-%d"
# Hours ahead of UTC. CST, CDT, IST and AST each name more than one zone.
ZONES = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1,
    "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2, "MSK": 3, "HKT": 8, "SGT": 8, "AWST": 8,
    "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8,
    "HST": -10,
}  # fmt: skip
_MONTHS = (
    "jan|jän", "feb|fév", "mar|mär|mrz|mrt", "apr|avr", "may|mai|maj|mei", "jun|juin", "jul|juil",
    "aug|aoû", "sep", "oct|okt", "nov", "dec|dez|des|déc",
)  # fmt: skip

# Windows puts a narrow space before AM and PM.
_SPACE = "(?:\\s|\xa0|\u202f)"
_DECIMALS = r"(?:(?:[.,]|:(?=\d{3}(?!\d)))(?P<f>\d+))?"
_HALF = r"(?P<p>[ap])\.?m\.?"
_ZONE = (
    rf"{_SPACE}*(?P<Z>z|utc?|gmt|msk|mes?z|(?-i:[A-Z]{{2,4}}T))?"
    r"(?: ?(?P<sign>[-+])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?)?(?: [A-Z]{3,5}|\[[\w/]+\])?"
)
_HOURS = (
    rf"(?:(?:[-T_,:]|{_SPACE})+(?P<H>\d\d?)(?:(?P<mark>[-:.]?)(?P<M>\d\d)"
    rf"(?:(?P=mark)(?P<S>\d\d){_DECIMALS})?)?(?:{_SPACE}*{_HALF})?{_ZONE}|Z)?"
)
_FIELDS = {
    "Y": r"(?P<Y>\d{4})", "y": r"(?P<y>\d\d)", "j": r"(?P<j>\d{1,3})", "f": r"(?P<f>\d+)",
    **{each: rf"(?P<{each}>\d\d?)" for each in "mdHM"}, "I": r"(?P<H>\d\d?)",
    "S": rf"(?P<S>\d\d?){_DECIMALS}", "p": _HALF, "z": "", "Z": "", "%": "%",
    **dict.fromkeys("bB", r"(?P<b>[^\d\s,./-]{3,10})\.?"), **dict.fromkeys("aA", "[a-z]{2,10}"),
}  # fmt: skip
_USUAL_HOURS = re.compile(r"[ T]%[HI]:%M(?::%S)?(?: ?%p)?(?: ?%[zZ]|Z)?$")
_DURATION = re.compile(
    rf"\s*(?:(?P<d>\d{{1,4}})(?: days?,? |\.|d ?)(?=\d+:\d+:))?(?:(?P<H>\d{{1,6}}):)?"
    rf"(?P<M>\d{{1,6}}):(?P<S>\d\d){_DECIMALS}(?:{_SPACE}*{_HALF})?(?: ?Z| UTC)?\s*".encode(),
    re.IGNORECASE,
)
_COUNT = re.compile(rb"\s*\+?(?P<whole>\d{1,19})(?:[.,](?P<f>\d*))?\s*")


def read_dates(texts: Any, form: str) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The times, and which of them are local, for want of a zone that is known."""
    if form == ISO and len(texts) and (quick := _read_iso(texts)):
        return quick
    times_ns, is_local = np.full(len(texts), NEVER), np.ones(len(texts), bool)
    for shape in shapes(texts, pattern_of(form)):
        year, month, day = shape.number("Y"), shape.number("m"), shape.number("d")
        if shape.word("y"):
            year = (shape.number("y") + 31) % 100 + 1969
        if name := shape.word("b").lower():
            month += next((at for at, x in enumerate(_MONTHS, 1) if re.match(x, name)), 0)
        if shape.word("j"):
            month, day = month + 1, day + 1
        dates_ns = on_calendar(year, month, day + (not shape.word("d") and not shape.word("j")))
        hours_ns, is_valid = _time_of_day(shape)
        hours_ns += np.maximum(shape.number("j") - 1, 0) * DAY
        zone = shape.word("Z").upper()
        ahead_ns = shape.number("zh") * HOUR + shape.number("zm") * (60 * SECOND)
        is_valid &= (dates_ns != NEVER) & (ahead_ns <= 14 * HOUR) & (shape.number("j") <= 366)
        if sign := shape.word("sign"):
            hours_ns -= ahead_ns if sign == "+" else -ahead_ns
        else:
            hours_ns -= round(ZONES.get(zone, 0) * HOUR)
        times_ns[shape.rows] = np.where(is_valid, dates_ns + hours_ns, NEVER)
        is_local[shape.rows] = not sign and zone not in ZONES
    return times_ns, is_local


def read_durations(texts: Any) -> NDArray[np.int64]:
    """From h:mm:ss, from h:mm, or from the mm:ss.0 that spreadsheets show."""
    times_ns = np.full(len(texts), NEVER)
    for shape in shapes(texts, _DURATION):
        hour, minute, second = (shape.number(each) for each in "HMS")
        if not (shape.word("H") or shape.word("f")):
            hour, minute, second = minute, second, hour
        hour = _of_24(hour, shape) + 24 * shape.number("d")
        times_ns[shape.rows] = (3600 * hour + 60 * minute + second) * SECOND + shape.billionths("f")
    return np.where(times_ns < LATEST, times_ns, NEVER)


def read_counts(texts: Any, unit_ns: int) -> NDArray[np.int64]:
    """Numbers of a unit, to their last digit, which a float would lose."""
    times_ns, is_plain = np.full(len(texts), NEVER), np.zeros(len(texts), bool)
    for shape in shapes(texts, _COUNT):
        whole, part = shape.number("whole"), shape.billionths("f") * (unit_ns / SECOND)
        counted_ns = whole * unit_ns + np.rint(part).astype(np.int64)
        is_known = (whole >= 0) & (whole < LATEST // unit_ns)
        times_ns[shape.rows] = np.where(is_known, counted_ns, NEVER)
        is_plain[shape.rows] = unit_ns <= SECOND or len(shape.word("f")) <= 9
    for at in np.flatnonzero(~is_plain).tolist():
        with suppress(ValueError):
            if abs(time_ns := float(texts[at].as_py().replace(",", ".")) * unit_ns) < LATEST:
                times_ns[at] = round(time_ns)
    return times_ns


def on_calendar(
    year: NDArray[np.int64], month: NDArray[np.int64], day: NDArray[np.int64]
) -> NDArray[np.int64]:
    firsts = _firsts_of_months()
    at = np.clip(12 * (year - 1825) + month - 1, 0, len(firsts) - 2)
    days = firsts[at] + day - 1
    is_valid = (year >= 1825) & (year < 2115) & (month >= 1) & (month <= 12) & (day >= 1)
    return np.where(is_valid & (days < firsts[at + 1]), days * DAY, NEVER)


@cache
def pattern_of(form: str) -> re.Pattern[bytes]:
    """A date's form may be followed by any usual time of day. Raises KeyError or re.error."""
    form = form.strip().replace("%F", ISO).replace("%T", "%H:%M:%S").replace("%-", "%")
    form = _USUAL_HOURS.sub("", re.sub(r"%S[.,:]%f", "%S", form).replace("%e", "%d"))
    fields = _FIELDS | ({"S": r"(?P<S>\d\d?)"} if "%f" in form else {})
    parts = (
        fields[x[1]] if len(x) == 2 else r"\s*" if x == " " else re.escape(re.sub(r"\d", "0", x))
        for x in re.findall("%.|.", " ".join(form.split()))
    )
    # A column of floats writes 20240301 with a decimal.
    whole = r"(?:\.0)?" if re.fullmatch("(%[YymdHM])+", form) else ""
    ending = _ZONE if re.search("%[HI]", form) else _HOURS
    weekday = r"(?:[a-z]{2,9},? )??"
    return re.compile(rf"\s*{weekday}{''.join(parts)}{whole}{ending}\s*".encode(), re.IGNORECASE)


def _read_iso(texts: Any) -> tuple[NDArray[np.int64], NDArray[np.bool_]] | None:
    """Arrow is the fastest, but only if every stamp is sound and all or none have a zone."""
    has_zone = bool(re.search(r":\d\d[\d.]*[-+Z]", texts[0].as_py()))
    kind = pa.timestamp("ns", "UTC" if has_zone else None)
    try:
        texts[:8].cast(kind)
        times_ns = integers(texts.cast(kind), np.int64)
    except pa.ArrowInvalid:
        return None
    first_ns, stop_ns = _firsts_of_months()[[0, -1]] * DAY
    is_valid = (first_ns <= times_ns) & (times_ns < stop_ns)
    return np.where(is_valid, times_ns, NEVER), np.full(len(texts), not has_zone)


def _time_of_day(shape: Shape) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Some loggers end the day at 24:00."""
    hour, minute, second = (shape.number(each) for each in "HMS")
    seconds = 3600 * _of_24(hour, shape) + 60 * minute + second
    is_valid = (seconds <= 86400) & (minute < 60) & (second <= 60)
    return seconds * SECOND + shape.billionths("f"), is_valid


def _of_24(hour: NDArray[np.int64], shape: Shape) -> NDArray[np.int64]:
    half = shape.word("p").lower()
    return np.where(hour <= 12, hour % 12 + 12 * (half == "p"), hour) if half else hour


@cache
def _firsts_of_months() -> NDArray[np.int64]:
    return np.arange("1825-01", "2115-02", dtype="M8[M]").astype("M8[D]").view(np.int64)
