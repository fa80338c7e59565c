import json
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from edge.home import HomeHistory
from edge.planning.plan import make_plan
from edge.publish.payloads.plan import plan_payload
from edge.series import History, SlotSeries
from edge.times import DAY_S, SLOT_S
from tests.support.plans import BATTERY, DAILY, FLAT, NIGHT, appliance, at, config_of, known

EVENING = "01T21:00"
SCHEMA = json.loads((Path(__file__).parents[3] / "docs/schemas/plan.json").read_text())


def planned(settings, *args, **more):
    config = config_of(settings)
    return json.loads(
        json.dumps(plan_payload(config, make_plan(config, known(*args, **more))), allow_nan=False)
    )


def said(plan):
    return " ".join(plan["advice"] + plan["notes"])


def test_with_no_sun_the_target_is_the_dear_hours_load_on_top_of_the_reserve():
    plan = planned(BATTERY.replace("= 0", "= 10") + NIGHT, EVENING, load_w=250, charge_pct=30)
    assert plan["charge_target_pct"] == 10 + 100 * 18 * 0.25 / 10
    assert (plan["cheap_start"][8:16], plan["cheap_end"][8:16], plan["cheap_now"]) == (
        "02T00:00",
        "02T06:00",
        False,
    )
    assert (
        plan["advice"][0]
        == "Charge to 55 % tonight, between 00:00 and 06:00; hardly a day would still run short."
    )


@pytest.mark.parametrize(("dull_days", "target_pct", "short_pct"), [(1, 20, 10), (4, 55, 0)])
def test_it_covers_dull_days_only_if_they_are_likely_enough_to_pay(dull_days, target_pct, short_pct):
    """A kWh too many loses 0.05 and one too few 0.20, so the break-even is one dull day in five."""
    plan = planned(BATTERY + NIGHT, EVENING, [0] * dull_days + [4000] * (10 - dull_days), charge_pct=0)
    assert plan["charge_target_pct"] <= target_pct <= plan["charge_target_pct"] + 20
    assert plan["short_chance_pct"] >= short_pct
    assert (plan["charge_target_pct"] == 55) == (dull_days == 4)


def test_the_target_does_not_rest_on_the_reading_of_the_charge():
    plans = [planned(BATTERY + NIGHT, EVENING, [0, 900, 3000], charge_pct=pct) for pct in (None, 0, 100, 250)]
    assert len({plan["charge_target_pct"] for plan in plans}) == 1
    assert [plan["battery_pct_assumed"] for plan in plans] == [True, False, False, True]


def test_a_target_beyond_the_charging_power_is_lowered():
    plan = planned(f"{BATTERY}max_charge_w = 500\n{NIGHT}", "02T00:00", load_w=900, charge_pct=10)
    assert (plan["charge_target_pct"], plan["cheap_now"], plan["short_chance_pct"]) == (40, True, 100)


def test_it_fills_up_if_export_earns_more_than_the_night_costs():
    assert planned(BATTERY + NIGHT.replace("0.05", "0.15"), EVENING, 5000)["charge_target_pct"] == 100


def test_if_charging_never_pays_it_says_so_and_with_no_tariff_there_is_no_target():
    flat, none = (planned(BATTERY + tariff, EVENING, charge_pct=50) for tariff in (FLAT, ""))
    assert (flat["charge_target_pct"], none["charge_target_pct"], none["cost"]) == (0, None, None)
    assert "does not pay" in said(flat)


def test_the_outlook_worked_by_hand():
    plan = planned(BATTERY + FLAT, "01T18:15", load_w=[900, 1000, 1000, 1000, 100], charge_pct=47.5)
    assert (plan["empty_at"][8:16], plan["empty_chance_pct"]) == ("01T23:00", 80)
    assert (plan["full_at"], plan["full_chance_pct"], plan["export_kwh"]) == (None, 0, 0)
    assert plan["import_kwh"] == pytest.approx((3.9 * 23.75 - 4 * 4.75) / 5, abs=0.01)
    assert plan["outlook"][1] == {
        "time": "2026-06-01T18:30:00+02:00",
        "charge_pct": 45,
        "p10_pct": 45,
        "p90_pct": 47.2,
    }


def test_under_an_export_limit_it_tells_the_loss_and_the_room_to_leave():
    free, limited = (
        planned(f"[inverter]\n{limit}\n{BATTERY}{NIGHT}", "02T00:00", 5000, charge_pct=50)
        for limit in ("", "export_limit_w = 3500")
    )
    above_kwh = np.maximum(known("02T00:00", 5000, slots=48).pv.power_w - 3800, 0).sum() / 2000
    assert (free["room_kwh"], free["lost_kwh"]) == (None, 0)
    assert limited["room_kwh"] == pytest.approx(above_kwh, abs=0.01)
    assert 0 < limited["lost_kwh"] == pytest.approx(free["export_kwh"] - limited["export_kwh"], abs=0.02)
    assert "Leave 43 % (4.3 kWh) free in the morning" in said(limited)


