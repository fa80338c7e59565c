"""Find and read the configuration file."""

import dataclasses
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from edge.config.capacities import read_grown
from edge.config.forecast import ForecastConfig, OtherForecast, check_other_forecasts
from edge.config.home import HomeConfig, check_home
from edge.config.inverter import InverterConfig, SourceConfig
from edge.config.layers import Layers
from edge.config.outputs import Appliance, HomeAssistantConfig, MqttConfig, WebConfig
from edge.config.planning import BatteryConfig, TariffConfig, check_price_source
from edge.config.schema import build
from edge.config.site import Site, WeatherConfig
from edge.config.sources import check_layout, check_sources, require_home_assistant
from edge.config.storage import StorageConfig
from edge.errors import ConfigError
from edge.times import day_span

SYSTEM_CONFIG = Path("/etc/morrowatt/config.toml")


@dataclass(frozen=True)
class Config:
    """The whole configuration file, with one field for each section. Only `[site]` is required."""

    site: Site
    inverter: InverterConfig = field(default_factory=InverterConfig)
    mqtt: MqttConfig = field(default_factory=MqttConfig)
    homeassistant: HomeAssistantConfig = field(default_factory=HomeAssistantConfig)
    web: WebConfig = field(default_factory=WebConfig)
    appliances: tuple[Appliance, ...] = ()
    weather: WeatherConfig = field(default_factory=WeatherConfig)
    storage: StorageConfig = field(default_factory=StorageConfig)
    sources: tuple[SourceConfig, ...] = ()
    other_forecasts: tuple[OtherForecast, ...] = ()
    forecast: ForecastConfig = field(default_factory=ForecastConfig)
    battery: BatteryConfig = field(default_factory=BatteryConfig)
    tariff: TariffConfig = field(default_factory=TariffConfig)
    home: HomeConfig = field(default_factory=HomeConfig)

    def __post_init__(self) -> None:
        if self.sources:
            check_sources(self.sources, self.inverter, self.site, self.mqtt)
        if self.homeassistant.url is None:
            require_home_assistant(self.all_sources)
        check_home(self.home, self.mqtt, self.homeassistant)
        check_price_source(self.tariff, self.mqtt, self.homeassistant)
        check_other_forecasts(self.other_forecasts, self.site, self.mqtt, self.weather)

    @cached_property
    def listed_sources(self) -> tuple[SourceConfig, ...]:
        """`[[sources]]`, or else `[inverter]` as the one source, whose name is empty."""
        keys = dataclasses.asdict(self.inverter)
        return self.sources or (SourceConfig(**keys, name="", capacity_w=self.site.capacity_w),)

    @cached_property
    def all_sources(self) -> tuple[SourceConfig, ...]:
        """The sources that were in service when this was first read. There is always one."""
        return self.sources_at(time.time())

    def sources_at(self, time_s: float) -> tuple[SourceConfig, ...]:
        """Return the sources that no other replaces, and whose panels are still up at this time."""
        replaced = {name for source in self.sources for name in source.replaced_names}
        return tuple(
            source
            for source in self.listed_sources
            if source.name not in replaced
            and (source.until is None or time_s < day_span(source.until, self.site.zone)[0])
        )

    def as_of(self, time_s: float) -> "Config":
        """Return a copy whose `all_sources` are those of this time, for a clock other than the system's."""
        copy = dataclasses.replace(self)
        vars(copy)["all_sources"] = self.sources_at(time_s)
        return copy

    def forerunners(self, source: SourceConfig) -> list[SourceConfig]:
        """Return the sources that this one replaces, and those that they replace."""
        direct = [each for each in self.sources if each.name in source.replaced_names]
        return [each for old in direct for each in (old, *self.forerunners(old))]

    def with_grown(self, capacities_w: Mapping[str, float]) -> "Config":
        """Return the config with guessed capacities raised to these, by source name. None is lowered."""

        def shown_w(source: SourceConfig) -> float:
            # What was reached under [inverter] goes to the first source, and an old source's to its heir.
            names = [each.name for each in (source, *self.forerunners(source))]
            names += [""] if self.listed_sources[0].name in names else []
            return max(capacities_w.get(name, 0) for name in names)

        grown = {
            source.name: dataclasses.replace(source, capacity_w=watts, guessed_capacity_w=watts)
            for source in self.sources_at(0)
            if source.is_guessed and (watts := shown_w(source)) > source.capacity_w
        }
        if not grown:
            return self
        added_w = sum(grown[s.name].capacity_w - s.capacity_w for s in self.listed_sources if s.name in grown)
        total_w = grown[""].capacity_w if "" in grown else self.site.capacity_w + added_w
        return dataclasses.replace(
            self,
            site=dataclasses.replace(self.site, capacity_w=total_w),
            inverter=dataclasses.replace(self.inverter, guessed_capacity_w=total_w if "" in grown else None),
            sources=tuple(grown.get(source.name, source) for source in self.sources),
        )


def usual_places() -> list[Path]:
    """Return where a config is looked for, in order."""
    home = Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").expanduser()
    return [Path("morrowatt.toml"), home / "morrowatt" / "config.toml", SYSTEM_CONFIG]


def find_config(path: Path | None = None) -> Path:
    """Return `path`, else `$MORROWATT_CONFIG`, else the first of the usual places that exists."""
    if named := path or os.environ.get("MORROWATT_CONFIG"):
        return Path(named)
    for place in usual_places():
        if os.path.exists(place):  # noqa: PTH110 - Path.exists raises on a folder that may not be read
            return place
    raise ConfigError(
        f"No configuration was found in {', '.join(map(str, usual_places()))}",
        "Run `morrowatt setup` or `morrowatt init` to write one, or name yours with --config.",
    )


def load_config(path: Path | None = None) -> Config:
    """Read and check the config file, with any settings made in the browser on top of it."""
    layers = Layers.read(find_config(path))
    try:
        return config_of(layers)
    except ConfigError as error:
        raise ConfigError(f"{layers.origin}: {error.cause}", error.remedy) from None


def config_of(layers: Layers) -> Config:
    """Check the settings that hold. Relative paths in them start from the config file's folder."""
    check_layout(layers.tables)
    anchored = layers.anchored(build(Config, layers.tables))
    return anchored.with_grown(read_grown(anchored.storage.directory))
