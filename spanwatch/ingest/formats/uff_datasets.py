"""A universal file's datasets 58 and 58b: their headers, and the numbers below them."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, cycle, islice, pairwise
from typing import IO

import numpy as np

from spanwatch.errors import quote
from spanwatch.ingest.formats.columns import check_width
from spanwatch.ingest.formats.traces import Fetch, Stream

_END = re.compile(rb"^ {4}-1 *\r?$", re.MULTILINE)
_BLANK = re.compile(rb"^(?:[\s\0]+|-1\b)*")
_LONGEST_LINE = 1000
_RECORDS = 11


@dataclass(frozen=True)
class Body:
    """Field `field` of each sample, of these `widths`. Text has no byte `order`."""

    start: int
    stop: int
    count: int
    widths: tuple[int, ...]
    order: str | None
    field: int
    factor: float = 1.0


@dataclass(frozen=True)
class Dataset:
    """`units` are how many of the file's units of length and force make one of SI's."""

    records: Sequence[str]
    body: Body
    units: tuple[float, float] | None


def datasets(name: str, file: IO[bytes], notes: list[str]) -> Iterator[Dataset]:
    def line() -> str:
        data = file.readline(_LONGEST_LINE).rstrip(b"\r\n")
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("cp1252", "replace")

    size, units, count = file.seek(0, io.SEEK_END), None, 0
    file.seek(0)
    while file.tell() < size:
        if (title := line()).strip(" \t\0\x1a\ufeff") in ("", "-", "-1"):
            file.seek(file.tell() + len(_BLANK.findall(file.read(1 << 12))[0]))
            continue
        # A model's other datasets may outnumber its channels.
        check_width(name, (count := count + 1) // 2)
        if not (number := re.match(r" *(\d+)([bB]?)(?= |$)", title)):
            notes.append(f"It is damaged at byte {file.tell()}. The datasets before that are used.")
            return
        records = [line() for _ in range({"58": _RECORDS, "164": 2}.get(number[1], 0))]
        if file.tell() >= size:
            notes.append("It is cut off within a dataset's header. Those before it are used.")
            return
        if number[1] != "58":
            if records:
                length, force = map(real, records[1].split()[:2])
                units = length, force
            _skip(file, ())
            continue
        body, declared = _body(file, size, records[6], title.split()[1:] if number[2] else None)
        if body.count < declared:
            has = f"has {body.count} of its {declared} samples"
            notes.append(f"It is cut off: {quote(records[0].strip())} {has}, which are used.")
        yield Dataset(records, body, units)


def values(fetch: Fetch, body: Body, most: int) -> Stream:
    width, fields, offset, done = sum(body.widths), len(body.widths), body.start, 0
    while offset < body.stop and done < body.count * fields:
        data = fetch(offset, min(max(most, _LONGEST_LINE) * width, body.stop - offset))
        if body.order:
            form, lead = f"{body.order}f{body.widths[body.field]}", sum(body.widths[: body.field])
            numbers = np.ndarray(len(data) // width, form, data, lead, (width,)).astype(np.float64)
        else:
            if offset + len(data) < body.stop:
                data = data[: data.rindex(b"\n") + 1]
            cells = _cells(data.upper().replace(b"D", b"E"), body.widths)
            own = cells[(body.field - done) % fields : body.count * fields - done : fields]
            numbers, done = np.array([*map(float, own)]), done + len(cells)
        offset += len(data)
        yield numbers * body.factor


def real(text: str) -> float:
    return float(text.upper().replace("D", "E"))


def _body(file: IO[bytes], size: int, form: str, binary: list[str] | None) -> tuple[Body, int]:
    """With how many samples it should hold. Moves on to its end."""
    kind, count, is_even = map(int, form.split()[:3])
    if kind not in (2, 4, 5, 6) or count < 0:
        raise ValueError(f"the data's form, {form.strip()}, is not known")
    ordinates, is_double, start = 1 + (kind > 4), kind in (4, 6), file.tell()
    if binary is None:
        widths = (13,) * (not is_even) + (20 if is_double else 13,) * ordinates
        stop, cells = _skip(file, widths)
        whole = min(count, cells // len(widths))
        return Body(start, stop, whole, widths, None, len(widths) - 1), count
    if binary[1] != "2":
        raise ValueError("its numbers are not IEEE 754")
    widths = (8 if is_double else 4,) * (ordinates + (not is_even))
    if not is_even and int(binary[3]) == count * (4 + sum(widths[1:])):
        widths = (4, *widths[1:])
    # Some programs state the length wrongly, so the count of samples decides.
    whole = min(count, (size - start) // sum(widths))
    stop = file.seek(start + whole * sum(widths))
    if whole == count and not re.match(rb"\s*(?:-1|-?$)", file.read(90)):
        raise ValueError(f"the dataset at byte {start} does not end after its {count} samples")
    file.seek(stop if whole == count else size)
    return Body(
        start, stop, whole, widths, "<" if binary[0] == "1" else ">", len(widths) - 1
    ), count


def _skip(file: IO[bytes], widths: tuple[int, ...]) -> tuple[int, int]:
    """Moves to the mark that ends a dataset. Gives that offset, and the cells before it."""
    cells, length = 0, 1 << 11
    while True:
        start = file.tell()
        data = file.read(length := min(2 * length, 1 << 20)) + file.readline(_LONGEST_LINE)
        end = _END.search(data)
        body = data[: end.start()] if end else data
        if widths:
            cells += len(_cells(body, widths))
        if end or len(data) < length:
            # The last number of a file that is cut off may lack digits.
            is_cut = not end and bool(body[-1:].strip())
            return file.seek(start + len(body)), max(0, cells - is_cut)


def _cells(text: bytes, widths: tuple[int, ...]) -> list[bytes]:
    """Programs stray from the columns, so those count only where numbers touch."""
    cells = text.split()
    if max(map(len, cells), default=0) <= max(widths):
        return cells
    spans = list(pairwise(accumulate(islice(cycle(widths), 8), initial=0)))
    return [cell for line in text.split(b"\n") for a, b in spans if (cell := line[a:b].strip())]
