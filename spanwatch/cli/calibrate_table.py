"""The table that calibrate writes, and the bridge file's section that names it."""

import json
import os
import re
from pathlib import Path

from spanwatch.bridges.loading import BridgeFile, parse_bridge
from spanwatch.bridges.texts import decode
from spanwatch.bridges.weighing import Lines
from spanwatch.errors import InputError

_LARGEST_BYTES = 10_000_000


class TableFile:
    """Raises InputError rather than write over a file that is not such a table."""

    def __init__(self, file: BridgeFile, out: Path | None) -> None:
        self._file, self._bridge_path = file, Path(file.source)
        self._named = file.bridge.weighing.lines if file.bridge.weighing else None
        folder, own = self._bridge_path.parent, f"{self._bridge_path.stem}-weighing.csv"
        self.path = out or folder / (self._named or own)
        self.name = Path(os.path.relpath(self.path, folder)).as_posix()
        self.is_named = bool(self._named) and os.path.normpath(self._named or "") == self.name
        try:
            with self.path.open("rb") as opened:
                text = decode(opened.read(_LARGEST_BYTES), str(self.path))
            self.before = Lines.read(text) if text.strip() else None
        except FileNotFoundError:
            self.before = None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}. Give another --out.") from None
        except ValueError:
            fix = "Remove it, or give another --out."
            raise InputError(f"{self.path} is not a sound table of weighing lines. {fix}") from None

    @property
    def section(self) -> str:
        return f"[weighing]\nlines = {json.dumps(self.name, ensure_ascii=False)}\n"

    def applied_text(self) -> str:
        """The bridge file's text with the section."""
        source, fix = self._file.source, f"Leave out --apply, and name {self.name} by hand."
        if not self._bridge_path.is_file():
            copy = f"`spanwatch bridges {source} > bridge.toml` makes one."
            raise InputError(f"--apply needs a bridge file, not a reference bridge. {copy}")
        text = decode(self._bridge_path.read_bytes(), source)
        if self._named:
            raise InputError(f"{source}, [weighing], lines names another table. {fix}")
        if self._file.bridge.weighing:
            heading = r"(?m)^[ \t]*\[[ \t]*weighing[ \t]*\][ \t]*(?:#.*)?(?:\n|\Z)"
            text = re.sub(heading, lambda _: self.section, text, count=1)
        else:
            text = f"{text.rstrip()}\n\n{self.section}"
        settings = parse_bridge(text, source, self._file.bridge.id).bridge.weighing
        if not settings or settings.lines != self.name:
            raise InputError(f"{source} has no line [weighing] to add to. {fix}")
        return text

    def write(self, lines: Lines, bridge_text: str | None) -> None:
        _replace(self.path, lines.text())
        if bridge_text:
            _replace(self._bridge_path, bridge_text)


def _replace(path: Path, text: str) -> None:
    """Whole or not at all."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    except OSError as error:
        fix = "Give a place that can be written to."
        raise InputError(f"{path} cannot be written: {error.strerror}. {fix}") from None
