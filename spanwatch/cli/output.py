"""Results on standard output, and progress and warnings on standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from spanwatch.errors import InputError


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False), flush=True)


def say(text: str = "") -> None:
    print(_printable(text), flush=True)


def warn(text: str) -> None:
    print(f"warning: {_printable(text)}", file=sys.stderr)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Columns that hold nothing are left out."""
    cells = list(rows)
    kept = [at for at in range(len(headings)) if any(row[at] is not None for row in cells)]
    table = Table(box=None, pad_edge=False)
    for at in kept:
        is_number = any(isinstance(row[at], int | float) for row in cells)
        table.add_column(headings[at], justify="right" if is_number else "left")
    for row in cells:
        table.add_row(*(Text(_printable(shown(row[at]))) for at in kept))
    Console(width=1000, highlight=False).print(table)


def shown(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        is_count = (2 * value).is_integer() and abs(value) < 1e15
        return f"{value:.16g}" if is_count else f"{value:.6g}"
    return str(value)


def write_plot(path: Path, page: str) -> None:
    """It replaces an earlier page, and never a record or a bridge file."""
    try:
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as file:
                if not file.read(100).lstrip().lower().startswith((b"<!doctype html", b"<html")):
                    raise InputError(f"--plot: {path} exists and is no page. Give another name.")
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        fix = "Give --plot a file that can be written."
        raise InputError(f"{path}: {error.strerror}. {fix}") from None


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, moved by calling with the share that is done."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(_printable(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)


def _printable(text: str) -> str:
    """A control character in a user's text must not steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
