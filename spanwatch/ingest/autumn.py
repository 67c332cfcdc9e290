"""Files that lie wholly within the hour that comes twice as summer time ends."""

from collections.abc import Sequence

from spanwatch.ingest.table import Run, Table
from spanwatch.ingest.zones import winter_zone
from spanwatch.records.times import SECOND

_SAME_START_NS = 2 * SECOND


class RepeatedHour:
    """Such a file is taken as the first. A later one that starts at the same time is the second."""

    def __init__(self, zone: str | None) -> None:
        self._zone, self._firsts = zone, list[Table]()

    def zone_if_second(self, tables: Sequence[Table]) -> str | None:
        """The zone to read a file's tables in anew. Give each file in turn."""
        table = tables[0]
        if not (self._zone and table.is_dated):
            return None
        if not (winter := winter_zone(self._zone, table.start_ns)):
            return None
        for first in self._firsts:
            is_then = abs(first.start_ns - table.start_ns) <= _SAME_START_NS
            if is_then and first.channels == table.channels and _opening(first) != _opening(table):
                return winter
        self._firsts.append(table)
        return None


def _opening(table: Table) -> bytes:
    return next((x.values[:20].tobytes() for x in table.read(()) if isinstance(x, Run)), b"")
