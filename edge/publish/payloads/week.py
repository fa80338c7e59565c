"""The payloads that reach past tomorrow."""

from datetime import date, tzinfo
from typing import Any

import numpy as np

from edge.forecast import PAYLOAD_SCHEMA, Forecast
from edge.publish.payloads.consumers import WEATHER_CREDIT, emhass
from edge.publish.payloads.timeline import ONE_DAY, day_bounds
from edge.times import iso, local_date


def is_usual(forecast: Forecast, day: date, zone: tzinfo) -> bool:
    """Return whether most of a day's forecast is just the seasonal average, as no provider reaches it."""
    if forecast.usual_from_s is None:
        return False
    if not forecast.uses_weather:
        return day > local_date(forecast.issued_s, zone) + ONE_DAY
    return forecast.usual_from_s <= sum(day_bounds(day, zone)) / 2


def week_day(day: dict[str, Any], forecast: Forecast, zone: tzinfo) -> dict[str, Any]:
    """Return a day's totals, exactly as its payload in Solcast's shape has them."""
    return {
        "date": day["date"],
        "kwh": day["estimate"],
        "p10_kwh": day["estimate10"],
        "p90_kwh": day["estimate90"],
        "usual": is_usual(forecast, date.fromisoformat(day["date"]), zone),
    }


def week(days: list[dict[str, Any]], forecast: Forecast) -> dict[str, Any]:
    """Return the `week` payload from each `week_day`."""
    credit = {"attribution": WEATHER_CREDIT} if forecast.uses_weather_model else {}
    return {"schema": PAYLOAD_SCHEMA, "days": days} | credit


def forecast_week(forecast: Forecast, zone: tzinfo) -> dict[str, Any]:
    """Return every slot as the `forecast` topic has its first 96, with the median beside the mean."""
    payload = forecast.payload(zone)
    medians_w = np.round(forecast.median_w.astype(np.float64), 1).tolist()
    for slot, median_w in zip(payload["slots"], medians_w, strict=True):
        slot["median_w"] = median_w
    usual_from_s = forecast.usual_from_s
    return payload | {"usual_from": None if usual_from_s is None else iso(usual_from_s, zone)}


def emhass_week(forecast: Forecast) -> dict[str, Any]:
    """Return every slot for EMHASS, and then 0 W: it holds the last value for the rest of its plan."""
    return {name: watts | {iso(forecast.end_s): 0.0} for name, watts in emhass(forecast).items()}
