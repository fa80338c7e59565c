"""`morrowatt probe`: read each source once."""

import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from edge.cli.options import WAIT_S, config_option, wait_option
from edge.clock import SystemClock
from edge.config import Config, load_config
from edge.config.inverter import InverterConfig, SourceConfig
from edge.config.loader import usual_places
from edge.config.sources import require_source
from edge.console import note
from edge.errors import UserError
from firmware_bridge.makes import FAMILIES

if TYPE_CHECKING:
    from edge.sources.diagnosis import Diagnosis


@click.command()
@config_option
@click.option("--port", help="A serial port, tcp://host:502 or rtu+tcp://host:8899. Needs no config.")
@click.option("--family", type=click.Choice(FAMILIES), help="The register map.")
@click.option("--address", type=int, metavar="N", help="The Modbus unit id.")
@click.option("--baud", type=int, metavar="N", help="The serial speed.")
@click.option(
    "--timeout", "timeout_seconds", type=float, metavar="SECONDS", help="How long a reply may take."
)
@click.option("--topic", help="An MQTT topic on the config's broker.")
@click.option("--field", help="Where the power is in the topic's JSON.")
@click.option("--unit", type=click.Choice(["W", "kW"]), help="The topic's unit.")
@wait_option
@click.option("--source", "name", metavar="NAME", help="Only this one of [[sources]].")
def probe(
    config_path: Path | None, wait_s: float | None = None, name: str | None = None, **overrides: Any
) -> None:
    """Read each inverter, topic or entity once, and say what to try if that fails.

    Options replace the config's keys. The exit status is 0 only after a good reply from every source.
    """
    from edge.sources.diagnosis import describe_ports, diagnose

    config = _config_if_any(config_path)
    given = {key: value for key, value in overrides.items() if value is not None}
    if given.keys() & {"port", "topic"}:
        given = dict.fromkeys(("port", "topic", "entity")) | given
    if config is not None:
        wait_s = wait_s if wait_s is not None else given.get("timeout_seconds", WAIT_S)
        results = _results(
            config, [dataclasses.replace(s, **given) for s in _chosen(config, name, given)], wait_s
        )
    elif name or given.get("topic"):
        raise UserError("--topic and --source need a config", "Run `morrowatt init`, or give --config.")
    else:
        results = {"": diagnose(InverterConfig(**given), None, SystemClock())} if given.get("port") else {}
    if not results:
        click.echo("\n".join(describe_ports()))
        raise UserError(
            "No port, topic or entity is set", "Give --port or --topic, or set one in the config."
        )
    for heading, diagnosis in results.items():
        click.echo("\n  ".join([f"{heading}:", *diagnosis.lines]) if heading else "\n".join(diagnosis.lines))
    if not all(diagnosis.good for diagnosis in results.values()):
        raise SystemExit(1)


def _chosen(config: Config, name: str | None, given: dict[str, Any]) -> list[SourceConfig]:
    if name is not None:
        require_source(name, (source.name for source in config.sources))
        return [source for source in config.sources if source.name == name]
    if config.sources and "port" in given:  # a port or a topic that is not in the config yet
        return [SourceConfig(name="", capacity_w=config.site.capacity_w)]
    if len(config.sources) > 1 and given.keys() - {"timeout_seconds"}:
        raise UserError("There are several sources", "Name the one that the options are for, with --source.")
    return list(config.all_sources)


def _results(config: Config, sources: list[SourceConfig], wait_s: float) -> dict[str, "Diagnosis"]:
    from edge.doctor.sources import diagnose_sources
    from edge.sources.diagnosis import Diagnosis

    if any(source.topic for source in sources):
        note(f"Listening for up to {wait_s:g} s.")
    results = diagnose_sources(config, sources, SystemClock(), wait_s)
    if entities := [source.entity for source in sources if source.entity]:
        from edge.homeassistant.check import check_home_assistant

        faults = check_home_assistant(
            dataclasses.replace(
                config, homeassistant=dataclasses.replace(config.homeassistant, forecasts=False)
            )
        )
        results["Home Assistant"] = Diagnosis(not faults, faults or [f"No fault with {', '.join(entities)}."])
    return results


def _config_if_any(path: Path | None) -> Config | None:
    named = path or os.environ.get("MORROWATT_CONFIG")
    return load_config(path) if named or any(map(os.path.exists, usual_places())) else None
