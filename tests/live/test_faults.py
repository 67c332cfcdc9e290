"""Twenty bridges on two workers end with the results of an undisturbed run, whatever happens."""

import json
import signal
from collections import Counter
from contextlib import closing

import pytest

from spanwatch.bridges.loading import load_bridge
from spanwatch.records.inputs import Vehicle
from spanwatch.records.times import parse_time
from spanwatch.stream.kafka.cluster import Cluster
from spanwatch.stream.kafka.sender import KafkaSender
from tests.rig import MICRO, block_of, burst, eventually, hump, noise, seconds, watch_blocks
from tests.servers.faulty_worker import STEPS
from tests.servers.site import Site

BRIDGE = """
id = "span-{number}"
recording = {{ max_lag = "3 s", silent_after = "1 h" }}
[[sensors]]
id = "gauge"
kind = "strain"
unit = "m/m"
modulus = "200 GPa"
fatigue_category = 36
limits = {{ warning_above = "150 ue", hold = "1 s" }}
[[sensors]]
id = "deck"
kind = "acceleration"
unit = "m/s^2"
"""
START_S = parse_time("2026-03-16T10:00:00Z") // 10**9
# The second act ends while the alarms of its train are open and have yet to reach their peak.
ACTS = (range(25), range(25, 33), range(33, 60))
SERIES = ("signal", "deck_acceleration", "damage", "passage", "passage_peak", "vehicle")


class Fleet:
    """Each bridge has two sources, and three loads: before a fault, under it and after it."""

    def __init__(self, folder):
        self.folder, self.sources, self.outcomes = folder, [], {}
        for number in range(20):
            (path := folder / f"{number}.toml").write_text(BRIDGE.format(number=number))
            bridge, times = load_bridge(str(path)).bridge, seconds(60)
            loads = [(11, 2, 100 + number), (31.5, 4, 260 + number), (50, 2, 200)]
            strain = noise(times, 0.3, number) + sum(hump(times, *load) for load in loads)
            deck = 9.81 + noise(times, 0.004, 99 + number) + burst(times, 11, 2, 6, 2)
            deck += burst(times, 31, 2, 6, 4 + number / 10) + burst(times, 33, 2, 6, 7)
            for sensor, values in (("gauge", strain * MICRO), ("deck", deck)):
                whole = block_of(bridge, values, start_s=START_S, sensors=(sensor,))
                self.sources.append(whole.cut(100))
            together = block_of(bridge, strain * MICRO, deck, start_s=START_S)
            self.outcomes[bridge.id] = watch_blocks(bridge, [together])

    def records(self, act, lag=0):
        """With a lag, each deck's source is that many seconds behind its gauge's."""
        for second in range(act.start, act.stop + lag * (act is ACTS[-1])):
            for number, blocks in enumerate(self.sources):
                if 0 <= (at := second - lag * (number % 2)) < len(blocks):
                    yield blocks[at]
        for bridge in self.outcomes:
            yield Vehicle(bridge, (START_S + act.start) * 10**9, (1e5, 2e5), (3.0,))


class Run:
    def __init__(self, site, fleet, fault=None, workers=2):
        self.site, self.fleet, self.trigger = site, fleet, site.folder / "trigger"
        options = {}
        if fault:
            options = dict(zip(("FAULT_STEP", "FAULT_SIGNAL"), fault, strict=True))
            options |= {"FAULT_TRIGGER": str(self.trigger), "module": "tests.servers.faulty_worker"}
        arguments = ("run", fleet.folder, "--port", 0, "--json")
        started = [site.start(*arguments, **each) for each in (options, {})[:workers]]
        self.workers = [each.connect() for each in started]
        self.wait_for_fair_shares()
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SPANWATCH_KAFKA_PREFIX", site.name)
            self.cluster = Cluster(site.kafka.address)

    def wait_for_fair_shares(self):
        def are_fair():
            shares = [each.metric("bridges") for each in self.workers]
            return sum(shares) == 20 and all(shares)

        eventually(are_fair)

    def play(self, *acts, lag=0):
        with closing(KafkaSender(self.cluster)) as sender:
            for act in acts:
                sender.append(self.fleet.records(ACTS[act], lag))

    def catch_up(self, seconds):
        def has_reached():
            rows = self.site.latest("bridge", "bridge")
            return [row.get("newest_ns") for row in rows] == [(START_S + seconds) * 10**9] * 20

        eventually(has_reached)

    def results(self):
        totals = {key: row | {"time": 0} for key, row in self.site.totals().items()}
        alarms = self.site.query("SELECT * FROM alarm GROUP BY *")
        found = {name: self.site.query(f"SELECT * FROM {name} GROUP BY *") for name in SERIES}
        around = f"time >= {START_S + 32}s AND time < {START_S + 38}s"
        waveforms = f"SELECT count(gauge), sum(deck) FROM waveform WHERE {around} GROUP BY *"
        found["waveforms"] = [
            row | {"sum": round(row["sum"], 6)} for row in self.site.query(waveforms)
        ]
        return found | {"totals": totals, "alarms": [row | {"json_open": 0} for row in alarms]}

    def stop(self):
        while self.workers:
            eventually(lambda: self.workers[-1].http.get("/health").is_success)
            self.workers.pop().stop()

    def ends_with(self, expected):
        def is_same():
            results = self.results()
            for key in expected:
                assert results[key] == expected[key], key
            return True

        self.site.wait_for_samples(6000)
        eventually(is_same, 45)
        self.stop()
        assert is_same()
        told = [json.loads(each.value) for each in self.site.messages("alarms")]
        assert max(Counter((a["id"], a["level"], a["cleared"]) for a in told).values()) == 1
        cleared = sorted((alarm["id"], alarm["value"]) for alarm in told if alarm["cleared"])
        assert cleared == sorted((row["id"], row["value"]) for row in expected["alarms"])
        assert {alarm["id"] for alarm in told} == {row["id"] for row in expected["alarms"]}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return Fleet(tmp_path_factory.mktemp("fleet"))


