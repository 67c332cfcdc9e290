"""Reading a long CSV against pandas.read_csv, and the memory that its replay takes.

Both use the cores that they find, so both CPU and wall time are given, as medians of five rounds.
The one argument is the file's size in MB.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.replay_memory import measure

RATE_HZ, ROWS = 100, 60_000
STRAINS, ACCELERATIONS = [f"s{n}" for n in range(12)], [f"a{n}" for n in range(4)]
BRIDGE = 'format = 1\nid = "long"\nname = "Long"\ntraffic = "road"\n' + "".join(
    f'[[sensors]]\nid = "{name}"\n{keys}\n'
    for names, keys in (
        (STRAINS, 'kind = "strain"\nunit = "ue"\nmodulus = "210 GPa"\nfatigue_category = 71'),
        (ACCELERATIONS, 'kind = "acceleration"\nunit = "m/s^2"'),
    )
    for name in names
)


def write(path: Path, size_mb: float, time_kind: str) -> None:
    """Ten minutes of noise with a lorry in each minute, again and again under new times."""
    import numpy as np

    random, seconds = np.random.default_rng(0), np.arange(ROWS) / RATE_HZ
    lorries = np.exp(-((seconds % 60 - 30) ** 2))[:, None]
    strain = lorries * random.uniform(40, 120, 12) + random.normal(0, 0.3, (ROWS, 12))
    swing = 0.2 * lorries * np.sin(2 * np.pi * 4 * seconds)[:, None]
    values = np.hstack([strain, swing + random.normal(0, 0.002, (ROWS, 4))])
    rows = [(",%.6g" * 16 + "\n") % tuple(row) for row in values.tolist()]
    with path.open("w") as file:
        print("time", *STRAINS, *ACCELERATIONS, sep=",", file=file)
        counts = np.arange(ROWS)
        while file.tell() < size_mb * 1e6:
            if time_kind == "seconds":
                times = map("{:.2f}".format, (counts / RATE_HZ).tolist())
            else:
                moments = np.datetime64("2026-03-01", "ms") + counts * (1000 // RATE_HZ)
                times = np.datetime_as_string(moments).tolist()
            file.write("".join(map(str.__add__, times, rows)))
            counts += ROWS


def ours(path: Path) -> list[float]:
    from spanwatch.bridges.files import Files
    from spanwatch.ingest.opening import open_tables

    (table,) = open_tables(path, Files())
    return list(sum(run.values.sum(axis=0) for run in table.read(range(16))))


def pandas(path: Path) -> list[float]:
    """With its defaults, which leave date stamps as text."""
    import pandas as pd

    return list(pd.read_csv(path).iloc[:, 1:].sum())


def timed(read: Callable[[Path], list[float]], path: Path) -> tuple[list[float], float, float]:
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    return read(path), time.process_time() - cpu_s, time.perf_counter() - wall_s


def compare(path: Path, size_mb: float, time_kind: str) -> None:
    import numpy as np

    write(path, 1, time_kind)
    ours(path), pandas(path)  # Neither pays for its imports.
    write(path, size_mb, time_kind)
    rounds = [(timed(ours, path), timed(pandas, path)) for _ in range(5)]
    np.testing.assert_allclose(rounds[0][0][0], rounds[0][1][0], rtol=1e-9)
    print(f"{path.stat().st_size / 1e6:,.0f} MB, 16 channels, times as {time_kind}")
    for at, kind in enumerate(("CPU", "wall"), 1):
        own, peer = (np.array([each[side][at] for each in rounds]) for side in (0, 1))
        low, middle, high = np.quantile(peer / own, [0, 0.5, 1])
        print(
            f"  {kind:<6} spanwatch {np.median(own):.2f} s, pandas {np.median(peer):.2f} s: "
            f"{middle:.2f}× as fast ({low:.2f} to {high:.2f})"
        )


def main(size_mb: str = "1000") -> None:
    with TemporaryDirectory() as folder:
        path, bridge = Path(folder, "long.csv"), Path(folder, "long.toml")
        bridge.write_text(BRIDGE)
        for time_kind in ("seconds", "dates"):
            # In a process of its own, since replay's peak would count the memory of its parent.
            command = [sys.executable, "-m", "benchmarks.read_speed", path, size_mb, time_kind]
            subprocess.run(command, check=True)
            peak_mb, replay_s = measure(["replay", str(bridge), str(path)])
            print(f"  replay {peak_mb:.0f} MB at most, in {replay_s:.0f} s", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 2:
        compare(Path(sys.argv[1]), float(sys.argv[2]), sys.argv[3])
    else:
        main(*sys.argv[1:])
