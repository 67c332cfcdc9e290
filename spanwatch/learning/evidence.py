"""How well each case explains the changes: its marginal likelihood (Kass and Raftery 1995)."""

import numpy as np
from scipy.special import betaln, log_ndtr, logsumexp

from spanwatch.learning.changes import Changes
from spanwatch.learning.suspects import Predicted
from spanwatch.models.arrays import Floats

# Errors have Student's distribution, so that no one value can rule a cause out.
_FREEDOM = 10.0
_LOG_NORMALISER = -float(betaln(_FREEDOM / 2, 0.5) + np.log(_FREEDOM) / 2)
# A case stands for sizes within about this share of its own.
_SIZE_SCATTER = 0.3
# From half to twice that size. Else a large case's wide errors would explain any small change.
_REACH = (-0.5 / _SIZE_SCATTER, 1.0 / _SIZE_SCATTER)
# The mix of traffic and the scale move all responses alike, by about this share.
COMMON_RESPONSE = 0.015
_ROUNDS = 3
# A change of this many deviations is noticed half of the time.
_NOTICED = 3.0
# A change that nothing explains moves some of the values, by so many deviations.
_ANY_SIZES = np.array([3.0, 10, 30, 100, 300, 1000])


def evidence(changes: Changes, predicted: Predicted) -> tuple[Floats, Floats]:
    """Each case's logarithm of the evidence, and the factor on its amount that fits best.

    That factor and the responses' common one are integrated out by Laplace's method.
    """
    variances = changes.deviations**2 + predicted.doubts**2
    scales = np.sqrt(variances)
    misses = (changes.values - predicted.means) / scales
    sized = _SIZE_SCATTER * predicted.means / scales
    at = changes.of("response")
    common = COMMON_RESPONSE / scales[:, at]
    squares = misses**2 / (1 + sized**2)
    squares[:, at] /= 1 + common**2
    least, most = _REACH[0], np.full(len(misses), _REACH[1])
    if predicted.cases.suspects[0].kind in (
        "hanger",
        "seized bearing",
    ):  # No more than all is lost.
        most = np.minimum(most, (1 / abs(predicted.cases.amounts) - 1) / _SIZE_SCATTER)
    for _ in range(_ROUNDS):
        weights = (_FREEDOM + 1) / (_FREEDOM + squares)
        by_size, by_common = weights * sized, weights[:, at] * common
        first, second = 1 + _dot(by_size, sized), 1 + _dot(by_common, common)
        mixed = _dot(by_common, sized[:, at])
        pulls = _dot(by_size, misses), _dot(by_common, misses[:, at])
        determinant = first * second - mixed**2
        size = np.clip((second * pulls[0] - mixed * pulls[1]) / determinant, least, most)
        shift = (pulls[1] - mixed * size) / second
        left = misses - size[:, None] * sized
        left[:, at] -= shift[:, None] * common
        squares = left**2
    fit = np.sum(_log_density(squares) - np.log(scales / changes.deviations), axis=1)
    return fit - 0.5 * (size**2 + shift**2 + np.log(determinant)), 1 + _SIZE_SCATTER * size


def noticeability(changes: Changes, predicted: Predicted) -> Floats:
    """The logarithm of the chance that each case would have been noticed.

    A diagnosis is asked for only then, so what the sensors cannot see is no answer.
    """
    scaled = predicted.means / changes.deviations
    return np.asarray(log_ndtr(np.sqrt(_dot(scaled, scaled)) - _NOTICED))


def evidence_of_anything(changes: Changes) -> float:
    """Of a change in which each family of values, and each value in it, moves by chance."""
    scales = np.hypot(changes.deviations, COMMON_RESPONSE * (changes.families == "response"))
    squares = (changes.values / scales) ** 2
    stays = np.exp(_log_density(squares))
    moves = 1 / (np.pi * _ANY_SIZES[:, None] * (1 + squares / _ANY_SIZES[:, None] ** 2))
    shares = np.array([0.1, 0.3, 0.7])[:, None, None]
    logs = np.log((1 - shares) * stays + shares * moves)
    total = -float(np.log(scales / changes.deviations).sum())
    for family in np.unique(changes.families):
        within = changes.families == family
        moved = logsumexp(logs[..., within].sum(axis=2), b=1 / logs[..., 0].size)
        total += float(np.logaddexp(moved, _log_density(squares[within]).sum()) - np.log(2))
    return total


def _log_density(squares: Floats) -> Floats:
    return np.asarray(_LOG_NORMALISER - (_FREEDOM + 1) / 2 * np.log1p(squares / _FREEDOM))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))
