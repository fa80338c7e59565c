"""`morrowatt init`."""

import os
from pathlib import Path
from typing import Any

import click

from edge.cli.options import config_option, note
from edge.config import Config
from edge.config.inverter import FAMILIES
from edge.config.schema import build
from edge.config.writer import keep_copy, render_config, write_file
from edge.errors import UserError

_REQUIRED = ("latitude", "longitude", "capacity_w")


@click.command()
@config_option
@click.option("--name", "site__name", help="The site's name. [default: roof]")
@click.option("--latitude", "site__latitude", type=float, help="Degrees; south is negative.")
@click.option("--longitude", "site__longitude", type=float, help="Degrees; west is negative.")
@click.option("--timezone", "site__timezone", help="Such as Europe/Berlin. [default: this machine's]")
@click.option(
    "--capacity-w", "--capacity", "site__capacity_w", type=float, help="The most it delivers, in W."
)
@click.option("--tilt", "site__tilt", type=float, help="Degrees from horizontal.")
@click.option("--azimuth", "site__azimuth", type=float, help="The panels' bearing: 180 is south.")
@click.option("--port", "inverter__port", help="A serial port, tcp://host:502 or rtu+tcp://host:8899.")
@click.option("--family", "inverter__family", type=click.Choice(FAMILIES), help="The register map.")
@click.option("--topic", "inverter__topic", help="Take power from this MQTT topic instead of a port.")
@click.option("--field", "inverter__field", help="Where the power is in the topic's JSON.")
@click.option("--unit", "inverter__unit", type=click.Choice(["W", "kW"]), help="The topic's unit.")
@click.option("--mqtt-host", "mqtt__host", help="The broker. [default: localhost]")
@click.option("--mqtt-port", "mqtt__port", type=int, help="[default: 1883]")
@click.option("--mqtt-username", "mqtt__username")
@click.option("--mqtt-password-file", "mqtt__password_file", type=click.Path(resolve_path=True))
@click.option("--weather", "weather__provider", type=click.Choice(["none", "open-meteo"]))
@click.option("--web", "web__listen", metavar="[ADDRESS:]PORT", help="Serve the status page here.")
@click.option("--directory", "storage__directory", type=click.Path(resolve_path=True), help="The store.")
@click.option("--force", is_flag=True, help="Replace an existing config, keeping a copy of it.")
def init(config_path: Path | None, force: bool, **flags: Any) -> None:
    """Write a commented config, by default ./morrowatt.toml.

    It asks a few questions, unless --latitude, --longitude and --capacity-w are all given.
    """
    from edge.cli.questions import Interview, machine_zone

    path = config_path or Path(os.environ.get("MORROWATT_CONFIG") or "morrowatt.toml")
    if path.is_dir():
        raise UserError(f"{path} is a folder", "Give --config the name of the file to write.")
    if path.exists() and not force:
        raise UserError(f"{path} exists already", "Edit it, or add --force to replace it and keep a copy.")
    tables: dict[str, dict[str, Any]] = {"site": {}}
    for name, value in flags.items():
        if value is not None:
            section, _, key = name.partition("__")
            tables.setdefault(section, {})[key] = value
    if not all(key in tables["site"] for key in _REQUIRED):
        Interview(tables).run()
    if "timezone" not in tables["site"]:
        tables["site"]["timezone"] = machine_zone()
        note(f"Using this machine's time zone, {machine_zone()}; --timezone sets another.")
    tables["site"].setdefault("name", "roof")
    config = build(Config, tables)
    text = render_config(config, with_storage="storage" in tables)
    try:
        content = text.encode()
    except UnicodeEncodeError:
        raise UserError("An answer is not valid UTF-8", "Set the terminal to UTF-8.") from None
    if path.exists():
        note(f"Kept the old config as {keep_copy(path)}")
    write_file(path, content, 0o600 if config.mqtt.password else 0o644)
    note(f"Wrote {path}")
    check = "`morrowatt probe` checks the inverter, and " if config.inverter.port else ""
    note(f"Next: {check}`morrowatt run` forecasts. `morrowatt install-service` keeps it running.")
