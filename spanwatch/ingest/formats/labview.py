"""What LabVIEW's two formats, TDMS and LVM, have in common."""

from spanwatch.errors import setting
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
