"""The marks that clocks leave when they are changed: for the season, or by a loss of power."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from spanwatch.errors import setting
from spanwatch.ingest.zones import HOUR, changes
from spanwatch.records.times import DAY, NEVER

# Only a clock that is set, or loses its date, jumps this far.
YEARS = 1000 * DAY
_FIRST_DAYS = np.array(["1900", "1904", "1970", "1980", "1990", "2000", "2001"], "M8[ns]")
# One place for each of the common rules.
_PLACES = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney",
    "Pacific/Auckland", "America/Santiago", "Asia/Jerusalem",
)  # fmt: skip


def is_unset(time_ns: int) -> bool:
    """Whether a time lies soon after a date at which clocks start when they have lost theirs."""
    return any(-2 * DAY <= time_ns - x < 180 * DAY for x in _FIRST_DAYS.view(np.int64).tolist())


def find_settings(ahead: Iterable[NDArray[np.int64]]) -> dict[tuple[int, int], int]:
    """How far an unset clock jumps when it is set, by the stamps between which it was lost."""
    jumps, lost, last_ns = {}, None, np.array([NEVER])
    for times_ns in filter(len, ahead):
        times_ns = np.concatenate([last_ns, times_ns])
        steps_ns, last_ns = np.diff(times_ns), times_ns[-1:]
        for at in np.flatnonzero((steps_ns < 0) | (steps_ns > YEARS)).tolist():
            before_ns, after_ns = times_ns[at : at + 2].tolist()
            if lost and after_ns > before_ns and not is_unset(after_ns):
                jumps[lost] = after_ns - before_ns
            lost = (before_ns, after_ns) if is_unset(after_ns) else None
    return jumps


def seasonal(last_ns: int, time_ns: int, step_ns: float, slack_ns: float, zone: str | None) -> str:
    """Why two stamps in a row are an hour out, if a change of season explains it, and the fix."""
    jump_ns, near_ns = time_ns - last_ns - step_ns, 0.6 * step_ns + slack_ns + 60e9
    if abs(abs(jump_ns) - HOUR) > min(near_ns, HOUR / 4) or step_ns > 1.1 * HOUR:
        return ""
    for place in [zone] if zone else _PLACES:
        for change in changes(place, time_ns - DAY, time_ns + DAY):
            # Read in the zone, a clock that ignores the change is out in the opposite way.
            due_ns = change.back_ns if zone else -change.back_ns
            at_ns = change.at_ns + (0 if zone else change.after_ns)
            if abs(jump_ns - due_ns) < HOUR / 4 and abs(time_ns - at_ns) <= step_ns + near_ns:
                return _in_zone(zone, jump_ns) if zone else _without_zone(place, jump_ns)
    return ""


def _in_zone(zone: str, jump_ns: float) -> str:
    way = "lack an hour that comes twice" if jump_ns > 0 else "hold an hour that is skipped"
    fix = f"give its offset with {setting('timezone', 'UTC+1')}"
    return f"the times {way} in {zone}. If the clock ignores summer time, {fix}"


def _without_zone(place: str, jump_ns: float) -> str:
    way, when = ("skips", "begins") if jump_ns > 0 else ("goes back", "ends")
    fix = f"Name the clock's place, as with {setting('timezone', place)}"
    return f"time {way} an hour, as when summer time {when}. {fix}"
