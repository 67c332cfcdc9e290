"""SSI-cov against pyOMA-2 on the same work: one thread, CPU time, taking turns.

Both go from the samples to the poles and shapes of every even order up to 60.
"""

import logging
import os
import statistics
import time
from collections.abc import Callable

import numpy as np
from scipy import signal

from spanwatch.models.arrays import Floats
from spanwatch.models.modal.covariances import lagged_products
from spanwatch.models.modal.identification import identify
from spanwatch.models.modal.subspace import hankel, realise

os.environ["TQDM_DISABLE"] = "1"
from pyoma2.functions import ssi

CHANNELS, RATE_HZ, SAMPLES, ROWS, ORDER, ROUNDS = 8, 100.0, 60_000, 40, 60, 9
TRUE_HZ, DAMPING = np.array([2.1, 5.3, 9.8, 15.2, 22.7, 31.4]), 0.015
PIECE = 1024 - 2 * ROWS


def record() -> Floats:
    random = np.random.default_rng(0)
    roots = np.exp(2 * np.pi * TRUE_HZ / RATE_HZ * (-DAMPING + 1j * np.sqrt(1 - DAMPING**2)))
    modal = [
        signal.lfilter([1], [1, -root], random.standard_normal(SAMPLES)).real for root in roots
    ]
    places = np.arange(1, CHANNELS + 1) / (CHANNELS + 1)
    shapes = np.sin(np.pi * np.outer(np.arange(1, len(roots) + 1), places))
    return np.transpose(modal) @ shapes + random.standard_normal((SAMPLES, CHANNELS))


def ours(values: Floats) -> Floats:
    """Rows of frequency and damping at the highest order. Pieces in single precision, as live."""
    lags = 2 * ROWS
    padded = np.vstack([np.zeros((lags, CHANNELS)), values]).astype(np.float32)
    pieces = (padded[first : first + lags + PIECE] for first in range(0, SAMPLES, PIECE))
    products = sum(lagged_products(each[lags:], each, lags).astype(float) for each in pieces)
    covariances = products / (SAMPLES - np.arange(lags))
    model = realise(hankel(covariances, ROWS, ROWS), CHANNELS, ORDER)
    outputs = hankel(covariances, 1, ROWS) @ model.states
    last = [model.poles(order, outputs) for order in range(2, ORDER + 1, 2)][-1]
    return np.column_stack([last.frequencies * RATE_HZ, last.damping])


def by_pyoma(values: Floats, method: str) -> Floats:
    matrix, _ = ssi.build_hank(values, values, ROWS, method)
    observed, systems, outputs, _ = ssi.SSI_fast(matrix, ROWS, ORDER, step=2)
    found = ssi.SSI_poles(observed, systems, outputs, ORDER, 1 / RATE_HZ, step=2, HC=False)
    return np.column_stack([found[0][:, -1], found[1][:, -1]])


def nearest(poles: Floats) -> Floats:
    """To each true mode."""
    apart = abs(poles[:, :1] / TRUE_HZ - 1) + abs(poles[:, 1:] - DAMPING)
    return poles[np.nanargmin(apart, axis=0)]


def main() -> None:
    logging.disable(logging.INFO)
    values = record()
    by_channel = np.ascontiguousarray(values.T)
    runs: dict[str, Callable[[], Floats]] = {
        "spanwatch": lambda: ours(values),
        "pyOMA-2, cov": lambda: by_pyoma(by_channel, "cov"),
        "pyOMA-2, cov_R": lambda: by_pyoma(by_channel, "cov_R"),
        "spanwatch, automatic": lambda: np.array(
            [[each.frequency_hz, each.damping_ratio] for each in identify(values, RATE_HZ).modes]
        ),
    }
    poles = {name: nearest(run()) for name, run in runs.items()}
    times: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            start = time.process_time()
            run()
            times[name].append(time.process_time() - start)
    own_s = statistics.median(times["spanwatch"])
    print(f"{CHANNELS} channels, {SAMPLES} samples, {ROWS} block rows, orders up to {ORDER}")
    for name in runs:
        taken_s = statistics.median(times[name])
        apart = abs(poles[name] / poles["spanwatch"] - 1).max(axis=0)
        print(
            f"{name:21} {taken_s:6.3f} s {taken_s / own_s:5.1f}×   frequencies within "
            f"{apart[0]:.4%} of the first, damping within {apart[1]:.2%}"
        )
    assert np.allclose(poles["spanwatch"][:, 0], poles["pyOMA-2, cov"][:, 0], rtol=1e-3)
    assert np.allclose(poles["spanwatch"][:, 1], poles["pyOMA-2, cov"][:, 1], rtol=0.05)


if __name__ == "__main__":
    main()
