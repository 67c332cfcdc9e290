"""The fixed-width MON format of weigh-in-motion records."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import accumulate, islice, pairwise, starmap

import numpy as np

from spanwatch.errors import quote
from spanwatch.ingest.table import BrokenRow
from spanwatch.ingest.text.cells import is_empty
from spanwatch.ingest.traffic.headings import Unit
from spanwatch.ingest.traffic.rows import Row
from spanwatch.ingest.traffic.sources import Page
from spanwatch.ingest.zones import earliest_utc
from spanwatch.models.shapes import GRAVITY
from spanwatch.records.times import SECOND

# After the id: day, month, year, hour, minute, ms, axles, groups, kg, km/h, mm, lane, direction.
_FIELDS = list(pairwise(accumulate((2, 2, 4, 2, 2, 5, 2, 2, 6, 3, 5, 1, 1), initial=9)))
_AXLES_AT, _WIDTH, _AT_ONCE = 50, 5, 10_000
_LINE = re.compile(r".{9}[ \d]\d[ \d]\d(?:19|20)\d\d[ \d]{48,}")


def is_mon(lines: Sequence[str]) -> bool:
    filled = [line for line in lines[:100] if not is_empty(line)]
    return sum(bool(_LINE.fullmatch(line.rstrip())) for line in filled) >= len(filled) / 2 > 0


class Mon:
    """Its times are in the zone of the settings."""

    has_times = is_dated = True

    def __init__(self, page: Page) -> None:
        self.name, self._page, self.notes = page.source.name, page, list[str]()
        self.units = {
            "loads": Unit("kg", GRAVITY),
            "spacings": Unit("mm", 1e-3),
            "speed": Unit("km/h", 1 / 3.6),
        }

    def rows(self) -> Iterator[Row | BrokenRow]:
        lines = (each for each in self._page.lines() if not is_empty(each[1]))
        while rows := list(starmap(_row_or_why, islice(lines, _AT_ONCE))):
            local_ns = np.array([x.time_ns for x in rows if isinstance(x, Row)], np.int64)
            times_ns = iter(earliest_utc(local_ns, self._page.scale.timezone).tolist())
            for row in rows:
                yield row._replace(time_ns=next(times_ns)) if isinstance(row, Row) else row


def _row_or_why(number: int, line: str) -> Row | BrokenRow:
    try:
        return _row(number, line.rstrip())
    except ValueError:
        return BrokenRow(number, f"it is no whole record in the MON format: {quote(line, 40)}")


def _row(number: int, line: str) -> Row:
    day, month, year, hour, minute, ms, axles, _, kg, kmh, _, lane, direction = (
        int(line[start:stop]) for start, stop in _FIELDS
    )
    stop = _AXLES_AT + _WIDTH * (2 * axles - 1)
    if len(line) < stop or axles < 1 or not 1900 <= year <= 2115:
        raise ValueError
    cells = [int(line[at : at + _WIDTH]) for at in range(_AXLES_AT, stop, _WIDTH)]
    minute_s = int(datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp())
    return Row(
        number,
        minute_s * SECOND + ms * (SECOND // 1000),
        tuple(GRAVITY * each for each in cells[::2]),
        tuple(each / 1e3 for each in cells[1::2]),
        kmh / 3.6,
        lane,
        str(direction),
        GRAVITY * kg,
    )
