"""Where a file's bytes come from: the disk, or an archive."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Self

from spanwatch.errors import InputError, ServiceError


@dataclass(frozen=True, eq=False)
class Origin:
    """`name` is for messages. `path` is the file itself, or else the archive that holds it.

    A packed file has `unpack`. Its `size` is a guess if the archive does not state it.
    One that `is_found` in a folder or among an archive's files was not asked for by name.
    """

    name: str
    path: Path
    size: int
    unpack: Callable[[], AbstractContextManager[IO[bytes]]] | None = None
    is_found: bool = False

    @classmethod
    def of(cls, path: Path) -> Self:
        try:
            size = path.stat().st_size
        except (OSError, ValueError) as error:
            problem = getattr(error, "strerror", error)
            raise InputError(f"{path}: {problem}. Check the file's path.") from None
        if not path.is_file():
            raise InputError(f"{path} is not a plain file. Save the data to a file, and give that.")
        return cls(str(path), path, size)

    @property
    def suffix(self) -> str:
        return Path(self.name.lower().removesuffix(".gz")).suffix

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """For reading from the start to the end. Seeking in a packed file is slow."""
        try:
            opened = self.unpack() if self.unpack else self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}. Check the file.") from None
        with opened as file:
            yield file

    def head(self, size: int = 1 << 16) -> bytes:
        with self.open() as file:
            return file.read(size)

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """For a reader that seeks. A packed file is unpacked for as long as this lasts."""
        if not self.unpack:
            yield self.path
            return
        with TemporaryDirectory(prefix="spanwatch-") as folder:
            path = Path(folder, "unpacked")
            try:
                with self.open() as file, path.open("wb") as copy:
                    shutil.copyfileobj(file, copy)
            except OSError as error:
                fix = "Make room there, or name another folder in TMPDIR."
                raise ServiceError(f"{folder}: {error.strerror}. {fix}") from None
            yield path
