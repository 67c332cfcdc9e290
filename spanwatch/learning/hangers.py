"""Each hanger's force, from its frequency."""

from collections.abc import Mapping
from typing import Any

from spanwatch.records.condition import Estimate
from spanwatch.twin.twin import Twin


def hanger_forces(twin: Twin, frequencies: Mapping[str, Estimate]) -> list[dict[str, Any]]:
    """For the sensors on hangers among `frequencies`, which are first frequencies by sensor."""
    return []
