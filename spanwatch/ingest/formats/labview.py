"""What LabVIEW's two formats, TDMS and LVM, have in common."""

import re

from spanwatch.bridges.units import is_unit, measures
from spanwatch.errors import setting
from spanwatch.ingest.table import Column
from spanwatch.ingest.text.header import TIME_NAME, column_of
from spanwatch.records.times import SECOND

# 1904-01-01 UTC, from which LabVIEW counts.
EPOCH_S = -2_082_844_800
# A computer's stamps on successive blocks of samples jitter by this much.
JITTER_NS = SECOND // 20

CLOCK_RESET = "Its clock goes back. The samples from there follow on without a gap."
DEFAULT_RATE = (
    "It states 1 Hz, which LabVIEW also does when it knows no rate. "
    f"If that is wrong, give {setting('rate', '100 Hz')}."
)


def channel_column(position: int, name: str, unit: str) -> Column:
    """Brackets stay in the name unless they hold a unit, since LabVIEW adds "(Filtered)"."""
    bare = column_of(position, name, "")
    if bare.unit and is_unit(bare.unit):
        return Column(position, bare.name, unit or bare.unit, name)
    return Column(position, name or None, unit or None, name or None)


def is_time(column: Column) -> bool:
    """By its name, which LabVIEW may number, and its unit."""
    named = TIME_NAME.fullmatch(re.sub(r"(?i)^(time)(?:[ _]?\d+|\*)$", r"\1", column.label))
    return bool(named and (measures(column.unit, "s") if column.unit else not named["weak"]))
