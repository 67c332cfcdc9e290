"""What an update has learned, with its bands, and in the form of the JSON output."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from spanwatch.bridges.adjustments import Adjustments
from spanwatch.learning.parameters import OVERALL, Parameters
from spanwatch.learning.posterior import Z_95, Posterior
from spanwatch.models.arrays import Floats

# Two causes whose effects are as alike as this cannot be told apart.
_ALIKE, _MOST_NAMED = 0.97, 6


@dataclass(frozen=True)
class Band:
    """A share with its 95 % band. One that is not informed is little more than its prior."""

    share: float
    low: float
    high: float
    is_informed: bool

    @classmethod
    def of(cls, logarithm: float, deviation: float, is_informed: bool) -> "Band":
        logarithms = (logarithm + side * Z_95 * deviation for side in (0, -1, 1))
        share, low, high = (round(math.exp(min(each, 10.0)), 4) for each in logarithms)
        return cls(share, low, high, bool(is_informed))


@dataclass(frozen=True, eq=False)
class Update:
    """`first_frequency_hz` is the first bending frequency of the twin with the adjustments."""

    adjustments: Adjustments
    stiffness: Band
    first_frequency_hz: float
    details: dict[str, Any]

    def described(self) -> dict[str, Any]:
        return self.details | {
            "first_frequency_hz": self.first_frequency_hz,
            "adjustments": self.adjustments.model_dump(mode="json"),
        }


class Learned:
    """`state` is against the file, and `change` is since then, where there is a baseline."""

    def __init__(
        self, parameters: Parameters, state: Posterior, change: Posterior | None, doubt: float
    ) -> None:
        self._parameters, self._state, self._change = parameters, state, change
        self._mean, self._covariance = state.mean.copy(), state.covariance.copy()
        self._covariance[OVERALL, OVERALL] += doubt**2
        self._is_informed = state.is_informed
        if change:
            self._mean += change.mean
            self._covariance += change.covariance
            self._is_informed = self._is_informed | change.is_informed
        self.stiffness = self._band(parameters.overall, OVERALL)

    def overall(self) -> dict[str, Any]:
        return self._shares(self._parameters.overall, OVERALL)

    def regions(self) -> list[dict[str, Any]]:
        parameters, units = self._parameters, np.eye(self._parameters.count)
        return [
            {"name": region.name, "span": region.span, "from_m": region.start, "to_m": region.end}
            | self._shares(units[OVERALL] + units[at], at)
            for at, region in zip(parameters.of_regions.tolist(), parameters.regions, strict=True)
        ]

    def supports(self, levels: Posterior) -> list[dict[str, Any]]:
        """A support that the file takes as rigid has a give, and no share."""
        parameters, listed = self._parameters, []
        for number, (at, name) in enumerate(
            zip(parameters.of_supports.tolist(), parameters.supports, strict=True)
        ):
            band = vars(self._band(np.eye(parameters.count)[at], at))
            if parameters.is_rigid[number]:
                band = band | dict.fromkeys(("share", "low", "high"))
                ends = _ends(self._mean[at], self._covariance[at, at] ** 0.5)
                gives = 1e9 * parameters.units[number] * np.maximum(ends, 0)
            else:
                shares = np.array([band["share"], band["high"], band["low"]])
                gives = 1e9 / parameters.springs[number] / np.maximum(shares, 1e-4)
            sunk = 1e3 * _ends(levels.mean[1 + number], levels.deviations[1 + number])
            listed.append(
                {"name": name, **band}
                | _keyed(("give_mm_mn", "give_low_mm_mn", "give_high_mm_mn"), gives)
                | _keyed(("settlement_mm", "settlement_low_mm", "settlement_high_mm"), sunk)
                | {"is_settlement_informed": bool(levels.is_informed[1 + number])}
            )
        return listed

    def notes(self) -> list[str]:
        """On what the sensors cannot tell, or cannot tell apart."""
        names, slopes = self._parameters.names, (self._change or self._state).whitened
        lengths = np.linalg.norm(slopes, axis=0)
        directions = slopes / np.maximum(lengths, 1e-30)
        alike = abs(directions.T @ directions) > _ALIKE
        pairs = [
            f"{names[one]} from {names[other]}"
            for one, other in combinations(np.flatnonzero(lengths[: len(names)] >= 1), 2)
            if alike[one, other]
        ]
        unseen = [name for name, length in zip(names, lengths, strict=False) if length < 1]
        said = ["Frequencies cannot tell stiffness from mass, so the band allows for the mass."]
        if pairs:
            said.append(f"The sensors cannot tell {_listed(pairs, 'pairs')}.")
        if unseen:
            said.append(f"The sensors say little of {_listed(unseen, 'places')}.")
        return said

    def _band(self, weights: Floats, at: int) -> Band:
        deviation = float(weights @ self._covariance @ weights) ** 0.5
        return Band.of(float(weights @ self._mean), deviation, self._is_informed[at])

    def _shares(self, weights: Floats, at: int) -> dict[str, Any]:
        since = None
        if change := self._change:
            deviation = float(weights @ change.covariance @ weights) ** 0.5
            since = vars(Band.of(float(weights @ change.mean), deviation, change.is_informed[at]))
        return vars(self._band(weights, at)) | {"since_baseline": since}


def described_prestress(levels: Posterior) -> dict[str, Any]:
    shares = np.maximum(1 + _ends(levels.mean[0], levels.deviations[0]), 0)
    return _keyed(("share", "low", "high"), shares) | {"is_informed": bool(levels.is_informed[0])}


def _ends(mean: float, deviation: float) -> Floats:
    return np.array([mean + side * Z_95 * deviation for side in (0, -1, 1)])


def _keyed(keys: tuple[str, str, str], values: Floats) -> dict[str, Any]:
    return dict(zip(keys, np.round(values, 4).tolist(), strict=True))


def _listed(names: list[str], what: str) -> str:
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f"; and {more} more {what}" if more > 0 else "")
