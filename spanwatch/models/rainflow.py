"""Streaming rainflow counting and Miner's sum, for many channels at once.

The counting is that of ASTM E1049, 5.4.4. Reversals that have not closed stay on a stack between
blocks, and a result adds them as half cycles without using them up. So a result does not depend
on where the blocks were cut, or on how often it was asked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.models.compiled import compiled, inlined
from spanwatch.models.sn_curves import MPA, Curve

# Only a vibration that decays without noise for this many reversals fills the stack. Its
# innermost cycle is then closed early, as the next larger range would have closed it.
MOST_OPEN_REVERSALS = 2048

# Sixteen bins to each doubling from 1/8 MPa to 2048 MPa, which the top bits of a float index.
# The first bin takes all that is smaller, and the last all that is larger.
_BIN_SHIFT = 48
_FIRST_BIN = int(np.float64(0.125).view(np.int64) >> _BIN_SHIFT) - 1
_BINS = 14 * 16 + 2
BIN_EDGES = MPA * ((np.arange(_BINS + 1) + _FIRST_BIN) << _BIN_SHIFT).view(np.float64)
BIN_EDGES[0], BIN_EDGES[-1] = 0.0, np.inf

_TALLY = np.dtype(
    [("damage", "f8"), ("max_range", "f8"), ("cycles", "f8", _BINS), ("cubes", "f8", _BINS)]
)
_RATING = np.dtype(
    [
        ("stress_per_unit", "f8"),
        ("per_knee", "f8"),
        ("per_knee_cycles", "f8"),
        ("cutoff", "f8"),
        ("upper_slope", "i8"),
        ("lower_slope", "i8"),
    ]
)


@dataclass(frozen=True)
class Detail:
    """How a channel's values become damage.

    `partial_factor` is γFf·γMf. It scales the ranges for the damage, not the ranges reported.
    """

    stress_per_unit: float = 1.0
    curve: Curve | None = None
    partial_factor: float = 1.0
    prior_damage: float = 0.0

    def rating(self) -> tuple[float, float, float, float, int, int]:
        if (curve := self.curve) is None:
            return (self.stress_per_unit, 0.0, 0.0, np.inf, 0, 0)
        per_knee = self.partial_factor / curve.knee
        cutoff = curve.cutoff / self.partial_factor
        return (self.stress_per_unit, per_knee, 1 / curve.knee_cycles, cutoff, *curve.slopes)

    def damage(self, miner_sum: float, max_range: float) -> float | None:
        """The measured damage. A detail that is damaged already has no threshold left."""
        if self.curve is None:
            return None
        is_spared = max_range * self.partial_factor <= self.curve.threshold
        return 0.0 if is_spared and not self.prior_damage else miner_sum


@dataclass(frozen=True, eq=False)
class Count:
    """All cycles so far. `histogram` holds the cycles between the `BIN_EDGES`."""

    cycles: float
    max_range: float
    sum_range_cubed: float
    damage: float | None
    histogram: NDArray[np.float64]


class CycleCounter:
    """Counts one history for each detail. NaN and infinite samples are passed over."""

    def __init__(self, details: Sequence[Detail]) -> None:
        self.details = tuple(details)
        self._ratings = np.array([detail.rating() for detail in details], _RATING)
        self._tallies = np.zeros(len(details), _TALLY)
        self._stacks = np.zeros((len(details), MOST_OPEN_REVERSALS))
        self._depths = np.zeros(len(details), np.int64)

    def add(
        self, values: NDArray[np.float64], columns: NDArray[np.int64], channels: NDArray[np.int64]
    ) -> None:
        """Continue each of `channels` with the matching one of the `columns` of `values`."""
        _count(values, columns, channels, self._stacks, self._depths, self._ratings, self._tallies)

    def restart(self, channel: int) -> None:
        """End a history, so that no range spans the step between it and the next sample."""
        self._add_residue(channel, self._tallies[channel : channel + 1])
        self._depths[channel] = 0

    def last_value(self, channel: int) -> float:
        depth = self._depths[channel]
        return float(self._stacks[channel, depth - 1]) if depth else np.nan

    def count(self, channel: int) -> Count:
        tallies = self._tallies[channel : channel + 1].copy()
        self._add_residue(channel, tallies)
        miner_sum, max_range, cycles, cubes = tallies[0].item()
        damage = self.details[channel].damage(miner_sum, max_range)
        return Count(float(cycles.sum()), max_range, float(cubes.sum()), damage, cycles)

    def state(self, channel: int) -> dict[str, Any]:
        damage, max_range, cycles, cubes = self._tallies[channel].item()
        bins = np.flatnonzero(cycles)
        return {
            "rating": self._ratings[channel].item(),
            "reversals": self._stacks[channel, : self._depths[channel]].copy(),
            "damage": damage,
            "max_range": max_range,
            "bins": bins.astype(np.int16),
            "cycles": cycles[bins],
            "cubes": cubes[bins],
        }

    def restore(self, channel: int, state: dict[str, Any]) -> bool:
        """Continue from a state. Returns whether the detail has changed since it was saved.

        After a change the past is rated anew, each bin at the cubic mean of its ranges.
        """
        self._depths[channel] = depth = len(state["reversals"])
        self._stacks[channel, :depth] = state["reversals"]
        tally, rating = self._tallies[channel], self._ratings[channel]
        has_changed: bool = tuple(state["rating"]) != rating.item()
        scale = rating["stress_per_unit"] / state["rating"][0]
        if has_changed:
            ranges = np.cbrt(state["cubes"] / state["cycles"]) / state["rating"][0]
            _tally_all(ranges, state["cycles"], rating, tally)
        else:
            tally["damage"] = state["damage"]
            tally["cycles"][state["bins"]] = state["cycles"]
            tally["cubes"][state["bins"]] = state["cubes"]
        tally["max_range"] = state["max_range"] * scale
        return has_changed

    def _add_residue(self, channel: int, tallies: NDArray[np.void]) -> None:
        ranges = np.abs(np.diff(self._stacks[channel, : self._depths[channel]]))
        _tally_all(ranges, np.full(len(ranges), 0.5), self._ratings[channel], tallies[0])


@compiled
def _count(
    values: NDArray[np.float64],
    columns: NDArray[np.int64],
    channels: NDArray[np.int64],
    stacks: NDArray[np.float64],
    depths: NDArray[np.int64],
    ratings: Any,
    tallies: Any,
) -> None:
    turns = np.empty(len(values) + 1)
    for k in range(len(columns)):
        channel = channels[k]
        stack, depth = stacks[channel], depths[channel]
        rating, tally = ratings[channel], tallies[channel]
        for i in range(_find_turns(values, columns[k], turns)):
            point = turns[i]
            # The top of the stack is only the furthest point so far, and may go further.
            if depth > 0 and point == stack[depth - 1]:
                continue
            if depth > 1 and (point > stack[depth - 1]) == (stack[depth - 1] > stack[depth - 2]):
                depth -= 1
            while depth > 1:
                inner = abs(stack[depth - 1] - stack[depth - 2])
                if abs(point - stack[depth - 1]) < inner and depth < MOST_OPEN_REVERSALS:
                    break
                if depth == 2:
                    _tally(inner, 0.5, rating, tally)
                    stack[0] = stack[1]
                    depth = 1
                else:
                    _tally(inner, 1.0, rating, tally)
                    depth -= 2
            stack[depth] = point
            depth += 1
        depths[channel] = depth


@inlined
def _find_turns(values: NDArray[np.float64], column: int, turns: NDArray[np.float64]) -> int:
    """Fill `turns` with a column's first sample, its reversals and its last sample."""
    found, last, direction = 0, np.nan, 0
    for i in range(len(values)):
        value = values[i, column]
        if value == last or not np.isfinite(value):
            continue
        # No branch on the direction: in noise it cannot be predicted.
        heading = int(value > last) - int(value < last)
        turns[found] = last
        found += heading != direction
        last, direction = value, heading
    turns[found] = last
    return found + int(np.isfinite(last))


@inlined
def _tally(span: float, cycles: float, rating: Any, tally: Any) -> None:
    """Add cycles to the histogram and to Miner's sum; EN 1993-1-9, A.5."""
    stress = span * rating.stress_per_unit
    index = int(np.float64(stress / MPA).view(np.int64) >> _BIN_SHIFT) - _FIRST_BIN
    index = min(max(index, 0), _BINS - 1)
    tally.cycles[index] += cycles
    tally.cubes[index] += cycles * stress * stress * stress
    tally.max_range = max(tally.max_range, stress)
    if stress >= rating.cutoff:
        ratio = stress * rating.per_knee
        slope = rating.upper_slope if ratio >= 1.0 else rating.lower_slope
        tally.damage += cycles * ratio**slope * rating.per_knee_cycles


@compiled
def _tally_all(
    spans: NDArray[np.float64], cycles: NDArray[np.float64], rating: Any, tally: Any
) -> None:
    for i in range(len(spans)):
        _tally(spans[i], cycles[i], rating, tally)
