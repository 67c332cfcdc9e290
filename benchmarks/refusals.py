"""How soon input past each limit is refused, by a command whose address space is held to 1 GB."""

import gzip
import io
import re
import resource
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import repeat
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
from nptdms import ChannelObject, TdmsWriter
from pyarrow import parquet
from scipy.io import savemat

from tests.bridges.oversized import OVERSIZED

CAP_BYTES, PATIENCE_S = 10**9, 5.0
NAMES = [f"c{at}" for at in range(10_001)]
ROWS = b"0,0\n" * 250_000


def text(path: Path, pieces: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(pieces)


def zipped(members: Iterable[tuple[str, Iterable[bytes]]], stated: int | None = None) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, pieces in members:
            with archive.open(name, "w") as member:
                member.writelines(pieces)
            archive.getinfo(name).file_size = stated or archive.getinfo(name).file_size
    return packed.getvalue()


def nested(path: Path) -> None:
    content = ROWS[:400]
    for _ in range(4):
        content = zipped([("inner", [content])])
    path.write_bytes(content)


def workbook(path: Path, cell: str, padding: Iterable[bytes] = ()) -> None:
    book = openpyxl.Workbook()
    book.active.append(["time", "a"])
    book.active.append([0, 1])
    book.active[cell] = 1
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as whole:
        parts = [(name, [whole.read(name)]) for name in whole.namelist()]
    path.write_bytes(zipped((x, [*y, *(padding if "sheet1" in x else ())]) for x, y in parts))


def hdf5(path: Path, names: Iterable[str], shape: tuple[int, ...]) -> None:
    with h5py.File(path, "w") as file:
        for name in names:
            file.create_dataset(name, shape, "f8")


def tdms(path: Path) -> None:
    with TdmsWriter(str(path)) as writer:
        writer.write_segment([ChannelObject("run", name, np.zeros(2)) for name in NAMES])


def deep(levels: int) -> dict[str, object]:
    return {"a": deep(levels - 1) if levels else np.arange(100.0)}


def numpy(path: Path, save: Callable[..., None], shape: tuple[int, ...]) -> None:
    with path.open("wb") as file:
        save(file, np.zeros(shape, np.int8))


FILES: dict[str, Callable[[Path], object]] = {
    "columns of text": lambda to: text(
        to, [",".join(NAMES).encode(), *[b"\n1" + b",1" * 10**4] * 9]
    ),
    "a first line of 1 GB": lambda to: text(to, repeat(b"1," * 500_000, 1000)),
    "a later line of 1 GB": lambda to: text(to, [b"a,b\n", ROWS, ROWS, *[b"1" * 10**6] * 1000]),
    "text above the samples": lambda to: text(to, [b"A remark\n" * 200_000, b"a,b\n", ROWS]),
    "gzip of 10 GB": lambda to: text(to, repeat(gzip.compress(ROWS * 10), 1000)),
    "zip of 1 GB": lambda to: text(to, [zipped([("a.csv", repeat(ROWS, 1000))])]),
    "zip that states 21 GB": lambda to: text(
        to, [zipped([("a.csv", [np.random.default_rng(0).bytes(45 * 10**6)])], 21 * 10**9)]
    ),
    "files in a zip": lambda to: text(to, [zipped((f"{at}.csv", []) for at in range(100_001))]),
    "archives in archives": nested,
    "a workbook's last cell": lambda to: workbook(to, "XFD1048576"),
    "a sheet of 500 MB": lambda to: workbook(to, "A3", [b" " * 10**6] * 500),
    "columns of a sheet": lambda to: workbook(to, "NTQ2"),
    "channels of TDMS": tdms,
    "columns of Parquet": lambda to: parquet.write_table(pa.table([[1.0]] * len(NAMES), NAMES), to),
    "columns of NumPy": lambda to: numpy(to, np.save, (10_002, 10_001)),
    "npz of 1 GB": lambda to: numpy(to, np.savez_compressed, (10**9,)),
    "MATLAB of 480 MB": lambda to: savemat(to, {"a": np.zeros(6 * 10**7)}, do_compression=True),
    "structs in structs": lambda to: savemat(to, deep(40)),
    "arrays of HDF5": lambda to: hdf5(to, NAMES, (2,)),
    "groups in groups": lambda to: hdf5(to, ["a/" * 40 + "a"], (100,)),
    "HDF5 that states 8 TB": lambda to: hdf5(to, ["a"], (10**12,)),
}


def cases(folder: Path) -> Iterator[tuple[str, list[object]]]:
    for name, write in FILES.items():
        write(path := folder / "input.mat")
        yield name, ["inspect", path.rename(folder / "input")]
    for name, (files, _) in OVERSIZED.items():
        for file, content in files().items():
            (folder / file).write_text(content)
        yield f"bridge: {name}", ["check", folder / "b.toml"]


def run(arguments: list[object]) -> tuple[float, subprocess.CompletedProcess[str]]:
    began = time.perf_counter()
    finished = subprocess.run(
        [sys.executable, "-m", "spanwatch", *map(str, arguments)],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
        check=False,
    )
    return time.perf_counter() - began, finished


def main() -> None:
    times_s, missed = [], 0
    with TemporaryDirectory() as folder:
        for name, arguments in cases(Path(folder)):
            spent_s, finished = run(arguments)
            is_met = finished.returncode == 2 and spent_s < PATIENCE_S
            times_s, missed = [*times_s, spent_s], missed + (not is_met)
            said = re.sub(rf"error: |{re.escape(folder)}/|\n", "", finished.stderr)[:110]
            print(f"{name:<28}{spent_s:4.1f} s {'' if is_met else 'MISSED':<7}{said}", flush=True)
    print(f"{len(times_s)} inputs, {missed} missed, the slowest in {max(times_s):.1f} s")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
