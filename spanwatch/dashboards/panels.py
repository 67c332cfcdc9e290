"""The one list of charts, from which every dashboard is made."""

from collections.abc import Callable
from dataclasses import dataclass

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.kinds import KINDS, KindName
from spanwatch.bridges.sensors import Sensor
from spanwatch.bridges.units import Conversion
from spanwatch.records.findings import Level, Series


@dataclass(frozen=True)
class Line:
    """A limit to draw, in SI units."""

    level: Level
    value: float
    label: str


@dataclass(frozen=True)
class Panel:
    """A chart of one series for the sensors that it `takes`, in `unit` by way of `shown`."""

    key: str
    title: str
    series: Series
    unit: str
    shown: Conversion
    takes: Callable[[Sensor], bool]
    lines: Callable[[Bridge, list[Sensor]], list[Line]]


def _lines(name: str, warning: float | None, alarm: float | None) -> list[Line]:
    levels: tuple[tuple[Level, float | None], ...] = (("warning", warning), ("alarm", alarm))
    return [
        Line(level, value, f"{name} {level}".strip())
        for level, value in levels
        if value is not None
    ]


def _signal_panel(kind: KindName) -> Panel:
    return Panel(
        kind,
        kind.capitalize(),
        "signal",
        KINDS[kind].shown_unit.replace("^2", "²"),
        KINDS[kind].shown,
        lambda sensor: sensor.kind == kind,
        lambda _, sensors: [
            line
            for sensor in sensors
            for side in sensor.sides()
            for line in _lines(sensor.id, side.warning, side.alarm)
        ],
    )


SIGNAL_PANELS = tuple(map(_signal_panel, KINDS))
PANELS = (
    Panel(
        "deck_acceleration",
        "Peak deck acceleration",
        "deck_acceleration",
        "m/s²",
        Conversion(1.0),
        lambda sensor: sensor.kind == "acceleration",
        lambda bridge, _: _lines("", bridge.deck_acceleration.warning, bridge.deck_limit),
    ),
    *SIGNAL_PANELS,
    Panel(
        "damage",
        "Fatigue damage",
        "damage",
        "Miner's sum",
        Conversion(1.0),
        lambda sensor: sensor.fatigue_category is not None,
        lambda bridge, _: _lines("", bridge.fatigue.warning, bridge.fatigue.alarm),
    ),
)
