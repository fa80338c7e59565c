"""The demo's terminal charts. They can be read without colour, and fit 80 columns."""

import textwrap
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from functools import partial
from typing import Any, NamedTuple

import click
import numpy as np

from trainer.demo.subscriber import Day

ROWS = 7
FIRST_HOUR, LAST_HOUR = 5, 21
_WIDTH = 2 * (LAST_HOUR - FIRST_HOUR)
_WEEK_WIDTH = 24
_PLAN_SLOTS, _PLAN_ROWS = 66, 4
_GUTTER = 8
_BETWEEN = "   "
_SUN, _FORECAST = 214, 39


class Glyphs(NamedTuple):
    """The characters of a chart."""

    bars: str
    """Nine heights, from empty to full."""
    band: str
    side: str
    corner: str
    four_hours: str


BLOCKS = Glyphs(" ▁▂▃▄▅▆▇█", "░", "│", "└", "──┬─────")
ASCII = Glyphs(" ___====@", ":", "|", "+", "--+-----")


def glyphs_for(encoding: str | None) -> Glyphs:
    """Return block characters if the terminal can show them."""
    try:
        "".join(BLOCKS).encode(encoding or "ascii")
    except UnicodeEncodeError:
        return ASCII
    return BLOCKS


def legend(glyphs: Glyphs) -> str:
    """Return the key to the charts."""
    full = glyphs.bars[-1]
    return (
        f"Left, the forecast received at midnight: {click.style(full, fg=_FORECAST)} expected, "
        f"{click.style(glyphs.band, fg=_FORECAST)} up to P90.\n"
        f"Right, what the roof then produced: {click.style(full, fg=_SUN)} from the power messages."
    )


def chart(day: Day, capacity_w: float, glyphs: Glyphs) -> str:
    """Return one day's daylight hours, forecast beside measured, on one scale."""
    row_w = np.ceil(capacity_w / ROWS / 100) * 100
    series = np.array([day.forecast_w, day.p90_w, day.measured_w])
    heights = np.nan_to_num(series[:, 2 * FIRST_HOUR : 2 * LAST_HOUR]) / row_w
    total = day.forecast
    title = f"forecast {total.kwh:.1f} kWh ({total.p10_kwh:.1f} to {total.p90_kwh:.1f})"
    lines = [
        click.style(f"{day.day:%A %d %B %Y}", bold=True),
        _row(
            "",
            " ",
            click.style(title.ljust(_WIDTH), fg=_FORECAST),
            click.style(f"produced {day.measured_kwh:.1f} kWh", fg=_SUN),
        ),
    ]
    for row in reversed(range(ROWS)):
        forecast, p90, measured = heights - row
        left = click.style("".join(map(partial(_banded_bar, glyphs), forecast, p90)), fg=_FORECAST)
        right = click.style("".join(_bar(glyphs, height) for height in measured).rstrip(), fg=_SUN)
        lines.append(_row(f"{(row + 1) * row_w / 1000:.1f} kW " if row % 2 else "", glyphs.side, left, right))
    hours = range(FIRST_HOUR + 1, LAST_HOUR, 4)
    axis, labels = glyphs.four_hours * len(hours), "".join(f"{hour:02}:00   " for hour in hours)
    return "\n".join([*lines, _row("", glyphs.corner, axis, axis), _row("", " ", labels, labels).rstrip()])


def _row(label: str, edge: str, left: str, right: str) -> str:
    return f"{label:>{_GUTTER}}{edge}{left}{_BETWEEN}{edge}{right}"


def _bar(glyphs: Glyphs, height: float) -> str:
    """Return the part of a bar in one row. `height` is in rows, from the bottom of that one."""
    return glyphs.bars[min(max(round(8 * height), 0), 8)]


def _banded_bar(glyphs: Glyphs, height: float, band_top: float) -> str:
    return glyphs.band if height < 0.25 and band_top > 0.5 else _bar(glyphs, height)


def summary(days: Sequence[Day]) -> str:
    """Return how these days went. So few of them illustrate the forecast, and do not measure it."""
    forecast_w, p10_w, p90_w, measured_w = (
        np.concatenate([getattr(day, name) for day in days])
        for name in ("forecast_w", "p10_w", "p90_w", "measured_w")
    )
    lit = (forecast_w > 0) & np.isfinite(measured_w)
    inside = ((p10_w <= measured_w) & (measured_w <= p90_w))[lit].mean()
    return (
        f"Forecast {sum(day.forecast.kwh for day in days):.1f} kWh in all; "
        f"the roof produced {sum(day.measured_kwh for day in days):.1f} kWh.\n"
        f"A daylight half hour was off by {np.abs(forecast_w - measured_w)[lit].mean():.0f} W on average; "
        f"{inside:.0%} fell within P10 to P90."
    )


def week(days: Sequence[Mapping[str, Any]], glyphs: Glyphs) -> str:
    """Return the `week` topic's days as bars: the expected energy, and the band up to P90."""
    cell_kwh = max(day["p90_kwh"] for day in days) / _WEEK_WIDTH or 1.0
    lines = [click.style("The week ahead", bold=True)]
    for day in days:
        expected, top = (round(day[key] / cell_kwh) for key in ("kwh", "p90_kwh"))
        bar = (glyphs.bars[-1] * expected).ljust(top, glyphs.band).ljust(_WEEK_WIDTH)
        total = "{kwh:4.1f} kWh ({p10_kwh:4.1f} to {p90_kwh:4.1f})".format_map(day)
        name, usual = (
            f"{date.fromisoformat(day['date']):%a %d}",
            "  the season's usual" if day["usual"] else "",
        )
        lines.append(f"  {name} {click.style(bar, fg=_FORECAST)} {total}{usual}")
    return "\n".join([*lines, "With a weather forecast, the later days follow it."])


def plan(payload: Mapping[str, Any], glyphs: Glyphs) -> str:
    """Return the `plan` topic: the battery's expected charge with its band up to P90, and the advice."""
    rows = payload["outlook"][:_PLAN_SLOTS]
    times = [datetime.fromisoformat(row["time"]) for row in rows]
    heights = np.array([[row["charge_pct"], row["p90_pct"]] for row in rows]).T * _PLAN_ROWS / 100
    lines = [click.style(f"What to do, as of {times[0]:%A %H:%M}", bold=True) + ", and the battery's outlook"]
    for row in reversed(range(_PLAN_ROWS)):
        bars = "".join(map(partial(_banded_bar, glyphs), *(heights - row))).rstrip()
        level = f"{100 * (row + 1) // _PLAN_ROWS} % " if row % 2 else ""
        lines.append(f"{level:>{_GUTTER}}{glyphs.side}{click.style(bars, fg=_FORECAST)}")
    labels = ""
    for column, time in enumerate(times):
        if not time.minute and time.hour % 6 == 0:
            labels = f"{labels:{column}}{time:%H:%M}"
    lines.append(" " * (_GUTTER + 1) + labels)
    sentences = [*payload["advice"], *(appliance["advice"] for appliance in payload["appliances"])]
    return "\n".join([*lines, *(textwrap.fill(text, 80, subsequent_indent="  ") for text in sentences)])
