"""Channels of one rate from several tables, side by side in one array."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from spanwatch.errors import InputError
from spanwatch.ingest.table import Run
from spanwatch.models.arrays import Floats
from spanwatch.records.times import SECOND

_SAME_RATE = 0.01
# A longer gap is shortened to this, which still parts what comes before from what comes after.
_LONGEST_GAP_S = 120


def stretches(name: str, runs: Iterable[Run]) -> list[Run]:
    """The runs joined across all but long gaps, with NaN in the gaps and at their mean rate."""
    groups: list[list[Run]] = []
    for run in runs:
        if groups and not math.isclose(
            run.rate_hz, first_hz := groups[0][0].rate_hz, rel_tol=_SAME_RATE
        ):
            rows = sum(len(each.values) for group in groups for each in group)
            raise InputError(
                f"{name} changes its rate from {first_hz:.6g} to {run.rate_hz:.6g} Hz "
                f"after {rows} rows. Split it there."
            )
        if not groups or run.start_ns - groups[-1][-1].end_ns > _LONGEST_GAP_S * SECOND:
            groups.append([])
        groups[-1].append(run)
    return [_joined(group) for group in groups]


def abreast(tables: Sequence[Sequence[Run]], widths: Sequence[int], rate_hz: float) -> Floats:
    """The `stretches` of each table, to the nearest sample, with NaN where one has nothing."""
    columns = np.cumsum([0, *widths])
    ordered = sorted(
        ((run, at) for at, runs in enumerate(tables) for run in runs), key=lambda x: x[0].start_ns
    )
    places, rows, (zero_row, zero_ns) = [], 0, (0, ordered[0][0].start_ns if ordered else 0)
    for run, _ in ordered:
        row = zero_row + round((run.start_ns - zero_ns) * rate_hz / SECOND)
        if row > (latest := rows + round(_LONGEST_GAP_S * rate_hz)):
            row, zero_row, zero_ns = latest, latest, run.start_ns
        places.append(row)
        rows = max(rows, row + len(run.values))
    values = np.full((rows, columns[-1]), np.nan)
    for row, (run, at) in zip(places, ordered, strict=True):
        values[row : row + len(run.values), columns[at] : columns[at + 1]] = run.values
    return values


def _joined(runs: Sequence[Run]) -> Run:
    pieces, end_ns = [], runs[0].start_ns
    for run in runs:
        missed = round(run.rate_hz * max(run.start_ns - end_ns, 0) / SECOND)
        pieces += [np.full((missed, run.values.shape[1]), np.nan), run.values]
        end_ns = run.end_ns
    rows = sum(len(run.values) for run in runs)
    rate_hz = rows / sum(len(run.values) / run.rate_hz for run in runs)
    return Run(runs[0].start_ns, float(f"{rate_hz:.9g}"), np.concatenate(pieces))
