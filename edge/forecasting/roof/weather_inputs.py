"""The inputs of `mbb-sun` that come from a weather forecast. Names are fixed, as in `history_inputs`."""

import numpy as np

from edge.forecasting.roof.days import past_days, recency, weighted_mean, weighted_profile
from edge.forecasting.roof.history_inputs import InputRows
from edge.forecasting.roof.window import PRIOR_WEIGHT, RoofPrior, Window
from edge.series import WEATHER_COLUMNS, Bools, Floats, Weather
from edge.times import SLOT_S, SLOTS_PER_DAY

_MEMORY_DAYS = 30
"""The time constant, in days, of the regression of output on forecast clearness."""
_USUAL_MEMORY_DAYS = 10
"""The time constant, in days, of the usual temperature and other columns, which drift faster."""
_TYPICAL_GAIN = 0.9
"""The slope of brightness on clearness that is assumed until there is history."""
_GAIN_PRIOR_WEIGHT = 0.5
"""The weight of `_TYPICAL_GAIN` in that regression. A day or two of readings outweigh it."""
_SHAPE_PRIOR_WEIGHT = 0.05
"""The weight of the overall mean clearness in the mean for each time of day."""
_DUSK_WM2 = 30
"""Clear-sky irradiance that is added before dividing, so that clearness is steady in twilight."""
_DUSK_CLEARNESS = 0.6
"""The clearness of that added light."""
_DUSK_DAY_WM2 = 20
"""The forecast irradiance that is added likewise to a whole day's sum."""
NEVER_DARK_WM2 = 150
"""Where a clear sky would give this much irradiance, a forecast of 0 is an outage and not cloud."""
_BEFORE_DAWN = 8
"""The index in a solar day of the slot at 04:00."""


def weather_inputs(window: Window, rows: InputRows, weather: Weather, prior: RoofPrior) -> dict[str, Floats]:
    """Return each input by name: NaN where its column is missing."""
    end_s = window.start_s + len(window.ceiling) * SLOT_S
    columns = {
        name: weather[name].between(window.start_s, end_s).values
        for name in WEATHER_COLUMNS
        if name in weather
    }
    ghi_wm2 = without_false_zeros(columns.pop("ghi_wm2"), window.clear_wm2)
    inputs = _irradiance(window, rows, ghi_wm2, prior.clearness_per_brightness * window.mean_brightness)
    for name, values in columns.items():
        inputs |= _other(name, np.sqrt(np.maximum(values, 0)) if name == "precip_mm" else values, rows)
    return inputs


def without_false_zeros(ghi_wm2: Floats, clear_wm2: Floats) -> Floats:
    """Return irradiance with gaps where a provider's outage has left zeros in broad daylight.

    Slots within three hours of such a zero go too, if they are zero: at dawn they look plausible.
    """
    is_zero = ghi_wm2 <= 0
    return np.where(is_zero & (sum_around(is_zero & (clear_wm2 > NEVER_DARK_WM2), 6) > 0), np.nan, ghi_wm2)


def _irradiance(
    window: Window, rows: InputRows, ghi_wm2: Floats, prior_clearness: float
) -> dict[str, Floats]:
    """Return inputs on the forecast clearness, the output that it implies, and its recent errors."""
    known, slot, fade = np.isfinite(ghi_wm2), rows.slot, rows.fade
    ghi, clear = np.where(known, ghi_wm2, 0.0), window.clear_wm2 * known
    sharp, clearness, wide = (
        (sum_around(ghi, n) + _DUSK_CLEARNESS * _DUSK_WM2) / (sum_around(clear, n) + _DUSK_WM2)
        for n in (0, 1, 5)
    )
    daily = (ghi.reshape(-1, SLOTS_PER_DAY).sum(axis=1) + _DUSK_DAY_WM2) / (
        clear.reshape(-1, SLOTS_PER_DAY).sum(axis=1) + _DUSK_WM2
    )

    # Regress the last weeks' surprise in output on the surprise in clearness.
    weight = past_days(window.measured_ceiling * known)
    total = weight * past_days(clearness)
    mean = weighted_mean(total, weight, _MEMORY_DAYS, prior_clearness, PRIOR_WEIGHT)
    unusual = clearness - np.resize(
        weighted_profile(total, weight, _MEMORY_DAYS, mean, _SHAPE_PRIOR_WEIGHT), len(ghi)
    )
    covariance = past_days(unusual * window.surprise * known)
    gain = weighted_mean(
        covariance, past_days(unusual) ** 2 * weight, _MEMORY_DAYS, _TYPICAL_GAIN, _GAIN_PRIOR_WEIGHT
    )
    miss = (window.surprise - gain * unusual * window.ceiling) * known
    expected = np.where(known, gain * unusual, np.nan)[slot]

    inputs = {
        "weather_surprise": expected,
        "weather_surprise_6h": expected * fade(6),
        "weather_gain": rows.each(gain),
        "clearness": clearness[slot],
        "clearness_sharp": (sharp - clearness)[slot],
        "clearness_5h": wide[slot] - mean,
        "clearness_day": daily[slot // SLOTS_PER_DAY] - mean,
        "clearness_flicker": (
            sum_around(np.abs(np.diff(clearness, prepend=0)) * clear, 4) / (sum_around(clear, 4) + _DUSK_WM2)
        )[slot],
        "ghi_over_ceiling": (ghi / 1000 / (window.ceiling + _DUSK_WM2 / 1000))[slot],
        "miss_last_slot_1h": rows.last_slots(miss, 1) * fade(1),
        "miss_last_slot_4h": rows.last_slots(miss, 1) * fade(4),
        "miss_last_2h": rows.last_slots(miss, 4) * fade(4),
        "miss_last_half_day": rows.last_days(miss, 0.4) * fade(12),
        "miss_last_day": rows.last_days(miss, 1) * fade(30),
        "miss_last_3_days": rows.last_days(miss, 3),
        "miss_last_week": rows.last_days(miss, 7),
    }
    for hours in (-2, -1, 1, 2):
        inputs[f"clearness_{hours:+}h"] = (
            clearness[np.minimum(slot + 2 * hours, len(ghi) - 1)] - clearness[slot]
        )
    return inputs


def _other(name: str, values: Floats, rows: InputRows) -> dict[str, Floats]:
    """Return inputs on one other column: its value, its departure from the usual, and its 6-hour mean."""
    known = np.isfinite(values)
    filled = np.where(known, values, 0.0)
    count = recency(_USUAL_MEMORY_DAYS) @ past_days(known)
    usual = np.where(
        count > 0.5, recency(_USUAL_MEMORY_DAYS) @ past_days(filled) / np.maximum(count, 0.5), np.nan
    )
    unusual = values - np.resize(usual, len(values))
    inputs = {
        name: values[rows.slot],
        f"{name}_unusual": unusual[rows.slot],
        f"{name}_6h": np.where(known, sum_around(filled, 6) / np.maximum(sum_around(known, 6), 1), np.nan)[
            rows.slot
        ],
    }
    if name in ("temp_c", "humidity_pct"):
        dawn = rows.slot - rows.slot % SLOTS_PER_DAY + _BEFORE_DAWN
        inputs[f"{name}_since_dawn"] = unusual[rows.slot] - unusual[dawn]
    return inputs


def sum_around(values: Floats | Bools, slots: int) -> Floats:
    """Return the sum over each slot and so many on either side."""
    return np.convolve(values, np.ones(2 * slots + 1), mode="same")
