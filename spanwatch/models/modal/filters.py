"""The two filters that part a band from the next lower one. Frequencies are shares of the rate."""

import numpy as np
from numpy.typing import NDArray

from spanwatch.models.arrays import Floats
from spanwatch.models.compiled import compiled

DECIMATION = 4
# The anti-aliasing filter is flat up to this share of the lower band's rate.
FLAT_UNTIL = 0.45
_HIGH_PASS, _HIGH_SECTIONS, _LOW_SECTIONS = 0.05, 2, 4
_MEAN_SAMPLES, _FADE = 32, 0.7
# A Butterworth high-pass, and an elliptic low-pass with 0.05 dB of ripple and 70 dB of rejection.
# They are written out because scipy.signal takes half a second to import. A test designs them anew.
SECTIONS = np.array(
    [
        [0.662015837203, -1.32403167441, 0.662015837203, 1.0, -1.47967421693, 0.555821543282],
        [1.0, -2.0, 1.0, 1.0, -1.70096433194, 0.788499739815],
        [0.00160086353232, 0.00196132015078, 0.00160086353232, 1.0, -1.40445771744, 0.515443360931],
        [1.0, -0.534273366799, 1, 1.0, -1.40701651571, 0.656785337593],
        [1.0, -1.07230142135, 1, 1.0, -1.41890041177, 0.819974056494],
        [1.0, -1.22437346318, 1, 1.0, -1.45301772891, 0.945612130955],
    ]
)

Singles = NDArray[np.float32]


def at_rest(channels: int) -> Floats:
    """The filters' memory: two rows for each section, the last input, and the recent mean."""
    return np.zeros((2 * (_HIGH_SECTIONS + _LOW_SECTIONS) + 2, channels))


def split(values: Singles, memory: Floats) -> tuple[Singles, Singles]:
    """The high-passed samples and the decimated ones. A hole fades to the recent mean."""
    high = np.empty_like(values)
    low = np.empty((len(values) // DECIMATION, values.shape[1]), np.float32)
    _split(values, SECTIONS, memory, high, low)
    return high, low


def high_pass_power(shares: Floats) -> Floats:
    """|H|² of the high-pass, a Butterworth filter by the bilinear transform."""
    ratios = (np.tan(np.pi * shares) / np.tan(np.pi * _HIGH_PASS)) ** (4 * _HIGH_SECTIONS)
    return np.asarray(ratios / (1 + ratios))


@compiled
def _split(values: Singles, sections: Floats, memory: Floats, high: Singles, low: Singles) -> None:
    last, mean, passing = memory[-2], memory[-1], np.empty(values.shape[1])
    for row in range(len(values)):
        for channel in range(len(last)):
            if np.isnan(values[row, channel]):
                last[channel] = mean[channel] + _FADE * (last[channel] - mean[channel])
            else:
                last[channel] = values[row, channel]
                mean[channel] += (last[channel] - mean[channel]) / _MEAN_SAMPLES
        for at in range(len(sections)):
            b0, b1, b2 = sections[at, 0], sections[at, 1], sections[at, 2]
            a1, a2 = sections[at, 4], sections[at, 5]
            if at in (0, _HIGH_SECTIONS):
                for channel in range(len(last)):
                    passing[channel] = last[channel]
            for channel in range(len(last)):
                given = passing[channel]
                out = b0 * given + memory[2 * at, channel]
                memory[2 * at, channel] = b1 * given - a1 * out + memory[2 * at + 1, channel]
                memory[2 * at + 1, channel] = b2 * given - a2 * out
                passing[channel] = out
            if at == _HIGH_SECTIONS - 1:
                for channel in range(len(last)):
                    high[row, channel] = passing[channel]
        if row % DECIMATION == DECIMATION - 1:
            for channel in range(len(last)):
                low[row // DECIMATION, channel] = passing[channel]
