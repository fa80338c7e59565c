"""Forecasts as CSV, as JSON and as a table for the terminal."""

import functools
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from typing import Any, TextIO

import numpy as np

from edge.config import Site
from edge.forecast import Forecast
from edge.series import Floats
from edge.times import day_span, iso
from trainer.issuing import local_days

_BAR_WIDTH = 30
"""Characters in the table's bar at full capacity."""
_ALWAYS = (10, 90)
"""The quantiles that every output has, in %."""


def write_forecasts(
    file: TextIO, forecasts: Iterable[Forecast], zone: tzinfo, percents: Sequence[int] = ()
) -> None:
    """Write `issued,start,power_w,p10_w,p90_w`, and a column such as `p05_w` for each further quantile."""
    names = _names(percents)
    file.write(f"issued,start,{','.join(names)}\n")
    # Formatting a row in one step, and reusing the text of an all-zero row, is several times quicker
    # than the `csv` module.
    cells = ",%.1f" * len(names) + "\n"
    night = cells % ((0,) * len(names))
    stamp = functools.cache(lambda time_s: iso(time_s, zone))
    for forecast in forecasts:
        watts = _watts(forecast, percents)
        is_lit = np.count_nonzero(watts, axis=1) > 0
        lit = iter(watts[is_lit].tolist())
        issued, starts_s = stamp(forecast.issued_s), range(forecast.start_s, forecast.end_s, forecast.step_s)
        file.writelines(
            f"{issued},{stamp(start_s)}{cells % tuple(next(lit)) if has_light else night}"
            for start_s, has_light in zip(starts_s, is_lit.tolist(), strict=True)
        )


def forecast_payload(forecast: Forecast, zone: tzinfo, percents: Sequence[int]) -> dict[str, Any]:
    """Return the `forecast` topic's payload, with these quantiles in each slot."""
    payload, names = forecast.payload(zone), _names(percents)
    for slot, watts in zip(payload["slots"], _watts(forecast, percents).tolist(), strict=True):
        slot.update(zip(names, watts, strict=True))
    return payload


def forecast_table(forecast: Forecast, site: Site, percents: Sequence[int] = ()) -> str:
    """Return each local day's total and its daylight slots."""
    lines = [f"{site.name}: {forecast.method}, issued {iso(forecast.issued_s, site.zone)}"]
    titles = ["power", *(f"P{percent}" for percent in (*_ALWAYS, *_further(percents)))]
    header = "  start" + "".join(f" {title + ' W':>10}" for title in titles)
    starts_s = range(forecast.start_s, forecast.end_s, forecast.step_s)
    lit = {t: row for t, row in zip(starts_s, _watts(forecast, percents), strict=True) if row.any()}
    for day, start_s, end_s, is_usual in local_days(forecast, site.zone):
        span = day_span(day, site.zone)
        slots = {time_s: watts for time_s, watts in lit.items() if start_s <= time_s < end_s}
        part = f" from {_clock(start_s, site)}" if start_s > span[0] else ""
        part += f" until {_clock(end_s, site)}" if end_s < span[1] else ""
        kwh, p10, p90 = forecast.energy(start_s, end_s)
        usual = ", the season's usual" if is_usual else ""
        lines += ["", f"{day:%a %Y-%m-%d}{part}: {kwh:,.1f} kWh (P10 {p10:,.1f}, P90 {p90:,.1f}){usual}"]
        if slots:
            lines += [header, *(_row(site, time_s, watts) for time_s, watts in slots.items())]
    return "\n".join(lines)


def _further(percents: Sequence[int]) -> list[int]:
    return [percent for percent in percents if percent not in _ALWAYS]


def _names(percents: Sequence[int]) -> list[str]:
    return ["power_w", *(f"p{percent:02}_w" for percent in (*_ALWAYS, *_further(percents)))]


def _watts(forecast: Forecast, percents: Sequence[int]) -> Floats:
    """Return a row for each slot, with the columns of `_names`."""
    further = forecast.quantiles_w(_further(percents)) if _further(percents) else ()
    return np.array([forecast.power_w, forecast.p10_w, forecast.p90_w, *further], np.float64).T.round(1)


def _row(site: Site, start_s: int, watts: Floats) -> str:
    bar = "#" * round(_BAR_WIDTH * watts[0] / site.capacity_w)
    return f"  {_clock(start_s, site)}{''.join(f' {w:10,.0f}' for w in watts)}  {bar}".rstrip()


def _clock(time_s: int, site: Site) -> str:
    return f"{datetime.fromtimestamp(time_s, site.zone):%H:%M}"
