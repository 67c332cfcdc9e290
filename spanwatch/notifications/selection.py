"""Which alarms a route, an escalation or a maintenance window is for."""

from fnmatch import fnmatchcase
from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, Field

from spanwatch.bridges.fields import Name, Section
from spanwatch.records.findings import Alarm, Category

# A misspelt rule would match nothing, and nobody would notice. A test holds this to the manual.
Rule = Literal[
    "baseline_drift",
    "baseline_missing",
    "baseline_step",
    "bearing_pressure",
    "bearing_rotation",
    "bearing_seized",
    "bearing_strain",
    "bearing_uplift",
    "concrete_compression",
    "cracking",
    "deck_acceleration",
    "deck_twist",
    "decompression",
    "deflection",
    "detail_changed",
    "detector_failed",
    "differential_settlement",
    "earthquake",
    "fatigue_damage",
    "footing_shift",
    "hanger_force",
    "hanger_slack",
    "impact",
    "joint_travel",
    "lasting_shift",
    "late_data",
    "limit_above",
    "limit_below",
    "member_utilisation",
    "mode_lost",
    "overlapping_data",
    "overload",
    "pier_tilt",
    "pile_load",
    "reliability",
    "ride_comfort",
    "safe_speed",
    "scale_drift",
    "scale_lanes",
    "scale_silent",
    "sensor_clipped",
    "sensor_disagrees",
    "sensor_drift",
    "sensor_gap",
    "sensor_jump",
    "sensor_missing",
    "sensor_out_of_range",
    "sensor_shifted",
    "sensor_silent",
    "sensor_spike",
    "sensor_stuck",
    "sensor_too_slow",
    "sensor_unit",
    "settlement",
    "strand_stress",
    "traffic_heavier",
    "twin_blind",
    "vehicle_implausible",
    "vehicle_overload",
    "vehicle_overweight",
]

_Entry = TypeVar("_Entry")
OneOrMore = Annotated[
    tuple[_Entry, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    Field(min_length=1),
]


def fits(bridge: str, pattern: str) -> bool:
    return bridge == pattern or fnmatchcase(bridge, pattern)


class Selection(Section):
    """A key that is left out restricts nothing."""

    bridges: OneOrMore[Name] = ("*",)
    categories: OneOrMore[Category] | None = None
    rules: OneOrMore[Rule] | None = None

    def has_bridge(self, bridge: str) -> bool:
        return any(fits(bridge, pattern) for pattern in self.bridges)

    def covers(self, alarm: Alarm) -> bool:
        return (
            self.has_bridge(alarm.bridge)
            and (self.categories is None or alarm.category in self.categories)
            and (self.rules is None or alarm.rule in self.rules)
        )
