"""Inputs from any weather column, whatever its unit: how unusual it is in and around each slot.

A column's anomaly is its departure from the recent mean at that time of day, in standard deviations. That
means the same in every season, so what a model learns from it carries over. It is 0 on average, so a column
that goes missing simply stops counting. Input names are fixed, as in `history_inputs`.
"""

import numpy as np

from edge.forecasting.roof.days import LOOKBACK_DAYS, recency
from edge.forecasting.roof.history_inputs import InputRows
from edge.forecasting.roof.weather_inputs import sum_around
from edge.forecasting.roof.window import TODAY, Window
from edge.issued import DIFFUSE, DIRECT, IRRADIANCE
from edge.series import Bools, Floats, Weather
from edge.times import SLOT_S, SLOTS_PER_DAY

SPANS = {"now": (-1, 1), "before": (-12, -1), "after": (1, 12), "last_night": (-36, -12)}
"""The slots that each input averages, counted from its own. The inputs are named like `cloud_pct:after`."""

_MEMORY_DAYS = 15
"""The time constant, in days, of a column's usual value. Chosen."""
_HALF_WEIGHT_DAYS = 2
"""Anomalies are halved when a column has only this many past days, since its usual value is then rough."""
_FADE_HOURS = 4
"""Anomalies fade in with this time constant after the newest reading, which already shows their effect."""
_DUSK_WM2, _DUSK_PART_WM2 = 30, 10
"""Added to clear-sky irradiance and to a part of irradiance, so that their ratio is steady in twilight."""
_FIRST = TODAY.start - SLOTS_PER_DAY
"""The first slot of a window that any span reaches."""


def column_of(input_name: str) -> str | None:
    """Return the weather column that an input of this module comes from, or None for any other input."""
    column, _, span = input_name.rpartition(":")
    return column if span in SPANS and column else None


def column_inputs(window: Window, rows: InputRows, weather: Weather) -> dict[str, Floats]:
    """Return the inputs of every column but global irradiance: NaN where the column has no value."""
    names = sorted(set(weather) - {IRRADIANCE})
    if not names:
        return {}
    table = np.array([_values(window, weather, name) for name in names])
    known = np.isfinite(table)
    summed = np.cumsum(_anomalies(window, np.where(known, table, 0), known), axis=1)
    weight = np.where(known[:, rows.slot], 1 - rows.fade(_FADE_HOURS), np.nan)
    # No span passes the end of its solar day, so that a longer forecast changes no earlier slot.
    day_end = rows.slot - rows.slot % SLOTS_PER_DAY + SLOTS_PER_DAY - 1
    inputs: dict[str, Floats] = {}
    for span, (first, last) in SPANS.items():
        before, end = rows.slot + first - 1, np.minimum(rows.slot + last, day_end)
        means = (summed[:, end - _FIRST] - summed[:, before - _FIRST]) / np.maximum(end - before, 1)
        inputs |= {f"{name}:{span}": values for name, values in zip(names, means * weight, strict=True)}
    return inputs


def _values(window: Window, weather: Weather, name: str) -> Floats:
    """Return a column for the window's slots. Irradiance becomes a share of that under a clear sky."""
    values = weather[name].between(window.start_s, window.start_s + len(window.ceiling) * SLOT_S).values
    if name not in (DIRECT, DIFFUSE):
        return values
    known = np.isfinite(values)
    part_wm2, clear_wm2 = (sum_around(np.where(known, each, 0), 1) for each in (values, window.clear_wm2))
    return np.where(known, (part_wm2 + _DUSK_PART_WM2) / (clear_wm2 + _DUSK_WM2), np.nan)


def _anomalies(window: Window, table: Floats, known: Bools) -> Floats:
    """Return each column's anomalies from the slot `_FIRST` on, with 0 where it is not known."""
    by_day = (len(table), -1, SLOTS_PER_DAY)
    table, known = table.reshape(by_day), known.reshape(by_day)
    count = recency(_MEMORY_DAYS) @ known[:, :LOOKBACK_DAYS]
    usual = recency(_MEMORY_DAYS) @ table[:, :LOOKBACK_DAYS] / np.maximum(count, 1e-9)
    unusual = ((table - usual[:, None]) * (known & (count > 0)[:, None])).reshape(len(table), -1)

    daylight = window.ceiling[: TODAY.start] > 0
    seen = np.count_nonzero(known.reshape(len(table), -1)[:, : TODAY.start] & daylight, axis=1)
    deviation = np.sqrt(unusual[:, : TODAY.start] ** 2 @ daylight / np.maximum(seen, 1))
    # A column that has been constant has no scale, and says nothing until it has varied.
    varies = deviation > 1e-6 * np.abs(usual).max(axis=1)
    days = known[:, :LOOKBACK_DAYS].any(axis=2).sum(axis=1)
    weight = varies * days / (days + _HALF_WEIGHT_DAYS)
    # arcsinh is linear near 0, and tames the rare large values of columns such as rain.
    return np.asarray(
        np.arcsinh(unusual[:, _FIRST:] / np.where(varies, deviation, 1)[:, None]) * weight[:, None]
    )
