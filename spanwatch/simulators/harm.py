"""What each damage scenario does to a simulated structure."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spanwatch.bridges.adjustments import SupportAdjustment
from spanwatch.errors import InputError
from spanwatch.models.arrays import Floats
from spanwatch.models.frame.parts import Direction, Link
from spanwatch.simulators.body import Body
from spanwatch.twin import gauges
from spanwatch.twin.changes import Change, loosened, reshaped, softened
from spanwatch.twin.expansion import expanding
from spanwatch.twin.layout import Layout, Seat
from spanwatch.twin.prestress_readings import prestress_readings
from spanwatch.twin.structure import Structure
from spanwatch.twin.twin import Twin

__all__ = ["Harm", "harm", "softened"]

_CRACKED_INERTIA, _CRACKED_SHARE = 0.6, 0.2
_PRESTRESS_LOST = 0.25
_FREQUENCY_STEPS = tuple(1 - step / 100 for step in range(1, 9))
# Of its deck's axial stiffness, a seized bearing has this multiple.
_SEIZED_STIFFNESS = 30.0
# A support passes its limit by this factor. Without limits, it moves by these.
_BEYOND, _USUAL_SETTLEMENT, _USUAL_TILT = 1.2, 0.025, 2e-3


@dataclass(frozen=True, eq=False)
class Harm:
    """From `body` on, the sensors at rest read `shift` more. It takes `duration_s` to come.

    One with `stages` comes by those bodies instead, of which each carries one more vehicle.
    """

    body: Body
    shift: Floats
    duration_s: float
    truth: dict[str, Any] = field(default_factory=dict)
    stages: tuple[Body, ...] = ()


def harm(scenario: str, body: Body, healthy: Change) -> Harm | None:
    """None for a scenario that leaves the structure whole. Raises InputError."""
    if scenario not in _HARMS:
        return None
    if not (structure := body.twin.structure):
        raise InputError(
            f"Tables cannot show {scenario}. Choose another scenario, or another type of structure."
        )

    def changed(change: Change, lost: Collection[str] = ()) -> Body:
        return Body(Twin(body.twin.bridge, lambda layout: change(healthy(layout))), lost)

    return _HARMS[scenario](_Case(body, structure, changed))


@dataclass(frozen=True)
class _Case:
    body: Body
    structure: Structure
    changed: Callable[..., Body]

    def weakened(
        self, change: Change, duration_s: float, truth: dict[str, Any], lost: Collection[str] = ()
    ) -> Harm:
        """The weights act anew on the changed structure."""
        after = self.changed(change, lost)
        return Harm(after, after.under_weights() - self.body.under_weights(), duration_s, truth)

    def footing(self) -> Seat:
        """One that has a sensor, or else the second support."""
        seats = [
            each.seat
            for each in self.body.twin.placed.values()
            if each.seat and each.sensor.role == "settlement"
        ]
        held = [seat for seat in self.structure.layout.seats.values() if seat.type != "free"]
        return next(iter([*seats, *held[1:], *held]))


def _cracking(case: _Case) -> Harm:
    layout, span = case.structure.layout, max(case.body.twin.spans, key=lambda each: each.length)
    start, end = span.at(0.5 - _CRACKED_SHARE / 2), span.at(0.5 + _CRACKED_SHARE / 2)
    pieces = [piece for piece in layout.deck if start <= layout.xs[piece].mean() <= end]

    def change(layout: Layout) -> Layout:
        return reshaped(layout, pieces, lambda s: replace(s, inertia=s.inertia * _CRACKED_INERTIA))

    return case.weakened(
        change, 5.0, {"from_m": start, "to_m": end, "stiffness_share": _CRACKED_INERTIA}
    )


def _softening(case: _Case) -> Harm:
    """The deck sags too slowly under its own weight to be taken for a train."""
    stages = tuple(case.changed(softened(share**2)) for share in _FREQUENCY_STEPS)
    shift = stages[-1].under_weights() - case.body.under_weights()
    return Harm(stages[-1], shift, 86400.0, {"frequency_share": _FREQUENCY_STEPS[-1]}, stages)


def _prestress_loss(case: _Case) -> Harm:
    """Bonded prestress does not change the stiffness, so this shows in camber and strain alone."""
    if not case.body.twin.prestressing:
        raise InputError("The bridge has no [prestress] to lose. Choose another scenario.")
    shift = list(prestress_readings(case.body.twin, -_PRESTRESS_LOST).values())
    return Harm(case.body, np.array(shift), 20.0, {"lost_share": _PRESTRESS_LOST})


def _lost_hanger(case: _Case) -> Harm:
    placed = case.body.twin.placed.values()
    members = [
        *(each.member for each in placed if each.member),
        *case.structure.layout.members.values(),
    ]
    if not (hanger := next((each for each in members if each.kind == "hanger"), None)):
        raise InputError("The bridge has no hanger to lose. Choose another scenario.")

    def change(layout: Layout) -> Layout:
        return reshaped(layout, hanger.pieces, lambda s: replace(s, area=s.area * 1e-6))

    lost = [each.sensor.id for each in placed if each.member == hanger]
    return case.weakened(change, 1.0, {"member": hanger.name}, lost)


def _seized_bearing(case: _Case) -> Harm:
    twin, layout = case.body.twin, case.structure.layout
    sliding = [
        seat.name
        for seat in layout.seats.values()
        if seat.type in ("roller", "guided", "elastomeric")
    ]
    if not (names := [*(each.support for each in expanding(twin)), *reversed(sliding)]):
        raise InputError("The bridge has no bearing that slides. Choose another scenario.")
    seat, shape = layout.seats[names[0]], layout.shape(layout.on_deck(twin.length / 2))
    stiffness = _SEIZED_STIFFNESS * shape.modulus * shape.area / twin.length
    link = Link(seat.carried[0], seat.heads[0], Direction.X, stiffness)
    after = case.changed(lambda layout: replace(layout, links=(*layout.links, link)))
    return Harm(after, np.zeros(len(twin.placed)), 1.0, {"support": seat.name})


def _scour(case: _Case) -> Harm:
    """The ground gives way under a support, which sinks by its own weight past the first level."""
    seat = case.footing()
    levels = (seat.foundation.settlement, seat.foundation.differential_settlement)
    sinking = _BEYOND * min(
        (x for each in levels for x in (each.warning, each.alarm) if x), default=0.01
    )
    lines = range(len(seat.carried))
    load = seat.bearings.count * sum(
        case.structure.permanent(gauges.reaction(seat, line)).total for line in lines
    )
    support = SupportAdjustment(name=seat.name, give_m_n=sinking / max(load, 1e3))
    return case.weakened(lambda layout: loosened(layout, [support]), 20.0, {"support": seat.name})


def _settlement(case: _Case, *, is_tilted: bool = False) -> Harm:
    seat, structure = case.footing(), case.structure
    ground = seat.foundation
    sinking = _BEYOND * (
        ground.settlement.alarm or ground.differential_settlement.alarm or _USUAL_SETTLEMENT
    )
    tilt = _BEYOND * (ground.tilt.alarm or _USUAL_TILT) * is_tilted
    shift = case.body.read(structure.moved(seat, Direction.Y, -sinking))
    shift += case.body.read(structure.moved(seat, Direction.TURN, tilt))
    truth = {"support": seat.name, "settlement_mm": 1e3 * sinking, "tilt_mrad": 1e3 * tilt}
    return Harm(case.body, shift, 30.0, truth)


_HARMS: dict[str, Callable[[_Case], Harm]] = {
    "softening": _softening,
    "cracking": _cracking,
    "prestress-loss": _prestress_loss,
    "lost-hanger": _lost_hanger,
    "seized-bearing": _seized_bearing,
    "scour": _scour,
    "settlement": _settlement,
    "liquefaction": lambda case: _settlement(case, is_tilted=True),
}