@pytest.fixture(scope="module")
def undisturbed(kafka, influx, fleet, tmp_path_factory):
    with Site(kafka, influx, tmp_path_factory.mktemp("undisturbed")) as site:
        run = Run(site, fleet)
        run.play(0, 1, 2)
        site.wait_for_samples(6000)
        eventually(lambda: len(site.query("SELECT id FROM passage")) == 60)
        run.stop()
        run.ends_with(results := run.results())
        return results


def test_an_undisturbed_run_gives_what_one_monitor_gives_in_memory(fleet, undisturbed):
    alarms = [alarm for outcome in fleet.outcomes.values() for alarm in outcome.alarms]
    assert Counter(alarm.rule for alarm in alarms) == {"limit_above": 40, "deck_acceleration": 20}
    assert sorted(
        (row["id"], row["cleared_ns"], row["value"]) for row in undisturbed["alarms"]
    ) == (sorted((alarm.id, alarm.cleared_ns, alarm.value) for alarm in alarms))
    for bridge, outcome in fleet.outcomes.items():
        for key in ("cycles", "damage", "max_range_mpa"):
            assert undisturbed["totals"][bridge, "gauge"][key] == outcome.sensors["gauge"][key]
    assert (len(undisturbed["passage"]), len(undisturbed["vehicle"])) == (60, 60)
    assert [row["count"] for row in undisturbed["waveforms"]] == [600] * 20


@pytest.mark.parametrize("step", STEPS)
def test_kill_9_at_each_step_of_the_commit(site, fleet, undisturbed, step):
    run = Run(site, fleet, (step, "SIGKILL"))
    run.play(0)
    run.catch_up(25)
    run.trigger.touch()
    run.play(1)
    assert run.workers.pop(0).process.wait(60) == -signal.SIGKILL
    run.play(2)
    run.ends_with(undisturbed)


def test_a_worker_joining(site, fleet, undisturbed):
    run = Run(site, fleet, workers=1)
    run.play(0)
    run.catch_up(25)
    run.workers.append(site.worker(fleet.folder))
    run.play(1)
    run.wait_for_fair_shares()
    run.play(2)
    run.ends_with(undisturbed)


@pytest.mark.parametrize("step", ["before the write", "within the transaction"])
def test_a_worker_paused_past_its_time_out_and_resumed(site, fleet, undisturbed, step):
    run = Run(site, fleet, (step, "SIGSTOP"))
    paused, successor = run.workers
    run.play(0)
    run.catch_up(25)
    run.trigger.touch()
    run.play(1)
    eventually(lambda: not run.trigger.exists())
    run.play(2)

    def has_taken_over():
        assert successor.metric("bridges") == 20, successor.errors
        return True

    eventually(has_taken_over)
    site.wait_for_samples(6000)
    paused.process.send_signal(signal.SIGCONT)
    run.wait_for_fair_shares()
    assert "Another worker has taken partition" in paused.errors
    run.ends_with(undisturbed)


def test_a_broker_restart(site, fleet, undisturbed):
    run = Run(site, fleet)
    run.play(0)
    run.catch_up(25)
    run.play(1)
    site.kafka.kill()
    try:
        health = eventually(lambda: run.workers[0].http.get("/health").json()["problems"])
    finally:
        site.kafka.start()
    assert f"Kafka at {site.kafka.address} does not answer" in health[0]
    run.play(2)
    run.ends_with(undisturbed)


def test_influxdb_down_for_a_while(site, fleet, undisturbed):
    run = Run(site, fleet)
    run.play(0)
    run.catch_up(25)
    site.influx.kill()
    try:
        run.play(1)
        for worker in run.workers:
            eventually(lambda worker=worker: f"InfluxDB at {site.influx.url}" in worker.errors)
            assert worker.http.get("/health").status_code == 503
        # Nothing more is read until what was read is stored.
        read = [worker.metric("records_total") for worker in run.workers]
        run.play(2)
        eventually(lambda: sum(worker.metric("lag_records") for worker in run.workers) >= 1100)
        assert [worker.metric("records_total") for worker in run.workers] == read
    finally:
        site.influx.start()
    run.ends_with(undisturbed)


def test_records_sent_twice(site, fleet, undisturbed):
    run = Run(site, fleet)
    run.play(0, 1, 1, 0, 2)
    totals = {key: row | {"duplicates": 3300} for key, row in undisturbed["totals"].items()}
    run.ends_with(undisturbed | {"totals": totals})


def test_sources_out_of_step(site, fleet, undisturbed):
    run = Run(site, fleet)
    run.play(0, 1, 2, lag=2)
    run.ends_with(undisturbed)
