"""Try what the settings form names before it is saved: Home Assistant, the broker or a source."""

import time
from dataclasses import replace
from typing import Any

from edge.clock import SystemClock
from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.config.loader import config_of
from edge.config.outputs import HomeAssistantConfig
from edge.console import note
from edge.errors import UserError
from edge.homeassistant.login import Login
from edge.setup.form import values_of
from firmware_bridge.modbus.address import line_of
from trainer.tasks.order import Order

LISTEN_S = 15
"""Seconds to wait for a message on a topic, as `probe` does."""
_STATE_S = 5.0
"""Seconds to wait for an entity's state. Chosen."""
_MAX_SENSORS = 500
"""Sensors offered as choices. Chosen: a longer list is of no help."""


def survey_home_assistant(order: Order) -> dict[str, Any]:
    """Return the form's values as Home Assistant suggests them, remarks on them, and its sensors."""
    from edge.homeassistant.client import Client
    from edge.homeassistant.recorder import kind_of
    from edge.homeassistant.survey import fill_in, survey

    login = Login.of(order.layers().section(HomeAssistantConfig, "homeassistant"))
    found = survey(login)
    remarks, tables = list(found.remarks()), {"site": dict(found.place)}
    try:
        fill_in(tables, found.place, list(found.sources))
    except UserError as error:
        remarks.append(f"{error.cause}. Describe your source in the next step.")
        unsized = [{"name": source.name} | source.config_keys() for source in found.sources]
        tables = {"site": dict(found.place), "sources": unsized}  # type: ignore[dict-item]
    with Client(login) as client:
        listed = client.ask_or((), "recorder/list_statistic_ids")
    sensors = sorted(
        each["statistic_id"] for each in listed if kind_of(each) and ":" not in each["statistic_id"]
    )
    return {"values": values_of(tables), "remarks": remarks, "sensors": sensors[:_MAX_SENSORS]}


def try_connection(order: Order) -> dict[str, Any]:
    """Try the source whose number is the argument `source`, or else the broker.

    `good` is None if nothing is wrong, but nothing could be confirmed either.
    """
    config = config_of(order.layers())
    if (number := order.arguments.get("source")) is None:
        from edge.publish.visit import try_broker

        try_broker(config.mqtt)
        return {
            "good": True,
            "lines": [f"The broker at {config.mqtt.host}:{config.mqtt.port} accepts the login."],
        }
    if type(number) is not int or not 0 <= number < len(config.listed_sources):
        raise UserError("There is no such source", "Reload the page.")
    good, lines = _try_source(config, config.listed_sources[number], order.open_ports)
    return {"good": good, "lines": lines}


def _try_source(
    config: Config, source: SourceConfig, open_ports: tuple[str, ...]
) -> tuple[bool | None, list[str]]:
    from edge.doctor.sources import diagnose_sources

    if source.entity:
        return _try_entity(config, source)
    if source.port and line_of(source.port) in map(line_of, open_ports):
        # Two masters on one line garble each other's replies.
        return None, ["morrowatt is reading this port now. Save, and see Health on the forecast page."]
    if not source.is_live:
        return None, ["It has no connection, so its forecast rests on imported history."]
    if source.topic:
        note(f"Listening for up to {LISTEN_S} s.")
    diagnosis = diagnose_sources(config, [source], SystemClock(), LISTEN_S)[source.name]
    return diagnosis.good or (False if diagnosis.problem else None), diagnosis.lines


def _try_entity(config: Config, source: SourceConfig) -> tuple[bool, list[str]]:
    from edge.homeassistant.check import check_home_assistant
    from edge.homeassistant.client import Client

    faults = check_home_assistant(
        replace(config, homeassistant=replace(config.homeassistant, forecasts=False))
    )
    if own := [fault for fault in faults if str(source.entity) in fault or "Home Assistant at" in fault]:
        return False, own
    states: dict[str, Any] = {}
    with Client(Login.of(config.homeassistant), lambda event: states.update(event.get("a", {}))) as client:
        client.ask("subscribe_entities", entity_ids=[source.entity])
        deadline_s = time.monotonic() + _STATE_S
        while not states and time.monotonic() < deadline_s:
            client.listen(0.05)
    if not (state := states.get(str(source.entity))):
        return False, faults or [f"Home Assistant has no entity {source.entity}."]
    unit = state.get("a", {}).get("unit_of_measurement", "")
    return not faults, [f"{source.entity} reads {state.get('s')} {unit}".strip() + " now.", *faults]
