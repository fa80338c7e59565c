"""`morrowatt train`: fit a model and write its bundle."""

from pathlib import Path

import click

from edge.cli.options import config_option
from edge.config import load_config
from edge.console import note
from trainer.commands.forecast_options import other_forecasts_option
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
@other_forecasts_option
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
    others_path: Path | None = None,
) -> None:
    """Fit a model to history files, or to the store.

    A running daemon picks up the live bundle by itself.
    """
    from edge.forecasting.swap import require_replaceable
    from trainer.evaluation.verdict import verdict
    from trainer.gathering import gather
    from trainer.methods import METHODS
    from trainer.retrain.provenance import require_no_loss_of_weather, write_bundle
    from trainer.training import train_bundle

    config = load_config(config_path)
    directory = out or config.storage.model_directory
    require_replaceable(directory)
    inputs = gather(config, history_paths, weather_path, others_path, read_options)
    require_no_loss_of_weather(config, directory, options.method, inputs.weather_failure)
    bundle = train_bundle(config.site, inputs.history, inputs.outside or None, options)
    if inputs.outside and not METHODS[options.method].can_use_weather:
        note(f"{options.method} does not use weather or other forecasts.")
    write_bundle(config, bundle, inputs, directory)
    note(f"Wrote {directory}")
    if history_paths and out is None:
        note("The daemon forecasts from the store's last months: `morrowatt import` puts these files there.")
    click.echo(verdict(bundle.manifest, inputs.doubts, inputs.outside))
