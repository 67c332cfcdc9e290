"""The fatigue command: one channel of one file, counted as it stands."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spanwatch.bridges.files import Files
from spanwatch.bridges.sensors import checked_modulus, find_curve
from spanwatch.bridges.units import STRAIN, conversion, is_unit, measures, quantity
from spanwatch.cli.output import print_json, print_table, progress, say, shown, warn
from spanwatch.cli.reading import file_settings, open_path, warn_of_broken
from spanwatch.detectors.fatigue import count_totals, life_totals
from spanwatch.detectors.single_gauge import SingleGauge
from spanwatch.errors import InputError, quote, suggest
from spanwatch.ingest.chains import channel_chain
from spanwatch.ingest.stated_units import check_unit
from spanwatch.ingest.table import (
    BrokenRow,
    BrokenRows,
    ColumnError,
    Table,
)
from spanwatch.models.rainflow import Detail
from spanwatch.models.sn_curves import MPA
from spanwatch.records.times import SECOND

# No bridge steel survives one such range, so the unit is most likely wrong.
_IMPLAUSIBLE_RANGE = 2000 * MPA
_LABELS = {
    "samples": "Samples",
    "cycles": "Cycles",
    "max_range_mpa": "Largest range, MPa",
    "sum_range_cubed_mpa3": "Sum of cycles × range³, MPa³",
    "damage": "Damage",
    "remaining_life_years": "Life left, years",
}


def read_detail(
    unit: str, category: str, modulus: str | None, partial_factor: float, prior_damage: float
) -> Detail:
    """The detail that the flags describe, for values in the channel's own unit."""
    flag = "--category"
    try:
        curve = find_curve(category)
        flag = "--modulus"
        modulus_pa = None if modulus is None else checked_modulus(quantity(modulus, "Pa"))
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if not 0 < partial_factor <= 1e3:
        raise InputError("--partial-factor: write a number above 0, such as 1.35.")
    if not 0 <= prior_damage <= 1e3:
        raise InputError("--prior-damage: write a number from 0 up, such as 0.4.")
    if measures(unit, "Pa"):
        return Detail(conversion(unit, "Pa").scale, curve, partial_factor, prior_damage)
    if not measures(unit, STRAIN):
        problem = "neither a stress nor a strain" if is_unit(unit) else "not a known unit"
        choices = suggest(unit, ("MPa", "ksi", "microstrain", "um/m", "m/m"))
        raise InputError(f"--unit: {quote(unit)} is {problem}. {choices}")
    if modulus_pa is None:
        raise InputError(f'--unit: {quote(unit)} is a strain. Add --modulus, such as "210 GPa".')
    return Detail(conversion(unit, STRAIN).scale * modulus_pa, curve, partial_factor, prior_damage)


def run_fatigue(
    path: Path,
    flags: Mapping[str, Any],
    column: str | None,
    unit: str,
    detail: Detail,
    *,
    screen: bool,
    as_json: bool,
) -> None:
    table, channel = _channel(
        str(path), open_path(path, file_settings(flags, Files())), column, unit
    )
    label = f"{table.name}, channel {quote(table.channels[channel].label)}"
    strain_per_unit = conversion(unit, STRAIN).scale if measures(unit, STRAIN) else None
    gauge, broken = SingleGauge(detail, strain_per_unit, unit), BrokenRows()
    with progress(f"Counting {table.name}") as advance:
        for part in table.read([channel]):
            if isinstance(part, BrokenRow):
                broken.add(part)
            else:
                gauge.add(part.start_ns, part.rate_hz, part.values[:, channel])
                advance(table.share_read)
    warn_of_broken(table, broken)
    if not gauge.samples:
        raise InputError(f"{label} holds no values. Choose another channel.")
    as_read, screened = gauge.finish()
    count = screened if screen else as_read
    if gauge.missing:
        warn(f"{label}: missing samples were passed over, {gauge.missing} in all.")
    if doubt := gauge.unit_warning():
        warn(f"{label} {doubt} Check --unit.")
    if as_read.max_range > _IMPLAUSIBLE_RANGE:
        warn(
            f"{label}: a range of {as_read.max_range / MPA:.4g} MPa is not plausible. Check --unit."
        )
    if not as_read.cycles:
        warn(f"{label} never varies. It may be dead, so this says nothing about the detail.")
    elif gauge.glitches and screen:
        warn(f"{label}: samples that look like glitches were left out, {gauge.glitches} in all.")
    elif gauge.glitches:
        warn(
            f"{label}: samples that look like glitches were counted, {gauge.glitches} in all. "
            f"With --screen they are left out, and the damage is {shown(screened.damage)}."
        )

    observed_s = 0.0 if table.rate_hz is None or not count.cycles else gauge.observed_ns / SECOND
    result = {
        "samples": gauge.samples,
        "missing": gauge.missing,
        "rejected": broken.count,
        **life_totals(detail.prior_damage, count.damage, observed_s),
        **count_totals(count),
    }
    if as_json:
        print_json(result)
    else:
        _print_result(label, detail, result)


def _channel(name: str, tables: list[Table], column: str | None, unit: str) -> tuple[Table, int]:
    labels = [each.label for table in tables for each in table.channels]
    if column is None and (len(set(labels)) > 1 or len(labels) > len(tables)):
        raise InputError(f"{name} has several channels, so give --channel. {suggest('', labels)}")
    try:
        table, channel = channel_chain(name, tables, labels[0] if column is None else column)
        check_unit(table, channel, unit, "Pa" if measures(unit, "Pa") else STRAIN)
    except ColumnError as error:
        raise InputError(str(error)) from None
    return table, channel


def _print_result(label: str, detail: Detail, result: dict[str, Any]) -> None:
    say(label + (f", category {detail.curve.name} ({detail.curve.clause})" if detail.curve else ""))
    say()
    print_table(["Result", "Value"], ([name, result[key]] for key, name in _LABELS.items()))
    if note := result["remaining_life_note"]:
        say(f"Life left: {note}")
    # The table joins the bins into doublings of the range.
    cycles: dict[float, float] = {}
    for each in result["histogram"]:
        low = 2.0 ** np.floor(np.log2(each["from_mpa"])) if each["from_mpa"] >= 1 else 0.0
        cycles[low] = cycles.get(low, 0.0) + each["cycles"]
    if cycles:
        say()
        print_table(
            ["Range, MPa", "Cycles"],
            ([f"{low:g} to {2 * low or 1:g}", n] for low, n in cycles.items()),
        )
