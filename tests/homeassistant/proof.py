"""The daemon against Home Assistant core and Mosquitto: one story, in order. `run` starts it."""

import contextlib
import dataclasses
import http.server
import json
import re
import threading
import time
from datetime import datetime

import pytest

from edge.publish.names import identifier
from edge.times import iso
from tests.homeassistant.instance import PROJECT, HomeAssistant
from tests.homeassistant.roof import DaemonProcess, live_through_last_days, moved_roof
from tests.support.brokers import Mosquitto, Subscriber, wait_until
from tests.support.sample import morrowatt

SITE, HISTORY = moved_roof("roof")
ROOF = "morrowatt_roof"
AWKWARD = "Süd #1/+ <script> 屋根"
SHED = f"morrowatt_{identifier(AWKWARD)}"
METER = '[inverter]\ntopic = "meter"\npoll_seconds = 1\nmax_age_seconds = 1800\n'
DISHWASHER = '[[appliances]]\nname = "dishwasher"\npower_w = 1200\nduration_minutes = 120\n'
AWKWARD_LOAD = DISHWASHER.replace("dishwasher", AWKWARD)
ALWAYS_LOGGED = "We found a custom integration"

# Entity: the field of `state` that it must show, its unit and its device class.
KWH, WATTS, TIME, PERCENT = ("kWh", "energy"), ("W", "power"), (None, "timestamp"), ("%", None)
EXPECTED = {
    **{
        f"{span}{band}": (f"{span}{band}_kwh", *KWH)
        for span in ("today", "expected_today", "remaining", "tomorrow")
        for band in ("", "_p10", "_p90")
    },
    **{f"day_{number}": (f"day_{number}", *KWH) for number in range(3, 8)},
    "week": ("week", *KWH),
    "unused_today": ("unused_today_kwh", *KWH),
    "scoreboard": ("scoreboard", None, None),
    "this_hour": ("this_hour_kwh", *KWH),
    "next_hour": ("next_hour_kwh", *KWH),
    "forecast_now": ("forecast_now_w", *WATTS),
    "peak_power_today": ("peak_today_w", *WATTS),
    "peak_time_today": ("peak_today_time", *TIME),
    "peak_power_tomorrow": ("peak_tomorrow_w", *WATTS),
    "peak_time_tomorrow": ("peak_tomorrow_time", *TIME),
    "measured_power": (1234.5, *WATTS),
    "measured_energy": ("measured_today_kwh", *KWH),
    "issued": ("issued", *TIME),
    "error": ("error_pct", *PERCENT),
    "energy_error": ("energy_error_pct", *PERCENT),
    "skill": ("skill_pct", *PERCENT),
    "model": ("mbb-sun", None, None),
    "inverter": ("producing", None, "enum"),
    "under_production": ("under_producing", None, "problem"),
    "problems": ("OK", None, None),
    "best_start_dishwasher": ("best_start_dishwasher", *TIME),
}


