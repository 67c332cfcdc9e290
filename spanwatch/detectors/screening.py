"""A verdict on every sample, before any other detector sees it.

A train and a glitch can both be sudden, so size alone never condemns a sample. What follows it
does: a structure rings on or moves smoothly, where a glitch returns at once or lands on a dead
level. Only a sudden sample waits for the ones after it. docs/methods.md gives the rules.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.sensors import Sensor
from spanwatch.detectors.signal import Flag
from spanwatch.detectors.state_table import StateTable, sensor_key
from spanwatch.models.compiled import compiled, inlined
from spanwatch.records.times import nanoseconds

# Below this rate a whole passage can fall on one sample, so only an impossible step is doubted.
_FAST_HZ = 10.0
_LOOK_AHEAD = 16
_WIDEST_SPIKE = 8
_WIDEST_SPIKE_S = 0.0201
_SUDDEN = 5.0
_FAILED_S = 2.0
_ACTIVITY_TIME_S = 0.25

_FIELDS = (
    ("last", "f8", np.nan),  # The last value that was used.
    ("second_last", "f8", np.nan),  # The two before it, if no hole lies between.
    ("third_last", "f8", np.nan),
    ("hole", "i8", 0),  # Samples since the last value.
    ("seen", "i8", 0),  # Values used since the last gap.
    ("activity", "f8", 0.0),  # The largest recent step.
    ("roughness", "f8", 0.0),  # The largest recent third difference.
    ("resolution", "f8", np.inf),  # The smallest step ever.
    ("low", "f8", np.inf),
    ("high", "f8", -np.inf),
    ("flat_value", "f8", np.nan),
    ("flat_count", "i8", 0),
    ("flat_since_ns", "i8", 0),
    ("flat_entry", "f8", 0.0),  # The activity with which this value was reached.
    ("usual_flat", "f8", 1.0),  # How many samples a value tends to last.
    ("flats", "i8", 0),
    ("spike_left", "i8", 0),
    ("is_stuck", "?", False),
    ("is_erratic", "?", False),
)
_SETTINGS = np.dtype(
    [
        ("lowest", "f8"),
        ("highest", "f8"),
        ("clip_low", "f8"),
        ("clip_high", "f8"),
        ("floor", "f8"),
        ("impossible", "f8"),
        ("erratic", "f8"),
        ("stuck_after_ns", "i8"),
        ("learns_flats", "?"),
        ("is_dynamic", "?"),
    ]
)


def _settings(sensor: Sensor) -> tuple[object, ...]:
    kind = sensor.nature
    plausible, clips = kind.plausible, (-math.inf, math.inf)
    if sensor.range:
        low, high = sensor.range
        width = high - low
        plausible = (low - 0.1 * width, high + 0.1 * width)
        clips = (low + 0.001 * width, high - 0.001 * width)
    steps = (kind.glitch_floor, kind.impossible_step) if sensor.despike else (math.inf, math.inf)
    stuck_after_ns = nanoseconds(sensor.stuck_after or kind.stuck_after_s)
    # An accelerometer can take impossible steps one after another. Nothing else that works can.
    erratic = math.inf if sensor.kind == "acceleration" else 1.5 * steps[1]
    return (
        *plausible,
        *clips,
        *steps,
        erratic,
        stuck_after_ns,
        not sensor.stuck_after,
        kind.is_dynamic,
    )


class Screen:
    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self.table = StateTable([sensor_key(sensor) for sensor in sensors], _FIELDS)
        self._settings = np.array([_settings(sensor) for sensor in sensors], _SETTINGS)

    def judge(
        self,
        times_ns: NDArray[np.int64],
        raw: NDArray[np.float64],
        rows: NDArray[np.int64],
        rate_hz: float,
        *,
        is_last: bool,
    ) -> NDArray[np.uint8]:
        """Flags for the leading samples. Any others must come again, with the ones after them."""
        flags = np.empty(raw.shape, np.uint8)
        channels, settings = self.table.rows, self._settings
        return flags[: _judge(times_ns, raw, rows, channels, settings, rate_hz, is_last, flags)]

    def note_gap(self, rows: NDArray[np.int64]) -> None:
        self.table.rows["seen"][rows] = 0
        self.table.rows["hole"][rows] += 1
        self.table.rows["spike_left"][rows] = 0


@compiled
def _judge(
    times_ns: NDArray[np.int64],
    raw: NDArray[np.float64],
    rows: NDArray[np.int64],
    channels: Any,
    settings: Any,
    rate_hz: float,
    is_last: bool,
    flags: NDArray[np.uint8],
) -> int:
    is_fast = rate_hz >= _FAST_HZ
    reach = _LOOK_AHEAD if is_fast else 1
    fading = math.exp(-1 / max(_ACTIVITY_TIME_S * rate_hz, 10.0))
    for i in range(len(raw)):
        if not is_last and i + reach >= len(raw):
            for k in range(len(rows)):
                if _is_doubtful(raw[i, k], channels[rows[k]], settings[rows[k]], is_fast):
                    return i
        for k in range(len(rows)):
            channel, setting, value = channels[rows[k]], settings[rows[k]], raw[i, k]
            flag = Flag.GOOD
            if not np.isfinite(value):
                flag = Flag.MISSING
            elif channel.spike_left:
                flag = Flag.SPIKE
            elif channel.is_stuck and value == channel.flat_value:
                flag = Flag.STUCK
            else:
                if _is_doubtful(value, channel, setting, is_fast):
                    flag = _examine(raw[i : i + reach + 1, k], channel, setting, rate_hz)
                if flag != Flag.SPIKE:
                    flag = _follow(value, times_ns[i], flag, channel, setting, fading)
            channel.spike_left = max(channel.spike_left - 1, 0)
            channel.hole = channel.hole + 1 if flag.value >= Flag.SPIKE.value else 0
            flags[i, k] = flag.value
    return len(raw)


@inlined
def _is_doubtful(value: float, channel: Any, setting: Any, is_fast: bool) -> bool:
    is_condemned = channel.spike_left > 0 or (channel.is_stuck and value == channel.flat_value)
    floor = setting.floor if is_fast else setting.impossible
    return bool(
        np.isfinite(value)
        and not is_condemned
        and (
            channel.is_erratic
            or not setting.lowest <= value <= setting.highest
            or (is_fast and (channel.seen == 0 or abs(value - channel.last) > setting.erratic))
            or abs(value - channel.last) > max(floor, _SUDDEN * channel.activity)
            or (is_fast and _jerk(value, channel) > max(floor, 4 * channel.roughness))
        )
    )


@compiled
def _jerk(value: float, channel: Any) -> float:
    """How far a value lies off the parabola through the three before it; NaN after a hole."""
    expected = 3 * (channel.last - channel.second_last) + channel.third_last
    return np.nan if channel.hole else float(abs(value - expected))


@compiled
def _examine(window: NDArray[np.float64], channel: Any, setting: Any, rate_hz: float) -> Flag:
    """Judge the first sample of `window` by the ones after it."""
    value, near = window[0], window[: _WIDEST_SPIKE + 1]
    spread, known = 0.0, 0
    for other in near[1:]:
        if np.isfinite(other):
            spread, known = max(spread, abs(other - value)), known + 1
    is_flat = spread == 0 and known >= (_WIDEST_SPIKE // 2 if rate_hz >= _FAST_HZ else 1)
    if not setting.lowest <= value <= setting.highest:
        return Flag.STUCK if is_flat else Flag.OUT_OF_RANGE

    if channel.is_erratic:
        channel.is_erratic = spread > setting.erratic / 5 or known < 3
    elif len(window) > _WIDEST_SPIKE:
        channel.is_erratic = _middle(window, True) > setting.erratic
    if channel.is_erratic:
        channel.spike_left = len(window)
        return Flag.SPIKE
    if rate_hz * _WIDEST_SPIKE_S >= 1 and _is_lone_outlier(near, channel, setting):
        return Flag.SPIKE

    level = channel.last
    if channel.seen == 0 and rate_hz >= _FAST_HZ:
        # With no past to go by, the samples ahead give the level and the activity.
        level, channel.activity = _middle(window, False), 3 * _middle(window, True)
    if abs(value - level) > max(setting.floor, _SUDDEN * channel.activity):
        channel.spike_left = _spike_width(window, level, channel, setting, rate_hz)
        if channel.spike_left:
            return Flag.SPIKE

    step = abs(value - channel.last)
    if channel.seen and step <= _SUDDEN * channel.activity:
        return Flag.GOOD
    is_impossible = step > setting.impossible
    is_abrupt = setting.is_dynamic and step > setting.floor and _is_watched(channel, rate_hz)
    if not (is_impossible or is_abrupt) or known == 0:
        return Flag.GOOD
    if is_flat and rate_hz >= _FAST_HZ and (is_impossible or channel.activity > 0):
        return Flag.STUCK
    if spread < step / 4 and _middle(near, True) < step / (10 if is_impossible else 30):
        return Flag.LEAP if is_impossible else Flag.JUMP
    return Flag.GOOD


@compiled
def _is_lone_outlier(near: NDArray[np.float64], channel: Any, setting: Any) -> bool:
    """Whether a response is smooth but for its first sample, which a train's steps could hide."""
    if len(near) <= _WIDEST_SPIKE or np.isnan(_jerk(near[0], channel)):
        return False
    first, second = channel.second_last, channel.last
    third = (4 * (second + near[1]) - first - near[2]) / 6
    height = abs(near[0] - third)
    for fourth in near[1:]:
        if not abs(fourth - 3 * (third - second) - first) < height / 4:
            return False
        first, second, third = second, third, fourth
    return bool(height > setting.floor)


