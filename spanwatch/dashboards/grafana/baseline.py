"""The panels of the baseline and the updated twin."""

from spanwatch.dashboards.grafana.queries import BRIDGE, NOW, QUIET, Json, latest, sparse, target
from spanwatch.dashboards.grafana.widgets import (
    control_chart,
    deck_plot,
    frequency_plot,
    history,
    table,
)
from spanwatch.dashboards.panels import CONTROL_PANELS, LEARNING_PANELS
from spanwatch.stores.influx.learning import DECK_ROWS, FREQUENCY_ROWS

_LATELY = f"{BRIDGE} AND time > now() - 3d"


def baseline_panels() -> list[Json]:
    columns = {"status": "Status", "note": "Note", "diagnosis": "Diagnosis", "days": "Days learned"}
    columns |= {"coldest_c": "From, °C", "warmest_c": "To, °C", "reviewed": "Reviewed"}
    state = latest("baseline", columns, f"{BRIDGE} AND {NOW}", by="bridge")
    columns = {"status": "Status", "change": "Last day's change", "limit": "Limit", "unit": "Unit"}
    readings = latest("reading", columns | {"per_kelvin": "For each kelvin"}, _LATELY)
    columns = {"frequency_hz": "Frequency, Hz", "low_kn": "From, kN", "high_kn": "To, kN"}
    hangers = latest("hanger", columns | {"permanent_kn": "By the twin, kN"}, _LATELY)
    frequencies = target(
        'SELECT "temperature_c" AS "°C", "learned_hz" AS "baseline", "later_hz" AS "other days" '
        f'FROM "frequency_plot" WHERE {BRIDGE} ORDER BY time DESC LIMIT {FREQUENCY_ROWS}',
        is_table=True,
    )
    deck = target(
        'SELECT "position_m" AS "m", "share", "low" AS "2.5 %", "high" AS "97.5 %" '
        f'FROM "stiffness_plot" WHERE {BRIDGE} ORDER BY time DESC LIMIT {DECK_ROWS}',
        is_table=True,
    )
    return [
        table("Baseline", state, f"there is not yet an hour of data, or {QUIET}"),
        table("Readings against their baseline", readings, "none was reviewed for three days."),
        *(
            (control_chart if each in CONTROL_PANELS else history)(
                each.title, each.unit, sparse(each)
            )
            for each in LEARNING_PANELS
        ),
        frequency_plot("Frequency against temperature", frequencies, "The lowest one, by the day."),
        deck_plot("Stiffness along the deck", deck, "As a share of the bridge file's."),
        table(
            "Hanger forces from their frequencies", hangers, "no hanger's frequency is measured."
        ),
    ]
