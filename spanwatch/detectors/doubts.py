"""A doubt about a sensor's unit, and what the user is told of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from spanwatch.bridges.sensitivity import example
from spanwatch.bridges.sensors import Sensor
from spanwatch.detectors.state_table import sensor_key
from spanwatch.errors import quote
from spanwatch.records.findings import Alarm


def unit_key(sensor: Sensor) -> str:
    """What is known of a sensor's unit is saved under this, and so lapses with a change."""
    return f"{sensor_key(sensor)}:{sensor.to_si.scale}:{sensor.to_si.offset}:{sensor.unit_check}"


@dataclass(frozen=True)
class Doubt:
    """From `sure_ns` on, the readings are left out. `likely` are the units that would fit."""

    raised_ns: int
    sure_ns: int | None
    cleared_ns: int | None
    sign: str
    likely: tuple[str, ...]

    @classmethod
    def restored(cls, saved: Mapping[str, Any], keys: Sequence[str]) -> dict[int, Self]:
        """By each sensor's place among the `keys`."""
        kept = ((row, saved[key]) for row, key in enumerate(keys) if key in saved)
        return {row: cls(**x | {"likely": tuple(x["likely"])}) for row, x in kept}

    @property
    def finding(self) -> str:
        """What follows the sensor's name in a message."""
        if self.likely:
            return f"{self.sign}. Its values are probably in {' or '.join(self.likely)}."
        return f"{self.sign}. Its values may be raw, such as volts or counts."

    def alarm(self, bridge: str, sensor: Sensor) -> Alarm:
        calibration = example("counts", sensor.nature.si_unit)
        raw = f'unit = "counts" and its calibration, such as {calibration}'
        fixes = [raw if unit == "counts" else f"unit = {quote(unit)}" for unit in self.likely]
        fix = f"Write {', or '.join(fixes)}" if fixes else "Correct its unit or its sensitivity"
        fate = "Its results are in doubt." if self.sure_ns is None else "They are left out."
        return Alarm(
            bridge=bridge,
            rule="sensor_unit",
            category="sensor",
            sensor=sensor.id,
            level="warning",
            raised_ns=self.raised_ns,
            cleared_ns=self.cleared_ns,
            message=f"Sensor {quote(sensor.id)} {self.finding} {fate}",
            action=f"{fix} in the bridge file, and replay into a new store. If the unit is right, "
            "check the sensor, or set unit_check = false.",
        )
