"""The forecasts that the Energy dashboard shows, as mean watts on our slots."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from edge.config import Config, Site
from edge.homeassistant.client import Client
from edge.homeassistant.dashboard import OUR_DOMAIN, Solar, of_this_site, solar_sources
from edge.series import Floats, SlotSeries
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S, MAX_DAYS, SLOT_S, day_span, local_date, parse_time, slot_start

_MARKED_THE_END_BEFORE = {"forecast_solar": (2026, 11)}
"""The release of Home Assistant before which an integration's times marked the end of an interval.

From then on they mark its start, as those of Solcast and Open-Meteo always have.
"""
_NAMES = {
    "forecast_solar": "forecast_solar",
    "open_meteo_solar_forecast": "open_meteo_solar",
    "solcast_solar": "solcast",
}
_READY = ("RUNNING", None)
_DARK_DEG = 5.0
"""With the sun below this many degrees, a time that a provider leaves out is taken as 0 W (chosen)."""


@dataclass(frozen=True)
class Provider:
    """A forecast integration, with a config entry for each roof plane."""

    domain: str
    entries: frozenset[str]

    @property
    def name(self) -> str:
        return _NAMES.get(self.domain, self.domain)


def installed(client: Client, solar: Iterable[Solar]) -> tuple[list[Provider], list[Provider]]:
    """Return the providers ticked on these solar sources, and the unticked ones. Ours is left out."""
    ticks = {entry for each in solar for entry in each.forecasts}
    ticked: dict[str, set[str]] = {}
    unticked: dict[str, set[str]] = {}
    for entry in client.ask("config_entries/get"):
        domain, is_ticked = entry["domain"], entry["entry_id"] in ticks
        if (is_ticked or domain in _NAMES) and domain != OUR_DOMAIN and not entry.get("disabled_by"):
            (ticked if is_ticked else unticked).setdefault(domain, set()).add(entry["entry_id"])
    return _as_providers(ticked), _as_providers(unticked)


def _as_providers(planes: dict[str, set[str]]) -> list[Provider]:
    return [Provider(domain, frozenset(entries)) for domain, entries in sorted(planes.items())]


def providers(client: Client, config: Config) -> list[Provider]:
    """Return the providers that are ticked in the dashboard, except ours and any that a topic also brings."""
    solar = of_this_site(solar_sources(client), [s for s in config.listed_sources if s.until is None])
    # While Home Assistant starts, asking for a forecast that has not loaded puts an error in its log.
    is_ready = (
        any(each.forecasts for each in solar) and client.ask_or({}, "get_config").get("state") in _READY
    )
    ticked = installed(client, solar)[0] if is_ready else []
    taken = {other.name.casefold() for other in config.other_forecasts}
    return [provider for provider in ticked if provider.name not in taken]


def read_forecasts(
    client: Client, wanted: Iterable[Provider], site: Site, now_s: float
) -> dict[str, SlotSeries]:
    """Return each provider's mean watts from the present slot on, if it has all its roof planes."""
    lines = client.ask("energy/solar_forecast") or {}
    start_s = slot_start(now_s)
    forecasts = {}
    for provider in wanted:
        ends = client.version < _MARKED_THE_END_BEFORE.get(provider.domain, (0, 0))
        try:
            planes = [
                plane_w(lines[entry]["wh_hours"], site, start_s, ends=ends)
                for entry in sorted(provider.entries)
            ]
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            continue
        shared = min(map(len, planes))
        total = SlotSeries(start_s, np.sum([plane[:shared] for plane in planes], axis=0)).trimmed()
        if len(total):
            forecasts[provider.name] = total
    return forecasts


def plane_w(wh_hours: Mapping[str, float | None], site: Site, start_s: int, *, ends: bool) -> Floats:
    """Spread each interval's energy over the slots from `start_s`, to the end of the last interval's day.

    Providers leave out the night, and Solcast any run of zeros. Other holes are gaps.
    """
    end_s = start_s + MAX_DAYS * DAY_S
    points = {
        time_s: np.nan if wh is None else float(wh)
        for text, wh in wh_hours.items()
        if start_s - DAY_S <= (time_s := parse_time(text, site.zone)) <= end_s + DAY_S
    }
    if len(points) < 2:
        return np.empty(0)
    times_s, wh = np.array(sorted(points.items())).T
    spacing_s = np.diff(times_s)
    step_s = min(np.sort(spacing_s)[len(spacing_s) // 2], HOUR_S)
    if ends:
        froms_s, tos_s = times_s - np.minimum(np.r_[step_s, spacing_s], step_s), times_s
    else:
        froms_s, tos_s = times_s, times_s + np.minimum(np.r_[spacing_s, step_s], step_s)
    end_s = min(end_s, day_span(local_date(tos_s[-1] - 1, site.zone), site.zone)[1])

    minutes_s = np.arange(start_s + 30, max(end_s, start_s), 60)
    watts = np.where(np.isfinite(wh) & (wh >= 0), wh * HOUR_S / (tos_s - froms_s), np.nan)
    is_zero_after = np.r_[(wh[:-1] == 0) & (wh[1:] == 0) & (spacing_s < DAY_S), False]
    latest = np.searchsorted(froms_s, minutes_s, side="right") - 1
    is_zero = (elevation_deg(site, minutes_s) < _DARK_DEG) | ((latest >= 0) & is_zero_after[latest])
    is_inside = (latest >= 0) & (minutes_s < tos_s[latest])
    by_minute = np.where(is_inside, watts[latest], np.where(is_zero, 0, np.nan))
    return np.asarray(by_minute.reshape(-1, SLOT_S // 60).mean(axis=1))
