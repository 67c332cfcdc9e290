"""Named arrays as tables, for the formats that hold any variables under any names."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, NoSamplesError, quote, setting
from spanwatch.ingest.formats.columns import ColumnTable, Piece, check_width, piece_rows
from spanwatch.ingest.formats.facts import (
    NAMES,
    UNITS,
    Facts,
    are_datenums,
    from_datenums,
    leaf,
    moment_ns,
    parent,
)
from spanwatch.ingest.formats.libraries import damage_named
from spanwatch.ingest.formats.series import (
    Contents,
    Fetch,
    Group,
    Series,
    find_groups,
    is_time_name,
)
from spanwatch.ingest.table import Column, Table
from spanwatch.ingest.text.layout import column_of
from spanwatch.records.times import sample_time

Opener = Callable[[], AbstractContextManager[Fetch]]
_NAMELESS = ("data", "value", "values", "samples", "signal", "y")
_SINCE = re.compile(r"(\w+) since (.+)")
_Scaling = tuple[float, float, float]


class NamedArrays:
    """`opener` opens the file, which is `kind`. MATLAB has its own dates, and dots in paths."""

    def __init__(
        self, name: str, kind: str, contents: Contents, opener: Opener, *, is_matlab: bool = False
    ) -> None:
        self._name, self._kind, self._contents, self._opener = name, kind, contents, opener
        self._facts, self._is_matlab = Facts(contents.facts), is_matlab
        self._leaves, self._siblings = Counter[str](), Counter[str]()

    def tables(self, settings: Files) -> list[Table]:
        tables, position, opener = list[Table](), 1, self._opener
        with damage_named(self._name, self._kind), opener() as fetch:
            groups, left = find_groups(self._name, self._contents, self._facts, fetch, settings)
            if not groups:
                raise self._refusal()
            members = [each for group in groups for each in group.members]
            check_width(self._name, sum(each.width for each in members))
            named = groups[0].members if _are_successive(groups, settings.timezone) else members
            self._leaves.update(leaf(each.path) for each in named)
            self._siblings.update(parent(each.path) for each in members)
            # One opening serves all the tables while they find their clocks.
            self._opener = lambda: nullcontext(fetch)
            for group in groups:
                tables.append(table := self._table(group, position, fetch, settings))
                position += len(table.channels) + len(table.other_columns)
        self._opener = opener
        tables[0].notes += self._contents.notes + ([] if settings.variable else self._notes(left))
        return tables

    def _table(self, group: Group, position: int, fetch: Fetch, settings: Files) -> Table:
        members = group.members + ([group.time] if group.time else [])
        headings = [pair for each in group.members for pair in self._headings(each, group)]
        start = group.start
        if group.time:
            unit = str(next(iter(self._facts.own(group.time.path, UNITS)), ""))
            if since := _SINCE.fullmatch(unit):
                unit, start = since.groups()
            headings.append((leaf(group.time.path), unit))
            if settings.time_column in (None, group.time.path, self._shown(group.time.path)):
                settings = settings.model_copy(update={"time_column": position + len(headings) - 1})
        elif not settings.rate:
            settings = settings.model_copy(update={"rate": group.rate_hz})
        columns = [column_of(at, *pair) for at, pair in enumerate(headings, position)]
        timed = -1 if group.time else 0
        opening = members[timed].read(fetch, slice(0, 200))[:, 0]
        is_days = self._may_be_days(columns[timed], settings) and are_datenums(opening)
        table = ColumnTable(
            self._name,
            columns,
            partial(self._pieces, members, timed if is_days and len(columns) > 1 else None),
            settings,
            rows=members[0].rows,
            zero_ns=None if start is None else moment_ns(start, settings.timezone),
            is_local=True,
        )
        if start and not table.is_dated:
            table.notes.append(f"Its start, {quote(start)}, is not a date in a known form.")
        if group.rate_hz and table.rate_hz and abs(table.rate_hz / group.rate_hz - 1) > 0.02:
            note = f"It states a rate of {group.rate_hz:g} Hz, but is read at {table.rate_hz:g} Hz."
            fix = f" If its times are not seconds, say so with {setting('time_unit', 'ms')}."
            table.notes.append(note + fix * bool(group.time))
        return table

    def _may_be_days(self, column: Column, settings: Files) -> bool:
        is_named = self._is_matlab or "datenum" in column.label.casefold()
        is_allowed = (settings.time_unit or column.unit) in (None, "d", "day", "days")
        return is_named and is_allowed and settings.time_column != "none"

    def _pieces(self, members: list[Series], datenums_at: int | None) -> Iterator[Piece]:
        rows, step = members[0].rows, piece_rows(sum(each.width for each in members))
        scalings = [self._scaling(each.path) for each in members]
        with damage_named(self._name, self._kind), self._opener() as fetch:
            for span in (slice(at, min(at + step, rows)) for at in range(0, rows, step)):
                blocks = map(_scaled, (each.read(fetch, span) for each in members), scalings)
                piece = [column for block in blocks for column in block.T]
                if datenums_at is not None:
                    piece[datenums_at] = from_datenums(piece[datenums_at])
                yield piece

    def _headings(self, series: Series, group: Group) -> list[tuple[str, str]]:
        """A name and a unit for each of its channels."""
        path, width = series.path, series.width
        is_alone = self._siblings[parent(path)] == 1
        name = leaf(path) if self._leaves[leaf(path)] == 1 else self._shown(path)
        if is_alone and parent(path) and leaf(path).casefold() in _NAMELESS:
            name = self._shown(parent(path))
        names = [name] if width == 1 else [name and f"{name}_{at + 1}" for at in range(width)]
        stated = self._facts.own(path, NAMES)
        # Beside a vector with a name of its own, "name" is more likely that of the test.
        if is_alone and (width > 1 or leaf(path).casefold() in _NAMELESS):
            stated += self._facts.at(parent(path), NAMES)
        units = self._facts.own(path, UNITS) + self._facts.at(parent(path), UNITS) * is_alone
        units = [[x] * width if isinstance(x, str) and "," not in x else x for x in units]
        names = _fitting(stated, width, group) or names
        return list(zip(names, _fitting(units, width, group) or [""] * width, strict=True))

    def _scaling(self, path: str) -> _Scaling | None:
        """The attributes with which netCDF and others pack values into integers."""
        found = [self._facts.at(path, [key]) for key in ("scalefactor", "addoffset", "fillvalue")]
        if not any(found):
            return None
        scale, offset, fill = found
        return float((*scale, 1)[0]), float((*offset, 0)[0]), float((*fill, np.nan)[0])

    def _notes(self, left: Sequence[str]) -> list[str]:
        kinds = {what: path for path, what in reversed(self._contents.unread.items())}
        notes = [f"{quote(self._shown(x))} is left out: it is {what}" for what, x in kinds.items()]
        if left:
            listed = ", ".join(quote(self._shown(x)) for x in left[:8]) + ", …" * (len(left) > 8)
            choice = setting("variable", self._shown(left[0]))
            notes.append(f"Arrays of other shapes are left out: {listed}. Choose with {choice}.")
        return notes

    def _refusal(self) -> InputError:
        for path, what in self._contents.unread.items():
            return InputError(f"{self._name}: {quote(self._shown(path) or 'its array')} is {what}")
        fix = "Save the samples as vectors, or as a matrix with a column for each channel."
        is_empty = all(sum(n > 1 for n in shape) < 3 for shape in self._contents.shapes.values())
        return (NoSamplesError if is_empty else InputError)(f"{self._name} holds no series. {fix}")

    def _shown(self, path: str) -> str:
        return path.replace("/", ".") if self._is_matlab else path


def _are_successive(groups: Sequence[Group], zone: str | None) -> bool:
    """Whether groups record the same channels one after another, and so share their names."""
    spans = []
    for group in groups:
        start_ns = None if group.start is None else moment_ns(group.start, zone)
        if start_ns is None or not group.rate_hz:
            return False
        spans.append((start_ns, sample_time(start_ns, group.rate_hz, group.members[0].rows - 1)))
    names = {tuple(sorted(leaf(each.path) for each in group.members)) for group in groups}
    return len(names) == 1 and all(a[1] < b[0] for a, b in pairwise(sorted(spans)))


def _fitting(stated: list[Any], width: int, group: Group) -> list[str] | None:
    """The first list with a text for each channel. It may begin with one for the time."""
    for each in stated:
        texts = [each] if isinstance(each, str) else each
        if not isinstance(texts, list):
            continue
        if len(texts) == 1 < width:
            texts = [text.strip() for text in re.split(r"[,;\t]", texts[0])]
        if group.time and len(texts) == width + 1 and (texts[0] == "s" or is_time_name(texts[0])):
            texts = texts[1:]
        if len(texts) == width:
            return texts
    return None


def _scaled(values: NDArray[Any], scaling: _Scaling | None) -> NDArray[Any]:
    if not scaling or values.dtype.kind not in "iuf":
        return values
    scale, offset, fill = scaling
    with np.errstate(all="ignore"):
        return np.where(values == fill, np.nan, values.astype(np.float64) * scale + offset)
