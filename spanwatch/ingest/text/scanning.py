"""Plain rows of numbers from bytes, at speed. Any other line is left to a closer look."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spanwatch.ingest.text.cells import MISSING, Dialect
from spanwatch.models.compiled import compiled, inlined

_MOST_VALUES = 1 << 20
_NEWLINE, _SPACE, _QUOTE, _ZERO, _NINE, _LOWER_D, _LOWER_E = b'\n "09de'
_BLANK, _ENDS_WORD, _ENDS_QUOTE, _NO_START, _COMMENT = 1, 2, 4, 8, 16
# An index without a sign spares the test for counting from the end.
_index = np.uint64
_UNUSED = -1
# Looked up, since a branch on the sign of noise is guessed wrong half of the time.
_IS_SIGN = np.isin(np.arange(256), list(b"+-")).astype(np.int64)
_SIGNS = np.where(np.arange(256) == ord("-"), -1, 1)
_MISSING = np.array([int.from_bytes(x.encode()) for x in MISSING if len(x.encode()) < 8])
# Each power of ten as the nearest float, and what that falls short by.
_LARGEST_POWER = 250
_EXACT = [Fraction(10) ** power for power in range(-_LARGEST_POWER, _LARGEST_POWER + 1)]
_POWERS = np.array([(float(x), float(x - Fraction(float(x)))) for x in _EXACT])


@dataclass(frozen=True, eq=False)
class Scanned:
    """The plain rows, and the `others` by their line. `stamps` are numbers or Arrow's strings."""

    lines: NDArray[np.int64]
    values: NDArray[np.float64]
    stamps: list[Any]
    others: dict[int, str]


