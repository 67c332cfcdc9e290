"""Where an export goes, and in what form."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from spanwatch.errors import InputError, quote
from spanwatch.stores.export.writing import (
    BYTE_ORDER_MARK,
    Sheet,
    whole_file,
    write_csv,
    write_parquet,
)

# None of a store's own files ends so, nor does a bridge file.
_FORMATS = {".csv": "csv", ".tsv": "csv", ".txt": "csv", ".parquet": "parquet", ".pq": "parquet"}
_DELIMITERS = {",": ",", ";": ";", "tab": "\t", "\\t": "\t", "\t": "\t"}


@dataclass(frozen=True)
class Target:
    """Without a path, it is the standard output."""

    path: Path | None
    format: str
    delimiter: str
    decimal: str

    @classmethod
    def of(cls, out: Path | None, delimiter: str | None, decimal: str, *, overwrites: bool) -> Self:
        path = out and _checked(out, overwrites)
        suffix = path.suffix.lower() if path else ".csv"
        if _FORMATS[suffix] == "parquet" and (delimiter or decimal != "."):
            raise InputError("--delimiter and --decimal are for CSV. Leave them out.")
        if decimal not in (".", ","):
            raise InputError(f'--decimal: {quote(decimal)} is no decimal mark. Write "." or ",".')
        usual = "tab" if suffix == ".tsv" else ";" if decimal == "," else ","
        if (mark := _DELIMITERS.get(delimiter or usual)) in (None, decimal):
            fix = 'Write ",", ";" or "tab", and not the decimal mark.'
            raise InputError(f"--delimiter: {quote(delimiter)} cannot be used. {fix}")
        return cls(path, _FORMATS[suffix], str(mark), decimal)

    def write(self, sheet: Sheet, about: dict[str, str]) -> int:
        """Returns the number of rows."""
        if not self.path:
            sys.stdout.buffer.write(BYTE_ORDER_MARK * (not sys.stdout.isatty()))
            rows = write_csv(sheet, sys.stdout.buffer, self.delimiter, self.decimal)
            sys.stdout.buffer.flush()
            return rows
        with whole_file(self.path) as file:
            if self.format == "parquet":
                return write_parquet(sheet, file, about)
            file.write(BYTE_ORDER_MARK)
            return write_csv(sheet, file, self.delimiter, self.decimal)


def _checked(out: Path, overwrites: bool) -> Path:
    """The file behind any link."""
    path = Path(os.path.realpath(out))
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--out: {path} is not written. Give a name in .csv or .parquet.")
    if os.path.lexists(path) and not path.is_file():
        raise InputError(f"--out: {out} is not a plain file. Give another name.")
    if os.path.lexists(path) and not overwrites:
        raise InputError(f"--out: {out} exists. Give another name, or add --overwrite.")
    return path
