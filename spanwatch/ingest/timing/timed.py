"""Rows with their times, on the way from a file to its runs."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from spanwatch.ingest.table import BrokenRow

# More rows are at hand, or a logger may yet write some, or the file has ended.
Supply = Literal["more", "paused", "ended"]
_Part = TypeVar("_Part")
_FEW_CELLS, _MANY_CELLS = 1 << 13, 1 << 18


@dataclass(frozen=True, eq=False)
class Timed:
    lines: NDArray[np.int64]
    times_ns: NDArray[np.int64]
    values: NDArray[np.float64]

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((x.lines, x.times_ns, x.values) for x in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> Self:
        return type(self)(self.lines[rows], self.times_ns[rows], self.values[rows])


Pieces = Iterable[Timed | BrokenRow | None]


def looking_ahead(
    pieces: Pieces, work: Callable[[Timed, Supply], Generator[_Part, None, int]]
) -> Iterator[_Part | BrokenRow | None]:
    """`work` returns how many rows it took. It gets the others again, with those that follow."""
    held = None
    for piece in pieces:
        if isinstance(piece, Timed):
            held = Timed.joined(held, piece) if held else piece
        if held and not isinstance(piece, BrokenRow):
            held = held[(yield from work(held, "paused" if piece is None else "more")) :]
        if not isinstance(piece, Timed):
            yield piece
    if held:
        yield from work(held, "ended")


def gathered(parts: Iterable[Timed | _Part]) -> Iterator[Timed | _Part]:
    """Joins small pieces to those before them, since each piece costs every later step."""
    held, cells = list[Timed](), 0
    for part in parts:
        is_small = not isinstance(part, Timed) or part.values.size < _FEW_CELLS
        is_full = cells >= (_MANY_CELLS if is_small else _FEW_CELLS)
        if held and (is_full if isinstance(part, Timed | BrokenRow) else True):
            yield Timed.joined(*held)
            held, cells = [], 0
        if isinstance(part, Timed):
            held.append(part)
            cells += part.values.size
        else:
            yield part
    if held:
        yield Timed.joined(*held)
