"""Passages, alarms and the other records as tables, under the keys of the JSON output."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import pyarrow as pa

from spanwatch.bridges.bridge import Bridge
from spanwatch.records.findings import Alarm, Comparison, Passage
from spanwatch.records.inputs import Vehicle
from spanwatch.records.times import format_time, parse_time
from spanwatch.stores.export.archive import Archive, Span
from spanwatch.stores.export.writing import TIME, Field, Sheet
from spanwatch.stores.results import Results, described_comparison, described_passage

Row = dict[str, Any]

# By their kinds in the store. The totals have no times.
EVENTS = {
    "passages": "passage",
    "alarms": "alarm",
    "vehicles": "vehicle",
    "comparisons": "comparison",
}
TOTALS = ("sensors", "histogram", "twin", "reliability", "modes", "rejected")

_BATCH_ROWS = 2000
_TIMES = ("time", "start", "end", "raised", "cleared", "acknowledged", "known_until", "max_time")
_NUMBERS = ("value", "limit", "damage", "lane", "beta")
_NUMBER_LISTS = ("axle_loads_kn", "axle_spacings_m", "bogie_times_s", "bogie_spacings_m")
# The longer endings first.
_UNITS = {
    "_m_s2": "m/s^2",
    "_m_s": "m/s",
    "_mpa3": "MPa^3",
    "_years": "years",
    "_kmh": "km/h",
    "_knm": "kN*m",
    "_mpa": "MPa",
    "_kn": "kN",
    "_mm": "mm",
    "_hz": "Hz",
    "_m": "m",
    "_s": "s",
}
_LIST = pa.list_(pa.float64())


def rows_of(
    what: str, bridge: Bridge, results: Results, archive: Archive, span: Span
) -> Iterable[Row]:
    events = archive.events(bridge.id, EVENTS.get(what, ""), span)
    match what:
        case "passages":
            return (described_passage(bridge, Passage(**x)) for x in events)
        case "comparisons":
            return (described_comparison(bridge, Comparison(**x)) for x in events)
        case "alarms":
            return (_alarm(Alarm(**x), results) for x in events)
        case "vehicles":
            return (_vehicle(Vehicle(**x)) for x in events)
        case "twin":
            return results.twin(bridge)
        case "reliability":
            return list((results.reliability(bridge) or {}).get("effects", ()))
        case "modes":
            return list(results.learning(bridge)["modes"])
        case "rejected":
            return archive.rejected(bridge.id)
    sensors = [({"sensor": key}, totals) for key, totals in results.sensors(bridge).items()]
    if what == "histogram":
        return [name | each for name, totals in sensors for each in totals.get("histogram") or ()]
    return [name | {k: v for k, v in x.items() if k != "histogram"} for name, x in sensors]


def record_sheet(rows: Callable[[], Iterable[Row]]) -> Sheet:
    """`rows` is gone through twice: for the columns, which differ from row to row, and to write."""
    types: dict[tuple[str, str | None], set[Any]] = {("bridge", None): set()}
    for row in rows():
        for key, value in _flat(row).items():
            types.setdefault(key, set()).add(_type_of(value))
    keys = list(types)
    fields = [_field(*key, types[key] - {None}) for key in keys]

    def batches() -> Iterator[list[Any]]:
        flat = map(_flat, rows())
        while batch := list(islice(flat, _BATCH_ROWS)):
            yield [
                pa.array([_cell(row.get(key), field.type) for row in batch], field.type)
                for key, field in zip(keys, fields, strict=True)
            ]

    return Sheet(fields, batches())


def _alarm(alarm: Alarm, results: Results) -> Row:
    answer = results.acknowledgement(alarm) or {}
    answered = {"acknowledged": "time", "acknowledged_by": "by", "acknowledged_note": "note"}
    return alarm.described() | {key: answer.get(own) for key, own in answered.items()}


def _vehicle(vehicle: Vehicle) -> Row:
    return {
        "time": format_time(vehicle.time_ns),
        "lane": vehicle.lane,
        "speed_m_s": vehicle.speed_m_s,
        "gross_kn": round(sum(vehicle.axle_loads_n) / 1e3, 9),
        "axle_loads_kn": [round(load / 1e3, 9) for load in vehicle.axle_loads_n],
        "axle_spacings_m": list(vehicle.axle_spacings_m),
    }


def _flat(row: Mapping[str, Any]) -> dict[tuple[str, str | None], Any]:
    """By each column's name and unit. A sensor's own values, which state theirs, get columns."""
    flat: dict[tuple[str, str | None], Any] = {}
    for key, value in row.items():
        if key in ("peaks", "sensors", "deflections") and isinstance(value, dict):
            for name, own in value.items():
                name += " deflection" * (key == "deflections")
                flat |= {(f"{name} {k}", own["unit"]): x for k, x in own.items() if k != "unit"}
        else:
            flat[key, None] = value
    return flat


def _type_of(value: object) -> Any:
    if value is None or value == []:
        return None
    if isinstance(value, list) and all(type(each) in (int, float) for each in value):
        return _LIST
    return {bool: pa.bool_(), int: pa.int64(), float: pa.float64()}.get(type(value), pa.string())


def _field(name: str, unit: str | None, seen: set[Any]) -> Field:
    """A column that is empty, or holds whole numbers by chance, has its type all the same."""
    if unit:
        return Field(name, unit, pa.float64())
    ending = next((each for each in _UNITS if name.endswith(each)), "")
    if name in _TIMES and seen <= {pa.string()}:
        kind = TIME
    elif name in _NUMBER_LISTS and seen <= {_LIST}:
        kind = _LIST
    elif seen <= {pa.int64(), pa.float64()} and (ending or name in _NUMBERS or len(seen) == 2):
        kind = pa.float64()
    else:
        kind = next(iter(seen)) if len(seen) == 1 else pa.string()
    return Field(name.removesuffix(ending), _UNITS.get(ending), kind)


def _cell(value: Any, kind: Any) -> Any:
    if value in (None, []) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if kind == TIME:
        return parse_time(value)
    if kind != pa.string():
        return value
    is_words = isinstance(value, Sequence) and all(isinstance(each, str) for each in value)
    if not isinstance(value, str):
        value = " | ".join(value) if is_words else json.dumps(value, ensure_ascii=False)
    return value.encode(errors="replace").decode()
