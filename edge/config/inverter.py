"""The `[inverter]` section, or each of `[[sources]]`: where measured power comes from."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from edge.config.homeassistant import require_entity
from edge.config.schema import require_range, require_topic_to_read, suggestion
from edge.errors import ConfigError
from firmware_bridge.makes import FAMILIES
from firmware_bridge.modbus.address import parse_gateway

BAUD_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
_MAX_NAME_CHARACTERS = 40
_GUESS_MARGIN, _LARGE_ROOF_W = 4, 30_000
"""A guessed capacity may be too low by this factor, or belong to a home roof of this many watts. Chosen."""
_ONE_OF = (
    ("port", "topic", "entity"),
    ("battery_topic", "battery_entity"),
    ("battery_power_topic", "battery_power_entity"),
    ("grid_topic", "grid_entity"),
    ("limited_topic", "limited_entity"),
)
_PREFIXES = ("", "battery_", "battery_power_", "grid_", "limited_")


@dataclass(frozen=True)
class InverterConfig:
    """The `[inverter]` section: how one source of solar power is read.

    With no `port`, `topic` or `entity`, the daemon forecasts from stored history alone.
    """

    port: str | None = None
    family: str = "auto"
    poll_seconds: float = 10
    address: int = 1
    """The Modbus unit id."""
    baud: int = 9600
    timeout_seconds: float | None = None
    """How long to wait for one reply. By default 2 on a serial port and 5 over TCP."""
    max_registers: int = 125
    """The longest read, for gateways that fail on long ones."""

    topic: str | None = None
    field: str | None = None
    """Where the power is in a JSON payload, with dots between levels."""
    unit: Literal["W", "kW"] = "W"
    scale: float = 1
    """A further factor: 0.1 for tenths of a watt, -1 for a meter that counts generation as negative."""
    max_age_seconds: float = 360
    """How long a message counts as current. The default suits a Shine stick, which reports every 300 s."""
    device: str | None = None
    """If several inverters share the topic, as with Grott: the `device` value of this one's messages."""

    entity: str | None = None
    """A Home Assistant sensor, in place of `port` or `topic`."""
    statistic: str | None = None
    """The Home Assistant statistic that holds its history, if not that of `entity`."""

    battery_topic: str | None = None
    """A topic with the battery's charge in percent."""
    battery_field: str | None = None
    battery_entity: str | None = None
    grid_topic: str | None = None
    """A topic with the watts drawn from the grid, which are negative during export."""
    grid_field: str | None = None
    grid_entity: str | None = None
    grid_scale: float = 1
    """-1 for a meter that counts export as positive, 1000 for a topic in kW."""
    limited_topic: str | None = None
    """A topic that says yes or no: whether the inverter is curtailing the panels."""
    limited_field: str | None = None
    limited_entity: str | None = None
    export_limit_w: float | None = None
    """The most that may be exported. By default the inverter's own setting, and otherwise 0."""
    battery_power_topic: str | None = None
    """A topic with the battery's watts: positive while it discharges, negative while it charges."""
    battery_power_field: str | None = None
    battery_power_entity: str | None = None
    battery_power_scale: float = 1
    """-1 for a battery that counts charging as positive, 1000 for a topic in kW."""

    guessed_capacity_w: float | None = None
    """The capacity that morrowatt guessed. While `capacity_w` equals it, the capacity counts as a guess."""

    def __post_init__(self) -> None:
        section = self.section
        require_range(f"{section} poll_seconds", self.poll_seconds, 1, 600)
        require_range(f"{section} address", self.address, 1, 254)
        require_range(f"{section} timeout_seconds", self.timeout_seconds, 0.001, 10)
        require_range(f"{section} max_registers", self.max_registers, 1, 125)
        require_range(f"{section} max_age_seconds", self.max_age_seconds, 1, 1800)
        require_range(f"{section} export_limit_w", self.export_limit_w, 0, 1e10)
        if self.family not in FAMILIES:
            raise ConfigError(
                f'{section} family cannot be "{self.family}"', suggestion(self.family, FAMILIES)
            )
        if self.baud not in BAUD_RATES:
            raise ConfigError(
                f"{section} baud is {self.baud}", "Most inverters use 9600, 19200, 38400 or 115200."
            )
        for key in ("scale", "grid_scale", "battery_power_scale"):
            if getattr(self, key) == 0:
                raise ConfigError(f"{section} {key} is 0", "Remove it, or give a factor such as 0.1 or -1.")
        for keys in _ONE_OF:
            if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
                raise ConfigError(
                    f"{section} has both {given[0]} and {given[1]}", "Keep the one that the value comes from."
                )
        if self.port is not None:
            _check_port(f"{section} port", self.port)
        for prefix in _PREFIXES:
            topic = getattr(self, f"{prefix}topic")
            if topic is not None:
                require_topic_to_read(f"{section} {prefix}topic", topic)
            elif prefix and getattr(self, f"{prefix}field") is not None:
                raise ConfigError(
                    f"{section} has {prefix}field but no {prefix}topic",
                    "Add the topic, even if it is the one that power comes on.",
                )
            require_entity(f"{section} {prefix}entity", getattr(self, f"{prefix}entity"))

    @property
    def section(self) -> str:
        """What messages call this part of the file."""
        return "[inverter]"

    @property
    def is_live(self) -> bool:
        """Whether the daemon can measure it."""
        return bool(self.port or self.topic or self.entity)


@dataclass(frozen=True, kw_only=True)
class SourceConfig(InverterConfig):
    """One of `[[sources]]`. With an empty name it stands for `[inverter]`."""

    name: str
    capacity_w: float
    replaces: str | tuple[str, ...] | None = None
    """The source, or the sources, that had these panels before. Their history counts as this one's."""
    until: date | None = None
    """The day on which the panels were taken down."""

    def __post_init__(self) -> None:
        if len(self.name) > _MAX_NAME_CHARACTERS or not self.name.isprintable():
            raise ConfigError(
                f"[[sources]] name {self.name[:60]!r} is too long or holds control characters",
                f"Give 1 to {_MAX_NAME_CHARACTERS} plain characters.",
            )
        require_range(f"{self.section} capacity_w (watts, not kW)", self.capacity_w, 50, 1e10)
        super().__post_init__()
        if self.until and not 1971 <= self.until.year < 2200:
            raise ConfigError(f"{self.section} until is {self.until}", "Give a date from 1971 to 2199.")

    @property
    def replaced_names(self) -> tuple[str, ...]:
        """`replaces` as a tuple."""
        return (self.replaces,) if isinstance(self.replaces, str) else self.replaces or ()

    @property
    def is_guessed(self) -> bool:
        """Whether the capacity is our guess, which grows with the output and never refuses a reading."""
        return self.guessed_capacity_w == self.capacity_w

    @property
    def rating_w(self) -> float:
        """The capacity by which a reading is judged too high. For a guess it is far above `capacity_w`."""
        return max(_GUESS_MARGIN * self.capacity_w, _LARGE_ROOF_W) if self.is_guessed else self.capacity_w

    @property
    def section(self) -> str:
        return f'[[sources]] "{self.name}"' if self.name else super().section

    @property
    def capacity_key(self) -> str:
        """The config key that sets this source's capacity, as messages name it."""
        return f"{self.section if self.name else '[site]'} capacity_w"


def _check_port(key: str, port: str) -> None:
    try:
        parse_gateway(port)
    except ValueError as error:
        raise ConfigError(
            f"{key} is not valid: {error}",
            "Give a serial port such as /dev/ttyUSB0, or tcp://host:502, or rtu+tcp://host:8899.",
        ) from None
