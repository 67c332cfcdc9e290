"""Files as live data: a date for those that have none, and none that lies in the future."""

import time
from collections.abc import Callable, Iterable, Sequence

from spanwatch.ingest.files import FileLogging
from spanwatch.ingest.messages import SET_THE_CLOCK, check_not_ahead
from spanwatch.ingest.survey import survey
from spanwatch.ingest.weaving import MappedFile
from spanwatch.records.inputs import Block, Record
from spanwatch.records.ledger import Ledger
from spanwatch.records.times import nanoseconds
from spanwatch.records.wire import in_sizes


def guess_starts(files: Sequence[MappedFile]) -> list[int | None]:
    """When each file without dates began, if it ended when it was last written to.

    Files that were copied together were all written at once, so none may run into the next.
    """
    starts: list[int | None] = []
    limit_ns = time.time_ns()
    for mapped in reversed(files):
        if not (table := mapped.table).is_dated:
            end_ns = min(mapped.origin.path.stat().st_mtime_ns, limit_ns)
            limit_ns = round(end_ns, -6) - nanoseconds(survey(table).duration_s)
        starts.append(None if table.is_dated else limit_ns)
    return starts[::-1]


def live_logging(
    ledger: Ledger,
    mapped: MappedFile,
    zero_ns: int | None,
    guessed_ns: int | None,
    ahead: Callable[[Block], Iterable[Record]] = lambda block: (),
) -> FileLogging:
    """With a guessed start, a file that begins about where the last one ended follows it."""
    recording = mapped.bridge.recording
    if guessed_ns is not None:
        before = ledger.newest_file(mapped.bridge.id)
        slack_s = recording.max_lag if recording.triggered else 60.0
        if not before or guessed_ns > before.end_ns + nanoseconds(slack_s):
            zero_ns = guessed_ns - mapped.table.start_ns
    subject, fix = mapped.table.name, SET_THE_CLOCK
    if not mapped.table.is_dated:
        subject += ", placed after the data before it,"
        fix = "Send it once that time has come, or send all such files in one command."

    def check(end_ns: int) -> None:
        check_not_ahead(mapped.bridge, end_ns, subject, fix)

    return FileLogging(ledger, mapped, zero_ns, in_sizes, check, ahead)
