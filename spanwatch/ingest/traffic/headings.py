"""What each column of a scale's file holds, by its name, and in which unit."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from spanwatch.bridges.files import Scale
from spanwatch.bridges.units import UnitError, conversion, measures, weight_scale
from spanwatch.errors import InputError, quote, suggest
from spanwatch.ingest.table import Column

# The roles that have a unit, and the setting that gives it.
AMOUNTS = {"loads": "weight", "gross": "weight", "spacings": "spacing", "speed": "speed"}

_AXLE = "(?:axle?s?|ax|a)?"
# The letters of a name, for a column with an axle's number and for one without.
_NUMBERED = {
    "loads": rf"{_AXLE}(?:w|wt|wgt|weight|load|mass){_AXLE}|axle?|ax|p",
    "spacings": rf"{_AXLE}(?:s|sp|spc|spac|space|spacing|d|dist|distance|gap){_AXLE}",
}
_PLAIN = {
    "loads": r"(?:axle)?(?:weights|loads|masses)|axle(?:weight|load)",
    "spacings": r"(?:axle)?(?:spacings?|distances)",
    "speed": r"(?:veh(?:icle)?)?(?:speed|velocity)|v",
    "lane": r"lane(?:no|nr|number|id)?",
    "direction": r"dir(?:ection)?",
    "gross": r"gvw|gvm|(?:gross|total)?(?:vehicle)?(?:weight|mass)|gross",
    "axles": r"(?:n|no|num|number)?(?:of)?ax(?:le)?s|axlecount|naxle?",
}
_UNIT_AT_END = re.compile(
    r"(.*[a-z].*?)[ _]+"
    r"(kn|kg|t|tons?|tonnes|kips?|lbs?|lbf|n|[mcd]?m|ft|in|km[_/]?h|kph|mph|m[_/]s)",
    re.IGNORECASE,
)
_OF_VEHICLES = re.compile(r"axle|spacing|lane|gvw|gvm|vehicle|truck", re.IGNORECASE)
_EXAMPLES = {"weight": "kN", "spacing": "m", "speed": "km/h"}


@dataclass(frozen=True)
class Unit:
    """As the file names it, and its size in SI."""

    name: str | None = None
    scale: float = 1.0


@dataclass
class Headings:
    """Each role's columns in the order of the axles. A role in `lists` has them all in one cell."""

    columns: dict[str, list[Column]] = field(default_factory=dict)
    lists: set[str] = field(default_factory=set)
    problem: str | None = None
    speaks_of_vehicles: bool = False

    @property
    def has_axles(self) -> bool:
        loads = self.columns.get("loads", ())
        return "spacings" in self.columns and (len(loads) > 1 or "loads" in self.lists)

    @property
    def could_be_axles(self) -> bool:
        """Whether the units that are given are weights and lengths."""
        loads, spacings = ({x.unit for x in self.columns[role]} for role in ("loads", "spacings"))
        return all(measures(x, "N") or measures(x, "kg") for x in loads if x) and all(
            measures(x, "m") for x in spacings if x
        )


def read_headings(columns: Sequence[Column], scale: Scale) -> Headings:
    found: dict[str, list[tuple[int | None, Column]]] = {}
    for column in map(_with_unit, columns):
        if known := _role(column, scale):
            found.setdefault(known[0], []).append((known[1], column))
    headings = Headings(speaks_of_vehicles=any(_OF_VEHICLES.search(x.label) for x in columns))
    for name, members in found.items():
        numbered = sorted((x for x in members if x[0] is not None), key=lambda x: x[0] or 0)
        headings.columns[name] = [column for _, column in numbered or members[:1]]
        numbers = [number or 0 for number, _ in numbered]
        if name in _NUMBERED and not numbered:
            headings.lists.add(name)
        # A spacing may be numbered by both its axles, as 12, 23 and 34.
        is_gapless = name != "loads" or not numbers or numbers[-1] - numbers[0] < len(numbers)
        is_twice = len(set(numbers)) < len(numbers) or (name in headings.lists and members[1:])
        if is_twice or not is_gapless:
            shown = ", ".join(quote(column.label) for _, column in members[:12])
            key = f"{name.removesuffix('s')}_columns"
            headings.problem = (
                f"the columns {shown} do not give each axle once. Name the right ones with "
                f'{key} under [scale], such as "Axle #".'
            )
    for key, role in (("speed_column", "speed"), ("lane_column", "lane")):
        if (given := getattr(scale, key)) and role not in found:
            hint = suggest(given, (column.label for column in columns))
            headings.problem = f"the {key} {quote(given)} is not in it. {hint}"
    return headings


def units_of(name: str, role: str, columns: Sequence[Column], scale: Scale) -> list[Unit]:
    """A column without one takes that of the others."""
    kind = AMOUNTS[role]
    given: str | None = getattr(scale, f"{kind}_unit")
    si_unit = "m/s" if kind == "speed" else "m"
    to_si: Callable[[str], float] = (
        weight_scale if kind == "weight" else lambda unit: conversion(unit, si_unit).scale
    )
    units = {column.unit for column in columns if column.unit}
    usual = given or (min(units) if len(units) == 1 else None)
    found = []
    for column in columns:
        where = f"{name}, column {quote(column.heading or column.label)}"
        if not (unit := column.unit or usual):
            example = _EXAMPLES[kind]
            raise InputError(
                f"{where} has no unit. Put it in the heading, as [{example}], or give "
                f"--{kind}-unit {example} ({kind}_unit under [scale] in a bridge file)."
            )
        try:
            found.append(Unit(unit, to_si(unit)))
        except UnitError as error:
            if not given:
                raise InputError(f"{where}: {error} Or give --{kind}-unit.") from None
            found.append(Unit(given, to_si(given)))
        if given and role != "gross" and abs(found[-1].scale / to_si(given) - 1) > 1e-9:
            fix = "Correct the one that is wrong."
            raise InputError(
                f"{where} is in {quote(unit)}, and {kind}_unit is {quote(given)}. {fix}"
            )
    return found


def _with_unit(column: Column) -> Column:
    """A unit may also end the name, as in load_1_kn. No scale measures in megametres."""
    if (column.unit or "").lower() in ("m", "cm", "mm", "ft", "in", "m/s", "kip"):
        column = replace(column, unit=(column.unit or "").lower())
    if len(column.label) > 100 or not (match := _UNIT_AT_END.fullmatch(column.name or "")):
        return column
    unit = match[2].replace("_", "/")
    return replace(
        column, name=match[1], unit=column.unit or ("N" if unit == "n" else unit.lower())
    )


def _role(column: Column, scale: Scale) -> tuple[str, int | None] | None:
    given = {
        "loads": scale.load_columns,
        "spacings": scale.spacing_columns,
        "speed": scale.speed_column,
        "lane": scale.lane_column,
    }
    for role, pattern in given.items():
        named = r"(\d{1,4})".join(map(re.escape, (pattern or "").split("#")))
        for name in (column.name, column.heading) if pattern else ():
            if match := re.fullmatch(named, " ".join((name or "").split()), re.IGNORECASE):
                return role, int(match[1]) if match.groups() else None
    name = (column.name or "").lower()
    letters, number = re.sub(r"[\W\d_]", "", name), re.search(r"\d{1,4}", name)
    for role, pattern in (_NUMBERED if number else _PLAIN).items():
        if not given.get(role) and re.fullmatch(pattern, letters):
            return role, int(number[0]) if number else None
    return None
