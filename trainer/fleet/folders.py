"""Find the sites in a folder, and read each one's files."""

import textwrap
from dataclasses import replace
from pathlib import Path

from edge.cli.options import note
from edge.config import load_config
from edge.errors import ConfigError, HistoryError, UserError
from trainer.fleet.jobs import SiteJob
from trainer.inputs import provider_weather
from trainer.options import TrainOptions
from trainer.reading import ReadOptions, read_history, read_weather

CONFIG_NAMES = ("site.toml", "config.toml", "morrowatt.toml")
DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".xls", ".xlsx", ".gz", ".zip"}
NOT_DATA = ("readme", "notes", "license", "licence", "credit", "test-from", "~$")
"""How the names of other files begin. Excel marks an open workbook with a `~$` file."""


def site_folders(folder: Path, out: Path) -> list[Path]:
    """Return the subfolders by name, but for hidden ones and the one that the results go to."""
    if any((folder / name).is_file() for name in CONFIG_NAMES) and not any(folder.glob("*/*.toml")):
        raise UserError(f"{folder} is itself one site", "Give the folder above it, or use `morrowatt train`.")
    if out.resolve() == folder.resolve():
        raise UserError(f"--out is {folder}, where the sites are", "Give another folder for the bundles.")
    found = [path for path in _visible(folder) if path.is_dir() and path.resolve() != out.resolve()]
    if not found:
        raise UserError(
            f"There are no sites in {folder}", "Give each site a subfolder with a site.toml and its history."
        )
    return found


def read_site(folder: Path, options: TrainOptions, read_options: ReadOptions, weather_cache: Path) -> SiteJob:
    """Return all that training this site needs, so that a worker needs none of its files."""
    config = load_config(_config_path(folder))
    files = [
        path
        for path in _visible(folder)
        if path.is_file()
        and path.suffix.lower() in DATA_SUFFIXES
        and not path.name.lower().startswith(NOT_DATA)
    ]
    weather_paths = [path for path in files if path.name.lower().startswith("weather")]
    history_paths = [path for path in files if path not in weather_paths]
    if not history_paths:
        raise HistoryError(f"There is no history in {folder}", "Add power.csv, or the inverter's exports.")
    if len(weather_paths) > 1:
        raise HistoryError(f"{folder} holds {len(weather_paths)} weather files", "Keep one.")

    def say(text: str) -> None:
        note(textwrap.indent(text, f"{folder.name}: "))

    result = read_history(history_paths, config.site, read_options)
    say("\n".join(result.summary))
    history = result.series.trimmed()
    if not len(history):
        raise HistoryError(f"The files in {folder} hold no readings", "Export the history again.")
    if weather_paths:
        weather = read_weather(weather_paths[0], config.site, read_options, say)
        return SiteJob(folder.name, config.site, history, weather, options)
    # Configs that name no storage all share the default one, where sites would mix their weather.
    own_store = replace(config, storage=replace(config.storage, directory=weather_cache / folder.name))
    return SiteJob(folder.name, config.site, history, provider_weather(own_store, history), options)


def _config_path(folder: Path) -> Path:
    candidates = [path for path in _visible(folder) if path.suffix.lower() == ".toml"]
    named = [path for name in CONFIG_NAMES for path in candidates if path.name.lower() == name]
    if not named and len(candidates) != 1:
        raise ConfigError(f"There is no site.toml in {folder}", "Add one with a [site] section.")
    return (named or candidates)[0]


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__")))
