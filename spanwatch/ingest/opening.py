"""The one way from a path to its tables, whatever the format."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from spanwatch.bridges.files import Files
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Table
from spanwatch.ingest.text.reader import TextTable
from spanwatch.ingest.text.source import TextSource

_FORMATS = [
    "tdms",
    "matlab",
    "hdf5",
    "arrays",
    "parquet",
    "workbook",
    "lvm",
    "uff",
    "catman",
    "miniseed",
]


def open_tables(
    path: Path, settings: Files, is_growing: Callable[[], bool] | None = None
) -> list[Table]:
    origin = Origin.of(path)
    head = origin.head()
    for name in _FORMATS:
        module = import_module(f"spanwatch.ingest.formats.{name}")
        if module.is_one(head, origin):
            return list(module.tables(origin, settings))
    return [TextTable(TextSource(origin, settings.encoding, is_growing), settings)]
