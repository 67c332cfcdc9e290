"""The signatures of causes that act on a twin, and leave its members as stiff as they were."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from spanwatch.learning.effects import Effect
from spanwatch.learning.sensed import Sensed, probes_of, sensed_of
from spanwatch.learning.signatures import SINKINGS_M, Signature
from spanwatch.learning.suspects import PRIORS, WHOLE, Cases, Measure, Suspect, doublings
from spanwatch.models.arrays import Floats
from spanwatch.models.frame.parts import Direction
from spanwatch.models.frame.probes import Probe
from spanwatch.models.frame.statics import influence_lines, path_shapes
from spanwatch.models.shapes import GRAVITY
from spanwatch.twin.prestress_readings import prestress_readings
from spanwatch.twin.structure import State, Structure
from spanwatch.twin.twin import Twin

_SHARES = doublings(1 / 128, 7)
# The tilt that may come with a settlement, in radians for each metre of it.
_TILTS = np.outer([-1, 1], doublings(0.008, 6)).ravel()
_MASSES_KG, _USUAL_MASS_KG = doublings(1e3, 11), 40e3


@lru_cache(maxsize=16)
def action_signatures(twin: Twin) -> list[Signature]:
    assert twin.structure
    sensed = sensed_of(twin)
    return [*_prestress_loss(twin), *_settlement(sensed, twin.structure)]


def read_all(twin: Twin, states: list[State]) -> Floats:
    """A row for each state of one stage, and a column for each sensor."""
    probes = probes_of(twin, states[0].layout)
    return np.array([[_read(state, probe) for probe in probes] for state in states])


def _read(state: State, probe: Probe) -> float:
    return state.deformation.read(probe) if probe.terms else 0.0


def scaled(patterns: Floats, amounts: Floats) -> Floats:
    return (patterns[:, None, :] * amounts[:, None]).reshape(len(patterns) * len(amounts), -1)


def _prestress_loss(twin: Twin) -> Iterator[Signature]:
    if not (girder := twin.prestressing):
        return
    places = {Suspect("prestress loss", WHOLE, "share"): np.ones(len(girder.xs))}
    for span in twin.spans if len(twin.spans) > 1 else ():
        within = (span.start <= girder.xs) & (girder.xs <= span.end)
        places[Suspect("prestress loss", span.name, "share", span.name)] = within.astype(float)
    patterns = np.array([list(prestress_readings(twin, -x).values()) for x in places.values()])
    cases = Cases.of(list(places), _SHARES, PRIORS["prestress loss"])
    yield Signature(cases, Effect(levels=scaled(patterns, _SHARES)))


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
    levels = np.concatenate([scaled(patterns, amounts) for patterns, _, amounts, _ in ways])
    # Spans that only follow their supports do so almost exactly.
    for spill in (1.0, 0.03):
        yield Signature(Cases.joined(parts).weighted(0.5), Effect(levels=levels), spill=spill)


@lru_cache(maxsize=16)
def load_signature(twin: Twin) -> Signature:
    sensed = sensed_of(twin)
    layout, system = sensed.layout, sensed.frame.system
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
    flexibilities = scaled(added, _MASSES_KG)
    return Signature(
        cases.weighted(np.tile(weights / weights.mean(), len(suspects))),
        Effect(flexibilities, levels=scaled(levels.reshape(len(xs), -1), _MASSES_KG)),
        # A vehicle stands on springs, so it does not move with the deck as a plain mass would.
        Effect(0.2 * flexibilities, blurs=2 * flexibilities),
    )
