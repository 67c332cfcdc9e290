"""All that is kept of a bridge's traffic. It is bounded, and the same in any order of adding."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.fleet import Fleet
from spanwatch.models.load_models import LOAD_MODELS
from spanwatch.records.times import DAY, LATEST, NEVER, SECOND, start_of
from spanwatch.reliability.effects import Effect
from spanwatch.reliability.flow import flow_sums
from spanwatch.reliability.loading import Loading, Loads
from spanwatch.reliability.window import Peaks, Sums

# A lighter vehicle is a car. It has its effects, but is not counted as traffic.
LIGHTEST_TRUCK = 30e3
MOST_PEAKS, MOST_BORNE = 400, 60
# The upper ends of the classes of gross weight.
CLASSES = LIGHTEST_TRUCK * 1.15 ** np.arange(1, 33)
# The upper ends of the classes of effect, as one force on the line's peak.
SIZES = 5e3 * 1.04 ** np.arange(300)

_SPARE_PEAKS = 4
_PARTS = 12
_YARDSTICK = LOAD_MODELS["FLM3"].patterns[0].axles


@dataclass
class Series:
    """One effect's record. `daily`, `peaks`, `sizes` and `borne` cover the window.

    The first three are of trucks by themselves, and `borne` of the member under their meetings too.
    `daily` has each day's largest value, or a detail's damage, and NaN before the series began.
    `yardstick` is the effect of a fixed truck, by which a change in the bridge file is known.
    `ratios` has the largest effect for each newton of a vehicle in each class of weight.
    """

    yardstick: float
    daily: Floats
    count: int = 0
    total: float = 0.0
    largest: float = 0.0
    largest_ns: int = NEVER
    damage: float = 0.0
    damage_squares: float = 0.0
    peaks: Peaks = field(default_factory=Peaks)
    sizes: Sums = field(default_factory=Sums)
    borne: Peaks = field(default_factory=Peaks)
    ratios: Floats = field(default_factory=lambda: np.zeros(len(CLASSES)))

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        kinds = {"peaks": Peaks, "sizes": Sums, "borne": Peaks}
        return cls(**state | {key: kind(**state[key]) for key, kind in kinds.items()})


class Tally:
    """The window is the newest twelve parts of its length that have trucks, and the one begun.

    So neither an outage nor one wrong date can empty it. `days` has a row for each day with
    trucks: its number since 1970, their count, and the times of the first and the last.
    """

    def __init__(self, loading: Loading) -> None:
        settings = loading.twin.bridge.reliability
        self._loading = loading
        self._part_days = math.ceil(settings.window * SECOND / DAY / _PARTS)
        self._since_ns = start_of(settings.since) if settings.since else NEVER
        self._retired: dict[str, Any] = {}
        self.vehicles = 0
        # For each truck in the tally, those that are known to have crossed without a weight.
        self.unweighed = 0.0
        self.days: Ints = np.zeros((0, 4), np.int64)
        self.flow = Sums()
        self.series = {
            each.name: Series(_yardstick(loading, each), np.zeros(0)) for each in loading.effects
        }

    def add(self, fleet: Fleet, asked: Ints) -> None:
        """The `asked` vehicles of a fleet in time order. The others are there to be met."""
        if not len(asked):
            return
        times_ns, gross = fleet.times_ns[asked], fleet.gross[asked]
        self.vehicles += len(asked)
        trucks = np.flatnonzero((gross >= LIGHTEST_TRUCK) & (times_ns >= self._since_ns))
        rows = self._count(times_ns[trucks])
        classes = np.minimum(np.searchsorted(CLASSES, gross[trucks]), len(CLASSES) - 1)
        loading, parts = self._loading, times_ns[trucks] // DAY // self._part_days
        sums = flow_sums(fleet, fleet.gross >= LIGHTEST_TRUCK, loading.reach)
        self.flow.add(parts[:, None], np.arange(sums.shape[1]), sums[asked[trucks]])
        for effect, loads in zip(loading.effects, loading.loads(fleet, asked), strict=True):
            series = self.series[effect.name]
            single, borne = loads.single[trucks], loads.borne[trucks]
            _add_totals(series, loads, times_ns)
            series.daily[rows] = np.nan_to_num(series.daily[rows])
            if effect.curve:
                np.add.at(series.daily, rows, borne)
                series.damage += float(loads.borne.sum())
                series.damage_squares += float(loads.borne @ loads.borne)
            else:
                np.maximum.at(series.daily, rows, single)
                series.peaks.add(single, times_ns[trucks])
                series.borne.add(borne, times_ns[trucks])
                series.sizes.add(parts, np.searchsorted(sizes_of(effect)[:-1], single))
                np.maximum.at(series.ratios, classes, single / gross[trucks])
        self._forget()

    def days_of(self, series: Series) -> Ints:
        return np.asarray(self.days[~np.isnan(series.daily)])

    def state(self) -> dict[str, Any]:
        series = self._retired | {name: asdict(each) for name, each in self.series.items()}
        counts = {"vehicles": self.vehicles, "days": self.days.copy()}
        return {**counts, "flow": asdict(self.flow), "series": series}

    def restore(self, state: dict[str, Any]) -> None:
        """An effect that has changed begins anew. Damage is kept, even for one that is gone."""
        self.vehicles = state["vehicles"]
        self.days, self.flow, saved = state["days"], Sums(**state["flow"]), state["series"]
        unknown = np.full(len(self.days), np.nan)
        for name, new in self.series.items():
            old = Series.restored(saved[name]) if name in saved else Series(0.0, unknown)
            if not math.isclose(old.yardstick, new.yardstick, rel_tol=0.005):
                old = Series(new.yardstick, unknown.copy(), largest=old.largest * bool(old.damage))
                old.damage = saved.get(name, {}).get("damage", 0.0)
            self.series[name] = old
        self._retired = {
            name: asdict(Series(0.0, np.zeros(0), largest=each["largest"], damage=each["damage"]))
            for name, each in saved.items()
            if name not in self.series and each["damage"]
        }
        self._forget()

    def _count(self, times_ns: Ints) -> Ints:
        """Returns each truck's row among the days."""
        numbers = np.union1d(self.days[:, 0], times_ns // DAY)
        known, rows = (np.searchsorted(numbers, x) for x in (self.days[:, 0], times_ns // DAY))
        days = np.tile([0, 0, LATEST, NEVER], (len(numbers), 1))
        days[known], days[:, 0] = self.days, numbers
        days[:, 1] += np.bincount(rows, minlength=len(numbers))
        np.minimum.at(days[:, 2], rows, times_ns)
        np.maximum.at(days[:, 3], rows, times_ns)
        for series in self.series.values():
            before, series.daily = series.daily, np.full(len(numbers), np.nan)
            series.daily[known] = before
        self.days = days
        return rows

    def _forget(self) -> None:
        is_since = self.days[:, 3] >= self._since_ns
        parts = np.unique(self.days[is_since, 0] // self._part_days)[-_PARTS - 1 :]
        is_kept = is_since & np.isin(self.days[:, 0] // self._part_days, parts)
        self.days = self.days[is_kept]
        self.flow.keep(parts)
        for series in self.series.values():
            for peaks, most in ((series.peaks, MOST_PEAKS), (series.borne, MOST_BORNE)):
                peaks.keep(most + _SPARE_PEAKS, parts, self._part_days * DAY, self._since_ns)
            series.sizes.keep(parts)
            series.daily = series.daily[is_kept]


def sizes_of(effect: Effect) -> Floats:
    return np.asarray(SIZES * effect.place.line.values.max())


def _add_totals(series: Series, loads: Loads, times_ns: Ints) -> None:
    series.count += len(times_ns)
    series.total += float(loads.single.sum())
    if loads.single[at := loads.single.argmax()] > series.largest:
        series.largest, series.largest_ns = float(loads.single[at]), int(times_ns[at])


def _yardstick(loading: Loading, effect: Effect) -> float:
    """Any number will do that moves with the line, the shares and the detail."""
    line, shares = effect.place.line, np.concatenate(loading.shares[effect.name])
    size = line.largest(_YARDSTICK) + (line * -0.5).largest(_YARDSTICK)
    if effect.curve:
        size *= (1 + effect.dynamic) * loading.twin.bridge.fatigue.partial_factor
        size /= effect.curve.knee * (1 - effect.wear.section)
    return float(size * shares.mean())
