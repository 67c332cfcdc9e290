"""State that compiled loops work on in place, and that outlives changes to the bridge file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwatch.bridges.sensors import Sensor

Fields = Sequence[tuple[str, str, object]]


def sensor_key(sensor: Sensor) -> str:
    """What a sensor's state is saved under. Under another kind, an id is another sensor."""
    return f"{sensor.kind}:{sensor.id}"


def new_rows(fields: Fields, count: int) -> NDArray[np.void]:
    """Rows with each of the `fields`, a name and a type, set to its first value."""
    rows = np.zeros(count, np.dtype([(name, dtype) for name, dtype, _ in fields], align=True))
    for name, _, first in fields:
        rows[name] = first
    return rows


class StateTable:
    """A row for each key. It is saved by key and by field name, so both can come and go.

    The rows of keys that have left the bridge file are carried along, in case they return.
    """

    def __init__(self, keys: Sequence[str], fields: Fields) -> None:
        self.rows: Any = new_rows(fields, len(keys))
        self._fields = fields
        self._keys = list(keys)
        self._retired = new_rows(fields, 0)

    def state(self) -> dict[str, Any]:
        rows = np.concatenate([self.rows, self._retired]) if len(self._retired) else self.rows
        return {"keys": self._keys, "fields": {name: rows[name] for name, _, _ in self._fields}}

    def restore(self, state: dict[str, Any], *, keeps_retired: bool = True) -> None:
        current = self._keys[: len(self.rows)]
        self._keys = list(dict.fromkeys(current + state["keys"]))
        places = {key: place for place, key in enumerate(self._keys)}
        rows = new_rows(self._fields, len(places))
        for name, _, _ in self._fields:
            if name in state["fields"]:
                rows[name][[places[key] for key in state["keys"]]] = state["fields"][name]
        self.rows, self._retired = rows[: len(current)].copy(), rows[len(current) :]
        if not keeps_retired:
            self._keys, self._retired = current, rows[:0]
