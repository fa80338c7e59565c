"""One forecast on request, for `morrowatt forecast` and the Python interface. It runs in the base install."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from itertools import chain
from pathlib import Path

from edge.config import Config, Site
from edge.errors import UserError
from edge.forecast import Forecast
from edge.forecasting.bundle import Bundle, load_bundle
from edge.forecasting.forecaster import HISTORY_S, Forecaster
from edge.forecasting.steps import stepped
from edge.history.findings import recent_findings, without_sick
from edge.history.health.findings import health_findings
from edge.history.home import read_home
from edge.history.succession import stored_swaps
from edge.history.view import read_view
from edge.home import HomeHistory
from edge.issued import IssuedForecasts, is_solar, others_of, weather_of
from edge.place import place_doubt
from edge.planning.home_forecast import HomeForecast, forecast_home
from edge.providers.archive import read_outside
from edge.providers.past_weather import past_weather
from edge.publish.payloads.week import is_usual
from edge.scoring.provider_faults import provider_faults
from edge.series import History, SlotSeries
from edge.store.history import Store
from edge.times import DAY_S, day_span, iso, local_date, parse_time, slot_start
from trainer.gathering import Say, require_use_for

_YEAR_2200_S = 7_258_118_400

_TOO_LITTLE_LOAD = "Load is not forecast: that takes six hours of it from the 90 days before the issue time."


def issue_time(text: str, zone: tzinfo, name: str) -> int:
    """Read the ISO 8601 time that was given for the option of this name."""
    try:
        issued_s = parse_time(text, zone)
    except (ValueError, OverflowError):
        issued_s = -1
    if not 0 <= issued_s < _YEAR_2200_S:
        raise UserError(
            f"{name} {text} is not a time from 1970 to 2199",
            "Write it like 2026-06-01T09:00 or 2026-06-01T07:00Z.",
        )
    return issued_s


def chosen_bundle(config: Config, directory: Path | None) -> Bundle | None:
    """Return the bundle in this directory; with none named, the live one, if there is one."""
    live = config.storage.model_directory
    if directory is None and not live.exists():
        return None
    return load_bundle(directory or live, config.site, config.forecast.runtime)


@dataclass(frozen=True, eq=False)
class Issue:
    """The forecasts of one issue time, in half-hour slots."""

    pv: Forecast
    home: HomeForecast | None
    """None without enough load history."""
    home_history: HomeHistory
    """The home's past that the forecast was made from."""
    history: History
    """The roof's past, likewise."""

    def in_steps(self, site: Site, step_s: int) -> list[Forecast]:
        """Return the solar forecast in steps of this length, and then any load and surplus likewise."""
        steps = [stepped(site, self.pv, step_s)]
        if self.home:
            steps.append(stepped(site, self.home.load, step_s, follows_sun=False))
            steps.append(stepped(site, self.home.surplus, step_s))
        return steps


def issue_forecasts(
    config: Config,
    bundle: Bundle | None,
    *,
    history: History | None,
    home: HomeHistory | None,
    weather: IssuedForecasts | None,
    others: IssuedForecasts | None,
    at_s: int | None,
    days: int,
    say: Say,
) -> Issue:
    """Forecast from `at_s`, or from now, and `say` what the owner should know of the result.

    Where `history`, `home`, `weather` or `others` is None, it is read from the store.
    """
    site, fetch = config.site, at_s is None and weather is None
    own = _own_forecasts(config, int(time.time()) if at_s is None else at_s, say, fetch=fetch)
    # Read the clock again: weather that was just fetched counts only if it came before the issue time.
    issued_s = int(time.time()) if at_s is None else at_s
    if history is None:
        history = _stored_history(config, slot_start(issued_s), say)
    if home is None:
        home = read_home(config, slot_start(issued_s) - HISTORY_S, slot_start(issued_s))
    require_use_for(weather, home)
    issued = IssuedForecasts.of(weather or weather_of(own), others or others_of(own))
    result = Forecaster(site, bundle, days=days).forecast(issued_s, history, issued)
    at_home = forecast_home(site, result, home, issued)

    unused = _unused(result, {"weather forecasts": weather, "other forecasts": others}, site.zone)
    load_note = at_home.load.note if at_home else _TOO_LITTLE_LOAD if home.has_load else ""
    faults = chain(*provider_faults(site, issued_s, history, issued))
    for remark in filter(
        None, (result.note, *unused, *faults, _stale(history, issued_s, site.zone), load_note)
    ):
        say(remark)
    uses_weather = result.uses_weather or (at_home is not None and at_home.load.uses_weather)
    if uses_weather and weather is None and weather_of(own):
        say("Weather data by Open-Meteo (https://open-meteo.com/).")
    return Issue(result, at_home, home, history)


