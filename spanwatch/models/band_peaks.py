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

from spanwatch.models.compiled import compiled, vectorised

# The offset follows the signal this slowly, which leaves 0.3 Hz and above within 3 %.
OFFSET_TIME_S = 20.0
# Above this share of the rate, a frequency cannot be told from its mirror image.
USABLE_SHARE = 0.4

_ATTENUATION_DB = 50.0
_STOP_OVER_EDGE = 1.9
# A crest lies within half a step of a point: 1 - cos(π/24) is 0.9 %.
_POINTS_A_CYCLE = 24
_LONGEST_MENDED_S = 0.01

# What each channel carries from block to block, beside the samples that the filter spans.
CHANNEL_FIELDS = (("offset", "f8", np.nan), ("filled", "i8", 0), ("hole", "i8", 0))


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
        A hole of up to 10 ms, or of one sample, is bridged by a straight line.
        """
        pull = 1 - math.exp(-1 / (OFFSET_TIME_S * self.rate_hz))
        mendable = max(1, int(_LONGEST_MENDED_S * self.rate_hz))
        return _filter(
            values, columns, rows, channels, histories, self.phases, self.stride, pull, mendable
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
    pull: float,
    mendable: int,
) -> NDArray[np.float64]:
    length = phases.shape[1]
    magnitudes = np.empty((len(values), len(columns)))
    line = np.empty(length + len(values))
    for k in range(len(columns)):
        channel, history = channels[rows[k]], histories[rows[k]]
        for j in range(length):
            line[j] = history[j]
        for i in range(len(values)):
            at = length + i
            value = values[i, columns[k]] - channel.offset
            magnitudes[i, k] = np.nan
            if np.isnan(value):
                line[at] = 0.0
                channel.hole += 1
                continue
            channel.offset += pull * value
            line[at] = value
            hole, channel.hole = channel.hole, 0
            if hole > min(mendable, length - 2):
                channel.filled = 0
            elif hole:
                before = line[at - hole - 1]
                for j in range(1, hole + 1):
                    line[at - j] = value + (before - value) * j / (hole + 1)
                channel.filled += hole
            channel.filled += 1
            if channel.filled >= length and channel.filled % stride == 0:
                magnitudes[i, k] = _largest(phases, line, at + 1 - length)
        for j in range(length):
            history[j] = line[len(values) + j]
    return magnitudes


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
