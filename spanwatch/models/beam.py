"""A uniform Euler-Bernoulli beam on pinned supports."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_TERMS_A_SPAN = 20


def bending_frequencies(
    spans: Sequence[float], bending_stiffness: float, mass: float, count: int
) -> NDArray[np.float64]:
    """The lowest frequencies in Hz of a beam that is continuous over `spans`.

    One span has f_n = n²·π/(2L²)·√(EI/m). For more, the Rayleigh-Ritz method holds the sine
    shapes of the whole length at rest over the inner supports.
    """
    length = sum(spans)
    orders = np.arange(1, _TERMS_A_SPAN * len(spans) + count + 1)
    free = orders**2 * np.pi / (2 * length**2) * np.sqrt(bending_stiffness / mass)
    supports = np.cumsum(spans)[:-1]
    at_supports = np.sin(np.outer(orders, supports) * np.pi / length)
    shapes = np.linalg.qr(at_supports, mode="complete").Q[:, len(supports) :]
    return np.asarray(np.linalg.svd(free[:, None] * shapes, compute_uv=False)[::-1][:count])
