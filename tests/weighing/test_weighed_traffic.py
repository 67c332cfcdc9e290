"""Simulated traffic through the whole monitor, against the simulator's truth."""

from itertools import takewhile

import numpy as np
import pytest

from spanwatch.simulators.simulation import Simulation
from tests.rig import IS_LONG_STUDY, watch_blocks
from tests.weighing.roads import START_NS, block_from, calibrated, plain


def survey(name, duration_s, seed):
    """The outcome, the true trucks, and each vehicle that went on beside its true one."""
    simulation = Simulation(plain(name), "normal", START_NS, seed)
    outcome = watch_blocks(calibrated(name), block_from(simulation, duration_s).cut(20_000))
    crossings = list(takewhile(lambda x: x.start_s < duration_s, simulation.crossings()))

    def true(vehicle):
        entry_s = (vehicle.time_ns - START_NS) / 1e9
        return min(crossings, key=lambda x: abs(x.start_s - entry_s) + (x.lane != vehicle.lane))

    pairs = [(each, true(each)) for each in outcome.vehicles]
    return outcome, [each for each in crossings if each.is_weighed], pairs


@pytest.mark.study
@pytest.mark.parametrize("name", ["girder-road-30", "short", "three-spans"])
def test_95_percent_of_gross_weights_are_within_7_percent(name):
    outcome, trucks, pairs = survey(name, 10_800 if IS_LONG_STUDY else 300, seed=12)
    gross = np.array([sum(x.axle_loads_n) / y.train.loads.sum() - 1 for x, y in pairs])
    speeds = np.array([x.speed_m_s / y.speed_m_s - 1 for x, y in pairs])
    print(
        f"\n{name}: {len(pairs)} of {len(trucks)} trucks went on, "
        f"{outcome.reliability['bridge_doubted']} doubted {outcome.reliability['bridge_doubts']}. "
        f"Gross: {np.mean(abs(gross) < 0.07):.2%} within 7 %, mean {gross.mean():+.2%}, "
        f"{_spread(gross)}. Speed: {_spread(speeds)}. Mean weight "
        f"{np.mean([y.train.loads.sum() for _, y in pairs]) / 1e3:.0f} kN, of all trucks "
        f"{np.mean([y.train.loads.sum() for y in trucks]) / 1e3:.0f} kN."
    )
    for kind, errors in _load_errors(outcome, pairs).items():
        print(f"  {kind}: {len(errors)} vehicles, {_spread(np.concatenate(errors or [[np.nan]]))}")

    assert np.mean(abs(gross) < 0.07) >= 0.95
    assert np.mean(abs(speeds) < 0.05) >= 0.95
    assert len(pairs) > len(trucks) / 3
    assert len({id(true) for _, true in pairs}) == len(pairs)
    assert outcome.reliability["vehicles"] == outcome.reliability["bridge_weighed"] == len(pairs)
    days = max(outcome.reliability["observed_days"], 1 / 24)
    if len(pairs) >= 10:  # Fewer give the usual count of a road.
        assert outcome.reliability["trucks_per_day"] * days == pytest.approx(len(trucks), rel=0.25)
    assert not {"scale_drift", "vehicle_implausible"} & set(outcome.rules)


def _spread(errors):
    return f"95 % within {np.percentile(abs(errors), 95):.1%}, worst {abs(errors).max():.1%}"


def _load_errors(outcome, pairs):
    """Of the loads as they are told, where there are as many as the truck has."""
    told = [x for each in outcome.passages for x in (each.weighed, *each.weighed["other_vehicles"])]
    errors = {"axles": [], "groups": [], "wrong count of axles": [], "wrong count of groups": []}
    for vehicle, true in pairs:
        weight = min(
            (x for x in told if x["speed_m_s"] == vehicle.speed_m_s),
            key=lambda x: abs(1e3 * x["gross_kn"] - sum(vehicle.axle_loads_n)),
        )
        kind, loads = "groups" if weight["grouped"] else "axles", true.train.loads
        if weight["grouped"]:
            loads = np.bincount(np.cumsum([0, *(np.diff(true.train.positions) > 2)]), loads)
        if len(loads) == len(weight["axle_loads_kn"]):
            errors[kind].append(1e3 * np.array(weight["axle_loads_kn"]) / loads - 1)
        else:
            errors[f"wrong count of {kind}"].append([len(weight["axle_loads_kn"]) / len(loads) - 1])
    return errors
