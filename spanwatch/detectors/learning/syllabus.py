"""Which days each reading is learned from."""

import numpy as np

from spanwatch.bridges.bridge import Bridge
from spanwatch.detectors.learning.baseline import Baseline
from spanwatch.detectors.learning.features import OF_STIFFNESS, UNCHARTED, Feature
from spanwatch.detectors.learning.history import Days
from spanwatch.detectors.learning.period import Period
from spanwatch.models.arrays import Bools, Floats, Ints
from spanwatch.models.baseline.onset import trend_onset
from spanwatch.models.baseline.weather import WARMTH, is_cold
from spanwatch.records.times import nanoseconds


class Syllabus:
    """A sensor that was renewed has a period of its own."""

    def __init__(self, bridge: Bridge) -> None:
        self.period = Period.of(bridge.baseline)
        self.renewed = {
            each.id: nanoseconds(round(each.renewed.timestamp()))
            for each in bridge.sensors
            if each.renewed
        }
        self._own = {
            sensor: Period(time_ns, None)
            for sensor, time_ns in self.renewed.items()
            if time_ns > self.period.since_ns
        }
        self._fitted: tuple[bytes, Baseline] | None = None

    def kept(self, days: Ints) -> Bools:
        periods = (self.period, *self._own.values())
        return np.asarray(np.any([each.kept(days) for each in periods], axis=0))

    def baseline(self, features: list[Feature], days: Days, todays: Ints) -> Baseline:
        """Each reading's, as it stood on its own day among `todays`."""
        periods = [self._period_of(each) for each in features]
        choices = list(zip(periods, todays.tolist(), strict=True))
        rows = {each: each[0].learned(days.numbers, each[1]) for each in set(choices)}
        is_taken = np.array([rows[each] for each in choices], bool).T.reshape(days.values.shape)
        is_taken &= np.isfinite(days.values)
        key = np.array([is_taken.sum(axis=0), days.numbers @ is_taken]).tobytes()
        if not self._fitted or self._fitted[0] != key:
            values = np.where(is_taken, days.values, np.nan)
            for at, (feature, period) in enumerate(zip(features, periods, strict=True)):
                if period.until_ns is None:
                    values[days.numbers > _steady_until(feature, days, values[:, at]), at] = np.nan
            used = np.flatnonzero(np.isfinite(values).any(axis=1))
            learned = Days(days.numbers, values, days.weather).take(used)
            self._fitted = key, Baseline(features, learned)
        return self._fitted[1]

    def _period_of(self, feature: Feature) -> Period:
        return next((x for name, x in self._own.items() if feature.rests_on(name)), self.period)


def _steady_until(feature: Feature, days: Days, values: Floats) -> float:
    """Nobody vouches for the days of a growing baseline, and it must not learn a slow change."""
    rows = np.isfinite(values + days.weather[:, WARMTH])
    rows &= ~(is_cold(days.weather) & (feature.kind in OF_STIFFNESS))
    if not rows.any() or feature.kind in UNCHARTED:
        return np.inf
    floor = feature.floor(float(values[rows].mean()))
    onset = trend_onset(days.numbers[rows], values[rows], days.weather[rows], floor)
    return np.inf if onset is None else onset
