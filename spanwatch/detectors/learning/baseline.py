"""What each reading should be, from the temperature or else from the other readings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanwatch.detectors.learning.features import LEVELS, OF_STIFFNESS, Feature
from spanwatch.detectors.learning.history import Days
from spanwatch.models.arrays import Bools, Floats, Ints
from spanwatch.models.baseline.company import Company
from spanwatch.models.baseline.limits import Residuals
from spanwatch.models.baseline.regression import FEWEST_DAYS, Regression, regress, stacked
from spanwatch.models.baseline.weather import COLUMNS, FROSTS, WARMTH, is_cold

# A reading stands in for the weather if it is there on this share of the days.
_COMPANY_SHARE = 0.7
# Expansion is straighter in the temperature than stiffness is, so its slope is doubted less.
_EXPANDING = 0.5


@dataclass(frozen=True, eq=False)
class _Fits:
    columns: Ints
    regression: Regression | None
    curving: Floats

    def residuals(self, values: Floats, weather: Floats, cold: Bools, season: Floats) -> Residuals:
        whole, at = Residuals.unknown(values.shape), self.columns
        if fit := self.regression:
            found = Residuals.of(
                fit, values[:, at], weather[:, at], cold[:, None], season[:, at], self.curving
            )
            for key, part in vars(found).items():
                getattr(whole, key)[:, at] = part
        return whole


class Baseline:
    """`days` has NaN for what is not to be learned."""

    def __init__(self, features: list[Feature], days: Days) -> None:
        self.features, self.days = features, days
        self._is_cold = is_cold(days.weather)
        # What is learned of stiffness in a frost alone would make a thaw look like damage.
        is_stiffness = np.array([each.kind in OF_STIFFNESS for each in features], bool)
        is_telling = np.isfinite(days.values) & ~np.outer(self._is_cold, is_stiffness)
        self.is_learned = is_telling.sum(axis=0) >= FEWEST_DAYS
        has_weather = np.isfinite(days.weather[:, WARMTH])
        self._by_weather = self._fits(
            is_telling[has_weather].sum(axis=0) >= FEWEST_DAYS, lambda _: days.weather
        )
        counts = np.maximum(is_telling.sum(axis=0), 1)
        self.means = np.where(is_telling, days.values, 0.0).sum(axis=0) / counts
        self.floors = np.array(
            [x.floor(mean) for x, mean in zip(features, self.means, strict=True)]
        )
        warmths = days.weather[has_weather, WARMTH]
        self.range_c = (float(warmths.min()), float(warmths.max())) if len(warmths) else None

    def by_weather(self, days: Days, *, is_thawed: bool = False) -> Residuals:
        """One that `is_thawed` is for a bridge without ice, however cold it is."""
        weather = np.repeat(days.weather[:, None], len(self.features), axis=1)
        weather[..., FROSTS] *= not is_thawed
        cold = is_cold(days.weather) & (not is_thawed)
        return self._by_weather.residuals(days.values, weather, cold, np.zeros(days.values.shape))

    def by_company(self, days: Days) -> Residuals:
        weather, season = self._company_of(days)
        return self._by_company.residuals(days.values, weather, is_cold(days.weather), season)

    def residuals(self, days: Days) -> Residuals:
        """The company is asked only for what the temperature cannot tell."""
        found = self.by_weather(days)
        if (np.isfinite(days.values) & self.is_learned & np.isnan(found.values)).any():
            return found.filled(self.by_company(days))
        return found

    @cached_property
    def _members(self) -> Ints:
        """Those that follow the weather, and are there on most days."""
        is_kind = np.array([x.kind in (*LEVELS, "frequency") for x in self.features], bool)
        is_regular = np.isfinite(self.days.values).mean(axis=0) >= _COMPANY_SHARE
        return np.flatnonzero(is_kind & is_regular & self.is_learned)

    @cached_property
    def _company(self) -> Company:
        return Company.of(self.days.numbers, self.days.values[:, self._members])

    @cached_property
    def _by_company(self) -> _Fits:
        weather, _ = self._company_of(self.days)
        return self._fits(self.is_learned, lambda column: weather[:, column])

    def _company_of(self, days: Days) -> tuple[Floats, Floats]:
        weather = np.zeros((*days.values.shape, COLUMNS))
        season = np.repeat(self._company.season(days.numbers), len(self.features), axis=1)
        if len(members := self._members):
            weather[:, members], is_told = self._company.weather(days.values[:, members])
            season[:, members] *= ~is_told
        return weather, season

    def _fits(self, is_fitted: Bools, weather_of: Callable[[int], Floats]) -> _Fits:
        days, columns, fits = self.days, [], []
        for column in np.flatnonzero(is_fitted).tolist():
            weather, values = weather_of(column), days.values[:, column]
            if (rows := np.isfinite(values + weather[:, WARMTH])).sum() < FEWEST_DAYS:
                continue
            columns.append(column)
            fits.append(
                regress(days.numbers[rows], values[rows], weather[rows], self._is_cold[rows])
            )
        curving = [_EXPANDING if self.features[at].kind in LEVELS else 1.0 for at in columns]
        return _Fits(
            np.array(columns, np.int64), stacked(fits) if fits else None, np.array(curving)
        )
