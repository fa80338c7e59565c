"""The home's battery and export limit: as the settings give them, or else as its history shows them."""

import math

import numpy as np

from edge.config import Config
from edge.config.planning import BatteryConfig
from edge.home import HomeHistory
from edge.planning.battery import Battery
from edge.series import Bools, Floats, History
from edge.times import DAY_S, HOUR_S, SLOT_S

LEARNING_S = 30 * DAY_S
"""How much history is learnt from. Chosen, so that a battery that is extended is followed within weeks."""
USUAL_RESERVE_PCT = 10.0
USUAL_ROUND_TRIP_PCT = 90.0
"""Assumed where neither the settings nor the history tell. Both are typical of lithium home batteries."""
LEAST_SWING_PCT = 100
"""Points of charge that must have been seen going in, and as many going out, to learn a capacity. Chosen."""
LEAST_AGREEMENT = 0.8
"""The lowest correlation between power and change of charge at which they are taken for one battery's."""
LEAST_SLOTS = 6
"""Slots in which a limit must have been met before it is believed. Chosen."""


def home_battery(settings: BatteryConfig, home: HomeHistory, now_s: int) -> Battery | None:
    """Return the battery, or None if its capacity is neither set nor evident from the history before now."""
    signals = home.battery_pct, home.battery_w, home.grid_w
    recent = (series.between(now_s - LEARNING_S, now_s).values for series in signals)
    learnt = {key: value for key, value in learn_battery(*recent).items() if getattr(settings, key) is None}
    keys = learnt | {key: value for key, value in vars(settings).items() if value is not None}
    if "capacity_kwh" not in keys:
        return None
    return Battery(
        1000 * keys["capacity_kwh"],
        keys.get("reserve_pct", USUAL_RESERVE_PCT),
        keys.get("round_trip_pct", USUAL_ROUND_TRIP_PCT) / 100,
        keys.get("max_charge_w", math.inf),
        keys.get("max_discharge_w", math.inf),
        tuple(learnt),
    )


def learn_battery(charge_pct: Floats, power_w: Floats, grid_w: Floats) -> dict[str, float]:
    """Return those keys of `[battery]` that these slot means show. Power is positive when it discharges."""
    charge_pct = np.where((charge_pct >= 0) & (charge_pct <= 100), charge_pct, np.nan)
    if np.isfinite(charge_pct).sum() < LEAST_SLOTS:
        return {}
    lowest_pct = float(np.sort(charge_pct)[LEAST_SLOTS - 1])
    is_free = (charge_pct > lowest_pct + 3) & (charge_pct < 95)
    found = _size(charge_pct, power_w, is_free)
    # A battery that rests at its lowest level while the house buys power is at its reserve.
    is_resting = (np.abs(charge_pct - lowest_pct) <= 1) & (np.abs(np.diff(charge_pct, prepend=np.nan)) < 0.3)
    if lowest_pct <= 50 and (is_resting & ~(grid_w < 50)).sum() >= LEAST_SLOTS:
        found["reserve_pct"] = round(lowest_pct)
    if "capacity_kwh" in found:
        limits_w = {
            "max_charge_w": _limit_w(-power_w, np.abs(grid_w), is_free, found["capacity_kwh"]),
            "max_discharge_w": _limit_w(power_w, grid_w, is_free, found["capacity_kwh"]),
        }
        found |= {key: watts for key, watts in limits_w.items() if watts}
    return found


def _size(charge_pct: Floats, power_w: Floats, is_free: Bools) -> dict[str, float]:
    """Return capacity and round trip, from the energy that moves the charge by a point, in and out.

    Both series are slot means, so the charge's step between two slots goes with the mean of their powers.
    Slots near full and empty are left out, because the reported charge jumps there.
    """
    step_pct, energy_wh = np.diff(charge_pct), -(power_w[:-1] + power_w[1:]) / 2 * SLOT_S / HOUR_S
    usable = is_free[:-1] & is_free[1:] & (power_w[:-1] * power_w[1:] > 0)
    rising, falling = usable & (energy_wh > 0), usable & (energy_wh < 0)
    if min(step_pct[rising].sum(), -step_pct[falling].sum()) < LEAST_SWING_PCT:
        return {}
    if not np.corrcoef(step_pct[usable], energy_wh[usable])[0, 1] >= LEAST_AGREEMENT:
        return {}
    in_wh, out_wh = (100 * float(energy_wh[way].sum() / step_pct[way].sum()) for way in (rising, falling))
    if not 0.5 <= out_wh / in_wh <= 1.1 or out_wh < 100:
        return {}
    size = {"capacity_kwh": round(math.sqrt(in_wh * out_wh) / 1000, 2)}
    # Power that is measured at the cells shows next to no loss: the inverter's is missing from it.
    return size | ({"round_trip_pct": round(100 * out_wh / in_wh)} if out_wh / in_wh < 0.96 else {})


def _limit_w(power_w: Floats, grid_w: Floats, is_free: Bools, capacity_kwh: float) -> float | None:
    """Return the highest power, if the battery often stayed at it while the grid had to take the rest.

    With no grid meter, a steady load could pass for a limit. Then it must be a fifth of the capacity an hour.
    """
    ranked_w = np.sort(power_w[is_free & (power_w > 0)])
    if len(ranked_w) < LEAST_SLOTS:
        return None
    top_w = float(ranked_w[-2])
    is_pressed = np.where(np.isnan(grid_w), top_w >= 200 * capacity_kwh, grid_w > 0.05 * top_w)
    return (
        round(top_w, -1) if (is_free & is_pressed & (power_w >= 0.95 * top_w)).sum() >= LEAST_SLOTS else None
    )


def export_limit_w(config: Config, history: History, home: HomeHistory, now_s: int) -> float:
    """Return the most that may be exported: as set, or else as seen in the slots that were held back."""
    stated = [source.export_limit_w for source in config.all_sources if source.export_limit_w is not None]
    if stated:
        return max(stated)  # Sources share one connection to the grid, so their limits do not add up.
    span = now_s - LEARNING_S, now_s
    recent = history.between(*span)
    if recent.limited.sum() < LEAST_SLOTS:
        return math.inf
    export_w = -home.grid_w.between(*span).values
    if np.isfinite(export_w).sum() < LEAST_SLOTS:
        battery_w = np.nan_to_num(home.battery_w.between(*span).values)
        export_w = recent.measured_w + battery_w - home.load_w.between(*span).values
    held_w = np.sort(export_w[recent.limited & np.isfinite(export_w)])
    if len(held_w) < LEAST_SLOTS:
        return math.inf
    limit_w = max(round(float(held_w[len(held_w) // 2]), -2), 0.0)
    # Export well above that level shows that something else held the panels back, such as the grid's voltage.
    is_broken = (export_w > 1.1 * limit_w + 0.05 * config.site.capacity_w).sum() >= LEAST_SLOTS
    return math.inf if is_broken and len(home.grid_w) else limit_w
