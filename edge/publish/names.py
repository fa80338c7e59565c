"""Make MQTT topics and Home Assistant ids from the owner's names. Different names never collide."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass
from urllib.parse import quote

from edge.config import Config

_ESCAPED = '#+/%<>"\\'


def topic_level(name: str) -> str:
    """Return the name as one topic level, with %XX for characters that are special in MQTT or HTML."""
    return "".join(quote(c, safe="") if c in _ESCAPED or not c.isprintable() else c for c in name)


def digest(text: str, length: int = 6) -> str:
    """Return a few hexadecimal digits that tell this text from others."""
    return hashlib.sha256(text.encode()).hexdigest()[:length]


def _slug(name: str) -> str:
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c)
    )
    return "_".join(re.findall(r"[a-z0-9]+", letters))


def identifier(name: str, distinguished_by: str | None = None) -> str:
    """Return the name as an id of `a-z`, `0-9` and `_`. If that changes the name, a digest is added."""
    slug = _slug(name)
    if slug == name and distinguished_by is None:
        return slug
    return f"{slug[:40].rstrip('_')}_{digest(distinguished_by or name)}".lstrip("_")


@dataclass(frozen=True)
class Names:
    """What one site is called on the broker and in Home Assistant."""

    base_topic: str
    device_id: str
    discovery_topic: str
    birth_topic: str

    @classmethod
    def of(cls, config: Config) -> "Names":
        usual = f"morrowatt/{topic_level(config.site.name)}"
        base = (config.mqtt.base_topic or usual).rstrip("/")
        # Two sites of one name differ in their base topics, so those must reach the id.
        device_id = f"morrowatt_{identifier(config.site.name, None if base == usual else base)}"
        prefix = config.homeassistant.prefix.rstrip("/")
        return cls(base, device_id, f"{prefix}/device/{device_id}/config", f"{prefix}/status")

    def topic(self, leaf: str) -> str:
        return f"{self.base_topic}/{leaf}"
