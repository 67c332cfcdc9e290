"""The one list of charts, from which every dashboard is made."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from spanwatch.bridges.kinds import KINDS, KindName
from spanwatch.bridges.sensors import Sensor
from spanwatch.bridges.units import Conversion
from spanwatch.records.findings import Series

Subject = Literal[
    "Acceleration", "Deflection", "Structure", "Baseline", "Fatigue", "Reliability", "Other signals"
]

_SUBJECTS: dict[KindName, Subject] = {
    "acceleration": "Acceleration",
    "displacement": "Deflection",
    "strain": "Fatigue",
}


@dataclass(frozen=True)
class Panel:
    """A chart of one series for the sensors that it `takes`, or else of the twin's curves.

    `key` is the chart's name in `limit_lines`, and for a signal it is the sensors' kind.
    """

    key: str
    title: str
    subject: Subject
    series: Series
    unit: str
    shown: Conversion
    takes: Callable[[Sensor], bool] | None = None


def _signal_panel(kind: KindName) -> Panel:
    return Panel(
        kind,
        kind.capitalize(),
        _SUBJECTS.get(kind, "Other signals"),
        "signal",
        KINDS[kind].shown_unit.replace("^2", "²"),
        KINDS[kind].shown,
        lambda sensor: sensor.kind == kind,
    )


def _twin_panel(
    series: Series, title: str, subject: Subject, unit: str, scale: float = 1.0
) -> Panel:
    return Panel(series, title, subject, series, unit, Conversion(scale))


# These move over months, so they are charted over all time.
BETA_PANELS = (
    _twin_panel("beta", "Reliability index", "Reliability", "β"),
    _twin_panel("beta_service", "Reliability index against cracking", "Reliability", "β"),
    _twin_panel("beta_fatigue", "Reliability index in fatigue", "Reliability", "β"),
)
CONTROL_PANELS = (
    _twin_panel("departure", "Control chart of each day", "Baseline", "% of the limit", 0.01),
    _twin_panel("drift", "Control chart of two weeks", "Baseline", "% of the limit", 0.01),
)
LEARNING_PANELS = (
    *CONTROL_PANELS,
    _twin_panel("mode_frequency", "Frequencies of the modes", "Baseline", "Hz"),
    _twin_panel("mode_damping", "Damping of the modes", "Baseline", "%", 0.01),
    _twin_panel("stiffness", "The updated twin over time", "Baseline", "% of the file's", 0.01),
)
SIGNAL_PANELS = tuple(map(_signal_panel, KINDS))
PANELS = (
    Panel(
        "deck_acceleration",
        "Peak deck acceleration",
        "Acceleration",
        "deck_acceleration",
        "m/s²",
        Conversion(1.0),
        lambda sensor: sensor.kind == "acceleration" and sensor.role in (None, "vertical"),
    ),
    _twin_panel("deflection", "Deflection by the twin", "Deflection", "mm", 1e-3),
    _twin_panel(
        "response_ratio", "Measured over predicted", "Deflection", "for each weighed vehicle"
    ),
    _twin_panel("traffic_load", "Traffic", "Structure", "times the design load"),
    _twin_panel("concrete_stress", "Concrete stress", "Structure", "MPa, tension up", 1e6),
    _twin_panel("hanger_force", "Hanger force", "Structure", "kN", 1e3),
    _twin_panel("utilisation", "Members", "Structure", "% of the limit", 0.01),
    _twin_panel("support_use", "Supports, joints and hangers", "Structure", "% of the limit", 0.01),
    *SIGNAL_PANELS,
    Panel(
        "damage",
        "Fatigue damage",
        "Fatigue",
        "damage",
        "Miner's sum",
        Conversion(1.0),
        lambda sensor: sensor.fatigue_category is not None,
    ),
)
