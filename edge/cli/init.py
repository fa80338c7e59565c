"""`morrowatt init`: write a first config."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import click

from edge.cli.options import config_option
from edge.config import Config
from edge.config.layers import Layers
from edge.config.schema import build
from edge.config.writer import keep_copy, render_config, write_file
from edge.console import note
from edge.errors import ConfigError, UserError
from edge.setup.addresses import machine_names
from edge.setup.answers import coordinates
from edge.setup.first_config import is_first_config
from firmware_bridge.makes import FAMILIES

if TYPE_CHECKING:
    from edge.cli.init_home_assistant import Connected

_PLACE = ("latitude", "longitude")
_REQUIRED = (*_PLACE, "capacity_w")


@click.command()
@config_option
@click.option("--name", "site__name", help="The site's name. [default: roof]")
@click.option(
    "--latitude", "site__latitude", metavar="DEGREES", help="Such as 52.52, 52°31'N or '52.52, 13.40'."
)
@click.option("--longitude", "site__longitude", metavar="DEGREES", help="West is negative, as south is.")
@click.option("--timezone", "site__timezone", help="Such as Europe/Berlin. [default: this machine's]")
@click.option(
    "--capacity-w",
    "--capacity",
    "site__capacity_w",
    type=float,
    help="The most it delivers, in W: the lower of the panels' peak and the inverter's rating.",
)
@click.option("--tilt", "site__tilt", type=float, help="Degrees from horizontal.")
@click.option("--azimuth", "site__azimuth", type=float, help="The panels' bearing: 180 is south.")
@click.option("--port", "inverter__port", help="A serial port, tcp://host:502 or rtu+tcp://host:8899.")
@click.option("--family", "inverter__family", type=click.Choice(FAMILIES), help="The register map.")
@click.option("--address", "inverter__address", type=int, metavar="N", help="The Modbus unit id.")
@click.option("--topic", "inverter__topic", help="Take power from this MQTT topic instead of a port.")
@click.option("--field", "inverter__field", help="Where the power is in the topic's JSON.")
@click.option("--unit", "inverter__unit", type=click.Choice(["W", "kW"]), help="The topic's unit.")
@click.option(
    "--home-assistant", "homeassistant__url", metavar="URL", help="Find place, sources and history there."
)
@click.option(
    "--token-file", "homeassistant__token_file", type=click.Path(resolve_path=True), help="Its token."
)
@click.option(
    "--ca-file", "homeassistant__ca_file", type=click.Path(resolve_path=True), help="Its authority."
)
@click.option("--mqtt-host", "mqtt__host", help="The broker. [default: localhost]")
@click.option("--mqtt-port", "mqtt__port", type=int, help="[default: 1883]")
@click.option("--mqtt-username", "mqtt__username")
@click.option("--mqtt-password-file", "mqtt__password_file", type=click.Path(resolve_path=True))
@click.option("--weather", "weather__provider", type=click.Choice(["none", "open-meteo"]))
@click.option("--web", "web__listen", metavar="[ADDRESS:]PORT", help="Serve the status page here.")
@click.option("--directory", "storage__directory", type=click.Path(resolve_path=True), help="The store.")
@click.option("--force", is_flag=True, help="Replace an existing config, keeping a copy of it.")
@click.option("--yes", "-y", is_flag=True, help="Ask no questions.")
def init(config_path: Path | None, force: bool, yes: bool = False, **flags: Any) -> None:
    """Write a commented config, by default ./morrowatt.toml.

    It asks a few questions, unless --latitude, --longitude and --capacity-w are all given. With
    --home-assistant it finds those there, imports the history and trains.
    """
    from edge.cli.questions import WEATHER_ADVICE, Interview, broker_accepts
    from edge.place import place_doubt

    path = config_path or Path(os.environ.get("MORROWATT_CONFIG") or "morrowatt.toml")
    if path.is_dir():
        raise UserError(f"{path} is a folder", "Give --config the name of the file to write.")
    if path.exists() and not (force or is_first_config(path)):
        raise UserError(f"{path} exists already", "Edit it, or add --force to replace it and keep a copy.")
    tables = _tables_of(flags)
    names_a_broker, connected = "mqtt" in tables, None
    if "homeassistant" in tables:
        ask = not yes and sys.stdin.isatty()
        connected = _from_home_assistant(tables, ask=ask)
    elif ask := not yes and not all(key in tables["site"] for key in _REQUIRED):
        Interview(tables).run()
    config = _completed(tables)
    if names_a_broker and not ask:
        broker_accepts(config.mqtt)
    _write(path, config, with_storage="storage" in tables)
    if doubt := place_doubt(config.site):
        note(f"Warning: {doubt}")
    if "weather" not in tables:
        note(f'{WEATHER_ADVICE} We recommend it: set provider = "open-meteo" under [weather].')
    with suppress(ConfigError):
        if (layers := Layers.read(path)).overlay.changes:
            note(f"Warning: settings from the browser override it. Delete {layers.overlay_path}.")
    if connected:
        connected.finish(path)
    note(
        "Next: `morrowatt doctor` checks it all, and `morrowatt run` forecasts. "
        "`morrowatt install-service` keeps it running."
    )


def _tables_of(flags: dict[str, Any]) -> dict[str, Any]:
    tables: dict[str, Any] = {"site": {}}
    for name, value in flags.items():
        section, _, key = name.partition("__")
        if value is not None and key not in _PLACE:
            tables.setdefault(section, {})[key] = value
    for key in _PLACE:
        if (text := flags.get(f"site__{key}")) is not None:
            try:
                found = coordinates(text, key)
            except ConfigError as error:
                raise click.BadParameter(str(error), param_hint=f"--{key}") from None
            tables["site"] = found | tables["site"] | {key: found[key]}
    return tables


def _from_home_assistant(tables: dict[str, Any], *, ask: bool) -> "Connected":
    from edge.cli.init_home_assistant import connect
    from edge.cli.questions import Interview

    if "url" not in tables["homeassistant"]:
        raise UserError("--token-file and --ca-file are Home Assistant's", "Add --home-assistant URL.")
    connected = connect(tables, ask=ask)
    host = urlsplit(tables["homeassistant"]["url"]).hostname or "localhost"  # where its own broker runs
    if ask:
        Interview(tables).run_for_services(host)
    tables.setdefault("mqtt", {}).setdefault("host", host)
    return connected


def _completed(tables: dict[str, Any]) -> Config:
    from edge.cli.questions import machine_zone

    if "timezone" not in tables["site"]:
        tables["site"]["timezone"] = machine_zone()
        note(f"Using this machine's time zone, {machine_zone()}; --timezone sets another.")
    tables["site"].setdefault("name", "roof")
    tables.setdefault("web", {})["hosts"] = machine_names()
    return build(Config, tables)


def _write(path: Path, config: Config, *, with_storage: bool) -> None:
    text = render_config(config, with_storage=with_storage)
    try:
        content = text.encode()
    except UnicodeEncodeError:
        raise UserError("An answer is not valid UTF-8", "Set the terminal to UTF-8.") from None
    if path.exists():
        note(f"Kept the old config as {keep_copy(path)}")
    write_file(path, content, 0o600 if config.mqtt.password else 0o644)
    note(f"Wrote {path}")
