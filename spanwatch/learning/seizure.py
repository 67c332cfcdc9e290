"""The signature of a bearing that no longer slides."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from spanwatch.learning.actions import read_all, scaled
from spanwatch.learning.effects import Effect, shape_columns
from spanwatch.learning.sensed import Sensed, sensed_of
from spanwatch.learning.signatures import Signature
from spanwatch.learning.suspects import PRIORS, Cases, Suspect
from spanwatch.models.frame.parts import Direction, Link, LoadCase
from spanwatch.twin import gauges
from spanwatch.twin.twin import Twin

_STUCK = np.array([0.25, 0.5, 0.75, 1.0])
# It locks in what this much weather would have moved.
_LOCKED_K = 10.0
# A real bearing lies below the deck's axis, so it can stiffen modes by more than the frame shows.
_FLEXIBILITY = 0.02
_HELD_STIFFNESS = 1e3


@lru_cache(maxsize=16)
def seizure_signatures(twin: Twin) -> list[Signature]:
    """A pair of forces across the bearing takes back its thermal movement."""
    structure, sensed = twin.structure, sensed_of(twin)
    assert structure
    suspects, locked, held = [], [], []
    for seat in sensed.seats:
        for line, (above, below) in enumerate(zip(seat.carried, seat.heads, strict=True)):
            gap = gauges.across_bearing(seat, line, Direction.X)
            if seat.type in ("roller", "guided", "elastomeric") and structure.warmed.read(gap):
                forces = {(above, Direction.X): 1.0, (below, Direction.X): -1.0}
                pulled = structure.under(LoadCase(forces=forces))
                stiffness = 1 / pulled.read(gap)
                suspects.append(Suspect("seized bearing", seat.name, "share"))
                locked.append(-stiffness * structure.warmed.read(gap) * read_all(twin, [pulled])[0])
                link = Link(above, below, Direction.X, _HELD_STIFFNESS * stiffness)
                held += [_held(sensed, link)] * len(_STUCK)
    if not suspects:
        return []
    per_kelvin, free = scaled(np.array(locked), _STUCK), read_all(twin, [structure.warmed])[0]
    is_sliding = np.array(
        [each.role in ("bearing shift", "joint opening") for each in twin.bridge.sensors], bool
    ) & (abs(free) > 1e-9)
    swings = (abs(1 + per_kelvin / np.where(is_sliding, free, 1.0)) - 1) * is_sliding
    # What else swings does so mostly for reasons that the frame does not know.
    plain = Effect(swings=2.0 * ((abs(per_kelvin) > 0.1 * abs(free)) & ~is_sliding))
    locking = replace(plain, levels=_LOCKED_K * abs(per_kelvin))
    along = np.clip(1 - sensed.modes.vertical_shares, 0, 1)
    loose = np.tile(_FLEXIBILITY + along, (len(per_kelvin), 1))
    responses = np.full_like(per_kelvin, _FLEXIBILITY)
    stiffening = replace(locking, flexibilities=loose, blurs=2 * loose, responses=responses)
    sliding, holding = Effect(swings=swings), replace(Effect.joined(held), swings=swings)
    ways = [(x, doubt) for x in (sliding, holding) for doubt in (plain, locking)]
    ways.append((sliding, stiffening))
    cases = Cases.of(suspects, _STUCK, PRIORS["seized bearing"] / len(ways))
    return [Signature(cases, *way) for way in ways]


def _held(sensed: Sensed, link: Link) -> Effect:
    """On modes and responses, if the bearing holds against vibration too."""
    after = Sensed(sensed.twin, replace(sensed.layout, links=(*sensed.layout.links, link)))
    followed = after.following(sensed)
    flexibilities = sensed.eigenvalues / after.eigenvalues[followed] - 1
    return Effect(
        flexibilities[None],
        (abs(flexibilities) * (sensed.modes.vertical_shares < 0.75))[None],
        after.readings[followed][None, :, shape_columns(sensed)],
        (after.peaks / sensed.peaks - 1)[None],
    )
