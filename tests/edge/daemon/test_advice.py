"""Advice in the running daemon, from prices on a topic and a battery that it has to learn."""

import json
from dataclasses import replace

from edge.config.outputs import Appliance
from edge.config.planning import TariffConfig
from edge.planning import adviser
from edge.publish.payloads.plan import plan_payload
from edge.sources.reading import Reading
from edge.times import HOUR_S, SLOT_S
from tests.support.daemon import Rig
from tests.support.flows import household
from tests.support.plans import store_household

PV_W, HOME = household()
MIDNIGHT_S = PV_W.end_s
LAST_DAY = [[MIDNIGHT_S - 24 * HOUR_S, MIDNIGHT_S - HOUR_S, 0.3], [MIDNIGHT_S - HOUR_S, MIDNIGHT_S, -0.1]]


def evening(folder):
    start_s = MIDNIGHT_S - SLOT_S
    rig = Rig(folder, start_s, lambda _: Reading(0, "waiting", battery_pct=42), poll_s=600)
    rig.with_config(tariff=TariffConfig(price_topic="prices"), appliances=(Appliance("kiln", 900, 60),))
    store_household(rig.config, PV_W.between(PV_W.start_s, start_s), HOME.between(PV_W.start_s, start_s))
    return rig


def test_advice_follows_the_prices_outlives_a_restart_and_goes_when_they_end(tmp_path):
    rig = evening(tmp_path)
    rig.after(0, lambda: rig.send("prices", json.dumps(LAST_DAY), retained=True))
    rig.run(600)
    unpriced, priced = (plan_payload(rig.config, snapshot.plan) for snapshot in rig.snapshots)
    assert (unpriced["charge_target_pct"], priced["charge_target_pct"], priced["cheap_now"]) == (
        None,
        100,
        True,
    )
    assert (priced["battery_pct"], priced["battery_pct_assumed"]) == (42, False)
    assert "capacity_kwh" in priced["battery"]["learnt"]

    rig.run(3 * 600)
    restarted, stale = (plan_payload(rig.config, rig.snapshots[number].plan) for number in (2, -1))
    assert restarted["charge_target_pct"] == 100
    assert restarted["appliances"][0]["start"] == priced["appliances"][0]["start"]
    assert (stale["charge_target_pct"], stale["cheap_now"]) == (None, None)
    assert any("ended at 2012-06-15 00:00" in problem for problem in rig.last.problems)


def test_a_fault_in_planning_withdraws_the_advice_and_measuring_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(adviser, "make_plan", lambda *_, **__: 1 / 0)
    rig = evening(tmp_path)
    rig.config = replace(rig.config, tariff=TariffConfig(price=0.3))
    plan = plan_payload(rig.config, rig.run(600).last.plan)
    assert (plan["charge_target_pct"], plan["appliances"][0]["start"]) == (None, None)
    assert any("No advice" in problem for problem in rig.last.problems)
