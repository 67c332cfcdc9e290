"""How traffic loads the structure: each lane's share, impact, and the design load's effect."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.structures import Beam, TiedArch
from spanwatch.errors import counted
from spanwatch.limits import MOST_DESIGN_AXLES_BY_SPANS
from spanwatch.models.arrays import Floats
from spanwatch.models.codes import CODES, EUROCODE_RAIL_FACTOR, CodeName
from spanwatch.models.influence import InfluenceLine
from spanwatch.models.load_factors import (
    determinant_length,
    girder_moment_shares,
    girder_shear_shares,
    impact_factor,
    lever_shares,
    multiple_presence,
)
from spanwatch.models.load_models import LOAD_MODELS, LoadModel
from spanwatch.twin.layout import Span, TwinError

EffectKind = Literal["moment", "shear", "hogging"]


class Traffic:
    """Without a design load in the file, it is HL-93 on a road and LM71 on a railway."""

    def __init__(self, bridge: Bridge, spans: Sequence[Span]) -> None:
        self._loads = loads = bridge.loads
        is_road, lengths = bridge.traffic == "road", [span.length for span in spans]
        self.code_name: CodeName = loads.code or ("AASHTO LRFD" if is_road else "Eurocode")
        self.code = CODES[self.code_name]
        if self.code_name == "Eurocode" and not is_road:
            strength = replace(self.code.strength, traffic=EUROCODE_RAIL_FACTOR)
            self.code = replace(self.code, strength=strength)
        self.design = [
            loads.model(name) for name in loads.design or ["HL-93" if is_road else "LM71"]
        ]
        own = [each for each in self.design if each is not LOAD_MODELS.get(each.name)]
        axles = sum(len(each.patterns[0].axles.loads) for each in own)
        if axles * len(spans) > MOST_DESIGN_AXLES_BY_SPANS:
            raise TwinError(
                f"[loads], design: {axles} axles times {counted(len(spans), 'span')} is over the "
                f"limit of {MOST_DESIGN_AXLES_BY_SPANS}. Name fewer vehicles, or give a train's "
                "wagons as its lane_load."
            )
        self._has_presence = is_road and self.code_name == "AASHTO LRFD"
        beam = bridge.structure if isinstance(bridge.structure, Beam) else None
        is_continuous = beam is not None and not beam.hinges
        self.determinant_length = determinant_length(lengths, is_continuous=is_continuous)
        if isinstance(bridge.structure, TiedArch):  # EN 1991-2, table 6.2, for a bowstring.
            self.determinant_length /= 2
        self._girder: dict[EffectKind, tuple[float, float]] = {}
        self._strips = [(1.0, 1.0)] * loads.lanes
        if loads.distribution == "lever":
            self._strips = lever_shares(loads.carriageway or 0.0, loads.girder_spacing or 1.0)
        elif loads.distribution == "interior girder":
            one, more = moments = _girder_shares(beam, loads.girder_spacing or 1.0, min(lengths))
            shears = girder_shear_shares(loads.girder_spacing or 1.0)
            self._girder = {"moment": moments, "hogging": moments, "shear": shears}
            alone = one / multiple_presence(1)
            others = [max(more - alone, 0.0), *[0.0] * loads.lanes]
            self._strips = [(1.0, share) for share in [alone, *others][: loads.lanes]]
        self.lanes = sum(width > 0.999 for width, _ in self._strips)
        for lane in loads.reverse_lanes or ():
            if lane > self.lanes:
                raise TwinError(
                    f"[loads], reverse_lanes: there is no lane {lane}. Give 1 to {self.lanes}."
                )

    def share(self, lane: int) -> float:
        """The part of one real vehicle's load that the model carries. Lanes count from 1."""
        return self._loads.share * self._strips[min(max(lane, 1), self.lanes) - 1][1]

    def shares(self, kind: EffectKind) -> tuple[Floats, Floats]:
        """For each lane, the share of a real vehicle, and of one beside a heavier vehicle.

        Any interior girder may be the one under the heavier vehicle, whatever its lane.
        """
        own = beside = np.array([max(share, 0.0) for _, share in self._strips[: self.lanes]])
        if self._girder:
            one, more = self._girder[kind]
            own = np.full(self.lanes, one / multiple_presence(1))
            beside = np.maximum(more - own, 0.0)
        return self._loads.share * own, self._loads.share * beside

    def is_reverse(self, lane: int) -> bool:
        """Whether the lane runs towards x = 0. Without a list, the upper half of the lanes do."""
        listed = self._loads.reverse_lanes
        return lane > (self.lanes + 1) // 2 if listed is None else lane in listed

    def impact(self, model: LoadModel) -> float:
        given = self._loads.impact
        return (
            given
            if isinstance(given, float)
            else impact_factor(given or model.impact, self.determinant_length)
        )

    def factors(self, model: LoadModel, kind: EffectKind = "moment") -> tuple[float, float]:
        """On one lane's axles and on its lane load, for all lanes together and without impact."""
        loads, whole = self._loads, [share for _, share in self._strips[: self.lanes]]
        if model.impact == "AASHTO fatigue":
            axles = lane = whole[0]
        elif self._girder:
            axles = lane = max(self._girder[kind][: loads.lanes])
        elif model.lanes:
            axles = lane = 0.0
            for at, (width, share) in enumerate(self._strips):
                on_axles, on_lane = model.lanes[
                    min(at, len(model.lanes) - 1) if width > 0.999 else -1
                ]
                axles += on_axles * max(share, 0.0)
                lane += on_lane * width * max(share, 0.0)
        else:
            presence = [
                multiple_presence(n + 1) if self._has_presence else 1 for n in range(len(whole))
            ]
            axles = lane = float(np.max(np.cumsum(whole) * presence))
        return axles * loads.share * loads.axle_factor, lane * loads.share * loads.lane_factor

    def effect(
        self,
        line: InfluenceLine,
        kind: EffectKind = "moment",
        *,
        with_impact: bool = True,
        parts: tuple[float, float] = (1.0, 1.0),
        models: Sequence[LoadModel] | None = None,
    ) -> float:
        """The largest effect of the design traffic, with these `parts` of axles and lane load."""
        if line.values.max() <= 0:
            return 0.0
        effects = []
        for model in models or self.design:
            axles, lane = self.factors(model, kind)
            impact = self.impact(model) if with_impact else 1.0
            lane *= impact if model.has_impact_on_lane else 1.0
            effects.append(model.effect(line, axles * impact * parts[0], lane * parts[1], kind))
        return max(effects)


def _girder_shares(beam: Beam | None, spacing: float, span: float) -> tuple[float, float]:
    if not (beam and beam.slab and beam.section):
        raise TwinError(
            '[loads]: distribution = "interior girder" needs a beam with a section and a slab. '
            "Add those, or give the girder's share."
        )
    girder, slab = beam.section.shape(beam.modulus, beam.unit_weight), beam.slab
    lever = girder.top + slab.thickness / 2
    ratio = girder.modulus / (slab.modulus or girder.modulus)
    stiffness = ratio * (girder.inertia + girder.area * lever**2)
    return girder_moment_shares(spacing, span, slab.thickness, stiffness)
