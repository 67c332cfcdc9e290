"""The channels of a LabVIEW measurement file that share their times, and those times."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.bridges.units import conversion, measures
from spanwatch.ingest.formats.columns import piece_rows
from spanwatch.ingest.formats.even import stated_rate
from spanwatch.ingest.formats.labview import (
    CLOCK_RESET,
    DEFAULT_RATE,
    EPOCH_S,
    JITTER_NS,
    channel_column,
    is_time,
)
from spanwatch.ingest.formats.libraries import damage_named
from spanwatch.ingest.formats.lvm_segments import Channel, Segment, moment, numbers, segments
from spanwatch.ingest.laying import Laying, Rows
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import BrokenRow, Column, Run
from spanwatch.ingest.text.header import TIME_NAME
from spanwatch.ingest.text.source import TextSource
from spanwatch.ingest.zones import moment_to_utc
from spanwatch.records.times import SECOND

KIND = "a LabVIEW measurement file"
_OPENING_ROWS = 5000


@dataclass(frozen=True)
class Lane:
    """Names, units and cells. The time is in cell `x_at`, or counts by `step`.

    `x_unit` is that of a channel that serves as the time.
    A lane that `rides` has a value in only some of the rows that its step counts.
    """

    channels: tuple[tuple[str, str, int], ...]
    x_at: int | None
    step: str
    rides: bool = False
    x_unit: str | None = None


@lru_cache(8)
def lanes_of(channels: tuple[Channel, ...], given: int | str | None) -> dict[Lane, Channel]:
    """Each with the channel whose header dates it. `given` names a channel that is the time."""
    if not (kept := [each for each in channels if each.is_in_time]):
        return {}
    lead = next((each for each in kept if each.step), kept[0])
    timers = [each for each in kept if given in (each.name, each.at + 1, str(each.at + 1))]
    if given is None and _is_default(lead.step):
        timers = [each for each in kept if is_time(channel_column(1, each.name, ""))]
    if timers and kept[1:]:
        named = TIME_NAME.fullmatch(timers[0].name)
        units = channel_column(1, timers[0].name, "").unit, named and named["unit"], timers[0].unit
        unit = next((each for each in units if each and measures(each, "s")), "s")
        own = tuple((each.name, each.unit, each.at) for each in kept if each is not timers[0])
        return {Lane(own, timers[0].at, "", x_unit=unit): lead}
    groups: dict[tuple[str, int, bool], list[Channel]] = {}
    for each in kept:
        rides = each.is_single and not lead.is_single
        like = lead if rides or not each.step else each
        groups.setdefault((like.step, like.start, rides), []).append(each)
    lanes = {}
    for (step, start, rides), members in groups.items():
        first = next((each for each in members if each.step), members[0])
        # A single X column is valid only for the channels that are timed as the first one is.
        x_at = first.x_at if first.x_at or (step, start) == (lead.step, lead.start) else None
        own = tuple((each.name, each.unit, each.at) for each in members)
        lanes[Lane(own, x_at, step, rides and not x_at)] = lead if rides else first
    return lanes


def _is_default(step: str) -> bool:
    return not step or float(step) in (0, 1)


class _Clock:
    """The times of one segment after another. It `is_counting` if they come from the step."""

    def __init__(self, lane: Lane, rate_hz: float, zone: str | None) -> None:
        self.is_dated, self.is_counting, self.was_reset = False, False, False
        self._lane, self._rate_hz, self._zone = lane, rate_hz, zone
        self._segment: Segment | None = None
        self._stamp: str | None = None
        self._zero_ns, self._last_ns, self._rows = 0, 0, 0
        self._first_s, self._last_s = 0.0, 0.0

    def times(
        self, segment: Segment, channel: Channel, x: NDArray[np.float64]
    ) -> NDArray[np.int64]:
        """`x` is the rows' X values, and counts only for its length if the lane has none."""
        lane, step_s, is_new = self._lane, 1 / self._rate_hz, segment is not self._segment
        self._rows *= not is_new
        if lane.x_at is None:
            x = segment.x0(channel) + (self._rows + np.arange(len(x))) * step_s
            self.is_counting |= self._rows + len(x) > 1
        elif lane.step and _is_default(lane.step):
            self.is_counting |= not self._segment and len(x) > 1 and bool((np.diff(x) == 1).all())
            x = x * step_s if self.is_counting else x
        self._rows += len(x)
        if is_new:
            self._begin(segment, channel, float(x[0]))
        # Under a single header, the X values of each block may start anew.
        before = np.concatenate([[self._last_s], x[:-1]])
        lost_s = np.where((x == self._first_s) & (x < before), before + step_s - x, 0).cumsum()
        times_ns = self._zero_ns + np.rint((x - self._first_s + lost_s) * SECOND).astype(np.int64)
        self._zero_ns += round(lost_s[-1] * SECOND)
        self._last_ns, self._last_s = int(times_ns[-1]), float(x[-1])
        return np.asarray(times_ns)

    def _begin(self, segment: Segment, channel: Channel, first_s: float) -> None:
        stamp, opened_ns = segment.stamp(channel), moment(segment.opened)
        local_ns, x_ns = moment(stamp) or opened_ns, round(first_s * SECOND)
        if first_s > 1e9:
            start_ns = x_ns + EPOCH_S * SECOND * (first_s > 3e9)
        elif stamp == self._stamp or (self._segment and not (local_ns and self.is_dated)):
            start_ns = self._zero_ns + x_ns - round(self._first_s * SECOND)
        else:
            # Where X runs on from segment to segment, the stamp is that of the first row.
            late_ns = (local_ns or 0) - (opened_ns or 0)
            runs_on = first_s > self._first_s if self._segment else abs(late_ns - x_ns) < x_ns / 2
            start_ns = (moment_to_utc(local_ns, self._zone) if local_ns else 0) + x_ns * (
                not runs_on
            )
        if not self._segment:
            self.is_dated = first_s > 1e9 or bool(local_ns)
        else:
            due_ns = self._last_ns + round(SECOND / self._rate_hz)
            is_even = not channel.is_single and (
                self.is_counting or not _is_default(self._lane.step)
            )
            if start_ns <= (due_ns + JITTER_NS if is_even else self._last_ns):
                self.was_reset |= stamp != self._stamp and start_ns < self._last_ns - 10 * JITTER_NS
                start_ns = due_ns
        self._segment, self._stamp, self._zero_ns = segment, stamp, start_ns
        self._first_s = self._last_s = first_s


