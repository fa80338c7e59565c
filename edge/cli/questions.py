"""The questions of `morrowatt init`. Each answer is checked by the config's own rules, and asked again."""

import os
import re
from collections.abc import Callable
from typing import Any
from zoneinfo import available_timezones

import click

from edge.cli.options import note
from edge.config import Config
from edge.config.schema import build
from edge.errors import ConfigError, UserError
from firmware_bridge.ports import serial_ports

_ANY_SITE = {"name": "roof", "latitude": 0, "longitude": 0, "timezone": "UTC", "capacity_w": 1000}


def machine_zone() -> str:
    """Return this machine's IANA time zone, or UTC."""
    names = (
        os.environ.get("TZ", "").lstrip(":"),
        os.path.realpath("/etc/localtime").partition("zoneinfo/")[2],
    )
    known = available_timezones()
    return next((name for name in names if name in known), "UTC")


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace("−", "-").removesuffix("°"))


def _watts(text: str) -> float:
    text = text.lower().replace(" ", "").removesuffix("p")
    if text.endswith("kw"):
        return _number(text.removesuffix("kw")) * 1000
    return _number(re.sub(r"[.,](?=\d{3})", "", text.removesuffix("w")))


class Interview:
    """Fills in the TOML tables, asking only for what is not in them yet."""

    def __init__(self, tables: dict[str, dict[str, Any]]) -> None:
        self._tables = tables

    def run(self) -> None:
        try:
            self._ask_site()
            self._ask_source()
            self._ask_broker()
            self._ask_weather()
        except click.Abort:
            raise UserError(
                "The questions were not all answered, and nothing was written",
                "To skip them, give --latitude, --longitude and --capacity-w.",
            ) from None

    def _ask_site(self) -> None:
        self._ask("site", "name", "A name for the site", default="roof")
        self._ask("site", "latitude", "Latitude (south is negative)", convert=_number)
        self._ask("site", "longitude", "Longitude (west is negative)", convert=_number)
        self._ask("site", "timezone", "Time zone", default=machine_zone())
        self._ask("site", "capacity_w", "The most the site can deliver, in watts", convert=_watts)

    def _ask_source(self) -> None:
        inverter = self._tables.setdefault("inverter", {})
        if "port" in inverter or "topic" in inverter:
            return
        ports = serial_ports()
        choices = {str(number): port.name for number, port in enumerate(ports, 1)}
        note("Serial ports:" if ports else "No serial port was found.")
        for number, port in enumerate(ports, 1):
            note(f"  {number}. {port}")

        def chosen(text: str) -> str:
            if text.isdigit() and text not in choices:
                raise ConfigError(f"There is no port {text}", "Give a listed number, or a path.")
            return "" if text.lower() == "none" else choices.get(text, text)

        question = "The inverter: a number, a path, tcp://host:502, rtu+tcp://host:8899, or none"
        if self._ask("inverter", "port", question, default="1" if ports else "none", convert=chosen):
            return
        if self._ask(
            "inverter", "topic", "An MQTT topic that carries its power (Enter for none)", default=""
        ):
            self._ask("inverter", "field", "The JSON field (Enter for a plain number)", default="")
            self._ask("inverter", "unit", "W or kW", default="W")

    def _ask_broker(self) -> None:
        self._ask("mqtt", "host", "MQTT broker", default="localhost")
        self._ask("mqtt", "port", "Its port", default="1883", convert=int)
        has_user = self._ask("mqtt", "username", "MQTT user name (Enter for none)", default="")
        if has_user and "password_file" not in self._tables["mqtt"]:
            password = click.prompt(
                "MQTT password", default="", show_default=False, hide_input=True, err=True
            )
            self._tables["mqtt"] |= {"password": password} if password else {}

    def _ask_weather(self) -> None:
        question = "Improve forecasts with weather from Open-Meteo? This sends it your location"
        if "weather" not in self._tables and click.confirm(question, default=False, err=True):
            self._tables["weather"] = {"provider": "open-meteo"}

    def _ask(
        self,
        section: str,
        key: str,
        question: str,
        *,
        default: str | None = None,
        convert: Callable[[str], object] = str,
    ) -> bool:
        """Ask until the answer is valid. Return whether the key has a value: an empty answer sets none."""
        table = self._tables.setdefault(section, {})
        while key not in table:
            text = click.prompt(question, default=default, show_default=bool(default), err=True).strip()
            try:
                if (value := convert(text or default or "")) == "":
                    return False
                trial = {"site": _ANY_SITE}
                build(Config, trial | {section: trial.get(section, {}) | {key: value}})
            except ValueError:
                note("That is not a number.")
            except ConfigError as error:
                note(str(error))
            else:
                table[key] = value
        return True
