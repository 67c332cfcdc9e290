"""A table whose file states the rate and the start itself."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError
from spanwatch.ingest.table import Column, Run, Table
from spanwatch.records.wire import FASTEST_HZ

# Many loggers get their rates by dividing this one.
_DIVIDED_HZ = 51_200


class EvenTable:
    """`runs` opens the file and yields its samples in time order, about `rows` in all."""

    def __init__(
        self,
        name: str,
        channels: Sequence[Column],
        runs: Callable[[], Iterable[Run]],
        *,
        rows: int,
        rate_hz: float,
        start_ns: int,
        is_dated: bool,
        notes: Sequence[str] = (),
    ) -> None:
        self.name, self.channels, self.notes = name, tuple(channels), list(notes)
        self.other_columns: dict[Column, str] = {}
        self.rate_hz: float | None = rate_hz
        self.start_ns, self.is_dated, self.share_read = start_ns, is_dated, 0.0
        self._runs, self._rows = runs, rows

    def read(self, wanted: Collection[int]) -> Iterator[Run]:
        done = 0
        for run in self._runs():
            done += len(run.values)
            self.share_read = min(1.0, done / max(self._rows, 1))
            yield run

    follow = read


def stated_rate(name: str, step_s: float, tolerance: float = 2e-7) -> float:
    """The rate behind a step that was rounded, by `tolerance` of itself, when it was stored."""
    if not 0.999 / FASTEST_HZ < step_s < 1e8:
        fix = f"It may be damaged. If not, export it at no more than {FASTEST_HZ:.0f} Hz."
        raise InputError(f"{name} gives {step_s:g} s as the time between samples. {fix}")
    exact_hz = 1 / step_s
    rounded = [(float(f"{exact_hz:.{n}g}"), 1 / float(f"{step_s:.{n}g}")) for n in range(1, 6)]
    divided = 2.0 ** round(math.log2(exact_hz)), _DIVIDED_HZ / max(1, round(_DIVIDED_HZ * step_s))
    rounded.insert(2, divided if exact_hz > 100 else divided[:1] * 2)
    near = (hz for pair in rounded for hz in pair if abs(hz * step_s - 1) <= tolerance)
    return next(near, exact_hz)


def check_rate(name: str, tables: Sequence[Table], settings: Files) -> None:
    """A rate that is given must be one of the file's own."""
    rates = dict.fromkeys(table.rate_hz for table in tables if table.rate_hz)
    if (given := settings.rate) and rates and all(abs(hz / given - 1) > 0.005 for hz in rates):
        own = " and ".join(f"{hz:g} Hz" for hz in list(rates)[:5])
        raise InputError(
            f"{name} states its rate as {own}, and not the given {given:g} Hz. Leave the rate out."
        )
