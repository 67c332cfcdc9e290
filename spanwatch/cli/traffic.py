"""The one way in which commands open a scale's file."""

import re
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.files import Files, Scale
from spanwatch.cli.output import warn
from spanwatch.cli.reading import file_settings
from spanwatch.errors import InputError, NoSamplesError
from spanwatch.ingest.messages import SET_THE_CLOCK
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.traffic.reader import TrafficFile, holds_vehicles
from spanwatch.records.inputs import Record, Rejection, Vehicle
from spanwatch.records.times import format_time, nanoseconds

_TOLD_OF_A_KIND = 3


def scale_settings(
    flags: Mapping[str, Any], bridge: Bridge, *, is_beside_logger: bool = False
) -> Scale:
    own = {
        key: x for key, x in flags.items() if not (is_beside_logger and key in Files.model_fields)
    }
    return file_settings(own, bridge.scale)


def warn_of_traffic(file: TrafficFile, told: int = 0) -> None:
    """Of all that was set aside but the first `told`."""
    rows = file.set_aside[told:]
    kinds = Counter[str]()
    for row in rows:
        kinds[kind := re.sub(r'".*"|[-\d.e+]*\d', "", row.reason)] += 1
        if kinds[kind] <= _TOLD_OF_A_KIND:
            warn(f"{row.place} is set aside: {row.reason}.")
    if max(kinds.values(), default=0) > _TOLD_OF_A_KIND:
        warn(f"{file.name}: {len(rows)} records are set aside in all.")
    for note in file.notes:
        warn(f"{file.name}: {note}")


def traffic_files(origins: Sequence[Origin], bridge: Bridge, scale: Scale) -> list[TrafficFile]:
    """Among a folder's files, one without vehicles is passed over, unless all are such."""
    files, passed = list[TrafficFile](), list[tuple[Origin, InputError]]()
    for origin in origins:
        try:
            files.append(TrafficFile(origin, bridge, scale))
        except NoSamplesError as error:
            if not origin.is_found:
                raise
            passed.append((origin, error))
    if passed and not files:
        raise passed[0][1]
    for origin, _ in passed:
        warn(f"{origin.name} has no header with axle loads and spacings. It is passed over.")
    return files


def sort_files(
    bridge: Bridge, origins: Sequence[Origin], flags: Mapping[str, Any], zero_ns: int | None
) -> tuple[list[Origin], list[Record]]:
    """The logger's files, and the records of the scale's.

    Beside a logger's files, the flags that both know are the logger's.
    """
    scale = scale_settings(
        {key: flags.get(key) for key in ("delimiter", "encoding", "sheet")}, bridge
    )
    logged, weighed = list[Origin](), list[Origin]()
    for origin in origins:
        (weighed if holds_vehicles(origin, bridge, scale) else logged).append(origin)
    scale, records = scale_settings(flags, bridge, is_beside_logger=bool(logged)), []
    for origin in weighed:
        file = TrafficFile(origin, bridge, scale)
        records += dated_records(file, zero_ns)
        warn_of_traffic(file)
    return logged, records


def dated_records(file: TrafficFile, zero_ns: int | None) -> list[Record]:
    if not file.has_times:
        fix = "Name its time_column under [scale], or give it to `spanwatch reliability`."
        raise InputError(f"{file.name} has no times, which the monitor needs. {fix}")
    if not file.is_dated and zero_ns is None:
        raise InputError(f"{file.name} has times but no dates. Give the date of 0 s with --start.")
    return file.records(zero_ns or 0)


def not_ahead(bridge: Bridge, records: Sequence[Record]) -> list[Record]:
    """For a live monitor, with a rejection for each vehicle whose time has not come yet."""
    latest_ns, kept = time.time_ns() + nanoseconds(bridge.recording.max_ahead), list[Record]()
    for record in records:
        if isinstance(record, Vehicle) and record.time_ns > latest_ns:
            where = f"the vehicle at {format_time(record.time_ns)}"
            kept.append(Rejection(bridge.id, where, f"it lies in the future. {SET_THE_CLOCK}"))
        else:
            kept.append(record)
    if count := sum(new is not old for new, old in zip(kept, records, strict=True)):
        warn(f"{count} vehicles lie in the future, and are set aside. {SET_THE_CLOCK}")
    return kept
