"""Whether the spectrum has a peak where a pole lies. A filter's edge has poles too, but no peak."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spanwatch.models.arrays import Complexes, Floats
from spanwatch.models.modal.covariances import LAGS
from spanwatch.models.modal.filters import high_pass_power

_BINS, _LOWEST = 4 * LAGS, 0.04
# Of Parzen's window (Priestley 1981, Spectral Analysis and Time Series, 6.2.4): the spectrum's
# relative variance in lags per sample, and its bandwidth as a share of the rate.
_VARIANCE, _BANDWIDTH = 0.539, 1.86 / LAGS
# A peak must stand over a logger's filter ripple of 1 dB, and over chance by so many deviations.
_RIPPLE, _DEVIATIONS = 1.25, 4.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The references' cross-spectra (Blackman and Tukey 1958) at shares of the rate."""

    shares: Floats
    matrices: Complexes
    samples: float

    @classmethod
    def of(cls, covariances: Floats, samples: float, highest: float) -> Self:
        shares = np.arange(LAGS) / (LAGS - 0.5)  # Parzen's window
        window = np.where(shares <= 0.5, 1 - 6 * shares**2 * (1 - shares), 2 * (1 - shares) ** 3)
        window[0] /= 2
        shares = np.fft.rfftfreq(_BINS).astype(float)
        is_kept = (shares >= _LOWEST) & (shares <= highest)
        half = np.fft.rfft(covariances[..., :LAGS] * window, _BINS).transpose(2, 0, 1)[is_kept]
        matrices = half + half.conj().transpose(0, 2, 1)
        return cls(
            shares[is_kept], matrices / high_pass_power(shares[is_kept])[:, None, None], samples
        )

    def has_peak(self, frequency: float, damping: float, shape: Complexes) -> bool:
        """Along this shape, with other shapes suppressed (Capon 1969, Proc. IEEE 57(8))."""
        solved = np.linalg.solve(self.matrices, shape[None, :, None])[..., 0]
        powers = 1 / abs(solved @ shape.conj())
        at = int(abs(self.shares - frequency).argmin())
        reach = round(_BINS * (2 * _BANDWIDTH + 4 * damping * frequency))
        flank = max(powers[max(0, at - reach) : at + 1].min(), powers[at : at + reach + 1].min())
        chance = np.exp(_DEVIATIONS * np.sqrt(_VARIANCE * LAGS / self.samples))
        return bool(powers[at] > _RIPPLE * chance * flank)
