"""Payloads in the shapes of other programs: Solcast's day sensors, evcc and EMHASS."""

import functools
import math
from datetime import date, tzinfo
from typing import Any

import numpy as np

from edge.forecast import Forecast
from edge.publish.payloads.timeline import day_bounds
from edge.series import Floats
from edge.times import HOUR_S, SLOT_S, iso

WEATHER_CREDIT = "Weather data by Open-Meteo.com (https://open-meteo.com/), CC BY 4.0"
SMALL_DAY_KWH = 0.5
"""Below this total, rounding could make Predbat misread today's unit. See `_make_unit_evident`."""
_SLOT_H = SLOT_S / HOUR_S


def solcast_day(line: Forecast, day: date, zone: tzinfo, *, is_today: bool) -> dict[str, Any]:
    """Return a local day of the timeline: rows of mean kW, and `estimate` in kWh as half their sum."""
    start_s, end_s = day_bounds(day, zone)
    starts_s = np.arange(start_s, end_s, SLOT_S)
    # Where midnight is off the slot grid, this gives each row the mean of the two slots it overlaps.
    positions = (starts_s - line.start_s) / SLOT_S
    power, p10, p90 = (
        np.round(np.interp(positions, np.arange(len(watts)), watts) / 1000, 4).tolist()
        for watts in (line.power_w, line.p10_w, line.p90_w)
    )
    if is_today:
        _make_unit_evident(power, p90)
    estimate = round(_SLOT_H * sum(power), 3)
    energy = line.energy(start_s, end_s)
    payload = {
        "date": day.isoformat(),
        "estimate": estimate,
        "estimate10": min(round(energy.p10_kwh, 3), estimate),
        "estimate90": max(round(energy.p90_kwh, 3), estimate),
        "detailedForecast": [
            {"period_start": iso(start, zone), "pv_estimate": kw, "pv_estimate10": low, "pv_estimate90": high}
            for start, kw, low, high in zip(starts_s.tolist(), power, p10, p90, strict=True)
        ],
    }
    return payload | {"attribution": WEATHER_CREDIT} if line.uses_weather_model else payload


def _make_unit_evident(power_kw: list[float], p90_kw: list[float]) -> None:
    """Top a very small day up to whole hundredths of a kWh, at least one, in its best slot.

    Predbat divides today's rows by today's state, both rounded to hundredths, and scales every day by
    the result. On a day of no energy it would read tomorrow at double size.
    """
    kwh = _SLOT_H * sum(power_kw)
    if kwh < SMALL_DAY_KWH:
        best = power_kw.index(max(power_kw)) if kwh else len(power_kw) // 2
        wanted_kwh = max(math.ceil(round(kwh * 100, 6)), 1) / 100
        power_kw[best] = round(power_kw[best] + (wanted_kwh - kwh) / _SLOT_H, 4)
        p90_kw[best] = max(p90_kw[best], power_kw[best])


def _watts_by_start(forecast: Forecast) -> list[tuple[int, float]]:
    watts = np.round(forecast.power_w.astype(np.float64), 1).tolist()
    return list(zip(range(forecast.start_s, forecast.end_s, SLOT_S), watts, strict=True))


def evcc(forecast: Forecast) -> list[dict[str, Any]]:
    """Return evcc's solar tariff: mean watts between a start and an end, nights included."""
    return [
        {"start": _zulu(start_s), "end": _zulu(start_s + SLOT_S), "value": watts}
        for start_s, watts in _watts_by_start(forecast)
    ]


def _zulu(time_s: int) -> str:
    return iso(time_s).replace("+00:00", "Z")


def emhass(forecast: Forecast) -> dict[str, Any]:
    """Return the body of a request to EMHASS: the mean and the P10, nights included."""
    return {
        "pv_power_forecast": by_start(forecast, forecast.power_w),
        "pv_power_forecast_p10": by_start(forecast, forecast.p10_w),
    }


def by_start(forecast: Forecast, watts: Floats) -> dict[str, float]:
    """Return one of a forecast's series as EMHASS takes it: watts by the start of their slot, in UTC."""
    starts = _utc_starts(forecast.start_s, forecast.end_s)
    return dict(zip(starts, np.round(watts.astype(np.float64), 1).tolist(), strict=True))


@functools.lru_cache(maxsize=1)
def _utc_starts(start_s: int, end_s: int) -> tuple[str, ...]:
    """Return the slots' times as text. Five series in a row have the same ones."""
    return tuple(map(iso, range(start_s, end_s, SLOT_S)))
