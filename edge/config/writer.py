"""Write a configuration as commented TOML."""

import dataclasses
import json
import os
import tempfile
from datetime import date
from pathlib import Path
from typing import Any

from edge.config.loader import Config
from edge.config.schema import key_of

_HEADER = "# morrowatt's configuration. A key behind a # is optional, and shows its default or an example."

# For each section, the keys that are always shown: an example for those with no default, and a comment.
_GUIDE: dict[str, dict[str, tuple[object, str]]] = {
    "site": {
        "name": (None, "names the MQTT topics and the Home Assistant device"),
        "latitude": (None, "degrees; south is negative"),
        "longitude": (None, "degrees; west is negative"),
        "timezone": (None, "where days begin and end"),
        "capacity_w": (None, "the most it can deliver, in watts: the lower of panels and inverter"),
        "tilt": (30, "degrees from horizontal; shapes only the first days' estimate"),
        "azimuth": (180, "the bearing the panels face: 90 is east, 180 south"),
    },
    "inverter": {
        "port": ("/dev/ttyUSB0", "or tcp://host:502, or rtu+tcp://host:8899"),
        "family": (None, "or legacy, v2_base, v2_3000, sph, spf; sunspec for other makes than Growatt"),
        "poll_seconds": (None, ""),
        "address": (None, "the Modbus unit id"),
        "baud": (None, ""),
        "topic": ("solar/power", "in place of port; or entity, a sensor of Home Assistant"),
        "field": ("ENERGY.Power", "where the number is, if the topic carries JSON"),
        "unit": (None, "of the topic's number: W or kW"),
        "battery_topic": ("battery/soc", "if a full battery holds the panels back: its charge in percent"),
        "grid_topic": ("meter/power", "and the watts drawn from the grid, negative for export"),
        "export_limit_w": (0, "the most that may be exported"),
    },
    "mqtt": {
        "host": (None, ""),
        "port": (None, ""),
        "base_topic": ("morrowatt/roof", "by default morrowatt/<site name>"),
        "username": ("morrowatt", ""),
        "password_file": ("mqtt-password", "the service reads /etc/morrowatt/mqtt instead"),
        "tls": (None, ""),
    },
    "homeassistant": {
        "discovery": (None, "announce the sensors to Home Assistant"),
        "url": ("http://homeassistant.local", "to read from it; add :8123 if your browser shows that"),
        "token_file": ("homeassistant-token", "holds a long-lived access token"),
    },
    "web": {
        "listen": ("127.0.0.1:8080", "the status page; 0.0.0.0:8080 opens it to your network"),
        "hosts": (None, "the names it answers to, beside IP addresses; with none, any"),
    },
    "weather": {
        "provider": (None, '"open-meteo" improves the forecast, and is sent your location'),
        "models": (None, "the roof's history decides their weights"),
    },
    "forecast": {
        "days": (None, "2 to 14"),
        "runtime": (None, '"numpy" gives the same forecasts in less memory'),
    },
    "storage": {"directory": ("/var/lib/morrowatt", "the history and the model")},
}
# For each list of sections, what stands in its place while it is empty.
_EXAMPLES: dict[str, tuple[str, dict[str, object]]] = {
    "sources": (
        "With several inverters, one of these for each replaces [inverter], and takes its keys.",
        {"name": "garage", "capacity_w": 800, "topic": "tele/garage/power"},
    ),
    "other_forecasts": (
        "Another provider's forecast for this roof, to be blended in and scored.",
        {"name": "solcast", "topic": "solcast/forecast"},
    ),
}
# For each section that only some homes have, what stands in its place while none of its keys is set.
_OPTIONAL: dict[str, tuple[str, dict[str, object]]] = {
    "home": (
        "A meter of all that the house uses. Without one, load is added up from PV, grid and battery.",
        {"load_topic": "meter/house"},
    ),
    "battery": (
        "A home battery. What you leave out is learnt, if its charge and power are known.",
        {"capacity_kwh": 10, "reserve_pct": 10},
    ),
    "tariff": (
        "What a kWh costs and what export earns. The manual shows cheap hours and daily prices.",
        {"price": 0.3, "feed_in": 0.05},
    ),
}
_REMARKS = {"guessed_capacity_w": "while capacity_w equals this, it is a guess and grows with the output"}
_LEADING_KEYS = ("name", "capacity_w")
_COMMENT_COLUMN = 34


def render_config(config: Config, *, with_storage: bool) -> str:
    """Return TOML that loads as `config`. Without storage, the store is wherever its user's default is."""
    lines = [_HEADER]
    for field in dataclasses.fields(config):
        section = getattr(config, field.name)
        if isinstance(section, tuple):
            for entry in section:
                lines += ["", f"[[{field.name}]]", *_entry_keys(entry)]
            if not section and field.name in _EXAMPLES:
                lines += ["", *_example(f"[[{field.name}]]", *_EXAMPLES[field.name])]
        elif field.name in _OPTIONAL and section == type(section)():
            lines += ["", *_example(f"[{field.name}]", *_OPTIONAL[field.name])]
        elif field.name != "inverter" or not config.sources:
            left_out = field.name == "storage" and not with_storage
            lines += ["", f"[{field.name}]", *_keys(section, _GUIDE.get(field.name, {}), left_out)]
            for key, entries in _lists_within(section).items():
                for entry in entries:
                    lines += ["", f"[[{field.name}.{key}]]", *_entry_keys(entry)]
    return "\n".join([*lines, ""])


def _entry_keys(entry: Any) -> list[str]:
    return sorted(_keys(entry, {}), key=lambda line: not line.startswith(_LEADING_KEYS))


def _lists_within(section: Any) -> dict[str, tuple[Any, ...]]:
    """Return a section's lists of sections, such as `[[tariff.periods]]`, by key."""
    lists = {key: value for key, value in vars(section).items() if isinstance(value, tuple) and value}
    return {key: value for key, value in lists.items() if dataclasses.is_dataclass(value[0])}


def _example(heading: str, purpose: str, keys: dict[str, object]) -> list[str]:
    return [
        f"# {purpose}",
        f"#   {heading}",
        *(f"#   {key} = {_toml(value)}" for key, value in keys.items()),
    ]


def _keys(section: Any, guide: dict[str, tuple[object, str]], left_out: bool = False) -> list[str]:
    lines = []
    for field in dataclasses.fields(section):
        value = None if left_out or field.name in _lists_within(section) else getattr(section, field.name)
        example, comment = guide.get(field.name, (None, _REMARKS.get(field.name, "")))
        if value is not None and value != field.default:
            line = f"{key_of(field)} = {_toml(value)}"
        elif field.name in guide:
            line = f"# {field.name} = {_toml(example if value is None else value)}"
        else:
            continue
        lines.append(f"{line:<{_COMMENT_COLUMN}} # {comment}" if comment else line)
    return lines


def _toml(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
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
