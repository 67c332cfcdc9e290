"""One mode as it has been seen from window to window."""

from dataclasses import dataclass

import numpy as np

from spanwatch.models.modal.shapes import mac

# A sighting moves the track's frequency by the first share, and its shape by the second.
_FREQUENCY_GAIN, _SHAPE_GAIN = 0.5, 0.2
_SHARE_GAIN = 0.15


@dataclass(frozen=True)
class Sighting:
    """`shape` is by sensor, and of length 1."""

    frequency_hz: float
    damping_ratio: float
    shape: dict[str, float]


@dataclass(eq=False)
class Track:
    """Without a `number`, it is a candidate.

    `age` and `missed` count the windows in which its sensors showed any mode: since its first
    sighting, and since its last. `share` is how often it was seen in them, as of its last sighting.
    `expected_hz` has moved with the other tracks since then. `former_hz` is where it was before
    its last jump.
    """

    frequency_hz: float
    expected_hz: float
    damping_ratio: float
    shape: dict[str, float]
    seen_ns: int
    number: int | None = None
    windows: int = 1
    age: int = 0
    missed: int = 0
    share: float = 0.5
    former_hz: float | None = None

    @property
    def name(self) -> str:
        return f"mode {self.number}"

    def likeness(self, shape: dict[str, float]) -> float:
        """The MAC at the sensors that both have: 1 at a single one, and 0 at none."""
        if not (common := [sensor for sensor in shape if sensor in self.shape]):
            return 0.0
        own, other = (np.array([[each[at] for at in common]]) for each in (self.shape, shape))
        return float(mac(own, other)[0, 0])

    def aligned(self, shape: dict[str, float]) -> dict[str, float]:
        """With the sign of this track's."""
        product = sum(value * self.shape.get(sensor, 0.0) for sensor, value in shape.items())
        return {sensor: -value if product < 0 else value for sensor, value in shape.items()}

    def see(self, sighting: Sighting, time_ns: int, *, has_moved: bool) -> None:
        """After a gap or a step of all modes, the old frequency no longer counts."""
        gain = 1.0 if has_moved or self.missed else _FREQUENCY_GAIN
        self.frequency_hz += gain * (sighting.frequency_hz - self.frequency_hz)
        self.expected_hz = self.frequency_hz
        self.windows += 1
        gain = max(_SHAPE_GAIN, 1 / self.windows)
        self.damping_ratio += gain * (sighting.damping_ratio - self.damping_ratio)
        shape = self.aligned(sighting.shape)
        size = float(np.linalg.norm([self.shape.get(sensor, 0.0) for sensor in shape]))
        blended = self.shape | {
            sensor: (1 - gain) * self.shape.get(sensor, size * value) + gain * size * value
            for sensor, value in shape.items()
        }
        length = float(np.linalg.norm(list(blended.values())))
        self.shape = {sensor: value / length for sensor, value in blended.items()}
        self.share *= (1 - _SHARE_GAIN) ** (self.missed + 1)
        self.share += _SHARE_GAIN
        self.seen_ns, self.missed = time_ns, 0
