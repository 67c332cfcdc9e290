"""A linear fit that forgives outliers and expects few causes, and what it supports."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanwatch.models.arrays import Bools, Floats

Z_95 = 1.96
_DATA_FREEDOM, _PRIOR_FREEDOM, _ROUNDS = 4.0, 2.0, 15
# A parameter is needed if doing without it costs this many deviations. Among twenty, noise
# passes it about once in a hundred fits.
NEEDED = 3.5


@dataclass(frozen=True, eq=False)
class Posterior:
    """`is_informed` where the data have at least halved the prior's variance."""

    mean: Floats
    covariance: Floats
    is_informed: Bools
    whitened: Floats

    @cached_property
    def deviations(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    def supported(self, allowed: Bools, kept: Bools) -> Floats:
        """The mean if only the `kept`, and those of the `allowed` that the data need, are not 0.

        They are chosen one at a time (Miller 2002, chapter 3).
        """
        rest = ~kept
        while rest.any():
            precision = np.linalg.inv(self.covariance[np.ix_(rest, rest)])
            pulls = precision @ self.mean[rest]
            gains = pulls**2 / precision.diagonal() * allowed[rest]
            if gains.max() < NEEDED**2:
                return np.asarray((self.mean - self.covariance[:, rest] @ pulls) * ~rest)
            rest[np.flatnonzero(rest)[gains.argmax()]] = False
        return self.mean


def solve(
    slopes: Floats, values: Floats, deviations: Floats, priors: Floats, is_sparse: Bools
) -> Posterior:
    """For values = slopes·x, with priors of mean 0 and these deviations.

    The errors, and the priors that are sparse, have Student's distribution, as mixtures of normal
    ones whose variances are estimated in turn (Tipping and Lawrence 2005).
    """
    scaled, targets = slopes * priors / deviations[:, None], values / deviations
    weights, variances = np.ones(len(values)), np.ones(len(priors))
    for _ in range(_ROUNDS):
        covariance = np.linalg.inv((scaled.T * weights) @ scaled + np.diag(1 / variances))
        mean = covariance @ (scaled.T @ (weights * targets))
        is_informed = covariance.diagonal() < variances / 2
        misses = targets - scaled @ mean
        weights = np.minimum((_DATA_FREEDOM + 1) / (_DATA_FREEDOM + misses**2), 1.0)
        wider = (_PRIOR_FREEDOM + mean**2 + covariance.diagonal()) / (_PRIOR_FREEDOM + 1)
        variances = np.where(is_sparse, wider, 1.0)
    return Posterior(mean * priors, covariance * np.outer(priors, priors), is_informed, scaled)
