"""A passage's weight as fields of its point."""

import json
from typing import Any

# A chart of these must not show a doubtful weight as a good one.
_MEASURED = ("gross_kn", "axle_loads_kn", "axle_spacings_m", "speed_m_s")


def weight_fields(weighed: dict[str, Any] | None) -> dict[str, Any]:
    fields = {}
    for key, value in (weighed or {}).items():
        is_doubtful = key in _MEASURED and weighed and not weighed["trusted"]
        name = f"doubtful_{key}" if is_doubtful else key
        fields[name] = json.dumps(value) if isinstance(value, list) else value
    return fields
