"""A stored series as a table, with a row for each time and columns for each sensor."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spanwatch.bridges.units import Conversion
from spanwatch.records.findings import Series, Trace
from spanwatch.stores.export.archive import Span
from spanwatch.stores.export.writing import TIME, Field, Sheet

_BATCH_CELLS = 500_000
# The store holds the others with seven digits, and more would be noise.
_EXACT = ("damage", "set_aside")


def series_sheet(
    series: Series,
    units: Mapping[str, tuple[str, Conversion]],
    traces: Iterable[tuple[int, Trace]],
    span: Span,
) -> Sheet:
    """Of the sensors in `units`, each in its unit there. `traces` are as the archive gives them."""
    ends = (" min", " max") if series == "signal" else ("",)
    kind = pa.float64() if series in _EXACT else pa.float32()
    fields = [Field(name + end, unit, kind) for name, (unit, _) in units.items() for end in ends]
    shown = [each for _, each in units.values() for _ in ends]
    places = {name: at for at, name in enumerate(units)}

    def batches() -> Iterator[list[Any]]:
        most_rows = max(100, _BATCH_CELLS // max(1, len(fields)))
        for times_ns, parts in _in_turn(_chosen(traces, places, span), most_rows):
            table = _laid(times_ns, parts, places, len(ends))
            columns = (_column(x, each, kind) for x, each in zip(table.T, shown, strict=True))
            yield [pa.array(times_ns, TIME), *columns]

    return Sheet([Field("time", None, TIME), *fields], batches())


def _chosen(
    traces: Iterable[tuple[int, Trace]], places: Mapping[str, int], span: Span
) -> Iterator[tuple[int, int, Trace]]:
    """Each with its start as stored, which is what they are sorted by."""
    for age, trace in traces:
        part = _between(trace, span.start_ns, span.end_ns)
        if len(part.times_ns) and not places.keys().isdisjoint(trace.sensors):
            yield int(trace.times_ns[0]), age, part


def _in_turn(
    traces: Iterable[tuple[int, int, Trace]], most_rows: int
) -> Iterator[tuple[NDArray[np.int64], list[Trace]]]:
    """Batches of times in order, each with the traces that reach into it, the oldest first."""
    held: list[tuple[int, Trace]] = []
    rows = 0
    for start_ns, age, trace in traces:
        if rows > most_rows:
            yield from _before(start_ns, held, most_rows)
            rests = ((x, _between(each, start_ns, Span.end_ns)) for x, each in held)
            held, rows = [(x, rest) for x, rest in rests if len(rest.times_ns)], 0
        held.append((age, trace))
        rows += max(len(trace.times_ns), most_rows // 2000)
    yield from _before(Span.end_ns, held, most_rows)


def _before(
    end_ns: int, held: list[tuple[int, Trace]], most_rows: int
) -> Iterator[tuple[NDArray[np.int64], list[Trace]]]:
    parts = [trace for _, trace in sorted(held, key=lambda each: each[0])]
    times_ns = np.unique(np.concatenate([np.empty(0, np.int64), *(x.times_ns for x in parts)]))
    times_ns = times_ns[times_ns < end_ns]
    for first in range(0, len(times_ns), most_rows):
        yield times_ns[first : first + most_rows], parts


def _laid(
    times_ns: NDArray[np.int64], parts: list[Trace], places: Mapping[str, int], ends: int
) -> NDArray[np.float64]:
    """Two halves of one bin are joined. Of two values for one time, the newer stands."""
    table = np.full((len(times_ns), len(places), ends), np.nan)
    for whole in parts:
        part = _between(whole, int(times_ns[0]), int(times_ns[-1]) + 1)
        own = [at for at, name in enumerate(part.sensors) if name in places]
        rows = np.searchsorted(times_ns, part.times_ns)[:, None]
        columns, values = [places[part.sensors[at]] for at in own], part.values[:, own]
        known = table[rows, columns, 0]
        if part.highs is None:
            table[rows, columns, 0] = np.where(np.isnan(values), known, values)
            continue
        if ends == 2:
            table[rows, columns, 0] = np.fmin(known, values)
        table[rows, columns, -1] = np.fmax(table[rows, columns, -1], part.highs[:, own])
    return table.reshape(len(times_ns), -1)


def _between(trace: Trace, start_ns: int, end_ns: int) -> Trace:
    rows = slice(*np.searchsorted(trace.times_ns, [start_ns, end_ns]))
    highs = None if trace.highs is None else trace.highs[rows]
    return Trace(trace.series, trace.sensors, trace.times_ns[rows], trace.values[rows], highs)


def _column(values: NDArray[np.float64], shown: Conversion, kind: Any) -> Any:
    with np.errstate(over="ignore"):
        values = (values - shown.offset) / shown.scale
        # Seven digits of a kelvin are four decimals.
        values = (values.round(4) if shown.offset else values).astype(kind.to_pandas_dtype())
    return pa.array(values, kind, mask=~np.isfinite(values))
