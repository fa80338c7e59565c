"""Build one HTML page with its plots inside it. Every piece of text is escaped here."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

COLOURS = ("#d9730d", "#2b6cb0", "#2f855a", "#805ad5", "#c53030", "#0b8793")
MEASURED_COLOUR = "#222222"
MUTED_COLOUR = "#8a8f98"

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2024; background: #fff; max-width: 64rem;
       margin: 0 auto; padding: 1rem 1rem 3rem }
h1 { overflow-wrap: anywhere } h2 { margin-top: 2.2rem } img { width: 100%; height: auto }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; white-space: nowrap }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #e0e2e6 }
td { white-space: nowrap } th:first-child, td:first-child { text-align: left; padding-left: 0 }
"""


def new_figure(rows: int = 1, columns: int = 1, *, height: float = 3.0) -> tuple[Figure, list[Any]]:
    """Return a figure as wide as the page, `height` inches a row, and its axes in reading order."""
    figure = Figure(figsize=(10, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(color="#eceef1")
        axis.set_axisbelow(True)
        axis.set_prop_cycle(color=COLOURS)
    return figure, axes


def heading(text: str) -> str:
    """Return a section's heading."""
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    """Return a paragraph."""
    return f"<p>{escape(text)}</p>"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table whose first column names the row."""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows)
    return f'<div class="table"><table><caption>{escape(title)}</caption><tr>{head}</tr>{body}</table></div>'


def plot(figure: Figure, description: str) -> str:
    """Return the figure as an embedded image."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'


def page(title: str, parts: Iterable[str]) -> str:
    """Return the document. `parts` come from this module's other functions."""
    head = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>"
    )
    return "\n".join([head, f"<body><h1>{escape(title)}</h1>", *parts, "</body></html>\n"])
