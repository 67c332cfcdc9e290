"""The text of a LabVIEW measurement file, as segments: a header, and the rows below it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from spanwatch.errors import InputError, quote
from spanwatch.ingest.formats.columns import check_width
from spanwatch.ingest.formats.labview import JITTER_NS
from spanwatch.ingest.table import BrokenRow
from spanwatch.ingest.text.source import TextSource
from spanwatch.records.times import DAY, SECOND, parse_time

MARK = "LabVIEW Measurement"
# A row starts with a number or a separator, and a header's line with its tag.
_TAGGED = re.compile(r"^(?!NaN|Inf)[A-Za-z*].*\n", re.MULTILINE)
_TAGS = (
    MARK, "Channels", "Notes", "Test_Name", "Test_Number", "Test_Series", "UUT_", "X_Value", "***"
)  # fmt: skip
_DATE = re.compile(r"(\d{4})\D(\d\d)\D(\d\d) (\d\d?)(:\d\d:\d\d)(?:[.,](\d+))?")
_ESCAPE = re.compile(r"\\(2C|09|0A|0D|5C)", re.IGNORECASE)


@dataclass(frozen=True)
class Channel:
    """`at` and `x_at` index a row's cells. `step` is Delta_X as it is written.

    Channels that begin at the same time have the same `start`.
    """

    name: str
    unit: str
    at: int
    x_at: int | None
    step: str
    start: int
    is_single: bool
    is_in_time: bool


@dataclass(frozen=True, eq=False)
class Segment:
    """`tags` hold a cell for each column. `opened` is the date and time of the file's header."""

    separator: str
    channels: tuple[Channel, ...]
    tags: dict[str, list[str]]
    opened: str

    def x0(self, channel: Channel) -> float:
        return _x0(self.tags, channel.at)

    def stamp(self, channel: Channel) -> str:
        return _stamp(self.tags, channel.at)


