"""One figure as a page that needs no network."""

import html
import re
from collections.abc import Sequence

from plotly import graph_objects as go

RED, INK = "#b3261e", "#1b2430"
# Plotly would add a button that uploads the chart to its own servers.
_TOOLBAR = {"displaylogo": False, "showSendToCloud": False}
_PAGE = """<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><title>{name}</title><link rel="icon" href="data:,"></head>
<body style="margin: 20px; font: 14px system-ui, sans-serif; color: #1b2430">
<h1 style="font-size: 21px">{name}</h1>
<p>{lead}</p>
{plot}
<p>{notes}</p>
</body>
</html>
"""


def plot_page(name: str, lead: str, figure: go.Figure, notes: Sequence[str]) -> str:
    return _PAGE.format(
        name=html.escape(name),
        lead=html.escape(lead),
        plot=figure.to_html(full_html=False, div_id="plot", config=_TOOLBAR),
        notes=html.escape(" ".join(notes)),
    )


def plain(text: str) -> str:
    """A user's text for a figure. Plotly reads tags and templates in its labels."""
    return re.sub(r"[&<>%{}]", lambda mark: f"&#{ord(mark[0])};", text)
