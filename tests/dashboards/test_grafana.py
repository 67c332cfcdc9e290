"""No Grafana runs here: its SDK checks the dashboards, and InfluxDB answers their queries."""

import json
import re
import threading
import time
import types
import typing
from dataclasses import replace
from enum import Enum
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml
from grafana_foundation_sdk.models import alerting, dashboard, expr, stat, table, timeseries, trend

from spanwatch.bridges.loading import load_bridge
from spanwatch.dashboards.grafana.provisioning import provisioning_files
from spanwatch.dashboards.panels import PANELS
from spanwatch.simulators.logger_files import write_vehicles
from tests.dashboards.aged import aged_arch, humming_deck
from tests.dashboards.grafana_rig import FOLDER, ask, board, firing, panels, rules, tiles
from tests.reliability.traffic import DETAIL, fleet, vehicles
from tests.rig import eventually
from tests.servers.processes import free_ports

NAME = 'St. Mary\'s "old" <b>bridge</b>, km 3/4 (north)'
SENSORS = {
    "acceleration": ("m/s^2", "50 m/s^2"),
    "strain": ("microstrain", "3000 microstrain"),
    "displacement": ("mm", "1 mm"),
    "tilt": ("mrad", "50 mrad"),
    "force": ("kN", "9000 kN"),
    "temperature": ("degC", "-30 degC"),
    "frequency": ("Hz", "9 Hz"),
}


