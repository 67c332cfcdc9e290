"""The simulate command: scenarios into the log at the pace of the clock, or into files."""

import heapq
import sys
import time
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path

import typer

from spanwatch.bridges.loading import reference_names
from spanwatch.bridges.units import quantity
from spanwatch.cli.bridges import sound_bridges
from spanwatch.cli.destination import Destination, named, open_intake, persist
from spanwatch.cli.folder import make_folder
from spanwatch.cli.output import print_json, say, warn
from spanwatch.cli.reading import read_start
from spanwatch.cli.stopping import stop_requests
from spanwatch.errors import InputError, quote
from spanwatch.records.inputs import Record
from spanwatch.records.times import LATEST, SECOND, format_time, nanoseconds
from spanwatch.simulators.logger_files import write_files
from spanwatch.simulators.scenarios import TOLD_BY
from spanwatch.simulators.simulation import Simulation

_MOST_UNSENT = 500


def plan(
    names: Sequence[str],
    scenario: str,
    duration: str | None,
    start: str | None,
    seed: int,
    event: str | None = None,
    *,
    is_slow: bool,
) -> tuple[list[Simulation], int]:
    """The simulations, and when they end. One with a duration and no start ends now."""
    length_ns = _read_duration(duration) if duration else 0
    event_s = _read_duration(event, "--event") / SECOND if event else None
    if event_s and length_ns and event_s * SECOND >= length_ns:
        raise InputError("--event lies past the end. Give a longer --duration.")
    start_ns = read_start(start)
    if start_ns is None:
        start_ns = (time.time_ns() - length_ns) // SECOND * SECOND
    simulations = []
    for number, file in enumerate(sound_bridges(names)):
        simulations.append(
            Simulation(
                file.bridge, scenario, start_ns, seed + number, is_slow=is_slow, event_s=event_s
            )
        )
        if not file.bridge.structure:
            warn(f"{file.source} has no [structure], so a simple span of 20 m is simulated.")
        if (role := TOLD_BY.get(scenario)) and all(x.role != role for x in file.bridge.sensors):
            warn(f"{file.source} lacks a sensor with measures = {quote(role)} for that scenario.")
    return simulations, min(start_ns + length_ns, LATEST) if duration else LATEST


def send_simulated(
    simulations: Sequence[Simulation],
    end_ns: int,
    to: Destination,
    *,
    as_json: bool,
) -> None:
    """What lies in the past goes at once, and the rest when it is due."""
    batches = heapq.merge(*(each.records() for each in simulations), key=lambda batch: batch[0])
    unsent: list[Record] = []
    count = 0
    bridges = [each.bridge.id for each in simulations]
    _confirm(bridges)
    with open_intake(bridges, to) as intake:
        stopped = stop_requests()
        if end_ns == LATEST and not as_json:
            say(f"Sending simulated data to {named(to)}. Press Ctrl+C to stop.")
        for due_ns, records in takewhile(lambda batch: batch[0] <= end_ns, batches):
            if due_ns > time.time_ns() or len(unsent) > _MOST_UNSENT:
                send = partial(intake.append, unsent)
                persist(send, stopped) if end_ns == LATEST else send()
                count, unsent = count + len(unsent), []
                if stopped.wait(min(max(0.0, (due_ns - time.time_ns()) / SECOND), 1e8)):
                    break
            unsent += records
        intake.append(unsent)
    result = _described(simulations, end_ns) | {"records": count + len(unsent)}
    if as_json:
        print_json(result)
    else:
        say(f"Sent {result['records']} records to {named(to)}, from {result['start']} on.")


def write_simulated(
    simulations: Sequence[Simulation], end_ns: int, folder: Path, *, as_json: bool
) -> None:
    make_folder(folder, "--out")
    paths = [str(path) for each in simulations for path in write_files(each, end_ns, folder)]
    if as_json:
        print_json(_described(simulations, end_ns) | {"files": paths})
    else:
        say(f"Wrote {', '.join(paths)}.")


def _confirm(bridges: Sequence[str]) -> None:
    """A monitor cannot tell simulated data from true data, and damage cannot be taken back."""
    if own := [quote(each) for each in bridges if each not in reference_names()]:
        warn(
            f"Simulated damage and alarms stay in the history of {', '.join(own[:5])} for good. "
            "If that is a real bridge, use a copy of its file with another id."
        )
        if sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
            typer.confirm("Go on?", abort=True, err=True)


def _described(simulations: Sequence[Simulation], end_ns: int) -> dict[str, object]:
    return {
        "bridges": [each.bridge.id for each in simulations],
        "scenario": simulations[0].scenario,
        "start": format_time(simulations[0].start_ns),
        "end": None if end_ns == LATEST else format_time(end_ns),
    }


def _read_duration(duration: str, flag: str = "--duration") -> int:
    try:
        seconds = quantity(duration if duration.strip()[-1:].isalpha() else f"{duration} s", "s")
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if not 1 <= seconds <= 3.2e7:
        raise InputError(f"{flag}: give from 1 s to a year.")
    return nanoseconds(seconds)
