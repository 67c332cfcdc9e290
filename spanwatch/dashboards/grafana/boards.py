"""The two dashboards: the fleet, and any one bridge."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import get_args

from spanwatch.dashboards.grafana import queries
from spanwatch.dashboards.grafana.baseline import baseline_panels
from spanwatch.dashboards.grafana.queries import (
    BRIDGE,
    NOW,
    QUIET,
    SOURCE,
    Json,
    current_code,
    latest,
    target,
)
from spanwatch.dashboards.grafana.widgets import (
    chart,
    history,
    probability_plot,
    speed_plot,
    table,
    tiles,
)
from spanwatch.dashboards.panels import BETA_PANELS, PANELS, SIGNAL_PANELS, Panel, Subject
from spanwatch.railway.advice import CURVE_ROWS
from spanwatch.reliability.site import PLOT_ROWS
from spanwatch.stores.condition import CONDITION_CODES, STATUS_CODES

_FOLDED = {"Other signals", "Waveforms around events"}
_HEIGHT, _WIDTH = 8, 24
_ALARM_COLUMNS = '"level" AS "Level", "message" AS "Message", "clause" AS "Clause"'


def dashboards() -> list[Json]:
    return [_fleet(), _bridge()]


def _fleet() -> Json:
    link = "/d/spanwatch-bridge?var-bridge=${__field.labels.bridge:percentencode}"
    conditions = target(current_code("bridge", "bridge"), "$tag_bridge")
    bridges = latest(
        "bridge",
        {
            "name": "Name",
            "condition": "Condition",
            "open_alarms": "Alarms",
            "open_warnings": "Warnings",
            "sensors_ok": "Sensors ok",
            "sensors": "Sensors",
            "age_s": "Age of data, s",
        },
        NOW,
    )
    rows = {
        "Bridges": [tiles("Condition", conditions, CONDITION_CODES, link)],
        "Alarms": _alarm_tables('"bridge" AS "Bridge", ', ""),
        "Details": [table("Bridges", bridges, QUIET), *_monitor_charts("")],
    }
    return _dashboard("spanwatch-fleet", "Fleet", rows)


def _bridge() -> Json:
    condition = target(current_code("bridge", "bridge", BRIDGE), "$tag_bridge")
    sensors = target(current_code("sensor", "sensor", BRIDGE), "$tag_sensor")
    rows: dict[str, list[Json]] = {
        "Now": [
            tiles("Condition", condition, CONDITION_CODES),
            tiles("Sensors", sensors, STATUS_CODES),
        ],
        "Alarms": _alarm_tables("", f"{BRIDGE} AND "),
    }
    for subject in get_args(Subject):
        rows[subject] = [_chart_of(each) for each in PANELS if each.subject == subject]
    rows["Deflection"].append(_predictions())
    rows["Structure"].append(_twin_table())
    rows["Baseline"] += baseline_panels()
    rows["Fatigue"].append(_life_table())
    rows["Reliability"] += _reliability()
    rows["Trains"] = _railway()
    fast = [each for each in SIGNAL_PANELS if each.subject != "Other signals"]
    rows["Waveforms around events"] = [
        chart(f"{each.title} at ${{{each.key}}}", each.unit, [queries.waveform(each)])
        for each in fast
    ]
    rows["Sensors"] = [_sensor_table(), _passage_table(), *_monitor_charts(f"{BRIDGE} AND ")]
    variables = [_variable("bridge", "Bridge", "bridge", "")] + [
        _variable(
            each.key,
            f"{each.title} waveform",
            "sensor",
            f""" WHERE {BRIDGE} AND "kind" = '{each.key}'""",
        )
        for each in fast
    ]
    notes = [_annotations("alarm", "red"), _annotations("warning", "orange")]
    return _dashboard("spanwatch-bridge", "Bridge", rows) | {
        "templating": {"list": variables},
        "annotations": {"list": notes},
    }


def _variable(name: str, label: str, tag: str, where: str) -> Json:
    return {
        "type": "query",
        "name": name,
        "label": label,
        "datasource": SOURCE,
        "query": f'SHOW TAG VALUES FROM "{tag}" WITH KEY = "{tag}"{where}',
        "refresh": 1,
        "sort": 1,
    }


def _alarm_tables(columns: str, where: str) -> list[Json]:
    select = f"SELECT {columns}{_ALARM_COLUMNS}"
    newest = "ORDER BY time DESC LIMIT 200"
    standing = f'{select}, "action" AS "Action" FROM "alarm" WHERE {where}"open" = true {newest}'
    past = f'{select}, "cleared" AS "Cleared" FROM "alarm" WHERE {where}"open" = false AND '
    return [
        table("Open alarms", target(standing, is_table=True), "no alarm is open."),
        table(
            "Cleared alarms",
            target(f"{past}$timeFilter {newest}", is_table=True),
            "none was raised in this time.",
        ),
    ]


def _chart_of(panel: Panel) -> Json:
    limits = [queries.thresholds(panel)] * (panel.series != "response_ratio")
    return chart(panel.title, panel.unit, [queries.curves(panel), *limits])


def _predictions() -> Json:
    pairs = target(
        'SELECT max("measured") * 1000 AS "measured", max("predicted") * 1000 AS "predicted" '
        f"""FROM "comparison" WHERE {BRIDGE} AND "kind" = 'deflection' AND $timeFilter """
        'GROUP BY time($__interval), "span" fill(none)',
        "$tag_span $col",
    )
    return chart("Deflection under weighed vehicles", "mm", [pairs], style="points")


def _twin_table() -> Json:
    columns = {
        "value": "Worst so far",
        "limit": "Limit",
        "unit": "Unit",
        "utilisation": "Utilisation",
        "known_until": "Known until",
    }
    limits = latest("twin", columns, f"{BRIDGE} AND {NOW}", by="quantity")
    return table("The twin's limits", limits, f"the bridge has no structure, or {QUIET}")


def _life_table() -> Json:
    columns = {
        "total_damage": "Damage",
        "remaining_life_years": "Life left, years",
        "max_range_mpa": "Largest range, MPa",
        "cycles": "Cycles",
        "remaining_life_note": "Note",
    }
    life = latest("sensor", columns, f"""{BRIDGE} AND "kind" = 'strain' AND {NOW}""")
    return table("Remaining fatigue life", life, f"there is no strain gauge, or {QUIET}")


def _reliability() -> list[Json]:
    columns = {"status": "Status", "beta": "β", "beta_low": "5 %", "beta_high": "95 %"}
    columns |= {"target": "Target", "prior_beta": "Prior β", "rating_factor": "Rating factor"}
    columns |= {"target_year": "Below target in", "statistic": "Load statistic"}
    columns |= {"reference_years": "Years", "trucks_in_period": "Trucks in them"}
    effects = latest("reliability", columns, f"{BRIDGE} AND {NOW}", by="effect")
    columns = {"status": "Status", "governing": "Governing effect", "trucks": "Trucks"}
    columns |= {"until": "Until", "trucks_per_day": "A day", "weight_limit_kn": "Weight limit, kN"}
    columns |= {"dynamic_amplification": "Amplification", "notes": "Notes"}
    traffic = latest("traffic", columns, f"{BRIDGE} AND {NOW}", by="bridge")
    plot = target(
        'SELECT "eta" AS "η", "observed" AS "weighed", "fitted", "low" AS "5 %", "high" AS "95 %" '
        f'FROM "probability_plot" WHERE {BRIDGE} ORDER BY time DESC LIMIT {PLOT_ROWS}',
        is_table=True,
    )
    weights = target(
        'SELECT max("gross_kn") AS "Gross weight", max("heaviest_axle_kn") AS "Heaviest axle" '
        f'FROM "vehicle" WHERE {BRIDGE} AND $timeFilter GROUP BY time($__interval) fill(none)',
        "$col",
    )
    empty = f"no vehicle was weighed, the bridge has no structure, or {QUIET}"
    return [
        table("Reliability by effect", effects, empty),
        table("Traffic behind β", traffic, empty),
        *(history(each.title, each.unit, queries.sparse(each)) for each in BETA_PANELS),
        probability_plot(
            "Probability plot", plot, "The governing effect on Gumbel paper, η = −ln(−ln F)."
        ),
        chart("Weighed vehicles", "kN", [weights], style="points"),
    ]


def _railway() -> list[Json]:
    columns = {"status": "Status", "advised_speed_kmh": "Advised, km/h"}
    columns |= {"line_speed_kmh": "Line speed", "safe_speed_kmh": "Within the limits up to"}
    columns |= {"frequency_hz": "Frequency, Hz", "damping_ratio": "Damping ratio"}
    columns |= {"measured": "Last measured", "trains": "Trains"}
    advice = latest("speed_advice", columns, f"{BRIDGE} AND {NOW}", by="bridge")
    curve = target(
        'SELECT "speed_kmh" AS "km/h", "predicted_m_s2" AS "predicted now", "described_m_s2" AS '
        '"as described", "measured_m_s2" AS "measured", "limit_m_s2" AS "limit" '
        f'FROM "speed_curve" WHERE {BRIDGE} ORDER BY time DESC LIMIT {CURVE_ROWS}',
        is_table=True,
    )
    passages = f'FROM "passage" WHERE {BRIDGE} AND $timeFilter'
    trains = (
        'SELECT "train" AS "Train", "speed_m_s" * 3.6 AS "km/h", "bogies" AS "Bogies", '
        '"peak_acceleration_m_s2" AS "m/s²", "deflection_mm" AS "Deflection, mm", "twist_mm" AS '
        '"Twist, mm", "dynamic_amplification" AS "Amplification", "code_factor" AS "By the code", '
        '"resonant_speed_m_s" * 3.6 AS "Nearest resonance, km/h", "damping_ratio" AS "Damping", '
        f'"comfort" AS "Ride" {passages} ORDER BY time DESC LIMIT 200'
    )

    def over_time(title: str, unit: str, field: str) -> Json:
        return chart(title, unit, [target(f'SELECT "{field}" {passages}', title)], style="points")

    return [
        table("Speed advice", advice, f"no train has crossed, there is no structure, or {QUIET}"),
        speed_plot("Deck acceleration over speed", curve, "With the last 100 measured peaks."),
        over_time("Frequency after each train", "Hz", "frequency_hz"),
        over_time("Acceleration in a coach", "m/s²", "coach_acceleration_m_s2"),
        table("Trains", target(trains, is_table=True), "no train crossed in this time."),
    ]


def _sensor_table() -> Json:
    keys = ("status", "samples", "missing", "discarded", "duplicates", "late")
    counts = latest("sensor", {key: key.capitalize() for key in keys}, f"{BRIDGE} AND {NOW}")
    return table("Sensor totals", counts, QUIET)


def _passage_table() -> Json:
    query = (
        'SELECT "duration_s" AS "Duration, s", "complete" AS "Complete" FROM "passage" '
        f"WHERE {BRIDGE} AND $timeFilter ORDER BY time DESC LIMIT 200"
    )
    return table("Passages", target(query, is_table=True), "nothing crossed in this time.")


def _monitor_charts(where: str) -> list[Json]:
    lag = target(
        f'SELECT max("lag_s") FROM "bridge" WHERE {where}$timeFilter '
        "GROUP BY time($__interval) fill(none)",
        "Behind the log",
    )
    rejected = (
        'SELECT "bridge" AS "Bridge", "where" AS "Where", "reason" AS "Reason" FROM "rejected" '
        f"WHERE {where}$timeFilter ORDER BY time DESC LIMIT 200"
    )
    return [
        chart("Monitor's lag", "s", [lag]),
        table("Rejected input", target(rejected, is_table=True), "nothing was rejected."),
    ]


def _annotations(level: str, colour: str) -> Json:
    query = (
        'SELECT "message_html" AS "text", "rule" AS "tags", "cleared_ns" / 1000000 AS "timeEnd" '
        f"""FROM "alarm" WHERE {BRIDGE} AND "level" = '{level}' AND $timeFilter LIMIT 500"""
    )
    columns = {"textColumn": "text", "tagsColumn": "tags", "timeEndColumn": "timeEnd"}
    usual = {"limit": 500, "matchAny": False, "tags": [], "type": "dashboard"}
    return {
        "name": f"{level.capitalize()}s",
        "datasource": SOURCE,
        "enable": True,
        "iconColor": colour,
        "target": {"query": query, "rawQuery": True, "fromAnnotations": True, **columns, **usual},
    }


def _dashboard(uid: str, title: str, rows: Mapping[str, Sequence[Json]]) -> Json:
    """Two panels side by side, and an odd last one across the whole width."""
    panels: list[Json] = []
    ids, top = count(1), 0
    for name, members in rows.items():
        row = {"type": "row", "id": next(ids), "title": name, "collapsed": name in _FOLDED}
        row["gridPos"] = {"x": 0, "y": top, "w": _WIDTH, "h": 1}
        placed = []
        for at, member in enumerate(members):
            width = _WIDTH if at == len(members) - 1 and at % 2 == 0 else _WIDTH // 2
            place = {"x": at % 2 * width, "y": top + 1 + at // 2 * _HEIGHT}
            placed.append(
                {"id": next(ids), **member, "gridPos": place | {"w": width, "h": _HEIGHT}}
            )
        if name in _FOLDED:
            panels.append(row | {"panels": placed})
            top += 1
        else:
            panels += [row | {"panels": []}, *placed]
            top += 1 + (len(members) + 1) // 2 * _HEIGHT
    return {
        "uid": uid,
        "title": title,
        "tags": ["spanwatch"],
        "schemaVersion": 41,
        "timezone": "utc",
        "graphTooltip": 1,
        "refresh": "10s",
        "time": {"from": "now-15m", "to": "now"},
        "panels": panels,
    }