def assert_fits(value, kind, path="$"):
    """Every key and value must be one that the SDK's model has. Its own reader checks neither."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        failures = []
        for each in arguments:
            try:
                return assert_fits(value, each, path)
            except AssertionError as failure:
                failures.append(str(failure))
        raise AssertionError(failures)
    if origin is typing.Literal:
        assert value in arguments, path
    elif origin in (list, dict):
        assert isinstance(value, origin), path
        for key, each in value.items() if origin is dict else enumerate(value):
            assert_fits(each, arguments[-1], f"{path}.{key}")
    elif issubclass(kind, Enum):
        assert value in [each.value for each in kind], path
    elif kind in (str, int, float, bool, type(None)):
        assert type(value) is kind or (kind, type(value)) == (float, int), path
    elif kind is not object and kind.__name__ != "Dataquery":
        assert isinstance(value, dict), path
        fields = typing.get_type_hints(kind)
        fields = {name.removesuffix("_val").replace("_", ""): each for name, each in fields.items()}
        for key, each in value.items():
            assert key.lower() in fields, f"{path}.{key}"
            assert_fits(each, fields[key.lower()], f"{path}.{key}")
    return None


def test_the_provisioning_files_are_current():
    kept = {str(path.relative_to(FOLDER)): path.read_text() for path in FOLDER.rglob("*.*")}
    assert kept == provisioning_files(), "run `spanwatch grafana --out grafana`"
    for text in kept.values():
        assert yaml.safe_load(text) == json.loads(text)


@pytest.mark.parametrize("name", ["fleet", "bridge"])
def test_the_dashboards_pass_grafanas_schema(name):
    whole = board(name)
    for note in whole.get("annotations", {}).get("list", ()):
        # The schema leaves the rest of a target to its data source.
        note["target"] = {key: note["target"][key] for key in ("limit", "matchAny", "tags", "type")}
    assert_fits(whole, dashboard.Dashboard)
    assert whole["schemaVersion"] == dashboard.Dashboard().schema_version
    for panel in panels(whole):
        plugins = {"timeseries": timeseries, "stat": stat, "table": table, "trend": trend}
        plugin = plugins[panel["type"]]
        assert_fits(panel["options"], plugin.Options)
        if custom := panel["fieldConfig"]["defaults"].get("custom"):
            assert_fits(custom, plugin.FieldConfig)
    ids = [panel["id"] for panel in panels(whole)]
    assert len(ids) == len(set(ids))


@pytest.mark.parametrize("wrong", [{"titel": "x"}, {"graphTooltip": 7}, {"panels": [{"id": "1"}]}])
def test_the_schema_check_refuses_what_grafana_does_not_know(wrong):
    with pytest.raises(AssertionError):
        assert_fits(board("fleet") | wrong, dashboard.Dashboard)


def test_the_alert_rules_pass_grafanas_schema():
    for rule in rules():
        assert_fits(rule, alerting.Rule)
        for step, kind in zip(rule["data"][1:], (expr.TypeReduce, expr.TypeThreshold), strict=True):
            assert_fits(step["model"], kind)


def test_every_chart_of_the_live_page_is_in_grafana_with_its_limits():
    charts = {panel["title"]: panel for panel in panels(board("bridge"))}
    for each in PANELS:
        series, *limits = (target["query"] for target in charts[each.title]["targets"])
        assert f'FROM "{each.series}"' in series
        assert each.key == "response_ratio" or f"\"chart\" = '{each.key}'" in limits[0]


def test_every_query_returns_data_from_a_simulated_run(site, spanwatch, tmp_path):
    text = f"id = {json.dumps(NAME)}\n"
    for kind, (unit, limit) in SENSORS.items():
        level = "warning_above" if kind == "displacement" else "alarm_above"
        text += f"[[sensors]]\nid = '{kind}, \"1\"'\nkind = '{kind}'\nunit = '{unit}'\n"
        text += f"limits = {{ {level} = '{limit}' }}\n"
        text += "modulus = '210 GPa'\nfatigue_category = 71\n" * (kind == "strain")
    for x in (5, 10):
        text += f"[[sensors]]\nid = 'roll {x}'\nkind = 'tilt'\nunit = 'mrad'\n"
        text += f"measures = 'cross tilt'\nposition = '{x} m'\n"
    (bridge := tmp_path / "b.toml").write_text(text)
    twins = ("viaduct-s20", "arch-piled")
    # A worn girder with a scale, whose trucks came within the last quarter of an hour.
    worn = load_bridge("girder-road-30").text.replace('"girder-road-30"', '"worn"')
    worn = worn.replace("target = 4.0", 'target = 4.0\nsection_loss = "40 %"')
    (road := tmp_path / "worn.toml").write_text(worn.split("[[sensors]]")[0] + DETAIL)
    trucks = fleet(1100, per_day=144_000)
    trucks = replace(trucks, times_ns=trucks.times_ns - trucks.times_ns[-1] + time.time_ns())
    write_vehicles(vehicles(trucks), tmp_path / "trucks.csv")
    learners = [aged_arch(tmp_path), humming_deck(tmp_path)]
    site.worker(bridge, "high-speed-20", road, *twins, *(file for file, _ in learners))
    assert [spanwatch("send", *files).status for files in learners] == [0, 0]
    assert spanwatch("send", road, tmp_path / "trucks.csv").status == 0
    spanwatch("simulate", *twins, "--duration", "30 s")
    spanwatch("simulate", bridge, "high-speed-20", "--scenario", "resonance", "--duration", "70 s")
    site.produce([(NAME.encode(), b"nonsense")])
    eventually(lambda: site.query("SELECT * FROM rejected"))

    variables = {}
    for variable in board("bridge")["templating"]["list"]:
        choices = [row["value"] for row in ask(site, variable["query"], **variables)]
        variables[variable["name"]] = min(choices)
    assert variables["bridge"] == NAME
    asked = [
        target
        for name in ("fleet", "bridge")
        for panel in panels(board(name))
        for target in panel["targets"]
    ]
    asked += [note["target"] for note in board("bridge")["annotations"]["list"]]
    asked += [rule["data"][0]["model"] for rule in rules()]

    yearly = {
        target["query"]
        for panel in panels(board("bridge"))
        for target in panel["targets"]
        if panel.get("timeFrom") == "1y"
    }

    def on_any_bridge(query):
        minutes = 365 * 1440 if query in yearly else 15
        others = (
            row
            for name in (*twins, "worn", "high-speed-20", "aged", "humming")
            for row in ask(site, query, minutes, **variables | {"bridge": name})
        )
        return [*ask(site, query, **variables), *others]

    def is_filled(query):
        rows = on_any_bridge(query)
        assert rows, query
        headings = re.findall(r' AS "([^"]+)"', query) or list(rows[0])
        for heading in set(headings) - {"Clause"}:
            assert any(row.get(heading) is not None for row in rows), (query, heading)
        return True

    for query in (each["query"] for each in asked):
        eventually(lambda query=query: is_filled(query), 15)

    def highest(title, which):
        (panel,) = [each for each in panels(board("bridge")) if each["title"] == title]
        rows = ask(site, panel["targets"][which]["query"], **variables)
        return max(row.get("max", row.get("last")) for row in rows)

    # In the units of the axes, which are those of the bridge file here.
    assert [highest(title, 1) for title in ("Strain", "Displacement", "Temperature")] == (
        pytest.approx([3000, 1, -30])
    )
    assert highest("Peak deck acceleration", 1) == 3.5 < highest("Peak deck acceleration", 0)
    assert -5 < highest("Temperature", 0) < 25
    (plot,) = [x for x in panels(board("bridge")) if x["title"] == "Deck acceleration over speed"]
    curve = ask(site, plot["targets"][0]["query"], bridge="high-speed-20")
    assert [row["km/h"] for row in curve] == sorted({row["km/h"] for row in curve})
    resonant = max(curve, key=lambda row: row["measured"] or 0)
    assert resonant["limit"] < resonant["measured"] < 1.1 * resonant["predicted now"]
    assert tiles(site, "fleet", "Condition")[NAME] == ("Alarm", "red")
    # The alarms of high-speed-20 came and went within one batch, and still fire the rule.
    assert firing(site, "spanwatch-alarm") == {NAME, "high-speed-20", "worn", "aged"}
    assert firing(site, "spanwatch-warning") == {NAME, "worn"}
    assert firing(site, "spanwatch-quiet") == set()
    note = ask(site, board("bridge")["annotations"]["list"][0]["target"]["query"], **variables)[0]
    assert '"' not in note["text"]


def test_a_monitor_gone_quiet_fires_its_rule_and_shows_no_green(site):
    site.query(f'CREATE DATABASE "{site.name}"')
    assert firing(site, "spanwatch-quiet") is None
    assert rules()[-1]["noDataState"] == "Alerting"
    lines = [
        f"{measurement},bridge={bridge},sensor=s code=0 {time.time_ns() - age_s * 10**9}"
        for measurement in ("bridge", "sensor")
        for bridge, age_s in (("alive", 20), ("dead", 70), ("dead", 80), ("long-dead", 7200))
    ]
    lines = [line.replace(",sensor=s", "") if line.startswith("b") else line for line in lines]
    site.influx.http.post("/write", params={"db": site.name}, content="\n".join(lines))
    assert firing(site, "spanwatch-quiet") == {"dead", "long-dead"}
    dead = ("No report from the monitor", "purple")
    expected = {"alive": ("OK", "green"), "dead": dead, "long-dead": dead}
    assert tiles(site, "fleet", "Condition") == expected
    assert tiles(site, "bridge", "Sensors", bridge="dead") == {"s": dead}


@pytest.fixture
def grafana():
    """A stand-in that keeps what it is sent, under the routes of Grafana's HTTP API."""
    kept = {}
    homes = {
        "/api/datasources": "/api/datasources/uid",
        "/api/dashboards/db": "/api/dashboards/uid",
    }

    class Api(BaseHTTPRequestHandler):
        def answer(self):
            body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
            path, status = self.path, 200
            if self.headers["Authorization"] != "Bearer a-token":
                status = 401
            elif self.command == "POST":
                path = f"{homes.get(path, path)}/{body.get('dashboard', body)['uid']}"
                status = 409 if path in kept and not body.get("overwrite") else 200
            elif path not in kept and "/rule-groups/" not in path:
                status = 404
            if status == 200 and self.command != "GET":
                kept[path] = body
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(kept.get(path, {"message": "no"})).encode())

        do_GET = do_POST = do_PUT = answer  # noqa: N815

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Api) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}", kept
        server.shutdown()


