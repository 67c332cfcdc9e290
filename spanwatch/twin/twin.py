"""A bridge's twin: what the solver and the tables know of it, behind one face."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.structures import Beam, Cantilever, Measured
from spanwatch.models.frame.statics import path_shapes
from spanwatch.models.influence import InfluenceLine
from spanwatch.models.rail_limits import Material, acceleration_band, code_damping
from spanwatch.models.shapes import GRAVITY
from spanwatch.twin import gauges
from spanwatch.twin.changes import Change
from spanwatch.twin.layout import Span, TwinError
from spanwatch.twin.placing import Placed, check_position, place
from spanwatch.twin.prestressing import Prestressing
from spanwatch.twin.structure import Structure
from spanwatch.twin.tabled import DeckModes, tabled_lines, tabled_modes
from spanwatch.twin.traffic import Traffic

_DEFLECTION_SHARES = (0.15, 0.25, 0.35, 0.425, 0.5, 0.575, 0.65, 0.75, 0.85)
_STIFFEST_CONCRETE = 70e9
# These follow the load closely enough to tell of it. The rest mostly follow the weather.
_LOAD_SENSING = (
    "strain",
    "deflection",
    "deck rotation",
    "axial force",
    "reaction",
    "bearing rotation",
)


@dataclass(frozen=True, eq=False)
class Sag:
    """The deflection at one point of a span."""

    span: Span
    x: float
    line: InfluenceLine


class Twin:
    """Raises TwinError. It holds nothing of the bridge's id or name, so like bridges share one."""

    def __init__(self, bridge: Bridge, change: Change | None = None) -> None:
        if not (described := bridge.structure):
            raise TwinError("it has no [structure]. Add one.")
        self.bridge, self.described = bridge, described
        self.structure: Structure | None = None
        self.prestressing: Prestressing | None = None
        if isinstance(described, Measured):
            ends = enumerate(pairwise(np.cumsum([0.0, *described.spans]).tolist()), 1)
            self.spans = tuple(Span(f"span {number}", *each) for number, each in ends)
        else:
            self.structure = Structure(bridge, described, change)
            self.spans = self.structure.layout.spans
        self.length = self.spans[-1].end
        self.traffic = Traffic(bridge, self.spans)
        self.tables = tabled_lines(bridge, described.influence_lines, self.length)
        for sensor in bridge.sensors:
            check_position(sensor, self.length)
        self.placed = {
            sensor.id: place(self.structure.layout, sensor) if self.structure else Placed(sensor)
            for sensor in bridge.sensors
        }
        if self.structure and bridge.prestress and bridge.concrete:
            assert isinstance(described, Beam | Cantilever)
            kept = bridge.adjustments.prestress if bridge.adjustments else 1.0
            self.prestressing = Prestressing(
                self.structure, described, bridge.prestress, bridge.concrete, kept
            )

    @cached_property
    def modes(self) -> DeckModes | None:
        if name := self.described.modes:
            return tabled_modes(self.bridge, name, self.length, self.masses)
        if not self.structure:
            return None
        modes, (layout, system) = self.structure.modes, self.structure.stage("service")
        shapes = path_shapes(system, layout.path, modes.shapes)
        return DeckModes(modes.frequencies_hz, modes.vertical_shares > 0.5, *shapes)

    @cached_property
    def masses(self) -> InfluenceLine | None:
        """The deck's mass per length."""
        if not self.structure:
            mass = getattr(self.described, "mass", None)
            return mass and InfluenceLine(np.array([0.0, self.length]), np.full(2, mass))
        layout = self.structure.layout
        masses = [sum(layout.pieces[piece].weights) / GRAVITY for piece in layout.deck]
        return InfluenceLine(layout.xs[layout.path].ravel(), np.repeat(masses, 2))

    @cached_property
    def material(self) -> Material:
        """Where the file does not tell, the one with the least damping that it could be."""
        if self.described.material:
            return self.described.material
        if self.structure and not getattr(self.described, "bending_stiffness", None):
            layout = self.structure.layout
            if max(x.modulus for piece in layout.pieces for x in piece.shapes) < _STIFFEST_CONCRETE:
                return "prestressed concrete"
        return "prestressed concrete" if self.prestressing else "steel"

    @property
    def damping(self) -> float:
        """The file's, or else the code's lower bound for the longest span."""
        longest = max(span.length for span in self.spans)
        return self.described.damping or code_damping(self.material, longest)

    @cached_property
    def bending_frequencies(self) -> list[float]:
        return self.modes.frequencies_hz[self.modes.is_vertical].tolist() if self.modes else []

    @cached_property
    def sensor_lines(self) -> dict[str, InfluenceLine]:
        """Each reading under 1 N, with its sign. For an accelerometer, its displacement."""
        lines: dict[str, InfluenceLine] = {}
        if self.structure:
            placed = [(each.sensor, each.gauge) for each in self.placed.values() if each.gauge]
            solved = self.structure.lines([gauge for _, gauge in placed])
            lines = {
                each.id: line * each.sign for (each, _), line in zip(placed, solved, strict=True)
            }
        elif self._has_flexibility and self.modes:
            for sensor in self.bridge.sensors:
                if sign := {"deflection": 1, "vertical": -1}.get(str(sensor.role)):
                    lines[sensor.id] = self.modes.flexibility(sensor.position or 0.0) * (
                        sign * sensor.sign
                    )
        return lines | self.tables.sensors

    @cached_property
    def load_sensors(self) -> list[str]:
        """The sensors from which the load on the deck is told."""
        return [
            sensor.id
            for sensor in self.bridge.sensors
            if sensor.id in self.tables.sensors
            or (
                sensor.role in _LOAD_SENSING
                and sensor.id in self.sensor_lines
                and self._responds(sensor.id)
            )
        ]

    @cached_property
    def sags(self) -> list[Sag]:
        """A span's tabled lines replace the solver's. Without a solver, the modes fill in."""
        sags: list[Sag] = []
        tabled = dict(self.tables.deflections)
        for sensor in () if self.structure else self.bridge.sensors:
            if sensor.role == "deflection" and (line := self.tables.sensors.get(sensor.id)):
                tabled.setdefault(sensor.position or 0.0, line * sensor.sign)
        for span in self.spans:
            free_ends = [float(end) for end, is_held in enumerate(span.is_held) if not is_held]
            xs = [span.at(share) for share in (*_DEFLECTION_SHARES, *free_ends)]
            lines: list[InfluenceLine] = []
            if given := {x: line for x, line in tabled.items() if span.start <= x <= span.end}:
                xs, lines = list(given), list(given.values())
            elif self.structure:
                lines = self.structure.lines([gauges.deflection(span, x) for x in xs])
            elif self._has_flexibility and self.modes:
                lines = list(map(self.modes.flexibility, xs))
            sags += [Sag(span, x, line) for x, line in zip(xs, lines, strict=False)]
        return sags

    def permanent(self, gauge: gauges.Gauge) -> float:
        """Under all weights, with the secondary effect of the final prestress."""
        assert self.structure
        girder = self.prestressing
        return self.structure.permanent(gauge).total + (
            girder.at().secondary(gauge) if girder else 0.0
        )

    @property
    def _has_flexibility(self) -> bool:
        return bool(self.modes and self.masses)

    def _responds(self, sensor: str) -> bool:
        """A gauge on the neutral axis, or at a hinge, shows rounding errors alone."""
        least = {"strain": 1e-14, "force": 1e-6}.get(self.placed[sensor].sensor.kind, 1e-14)
        return bool(abs(self.sensor_lines[sensor].values).max() > least)


def twin_of(bridge: Bridge) -> Twin | None:
    """None for a bridge without a structure. Raises TwinError."""
    return _shared(bridge.model_copy(update={"id": "", "name": ""})) if bridge.structure else None


def deck_band_hz(bridge: Bridge) -> float:
    """Up to where deck acceleration counts."""
    twin = None if bridge.deck_acceleration.band else twin_of(bridge)
    return bridge.deck_acceleration.band or acceleration_band(
        twin.bending_frequencies if twin else ()
    )


@lru_cache(maxsize=4096)
def _shared(bridge: Bridge) -> Twin:
    return Twin(bridge)
