"""`morrowatt train-sites`: fit a model for each site in a folder."""

from functools import partial
from pathlib import Path

import click

from edge.cli.options import config_option
from edge.console import note
from trainer.commands.reading_options import reading_options
from trainer.commands.training_options import method_option, training_options
from trainer.options import TrainOptions
from trainer.reading import ReadOptions


@click.command("train-sites")
@click.argument("folder", type=click.Path(path_type=Path, exists=True, file_okay=False))
@config_option
@method_option
@training_options
@click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    default="models",
    show_default=True,
    metavar="DIR",
    help="Gets a bundle for each site, and summary.csv.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Train on this Dask cluster, such as tcp://HOST:8786.")
@reading_options
def train_sites(
    *,
    folder: Path,
    config_path: Path | None,
    options: TrainOptions,
    out: Path,
    scheduler: str | None,
    read_options: ReadOptions,
) -> None:
    """Train every site in a folder, and list their scores.

    Each subfolder of FOLDER holds a site.toml, history files and, if there is one, a weather.csv. A site
    that fails does not stop the others, but makes the exit status 1.
    """
    from trainer.fleet.folders import site_folders
    from trainer.fleet.local import train_locally
    from trainer.fleet.run import Runner, train_fleet
    from trainer.fleet.summary import SUMMARY_FILE, summary_text, write_summary
    from trainer.networks.parallel import available_cores

    if config_path:
        note("--config is not read: each site has its own.")
    folders = site_folders(folder, out)
    runner: Runner = partial(train_locally, count=len(folders), cores=options.jobs or available_cores())
    if scheduler:
        from trainer.fleet.cluster import train_on_cluster

        runner = partial(train_on_cluster, address=scheduler)
    out.mkdir(parents=True, exist_ok=True)
    outcomes = train_fleet(folders, out, options, read_options, runner)
    click.echo(summary_text(outcomes))
    write_summary(out / SUMMARY_FILE, outcomes)
    note(f"Wrote the bundles and {SUMMARY_FILE} to {out}")
    if any(outcome.problem for outcome in outcomes):
        raise SystemExit(1)
