"""Files whose rows must be put in order first, which takes all of them at once."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from spanwatch.errors import InputError, counted
from spanwatch.ingest.table import BrokenRow
from spanwatch.ingest.timing.pace import ticks_of
from spanwatch.ingest.timing.repeats import fingerprints
from spanwatch.ingest.timing.timed import Pieces, Timed
from spanwatch.limits import MOST_WHOLE_BYTES

# Joining the pieces takes as much again.
_MOST_BYTES = MOST_WHOLE_BYTES // 2
_CELLS_A_PIECE, _BYTES_TO_SORT = 1 << 17, 48


def is_newest_first(times_ns: NDArray[np.int64]) -> bool:
    steps_ns = np.diff(times_ns)
    return int(np.sum(steps_ns < 0)) > max(1, 3 * int(np.sum(steps_ns > 0)))


def all_times(name: str, pieces: Iterable[NDArray[np.int64]]) -> NDArray[np.int64]:
    held, size = [], 0
    for times_ns in pieces:
        held.append(times_ns)
        _check_size(name, size := size + _BYTES_TO_SORT * len(times_ns))
    return np.concatenate(held)


def in_order(times_ns: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each stamp with as many rows as it has where it first comes, so that copies are left out."""
    ticks = ticks_of(times_ns)
    stamps_ns, firsts = np.unique(times_ns[ticks], return_index=True)
    return np.repeat(stamps_ns, np.diff(ticks, append=len(times_ns))[firsts])


def _check_size(name: str, size: int) -> None:
    if size > _MOST_BYTES:
        raise InputError(
            f"{name}: its rows are not in time order, and at most {_MOST_BYTES // 10**6} MB of "
            "numbers can be put in order. Sort it with the oldest row first, or split it."
        )


def backwards(name: str, pieces: Pieces) -> Iterator[Timed | BrokenRow]:
    held: list[Timed] = []
    yield from _hold(name, pieces, held)
    while held:
        yield held.pop()[::-1]


def by_time(name: str, pieces: Pieces) -> Iterator[Timed | BrokenRow]:
    """Of rows that are copies, the first is kept. Coarse stamps make true rows look alike."""
    held: list[Timed] = []
    yield from _hold(name, pieces, held)
    if not held:
        return
    keys = np.concatenate([fingerprints(each) for each in held])
    rows, held = Timed.joined(*held), []
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    stretches = np.cumsum(np.diff(rows.times_ns, prepend=rows.times_ns[0]) != 0)
    is_copy = stretches != stretches[firsts[kinds]]
    if is_copy.any():
        rows_left = counted(int(is_copy.sum()), "row")
        reason = f"earlier rows are written again, which leaves out {rows_left}"
        yield BrokenRow(int(rows.lines[is_copy.argmax()]), reason)
    order = np.flatnonzero(~is_copy)[np.argsort(rows.times_ns[~is_copy], kind="stable")]
    for part in np.array_split(order, min(len(order), rows.values.size // _CELLS_A_PIECE + 1)):
        yield rows[part]


def _hold(name: str, pieces: Pieces, held: list[Timed]) -> Iterator[BrokenRow]:
    size = 0
    for piece in pieces:
        if isinstance(piece, Timed):
            held.append(piece)
            _check_size(name, size := size + piece.values.nbytes + _BYTES_TO_SORT * len(piece))
        elif piece:
            yield piece
