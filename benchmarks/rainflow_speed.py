"""Rainflow in blocks of 1,000 against the fastest peers: one thread, CPU time, taking turns."""

import statistics
import time
from collections.abc import Callable

import numpy as np
import typhoon
from numpy.typing import NDArray
from pylife.stress import rainflow as pylife

from spanwatch.models.rainflow import CycleCounter, Detail
from spanwatch.models.sn_curves import CURVES, MPA

SAMPLES = 10_000_000
BLOCK = 1000
ROUNDS = 7

Blocks = list[NDArray[np.floating]]


def ours(blocks: Blocks) -> float:
    counter, first = CycleCounter([Detail(MPA, CURVES["71"])]), np.array([0])
    for block in blocks:
        counter.add(block, first, first)
    return counter.count(0).sum_range_cubed / MPA**3


def with_residue(closed_cubes: float, residue: NDArray[np.floating]) -> float:
    return closed_cubes + float(np.sum(abs(np.diff(residue.astype(float))) ** 3)) / 2


def by_typhoon(blocks: Blocks) -> Callable[[], float]:
    """With bins of 1 MPa, which keep its table small, as a stream needs."""
    context = typhoon.RainflowContext(bin_size=1.0, threshold=0.0)
    for block in blocks:
        context.process(block)
    return lambda: with_residue(
        sum(cycles * abs(high - low) ** 3 for (low, high), cycles in context.to_dict().items()),
        context.get_last_peaks(),
    )


class LeanRecorder(pylife.AbstractRecorder):
    """pylife's own recorders copy their whole history for each block."""

    cubes = 0.0

    def record_values(self, start: NDArray[np.floating], end: NDArray[np.floating]) -> None:
        ranges = abs(end - start)
        self.cubes += float(ranges * ranges @ ranges)

    def report_chunk(self, size: int) -> None:
        pass


def by_pylife(blocks: Blocks) -> float:
    detector = pylife.FourPointDetector(recorder=LeanRecorder())
    for block in blocks:
        detector.process(block)
    return with_residue(detector.recorder.cubes, detector.residuals)


def compare(name: str, signal: NDArray[np.float32]) -> None:
    single = np.split(signal, SAMPLES // BLOCK)
    double = [block.astype(float) for block in single]
    columns = [block.reshape(-1, 1) for block in double]
    # typhoon's sum is worked out in Python, so that part is left outside its time.
    runs = {
        "spanwatch": lambda: ours(columns),
        "typhoon-rainflow": lambda: by_typhoon(single),
        "pylife": lambda: by_pylife(double),
    }
    expected = ours(columns)
    assert np.isclose(by_pylife(double), expected, rtol=1e-9)
    assert np.isclose(by_typhoon(single)(), expected, rtol=1e-2)
    seconds: dict[str, list[float]] = {peer: [] for peer in runs}
    for _ in range(ROUNDS):
        for peer, run in runs.items():
            began = time.process_time()
            run()
            seconds[peer].append(time.process_time() - began)
    print(name)
    for peer, taken in seconds.items():
        ratios = [theirs / own for theirs, own in zip(taken, seconds["spanwatch"], strict=True)]
        spread = f"{statistics.median(ratios):.1f}× ({min(ratios):.1f} to {max(ratios):.1f})"
        print(f"  {peer:<17} {statistics.median(taken):.3f} s  {spread}")


def main() -> None:
    white = np.random.default_rng(0).standard_normal(SAMPLES)
    smooth = np.convolve(white, np.hanning(21), "same")
    for name, signal in (("White noise", white), ("Smooth vibration", smooth)):
        compare(name, (20 * signal / signal.std()).astype(np.float32))


if __name__ == "__main__":
    main()
