"""What the monitor loop needs of a store."""

from collections.abc import Sequence
from typing import Protocol

from spanwatch.bridges.loading import BridgeFile
from spanwatch.records.findings import Alarm, Finding


class Store(Protocol):
    def describe(self, file: BridgeFile) -> None:
        """Keep the bridge file that the findings from now on rest on."""

    def open_alarms(self, bridge: str) -> list[Alarm]:
        """The alarms that are neither cleared nor provisional."""

    def write(
        self, bridge: str, findings: Sequence[Finding], provisional: Sequence[Finding] = ()
    ) -> None:
        """Keep findings durably. Writing the same ones again must change nothing.

        `provisional` findings hold only if no more data comes. The next write takes them back.
        """
