"""Stored series as the points of the live page's charts."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.bridge import Bridge
from spanwatch.bridges.sensors import Sensor
from spanwatch.dashboards.panels import (
    BETA_PANELS,
    CONTROL_PANELS,
    LEARNING_PANELS,
    PANELS,
    SIGNAL_PANELS,
    Panel,
)
from spanwatch.records.findings import Trace
from spanwatch.records.times import DAY
from spanwatch.stores.results import Results
from spanwatch.twin.lines import limit_lines, twin_curves

_OVERVIEW_STEPS = 600
_WAVEFORM_STEPS = 4000
_MOST_CURVES = 6


def overview(results: Results, bridge: Bridge, start_ns: int, end_ns: int) -> list[dict[str, Any]]:
    step_ns = max(1, (end_ns - start_ns) // _OVERVIEW_STEPS)
    stored = {
        series: results.series(bridge.id, series, start_ns, end_ns, step_ns)
        for series in {panel.series for panel in PANELS}
    }
    return _charts(bridge, ((panel, stored[panel.series]) for panel in PANELS))


def betas(results: Results, bridge: Bridge) -> list[dict[str, Any]]:
    """Over all the time in which vehicles were weighed."""
    start_ns, end_ns = results.weighed_extent(bridge.id) or (0, 0)
    step_ns, charts = max(1, (end_ns - start_ns) // _WAVEFORM_STEPS), []
    for panel in BETA_PANELS:
        if traces := results.series(bridge.id, panel.series, start_ns, end_ns + step_ns, step_ns):
            curves = [_curve(panel, None, trace) for trace in traces.values()]
            charts.append({"title": panel.title, "curves": curves})
    return charts


def histories(results: Results, bridge: Bridge) -> list[dict[str, Any]]:
    """Over all time. Of many curves, those that have been furthest from their rest."""
    start_ns, end_ns = results.extent(bridge.id) or (0, 0)
    step_ns, charts = max(1, (end_ns - start_ns) // _WAVEFORM_STEPS), []
    for panel in LEARNING_PANELS:
        traces = results.series(bridge.id, panel.series, start_ns, end_ns + DAY, step_ns)
        shown = [each for each in traces.values() if np.isfinite(each.values).any()]
        if panel in CONTROL_PANELS:
            shown.sort(key=lambda each: -np.nanmax(abs(each.values)))
        elif panel.series == "stiffness":
            shown.sort(key=lambda x: (not x.sensors[0].startswith("whole"), np.nanmin(x.values)))
        curves = [_curve(panel, None, each) for each in shown[:_MOST_CURVES]]
        limit = 1 / panel.shown.scale if panel in CONTROL_PANELS else None
        chart = {"title": panel.title, "unit": panel.unit, "limit": limit, "curves": curves}
        charts += [chart] * bool(curves)
    return charts


def waveforms(results: Results, bridge: Bridge, start_ns: int, end_ns: int) -> list[dict[str, Any]]:
    step_ns = max(1, (end_ns - start_ns) // _WAVEFORM_STEPS)
    stored = results.series(bridge.id, "waveform", start_ns, end_ns, step_ns)
    charts = _charts(bridge, ((panel, stored) for panel in SIGNAL_PANELS))
    return [chart for chart in charts if chart["curves"]]


def _charts(
    bridge: Bridge, panels: Iterable[tuple[Panel, dict[str, Trace]]]
) -> list[dict[str, Any]]:
    charts = []
    for panel, traces in panels:
        sensors = {each.id: each for each in bridge.sensors if panel.takes and panel.takes(each)}
        names = list(sensors) if panel.takes else twin_curves(bridge, panel.series)
        # Without a scale, no vehicle is ever weighed.
        if not names or (panel.series == "response_ratio" and not traces):
            continue
        is_centred = any(_is_centred(panel, sensor) for sensor in sensors.values())
        lines = [
            {"level": line.level, "value": panel.shown.from_si(line.value), "label": line.label}
            for line in limit_lines(bridge, panel.key)
        ]
        charts.append(
            {
                "key": panel.key,
                "title": panel.title,
                "unit": panel.unit + (", about the median" if is_centred else ""),
                "lines": lines,
                "curves": [
                    _curve(panel, sensors.get(name), traces[name])
                    for name in names
                    if name in traces
                ],
            }
        )
    return charts


def _is_centred(panel: Panel, sensor: Sensor) -> bool:
    """A gauge's offset and gravity would flatten the chart, unless limits give them meaning."""
    is_absolute = sensor.limits or sensor.zero is not None
    return panel.series == "signal" and sensor.nature.is_dynamic and not is_absolute


def _curve(panel: Panel, sensor: Sensor | None, trace: Trace) -> dict[str, Any]:
    """Each step's highest value and, for a signal, its lowest. Null stands at each gap."""
    times_ms = trace.times_ns / 1e6
    highs = trace.values if trace.highs is None else trace.highs
    steps_ms = np.diff(times_ms)
    is_gap = steps_ms > 2.5 * np.median(steps_ms) if len(steps_ms) else np.zeros(0, bool)
    is_sparse = panel.series in ("damage", "response_ratio", "stiffness") or panel in BETA_PANELS
    breaks = np.flatnonzero(is_gap & (not is_sparse)) + 1
    is_band = panel.series == "signal" and not np.array_equal(highs, trace.values, equal_nan=True)
    zero = (sensor.zero or 0.0) if sensor and panel.series == "signal" else 0.0
    if sensor and _is_centred(panel, sensor) and np.isfinite(highs).any():
        zero = float(np.nanmedian((highs + trace.values) / 2))

    def shown(values: NDArray[np.floating[Any]]) -> list[float | None]:
        scaled = (values.astype(np.float64) - zero - panel.shown.offset) / panel.shown.scale
        return [
            float(f"{x:.6g}") if np.isfinite(x) else None for x in np.insert(scaled, breaks, np.nan)
        ]

    return {
        "sensor": trace.sensors[0],
        "times_ms": np.insert(times_ms, breaks, times_ms[breaks]).tolist(),
        "values": shown(highs),
        "lows": shown(trace.values) if is_band else None,
    }
