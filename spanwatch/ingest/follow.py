"""A logger's folder or growing file, sent row by row as it is written."""

import json
import os
import re
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from spanwatch.errors import InputError
from spanwatch.ingest.dating import guess_starts, live_logging
from spanwatch.ingest.files import FileLogging, UndecidedError
from spanwatch.ingest.gathering import BY_PRODUCT, gather
from spanwatch.ingest.opening import can_be_followed
from spanwatch.ingest.weaving import MappedFile
from spanwatch.records.inputs import Rejection
from spanwatch.records.ledger import Ledger

# A file's first rows must show its rate, so a short one waits for more.
_ENOUGH_ROWS, _OPENING_WAIT_S = 500, 5.0
# A file has ended when it stays as it is for this long: with a newer one beside it, and without.
_SUPERSEDED_S, _ABANDONED_S = 2.0, 600.0
_RETRY_S = 30.0


@dataclass
class _Source:
    path: Path
    stat: os.stat_result
    seen_at: float = field(default_factory=time.monotonic)
    changed_at: float = field(default_factory=time.monotonic)
    is_growing: bool = True
    mapped: MappedFile | None = None
    logging: FileLogging | None = None
    rows_told: int = 0
    broken_told: int = 0
    refusal: str | None = None
    retry_at: float = 0.0
    # For a scale's file, its mark when it was last read.
    weighed: str | None = None

    @property
    def mark(self) -> str:
        return json.dumps([str(self.path.absolute()), self.stat.st_size, self.stat.st_mtime_ns])

    @property
    def idle_s(self) -> float:
        return max(time.monotonic() - self.changed_at, time.time() - self.stat.st_mtime)


