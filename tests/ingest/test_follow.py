"""`send`, and its following of files that a logger is still writing."""

import gzip
import json
import os
import time
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwatch.bridges.loading import parse_bridge
from spanwatch.cli.reading import open_as_one
from spanwatch.ingest.follow import Follower
from spanwatch.records.inputs import Block, Rejection
from spanwatch.records.times import format_time, parse_time
from spanwatch.records.wire import decode
from spanwatch.stores.results import Results
from spanwatch.stream.embedded import EmbeddedLog
from tests.rig import eventually
from tests.servers.site import Running

TEXT = 'id = "river"\nsensors = [{ id = "µ", kind = "force", unit = "N" }]\n'
FILE = parse_bridge(TEXT, "river.toml", "river")
START_NS, STEP_NS = parse_time("2026-03-16T10:00:00Z"), 10**7


def rows(first, stop, *, zero=None, header=True):
    """Row n holds n + 0.125 at 100 Hz, with dates or in seconds from row `zero`."""
    stamps = [
        format_time(START_NS + at * STEP_NS) if zero is None else f"{(at - zero) / 100:.2f}"
        for at in range(first, stop)
    ]
    lines = [f"{stamp},{at}.125\r\n" for at, stamp in enumerate(stamps, first)]
    return "time,µ\r\n" * header + "".join(lines)


class Desk:
    def __init__(self, folder):
        self.folder, self.logs, self.warnings = folder, folder / "logger", []
        self.logs.mkdir()
        self.log = EmbeddedLog(folder)
        self.restart()

    def restart(self):
        def open_file(path, is_growing):
            return open_as_one(FILE, path, FILE.bridge.files, is_growing)

        memo = self.folder / "memo"
        self.follower = Follower(
            [self.logs], open_file, self.log, "river", memo, self.warnings.append
        )

    def write(self, name, content, age_s=0):
        with (path := self.logs / name).open("ab") as file:
            file.write(content.encode() if isinstance(content, str) else content)
        os.utime(path, (time.time() - age_s,) * 2)

    def sweep(self):
        list(self.follower.sweep())
        self.records = getattr(self, "records", []) + waiting(self.log)

    def assert_holds(self, count):
        """Rows 0 to `count`, each once, in order, without a gap."""
        blocks = [each for each in self.records if isinstance(each, Block)]
        values = np.concatenate([each.values[:, 0] for each in blocks])
        np.testing.assert_array_equal(values, np.arange(count) + 0.125)
        assert [each.start_ns for each in blocks[1:]] == [each.end_ns for each in blocks[:-1]]
        return blocks


