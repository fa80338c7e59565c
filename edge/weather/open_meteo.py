"""Ask Open-Meteo for forecasts, and put its replies on the slot grid."""

import http.client
import json
import urllib.error
import urllib.parse
import urllib.request
from datetime import UTC, date
from typing import Any

import numpy as np

from edge.config import Config
from edge.series import Floats, Ints, SlotSeries, Weather
from edge.times import DAY_S, HOUR_S, SLOT_S, parse_time, slot_start

LIVE_URL = "https://api.open-meteo.com"
PREVIOUS_RUNS_URL = "https://previous-runs-api.open-meteo.com"
TIMEOUT_S = 30
MAX_REPLY_BYTES = 2_000_000
MAX_REPLY_DAYS = 400

_VARIABLES = {
    "ghi_wm2": "shortwave_radiation",
    "temp_c": "temperature_2m",
    "cloud_pct": "cloud_cover",
    "humidity_pct": "relative_humidity_2m",
    "wind_ms": "wind_speed_10m",
    "precip_mm": "precipitation",
}
_OVER_THE_PRECEDING_STEP = {"shortwave_radiation", "precipitation"}
_WIND_TO_MS = {"km/h": 1 / 3.6, "m/s": 1.0, "mp/h": 0.44704, "mph": 0.44704, "kn": 0.51444}


class WeatherError(Exception):
    """The server could not be reached, or gave nothing usable. The text is for the owner."""


def fetch_live(config: Config) -> Weather:
    """Return the present forecast, which reaches at least 48 hours past any moment of today."""
    weather = _request(config, config.weather.url or LIVE_URL, "", {"forecast_days": "4"})
    if not np.isfinite(weather["ghi_wm2"].values).any():
        raise WeatherError("Open-Meteo's reply holds no irradiance, only nulls.")
    return weather


def fetch_previous_runs(config: Config, first_day: date, last_day: date) -> Weather:
    """Return what was forecast 24 hours before each hour of these UTC days."""
    server = config.weather.previous_runs_url or config.weather.url or PREVIOUS_RUNS_URL
    days = {"start_date": first_day.isoformat(), "end_date": last_day.isoformat()}
    return _request(config, server, "_previous_day1", days)


def _request(config: Config, server: str, suffix: str, days: dict[str, str]) -> Weather:
    query = days | {
        # About a kilometre: finer than any weather model, and too coarse to point at a house.
        "latitude": f"{config.site.latitude:.2f}",
        "longitude": f"{config.site.longitude:.2f}",
        "hourly": ",".join(name + suffix for name in _VARIABLES.values()),
        "timezone": "GMT",
        "timeformat": "unixtime",
    }
    try:
        with urllib.request.urlopen(_address(server, query), timeout=TIMEOUT_S) as reply:
            body = reply.read(MAX_REPLY_BYTES + 1)
    except urllib.error.HTTPError as error:
        raise WeatherError(f"Open-Meteo answered HTTP {error.code}{_reason(error)}.") from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        # The error's own text may hold the address, and that an API key.
        cause = getattr(getattr(error, "reason", error), "strerror", None) or type(error).__name__
        raise WeatherError(
            f"Open-Meteo cannot be reached ({cause}); check the network and [weather] url."
        ) from None
    if len(body) > MAX_REPLY_BYTES:
        raise WeatherError("Open-Meteo's reply is over 2 MB; check [weather] url.")
    return parse_reply(body, suffix)


def _address(server: str, query: dict[str, str]) -> str:
    """Accept a server with or without the path, and keep a query of its own, such as `apikey`."""
    parts = urllib.parse.urlsplit(server)
    merged = urllib.parse.urlencode(dict(urllib.parse.parse_qsl(parts.query)) | query, safe=",")
    return parts._replace(path=parts.path.rstrip("/") or "/v1/forecast", query=merged).geturl()


def _reason(error: urllib.error.HTTPError) -> str:
    try:
        with error:
            return f" ({' '.join(json.loads(error.read(10_000))['reason'].split())[:120]})"
    except (OSError, http.client.HTTPException, ValueError, LookupError, TypeError, AttributeError):
        return ""


def parse_reply(body: bytes, suffix: str = "") -> Weather:
    """Return a reply's `hourly` or `minutely_15` table as slots. A null is a gap."""
    try:
        reply = json.loads(body)
        block = "hourly" if "hourly" in reply else "minutely_15"
        table, units = reply[block], reply.get(f"{block}_units", {})
        step_s = HOUR_S if block == "hourly" else HOUR_S // 4
        times_s = _times_s(table["time"], reply.get("utc_offset_seconds", 0))
        weather = {}
        for column, variable in _VARIABLES.items():
            key = next((k for k in (variable + suffix, f"{variable}_instant{suffix}") if k in table), None)
            if key is not None:
                values = _in_our_units(column, np.array(table[key], dtype=float), units.get(key, ""), step_s)
                is_mean = variable in _OVER_THE_PRECEDING_STEP and "_instant" not in key
                weather[column] = _to_slots(times_s, values, step_s, is_mean)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise WeatherError("The reply is not an Open-Meteo forecast; check [weather] url.") from None
    if "ghi_wm2" not in weather:
        raise WeatherError("Open-Meteo's reply holds no irradiance.")
    return weather


def _times_s(labels: list[Any], offset_s: int) -> Ints:
    times_s = np.array([parse_time(t, UTC) - offset_s if isinstance(t, str) else t for t in labels], np.int64)
    if (
        np.any(np.diff(times_s) <= 0)
        or not 0 < times_s[0] <= times_s[-1] < times_s[0] + MAX_REPLY_DAYS * DAY_S
    ):
        raise ValueError("times out of order or range")
    return times_s


def _in_our_units(column: str, values: Floats, unit: str, step_s: int) -> Floats:
    values = np.where(np.abs(values) < 2000, values, np.nan)
    if column == "wind_ms":
        return values * _WIND_TO_MS.get(unit, _WIND_TO_MS["km/h"])
    if column == "precip_mm":
        return values * (25.4 if unit == "inch" else 1) * HOUR_S / step_s
    return (values - 32) / 1.8 if unit == "°F" else values


def _to_slots(times_s: Ints, values: Floats, step_s: int, is_mean: bool) -> SlotSeries:
    """Average onto slots: means stamped at the end of their step, or else values at an instant."""
    if values.shape != times_s.shape:
        raise ValueError("columns of unequal length")
    start_s = slot_start(int(times_s[0]))
    quarters_s = np.arange(start_s, slot_start(int(times_s[-1])), SLOT_S / 2) + SLOT_S / 4
    after = np.searchsorted(times_s, quarters_s)
    sampled = values[after] if is_mean else np.interp(quarters_s, times_s, values)
    covered = times_s[after] - quarters_s <= step_s
    return SlotSeries(start_s, np.where(covered, sampled, np.nan).reshape(-1, 2).mean(axis=1))
