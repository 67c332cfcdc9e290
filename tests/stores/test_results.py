from dataclasses import replace

import numpy as np
import pytest

from spanwatch.bridges.loading import load_bridge
from spanwatch.cli.folder import open_folder
from spanwatch.records.findings import Alarm, Passage, Trace

FILE = load_bridge("high-speed-20")
BRIDGE = FILE.bridge.id
WARNING = Alarm(
    bridge=BRIDGE, rule="limit_above", category="structure", sensor="a'; DROP TABLE events; --",
    level="warning", raised_ns=5, message="High.", action="Look.",
)  # fmt: skip


@pytest.fixture
def folder(tmp_path):
    with open_folder(tmp_path) as opened:
        opened.store.describe(FILE)
        yield opened


def envelope(times, lows, highs):
    return Trace(
        "signal", ("a",), np.array(times), np.array([lows], float).T, np.array([highs], float).T
    )


def test_an_alarm_is_one_row_through_its_life(folder):
    for alarm in (WARNING, WARNING, replace(WARNING, level="alarm", cleared_ns=10**9)):
        folder.store.write(BRIDGE, [alarm])
    (stored,) = folder.results.alarms(BRIDGE)
    assert (stored["sensor"], stored["level"], stored["cleared"]) == (
        WARNING.sensor,
        "alarm",
        "1970-01-01T00:00:01.000000Z",
    )


def test_an_acknowledged_warning_must_be_answered_again_when_it_escalates(folder):
    folder.store.write(BRIDGE, [WARNING])
    assert folder.results.acknowledge(WARNING.id, 0, "control room", "seen")
    folder.store.write(BRIDGE, [WARNING])
    assert folder.results.alarms(BRIDGE)[0]["acknowledged"]["by"] == "control room"
    folder.store.write(BRIDGE, [replace(WARNING, level="alarm")])
    assert folder.results.alarms(BRIDGE)[0]["acknowledged"] is None
    assert folder.results.unanswered(BRIDGE) == 1


def test_provisional_findings_last_until_the_next_write(folder):
    folder.store.write(BRIDGE, [], provisional=[Passage(BRIDGE, 0, 9, {}, complete=False)])
    assert folder.results.count(BRIDGE, "passage") == 1
    folder.store.write(BRIDGE, [])
    assert folder.results.count(BRIDGE, "passage") == 0


def test_an_open_alarm_is_listed_however_old(folder):
    later = [replace(WARNING, raised_ns=at, cleared_ns=at) for at in range(10, 20)]
    folder.store.write(BRIDGE, [WARNING, *later])
    assert [each["id"] for each in folder.results.alarms(BRIDGE, newest=1)] == [
        WARNING.id,
        later[-1].id,
    ]


@pytest.mark.parametrize(
    ("step", "expected"), [(1, ([0, 10, 20], [1, -7, 3], [2, 9, 4])), (100, ([0], [-7], [9]))]
)
def test_parts_of_an_envelope_merge_and_no_peak_is_lost_by_zooming_out(folder, step, expected):
    parts = [
        envelope([0, 10], [1, 0], [2, 9]),
        envelope([10], [-7], [0]),
        envelope([10], [0], [1]),
        envelope([20], [3], [4]),
    ]
    folder.store.write(BRIDGE, parts * 2)
    trace = folder.results.series(BRIDGE, "signal", 0, 99, step)["a"]
    assert (trace.times_ns.tolist(), trace.values.tolist(), trace.highs.tolist()) == expected
