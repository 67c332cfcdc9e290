"""InfluxQL for Grafana. It holds no user's text: bridges and sensors are variables."""

from collections.abc import Mapping
from typing import Any

from spanwatch.dashboards.panels import Panel
from spanwatch.stores.influx.points import THRESHOLD_EVERY_S

Json = dict[str, Any]

SOURCE = {"type": "influxdb", "uid": "spanwatch"}
BRIDGE = '"bridge" =~ /^${bridge:regex}$/'
NOW = "time > now() - 1m"
# Stands for a code where the monitor has not reported for a minute.
NO_REPORT = 9
QUIET = "the monitor has not reported for a minute."


def target(query: str, alias: str = "", *, is_table: bool = False) -> Json:
    return {
        "datasource": SOURCE,
        "rawQuery": True,
        "query": query,
        "alias": alias,
        "resultFormat": "table" if is_table else "time_series",
    }


def current_code(measurement: str, by: str, where: str = "") -> str:
    """The last minute's code for each series of the last hours, so that a dead one still shows."""
    return (
        f'SELECT last("code") FROM "{measurement}" WHERE {where and f"{where} AND "}'
        f'time >= now() - 6h AND time < now() GROUP BY time(1m, now()), "{by}" fill({NO_REPORT}) '
        "ORDER BY time DESC LIMIT 1"
    )


def curves(panel: Panel) -> Json:
    """Each step's extremes, so that no peak is lost by zooming out."""
    fields = f"""{_shown(panel, 'max("value")')} AS "max\""""
    alias, where = "$tag_sensor", BRIDGE
    if panel.series == "signal":
        fields = ", ".join(f"""{_shown(panel, f'{f}("{f}")')} AS "{f}\"""" for f in ("max", "min"))
        alias, where = "$tag_sensor $col", f"""{BRIDGE} AND "kind" = '{panel.key}'"""
    return target(
        f'SELECT {fields} FROM "{panel.series}" WHERE {where} AND $timeFilter '
        'GROUP BY time($__interval), "sensor" fill(none)',
        alias,
    )


def sparse(panel: Panel) -> Json:
    """There are few points, so each stands at its own time."""
    where = f"{BRIDGE} AND $timeFilter"
    return target(
        f"""SELECT {_shown(panel, '"value"')} FROM "{panel.series}" WHERE {where} """
        'GROUP BY "sensor"',
        "$tag_sensor",
    )


def waveform(panel: Panel) -> Json:
    """Of the sensor in the variable named after the panel. Zoomed in, it shows every sample."""
    sensor = f"${{{panel.key}:doublequote}}"
    fields = ", ".join(f"""{_shown(panel, f"{f}({sensor})")} AS "{f}\"""" for f in ("max", "min"))
    return target(
        f'SELECT {fields} FROM "waveform" WHERE {BRIDGE} AND $timeFilter '
        "GROUP BY time($__interval) fill(none)",
        "$col",
    )


def thresholds(panel: Panel) -> Json:
    """They reach past both ends of the chart, so that a line shows at any zoom."""
    margin = f"{2 * THRESHOLD_EVERY_S}s"
    return target(
        f"""SELECT {_shown(panel, 'last("value")')} FROM "threshold" WHERE {BRIDGE} """
        f"""AND "chart" = '{panel.key}' AND time >= ${{__from}}ms - {margin} """
        f'AND time <= ${{__to}}ms + {margin} GROUP BY time($__interval), "label" fill(none)',
        "Limit: $tag_label",
    )


def _shown(panel: Panel, field: str) -> str:
    shifted = f"({field} - {panel.shown.offset})" if panel.shown.offset else field
    return shifted if panel.shown.scale == 1 else f"{shifted} * {1 / panel.shown.scale:f}"


def latest(measurement: str, columns: Mapping[str, str], where: str, by: str = "") -> Json:
    listed = ", ".join(f'"{field}" AS "{heading}"' for field, heading in columns.items())
    return target(
        f'SELECT {listed} FROM "{measurement}" WHERE {where} GROUP BY "{by or measurement}" '
        "ORDER BY time DESC LIMIT 1",
        is_table=True,
    )