def test_with_no_load_there_is_no_battery_advice_but_appliances_are_placed():
    plan = planned(BATTERY + NIGHT + appliance(), "01T07:00", 3000, None, charge_pct=50)
    assert (plan["charge_target_pct"], plan["full_at"], plan["outlook"]) == (None, None, [])
    assert (plan["appliances"][0]["start"][8:16], plan["appliances"][0]["solar_share"]) == ("01T11:00", 1)
    assert "load_topic" in said(plan)
    assert "leave out what the house itself uses" in said(plan)


def test_unpublished_prices_give_a_provisional_target_and_stale_ones_none():
    prices = SlotSeries(at("01T00:00"), np.repeat([0.3, -0.02, 0.3], [4, 6, 38]))
    today, stale = (
        planned(BATTERY + DAILY + appliance(), now, prices=prices) for now in ("01T10:00", "02T00:00")
    )
    assert (today["charge_target_pct"], today["provisional"], today["cheap_end"][8:16]) == (
        100,
        True,
        "02T05:00",
    )
    assert (stale["charge_target_pct"], stale["cheap_now"], stale["appliances"][0]["cost"]) == (
        None,
        None,
        None,
    )
    assert "present price is not known" in said(stale)


@pytest.mark.parametrize(("price", "target_pct"), [(0.3, 100), (300, None), (0.0003, None)])
def test_prices_in_another_unit_than_the_feed_in_give_no_target(price, target_pct):
    prices = SlotSeries(at("01T00:00"), np.tile(np.repeat([price / 3, price], [12, 36]), 3))
    plan = planned(f"{BATTERY}{DAILY}feed_in = 0.05", EVENING, load_w=900, prices=prices)
    assert plan["charge_target_pct"] == target_pct


def test_there_is_no_target_while_the_clock_is_in_doubt_or_the_nights_load_is_a_guess():
    config, sound = config_of(BATTERY, NIGHT), known(EVENING)
    guessed = replace(sound.at_home, load=replace(sound.at_home.load, has_guesses=True))
    cases = sound, replace(sound, doubts_clock=True), replace(sound, at_home=guessed)
    assert [make_plan(config, each).charge_target_pct for each in cases] == [55, None, None]


def test_a_full_payload_follows_its_schema():
    limit = "[inverter]\nexport_limit_w = 0\n"
    jsonschema.validate(
        planned(limit + BATTERY + NIGHT + appliance(more="can_pause = true"), EVENING, 4000), SCHEMA
    )


def past(now, charge_pct, battery_w=()):
    start_s = at(now) - 2 * DAY_S
    stored = (
        SlotSeries(at(now) - 12 * SLOT_S, np.array(each, dtype=float)) for each in (battery_w, charge_pct)
    )
    home = HomeHistory(SlotSeries(start_s, np.full(96, 800.0)), *[SlotSeries.empty()] * 3, *stored)
    return {"home": home, "history": History.of(SlotSeries(start_s, np.zeros(96)))}


def test_without_a_reading_the_charge_is_simulated_from_the_last_one():
    plan = planned(BATTERY + FLAT, EVENING, **past(EVENING, [90, 86, 82, 78]))
    assert (plan["battery_pct"], plan["battery_pct_assumed"]) == (78 - 8 * 4, True)
    assert "46 % is assumed, from its reading today at 17:00" in said(plan)


@pytest.mark.parametrize(("battery_w", "is_assumed"), [((), True), ([800] * 12, True), ([0] * 12, False)])
def test_a_frozen_reading_is_not_believed_unless_the_battery_is_idle(battery_w, is_assumed):
    plan = planned(BATTERY + FLAT, EVENING, charge_pct=80, **past(EVENING, [80] * 12, battery_w))
    assert (plan["battery_pct"], plan["battery_pct_assumed"]) == (36 if is_assumed else 80, is_assumed)


def test_cheap_hours_that_end_too_far_ahead_give_no_target_and_no_claim_that_charging_does_not_pay():
    weekend = f'{FLAT}[[tariff.periods]]\nfrom = "00:00"\nto = "24:00"\ndays = ["sat", "sun"]\nprice = 0.1\n'
    friday, sunday = (planned(BATTERY + weekend, now, charge_pct=30) for now in ("05T08:00", "07T08:00"))
    assert (friday["charge_target_pct"], "does not pay" in said(friday)) == (None, False)
    assert sunday["charge_target_pct"] > 0
