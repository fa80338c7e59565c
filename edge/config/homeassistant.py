"""Checks on the keys that name Home Assistant and its entities."""

import re
from urllib.parse import urlsplit, urlunsplit

from edge.errors import ConfigError

PORT_ADVICE = (
    "Home Assistant OS listens on port 80 if it was installed with 2026.8 or later, and other installs "
    "usually on 8123: give the address as your browser shows it."
)
_SOCKET_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}


def socket_url(url: str) -> str:
    """Return where the WebSocket API is. The path of a page, as pasted from a browser, is left out."""
    # The value is never shown: it may hold a password.
    remedy = 'Give it as in the browser, such as "http://homeassistant.local", with its port if it has one.'
    try:
        parts = urlsplit(url.strip())
        is_valid = parts.scheme in _SOCKET_SCHEMES and parts.port != 0
        is_valid &= bool(re.fullmatch(rb"[\w.:%-]+", (parts.hostname or "").encode("idna")))
    except ValueError:
        is_valid = False
    if not is_valid:
        raise ConfigError("[homeassistant] url is not a web address", remedy)
    if "@" in parts.netloc:
        raise ConfigError("[homeassistant] url holds a login", "Leave it out: the token is the login.")
    path = parts.path if re.fullmatch(r"[\w/-]*/websocket", parts.path) else "/api/websocket"
    return urlunsplit((_SOCKET_SCHEMES[parts.scheme], parts.netloc, path, "", ""))


def require_entity(key: str, entity: str | None) -> None:
    """Refuse what cannot be an entity's id. `key` reads like `[inverter] entity`."""
    if entity is not None and not re.fullmatch(r"[a-z0-9_]{1,64}\.[a-z0-9_]{1,255}", entity):
        raise ConfigError(
            f"{key} is {entity[:80]!r}, which is not an entity id",
            'Give the id from the entity\'s settings in Home Assistant, such as "sensor.pv_power".',
        )
