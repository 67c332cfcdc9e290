"""Other accounts of the same strain: a vehicle in another lane, or at another speed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spanwatch.weighing.fitting import FASTEST, PRICE, SLOWEST, Fit, Mover
from spanwatch.weighing.search import Bounds, settled

_SPEED_FACTORS = (0.6, 0.8, 1.15, 1.35)


def rivals(fit: Fit, at: int, bounds: Bounds) -> Iterator[Fit]:
    """Each has as many vehicles, and another in the place of this one."""
    mover, ways = fit.movers[at], fit.view.ways
    own, trials = ways[mover.way], []
    for number, way in enumerate(ways):
        if way is not own:
            ratio = float(np.linalg.norm(own.values) / np.linalg.norm(way.values))
            loads = mover.loads * ratio * np.sqrt(own.step / way.step)
            moved = replace(mover, way=number, places=mover.places + way.middle - own.middle)
            trial = fit.with_mover(at, replace(moved, loads=loads))
            if trial.score < fit.score + 20 * PRICE:
                trials.append(trial)
    if not fit.view.has_delays:
        trials += [fit.with_mover(at, _faster(mover, own.middle, x)) for x in _SPEED_FACTORS]
        trials = [each if each.movers[at].speed == mover.speed else settled(each, at, bounds)
                  for each in trials]  # fmt: skip
    for trial in trials:
        trial = trial.refined(4)
        if len(trial.movers) == len(fit.movers):
            yield trial


def _faster(mover: Mover, middle: float, factor: float) -> Mover:
    """Its axles pass the middle at the same times, and leave the same area under the strain."""
    return replace(
        mover,
        speed=float(np.clip(mover.speed * factor, SLOWEST, FASTEST)),
        places=middle + (mover.places - middle) * factor,
        loads=mover.loads * factor,
    )
