"""The first guess of a vehicle."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, rfft

from spanwatch.models.arrays import Bools, Floats
from spanwatch.weighing.fitting import SLOWEST, Mover
from spanwatch.weighing.view import View

_SPEED_RATIO = 1.15


class Scan:
    """One axle at every speed and time on every way, as a bank of matched filters."""

    def __init__(self, view: View, fastest: float) -> None:
        count, whole_s = len(view.times_s), view.step_s * len(view.times_s)
        slowest = min(max(SLOWEST, view.ways[0].length / whole_s / 2), fastest / 2)
        self._view = view
        self._speeds = np.exp(np.arange(np.log(slowest), np.log(fastest), np.log(_SPEED_RATIO)))
        travelled = np.outer(self._speeds, np.fft.fftfreq(2 * count) * 2 * whole_s)
        kernels = np.array([way.at(way.middle + travelled) for way in view.ways])
        self._kernels, window = rfft(kernels).conj(), rfft(np.ones(count), 2 * count)
        sums = irfft(self._kernels * window)[..., :count]
        self._sizes = irfft(rfft(kernels**2).conj() * window)[..., :count] - sums**2 / count

    def best(self, left: Floats, weights: Floats, among: Bools | bool = True) -> Mover:
        """For these terms, with a weight for each component."""
        view, count = self._view, len(self._view.times_s)
        signals = rfft(view.in_time(left[:, : count - 1]) * weights[:, None] ** 2, 2 * count)
        sums = irfft((self._kernels * signals[:, None]).sum(axis=1))[..., :count].clip(0)
        sizes = np.einsum("wcst,c->wst", self._sizes, weights**2)
        sizes = sizes + 1e-6 * sizes.max()
        way, speed, time = found = np.unravel_index((among * sums**2 / sizes).argmax(), sums.shape)
        place, load = np.array([view.ways[way].middle]), np.array([sums[found] / sizes[found]])
        return Mover(int(way), float(view.times_s[time]), float(self._speeds[speed]), place, load)

    def away_from(self, movers: Sequence[Mover]) -> Bools:
        """For each way and time, whether none of these is near."""
        times_s, ways = self._view.times_s, self._view.ways
        is_away = np.ones((len(ways), 1, len(times_s)), bool)
        for each in movers:
            is_away[each.way] &= abs(each.travelled(times_s)) > ways[each.way].length / 3
        return is_away

    def by_delays(self) -> Mover:
        """One axle at the speed and on the way at which any load explains the most."""
        view, count = self._view, len(self._view.times_s)
        spectra = rfft(view.in_time(view.terms), 2 * count)
        shared = abs((self._kernels * spectra[:, None]).sum(axis=1)) ** 2
        powers = (abs(self._kernels) ** 2).sum(axis=1)
        powers += 1e-5 * powers.max(axis=2, keepdims=True)
        explained = (shared / powers).sum(axis=2)
        is_best = explained == explained.max()
        return self.best(view.terms, np.ones(len(spectra)), is_best[..., None])
