"""Home Assistant's MQTT discovery: one device with every sensor."""

import json
import threading
from collections.abc import Callable, Collection
from typing import Any, get_args

from edge import __version__
from edge.config import Config
from edge.publish.broker.connection import Connection
from edge.publish.names import Names, identifier
from edge.publish.payloads.feed import DAY_TOPICS, encode
from edge.publish.payloads.plan import GRACE_S
from edge.sources.reading import InverterState
from edge.times import SLOT_S

BIRTH_DELAY_S = 2.0
"""The wait before answering Home Assistant's birth message, which it sends just before it listens."""

# A forecast is no meter, so it has no state class and stays out of the long-term statistics.
_ENERGY = {"device_class": "energy", "unit_of_measurement": "kWh", "suggested_display_precision": 2}
_POWER = {"device_class": "power", "unit_of_measurement": "W", "suggested_display_precision": 0}
_TIME = {"device_class": "timestamp"}
_NOW = {"state_class": "measurement"}
_DIAGNOSTIC = {"entity_category": "diagnostic"}
_INVERTER = {"device_class": "enum", "options": get_args(InverterState)}
_SCORE = {"unit_of_measurement": "%", "icon": "mdi:bullseye-arrow"} | _NOW | _DIAGNOSTIC

# Entity, name, the field that it shows, options.
_SENSORS: tuple[tuple[str, str, str, dict[str, Any]], ...] = (
    ("today", "Energy today", "estimate", _ENERGY),
    ("today_p10", "Energy today P10", "today_p10_kwh", _ENERGY),
    ("today_p90", "Energy today P90", "today_p90_kwh", _ENERGY),
    ("expected_today", "Expected energy today", "expected_today_kwh", _ENERGY),
    ("expected_today_p10", "Expected energy today P10", "expected_today_p10_kwh", _ENERGY),
    ("expected_today_p90", "Expected energy today P90", "expected_today_p90_kwh", _ENERGY),
    ("remaining", "Energy remaining today", "remaining_kwh", _ENERGY),
    ("remaining_p10", "Energy remaining today P10", "remaining_p10_kwh", _ENERGY),
    ("remaining_p90", "Energy remaining today P90", "remaining_p90_kwh", _ENERGY),
    ("tomorrow", "Energy tomorrow", "estimate", _ENERGY),
    ("tomorrow_p10", "Energy tomorrow P10", "tomorrow_p10_kwh", _ENERGY),
    ("tomorrow_p90", "Energy tomorrow P90", "tomorrow_p90_kwh", _ENERGY),
    ("this_hour", "Energy this hour", "this_hour_kwh", _ENERGY),
    ("next_hour", "Energy next hour", "next_hour_kwh", _ENERGY),
    ("forecast_now", "Forecast power now", "forecast_now_w", _POWER | _NOW),
    ("peak_power_today", "Peak power today", "peak_today_w", _POWER),
    ("peak_time_today", "Peak time today", "peak_today_time", _TIME),
    ("peak_power_tomorrow", "Peak power tomorrow", "peak_tomorrow_w", _POWER),
    ("peak_time_tomorrow", "Peak time tomorrow", "peak_tomorrow_time", _TIME),
    ("measured_power", "Measured power", "power_w", _POWER | _NOW),
    (
        "measured_energy",
        "Measured energy today",
        "measured_today_kwh",
        _ENERGY | {"state_class": "total_increasing"},
    ),
    ("unused_today", "Unused energy today", "unused_today_kwh", _ENERGY),
    ("issued", "Forecast issued", "issued", _TIME | _DIAGNOSTIC),
    ("error", "Recent forecast error", "error_pct", _SCORE),
    ("energy_error", "Recent day total error", "energy_error_pct", _SCORE),
    ("skill", "Recent skill against yesterday", "skill_pct", _SCORE),
    ("model", "Model", "method", {"icon": "mdi:chart-bell-curve"} | _DIAGNOSTIC),
    ("inverter", "Inverter state", "inverter", _INVERTER),
)
_UNDER_PRODUCING = {
    "platform": "binary_sensor",
    "name": "Under-production",
    "device_class": "problem",
    "value_template": "{{ 'ON' if value_json.under_producing else 'OFF' }}",
}
_PROBLEMS = {
    "platform": "sensor",
    "name": "Problems",
    "icon": "mdi:stethoscope",
    # A state of over 255 characters would become unknown.
    "value_template": "{{ (value_json.problems or value_json.inverter_detail"
    " or value_json.under_producing and 'Output stays far below the forecast.' or 'OK')[:255] }}",
} | _DIAGNOSTIC
_SCOREBOARD = {
    "platform": "sensor",
    "name": "Scoreboard",
    "icon": "mdi:podium",
    "value_template": "{{ value_json.verdict[:255] or None }}",
} | _DIAGNOSTIC


def _sensor(name: str, field: str, options: dict[str, Any]) -> dict[str, Any]:
    return {"platform": "sensor", "name": name, "value_template": f"{{{{ value_json.{field} }}}}"} | options


