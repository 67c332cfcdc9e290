"""A logger's file as a bridge's records, put into the log whole, once, and in its place in time."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from spanwatch.ingest.mapping import MappedRun
from spanwatch.ingest.table import BrokenRow, BrokenRows, Run
from spanwatch.ingest.weaving import MappedFile
from spanwatch.records.inputs import Block, Record, Rejection
from spanwatch.records.ledger import Ledger, LoggedFile
from spanwatch.records.times import NEVER, SECOND

_VALUES_A_BLOCK = 100_000


def in_blocks(block: Block, samples: int | None = None) -> list[Block]:
    return block.cut(samples or max(1, _VALUES_A_BLOCK // len(block.sensors)))


@dataclass
class Receipt:
    """What became of a file.

    It begins with all of the logged file `known_as`, or with only a part of the one it `resembles`.
    It `was_moved` if it claimed a time, by --start or by not starting at 0 s, that was taken.
    """

    rows: int = 0
    known_rows: int = 0
    known_as: str | None = None
    resembles: str | None = None
    was_moved: bool = False
    broken: BrokenRows = field(default_factory=BrokenRows)


class UndecidedError(Exception):
    """A growing file has so far only a part of a logged one. Read it anew when it has more."""


class _KnownError(Exception):
    """The records so far must be taken back: they are a logged file's, or all that trailed one."""

    def __init__(self, file: LoggedFile | None) -> None:
        self.file = file


class FileLogging:
    """Adds what is new in a file. `zero_ns` is the date of 0 s, for a file without dates.

    A file is known by its numbers, not its name or bytes. One that has grown adds its new rows.
    It is read once. After each stretch that proves to be known, the digests start afresh.
    `check_last` can refuse the new rows by the time of their last one, and `before` gives the
    records that go ahead of a block.
    """

    def __init__(
        self,
        ledger: Ledger,
        mapped: MappedFile,
        zero_ns: int | None = None,
        cut: Callable[[Block], list[Block]] = in_blocks,
        check_last: Callable[[int], object] = lambda time_ns: None,
        before: Callable[[Block], Iterable[Record]] = lambda block: (),
    ) -> None:
        self.receipt = Receipt()
        self.has_ended = False
        self._ledger, self._mapped, self._table = ledger, mapped, mapped.table
        self._zero_ns, self._cut, self._check_last = zero_ns, cut, check_last
        self._before, self._last_ns = before, 0
        self._parts = mapped.parts()
        self._left_over: deque[MappedRun | BrokenRow] = deque()
        self._file: LoggedFile | None = None
        self._noted: LoggedFile | None = None
        self._body, self._tail = hashlib.sha256(), b""
        self._candidates: list[LoggedFile] = []

    def log(self, on_progress: Callable[[float], object] = lambda share: None) -> Receipt:
        """Add all that the file holds by now, or none of it. After an error, start anew."""
        while True:
            try:
                with self._ledger.all_or_nothing():
                    self._ledger.append(self._records(on_progress))
                    if self._candidates and not (self.has_ended or self._table.is_dated):
                        raise UndecidedError
                    if (logged := self._logged()) != self._noted:
                        self._check_last(self._last_ns)
                        self._ledger.note_file(logged, self._noted)
                        self._noted, self._candidates = logged, []
                return self.receipt
            except _KnownError as known:
                if known.file is None:
                    self.receipt.broken = BrokenRows()
                    return self.receipt
                self._pass_over(known.file)

    def _records(self, on_progress: Callable[[float], object]) -> Iterator[Record]:
        while self._has_more_rows():
            if isinstance(part := self._left_over.popleft(), MappedRun):
                for block in self._take(part):
                    yield from (*self._before(block), block)
                on_progress(self._table.share_read)
                continue
            self.receipt.broken.add(part)
            where = part.place.encode(errors="replace").decode()
            yield Rejection(self._mapped.bridge.id, where, part.reason)

    def _logged(self) -> LoggedFile:
        if self._file is None:
            raise _KnownError(None)
        tail = hashlib.sha256(self._tail).hexdigest()
        return replace(self._file, body=self._body.hexdigest(), tail=tail)

    def _pass_over(self, known: LoggedFile) -> None:
        known_rows = self.receipt.known_rows + known.rows
        self.receipt = Receipt(known_rows, known_rows, known.name)
        self._file, self._zero_ns, self._candidates = None, known.shift_ns, []
        self._body, self._tail = hashlib.sha256(), b""

    def _take(self, run: MappedRun) -> Iterable[Block]:
        file = self._file or self._begin(run)
        # A candidate is compared at its last row, so the run is cut there.
        stop = min([each.rows - file.rows for each in self._candidates], default=len(run.values))
        if stop < len(run.values):
            self._left_over.appendleft(run.part(stop))
            run = run.part(0, stop)
        self._body.update(self._tail + _canonical(run.values[:-1]))
        self._tail = _canonical(run.values[-1:])
        blocks = self._cut(run.block(file.shift_ns))
        end_ns = max(blocks[-1].end_ns, file.end_ns if self._mapped.others else NEVER)
        self._file = replace(file, rows=file.rows + len(run.values), end_ns=end_ns)
        self._last_ns = blocks[-1].last_ns
        self.receipt.rows += len(run.values)
        for known in (each for each in self._candidates if each.rows == self._file.rows):
            # A file that was still being written may have been read in the middle of its last row.
            own = self._logged()
            if own.body == known.body and (own.tail == known.tail or self._has_more_rows()):
                raise _KnownError(known)
        self._candidates = [each for each in self._candidates if each.rows > self._file.rows]
        return blocks

    def _has_more_rows(self) -> bool:
        if not self._left_over:
            try:
                self._left_over.extend(filter(None, [next(self._parts)]))
            except StopIteration:
                self.has_ended = True
        return bool(self._left_over)

    def _begin(self, run: Run) -> LoggedFile:
        bridge, step_ns = self._mapped.bridge.id, SECOND / run.rate_hz if run.rate_hz else 1.0
        time = f"{self._table.is_dated} {round(run.start_ns / step_ns)} {run.rate_hz:.3g}"
        head = hashlib.sha256(time.encode() + _canonical(run.values[:1])).hexdigest()
        self._candidates = self._ledger.files_with_head(bridge, head)
        if self._candidates and not self._table.is_dated:
            self.receipt.resembles = self._candidates[0].name
        name = self._table.name.encode(errors="replace").decode()
        return LoggedFile(bridge, name, head, 0, "", "", self._shift_ns(run, step_ns), NEVER)

    def _shift_ns(self, run: Run, step_ns: float) -> int:
        """A file without a date of its own shares an earlier zero, or follows on if it overlaps."""
        if self._table.is_dated:
            return 0
        before = self._ledger.newest_file(self._mapped.bridge.id)
        if before is None:
            return self._zero_ns or 0
        shift_ns = before.shift_ns if self._zero_ns is None else self._zero_ns
        is_own_date = not self._ledger.has_zero(before.bridge, shift_ns)
        if is_own_date or run.start_ns + shift_ns >= before.end_ns - step_ns / 2:
            return shift_ns
        has_own_time = self._zero_ns is not None or run.start_ns > 1.5 * step_ns
        self.receipt.was_moved = has_own_time and not self.receipt.known_rows
        return before.end_ns - run.start_ns


def _canonical(values: NDArray[np.float64]) -> bytes:
    """The same bytes for the same numbers, however NaN and zero were written."""
    return np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8").tobytes()
