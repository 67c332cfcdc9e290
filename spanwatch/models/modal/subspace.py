"""Covariance-driven stochastic subspace identification, SSI-cov.

Peeters and De Roeck 1999, Mechanical Systems and Signal Processing 13(6). Covariances are indexed
by channel, reference and lag.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from spanwatch.models.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Poles:
    """The oscillating poles of one model order. `shapes` has a row for each.

    Frequencies are shares of the rate. A pole's strength is the norm of its part of the weighted
    Hankel matrix.
    """

    order: int
    frequencies: Floats
    damping: Floats
    shapes: Complexes
    strengths: Floats


@dataclass(frozen=True, eq=False)
class Realisation:
    """Models of all orders from one QR decomposition (Döhler and Mevel 2012, MSSP 31).

    `states` turns covariances with the past references into an output matrix.
    """

    singular_values: Floats
    states: Floats
    _triangle: Floats
    _shifted: Floats

    def poles(self, order: int, outputs: Floats) -> Poles:
        """`outputs` is the output matrix of the highest order."""
        system = linalg.solve_triangular(
            self._triangle[:order, :order], self._shifted[:order, :order], check_finite=False
        )
        roots, vectors = np.linalg.eig(system)
        kept = np.flatnonzero(roots.imag > 0)
        exponents = np.log(roots[kept].astype(complex))
        inputs = np.linalg.solve(vectors, np.diag(self.singular_values[:order]))
        return Poles(
            order,
            abs(exponents) / (2 * np.pi),
            -exponents.real / abs(exponents),
            (outputs[:, :order] @ vectors[:, kept]).T.astype(complex),
            np.linalg.norm(inputs[kept], axis=1),
        )


def hankel(covariances: Floats, rows: int, columns: int) -> Floats:
    """The future against the past: block (i, j) has the lag i + j + 1."""
    blocks = covariances[:, :, 1 + np.add.outer(np.arange(rows), np.arange(columns))]
    return blocks.transpose(2, 0, 3, 1).reshape(rows * len(covariances), -1)


def toeplitz(covariances: Floats, rows: int) -> Floats:
    """The future against itself: block (i, j) has the lag i − j."""
    earlier = covariances[:, :, rows - 1 : 0 : -1].transpose(1, 0, 2)
    lags = np.concatenate([earlier, covariances[:, :, :rows]], axis=2)
    blocks = lags[:, :, rows - 1 + np.subtract.outer(np.arange(rows), np.arange(rows))]
    return blocks.transpose(2, 0, 3, 1).reshape(rows * len(covariances), -1)


def realise(
    matrix: Floats, channels: int, order: int, roots: tuple[Floats, Floats] | None = None
) -> Realisation:
    """From a Hankel matrix, up to this order or to its rank.

    `roots` are the Cholesky factors of the future's and the past's own covariances. With them the
    singular values are canonical correlations, so that a weak mode counts like a strong one
    (Van Overschee and De Moor 1996, Subspace Identification for Linear Systems, 3.3).
    """
    if roots:
        matrix = _solved(roots[0], _solved(roots[1], matrix.T).T)
    size = matrix.shape[1]
    squares, right = linalg.eigh(
        matrix.T @ matrix, subset_by_index=(size - order, size - 1), check_finite=False
    )
    is_real = squares > 1e-14 * squares[-1]
    singular_values, right = np.sqrt(squares[is_real][::-1]), right[:, is_real][:, ::-1]
    left, states = matrix @ right / singular_values, right
    later = left[channels:]
    if roots:
        later = _solved(roots[0][:-channels, :-channels], (roots[0] @ left)[channels:])
        states = linalg.solve_triangular(roots[1], right, lower=True, trans="T")
    basis, triangle = np.linalg.qr(left[:-channels])
    return Realisation(singular_values, states / singular_values, triangle, basis.T @ later)


def _solved(lower: Floats, matrix: Floats) -> Floats:
    return np.asarray(linalg.solve_triangular(lower, matrix, lower=True, check_finite=False))
