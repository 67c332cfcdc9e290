"""The modes of one band. Its block rows, its orders and its thresholds follow from its samples."""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Bools, Floats
from spanwatch.models.modal.clusters import Cluster, clusters
from spanwatch.models.modal.covariances import Covariances, mixing
from spanwatch.models.modal.filters import FLAT_UNTIL
from spanwatch.models.modal.peaks import Spectrum
from spanwatch.models.modal.shapes import turned, unit_shape
from spanwatch.models.modal.subspace import Poles, hankel, realise, toeplitz

# As shares of the band's rate. Neighbouring bands overlap, and the top one reaches higher.
LOWEST, HIGHEST, HIGHEST_OF_ALL = 0.085, 0.41, 0.47
_FEWEST_SAMPLES, _FEWEST_ROWS = 200, 6
# The block rows are as many as keep the canonical correlations of noise under this.
_MOST_CHANCE = 0.55
_MOST_ORDER, _ORDERS, _STABLE_SHARE = 80, 12, 0.6
_LEAST_DAMPING, _MOST_DAMPING, _DEVIATIONS = 0.001, 0.12, 5.0
# A channel is left out if it has less than this share of the best one's samples.
_LEAST_PRESENCE = 0.9
# Relative to a reference's variance, what single precision cannot tell from nothing.
_FLOOR, _SPREAD = 1e-5, 2.0


@dataclass(frozen=True, eq=False)
class Mode:
    """`shape` is real and of length 1, with NaN for a channel that did not work.

    `frequency_scatter_hz` is the standard deviation among the model `orders` that have the mode.
    """

    frequency_hz: float
    damping_ratio: float
    shape: Floats
    frequency_scatter_hz: float
    damping_scatter: float
    orders: tuple[int, ...]
    poles_hz: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class BandModes:
    """`poles` has those of every order, stable or not, as rows of order, frequency and damping."""

    lowest_hz: float
    highest_hz: float
    modes: list[Mode]
    tones_hz: list[float]
    poles: Floats