class LaneTable:
    def __init__(
        self,
        origin: Origin,
        lane: Lane,
        positions: Sequence[int],
        settings: Files,
        notes: Sequence[str],
        *,
        is_alone: bool,
    ) -> None:
        self.name, self.notes, self.share_read = origin.name, list(notes), 0.0
        self._origin, self._lane, self._settings = origin, lane, settings
        pairs = zip(positions, lane.channels, strict=True)
        self.channels = tuple(channel_column(at, name, unit) for at, (name, unit, _) in pairs)
        self.other_columns = {Column(1, "X_Value"): "the time"} if is_alone else {}
        given, is_default = settings.rate, _is_default(lane.step)
        self._step_hz = given if given and is_alone else 1.0
        if not is_default:
            self._step_hz = _rate(self.name, lane.step, given)
        clock = _Clock(lane, self._step_hz, settings.timezone)
        opening = next(self._batches(clock, (), _OPENING_ROWS), None)
        times_ns = opening.times_ns if opening else None
        self.has_rows, self.is_dated = bool(opening and len(opening.lines)), clock.is_dated
        if is_default and clock.is_counting:
            is_given = self._step_hz != 1
            self.notes.append("The given rate replaces its 1 Hz." if is_given else DEFAULT_RATE)
        is_even = clock.is_counting
        if times_ns is not None and not (is_default or is_even):
            # X values are rounded, so the step gives the rate if they bear it out.
            spent = np.diff(times_ns)[:100].sum() * self._step_hz / SECOND
            is_even = math.isclose(spent, min(len(times_ns) - 1, 100), rel_tol=1e-4)
        rate = {"rate": self._step_hz if is_even and not lane.rides else None}
        own = settings.model_copy(update=rate)
        self._laying = Laying(self.name, "line", times_ns, own, is_dated=self.is_dated)
        self.rate_hz, self.start_ns = self._laying.rate_hz, self._laying.start_ns

    def read(self, wanted: Collection[int]) -> Iterator[Run | BrokenRow]:
        clock = _Clock(self._lane, self._step_hz, self._settings.timezone)
        batches = self._batches(clock, wanted, piece_rows(len(self.channels)))
        with damage_named(self.name, KIND):
            yield from filter(None, self._laying.lay(batches))
        self.notes += [CLOCK_RESET] * clock.was_reset

    follow = read

    def _batches(self, clock: _Clock, wanted: Collection[int], size: int) -> Iterator[Rows]:
        """A segment may be a single row, and laying those one by one would be slow."""
        held, count = list[Rows](), 0
        for rows in self._rows(clock, wanted):
            held.append(rows)
            if (count := count + len(rows.lines) + len(rows.broken)) >= size:
                yield _joined(held)
                held, count = [], 0
        if held:
            yield _joined(held)

    def _rows(self, clock: _Clock, wanted: Collection[int]) -> Iterator[Rows]:
        lane, source = self._lane, TextSource(self._origin, self._settings.encoding)
        cells = [lane.x_at or 0, *(at for *_, at in lane.channels)]
        names = {cells[at + 1]: lane.channels[at][0] for at in wanted}
        unit = (self._settings.time_unit or lane.x_unit) if lane.x_unit else "s"
        unit_s = conversion(unit, "s").scale
        for segment, line, text in segments(source, []):
            self.share_read = source.share_read
            lanes = lanes_of(segment.channels, self._settings.time_column)
            if not (channel := lanes.get(lane)):
                continue
            lines, table, broken = numbers(segment, line, text, cells[lane.x_at is None :], names)
            values = table[:, lane.x_at is not None :]
            # Beside a longer lane, a row with none of this one's values is no row of it.
            is_own = ~np.isnan(values).all(axis=1) | (len(lanes) == 1)
            is_timed = is_own | lane.rides
            if lane.x_at is not None:
                x = table[:, 0] * unit_s
                is_timed &= (has_x := abs(x) < 4.5e9)
                broken += [
                    BrokenRow(at, "it has no time") for at in lines[is_own & ~has_x].tolist()
                ]
                table[:, 0] = x
            times_ns = np.zeros(len(lines), np.int64)
            if is_timed.any():
                times_ns[is_timed] = clock.times(segment, channel, table[is_timed, 0])
            kept = is_own & is_timed
            yield Rows(
                lines[kept], times_ns[kept], values[kept], sorted(broken, key=lambda x: x.line)
            )


def _rate(name: str, step: str, given: float | None) -> float:
    """Delta_X has six decimals, so a rate that is given may know better."""
    last_digit = 10.0 ** int(Decimal(step).as_tuple().exponent)
    tolerance = min(0.01, 0.501 * last_digit / abs(float(step)))
    if given and abs(given * float(step) - 1) <= tolerance:
        return given
    return stated_rate(name, float(step), tolerance)


def _joined(parts: Sequence[Rows]) -> Rows:
    return Rows(
        np.concatenate([each.lines for each in parts]),
        np.concatenate([each.times_ns for each in parts if each.times_ns is not None]),
        np.concatenate([each.values for each in parts]),
        [row for each in parts for row in each.broken],
    )
