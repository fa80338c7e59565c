"""`morrowatt forecast`. It runs in the base install."""

import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edge.cli.options import config_option, note
from edge.config import Config, load_config
from edge.errors import UserError
from edge.times import DAY_S, iso, parse_time, slot_start
from trainer.commands._forecast_options import days_option, other_forecasts_option, quantiles_option
from trainer.commands.reading_options import reading_options
from trainer.commands.training_options import weather_option
from trainer.reading import ReadOptions

if TYPE_CHECKING:
    from edge._outside import Outside
    from edge.series import SlotSeries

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
@other_forecasts_option
@click.option(
    "--at", metavar="TIME", help="The issue time, ISO 8601; local without an offset. [default: now]"
)
@days_option
@click.option("--step", type=click.Choice(["15", "30", "60"]), default="30", help="In minutes. [default: 30]")
@quantiles_option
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
    others_path: Path | None = None,
    days: int = 2,
    step: str = "30",
    percents: Sequence[int] = (),
) -> None:
    """Print the next 48 hours, or more days."""
    from edge._history.view import read_view
    from edge._outside import Outside
    from edge._place import place_doubt
    from edge.forecasting._steps import stepped
    from edge.forecasting.bundle import load_bundle
    from edge.forecasting.forecaster import HISTORY_S, Forecaster
    from trainer._gathering import file_forecasts, file_history, others_of, weather_of
    from trainer.forecast_output import forecast_payload, forecast_table, write_forecasts

    config = load_config(config_path)
    site, live = config.site, config.storage.model_directory
    issued_s = _issue_time(at, config)
    bundle = load_bundle(model or live, site, config.forecast.runtime) if model or live.exists() else None
    weather, others = file_forecasts(site, weather_path, others_path, read_options)
    own = _own_forecasts(config, issued_s, fetch=at is None and weather is None)
    if at is None:
        issued_s = int(time.time())  # Weather that has just arrived was not known a moment ago.
    span_s = (slot_start(issued_s) - HISTORY_S, slot_start(issued_s))
    if history_paths:
        history = file_history(site, history_paths, read_options)
    elif not len((history := read_view(config, *span_s)).trimmed()):
        history = read_view(config)  # Only to tell when it ended.
    outside = Outside.of(weather or weather_of(own), others or others_of(own))
    result = Forecaster(site, bundle, days=days).forecast(issued_s, history, outside or None)
    result = stepped(site, result, 60 * int(step))

    doubt = place_doubt(site, history.between(*span_s))
    for remark in filter(None, (doubt, result.note, _stale_history(config, history, issued_s))):
        note(str(remark))
    if result.uses_weather and not weather_path and weather_of(own):
        note("Weather data by Open-Meteo (https://open-meteo.com/).")
    if form == "json":
        click.echo(json.dumps(forecast_payload(result, site.zone, percents)))
    elif form == "csv":
        write_forecasts(sys.stdout, [result], site.zone, percents)
    else:
        click.echo(forecast_table(result, site, percents))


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


def _own_forecasts(config: Config, issued_s: int, *, fetch: bool) -> "Outside | None":
    """Return the archive's forecasts; if `fetch`, with fresh weather, as the daemon would have them."""
    from edge.clock import SystemClock
    from edge.forecasting.forecaster import HISTORY_S
    from edge.weather._archive import read_outside
    from edge.weather.service import WeatherService

    if not fetch or config.weather.provider == "none":
        return read_outside(config, slot_start(issued_s) - HISTORY_S, issued_s)
    service = WeatherService(config, SystemClock(), keep_stale=True)
    outside = service.wait()
    if service.problem:
        note(service.problem)
    return outside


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
