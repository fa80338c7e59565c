"""The questions of `morrowatt init`. Each answer is checked by the config's own rules, and asked again."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from zoneinfo import available_timezones

import click

from edge.config import Config, Site
from edge.config.inverter import InverterConfig, SourceConfig
from edge.config.outputs import MqttConfig, WebConfig
from edge.config.schema import build
from edge.console import note
from edge.errors import ConfigError, UserError
from edge.place import place_doubt
from edge.publish.visit import try_broker
from edge.setup.answers import coordinates, sunspec_keys, watts
from firmware_bridge.makes import SUNSPEC_MAKERS
from firmware_bridge.ports import serial_ports

_Table = dict[str, Any]

# For each section, its class, and stand-ins for the keys that one answer cannot be checked without.
_TRIALS: dict[str, tuple[type, _Table]] = {
    "[site]": (Site, {"name": "roof", "latitude": 0, "longitude": 0, "timezone": "UTC", "capacity_w": 1000}),
    "[inverter]": (InverterConfig, {"battery_topic": "battery", "grid_topic": "grid"}),
    "[[sources]]": (SourceConfig, {"name": "roof", "capacity_w": 1000}),
    "[mqtt]": (MqttConfig, {}),
    "[web]": (WebConfig, {}),
}
_CAPACITY = (
    "The capacity is the lower of the panels' peak power and the inverter's rating. "
    "For a hybrid inverter, which also charges a battery, it is the panels' peak."
)

WEATHER_ADVICE = (
    "Weather forecasts take about a third off the error for tomorrow. Open-Meteo, which needs no account, "
    "then receives your location, rounded to about a kilometre, and nothing about your power."
)


def machine_zone() -> str:
    """Return this machine's IANA time zone, or UTC."""
    names = (
        os.environ.get("TZ", "").lstrip(":"),
        os.path.realpath("/etc/localtime").partition("zoneinfo/")[2],
    )
    known = available_timezones()
    return next((name for name in names if name in known), "UTC")


class Interview:
    """The dialogue of `init`. It fills in the TOML tables, asking only for what they lack.

    Scripts pipe their answers in, so the questions up to the weather keep their order. Later questions are
    optional, and an empty or missing answer declines them.
    """

    def __init__(self, tables: dict[str, Any]) -> None:
        self._tables = tables

    def run(self) -> None:
        site, inverter = (self._tables.setdefault(name, {}) for name in ("site", "inverter"))
        with _answers_needed():
            _ask_site(site)
            _ask_source(inverter)
            self._ask_services("localhost")
            with _answers_optional():
                self._offer_mends_and_page()
                _offer_limit(inverter)
                while _confirm("Add another inverter or source of power?"):
                    self._add_source()

    def run_for_services(self, broker_host: str) -> None:
        """Ask only about the broker, the weather and the page: the site and its sources are known."""
        with _answers_needed():
            self._ask_services(broker_host)
            with _answers_optional():
                self._offer_mends_and_page()

    def _ask_services(self, broker_host: str) -> None:
        _ask_broker(self._tables.setdefault("mqtt", {}), {"host": broker_host})
        if "weather" not in self._tables:
            note(WEATHER_ADVICE)
            # Only a typed yes sends the location: scripts answer this question with an empty line.
            is_wanted = _confirm("Use weather forecasts from Open-Meteo? We recommend yes")
            self._tables["weather"] = {"provider": "open-meteo" if is_wanted else "none"}

    def _offer_mends_and_page(self) -> None:
        tables = self._tables
        logs_in = broker_accepts(build(MqttConfig, tables["mqtt"], "[mqtt]"))
        _offer_place(tables["site"])
        while not logs_in and _confirm("Give the broker and its login again?"):
            again: _Table = {}
            _ask_broker(again, tables["mqtt"])
            tables["mqtt"] = again
            logs_in = broker_accepts(build(MqttConfig, again, "[mqtt]"))
        web = tables.setdefault("web", {})
        if "listen" not in web and _confirm("Serve a status page with the forecast? It has no password"):
            question = "Its address: 0.0.0.0:8080 for your network, or 8080 for this machine alone"
            _ask(web, "[web]", "listen", question, default="0.0.0.0:8080")

    def _add_source(self) -> None:
        """Change the tables only once the new source is complete, and fits the others."""
        site, sources = self._tables["site"], list(self._tables.get("sources", ()))
        if not sources:
            first = dict(self._tables["inverter"])
            _ask_name_and_capacity(first, "the first source", "roof", f"{site['capacity_w']:.0f}")
            sources = [first]
        new: _Table = {}
        _ask_name_and_capacity(new, "the new source", f"source {len(sources) + 1}", None)
        _ask_source(new, taken=[source.get("port") for source in sources])
        if "port" in new and any(source.get("port") == new["port"] for source in sources):
            _ask(new, "[inverter]", "address", "Its Modbus unit id on that line", default="2", convert=int)
        _offer_limit(new)
        total_w = sum(source["capacity_w"] for source in (*sources, new))
        changes = {"site": site | {"capacity_w": total_w}, "inverter": {}, "sources": [*sources, new]}
        try:
            build(Config, self._tables | changes)
        except ConfigError as error:
            note(f"{error} The source was not added.")
        else:
            self._tables |= changes
            note(f"The site's capacity is now {total_w:,.0f} W.")


