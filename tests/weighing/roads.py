"""Simulated bridges with chosen vehicles on them, and their calibration, for the tests."""

from functools import cache
from itertools import islice

import numpy as np

from spanwatch.bridges.loading import load_bridge, parse_bridge
from spanwatch.bridges.weighing import Lines, Weighing
from spanwatch.models.trains import Train
from spanwatch.records.inputs import Block
from spanwatch.records.times import parse_time
from spanwatch.simulators.crossings import Crossing
from spanwatch.simulators.simulation import Simulation
from spanwatch.twin.twin import twin_of
from spanwatch.weighing.trial import Given, calibrate
from spanwatch.weighing.view import Strains

START_NS = parse_time("2026-03-16T10:00:00Z")
RATE = 200
KNOWN = Train.of("known", [60e3, 100e3, 80e3, 80e3, 80e3], [3.6, 5.8, 1.3, 1.3])
TIPPER = Train.of("tipper", [70e3, 95e3, 95e3], [4.2, 1.35])
CAR = Train.of("car", [9e3, 8e3], [2.7])


def beam_text(spans, gauges, inertia, depth):
    """A concrete girder that carries a third of each of two opposite lanes."""
    return f"""traffic = "road"
[structure]
type = "beam"
spans = {[f"{span} m" for span in spans]}
modulus = "34 GPa"
unit_weight = "2500 kg/m^3"
damping = "1.5 %"
section = {{ area = "0.7 m^2", inertia = "{inertia} m^4", depth = "{depth} m", \
centroid = "{0.65 * depth} m" }}
[loads]
lanes = 2
share = 0.35
""" + "".join(
        f'[[sensors]]\nid = "at-{x}"\nkind = "strain"\nunit = "m/m"\nposition = "{x} m"\n'
        'fibre = "bottom"\n'
        for x in gauges
    )


TEXTS = {
    "short": beam_text([12], [3, 6, 9], 0.035, 0.8),
    "three-spans": beam_text([16, 20, 16], [7, 21, 31, 45], 0.09, 1.1),
}


def plain(name):
    return (parse_bridge(TEXTS[name], name, name) if name in TEXTS else load_bridge(name)).bridge


def crossing(bridge, train, speed, start_s=5.0, lane=1):
    return Crossing.of(train, speed, start_s, twin_of(bridge).length, lane)


def recorded(bridge, crossings, duration_s=None, seed=0):
    """One block of all sensors, with only these vehicles."""

    class Closed(Simulation):
        def crossings(self):
            return iter([*crossings, crossing(bridge, CAR, 20, 1e6)])

    duration_s = duration_s or max(each.end_s for each in crossings) + 4
    return block_from(Closed(bridge, "normal", START_NS, seed), duration_s)


def block_from(simulation, duration_s):
    blocks = [each.block for each in islice(simulation.moments(RATE), round(duration_s))]
    values = np.vstack([each.values for each in blocks])
    return Block(blocks[0].bridge, blocks[0].sensors, START_NS, float(RATE), values)


def strains_of(bridge, block, run):
    gauges = tuple(each.id for each in bridge.sensors if each.kind == "strain")
    values = block.values[:, [block.sensors.index(each) for each in gauges]].T
    return Strains(gauges, RATE, values - values[:, :RATE].mean(axis=1)[:, None], *run)


@cache
def lines_of(name, lanes=(1, 2), known=KNOWN):
    """From one run at 65 km/h in each lane. The speed is not given."""
    bridge, found = plain(name), {}
    for lane in lanes:
        run = crossing(bridge, known, 18.0, lane=lane)
        strains = strains_of(bridge, recorded(bridge, [run], seed=lane), (run.start_s, run.end_s))
        way = calibrate(bridge, [Given("run", strains, None)], known, lane).way
        found[lane] = way.places, way.values
    return Lines(strains.gauges, found)


def as_scale(bridge, lines, **settings):
    weighing = Weighing.model_validate({"lines": "lines.csv", **settings})
    attached = (("lines.csv", lines.text()),)
    return bridge.model_copy(update={"weighing": weighing, "attached": attached})


def calibrated(name, lanes=(1, 2), **settings):
    return as_scale(plain(name), lines_of(name, lanes), **settings)
