"""`morrowatt train`."""

from pathlib import Path

import click

from edge.cli.options import config_option, note
from edge.config import load_config
from trainer.commands.reading_options import reading_options
from trainer.commands.training_options import (
    history_argument,
    method_option,
    training_options,
    weather_option,
)
from trainer.options import TrainOptions
from trainer.reading import ReadOptions


@click.command()
@history_argument
@config_option
@weather_option
@method_option
@training_options
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="[default: the live bundle]")
@reading_options
def train(
    *,
    history_paths: tuple[Path, ...],
    config_path: Path | None,
    weather_path: Path | None,
    options: TrainOptions,
    out: Path | None,
    read_options: ReadOptions,
) -> None:
    """Fit a model to history files, or to the store.

    A running daemon picks up the live bundle by itself.
    """
    from edge.forecasting.swap import require_replaceable
    from trainer.evaluation.verdict import verdict
    from trainer.inputs import load_training_data
    from trainer.training import train_bundle

    config = load_config(config_path)
    directory = out or config.storage.model_directory
    require_replaceable(directory)
    history, weather = load_training_data(config, history_paths, weather_path, read_options)
    bundle = train_bundle(config.site, history, weather, options)
    if weather is not None and not bundle.manifest.models[0].uses_weather:
        note(f"{options.method} does not use weather.")
    bundle.write(directory)
    note(f"Wrote {directory}")
    if history_paths and out is None:
        note("The daemon forecasts from the store's last months: `morrowatt import` puts these files there.")
    click.echo(verdict(bundle.manifest))
