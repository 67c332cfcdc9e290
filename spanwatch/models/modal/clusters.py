"""Poles that stay put as the model order grows, each order giving at most one to a cluster.

After Reynders, Houbrechts and De Roeck 2012, Mechanical Systems and Signal Processing 29, with
distances measured in each pole's own bandwidth.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Complexes, Floats, Ints
from spanwatch.models.modal.shapes import mac
from spanwatch.models.modal.subspace import Poles

# Two poles are alike within this share of their decay rate plus this share of their frequency.
_OF_DECAY, _OF_FREQUENCY = 0.5, 0.002
_LEAST_MAC = 0.9


@dataclass(frozen=True, eq=False)
class Cluster:
    """Its poles, and the shape of the one that lies most in their middle."""

    orders: Ints
    frequencies: Floats
    damping: Floats
    shape: Complexes
    strength: float

    @property
    def frequency(self) -> float:
        return float(np.median(self.frequencies))

    @property
    def damping_ratio(self) -> float:
        return float(np.median(self.damping))


def clusters(models: Sequence[Poles], fewest: int) -> Iterator[Cluster]:
    """Those with poles of at least `fewest` orders, the fullest first."""
    orders = np.concatenate([np.full(len(each.damping), each.order) for each in models])
    frequencies, damping, shapes, strengths = (
        np.concatenate([getattr(each, name) for each in models])
        for name in ("frequencies", "damping", "shapes", "strengths")
    )
    roots = frequencies * (1j - damping)
    reach = frequencies * (_OF_DECAY * abs(damping) + _OF_FREQUENCY)
    distances = np.maximum(
        abs(np.subtract.outer(roots, roots)) / np.minimum.outer(reach, reach),
        (1 - mac(shapes, shapes)) / (1 - _LEAST_MAC),
    )
    nearness = np.maximum(0, 1 - distances**2)
    while len(orders) and (support := nearness.sum(axis=1)).max() > 1:
        middle = support.argmax()
        near = np.argsort(-nearness[middle], kind="stable")[: np.count_nonzero(nearness[middle])]
        own = near[np.unique(orders[near], return_index=True)[1]]
        nearness[own], nearness[:, own] = 0, 0
        if len(own) >= fewest:
            strength = float(np.median(strengths[own]))
            yield Cluster(orders[own], frequencies[own], damping[own], shapes[middle], strength)