def segments(source: TextSource, notes: list[str]) -> Iterator[tuple[Segment, int, str]]:
    """Rows as text, each time with their segment and the number of their first line."""
    separator, line, segment, is_special = "\t", 1, None, False
    tags, file_tags, is_header = dict[str, list[str]](), dict[str, list[str]](), False
    for block in source.blocks():
        piece, done = block[: block.rfind(b"\n") + 1].decode(), 0
        if not block.endswith(b"\n"):
            notes.append("Its last line is unfinished, so it may be cut off, and is left out.")
        for match in [*_TAGGED.finditer(piece), None]:
            if match and not (is_header or is_special or match[0].startswith(_TAGS)):
                continue
            rows = piece[done : match.start() if match else None]
            if rows.strip("\t,\n \0") and not is_special and not (is_header and tags):
                if not segment:
                    fix = "Save it with its segment headers, or with no header at all."
                    raise InputError(f"{source.name}, line {line}: rows come before X_Value. {fix}")
                yield segment, line, rows
            line += rows.count("\n") + bool(match)
            if not match:
                continue
            done, text = match.end(), match[0][:-1]
            if text.startswith(MARK):
                tags, file_tags = {}, {}
            if not file_tags and text.startswith("Separator"):
                separator = text[9:10] or separator
            cells = text.split(separator)
            if cells[0].startswith(("***Start_Special", "***End_Special")):
                is_special = "Start" in cells[0]
            elif is_special:
                continue
            elif cells[0].startswith("***End_of_Header"):
                is_header = False
                if not file_tags:
                    file_tags, tags = tags | {MARK: []}, {}
            elif cells[0] == "X_Value":
                check_width(source.name, len(cells) // 2)
                segment = _segment(
                    separator, file_tags, tags or (segment.tags if segment else {}), cells
                )
                tags, is_header = {}, False
            else:
                tags[cells[0]], is_header = cells, True


def numbers(
    segment: Segment, first_line: int, text: str, cells: Sequence[int], names: dict[int, str]
) -> tuple[NDArray[np.int64], NDArray[np.float64], list[BrokenRow]]:
    """The rows' lines, and their `cells`. One that is no number is reported if it has a name."""
    separator, broken = segment.separator, []
    texts = (text if separator == "," else text.replace(",", ".")).split("\n")
    lines = [at for at, row in enumerate(texts) if row.strip("\t, \0")]
    rows = [texts[at] for at in lines]
    try:
        table = np.loadtxt(rows, delimiter=separator, usecols=cells, comments=None, ndmin=2)
    except ValueError:
        table = np.full((len(rows), len(cells)), np.nan)
        for at, row in enumerate(rows):
            parts, bad = row.split(separator), []
            for index, cell in enumerate(cells):
                try:
                    table[at, index] = float("".join(parts[cell : cell + 1]).strip() or "nan")
                except ValueError:
                    bad += [cell] * (cell in names)
            for cell in bad[:1]:
                where = f"{quote(parts[cell], 40)} in column {quote(names[cell])}"
                broken.append(BrokenRow(first_line + lines[at], f"{where} is not a number"))
    table[~np.isfinite(table)] = np.nan
    return first_line + np.array(lines, np.int64), table, broken


@lru_cache(64)
def moment(stamp: str) -> int | None:
    """A header's local date and time. LabVIEW writes its epoch, 1904, for none."""
    if not (match := _DATE.fullmatch(stamp.strip())):
        return None
    year, month, day, hour, rest, decimals = match.groups()
    try:
        local_ns = parse_time(f"{year}-{month}-{day}T{hour:0>2}{rest}.{(decimals or '0')[:9]}")
    except ValueError:
        return None
    return local_ns if local_ns > DAY else None


def _segment(
    separator: str, file_tags: dict[str, list[str]], tags: dict[str, list[str]], names: list[str]
) -> Segment:
    has_x = _cell(file_tags, "X_Columns", 1) != "No"
    while names[1:] and names[-1].strip() in ("", "Comment"):
        if names.pop().strip():
            break
    is_multi = _cell(file_tags, "X_Columns", 1) == "Multi"
    channels, x_at, starts_ns = [], 0, list[int]()
    for at, name in enumerate(names):
        if name == "X_Value":
            x_at = at
            continue
        own_x = x_at if is_multi else 0 if has_x else None
        unit, step, samples, dimension = (
            _cell(tags, tag, at) for tag in ("Y_Unit_Label", "Delta_X", "Samples", "X_Dimension")
        )
        step = "" if samples == "0" else step.replace(",", ".")
        start = 0
        if stamp_ns := step and moment(_stamp(tags, at)):
            start_ns = stamp_ns + round(_x0(tags, at) * SECOND)
            slack_ns = max(JITTER_NS, float(step) * SECOND / 2)
            near = (k for k, other in enumerate(starts_ns[:20]) if abs(other - start_ns) < slack_ns)
            start = next(near, len(starts_ns))
            starts_ns += [start_ns] * (start == len(starts_ns))
        is_in_time = dimension in ("", "Time")
        channels.append(
            Channel(_plain(name), _plain(unit), at, own_x, step, start, samples == "1", is_in_time)
        )
    return Segment(separator, tuple(channels), tags, _stamp(file_tags, 1))


def _cell(tags: dict[str, list[str]], tag: str, at: int) -> str:
    return "".join(tags.get(tag, ())[at : at + 1]).strip()


def _stamp(tags: dict[str, list[str]], at: int) -> str:
    return f"{_cell(tags, 'Date', at)} {_cell(tags, 'Time', at)}"


def _x0(tags: dict[str, list[str]], at: int) -> float:
    if not abs(x0 := float(_cell(tags, "X0", at).replace(",", ".") or 0)) < 4.5e9:
        raise ValueError(f"X0 is {x0}")
    return x0


def _plain(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text).strip()
