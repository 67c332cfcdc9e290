"""The form of a column's dates, and the order of day and month in them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, quote, setting
from spanwatch.ingest.text.shapes import as_texts, shapes
from spanwatch.ingest.text.stamps import ISO, ZONES, pattern_of, read_dates
from spanwatch.records.times import DAY, NEVER

_FORMS = (
    "%Y/%m/%d", "%Y.%m.%d", "%Y_%m_%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y",
    "%d.%m.%y", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d-%m-%y", "%m-%d-%y", "%d-%b-%Y", "%d-%b-%y",
    "%d/%b/%Y", "%Y-%b-%d", "%d %b %Y", "%d. %b %Y", "%b %d, %Y", "%b %d %Y", "%b %d %H:%M:%S %Y",
    "%Y年%m月%d日",
)  # fmt: skip
_COMPACT = re.compile(r"(?:19[7-9]|20\d)\d[01]\d[0-3]\d(?:(\d*)(?:[.,]\d+)?$|[-T_ ]+\d)")
_COMPACT_HOURS = {0: "", 2: "%H", 4: "%H%M", 6: "%H%M%S", 9: "%H%M%S%f"}
_FEWEST_IN_ORDER = 10


def find_form(name: str, texts: Sequence[str], settings: Files) -> str:
    """Raises InputError if none fits the texts, or if two do that disagree."""
    filled = [text for text in texts if text.strip()]
    if len(filled) <= len(texts) / 2:
        raise InputError(f"{name} is no table of samples: most rows have no time. Check the file.")
    given, shown = settings.time_format, quote(filled[len(filled) // 2])
    readings = _readings(filled, given)
    if given and not readings:
        fix = 'Write it like "%d/%m/%Y %H:%M:%S.%f".'
        raise InputError(f"{name}: the time {shown} does not fit {quote(given)}. {fix}")
    if not readings:
        fix = f"Give its form with {setting('time_format', '%d/%m/%Y %H:%M:%S')}."
        raise InputError(f"{name}: the time {shown} cannot be read. {fix}")
    form, *others = _likeliest(readings)
    if others := [x for x in others if not np.array_equal(readings[x], readings[form])]:
        fix = f"Give the order with {setting('time_format', form)}, or with {quote(others[0])}."
        swapped = "day and year" if form.startswith("%y") else "day and month"
        raise InputError(f"{name}: in {quote(filled[0])}, {swapped} could be swapped. {fix}")
    for shape in () if settings.timezone else shapes(as_texts(filled), pattern_of(form)):
        if (zone := shape.word("Z").upper()) and zone not in ZONES and not shape.word("sign"):
            fix = f"Give the place with {setting('timezone', 'America/Chicago')}."
            raise InputError(f"{name}: {quote(zone)} in its times could be several zones. {fix}")
    return form


def are_dates(texts: Sequence[str]) -> bool:
    return bool(texts and re.search(r"\d\D*\d\D*\d\D*\d", max(texts)) and _readings(texts, None))


def compact_form(texts: Sequence[str]) -> str | None:
    """Of digits such as 20240301 or 20240301120000, if nearly all of them are such dates."""
    if not texts or not (match := _COMPACT.match(texts[len(texts) // 2])):
        return None
    if (hours := _COMPACT_HOURS.get(len(match[1] or ""))) is None:
        return None
    form = f"%Y%m%d{hours}"
    return form if np.mean(read_dates(as_texts(texts), form)[0] != NEVER) > 0.9 else None


def _readings(texts: Sequence[str], given: str | None) -> dict[str, NDArray[np.int64]]:
    """By the forms that read the most. One day above 12 thus tells day from month."""
    array = as_texts(texts)
    for forms in [[given]] if given else [[compact_form(texts) or ISO], _FORMS]:
        try:
            readings = {form: read_dates(array, form)[0] for form in forms}
        except (KeyError, re.error):
            return {}
        counts = {form: int(np.sum(times_ns != NEVER)) for form, times_ns in readings.items()}
        if (most := max(counts.values())) > len(texts) / 2:
            return {form: x[x != NEVER] for form, x in readings.items() if counts[form] == most}
    return {}


def _likeliest(readings: dict[str, NDArray[np.int64]]) -> list[str]:
    forms = list(readings)
    for test in (_is_in_order, _is_even) if len(forms) > 1 else ():
        forms = [form for form in forms if test(readings[form])] or forms
    return forms


def _is_in_order(times_ns: NDArray[np.int64]) -> bool:
    steps = np.diff(times_ns // DAY)
    return len(times_ns) >= _FEWEST_IN_ORDER and bool((steps >= 0).all() or (steps <= 0).all())


def _is_even(times_ns: NDArray[np.int64]) -> bool:
    """Whether the rows step from one date to the next as they do elsewhere."""
    times_ns = np.sort(times_ns)
    steps_ns, is_new_day = np.diff(times_ns), np.diff(times_ns // DAY) > 0
    if not is_new_day.any():
        return False
    if within_ns := steps_ns[~is_new_day].max(initial=0):
        return bool(np.median(steps_ns[is_new_day]) <= 2 * float(within_ns))
    return bool(steps_ns.max() <= 4 * np.median(steps_ns[is_new_day]))
