"""A sweep as one page that needs no network."""

from plotly import graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from spanwatch.dashboards.plot_page import INK, RED, plain, plot_page
from spanwatch.railway.survey import Json
from spanwatch.railway.sweep import KMH, Sweep


def sweep_page(name: str, result: Json, swept: Sweep) -> str:
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.65, 0.35], vertical_spacing=0.04)
    for row, train in enumerate(swept.trains):
        colour = qualitative.D3[row % len(qualitative.D3)]
        look = {"name": plain(train.name), "legendgroup": str(row), "marker_color": colour}
        mode, speeds = "lines" if len(swept.speeds) > 1 else "markers", swept.speeds / KMH
        figure.add_trace(go.Scatter(x=speeds, y=swept.shaking[row], mode=mode, **look), 1, 1)
        look["showlegend"], sags = False, 1e3 * swept.deflections[row].max(axis=1)
        figure.add_trace(go.Scatter(x=speeds, y=sags, mode=mode, **look), 2, 1)
        own = [each for each in result["resonances"] if each["train"] == train.name]
        x, y = ([each[key] for each in own] for key in ("speed_kmh", "acceleration_m_s2"))
        figure.add_trace(
            go.Scatter(x=x, y=y, mode="markers", marker_symbol="diamond", **look), 1, 1
        )
    _mark(figure, result)
    figure.update_layout(template="plotly_white", height=760, margin={"t": 30, "b": 50})
    figure.update_yaxes(title="Deck acceleration, m/s²", rangemode="tozero", row=1)
    figure.update_yaxes(title="Deflection, mm", rangemode="tozero", row=2)
    figure.update_xaxes(title="Speed, km/h", row=2)
    safe = result["safe_speed_kmh"]
    verdict = f"Safe speed: {safe:g} km/h." if safe else "No safe speed was found."
    lead = f"{verdict} Shaded speeds exceed a limit, and diamonds mark resonances."
    return plot_page(name, lead, figure, result["notes"])


def _mark(figure: go.Figure, result: Json) -> None:
    for band in result["avoid"]:
        edges = band["from_kmh"], band["to_kmh"]
        figure.add_vrect(*edges, fillcolor=RED, opacity=0.07, line_width=0, layer="below")
    limits = result["acceleration_limit_m_s2"], result["worst"]["deflection_limit_mm"]
    for row, limit in enumerate(limits, 1):
        if limit:
            label = {"annotation_text": f"limit {limit:.3g}", "annotation_position": "top left"}
            figure.add_hline(
                limit, row=row, line={"color": RED, "dash": "dash", "width": 1}, **label
            )
    for key in ("safe_speed_kmh", "line_speed_kmh"):
        if result[key]:
            label = {"annotation_text": key.removesuffix("_kmh").replace("_", " ")}
            label["annotation_position"] = "top left" if key.startswith("safe") else "top right"
            figure.add_vline(result[key], row=1, line={"color": INK, "dash": "dot"}, **label)
