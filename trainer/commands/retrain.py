"""`morrowatt retrain`, which the systemd timer runs."""

from pathlib import Path

import click

from edge.cli.options import config_option
from edge.config import load_config


@click.command()
@config_option
@click.option("--jobs", type=click.IntRange(1, 1024), default=1, metavar="N", help="Processes. [default: 1]")
def retrain(config_path: Path | None, jobs: int) -> None:
    """Train on the store, and go live only after a fair contest.

    It does nothing until there is enough new history, so it is safe to run every day.
    """
    from trainer.retrain.nightly import retrain_if_due

    click.echo(retrain_if_due(load_config(config_path), jobs))
