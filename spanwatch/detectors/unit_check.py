"""Whether each sensor's readings fit its unit, before the screen or any detector believes them.

Size alone cannot tell a wrong unit from an overload, but the rest before it can. So a sensor is
watched only until it has been calm once, and no later event can cast doubt on its unit. Until
then, readings that leave their band wait for those after them. docs/alarms.md gives the rules.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.sensors import Sensor
from spanwatch.detectors.doubts import Doubt, unit_key
from spanwatch.detectors.magnitudes import Magnitudes, Misfit
from spanwatch.detectors.state_table import StateTable
from spanwatch.models.arrays import Floats
from spanwatch.models.compiled import compiled
from spanwatch.models.shapes import GRAVITY
from spanwatch.records.times import NEVER, SECOND

_FAST_HZ = 10.0
_LOOK_S, _LONGEST_LOOK = 5.0, 100_000
_CALM_NS, _CALM_CHANGES = SECOND // 2, 8
_FAINT_TURNS = 16
# Between a unit and its thousandth.
_CLEARLY = 1000.0
_NOTHING, _LEFT_BAND, _CALM, _FAINT = range(4)

_FIELDS = (
    ("is_sound", "?", False),
    ("checked_ns", "i8", NEVER),
    ("last", "f8", np.nan),
    ("rest", "f8", np.nan),
    ("looks", "i8", 0),
    ("band_low", "f8", np.inf),
    ("band_high", "f8", -np.inf),
    ("least", "f8", 0.0),  # The size under which no calm counts.
    ("calm_level", "f8", np.nan),
    ("calm_since_ns", "i8", 0),
    ("calm_changes", "i8", 0),
    ("low", "f8", np.inf),
    ("high", "f8", -np.inf),
    ("step", "f8", 0.0),
    ("turns", "i8", 0),
)


class UnitCheck:
    """A sensor's unit is doubted at most once. Under another unit, it is watched anew."""

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors, self._keys = sensors, [unit_key(sensor) for sensor in sensors]
        self._table = StateTable(self._keys, _FIELDS)
        self._table.rows["is_sound"] = [not sensor.unit_check for sensor in sensors]
        self._magnitudes: dict[int, Magnitudes] = {}
        self.doubts: dict[int, Doubt] = {}

    def check(
        self,
        times_ns: NDArray[np.int64],
        raw: Floats,
        rows: NDArray[np.int64],
        rate_hz: float,
        *,
        is_last: bool,
    ) -> int:
        """How many of the leading samples are checked. The others must come again."""
        checked = len(raw)
        for column in np.flatnonzero(~self._table.rows["is_sound"][rows]):
            values, row = np.ascontiguousarray(raw[:, column]), int(rows[column])
            checked = min(checked, self._follow(times_ns, values, row, rate_hz, is_last))
        return checked

    def left_out(
        self, times_ns: NDArray[np.int64], rows: NDArray[np.int64]
    ) -> NDArray[np.bool_] | None:
        """Which of the checked samples are not to be used, if any."""
        found = None
        for row, doubt in self.doubts.items():
            if doubt.sure_ns is not None:
                until_ns = -NEVER if doubt.cleared_ns is None else doubt.cleared_ns
                is_then = (times_ns >= doubt.sure_ns) & (times_ns < until_ns)
                if is_then.any() and row in rows:
                    found = np.zeros((len(times_ns), len(rows)), bool) if found is None else found
                    found[:, rows == row] = is_then[:, None]
        return found

    def state(self) -> dict[str, Any]:
        doubts = {self._keys[row]: asdict(doubt) for row, doubt in self.doubts.items()}
        return {"table": self._table.state(), "doubts": doubts}

    def restore(self, state: dict[str, Any]) -> None:
        self._table.restore(state["table"], keeps_retired=False)
        self.doubts = Doubt.restored(state["doubts"], self._keys)

    def _follow(
        self, times_ns: NDArray[np.int64], values: Floats, row: int, rate_hz: float, is_last: bool
    ) -> int:
        state = self._table.rows[row]
        if row not in self._magnitudes:
            self._magnitudes[row] = Magnitudes(self._sensors[row])
        bounds = self._magnitudes[row]
        calm, faint = bounds.usual.calm, bounds.usual.faint * bounds.could_be_faint
        at = int(np.searchsorted(times_ns, state["checked_ns"], "right"))
        while at < len(values) and not state["is_sound"]:
            settings = (*bounds.resting_levels, calm, faint)
            at, event = _walk(times_ns, values, at, self._table.rows, row, *settings)
            if event == _LEFT_BAND:
                if not self._look(int(times_ns[at]), values[at:], row, rate_hz, is_last):
                    return at
            elif event == _FAINT:
                misfit = bounds.too_faint(float(state["high"] - state["low"]))
                self._doubt(row, int(state["checked_ns"]), misfit)
            elif event == _CALM:
                state["is_sound"] = True
                if doubt := self.doubts.get(row):
                    self.doubts[row] = replace(doubt, cleared_ns=int(state["checked_ns"]))
        return len(values)

    def _look(self, time_ns: int, ahead: Floats, row: int, rate_hz: float, is_last: bool) -> bool:
        """Judge the first reading by those after it, and set the band. False if they lack."""
        state, bounds, is_fast = self._table.rows[row], self._magnitudes[row], rate_hz >= _FAST_HZ
        value, length = float(ahead[0]), 1
        # The very first reading may be a glitch, so the second gives the rest.
        rest = float(state["rest"]) if state["looks"] > 1 else math.nan
        if is_fast and (state["looks"] or bounds.is_odd_start(value)):
            length = min(round(_LOOK_S * rate_hz), _LONGEST_LOOK)
        elif not bounds.can_rest_at(value) or abs(value - rest) > bounds.swing:
            length = 2
        if len(ahead) < length and not is_last:
            return False
        window = ahead[:length][np.isfinite(ahead[:length])]
        # One value over and over is a dead channel or an error code, or else a coarse reading.
        follows_another = state["looks"] and not bounds.can_be(state["last"])
        is_coarse = not is_fast and (bounds.can_be(value) or follows_another)
        is_telling = len(window) > 1 and (window.min() < window.max() or is_coarse)
        if is_telling and (misfit := bounds.misfit(window, rest)):
            self._doubt(row, time_ns, misfit)
            state["least"] = GRAVITY / 2 * bounds.lacks_gravity(float(np.median(window)))
        state["rest"] = value if math.isnan(rest) else rest
        state["looks"] += 1
        state["band_low"], state["band_high"] = self._band(row, window, is_fast)
        return True

    def _band(self, row: int, window: Floats, is_fast: bool) -> tuple[float, float]:
        """The readings that would tell nothing new after these."""
        state, bounds, value = self._table.rows[row], self._magnitudes[row], float(window[0])
        least, most = float(window.min()), float(window.max())
        if (doubt := self.doubts.get(row)) and doubt.sure_ns is not None:
            return -math.inf, math.inf
        if least == most and not bounds.can_rest_at(value):
            return value, value
        if not is_fast:
            (low, high), rest = bounds.resting_levels, float(state["rest"])
            reach = bounds.swing if state["looks"] > 1 else 0.0
            return min(value, max(rest - reach, low)), max(value, min(rest + reach, high))
        room = max(bounds.usual.calm, (most - least) / 2)
        room = room if bounds.could_be_large or bounds.is_dynamic else bounds.swing
        return min(least - room, state["band_low"]), max(most + room, state["band_high"])

    def _doubt(self, row: int, time_ns: int, misfit: Misfit) -> None:
        earlier = self.doubts.get(row)
        if not earlier or misfit.is_sure:
            raised_ns = earlier.raised_ns if earlier else time_ns
            sure_ns = time_ns if misfit.is_sure else None
            self.doubts[row] = Doubt(raised_ns, sure_ns, None, misfit.sign, misfit.likely)


