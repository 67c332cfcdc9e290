"""The bridge as a scale, as its file describes it, and the table of its calibrated lines."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator

from spanwatch.bridges.fields import Flag, Name, Ratio, Section, TablePath
from spanwatch.bridges.rows import Line, Rows
from spanwatch.bridges.sensors import Sensor
from spanwatch.bridges.spelling import choice
from spanwatch.errors import quote, suggest
from spanwatch.models.arrays import Floats
from spanwatch.records.spreadsheet import as_it_was, inert

MOST_GAUGES, MOST_LANES = 32, 12
LINES_FORMAT = 1

_TITLE = "# spanwatch weighing lines, format"
_TITLED = re.compile(r'# *spanwatch weighing lines[\s,;|"]+format (\d{1,6})\b', re.IGNORECASE)
_WORD = re.compile(r"(?!nan|inf)[^\W\d]{2}", re.IGNORECASE)
_MOST_TITLES, _MOST_COLUMNS = 30, 2000
_HEADINGS = ["lane", "position_m"]
# The table is in microstrain for each kN.
_UNIT = 1e-9
_ROWS, _LONGEST_M, _LARGEST = (5, 2000), 5000.0, 1e3
_AGAIN = "Run `spanwatch calibrate` to write the table anew."


@dataclass(frozen=True, eq=False)
class Lines:
    """For each lane, its places in the direction of travel, and each gauge's strain under 1 N."""

    gauges: tuple[str, ...]
    lanes: dict[int, tuple[Floats, Floats]]
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, text: str) -> Self:
        """Raises ValueError."""
        rows = Rows(text)
        comments = [line.strip(' \t,;"') for _, line in rows.comments]
        if not (found := next(filter(None, map(_TITLED.match, comments)), None)):
            raise ValueError(f'it does not begin with "{_TITLE} {LINES_FORMAT}". {_AGAIN}')
        if int(found[1]) > LINES_FORMAT:
            reads = f"this release reads format {LINES_FORMAT}. Upgrade spanwatch."
            raise ValueError(f"it has format {found[1]}, and {reads}")
        notes = tuple(as_it_was(x[1:].strip()) for x in comments if not _TITLED.match(x))
        names, table = _table(rows)
        lanes = {}
        for lane in np.unique(table[:, 0]).astype(int).tolist():
            _, places, *values = table[table[:, 0] == lane].T
            if not _ROWS[0] <= len(places) <= _ROWS[1] or np.diff(places).min() < 1e-3:
                needs = f"{_ROWS[0]} to {_ROWS[1]} rows with rising positions"
                raise ValueError(f"lane {lane} needs {needs}. {_AGAIN}")
            if not 1e-6 < abs(np.array(values)[:, 1:-1]).max() < _LARGEST:
                raise ValueError(f"lane {lane} is not in microstrain for each kN. {_AGAIN}")
            lanes[lane] = places, _UNIT * np.array(values)
        return cls(tuple(map(as_it_was, names[2:])), lanes, notes)

    def text(self) -> str:
        file = io.StringIO()
        file.write(f"{_TITLE} {LINES_FORMAT}\n")
        file.writelines(f"# {inert(' '.join(note.split()))}\n" for note in self.notes)
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*_HEADINGS, *map(inert, self.gauges)])
        for lane, (places, values) in sorted(self.lanes.items()):
            for place, row in zip(places, values.T / _UNIT, strict=True):
                writer.writerow([lane, f"{place:.4f}", *(f"{x:.6g}" for x in row)])
        return file.getvalue()


