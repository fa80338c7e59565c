"""The `[site]` and `[weather]` sections: where the roof is, and who forecasts its weather."""

import difflib
import re
from dataclasses import dataclass
from typing import Literal
from urllib.parse import parse_qs
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from edge.config.schema import require_range
from edge.errors import ConfigError

DEFAULT_MODELS = ("ecmwf_ifs025", "icon_seamless", "gfs_seamless")
MAX_MODELS = 6
"""A chosen limit: each weather model costs memory, and counts against Open-Meteo's request limits."""


def time_zone(name: str) -> ZoneInfo:
    """Return the IANA zone of this name."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        close = difflib.get_close_matches(name, available_timezones(), n=1, cutoff=0.5)
        remedy = f'Did you mean "{close[0]}"?' if close else 'Give an IANA name, such as "Europe/Berlin".'
        raise ConfigError(f'The timezone "{name}" is unknown', remedy) from None


@dataclass(frozen=True)
class Site:
    """The `[site]` section: where the panels are, and how large the whole system is."""

    name: str
    latitude: float
    longitude: float
    timezone: str
    capacity_w: float
    """The most that the site can deliver, in watts: the lower of the panels' and the inverters' ratings."""
    tilt: float | None = None
    """Degrees from horizontal. Like `azimuth`, it only shapes the estimate of the first days."""
    azimuth: float | None = None
    """The compass bearing that the panels face: 90 is east, 180 south."""

    def __post_init__(self) -> None:
        if not self.name.strip() or len(self.name) > 100:
            raise ConfigError("[site] name is empty or too long", "Give a name of 1 to 100 characters.")
        if abs(self.longitude) <= 90 < abs(self.latitude) <= 180:
            raise ConfigError(
                f"[site] latitude is {self.latitude:g}",
                "Give a value from -90 to 90. "
                f"The two seem swapped: set latitude = {self.longitude:g} and longitude = {self.latitude:g}.",
            )
        require_range("[site] latitude", self.latitude, -90, 90)
        require_range("[site] longitude", self.longitude, -180, 180)
        require_range("[site] capacity_w (watts, not kW)", self.capacity_w, 50, 1e10)
        require_range("[site] tilt", self.tilt, 0, 90)
        require_range("[site] azimuth (180 is south)", self.azimuth, 0, 360)
        time_zone(self.timezone)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


@dataclass(frozen=True)
class WeatherConfig:
    """The `[weather]` section. It is off by default, because a request reveals the site's location."""

    provider: Literal["none", "open-meteo"] = "none"
    url: str | None = None
    """Another server for live forecasts; also for past ones, unless `previous_runs_url` is set."""
    previous_runs_url: str | None = None
    models: tuple[str, ...] = DEFAULT_MODELS
    """The weather models to fetch, as Open-Meteo names them."""

    def __post_init__(self) -> None:
        for key, url in (("url", self.url), ("previous_runs_url", self.previous_runs_url)):
            if url is not None and not url.startswith(("http://", "https://")):
                raise ConfigError(
                    f"[weather] {key} is not a web address", "Start it with https:// or http://."
                )
        names = self.model_names
        if not 0 < len(set(names)) == len(names) <= MAX_MODELS:
            raise ConfigError(
                "[weather] models is empty, too long or names a model twice",
                f"List 1 to {MAX_MODELS} different models, or leave the key out.",
            )
        for name in names:
            if not re.fullmatch(r"[a-z0-9_]{1,60}", name):
                raise ConfigError(
                    f"[weather] has the model {name[:60]!r}, which is not a name that Open-Meteo gives",
                    'Write them like models = ["ecmwf_ifs025", "icon_seamless"].',
                )

    @property
    def model_names(self) -> tuple[str, ...]:
        """The models to ask for: `models` or, while that is the default, any that `url` names."""
        in_url = ",".join(parse_qs((self.url or "").partition("?")[2]).get("models", ()))
        named = tuple(dict.fromkeys(filter(None, in_url.lower().replace(" ", "").split(","))))
        return named if named and self.models == DEFAULT_MODELS else self.models
