"""The `[home]` section: meters of the household's load and of a car's charger, and a signal for days away."""

from dataclasses import dataclass

from edge.config.homeassistant import require_entity
from edge.config.outputs import HomeAssistantConfig, MqttConfig
from edge.config.schema import require_range, require_topic_to_read
from edge.errors import ConfigError

SIGNALS = ("load", "car", "away")
"""Each of these takes the keys `_topic`, `_field` and `_entity`."""


@dataclass(frozen=True)
class HomeConfig:
    """The `[home]` section. With no `load_topic` or `load_entity`, load is PV + grid + battery."""

    load_topic: str | None = None
    """A topic with the watts that the whole house uses."""
    load_field: str | None = None
    """Where the load is in a JSON payload, with dots between levels."""
    load_entity: str | None = None
    """A Home Assistant sensor of the house's power or energy, in place of `load_topic`."""
    load_scale: float = 1
    """A factor for the load: 1000 for a topic in kW, -1 for a meter that counts use as negative."""
    car_topic: str | None = None
    """A topic with the watts of a car's charger, which are left out of the load that is learnt."""
    car_field: str | None = None
    car_entity: str | None = None
    car_scale: float = 1
    """A factor for the charger's power, like `load_scale`."""
    away_topic: str | None = None
    """A topic that says yes or no: whether the household is away."""
    away_field: str | None = None
    away_entity: str | None = None
    max_age_seconds: float = 360
    """How long a message with the load or the charger's power counts as current."""
    dashboard: bool = True
    """Whether load, grid and battery are taken from Home Assistant's Energy dashboard."""

    def __post_init__(self) -> None:
        require_range("[home] max_age_seconds", self.max_age_seconds, 1, 3600)
        for key in ("load_scale", "car_scale"):
            if getattr(self, key) == 0:
                raise ConfigError(f"[home] {key} is 0", "Remove it, or give a factor such as 1000 or -1.")
        for signal in SIGNALS:
            topic, field, entity = self.wiring(signal)
            if topic is not None and entity is not None:
                raise ConfigError(
                    f"[home] has both {signal}_topic and {signal}_entity",
                    "Keep the one that the value comes from.",
                )
            if topic is not None:
                require_topic_to_read(f"[home] {signal}_topic", topic)
            elif field is not None:
                raise ConfigError(f"[home] has {signal}_field but no {signal}_topic", "Add the topic.")
            require_entity(f"[home] {signal}_entity", entity)
        if self.has_load_meter and self.wiring("load") == self.wiring("car"):
            raise ConfigError(
                "[home] reads the load and the car from the same place, which would leave no load",
                "Name the charger's own meter for the car, or leave the car out.",
            )

    @property
    def has_load_meter(self) -> bool:
        """Whether the load is read from a topic or an entity, and not added up from the flows."""
        return bool(self.load_topic or self.load_entity)

    def wiring(self, signal: str) -> tuple[str | None, str | None, str | None]:
        """Return the topic, the field and the entity of one of `SIGNALS`."""
        topic, field, entity = (getattr(self, f"{signal}_{key}") for key in ("topic", "field", "entity"))
        return topic, field, entity


def check_home(home: HomeConfig, mqtt: MqttConfig, homeassistant: HomeAssistantConfig) -> None:
    """Raise ConfigError for a topic with MQTT turned off, or an entity with no Home Assistant."""
    for signal in SIGNALS:
        topic, _, entity = home.wiring(signal)
        if topic and not mqtt.enabled:
            raise ConfigError(
                f"[home] {signal}_topic cannot be read with [mqtt] enabled = false", "Turn MQTT on."
            )
        if entity and homeassistant.url is None:
            raise ConfigError(
                f"[home] {signal}_entity is set, but [homeassistant] has no url",
                "Add url and token_file under [homeassistant], or run `morrowatt init --home-assistant URL`.",
            )
