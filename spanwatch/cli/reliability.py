"""The reliability command."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from spanwatch.bridges.loading import BridgeFile
from spanwatch.cli.bridges import assessable, sound_bridge
from spanwatch.cli.output import print_json, progress, warn
from spanwatch.cli.reliability_text import print_reliability
from spanwatch.cli.traffic import scale_settings, traffic_files, warn_of_traffic
from spanwatch.errors import InputError
from spanwatch.ingest.gathering import gather
from spanwatch.ingest.traffic.reader import TrafficFile
from spanwatch.models.fleet import Fleet
from spanwatch.reliability.survey import survey

_AT_ONCE = 20_000
_MOST_LISTED = 1000


def run_reliability(
    bridge_name: str, paths: Sequence[Path], flags: Mapping[str, Any], *, as_json: bool
) -> None:
    file = sound_bridge(bridge_name)
    given = {key: flags[key] for key in ("trucks_per_day", "target") if flags[key] is not None}
    settings = file.bridge.reliability.model_copy(update=given)
    file = replace(file, bridge=file.bridge.model_copy(update={"reliability": settings}))
    twin, bridge = assessable(file), file.bridge
    files, fleets = traffic_files(gather(paths, warn), bridge, scale_settings(flags, bridge)), []
    with progress("Reading") as advance:
        for at, traffic in enumerate(files):
            _check_times(file, traffic, len(files))
            vehicles = traffic.vehicles()
            while chunk := list(islice(vehicles, _AT_ONCE)):
                fleets.append(Fleet.of(chunk))
            advance((at + 1) / len(files))
    for traffic in files:
        warn_of_traffic(traffic)
    fleet, is_timed = Fleet.joined(fleets), all(each.has_times for each in files)
    set_aside = [
        {"file": row.place.rpartition(", line ")[0], "line": row.line, "reason": row.reason}
        for each in files
        for row in each.set_aside
    ]
    result: dict[str, Any] = {"bridge": bridge.id, "rejected": len(set_aside)}
    result |= survey(twin, fleet, is_timed=is_timed) | {"set_aside": set_aside[:_MOST_LISTED]}
    if as_json:
        print_json(result)
    else:
        print_reliability(bridge.name, result)


def _check_times(file: BridgeFile, traffic: TrafficFile, count: int) -> None:
    if not traffic.has_times and not file.bridge.reliability.trucks_per_day:
        raise InputError(
            f"{traffic.name} has no times, so the trucks in a day are not known. Give "
            "--trucks-per-day, or name its time column with --time-column."
        )
    if not traffic.is_dated and count > 1:
        fix = "Join them into one file, or add the dates."
        raise InputError(
            f"{traffic.name} has no dates, so its place among the files is open. {fix}"
        )