def local_days(forecast: Forecast, zone: tzinfo) -> Iterator[tuple[date, int, int, bool]]:
    """Yield each local day, the start and end of its forecast part, and whether no weather reaches it."""
    day = local_date(forecast.start_s, zone)
    while (span := day_span(day, zone))[0] < forecast.end_s:
        yield (
            day,
            max(span[0], forecast.start_s),
            min(span[1], forecast.end_s),
            is_usual(forecast, day, zone),
        )
        day += timedelta(days=1)


def _stored_history(config: Config, end_s: int, say: Say) -> History:
    """Return the months of stored history that a forecast reads, and `say` what looks wrong in them."""
    start_s = end_s - HISTORY_S
    history = read_view(config, start_s, end_s)
    store = Store.of(config)
    records, swaps = store.records(start_s, end_s), stored_swaps(config, store)
    sick = health_findings(config, records, history, past_weather(config, end_s), swaps)
    found = [*sick, *without_sick(recent_findings(config, records, history, swaps), sick)]
    for doubt in filter(None, (place_doubt(config.site, history), *found)):
        say(str(doubt))
    # With nothing recent, read it all, so that the owner can be told when the history ended.
    return history if len(history.trimmed()) else read_view(config)


def _own_forecasts(config: Config, issued_s: int, say: Say, *, fetch: bool) -> IssuedForecasts | None:
    """Return the stored outside forecasts. If `fetch`, get fresh weather first, as the daemon would."""
    from edge.clock import SystemClock
    from edge.providers.service import ProviderService

    if not fetch or config.weather.provider == "none":
        return read_outside(config, slot_start(issued_s) - HISTORY_S, issued_s)
    service = ProviderService(config, SystemClock())
    outside = service.wait()
    if service.problem:
        say(service.problem)
    return outside


def _unused(result: Forecast, files: dict[str, IssuedForecasts | None], zone: tzinfo) -> Iterator[str]:
    """Yield a remark for each file of forecasts that was given but not used."""
    for kind, given in files.items():
        if not given:
            continue
        known = (run for run in given.runs if (run.issued_s or 0) <= result.issued_s)
        parts = (part for run in known for part in run.columns.values())
        if not any(part.start_s < result.end_s and result.start_s < part.end_s for part in parts):
            yield (
                f"The file's {kind} were not used: none that was issued by "
                f"{iso(result.issued_s, zone)} covers the time after it."
            )
        elif not result.uses_weather and any(map(is_solar, given.runs)):
            yield (
                f"The file's {kind} were not used: they do not fit this roof's recent power, "
                f"or this {result.method} model takes none."
            )


def _stale(history: SlotSeries, issued_s: int, zone: tzinfo) -> str:
    known = history.between(history.start_s, min(history.end_s, issued_s)).trimmed()
    if not len(known):
        return "There is no history before the issue time, so this is the forecast for a typical roof."
    if issued_s - known.end_s > 2 * DAY_S:
        return (
            f"The history ends at {iso(known.end_s, zone)}, so the roof's present state "
            "is unknown. Give newer readings, or an earlier --at."
        )
    return ""
