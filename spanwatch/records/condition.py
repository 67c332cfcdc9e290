"""What the sensors say of a bridge over some time, with the weather taken out."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Estimate:
    """In SI units, with its standard deviation."""

    value: float
    deviation: float


@dataclass(frozen=True)
class ModeSeen:
    """`shape` is by sensor, as the sensors read it, with about unit length. It may be empty."""

    frequency_hz: Estimate
    shape: Mapping[str, Estimate] = field(default_factory=dict)


@dataclass(frozen=True)
class Condition:
    """Whatever is not known is left out.

    `modes` are by the name of their track, or by the id of a sensor of the kind "frequency".
    `responses` are by load sensor: the logarithm of the measured peak under a weighed vehicle,
    over the static peak that the twin of the bridge file predicts, without adjustments.
    `levels` are by sensor: the reading without traffic, with the sensor's unknown offset.
    `neutral_axes` are by the name of a pair of gauges: the height above the lower gauge.
    `swings` are by sensor: its daily movement, over what it was in the baseline.
    """

    modes: Mapping[str, ModeSeen] = field(default_factory=dict)
    responses: Mapping[str, Estimate] = field(default_factory=dict)
    levels: Mapping[str, Estimate] = field(default_factory=dict)
    neutral_axes: Mapping[str, Estimate] = field(default_factory=dict)
    swings: Mapping[str, Estimate] = field(default_factory=dict)
