"""A record's spectrum, for people to hold the modes against."""

import numpy as np
import scipy

from spanwatch.models.arrays import Floats

_SEGMENTS, _POINTS = 12, 900


def mean_spectrum(
    values: Floats, rate_hz: float, lowest_hz: float, highest_hz: float
) -> tuple[Floats, Floats]:
    """Frequencies and decibels (Welch 1967), on a logarithmic grid. Each channel counts alike."""
    rows, total = np.arange(len(values)), np.zeros(1)
    for column in values.T:
        is_there = np.isfinite(column)
        filled = np.interp(rows, rows[is_there], column[is_there])
        size = max(128, len(values) // _SEGMENTS)
        frequencies, powers = scipy.signal.welch(filled, rate_hz, nperseg=size, detrend="linear")
        is_shown = (frequencies >= lowest_hz) & (frequencies <= highest_hz)
        total = total + powers[is_shown] / (powers[is_shown].sum() or 1.0)
    frequencies = frequencies[is_shown]
    cells = (_POINTS * np.log(frequencies / lowest_hz) / np.log(highest_hz / lowest_hz)).astype(int)
    _, cells, counts = np.unique(cells, return_inverse=True, return_counts=True)
    means = np.maximum(np.bincount(cells, total) / counts, 1e-300)
    return np.bincount(cells, frequencies) / counts, 10 * np.log10(means / means.max())
