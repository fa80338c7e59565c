"""A made-up household behind the sample roof, and where its power flows."""

import functools

import numpy as np

from edge.home import HomeHistory
from edge.series import SlotSeries
from edge.times import DAY_S, SLOT_S
from firmware_bridge.simulator import Home
from tests.support.sample import at, golden

JUNE_1 = at("2012-06-01")


def house_w(time_s):
    """A load that is steady within an hour, and differs from one hour to the next."""
    return 300.0 + (int(time_s) // 3600 * 137) % 500


@functools.cache
def household(days=14, battery_kwh=5.0, export_limit_w=None):
    """Return the solar power and the home's flows from the first of June on."""
    sun = golden().between(JUNE_1, JUNE_1 + days * DAY_S)
    home, rows = Home(battery_kwh=battery_kwh, export_limit_w=export_limit_w), []
    for start_s, sun_w in zip(sun.starts_s, np.maximum(np.nan_to_num(sun.values), 0), strict=True):
        home.load_w = functools.partial(house_w, start_s)
        flows = home.flows(sun_w, SLOT_S)
        rows.append((flows.pv_w, house_w(start_s), -flows.export_w, -flows.charge_w, home.charge_pct))
    pv, load, grid, battery, charge = (SlotSeries(JUNE_1, column.round(2)) for column in np.array(rows).T)
    if not battery_kwh:
        return pv, HomeHistory(load, grid_w=grid)
    return pv, HomeHistory(load, grid_w=grid, battery_w=battery, battery_pct=charge)
