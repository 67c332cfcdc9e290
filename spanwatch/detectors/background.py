"""Work that runs beside the monitor, so that it holds up no limit's alarm."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

_Result = TypeVar("_Result")
_THREAD = ThreadPoolExecutor(1, "background")


class Job(Generic[_Result]):
    """Its owner dates the result by the data, so that it does not matter when it comes."""

    def __init__(self, work: Callable[[], _Result]) -> None:
        self._work, self._future = work, _THREAD.submit(work)

    @property
    def is_done(self) -> bool:
        return self._future.done()

    def result(self) -> _Result:
        """Work that still waits behind other bridges' is done here and now. Call this once."""
        return self._work() if self._future.cancel() else self._future.result()
