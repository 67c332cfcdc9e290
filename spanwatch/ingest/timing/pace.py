"""The rate that a file's time stamps show."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from spanwatch.errors import InputError, setting
from spanwatch.records.times import SECOND
from spanwatch.records.wire import FASTEST_HZ

# Uneven stamps that are further apart than this are readings, each at its own time.
READINGS_APART_NS = SECOND // 5
# A rate has changed when this many steps in a row differ from it by more than this share.
STEPS_OF_A_CHANGE, SAME_RATE = 8, 0.03
_LAST_DIGITS_NS = (1e3, 1e4, 1e5, 1e6, 1e7)
_MINUTE = 60 * SECOND


@dataclass(frozen=True)
class Pace:
    """A rate of 0 marks readings at irregular times. Stamps may be off by `slack_ns`.

    The first row came `lead_ns` after its stamp, if the stamps are coarser than the rate.
    The usual steps from stamp to stamp are off by `jitter_ns` at most.
    """

    rate_hz: float
    slack_ns: float = 0.0
    lead_ns: int = 0
    jitter_ns: float = 0.0

    @property
    def step_ns(self) -> float:
        return SECOND / self.rate_hz if self.rate_hz else 0.0


def ticks_of(times_ns: NDArray[np.int64]) -> NDArray[np.intp]:
    """The first row of each stamp."""
    return np.flatnonzero(np.concatenate([[True], times_ns[1:] != times_ns[:-1]]))


def first_streak(flags: NDArray[np.bool_], length: int) -> int | None:
    if len(flags) < length:
        return None
    return next(map(int, np.flatnonzero(sliding_window_view(flags, length).all(axis=1))), None)


def find_pace(name: str, times_ns: NDArray[np.int64], given_hz: float | None) -> Pace:
    """The pace that a file begins with. Raises InputError."""
    times_ns = _before_any_change(times_ns)
    steps = np.diff(times_ns).astype(np.float64)
    forward = steps[steps > 0]
    is_coarse = np.sum(steps == 0) > max(2, 0.01 * len(steps))
    if not len(forward) or (is_coarse and len(forward) == 1):
        return _of_few_stamps(name, times_ns, given_hz)
    usual = float(np.quantile(forward, 0.5, method="lower"))
    is_regular = abs(steps - usual) < 0.6 * usual
    slack_ns = 0.0
    if is_coarse:
        # Count the rows between the changes of stamp.
        changes = np.flatnonzero(steps > 0)
        steps = steps[changes[0] + 1 : changes[-1] + 1]
        is_regular, slack_ns = (steps >= 0) & (steps < 1.6 * usual), usual
    elif scattered := _of_scattered_stamps(name, times_ns, given_hz):
        return scattered
    elif np.mean(abs(forward - usual) <= 0.5 * usual) < 0.6:
        if given_hz:
            slack_ns = 2 * float(np.quantile(forward, 0.99))
            return Pace(given_hz, slack_ns, 0, slack_ns)
        if usual >= READINGS_APART_NS:
            return Pace(0.0)
        raise _no_rate(name, "uneven")
    elif np.mean(abs(forward - 2 * usual) < 0.01 * usual) > 0.2 and usual in _LAST_DIGITS_NS:
        # Rounded stamps: steps of one and of two last digits take turns.
        is_regular, slack_ns = (steps > 0) & (steps < 2.5 * usual), usual
    regular = steps[is_regular] if is_regular.any() else forward
    spread = float(np.ptp(regular)) * math.sqrt(1 + np.sum(~is_regular))
    rate_hz = _rate_hz(name, float(regular.mean()), spread / max(regular.sum(), 1), given_hz)
    step_ns = SECOND / rate_hz
    jitter_ns = float(abs(regular - step_ns).max())
    if is_coarse:
        jitter_ns = 1.5 * step_ns + float(np.ptp(forward[forward < 1.6 * usual]))
    return Pace(rate_hz, slack_ns, _lead_ns(times_ns, step_ns, slack_ns), jitter_ns)


def _before_any_change(times_ns: NDArray[np.int64]) -> NDArray[np.int64]:
    ticks = ticks_of(times_ns)[1:]
    if len(ticks) <= 2 * STEPS_OF_A_CHANGE:
        return times_ns
    counts = np.diff(ticks)
    steps = np.diff(times_ns[ticks]) / counts
    usual = float(np.median(head := steps[: 2 * STEPS_OF_A_CHANGE]))
    spread = np.sort(abs(head - usual))[-3] + usual / counts * (counts > 1)
    is_off = abs(steps - usual) > SAME_RATE * usual + 2 * spread
    if (at := first_streak(is_off, STEPS_OF_A_CHANGE)) is None or at < STEPS_OF_A_CHANGE:
        return times_ns
    later = steps[at + 1 : at + STEPS_OF_A_CHANGE]
    return times_ns[: ticks[at] + 1] if np.ptp(later) <= np.median(later) / 2 else times_ns


def _of_few_stamps(name: str, times_ns: NDArray[np.int64], given_hz: float | None) -> Pace:
    if not given_hz and len(times_ns) > 3:
        raise _no_rate(name, "coarse")
    if not given_hz:
        return Pace(0.0)
    is_by_minutes = not (times_ns % _MINUTE).any() and len(times_ns) > 1
    slack_ns, step_ns = _MINUTE if is_by_minutes else SECOND, SECOND / given_hz
    return Pace(given_hz, slack_ns, _lead_ns(times_ns, step_ns, slack_ns), 1.5 * step_ns)


def _of_scattered_stamps(
    name: str, times_ns: NDArray[np.int64], given_hz: float | None
) -> Pace | None:
    """A computer stamps rows as they reach it, late or in bursts, and yet none is lost."""
    steps, step_ns = np.diff(times_ns), int(times_ns[-1] - times_ns[0]) / (len(times_ns) - 1)
    if len(steps) < 200 or not 0 < step_ns < READINGS_APART_NS or steps.max() > 2 * SECOND:
        return None
    is_odd = (steps != 0) & (steps < 0.4 * step_ns)
    if not is_odd.any() or np.sum(steps > 0.4 * step_ns) < 16 or 0 < np.mean(steps < 0) < 0.002:
        return None
    late_ns = times_ns - times_ns[0] - np.arange(len(times_ns)) * step_ns
    levels = np.array([np.quantile(each, 0.1) for each in np.array_split(late_ns, 8)])
    slope = (levels[-1] - levels[0]) / 7
    spread = float(np.ptp(np.quantile(late_ns, [0.01, 0.99])))
    scatter = float(np.ptp(levels - slope * np.arange(8)))
    if scatter > 0.5 * step_ns + 0.05 * spread or steps.min() < -spread - step_ns:
        return None
    step_ns += slope * 8 / len(times_ns)
    rate_hz = _rate_hz(name, step_ns, (2 * scatter + spread / 4) / step_ns / len(steps), given_hz)
    if spread < 0.3 * step_ns:
        return Pace(rate_hz, jitter_ns=2 * spread)
    return Pace(rate_hz, 1.2 * spread, 0, 1.2 * spread)


def _rate_hz(name: str, step_ns: float, tolerance: float, given_hz: float | None) -> float:
    tolerance = min(max(tolerance, 1e-9), 0.02)
    rate_hz = _roundest(SECOND / max(step_ns, 1e-3), tolerance)
    if given_hz and not math.isclose(given_hz, rate_hz, rel_tol=0.02 + tolerance):
        raise InputError(
            f"{name}: its times show {rate_hz:g} Hz, and not the given {given_hz:g} Hz. "
            f"Leave the rate out, or give the times' unit with {setting('time_unit', 'ms')}."
        )
    if not 1e-8 <= rate_hz <= FASTEST_HZ:
        fix = f"Give their unit with {setting('time_unit', 'd')}."
        raise InputError(f"{name}: its times show a rate of {rate_hz:g} Hz. {fix}")
    return given_hz or rate_hz


def _lead_ns(times_ns: NDArray[np.int64], step_ns: float, slack_ns: float) -> int:
    """The row that comes soonest after a change of stamp shows where the grid lies."""
    opening = times_ns[: 50 + round(2 * slack_ns / step_ns)] - times_ns[0]
    leads_ns = opening - np.arange(len(opening)) * step_ns
    return round(float(leads_ns[leads_ns <= slack_ns].max()))


def _roundest(rate_hz: float, tolerance: float) -> float:
    """The rate with the fewest digits, in itself or in its step, that the stamps allow."""
    candidates = [2.0 ** round(math.log2(rate_hz))]
    for digits in range(1, 10):
        candidates += [float(f"{rate_hz:.{digits}g}"), 1 / float(f"{1 / rate_hz:.{digits}g}")]
    candidates.insert(4, candidates.pop(0))
    return next((each for each in candidates if abs(each / rate_hz - 1) <= tolerance), rate_hz)


def _no_rate(name: str, why: str) -> InputError:
    fix = f"Give it with {setting('rate', '100 Hz')}."
    return InputError(f"{name}: its times are too {why} to show a rate. {fix}")
