"""The store that needs no server. docs/formats.md describes its tables."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from spanwatch.bridges.loading import BridgeFile
from spanwatch.records.findings import (
    Alarm,
    Comparison,
    Finding,
    LearningTotals,
    Passage,
    Pulse,
    Rejected,
    ReliabilityTotals,
    SpeedTotals,
    Totals,
    Trace,
    TwinTotals,
    identify,
)
from spanwatch.records.packing import pack
from spanwatch.stores.database import Database

FILE_NAME = "results.sqlite"
# These totals stand among the sensors', under ids that no sensor can have.
TWIN, RELIABILITY, SPEED, LEARNING = "", " ", "  ", "   "
_KEYS = {ReliabilityTotals: RELIABILITY, SpeedTotals: SPEED, LearningTotals: LEARNING}
_FORMAT = 1
_SCHEMA = """
CREATE TABLE bridges (id TEXT PRIMARY KEY, file TEXT NOT NULL, newest_ns INTEGER);
CREATE TABLE sensors (
    bridge TEXT NOT NULL, id TEXT NOT NULL, totals TEXT NOT NULL, PRIMARY KEY (bridge, id));
CREATE TABLE events (
    id TEXT PRIMARY KEY, bridge TEXT NOT NULL, kind TEXT NOT NULL, start_ns INTEGER NOT NULL,
    end_ns INTEGER, fields TEXT NOT NULL, provisional INTEGER NOT NULL);
CREATE INDEX events_by_time ON events (bridge, kind, start_ns);
CREATE INDEX events_open ON events (bridge) WHERE end_ns IS NULL;
CREATE INDEX events_provisional ON events (bridge) WHERE provisional;
CREATE TABLE traces (
    bridge TEXT NOT NULL, series TEXT NOT NULL, last_ns INTEGER NOT NULL,
    first_ns INTEGER NOT NULL, sensors TEXT NOT NULL, provisional INTEGER NOT NULL,
    extremes BLOB NOT NULL, points BLOB NOT NULL);
CREATE INDEX traces_by_time ON traces (bridge, series, last_ns, first_ns);
CREATE INDEX traces_provisional ON traces (bridge) WHERE provisional;
CREATE TABLE rejected (
    bridge TEXT NOT NULL, "offset" INTEGER NOT NULL, place TEXT NOT NULL, reason TEXT NOT NULL,
    payload BLOB, PRIMARY KEY (bridge, "offset"));
CREATE TABLE acknowledgements (
    alarm TEXT NOT NULL, level TEXT NOT NULL, time_ns INTEGER NOT NULL, who TEXT NOT NULL,
    why TEXT NOT NULL, PRIMARY KEY (alarm, level));
"""


def open_results(folder: Path) -> Database:
    return Database(folder / FILE_NAME, "store", _FORMAT, _SCHEMA)


class SqliteStore:
    def __init__(self, folder: Path) -> None:
        self._database = open_results(folder)

    def close(self) -> None:
        self._database.close()

    def describe(self, file: BridgeFile) -> None:
        with self._database.transaction() as sql:
            sql.execute(
                "INSERT INTO bridges VALUES (?, ?, NULL) ON CONFLICT DO UPDATE SET file = ?2",
                (file.bridge.id, file.text),
            )

    def open_alarms(self) -> list[Alarm]:
        query = "SELECT fields FROM events WHERE end_ns IS NULL AND NOT provisional"
        return [Alarm(**json.loads(fields)) for (fields,) in self._database.query(query)]

    def write(
        self, bridge: str, findings: Sequence[Finding], provisional: Sequence[Finding] = ()
    ) -> None:
        with self._database.transaction() as sql:
            sql.execute("DELETE FROM events WHERE bridge = ? AND provisional", (bridge,))
            sql.execute("DELETE FROM traces WHERE bridge = ? AND provisional", (bridge,))
            for finding in findings:
                _put(sql, bridge, finding, is_provisional=False)
            for finding in provisional:
                _put(sql, bridge, finding, is_provisional=True)

    def flush(self) -> None:
        """Each write is durable by itself."""


def _put(sql: sqlite3.Connection, bridge: str, finding: Finding, *, is_provisional: bool) -> None:
    if isinstance(finding, Trace):
        _put_trace(sql, bridge, finding, is_provisional=is_provisional)
    elif isinstance(finding, Totals | ReliabilityTotals | SpeedTotals | LearningTotals):
        key = finding.sensor if isinstance(finding, Totals) else _KEYS[type(finding)]
        totals = json.dumps(finding.values)
        sql.execute("REPLACE INTO sensors VALUES (?, ?, ?)", (bridge, key, totals))
    elif isinstance(finding, TwinTotals):
        sql.execute(
            "REPLACE INTO sensors VALUES (?, ?, ?)", (bridge, TWIN, json.dumps(finding.quantities))
        )
    elif isinstance(finding, Rejected):
        row = (bridge, finding.offset, finding.where, finding.reason, finding.payload)
        sql.execute("REPLACE INTO rejected VALUES (?, ?, ?, ?, ?)", row)
    elif not isinstance(finding, Pulse):
        fields = json.dumps(asdict(finding))
        event: tuple[Any, ...]
        if isinstance(finding, Alarm):
            event = (finding.id, bridge, "alarm", finding.raised_ns, finding.cleared_ns)
        elif isinstance(finding, Passage):
            event = (finding.id, bridge, "passage", finding.start_ns, finding.end_ns)
        elif isinstance(finding, Comparison):
            event = (finding.id, bridge, "comparison", finding.time_ns, finding.time_ns)
        else:
            event = (identify(fields), bridge, "vehicle", finding.time_ns, finding.time_ns)
        sql.execute(
            "REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?, ?)", (*event, fields, is_provisional)
        )


def _put_trace(sql: sqlite3.Connection, bridge: str, trace: Trace, *, is_provisional: bool) -> None:
    first_ns, last_ns = int(trace.times_ns[0]), int(trace.times_ns[-1])
    key = (bridge, trace.series, last_ns, first_ns, json.dumps(trace.sensors))
    highs = trace.values if trace.highs is None else trace.highs
    extremes = pack(np.array([np.fmin.reduce(trace.values), np.fmax.reduce(highs)]))
    points = pack({"times_ns": trace.times_ns, "values": trace.values, "highs": trace.highs})
    # Two halves of one bin share a key, so only a trace with the same points is a repeat.
    sql.execute(
        "INSERT INTO traces SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8 WHERE NOT EXISTS ("
        "SELECT 1 FROM traces WHERE (bridge, series, last_ns, first_ns, sensors, points) = "
        "(?1, ?2, ?3, ?4, ?5, ?8))",
        (*key, is_provisional, extremes, points),
    )
    if trace.series == "signal":
        newest = "UPDATE bridges SET newest_ns = max(coalesce(newest_ns, ?2), ?2) WHERE id = ?1"
        sql.execute(newest, (bridge, last_ns))
