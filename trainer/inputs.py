"""Gather a command's history and weather: from the files it was given, or else from the store."""

import time
from collections.abc import Sequence
from pathlib import Path

from edge.cli.options import note
from edge.config import Config
from edge.errors import HistoryError
from edge.series import SlotSeries, Weather
from edge.store import history as store
from edge.weather.backfill import backfill
from trainer.reading import ReadOptions, read_history, read_weather

MIN_WEATHER_DAYS = 30


def load_history(
    config: Config, paths: Sequence[Path], read_options: ReadOptions, *, for_training: bool = True
) -> SlotSeries:
    """Return the files' history, saying what was understood of them; with no files, the store's."""
    if not paths:
        return store.read_history(config.storage.directory, for_training=for_training).trimmed()
    result = read_history(paths, config.site, read_options)
    for line in result.summary:
        note(line)
    return result.series


def load_training_data(
    config: Config, history_paths: Sequence[Path], weather_path: Path | None, read_options: ReadOptions
) -> tuple[SlotSeries, Weather | None]:
    """Return a history that is not empty, and the weather to train it with."""
    history = load_history(config, history_paths, read_options).trimmed()
    if not len(history):
        raise HistoryError(
            f"There is no history in {', '.join(map(str, history_paths or [config.storage.directory]))}",
            "Name a file of readings, add one with `morrowatt import`, or let `morrowatt run` collect some.",
        )
    if weather_path is not None:
        return history, read_weather(weather_path, config.site, read_options, note=note)
    return history, provider_weather(config, history)


def provider_weather(config: Config, history: SlotSeries) -> Weather | None:
    """Return the provider's day-ahead forecasts for this history; None if it is off or has too few."""
    from trainer.training import weather_days

    if config.weather.provider == "none":
        return None
    weather, problem = backfill(config, history.start_s, history.end_s, time.time())
    if problem:
        note(f"Past weather forecasts are incomplete. {problem}")
    days = weather_days(config.site, history, weather)
    if days < MIN_WEATHER_DAYS:
        note(
            f"Leaving weather out: forecasts cover {days:.0f} days of the history, under {MIN_WEATHER_DAYS}."
        )
        return None
    note(f"Weather forecasts by Open-Meteo (https://open-meteo.com/) cover {days:.0f} days of the history.")
    return weather
