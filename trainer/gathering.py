"""Gather a command's inputs: the history, the findings about it, and the outside forecasts of its span.

Each input comes from a file if one is named, and otherwise from the store. A file replaces only its own
kind: with `--weather`, other PV forecasts still come from the store, and so does the load with a history file
that has none.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from edge.config import Config, Site
from edge.console import note
from edge.errors import HistoryError
from edge.history.curtailment.estimate import lift_limited
from edge.history.findings import findings, series_findings
from edge.history.home import read_home
from edge.history.remedies import Finding
from edge.history.view import read_view
from edge.home import HomeHistory
from edge.issued import IssuedForecasts, is_solar, others_of, weather_of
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
    home: HomeHistory = field(default_factory=HomeHistory)


def gather(
    config: Config,
    history_paths: Sequence[Path],
    weather_path: Path | None,
    others_path: Path | None,
    read_options: ReadOptions,
    say: Say = note,
) -> Inputs:
    """Read the files that are named, and take the rest from the store. The history is never empty."""
    history, home, doubts = site_history(config, history_paths, read_options, say)
    weather, others = file_forecasts(config.site, weather_path, others_path, read_options, say)
    require_use_for(weather, home)
    outside, failure = past_outside(config, history, weather, others, say)
    return Inputs(history, outside, doubts, failure, home)


def site_history(
    config: Config, paths: Sequence[Path], read_options: ReadOptions, say: Say = note
) -> tuple[History, HomeHistory, list[str]]:
    """Return the roof's history, the home's, and the doubts about the first."""
    given, home = read_files(config.site, paths, read_options, say)
    if not len(history := (given or read_view(config)).trimmed()):
        raise HistoryError(
            f"There is no history {'of production ' if home else ''}in "
            + ", ".join(map(str, paths or [config.storage.directory])),
            "Name a file of readings, add one with `morrowatt import`, or let `morrowatt run` collect some.",
        )
    found = series_findings(config.site, history) if given else findings(config)
    for finding in found:
        if finding.kind in _UNREAD_KINDS:
            say(str(finding))
    return history, home or read_home(config), doubts_among(found)


def doubts_among(found: Sequence[Finding]) -> list[str]:
    """Return the findings about slots that a model learns from and is scored on."""
    return [str(finding) for finding in found if finding.kind not in _UNREAD_KINDS]


def read_files(
    site: Site, paths: Sequence[Path], read_options: ReadOptions, say: Say = note
) -> tuple[History | None, HomeHistory | None]:
    """Return the roof's history, with curtailed slots estimated, and the home's. `say` how they were read.

    Either is None if the files do not hold it.
    """
    if not paths:
        return None, None
    result = read_history(paths, site, read_options)
    for line in result.summary:
        say(line)
    if not len(result.series):
        return None, result.home
    if result.limited is None or not result.limited.any():
        return History.of(result.series), result.home
    return lift_limited(site, result.series, result.limited), result.home


def file_forecasts(
    site: Site, weather_path: Path | None, others_path: Path | None, options: ReadOptions, say: Say = note
) -> tuple[IssuedForecasts | None, IssuedForecasts | None]:
    """Return the weather and the other PV forecasts in these files; None for a file that is not named."""
    return (
        None if weather_path is None else IssuedForecasts.of(read_weather(weather_path, site, options, say)),
        None if others_path is None else read_other_forecasts(others_path, site, options, say),
    )


def require_use_for(weather: IssuedForecasts | None, home: HomeHistory | None) -> None:
    """Refuse a weather file of temperature alone if there is no load, since nothing would read it."""
    if weather and not any(map(is_solar, weather.runs)) and not (home and home.has_load):
        raise HistoryError(
            "No column of the weather file holds global irradiance, and temperature alone serves only a "
            "forecast of load",
            "Give time,ghi_wm2 and any of temp_c, cloud_pct, humidity_pct, wind_ms, precip_mm and snow_cm.",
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
