"""Advice from the commands: `plan`, and the charge target of `forecast` and `backtest`."""

import csv
import json
import re

import numpy as np
import pytest

import morrowatt as interface
from edge.config import load_config
from edge.times import iso
from tests.support.flows import household
from tests.support.plans import FLAT, NIGHT, appliance, store_household
from tests.support.sample import morrowatt, write_config

BATTERY = "[battery]\ncapacity_kwh = 8\nreserve_pct = 0\nround_trip_pct = 100\n"
PV_W, HOME = household(battery_kwh=0)
EVENING = ("--at", "2012-06-12T21:00")


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = write_config(tmp_path_factory.mktemp("home"), BATTERY + NIGHT + appliance())
    store_household(load_config(path), PV_W, HOME)
    return path


def test_plan_gives_the_contracts_fields_the_same_in_words_and_the_target_that_forecast_gives(config):
    plan = json.loads(morrowatt("plan", "--config", config, *EVENING, "--battery-pct", 5, "--json").stdout)
    assert (plan["schema"], plan["battery_pct"], plan["empty_at"][:13]) == (1, 5, "2012-06-12T22")
    assert plan["appliances"][0].keys() >= {"name", "start", "end", "solar_share", "cost"}
    assert interface.plan(load_config(config), at=EVENING[1], battery_pct=5) == plan
    words = morrowatt("plan", "--config", config, *EVENING).stdout
    assert words.startswith(f"Charge to {plan['charge_target_pct']} % tonight")
    assert "% is assumed, from the last two days' sun and load" in words
    rows = csv.DictReader(
        morrowatt("forecast", "--config", config, *EVENING, "--format", "csv").stdout.split()
    )
    assert {float(row["charge_target_pct"]) for row in rows} == {plan["charge_target_pct"]}
    assert not list(config.parent.glob("state/*.json"))


def test_a_forecast_of_one_day_has_the_same_target(config):
    def targets(days):
        options = ["--at", "2012-06-12T08:00", "--format", "csv", "--days", days]
        rows = csv.DictReader(morrowatt("forecast", "--config", config, *options).stdout.split())
        return [float(row["charge_target_pct"]) for row in rows]

    assert targets(1) == targets(2)[:48] != [0] * 48


def test_forecast_gives_the_plans_target_for_cheap_hours_that_end_late(tmp_path):
    period = '[[tariff.periods]]\nfrom = "00:00"\nto = "24:00"\nprice = 0.1\ndays = ["wed", "thu"]\n'
    path = write_config(tmp_path, f"{BATTERY}[tariff]\nprice = 0.3\n{period}")
    store_household(load_config(path), PV_W, HOME)
    options = ["--config", path, "--at", "2012-06-13T01:00"]
    target_pct = json.loads(morrowatt("plan", *options, "--json").stdout)["charge_target_pct"]
    row = next(csv.DictReader(morrowatt("forecast", *options, "--format", "csv").stdout.split()))
    assert float(row["charge_target_pct"]) == target_pct > 0


@pytest.mark.parametrize("charge", ["101", "-1", "nan"])
def test_an_impossible_charge_is_refused(config, charge):
    result = morrowatt("plan", "--config", config, "--battery-pct", charge)
    assert (result.exit_code, "from 0 to 100" in result.stderr) == (1, True)


def test_a_new_site_is_told_what_to_add(tmp_path):
    assert "Add [battery]" in morrowatt("plan", "--config", write_config(tmp_path)).stdout
    assert "load_topic" in morrowatt("plan", "--config", write_config(tmp_path, BATTERY + NIGHT)).stdout


def backtest(folder, tariff, *more):
    rows = zip(PV_W.starts_s.tolist(), PV_W.values, HOME.load_w.values, strict=True)
    (folder / "home.csv").write_text(
        "time,power_w,load_w\n" + "".join(f"{iso(t)},{p},{w}\n" for t, p, w in rows)
    )
    options = ["--method", "mean30", "--test-from", "2012-06-11", "--forecasts", folder / "f.csv", *more]
    result = morrowatt(
        "backtest", folder / "home.csv", "--config", write_config(folder, BATTERY + tariff), *options
    )
    with (folder / "f.csv").open() as file:
        return " ".join(result.stdout.split()), list(csv.DictReader(file))


def test_backtest_prices_its_own_targets_against_three_rules(tmp_path):
    said, rows = backtest(tmp_path, NIGHT)
    assert list(rows[0])[-2:] == ["surplus_w", "charge_target_pct"]
    assert "simulated battery" in said
    need_wh = (HOME.load_w.values - PV_W.values)[-4 * 48 :].reshape(4, 48) / 2

    def bill(targets_pct):
        stored_wh = total = 0
        for day_wh, target_pct in zip(need_wh, targets_pct, strict=True):
            for slot, wh in enumerate(day_wh):
                after_wh = np.clip(stored_wh - wh, 80 * target_pct if slot < 12 else 0, 8000)
                grid_wh, stored_wh = wh + after_wh - stored_wh, after_wh
                total += grid_wh / 1000 * (0.05 if grid_wh < 0 else 0.1 if slot < 12 else 0.3)
        return total

    advised = [float(row["charge_target_pct"]) for row in rows[::96]]
    rules = ("the advice", "never charging", "always filling up", "perfect foresight")
    printed = [
        float(re.search(rf"{rule} (-?[\d.]+)", said.split("bill less export")[1])[1]) for rule in rules
    ]
    assert printed[:3] == pytest.approx([bill(advised), bill([0] * 4), bill([100] * 4)], abs=0.006)
    assert printed[3] <= min(printed[:3])


def test_backtest_says_so_if_charging_never_pays(tmp_path):
    said, rows = backtest(tmp_path, FLAT)
    assert "never pays" in said
    assert {row["charge_target_pct"] for row in rows} == {"0.0"}


def test_a_backtest_that_is_too_short_to_judge_a_target_gives_none(tmp_path):
    said, rows = backtest(tmp_path, NIGHT, "--days", 1, "--issue-at", "08:00")
    assert ("never pays" in said, "--days 2" in said, "charge_target_pct" in rows[0]) == (False, True, False)
