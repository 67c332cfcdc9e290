"""Time that runs back or leaps within a file: what it means, and where the rows then belong."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, setting
from spanwatch.ingest.table import BrokenRow
from spanwatch.ingest.timing.pace import Pace
from spanwatch.ingest.timing.repeats import Overlap
from spanwatch.ingest.timing.resets import YEARS, is_unset, seasonal
from spanwatch.ingest.timing.timed import Supply, Timed
from spanwatch.ingest.timing.trail import Trail
from spanwatch.ingest.zones import HOUR
from spanwatch.records.times import DAY, LATEST, NEVER, SECOND, format_time

_LOOKAHEAD, _COMPARED_AT_ONCE = 8, 2048
# The longest step back that is taken for a correction, of a clock with dates and of one without.
_SYNC_NS = {True: 60 * SECOND, False: 2 * SECOND}
# Rows that follow on after a correction regain their stamps by one part in this many.
_CATCH_UP = 2000


@dataclass(frozen=True)
class Setup:
    """`jumps` gives what `resets.find_settings` does."""

    name: str
    noun: str
    pace: Pace
    settings: Files
    is_dated: bool
    is_live: bool
    jumps: Callable[[], dict[tuple[int, int], int]]


class Mending:
    """One pass over a file. Whatever is moved or left out is reported, but for a day's end."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._slack_ns = setup, setup.pace.slack_ns
        self._trail = Trail(setup.pace, is_dated=setup.is_dated)
        self._overlap: Overlap | None = None
        self._first_ns = NEVER
        self._shift_ns = self._lead_ns = self._lead_from_ns = self._placed_ns = 0

    def work(self, rows: Timed, supply: Supply) -> Generator[Timed | BrokenRow, None, int]:
        """Raises InputError where time runs back for no reason that the file shows."""
        at, used, limit = 0, 0, len(rows) - _LOOKAHEAD * (supply == "more")
        unmoved, moved = self._trail.suspects(rows.times_ns)
        while at < limit:
            if self._overlap:
                part = rows[at : min(limit, at + _COMPARED_AT_ONCE)]
                at += (taken := self._overlap.take(part))
                if taken < len(part) or (supply == "ended" and at == limit):
                    yield self._overlap.report()
                    self._overlap = None
                continue
            ahead = rows[at : at + _LOOKAHEAD]
            if stray := self._trail.stray(ahead):
                if len(ahead) == 1 and supply == "paused":
                    break
                yield BrokenRow(int(ahead.lines[0]), stray)
                at += 1
                continue
            yield from (BrokenRow(int(ahead.lines[0]), reason) for reason in self._judge(ahead))
            if not self._overlap:
                suspects = moved if self._shift_ns or self._lead_ns else unmoved
                stop = min(limit, int(suspects[np.searchsorted(suspects, at, side="right")]))
                # After rows that are left out, the next step differs from the one in the file.
                stop = stop if at == used else at + 1
                yield self._use(rows[at:stop])
                at = used = stop
        if self._overlap and supply == "paused":
            yield self._overlap.report()
            self._overlap = None
        return at

    def _judge(self, ahead: Timed) -> Iterator[str]:
        """Sets where the rows from the first of these belong, and says what the user must know."""
        setup, time_ns = self._setup, int(ahead.times_ns[0])
        if not self._trail.recent_ns:
            self._first_ns = time_ns
            if jump_ns := self._jump_ns(NEVER, time_ns):
                self._shift_ns = jump_ns - round(self._trail.step_ns())
                yield "the clock has no date yet, so the rows are dated back from where it is set"
            return
        last_ns, before_ns = self._trail.recent_ns[-1], self._trail.recent_ns[-2:][0]
        is_back = last_ns - time_ns >= max(self._slack_ns, 1)
        if not is_back and not self._trail.is_leap(
            *np.array([time_ns - last_ns, last_ns - before_ns])
        ):
            return
        if is_back and (turn_ns := self._trail.turn_ns(time_ns)):
            self._move(time_ns, self._shift_ns + turn_ns)
            return
        season = ""
        if setup.is_dated:
            zone = setup.settings.timezone
            season = seasonal(last_ns, time_ns, self._trail.step_ns(), self._slack_ns, zone)
        may_repeat = (is_back or self._shift_ns) and not season
        if may_repeat and self._trail.history.is_repeated_by(ahead, last_ns):
            if setup.is_live and setup.is_dated and is_back:
                yield self._restart(time_ns)
            else:
                self._overlap = Overlap(
                    int(ahead.lines[0]), last_ns, self._trail.ties, self._trail.history
                )
        elif time_ns > last_ns:
            yield from filter(None, [season or self._go_forward(time_ns, last_ns)])
        elif is_back or season:
            yield from self._go_back(int(ahead.lines[0]), time_ns, last_ns, season)

    def _go_forward(self, time_ns: int, last_ns: int) -> str:
        """After a gap, rows that were moved return to their own times."""
        is_dated, was_moved = self._setup.is_dated, bool(self._shift_ns)
        is_set = is_dated and time_ns - last_ns > YEARS and is_unset(last_ns)
        shift_ns = 0 if is_dated else self._shift_ns
        if is_set or time_ns + shift_ns > self._placed_ns:
            self._move(time_ns, shift_ns, is_behind=is_set)
        if is_set and not was_moved:
            return f"the clock is set here, and the rows before stay in {format_time(last_ns)[:4]}"
        return ""

    def _go_back(self, line: int, time_ns: int, last_ns: int, season: str) -> Iterator[str]:
        setup, back_ns = self._setup, last_ns - time_ns
        back, given = f"time runs backwards, by {back_ns / SECOND:g} s", setup.settings.clock_reset
        near_ns = 2 * self._trail.step_ns() + self._slack_ns
        is_restart = time_ns <= self._first_ns + near_ns or time_ns < last_ns / 10
        if given == "skip":
            self._overlap = Overlap(line, last_ns, self._trail.ties, None)
        elif setup.is_dated and is_unset(time_ns) and (back_ns > YEARS or self._shift_ns):
            self._move(time_ns, self._due_ns() - time_ns)
            fall = f"the date falls to {format_time(time_ns)[:10]}"
            dated_ns = self._jump_ns(last_ns, time_ns) - round(self._trail.step_ns())
            if dated_ns > self._shift_ns:
                self._shift_ns = dated_ns
                yield f"{fall}, so the rows are dated back from where the clock is set again"
            else:
                yield f"{fall}, so the rows follow on until the clock is set again"
        elif not setup.is_dated and 18 * HOUR < back_ns <= last_ns < DAY and time_ns > near_ns:
            self._move(time_ns, self._shift_ns + DAY)
            yield f"{back}, so the rows from here are taken for the next day's"
        elif back_ns <= _SYNC_NS[setup.is_dated] and (setup.is_dated or not is_restart) and back_ns:
            self._move(time_ns, self._shift_ns, is_behind=True)
            yield f"{back}, as when a clock is corrected, so the rows follow on and catch up"
        elif given == "follow" or (not setup.is_dated and (is_restart or setup.is_live)):
            self._move(time_ns, self._due_ns() - time_ns)
            yield f"{back}, so the rows from here follow on"
        elif setup.is_live:
            yield "; ".join(filter(None, [self._restart(time_ns), season]))
        else:
            fix = (
                f"If the clock was set back, give {setting('clock_reset', 'follow')}. If the rows "
                'are out of order, give "sort", and to leave out those that go back, "skip"'
            )
            problem = season or f"{back}. {fix}"
            raise InputError(f"{setup.name}, {setup.noun} {line}: {problem}.")

    def _restart(self, time_ns: int) -> str:
        """A growing file cannot be refused, and the monitor sets aside what it has had."""
        back_s = (self._trail.recent_ns[-1] - time_ns) / SECOND
        self._move(time_ns, self._shift_ns)
        return f"time runs backwards, by {back_s:g} s, so rows until then are not checked"

    def _jump_ns(self, before_ns: int, time_ns: int) -> int:
        is_lost = self._setup.is_dated and self._setup.pace.rate_hz and is_unset(time_ns)
        return self._setup.jumps().get((before_ns, time_ns), 0) if is_lost else 0

    def _due_ns(self) -> int:
        return self._placed_ns + max(1, round(self._trail.step_ns() * self._trail.ties))

    def _move(self, time_ns: int, shift_ns: int, *, is_behind: bool = False) -> None:
        if abs(time_ns + shift_ns) > LATEST:
            raise InputError(f"{self._setup.name}: its times add up to centuries. Check the file.")
        self._shift_ns, self._lead_from_ns = shift_ns, time_ns
        self._lead_ns = max(0, self._due_ns() - time_ns - shift_ns) if is_behind else 0

    def _use(self, rows: Timed) -> Timed:
        self._trail.add(rows)
        stamps_ns = times_ns = rows.times_ns
        if self._shift_ns or self._lead_ns:
            leads_ns = self._lead_ns - abs(stamps_ns - self._lead_from_ns) // _CATCH_UP
            times_ns = stamps_ns + self._shift_ns + np.maximum(leads_ns, 0)
        self._placed_ns = int(times_ns[-1])
        return replace(rows, times_ns=times_ns)
