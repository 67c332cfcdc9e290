"""The demo command: simulated trains through the real log, monitor, store and page."""

import time

from spanwatch.bridges.loading import load_bridge
from spanwatch.cli.folder import open_folder
from spanwatch.cli.serve import serving
from spanwatch.records.times import SECOND
from spanwatch.simulators.railway import simulate, timetable, true_span
from spanwatch.stream.worker import Worker

# HSLM-A trains by number, with speeds in km/h. The third on the 20 m span passes a coach in each
# cycle of the span's first mode, which is resonance. The others stay under the limit.
_RUNS = {
    "high-speed-20": [
        (3, 200),
        (6, 220),
        (1, 250),
        (4, 190),
        (8, 210),
        (2, 180),
        (5, 230),
        (7, 200),
    ],
    "high-speed-15": [(2, 120), (5, 110), (1, 125), (9, 115)],
}
_HEADWAY_S = 25.0
_FIRST_S = 8.0
# The simulation starts in the past, so that the page has something to show at once.
_HEAD_START_S = 60
_TICK_S = 0.25


def run_demo(port: int | None, *, as_json: bool) -> None:
    files = [load_bridge(name) for name in _RUNS]
    start_ns = (time.time_ns() // SECOND - _HEAD_START_S) * SECOND
    streams = []
    for seed, file in enumerate(files):
        runs = [(number, speed / 3.6) for number, speed in _RUNS[file.bridge.id]]
        crossings = timetable(true_span(file.bridge).length, runs, _FIRST_S, _HEADWAY_S)
        streams.append(simulate(file.bridge, crossings, start_ns, seed))

    with open_folder(None) as folder:
        worker = Worker(files, folder.log, folder.store)
        with serving(folder.results, port, as_json=as_json) as stopped:
            for blocks in zip(*streams, strict=True):
                folder.log.append(blocks)
                ahead_s = (2 * blocks[0].end_ns - blocks[0].start_ns - time.time_ns()) / SECOND
                if ahead_s > -_TICK_S:
                    for _ in worker.drain():
                        pass
                    worker.check_silence(time.time_ns())
                if stopped.wait(max(0.0, ahead_s)):
                    return