class Scanner:
    """`channels` and `times` are indexes of columns. The times may be wanted `as_text`."""

    def __init__(
        self,
        dialect: Dialect,
        widths: range,
        channels: Sequence[int],
        times: Sequence[int],
        *,
        as_text: bool,
    ) -> None:
        self._channels, self._times, self._as_text = len(channels), len(times), as_text
        self._fewest = widths[0]
        # Where a column's cells go: among the values, or after them among the times.
        self._places = np.full(widths[-1], _UNUSED)
        self._places[[*channels, *times]] = range(len(channels) + len(times))
        is_mark = dialect.delimiter in ",;\t| ^~"
        decimal = _UNUSED if dialect.doubts_points else ord(dialect.decimal)
        self._marks = ord(dialect.delimiter) if is_mark else _UNUSED, decimal
        self._roles = _roles(dialect.delimiter * is_mark)

    def scan(self, block: bytes, numbers: range) -> Iterator[Scanned]:
        """Of whole lines with these `numbers`, mostly in one part. Empty rows are left out."""
        codes, start, line = np.frombuffer(block, np.uint8), 0, numbers.start
        most = min(_MOST_VALUES // self._channels, len(numbers))
        while start < len(block):
            lines, others = np.empty(most, np.int64), np.empty((most, 3), np.int64)
            values, counts = np.empty((most, self._channels)), np.empty((self._times, most))
            texts = np.empty((self._times * self._as_text, len(block)), np.uint8)
            ends = np.zeros((len(texts), most + 1), np.int32)
            start, line, rows, odd = _scan(
                codes, start, line, *self._marks, self._roles, self._fewest, self._places,
                lines, values, counts, texts, ends, others,
            )  # fmt: skip
            stamps = [_strings(rows, *pair) for pair in zip(ends, texts, strict=True)]
            left = {each: block[at:end].decode() for each, at, end in others[:odd].tolist()}
            yield Scanned(lines[:rows], values[:rows], stamps or list(counts[:, :rows]), left)


def _roles(delimiter: str) -> NDArray[np.uint8]:
    """What each byte does in a line."""
    roles, is_spaced = np.zeros(256, np.uint8), delimiter == " "
    for role, marks in {
        _BLANK: " " if delimiter == "\t" else " \t",
        _ENDS_WORD: '"\n\0' + delimiter + "\t" * is_spaced,
        _ENDS_QUOTE: '"\n\0',
        _NO_START: "\n([" * is_spaced,
        _COMMENT: "#%/",
    }.items():
        roles[list(marks.encode())] |= role
    return roles


def _strings(count: int, ends: NDArray[np.int32], text: NDArray[np.uint8]) -> Any:
    buffers = pa.py_buffer(ends[: count + 1]), pa.py_buffer(text[: ends[count]])
    return pa.StringArray.from_buffers(count, *buffers)


@compiled
def _scan(
    codes: NDArray[np.uint8],
    at: int,
    line: int,
    delimiter: int,
    decimal: int,
    roles: NDArray[np.uint8],
    fewest: int,
    places: NDArray[np.int64],
    lines: NDArray[np.int64],
    values: NDArray[np.float64],
    counts: NDArray[np.float64],
    texts: NDArray[np.uint8],
    ends: NDArray[np.int32],
    others: NDArray[np.int64],
) -> tuple[int, int, int, int]:
    """Until the arrays are full. No loop passes a newline, and the last byte is one."""
    rows, odd, channels, is_spaced = 0, 0, values.shape[1], delimiter == _SPACE
    while at < len(codes) and rows + odd < len(lines):
        start, column, is_filled, is_plain = at, 0, False, True
        while is_plain:
            while roles[codes[_index(at)]] & _BLANK:
                at += 1
            code = codes[_index(at)]
            if roles[code] & (_NO_START if column else _NO_START | _COMMENT):
                is_plain = code == _NEWLINE
                break
            is_quoted = code == _QUOTE
            first = at = at + is_quoted
            place = places[_index(column)] if column < len(places) else _UNUSED
            is_number, value = place != _UNUSED and (place < channels or not len(texts)), np.nan
            if is_number:
                value, at = _number(codes, at, decimal if is_quoted or decimal != delimiter else -1)
            if at == first:
                word, ending = 0, _ENDS_QUOTE if is_quoted else _ENDS_WORD
                while not roles[codes[_index(at)]] & ending:
                    at += 1
                is_plain = not is_number and (column < len(places) or at == first)
                if is_number:
                    for k in range(first, min(at, first + 8)):
                        word = word << 8 | codes[k] | (32 if 65 <= codes[k] <= 90 else 0)
                    for k in range(len(_MISSING)):
                        is_plain |= word == _MISSING[k]
                elif place != _UNUSED:
                    end = ends[place - channels, rows]
                    for k in range(at - first):
                        texts[_index(place - channels), _index(end + k)] = codes[_index(first + k)]
                    ends[place - channels, rows + 1] = end + at - first
            if is_number and place < channels:
                values[_index(rows), _index(place)] = value
            elif is_number:
                counts[place - channels, rows] = value
            is_filled, column = is_filled or at > first, column + 1
            if is_quoted:
                is_plain &= codes[at] == _QUOTE
                at += is_plain
            last = at
            while roles[codes[_index(at)]] & _BLANK:
                at += 1
            if codes[_index(at)] == delimiter:
                at += 1
            elif not (is_spaced and at > last):
                is_plain &= codes[at] == _NEWLINE
                break
        while codes[_index(at)] != _NEWLINE:
            at += 1
        if not is_plain or (is_filled and column < fewest):
            others[odd, 0], others[odd, 1], others[odd, 2] = line, start, at
            odd += 1
        elif is_filled:
            lines[rows] = line
            rows += 1
            for k in range(column, len(places)):
                if 0 <= places[k] < channels:
                    values[rows - 1, places[k]] = np.nan
        at, line = at + 1, line + 1
    return at, line, rows, odd


@inlined
def _number(codes: NDArray[np.uint8], first: int, decimal: int) -> tuple[float, int]:
    """The number at `first` and where it ends, or NaN and `first`."""
    sign = codes[_index(first)]
    at = begin = first + _IS_SIGN[sign]
    whole, power, tail, point = 0, 0, 0.0, _UNUSED
    while _ZERO <= codes[_index(at)] <= _NINE:
        whole, at = 10 * whole + (codes[_index(at)] - _ZERO), at + 1
    if codes[_index(at)] == decimal:
        point, at = at, at + 1
        while _ZERO <= codes[_index(at)] <= _NINE:
            whole, at = 10 * whole + (codes[_index(at)] - _ZERO), at + 1
        power = point + 1 - at
    if at - begin > 18:  # It may have overflowed.
        whole, worth = 0, 1.0
        for k in range(begin, at):
            if k != point and whole < 10**17:
                whole = 10 * whole + (codes[_index(k)] - _ZERO)
            elif k != point:
                power, worth = power + 1, worth / 10
                tail += (codes[_index(k)] - _ZERO) * worth
    is_number, code = at > begin + (point != _UNUSED), codes[_index(at)]
    if code | 32 == _LOWER_E or code | 32 == _LOWER_D:
        mark, exponent = codes[at + 1], 0
        at = begin = at + 1 + _IS_SIGN[mark]
        while _ZERO <= codes[_index(at)] <= _NINE and at < begin + 4:
            exponent, at = 10 * exponent + (codes[_index(at)] - _ZERO), at + 1
        is_number &= at > begin
        power += exponent * _SIGNS[mark]
    if not is_number or abs(power) > _LARGEST_POWER:
        value, at = np.nan, first
    elif whole < 2**53 and -22 <= power <= 0:  # Both are exact, so that the quotient rounds well.
        value = whole / _POWERS[_LARGEST_POWER - power, 0]
    else:
        value = _product(whole, tail, power)
    return value * _SIGNS[sign], at


@compiled
def _product(whole: int, tail: float, power: int) -> float:
    """(whole + tail)·10^power, worked to twice a float's digits by Dekker's splitting."""
    a, b = float(whole), _POWERS[_LARGEST_POWER + power, 0]
    a_rest, b_rest = (whole - int(a)) + tail, _POWERS[_LARGEST_POWER + power, 1]
    a_high, b_high = (2**27 + 1) * a, (2**27 + 1) * b
    a_high, b_high = a_high - (a_high - a), b_high - (b_high - b)
    a_low, b_low = a - a_high, b - b_high
    error = ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low
    return float(a * b + (error + (a * b_rest + a_rest * b)))
