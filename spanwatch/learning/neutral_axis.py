"""The height of the neutral axis, from two strain gauges in one section."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.sensors import Sensor
from spanwatch.learning.responses import typical_peaks
from spanwatch.twin.gauges import height_of
from spanwatch.twin.twin import Twin

# Under this difference of the two strains, their noise would move the axis by several percent.
_FAINTEST = 10e-6
_LEAST_DISTANCE_M = 0.05


@dataclass(frozen=True)
class Pair:
    """`expected_m` is the twin's height of the axis above the lower gauge.

    `signs` turn the lower and the upper reading into tension.
    """

    name: str
    lower: str
    upper: str
    distance_m: float
    expected_m: float | None = None
    signs: tuple[float, float] = (1.0, 1.0)


def gauge_pairs(bridge: Bridge, twin: Twin | None) -> list[Pair]:
    """The lowest and the highest gauge of each section whose heights are known."""
    gauges = sorted(
        (_section(sensor), height, sensor.id, sensor.sign)
        for sensor in bridge.sensors
        if (height := _height(sensor, twin)) is not None
    )
    pairs, peaks = [], None
    for _, group in groupby(gauges, key=lambda each: each[0]):
        section = list(group)
        (_, low, lower, lower_sign), (_, high, upper, upper_sign) = section[0], section[-1]
        if not high - low >= _LEAST_DISTANCE_M:
            continue
        if peaks is None:
            peaks = typical_peaks(twin) if twin else {}
        below, above = peaks.get(lower, 0.0) * lower_sign, peaks.get(upper, 0.0) * upper_sign
        expected = (high - low) * below / (below - above) if below != above else None
        name = f"{lower} and {upper}"
        pairs.append(Pair(name, lower, upper, high - low, expected, (lower_sign, upper_sign)))
    return pairs


def neutral_axis(pair: Pair, peaks: Mapping[str, tuple[float, float]]) -> float | None:
    """Above the lower gauge, from each gauge's lowest and highest strain in one passage.

    Sections stay plane, so the strain is straight between the gauges (Sigurdardottir and Glišić
    2013). Peaks carry no time, so the larger peak of one gauge goes with that of the other.
    """
    if pair.lower not in peaks or pair.upper not in peaks:
        return None
    below, above = (
        sorted(sign * peak for peak in peaks[sensor])
        for sensor, sign in zip((pair.lower, pair.upper), pair.signs, strict=True)
    )
    leading, other = sorted((below, above), key=lambda each: each[0] - each[1])
    side = int(leading[1] >= -leading[0])
    if pair.expected_m is None:
        other_side = int(other[1] >= -other[0])
    else:
        other_side = 1 - side if 0 < pair.expected_m < pair.distance_m else side
    lower, upper = (leading[side], other[other_side])[:: 1 if leading is below else -1]
    if not abs(lower - upper) >= _FAINTEST:
        return None
    return pair.distance_m * lower / (lower - upper)


def _section(sensor: Sensor) -> tuple[str, bool, float]:
    return sensor.member or "deck", sensor.position is None, round(sensor.position or 0.0, 2)


def _height(sensor: Sensor, twin: Twin | None) -> float | None:
    if sensor.fibre is None or (sensor.position is None and not sensor.member):
        return None
    if twin and twin.structure and (spot := twin.placed[sensor.id].spot):
        layout = twin.structure.layout
        is_bar = layout.pieces[spot.piece].is_bar
        return None if is_bar else height_of(layout.shape(spot), sensor.fibre)
    return None if isinstance(sensor.fibre, str) else sensor.fibre
