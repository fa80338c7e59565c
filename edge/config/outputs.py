"""The sections that say where forecasts go: `[mqtt]`, `[homeassistant]`, `[web]` and `[[appliances]]`."""

import ipaddress
import re
from dataclasses import dataclass, field
from pathlib import Path

from edge.config.homeassistant import socket_url
from edge.config.schema import clock_minutes, require_range
from edge.errors import ConfigError

MAX_TOPIC_CHARACTERS = 500
LOOPBACK = "127.0.0.1"


def _require_topic(key: str, topic: str) -> None:
    if not topic.strip("/ ") or len(topic) > MAX_TOPIC_CHARACTERS:
        raise ConfigError(f"{key} is empty or too long", f"Give 1 to {MAX_TOPIC_CHARACTERS} characters.")
    if "#" in topic or "+" in topic or topic.startswith("$") or not topic.isprintable():
        raise ConfigError(
            f"{key} is {topic!r}, which is not a topic that can be published to",
            "Leave out #, +, control characters and a leading $.",
        )


def _is_ip_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True


def _is_host(text: str) -> bool:
    return bool(re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", text)) or _is_ip_address(text)


@dataclass(frozen=True)
class MqttConfig:
    """The `[mqtt]` section: the broker's address, login and TLS settings."""

    host: str = "localhost"
    port: int = 1883
    base_topic: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    password_file: Path | None = None
    tls: bool = False
    ca_file: Path | None = None
    """A certificate authority to trust in place of the system's."""
    cert_file: Path | None = None
    key_file: Path | None = None
    enabled: bool = True
    strict_certificates: bool | None = None
    """Whether certificates must follow RFC 5280 to the letter. Python asks for that from 3.13 on."""

    def __post_init__(self) -> None:
        if not _is_host(self.host):
            # The value is not shown: a URL may hold a password.
            raise ConfigError(
                "[mqtt] host is not a host name or an IP address",
                'Give the name alone, such as "homeassistant.local", and the port under `port`.',
            )
        require_range("[mqtt] port", self.port, 1, 65535)
        if self.base_topic is not None:
            _require_topic("[mqtt] base_topic", self.base_topic)
        if self.password is not None and self.password_file:
            raise ConfigError("[mqtt] has both password and password_file", "Keep one of them.")
        if (self.password or self.password_file) and not self.username:
            raise ConfigError("[mqtt] has a password but no username", "Add the username.")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ConfigError("[mqtt] names a certificate, but TLS is off", "Add tls = true.")
        if self.key_file and not self.cert_file:
            raise ConfigError("[mqtt] has key_file but no cert_file", "Add the key's certificate.")


@dataclass(frozen=True)
class HomeAssistantConfig:
    """The `[homeassistant]` section: MQTT discovery, and the instance that sensors are read from."""

    discovery: bool = True
    prefix: str = "homeassistant"
    url: str | None = None
    token_file: Path | None = None
    ca_file: Path | None = None
    """A certificate authority to trust in place of the system's."""
    forecasts: bool = True
    """Whether the Energy dashboard's forecasts are taken as other forecasts."""
    token: str | None = field(default=None, repr=False)
    """The token itself. It holds before `token_file` and systemd's credential."""

    def __post_init__(self) -> None:
        _require_topic("[homeassistant] prefix", self.prefix)
        if self.url is not None:
            socket_url(self.url)


@dataclass(frozen=True)
class WebConfig:
    """The `[web]` section: the status page, which is served only when `listen` is set."""

    listen: str | None = None
    """`PORT` for loopback, or `ADDRESS:PORT`. Port 0 takes any free one."""
    hosts: tuple[str, ...] = ()
    """The names that the page answers to, beside `localhost` and IP addresses. With none, any name."""
    clients: tuple[str, ...] = ()
    """The addresses or networks that may open the page. With none, any."""
    ingress: str | None = None
    """The IP address of a proxy that does the login itself. Its requests may change settings."""

    def __post_init__(self) -> None:
        self.address()
        if self.ingress is not None and not _is_ip_address(self.ingress):
            raise ConfigError(
                f"[web] ingress is {self.ingress!r}, which is not an IP address",
                "Give the one address that the proxy connects from, or leave the key out.",
            )
        for host in self.hosts:
            if not (_is_host(host) and host.isascii()):
                raise ConfigError(
                    f"[web] hosts has {host!r}, which is not a host name",
                    'Give each name alone and in ASCII, such as "solar.local", with no http:// and no port.',
                )
        for client in self.clients:
            try:
                ipaddress.ip_network(client, strict=False)
            except ValueError:
                raise ConfigError(
                    f"[web] clients has {client!r}, which is not an IP address or a network",
                    'Give such as "192.168.1.20" or "192.168.1.0/24".',
                ) from None

    def address(self) -> tuple[str, int] | None:
        """Return the IP address and port to listen on."""
        if self.listen is None:
            return None
        host, _, port = self.listen.strip().rpartition(":")
        host = LOOPBACK if host in ("", "localhost") else host.removeprefix("[").removesuffix("]")
        if not (_is_ip_address(host) and re.fullmatch(r"[0-9]{1,5}", port) and int(port) <= 65535):
            raise ConfigError(
                f"[web] listen is {self.listen!r}, not a port or an IP address with a port",
                'Give "8080" for this machine alone, or "0.0.0.0:8080" for the whole network.',
            )
        return host, int(port)


@dataclass(frozen=True)
class Appliance:
    """One of `[[appliances]]`: a device for which the best time to start is published."""

    name: str
    power_w: float
    duration_minutes: float
    finish_by: str | None = None
    """The local time by which a run must end, such as 07:00. It means that time's next occurrence."""
    can_pause: bool = False
    """Whether the run may be split over any half hours, as a car's or a water heater's may."""

    def __post_init__(self) -> None:
        if not self.name.strip() or len(self.name) > 100:
            raise ConfigError("[[appliances]] name is empty or too long", "Give 1 to 100 characters.")
        require_range(f"[[appliances]] power_w (watts, not kW) of {self.name!r}", self.power_w, 10, 1e9)
        require_range(f"[[appliances]] duration_minutes of {self.name!r}", self.duration_minutes, 1, 1440)
        if self.finish_by is not None:
            clock_minutes(f"[[appliances]] finish_by of {self.name!r}", self.finish_by)
