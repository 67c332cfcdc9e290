"""All that a store holds of a stretch of time, one piece after another."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from spanwatch.errors import InputError
from spanwatch.records.findings import Series, Trace
from spanwatch.records.packing import PackingError, unpack
from spanwatch.records.times import LATEST, NEVER
from spanwatch.stores.database import Database

_TRACES = "FROM traces WHERE bridge = ? AND series = ? AND last_ns >= ? AND first_ns < ?"


@dataclass(frozen=True)
class Span:
    """From `start_ns` on, and before `end_ns`."""

    start_ns: int = NEVER
    end_ns: int = LATEST


class Archive:
    def __init__(self, database: Database) -> None:
        self._database = database

    def extents(self, bridge: str) -> dict[str, tuple[int, int]]:
        """The first and the last time of each series and of each kind of event."""
        series = "series, min(first_ns), max(last_ns) FROM traces WHERE bridge = ?1 GROUP BY 1"
        events = "kind, min(start_ns), max(start_ns) FROM events WHERE bridge = ?1 GROUP BY 1"
        rows = self._database.query(f"SELECT {series} UNION ALL SELECT {events}", bridge)
        return {name: (first_ns, last_ns) for name, first_ns, last_ns in rows}

    def names(self, bridge: str, series: Series, span: Span) -> list[str]:
        """Of the sensors or the places that a series has."""
        query = f"SELECT DISTINCT sensors {_TRACES}"
        rows = self._database.query(query, bridge, series, span.start_ns, span.end_ns)
        return list(dict.fromkeys(name for (names,) in rows for name in json.loads(names)))

    def kinds(self, bridge: str) -> dict[str, str]:
        """Each sensor's kind, also of those that have left the bridge file."""
        query = "SELECT id, json_extract(totals, '$.kind') FROM sensors WHERE bridge = ?"
        return {sensor: kind for sensor, kind in self._database.query(query, bridge) if kind}

    def traces(self, bridge: str, series: Series, span: Span) -> Iterator[tuple[int, Trace]]:
        """In the order of their starts, each with a number that is higher if it is newer."""
        query = f"SELECT rowid {_TRACES} ORDER BY first_ns"
        with self._database.rows(query, bridge, series, span.start_ns, span.end_ns) as rows:
            for (row,) in rows:
                whole = "SELECT sensors, points FROM traces WHERE rowid = ?"
                ((names, points),) = self._database.query(whole, row)
                try:
                    yield row, Trace(series, tuple(json.loads(names)), **unpack(points))
                except PackingError as error:
                    problem = f"a stretch of {series} cannot be read: {error}"
                    fix = "Restore the store from a backup, or export another time."
                    raise InputError(f"{self._database.path}: {problem}. {fix}") from None

    def events(self, bridge: str, kind: str, span: Span) -> Iterator[dict[str, Any]]:
        """Those that reach into the span, in the order of their starts."""
        query = (
            "SELECT fields FROM events WHERE bridge = ?1 AND kind = ?2 AND start_ns < ?4 "
            "AND coalesce(end_ns, ?3) >= ?3 ORDER BY start_ns"
        )
        with self._database.rows(query, bridge, kind, span.start_ns, span.end_ns) as rows:
            for (fields,) in rows:
                yield json.loads(fields)

    def rejected(self, bridge: str) -> Iterator[dict[str, Any]]:
        query = 'SELECT place, reason FROM rejected WHERE bridge = ? ORDER BY "offset"'
        with self._database.rows(query, bridge) as rows:
            for place, reason in rows:
                yield {"where": place, "reason": reason}
