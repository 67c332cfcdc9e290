"""The one way from a file to its tables, whatever its format."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Protocol

from spanwatch.bridges.files import Files
from spanwatch.errors import InputError, NoSamplesError
from spanwatch.ingest.autumn import RepeatedHour
from spanwatch.ingest.formats import (
    addin,
    arrays,
    catman,
    hdf5,
    lvm,
    matlab,
    miniseed,
    parquet,
    tdms,
    uff,
    workbook,
)
from spanwatch.ingest.gathering import gather
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Table
from spanwatch.ingest.text.reader import TextTable
from spanwatch.ingest.text.source import TextSource

Warn = Callable[[str], object]


class _Format(Protocol):
    def is_one(self, head: bytes, origin: Origin) -> bool: ...

    def tables(self, origin: Origin, settings: Files) -> list[Table]:
        """One for each clock in the file."""


# MATLAB's newer files are HDF5 too. Those with the weakest marks come last.
_FORMATS: tuple[_Format, ...] = (
    tdms, matlab, hdf5, arrays, parquet, workbook, addin, lvm, uff, catman, miniseed
)  # fmt: skip


def open_tables(path: Path, settings: Files, warn: Warn = lambda text: None) -> list[Table]:
    """Those of a file, or of all the files in a folder or an archive."""
    opened = open_each(gather([path], warn), settings, warn)
    return [table for _, tables in opened for table in tables]


def open_each(
    origins: Iterable[Origin],
    settings: Files,
    warn: Warn,
    is_growing: Callable[[], bool] | None = None,
) -> Iterator[tuple[Origin, list[Table]]]:
    """Among a folder's files, one without samples is passed over, unless all are such."""
    refusals, has_samples = list[InputError](), False
    repeated_hour = RepeatedHour(settings.timezone)
    for origin in origins:
        try:
            tables = _tables(origin, settings, is_growing)
        except NoSamplesError as error:
            if not origin.is_found:
                raise
            refusals.append(error)
            continue
        if zone := repeated_hour.zone_if_second(tables):
            tables = _tables(origin, settings.model_copy(update={"timezone": zone}), is_growing)
        has_samples = True
        yield origin, tables
    if refusals and not has_samples:
        raise refusals[0]
    for refusal in refusals:
        warn(f"{refusal} It is passed over.")


def can_be_followed(origin: Origin) -> bool:
    """Whether the file's rows can be read while a logger still adds to it."""
    return not origin.unpack and not _format(origin)


def _format(origin: Origin) -> _Format | None:
    head = origin.head()
    return next((each for each in _FORMATS if each.is_one(head, origin)), None)


def _tables(origin: Origin, settings: Files, is_growing: Callable[[], bool] | None) -> list[Table]:
    if known := _format(origin):
        return known.tables(origin, settings)
    source = TextSource(origin, settings.encoding, None if origin.unpack else is_growing)
    return [TextTable(source, settings)]
