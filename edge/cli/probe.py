"""`morrowatt probe`."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import click

from edge.cli.options import config_option
from edge.clock import SystemClock
from edge.config import Config, load_config
from edge.config.inverter import FAMILIES, InverterConfig
from edge.config.loader import usual_places
from edge.errors import UserError


@click.command()
@config_option
@click.option("--port", help="A serial port, tcp://host:502 or rtu+tcp://host:8899. Needs no config.")
@click.option("--family", type=click.Choice(FAMILIES), help="The register map.")
@click.option("--address", type=int, metavar="N", help="The Modbus unit id.")
@click.option("--baud", type=int, metavar="N", help="The serial speed.")
@click.option(
    "--timeout", "timeout_seconds", type=float, metavar="SECONDS", help="How long a reply may take."
)
def probe(config_path: Path | None, **overrides: Any) -> None:
    """Read the inverter once, and say what to try if that fails.

    Options replace the config's [inverter] keys. The exit status is 0 only after a good reply.
    """
    from edge.sources.diagnosis import describe_ports, diagnose

    config = _config_if_any(config_path)
    given = {key: value for key, value in overrides.items() if value is not None}
    if "port" in given:
        given["topic"] = None
    inverter = dataclasses.replace(config.inverter if config else InverterConfig(), **given)
    if inverter.topic:
        raise UserError(
            f"Power comes from the MQTT topic {inverter.topic}, so there is no inverter to probe",
            "`morrowatt status` shows the last reading.",
        )
    if inverter.port is None:
        click.echo("\n".join(describe_ports()))
        raise UserError("No port is set", "Give --port, or set [inverter] port in the config.")
    diagnosis = diagnose(inverter, config.site if config else None, SystemClock())
    click.echo("\n".join(diagnosis.lines))
    if not diagnosis.good:
        raise SystemExit(1)


def _config_if_any(path: Path | None) -> Config | None:
    named = path or os.environ.get("MORROWATT_CONFIG")
    return load_config(path) if named or any(map(os.path.exists, usual_places())) else None
