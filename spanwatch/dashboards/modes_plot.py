"""A stabilisation diagram, with the spectrum above it and the shapes below."""

from collections.abc import Sequence

import numpy as np
from plotly import graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from spanwatch.dashboards.plot_page import INK, plain, plot_page
from spanwatch.errors import counted
from spanwatch.models.arrays import Floats
from spanwatch.models.modal.identification import Identification

_GREY = "#aab2bd"
_SHAPES_SHOWN = 6
_TICKS_HZ = [first * 10.0**power for power in range(-4, 6) for first in (1, 2, 3, 5, 7)]
_POLE = "%{x:.4g} Hz at order %{y}"


def modes_page(
    name: str,
    channels: Sequence[str],
    found: Identification,
    spectrum: tuple[Floats, Floats],
    notes: Sequence[str],
) -> str:
    heights = [0.25, 0.5, 0.25] if found.modes and len(channels) > 1 else [0.3, 0.7]
    figure = make_subplots(len(heights), 1, row_heights=heights, vertical_spacing=0.07)
    line = {"color": INK, "width": 1}
    figure.add_trace(go.Scatter(x=spectrum[0], y=spectrum[1], line=line, name="spectrum"), 1, 1)
    _add_poles(figure, found)
    for at, mode in enumerate(found.modes):
        colour = qualitative.D3[at % len(qualitative.D3)]
        label = f"{mode.frequency_hz:.4g} Hz, damping {100 * mode.damping_ratio:.2f} %"
        look = {"name": label, "legendgroup": str(at), "marker_color": colour}
        poles = {"x": mode.poles_hz, "y": mode.orders, "hovertemplate": _POLE}
        figure.add_trace(go.Scatter(**poles, mode="markers", marker_size=8, **look), 2, 1)
        _add_line(figure, mode.frequency_hz, {"color": colour, "width": 1})
        if len(heights) > 2:
            width = 2 if at < _SHAPES_SHOWN else 0.5
            shape = {"y": mode.shape, "mode": "lines+markers", "line_width": width}
            figure.add_trace(go.Scatter(**shape, showlegend=False, **look), 3, 1)
    for tone_hz in found.tones_hz:
        _add_line(figure, tone_hz, {"color": _GREY, "dash": "dot"})

    band = np.log10([found.lowest_hz, found.highest_hz])
    figure.update_layout(template="plotly_white", height=860, margin={"t": 30, "b": 50})
    for row in (1, 2):
        figure.update_xaxes(type="log", range=band, tickvals=_TICKS_HZ, tickformat="~g", row=row)
    figure.update_xaxes(title="Frequency, Hz", title_standoff=2, matches="x", row=2)
    figure.update_xaxes(tickvals=np.arange(len(channels)), ticktext=[*map(plain, channels)], row=3)
    for row, title in enumerate(("Spectrum, dB", "Model order", "Shape"), 1):
        figure.update_yaxes(title=title, row=row)
    lead = (
        f"{counted(len(found.modes), 'mode')}. A mode is a column of poles that stay put as the "
        "model's order grows. Grey poles were rejected, and each band has its own orders."
    )
    return plot_page(name, lead, figure, notes)


def _add_poles(figure: go.Figure, found: Identification) -> None:
    poles = np.vstack(
        [
            band.poles[(band.poles[:, 1] >= band.lowest_hz) & (band.poles[:, 1] <= band.highest_hz)]
            for band in found.bands
        ]
    )
    trace = go.Scatter(
        x=poles[:, 1],
        y=poles[:, 0],
        customdata=100 * poles[:, 2],
        hovertemplate=_POLE + ", damping %{customdata:.2f} %",
        mode="markers",
        marker={"color": _GREY, "size": 4},
        name="other poles",
    )
    figure.add_trace(trace, 2, 1)


def _add_line(figure: go.Figure, frequency_hz: float, line: dict[str, object]) -> None:
    for row in (1, 2):
        figure.add_vline(frequency_hz, row=row, line=line, opacity=0.5, layer="below")