def broker_accepts(mqtt: MqttConfig) -> bool:
    """Try the login, and say how it went."""
    try:
        try_broker(mqtt)
    except UserError as error:
        note(f"Warning: {error}")
        return False
    note(f"The broker at {mqtt.host}:{mqtt.port} accepts the login.")
    return True


@contextmanager
def _answers_needed() -> Iterator[None]:
    try:
        yield
    except click.Abort:
        raise UserError(
            "The questions were not all answered, and nothing was written",
            "To skip them, give --latitude, --longitude and --capacity-w.",
        ) from None


@contextmanager
def _answers_optional() -> Iterator[None]:
    try:
        yield
    except click.Abort:
        if sys.stdin.isatty():  # Ctrl-C, and not the end of a script's answers
            raise
        note("")


def _ask_site(site: _Table) -> None:
    _ask(site, "[site]", "name", "A name for the site", default="roof")
    questions = {
        "latitude": "Latitude (south is negative), or both as a map gives them",
        "longitude": "Longitude (west is negative)",
    }
    for key, question in questions.items():
        while key not in site:
            try:
                found = coordinates(click.prompt(question, err=True), key)
                _check("[site]", found)
            except ConfigError as error:
                note(str(error))
            else:
                site |= found | site
    _ask(site, "[site]", "timezone", "Time zone", default=machine_zone())
    if "capacity_w" not in site:
        note(_CAPACITY)
    _ask(site, "[site]", "capacity_w", "The most the site can deliver, in watts", convert=watts)


def _offer_place(site: _Table) -> None:
    if (doubt := place_doubt(build(Site, site, "[site]"))) and (meant := doubt.corrected):
        question = f"{doubt.cause}. Use latitude {meant.latitude}, longitude {meant.longitude}?"
        if _confirm(question, default=True):
            site |= {"latitude": meant.latitude, "longitude": meant.longitude}


def _ask_name_and_capacity(source: _Table, which: str, name: str, capacity: str | None) -> None:
    _ask(source, "[[sources]]", "name", f"A name for {which}", default=name)
    question = f"The most that {source['name']} can deliver, in watts"
    _ask(source, "[[sources]]", "capacity_w", question, default=capacity, convert=watts)


