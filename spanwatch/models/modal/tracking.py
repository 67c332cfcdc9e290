"""Which of a window's modes is which of the known ones, by frequency and by shape.

A mode that no track claims is a candidate. Once it has been seen often enough it gets a name: its
own, or that of the one steady track that vanished as it came. A wrong name would pass for damage,
so in doubt it gets its own.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import scipy

from spanwatch.models.arrays import Bools, Floats
from spanwatch.models.modal.tracks import Sighting, Track

MOST_TRACKS, _MOST_CANDIDATES = 32, 32
# A candidate must be seen so often within so many windows.
_SIGHTINGS, _TRIAL = 3, 6
# The reach in frequency is the first share, and grows to the second over a day without a sighting.
_REACH, _FAR_REACH, _DAY_NS = 0.025, 0.05, 86400e9
_LEAST_MAC, _LEAST_MAC_AFTER_JUMP, _SURE_MAC = 0.7, 0.6, 0.9
_STEADY_SHARE, _PROMPT = 0.7, 3
# The ratios by which a mode may jump: by damage or repair, and by the weather alone.
_JUMP, _WEATHER = (0.65, 1.25), (0.87, 1.15)
# When all numbers are taken, a track that has not been seen for this long makes room.
_FORGOTTEN_NS = 30 * _DAY_NS

Seen = list[tuple[Track, Sighting]]


class Tracker:
    def __init__(self) -> None:
        self._tracks: list[Track] = []
        self._numbered = 0

    @property
    def tracks(self) -> list[Track]:
        """Those with a name, in its order."""
        return sorted((each for each in self._tracks if each.number), key=lambda t: t.number or 0)

    def update(self, time_ns: int, sightings: Sequence[Sighting]) -> Seen:
        """The modes of sensors that were sampled together. Returns those that have a name."""
        sensors = {sensor for each in sightings for sensor in each.shape}
        tracks = [each for each in self._tracks if not sensors.isdisjoint(each.shape)]
        seen, step = _match(tracks, sightings, time_ns)
        moves = [new.frequency_hz / old.expected_hz for old, new in seen if _is_steady(old)]
        drift = float(np.median(moves)) if moves else 1.0
        for track in tracks:
            track.age += 1
            if sighting := dict(seen).get(track):
                track.see(sighting, time_ns, has_moved=step != 1)
            else:
                track.missed += 1
        # The others go as far as the steady ones' own smoothed frequencies have gone.
        for track in (each for each in tracks if each.missed):
            track.expected_hz *= drift if step != 1 else math.sqrt(drift)
        for new in sightings:
            if not any(new is each for _, each in seen):
                hz = new.frequency_hz
                self._tracks.append(Track(hz, hz, new.damping_ratio, dict(new.shape), time_ns))
        self._name(tracks, time_ns)
        named = [
            (old, replace(new, shape=old.aligned(new.shape))) for old, new in seen if old.number
        ]
        return sorted(named, key=lambda pair: pair[0].number or 0)

    def state(self) -> dict[str, Any]:
        return {"numbered": self._numbered, "tracks": [asdict(each) for each in self._tracks]}

    def restore(self, state: dict[str, Any]) -> None:
        self._numbered = state["numbered"]
        self._tracks = [Track(**each) for each in state["tracks"]]

    def _name(self, tracks: list[Track], time_ns: int) -> None:
        proven = [each for each in tracks if not each.number and each.windows >= _SIGHTINGS]
        proven.sort(key=lambda each: each.frequency_hz)
        known = [each for each in tracks if each.number]
        for old, new in _successions(known, proven):
            self._hand_over(old, new)
        for new in (each for each in proven if not each.number and not each.missed):
            if not self._make_room(time_ns):
                break
            self._numbered += 1
            new.number = self._numbered
            # A track had jumped, yet its mode is still where it was: that was another one.
            for old in (each for each in known if _is_return(each, new)):
                old.number, new.number, old.former_hz = new.number, old.number, None
                new.shape = old.aligned(new.shape)
                break
        candidates = [each for each in self._tracks if not each.number and each.age < _TRIAL - 1]
        self._tracks = self.tracks + candidates[:_MOST_CANDIDATES]

    def _hand_over(self, old: Track, new: Track) -> None:
        new.number, new.windows, new.share = old.number, old.windows + new.windows, old.share
        new.shape, new.former_hz = old.aligned(new.shape), old.frequency_hz
        old.number, old.age = None, _TRIAL

    def _make_room(self, time_ns: int) -> bool:
        if len(named := self.tracks) < MOST_TRACKS:
            return True
        stalest = min(named, key=lambda each: each.seen_ns)
        if is_forgotten := time_ns - stalest.seen_ns > _FORGOTTEN_NS:
            stalest.number, stalest.age = None, _TRIAL
        return is_forgotten


def _is_steady(track: Track) -> bool:
    return bool(track.number) and track.share >= _STEADY_SHARE


def _match(tracks: list[Track], sightings: Sequence[Sighting], time_ns: int) -> tuple[Seen, float]:
    """The pairs, and the ratio by which all frequencies have stepped, which is mostly 1."""
    if not tracks:
        return [], 1.0
    found = np.log([each.frequency_hz for each in sightings])
    apart = found - np.log([[each.expected_hz] for each in tracks])
    unlike = np.array([[1 - old.likeness(new.shape) for new in sightings] for old in tracks])
    unlike /= 1 - _LEAST_MAC
    is_lively = np.array([_is_steady(each) and each.missed <= _PROMPT for each in tracks])
    is_named = np.array([bool(each.number) for each in tracks])
    in_place = _explained(apart[is_named], unlike[is_named], _REACH)
    step = _common_step(apart[is_lively], unlike[is_lively], in_place)
    apart = abs(apart - step)
    if not step:
        apart = np.minimum(apart, abs(found - np.log([[each.frequency_hz] for each in tracks])))
    days = np.minimum([[(time_ns - each.seen_ns) / _DAY_NS] for each in tracks], 1)
    is_within = (apart < _REACH + (_FAR_REACH - _REACH) * days) & (unlike < 1)
    # Of two tracks that fit alike, the one that is seen more often has the first claim.
    doubts = [
        [0.2 * (1 - each.share * (not each.missed)) + 0.2 * (not each.number)] for each in tracks
    ]
    pairs = _pairs(apart / _REACH + unlike + doubts, is_within)
    return [(tracks[row], sightings[column]) for row, column in pairs], math.exp(step)


def _pairs(costs: Floats, is_within: Bools) -> list[tuple[int, int]]:
    """The cheapest (Kuhn 1955), where leaving a pair out costs a little more than the worst one."""
    rows, columns = scipy.optimize.linear_sum_assignment(
        np.where(is_within, np.minimum(costs, 2.4), 2.5)
    )
    return [(row, at) for row, at in zip(rows, columns, strict=True) if is_within[row, at]]


def _explained(apart: Floats, unlike: Floats, reach: float) -> int:
    return len(_pairs(abs(apart) / reach, (abs(apart) < reach) & (unlike < 1)))


def _common_step(apart: Floats, unlike: Floats, in_place: int) -> float:
    """The logarithm of the one ratio that explains far more tracks than are in place, or 0."""
    needed = max(2, 2 * in_place, 0.75 * len(apart))
    if needed > min(apart.shape):
        return 0.0
    is_possible = (np.log(_JUMP[0]) < apart) & (apart < np.log(_JUMP[1])) & (unlike < 1)
    steps = [
        step
        for step in apart[is_possible & (abs(apart) > _FAR_REACH)].tolist()
        if _explained(apart - step, unlike, _REACH) >= needed
    ]
    return float(np.median(steps)) if steps and max(steps) - min(steps) < 2 * _REACH else 0.0


def _successions(known: list[Track], proven: list[Track]) -> list[tuple[Track, Track]]:
    """Lost tracks with the candidates that they have become, where that can be told.

    Several that fit one another are paired in their order, if there are as many of each.
    """
    fits = [(old, new) for old in known for new in proven if _may_follow(old, new)]
    pairs = []
    while fits:
        olds, news = [fits[0][0]], [fits[0][1]]
        for _ in fits:
            news = _distinct([new for old, new in fits if old in olds])
            olds = _distinct([old for old, new in fits if new in news])
        in_order = list(zip(olds, news, strict=False))
        if len(olds) == len(news) and all(_may_follow(*pair) for pair in in_order):
            pairs += in_order
        fits = [(old, new) for old, new in fits if old not in olds]
    return pairs


def _distinct(tracks: list[Track]) -> list[Track]:
    return sorted(dict.fromkeys(tracks), key=lambda each: each.frequency_hz)


def _may_follow(old: Track, new: Track) -> bool:
    """After a long absence only a telling shape, or a change that weather explains, will do."""
    absence, likeness = old.missed - new.age, old.likeness(new.shape)
    if not _is_steady(old) or absence < 1 or likeness < _LEAST_MAC_AFTER_JUMP:
        return False
    is_telling = likeness > _SURE_MAC and sum(abs(each) > 0.2 for each in old.shape.values()) > 2
    low, high = _JUMP if absence <= _PROMPT or is_telling else _WEATHER
    return low < new.frequency_hz / old.expected_hz < high or _is_return(old, new)


def _is_return(old: Track, new: Track) -> bool:
    is_near = old.former_hz and abs(new.frequency_hz / old.former_hz - 1) < _REACH
    return bool(is_near and old.likeness(new.shape) > _LEAST_MAC_AFTER_JUMP)
