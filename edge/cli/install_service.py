"""`morrowatt install-service`: set up the systemd service."""

from pathlib import Path

import click

from edge.cli.options import config_option
from edge.console import note


@click.command()
@config_option
@click.option("--replace-config", is_flag=True, help="Replace the service's config, keeping a copy of it.")
@click.option(
    "--setup", "set_up", is_flag=True, help="Needs no config: print a link that sets it up in a browser."
)
@click.option(
    "--root",
    type=click.Path(path_type=Path),
    default="/",
    metavar="DIR",
    help="Install into an image under this folder, and start nothing.",
)
def install_service(config_path: Path | None, replace_config: bool, root: Path, set_up: bool = False) -> None:
    """Install and start the systemd service and its retraining timer.

    It needs sudo. The config is copied to /etc/morrowatt, with the MQTT password and Home Assistant's token
    in files of their own.
    """
    from edge.service.install import Installer

    Installer(root, note).install(config_path, replace_config=replace_config, set_up=set_up)
