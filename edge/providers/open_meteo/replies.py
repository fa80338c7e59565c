"""Read Open-Meteo's replies, and put their columns on the slot grid."""

import json
import re
from datetime import UTC
from typing import Any

import numpy as np

from edge.issued import DIFFUSE, DIRECT, IRRADIANCE, SNOWFALL
from edge.series import Floats, Ints, SlotSeries
from edge.times import DAY_S, HOUR_S, SLOT_S, parse_time, slot_start

MAX_REPLY_DAYS = 400
"""A reply that spans more days is refused, which bounds the memory that it takes."""
VARIABLES = {
    IRRADIANCE: "shortwave_radiation",
    "temp_c": "temperature_2m",
    "cloud_pct": "cloud_cover",
    "humidity_pct": "relative_humidity_2m",
    "wind_ms": "wind_speed_10m",
    "precip_mm": "precipitation",
    SNOWFALL: "snowfall",
}
"""Open-Meteo's name for each of our weather columns."""
NEAR_VARIABLES = {
    DIRECT: "direct_radiation",
    DIFFUSE: "diffuse_radiation",
    "extra_wind_from_east": "wind_direction_10m",
    "extra_wind_from_north": "wind_direction_10m",
}
"""The same for columns that are kept only for the first days of a run, where the networks read them."""
_COLUMNS = VARIABLES | NEAR_VARIABLES
REQUESTED = tuple(dict.fromkeys(_COLUMNS.values()))
"""Every variable that is asked for. Open-Meteo keeps past forecasts of each, so a model can learn them."""

_OVER_THE_PRECEDING_STEP = {IRRADIANCE, DIRECT, DIFFUSE, "precip_mm", SNOWFALL}
_WIND_TO_MS = {"km/h": 1 / 3.6, "m/s": 1.0, "mp/h": 0.44704, "mph": 0.44704, "kn": 0.51444}
_WIND_PARTS = {"extra_wind_from_east": np.sin, "extra_wind_from_north": np.cos}
"""A direction is kept as the parts of a unit vector, since degrees cannot be averaged across north."""
_PER_INCH = {"precip_mm": 25.4, SNOWFALL: 2.54}
_COLUMN = re.compile(rb'(?<!"time)"\s*:\s*(\[[-+.,\s\deEnul]*\])')
_BARE_NAN = re.compile(rb"(?<=[:,\[])\s*-?nan(?=\s*[,}\]])")
"""What Open-Meteo sends for the coordinates when the first model misses the site. It is not JSON."""
_STREAMING_FAILURE = b"Unexpected error while streaming data"
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


class WeatherError(Exception):
    """The server could not be reached, or gave nothing usable. The text is for the owner."""

    def __init__(self, *args: object, is_passing: bool = False, status: int = 0, reason: str = "") -> None:
        super().__init__(*args)
        self.is_passing = is_passing
        """Whether the same request may well succeed later."""
        self.status = status
        """The HTTP status, if the server answered."""
        self.reason = reason
        """In the server's own words."""


class Reply:
    """A reply's `hourly` or `minutely_15` table. A null is a gap."""

    def __init__(self, body: bytes) -> None:
        try:
            reply, columns = _parsed(_BARE_NAN.sub(b"null", body) if b"nan" in body else body)
            block = "hourly" if "hourly" in reply else "minutely_15"
            table, self._units = dict(reply[block]), dict(reply.get(f"{block}_units", {}))
            self._step_s = HOUR_S if block == "hourly" else HOUR_S // 4
            self._times_s = _times_s(table.pop("time"), reply.get("utc_offset_seconds", 0))
            self._table = {k: columns[v[0]] for k, v in table.items() if k.startswith(REQUESTED)}
            if any(values.shape != self._times_s.shape for values in self._table.values()):
                raise ValueError("columns of unequal length")
        except _MALFORMED:
            raise _not_a_forecast(body) from None

    def has(self, suffix: str) -> bool:
        """Return whether the reply has an irradiance key with this suffix, even if its values are null."""
        return self._key(IRRADIANCE, suffix) is not None

    def weather(self, suffix: str) -> dict[str, SlotSeries]:
        """Return the variables whose keys end like this, in our units."""
        weather = {}
        for column in _COLUMNS:
            if key := self._key(column, suffix):
                values = _in_our_units(column, self._table[key], str(self._units.get(key)), self._step_s)
                is_mean = column in _OVER_THE_PRECEDING_STEP and "_instant" not in key
                weather[column] = _to_slots(self._times_s, values, self._step_s, is_mean)
        return weather

    def _key(self, column: str, suffix: str) -> str | None:
        keys = (f"{_COLUMNS[column]}{kind}{suffix}" for kind in ("", "_instant"))
        return next((key for key in keys if key in self._table), None)


def _parsed(body: bytes) -> tuple[Any, dict[str, Floats]]:
    """Return the JSON with a label in place of each list of numbers, and the lists by their labels.

    They are read one at a time. Read whole, a reply would take six times its size as Python's floats.
    """
    columns: dict[str, Floats] = {}

    def take(match: re.Match[bytes]) -> bytes:
        label = f"column {len(columns)}"
        columns[label] = np.array(json.loads(match[1]), dtype=float)
        return f'":["{label}"]'.encode()

    return json.loads(_COLUMN.sub(take, body)), columns


def _not_a_forecast(body: bytes) -> WeatherError:
    """Explain a body that is no forecast. Open-Meteo may fail after it has sent HTTP 200."""
    is_cut_short = body.startswith(b"{") and body.count(b"{") > body.count(b"}")
    if _STREAMING_FAILURE in body or is_cut_short or not body:
        return WeatherError(
            "Open-Meteo failed while it was answering, which usually passes.", is_passing=True, status=200
        )
    return WeatherError("The reply is not an Open-Meteo forecast; check [weather] url.", status=200)


def _times_s(labels: list[Any], offset_s: int) -> Ints:
    times_s = np.array([parse_time(t, UTC) - offset_s if isinstance(t, str) else t for t in labels], np.int64)
    if (
        times_s.ndim != 1
        or np.any(np.diff(times_s) <= 0)
        or not 0 < times_s[0] <= times_s[-1] < times_s[0] + MAX_REPLY_DAYS * DAY_S
    ):
        raise ValueError("times out of order or range")
    return times_s


def _in_our_units(column: str, values: Floats, unit: str, step_s: int) -> Floats:
    values = np.where(np.abs(values) < 2000, values, np.nan)
    if column in _WIND_PARTS:
        return np.asarray(_WIND_PARTS[column](np.radians(values)))
    if column == "wind_ms":
        return values * _WIND_TO_MS.get(unit, _WIND_TO_MS["km/h"])
    if column in _PER_INCH:
        return values * (_PER_INCH[column] if unit == "inch" else 1) * HOUR_S / step_s
    return (values - 32) / 1.8 if unit == "°F" else values


def _to_slots(times_s: Ints, values: Floats, step_s: int, is_mean: bool) -> SlotSeries:
    """Average onto slots: means stamped at the end of their step, or else values at an instant."""
    start_s = slot_start(int(times_s[0]))
    quarters_s = np.arange(start_s, slot_start(int(times_s[-1])), SLOT_S / 2) + SLOT_S / 4
    after = np.searchsorted(times_s, quarters_s)
    sampled = values[after] if is_mean else np.interp(quarters_s, times_s, values)
    covered = times_s[after] - quarters_s <= step_s
    return SlotSeries(start_s, np.where(covered, sampled, np.nan).reshape(-1, 2).mean(axis=1))
