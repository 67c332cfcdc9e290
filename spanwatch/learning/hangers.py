"""Each hanger's force, from its frequency."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from spanwatch.models.hangers import clamped_tension, pinned_tension
from spanwatch.models.shapes import GRAVITY
from spanwatch.records.condition import Estimate
from spanwatch.twin import gauges
from spanwatch.twin.twin import Twin


@dataclass(frozen=True)
class Hanger:
    """`mass` is per length. Without an inertia in the file, it is a taut string."""

    name: str
    length: float
    mass: float
    bending_stiffness: float
    permanent: float

    def forces(self, frequency_hz: float) -> tuple[float, float]:
        """With clamped and with pinned ends, and at least 0."""
        given = self.length, max(frequency_hz, 0.0), self.mass, self.bending_stiffness
        return max(clamped_tension(*given), 0.0), max(pinned_tension(*given), 0.0)


def watched_hangers(twin: Twin) -> dict[str, Hanger]:
    """By the sensor on each."""
    found = {}
    for name, placed in twin.placed.items():
        if twin.structure and placed.sensor.is_on_hanger and placed.member and placed.spot:
            layout, system = twin.structure.stage("service")
            shape = layout.shape(placed.spot)
            found[name] = Hanger(
                placed.member.name,
                float(system.elements.lengths[placed.spot.piece]),
                shape.weight / GRAVITY,
                0.0 if math.isnan(shape.inertia) else shape.modulus * shape.inertia,
                twin.permanent(gauges.force(placed.spot, "axial")),
            )
    return {name: each for name, each in found.items() if each.mass > 0}


def hanger_forces(twin: Twin, frequencies: Mapping[str, Estimate]) -> list[dict[str, Any]]:
    """For the sensors on hangers among `frequencies`, which are first frequencies by sensor.

    The range runs from clamped to pinned ends, and includes the frequency's 95 % band.
    """
    listed = []
    for sensor, hanger in watched_hangers(twin).items():
        seen = frequencies.get(sensor)
        if not (seen and 0 < seen.value < math.inf and 0 <= seen.deviation < math.inf):
            continue
        clamped, pinned = hanger.forces(seen.value)
        listed.append(
            {
                "name": hanger.name,
                "sensor": sensor,
                "frequency_hz": seen.value,
                "pinned_kn": pinned / 1e3,
                "clamped_kn": clamped / 1e3,
                "low_kn": hanger.forces(seen.value - 1.96 * seen.deviation)[0] / 1e3,
                "high_kn": hanger.forces(seen.value + 1.96 * seen.deviation)[1] / 1e3,
                "permanent_kn": hanger.permanent / 1e3,
            }
        )
    return listed