def test_a_push_installs_everything_and_can_be_repeated(spanwatch, grafana, monkeypatch):
    url, kept = grafana
    monkeypatch.setenv("SPANWATCH_GRAFANA_TOKEN", "a-token")
    monkeypatch.setenv("SPANWATCH_INFLUX_TOKEN", "secret")
    assert "Give --influx" in spanwatch("grafana", "--push", url).refusal
    for _ in range(2):
        pushed = spanwatch("grafana", "--push", url, "--influx", "http://influxdb:8086", "--json")
        assert pushed.json["dashboards"] == [
            f"{url}/d/spanwatch-fleet",
            f"{url}/d/spanwatch-bridge",
        ]
    source = kept["/api/datasources/uid/spanwatch"]
    assert source["secureJsonData"] == {"httpHeaderValue1": "Token secret"}
    assert kept["/api/dashboards/uid/spanwatch-bridge"]["dashboard"] == board("bridge")
    assert kept["/api/folders/spanwatch"]["title"] == "spanwatch"
    for rule in rules():
        assert_fits(kept[f"/api/v1/provisioning/alert-rules/{rule['uid']}"], alerting.Rule)
    group = kept["/api/v1/provisioning/folder/spanwatch/rule-groups/spanwatch"]
    assert_fits(group, alerting.RuleGroup)


def test_a_push_that_fails_names_the_server_and_the_fix(spanwatch, grafana, monkeypatch):
    assert "SPANWATCH_GRAFANA_TOKEN" in spanwatch("grafana", "--push", grafana[0]).refusal
    monkeypatch.setenv("SPANWATCH_GRAFANA_TOKEN", "wrong")
    nobody = f"http://127.0.0.1:{free_ports(1)[0]}"
    for url, fix in ((grafana[0], "SPANWATCH_GRAFANA_TOKEN"), (nobody, "Check that it runs")):
        failed = spanwatch("grafana", "--push", url)
        assert (failed.status, f"Grafana at {url}" in failed.err, fix in failed.err) == (1, 1, 1)
