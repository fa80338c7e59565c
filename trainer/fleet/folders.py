"""Find the sites in a folder, and read each one's files."""

import textwrap
from dataclasses import replace
from pathlib import Path

from edge.config import load_config
from edge.console import note
from edge.errors import ConfigError, HistoryError, UserError
from trainer.fleet.jobs import SiteJob
from trainer.gathering import gather
from trainer.options import TrainOptions
from trainer.reading import ReadOptions

CONFIG_NAMES = ("site.toml", "config.toml", "morrowatt.toml")
DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".xls", ".xlsx", ".gz", ".zip"}
NOT_DATA = ("readme", "notes", "license", "licence", "credit", "test-from", "~$")
"""Files whose names begin like this are skipped. Excel marks an open workbook with a `~$` file."""


def site_folders(folder: Path, out: Path) -> list[Path]:
    """Return the subfolders by name, except hidden ones and the one that the results go to."""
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
    weather_path, others_path = (_only(folder, files, kind) for kind in ("weather", "other-forecasts"))
    history_paths = [path for path in files if path not in (weather_path, others_path)]
    if not history_paths:
        raise HistoryError(f"There is no history in {folder}", "Add power.csv, or the inverter's exports.")

    def say(text: str) -> None:
        note(textwrap.indent(text, f"{folder.name}: "))

    # Configs that name no storage all share the default one, where sites would mix their weather.
    own_store = replace(config, storage=replace(config.storage, directory=weather_cache / folder.name))
    inputs = gather(own_store, history_paths, weather_path, others_path, read_options, say)
    for doubt in inputs.doubts:
        say(doubt)
    return SiteJob(folder.name, config.site, inputs.history, inputs.outside or None, options)


def _only(folder: Path, files: list[Path], kind: str) -> Path | None:
    """Return the file whose name begins with this kind, if there is one."""
    found = [path for path in files if path.name.lower().replace("_", "-").startswith(kind)]
    if len(found) > 1:
        raise HistoryError(f"{folder} holds {len(found)} {kind} files", "Keep one.")
    return found[0] if found else None


def _config_path(folder: Path) -> Path:
    candidates = [path for path in _visible(folder) if path.suffix.lower() == ".toml"]
    named = [path for name in CONFIG_NAMES for path in candidates if path.name.lower() == name]
    if not named and len(candidates) != 1:
        raise ConfigError(f"There is no site.toml in {folder}", "Add one with a [site] section.")
    return (named or candidates)[0]


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__")))
