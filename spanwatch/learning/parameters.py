"""What is updated, as one vector."""

import math
from dataclasses import dataclass

import numpy as np

from spanwatch.bridges.adjustments import Adjustments, RegionAdjustment, SupportAdjustment
from spanwatch.learning.sensed import Sensed
from spanwatch.models.arrays import Floats
from spanwatch.models.frame.parts import Direction
from spanwatch.models.frame.reanalysis import bending_terms
from spanwatch.twin.changes import deck_within, loosened, stiffened
from spanwatch.twin.layout import Layout

_REGIONS_A_SPAN, _MOST_REGIONS = 5, 60
OVERALL, MASS, COMMON = 0, -2, -1
# One unit of give under a rigid support makes the lowest modes up to this much more flexible.
_GIVE_UNIT = 0.01
_WIDEST = math.log(30.0)


@dataclass(frozen=True)
class Region:
    name: str
    span: str
    start: float
    end: float


class Parameters:
    """The overall stiffness, each region's on top of it, each support, the mass, and the
    responses' common factor.

    All are logarithms of shares, but that of a rigid support, which is its give in `units`.
    """

    def __init__(self, sensed: Sensed) -> None:
        self._layout = layout = sensed.layout
        count = max(min(_REGIONS_A_SPAN, _MOST_REGIONS // len(layout.spans)), 1)
        regions = [
            Region(
                f"{span.name}, part {at + 1} of {count}",
                span.name,
                round(span.at(at / count), 3),
                round(span.at((at + 1) / count), 3),
            )
            for span in layout.spans
            for at in range(count)
        ]
        bends = np.array([not piece.is_bar for piece in layout.pieces])
        within = {each: deck_within(layout, each.start, each.end) * bends for each in regions}
        self.regions = [each for each in regions if within[each].any()]
        self._within = np.array([within[x] for x in self.regions]).reshape(-1, len(bends))
        self.supports = [seat.name for seat in sensed.seats]
        self.of_regions = 1 + np.arange(len(self.regions))
        self.of_supports = 1 + len(self.regions) + np.arange(len(self.supports))
        self.count = 3 + len(self.regions) + len(self.supports)
        self.names = ["the overall stiffness", *(x.name for x in self.regions), *self.supports]

        springs = {
            link.node: link.stiffness
            for link in layout.links
            if link.other is None and link.direction == Direction.Y
        }
        self.springs = np.array([springs[seat.foot] for seat in sensed.seats])
        self.is_rigid = np.isinf(self.springs)
        energies = sensed.modal_strains[:, sensed.lowest] ** 2 / sensed.eigenvalues[sensed.lowest]
        per_give = energies[sensed.frame.spring_terms].max(axis=1) * sensed.frame.spring_stiffnesses
        self.units = _GIVE_UNIT / np.maximum(per_give, 0.1 * per_give.max())

        self._terms = np.zeros((self.count, len(energies)))
        self._terms[OVERALL, : 3 * len(bends)] = 1
        for row, pieces in zip(self.of_regions, self._within, strict=True):
            self._terms[row, bending_terms(np.flatnonzero(pieces))] = 1
        # The overall share counts each region by its strain energy in the lowest modes.
        shares = self._terms @ energies
        self.overall = np.asarray((shares / np.maximum(shares[OVERALL], 1e-12)).mean(axis=1))

    def vector(
        self, overall: float, region: float, spring: float, give: float, *nuisances: float
    ) -> Floats:
        supports = np.where(self.is_rigid, give, spring)
        return np.array([overall, *[region] * len(self.regions), *supports, *nuisances])

    def giving(self, support: int, give_m_n: float) -> float:
        """The step by which a support gives way that much more."""
        if self.is_rigid[support]:
            return give_m_n / float(self.units[support])
        return -math.log1p(give_m_n * self.springs[support])

    def within_reach(self, values: Floats) -> Floats:
        """The nearest values that a frame can have. The mass and the common factor need none."""
        reached = np.clip(values, -_WIDEST, _WIDEST)
        rigid = self.of_supports[self.is_rigid]
        reached[rigid], reached[MASS:] = np.clip(values[rigid], 0.0, 1e6), 0.0
        return reached

    def layout(self, values: Floats) -> Layout:
        in_bending = np.exp(values[self.of_regions] @ self._within)
        layout = stiffened(self._layout, math.exp(values[OVERALL]), in_bending)
        return loosened(layout, [self._support(at, values) for at in range(len(self.supports))])

    def on_terms(self, sensed: Sensed) -> Floats:
        """How the logarithm of each term's stiffness follows each parameter."""
        slopes, frame = self._terms.copy(), sensed.frame
        slopes[self.of_supports, frame.spring_terms] = np.where(
            self.is_rigid, -self.units * frame.spring_stiffnesses, 1.0
        )
        return slopes

    def rounded(self, values: Floats) -> Floats:
        """Shares to a hundredth, and a give to a whole unit."""
        shares = np.round(np.exp(np.clip(values, -_WIDEST, _WIDEST)), 2)
        rounded, rigid = np.log(shares), self.of_supports[self.is_rigid]
        rounded[rigid] = np.round(values[rigid])
        return self.within_reach(rounded)

    def adjustments(self, values: Floats, prestress: float) -> Adjustments:
        shares = np.round(np.exp(np.minimum(values, _WIDEST)), 2).tolist()
        regions = [
            RegionAdjustment(from_m=region.start, to_m=region.end, share=shares[at])
            for at, region in zip(self.of_regions, self.regions, strict=True)
            if values[at]
        ]
        supports = [
            self._support(at, values) for at in np.flatnonzero(values[self.of_supports]).tolist()
        ]
        return Adjustments(
            stiffness=shares[OVERALL],
            regions=tuple(regions),
            supports=tuple(
                SupportAdjustment(
                    name=x.name, share=round(x.share, 2), give_m_n=float(f"{x.give_m_n:.3g}")
                )
                for x in supports
            ),
            prestress=prestress,
        )

    def _support(self, at: int, values: Floats) -> SupportAdjustment:
        name, value = self.supports[at], float(values[self.of_supports[at]])
        if self.is_rigid[at]:
            return SupportAdjustment(name=name, give_m_n=value * float(self.units[at]))
        return SupportAdjustment(name=name, share=math.exp(value))
