"""What every subcommand shares."""

from pathlib import Path

import click


def _or_inherited(context: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
    """Make `morrowatt --config FILE run` the same as `morrowatt run --config FILE`."""
    return path or (context.parent.params.get("config_path") if context.parent else None)


config_option = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    callback=_or_inherited,
    help="Configuration; otherwise $MORROWATT_CONFIG, ./morrowatt.toml, "
    "~/.config/morrowatt/config.toml or /etc/morrowatt/config.toml.",
)


def note(text: str) -> None:
    """Tell the owner something on stderr, leaving stdout to data."""
    click.echo(text, err=True)
