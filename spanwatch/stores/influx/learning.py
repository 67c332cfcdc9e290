"""The baseline and the updated twin as the points of a report."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spanwatch.stores.influx.reliability import Point, plain

# A plot always has so many rows, so that a query can ask for just the newest one.
FREQUENCY_ROWS, DECK_ROWS = 180, 120


def learning_points(learned: dict[str, Any]) -> Iterator[Point]:
    if baseline := learned["baseline"]:
        fields = plain(baseline) | {"note": baseline["note"] or ""}
        fields["diagnosis"] = learned["diagnosis"]["summary"] if learned["diagnosis"] else ""
        yield "baseline", {}, fields, 0


def detail_points(learned: dict[str, Any]) -> Iterator[Point]:
    """These change only a few times a day. In a plot, the newest point is the leftmost."""
    baseline = learned["baseline"] or {"readings": [], "frequencies": []}
    for reading in baseline["readings"]:
        fields = dict(reading)
        yield "reading", {"reading": fields.pop("name")}, fields, 0
    for hanger in learned["hangers"]:
        fields = dict(hanger)
        yield "hanger", {"hanger": fields.pop("name")}, fields, 0
    for plotted in baseline["frequencies"][:1]:
        days = sorted(
            zip(
                *(plotted[x] for x in ("temperatures_c", "frequencies_hz", "is_learned")),
                strict=True,
            )
        )
        for at, pick in enumerate(
            np.linspace(0, len(days) - 1, FREQUENCY_ROWS).round().astype(int)
        ):
            celsius, hz, is_learned = days[pick]
            fields = {"temperature_c": celsius, "learned_hz" if is_learned else "later_hz": hz}
            yield "frequency_plot", {}, fields, at
    if regions := learned["updated"] and learned["updated"]["regions"]:
        for at, x in enumerate(np.linspace(0, regions[-1]["to_m"], DECK_ROWS).tolist()):
            region = next((each for each in regions if x <= each["to_m"]), regions[-1])
            fields = {key: region[key] for key in ("share", "low", "high")}
            yield "stiffness_plot", {}, fields | {"position_m": x}, at
