"""Rows that a file holds twice, known by their times and values."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spanwatch.errors import counted
from spanwatch.ingest.table import BrokenRow
from spanwatch.ingest.timing.timed import Timed

_MOST_REMEMBERED, _BLOCK = 2_000_000, 4096
_MIX = np.uint64(0x9E3779B97F4A7C15)


class History:
    """The first rows and the latest two million, at 16 bytes each."""

    def __init__(self) -> None:
        self.has_forgotten, self._count = False, 0
        self._blocks: list[tuple[int, int, NDArray[np.int64], NDArray[np.uint64]]] = []

    def add(self, rows: Timed) -> None:
        times_ns, keys = rows.times_ns.copy(), fingerprints(rows)
        self._count += len(rows)
        if self._blocks and len(self._blocks[-1][2]) < _BLOCK:
            _, _, earlier_ns, earlier = self._blocks.pop()
            times_ns, keys = np.concatenate([earlier_ns, times_ns]), np.concatenate([earlier, keys])
        self._blocks.append((int(times_ns.min()), int(times_ns.max()), times_ns, keys))
        while len(self._blocks) > 2 and self._count - len(self._blocks[1][2]) > _MOST_REMEMBERED:
            self._count -= len(self._blocks.pop(1)[2])
            self.has_forgotten = True

    def compare(self, rows: Timed, last_ns: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which rows are copies, and which lie before `last_ns` at a time that had no row."""
        low_ns, high_ns, own = rows.times_ns.min(), rows.times_ns.max(), fingerprints(rows)
        is_copy, is_met = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
        for first_ns, end_ns, times_ns, keys in self._blocks:
            if first_ns <= high_ns and low_ns <= end_ns:
                is_near = (low_ns <= times_ns) & (times_ns <= high_ns)
                is_copy |= np.isin(own, keys[is_near])
                is_met |= np.isin(rows.times_ns, times_ns[is_near])
        return is_copy, ~is_met & (rows.times_ns < last_ns)

    def is_repeated_by(self, rows: Timed, last_ns: int) -> bool:
        """Of rows that may run on past `last_ns`, where the last one may have been cut off."""
        is_copy, is_between = self.compare(rows, last_ns)
        is_other = ~is_copy & ~is_between & (rows.times_ns < last_ns)
        is_back = rows.times_ns[0] < last_ns
        has_enough = is_copy.sum() >= is_between.sum() if is_back else is_copy.all()
        return bool(is_copy[0] and has_enough and not is_other.any())


@dataclass
class Overlap:
    """Rows from `line` on that go over earlier times, up to the `ties` rows stamped `last_ns`.

    Without a `history` they are left out whatever they hold.
    """

    line: int
    last_ns: int
    ties: int
    history: History | None
    count: int = 0
    others: int = 0

    def take(self, rows: Timed) -> int:
        """How many of the next rows belong to it."""
        is_copy, is_old = np.zeros(len(rows), bool), rows.times_ns <= self.last_ns
        if self.history:
            is_copy, is_between = self.history.compare(rows, self.last_ns)
            is_old = is_copy | is_between
        is_tie = rows.times_ns == self.last_ns
        is_old &= ~is_tie | (np.cumsum(is_tie) <= self.ties)
        taken = len(rows) if is_old.all() else int(is_old.argmin())
        self.ties -= int(is_tie[:taken].sum())
        self.count, self.others = self.count + taken, self.others + int(np.sum(~is_copy[:taken]))
        return taken

    def report(self) -> BrokenRow:
        rows = counted(self.count, "row")
        if not self.history:
            return BrokenRow(self.line, f"time runs backwards, which leaves out {rows}")
        reason = f"earlier rows are written again from here, which leaves out {rows}"
        if self.others and not self.history.has_forgotten:
            reason += f", {self.others} of them at times that had no row"
        return BrokenRow(self.line, reason)


def fingerprints(rows: Timed) -> NDArray[np.uint64]:
    bits = np.ascontiguousarray(rows.values, np.float64).view(np.uint64)
    weights = np.cumprod(np.full(bits.shape[1] + 1, _MIX))
    return np.asarray(bits @ weights[1:] + rows.times_ns.astype(np.uint64) * weights[0])
