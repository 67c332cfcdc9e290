"""What live sources send through the gateways, and the records that it makes.

Values are in the units of the bridge file, as in a logger's files.
"""

import time
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from spanwatch.bridges.bridge import Bridge
from spanwatch.errors import InputError, quote, suggest
from spanwatch.records.inputs import Block, Record, Rejection
from spanwatch.records.times import LATEST, SECOND, format_time, nanoseconds, parse_time
from spanwatch.records.wire import FASTEST_HZ, MOST_CHANNELS, SLOWEST_HZ, VehicleFields, in_sizes

SET_THE_CLOCK = "Set the logger's clock to UTC."
_TIME_FORMS = "write a time like 2026-03-16T10:45:00Z, or seconds since 1970, not milliseconds"


def _as_text(moment: object) -> object:
    if type(moment) in (int, float) and isinstance(moment, int | float):
        if not abs(moment) < LATEST / SECOND:
            raise ValueError(_TIME_FORMS)
        return format_time(nanoseconds(moment))
    return moment


def _is_a_time(text: str) -> str:
    try:
        parse_time(text)
    except (ValueError, OverflowError):
        raise ValueError(_TIME_FORMS) from None
    return text


Time = Annotated[
    str,
    AfterValidator(_is_a_time),
    BeforeValidator(_as_text, json_schema_input_type=str | float),
    Field(description="ISO 8601, in UTC unless it has a zone, or seconds since 1970."),
]
_Channels = Field(min_length=1, max_length=MOST_CHANNELS, description="Null is a missing value.")


def _example(**fields: Any) -> ConfigDict:
    example = {"bridge": "high-speed-20", **fields}
    return ConfigDict(extra="forbid", strict=True, json_schema_extra={"examples": [example]})


class SamplesMessage(BaseModel):
    """Channels sampled together from `start` on, in the units of the bridge file."""

    model_config = _example(
        start="2026-03-16T10:45:00Z", rate_hz=200, values={"deck-mid": [9.81, 9.83, 9.78]}
    )

    bridge: str
    start: Time
    rate_hz: Annotated[float, Field(ge=SLOWEST_HZ, le=FASTEST_HZ)]
    values: Annotated[dict[str, Annotated[list[float | None], Field(fail_fast=True)]], _Channels]

    def records(self, bridge: Bridge) -> list[Record]:
        return sample_records(bridge, parse_time(self.start), self.rate_hz, self.values)


class ReadingMessage(BaseModel):
    """One value of each of some slow sensors, in the units of the bridge file."""

    model_config = _example(time="2026-03-16T10:45:00Z", values={"sag-mid": 0.4})

    bridge: str
    time: Time
    values: Annotated[dict[str, float | None], _Channels]

    def records(self, bridge: Bridge) -> list[Record]:
        columns = {sensor: [value] for sensor, value in self.values.items()}
        return sample_records(bridge, parse_time(self.time), 0.0, columns)


class VehicleMessage(VehicleFields):
    """One weighed vehicle, with its axles from the front."""

    model_config = _example(
        time="2026-03-16T10:45:00Z", axle_loads_kn=[70, 110], axle_spacings_m=[3.6], speed_m_s=22
    )

    time: Time

    def records(self, bridge: Bridge) -> list[Record]:
        return live_records(bridge, self.record())


def sample_records(
    bridge: Bridge, start_ns: int, rate_hz: float, values: Mapping[str, ArrayLike | list[Any]]
) -> list[Record]:
    """Raises InputError."""
    _check_sensors(bridge, tuple(values))
    sensors = [sensor for sensor in bridge.sensors if sensor.id in values]
    columns = []
    for sensor in sensors:
        try:
            column = np.asarray(values[sensor.id], np.float64)
        except (ValueError, TypeError):
            column = np.zeros(0)
        if column.ndim != 1 or not len(column):
            raise InputError(f"The values of {quote(sensor.id)} must be a list of numbers.")
        with np.errstate(over="ignore", invalid="ignore"):
            columns.append(column * sensor.to_si.scale + sensor.to_si.offset)
        if len(column) != len(columns[0]):
            raise InputError(
                f"{quote(sensor.id)} has {len(column)} values and {quote(sensors[0].id)} has "
                f"{len(columns[0])}. Send sensors of another rate in a message of their own."
            )
    table = np.column_stack(columns)
    table[~np.isfinite(table)] = np.nan
    ids = tuple(sensor.id for sensor in sensors)
    return live_records(bridge, Block(bridge.id, ids, start_ns, rate_hz, table))


def live_records(bridge: Bridge, record: Record) -> list[Record]:
    """A record in sizes that a log takes. Raises InputError if it cannot be live data."""
    if isinstance(record, Rejection):
        return [Rejection(record.bridge, record.where[:1000], record.reason[:1000])]
    if not isinstance(record, Block):
        check_not_ahead(bridge, record.time_ns)
        return [record]
    _check_sensors(bridge, record.sensors)
    check_not_ahead(bridge, record.last_ns)
    return list(in_sizes(record))


def check_not_ahead(
    bridge: Bridge, time_ns: int, subject: str = "The data", fix: str = SET_THE_CLOCK
) -> None:
    """A time that has not come yet would make all true data after it look late."""
    ahead_s = (time_ns - time.time_ns()) / SECOND
    if ahead_s > bridge.recording.max_ahead:
        raise InputError(
            f"{subject} reaches {ahead_s:.0f} s into the future, and max_ahead under [recording] "
            f"allows {bridge.recording.max_ahead:g} s. {fix}"
        )


def _check_sensors(bridge: Bridge, sensors: tuple[str, ...]) -> None:
    known = dict.fromkeys(sensor.id for sensor in bridge.sensors)
    if not sensors:
        raise InputError("Give the values of at least one sensor.")
    for sensor in sensors:
        if sensor not in known:
            hint = suggest(str(sensor)[:200], known) if known else "Add it to the bridge file."
            raise InputError(f"{quote(bridge.id)} has no sensor {quote(sensor)}. {hint}")
