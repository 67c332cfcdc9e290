"""To be written."""

from spanwatch.bridges.files import Files
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Table
from spanwatch.ingest.text.source import Lines


def is_one(head: bytes, origin: Origin) -> bool:
    return False


def tables(origin: Origin, settings: Files) -> list[Table]:
    raise NotImplementedError


def sheet_lines(origin: Origin, settings: Files) -> list[Lines]:
    """Each sheet, or the one asked for, as comma-separated text with a line for a row."""
    raise NotImplementedError
