"""A girder's prestress at any age: its losses, its stresses and its secondary effects."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from spanwatch.bridges.prestress import Concrete, Prestress
from spanwatch.bridges.structures import Beam, Cantilever
from spanwatch.models.arrays import Floats
from spanwatch.models.frame.parts import LoadCase
from spanwatch.models.prestress import losses
from spanwatch.models.prestress.losses import FINAL_DAYS, LongTerm
from spanwatch.twin import gauges
from spanwatch.twin.gauges import Fibre, Gauge
from spanwatch.twin.layout import Spot, TwinError, Weight
from spanwatch.twin.structure import State, Structure
from spanwatch.twin.tendons import lay

_USUAL_TRANSFER_STRENGTH = 0.75
_YIELD_SHARE = {True: 0.9, False: 0.85}
_SHORTENING_ROUNDS = 4


@dataclass(frozen=True)
class Steel:
    """The tendons that one face of a section can count on. `depth` runs from the other face."""

    area: float
    depth: float
    stress: float


class Prestressed:
    """The girder under tendons with these stresses, a row for each group."""

    def __init__(self, girder: "Prestressing", stresses: Floats) -> None:
        self.stresses = stresses
        self._girder = girder
        self._forces = stresses * np.array([group.areas for group in girder.groups])
        self._moments = -self._forces * np.array([each.eccentricities for each in girder.groups])

    def force(self, x: float) -> float:
        return self._at(x, self._forces.sum(axis=0))

    def secondary(self, gauge: Gauge) -> float:
        """A displacement in full. Of a force, the part that the supports' restraint causes."""
        return sum(state.read(gauge) for state in self._states)

    def stress(self, spot: Spot, fibre: Fibre) -> float:
        shape = self._girder.bare.shape(spot)
        moment = self._at(spot.x, self._moments.sum(axis=0))
        primary = shape.stress(-self.force(spot.x), moment, gauges.height_of(shape, fibre))
        return primary + self.secondary(gauges.stress(spot, fibre))

    def shear(self, spot: Spot) -> float:
        """From the slope of the draped tendons."""
        girder, ends = self._girder, [spot.piece, spot.piece + 1]
        return sum(
            -self._at(spot.x, forces)
            * float(np.diff(group.eccentricities[ends])[0] / np.diff(girder.xs[ends])[0])
            for group, forces in zip(girder.groups, self._forces, strict=True)
            if group.is_draped
        )

    def steel(self, spot: Spot, *, is_sagging: bool) -> Steel:
        """Tendons within a quarter of the depth from the compressed face are left out."""
        bare, final = self._girder.bare.shape(spot), self._girder.structure.layout.shape(spot)
        rows = []
        for group, stresses in zip(self._girder.groups, self.stresses, strict=True):
            below, area = self._at(spot.x, group.eccentricities), self._at(spot.x, group.areas)
            depth = bare.top + final.slab_thickness + below if is_sagging else bare.centroid - below
            if area and depth > bare.depth / 4:
                rows.append((area, depth, self._at(spot.x, stresses)))
        if not rows:
            return Steel(0.0, bare.depth, 0.0)
        areas, depths, stresses = np.array(rows).T
        return Steel(
            float(areas.sum()), *(float(areas @ x / areas.sum()) for x in (depths, stresses))
        )

    def at_tendons(self) -> Floats:
        """The concrete's compression at each group's level, at the deck's joints."""
        girder = self._girder
        moments = self._moments.sum(axis=0) + sum(map(girder.moments, self._states))
        return np.asarray(self._forces.sum(axis=0) / girder.areas + girder.compression(moments))

    @cached_property
    def _states(self) -> list[State]:
        """A tendon acts as the strain and the curvature that it would give a free section."""
        girder, states = self._girder, []
        axial, bending = np.array([piece.stiffness for piece in girder.bare.pieces]).T
        for stage in dict.fromkeys(group.stage for group in girder.groups):
            chosen = [group.stage == stage for group in girder.groups]
            forces, moments = self._forces[chosen].sum(axis=0), self._moments[chosen].sum(axis=0)
            case = LoadCase(
                strains=-(forces[:-1] + forces[1:]) / 2 / axial,
                curvatures=np.column_stack([moments[:-1], moments[1:]]) / bending[:, None],
            )
            states.append(girder.structure.under(case, stage))
        return states

    def _at(self, x: float, values: Floats) -> float:
        return float(np.interp(x, self._girder.xs, values))


