"""Where an inverter is: a serial port, `tcp://host:port` or `rtu+tcp://host:port`."""

import os
from dataclasses import dataclass
from urllib.parse import urlsplit

_DEFAULT_PORTS = {"tcp": 502, "rtu+tcp": 8899}


@dataclass(frozen=True)
class Gateway:
    """A Modbus TCP device, or a transparent gateway that passes serial frames on."""

    host: str
    port: int
    transparent: bool


def parse_gateway(text: str) -> Gateway | None:
    """Return the gateway that `text` names, or None for a serial port. Raises ValueError."""
    if not text.strip() or not text.isprintable():
        raise ValueError("it is empty or holds control characters")
    if "://" not in text:
        if "/" not in text and text.rpartition(":")[2].isdigit() and ":" in text:
            raise ValueError("a network address needs its framing in front")
        return None
    url = urlsplit(text)
    if url.scheme not in _DEFAULT_PORTS:
        raise ValueError(f"{url.scheme}:// is not a known framing")
    if not url.hostname or url.port == 0 or url.path.strip("/") or url.query or "@" in url.netloc:
        raise ValueError("only a host and a port may follow ://")
    url.hostname.encode("idna")  # raises for a name that could never be looked up
    return Gateway(url.hostname, url.port or _DEFAULT_PORTS[url.scheme], url.scheme == "rtu+tcp")


def line_of(port: str) -> str:
    """Return a name that is the same for every way of writing one port, as things are plugged in now."""
    if gateway := parse_gateway(port):
        host = gateway.host.rstrip(".")
        return f"{'127.0.0.1' if host == 'localhost' else host}:{gateway.port}"
    return os.path.realpath(port)
