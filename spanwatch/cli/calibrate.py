"""The calibrate command: a known vehicle's runs into a table of influence lines."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.loading import BridgeFile, load_bridge
from spanwatch.bridges.units import UnitError, quantity
from spanwatch.bridges.weighing import MOST_GAUGES, Lines, Weighing
from spanwatch.cli.calibrate_runs import read_run
from spanwatch.cli.calibrate_table import TableFile
from spanwatch.cli.output import print_json, warn
from spanwatch.cli.reading import file_settings, open_as_one
from spanwatch.cli.vehicles import read_vehicle
from spanwatch.cli.weighing_text import print_calibration
from spanwatch.errors import InputError, counted, quote
from spanwatch.models.trains import Train
from spanwatch.twin.layout import TwinError
from spanwatch.twin.twin import twin_of
from spanwatch.weighing.fitting import FASTEST, SLOWEST
from spanwatch.weighing.results import of_passage
from spanwatch.weighing.scale import Scale, candidates, on_twin
from spanwatch.weighing.trial import Given, Trial, calibrate
from spanwatch.weighing.view import has_delays

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Wishes:
    vehicle: str
    lane: int
    speeds: Sequence[str]
    passages: Sequence[int]
    uses_twin: bool
    out: Path | None
    applies: bool


def run_calibrate(
    bridge_name: str,
    paths: Sequence[Path],
    flags: Mapping[str, Any],
    wishes: Wishes,
    *,
    as_json: bool,
) -> None:
    file = load_bridge(bridge_name, with_weighing_lines=False)
    bridge, table = file.bridge, TableFile(file, wishes.out)
    bridge_text = table.applied_text() if wishes.applies and not table.is_named else None
    gauges, vehicle = _gauges(file, wishes), read_vehicle(wishes.vehicle, bridge, flags)
    speeds = _for_each(list(map(_speed, wishes.speeds)), paths, "--speed")
    runs = [
        read_run(open_as_one(file, path, file_settings(flags, bridge.files)), gauges, number)
        for path, number in zip(paths, _for_each(wishes.passages, paths, "--passage"), strict=True)
    ]
    whole = tuple(each for each in gauges if all(each in run.gauges for run in runs))
    if (lost := [x for x in gauges if x not in whole]) and (
        not whole or (bridge.weighing and bridge.weighing.gauges)
    ):
        fix = "Repair it, or list other gauges under [weighing]."
        raise InputError(f"The gauge {quote(lost[0])} is dead, clipped or cut in a run. {fix}")
    named = zip(paths, runs, speeds, strict=True)
    given = [Given(str(path), run.only(whole), speed) for path, run, speed in named]
    trial = calibrate(bridge, given, vehicle, wishes.lane, uses_twin=wishes.uses_twin)
    lines = _with_lane(table, trial, vehicle, given)
    scale = _scale_with(bridge, lines)
    checks = list(_checks(scale, trial, given, vehicle))
    warnings = [f"The gauge {quote(x)} is dead, clipped or cut, and is left out." for x in lost]
    warnings += [*trial.warnings, *_warnings(scale, checks, lines)]
    table.write(lines, bridge_text)

    for warning in warnings:
        warn(warning)
    result = {
        "bridge": bridge.id,
        "vehicle": vehicle.name,
        "gross_kn": float(vehicle.loads.sum()) / 1e3,
        "lane": wishes.lane,
        "lanes": sorted(lines.lanes),
        "method": "twin" if wishes.uses_twin else "measured",
        "length_m": round(trial.way.length, 2),
        "gauges": [
            {
                "id": gauge,
                "peak_microstrain_per_kn": 1e9 * float(line[abs(line).argmax()]),
                "over_twin": trial.factors.get(gauge),
            }
            for gauge, line in zip(whole, trial.way.values, strict=True)
        ],
        "runs": checks,
        "warnings": warnings,
        "table": str(table.path),
        "section": table.section,
        "in_use": table.is_named or wishes.applies,
    }
    (print_json if as_json else print_calibration)(result)


def _gauges(file: BridgeFile, wishes: Wishes) -> tuple[str, ...]:
    try:
        twin = twin_of(file.bridge)
        gauges = candidates(file.bridge)
        placed = on_twin(twin, gauges)
    except TwinError as error:
        raise InputError(f"{file.source}, {error}") from None
    if twin and wishes.lane > twin.traffic.lanes:
        has = f"{file.source} has {counted(twin.traffic.lanes, 'lane')}"
        raise InputError(f"--lane: {has}. Give one of those, or correct lanes under [loads].")
    if not gauges:
        raise InputError(f'{file.source} has no sensor with kind = "strain". Add one.')
    if wishes.uses_twin and not (gauges := placed):
        needs = "a [structure], and gauges with a position and a fibre"
        raise InputError(f"--twin: {file.source} needs {needs}. Add those, or leave the flag out.")
    if len(gauges) > MOST_GAUGES:
        fix = f"List up to {MOST_GAUGES} as gauges under [weighing]."
        raise InputError(f"{file.source} has {len(gauges)} strain gauges. {fix}")
    return gauges


def _speed(text: str) -> float:
    try:
        speed = quantity(text, "m/s")
    except UnitError as error:
        raise InputError(f"--speed: {error}") from None
    if not SLOWEST <= speed <= FASTEST:
        raise InputError(f"--speed: give one from {3.6 * SLOWEST:g} to {3.6 * FASTEST:g} km/h.")
    return speed


def _for_each(values: Sequence[_Value], paths: Sequence[Path], flag: str) -> list[_Value | None]:
    if len(values) not in (0, 1, len(paths)):
        given = f"{flag} is given {len(values)} times for {counted(len(paths), 'file')}"
        raise InputError(f"{given}. Give it once, or once for each.")
    return [values[at % len(values)] if values else None for at in range(len(paths))]


def _with_lane(table: TableFile, trial: Trial, vehicle: Train, given: Sequence[Given]) -> Lines:
    way, gauges, before = trial.way, given[0].strains.gauges, table.before
    lanes, notes = {way.lane: (way.places, way.values)}, []
    if before and (others := sorted(before.lanes.keys() - {way.lane})):
        if not set(before.gauges).issuperset(gauges):
            raise InputError(
                f"{table.path} holds lane {others[0]} for other gauges. Remove it and calibrate "
                "each lane again, or list the same gauges under [weighing]."
            )
        rows = [before.gauges.index(each) for each in gauges]
        lanes |= {x: (before.lanes[x][0], before.lanes[x][1][rows]) for x in others}
        notes = [x for x in before.notes if x.startswith(tuple(f"Lane {n}:" for n in others))]
    runs = ", ".join(
        f"{Path(each.name).name} at {3.6 * run.speed:.1f} km/h"
        for each, run in zip(given, trial.runs, strict=True)
    )
    notes.append(f"Lane {way.lane}: {vehicle.name}, {vehicle.loads.sum() / 1e3:.1f} kN, in {runs}.")
    units = "Microstrain for each kN of an axle, by its distance from the entry to the deck."
    return Lines(gauges, lanes, (units, *sorted(notes)))


def _scale_with(bridge: Bridge, lines: Lines) -> Scale:
    """As the monitor will read it."""
    try:
        Lines.read(lines.text())
    except ValueError:
        fix = "Check the gauges' units and the vehicle's loads."
        raise InputError(f"The lines come out as no bridge's could. {fix}") from None
    settings = (bridge.weighing or Weighing()).model_copy(update={"lines": "\0", "gauges": None})
    attached = (*bridge.attached, ("\0", lines.text()))
    return Scale.of(bridge.model_copy(update={"weighing": settings, "attached": attached}))


def _checks(
    scale: Scale, trial: Trial, given: Sequence[Given], vehicle: Train
) -> Iterator[dict[str, Any]]:
    """Each run weighed as if its vehicle were not known."""
    for each, run, misfit in zip(given, trial.runs, trial.misfits, strict=True):
        weighed = of_passage(weights) if (weights := scale.weigh(each.strains)) else None
        yield {
            "file": each.name,
            "speed_m_s": round(run.speed, 2),
            "speed_given": bool(each.speed),
            "misfit": round(misfit, 3),
            "weighed": weighed,
            "error": weighed and round(1e3 * weighed["gross_kn"] / vehicle.loads.sum() - 1, 3),
        }


def _warnings(scale: Scale, checks: Sequence[dict[str, Any]], lines: Lines) -> Iterator[str]:
    if not has_delays(scale.ways):
        yield (
            "These gauges all feel a vehicle at the same time, so they do not tell its speed, and "
            "no weight will be trusted. Add gauges further along the span, as at its quarters."
        )
    for check in checks:
        if check["error"] is None or abs(check["error"]) > scale.tolerance:
            yield (
                f"{check['file']}: weighed with the new lines, the vehicle misses its own weight "
                f"by over {100 * scale.tolerance:g} %. Check its spacings, and the run."
            )
        if doubts := check["weighed"] and check["weighed"]["doubts"]:
            yield (
                f"{check['file']}: weighed again, this run is doubted: {', '.join(doubts)}. Its "
                "lines may be distorted, so prefer a better run."
            )
    if lacking := sorted({way.lane for way in scale.ways} - lines.lanes.keys()):
        yield (
            f"Not calibrated yet: lane {', '.join(map(str, lacking))}. If there is traffic, its "
            "weights are not trusted. Run the vehicle there too, and give --lane."
        )
