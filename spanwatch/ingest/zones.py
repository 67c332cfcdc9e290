"""Local times into UTC."""

import numpy as np
from numpy.typing import NDArray


def to_utc(local_ns: NDArray[np.int64], zone: str | None) -> NDArray[np.int64]:
    """Wall-clock times in the order of their rows. Without a zone they are UTC already."""
    if not zone:
        return local_ns
    import pandas as pd

    moments = pd.DatetimeIndex(local_ns.view("M8[ns]"))
    is_summer = np.ones(len(moments), bool)
    return np.asarray(moments.tz_localize(zone, is_summer, "shift_forward").asi8)


def moment_to_utc(local_ns: int, zone: str | None) -> int:
    """One wall-clock time, such as the start that a file's header gives."""
    return int(to_utc(np.array([local_ns], np.int64), zone)[0])
