"""Forecasts as CSV and as a table for the terminal."""

import csv
from collections.abc import Iterable
from datetime import datetime, timedelta, tzinfo
from typing import TextIO

from edge.config import Site
from edge.forecasting.forecast import Forecast
from edge.times import SLOT_S, day_span, iso, local_date

_BAR_WIDTH = 30


def write_forecasts(file: TextIO, forecasts: Iterable[Forecast], zone: tzinfo) -> None:
    """Write `issued,start,power_w,p10_w,p90_w`."""
    writer = csv.DictWriter(file, ["issued", "start", "power_w", "p10_w", "p90_w"], lineterminator="\n")
    writer.writeheader()
    for forecast in forecasts:
        issued = {"issued": iso(forecast.issued_s, zone)}
        writer.writerows(issued | slot for slot in forecast.slots(zone))


def forecast_table(forecast: Forecast, site: Site) -> str:
    """Return each local day's total and its daylight slots."""
    lines = [f"{site.name}: {forecast.method}, issued {iso(forecast.issued_s, site.zone)}"]
    day = local_date(forecast.start_s, site.zone)
    while (span := day_span(day, site.zone))[0] < forecast.end_s:
        start_s, end_s = max(span[0], forecast.start_s), min(span[1], forecast.end_s)
        rows = [_row(forecast, site, time_s) for time_s in range(start_s, end_s, SLOT_S)]
        part = f" from {_clock(start_s, site)}" * (start_s > span[0]) + f" until {_clock(end_s, site)}" * (
            end_s < span[1]
        )
        kwh, p10, p90 = forecast.energy(start_s, end_s)
        lines += ["", f"{day:%a %Y-%m-%d}{part}: {kwh:,.1f} kWh (P10 {p10:,.1f}, P90 {p90:,.1f})"]
        if any(rows):
            lines += [f"  start {'power W':>10} {'P10 W':>10} {'P90 W':>10}", *filter(None, rows)]
        day += timedelta(days=1)
    return "\n".join(lines)


def _row(forecast: Forecast, site: Site, start_s: int) -> str:
    slot = (start_s - forecast.start_s) // SLOT_S
    power_w, p10_w, p90_w = forecast.power_w[slot], forecast.p10_w[slot], forecast.p90_w[slot]
    if not p90_w:
        return ""
    bar = "#" * round(_BAR_WIDTH * power_w / site.capacity_w)
    return f"  {_clock(start_s, site)} {power_w:10,.0f} {p10_w:10,.0f} {p90_w:10,.0f}  {bar}".rstrip()


def _clock(time_s: int, site: Site) -> str:
    return f"{datetime.fromtimestamp(time_s, site.zone):%H:%M}"
