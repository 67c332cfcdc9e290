"""Grafana's kinds of panel, set up once. Green is only ever given to a fresh "ok"."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase

from spanwatch.dashboards.grafana.queries import NO_REPORT, SOURCE, Json

_LOOKS = {
    "ok": ("OK", "green"),
    "stale": ("No recent data", "purple"),
    "no-data": ("No data yet", "purple"),
    "silent": ("Silent", "purple"),
    "sensor-fault": ("Sensor fault", "orange"),
    "failed": ("Failed", "red"),
    "suspect": ("Suspect", "yellow"),
    "warning": ("Warning", "yellow"),
    "alarm": ("Alarm", "red"),
    "below target": ("Below target", "red"),
    "in doubt": ("In doubt", "yellow"),
    "not enough data": ("Not enough data", "purple"),
    "slow down": ("Slow down", "red"),
    "not measured": ("Not measured", "purple"),
    "trains not named": ("Name the line's trains", "purple"),
    "no line speed": ("No line speed given", "purple"),
    "out": ("Out of its limits", "yellow"),
    "no baseline": ("No baseline", "yellow"),
    "outside": ("Outside the learned weather", "purple"),
}
_NO_REPORT = "No report from the monitor"
_CHART_OPTIONS = {
    "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []},
    "tooltip": {"mode": "multi", "sort": "desc"},
}
_LIMIT_COLOURS = {
    "^Limit: .*warning( above| below)?$": "orange",
    "^Limit: .*alarm( above| below)?$": "red",
}


def chart(title: str, unit: str, targets: Sequence[Json], *, style: str = "line") -> Json:
    """A line breaks at a gap of over five minutes, and a lone value shows as a point."""
    look = {"drawStyle": style, "showPoints": "auto", "insertNulls": 300_000, "axisLabel": unit}
    defaults = {"custom": look, "color": {"mode": "palette-classic"}, "noValue": "No data"}
    overrides = [
        _override("byRegexp", f"/{names}/", _dashed(colour))
        for names, colour in _LIMIT_COLOURS.items()
    ]
    panel = _panel("timeseries", title, targets, defaults, _CHART_OPTIONS, overrides)
    return panel | {"interval": "1ms"}


def history(title: str, unit: str, target: Json) -> Json:
    """Over the last year, whatever the dashboard's time. β has its band and its target."""
    panel = chart(title, unit, [target])
    del panel["fieldConfig"]["defaults"]["custom"]["insertNulls"]
    panel["fieldConfig"]["overrides"] = [
        *_band("5 %", "95 %"),
        _override("byName", "target", _dashed("red")),
        _override("byName", "prior", _dashed("gray")),
    ]
    return panel | {"timeFrom": "1y"}


def control_chart(title: str, unit: str, target: Json) -> Json:
    panel, colours = history(title, unit, target), {None: "red", -100: "transparent", 100: "red"}
    steps = [{"value": value, "color": colour} for value, colour in colours.items()]
    panel["fieldConfig"]["defaults"]["thresholds"] = {"mode": "absolute", "steps": steps}
    panel["fieldConfig"]["defaults"]["custom"]["thresholdsStyle"] = {"mode": "area"}
    return panel


def frequency_plot(title: str, target: Json, description: str) -> Json:
    look = {"axisLabel": "Hz", "drawStyle": "points", "pointSize": 5}
    defaults = {"color": {"mode": "palette-classic"}, "noValue": "Not enough data", "custom": look}
    panel = _panel("trend", title, [target], defaults, {"xField": "°C", **_CHART_OPTIONS})
    return panel | {"description": description}


def deck_plot(title: str, target: Json, description: str) -> Json:
    defaults = {"color": {"mode": "palette-classic"}, "noValue": "The twin is not updated yet"}
    options = {"xField": "m", **_CHART_OPTIONS}
    panel = _panel("trend", title, [target], defaults, options, _band("2.5 %", "97.5 %"))
    return panel | {"description": description}


