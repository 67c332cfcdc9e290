"""Which stretches of a band show the structure's own vibration.

Under a train or a lorry a deck shows the load's rhythm and mass, and not its own modes. So loud
frames are left out, but for the ringing that follows them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spanwatch.models.arrays import Bools, Floats
from spanwatch.models.modal.filters import Singles

FRAME = 32
# Loudness is a frame's energy over the quiet energy, which this share of the frames stays under.
_QUIET_SHARE = 0.3
# Steady vibration is seldom this loud: the first if it is broad noise, the second if one mode.
_LOUD_NOISE, _LOUD_MODE = 2.5, 16.0
# Between the two, the limit grows with the spread of the quiet energy, to this power.
_OF_SPREAD = 1.2
# Steady vibration passes a limit above this now and then, so a load must pass that one by far.
_SURE_LIMIT = 5.0
_LOUDEST_RINGING = 300.0
_TAPER = np.hanning(FRAME + 2)[1:-1, None]


@dataclass(frozen=True, eq=False)
class Verdict:
    """`weights` are by sample, and `energy` is as in `Covariances`.

    `is_loaded` marks the frames that are so loud that the lower bands should not hear them.
    """

    weights: Singles
    is_loaded: Bools
    energy: tuple[float, float] = (0.0, 0.0)


@dataclass(eq=False)
class Gate:
    """`levels` has a row for each recent chunk: each reference's quiet energy, then the ratio of
    the quiet loudness to the least. `last` is the last frame's loudness."""

    levels: Singles
    last: float = 0.0

    @classmethod
    def empty(cls, references: int) -> Self:
        return cls(np.zeros((0, references + 1), np.float32))

    def judge(self, references: Singles, is_used: Bools, remembered: int) -> Verdict:
        """Of one chunk, against so many before it. The weights even out slow changes in level."""
        counts = is_used.reshape(-1, FRAME).sum(axis=1)
        frames = (references * is_used[:, None]).reshape(len(counts), FRAME, -1)
        energies = np.einsum("fsr,fsr->fr", frames, frames) / np.maximum(counts, 1)[:, None]
        whole = energies[2 * counts >= counts.max()]
        if not (own := _quiet(whole)).any():
            return Verdict(np.zeros(len(is_used), np.float32), np.zeros(len(counts), bool))
        newest = np.append(own, _spread(whole @ _scales(own), 0.0, _QUIET_SHARE))
        self.levels = np.vstack([self.levels[1 - remembered :], newest.astype(np.float32)])
        levels, spreads = self.levels[:, :-1].astype(float), np.sort(self.levels[:, -1])
        scales = _scales(quiet := _quiet(levels) * (own > 0))
        spread = float(spreads[(len(spreads) - 1) // 2]) * _spread(levels @ scales, 0.05, 0.45)

        loudness = energies @ scales
        limit = min(_LOUD_NOISE * spread**_OF_SPREAD, _LOUD_MODE)
        is_loud, is_load = loudness > limit, loudness > limit * max(1, limit / _SURE_LIMIT)
        before, self.last = np.append(self.last, loudness[:-1]), float(loudness[-1])
        is_near_load = np.convolve(is_load, np.ones(5))[2:-2] > 0
        if is_loud.any():
            is_ringing = _ringing(is_loud, (loudness < before) & (loudness < _LOUDEST_RINGING))
            is_loud &= ~is_ringing
            is_loud[:-1] |= is_loud[1:]  # A load begins to act before it is loud.
            # Ringing is loud at a few frequencies, and leaves the chances at the others alone.
            broad = loudness[is_ringing] * _flatness(frames[is_ringing], scales)
            loudness[is_ringing] = np.maximum(1, broad)
        kept = counts * ~is_loud
        weights = (is_used & ~np.repeat(is_loud, FRAME)) / np.sqrt(quiet.sum())
        energy = kept @ loudness, kept @ loudness**2
        return Verdict(weights.astype(np.float32), is_loud & is_near_load, energy)


def _ringing(is_loud: Bools, is_fading: Bools) -> Bools:
    """The loud frames from which it fades without a break, to quiet or to the chunk's end."""
    is_ringing = is_loud & is_fading
    for at in reversed(range(len(is_loud) - 1)):
        is_ringing[at] &= is_ringing[at + 1] or not is_loud[at + 1]
    return is_ringing


def _flatness(frames: Singles, scales: Floats) -> Floats:
    """About 1 for broad noise, and near 0 for a few pure tones."""
    powers = abs(np.fft.rfft(frames * _TAPER, axis=1)[:, 1:]) ** 2 @ scales
    middle = np.sort(powers, axis=1)[:, FRAME // 4 - 1]
    return np.asarray(np.minimum(1, 2 * middle / np.maximum(powers.mean(axis=1), 1e-300)))


def _scales(quiet: Floats) -> Floats:
    """What turns the references' energies into a loudness."""
    is_alive = quiet > 0
    return np.asarray(is_alive / np.where(is_alive, quiet * is_alive.sum(), 1))


def _spread(loudness: Floats, low: float, high: float) -> float:
    """The ratio of two quantiles."""
    ordered = np.sort(loudness)
    return float(ordered[int(high * len(ordered))] / max(ordered[int(low * len(ordered))], 1e-9))


def _quiet(energies: Floats) -> Floats:
    """Each column's quiet energy, among the rows in which it has any."""
    ordered = np.sort(energies, axis=0)
    silent = (ordered == 0).sum(axis=0)
    rows = silent + (_QUIET_SHARE * (len(ordered) - silent)).astype(int)
    return np.asarray(ordered[np.minimum(rows, len(ordered) - 1), np.arange(len(rows))])