class Prestressing:
    """Raises TwinError. All losses are worked out on the bare, uncracked girder.

    At any age, the tendons hold the `share` of what the losses leave.
    """

    def __init__(
        self,
        structure: Structure,
        girder: Beam | Cantilever,
        prestress: Prestress,
        concrete: Concrete,
        share: float = 1.0,
    ) -> None:
        self._share = share
        self.structure, self.prestress, self.concrete = structure, prestress, concrete
        self.bare = bare = structure.stage("erection")[0]
        self.xs = np.append(bare.xs[:, 0], bare.xs[-1, 1])
        shapes = [*(piece.shapes[0] for piece in bare.pieces), bare.pieces[-1].shapes[2]]
        self.areas, self._inertias = np.array([(each.area, each.inertia) for each in shapes]).T
        self.groups = [
            lay(number, tendon, prestress, girder, self.xs, shapes)
            for number, tendon in enumerate(prestress.tendons, 1)
        ]
        self.modulus = shapes[0].modulus
        self.transfer_strength = (
            concrete.transfer_strength or _USUAL_TRANSFER_STRENGTH * concrete.strength
        )
        self.transfer_modulus = (
            concrete.transfer_modulus
            or self.modulus * (self.transfer_strength / concrete.strength) ** 0.5
        )
        self.jacked = Prestressed(
            self, np.outer([each.jacking for each in self.groups], np.ones_like(self.xs))
        )
        self.at_transfer, self.shortening = self._transferred()
        self.long_term = self._long_term()
        self._ages: dict[float, Prestressed] = {}
        if self.at().stresses.min() <= 0:
            raise TwinError(
                "[prestress]: the losses leave no force in a tendon. Check the tendons' areas, "
                "and friction, wobble and anchor_set."
            )

    def days_on(self, day: date) -> float:
        """Without the date of stressing, the losses count as final."""
        stressed = self.prestress.stressed
        return float(max((day - stressed).days, 0)) if stressed else FINAL_DAYS

    def at(self, days: float = FINAL_DAYS) -> Prestressed:
        if days not in self._ages:
            lost = self.long_term.at(days, is_steam_cured=self.concrete.steam_cured)
            kept = {age: each for age, each in self._ages.items() if age == FINAL_DAYS}
            stresses = self._share * (self.at_transfer.stresses - lost)
            self._ages = kept | {days: Prestressed(self, stresses)}
        return self._ages[days]

    def strand(self, spot: Spot, *, is_sagging: bool) -> Gauge:
        """The change of stress in bonded tendons, while the section is uncracked."""
        shape, steel = (
            self.structure.layout.shape(spot),
            self.at().steel(spot, is_sagging=is_sagging),
        )
        top = shape.top + shape.slab_thickness
        strain = gauges.strain(
            spot, top - steel.depth if is_sagging else shape.bottom + steel.depth
        )
        return lambda layout: strain(layout) * (self.prestress.modulus * self.prestress.bonded)

    def moments(self, state: State) -> Floats:
        """At the deck's joints."""
        ends = state.deformation.end_moments()
        return np.append(ends[:, 0], ends[-1, 1])

    def compression(self, moments: Floats) -> Floats:
        """What these moments cause at each group's level."""
        levers = np.array([each.eccentricities for each in self.groups])
        return np.asarray(-moments * levers / self._inertias)

    def _from_weights(self, *kinds: Weight) -> Floats:
        moments = [self.moments(self.structure.weight(kind)) for kind in kinds]
        return self.compression(np.sum(moments, axis=0))

    def _transferred(self) -> tuple[Prestressed, Floats]:
        prestress, anchored = self.prestress, np.array([group.anchored for group in self.groups])
        shortening = np.zeros_like(anchored)
        if prestress.initial_loss is not None:
            stresses = self.jacked.stresses * (1 - prestress.initial_loss)
            return Prestressed(self, stresses), shortening
        ratio, own = prestress.modulus / self.transfer_modulus, self._from_weights("own")
        is_pretensioned = prestress.method == "pretensioned"
        for _ in range(_SHORTENING_ROUNDS):
            compression = np.maximum(Prestressed(self, anchored - shortening).at_tendons() + own, 0)
            shortening = losses.elastic_shortening(
                ratio, compression, is_pretensioned=is_pretensioned
            )
        return Prestressed(self, anchored - shortening), shortening

    def _long_term(self) -> LongTerm:
        prestress, concrete, stresses = self.prestress, self.concrete, self.at_transfer.stresses
        at_transfer = self.at_transfer.at_tendons() + self._from_weights("own")
        relief = -self._from_weights("slab", "superimposed", "surfacing")
        if prestress.losses == "AREMA":
            friction = np.array([group.friction for group in self.groups])
            lost = losses.arema_losses(
                at_transfer,
                relief,
                friction,
                self.shortening,
                concrete.humidity,
                is_low=prestress.low_relaxation,
                is_pretensioned=prestress.method == "pretensioned",
            )
        elif prestress.losses == "ACI 209":
            is_low, hours = prestress.low_relaxation, (1.0, 24 * FINAL_DAYS)
            yielding = _YIELD_SHARE[is_low] * prestress.strength
            relaxed = losses.relaxation(stresses, yielding, hours, is_low=is_low)
            ratio = prestress.modulus / self.modulus
            lost = losses.aci_losses(at_transfer - relief, ratio, prestress.modulus, relaxed)
        else:
            steel = sum(group.areas for group in self.groups) / self.areas
            before = np.array([group.anchored for group in self.groups])
            lost = losses.aashto_losses(
                before,
                steel,
                concrete.humidity,
                self.transfer_strength,
                is_low=prestress.low_relaxation,
            )
        if prestress.final_loss is None:
            return lost
        scale = (
            np.maximum(stresses - self.jacked.stresses * (1 - prestress.final_loss), 0) / lost.total
        )
        return LongTerm(lost.creep * scale, lost.shrinkage * scale, lost.relaxation * scale)
