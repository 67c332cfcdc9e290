"""A table whose file states the rate and the start itself."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from spanwatch.ingest.table import Column, Run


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
