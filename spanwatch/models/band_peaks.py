"""The magnitude of a signal within a frequency band, also between its samples.

One linear-phase filter both limits the band and interpolates, so modes keep their phases and
their sum keeps its peak. It is a windowed sinc after Kaiser (1974), split into phases.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.models.compiled import compiled, inlined, vectorised

# The offset follows the signal this slowly, which leaves 0.3 Hz and above within 3 %.
OFFSET_TIME_S = 20.0
# Above this share of the rate, a frequency cannot be told from its mirror image.
USABLE_SHARE = 0.4

_ATTENUATION_DB = 50.0
_STOP_OVER_EDGE = 1.9
# A crest lies within half a step of a point: 1 - cos(π/24) is 0.9 %.
_POINTS_A_CYCLE = 24
_LONGEST_MENDED_S = 0.01

# A deck's acceleration swings both ways, since its velocity stays small. A one-sided excursion
# that would change the velocity by more than this, in m/s, is the sensor's offset moving.
_LARGEST_PUSH = 0.5
_SLIGHT = 0.5
_BALANCE = 0.25
_LONGEST_DOUBT_S = 2.5

# Stands in place of a magnitude where the offset was found to have moved.
SHIFTED = -1.0

# What each channel carries from block to block, beside the samples that the filter spans.
CHANNEL_FIELDS = (
    ("offset", "f8", np.nan),
    ("begun", "i8", 0),  # Samples since the offset was set,
    ("unbroken", "i8", 0),  # and since the last hole that was too long to mend.
    ("hole", "i8", 0),
    ("level", "f8", 0.0),  # The recent mean, highest and lowest of the signal less its offset.
    ("high", "f8", 0.0),
    ("low", "f8", 0.0),
    ("velocity", "f8", 0.0),
    ("push", "f8", 0.0),  # The largest velocity and magnitude while an excursion is in doubt.
    ("doubted", "f8", 0.0),
    ("doubt_s", "f8", 0.0),
)


@dataclass(frozen=True, eq=False)
class BandFilter:
    """`phases` has a row of taps for each point between two samples, worked every `stride`."""

    rate_hz: float
    phases: NDArray[np.float64]
    stride: int

    @property
    def length(self) -> int:
        return int(self.phases.shape[1])

    @property
    def delay_s(self) -> float:
        return (self.length // 2) / self.rate_hz

    def magnitudes(
        self,
        values: NDArray[np.float64],
        columns: NDArray[np.int64],
        rows: NDArray[np.int64],
        channels: NDArray[np.void],
        histories: NDArray[np.float64],
    ) -> NDArray[np.float64]:
        """The largest magnitude around each sample, `delay_s` ago; NaN where it is not known.

        Each of `columns` continues the matching one of the `rows` of `channels` and `histories`.
        A hole of up to 10 ms, or of one sample, is bridged by a straight line. Beside a longer
        one the magnitude is a lower bound. A one-sided excursion is given once it has swung
        back, and is SHIFTED if it never does.
        """
        return _filter(
            values, columns, rows, channels, histories, self.phases, self.stride, self.rate_hz
        )


@lru_cache(maxsize=64)
def band_filter(rate_hz: float, edge_hz: float) -> BandFilter:
    """A filter that is flat up to `edge_hz`, or as far up as the rate allows."""
    edge = min(edge_hz / rate_hz, USABLE_SHARE)
    stop = min(_STOP_OVER_EDGE * edge, 1 - edge)
    half = math.ceil((_ATTENUATION_DB - 7.95) / (2.285 * 2 * np.pi * (stop - edge)) / 2)
    beta = 0.5842 * (_ATTENUATION_DB - 21) ** 0.4 + 0.07886 * (_ATTENUATION_DB - 21)
    points = _POINTS_A_CYCLE * edge
    shifts = np.arange(math.ceil(points)) / math.ceil(points)
    lags = np.arange(-half, half + 1) - shifts[:, None]
    window = np.i0(beta * np.sqrt(np.clip(1 - (lags / half) ** 2, 0, None))) * (abs(lags) <= half)
    taps = np.sinc((edge + stop) * lags) * window
    return BandFilter(rate_hz, taps / taps.sum(axis=1, keepdims=True), max(1, int(1 / points)))


def resting_level(values: NDArray[np.float64], rate_hz: float) -> float:
    """Gravity plus offset, from a stretch that may hold vibration. NaN samples are passed over.

    A second that is far stiller than the rest gives it best. Failing that, a tapered mean keeps
    the unfinished cycles at both ends from biasing it.
    """
    values = values[np.isfinite(values)]
    size = max(8, round(rate_hz))
    seconds = values[: len(values) // size * size].reshape(-1, size)
    if len(seconds):
        stillest = seconds[seconds.std(axis=1).argmin()]
        if stillest.std() <= 0.05 * values.std():
            return float(stillest.mean())
    return float(np.average(values, weights=np.kaiser(len(values), 7.0)))


@compiled
def _filter(
    values: NDArray[np.float64],
    columns: NDArray[np.int64],
    rows: NDArray[np.int64],
    channels: Any,
    histories: NDArray[np.float64],
    phases: NDArray[np.float64],
    stride: int,
    rate_hz: float,
) -> NDArray[np.float64]:
    length, step_s = phases.shape[1], 1 / rate_hz
    mendable = min(max(1, int(_LONGEST_MENDED_S * rate_hz)), length - 2)
    magnitudes = np.full((len(values), len(columns)), np.nan)
    line = np.empty(length + len(values))
    for k in range(len(columns)):
        channel, history = channels[rows[k]], histories[rows[k]]
        for j in range(length):
            line[j] = history[j]
        for i in range(len(values)):
            _extend(line, length + i, values[i, columns[k]], channel, mendable, step_s)
            is_blind = (
                channel.begun < length or 0 < channel.hole <= mendable or channel.hole >= length
            )
            if is_blind or channel.begun % stride:
                continue
            magnitude = _largest(phases, line, i + 1)
            if channel.unbroken < length:
                # The hole's edges make the filter overshoot, which the samples themselves bound.
                bound = 0.0
                for j in range(i + 1, i + 1 + length):
                    bound = max(bound, abs(line[j]))
                magnitude = min(magnitude, bound)
            magnitudes[i, k] = _confirm(magnitude, line[length + i], channel, stride * step_s)
        for j in range(length):
            history[j] = line[len(values) + j]
    return magnitudes


@inlined
def _extend(
    line: NDArray[np.float64], at: int, raw: float, channel: Any, mendable: int, step_s: float
) -> None:
    value = raw - channel.offset
    channel.begun += 1
    channel.unbroken += 1
    if np.isnan(value):
        line[at] = 0.0
        channel.hole += 1
        if channel.hole > mendable:
            channel.unbroken = 0
        return
    line[at] = value
    hole, channel.hole = channel.hole, 0
    for j in range(1, hole + 1 if hole <= mendable else 0):
        line[at - j] = value + (line[at - hole - 1] - value) * j / (hole + 1)
    channel.offset += value * step_s / OFFSET_TIME_S
    channel.level += (value - channel.level) * 4 * step_s
    channel.high = max(value, channel.high * (1 - step_s))
    channel.low = min(value, channel.low * (1 - step_s))
    channel.velocity += (value - channel.velocity) * step_s


@inlined
def _confirm(magnitude: float, value: float, channel: Any, elapsed_s: float) -> float:
    """The magnitude to give now, or NaN while an excursion is in doubt."""
    channel.doubted = max(channel.doubted, magnitude)
    channel.push = max(channel.push, abs(channel.velocity))
    reach = max(channel.high, -channel.low)
    is_brief = abs(value) < _BALANCE * reach and channel.push < _LARGEST_PUSH
    is_balanced = min(channel.high, -channel.low) >= _BALANCE * channel.doubted
    if channel.doubted < _SLIGHT or is_balanced or is_brief:
        confirmed = float(channel.doubted)
    elif channel.doubt_s < _LONGEST_DOUBT_S:
        channel.doubt_s += elapsed_s
        return np.nan
    else:
        confirmed = SHIFTED
        channel.offset += channel.level
        channel.level = channel.high = channel.low = channel.velocity = 0.0
        channel.begun = 0
    channel.doubted = channel.push = channel.doubt_s = 0.0
    return confirmed


@vectorised
def _largest(phases: NDArray[np.float64], line: NDArray[np.float64], first: int) -> float:
    window = line[first:]
    largest = 0.0
    for phase in range(len(phases)):
        total = 0.0
        for j in range(phases.shape[1]):
            total += phases[phase, j] * window[j]
        largest = max(largest, abs(total))
    return largest
