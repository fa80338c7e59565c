"""`morrowatt remove-device`: take the site's device out of Home Assistant."""

from pathlib import Path

import click

from edge.cli.options import config_option
from edge.config import load_config
from edge.console import note


@click.command()
@config_option
@click.option("--topics", is_flag=True, help="Also clear the retained messages under the base topic.")
def remove_device(config_path: Path | None, topics: bool) -> None:
    """Remove this site's device from Home Assistant."""
    from edge.publish.visit import remove

    config = load_config(config_path)
    for topic in remove(config, with_payloads=topics):
        note(f"Cleared {topic}")
    if config.homeassistant.discovery:
        note("The daemon announces the device again unless [homeassistant] has discovery = false.")
