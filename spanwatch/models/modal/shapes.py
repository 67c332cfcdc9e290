"""Mode shapes: how alike two are, and how they are scaled."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.models.arrays import Complexes, Floats


def mac(first: NDArray[Any], second: NDArray[Any]) -> Floats:
    """The modal assurance criterion (Allemang and Brown 1982) of each row with each row."""
    sizes = np.outer((abs(first) ** 2).sum(axis=1), (abs(second) ** 2).sum(axis=1))
    return np.asarray(abs(first.conj() @ second.T) ** 2 / np.maximum(sizes, 1e-300))


def turned(shape: Complexes) -> Complexes:
    """In the complex plane, so that its real part is largest."""
    return np.asarray(shape * np.exp(-0.5j * np.angle(shape @ shape)))


def unit_shape(shape: Floats) -> Floats:
    """Of length 1, with its largest component positive. NaN stays."""
    return np.asarray(
        shape / np.sqrt(np.nansum(shape**2)) * np.sign(shape[np.nanargmax(abs(shape))])
    )
