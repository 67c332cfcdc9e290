"""A structure in all its stages, solved for what acts on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.structures import Beam, Cantilever, GeneralFrame, TiedArch
from spanwatch.models.frame.eigen import Modes, natural_modes
from spanwatch.models.frame.parts import Direction, LoadCase
from spanwatch.models.frame.statics import Deformation, influence_lines, solve
from spanwatch.models.frame.system import MechanismError, System
from spanwatch.models.influence import InfluenceLine
from spanwatch.twin.arches import arch_layout
from spanwatch.twin.changes import Change, adjusted
from spanwatch.twin.frames import frame_layout
from spanwatch.twin.gauges import Gauge
from spanwatch.twin.girders import beam_layout, cantilever_layout
from spanwatch.twin.layout import Layout, Seat, Stage, TwinError, Weight, Weights

Solvable = Beam | Cantilever | TiedArch | GeneralFrame

_CARRIED_IN: dict[Weight, Stage] = {
    "own": "erection",
    "slab": "erection",
    "superimposed": "lasting",
    "surfacing": "lasting",
}
_FEWEST_MODES, _MODES_A_SPAN, _MOST_MODES = 10, 5, 60


@dataclass(frozen=True, eq=False)
class State:
    """One stage under one load case."""

    layout: Layout
    deformation: Deformation

    def read(self, gauge: Gauge) -> float:
        return self.deformation.read(gauge(self.layout))


@dataclass(frozen=True)
class Permanent:
    """The effect of all weights. Surfacing has a load factor of its own."""

    dead: float
    surfacing: float

    @property
    def total(self) -> float:
        return self.dead + self.surfacing


class Structure:
    """Raises TwinError. With a `change`, it is not the structure of the file, but one like it."""

    def __init__(self, bridge: Bridge, described: Solvable, change: Change | None = None) -> None:
        self.described = described
        self._bridge, self._change = bridge, change
        self._stages: dict[Stage, tuple[Layout, System]] = {}
        self._weights: dict[Weight, State] = {}
        self.layout = self.stage("service")[0]

    def stage(self, stage: Stage) -> tuple[Layout, System]:
        if stage not in self._stages:
            layout = _layout(self._bridge, self.described, stage)
            if adjustments := self._bridge.adjustments:
                layout = adjusted(layout, adjustments, stage)
            layout = self._change(layout) if self._change else layout
            try:
                self._stages[stage] = layout, System(layout.frame())
            except MechanismError as error:
                raise TwinError(
                    f"[structure] is a mechanism{' in erection' * (stage == 'erection')}: {error}. "
                    "Add a support or a member, or remove a hinge."
                ) from None
        return self._stages[stage]

    def under(self, case: LoadCase, stage: Stage = "lasting") -> State:
        layout, system = self.stage(stage)
        return State(layout, solve(system, case))

    def weight(self, kind: Weight) -> State:
        if kind not in self._weights:
            stage = _CARRIED_IN[kind]
            case = self.stage(stage)[0].weight(Weights(**{str(kind): 1.0}))
            self._weights[kind] = self.under(case, stage)
        return self._weights[kind]

    def permanent(self, gauge: Gauge) -> Permanent:
        *dead, surfacing = (self.weight(kind).read(gauge) for kind in _CARRIED_IN)
        return Permanent(sum(dead), surfacing)

    def lines(self, gauges: Sequence[Gauge], stage: Stage = "service") -> list[InfluenceLine]:
        layout, system = self.stage(stage)
        return list(influence_lines(system, layout.path, [gauge(layout) for gauge in gauges]))

    @cached_property
    def modes(self) -> Modes:
        count = min(_FEWEST_MODES + _MODES_A_SPAN * len(self.layout.spans), _MOST_MODES)
        return natural_modes(self.stage("service")[1], count)

    @cached_property
    def warmed(self) -> State:
        """All that the bearings carry, warmer by 1 K."""
        strains = np.zeros(len(self.layout.pieces))
        for member in self.layout.members.values():
            strains[list(member.pieces)] = self.described.thermal_expansion * (
                member.kind != "pier"
            )
        return self.under(LoadCase(strains=strains))

    @cached_property
    def braked(self) -> State:
        """Under 1 N along the deck, which the planes of an arch share."""
        planes = self.described.planes if isinstance(self.described, TiedArch) else 1
        joints = [self.layout.pieces[piece].end for piece in self.layout.deck]
        forces = {(joint, Direction.X): 1 / (planes * len(joints)) for joint in joints}
        return self.under(LoadCase(forces=forces))

    @cached_property
    def settled(self) -> list[State]:
        """With each support in turn 1 m lower."""
        return [self.moved(seat, Direction.Y, -1.0) for seat in self.layout.seats.values()]

    def moved(self, seat: Seat, direction: Direction, distance: float) -> State:
        """With the ground under one support displaced."""
        return self.under(LoadCase(ground={(seat.foot, direction): distance}))


def _layout(bridge: Bridge, described: Solvable, stage: Stage) -> Layout:
    match described:
        case Beam():
            return beam_layout(bridge, described, stage)
        case Cantilever():
            return cantilever_layout(bridge, described, stage)
        case TiedArch():
            return arch_layout(bridge, described, stage)
        case GeneralFrame():
            return frame_layout(bridge, described, stage)
