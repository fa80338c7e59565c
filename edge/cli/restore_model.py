"""`morrowatt restore-model`."""

from pathlib import Path

import click

from edge.cli.options import config_option
from edge.config import load_config
from edge.errors import BundleError
from edge.times import iso


@click.command("restore-model")
@config_option
def restore_model(config_path: Path | None) -> None:
    """Go back to the model before the live one.

    The two change places, so running it again undoes it.
    """
    from edge.forecasting.bundle import load_bundle
    from edge.forecasting.swap import previous_directory, restore_previous

    config = load_config(config_path)
    live = config.storage.model_directory.resolve()
    if not previous_directory(live).exists():
        raise BundleError(
            f"There is no earlier model in {previous_directory(live)}", "Run `morrowatt train` for a new one."
        )
    manifest = load_bundle(previous_directory(live), config.site).manifest
    restore_previous(live)
    click.echo(
        f"The live model is now {manifest.method}, trained {iso(manifest.trained_s, config.site.zone)}."
    )