def waiting(log):
    return [decode(entry.payload) for entry in log.read(["river"]).batches.get("river", ())]


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path)
    with closing(desk.log):
        yield desk


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 4000), st.booleans()), max_size=8),
    st.sampled_from([None, 0]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_a_growing_file_is_sent_once_wherever_writes_and_restarts_cut_it(
    tmp_path_factory, steps, zero, encoding
):
    desk, rest = Desk(tmp_path_factory.mktemp("desk")), rows(0, 1500, zero=zero).encode(encoding)
    with closing(desk.log):
        for size, restarts in [(len(rest) // 2, False), *steps, (len(rest), False)]:
            desk.write("a.csv", rest[:size])
            rest = rest[size:]
            if restarts:
                desk.restart()
            desk.sweep()
        desk.assert_holds(1500)
        assert desk.warnings == []


def test_a_growing_file_is_not_read_again_and_its_note_does_not_pile_up(desk, monkeypatch):
    desk.write("a.csv", rows(0, 600))
    desk.sweep()
    monkeypatch.setattr(desk.follower, "_open_file", None)
    for first in range(600, 700, 10):
        desk.write("a.csv", rows(first, first + 10, header=False))
        desk.sweep()
    desk.assert_holds(700)
    assert desk.log._database.query("SELECT rows FROM files") == [(700,)]


def test_files_that_each_start_at_zero_follow_one_another_up_to_now(desk):
    for number in range(3):
        desk.write(f"{number}.csv", rows(600 * number, 600 * number + 600, zero=600 * number), 20)
    desk.sweep()
    assert desk.assert_holds(1800)[-1].end_ns / 1e9 == pytest.approx(time.time() - 20, abs=5)


def test_dated_files_go_by_their_dates_and_an_ended_one_gives_its_last_line(desk):
    desk.write("a.csv", rows(600, 1200), age_s=30)
    desk.write("b.csv", rows(0, 600).rstrip(), age_s=20)
    desk.sweep()
    desk.assert_holds(1200)


def test_a_file_that_is_renamed_and_begun_anew_loses_and_repeats_nothing(desk):
    desk.write("now.csv", rows(0, 600))
    desk.sweep()
    desk.write("now.csv", rows(600, 650, header=False), age_s=10)
    (desk.logs / "now.csv").rename(desk.logs / "old.csv")
    desk.write("now.csv", rows(650, 1300))
    desk.sweep()
    desk.assert_holds(1300)


def test_a_copy_in_progress_of_a_file_without_dates_does_not_count_twice(desk):
    whole = rows(0, 2000, zero=0)
    desk.write("a.csv", whole, age_s=3600)
    desk.sweep()
    desk.write("copy.csv", whole[: len(whole) // 2])
    desk.sweep()
    desk.write("copy.csv", whole[len(whole) // 2 :])
    desk.restart()
    desk.sweep()
    desk.assert_holds(2000)


def test_a_file_that_cannot_be_read_is_reported_once_and_the_others_go_on(desk):
    desk.write("notes.txt", "Gauge replaced.\n", age_s=60)
    (desk.logs / "loop").symlink_to("loop")
    os.mkfifo(desk.logs / "pipe")
    desk.write("upload.part", "x", age_s=60)
    desk.write("a.csv", rows(0, 600))
    for _ in range(2):
        desk.sweep()
    desk.assert_holds(600)
    (warning,) = desk.warnings
    assert "notes.txt holds no samples" in warning
    assert sum(isinstance(each, Rejection) for each in desk.records) == 1


def test_one_stamp_far_ahead_is_a_broken_row_and_the_file_goes_on(desk):
    desk.write("a.csv", rows(0, 600) + "2099-01-01T00:00:00.000000Z,5\r\n")
    desk.sweep()
    desk.write("a.csv", rows(600, 700, header=False))
    desk.sweep()
    desk.assert_holds(700)
    assert "line 602: its time lies far beyond" in desk.warnings[0]


def test_a_clock_that_is_set_back_does_not_end_a_followed_file(desk):
    desk.write("a.csv", rows(0, 600) + rows(550, 700, header=False))
    desk.sweep()
    before, after = (each for each in desk.records if isinstance(each, Block))
    assert (len(before.values), len(after.values)) == (600, 150)
    assert after.start_ns == START_NS + 550 * STEP_NS
    assert "line 602: time runs backwards, by 0.49 s" in desk.warnings[0]


def test_a_logger_that_starts_at_zero_again_within_a_file_follows_on(desk):
    desk.write("a.csv", rows(0, 600, zero=0))
    desk.sweep()
    for first in (600, 700):
        desk.write("a.csv", rows(first, first + 100, zero=600, header=False))
        desk.sweep()
        desk.restart()
    desk.assert_holds(800)


def test_a_line_that_a_power_cut_left_unfinished_is_no_reading(desk):
    desk.write("a.csv", rows(0, 601)[:-5], age_s=3600)
    desk.sweep()
    desk.assert_holds(600)
    assert "line 602: it is short and lacks its line end" in desk.warnings[0]


def test_a_decimal_comma_is_read_when_the_first_rows_showed_no_decimals(desk):
    stamps = [f"2026-03-16 10:00:{second:02}" for second in range(6)]
    desk.write("a.csv", f"time;µ\n{stamps[0]};0\n{stamps[1]};0\n{stamps[2]};0\n", age_s=20)
    desk.sweep()
    desk.write("a.csv", f"{stamps[3]};12,5\n{stamps[4]};1,234\n{stamps[5]};7\n")
    desk.sweep()
    values = np.concatenate([each.values[:, 0] for each in desk.records if isinstance(each, Block)])
    np.testing.assert_array_equal(values, [0, 0, 0, 12.5, np.nan, 7])
    assert '"1,234"' in desk.warnings[0]


@pytest.fixture
def river(tmp_path):
    (path := tmp_path / "river.toml").write_text(TEXT)
    return path


def test_send_refuses_a_file_from_the_future_whole(spanwatch, river, tmp_path):
    (file := tmp_path / "a.csv").write_text(rows(0, 600).replace("2026-", "2099-"))
    refused = spanwatch("send", river, file, "--store", tmp_path / "s")
    assert (refused.status, "into the future" in refused.err) == (2, True)
    with closing(EmbeddedLog(tmp_path / "s")) as log:
        assert waiting(log) == []


def test_send_dates_a_file_by_when_it_was_saved(spanwatch, river, tmp_path):
    (file := tmp_path / "a.csv").write_text(rows(0, 600, zero=0))
    os.utime(file, ns=(START_NS, START_NS))
    sent = spanwatch("send", river, file, "--store", tmp_path / "s", "--json")
    assert (sent.json["until"], "has no dates" in sent.err) == (format_time(START_NS), True)


def test_a_file_without_dates_is_not_placed_in_the_future(spanwatch, river, tmp_path):
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for number, file in enumerate(files):
        file.write_text(rows(9000 * number, 9000 * number + 9000, zero=9000 * number))
    for _ in range(2):
        assert spanwatch("send", river, files[0], "--store", tmp_path / "s").status == 0
    assert "in one command" in spanwatch("send", river, files[1], "--store", tmp_path / "s").err
    assert (
        spanwatch("send", river, *files, "--store", tmp_path / "t", "--json").json["rows"] == 18000
    )


def test_a_flag_overrules_the_environment_and_an_unused_log_is_named(
    spanwatch, river, tmp_path, monkeypatch
):
    (file := tmp_path / "a.csv").write_text(rows(0, 600))
    monkeypatch.setenv("SPANWATCH_KAFKA", "not an address")
    sent = spanwatch("send", river, file, "--store", tmp_path / "s")
    assert f"Sent 600 rows to {tmp_path / 's'}" in sent.out
    assert 'Nothing has monitored "river"' in sent.err


def test_send_needs_a_log(spanwatch, river, tmp_path):
    (file := tmp_path / "a.csv").write_text(rows(0, 600))
    assert "--kafka HOSTS" in spanwatch("send", river, file).refusal
    assert (
        "does not exist"
        in spanwatch("send", river, tmp_path / "no", "--follow", "--store", tmp_path).refusal
    )


def test_a_follower_feeds_a_monitor_with_no_server(river, tmp_path):
    (logs := tmp_path / "logger").mkdir()
    store = ["--store", tmp_path / "store", "--json"]
    with (
        Running(["run", river, "--port", 0, *store], tmp_path / "run.log").connect(),
        Running(["send", river, logs, "--follow", *store], tmp_path / "send.log") as follower,
        closing(Results(tmp_path / "store")) as results,
    ):
        (logs / "a.csv").write_text(rows(0, 600))
        eventually(lambda: results.sensors(FILE.bridge)["µ"]["samples"] == 600)
        assert json.loads(follower.stop())["rows"] == 600


def test_a_follower_that_is_killed_goes_on_through_kafka_without_a_repeat(site, river, tmp_path):
    (logs := tmp_path / "logger").mkdir()
    site.worker(river)
    (logs / "a.csv").write_text(rows(0, 600, zero=0))
    with site.start("send", river, logs, "--follow"):
        eventually(lambda: any(row["samples"] for row in site.totals().values()))
    with (logs / "a.csv").open("a") as file:
        file.write(rows(600, 900, zero=0, header=False))
    site.start("send", river, logs, "--follow")
    site.wait_for_samples(900)
    assert site.query("SELECT * FROM alarm") == []


def test_a_packed_file_waits_until_it_stays_as_it_is(desk):
    packed = gzip.compress(rows(0, 2000).encode())
    desk.write("a.csv.gz", packed[:1000])
    desk.sweep()
    desk.write("a.csv.gz", packed[1000:], age_s=10)
    desk.write("a.tdms_index", "no samples", age_s=10)
    desk.sweep()
    desk.assert_holds(2000)
    assert desk.warnings == []
