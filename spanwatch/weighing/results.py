"""Weights under the keys of the JSON output, and as the vehicles of a scale."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from spanwatch.models.trains import Train
from spanwatch.weighing.weights import GROUP_M, TANDEM_M, Doubt, Weight

# Where a group's axles are not known, it has as many as keep each under the usual legal load.
_USUAL_AXLE = {"road": 115e3, "rail": 250e3}
_CLOSEST_M = 0.5


def described(weight: Weight) -> dict[str, Any]:
    return {
        "trusted": not weight.doubts,
        "doubts": [each.value for each in weight.doubts],
        "gross_kn": round(weight.gross / 1e3, 1),
        "axle_loads_kn": (weight.loads / 1e3).round(1).tolist(),
        "axle_spacings_m": weight.spacings.round(2).tolist(),
        "grouped": weight.is_grouped,
        "speed_m_s": round(weight.speed, 2),
        "lane": weight.lane,
        "gross_error": round(min(weight.error, 1.0), 3),
        "misfit": round(min(weight.misfit, 1.0), 3),
    }


def unweighed(doubts: Iterable[Doubt]) -> dict[str, Any]:
    unknown = ("gross_kn", "axle_loads_kn", "axle_spacings_m", "grouped", "speed_m_s", "lane")
    told = {"trusted": False, "doubts": [each.value for each in doubts]}
    return told | dict.fromkeys((*unknown, "gross_error", "misfit")) | {"other_vehicles": []}


def of_passage(weights: Sequence[Weight]) -> dict[str, Any]:
    """The heaviest vehicle, and with it the other trucks."""
    heaviest = max(weights, key=lambda each: each.gross)
    others = [described(each) for each in weights if each.is_truck and each is not heaviest]
    return described(heaviest) | {"other_vehicles": others}


def axles_of(weight: Weight, traffic: str) -> Train:
    """Each group's load in even parts, so that no group is taken for one overloaded axle.

    Its positions count from the weight's first load.
    """
    positions, loads = np.cumsum([0.0, *weight.spacings]), weight.loads
    if not weight.is_grouped:
        groups = np.cumsum([0, *(weight.spacings >= GROUP_M)])
        return Train("", positions, (np.bincount(groups, loads) / np.bincount(groups))[groups])
    counts = np.array([math.ceil(each / _USUAL_AXLE[traffic]) for each in loads])
    places = np.concatenate(
        [
            x + TANDEM_M * (np.arange(n) - (n - 1) / 2)
            for x, n in zip(positions, counts, strict=True)
        ]
    )
    gaps = np.maximum(np.diff(places), _CLOSEST_M)
    return Train("", np.cumsum([places[0], *gaps]), np.repeat(loads / counts, counts))
