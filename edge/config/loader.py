"""Find and read the configuration file."""

import codecs
import dataclasses
import os
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edge.config.inverter import InverterConfig
from edge.config.outputs import Appliance, HomeAssistantConfig, MqttConfig, WebConfig
from edge.config.schema import build
from edge.config.site import Site, WeatherConfig
from edge.config.storage import StorageConfig
from edge.errors import ConfigError

SYSTEM_CONFIG = Path("/etc/morrowatt/config.toml")
MAX_CONFIG_BYTES = 1_000_000


@dataclass(frozen=True)
class Config:
    """The whole file. Only `[site]` is required."""

    site: Site
    inverter: InverterConfig = field(default_factory=InverterConfig)
    mqtt: MqttConfig = field(default_factory=MqttConfig)
    homeassistant: HomeAssistantConfig = field(default_factory=HomeAssistantConfig)
    web: WebConfig = field(default_factory=WebConfig)
    appliances: tuple[Appliance, ...] = ()
    weather: WeatherConfig = field(default_factory=WeatherConfig)
    storage: StorageConfig = field(default_factory=StorageConfig)


def usual_places() -> list[Path]:
    """Return where a config is looked for, in order."""
    home = Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").expanduser()
    return [Path("morrowatt.toml"), home / "morrowatt" / "config.toml", SYSTEM_CONFIG]


def find_config(path: Path | None = None) -> Path:
    """Return `path`, else `$MORROWATT_CONFIG`, else the first of the usual places that exists."""
    if named := path or os.environ.get("MORROWATT_CONFIG"):
        return Path(named)
    for place in usual_places():
        if os.path.exists(place):  # noqa: PTH110 - Path.exists raises on a folder that may not be read
            return place
    raise ConfigError(
        f"No configuration was found in {', '.join(map(str, usual_places()))}",
        "Run `morrowatt init` to write one, or name yours with --config.",
    )


def load_config(path: Path | None = None) -> Config:
    """Read and check the configuration. Relative paths in it start from its folder."""
    path = find_config(path)
    try:
        config = build(Config, _read_toml(path))
    except ConfigError as error:
        raise ConfigError(f"{path}: {error.cause}", error.remedy) from None
    anchored: Config = _anchor_paths(config, path.absolute().parent)
    return anchored


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise ConfigError(
            f"The file cannot be read ({error.strerror})",
            "Check the path and its permissions, or run `morrowatt init` to write a config.",
        ) from None
    if len(raw) > MAX_CONFIG_BYTES:
        raise ConfigError("The file is over 1 MB, too large for a config", "Check the path.")
    try:
        # A no-break space comes with text pasted from a web page.
        return tomllib.loads(_decode(raw).replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(
            f"This is not valid TOML: {error}",
            'Put text in straight "quotes", write decimals with a point, and use / in paths.',
        ) from None


def _decode(raw: bytes) -> str:
    """Decode any of Windows Notepad's encodings."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    # Western text has accents here and there. Runs of them mean another code page, read wrongly.
    if re.search(r"^[^#\n]*[^\x00-\x7f]{3}", text, re.MULTILINE):
        raise ConfigError("The file is in an unknown text encoding", "Save it again as UTF-8.")
    return text


def _anchor_paths(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return folder / value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        parts = {f.name: _anchor_paths(getattr(value, f.name), folder) for f in dataclasses.fields(value)}
        return dataclasses.replace(value, **parts)
    return value
