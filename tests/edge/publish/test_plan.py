"""The plan's sensors. tests/homeassistant/advice.py holds the same against Home Assistant itself."""

import jinja2

from edge.planning.plan import make_plan
from edge.publish.discovery import device
from edge.publish.names import Names
from edge.publish.payloads.plan import plan_payload
from tests.support.plans import BATTERY, DAILY, NIGHT, appliance, config_of, known

HEATER = appliance("heater", more='can_pause = true\nfinish_by = "05:00"')


def shown(config, planned=None):
    names, planned = Names.of(config), planned or config
    plan = plan_payload(planned, make_plan(planned, known("01T00:00", 3000, charge_pct=10)))
    sensors = {
        k: v
        for k, v in device(config, names)["components"].items()
        if v.get("state_topic") == names.topic("plan")
    }
    assert all(1800 < sensor["expire_after"] < 3600 for sensor in sensors.values())
    render = jinja2.Environment(undefined=jinja2.StrictUndefined).from_string
    return plan, {
        key: render(sensor["value_template"]).render(value_json=plan) for key, sensor in sensors.items()
    }


def test_every_sensor_shows_its_part_of_the_plan_and_expires():
    plan, values = shown(config_of("[inverter]\nexport_limit_w = 0\n", BATTERY, NIGHT, HEATER))
    assert (values["charge_target"], values["advice"]) == (str(plan["charge_target_pct"]), plan["advice"][0])
    assert (values["cheap_hours"], values["run_heater"]) == ("ON", "ON")
    assert "None" not in values.values()


def test_without_prices_or_with_an_older_configs_plan_they_are_unknown():
    _, values = shown(config_of(BATTERY, DAILY, HEATER), config_of(BATTERY, DAILY))
    assert [values[key] for key in ("charge_target", "cheap_hours", "run_heater")] == ["None"] * 3


def test_a_site_without_a_battery_gets_none_of_them():
    assert shown(config_of(appliance()))[1] == {}
