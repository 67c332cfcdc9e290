"""A table to CSV or Parquet, a batch of rows at a time."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from spanwatch.errors import InputError, ServiceError
from spanwatch.records.spreadsheet import inert

TIME = pa.timestamp("ns", "UTC")
# Excel takes a file without it for Windows-1252, and garbles µ.
BYTE_ORDER_MARK = "\ufeff".encode()


@dataclass(frozen=True)
class Field:
    """`type` is Arrow's."""

    name: str
    unit: str | None
    type: Any

    @property
    def heading(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name


@dataclass(frozen=True)
class Sheet:
    """Each batch has an Arrow array for each field."""

    fields: Sequence[Field]
    batches: Iterable[Sequence[Any]]


def write_csv(sheet: Sheet, file: IO[bytes], delimiter: str, decimal: str) -> int:
    """Returns the number of rows."""
    file.write(f"{delimiter.join(_text(each.heading) for each in sheet.fields)}\r\n".encode())
    rows = 0
    for batch in sheet.batches:
        cells = (_cells(column, decimal).fill_null("") for column in batch)
        lines = compute.binary_join_element_wise(*cells, delimiter).to_pylist()
        file.write("".join(f"{line}\r\n" for line in lines).encode())
        rows += len(lines)
    return rows


def write_parquet(sheet: Sheet, file: IO[bytes], about: dict[str, str]) -> int:
    """Returns the number of rows. `about` becomes the file's metadata."""
    from pyarrow import parquet

    fields = [
        pa.field(each.heading, each.type, metadata=each.unit and {"unit": each.unit})
        for each in sheet.fields
    ]
    schema, rows = pa.schema(fields, about), 0
    with parquet.ParquetWriter(file, schema, compression="zstd") as writer:
        for batch in sheet.batches:
            writer.write_batch(pa.record_batch(list(batch), schema))
            rows += len(batch[0])
    return rows


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that appears under its name only once it is complete."""
    draft = path.with_name(f".{path.name[:100]}.{os.getpid()}.part")
    try:
        file = draft.open("wb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give --out a place to write to.") from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        fix = "Check that the disk has room, and that no program holds the file."
        raise ServiceError(f"{path}: {error.strerror or error}. {fix}") from None
    finally:
        draft.unlink(missing_ok=True)


def _cells(column: Any, decimal: str) -> Any:
    if column.type == TIME:
        moments = column.to_numpy(zero_copy_only=False) + np.timedelta64(500, "ns")
        return pa.array(np.datetime_as_string(moments, "us", "UTC"), mask=np.isnat(moments))
    if pa.types.is_list(column.type):
        numbers = pa.ListArray.from_arrays(column.offsets, _cells(column.values, decimal))
        joined = compute.binary_join(numbers, " ")
        return compute.replace_substring_regex(joined, "^(-.* )", r"'\1")
    if pa.types.is_string(column.type):
        return pa.array([text and _text(text) for text in column.to_pylist()], pa.string())
    cells = column.cast(pa.string())
    return cells if decimal == "." else compute.replace_substring(cells, ".", decimal)


def _text(text: str) -> str:
    text = inert(text)
    is_plain = text == text.strip() and not any(mark in text for mark in ',;"\t\r\n')
    return text if is_plain else '"' + text.replace('"', '""') + '"'
