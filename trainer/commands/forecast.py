"""`morrowatt forecast`. It runs in the base install."""

import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edge.cli.options import config_option, note
from edge.config import Config, load_config
from edge.errors import UserError
from edge.times import DAY_S, iso, parse_time
from trainer.commands.reading_options import reading_options
from trainer.commands.training_options import weather_option
from trainer.reading import ReadOptions, read_weather

if TYPE_CHECKING:
    from edge.series import SlotSeries, Weather

_YEAR_2200_S = 7_258_118_400


@click.command()
@config_option
@click.option("--model", type=click.Path(path_type=Path), metavar="DIR", help="[default: the live bundle]")
@click.option(
    "--history",
    "history_paths",
    type=click.Path(path_type=Path),
    multiple=True,
    metavar="FILE",
    help="[default: the store]",
)
@weather_option
@click.option(
    "--at", metavar="TIME", help="The issue time, ISO 8601; local without an offset. [default: now]"
)
@click.option(
    "--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True
)
@reading_options
def forecast(
    *,
    config_path: Path | None,
    model: Path | None,
    history_paths: tuple[Path, ...],
    weather_path: Path | None,
    at: str | None,
    form: str,
    read_options: ReadOptions,
) -> None:
    """Print the next 48 hours."""
    from edge.forecasting.bundle import load_bundle
    from edge.forecasting.forecaster import Forecaster
    from trainer.forecast_output import forecast_table, write_forecasts
    from trainer.inputs import load_history

    config = load_config(config_path)
    site, live = config.site, config.storage.model_directory
    issued_s = _issue_time(at, config)
    bundle = load_bundle(model or live, site) if model or live.exists() else None
    history = load_history(config, history_paths, read_options, for_training=False)
    weather = (
        read_weather(weather_path, site, read_options, note=note)
        if weather_path
        else _live_weather(config, at)
    )
    result = Forecaster(site, bundle).forecast(issued_s, history, weather)

    for remark in filter(None, (result.note, _stale_history(config, history, issued_s))):
        note(remark)
    if result.uses_weather and not weather_path:
        note("Weather data by Open-Meteo (https://open-meteo.com/).")
    if form == "json":
        click.echo(json.dumps(result.payload(site.zone)))
    elif form == "csv":
        write_forecasts(sys.stdout, [result], site.zone)
    else:
        click.echo(forecast_table(result, site))


def _issue_time(text: str | None, config: Config) -> int:
    try:
        issued_s = int(time.time()) if text is None else parse_time(text, config.site.zone)
    except (ValueError, OverflowError):
        issued_s = -1
    if not 0 <= issued_s < _YEAR_2200_S:
        raise UserError(
            f"--at {text} is not a time from 1970 to 2199",
            "Write it like 2026-06-01T09:00 or 2026-06-01T07:00Z.",
        )
    return issued_s


def _live_weather(config: Config, at: str | None) -> "Weather | None":
    from edge.clock import SystemClock
    from edge.weather.service import WeatherService

    if at is not None:
        return None
    service = WeatherService(config, SystemClock())
    weather = service.wait()
    if service.problem:
        note(service.problem)
    return weather


def _stale_history(config: Config, history: "SlotSeries", issued_s: int) -> str:
    known = history.between(history.start_s, min(history.end_s, issued_s)).trimmed()
    if not len(known):
        return "There is no history before the issue time, so this is the forecast for a typical roof."
    if issued_s - known.end_s > 2 * DAY_S:
        return (
            f"The history ends at {iso(known.end_s, config.site.zone)}, so the roof's present state "
            "is unknown. Give newer readings, or an earlier --at."
        )
    return ""
