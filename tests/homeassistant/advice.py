"""The plan's sensors and the blueprints in Home Assistant core: one story, in order. `run` starts it."""

import contextlib
import json
import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from edge.config import load_config
from edge.home import HomeHistory
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, SLOT_S, iso, slot_start
from tests.homeassistant.instance import PROJECT, HomeAssistant
from tests.homeassistant.roof import DaemonProcess, moved_roof
from tests.support.brokers import Mosquitto, Subscriber, wait_until
from tests.support.plans import appliance, store_household
from tests.support.sample import write_config

SITE, HISTORY = moved_roof("roof", days=20)
ROOF = "morrowatt_roof"
LEVEL, GRID, HEATER = "input_number.level", "input_boolean.grid", "input_boolean.heater"
LOADED, WASHER = "input_boolean.loaded", "input_boolean.washer"
HOME_ASSISTANT = f"""
input_number:
  level: {{min: 5, max: 95, initial: 50}}
input_boolean:
  grid:
  heater:
  loaded:
  washer:
automation:
  - alias: battery
    use_blueprint:
      path: morrowatt/charge_target.yaml
      input:
        target: sensor.{ROOF}_charge_target
        cheap_hours: binary_sensor.{ROOF}_cheap_hours
        level: {LEVEL}
        grid_charging: [{GRID}]
  - alias: washer
    use_blueprint:
      path: morrowatt/start_appliance.yaml
      input:
        best_start: sensor.{ROOF}_best_start_washer
        ready: {LOADED}
        start: [{{action: input_boolean.toggle, target: {{entity_id: {WASHER}}}}}]
  - alias: heater
    use_blueprint:
      path: morrowatt/run_appliance.yaml
      input: {{run: binary_sensor.{ROOF}_run_heater, switch: {HEATER}}}
"""
SETTINGS = (
    '[inverter]\ntopic = "meter"\npoll_seconds = 1\n[battery]\ncapacity_kwh = 10\n'
    + '[tariff]\nprice_entity = "sensor.nordpool"\n'
    + appliance("washer")
    + appliance("heater", more="can_pause = true")
)


class House:
    def __init__(self, hass, subscriber, roof):
        self.hass, self.subscriber, self.roof = hass, subscriber, roof

    def state(self, entity):
        return self.hass.rest(f"/api/states/{entity}")["state"]

    def wait_for(self, states):
        wait_until(
            lambda: {entity: self.state(entity) for entity in states} == states, f"the states {states}"
        )

    def set_prices(self, negative_from_s):
        """Show prices as Nord Pool's sensor does. They are negative for two hours."""
        first_s = slot_start(time.time()) - 12 * HOUR_S
        rows = [
            {
                "start": iso(s),
                "end": iso(s + 900),
                "value": -9 if 0 <= s - negative_from_s < 2 * HOUR_S else 30,
            }
            for s in range(first_s, first_s + 2 * DAY_S, 900)
        ]
        attributes = {
            "raw_today": rows[:96],
            "raw_tomorrow": rows[96:],
            "price_in_cents": True,
            "unit": "kWh",
        }
        self.hass.rest("/api/states/sensor.nordpool", {"state": "30", "attributes": attributes})

    def republish(self, leaf, change):
        """Send the daemon's last message again, changed, to stand for one that would take hours to come."""
        message = json.loads(self.subscriber.on(f"morrowatt/roof/{leaf}")[-1].payload)
        change(message)
        self.subscriber.publish(f"morrowatt/roof/{leaf}", json.dumps(message))


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    folder = tmp_path_factory.mktemp("roof")
    load_w = SlotSeries(HISTORY.start_s, np.random.default_rng(0).uniform(300, 900, len(HISTORY)))
    store_household(load_config(write_config(folder, site=SITE)), HISTORY, HomeHistory(load_w))
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        subscriber = stack.enter_context(Subscriber(broker))
        hass = HomeAssistant(SITE)
        shutil.copytree(
            PROJECT / "blueprints", Path(os.environ["HA_ROOT"], "config/blueprints/automation/morrowatt")
        )
        stack.callback(hass.stop)
        hass.start(HOME_ASSISTANT)
        assert (
            hass.flow({"broker": "127.0.0.1", "port": broker.port}, handler="mqtt")["type"] == "create_entry"
        )
        (folder / "token").write_text(hass.token)
        link = f'[homeassistant]\nurl = "{hass.url}"\ntoken_file = "token"\nforecasts = false\n'
        roof = stack.enter_context(DaemonProcess(folder, SITE).start(broker.section() + link + SETTINGS))
        wait_until(lambda: hass.entities(ROOF).get("advice", {}).get("state", "un")[:2] != "un", "advice")
        yield House(hass, subscriber, roof)


def test_without_prices_there_is_no_target_and_the_inverter_rests(house):
    house.wait_for({f"sensor.{ROOF}_charge_target": "unknown", LEVEL: "10.0", GRID: "off"})


def test_in_cheap_hours_from_an_entity_the_inverter_is_set_within_its_range(house):
    house.set_prices(slot_start(time.time()))
    house.wait_for({f"sensor.{ROOF}_charge_target": "100", LEVEL: "95.0", GRID: "on"})
    entities = house.hass.entities(ROOF)
    assert entities["advice"]["state"].startswith("Charge to 100 % by")
    assert entities["battery_full_at"]["attributes"]["device_class"] == "timestamp"
    assert float(entities["expected_import"]["state"]) > 0


def test_advice_past_its_time_is_not_acted_on(house):
    house.republish("plan", lambda plan: plan.update(valid_until=iso(time.time() - 1)))
    house.wait_for({LEVEL: "10.0", GRID: "off"})


def test_before_the_cheap_hours_the_inverter_rests(house):
    house.republish("plan", lambda plan: plan.update(valid_until=iso(time.time() + SLOT_S)))
    house.wait_for({LEVEL: "95.0"})
    house.set_prices(slot_start(time.time()) + 4 * HOUR_S)
    house.wait_for({f"binary_sensor.{ROOF}_cheap_hours": "off", LEVEL: "10.0", GRID: "off"})


def test_an_appliance_that_can_pause_follows_its_sensor(house):
    for is_on in (True, False):
        house.republish("plan", lambda plan, is_on=is_on: plan["appliances"][1].update(run_now=is_on))
        house.wait_for({HEATER: "on" if is_on else "off"})


def test_a_loaded_appliance_starts_once_at_its_time(house):
    # The daemon's own message after the last change of prices would overwrite the one that is sent here.
    time.sleep(5)
    house.hass.rest("/api/services/input_boolean/turn_on", {"entity_id": LOADED})
    start_s = int(time.time()) + 5
    house.republish("state", lambda state: state.update(best_start_washer=iso(start_s)))
    house.wait_for({f"sensor.{ROOF}_best_start_washer": iso(start_s), WASHER: "off"})
    house.wait_for({WASHER: "on", LOADED: "off"})
    assert time.time() >= start_s


def test_when_the_daemon_dies_its_advice_is_unavailable_and_charging_stops(house):
    house.set_prices(slot_start(time.time()))
    house.wait_for({LEVEL: "95.0", GRID: "on"})
    house.roof.kill()
    house.wait_for({f"sensor.{ROOF}_charge_target": "unavailable", LEVEL: "10.0", GRID: "off", WASHER: "on"})
    assert [line for line in house.hass.warnings() if "custom integration" not in line] == []
