"""The readings that a baseline is learned for."""

from collections.abc import Mapping
from statistics import median
from typing import Literal, NamedTuple

from spanwatch.bridges.kinds import KINDS

FeatureKind = Literal[
    "strain", "displacement", "tilt", "force", "frequency", "shape", "response", "axis",
    "swing", "gain",
]  # fmt: skip
LEVELS = ("strain", "displacement", "tilt", "force")
# These tell of stiffness, which frost changes.
OF_STIFFNESS = ("frequency", "shape", "response", "axis", "gain")
# These only help the diagnosis and the updating.
UNCHARTED = ("swing", "gain")
# These are meant to move with the temperature.
MOVING_ROLES = ("joint opening", "bearing shift")

# However steady a reading has been, it is credited with this deviation, and with this share of its
# size. Smaller changes are within what field instruments drift by, and matter to nobody.
_FLOORS: dict[FeatureKind, tuple[float, float]] = {
    "strain": (4e-6, 0.0),
    "displacement": (0.2e-3, 0.0),
    "tilt": (30e-6, 0.0),
    "force": (1e3, 0.005),
    "frequency": (0.0, 0.0005),
    "shape": (0.003, 0.0),
    "response": (0.004, 0.0),
    "axis": (0.003, 0.003),
    "swing": (0.0, 0.05),
    "gain": (0.004, 0.0),
}
_UNITS: dict[FeatureKind, tuple[str, float]] = {
    "shape": ("%", 0.01),
    "response": ("%", 0.01),
    "axis": ("mm", 1e-3),
}


class Feature(NamedTuple):
    """`name` is a sensor's, a mode's or a pair's. A shape has its `sensor` too."""

    kind: FeatureKind
    name: str
    sensor: str = ""

    @property
    def label(self) -> str:
        return {
            "frequency": f"frequency of {self.name}",
            "shape": f"shape of {self.name} at {self.sensor}",
            "response": f"response to trucks of {self.name}",
            "axis": f"neutral axis between {self.name}",
        }.get(self.kind, f"level of {self.name}")

    @property
    def unit(self) -> tuple[str, float]:
        """As people read it, and its size in SI units."""
        if self.kind in _UNITS:
            return _UNITS[self.kind]
        kind = next(each for name, each in KINDS.items() if name == self.kind)
        return kind.shown_unit, kind.shown.scale

    def floor(self, size: float) -> float:
        least, share = _FLOORS[self.kind]
        return max(least, share * abs(size))

    def rests_on(self, sensor: str) -> bool:
        return self.sensor == sensor if self.kind == "shape" else self.name == sensor


GAIN = Feature("gain", "")


def response_features(logarithms: Mapping[str, float]) -> dict[Feature, float]:
    """Each sensor's response beside the others', and their common gain, which holds the scale's."""
    gain = median(logarithms.values())
    own = {Feature("response", sensor): each - gain for sensor, each in logarithms.items()}
    return own | {GAIN: gain}
