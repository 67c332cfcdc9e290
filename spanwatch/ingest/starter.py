"""A bridge file to start from, made from the channels of a logger's file."""

import json
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from spanwatch.bridges.bridge import FORMAT
from spanwatch.bridges.common_units import SIGNALS
from spanwatch.bridges.files import Files
from spanwatch.bridges.kinds import KINDS
from spanwatch.bridges.sensitivity import example
from spanwatch.bridges.units import STRAIN, conversion, measures, plain_measure
from spanwatch.ingest.guessing import STEEL, Channel, Guess, guess
from spanwatch.ingest.survey import Survey
from spanwatch.ingest.table import Table
from spanwatch.records.wire import MOST_CHANNELS

_MARK = "  # A guess."
# The rate that the band of 30 Hz needs.
_DECK_HZ = 75.0


def starter_file(name: str, surveyed: Sequence[tuple[Table, Survey]], settings: Files) -> str:
    """`name` is the file's or the folder's, and `surveyed` has a table for each of its clocks."""
    rates = [table.rate_hz for table, _ in surveyed for _ in table.channels]
    channels = [
        Channel(column, values, float(low), float(high))
        for table, found in surveyed
        for column, values, low, high in zip(
            table.channels, found.openings, found.lows, found.highs, strict=True
        )
    ]
    guesses = _together([guess(each) for each in channels])
    lines = _head(name, settings, has_rate=None not in rates)
    if all(each.reason for each in guesses):
        lines += ["", "# No channel can be used as it stands. The reason stands above each."]

    columns = [x for table, _ in surveyed for x in (*table.channels, *table.other_columns)]
    names = Counter(_loosely(x) for each in columns for x in {each.name, each.heading} if x)
    taken: set[str] = set()
    for channel, found, rate_hz in zip(channels, guesses, rates, strict=True):
        given, position = channel.column.name or "", channel.column.position
        sensor = _printable(given)
        while not sensor or sensor in taken:
            sensor = f"{sensor[:80] or 'column'}-{position}"
            sensor += f"-{len(taken)}" * (sensor in taken)
        taken.add(sensor)
        is_own = given.isprintable() and names[_loosely(given)] == 1
        keys = _keys(sensor, given if is_own else position, channel, found, rate_hz)
        if found.reason:
            fix = "To use it, correct it and remove the # marks."
            keys = [f"Left out: {_printable(found.reason, 300)}. {fix}", *keys]
        lines += ["", *(f"# {key}" if found.reason else key for key in keys)]
    return "\n".join(lines) + "\n"


def _head(path: str, settings: Files, *, has_rate: bool) -> list[str]:
    name = _printable(re.sub(r"(\.[A-Za-z]\w{0,6}){1,2}$", "", Path(path).name)) or "bridge"
    lines = [
        "# Check every line that is marked as a guess: a wrong unit gives wrong alarms.",
        f"format = {FORMAT}",
        f"id = {_text(re.sub(r'[^a-z0-9]+', '-', name.lower()).strip('-')[:90] or 'bridge')}",
        f"name = {_text(name)}",
        f'traffic = "rail"{_MARK} Write "road" for a road bridge.',
    ]
    files = [
        f"{key} = {_text(f'{value!r} Hz' if key == 'rate' else value)}"
        for key, value in settings.model_dump(exclude_none=True).items()
    ]
    if not has_rate:
        files.append('# rate = "100 Hz"  # The file has no time column, so its rate must be given.')
    return [*lines, "", "[files]", *files] if files else lines


def _together(guesses: list[Guess]) -> list[Guess]:
    """What the channels tell of each other. One logger gives all its strains in one unit."""
    gauges = (x for x in guesses if x.kind == "strain" and x.is_named and not x.reason)
    has_microstrain = any(
        measures(x.unit, STRAIN) and conversion(x.unit, STRAIN).scale < 1 for x in gauges
    )
    used, judged = 0, []
    for each in guesses:
        reason = each.reason
        if not reason and has_microstrain and not each.is_named and each.unit == "m/m":
            reason = "it is far fainter than the file's gauges, like an unused input"
        elif not reason and (used := used + 1) > MOST_CHANNELS:
            reason = f"a bridge file has at most {MOST_CHANNELS} sensors"
        judged.append(replace(each, reason=reason))
    return judged


def _keys(
    sensor: str, reference: str | int, channel: Channel, found: Guess, rate_hz: float | None
) -> list[str]:
    marks = {key: _MARK * (key in found.guessed) for key in ("kind", "unit")}
    if not math.isnan(channel.low):
        seen = f"It reads {channel.low:.4g} to {channel.high:.4g}."
        marks["unit"] = f"{marks['unit'] or '  #'} {seen}"
    lines = ["[[sensors]]", f"id = {_text(sensor)}", f"kind = {_text(found.kind)}{marks['kind']}"]
    lines += [f"column = {_text(reference)}"] if reference != sensor else []
    lines += [f"unit = {_text(found.unit)}{marks['unit']}"]
    si_unit, _ = plain_measure(found.unit) or ("", "")
    if si_unit in SIGNALS:
        calibration = example(found.unit, KINDS[found.kind].si_unit)
        lines.append(f"{calibration}  # An example. Take it from the sensor's calibration.")
    if found.reason:
        return lines
    if found.kind == "strain":
        fatigue = "With a modulus and a category, fatigue is counted."
        modulus = f"modulus = {_text(STEEL)}"
        lines += [f"{modulus}{_MARK}" if si_unit == "Pa" else f"# {modulus}  # {fatigue}"]
        lines += ["# fatigue_category = 71"]
    elif found.kind == "acceleration" and rate_hz is not None and rate_hz < 0.999 * _DECK_HZ:
        lines += [f"deck_check = false  # A railway's deck needs {_DECK_HZ:g} Hz or more."]
    return lines


def _loosely(name: str) -> str:
    return " ".join(name.split()).casefold()


def _printable(text: str, longest: int = 90) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)[:longest].strip()


def _text(value: object) -> str:
    """JSON's strings and numbers are TOML's too, but for the delete character and lone halves."""
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return text.encode(errors="replace").decode()
