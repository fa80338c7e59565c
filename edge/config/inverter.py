"""The `[inverter]` section: where measured power comes from."""

from dataclasses import dataclass
from typing import Literal

from edge.config.schema import require_range, suggestion
from edge.errors import ConfigError
from firmware_bridge.growatt.maps import MAPS
from firmware_bridge.modbus.address import parse_gateway

FAMILIES = ("auto", *MAPS)
BAUD_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)


@dataclass(frozen=True)
class InverterConfig:
    """With neither `port` nor `topic`, the daemon forecasts from stored history alone."""

    port: str | None = None
    family: str = "auto"
    poll_seconds: float = 10
    address: int = 1
    """The Modbus unit id."""
    baud: int = 9600
    timeout_seconds: float | None = None
    """For one reply, in real time. By default 2 on a serial port and 5 over TCP."""
    max_registers: int = 125
    """The longest read, for gateways that fail on long ones."""

    topic: str | None = None
    field: str | None = None
    """Where the power is in a JSON payload, with dots between levels."""
    unit: Literal["W", "kW"] = "W"
    scale: float = 1
    """A further factor: 0.1 for tenths of a watt, -1 for a meter that counts generation as negative."""
    max_age_seconds: float = 360
    """How long a message stands for the present. A Shine stick reports every five minutes."""

    entity: str | None = None
    """A Home Assistant sensor, in place of `port` or `topic`."""
    battery_entity: str | None = None
    grid_entity: str | None = None
    limited_entity: str | None = None

    def __post_init__(self) -> None:
        require_range("[inverter] poll_seconds", self.poll_seconds, 1, 600)
        require_range("[inverter] address", self.address, 1, 254)
        require_range("[inverter] timeout_seconds", self.timeout_seconds, 0.001, 10)
        require_range("[inverter] max_registers", self.max_registers, 4, 125)
        require_range("[inverter] max_age_seconds", self.max_age_seconds, 1, 1800)
        if self.family not in FAMILIES:
            raise ConfigError(
                f'[inverter] family cannot be "{self.family}"', suggestion(self.family, FAMILIES)
            )
        if self.baud not in BAUD_RATES:
            raise ConfigError(f"[inverter] baud is {self.baud}", "Growatts use 9600, 38400 or 115200.")
        if self.scale == 0:
            raise ConfigError("[inverter] scale is 0", "Remove it, or give a factor such as 0.1 or -1.")
        if self.port is not None and self.topic is not None:
            raise ConfigError("[inverter] has both port and topic", "Keep the one that power comes from.")
        if self.port is not None:
            _check_port(self.port)
        if self.topic is not None:
            _check_topic(self.topic)


@dataclass(frozen=True, kw_only=True)
class SourceConfig(InverterConfig):
    """One of `[[sources]]`."""

    name: str
    capacity_w: float


def _check_port(port: str) -> None:
    try:
        parse_gateway(port)
    except ValueError as error:
        raise ConfigError(
            f"[inverter] port is not valid: {error}",
            "Give a serial port such as /dev/ttyUSB0, or tcp://host:502, or rtu+tcp://host:8899.",
        ) from None


def _check_topic(topic: str) -> None:
    if not 0 < len(topic) <= 1000 or not topic.isprintable() or "#" in topic or "+" in topic:
        raise ConfigError(
            "[inverter] topic is not one MQTT topic", "Give the full topic, with no wildcard (+ or #)."
        )
