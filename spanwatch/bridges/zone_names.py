"""A time zone by the name or the offset that a user gives."""

import difflib
import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache

from spanwatch.errors import quote

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE | re.ASCII)
_FIX = 'Write a place such as "Europe/Oslo", or "UTC+1" for a clock that ignores summer time.'


@cache
def find_zone(name: str) -> tzinfo:
    """Raises ValueError."""
    text = name.strip().replace("−", "-")
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (offset := _OFFSET.fullmatch(text)) and int(offset[2]) <= 14:
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] == "+" else -ahead)
    if re.fullmatch(r"[A-Z]{1,4}T|MES?Z", text.upper()) and (text.isupper() or len(text) < 5):
        raise ValueError(f"{quote(name)} does not say where the clock is, or if it changes. {_FIX}")
    import zoneinfo

    if re.fullmatch(r"[A-Z]\w{1,20}(/[-+\w]{1,30}){1,2}", text, re.ASCII):
        with suppress(LookupError, ValueError, OSError):
            return zoneinfo.ZoneInfo(text)
    known = {each.casefold(): each for each in sorted(zoneinfo.available_timezones())}
    if (folded := text.casefold().replace(" ", "_")[:80]) in known:
        return zoneinfo.ZoneInfo(known[folded])
    known |= {key.rpartition("/")[2]: each for key, each in known.items()}
    near = difflib.get_close_matches(folded, known, n=1, cutoff=0.75)
    fix = f"Did you mean {quote(known[near[0]])}?" if near else _FIX
    raise ValueError(f"{quote(name)} is not a known time zone. {fix}")
