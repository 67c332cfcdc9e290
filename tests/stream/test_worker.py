import itertools
import json
import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from spanwatch.bridges.loading import load_bridge
from spanwatch.cli.folder import open_folder
from spanwatch.errors import InputError, ServiceError
from spanwatch.records.findings import Alarm
from spanwatch.records.inputs import Vehicle
from spanwatch.simulators.simulation import Simulation
from spanwatch.stream import embedded
from spanwatch.stream.worker import Worker
from tests.rig import IS_LONG_STUDY, write_csv

FILE = load_bridge("high-speed-20")


def railway(count):
    moments = Simulation(FILE.bridge, "resonance", 0, seed=0).moments()
    return [each.block for each in itertools.islice(moments, count)]


def work(path, records=()):
    with open_folder(path) as folder:
        worker = Worker([FILE], folder.log, folder.store)
        folder.log.append(records)
        list(worker.drain())
        worker.conclude()
        stored = folder.results.series(FILE.bridge.id, "waveform", 0, 10**12)
        return folder.results.summary(FILE.bridge), [
            each.values.tolist() for each in stored.values()
        ]


@pytest.mark.parametrize("failing_turn", [0, 1, 2, 3, 4])
@pytest.mark.parametrize(
    "step", ["stores.sqlite.SqliteStore.write", "stream.embedded.EmbeddedLog.checkpoint"]
)
def test_a_failure_at_each_step_of_a_commit_changes_nothing(
    tmp_path, monkeypatch, step, failing_turn
):
    records = [*railway(180), Vehicle(FILE.bridge.id, 0, (1e5, 1e5), (2.5,))]
    expected = work(tmp_path / "unbroken", records)
    assert (expected[0]["vehicles"], len(expected[0]["passages"])) == (1, 3)

    module, owner, name = f"spanwatch.{step}".rsplit(".", 2)
    owner, turns = getattr(sys.modules[module], owner), itertools.count()
    real = getattr(owner, name)

    def failing(*arguments, **options):
        if next(turns) == failing_turn:
            raise ConnectionError
        return real(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(embedded, "_BATCH_RECORDS", 50)
        patch.setattr(owner, name, failing)
        with pytest.raises(ConnectionError):
            work(tmp_path / "broken", records)
    assert work(tmp_path / "broken") == expected


def test_nothing_is_read_after_a_failed_flush_until_the_store_answers(tmp_path, monkeypatch):
    def down(*_):
        raise ServiceError("The store is down.")

    records = railway(20)
    with open_folder(tmp_path) as folder:
        worker = Worker([FILE], folder.log, folder.store)
        with monkeypatch.context() as patch:
            for name in ("flush", "open_alarms"):
                patch.setattr(type(folder.store), name, down)
            for part in (records[:10], records[10:]):
                folder.log.append(part)
                with pytest.raises(ServiceError):
                    worker.turn(0.0)
            assert worker.tally.records == 10
        worker.turn(0.0)
        assert worker.tally.records == 20


@pytest.mark.study
def test_after_kill_9_at_random_moments_a_rerun_gives_the_unbroken_results(tmp_path):
    scales, offsets = np.array([(s.to_si.scale, s.to_si.offset) for s in FILE.bridge.sensors]).T
    values = (np.concatenate([block.values for block in railway(480)]) - offsets) / scales
    header = ",".join(["time", *(sensor.id for sensor in FILE.bridge.sensors)])
    files = [
        write_csv(tmp_path / f"{at}.csv", header, np.arange(len(part)) / 200, part)
        for at, part in enumerate(np.split(values, 3))
    ]

    def start(store, block=23):
        command = [sys.executable, "-m", "spanwatch", "replay", "high-speed-20", *files]
        command += ["--block", str(block), "--json", "--store", store]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        # The moments are drawn from when the store is open, since nothing is at stake before.
        while process.poll() is None and not (store / "log.lock").exists():
            time.sleep(0.005)
        return process

    start(tmp_path / "compiling", block=10_000).communicate()
    unbroken, began = start(tmp_path / "unbroken"), time.monotonic()
    expected = json.loads(unbroken.communicate()[0])
    duration = time.monotonic() - began
    assert len(expected["passages"]) >= 6
    assert "deck_acceleration" in {alarm["rule"] for alarm in expected["alarms"]}

    moments, kills = random.Random(0), 0
    for trial in range(25 if IS_LONG_STUDY else 1):
        store = tmp_path / f"broken-{trial}"
        for _ in range(4):
            (store / "log.lock").unlink(missing_ok=True)
            with start(store) as process:
                time.sleep(moments.uniform(0, duration / 2))
                process.kill()
                kills += process.wait() == -signal.SIGKILL
        assert json.loads(start(store).communicate()[0]) == expected
    print(f"{kills} kills, and every rerun gave the unbroken results")
    assert kills >= 2


def test_a_second_writer_is_turned_away(tmp_path):
    with open_folder(tmp_path), pytest.raises(InputError, match="another spanwatch is writing"):
        work(tmp_path)


@pytest.mark.parametrize(
    ("name", "statement", "message"),
    [
        ("log.sqlite", "PRAGMA user_version = 2", "Upgrade spanwatch"),
        ("results.sqlite", "PRAGMA user_version = 2", "Upgrade spanwatch"),
        ("results.sqlite", "PRAGMA application_id = 5", "is not a spanwatch store"),
        ("log.sqlite", "UPDATE checkpoints SET state = substr(state, 1, 999)", "it is damaged"),
    ],
)
def test_a_store_that_cannot_be_trusted_is_refused(tmp_path, name, statement, message):
    work(tmp_path, railway(4))
    with closing(sqlite3.connect(tmp_path / name, isolation_level=None)) as sql:
        sql.execute(statement)
    with pytest.raises(InputError, match=message):
        work(tmp_path)


def test_a_store_without_its_log_does_not_start_again_from_nothing(tmp_path):
    work(tmp_path, railway(4))
    (tmp_path / "log.sqlite").unlink()
    with pytest.raises(InputError, match=r"lacks log\.sqlite"):
        work(tmp_path)


def test_a_store_without_its_results_keeps_its_damage_and_says_what_is_gone(tmp_path, capsys):
    before, _ = work(tmp_path, railway(200))
    (tmp_path / "results.sqlite").unlink()
    assert work(tmp_path)[0]["sensors"] == before["sensors"]
    assert "lacks results.sqlite" in capsys.readouterr().err


def test_an_alarm_from_before_a_crash_is_cleared_if_it_does_not_recur(tmp_path):
    orphan = Alarm(
        bridge=FILE.bridge.id, rule="limit_above", category="structure", sensor="sag-mid",
        level="alarm", raised_ns=0, message="High.", action="Look.",
    )  # fmt: skip
    with open_folder(tmp_path) as folder:
        folder.store.write(FILE.bridge.id, [orphan])
    (alarm,) = work(tmp_path, railway(4))[0]["alarms"]
    assert alarm["cleared"] == "1970-01-01T00:00:02.000000Z"


def test_sensors_are_no_longer_silent_once_their_first_data_is_stored(tmp_path):
    with open_folder(tmp_path) as folder:
        worker = Worker([FILE], folder.log, folder.store, report_every_s=1e6)
        worker.turn(0.0)
        folder.log.append(railway(10))
        worker.turn(0.0)
        assert folder.results.extent(FILE.bridge.id)
        assert folder.results.sensors(FILE.bridge)["deck-mid"]["status"] == "ok"