class Emhass(http.server.BaseHTTPRequestHandler):
    """Stands in for EMHASS, and keeps what was posted."""

    def do_POST(self):
        self.server.posts.append(
            (self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        )
        self.send_response(201)
        self.end_headers()


def recipes(emhass_port):
    """The manual's blocks for configuration.yaml, as printed."""
    manual = (PROJECT / "docs" / "home-automation.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```yaml\n# configuration.yaml\n(.*?)```", manual, re.DOTALL)
    return "".join(blocks).replace("localhost:5000", f"127.0.0.1:{emhass_port}")


@dataclasses.dataclass
class House:
    broker: Mosquitto
    subscriber: Subscriber
    hass: HomeAssistant
    roof: DaemonProcess
    emhass: http.server.HTTPServer

    def published(self, leaf):
        return self.subscriber.wait_for(f"morrowatt/roof/{leaf}").json

    def wait_for_entities(self, device, *, available=True):
        def ready():
            entities = self.hass.entities(device)
            return all((s["state"] != "unavailable") == available for s in entities.values()) and entities

        return wait_until(ready, f"the entities of {device}")


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    folder, shed = tmp_path_factory.mktemp("roof"), tmp_path_factory.mktemp("shed")
    live_through_last_days(folder, SITE, HISTORY)
    with contextlib.ExitStack() as stack:
        emhass = stack.enter_context(http.server.HTTPServer(("127.0.0.1", 0), Emhass))
        emhass.posts = []
        threading.Thread(target=emhass.serve_forever, daemon=True).start()
        stack.callback(emhass.shutdown)
        broker = stack.enter_context(Mosquitto(folder))
        subscriber = stack.enter_context(Subscriber(broker))
        roof = stack.enter_context(DaemonProcess(folder, SITE).start(broker.section() + METER + DISHWASHER))
        # No history, no model and no inverter: this site shows what unknown values do.
        newcomer = DaemonProcess(shed, dataclasses.replace(SITE, name=AWKWARD))
        stack.enter_context(newcomer.start(broker.section() + AWKWARD_LOAD))
        subscriber.wait_for("morrowatt/roof/status")
        subscriber.publish("meter", "1234.5")
        hass = HomeAssistant(SITE)
        stack.callback(hass.stop)
        hass.start()
        assert (
            hass.flow({"broker": "127.0.0.1", "port": broker.port}, handler="mqtt")["type"] == "create_entry"
        )
        yield House(broker, subscriber, hass, roof, emhass)


def eventually(check):
    """Repeat a check that compares two views of a running system until they agree."""

    def passes():
        with contextlib.suppress(AssertionError, KeyError, ValueError):
            check()
            return True

    try:
        wait_until(passes)
    except AssertionError:
        check()


def test_every_entity_has_the_right_value_and_unit(house):
    def check():
        entities, state = house.hass.entities(ROOF), house.published("state")
        state["under_producing"] = "on" if state["under_producing"] else "off"
        state |= {f"day_{number}": house.published(f"day_{number}")["estimate"] for number in range(3, 8)}
        state["week"] = round(sum(day["kwh"] for day in house.published("week")["days"]), 3)
        state["scoreboard"] = house.published("scoreboard")["verdict"] or "unknown"
        assert set(entities) == set(EXPECTED)
        for key, (source, unit, device_class) in EXPECTED.items():
            attributes, read = entities[key]["attributes"], float if unit else str
            if device_class == "timestamp":
                read = datetime.fromisoformat
            assert (attributes.get("unit_of_measurement"), attributes.get("device_class")) == (
                unit,
                device_class,
            )
            assert read(entities[key]["state"]) == read(state.get(source, source)), key

    eventually(check)
    print(*(f"{key}: {entity['state']}" for key, entity in house.hass.entities(ROOF).items()), sep="\n")


def test_two_sites_are_two_devices_and_awkward_names_stay_text(house):
    entities = house.wait_for_entities(SHED)
    devices = {device["name"] for device in house.hass.ask("config/device_registry/list")}
    assert {"morrowatt roof", f"morrowatt {AWKWARD}"} <= devices
    assert len(entities) == len(EXPECTED)
    assert entities[f"best_start_{identifier(AWKWARD)}"]["attributes"]["friendly_name"].endswith(AWKWARD)
    assert [entities[key]["state"] for key in ("model", "measured_power", "error")] == [
        "sun-estimate",
        "unknown",
        "unknown",
    ]


def test_the_day_sensors_read_as_solcasts_and_the_recorder_keeps_their_rows(house):
    for day in ("today", "tomorrow"):
        entity = house.hass.entities(ROOF)[day]
        rows = entity["attributes"]["detailedForecast"]
        assert len(rows) == 48
        assert round(sum(row["pv_estimate"] for row in rows) / float(entity["state"]), 1) == 2

    def recorded():
        [states] = house.hass.rest(f"/api/history/period?filter_entity_id=sensor.{ROOF}_today")
        assert len(states[-1]["attributes"]["detailedForecast"]) == 48

    eventually(recorded)


def test_the_energy_dashboard_receives_the_forecast(house):
    hass = house.hass
    found = wait_until(
        lambda: [
            f
            for f in hass.ask("config_entries/flow/progress")
            if f["context"].get("unique_id") == "morrowatt/roof"
        ]
    )
    entry = hass.flow({}, flow_id=found[0]["flow_id"])["result"]["entry_id"]
    assert "morrowatt" in hass.ask("energy/info")["solar_forecast_domains"]
    solar = {
        "type": "solar",
        "stat_energy_from": f"sensor.{ROOF}_measured_energy",
        "config_entry_solar_forecast": [entry],
    }
    hass.ask("energy/save_prefs", energy_sources=[solar])
    [issues] = hass.ask("energy/validate")["energy_sources"]
    assert {issue["type"] for issue in issues} <= {"statistics_not_defined"}  # they begin within five minutes
    eventually(lambda: check_forecast_line(house))


def check_forecast_line(house):
    [line] = [forecast["wh_hours"] for forecast in house.hass.ask("energy/solar_forecast").values()]
    assert len(line) == 7 * 48
    for day in map(house.published, ("today", "tomorrow")):
        wh = sum(wh for start, wh in line.items() if start.startswith(day["date"]))
        assert wh == pytest.approx(1000 * day["estimate"], abs=1)
    for slot in house.published("forecast")["slots"][:48]:
        assert line[slot["start"]] == pytest.approx(slot["power_w"] / 2, abs=0.1)


def test_the_component_refuses_a_wildcard_and_a_second_entry(house):
    assert house.hass.flow({"base_topic": "morrowatt/#"}, handler="morrowatt")["errors"]
    assert (
        house.hass.flow({"base_topic": "morrowatt/roof/"}, handler="morrowatt")["reason"]
        == "already_configured"
    )


def test_after_a_restart_the_birth_message_restores_what_the_broker_lost(house):
    house.hass.stop()
    for topic in (
        f"homeassistant/device/{ROOF}/config",
        *(f"morrowatt/roof/{t}" for t in ("state", "today", "tomorrow")),
    ):
        house.subscriber.publish(topic, b"", retain=True)
    house.hass.start(recipes(house.emhass.server_port))
    test_every_entity_has_the_right_value_and_unit(house)
    eventually(lambda: check_forecast_line(house))


def test_the_manuals_recipes_load_and_post_the_forecast_to_emhass(house):
    automations = [
        s["state"] for s in house.hass.rest("/api/states") if s["entity_id"].startswith("automation.")
    ]
    assert automations == ["on", "on"]
    wait_until(
        lambda: ("/action/dayahead-optim", house.published("emhass_week")) in house.emhass.posts, "the post"
    )


def test_the_emhass_recipe_skips_a_stale_forecast(house):
    stale, fresh = ({"pv_power_forecast": {iso(time.time() - hours * 3600): 1}} for hours in (36, 0))
    for body in (stale, fresh):
        house.subscriber.publish("morrowatt/roof/emhass_week", json.dumps(body))
    wait_until(lambda: ("/action/dayahead-optim", fresh) in house.emhass.posts, "the post")
    assert ("/action/dayahead-optim", stale) not in house.emhass.posts


def test_a_killed_daemon_is_unavailable(house):
    house.roof.kill()
    house.wait_for_entities(ROOF, available=False)
    house.wait_for_entities(SHED)


def test_a_dropped_appliance_loses_its_sensor(house):
    house.roof.start(house.broker.section() + METER)
    wait_until(lambda: set(house.wait_for_entities(ROOF)) == set(EXPECTED) - {"best_start_dishwasher"})


def test_remove_device_removes_one_site(house):
    house.roof.kill()
    assert morrowatt("remove-device", "--topics", "--config", house.roof.config_path).exit_code == 0
    wait_until(lambda: not house.hass.entities(ROOF), "the entities to go")
    wait_until(
        lambda: "morrowatt roof" not in [d["name"] for d in house.hass.ask("config/device_registry/list")]
    )
    assert len(house.wait_for_entities(SHED)) == len(EXPECTED)


def test_home_assistant_logged_no_warning(house):
    assert [line for line in house.hass.warnings() if ALWAYS_LOGGED not in line] == []