def _table(rows: Rows) -> tuple[list[str], Floats]:
    """With the lanes and the positions first."""
    for at, line in enumerate(rows.lines[:-1][:_MOST_TITLES], 1):
        names = [choice(name, _HEADINGS) for name in rows.cells(line)[: _MOST_COLUMNS + 1]]
        while names and not names[-1]:
            names.pop()
        if set(names) > set(_HEADINGS) and len(set(names)) == len(names) <= _MOST_COLUMNS:
            lines = rows.lines[at:]
            break
    else:
        raise ValueError(f"it needs rows under lane, position_m and each gauge once. {_AGAIN}")
    ordered = [*_HEADINGS, *(name for name in names if name not in _HEADINGS)]
    if len(lines) > 1 and not re.search(r"\d", lines[0][1]):
        lines = _below_units(rows, lines, names)
    # A column of remarks holds words in its first row and in its last.
    ends = [rows.cells(lines[at]) + [""] * len(names) for at in (0, -1)]
    is_remark = {name: all(_WORD.match(x[at]) for x in ends) for at, name in enumerate(names)}
    ordered = [name for name in ordered if name in _HEADINGS or not is_remark[name]]
    table = rows.numbers(lines, names, list(map(names.index, ordered)))
    if len(ordered) == len(_HEADINGS):
        raise ValueError(f"it has no column of a gauge's numbers. {_AGAIN}")
    is_sound = np.isin(table[:, 0], range(1, MOST_LANES + 1)) & (abs(table[:, 1]) <= _LONGEST_M)
    if not is_sound.all():
        needs = f"a lane from 1 to {MOST_LANES} and a position within {_LONGEST_M:g} m"
        raise ValueError(f"its line {lines[is_sound.argmin()][0]} needs {needs}. {_AGAIN}")
    return ordered, table


def _below_units(rows: Rows, lines: list[Line], names: list[str]) -> list[Line]:
    """A row of units may only say what the format says."""
    for name, cell in zip(names, rows.cells(lines[0]), strict=False):
        own = {"lane": (), "position_m": ("m",)}.get(name, ("microstrain/kN", "µε/kN", "ue/kN"))
        if cell.strip("[]()- ") not in ("", *own):
            raise ValueError(f"line {lines[0][0]}: {quote(cell)} is not its unit. {_AGAIN}")
    return lines[1:]


class Weighing(Section):
    lines: TablePath | None = None
    gauges: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MOST_GAUGES)] | None = None
    tolerance: Ratio = 0.07
    feed: Flag | None = None

    @field_validator("tolerance")
    @classmethod
    def _tolerance_is_useful(cls, tolerance: float) -> float:
        if not 0.01 <= tolerance <= 0.3:
            raise ValueError('write a share from "1 %" to "30 %".')
        return tolerance

    def table(self, attached: Mapping[str, str]) -> Lines | None:
        return Lines.read(attached[self.lines]) if self.lines and self.lines in attached else None

    def checked(self, sensors: Iterable[Sensor], attached: Mapping[str, str]) -> dict[str, str]:
        """The tables, with gauges spelled as their ids. Raises ValueError, with the key first."""
        known = [each.id for each in sensors if each.kind == "strain"]
        if not known:
            raise ValueError('gauges: there is no sensor with kind = "strain". Add one.')
        for gauge in self.gauges or ():
            if gauge not in known:
                hint = suggest(gauge, known)
                raise ValueError(f"gauges: {quote(gauge)} is not a strain gauge's id. {hint}")
        try:
            table = self.table(attached)
        except ValueError as error:
            raise ValueError(f"lines: {quote(self.lines)}: {error}") from None
        if not table:
            return dict(attached)
        spelled = replace(table, gauges=tuple(choice(each, known) for each in table.gauges))
        if spelled.gauges == table.gauges or len(set(spelled.gauges)) < len(table.gauges):
            self._check_table(table, known)
            return dict(attached)
        self._check_table(spelled, known)
        return {**attached, str(self.lines): spelled.text()}

    def _check_table(self, table: Lines, known: Sequence[str]) -> None:
        for gauge in self.gauges or table.gauges:
            if gauge not in table.gauges:
                raise ValueError(f"gauges: {quote(self.lines)} lacks {quote(gauge)}. {_AGAIN}")
            if gauge not in known:
                fix = f"{suggest(gauge, known)} Or list the others under gauges."
                raise ValueError(f"lines: its {quote(gauge)} is not a strain gauge's id. {fix}")
