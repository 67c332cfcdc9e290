"""Each reading's last 24 hours, and its daily means."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spanwatch.detectors.learning.features import LEVELS, Feature
from spanwatch.models.arrays import Bools, Floats, Ints
from spanwatch.models.baseline.weather import COLUMNS, WARMTH, Thermometers, is_cold

_DAY, _WEEK = 24, 7
_MOST_FEATURES = 400
# A mean needs this share of a reading's usual hours. A level follows the time of day closely.
_OF_LEVELS, _OF_OTHERS = 0.9, 0.5
# A level that has not moved at all for this long may come from a sensor that is about to be stuck.
_FROZEN_HOURS = 4
_SWING_HOURS, _SWING_K = 18, 1.0


@dataclass(frozen=True, eq=False)
class Days:
    """A row for each 24 hours. `numbers` count days from 1970."""

    numbers: Ints
    values: Floats
    weather: Floats

    def take(self, rows: Bools | Ints | slice) -> "Days":
        return Days(self.numbers[rows], self.values[rows], self.weather[rows])


class History:
    """Features are only ever added, so a column keeps its meaning."""

    def __init__(self, thermometers: list[str], moving: list[str]) -> None:
        self.features: list[Feature] = []
        self.hour: int | None = None
        self.days = Days(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros((0, COLUMNS)))
        self._columns: dict[Feature, int] = {}
        self._names, self._moving = thermometers, moving
        self._thermometers = Thermometers.fresh(len(thermometers))
        # Days are saved in single precision, from each reading's first value.
        self._origins = np.zeros(0)
        self._hours, self._weather = np.zeros((_DAY, 0)), np.full((_DAY, COLUMNS), np.nan)
        # For the last days, the hours that the weather and then each reading had.
        self._counts = np.zeros((0, 1))

    def add(self, hour: int, values: Mapping[Feature, float], kelvins: Floats) -> None:
        """Hours come in order."""
        if self.hour is not None:
            if hour // _DAY > self.hour // _DAY:
                self._close_day(self.hour)
            passed = np.arange(self.hour + 1, min(hour, self.hour + _DAY) + 1) % _DAY
            self._hours[passed], self._weather[passed] = np.nan, np.nan
        self.hour = hour
        self._thermometers, self._weather[hour % _DAY] = self._thermometers.after(hour, kelvins)
        for feature, value in values.items():
            if (column := self._column(feature, value)) is not None:
                self._hours[hour % _DAY, column] = value

    def last_day(self) -> Days:
        """The means of the last 24 hours, where they are about as complete as usual."""
        assert self.hour is not None
        return self._means(self.hour, _DAY)

    @property
    def is_cold(self) -> bool:
        weather = self._weather[np.isfinite(self._weather[:, WARMTH])]
        return bool(len(weather) and is_cold(weather.mean(axis=0)))

    def newest(self, feature: Feature) -> float:
        """Its value in the last hour, or NaN."""
        if self.hour is None or feature not in self._columns:
            return np.nan
        return float(self._hours[self.hour % _DAY, self._columns[feature]])

    def last_hours(self) -> Floats:
        """The last 24 rows, in no order."""
        return self._hours

    def forget_hours(self, sensors: Collection[str]) -> None:
        self._hours[:, [any(map(each.rests_on, sensors)) for each in self.features]] = np.nan

    def shift(self, changes: Mapping[Feature, float]) -> None:
        """Add to all of these readings' past."""
        row = np.array([changes.get(each, 0.0) for each in self.features])
        self._origins, self._hours = self._origins + row, self._hours + row
        self.days = Days(self.days.numbers, self.days.values + row, self.days.weather)

    def keep(self, is_kept: Bools) -> None:
        self.days = self.days.take(is_kept)

    def state(self) -> dict[str, Any]:
        days = self.days
        return {
            "features": self.features,
            "hour": self.hour,
            "names": self._names,
            "thermometers": vars(self._thermometers),
            "origins": self._origins,
            "recent": [self._hours, self._weather, self._counts],
            "days": [days.numbers, (days.values - self._origins).astype(np.float32), days.weather],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.features, self.hour = [Feature(*each) for each in state["features"]], state["hour"]
        self._columns = {feature: at for at, feature in enumerate(self.features)}
        offsets = dict(zip(state["names"], state["thermometers"]["offsets"], strict=True))
        known = np.array([offsets.get(name, np.nan) for name in self._names])
        self._thermometers = Thermometers(**state["thermometers"] | {"offsets": known})
        self._origins, (self._hours, self._weather, self._counts) = (
            state["origins"],
            state["recent"],
        )
        numbers, values, weather = state["days"]
        self.days = Days(numbers, values + self._origins, weather)

    def _column(self, feature: Feature, value: float) -> int | None:
        if feature not in self._columns and len(self.features) < _MOST_FEATURES:
            self._columns[feature] = len(self.features)
            self.features = [*self.features, feature]
            self._origins = np.append(self._origins, value)
            self._hours, self._counts = _widened(self._hours), _widened(self._counts)
            self.days = Days(self.days.numbers, _widened(self.days.values), self.days.weather)
            if feature.kind == "displacement" and feature.name in self._moving:
                self._column(Feature("swing", feature.name), 0.0)
        return self._columns.get(feature)

    def _close_day(self, last: int) -> None:
        day, days = self._means(last, last % _DAY + 1), self.days
        values = (day.values - self._origins).astype(np.float32) + self._origins
        self.days = Days(
            np.append(days.numbers, day.numbers),
            np.vstack([days.values, values]),
            np.vstack([days.weather, day.weather]),
        )
        rows = np.column_stack([self._weather[:, WARMTH], self._hours])[: last % _DAY + 1]
        counts = np.isfinite(rows).sum(axis=0)
        self._counts = np.vstack([self._counts, np.where(counts, counts, np.nan)])[-_WEEK:]

    def _means(self, last: int, hours: int) -> Days:
        order = np.arange(last - hours + 1, last + 1) % _DAY
        values, weather = self._hours[order], self._weather[order]
        is_level = np.array([each.kind in LEVELS for each in self.features], bool)
        counts = np.isfinite(np.column_stack([weather[:, WARMTH], values])).sum(axis=0)
        shares = np.where(np.append(True, is_level), _OF_LEVELS, _OF_OTHERS)
        divisors = np.where((counts > 0) & (counts >= shares * self._usual()), counts, np.nan)
        means = np.nansum(values, axis=0) / divisors[1:]
        if hours >= _FROZEN_HOURS:
            means[is_level & (np.ptp(values[-_FROZEN_HOURS:], axis=0) == 0)] = np.nan
        for name in self._moving:
            if (column := self._columns.get(Feature("swing", name))) is not None:
                level = self._columns[Feature("displacement", name)]
                means[column] = _swing(values[:, level], weather[:, WARMTH]) + 0 * means[level]
        mean_weather = np.nansum(weather, axis=0) / divisors[0]
        return Days(np.array([last // _DAY]), means[None], mean_weather[None])

    def _usual(self) -> Floats:
        """The lower median of the counts, on the days that had any."""
        if not len(self._counts):
            return np.zeros(self._counts.shape[1])
        middles = np.maximum(np.isfinite(self._counts).sum(axis=0) - 1, 0) // 2
        ordered = np.nan_to_num(np.sort(self._counts, axis=0))
        return np.asarray(ordered[middles, np.arange(len(middles))])


def _widened(table: Floats) -> Floats:
    return np.column_stack([table, np.full(len(table), np.nan)])


def _swing(levels: Floats, warmths: Floats) -> float:
    """A ratio of standard deviations, which a lag leaves alone."""
    is_both = np.isfinite(levels + warmths)
    if is_both.sum() < _SWING_HOURS or (kelvins := warmths[is_both].std()) < _SWING_K:
        return np.nan
    return float(levels[is_both].std() / kelvins)
