"""The signatures of causes that act on a twin, and leave its members as stiff as they were."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from spanwatch.learning.effects import Effect
from spanwatch.learning.sensed import Sensed, probes_of, sensed_of
from spanwatch.learning.signatures import SINKINGS_M, Signature
from spanwatch.learning.suspects import PRIORS, WHOLE, Cases, Measure, Suspect
from spanwatch.models.arrays import Floats
from spanwatch.models.frame.parts import Direction, LoadCase
from spanwatch.models.frame.probes import Probe
from spanwatch.models.frame.statics import influence_lines, path_shapes
from spanwatch.models.shapes import GRAVITY
from spanwatch.twin import gauges
from spanwatch.twin.prestress_readings import prestress_readings
from spanwatch.twin.structure import State, Structure
from spanwatch.twin.twin import Twin

_SHARES = np.array([1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2])
_STUCK = np.array([0.25, 0.5, 0.75, 1.0])
# The tilt that may come with a settlement, in radians for each metre of it.
_TILTS = np.outer([-1, 1], 0.008 * 2.0 ** np.arange(6)).ravel()
_MASSES_KG, _USUAL_MASS_KG = 1e3 * 2.0 ** np.arange(0, 11), 40e3
# A seized bearing locks in what this much weather would have moved, and may stiffen the modes.
_LOCKED_K, _SEIZED_FLEXIBILITY = 10.0, 0.02


@lru_cache(maxsize=16)
def action_signatures(twin: Twin) -> list[Signature]:
    assert twin.structure
    sensed = sensed_of(twin)
    return [
        *_prestress_loss(twin),
        *_settlement(sensed, twin.structure),
        *_seizure(sensed, twin.structure),
        _standing_load(sensed),
    ]


def read_all(twin: Twin, states: list[State]) -> Floats:
    """A row for each state of one stage, and a column for each sensor."""
    probes = probes_of(twin, states[0].layout)
    return np.array([[_read(state, probe) for probe in probes] for state in states])


def _read(state: State, probe: Probe) -> float:
    return state.deformation.read(probe) if probe.terms else 0.0


def _scaled(patterns: Floats, amounts: Floats) -> Floats:
    return (patterns[:, None, :] * amounts[:, None]).reshape(len(patterns) * len(amounts), -1)


def _prestress_loss(twin: Twin) -> Iterator[Signature]:
    if not (girder := twin.prestressing):
        return
    places = {Suspect("prestress loss", WHOLE, "share"): np.ones(len(girder.xs))}
    for span in twin.spans if len(twin.spans) > 1 else ():
        within = (span.start <= girder.xs) & (girder.xs <= span.end)
        places[Suspect("prestress loss", span.name, "share", span.name)] = 1.0 * within
    patterns = np.array([list(prestress_readings(twin, -x).values()) for x in places.values()])
    cases = Cases.of(list(places), _SHARES, PRIORS["prestress loss"])
    yield Signature(cases, Effect(levels=_scaled(patterns, _SHARES)))


def _settlement(sensed: Sensed, structure: Structure) -> Iterator[Signature]:
    sinking, tilting, shifting = (
        read_all(sensed.twin, [structure.moved(seat, *motion) for seat in sensed.seats])
        for motion in ((Direction.Y, -1.0), (Direction.TURN, 1.0), (Direction.X, 1.0))
    )
    both_ways = np.concatenate([SINKINGS_M, -SINKINGS_M])
    ways: list[tuple[Floats, Measure, Floats, float]] = [
        (sinking, "m", SINKINGS_M, 0.45),
        (sinking, "m", -SINKINGS_M, 0.05),
        (tilting, "rad", both_ways / 10, 0.1),
        (shifting, "shift", both_ways, 0.1),
        *((sinking + tilt * tilting, "m", SINKINGS_M, 0.3 / len(_TILTS)) for tilt in _TILTS),
    ]
    parts = [
        Cases.of(
            [Suspect("settlement", seat.name, measure) for seat in sensed.seats],
            amounts,
            share * PRIORS["settlement"],
        )
        for _, measure, amounts, share in ways
    ]
    levels = np.concatenate([_scaled(patterns, amounts) for patterns, _, amounts, _ in ways])
    yield Signature(Cases.joined(parts), Effect(levels=levels))


def _seizure(sensed: Sensed, structure: Structure) -> Iterator[Signature]:
    """A pair of forces across the bearing takes back its thermal movement."""
    suspects, locked = [], []
    for seat in sensed.seats:
        for line, (above, below) in enumerate(zip(seat.carried, seat.heads, strict=True)):
            gap = gauges.across_bearing(seat, line, Direction.X)
            if seat.type in ("roller", "guided", "elastomeric") and structure.warmed.read(gap):
                forces = {(above, Direction.X): 1.0, (below, Direction.X): -1.0}
                pulled = structure.under(LoadCase(forces=forces))
                force = -structure.warmed.read(gap) / pulled.read(gap)
                suspects.append(Suspect("seized bearing", seat.name, "share"))
                locked.append(force * read_all(sensed.twin, [pulled])[0])
    if not suspects:
        return
    per_kelvin, free = _scaled(np.array(locked), _STUCK), read_all(sensed.twin, [structure.warmed])
    sensors = sensed.twin.bridge.sensors
    is_sliding = np.array([x.role in ("bearing shift", "joint opening") for x in sensors], bool)
    is_sliding &= abs(free[0]) > 1e-9
    ratios = abs(1 + per_kelvin / np.where(is_sliding, free, 1.0)) - 1
    # What else swings does so mostly for reasons that the frame does not know.
    is_reached = abs(per_kelvin) > 0.1 * abs(free)
    along = np.clip(1 - sensed.modes.vertical_shares, 0, 1)
    loose = np.tile(_SEIZED_FLEXIBILITY + along, (len(per_kelvin), 1))
    plain = Effect(swings=2.0 * (is_reached & ~is_sliding))
    locking = replace(plain, levels=_LOCKED_K * abs(per_kelvin))
    responses = np.full_like(per_kelvin, _SEIZED_FLEXIBILITY)
    stiffening = replace(locking, flexibilities=loose, blurs=2 * loose, responses=responses)
    cases = Cases.of(suspects, _STUCK, PRIORS["seized bearing"] / 3)
    for doubt in (plain, locking, stiffening):
        yield Signature(cases, Effect(swings=ratios * is_sliding), doubt)


def _standing_load(sensed: Sensed) -> Signature:
    twin, layout, system = sensed.twin, sensed.layout, sensed.frame.system
    stretches = [(WHOLE, 0.0, twin.length)] * (len(twin.spans) > 1)
    for span in twin.spans:
        stretches.append((span.name, span.start, span.end))
        stretches += [(span.name, span.at(x / 10), span.at(x / 10 + 0.2)) for x in range(9)]
    xs = np.array([np.linspace(start, end, 41)[1::2] for _, start, end in stretches])
    lines = influence_lines(system, layout.path, probes_of(twin, layout))
    share = twin.traffic.share(1)
    levels = GRAVITY * share * np.array([line.at(xs).mean(axis=1) for line in lines]).T
    positions, sags = path_shapes(system, layout.path, sensed.modes.shapes)
    added = share * np.array([np.interp(xs, positions, sag**2).mean(axis=1) for sag in sags.T]).T
    suspects = [
        Suspect("standing load", name, "kg", None if name == WHOLE else name, None, (start, end))
        for name, start, end in stretches
    ]
    weights = np.exp(-0.5 * (np.log(_MASSES_KG / _USUAL_MASS_KG) / 1.3) ** 2)
    cases = Cases.of(suspects, _MASSES_KG, PRIORS["standing load"])
    flexibilities = _scaled(added, _MASSES_KG)
    return Signature(
        cases.weighted(np.tile(weights / weights.mean(), len(suspects))),
        Effect(flexibilities, levels=_scaled(levels.reshape(len(xs), -1), _MASSES_KG)),
        # A vehicle stands on springs, so it does not move with the deck as a plain mass would.
        Effect(0.2 * flexibilities, blurs=2 * flexibilities),
    )
