"""What every subcommand shares."""

from pathlib import Path

import click

config_option = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    # `morrowatt --config FILE run` is the same as `morrowatt run --config FILE`.
    callback=lambda context, _, path: path or context.find_root().params.get("config_path"),
    help="Configuration; otherwise $MORROWATT_CONFIG, ./morrowatt.toml, "
    "~/.config/morrowatt/config.toml or /etc/morrowatt/config.toml.",
)


def note(text: str) -> None:
    """Tell the owner something on stderr, leaving stdout to data."""
    click.echo(text, err=True)