def _ask_source(source: _Table, taken: list[str | None] | None = None) -> None:
    if "port" in source or "topic" in source:
        return
    ports = serial_ports()
    choices = {str(number): port.name for number, port in enumerate(ports, 1)}
    note("Serial ports:" if ports else "No serial port was found.")
    for number, port in enumerate(ports, 1):
        note(f"  {number}. {port}")
    makers = ", ".join(maker.name for maker in SUNSPEC_MAKERS.values())
    note(f"For one of {makers}, give its maker and its address, such as: SMA 192.168.1.40")

    def chosen(text: str) -> str:
        if keys := sunspec_keys(text):
            _check("[inverter]", keys)
            note(f"{SUNSPEC_MAKERS[text.split()[0].lower()].turning_on} `morrowatt probe` then tries it.")
            source.update(keys | source)
            return str(keys["port"])
        if text.isdigit() and text not in choices:
            raise ConfigError(f"There is no port {text}", "Give a listed number, or a path.")
        return "" if text.lower() == "none" else choices.get(text, text)

    question = "The inverter: a number, a path, tcp://host:502, rtu+tcp://host:8899, or none"
    free = next((number for number, name in choices.items() if name not in (taken or ())), "none")
    if _ask(source, "[inverter]", "port", question, default=free, convert=chosen):
        return
    if _ask_topic(source, "", "its power"):
        _ask(source, "[inverter]", "unit", "W or kW", default="W")


def _ask_topic(source: _Table, prefix: str, content: str) -> bool:
    question = f"An MQTT topic that carries {content} (Enter for none)"
    if has_topic := _ask(source, "[inverter]", f"{prefix}topic", question, default=""):
        _ask(source, "[inverter]", f"{prefix}field", "The JSON field (Enter for a plain number)", default="")
    return has_topic


def _offer_limit(source: _Table) -> None:
    if not _confirm("Does a full battery or an export limit ever hold its panels back?"):
        return
    if "port" in source:
        note("Most inverters show that in their registers, and need none of the next answers.")
    usual = "the inverter's setting" if "port" in source else "nothing"
    question = f"The most that may be exported, in watts (Enter for {usual})"
    _ask(
        source,
        "[inverter]",
        "export_limit_w",
        question,
        default="",
        convert=lambda text: text and watts(text),
    )
    has_battery = _ask_topic(source, "battery_", "the battery's charge in percent")
    if _ask_topic(source, "grid_", "the grid's power in watts"):
        if _confirm("Is that positive while you export?"):
            source["grid_scale"] = -1
    elif not has_battery and "port" not in source:
        note("With neither, the forecast is of what the inverter gives, which is less than the roof can.")


def _ask_broker(mqtt: _Table, defaults: _Table) -> None:
    _ask(mqtt, "[mqtt]", "host", "MQTT broker", default=defaults["host"])
    _ask(mqtt, "[mqtt]", "port", "Its port", default=str(defaults.get("port", 1883)), convert=int)
    has_user = _ask(mqtt, "[mqtt]", "username", "MQTT user name (Enter for none)", default="")
    if has_user and "password_file" not in mqtt:
        password = click.prompt("MQTT password", default="", show_default=False, hide_input=True, err=True)
        mqtt |= {"password": password} if password else {}


def _confirm(question: str, *, default: bool = False) -> bool:
    return click.confirm(question, default=default, err=True)


def _ask(
    table: _Table,
    section: str,
    key: str,
    question: str,
    *,
    default: str | None = None,
    convert: Callable[[str], object] = str,
) -> bool:
    """Ask until the answer is valid. Return whether the key has a value: an empty answer sets none."""
    while key not in table:
        text = click.prompt(question, default=default, show_default=bool(default), err=True).strip()
        try:
            if (value := convert(text or default or "")) == "":
                return False
            _check(section, {key: value})
        except ValueError:
            note("That is not a number.")
        except ConfigError as error:
            note(str(error))
        else:
            table[key] = value
    return True


def _check(section: str, keys: _Table) -> None:
    kind, stand_ins = _TRIALS[section]
    build(kind, stand_ins | keys, section)
