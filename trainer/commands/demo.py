"""`morrowatt demo`: run the whole system on the bundled sample history."""

import dataclasses
from pathlib import Path
from urllib.parse import urlsplit

import click

from edge.cli.options import config_option
from edge.config import load_config
from edge.config.outputs import MqttConfig, WebConfig
from edge.errors import ConfigError, UserError


@click.command()
@config_option
@click.option(
    "--broker", metavar="HOST:PORT", help="Use this broker, under a topic that is cleared afterwards."
)
@click.option("--username", help="The broker's user; the password is asked for.")
@click.option("--serve", is_flag=True, help="Keep the status page open afterwards, until Ctrl-C.")
@click.option(
    "--listen", metavar="[ADDRESS:]PORT", help="Where --serve listens. [default: a free local port]"
)
@click.option("--days", type=click.IntRange(1, 60), default=2, show_default=True, help="Days to run through.")
@click.option(
    "--months", type=click.IntRange(1, 6), default=6, show_default=True, help="Months to score afterwards."
)
@click.option("--members", type=click.IntRange(1, 1000), metavar="N", help="Networks to train. [default: 30]")
def demo(
    *,
    config_path: Path | None,
    broker: str | None,
    username: str | None,
    serve: bool,
    listen: str | None,
    days: int,
    members: int | None,
    months: int = 6,
) -> None:
    """Run the whole system on a home that is put together, with no hardware.

    The home has a real roof, another house's real load and a simulated battery. The demo trains a model, runs
    the daemon on a fast clock against a simulated inverter, and draws what an MQTT subscriber received.
    Your own store and topics are never touched. With --broker, --config
    supplies the login and TLS settings.
    """
    from trainer.demo.show import DemoOptions, run_demo

    if username and not broker:
        raise click.UsageError("--username goes with --broker.")
    try:
        WebConfig(listen)
    except ConfigError as error:
        raise UserError(f"--listen {listen} is not a port or an address with a port", error.remedy) from None
    mqtt = _owners_broker(broker, username, config_path) if broker is not None else None
    run_demo(DemoOptions(days, members, mqtt, listen or ("0" if serve else None), months))


def _owners_broker(address: str, username: str | None, config_path: Path | None) -> MqttConfig:
    login = load_config(config_path).mqtt if config_path else MqttConfig()
    try:
        url = urlsplit(f"//{address}")
        if url.netloc != address or "@" in address:
            raise ValueError(address)
        port = login.port if url.port is None else url.port
        mqtt = dataclasses.replace(login, host=url.hostname or "", port=port, enabled=True)
    except (ValueError, ConfigError):
        raise UserError("--broker is not HOST:PORT", "Give one such as homeassistant.local:1883.") from None
    if not username:
        return mqtt
    password = click.prompt("MQTT password", hide_input=True, err=True)
    return dataclasses.replace(mqtt, username=username, password=password, password_file=None)
