"""The functions of earlier releases that read a history, or issued a forecast, of the roof alone."""

from collections.abc import Sequence
from pathlib import Path

from edge.config import Config, Site
from edge.console import note
from edge.forecast import Forecast
from edge.forecasting.bundle import Bundle
from edge.home import HomeHistory
from edge.issued import AnyForecasts, IssuedForecasts
from edge.series import AnyHistory, History, SlotSeries
from trainer.gathering import Say, read_files, site_history
from trainer.issuing import issue_forecasts
from trainer.reading import ReadOptions


def checked_history(
    config: Config, paths: Sequence[Path], read_options: ReadOptions, say: Say = note
) -> tuple[History, list[str]]:
    """Return the history of these files, or of the store if none is named, and the doubts about it."""
    history, _, doubts = site_history(config, paths, read_options, say)
    return history, doubts


def file_history(site: Site, paths: Sequence[Path], read_options: ReadOptions, say: Say = note) -> History:
    """Return the files' history with curtailed slots estimated, and `say` how the files were read."""
    return read_files(site, paths, read_options, say)[0] or History.of(SlotSeries.empty())


def issue(
    config: Config,
    bundle: Bundle | None,
    *,
    history: AnyHistory | None,
    weather: AnyForecasts,
    others: IssuedForecasts | None,
    at_s: int | None,
    days: int,
    step_s: int,
    say: Say,
) -> Forecast:
    """Return the solar forecast from `at_s`, or from now."""
    result = issue_forecasts(
        config,
        bundle,
        history=None if history is None else History.of(history),
        home=HomeHistory(),
        weather=None if weather is None else IssuedForecasts.of(weather),
        others=others,
        at_s=at_s,
        days=days,
        say=say,
    )
    return result.in_steps(config.site, step_s)[0]
