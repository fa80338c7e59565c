"""A folder of sites, each with `site.toml`, `power.csv`, `test-from.txt` and perhaps `weather.csv`."""

from dataclasses import dataclass
from pathlib import Path

from edge.config import Site, load_config
from edge.series import SlotSeries, Weather
from edge.times import parse_time
from trainer.reading import read_history, read_weather


@dataclass(frozen=True)
class SiteData:
    """One site's files, read."""

    site: Site
    history: SlotSeries
    weather: Weather | None
    test_from_s: int

    @property
    def development(self) -> SlotSeries:
        """The days before the test: the only ones that anything may be chosen on."""
        return self.history.between(self.history.start_s, self.test_from_s)


def site_folders(parent: Path) -> list[Path]:
    """Return the folders that hold a site."""
    return sorted(path.parent for path in parent.glob("*/site.toml"))


def read_site(folder: Path, weather_file: str = "weather.csv") -> SiteData:
    """Read one site."""
    site, weather_path = load_config(folder / "site.toml").site, folder / weather_file
    return SiteData(
        site,
        read_history([folder / "power.csv"], site).series,
        read_weather(weather_path, site) if weather_path.exists() else None,
        parse_time((folder / "test-from.txt").read_text(), site.zone),
    )
