"""The modes that one window of ambient vibration showed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrackedMode:
    """`name` stays with one mode for good, such as "mode 1".

    `shape` is real and by sensor, as the sensors read it. It has unit length, and keeps its sign
    from one window to the next. Sensors that did not work in the window are left out.
    """

    name: str
    frequency_hz: float
    damping_ratio: float
    shape: dict[str, float]


@dataclass(frozen=True)
class ModalWindow:
    start_ns: int
    end_ns: int
    modes: tuple[TrackedMode, ...]