def band_modes(sums: Covariances, rate_hz: float, *, is_top: bool) -> BandModes | None:
    """None if the band has too few samples."""
    if sums.samples < _FEWEST_SAMPLES or not np.isfinite(sums.products).all():
        return None
    highest = HIGHEST_OF_ALL if is_top else HIGHEST
    is_working = sums.presence >= _LEAST_PRESENCE * sums.presence.max()
    products = sums.products.astype(float) / sums.pairs[0]
    basis = _basis(products, sums.presence / sums.presence.max())
    if not (size := basis.shape[1]):
        return None
    to_references = mixing(len(products)).astype(float) @ basis
    outputs = np.einsum("crk,rs->csk", products, basis)
    own = np.einsum("cr,csk->rsk", to_references, outputs)
    # Holes thin out the pairs of samples at longer lags, which would pass for damping.
    thinning = np.maximum(sums.pairs / sums.pairs[0], 0.05)

    # The largest canonical correlation of noise, for each block row: the edge of a random
    # matrix's singular values, with room for the tail that a Hankel matrix adds.
    per_row = (2 * np.sqrt(size) + 2) ** 2 / sums.samples
    rows = int(np.clip(_MOST_CHANCE**2 / per_row, _FEWEST_ROWS, len(thinning) // 2))
    chance = np.sqrt(rows * per_row)
    # The edges of holes spread power over the band, in ripples that must not count as peaks.
    own[:, :, 0] += (_FLOOR + _SPREAD * (1 - thinning[1])) * np.eye(size)
    roots = _root(toeplitz(own, rows)), _root(toeplitz(own.transpose(1, 0, 2), rows))
    most = min(_MOST_ORDER, (rows - 1) * size)
    model = realise(hankel(own / thinning, rows, rows), size, most, roots)
    orders = _orders(model.singular_values, chance, step=min(size, 2))

    if not orders:
        return None
    observed = hankel(outputs / thinning, 1, rows) @ model.states
    observed = np.vstack([to_references.T @ observed, observed])
    models = [model.poles(order, observed) for order in orders]
    spectrum = Spectrum.of(own, sums.samples, 0.5 if is_top else FLAT_UNTIL)
    modes, tones_hz = [], []
    candidates = [_candidates(each, size, chance) for each in models]
    for cluster in clusters(candidates, int(np.ceil(_STABLE_SHARE * len(models)))):
        frequency, damping = cluster.frequency, cluster.damping_ratio
        if not (
            LOWEST <= frequency <= highest
            and spectrum.has_peak(frequency, max(damping, 0), cluster.shape)
        ):
            continue
        if _is_undamped(cluster, rows, sums.samples):
            tones_hz.append(frequency * rate_hz)
        else:
            modes.append(_mode(cluster, models, size, is_working, rate_hz))
    poles = [[np.full(len(e.damping), e.order), e.frequencies * rate_hz, e.damping] for e in models]
    return BandModes(LOWEST * rate_hz, highest * rate_hz, modes, tones_hz, np.hstack(poles).T)


def _orders(correlations: Floats, chance: float, step: int) -> range:
    """From the number of states that are stronger than chance upward, the highest first."""
    needed = int(np.count_nonzero(correlations > chance))
    last = min(len(correlations), needed + needed % 2 + step * _ORDERS)
    return range(last, max(1, min(needed, last - 4) - 1), -step)[:_ORDERS]


def _basis(products: Floats, presence: Floats) -> Floats:
    """Mixes of the references that have unit variance, without dead and repeated ones.

    A channel that comes and goes would show each mode with a second shape, so its reference is
    used only if there is no better one.
    """
    mixes = mixing(len(products)).astype(float)
    covariance = mixes.T @ products[:, :, 0]
    lacks = np.where(presence > 0, 1 - presence, 0) @ abs(mixes)
    is_alive = np.diag(covariance) > 0
    is_alive &= lacks <= lacks[is_alive].min(initial=np.inf)
    scales = is_alive / np.sqrt(np.where(is_alive, np.diag(covariance), 1))
    variances, directions = np.linalg.eigh(covariance * np.outer(scales, scales))
    is_kept = variances > _FLOOR
    return np.asarray(scales[:, None] * directions[:, is_kept] / np.sqrt(variances[is_kept]))


def _root(covariance: Floats) -> Floats:
    """Cholesky's factor, with as much added to the diagonal as rounding has taken from it."""
    try:
        return np.asarray(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        lack = _FLOOR - 2 * min(0, np.linalg.eigvalsh(covariance)[0])
        return np.asarray(np.linalg.cholesky(covariance + lack * np.eye(len(covariance))))


def _candidates(poles: Poles, size: int, chance: float) -> Poles:
    """Those that are stronger than chance and can be a structure's, as the references see them."""
    kept = (poles.strengths > chance) & (abs(poles.damping) < _MOST_DAMPING)
    return Poles(
        poles.order,
        poles.frequencies[kept],
        poles.damping[kept],
        poles.shapes[kept, :size],
        poles.strengths[kept],
    )


def _is_undamped(cluster: Cluster, rows: int, samples: float) -> bool:
    """A decay is none if the record is too short to show it, or if noise could feign it.

    Noise tilts a tone's covariance by about (1 − s) / (s √(rows · samples)) a lag, at strength s.
    """
    feigned = (1 / cluster.strength - 1) / np.sqrt(rows * samples)
    least = max(1 / samples, _DEVIATIONS * feigned) / (2 * np.pi * cluster.frequency)
    return bool(cluster.damping_ratio < max(_LEAST_DAMPING, least))


def _mode(
    cluster: Cluster, models: list[Poles], size: int, is_working: Bools, rate_hz: float
) -> Mode:
    """Each channel's part of the shape is the median over the cluster's poles."""
    by_order, shapes = {each.order: each for each in models}, []
    middle = turned(cluster.shape)
    for order, frequency in zip(cluster.orders.tolist(), cluster.frequencies, strict=True):
        poles = by_order[order]
        shape = poles.shapes[abs(poles.frequencies - frequency).argmin()]
        shapes.append((shape[size:] / np.vdot(middle, shape[:size])).real)
    return Mode(
        cluster.frequency * rate_hz,
        cluster.damping_ratio,
        unit_shape(np.where(is_working, np.median(shapes, axis=0), np.nan)),
        float(cluster.frequencies.std() * rate_hz),
        float(cluster.damping.std()),
        tuple(cluster.orders.tolist()),
        tuple((cluster.frequencies * rate_hz).tolist()),
    )
