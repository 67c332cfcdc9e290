"""The loop that guards the data: read, process, write the findings, then save the state."""

from collections.abc import Iterator, Sequence

from spanwatch.bridges.loading import BridgeFile
from spanwatch.errors import InputError, quote
from spanwatch.records.packing import PackingError
from spanwatch.stores.store import Store
from spanwatch.stream.log import Batch, Log
from spanwatch.stream.monitor import Monitor


class Worker:
    """After a crash, the records since the last checkpoint come again and change nothing."""

    def __init__(self, files: Sequence[BridgeFile], log: Log, store: Store) -> None:
        self._log, self._store = log, store
        self._monitors = {file.bridge.id: _resume(file, log) for file in files}
        for file in files:
            store.describe(file)
            self._monitors[file.bridge.id].adopt(store.open_alarms(file.bridge.id))

    def drain(self) -> Iterator[Batch]:
        """Work through all that is waiting, and give each batch once it is safe."""
        for batch in self._log.batches(self._monitors):
            monitor = self._monitors[batch.bridge]
            self._store.write(batch.bridge, monitor.process(batch.records))
            self._log.checkpoint(batch, monitor.state())
            yield batch

    def check_silence(self, now_ns: int) -> None:
        for bridge, monitor in self._monitors.items():
            if findings := monitor.check_silence(now_ns):
                self._store.write(bridge, findings)
                self._log.checkpoint(Batch(bridge, []), monitor.state())

    def conclude(self) -> None:
        """Store the results as if the data ended here. Later data replaces what that adds."""
        for bridge, monitor in self._monitors.items():
            self._store.write(bridge, monitor.process([]), provisional=monitor.preview_end())
            self._log.checkpoint(Batch(bridge, []), monitor.state())


def _resume(file: BridgeFile, log: Log) -> Monitor:
    try:
        return Monitor(file.bridge, log.last_state(file.bridge.id))
    except PackingError as error:
        raise InputError(
            f"The checkpoint of the bridge {quote(file.bridge.id)} cannot be read: {error}. "
            "Use the release that wrote it, or restore the store from a backup."
        ) from None
