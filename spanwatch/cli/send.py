"""The send command: a logger's files into the log, once, or as they are written."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from spanwatch.bridges.loading import load_bridge
from spanwatch.cli.destination import Destination, named, open_outbox, persist
from spanwatch.cli.output import print_json, progress, say, warn
from spanwatch.cli.reading import file_settings, open_as_one, open_files, read_start, warn_of_file
from spanwatch.cli.stopping import stop_requests
from spanwatch.cli.traffic import (
    dated_records,
    not_ahead,
    scale_settings,
    sort_files,
    warn_of_traffic,
)
from spanwatch.errors import InputError
from spanwatch.ingest.dating import guess_starts, live_logging
from spanwatch.ingest.follow import Follower
from spanwatch.ingest.gathering import gather
from spanwatch.ingest.traffic.feed import Feed
from spanwatch.ingest.traffic.reader import TrafficFile, holds_vehicles
from spanwatch.ingest.weaving import MappedFile
from spanwatch.records.findings import identify
from spanwatch.records.inputs import Vehicle
from spanwatch.records.times import format_time

_LOOK_EVERY_S = 0.25


def run_send(
    bridge_name: str,
    paths: Sequence[Path],
    flags: Mapping[str, Any],
    to: Destination,
    start: str | None,
    *,
    as_json: bool,
) -> None:
    file, zero_ns = load_bridge(bridge_name), read_start(start)
    origins, weighed = sort_files(file.bridge, gather(paths, warn), flags, zero_ns)
    files, weighed = open_files(file, origins, flags, start), not_ahead(file.bridge, weighed)
    guesses = [None] * len(files) if start else guess_starts(files)
    rows = known_rows = broken = 0
    with open_outbox(file.bridge.id, to) as outbox:
        outbox.forward()
        feed = Feed(outbox.log, weighed)
        for mapped, guessed_ns in zip(files, guesses, strict=True):
            with progress(f"Sending {mapped.table.name}") as advance:
                logging = live_logging(outbox.log, mapped, zero_ns, guessed_ns, feed.before)
                receipt = logging.log(advance)
                outbox.forward()
            warn_of_file(mapped.table, receipt)
            zero_ns = None
            rows, known_rows = rows + receipt.rows, known_rows + receipt.known_rows
            broken += receipt.broken.count
        feed.finish()
        outbox.forward()
        newest = outbox.log.newest_file(file.bridge.id)
    until = newest and format_time(newest.end_ns)
    vehicles = sum(isinstance(record, Vehicle) for record in weighed)
    broken += len(weighed) - vehicles
    if any(guesses[:1]) and rows > known_rows:
        warn(f"{files[0].table.name} has no dates, so the time it was saved is used. See --start.")
    if as_json:
        counts = {"rows": rows - known_rows, "known_rows": known_rows, "rejected": broken}
        print_json({"bridge": file.bridge.id, **counts, "vehicles": vehicles, "until": until})
        return
    if files:
        say(f"Sent {rows - known_rows} rows to {named(to)}. The data reaches {until}.")
    if vehicles or not files:
        say(f"Sent {vehicles} vehicles to {named(to)}, but for any that were sent before.")


def run_follow(
    bridge_name: str,
    places: Sequence[Path],
    flags: Mapping[str, Any],
    to: Destination,
    *,
    as_json: bool,
) -> None:
    file = load_bridge(bridge_name)
    bridge, settings = file.bridge.id, file_settings(flags, file.bridge.files)
    for place in places:
        if not place.exists():
            raise InputError(f"{place} does not exist. Give the logger's folder or its file.")
        if isinstance(to, Path) and to.resolve().is_relative_to(place.resolve()):
            raise InputError(f"{to} lies within {place}. Give a --store outside that folder.")

    def open_file(path: Path, is_growing: Callable[[], bool]) -> MappedFile:
        return open_as_one(file, path, settings, is_growing)

    with open_outbox(bridge, to) as outbox:
        stopped = stop_requests()
        memo = outbox.folder / f"followed-{identify(bridge)}.jsonl"
        scale = scale_settings(flags, file.bridge, is_beside_logger=bool(file.bridge.sensors))
        told: dict[str, int] = {}

        def log_vehicles(path: Path, is_growing: bool) -> bool:
            origins = gather([path], lambda text: None)
            if not all(holds_vehicles(each, file.bridge, scale) for each in origins):
                return False
            for origin in origins:
                grows = is_growing and not origin.unpack
                traffic = TrafficFile(origin, file.bridge, scale, is_growing=grows)
                records = not_ahead(file.bridge, dated_records(traffic, None))
                follower.rows += Feed(outbox.log, records).finish()
                if told.get(origin.name) != len(traffic.set_aside):
                    warn_of_traffic(traffic, told.get(origin.name, 0))
                told[origin.name] = len(traffic.set_aside)
            return True

        follower = Follower(places, open_file, outbox.log, bridge, memo, warn, log_vehicles)

        def sweep() -> None:
            outbox.forward()
            for _ in follower.sweep():
                outbox.forward()
                if stopped.is_set():
                    return
            outbox.forward()

        if not as_json:
            say(f"Following {', '.join(map(str, places))} into {named(to)}. Press Ctrl+C to stop.")
        while not stopped.is_set():
            persist(sweep, stopped)
            stopped.wait(_LOOK_EVERY_S)
    if as_json:
        print_json({"bridge": bridge, "rows": follower.rows})
    else:
        say(f"Read {follower.rows} new rows of {file.bridge.name}.")
