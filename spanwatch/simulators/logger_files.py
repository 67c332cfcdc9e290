"""A simulation as the files that a logger and a scale would write, with its truth beside them."""

import csv
import json
import re
from collections.abc import Iterable
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.errors import InputError, quote
from spanwatch.records.findings import identify
from spanwatch.records.inputs import Vehicle
from spanwatch.records.spreadsheet import inert
from spanwatch.records.times import SECOND, format_time, nanoseconds, sample_times
from spanwatch.simulators.simulation import Simulation


def write_files(simulation: Simulation, end_ns: int, folder: Path) -> list[Path]:
    """The samples stand in the columns and units that the bridge file names."""
    bridge = simulation.bridge
    stem = re.sub(r"[^\w-]+", "_", bridge.id)[:60]
    stem += f"-{identify(bridge.id)[:6]}" if stem != bridge.id else ""
    stem += f"-{format_time(simulation.start_ns)[:19].replace(':', '')}"
    samples, truth = folder / f"{stem}.csv", folder / f"{stem}.truth.json"
    columns = _columns(bridge)
    scales, offsets = np.array([[s.to_si.scale, s.to_si.offset] for s in bridge.sensors]).T
    sags = np.zeros(len(simulation.spans))
    with samples.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(heading for heading, _ in columns)
        moments = simulation.moments(1 if simulation.is_slow else 100)
        for moment in takewhile(lambda each: each.block.end_ns <= end_ns, moments):
            block, sags = (
                moment.block,
                np.maximum(sags, moment.deflections.max(axis=0, initial=0.0)),
            )
            times_ns = sample_times(block.start_ns, block.rate_hz, 0, len(block.values))
            for time_ns, row in zip(times_ns, (block.values - offsets) / scales, strict=True):
                cells = [
                    *("" if np.isnan(value) else f"{value:.9g}" for value in row),
                    format_time(time_ns),
                    "",
                ]
                writer.writerow(cells[source] for _, source in columns)

    length_s = (end_ns - simulation.start_ns) / SECOND
    crossings = [
        {
            "train": each.train.name,
            "lane": each.lane,
            "speed_m_s": each.speed_m_s,
            "start": format_time(simulation.start_ns + nanoseconds(each.start_s)),
            "end": format_time(simulation.start_ns + nanoseconds(each.end_s)),
            "axle_loads_kn": (each.train.loads / 1e3).tolist(),
        }
        for each in takewhile(lambda each: each.start_s < length_s, simulation.crossings())
    ]
    known = simulation.truth() | {
        "peak_deflections_mm": dict(zip(simulation.spans, (1e3 * sags).tolist(), strict=True)),
        "crossings": crossings,
    }
    truth.write_text(json.dumps({"format": 1, **known}, indent=2) + "\n")
    weighed = folder / f"{stem}.vehicles.csv"
    vehicles = list(takewhile(lambda each: each.time_ns < end_ns, simulation.vehicles()))
    if vehicles:
        write_vehicles(vehicles, weighed)
    return [samples, truth, *[weighed] * bool(vehicles)]


def write_vehicles(vehicles: Iterable[Vehicle], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "lane", "speed_m_s", "axle_loads_n", "axle_spacings_m"])
        for each in vehicles:
            axles = (" ".join(map(str, x)) for x in (each.axle_loads_n, each.axle_spacings_m))
            writer.writerow([format_time(each.time_ns), each.lane, each.speed_m_s, *axles])


def _columns(bridge: Bridge) -> list[tuple[str, int]]:
    """Each column's heading, and its cell: a sensor's by index, then the time, then nothing."""
    time, nothing = len(bridge.sensors), len(bridge.sensors) + 1
    wanted = [(bridge.files.time_column or "time", time)]
    wanted += [(sensor.column or sensor.id, at) for at, sensor in enumerate(bridge.sensors)]
    placed = {at: (f"channel {at}", cell) for at, cell in wanted if isinstance(at, int)}
    free = (at for at in count(1) if at not in placed)
    for name, cell in dict(wanted).items():
        if isinstance(name, str):
            if inert(name) != name:
                fix = "Give the sensor a column that begins with a letter."
                raise InputError(f"A spreadsheet would run the heading {quote(name)}. {fix}")
            placed[next(free)] = name, cell
    return [placed.get(at, (f"unused {at}", nothing)) for at in range(1, max(placed) + 1)]
