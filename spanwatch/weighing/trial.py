"""One lane calibrated from a known vehicle's runs, with the checks that this needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.errors import InputError
from spanwatch.models.trains import Train
from spanwatch.twin.twin import Twin, twin_of
from spanwatch.weighing.calibration import Run, measured, scaled
from spanwatch.weighing.fitting import SLOWEST
from spanwatch.weighing.scale import on_twin, twin_way
from spanwatch.weighing.search import BOUNDS
from spanwatch.weighing.timing import blank_way, placed, speed_by_pattern
from spanwatch.weighing.view import Strains
from spanwatch.weighing.ways import Way

_SPEED_RATIO, _SPEEDS_AGREE, _MOST_MISFIT = 1.08, 0.1, 0.12
# A real bridge's strain lies within this factor of its twin's.
_LIKE_THE_TWIN = 2.0


@dataclass(frozen=True, eq=False)
class Given:
    """One run as it was recorded. `name` is what a message calls it."""

    name: str
    strains: Strains
    speed: float | None


@dataclass(frozen=True, eq=False)
class Trial:
    """`factors` are the measured strains over the twin's, for the gauges that it knows."""

    way: Way
    runs: list[Run]
    misfits: list[float]
    factors: dict[str, float]
    warnings: list[str]


def calibrate(
    bridge: Bridge, given: Sequence[Given], vehicle: Train, lane: int, *, uses_twin: bool = False
) -> Trial:
    """All runs have the same gauges. With `uses_twin`, the twin has them all. Raises InputError."""
    twin, gauges = twin_of(bridge), given[0].strains.gauges
    fastest, known = BOUNDS[bridge.traffic].fastest, on_twin(twin, gauges)
    speeds = np.exp(np.arange(np.log(SLOWEST), np.log(fastest), np.log(_SPEED_RATIO)))
    warnings: list[str] = []
    factors: dict[str, float] = {}

    def place(run: Given, way: Way, only: Sequence[str]) -> Run:
        tried = np.array([run.speed]) if run.speed else speeds
        return placed(run.strains.only(only), way, vehicle, tried)

    if twin and known and (guide := twin_way(twin, known, lane)):
        runs = [place(each, guide, known) for each in given]
        for each, run in zip(given, runs, strict=True):
            other = guide.mirrored(twin.length)
            warnings += _against_twin(
                twin, each, vehicle, (guide, run), (other, place(each, other, known))
            )
        way, ratios = scaled(guide, runs, vehicle)
        factors = dict(zip(known, ratios.tolist(), strict=True))
        if not 1 / _LIKE_THE_TWIN < (usual := float(np.median(ratios))) < _LIKE_THE_TWIN:
            fix = "Check the vehicle's loads, the gauges' units and the lane's share."
            warnings.append(f"The gauges read {usual:.3g} times the twin's strain. {fix}")
        runs = [replace(run, strains=x.strains) for run, x in zip(runs, given, strict=True)]
        way = way if uses_twin else measured(guide, runs, vehicle)
    elif uses_twin:
        raise InputError(f"--twin: lane {lane} does not load the twin. Leave the flag out.")
    else:
        speed = _speed(given[0], vehicle, fastest, warnings)
        if not (room := blank_way(given[0].strains, vehicle, speed, lane)):
            raise InputError(
                f"{given[0].name}: at {3.6 * speed:.0f} km/h, the vehicle takes longer to pass "
                "than the strain lasts. Check --speed and the vehicle's spacings."
            )
        way = measured(room[0], [room[1]], vehicle)
        runs = [room[1], *(place(each, way, gauges) for each in given[1:])]
        way = measured(way, runs, vehicle) if len(runs) > 1 else way
    misfits = [run.misfit(way, vehicle) for run in runs]
    if not (misfit := max(misfits)) <= _MOST_MISFIT:
        raise InputError(
            f"{given[int(np.argmax(misfits))].name}: the lines leave {100 * misfit:.0f} % of its "
            "strain unexplained. Check the vehicle and --speed. Each run must be steady, alone on "
            "the bridge, and in the same lane."
        )
    return Trial(replace(way, is_calibrated=True), runs, misfits, factors, warnings)


def _speed(run: Given, vehicle: Train, fastest: float, warnings: list[str]) -> float:
    found = speed_by_pattern(run.strains, vehicle, fastest)
    if not (speed := run.speed or found):
        raise InputError(
            f'{run.name}: the strain does not tell the speed. Give it, as in --speed "50 km/h".'
        )
    if found and abs(found / speed - 1) > _SPEEDS_AGREE:
        warnings.append(
            f"{run.name}: the axles' pattern shows {3.6 * found:.0f} km/h, not {3.6 * speed:.0f}. "
            "Check --speed and the vehicle's spacings."
        )
    return speed


def _against_twin(
    twin: Twin, given: Given, vehicle: Train, *accounts: tuple[Way, Run]
) -> list[str]:
    """The accounts are those of the lane's direction, and of the other one."""
    own, other = (run.misfit(scaled(way, [run], vehicle)[0], vehicle) for way, run in accounts)
    if other < own / 2 and own > _MOST_MISFIT / 2:
        lane = accounts[0][0].lane
        end = "towards" if twin.traffic.is_reverse(lane) else "away from"
        raise InputError(
            f"{given.name}: the vehicle ran against lane {lane}, which runs {end} x = 0. Give its "
            "--lane, or correct reverse_lanes under [loads]."
        )
    if own <= _MOST_MISFIT:
        return []
    return [
        f"{given.name}: the twin's lines leave {100 * own:.0f} % of the strain unexplained. Check "
        "the gauges' positions and the speed, and that the vehicle ran steadily and alone."
    ]