def _reading(topic: str) -> dict[str, str]:
    """Return the options of a sensor that takes its state and its attributes from one message."""
    return {"state_topic": topic, "json_attributes_topic": topic}


def _week(config: Config, names: Names) -> dict[str, Any]:
    """Return a sensor for each later day, since Home Assistant records at most 16 KiB of attributes."""
    components = {
        day: _sensor(f"Energy {day.replace('_', ' ')}", "estimate", _ENERGY | _reading(names.topic(day)))
        for day in DAY_TOPICS[2 : config.forecast.days]
    }
    total, days = "days[:7] | sum(attribute='kwh') | round(3)", min(config.forecast.days, 7)
    week = _sensor(f"Energy over {days} days", total, _ENERGY | _reading(names.topic("week")))
    return components | {"week": week}


def _sources(config: Config, names: Names) -> dict[str, Any]:
    components, topic = {}, names.topic("sources")
    for source in config.all_sources if config.sources else ():
        key = identifier(source.name)
        # Until the first poll is published, the retained message may be one without this source.
        field = f"sources.get('{key}', {{}}).get"
        components[f"source_{key}_power"] = _sensor(
            f"{source.name} power", f"{field}('power_w')", _POWER | _NOW | {"state_topic": topic}
        )
        detail = {
            "json_attributes_template": f"{{{{ {{'detail': value_json.{field}('detail')}} | tojson }}}}"
        }
        components[f"source_{key}_state"] = _sensor(
            f"{source.name} state", f"{field}('state')", _INVERTER | _reading(topic) | detail
        )
    return components


def _home(names: Names) -> dict[str, Any]:
    """Return the sensors of load and surplus."""
    totals = [
        (f"{what}_{span}{band.replace(' P', '_p')}", f"{what.capitalize()} {words}{band}")
        for what in ("load", "surplus")
        for span, words in (("today", "today"), ("remaining", "remaining today"), ("tomorrow", "tomorrow"))
        for band in ("", " P10", " P90")
    ]
    # The ends of the bands are there for those who turn them on.
    sensors: list[tuple[str, str, str, dict[str, Any]]] = [
        (key, name, f"{key}_kwh", _ENERGY | ({"enabled_by_default": False} if key.endswith("0") else {}))
        for key, name in totals
    ]
    sensors += [
        ("load_power", "Measured load", "load_w", _POWER | _NOW),
        ("load_forecast_now", "Forecast load now", "load_forecast_now_w", _POWER | _NOW),
        ("surplus_now", "Forecast surplus now", "surplus_now_w", _POWER | _NOW),
        ("load_energy_error", "Recent load day total error", "load_energy_error_pct", _SCORE),
    ]
    topic = {"state_topic": names.topic("home")}
    components = {key: _sensor(name, field, options | topic) for key, name, field, options in sensors}
    predbat = _ENERGY | _DIAGNOSTIC | _reading(names.topic("predbat_load"))
    return components | {"predbat_load": _sensor("Load forecast for Predbat", "today_kwh", predbat)}


def _advice(names: Names, name: str, value: str, options: dict[str, Any]) -> dict[str, Any]:
    """Return a sensor that shows `value`, an expression on the `plan` topic, and expires with the plan.

    A retained plan restarts that timer when Home Assistant starts, so blueprints also check `valid_until`.
    """
    sensor = {"platform": "sensor", "name": name, "value_template": f"{{{{ {value} }}}}"}
    return sensor | {"state_topic": names.topic("plan"), "expire_after": SLOT_S + GRACE_S} | options


def _advice_switch(names: Names, name: str, value: str) -> dict[str, Any]:
    """Return a binary sensor of the plan, for an expression that is true, false or null."""
    attributes = "{{ {'valid_until': value_json.valid_until} | tojson }}"
    options = _reading(names.topic("plan")) | {
        "platform": "binary_sensor",
        "json_attributes_template": attributes,
    }
    return _advice(names, name, f"{{true: 'ON', false: 'OFF'}}.get({value})", options)


def _battery(names: Names) -> dict[str, Any]:
    """Return the sensors of the battery's target and outlook."""
    percent = {"unit_of_measurement": "%"}
    sensors: list[tuple[str, str, str, dict[str, Any]]] = [
        (
            "charge_target",
            "Charge target",
            "charge_target_pct",
            percent | {"icon": "mdi:battery-charging-60"},
        ),
        (
            "short_chance",
            "Chance of running short",
            "short_chance_pct",
            percent | {"icon": "mdi:battery-alert"},
        ),
        ("cheap_start", "Cheap hours start", "cheap_start", _TIME),
        ("cheap_end", "Cheap hours end", "cheap_end", _TIME),
        ("battery_full_at", "Battery full at", "full_at", _TIME),
        ("battery_full_chance", "Chance of a full battery", "full_chance_pct", percent),
        ("battery_empty_at", "Battery empty at", "empty_at", _TIME),
        ("battery_empty_chance", "Chance of an empty battery", "empty_chance_pct", percent),
        ("battery_room", "Room to leave in the battery", "room_kwh", _ENERGY),
        ("expected_import", "Expected import in 24 hours", "import_kwh", _ENERGY),
        ("expected_export", "Expected export in 24 hours", "export_kwh", _ENERGY),
        ("expected_lost", "Expected loss to the export limit in 24 hours", "lost_kwh", _ENERGY),
    ]
    components = {
        key: _advice(names, name, f"value_json.{field}", more) for key, name, field, more in sensors
    }
    sentence = "((value_json.advice + value_json.notes)[:1] | join)[:255] or None"
    return components | {
        "cheap_hours": _advice_switch(names, "Cheap hours", "value_json.cheap_now"),
        "advice": _advice(names, "Advice", sentence, {"icon": "mdi:lightbulb-on-outline"}),
    }


