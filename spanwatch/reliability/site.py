"""What a tally says of one effect's traffic: how much there is, and how heavy it can get."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import bdtrc

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.reliability import Statistic
from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.extremes import reduced_variate
from spanwatch.models.forecasts import Body, Forecast
from spanwatch.models.tails import Tail, heaviest_class, isolated
from spanwatch.records.times import DAY
from spanwatch.reliability.effects import Effect
from spanwatch.reliability.flow import Flow
from spanwatch.reliability.loading import Loading
from spanwatch.reliability.tally import MOST_BORNE, MOST_PEAKS, Tally, sizes_of
from spanwatch.reliability.window import Peaks

FEWEST_DAYS = 30
PLOT_ROWS = 40

_FEWEST_VEHICLES = {"road": 1000, "rail": 200}
# Without a count, the rounded one of Çakır (2015).
_USUAL_COUNTS = {"road": 1000.0, "rail": 100.0}
_PLOTTED = 28
_FAR_AHEAD_DAYS = 30
_DOUBTED, _FEWEST_TRUSTED = 3, 10
_FEW_STRAYS = 0.02
_RISEN, _BY_CHANCE = 2.0, 1e-6


def trucks_per_day(bridge: Bridge, days: Ints, unweighed: float) -> float:
    """A day with no truck at all is taken for an outage of the scale."""
    if given := bridge.reliability.trucks_per_day:
        return given
    if (count := days[:, 1].sum()) < 10:
        return _USUAL_COUNTS[bridge.traffic]
    return float((count - 1) * (1 + unweighed) / max(observed_days(days), 1 / 24))


def observed_days(days: Ints) -> float:
    """A long gap counts for nothing, so one wrong date adds no day."""
    if not len(days):
        return 0.0
    runs = np.split(days, np.flatnonzero(np.diff(days[:, 0]) > _FAR_AHEAD_DAYS) + 1)
    return float(sum((x[-1, 3] - x[0, 2]) / DAY - (x[-1, 0] - x[0, 0] + 1 - len(x)) for x in runs))


def fewest_vehicles(bridge: Bridge) -> int:
    return bridge.reliability.fewest_vehicles or _FEWEST_VEHICLES[bridge.traffic]


def flow_of(loading: Loading, tally: Tally) -> Flow:
    bridge, lanes = loading.twin.bridge, loading.twin.traffic.lanes
    per_day = trucks_per_day(bridge, tally.days, tally.unweighed)
    return Flow.of(tally.flow.by_slot(), per_day, lanes, is_road=bridge.traffic == "road")


def lane_doubt(loading: Loading, tally: Tally) -> str | None:
    """Trucks side by side on a bridge with too few lanes would give too high a β."""
    if (strays := flow_of(loading, tally).strays) <= _FEW_STRAYS:
        return None
    return (
        f"{100 * strays:.0f} % of the trucks came in a lane beyond the bridge's "
        f"{loading.twin.traffic.lanes}, so β may be too high. Correct lanes under [loads], or the "
        "lanes in the scale's records."
    )


class Site:
    """`queue` is a steady effect that is added to every peak."""

    def __init__(self, loading: Loading, tally: Tally, effect: Effect) -> None:
        self._loading, self._tally, self._effect = loading, tally, effect
        self.bridge, self.series = loading.twin.bridge, tally.series[effect.name]
        self.days = tally.days_of(self.series)
        self.queue = loading.lane_effect(effect, loading.queue or 0)
        self.count, self.per_day = (
            int(self.days[:, 1].sum()),
            trucks_per_day(self.bridge, self.days, tally.unweighed),
        )
        self.has_enough = self.count >= fewest_vehicles(self.bridge)
        self.isolated = isolated(self.series.peaks.values)

    @property
    def now_ns(self) -> int:
        """The last truck's time. A few with a wrong date, far ahead of the rest, do not set it."""
        is_last = np.append(np.diff(self.days[:, 0]) > _FAR_AHEAD_DAYS, True)
        after = self.count - np.cumsum(self.days[:, 1])
        return int(self.days[(is_last & (after < _FEWEST_TRUSTED)).argmax(), 3])

    @cached_property
    def peaks(self) -> Peaks:
        """The top 2√n (Castillo 1988) and the threshold under them, from the largest down."""
        stop = self.isolated + min(MOST_PEAKS, int(2 * math.sqrt(self.count))) + 1
        peaks = self.series.peaks
        return Peaks(peaks.values[self.isolated : stop], peaks.times_ns[self.isolated : stop])

    @cached_property
    def special(self) -> int:
        """How many vehicles stand above the others as a class, and so give the tail alone."""
        count = heaviest_class(self.peaks.values)
        return count if count < len(self.peaks.values) else 0

    @cached_property
    def survived(self) -> tuple[float, int]:
        """The third largest, so that no single false record can vouch for the bridge.

        A class of under ten vehicles could be false records too.
        """
        rank = self.special * (self.special < _FEWEST_TRUSTED) + 2
        return float(self._borne.values[rank]), int(self._borne.times_ns[rank])

    def forecast(self, statistic: Statistic, count: float) -> Forecast | None:
        """For a period with `count` trucks. None without enough data."""
        if not (tail := self._tail(statistic)):
            return None
        counts = self.series.sizes.by_slot()
        body = Body(sizes_of(self._effect)[: len(counts)], 1 - np.cumsum(counts) / counts.sum())
        shares = self._loading.shares[self._effect.name]
        hosts = flow_of(self._loading, self._tally).hosts(self._effect.place.line, *shares)
        found = Forecast.of(tail, body, hosts, count)
        return replace(found.raised_to(self._borne.values[_DOUBTED], self.count), steady=self.queue)

    @property
    def lacks_lanes(self) -> bool:
        return bool(lane_doubt(self._loading, self._tally))

    @property
    def seen_share(self) -> float:
        """The member's load with meetings over that of single trucks, each the fourth largest."""
        return float(self._borne.values[_DOUBTED] / self.peaks.values[_DOUBTED])

    def has_risen(self) -> bool:
        """Whether, from some day on, peaks come at least twice as often as before, beyond doubt."""
        later = np.cumsum(self.days[::-1, 1])[::-1][1:] / self.count
        times_ns = np.sort(self.peaks.times_ns[self.peaks.values > self.peaks.values[-1]])
        hits = len(times_ns) - np.searchsorted(times_ns, self.days[1:, 2])
        is_denser = hits * (1 - later) > _RISEN * (len(times_ns) - hits) * later
        return bool((is_denser & (bdtrc(hits - 1, len(times_ns), later) < _BY_CHANCE)).any())

    def plot(self, fit: Forecast, in_period: float) -> list[tuple[float, float | None, Floats]]:
        """On Gumbel paper: η, the peak there if one was seen, and the fit with its band."""
        values = self._borne.values[: min(MOST_BORNE, len(self.peaks.values) - 1)] + self.queue
        ranks = np.geomspace(1, len(values), _PLOTTED)
        ranks = np.maximum(ranks.round(), np.arange(1, _PLOTTED + 1)).astype(int)
        ranks = ranks[ranks <= len(values)][::-1]
        seen = [((self.count + 1) / rank, float(values[rank - 1])) for rank in ranks]
        farthest = max(in_period, 10.0 * self.count)
        beyond = np.geomspace(self.count + 1, farthest, PLOT_ROWS - len(seen) + 1)[1:]
        return [
            (reduced_variate(count), value, fit.passed_once_in(count))
            for count, value in (*seen, *((count, None) for count in beyond))
        ]

    @cached_property
    def _borne(self) -> Peaks:
        """Without as many of the largest as are isolated."""
        borne = self.series.borne
        return Peaks(borne.values[self.isolated :], borne.times_ns[self.isolated :])

    def _tail(self, statistic: Statistic) -> Tail | None:
        """Days with under a fifth of the usual trucks are left out."""
        if not self.has_enough or self.peaks.values[-1] <= 0:
            return None
        maxima, sizes = self.series.daily[~np.isnan(self.series.daily)], self.days[:, 1]
        is_used = (sizes >= np.median(sizes) / 5) & (maxima <= self.peaks.values[0])
        if statistic != "peaks" and is_used.sum() < FEWEST_DAYS:
            return None
        if statistic == "peaks" or self.special:
            return Tail.over_threshold(self.peaks.values[: self.special or None], self.count)
        return Tail.of_maxima(maxima[is_used], sizes[is_used].astype(float))
