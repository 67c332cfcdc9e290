"""What a file of named arrays says about them: names, units, a rate and a start."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.units import quantity
from spanwatch.ingest.zones import moment_to_utc
from spanwatch.records.times import DAY, SECOND, parse_time
from spanwatch.records.wire import FASTEST_HZ, SLOWEST_HZ

NAMES = (
    "names", "channelnames", "channels", "chnames", "sensornames", "labels", "columns",
    "columnnames", "colheaders", "header", "headers", "varnames", "channelname", "name", "label",
)  # fmt: skip
UNITS = ("unit", "units", "unitstring", "channelunits", "engineeringunits")
_RATES = tuple(
    name + unit
    for name in ("fs", "fsamp", "fsample", "sr", "srate", "rate", "samplerate", "samplingrate",
                 "samplefreq", "samplingfreq", "samplefrequency", "samplingfrequency")
    for unit in ("", "hz")
)  # fmt: skip
_STEPS = (
    "dt", "deltat", "ts", "timestep", "sampletime", "samplingtime", "sampleinterval",
    "samplinginterval", "sampleperiod", "samplingperiod", "wfincrement",
)  # fmt: skip
_STARTS = ("starttime", "start", "startdate", "timestart", "tstart", "t0", "wfstarttime")
_ABOUT = re.compile(r"meta(data)?|info|head(er)?|hdr|param(eter)?s?|settings|config|setup|attrs")
# MATLAB counts days from the year 0. These are 1970, and the span from 1990 to 2060.
_DATENUM_1970, _DATENUMS = 719529, (726834, 752401)


def parent(path: str) -> str:
    return path.rpartition("/")[0]


def leaf(path: str) -> str:
    return path.rpartition("/")[2]


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def fact(value: NDArray[Any]) -> Any:
    """A number, a text or a list of texts, as JSON can hold it."""
    if value.dtype.kind in "biuf":
        # By way of its digits, a float32's 0.01 stays 0.01.
        return float(str(value.flat[0])) if value.dtype.kind == "f" else int(value.flat[0])
    texts = [
        (each.decode(errors="replace") if isinstance(each, bytes) else str(each)).strip("\0 ")
        for each in value.flat
    ]
    return texts[0] if len(texts) == 1 else texts


def are_datenums(days: NDArray[Any]) -> bool:
    """Seconds since a logger was switched on can be as large, but rise in round steps."""
    days = days[np.isfinite(days)] if days.dtype.kind == "f" else days
    if days.dtype.kind not in "iuf" or not len(days) or not _DATENUMS[0] < days[0] < _DATENUMS[1]:
        return False
    step = float(np.median(np.diff(days.astype(np.float64)))) if len(days) > 1 else 1.0
    is_round = 0 < step < 0.2 and math.isclose(step, float(f"{step:.1g}"), rel_tol=1e-4)
    return step >= 0 and not is_round


def from_datenums(days: NDArray[Any]) -> NDArray[np.datetime64]:
    with np.errstate(all="ignore"):
        return np.rint((days.astype(np.float64) - _DATENUM_1970) * (DAY // 1000)).astype("M8[us]")


def moment_ns(value: Any, zone: str | None) -> int | None:
    """From a date as text, a count from 1970, or MATLAB's days. Only the count has a zone."""
    if isinstance(value, int | float):
        if _DATENUMS[0] < value < _DATENUMS[1]:
            return moment_to_utc(round((value - _DATENUM_1970) * 864e5) * 10**6, zone)
        scales = (10**n for n in (9, 6, 3, 0) if SECOND * 1e9 <= value * 10**n < SECOND * 3e9)
        return next((round(value * scale) for scale in scales), None)
    text = str(value).removesuffix("UTC").strip() + "Z" * str(value).endswith("UTC")
    for form in ("%d-%b-%Y %H:%M:%S", "%d-%b-%Y %H:%M:%S.%f", "%Y/%m/%d %H:%M:%S"):
        with suppress(ValueError):
            text = datetime.strptime(text, form).replace(tzinfo=UTC).isoformat()[:-6]
    with suppress(ValueError, OverflowError):
        has_zone = datetime.fromisoformat(text).tzinfo
        return moment_to_utc(parse_time(text), None if has_zone else zone)
    return None


class Facts:
    """Scalars, texts and attributes by path. What a part such as "meta" holds is its parent's."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values: dict[tuple[str, str], Any] = {}
        for path, value in values.items():
            self._values[parent(path), plain(leaf(path))] = value
            if _ABOUT.fullmatch(plain(leaf(parent(path)))):
                self._values.setdefault((parent(parent(path)), plain(leaf(path))), value)

    def own(self, path: str, keys: Sequence[str]) -> list[Any]:
        """An array's attributes, and what is named after it, as "acc_fs" is after "acc"."""
        return [value for _, value in next(self._levels(path, keys))[1]]

    def at(self, group: str, keys: Sequence[str]) -> list[Any]:
        return [self._values[group, key] for key in keys if (group, key) in self._values]

    def rate(self, path: str) -> tuple[str, float] | None:
        """The nearest statement of it, and where that stands. Two that differ are none."""
        for place, found in self._levels(path, _RATES + _STEPS):
            if rates := [hz for key, value in found if (hz := _rate(value, key in _STEPS))]:
                return (place, rates[0]) if max(rates) < 1.001 * min(rates) else None
        return None

    def start(self, path: str) -> Any:
        found = (value for _, level in self._levels(path, _STARTS) for _, value in level)
        return next(found, None)

    def _levels(
        self, path: str, keys: Sequence[str]
    ) -> Iterator[tuple[str, list[tuple[str, Any]]]]:
        group, name = parent(path), plain(leaf(path))
        places = ((key, at) for key in keys for at in _places(path, group, name, key))
        yield path, [(key, self._values[at]) for key, at in places if at in self._values]
        while path:
            path = parent(path)
            yield (
                path,
                [(key, self._values[path, key]) for key in keys if (path, key) in self._values],
            )


def _places(path: str, group: str, name: str, key: str) -> list[tuple[str, str]]:
    return [(path, key), (group, name + key), (group, key + name)] if name else [(path, key)]


def _rate(value: Any, is_step: bool) -> float | None:
    if isinstance(value, str):
        try:
            is_bare = not value.strip("0123456789.")
            value = float(value) if is_bare else quantity(value, "s" if is_step else "Hz")
        except ValueError:
            return None
    # A "ts" of years is a time stamp.
    if not isinstance(value, int | float) or not 0 < value <= (86400 if is_step else FASTEST_HZ):
        return None
    rate_hz = float(f"{1 / value:.12g}" if is_step else value)
    return rate_hz if SLOWEST_HZ <= rate_hz <= FASTEST_HZ else None
