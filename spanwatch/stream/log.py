"""What the monitor loop needs of a log: ordered records for each bridge, and checkpoints."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

from spanwatch.records.inputs import Record


@dataclass(frozen=True)
class Batch:
    """The next records of one bridge, each with its offset. Offsets only ever grow."""

    bridge: str
    records: list[tuple[int, bytes]]


class Log(Protocol):
    def append(self, records: Iterable[Record]) -> None:
        """Add records, each to its bridge's order. They are durable once this returns."""

    def batches(self, bridges: Collection[str]) -> Iterator[Batch]:
        """The records after each bridge's checkpoint, until none is waiting."""

    def checkpoint(self, batch: Batch, state: bytes) -> None:
        """Save the state after a batch together with the batch's end, both or neither."""

    def last_state(self, bridge: str) -> bytes | None:
        """The state of the bridge's newest checkpoint."""