@compiled
def _walk(
    times_ns: NDArray[np.int64],
    values: Floats,
    first: int,
    rows: Any,
    at: int,
    lowest: float,
    highest: float,
    calm: float,
    faint: float,
) -> tuple[int, int]:
    """Go on from sample `first` until something happens. Returns where to go on from, and what."""
    row = rows[at]
    for i in range(first, len(values)):
        value = values[i]
        if np.isfinite(value) and not row.band_low <= value <= row.band_high:
            return i, _LEFT_BAND
        row.checked_ns = times_ns[i]
        if not np.isfinite(value) or value == row.last:
            continue
        step, row.last = value - row.last, value
        row.low, row.high = min(row.low, value), max(row.high, value)
        was_faint = row.turns >= _FAINT_TURNS
        if row.high - row.low < faint and not was_faint:
            row.turns += step * row.step < 0
            row.step = step
            if row.turns == _FAINT_TURNS:
                return i + 1, _FAINT
        is_usual = lowest <= value <= highest and abs(value) >= row.least
        if not (is_usual and abs(value - row.calm_level) <= calm):
            row.calm_level, row.calm_since_ns, row.calm_changes = value, times_ns[i], 0
            continue
        row.calm_changes += 1
        is_calm = row.calm_changes >= _CALM_CHANGES and times_ns[i] - row.calm_since_ns >= _CALM_NS
        if is_calm and row.high - row.low >= faint * (_CLEARLY if was_faint else 1.0):
            return i + 1, _CALM
    return len(values), _NOTHING
