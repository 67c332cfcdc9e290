"""A versioned SQLite file whose failures become plain messages."""

import sqlite3
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from spanwatch.errors import InputError, ServiceError


class Database:
    """Safe to share between threads. Readers in other processes do not wait for a writer."""

    def __init__(self, path: Path, kind: str, version: int, schema: str) -> None:
        self.path = path
        self._turn = threading.RLock()
        with self._guarded():
            self._connection = sqlite3.connect(
                path, timeout=30, isolation_level=None, check_same_thread=False
            )
        try:
            self._prepare(kind, version, schema)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with self._turn:
            self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing, and on disk at its end. Within another, it is a part of that one."""
        with self._guarded():
            sql = self._connection
            if sql.in_transaction:
                yield sql
                return
            sql.execute("BEGIN IMMEDIATE")
            try:
                yield sql
                sql.execute("COMMIT")
            finally:
                sql.rollback()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """All that is read within it is of one moment, and no writer waits."""
        with self._guarded():
            self._connection.execute("BEGIN")
            try:
                yield
            finally:
                self._connection.rollback()

    @contextmanager
    def rows(self, query: str, *parameters: object) -> Iterator[sqlite3.Cursor]:
        with self._guarded():
            cursor = self._connection.execute(query, parameters)
            try:
                yield cursor
            finally:
                # A reader that was left halfway may be collected after the file is closed.
                with suppress(sqlite3.ProgrammingError):
                    cursor.close()

    def query(self, query: str, *parameters: object) -> list[Any]:
        with self.rows(query, *parameters) as rows:
            return rows.fetchall()

    def _prepare(self, kind: str, version: int, schema: str) -> None:
        application = zlib.crc32(f"spanwatch {kind}".encode()) >> 1
        if not self.query("SELECT count(*) FROM sqlite_schema")[0][0]:
            self.query("PRAGMA auto_vacuum = FULL")
            self.query("PRAGMA journal_mode = WAL")
            marks = f"PRAGMA application_id = {application}; PRAGMA user_version = {version};"
            with self._guarded():
                try:
                    self._connection.executescript(f"BEGIN IMMEDIATE; {schema} {marks} COMMIT;")
                except sqlite3.OperationalError:
                    self._connection.rollback()
                    # Another process may have made the tables meanwhile.
                    if not self.query("SELECT count(*) FROM sqlite_schema")[0][0]:
                        raise
        if self.query("PRAGMA application_id")[0][0] != application:
            raise InputError(f"{self.path} is not a spanwatch {kind}. Give another --store.")
        if (found := self.query("PRAGMA user_version")[0][0]) > version:
            raise InputError(
                f"{self.path} has format {found}, and this release reads format {version}. "
                "Upgrade spanwatch."
            )
        self.query("PRAGMA synchronous = FULL")
        self.query("PRAGMA journal_size_limit = 16000000")

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with self._turn:
                yield
        except sqlite3.OperationalError as error:
            fix = "Check that the disk has room and that the folder can be written."
            raise ServiceError(f"{self.path}: {error}. {fix}") from None
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:
                raise
            fix = "Restore the store from a backup, or give another --store."
            raise InputError(f"{self.path}: {error}. {fix}") from None
