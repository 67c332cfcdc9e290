"""The log that needs no server: one SQLite file, for one monitor at a time."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from spanwatch.errors import InputError
from spanwatch.records.inputs import Record
from spanwatch.records.ledger import LoggedFile
from spanwatch.records.wire import encode
from spanwatch.stores.database import Database
from spanwatch.stream.log import Batch

FILE_NAME = "log.sqlite"
_FORMAT = 1
_SCHEMA = """
CREATE TABLE records (
    "offset" INTEGER PRIMARY KEY AUTOINCREMENT, bridge TEXT NOT NULL, payload BLOB NOT NULL);
CREATE INDEX records_by_bridge ON records (bridge, "offset");
CREATE TABLE checkpoints (bridge TEXT PRIMARY KEY, state BLOB NOT NULL);
CREATE TABLE files (
    bridge TEXT NOT NULL, name TEXT NOT NULL, head TEXT NOT NULL, rows INTEGER NOT NULL,
    body TEXT NOT NULL, tail TEXT NOT NULL, shift_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL);
CREATE INDEX files_by_head ON files (bridge, head);
CREATE INDEX files_by_end ON files (bridge, end_ns);
"""
_BATCH_BYTES = 2_000_000
_BATCH_RECORDS = 2000


class EmbeddedLog:
    """A checkpoint removes the records before it, so what is in the log is what is waiting."""

    def __init__(self, folder: Path) -> None:
        self._lock = FileLock(folder / "log.lock")
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            fix = "Wait for it to end, or give another --store."
            raise InputError(f"{folder}: another spanwatch is writing to it. {fix}") from None
        try:
            self._database = Database(folder / FILE_NAME, "log", _FORMAT, _SCHEMA)
        except BaseException:
            self._lock.release()
            raise

    def close(self) -> None:
        self._database.close()
        self._lock.release()

    def append(self, records: Iterable[Record]) -> None:
        with self._database.transaction() as sql:
            rows = ((record.bridge, encode(record)) for record in records)
            sql.executemany("INSERT INTO records (bridge, payload) VALUES (?, ?)", rows)

    def batches(self, bridges: Collection[str]) -> Iterator[Batch]:
        waiting = list(bridges)
        while waiting:
            bridge = waiting.pop(0)
            if records := self._waiting_records(bridge):
                yield Batch(bridge, records)
                waiting.append(bridge)

    def checkpoint(self, batch: Batch, state: bytes) -> None:
        with self._database.transaction() as sql:
            sql.execute("REPLACE INTO checkpoints VALUES (?, ?)", (batch.bridge, state))
            if batch.records:
                done = (batch.bridge, batch.records[-1][0])
                sql.execute('DELETE FROM records WHERE bridge = ? AND "offset" <= ?', done)

    def last_state(self, bridge: str) -> bytes | None:
        rows = self._database.query("SELECT state FROM checkpoints WHERE bridge = ?", bridge)
        return rows[0][0] if rows else None

    def has_checkpoints(self) -> bool:
        return bool(self._database.query("SELECT 1 FROM checkpoints LIMIT 1"))

    def backlog(self, bridge: str) -> int:
        return int(
            self._database.query("SELECT count(*) FROM records WHERE bridge = ?", bridge)[0][0]
        )

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Keep all that is added within, or none of it if an exception ends it."""
        with self._database.transaction():
            yield

    def files_with_head(self, bridge: str, head: str) -> list[LoggedFile]:
        query = "SELECT * FROM files WHERE bridge = ? AND head = ?"
        return [LoggedFile(*row) for row in self._database.query(query, bridge, head)]

    def newest_file(self, bridge: str) -> LoggedFile | None:
        query = "SELECT * FROM files WHERE bridge = ? ORDER BY end_ns DESC LIMIT 1"
        return next((LoggedFile(*row) for row in self._database.query(query, bridge)), None)

    def has_zero(self, bridge: str, shift_ns: int) -> bool:
        query = "SELECT 1 FROM files WHERE bridge = ? AND shift_ns = ? LIMIT 1"
        return bool(self._database.query(query, bridge, shift_ns))

    def note_file(self, file: LoggedFile) -> None:
        with self._database.transaction() as sql:
            sql.execute(
                "INSERT INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?)", tuple(vars(file).values())
            )

    def _waiting_records(self, bridge: str) -> list[tuple[int, bytes]]:
        records, size = [], 0
        query = 'SELECT "offset", payload FROM records WHERE bridge = ? ORDER BY "offset" LIMIT ?'
        with self._database.rows(query, bridge, _BATCH_RECORDS) as rows:
            for offset, payload in rows:
                records.append((offset, payload))
                if (size := size + len(payload)) >= _BATCH_BYTES:
                    break
        return records
