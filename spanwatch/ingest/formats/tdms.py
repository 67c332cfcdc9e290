"""To be written."""

from spanwatch.bridges.files import Files
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.table import Table


def is_one(head: bytes, origin: Origin) -> bool:
    return False


def tables(origin: Origin, settings: Files) -> list[Table]:
    raise NotImplementedError
