"""Sensors on different clocks or in different files, put in step as a live source would be."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from spanwatch.bridges.bridge import Bridge
from spanwatch.ingest.mapping import MappedRun, MappedTable
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import BrokenRow, Table
from spanwatch.records.times import SECOND, nanoseconds

Part = MappedRun | BrokenRow | None


class _Strand:
    """Tables one after another, read as far as they are needed."""

    def __init__(self, tables: Sequence[MappedTable]) -> None:
        self._parts = chain.from_iterable(each.parts() for each in tables)
        self.waiting: deque[MappedRun] = deque()

    def fill(self) -> Iterator[BrokenRow]:
        """Afterwards a run is waiting, unless the strand has ended."""
        while not self.waiting and (part := next(self._parts, None)):
            if isinstance(part, BrokenRow):
                yield part
            else:
                self.waiting.append(part)

    def take(self, until_ns: int | None) -> MappedRun:
        """One row at least."""
        run = self.waiting.popleft()
        if until_ns is None or until_ns >= run.end_ns:
            return run
        count = max(1, int((until_ns - run.start_ns) * run.rate_hz / SECOND))
        if count < len(run.values):
            self.waiting.append(run.part(count))
        return run.part(0, count)


@dataclass(frozen=True, eq=False)
class MappedFile:
    """What goes into the log as one: a table, with the other sensors' rows of the same time.

    Those come from strands that the files of one `weave` share, so read them once and in order.
    """

    origin: Origin
    lead: MappedTable
    others: Sequence[_Strand] = ()
    is_last: bool = True

    @property
    def table(self) -> Table:
        return self.lead.table

    @property
    def bridge(self) -> Bridge:
        return self.lead.bridge

    def parts(self) -> Iterator[Part]:
        """With None at each end of a file that grows."""
        if not self.others:
            yield from self.lead.parts()
            return
        own = _Strand([self.lead])
        # No sensor gets further ahead of the others than the monitor waits for them.
        ahead_ns = nanoseconds(self.bridge.recording.max_lag / 2)
        while True:
            for strand in (own, *self.others):
                yield from strand.fill()
            due = [each for each in (own, *self.others) if each.waiting]
            if not due or not (own.waiting or self.is_last):
                return
            first, *later = sorted(due, key=lambda each: each.waiting[0].start_ns)
            yield first.take(later[0].waiting[0].start_ns + ahead_ns if later else None)


def weave(tables: Sequence[tuple[Origin, MappedTable]]) -> list[MappedFile]:
    """Of tables in time order, on one zero. Those with the most samples a second lead."""
    groups: dict[frozenset[str], list[tuple[Origin, MappedTable]]] = {}
    for origin, mapped in tables:
        groups.setdefault(frozenset(mapped.sensors), []).append((origin, mapped))
    leads, *rest = sorted(
        groups.values(), key=lambda each: -(each[0][1].table.rate_hz or 0) * len(each[0][1].sensors)
    )
    others = [_Strand([mapped for _, mapped in group]) for group in rest]
    return [MappedFile(*lead, others, lead is leads[-1]) for lead in leads]
