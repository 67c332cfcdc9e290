"""Sums of lagged products in one band, which are all that identification needs of the samples."""

from dataclasses import dataclass
from functools import cache
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from spanwatch.models.arrays import Floats
from spanwatch.models.modal.filters import Singles

LAGS = 128
MOST_REFERENCES = 8

_Real = TypeVar("_Real", np.float32, np.float64)


@dataclass(eq=False)
class Covariances:
    """`products[c, r, k]` sums channel c times reference r, k samples earlier.

    Samples are weighted, and `pairs[k]` sums the products of the weights. `presence` is each
    channel's part of `pairs[0]`. `energy` holds Σ n·e and Σ n·e² over frames of n samples with
    the mean energy e.
    """

    products: Singles
    pairs: Floats
    presence: Floats
    energy: Floats

    @classmethod
    def empty(cls, channels: int) -> Self:
        """With few channels, shapes do little to part close modes, so the lags reach further."""
        lags = LAGS if channels > 2 else 2 * LAGS
        products = np.zeros((channels, min(channels, MOST_REFERENCES), lags), np.float32)
        return cls(products, np.zeros(lags), np.zeros(channels), np.zeros(2))

    @property
    def samples(self) -> float:
        """How many samples of equal energy they are worth (Kish 1965, Survey Sampling)."""
        return float(self.energy[0] ** 2 / self.energy[1]) if self.energy[1] else 0.0


@cache
def mixing(channels: int) -> Singles:
    """Channels by references. Each channel is in one, so that no local mode goes unseen.

    The weights are irregular in sign and size, so that a mode's shape cancels in few of them.
    """
    if channels <= MOST_REFERENCES:
        return np.eye(channels, dtype=np.float32)
    at = np.arange(channels)
    irregular = (at**2 * (np.sqrt(5) - 1) / 2) % 1 - 0.5
    weights = np.zeros((channels, MOST_REFERENCES), np.float32)
    weights[at, at % MOST_REFERENCES] = np.copysign(0.75, irregular) + irregular
    return weights


def lagged_products(
    values: NDArray[_Real], references: NDArray[_Real], lags: int
) -> NDArray[_Real]:
    """Σ values[t, c] · references[t − k, r] by c, r and k. References begin `lags` rows earlier."""
    size = fft.next_fast_len(len(references), real=True)
    later = fft.rfft(values.T, size).conj()
    earlier = fft.rfft(references.T, size)
    return np.asarray(fft.irfft(later[:, None] * earlier, size)[..., lags:0:-1])
