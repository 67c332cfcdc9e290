"""Samples in, covariances out, in bands of two octaves that each have a quarter of the last's rate.

Samples are taken in chunks of a fixed size, so the sums do not depend on how they arrive.
"""

from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.modal.covariances import Covariances, lagged_products, mixing
from spanwatch.models.modal.filters import DECIMATION, Singles, at_rest, split
from spanwatch.models.modal.gate import FRAME, Gate

FEWEST_SAMPLES = 400
_CHUNK = 512
# The quiet energy is taken over this many chunks in the top band, and half as many in each next.
_MOST_LEVELS, _FEWEST_LEVELS = 64, 4
# All channels pause while one is absent, for up to this many chunks. Then they go on without it.
_PATIENCE = 32


def band_count(samples: float) -> int:
    """As many as a record of this length can fill."""
    count = 0
    while samples >= FEWEST_SAMPLES * DECIMATION**count:
        count += 1
    return count


@dataclass(eq=False)
class _Band:
    """`past` holds the last references and their weights, and `memory` is the filters'.

    `absences` counts the chunks that each channel has missed since it first worked.
    """

    sums: Covariances
    waiting: Singles
    memory: Floats
    past: Singles
    gate: Gate
    absences: Ints

    @classmethod
    def empty(cls, channels: int) -> Self:
        sums = Covariances.empty(channels)
        _, references, lags = sums.products.shape
        waiting = np.zeros((0, channels), np.float32)
        past, gate = np.zeros((lags, references + 1), np.float32), Gate.empty(references)
        return cls(sums, waiting, at_rest(channels), past, gate, np.zeros(channels, np.int64))

    def state(self) -> dict[str, Any]:
        """Without the sums while they are empty, which is when the last window's are in use."""
        state = asdict(self)
        if not self.sums.pairs.any():
            del state["sums"], state["past"]
        return state

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {"gate": Gate(**state["gate"])}
        parts |= {"sums": Covariances(**state["sums"])} if "sums" in state else {}
        return replace(cls.empty(state["memory"].shape[1]), **state | parts)

    def add(self, values: Singles, depth: int) -> Singles:
        """Takes whole frames. Returns the next band's samples, with NaN for what was left out."""
        channels, lags = values.shape[1], len(self.past)
        high, low = split(values, self.memory)
        is_usable = np.ones(len(low), bool)
        is_working = np.fmax.reduce(values) > np.fmin.reduce(values)
        if (is_hole := np.isnan(values)).any():
            is_missing = is_hole.reshape(-1, DECIMATION, channels).sum(axis=1) > DECIMATION // 2
            present = (~is_missing).sum(axis=0) * is_working
            is_working &= 2 * present >= present.max()
            is_usable = ~is_missing[:, is_working].any(axis=1)
            low[is_missing] = np.nan
        is_absent = ~is_working & (self.sums.presence > 0) & is_working.any()
        self.absences += is_absent
        is_awaited = is_absent & (self.absences <= _PATIENCE // DECIMATION**depth)
        is_used = np.repeat(is_usable & is_working.any() & ~is_awaited.any(), DECIMATION)
        high *= is_working
        references = high @ mixing(channels)
        verdict = self.gate.judge(references, is_used, max(_FEWEST_LEVELS, _MOST_LEVELS >> depth))
        weights = verdict.weights
        self.sums.energy += verdict.energy
        low[np.repeat(verdict.is_loaded, FRAME // DECIMATION)] = np.nan

        weighted = np.column_stack([references * weights[:, None], weights])
        both = np.concatenate([self.past, weighted])
        self.past = both[-lags:].copy()
        self.sums.products += lagged_products(high * weights[:, None], both[:, :-1], lags)
        pairs = np.correlate(both[:, -1].astype(float), weights.astype(float))[:0:-1]
        self.sums.pairs += pairs
        self.sums.presence += pairs[0] * is_working
        return low


class Correlator:
    def __init__(self, channels: int, bands: int) -> None:
        self._origins = np.full(channels, np.nan)
        self._has_origins = False
        self._bands = [_Band.empty(channels) for _ in range(bands)]

    def add(self, values: Floats) -> None:
        """A row for each sample, with NaN for a missing one."""
        if not self._has_origins and len(values):
            # Counted from its first value, a channel needs no more than single precision.
            firsts = values[np.isnan(values).argmin(axis=0), np.arange(values.shape[1])]
            self._origins = np.where(np.isnan(self._origins), firsts, self._origins)
            self._has_origins = not np.isnan(self._origins).any()
        self._pass_down((values - self._origins).astype(np.float32), is_last=False)

    def close(self) -> list[Covariances]:
        """The sums, from the top band down. It starts anew, and keeps only what is quiet."""
        channels = len(self._origins)
        self._pass_down(np.zeros((0, channels), np.float32), is_last=True)
        sums = [band.sums for band in self._bands]
        self._bands = [replace(_Band.empty(channels), gate=each.gate) for each in self._bands]
        self._origins, self._has_origins = np.full(channels, np.nan), False
        return sums

    def state(self) -> dict[str, Any]:
        return {"origins": self._origins, "bands": [band.state() for band in self._bands]}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        correlator = cls(len(state["origins"]), 0)
        correlator._origins = state["origins"]
        correlator._bands = [_Band.restored(band) for band in deepcopy(state["bands"])]
        return correlator

    def _pass_down(self, values: Singles, *, is_last: bool) -> None:
        for depth, band in enumerate(self._bands):
            band.waiting = waiting = np.concatenate([band.waiting, values])
            if whole := len(waiting) - len(waiting) % (FRAME if is_last else _CHUNK):
                chunks = np.split(waiting[:whole], range(_CHUNK, whole, _CHUNK))
                values = np.concatenate([band.add(chunk, depth) for chunk in chunks])
                band.waiting = waiting[whole:].copy()
            elif is_last:
                values = values[:0]
            else:
                return
