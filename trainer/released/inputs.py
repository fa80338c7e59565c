"""Gather a command's history and outside forecasts: from the files it was given, or else from the store."""

from collections.abc import Sequence
from pathlib import Path

from edge.config import Config
from edge.history.view import read_view
from edge.series import History, SlotSeries, Weather
from trainer.gathering import MIN_WEATHER_DAYS, gather, past_outside
from trainer.reading import ReadOptions
from trainer.released.issuing import file_history

__all__ = ["MIN_WEATHER_DAYS", "load_history", "load_training_data", "provider_weather"]


def load_history(
    config: Config, paths: Sequence[Path], read_options: ReadOptions, *, for_training: bool = True
) -> History:
    """Return the files' history, saying what was understood of them; with no files, the store's.

    Training and forecasting read the same, so `for_training` changes nothing.
    """
    return file_history(config.site, paths, read_options) if paths else read_view(config).trimmed()


def load_training_data(
    config: Config, history_paths: Sequence[Path], weather_path: Path | None, read_options: ReadOptions
) -> tuple[SlotSeries, Weather | None]:
    """Return a history that is not empty, and the outside forecasts to train it with."""
    inputs = gather(config, history_paths, weather_path, None, read_options)
    return inputs.history, inputs.outside or None


def provider_weather(config: Config, history: SlotSeries) -> Weather | None:
    """Return the archived forecasts for this history; None if weather is off or too scarce, with no other."""
    return past_outside(config, history)[0] or None