class Follower:
    """`memo` lists the files that have ended. It only saves reading them again after a restart.

    `log_vehicles` takes a path and whether the file still grows. It is True for a scale's file.
    """

    def __init__(
        self,
        places: Sequence[Path],
        open_file: Callable[[Path, Callable[[], bool]], MappedFile],
        ledger: Ledger,
        bridge: str,
        memo: Path,
        warn: Callable[[str], object],
        log_vehicles: Callable[[Path, bool], bool] = lambda path, is_growing: False,
    ) -> None:
        self.rows = 0
        self._places, self._open_file, self._ledger = places, open_file, ledger
        self._bridge, self._memo, self._warn = bridge, memo, warn
        self._log_vehicles = log_vehicles
        self._done = set(memo.read_text().splitlines()) if memo.exists() else set()
        self._unlisted: set[str] = set()
        self._sources: dict[Path, _Source] = {}

    def sweep(self) -> Iterator[None]:
        """Log all that is new, oldest first, with a step after each file."""
        logged = [each for each in self._look() if each.mapped or not self._weigh(each)]
        opened = [(each, mapped) for each in logged if (mapped := self._open(each))]
        if all(mapped.table.is_dated for _, mapped in opened):
            opened.sort(key=lambda pair: pair[1].table.start_ns)
        starts = self._guess_starts(opened)
        for later, (source, mapped) in zip(range(len(opened))[::-1], opened, strict=True):
            source.is_growing = source.idle_s < (_SUPERSEDED_S if later else _ABANDONED_S)
            try:
                self._log(source, mapped, starts.get(source.path))
            except (InputError, UndecidedError, FileNotFoundError) as error:
                self._refuse(source, error)
                continue
            yield
            if source.is_growing:
                return  # Its last rows come before a newer file's first.

    def _look(self) -> list[_Source]:
        sources = {}
        for path in self._paths():
            with suppress(OSError):  # Gone by now, or a link that leads nowhere.
                now, source = _Source(path, path.stat()), self._sources.get(path)
                if now.mark in self._done or not stat.S_ISREG(now.stat.st_mode):
                    continue
                if not source or source.stat.st_ino != now.stat.st_ino:
                    source = now
                elif source.mark != now.mark:
                    if now.stat.st_size <= source.stat.st_size:  # It was written anew.
                        source.mapped = source.logging = None
                    source.stat, source.changed_at = now.stat, now.changed_at
                sources[path] = source
        self._sources = sources
        return sorted(sources.values(), key=lambda each: (each.stat.st_mtime_ns, each.path))

    def _paths(self) -> Iterator[Path]:
        for place in self._places:
            if place.is_file():
                yield place
            for folder, folders, names in os.walk(place, onerror=self._note_unlisted):
                folders[:] = [name for name in folders if not name.startswith(".")]
                for name in names:
                    if not BY_PRODUCT.fullmatch(name):
                        yield Path(folder, name)

    def _note_unlisted(self, error: OSError) -> None:
        if not isinstance(error, NotADirectoryError) and error.filename not in self._unlisted:
            self._unlisted.add(error.filename)
            self._warn(f"{error.filename}: {error.strerror}. It is followed once it can be read.")

    def _weigh(self, source: _Source) -> bool:
        """False for a logger's file. A scale's is read whole, in a tenth of the time at most."""
        began, is_growing = time.monotonic(), source.idle_s < _ABANDONED_S
        if began < source.retry_at or (is_growing and source.weighed == source.mark):
            return source.weighed is not None
        try:
            if not self._log_vehicles(source.path, is_growing):
                return False
        except InputError as error:
            self._refuse(source, error)
            return True
        source.weighed, source.refusal = source.mark, None
        source.retry_at = began + 10 * (time.monotonic() - began)
        if not is_growing:
            self._end(source)
        return True

    def _open(self, source: _Source) -> MappedFile | None:
        if source.mapped or time.monotonic() < source.retry_at:
            return source.mapped
        is_young = max(time.monotonic() - source.seen_at, source.idle_s) < _OPENING_WAIT_S
        source.is_growing = source.idle_s < _ABANDONED_S
        try:
            if source.idle_s < _OPENING_WAIT_S and not _can_grow(source.path):
                return None
            if not is_young or _has_enough_rows(source.path):
                source.mapped = self._open_file(source.path, lambda: source.is_growing)
        except InputError as error:
            self._refuse(source, error)
        return source.mapped

    def _guess_starts(self, opened: list[tuple[_Source, MappedFile]]) -> dict[Path, int | None]:
        new = [(source, mapped) for source, mapped in opened if not source.logging]
        # An error comes again when that file is logged.
        with suppress(InputError, OSError):
            starts = guess_starts([mapped for _, mapped in new])
            return {source.path: start for (source, _), start in zip(new, starts, strict=True)}
        return {}

    def _log(self, source: _Source, mapped: MappedFile, guessed_ns: int | None) -> None:
        if not source.logging:
            guessed_ns = guessed_ns or guess_starts([mapped])[0]
            source.rows_told = source.broken_told = 0
        # If this fails, the file is read anew.
        logging = source.logging or live_logging(self._ledger, mapped, None, guessed_ns)
        source.logging = None
        receipt = logging.log()
        source.logging, source.refusal = logging, None
        self.rows += (new := receipt.rows - receipt.known_rows) - source.rows_told
        for row in receipt.broken.first[source.broken_told :]:
            self._warn(f"{row.place}: {row.reason}. The rest is used.")
        source.rows_told, source.broken_told = new, len(receipt.broken.first)
        while mapped.table.notes:
            self._warn(f"{mapped.table.name}: {mapped.table.notes.pop(0)}")
        if logging.has_ended:
            self._end(source)

    def _end(self, source: _Source) -> None:
        del self._sources[source.path]
        self._done.add(source.mark)
        with self._memo.open("a") as memo:
            print(source.mark, file=memo)

    def _refuse(self, source: _Source, error: Exception) -> None:
        source.mapped = source.logging = None
        is_short = source.stat.st_size < 100_000
        source.retry_at = time.monotonic() + (1.0 if is_short else _RETRY_S)
        reason = str(error) or f"{source.path} begins like a file that was sent, so it waits."
        if (kind := re.sub(r"[\d.]+", "", reason)) != source.refusal:
            source.refusal = kind
            self._warn(f"{reason} The other files go on.")
            where = str(source.path).encode(errors="replace").decode()
            said = reason.encode(errors="replace").decode()
            self._ledger.append([Rejection(self._bridge, where, said)])


def _can_grow(path: Path) -> bool:
    """A file in any other format is read once it stays as it is, and anew if it changes."""
    try:
        return can_be_followed(gather([path], lambda text: None)[0])
    except InputError:
        return False


def _has_enough_rows(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        head = file.read(1 << 20)
        return len(head) == 1 << 20 or head.count(b"\n") >= _ENOUGH_ROWS
    return False