@inlined
def _is_watched(channel: Any, rate_hz: float) -> bool:
    """Whether a new level is the sensor's doing, and not a load that came between two samples.

    A load can come unseen at a low rate, in a gap or in a hole. But a sensor that has failed is
    not trusted to come back on its old level.
    """
    has_failed = channel.is_stuck or channel.hole >= max(3.0, _FAILED_S * rate_hz)
    is_close = channel.hole <= _WIDEST_SPIKE
    return bool(channel.seen > 0 and (has_failed or (rate_hz >= 50 and is_close)))


@compiled
def _spike_width(
    window: NDArray[np.float64], level: float, channel: Any, setting: Any, rate_hz: float
) -> int:
    """How many samples leave `level` before the signal is back and calm; 0 if it is no spike."""
    height = abs(window[0] - level)
    width = 1
    while width < len(window):
        away = abs(window[width] - level)
        if away < min(height / 2, height / 10 + (width + 1) * channel.activity):
            break
        if np.isfinite(away):
            height = max(height, away)
        width += 1
    is_impossible = height > setting.impossible
    if width == len(window):
        # At the very end of the data, a last sample has nothing to confirm it.
        is_brief = rate_hz * _WIDEST_SPIKE_S >= 1
        return int(width == 1 and channel.seen > _LOOK_AHEAD and (is_impossible or is_brief))
    is_ringing = _middle(window[width:], True) > height / 50 + channel.activity
    is_square = width > 2 and _middle(window[:width], True) < height / 50
    is_brief = width <= rate_hz * _WIDEST_SPIKE_S
    if width > _WIDEST_SPIKE or is_ringing or not (is_brief or is_square or is_impossible):
        return 0
    return width


