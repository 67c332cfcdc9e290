"""Which of a file's named arrays are samples, and which clock each of them follows."""

import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, quote, suggest
from spanwatch.ingest.formats.facts import Facts, fact, leaf, parent, plain
from spanwatch.ingest.text.layout import TIME_NAME, column_of
from spanwatch.limits import DEEPEST_NESTING, LONGEST_LINE, MOST_COLUMNS, MOST_MEMBERS

# Takes an array's path, an axis, and the span along that axis.
Fetch = Callable[[str, int, slice], NDArray[Any]]
_TIME_WORD = re.compile(
    r"(?<![a-z])(?:time(?:stamp|vec(?:tor)?)?s?|datenums?|dates|tt?|tout)(?![a-z])"
)


@dataclass
class Contents:
    """Paths have "/" between their parts. `shapes` are those of arrays of numbers or times.

    `facts` are scalars, texts and attributes. `unread` says what each of the rest is.
    """

    shapes: dict[str, Sequence[int]] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(
        self,
        path: str,
        dtype: np.dtype[Any],
        shape: Sequence[int],
        load: Callable[[], NDArray[Any]],
    ) -> None:
        """Files an array under what it is. Only small ones are loaded."""
        size = math.prod(shape)
        is_text, is_vector = dtype.kind in "SU", size == max(shape, default=1)
        if not size:
            return
        if dtype.kind == "c":
            self.unread[path] = "complex. Save its real part, if it is a series in time."
        elif dtype.kind not in "biufMmSU":
            self.unread[path] = "neither numbers nor text. Save it as plain numbers."
        elif size > 1 and (not is_text or (is_vector and size > 2 and is_time_name(path))):
            self.shapes[path] = shape
        elif size <= MOST_COLUMNS and size * dtype.itemsize <= 4 * LONGEST_LINE:
            self.facts[path] = fact(load())

    def check_room(self, name: str, path: str, depth: int, more: int = 0) -> None:
        if depth > DEEPEST_NESTING:
            problem = f"{quote(path, 40)} is nested more than {DEEPEST_NESTING} deep"
        elif len(self.shapes) + more > MOST_COLUMNS:
            problem = f"it has more than {MOST_COLUMNS} arrays"
        elif len(self.facts) + len(self.unread) > MOST_MEMBERS:
            problem = f"it has more than {MOST_MEMBERS} variables"
        else:
            return
        raise InputError(f"{name}: {problem}. Save the samples in a file of their own.")


@dataclass(frozen=True)
class Series:
    """An array with `rows` samples along `axis`, of `width` channels."""

    path: str
    axis: int
    rows: int
    width: int

    def read(self, fetch: Fetch, span: slice) -> NDArray[Any]:
        return np.moveaxis(fetch(self.path, self.axis, span), self.axis, 0).reshape(-1, self.width)


@dataclass
class Group:
    """Arrays of one length on one clock."""

    members: list[Series]
    time: Series | None
    rate_hz: float | None
    start: Any


def along(values: Any, axis: int, span: slice) -> NDArray[Any]:
    return np.asarray(values[(slice(None),) * axis + (span,)])


def is_time_name(path: str) -> bool:
    name = column_of(1, leaf(path), "").name or ""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold()
    return bool(TIME_NAME.fullmatch(name) or _TIME_WORD.search(words))


