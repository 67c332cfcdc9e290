"""The modes command: frequencies, damping and shapes from one file of ambient vibration."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from spanwatch.bridges.files import Files
from spanwatch.cli.modes_record import Record, read_record
from spanwatch.cli.output import print_json, print_table, say, warn, write_plot
from spanwatch.cli.reading import file_settings, open_path
from spanwatch.errors import InputError, counted, quote
from spanwatch.models.modal.band_modes import Mode
from spanwatch.models.modal.correlator import FEWEST_SAMPLES
from spanwatch.models.modal.identification import Identification, identify
from spanwatch.models.modal.overview import mean_spectrum

_USUAL_S = 600
_NAMED = 6


def run_modes(
    path: Path, flags: Mapping[str, Any], asked: Sequence[str], plot: Path | None, *, as_json: bool
) -> None:
    name = str(path)
    record = read_record(name, open_path(path, file_settings(flags, Files())), asked)
    duration_s = record.rows / record.rate_hz
    longer = "Give a longer one, at best of 10 minutes or 1,000 periods of the lowest mode."
    if record.rows < FEWEST_SAMPLES:
        raise InputError(
            f"{name}: a record of {counted(record.rows, 'sample')} ({duration_s:.3g} s) is "
            f"too short for modes. {longer}"
        )
    if not record.channels:
        raise InputError(
            f"{name} has no channel that can show modes. {' '.join(_left_out(record))} "
            "Choose others with --channel."
        )
    found = identify(record.values, record.rate_hz)
    if not found.bands:
        raise InputError(
            f"{name}: without its holes and its loud stretches, the record of "
            f"{duration_s:.3g} s is too short for modes. {longer}"
        )
    names, notes = [each.label for each in record.channels], list(_notes(record, found))
    result = {
        "modes": [_described(mode) for mode in found.modes],
        "channels": names,
        "left_out": [{"name": each.label, "reason": why} for each, why in record.left_out.items()],
        "tones_hz": found.tones_hz,
        "rate_hz": record.rate_hz,
        "duration_s": duration_s,
        "lowest_hz": found.lowest_hz,
        "highest_hz": found.highest_hz,
        "notes": notes,
    }
    if plot:
        from spanwatch.dashboards.modes_plot import modes_page

        spectrum = mean_spectrum(record.values, record.rate_hz, found.lowest_hz, found.highest_hz)
        write_plot(plot, modes_page(name, names, found, spectrum, notes))
    if as_json:
        for note in notes:
            warn(f"{name}: {note}")
        print_json(result)
    else:
        _print_result(name, result, plot)


def _described(mode: Mode) -> dict[str, Any]:
    return {
        "frequency_hz": mode.frequency_hz,
        "damping_ratio": mode.damping_ratio,
        "shape": [None if math.isnan(each) else each for each in mode.shape.tolist()],
        "frequency_scatter_hz": mode.frequency_scatter_hz,
        "damping_scatter": mode.damping_scatter,
        "orders": len(mode.orders),
    }


def _notes(record: Record, found: Identification) -> Iterator[str]:
    if (duration_s := record.rows / record.rate_hz) < 0.99 * _USUAL_S:
        yield (
            f"At {duration_s:.3g} s the record is too short to show a mode below "
            f"{found.lowest_hz:.3g} Hz, and may miss weak ones above."
        )
    if not found.modes:
        yield "No mode stands out from the noise."
    if found.tones_hz:
        tones = ", ".join(f"{each:.4g}" for each in found.tones_hz)
        yield f"Taken for hum or machinery, since no damping shows: {tones} Hz."
    if len(units := dict.fromkeys(each.unit for each in record.channels if each.unit)) > 1:
        yield f"Each shape's entries are in their channels' own units: {', '.join(units)}."
    yield from _left_out(record)


def _left_out(record: Record) -> Iterator[str]:
    for reason in dict.fromkeys(record.left_out.values()):
        names = [quote(each.label) for each, why in record.left_out.items() if why == reason]
        more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
        yield f"Left out as {reason}: {', '.join(names[:_NAMED])}{more}."


def _print_result(name: str, result: dict[str, Any], plot: Path | None) -> None:
    say(
        f"{name}: {counted(len(result['modes']), 'mode')} between {result['lowest_hz']:.3g} and "
        f"{result['highest_hz']:.3g} Hz, from {counted(len(result['channels']), 'channel')} over "
        f"{result['duration_s']:.6g} s"
    )
    if result["modes"]:
        say()
        print_table(
            ["Mode", "Frequency, Hz", "Damping, %", "Shape"],
            (
                [
                    number,
                    float(f"{mode['frequency_hz']:.4g}"),
                    round(100 * mode["damping_ratio"], 2),
                    " ".join("    -" if at is None else f"{at:5.2f}" for at in mode["shape"]),
                ]
                for number, mode in enumerate(result["modes"], 1)
            ),
        )
        say(f"Shapes are in the order {', '.join(result['channels'])}.")
    say()
    for note in result["notes"]:
        say(note)
    if plot:
        say(f"The stabilisation diagram is in {plot}.")
