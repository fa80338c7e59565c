"""Gather a command's inputs: the history, the findings about it, and the outside forecasts of its span.

Each input comes from a file if one is named, and otherwise from the store. A file replaces only its own
kind: with `--weather`, other PV forecasts still come from the store.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from edge.config import Config, Site
from edge.console import note
from edge.errors import HistoryError
from edge.history.curtailment.estimate import lift_limited
from edge.history.findings import Finding, findings, series_findings
from edge.history.view import read_view
from edge.issued import IssuedForecasts, others_of, weather_of
from edge.providers.archive import read_outside
from edge.providers.open_meteo.backfill import fill_past
from edge.providers.open_meteo.replies import WeatherError
from edge.series import History, SlotSeries
from trainer.reading import ReadOptions, read_history, read_weather
from trainer.reading.other_forecasts import read_other_forecasts

MIN_WEATHER_DAYS = 30
"""Stored weather forecasts are trained with only if they cover this many days of the history. Chosen."""
_UNREAD_KINDS = ("future", "hidden", "unknown-source")
"""The kinds of finding that concern slots which a model never reads, and which therefore affect no score."""

Say = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a training or a backtest reads."""

    history: History
    outside: IssuedForecasts
    doubts: list[str]
    """What looks wrong in the history, each with its remedy."""
    weather_failure: WeatherError | None
    """The error, if weather is turned on but was left out because fetching past forecasts failed."""


def gather(
    config: Config,
    history_paths: Sequence[Path],
    weather_path: Path | None,
    others_path: Path | None,
    read_options: ReadOptions,
    say: Say = note,
) -> Inputs:
    """Read the files that are named, and take the rest from the store. The history is never empty."""
    history, doubts = checked_history(config, history_paths, read_options, say)
    weather, others = file_forecasts(config.site, weather_path, others_path, read_options, say)
    outside, failure = past_outside(config, history, weather, others, say)
    return Inputs(history, outside, doubts, failure)


def checked_history(
    config: Config, paths: Sequence[Path], read_options: ReadOptions, say: Say = note
) -> tuple[History, list[str]]:
    """Return the history of these files, or of the store if none is named, and the doubts about it."""
    history = file_history(config.site, paths, read_options, say) if paths else read_view(config)
    if not len(history := history.trimmed()):
        raise HistoryError(
            f"There is no history in {', '.join(map(str, paths or [config.storage.directory]))}",
            "Name a file of readings, add one with `morrowatt import`, or let `morrowatt run` collect some.",
        )
    found = series_findings(config.site, history) if paths else findings(config)
    for finding in found:
        if finding.kind in _UNREAD_KINDS:
            say(str(finding))
    return history, doubts_among(found)


def doubts_among(found: Sequence[Finding]) -> list[str]:
    """Return the findings about slots that a model learns from and is scored on."""
    return [str(finding) for finding in found if finding.kind not in _UNREAD_KINDS]


def file_history(site: Site, paths: Sequence[Path], read_options: ReadOptions, say: Say = note) -> History:
    """Return the files' history with curtailed slots estimated, and `say` how the files were read."""
    result = read_history(paths, site, read_options)
    for line in result.summary:
        say(line)
    if result.limited is None or not result.limited.any():
        return History.of(result.series)
    return lift_limited(site, result.series, result.limited)


def file_forecasts(
    site: Site, weather_path: Path | None, others_path: Path | None, options: ReadOptions, say: Say = note
) -> tuple[IssuedForecasts | None, IssuedForecasts | None]:
    """Return the weather and the other PV forecasts in these files; None for a file that is not named."""
    return (
        None if weather_path is None else IssuedForecasts.of(read_weather(weather_path, site, options, say)),
        None if others_path is None else read_other_forecasts(others_path, site, options, say),
    )


def past_outside(
    config: Config,
    history: SlotSeries,
    weather: IssuedForecasts | None = None,
    others: IssuedForecasts | None = None,
    say: Say = note,
) -> tuple[IssuedForecasts, WeatherError | None]:
    """Return the outside forecasts for a history's span, and the error if fetching past weather failed.

    Where `weather` or `others` is None, the stored forecasts of that kind are used.
    """
    from trainer.training import weather_days

    wants_weather = weather is None and config.weather.provider != "none"
    span_s = (history.start_s, history.end_s)
    failure = fill_past(config, *span_s, time.time()) if wants_weather else None
    archive = read_outside(config, *span_s) if wants_weather or others is None else IssuedForecasts()
    origin = "Archived forecasts" if others is None else "The file's forecasts"
    if others := others or others_of(archive):
        providers = ", ".join(sorted({run.provider for run in others.runs}))
        days = weather_days(config.site, history, others)
        say(f"{origin} by {providers} cover {days:.0f} days of the history.")
    if wants_weather:
        if failure:
            say(f"Past weather forecasts are incomplete. {failure}")
        days = weather_days(config.site, history, weather_of(archive))
        cover = f"cover {days:.0f} days of the history"
        if days < MIN_WEATHER_DAYS:
            say(f"Leaving weather out: forecasts {cover}, under {MIN_WEATHER_DAYS}.")
        else:
            say(f"Weather forecasts by Open-Meteo (https://open-meteo.com/) {cover}.")
            weather, failure = weather_of(archive), None
    return IssuedForecasts.of(weather, others), failure
