"""One bridge in a worker's care: its monitor, and what has yet to be stored and saved."""

from collections.abc import Iterable, Sequence

from spanwatch.bridges.bridge import Bridge
from spanwatch.errors import InputError, quote
from spanwatch.records.findings import Alarm, AnyTotals, Finding, Pulse, Rejected, Totals, gather
from spanwatch.records.packing import PackingError
from spanwatch.records.times import SECOND, nanoseconds
from spanwatch.stores.store import Store
from spanwatch.stream.log import Checkpoint, Entry
from spanwatch.stream.monitor import Monitor

# A longer time between two looks at the log was the log's or the worker's fault, not a sensor's.
_LONGEST_LOOK_NS = 3 * SECOND


class Watch:
    """`is_due` asks for a checkpoint. An alarm's change does so at once, to have it published."""

    def __init__(self, bridge: Bridge, state: bytes | None, now_ns: int) -> None:
        try:
            self.monitor = Monitor(bridge, state)
        except PackingError as error:
            raise InputError(
                f"The checkpoint of the bridge {quote(bridge.id)} cannot be read: {error}. "
                "Use the release that wrote it, or restore the log from a backup."
            ) from None
        self.is_due = False
        self._is_saved = True
        self._unwritten: list[Finding] = []
        self._provisional: list[Finding] = []
        self._news: list[Alarm] = []
        self._rejected: list[Rejected] = []
        self._told = dict(self.monitor.open_alarms)
        self._fed_ns = self._read_up_to_ns = now_ns
        self._listened_ns: int | None = None
        self._totals_at_pause: list[AnyTotals] | None = None

    def take(self, entries: Sequence[Entry], now_ns: int) -> list[Rejected]:
        was_unheard = self.monitor.newest_ns is None
        findings = self.monitor.process(entries, with_totals=False)
        self._is_saved, self._totals_at_pause, self._fed_ns = False, None, now_ns
        self._read_up_to_ns = entries[-1].arrived_ns or self._read_up_to_ns
        is_first_data = was_unheard and self.monitor.newest_ns is not None
        if self._note(findings) or is_first_data:
            self.report(now_ns)
        return [finding for finding in findings if isinstance(finding, Rejected)]

    def listen(self, caught_up_ns: int | None) -> bool:
        """Check for silent sensors and for a pause. True if there is something new to report."""
        if caught_up_ns is None or caught_up_ns == self._listened_ns:
            return False
        lapse_ns = max(0, caught_up_ns - (self._listened_ns or caught_up_ns) - _LONGEST_LOOK_NS)
        self._listened_ns = self._read_up_to_ns = caught_up_ns
        if findings := self.monitor.check_silence(caught_up_ns, lapse_ns):
            self._note(findings)
            self._is_saved = False
        is_paused = caught_up_ns - self._fed_ns > nanoseconds(self.monitor.bridge.recording.max_lag)
        if is_paused and self._totals_at_pause is None:
            self._totals_at_pause = list(_without_status(self.monitor.preview_end(learns=False)))
            return True
        return bool(findings)

    def lag_s(self, now_ns: int) -> float:
        return max(0.0, (now_ns - self._read_up_to_ns) / SECOND)

    def report(self, now_ns: int) -> None:
        """Give the totals and a sign of life. In a pause, they include the samples held back."""
        self._note(self.monitor.process([]))
        is_paused = self._totals_at_pause is not None
        pulse = Pulse(now_ns, self.monitor.newest_ns, self.lag_s(now_ns), is_paused)
        self._unwritten += [*(self._totals_at_pause or ()), pulse]
        self.is_due |= not self._is_saved

    def conclude(self) -> None:
        """Give the results as if the data ended here. Later data replaces what that adds."""
        self._provisional, self.is_due = self.monitor.preview_end(), True
        self._note(self.monitor.process([]))

    def settle(self, stored: Iterable[Alarm]) -> None:
        self._unwritten += self.monitor.settle(stored)

    def write_to(self, store: Store) -> None:
        if self._unwritten or self._provisional:
            store.write(self.monitor.bridge.id, gather(self._unwritten), self._provisional)
            self._unwritten, self._provisional = [], []

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.monitor.bridge.id, self.monitor.state(), self._news, self._rejected)

    def mark_saved(self) -> None:
        self.is_due, self._is_saved, self._news, self._rejected = False, True, [], []

    def _note(self, findings: Sequence[Finding]) -> bool:
        """True if an alarm has changed."""
        self._unwritten += findings
        known_news = len(self._news)
        for finding in findings:
            if isinstance(finding, Rejected):
                self._rejected.append(finding)
            elif isinstance(finding, Alarm):
                told = self._told.get(finding.id)
                if not told or told.level != finding.level or finding.cleared_ns is not None:
                    self._news.append(finding)
        self._told = dict(self.monitor.open_alarms)
        self.is_due |= bool(self._news) or len(self._rejected) >= 100
        return len(self._news) > known_news


def _without_status(findings: Iterable[Finding]) -> Iterable[AnyTotals]:
    """A sensor that has not varied yet has failed if the data ends, but not if it pauses."""
    for each in findings:
        if isinstance(each, Totals):
            yield Totals(each.sensor, {k: v for k, v in each.values.items() if k != "status"})
        elif isinstance(each, AnyTotals):
            yield each
