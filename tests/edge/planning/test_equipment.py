import math
from dataclasses import replace

import numpy as np
import pytest

from edge.config.planning import BatteryConfig
from edge.home import HomeHistory
from edge.planning.battery import Battery, Scenarios, by_slot, simulate
from edge.planning.equipment import export_limit_w, home_battery
from edge.planning.tariff import Prices
from edge.series import History, SlotSeries
from edge.times import SLOT_S
from tests.support.plans import at, config_of, known

TRUE = Battery(8000, reserve_pct=15, round_trip=0.88, max_charge_w=2000, max_discharge_w=1200)
START_S, SLOTS = at("01T00:00"), 14 * 48
END_S = START_S + SLOTS * SLOT_S


def recorded(battery=TRUE, limit_w=math.inf):
    """Two weeks as the daemon would store them: slot means, of a charge in whole percent."""
    random = np.random.default_rng(0)
    pv_w = known(START_S, lambda _: np.repeat(random.uniform(500, 5000, 14), 48), slots=SLOTS).pv.power_w
    load_w = random.gamma(1.5, 450, SLOTS)
    days = Scenarios(START_S, (load_w - pv_w)[None], Prices.of_energy(START_S, END_S), limit_w)
    stored_wh, import_wh, export_wh, lost_wh, _ = (
        x[0] for x in by_slot(simulate(battery, days, 4000, np.zeros(SLOTS)))
    )
    edges_pct = np.round(100 * np.r_[4000, stored_wh] / battery.capacity_wh)
    grid_w, given_w = 2 * (import_wh - export_wh), pv_w - 2 * lost_wh
    series = {"load_w": load_w, "grid_w": grid_w, "battery_w": load_w - given_w - grid_w}
    series["battery_pct"] = (edges_pct[:-1] + edges_pct[1:]) / 2
    history = History(START_S, pv_w, given_w, lost_wh > 100, lost_wh > 100, pv_w)
    return history, HomeHistory(**{name: SlotSeries(START_S, values) for name, values in series.items()})


def test_a_battery_is_learnt_from_its_charge_and_power():
    learnt = home_battery(BatteryConfig(), recorded()[1], END_S)
    assert learnt.capacity_wh == pytest.approx(8000, rel=0.02)
    assert learnt.round_trip == pytest.approx(0.88, abs=0.02)
    assert (learnt.reserve_pct, learnt.max_charge_w, learnt.max_discharge_w) == (15, 2000, 1200)


def test_settings_win_and_a_limit_that_was_never_met_is_none():
    home = recorded(replace(TRUE, max_charge_w=9000, max_discharge_w=9000))[1]
    learnt = home_battery(BatteryConfig(capacity_kwh=9), home, END_S)
    assert (learnt.capacity_wh, learnt.max_charge_w, learnt.max_discharge_w) == (9000, math.inf, math.inf)
    assert learnt.learnt == ("round_trip_pct", "reserve_pct")


@pytest.mark.parametrize(
    "spoil", [np.negative, lambda w: w / 1000, lambda w: np.roll(w, 300), lambda w: w * np.nan, np.abs]
)
def test_nothing_is_learnt_from_power_of_the_wrong_sign_unit_or_device(spoil):
    home = recorded()[1]
    home = replace(home, battery_w=SlotSeries(START_S, spoil(home.battery_w.values)))
    assert home_battery(BatteryConfig(), home, END_S) is None


def test_only_the_past_is_learnt_from():
    assert home_battery(BatteryConfig(), recorded()[1], START_S + 24 * SLOT_S) is None


@pytest.mark.parametrize("limit_w", [0, 1500, math.inf])
def test_an_export_limit_is_learnt_from_the_slots_that_were_held_back(limit_w):
    history, home = recorded(limit_w=limit_w)
    for each in (home, replace(home, grid_w=SlotSeries.empty())):
        assert export_limit_w(config_of(), history, each, END_S) == limit_w
