"""Parquet, a batch of rows at a time."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.files import Files
from spanwatch.errors import NoSamplesError, quote
from spanwatch.ingest.formats.columns import ColumnTable, Piece, check_width, piece_rows
from spanwatch.ingest.formats.facts import UNITS, Facts, moment_ns
from spanwatch.ingest.formats.libraries import check_packing, damage_named
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Table
from spanwatch.ingest.text.layout import column_of

_KIND = "a Parquet file"
_NAMELESS_INDEX = "__index_level_"


def is_one(head: bytes, origin: Origin) -> bool:
    """A heading could begin with the same four letters, but has no control character next."""
    return head.startswith(b"PAR1") and (head[4:5] < b"\t" or b"\r" < head[4:5] < b" ")


def tables(origin: Origin, settings: Files) -> list[Table]:
    import pyarrow as pa

    with _opened(origin) as file:
        schema, rows = file.schema_arrow, file.metadata.num_rows
        check_width(origin.name, len(schema))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_packing(origin.name, sum(x.total_byte_size for x in groups), origin.size)
        # Runs of one value take no room at all, so the rows are held to a byte each.
        check_packing(origin.name, rows * len(schema), origin.size)
        nested = [field.name for field in schema if pa.types.is_nested(field.type)]
        # The labels that pandas keeps for rows are no samples, though they may be their times.
        kept = [
            (position, field)
            for position, field in enumerate(schema, 1)
            if field.name not in nested
            and not (field.name.startswith(_NAMELESS_INDEX) and pa.types.is_integer(field.type))
        ]
        facts = Facts(_metadata(schema))
    notes = [f"Column {quote(name)} is left out: its cells hold several values." for name in nested]
    if not kept:
        fix = "Save a plain column for each channel, with a row for each sample."
        raise NoSamplesError(f"{origin.name} has no column of samples. {fix}")
    columns = [
        column_of(
            position,
            "time" if field.name.startswith(_NAMELESS_INDEX) else field.name,
            str(next(iter(facts.at(f"column {field.name}", UNITS)), "")),
        )
        for position, field in kept
    ]
    stamps = [field.type for _, field in kept if pa.types.is_timestamp(field.type)]
    rate, start = facts.rate("column"), facts.start("column")
    open_table = partial(
        ColumnTable,
        origin.name,
        columns,
        partial(_pieces, origin, [position - 1 for position, _ in kept]),
        rows=rows,
        zero_ns=None if start is None else moment_ns(start, settings.timezone),
        notes=notes,
        is_local=not (stamps and stamps[0].tz),
    )
    table = open_table(settings)
    if table.rate_hz is None and rate:
        table = open_table(settings.model_copy(update={"rate": rate[1]}))
    return [table]


@contextmanager
def _opened(origin: Origin) -> Iterator[Any]:
    from pyarrow import parquet

    with origin.on_disk() as path, damage_named(origin.name, _KIND), path.open("rb") as source:
        # Without a buffer, a whole row group is read at once, however large it is.
        yield parquet.ParquetFile(
            source, buffer_size=1 << 16, pre_buffer=False, page_checksum_verification=True
        )


def _metadata(schema: Any) -> dict[str, Any]:
    """That of the file, of the `attrs` of a pandas frame, and of each column."""
    found: dict[str, Any] = {}
    owners = [("", schema), *((f"column {field.name}/", field) for field in schema)]
    for prefix, owner in owners:
        for key, value in (owner.metadata or {}).items():
            found[prefix + key.decode(errors="replace")] = value.decode(errors="replace")
    with suppress(ValueError, TypeError, RecursionError):
        found |= json.loads(found.get("PANDAS_ATTRS", "{}"))
    if isinstance(units := found.get("units"), dict):
        found |= {f"column {name}/unit": unit for name, unit in units.items()}
    return found


def _pieces(origin: Origin, kept: list[int]) -> Iterator[Piece]:
    with _opened(origin) as file:
        done = 0
        for batch in file.iter_batches(piece_rows(len(kept)), use_threads=False):
            done += len(batch)
            yield [_values(batch.column(at)) for at in kept]
        if done != file.metadata.num_rows:
            raise ValueError(f"it holds {done} of its {file.metadata.num_rows} rows")


def _values(column: Any) -> NDArray[Any]:
    """Nulls become NaN, NaT or an empty text."""
    import pyarrow as pa

    column.validate(full=True)
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    kind = column.type
    if pa.types.is_decimal(kind):
        # The direct cast is off in the last digit.
        column = column.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_boolean(kind) or pa.types.is_null(kind):
        column = column.cast(pa.float64())
    elif not (
        pa.types.is_integer(kind)
        or pa.types.is_floating(kind)
        or pa.types.is_timestamp(kind)
        or pa.types.is_duration(kind)
    ):
        if not (pa.types.is_temporal(kind) or "string" in str(kind)):
            return np.full(len(column), "")
        column = column.cast(pa.string()).fill_null("")
        # A time is short, and one long remark would make every cell as long.
        return np.array(column.to_pylist(), "U40")
    return np.asarray(column.to_numpy(zero_copy_only=False))