@compiled
def _middle(window: NDArray[np.float64], of_steps: bool) -> float:
    """The median of the known values, or of the sizes of the steps between them; 0 for none."""
    ordered, count = np.zeros(len(window) + 1), 0
    for i in range(int(of_steps), len(window)):
        value = abs(window[i] - window[i - 1]) if of_steps else window[i]
        if np.isfinite(value):
            at = count
            while at and ordered[at - 1] > value:
                ordered[at], at = ordered[at - 1], at - 1
            ordered[at], count = value, count + 1
    return float(ordered[count // 2])


@compiled
def _follow(
    value: float, time_ns: int, flag: Flag, channel: Any, setting: Any, fading: float
) -> Flag:
    """Take a sample into the channel's history, and see whether it is stuck or clipped."""
    step = abs(value - channel.last)
    if flag == Flag.GOOD and channel.seen:
        channel.activity = max(step / (channel.hole + 1), channel.activity * fading)
        jerk = _jerk(value, channel)
        if not np.isnan(jerk):
            channel.roughness = max(jerk, channel.roughness * fading)
    if value == channel.flat_value:
        channel.flat_count += 1
    else:
        if channel.flat_count and not channel.is_stuck:
            channel.flats = min(channel.flats + 1, 64)
            channel.usual_flat += (channel.flat_count - channel.usual_flat) / channel.flats
        channel.flat_value, channel.flat_count, channel.flat_since_ns = value, 1, time_ns
        channel.flat_entry = channel.activity
    # A coarse channel repeats its values by nature, and gets the more time for it.
    repeats = 50 * channel.usual_flat if setting.learns_flats else 3.0
    is_long = time_ns - channel.flat_since_ns >= setting.stuck_after_ns
    channel.is_stuck = flag == Flag.STUCK or (is_long and channel.flat_count >= repeats)
    if channel.is_stuck or flag == Flag.OUT_OF_RANGE:
        return Flag.STUCK if channel.is_stuck else flag

    if step > 0:
        channel.resolution = min(channel.resolution, step)
    if flag != Flag.GOOD:
        channel.low = channel.high = value
    is_smooth = flag == Flag.GOOD and not channel.hole
    channel.third_last = channel.second_last if is_smooth else np.nan
    channel.second_last = channel.last if is_smooth else np.nan
    channel.last, channel.seen = value, channel.seen + 1
    channel.low, channel.high = min(channel.low, value), max(channel.high, value)
    is_cut_flat = (
        setting.is_dynamic
        and channel.flat_count >= max(3.0, 2.5 * channel.usual_flat)
        and (value == channel.low or value == channel.high)
        and channel.high - channel.low > setting.floor
        and channel.flat_entry > 20 * channel.resolution
    )
    if flag != Flag.GOOD:
        return flag
    if setting.is_dynamic and channel.resolution == np.inf:
        return Flag.UNPROVEN
    if is_cut_flat or not setting.clip_low < value < setting.clip_high:
        return Flag.CLIPPED
    return Flag.GOOD
