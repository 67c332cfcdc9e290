"""Rows with time stamps onto an even grid: the gaps and a drifting clock."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from spanwatch.errors import InputError, setting
from spanwatch.ingest.table import BrokenRow, Run
from spanwatch.ingest.timing.pace import Pace
from spanwatch.ingest.timing.timed import Timed
from spanwatch.models.compiled import compiled
from spanwatch.records.times import NEVER

# A drifting clock is followed in moves of this share of a step, which leave no gap or overlap.
_SLEW = 0.4
_SAME, _NEW_RUN, _REPEAT, _TOO_SOON = range(4)


class Grid:
    """For rows at one pace."""

    def __init__(self, name: str, noun: str, pace: Pace) -> None:
        self._name, self._noun, self._pace = name, noun, pace
        # The last stamp, where the grid is anchored, and the rows since then.
        self._state = np.array([NEVER, pace.lead_ns, 0], np.int64)

    def lay(self, rows: Timed) -> Iterator[tuple[NDArray[np.int64], Run] | BrokenRow]:
        """The next rows as runs, each with its lines. Raises InputError."""
        pace, lines = self._pace, rows.lines
        verdicts, grid_ns = np.zeros(len(rows), np.int8), np.empty(len(rows), np.int64)
        times_ns = np.require(rows.times_ns, requirements=["C", "W"])
        _place(times_ns, pace.step_ns, float(pace.slack_ns), self._state, verdicts, grid_ns)
        for at in np.flatnonzero(verdicts == _TOO_SOON)[:1]:
            raise InputError(
                f"{self._name}, {self._noun} {lines[at]}: the rows come faster than "
                f"{pace.rate_hz:g} Hz, and at no steady rate. Split the file there. If only the "
                f"times are wrong, give the rate and {setting('time_column', 'none')}."
            )
        is_first = (verdicts[1:] != _SAME) | (verdicts[:-1] == _REPEAT)
        for first, stop in pairwise([0, *(np.flatnonzero(is_first) + 1).tolist(), len(rows)]):
            if verdicts[first] == _REPEAT:
                yield BrokenRow(int(lines[first]), "it repeats the time of the row before it")
            else:
                run = Run(int(grid_ns[first]), pace.rate_hz, rows.values[first:stop])
                yield lines[first:stop], run


@compiled
def _place(
    times_ns: NDArray[np.int64],
    step_ns: float,
    slack_ns: float,
    state: NDArray[np.int64],
    verdicts: NDArray[np.int8],
    grid_ns: NDArray[np.int64],
) -> None:
    last_ns, anchor_ns, count = state[0], state[1], state[2]
    for i, time_ns in enumerate(times_ns):
        if time_ns == last_ns and not slack_ns:
            verdicts[i] = _REPEAT
            continue
        due_ns = anchor_ns + round(count * step_ns)
        error_ns = time_ns - due_ns
        is_gap = time_ns - last_ns > 1.6 * step_ns + slack_ns and error_ns > 0.6 * step_ns
        is_back = time_ns < last_ns and last_ns - time_ns >= slack_ns
        if last_ns == NEVER:
            verdicts[i], anchor_ns = _NEW_RUN, anchor_ns + time_ns
        elif is_gap or is_back or not step_ns:
            verdicts[i], anchor_ns, count = _NEW_RUN, time_ns, 0
        elif error_ns < -3 * step_ns - 2 * slack_ns:
            verdicts[i] = _TOO_SOON
            return
        elif abs(error_ns) > step_ns / 2 + slack_ns:
            move_ns = round(_SLEW * step_ns) * (1 if error_ns > 0 else -1)
            verdicts[i], anchor_ns, count = _NEW_RUN, due_ns + move_ns, 0
        grid_ns[i] = anchor_ns + round(count * step_ns)
        last_ns, count = time_ns, count + 1
    state[0], state[1], state[2] = last_ns, anchor_ns, count
