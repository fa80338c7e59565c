"""Write a configuration as commented TOML."""

import dataclasses
import json
import os
import tempfile
from pathlib import Path
from typing import Any

from edge.config.loader import Config

_HEADER = "# morrowatt's configuration. A key behind a # is optional, and shows its default or an example."

# For each section, the keys that are always shown: an example for those with no default, and a comment.
_GUIDE: dict[str, dict[str, tuple[object, str]]] = {
    "site": {
        "name": (None, "names the MQTT topics and the Home Assistant device"),
        "latitude": (None, "degrees; south is negative"),
        "longitude": (None, "degrees; west is negative"),
        "timezone": (None, "where days begin and end"),
        "capacity_w": (None, "the most the site can deliver, in watts"),
        "tilt": (30, "degrees from horizontal; shapes only the first days' estimate"),
        "azimuth": (180, "the bearing the panels face: 90 is east, 180 south"),
    },
    "inverter": {
        "port": ("/dev/ttyUSB0", "or tcp://host:502, or rtu+tcp://host:8899"),
        "family": (None, "or legacy, v2_base, v2_3000, sph, spf"),
        "poll_seconds": (None, ""),
        "address": (None, "the Modbus unit id"),
        "baud": (None, ""),
        "topic": ("solar/power", "in place of port: take power from this MQTT topic"),
        "field": ("ENERGY.Power", "where the number is, if the topic carries JSON"),
        "unit": (None, "of the topic's number: W or kW"),
    },
    "mqtt": {
        "host": (None, ""),
        "port": (None, ""),
        "base_topic": ("morrowatt/roof", "by default morrowatt/<site name>"),
        "username": ("morrowatt", ""),
        "password_file": ("mqtt-password", "the service reads /etc/morrowatt/mqtt instead"),
        "tls": (None, ""),
    },
    "homeassistant": {"discovery": (None, "announce the sensors to Home Assistant")},
    "web": {"listen": ("127.0.0.1:8080", "the status page; 0.0.0.0:8080 opens it to your network")},
    "weather": {"provider": (None, '"open-meteo" improves the forecast, and is sent your location')},
    "storage": {"directory": ("/var/lib/morrowatt", "the history and the model")},
}
_COMMENT_COLUMN = 34


def render_config(config: Config, *, with_storage: bool) -> str:
    """Return TOML that loads as `config`. Without storage, the store is wherever its user's default is."""
    lines = [_HEADER]
    for field in dataclasses.fields(config):
        section = getattr(config, field.name)
        if isinstance(section, tuple):
            for entry in section:
                lines += ["", f"[[{field.name}]]", *_keys(entry, {})]
        else:
            left_out = field.name == "storage" and not with_storage
            lines += ["", f"[{field.name}]", *_keys(section, _GUIDE.get(field.name, {}), left_out)]
    return "\n".join([*lines, ""])


def _keys(section: Any, guide: dict[str, tuple[object, str]], left_out: bool = False) -> list[str]:
    lines = []
    for field in dataclasses.fields(section):
        value = None if left_out else getattr(section, field.name)
        example, comment = guide.get(field.name, (None, ""))
        if value is not None and value != field.default:
            line = f"{field.name} = {_toml(value)}"
        elif field.name in guide:
            line = f"# {field.name} = {_toml(example if value is None else value)}"
        else:
            continue
        lines.append(f"{line:<{_COMMENT_COLUMN}} # {comment}" if comment else line)
    return lines


def _toml(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    # JSON's literals are TOML's too, except that TOML also wants DEL escaped.
    literal = json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)
    return literal.replace("\x7f", "\\u007f")


def write_file(path: Path, content: bytes, mode: int) -> None:
    """Replace a file in one step. It is never readable beyond `mode`, even for a moment."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        Path(temporary).chmod(mode)
        Path(temporary).replace(path)
    finally:
        Path(temporary).unlink(missing_ok=True)


def keep_copy(path: Path) -> Path:
    """Copy a file to `<name>.bak`, or `.bak2` and so on, and return the copy."""
    number = 1
    while (copy := path.with_name(f"{path.name}.bak{number if number > 1 else ''}")).exists():
        number += 1
    write_file(copy, path.read_bytes(), path.stat().st_mode & 0o777)
    return copy
