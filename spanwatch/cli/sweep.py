"""The sweep command."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.units import UnitError, quantity
from spanwatch.cli.bridges import sound_bridge
from spanwatch.cli.output import print_json, progress, write_plot
from spanwatch.cli.sweep_text import print_sweep
from spanwatch.errors import InputError, quote
from spanwatch.models.arrays import Floats
from spanwatch.models.rail_limits import DESIGN_SPEED_FACTOR, acceleration_band
from spanwatch.models.speed_sweep import ModalDeck
from spanwatch.models.trains import Train
from spanwatch.railway.deck import modal_deck, places_along
from spanwatch.railway.survey import survey
from spanwatch.railway.sweep import KMH
from spanwatch.railway.trains import has_own_trains, line_trains, named_trains
from spanwatch.twin.layout import TwinError
from spanwatch.twin.twin import Twin, twin_of

_SLOWEST_KMH, _FASTEST_KMH, _MOST_SPEEDS = 5, 800, 2000
_USUAL_SPEEDS, _USUAL_STEP_KMH = "100:420:5", 5
_MOST_DAMPING, _FARTHEST_RATIO = 0.3, 3.0


@dataclass(frozen=True)
class Request:
    """The flags, as the user wrote them."""

    trains: Sequence[str]
    speeds: str | None
    modes: int | None
    at: str | None
    frequency: str | None
    damping: str | None


def run_sweep(name: str, request: Request, plot: Path | None, *, as_json: bool) -> None:
    file = sound_bridge(name)
    bridge = file.bridge
    if not (twin := twin_of(bridge)):
        raise InputError(f"{file.source} has no [structure] for the trains to cross. Add one.")
    try:
        deck = _deck(twin, request)
    except TwinError as error:
        raise InputError(f"{file.source}, {error}") from None
    speeds_kmh = _speeds(request.speeds) if request.speeds is not None else _usual_speeds(bridge)
    places = places_along(twin, deck) if request.at is None else _places(twin, request.at)
    trains = _trains(bridge, request.trains)
    with progress("Sweeping") as advance:
        result, swept = survey(twin, deck, trains, speeds_kmh, places, advance)
    result["notes"] = list(_notes(twin, deck, request, speeds_kmh))
    if plot:
        from spanwatch.dashboards.sweep_plot import sweep_page

        write_plot(plot, sweep_page(bridge.name, result, swept))
    if as_json:
        print_json(result)
    else:
        print_sweep(bridge.name, result, swept, plot)


def _deck(twin: Twin, request: Request) -> ModalDeck:
    deck, ratio, damping = modal_deck(twin, request.modes), 1.0, None
    if request.frequency is not None:
        first_hz = twin.bending_frequencies[0]
        ratio = _quantity("--frequency", request.frequency, "Hz", "Hz") / first_hz
        if not 1 / _FARTHEST_RATIO <= ratio <= _FARTHEST_RATIO:
            raise InputError(
                f"--frequency {quote(request.frequency)} is far from the twin's first, "
                f"{first_hz:.3g} Hz. Give the first bending frequency, or correct the bridge file."
            )
    if request.damping is not None:
        damping = _quantity("--damping", request.damping, "")
        if not 0 < damping <= _MOST_DAMPING:
            raise InputError(
                f'--damping: give one over 0 and up to {_MOST_DAMPING:.0%}, like "1 %".'
            )
    return deck.as_measured(ratio, damping)


def _quantity(flag: str, text: str, si_unit: str, bare_unit: str = "") -> float:
    try:
        return quantity(f"{text} {bare_unit}" if text.strip()[-1:].isdigit() else text, si_unit)
    except UnitError as error:
        raise InputError(f"{flag}: {error}") from None


def _speeds(text: str) -> Floats:
    fix = "Write FIRST:LAST:STEP in km/h, such as 100:420:5, or a list such as 200,250."
    speeds: list[float] = []
    for part in text.split(","):
        if not re.fullmatch(r"\d{1,4}(\.\d+)?(:\d{1,4}(\.\d+)?){0,2}", part.strip(), re.ASCII):
            raise InputError(f"--speeds: {quote(part)} is not understood. {fix}")
        first, *rest = map(float, part.split(":"))
        last, step = (*rest, _USUAL_STEP_KMH)[:2] if rest else (first, 1.0)
        if not (_SLOWEST_KMH <= first <= last <= _FASTEST_KMH and step > 0):
            within = f"Speeds rise, from {_SLOWEST_KMH} to at most {_FASTEST_KMH} km/h."
            raise InputError(f"--speeds: {quote(part)} cannot be swept. {within} {fix}")
        if len(speeds) + (last - first) / step > _MOST_SPEEDS:
            raise InputError(f"--speeds: that is over {_MOST_SPEEDS} speeds. Give a larger step.")
        speeds += [*np.arange(first, last, step).tolist(), last]
    return np.unique(np.round(speeds, 6))


def _usual_speeds(bridge: Bridge) -> Floats:
    """The code begins at 40 m/s, but a light span can resonate below that."""
    if not bridge.track.line_speed:
        return _speeds(_USUAL_SPEEDS)
    steps = bridge.track.line_speed / KMH / _USUAL_STEP_KMH
    last = math.ceil(DESIGN_SPEED_FACTOR * steps - 1e-9)
    return _USUAL_STEP_KMH * np.arange(max(1, int(steps / 4)), last + 1, dtype=float)


def _places(twin: Twin, text: str) -> Floats:
    """On several spans, "midspan" is the worst of their middles."""
    if text.strip().lower() in ("midspan", "mid-span"):
        return np.array([span.at(0.5) for span in twin.spans])
    fix = f'Give "midspan", or a position from 0 m to {twin.length:g} m.'
    if not re.search(r"\d", text):
        raise InputError(f"--at: {quote(text)} is no place. {fix}")
    if not 0 <= (x := _quantity("--at", text, "m", "m")) <= twin.length:
        raise InputError(f"--at: {quote(text)} lies off the deck. {fix}")
    return np.array([x])


def _trains(bridge: Bridge, given: Sequence[str]) -> list[Train]:
    trains: list[Train] = []
    own = {each.name for each in bridge.loads.vehicles}
    for text in given:
        is_whole = text in own or _is_file(text)
        for name in [text] if is_whole else map(str.strip, text.split(",")):
            if name not in own and _is_file(name):
                from spanwatch.cli.vehicles import read_vehicle

                trains.append(read_vehicle(name, bridge, {}))
                continue
            try:
                trains += named_trains(bridge, [name])
            except ValueError as error:
                raise InputError(f"--trains: {error}") from None
    named: dict[str, Train] = {}
    for train in trains:
        other = named.setdefault(train.name, train)
        if not np.array_equal([other.positions, other.loads], [train.positions, train.loads]):
            raise InputError(f"--trains: two trains are named {quote(train.name)}. Rename one.")
    return list(named.values()) or line_trains(bridge)


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:
        return False


def _notes(twin: Twin, deck: ModalDeck, request: Request, speeds_kmh: Floats) -> Iterator[str]:
    bridge, known = twin.bridge, twin.bending_frequencies
    if not (request.trains or has_own_trains(bridge)):
        yield "The bridge file names no trains, so HSLM-A stands in for them."
    if not (request.damping or twin.described.damping):
        assumed = "" if twin.described.material else ", which is assumed. Give the material"
        yield f"The damping is the least of EN 1991-2, table 6.6, for {twin.material}{assumed}."
    if not bridge.deck_limit:
        yield "This road bridge has no limit on acceleration, so that of ballasted track is used."
    if (
        twin.modes
        and twin.modes.frequencies_hz[-1] < acceleration_band(known)
        and not request.modes
    ):
        yield f"The twin's modes end at {deck.frequencies_hz[-1]:.3g} Hz, short of the code's band."
    if request.at is not None:
        yield "The verdicts hold for the place that --at names, and another may be worse."
    if (bridge.track.line_speed or 0) / KMH > speeds_kmh[-1] + 1e-6:
        yield "The sweep ends below the line speed."
    yield f"Speeds under {speeds_kmh[0]:g} km/h were not swept."