def probability_plot(title: str, target: Json, description: str) -> Json:
    points = _override("byName", "weighed", {"custom.drawStyle": "points"})
    defaults = {"color": {"mode": "palette-classic"}, "noValue": "Not enough data"}
    options = {"xField": "η", **_CHART_OPTIONS}
    panel = _panel("trend", title, [target], defaults, options, [*_band("5 %", "95 %"), points])
    return panel | {"description": description}


def speed_plot(title: str, target: Json, description: str) -> Json:
    overrides = [
        _override("byName", "measured", {"custom.drawStyle": "points", "custom.pointSize": 7}),
        _override("byName", "as described", _dashed("gray")),
        _override("byName", "limit", _dashed("red")),
    ]
    defaults = {"color": {"mode": "palette-classic"}, "noValue": "No train has crossed"}
    options = {"xField": "km/h", **_CHART_OPTIONS}
    panel = _panel(
        "trend", title, [target], defaults | {"custom": {"axisLabel": "m/s²"}}, options, overrides
    )
    return panel | {"description": description}


def tiles(title: str, target: Json, codes: Mapping[str, int], link: str | None = None) -> Json:
    """A tile for each series, with its state in words and in colour."""
    looks = {code: _LOOKS[word] for word, code in codes.items()}
    looks[NO_REPORT] = _NO_REPORT, "purple"
    mapped = {str(code): {"text": text, "color": colour} for code, (text, colour) in looks.items()}
    defaults = {
        "mappings": [{"type": "value", "options": mapped}],
        "color": {"mode": "fixed", "fixedColor": "purple"},
        "noValue": _NO_REPORT,
        "links": [{"title": "Open the bridge", "url": link}] if link else [],
    }
    options = {
        "reduceOptions": {"calcs": ["last"], "values": False},
        "colorMode": "background",
        "textMode": "value_and_name",
        "graphMode": "none",
    }
    return _panel("stat", title, [target], defaults, options)


def table(title: str, target: Json, when_empty: str) -> Json:
    looks = {word: {"text": text, "color": colour} for word, (text, colour) in _LOOKS.items()}
    coloured = {
        "mappings": [{"type": "value", "options": looks}],
        "custom.cellOptions": {"type": "color-text"},
    }
    overrides = [_override("byRegexp", "/^(Level|Status|Condition)$/", coloured)]
    defaults = {"color": {"mode": "fixed", "fixedColor": "text"}, "noValue": "–"}
    panel = _panel("table", title, [target], defaults, {"showHeader": True}, overrides)
    return panel | {"description": f"If this is empty: {when_empty}"}


def _dashed(colour: str) -> Json:
    return {
        "color": {"mode": "fixed", "fixedColor": colour},
        "custom.lineStyle": {"fill": "dash", "dash": [10, 10]},
        "custom.showPoints": "never",
    }


def _band(low: str, high: str) -> list[Json]:
    edge = {"color": {"mode": "fixed", "fixedColor": "blue"}, "custom.lineWidth": 0}
    edge["custom.showPoints"] = "never"
    filled = {"custom.fillBelowTo": low, "custom.fillOpacity": 15}
    return [_override("byName", low, edge), _override("byName", high, edge | filled)]


def _override(matcher: str, option: str, properties: Mapping[str, object]) -> Json:
    listed = [{"id": key, "value": value} for key, value in properties.items()]
    return {"matcher": {"id": matcher, "options": option}, "properties": listed}


def _panel(
    kind: str,
    title: str,
    targets: Sequence[Json],
    defaults: Json,
    options: Json,
    overrides: Sequence[Json] = (),
) -> Json:
    return {
        "type": kind,
        "title": title,
        "datasource": SOURCE,
        "targets": [{"refId": ascii_uppercase[at], **each} for at, each in enumerate(targets)],
        "fieldConfig": {"defaults": defaults, "overrides": list(overrides)},
        "options": options,
    }
