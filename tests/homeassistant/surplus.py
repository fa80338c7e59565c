"""The sensors of load and surplus in Home Assistant itself. The roof is the sample's; its load is made up."""

import contextlib

import pytest

from edge.config import load_config
from edge.home import HomeHistory
from edge.store.history import Store
from edge.store.imports import home_batches, store_site_import
from edge.times import SLOT_S
from tests.homeassistant.instance import HomeAssistant
from tests.homeassistant.roof import DaemonProcess, moved_roof
from tests.support.brokers import Mosquitto, Subscriber, wait_until
from tests.support.loads import household

DEVICE = "morrowatt_roof"


def test_sensors_appear_when_load_is_imported(tmp_path):
    site, history = moved_roof("roof")
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path))
        subscriber = stack.enter_context(Subscriber(broker))
        roof = stack.enter_context(DaemonProcess(tmp_path, site).start(broker.section()))
        hass = HomeAssistant(site)
        stack.callback(hass.stop)
        hass.start()
        hass.flow({"broker": "127.0.0.1", "port": broker.port}, handler="mqtt")

        def entity(name):
            states = {state["entity_id"]: state for state in hass.rest("/api/states")}
            found = states.get(f"sensor.{DEVICE}_{name}")
            return found if found and found["state"] not in ("unknown", "unavailable") else None

        wait_until(lambda: entity("tomorrow"), "the solar sensors", 120)
        assert entity("load_tomorrow") is None

        load = home_batches(HomeHistory(household(history.end_s - SLOT_S, site=site)))
        with Store.of(load_config(roof.config_path)).changing() as tables:
            store_site_import(tables, (), load, replace="imported", label="made up")
        wait_until(lambda: entity("load_tomorrow") and entity("predbat_load"), "the load's sensors", 120)
        home = subscriber.wait_for("morrowatt/roof/home").json
        for name in (
            f"{what}_{span}" for what in ("load", "surplus") for span in ("today", "remaining", "tomorrow")
        ):
            assert float(entity(name)["state"]) == pytest.approx(home[f"{name}_kwh"], abs=0.5)
        points = entity("predbat_load")["attributes"]["load_forecast"]
        assert (len(points), next(iter(points.values()))) == (241, 0)
        assert not [line for line in hass.warnings() if "morrowatt" in line and "custom integ" not in line]
