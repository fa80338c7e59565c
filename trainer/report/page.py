"""Build one HTML page with its plots inside it. Every piece of text is escaped here."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

PALETTE = {
    "page": "#f5f4f0",
    "card": "#fff",
    "rule": "#e6e4dd",
    "text": "#1b2333",
    "quiet": "#626b7b",
    "sun": "#e88c05",
    "sky": "#2f66d0",
    "good": "#17794a",
    "warn": "#a35a00",
    "bad": "#c22f2f",
}
"""The status page's light colours, by their names there. The plots are images, so there is no dark set."""
COLOURS = (PALETTE["sky"], PALETTE["good"], "#805ad5", PALETTE["bad"], "#0b8793", PALETTE["text"])
"""The colours of the methods' forecasts, in the order of the methods."""
MEASURED_COLOUR = PALETTE["sun"]
MUTED_COLOUR = PALETTE["quiet"]

_STYLE = (
    f"""
:root {{ {" ".join(f"--{name}: {colour};" for name, colour in PALETTE.items())} }}
"""
    + """
body { font: 15px/1.45 system-ui, "Segoe UI", Roboto, sans-serif; color: var(--text); background: var(--page);
       max-width: 64rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: break-word }
h1 { font-size: 22px; overflow-wrap: anywhere } h2 { font-size: 17px; margin: 2rem 0 .5rem }
img, .table, .verdict { box-sizing: border-box; width: 100%; margin: .8rem 0; padding: 14px 18px;
                        border: 1px solid var(--rule); border-radius: 16px; background: var(--card) }
.verdict { border-left: 4px solid var(--warn) } .verdict.good { border-left-color: var(--good) }
.verdict p { margin: 0; font-size: 19px; font-weight: 600 }
.verdict ul { margin: .5rem 0 0; padding-left: 1.2rem }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
h3 { margin: 0 0 .3rem; font-size: 15px; position: sticky; left: 0 }
th { color: var(--quiet); font-weight: 500 }
th, td { padding: .25rem .55rem; text-align: right } td { border-top: 1px solid var(--rule) }
td { white-space: nowrap } th:first-child, td:first-child { text-align: left; padding-left: 0 }
"""
)


def new_figure(rows: int = 1, columns: int = 1, *, height: float = 3.0) -> tuple[Figure, list[Any]]:
    """Return a figure as wide as the page, `height` inches a row, and its axes in reading order."""
    figure = Figure(figsize=(10, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.spines[["left", "bottom"]].set_color(PALETTE["rule"])
        axis.tick_params(color=PALETTE["rule"], labelcolor=MUTED_COLOUR)
        axis.grid(color=PALETTE["rule"])
        axis.set_axisbelow(True)
        axis.set_prop_cycle(color=COLOURS)
    return figure, axes


def heading(text: str) -> str:
    """Return a section's heading."""
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    """Return a paragraph."""
    return f"<p>{escape(text)}</p>"


def verdict_box(opening: str, points: Iterable[str], *, is_good: bool) -> str:
    """Return a box with a conclusion in bold, above a list of supporting points."""
    items = "".join(f"<li>{escape(point)}</li>" for point in points)
    classes = "verdict good" if is_good else "verdict"
    return f'<div class="{classes}"><p>{escape(opening)}</p><ul>{items}</ul></div>'


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table whose first column names the row."""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows)
    return f'<div class="table"><h3>{escape(title)}</h3><table><tr>{head}</tr>{body}</table></div>'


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
