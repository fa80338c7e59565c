"""The sections that say where forecasts go: `[mqtt]`, `[homeassistant]`, `[web]` and `[[appliances]]`."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class MqttConfig:
    """The broker."""

    host: str = "localhost"
    port: int = 1883
    base_topic: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    password_file: Path | None = None
    tls: bool = False
    ca_file: Path | None = None


@dataclass(frozen=True)
class HomeAssistantConfig:
    """MQTT discovery."""

    discovery: bool = True
    prefix: str = "homeassistant"


@dataclass(frozen=True)
class WebConfig:
    """The status page, served only when `listen` is set."""

    listen: str | None = None


@dataclass(frozen=True)
class Appliance:
    """A load whose best start is published."""

    name: str
    power_w: float
    duration_minutes: float
