"""The demo's home, which is put together: a real roof, another place's real load, and a simulated battery."""

import csv
import gzip
from datetime import UTC

import numpy as np

from edge.config.outputs import Appliance
from edge.config.planning import BatteryConfig, Period, TariffConfig
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, SLOT_S, parse_time
from trainer.sample import LOAD_FILE

CREDIT = """This home is put together from three parts:
  a real 3.4 kW roof in Golden, Colorado (NREL PVDAQ system 50, CC BY 4.0),
  the real load of a house in Konstanz (Open Power System Data, CC BY 4.0),
  and a simulated 8 kWh battery, with made-up prices: 0.10 at night, else 0.30."""
BATTERY = BatteryConfig(capacity_kwh=8, reserve_pct=10, round_trip_pct=90)
TARIFF = TariffConfig(price=0.30, feed_in=0.05, periods=(Period("00:00", "06:00", 0.10),))
APPLIANCES = (Appliance("the dishwasher", 1200, 120),)
_SHIFT_S = 8 * HOUR_S - 157 * 7 * DAY_S
"""Moves the load from 2016 to 2013 and to Golden's clock, so that it keeps its season, weekday and hour."""


def household_load() -> SlotSeries:
    """Return the load, moved to the roof's time."""
    with gzip.open(LOAD_FILE, "rt", encoding="utf-8") as file:
        _, *hours = csv.reader(file)
    load_w = np.array([float(watts or "nan") for _, watts in hours])
    return SlotSeries(parse_time(hours[0][0], UTC) + _SHIFT_S, load_w.repeat(HOUR_S // SLOT_S))
