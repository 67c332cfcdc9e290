"""Which columns of a scale's file tell the time."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Scale
from spanwatch.ingest.table import Column
from spanwatch.ingest.text.cells import Dialect
from spanwatch.ingest.text.clock import Clock, find_clock
from spanwatch.ingest.text.counts import are_days, days_or_seconds, numbers_in, stated_unit_s
from spanwatch.ingest.text.layout import Layout
from spanwatch.ingest.text.time_columns import TimeColumns
from spanwatch.ingest.zones import HOUR, Unfolding
from spanwatch.records.times import DAY, NEVER

Rows = Sequence[list[str]]


class Times:
    """From the `probe` of the rows, and columns that are not `taken`. Raises InputError.

    There is one of the `clocks`, or none.
    """

    def __init__(
        self,
        name: str,
        dialect: Dialect,
        columns: Sequence[Column],
        probe: Rows,
        taken: Collection[int],
        scale: Scale,
    ) -> None:
        free = [at for at in range(len(columns)) if at not in taken or scale.time_column]
        rows = [[row[at] for at in free] for row in probe]
        kinds = (
            Counter(map(dialect.kind, x)).most_common(1)[0][0] for x in zip(*rows, strict=True)
        )
        layout = Layout(dialect, 0, tuple(columns[at] for at in free), tuple(kinds))
        self._dialect, self.clocks, self._is_in_order = dialect, list[Clock](), False
        if probe and (clock := _clock(name, layout, rows, scale)):
            self.clocks.append(replace(clock, columns=tuple(free[at] for at in clock.columns)))
            steps_ns = np.diff(times_ns := self._stamps(probe))
            self._is_in_order = int(np.sum(steps_ns < 0)) <= max(1, len(steps_ns) / 4)
            self._known_ns = times_ns[times_ns != NEVER]
        self._first_row: list[str] | None = None

    def read(self, rows: Rows) -> list[int]:
        """The next rows' times, or those from the first again. NEVER for one that cannot be read.

        Rows that are mostly in order show where midnight passes, or summer time ends.
        """
        clock, times_ns = self.clocks[0], self._stamps(rows)
        if self._is_in_order and self._first_row in (None, rows[0]):
            self._first_row, self._last_ns, self._days = rows[0], NEVER, 0
            self._unfolding = Unfolding(clock.zone, [self._known_ns])
        if self._is_in_order and clock.is_dated:
            times_ns = self._unfolding.unfold(times_ns)
        elif self._is_in_order and clock.form and (is_known := times_ns != NEVER).any():
            known_ns = times_ns[is_known]
            before_ns = known_ns[0] if self._last_ns == NEVER else self._last_ns
            steps_ns = np.diff(known_ns, prepend=before_ns)
            # A vehicle may be written a little late, even past midnight.
            turns = (steps_ns < -DAY // 4).astype(np.int64) - (steps_ns > DAY - HOUR)
            days = self._days + np.cumsum(turns * (known_ns < DAY))
            self._last_ns, self._days = int(known_ns[-1]), int(days[-1])
            times_ns[is_known] += DAY * days
        return list(times_ns.tolist())

    def _stamps(self, rows: Rows) -> NDArray[np.int64]:
        (clock,) = self.clocks
        cells: Any = [[row[at] for row in rows] for at in clock.columns]
        if not clock.form:
            cells = [np.array([*map(self._dialect.number, cells[0])], np.float64)]
        return clock.read(cells)


def _clock(name: str, layout: Layout, rows: Rows, scale: Scale) -> Clock | None:
    """Vehicles come at no rate, so no column is the time, or has a unit, by how it rises."""
    columns = TimeColumns(name, layout, rows, scale)
    if columns.stated() is None and not columns.calendar():
        return None
    clock = find_clock(name, layout, rows, scale)
    if clock and not (clock.is_dated or clock.form or scale.time_unit):
        numbers = numbers_in(layout, rows, at := clock.columns[0])
        if are_days(numbers) and not stated_unit_s(layout.columns[at]):
            raise days_or_seconds(name, f"{numbers[0]:.12g}")
    return clock