HOME, BATTERY = "home", "battery"
_GROUPS: dict[str, Callable[[Names], dict[str, Any]]] = {HOME: _home, BATTERY: _battery}
"""The sensors that depend on a site's data rather than on its config, by the name of their group."""


def device(config: Config, names: Names, groups: Collection[str] = ()) -> dict[str, Any]:
    """Return the discovery message, with these groups of further sensors."""
    components = {key: _sensor(name, field, options) for key, name, field, options in _SENSORS}
    components["measured_power"]["state_topic"] = names.topic("power")
    for day in ("today", "tomorrow"):
        # State and rows come from one message, because Predbat divides one by the other.
        components[day] |= _reading(names.topic(day))
    components |= _week(config, names) | _sources(config, names)
    components["scoreboard"] = _SCOREBOARD | _reading(names.topic("scoreboard"))
    components |= {"under_production": dict(_UNDER_PRODUCING), "problems": dict(_PROBLEMS)}
    for appliance in config.appliances:
        key = f"best_start_{identifier(appliance.name)}"
        components[key] = _sensor(f"Best start {appliance.name}", key, _TIME)
        if appliance.can_pause:
            own = identifier(appliance.name)
            is_on = f"value_json.appliances | selectattr('id', 'eq', '{own}') | map(attribute='run_now')"
            value = f"{is_on} | first | default(None)"
            components[f"run_{own}"] = _advice_switch(names, f"Run {appliance.name}", value)
    for group in sorted({*groups, BATTERY} if config.battery.capacity_kwh else groups):
        components |= _GROUPS[group](names)
    for key, component in components.items():
        component["unique_id"] = f"{names.device_id}_{key}"
        component["default_entity_id"] = f"{component['platform']}.{names.device_id}_{key}"
    software = {"sw_version": __version__}
    return {
        "device": {
            "identifiers": [names.device_id],
            "name": f"morrowatt {config.site.name}",
            "manufacturer": "morrowatt",
            "model": "Solar forecast",
        }
        | software,
        "origin": {"name": "morrowatt"} | software,
        "availability_topic": names.topic("status"),
        "state_topic": names.topic("state"),
        "qos": 1,
        "components": components,
    }


class Announcer:
    """Keeps a site's device on the broker. Its methods may be called from any thread."""

    def __init__(self, config: Config, names: Names, connection: Connection) -> None:
        self._config, self._names, self._connection = config, names, connection
        self._groups: set[str] = set()
        self._lock = threading.Lock()

    def publish(self) -> None:
        """Send the discovery message."""
        self._connection.publish(self._names.discovery_topic, encode(self._message()))

    def add(self, group: str) -> None:
        """Announce a group of sensors, if that has not been done yet."""
        with self._lock:
            if group not in self._groups:
                self._groups.add(group)
                self.publish()

    def on_earlier_device(self, payload: bytes, retained: bool) -> None:
        """Delete the sensors of an earlier run that the config no longer has.

        A group stays once it has been announced. Its data may only be late, and deleting its sensors would
        break the owner's dashboards.
        """
        if not retained:
            return
        for group, sensors in _GROUPS.items():
            if _retired(payload, {}).keys() & sensors(self._names).keys():
                self.add(group)
        with self._lock:
            message = self._message()
            if retired := _retired(payload, message["components"]):
                farewell = message | {"components": message["components"] | retired}
                self._connection.publish(self._names.discovery_topic, encode(farewell), keep=True)
                self.publish()

    def _message(self) -> dict[str, Any]:
        return device(self._config, self._names, self._groups)


def announce(config: Config, names: Names, connection: Connection) -> Announcer:
    """Publish the device now and whenever Home Assistant starts, and delete sensors that it no longer has."""

    def on_birth(payload: bytes, retained: bool) -> None:
        if payload == b"online" and not retained:
            connection.resend(BIRTH_DELAY_S)

    announcer = Announcer(config, names, connection)
    connection.subscribe(names.birth_topic, on_birth)
    connection.subscribe(names.discovery_topic, announcer.on_earlier_device)
    announcer.publish()
    return announcer


def _retired(earlier: bytes, components: dict[str, Any]) -> dict[str, Any]:
    """Return the components that an earlier discovery message had and this one lacks, as deletions."""
    try:
        before = json.loads(earlier)["components"]
        return {key: {"platform": old["platform"]} for key, old in before.items() if key not in components}
    except (ValueError, KeyError, TypeError, AttributeError):
        return {}