def find_groups(
    name: str, contents: Contents, facts: Facts, fetch: Fetch, settings: Files
) -> tuple[list[Group], list[str]]:
    """The groups to read, with the fullest first, and the paths of the arrays that are in none."""
    flat = {x: shape for x, shape in contents.shapes.items() if sum(n > 1 for n in shape) < 3}
    times = _times(flat, fetch, settings.time_column)
    lengths = {time.rows for time in times}
    timed = {time.path for time in times}
    paths = [path for path in flat if path not in timed]
    if settings.variable:
        paths = _asked(name, contents, paths, settings.variable)
    groups: dict[Hashable, Group] = {}
    longest: dict[Hashable, int] = {}
    clocks: dict[Hashable, list[Hashable]] = {}
    for series in (_series(path, flat[path], lengths) for path in paths):
        time, rate = _time_of(series, list(times)), facts.rate(series.path)
        rate_hz, start = rate and rate[1], facts.start(series.path)
        key = (series.rows, times[time] if time else rate_hz, str(start))
        groups.setdefault(key, Group([], time, rate_hz, start)).members.append(series)
        source = time or (rate and rate[0] + "/")
        clocks.setdefault(key, []).append(source)
        longest[source] = max(longest.get(source, 0), series.rows)
    # A rate that stands for several arrays is that of the longest: the rest may be anything.
    most = max(longest.values(), default=0)
    kept = [
        group
        for key, group in groups.items()
        if settings.variable
        or any(group.members[0].rows == (longest[x] if x else most) for x in clocks[key])
    ]
    kept.sort(key=lambda group: -sum(each.rows * each.width for each in group.members))
    used = {each.path for group in kept for each in group.members}
    marks = {times[group.time] for group in kept if group.time}
    used |= {time.path for time in times if times[time] in marks}
    return kept, [path for path in contents.shapes if path not in used]


def _series(path: str, shape: Sequence[int], lengths: set[int]) -> Series:
    axis = max(range(len(shape)), key=lambda at: (shape[at] in lengths, shape[at]))
    return Series(path, axis, shape[axis], math.prod(shape) // shape[axis])


def _times(
    shapes: dict[str, Sequence[int]], fetch: Fetch, given: int | str | None
) -> dict[Series, Hashable]:
    """The vectors of times, each with a mark that those with the same values share."""
    vectors = [x for path in shapes if (x := _series(path, shapes[path], set())).width == 1]
    named = [x for x in vectors if given in (x.path, x.path.replace("/", "."), leaf(x.path))]
    found = {}
    for each in named or ([] if given == "none" else vectors):
        is_named = is_time_name(each.path)
        values = each.read(fetch, slice(0, 200 if is_named else 1))[:, 0]
        if named or values.dtype.kind not in "biuf" or (is_named and _rises(each.path, values)):
            found[each] = str(values.tolist())
    if len(set(found.values())) == len(found):
        return dict(found)
    return {x: (found[x], str(x.read(fetch, slice(x.rows - 1, x.rows)).tolist())) for x in found}


def _rises(path: str, values: NDArray[Any]) -> bool:
    """A "T" is as often a temperature, which does not rise at every step."""
    with np.errstate(all="ignore"):
        steps = np.diff(values.astype(np.float64))
    is_plain = re.search("time|date", leaf(path), re.IGNORECASE)
    return bool(np.mean(steps >= 0 if is_plain else steps > 0) > 0.9)


def _time_of(series: Series, times: list[Series]) -> Series | None:
    """The nearest vector of its length, and among equals the one that is named after it."""

    def nearness(time: Series) -> tuple[int, bool, bool]:
        rest = plain(_TIME_WORD.sub("", leaf(time.path).casefold()))
        return len(parent(time.path)), rest == plain(leaf(series.path)), rest in plain(series.path)

    above = (x for x in times if series.path.startswith(x.path.removesuffix(leaf(x.path))))
    fitting = (time for time in above if time.rows == series.rows)
    return max(fitting, key=nearness, default=None)


def _asked(name: str, contents: Contents, paths: list[str], patterns: str) -> list[str]:
    chosen: list[str] = []
    for pattern in filter(None, map(str.strip, patterns.split(","))):
        if not (found := [path for path in paths if _matches(path, pattern)]):
            what = next((x for path, x in contents.unread.items() if _matches(path, pattern)), None)
            if what:
                raise InputError(f"{name}: {quote(pattern)} is {what}")
            choices = suggest(pattern, paths) if paths else "It has none."
            raise InputError(f"{name} has no array of samples {quote(pattern)}. {choices}")
        chosen += found
    return list(dict.fromkeys(chosen))


def _matches(path: str, pattern: str) -> bool:
    """By its whole path, its own name, or that of a part that holds it."""
    dotted, wanted = (x.strip("/").replace("/", ".").casefold() for x in (path, pattern))
    wanted = wanted.replace("[", "[[]")
    return any(fnmatchcase(dotted, each) for each in (wanted, f"*.{wanted}", f"{wanted}.*"))
