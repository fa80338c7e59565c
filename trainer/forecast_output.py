"""Forecasts as CSV, as JSON and as a table for the terminal."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, tzinfo
from itertools import repeat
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

Columns = Mapping[str, Floats]
"""Further columns of one forecast by name, with a value for each of its steps."""


def home_columns(load: Forecast, surplus: Forecast) -> dict[str, Floats]:
    """Return the columns that follow the solar ones in a home with load."""
    return {
        "load_w": load.power_w,
        "load_p10_w": load.p10_w,
        "load_p90_w": load.p90_w,
        "surplus_w": surplus.power_w,
    }


def target_column(charge_target_pct: float | None, steps: int) -> dict[str, Floats]:
    """Return the column that follows those in a home with a battery and a tariff. All its rows are alike."""
    return {} if charge_target_pct is None else {"charge_target_pct": np.full(steps, charge_target_pct)}


def write_forecasts(
    file: TextIO,
    forecasts: Iterable[Forecast],
    zone: tzinfo,
    percents: Sequence[int] = (),
    further: Sequence[Columns] = (),
) -> None:
    """Write `issued,start,power_w,p10_w,p90_w`, and a column such as `p05_w` for each further quantile.

    `further` has more columns for each forecast. One that a forecast lacks is left empty in its rows.
    """
    names, further_names = _names(percents), list(dict.fromkeys(name for each in further for name in each))
    file.write(f"issued,start,{','.join([*names, *further_names])}\n")
    # Formatting a row in one step, and reusing the text of an all-zero row, is several times quicker
    # than the `csv` module.
    cells = ",%.1f" * len(names)
    night = cells % ((0,) * len(names))
    stamp = functools.cache(lambda time_s: iso(time_s, zone))
    for forecast, columns in zip(forecasts, further or repeat({}), strict=False):
        watts = _watts(forecast, percents)
        is_lit = np.count_nonzero(watts, axis=1) > 0
        lit = iter(watts[is_lit].tolist())
        issued, starts_s = stamp(forecast.issued_s), range(forecast.start_s, forecast.end_s, forecast.step_s)
        form = "".join(",%.1f" if name in columns else "," for name in further_names) + "\n"
        given = [columns[name].tolist() for name in further_names if name in columns]
        ends = (form % row for row in zip(*given, strict=True)) if given else repeat(form)
        file.writelines(
            f"{issued},{stamp(start_s)}{cells % tuple(next(lit)) if has_light else night}{end}"
            for start_s, has_light, end in zip(starts_s, is_lit.tolist(), ends, strict=False)
        )


def forecast_payload(forecast: Forecast, zone: tzinfo, percents: Sequence[int]) -> dict[str, Any]:
    """Return the `forecast` topic's payload, with these quantiles in each slot."""
    payload, names = forecast.payload(zone), _names(percents)
    for slot, watts in zip(payload["slots"], _watts(forecast, percents).tolist(), strict=True):
        slot.update(zip(names, watts, strict=True))
    return payload


def forecast_table(
    forecast: Forecast, site: Site, percents: Sequence[int] = (), home: Sequence[Forecast] = ()
) -> str:
    """Return each local day's totals and its daylight slots. `home` is the load and the surplus, if any."""
    lines = [f"{site.name}: {forecast.method}, issued {iso(forecast.issued_s, site.zone)}"]
    titles = ["power", *(f"P{percent}" for percent in (*_ALWAYS, *_further(percents)))]
    beside = dict(zip(("load", "surplus"), home, strict=False))
    titles += beside
    rows_w = np.column_stack([_watts(forecast, percents), *(each.power_w for each in home)])
    header = "  start" + "".join(f" {title + ' W':>10}" for title in titles)
    starts_s = range(forecast.start_s, forecast.end_s, forecast.step_s)
    lit = {t: row for t, row in zip(starts_s, rows_w, strict=True) if row[: len(titles) - len(home)].any()}
    for day, start_s, end_s, is_usual in local_days(forecast, site.zone):
        span = day_span(day, site.zone)
        slots = {time_s: watts for time_s, watts in lit.items() if start_s <= time_s < end_s}
        part = f" from {_clock(start_s, site)}" if start_s > span[0] else ""
        part += f" until {_clock(end_s, site)}" if end_s < span[1] else ""
        usual = ", the season's usual" if is_usual else ""
        lines += ["", f"{day:%a %Y-%m-%d}{part}: {_total(forecast, start_s, end_s)}{usual}"]
        lines += [f"  {name}: {_total(each, start_s, end_s)}" for name, each in beside.items()]
        if slots:
            lines += [header, *(_row(site, time_s, watts) for time_s, watts in slots.items())]
    return "\n".join(lines)


def _total(forecast: Forecast, start_s: int, end_s: int) -> str:
    kwh, p10, p90 = forecast.energy(start_s, end_s)
    return f"{kwh:,.1f} kWh (P10 {p10:,.1f}, P90 {p90:,.1f})"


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
