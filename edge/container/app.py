"""The Home Assistant OS app: each start writes a config from the Supervisor, the dashboard and options."""

import copy
import dataclasses
import http.client
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from edge.config import Config
from edge.config.layers import Layers
from edge.config.loader import config_of
from edge.config.schema import build
from edge.config.writer import render_config, write_file
from edge.console import note
from edge.deadline import timed_response
from edge.errors import ConfigError, UserError
from edge.homeassistant.client import Client, HomeAssistantError, TokenError
from edge.homeassistant.found_sources import FoundSource
from edge.homeassistant.login import Login
from edge.homeassistant.marking import mark_again, unmarked_sources
from edge.homeassistant.survey import Table, fill_in, survey, with_stated
from edge.setup.answers import watts
from edge.store.database import StoreError

Found = tuple[Table, list[FoundSource]]
"""The place, and the Energy dashboard's solar sources."""

CONFIG_FILE, STATE_FOLDER = "morrowatt.toml", "state"
SUPERVISOR = "supervisor"
"""The Supervisor's host name inside an app. `$MORROWATT_SUPERVISOR` overrides it."""
INGRESS_PORT = 8099
"""The port to which the Supervisor forwards an app's page, by its default."""
INGRESS_CLIENT = "172.30.32.2"
"""The Supervisor's fixed address, the only client answered. `$MORROWATT_INGRESS_CLIENT` overrides it."""
PATIENCE_S = 600
"""Seconds to wait for Home Assistant, which may still be starting. Chosen."""
RETRY_S = 5
_REPLY_S = 30
"""Seconds for the Supervisor's whole reply. Chosen."""
_FOUND_FILE = "found.json"
_IMPORTED_FILE = "imported.json"
HEADER = "# Written anew at each start of the app. To change it, use the page's settings.\n"
_SITE_OPTIONS = ("name", "capacity_w")
_HOME_OPTIONS = ("battery_entity", "grid_entity", "export_limit_w")
_OWN_OPTIONS = ("port", "family", "address", "entity")
_SOURCE_OPTIONS = (*_OWN_OPTIONS, "limited_entity", *_HOME_OPTIONS)


def read_options(volume: Path) -> Table:
    """Return the options that are set."""
    try:
        options = json.loads((volume / "options.json").read_bytes()).items()
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, AttributeError):
        raise ConfigError(
            "The app's options cannot be read", "Save them again, and restart the app."
        ) from None
    return {key: value for key, value in options if value not in (None, "")}


def prepare(volume: Path, options: Table, token: str) -> Path:
    """Write the config, import the history of any source that is new, and return the config's path.

    It raises UserError for a bad option. `edge.container.start` takes the same steps, but always goes on.
    """
    login, services = service_tables(volume, token)
    tables = config_tables(services, options, find_site(volume, login, PATIENCE_S))
    config, path = checked(volume, tables), volume / CONFIG_FILE
    write_file(path, (HEADER + render_config(build(Config, tables), with_storage=True)).encode(), 0o600)
    catch_up(volume, config)
    return path


def service_tables(volume: Path, token: str) -> tuple[Login, Table]:
    """Return Home Assistant's login, and the sections that come from the Supervisor alone."""
    host = os.environ.get("MORROWATT_SUPERVISOR", SUPERVISOR)
    ingress = os.environ.get("MORROWATT_INGRESS_CLIENT", INGRESS_CLIENT)
    # Secrets stay out of the volume, and so out of backups.
    secrets = Path(tempfile.mkdtemp(prefix="morrowatt-"))
    login = Login(f"http://{host}/core/websocket", token)
    return login, {
        "homeassistant": {"url": login.url, "token_file": _secret(secrets / "homeassistant", token)},
        "mqtt": _broker(host, token, secrets),
        "web": {"listen": f"0.0.0.0:{INGRESS_PORT}", "clients": [ingress], "ingress": ingress},
        "storage": {"directory": str(volume / STATE_FOLDER)},
    }


def find_site(volume: Path, login: Login, patience_s: float) -> Found:
    """Return the place and the sources. With none saved, it waits this long for Home Assistant."""
    return _found(volume / _FOUND_FILE, login, patience_s)


def option_tables(services: Table, options: Table) -> Table:
    """Return the config that these options make, without what Home Assistant says of the site."""
    tables = {
        "site": {key: options[key] for key in _SITE_OPTIONS if key in options},
        "weather": {"provider": "open-meteo" if options.get("weather") else "none"},
    } | copy.deepcopy(services)
    _add_advanced(tables, options.get("advanced", ""))
    return tables


def config_tables(services: Table, options: Table, found: Found) -> Table:
    """Return the whole config that these options make."""
    tables = option_tables(services, options)
    _add_sources(tables, *found, options)
    return tables


def checked(volume: Path, tables: Table) -> Config:
    """Return the config that would hold, with the page's settings on top. Raises what `run` would."""
    from edge.daemon.preflight import preflight

    config = config_of(Layers.of(volume / CONFIG_FILE, tables))
    with suppress(StoreError):  # No option causes or mends that. The page shows it.
        preflight(config)
    return config


def catch_up(volume: Path, config: Config) -> None:
    """Name the sources in the log, and import the history of any that is new."""
    for source in config.all_sources:
        origin = source.port or source.topic or source.entity or source.statistic
        note(f"{source.name or config.site.name}: up to {source.capacity_w:,.0f} W, from {origin}.")
    with suppress(OSError):  # A full volume is the daemon's to report.
        _import_once(config, volume / CONFIG_FILE, volume / _IMPORTED_FILE)
    _mark_limits(config)


def _secret(path: Path, text: str) -> str:
    write_file(path, text.encode(), 0o600)
    return str(path)


def _broker(host: str, token: str, secrets: Path) -> Table:
    """Ask the Supervisor for the broker's login. `http.client` takes no proxy and follows no redirect."""
    try:
        with closing(http.client.HTTPConnection(host, timeout=_REPLY_S)) as connection:
            connection.response_class = timed_response(_REPLY_S, _REPLY_S)
            connection.request("GET", "/services/mqtt", headers={"Authorization": f"Bearer {token}"})
            service = json.loads(connection.getresponse().read(65_536))["data"]
        table = {"host": service["host"], "port": int(service["port"]), "tls": bool(service.get("ssl"))}
    except (OSError, http.client.HTTPException, ValueError, KeyError, TypeError):
        note(
            "The Supervisor names no MQTT broker, so there is the page but no sensors. "
            "Install the Mosquitto broker app, then restart this one."
        )
        return {"enabled": False}
    if service.get("username"):
        password_file = _secret(secrets / "mqtt", service.get("password") or "")
        table |= {"username": service["username"], "password_file": password_file}
    return table


def _add_advanced(tables: Table, text: str) -> None:
    try:
        advanced = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(
            f"The option `advanced` is not valid TOML: {error}", "Write it as lines of a config file."
        ) from None
    if isinstance(broker := advanced.get("mqtt"), dict) and "host" in broker:
        del tables["mqtt"]  # The Supervisor's login is not for another broker.
    if isinstance(instance := advanced.get("homeassistant"), dict) and "url" in instance:
        del tables["homeassistant"]
    for name, value in advanced.items():
        if not isinstance(value, dict | list):
            raise ConfigError(
                f"The option `advanced` sets {name} outside any section",
                "Put a line such as [site] above it.",
            )
        tables[name] = tables.get(name, {}) | value if isinstance(value, dict) else value


def _found(path: Path, login: Login, patience_s: float) -> Found:
    """Ask Home Assistant for the place and sources. Sources keep their names, which key the history."""
    saved = _read_json(path) or {}
    known = [FoundSource(**each) for each in saved.get("sources", ())]
    deadline = time.monotonic() + patience_s
    while True:
        try:
            found = survey(login, known)
            break
        except HomeAssistantError as error:
            if saved:
                note(f"{error} Going on with what it said last time.")
                return saved["place"], known
            if isinstance(error, TokenError) or time.monotonic() > deadline:
                raise
            note(str(error))
            time.sleep(RETRY_S)
    note("\n".join(found.remarks()))
    saved = {"place": found.place, "sources": [dataclasses.asdict(source) for source in found.sources]}
    with suppress(OSError):
        write_file(path, json.dumps(saved, indent=1).encode(), 0o644)
    return found.place, list(found.sources)


def _add_sources(tables: Table, place: Table, sources: list[FoundSource], options: Table) -> None:
    """Apply the options for a source to the only one, or to the one that the option `source` names."""
    keys = {key: options[key] for key in _SOURCE_OPTIONS if key in options}
    sources = with_stated(sources, _named_watts(options.get("capacities", "")))
    if sum(source.is_standing for source in sources) < 2:
        if is_found := "sources" not in tables:
            tables["inverter"] = keys | tables.get("inverter", {})
        fill_in(tables, place, sources)
        # The home's battery and meter were the old inverter's too.
        for entry in tables.get("sources", ()) if is_found else ():
            entry |= {key: keys[key] for key in _HOME_OPTIONS if key in keys}
        return
    fill_in(tables, place, sources)
    entries = tables.get("sources", ())
    gone = [source.name for source in sources if not source.is_standing]
    standing = [entry for entry in entries if entry.get("name") not in gone]
    own_keys = {key: keys.pop(key) for key in _OWN_OPTIONS if key in keys}
    if own_keys and options.get("source") not in (names := [entry.get("name") for entry in standing]):
        raise UserError(
            "There are several solar sources, and it is not clear which the adapter or entity belongs to",
            f"Set the option `source` to one of: {', '.join(map(str, names))}.",
        )
    for entry in entries:
        if options.get("source", entry.get("name")) == entry.get("name"):
            if own_keys and (entity := entry.pop("entity", None)):
                entry.setdefault("statistic", entity)
            entry |= keys | own_keys


def _named_watts(text: str) -> dict[str, float]:
    """Read the option `capacities`, such as "roof = 8400, garage = 1.6 kW"."""
    pairs = [
        re.split(r"[=:]", part)
        for part in re.split(r"[;\n]|,(?=[^,=:]*[a-z][^,=:]*[=:])", text)
        if part.strip()
    ]
    try:
        return {name.strip().strip('"').lower(): watts(value) for name, value in pairs}
    except ValueError:
        raise ConfigError(
            "The option `capacities` cannot be read", 'Write it like "roof = 8400, garage = 1600".'
        ) from None


def _import_once(config: Config, config_path: Path, marker: Path) -> None:
    """Import each source's whole history from Home Assistant once. The daemon fills later gaps itself."""
    wanted = [[source.name, source.entity, source.statistic] for source in config.listed_sources]
    if _read_json(marker) != wanted:
        command = [sys.executable, "-m", "edge", "import", "--home-assistant", "--config", str(config_path)]
        if subprocess.run(command, check=False).returncode == 0:
            write_file(marker, json.dumps(wanted).encode(), 0o644)


def _mark_limits(config: Config) -> None:
    """Mark the history before the first forecast, if the battery or grid sensor is new to it."""
    try:
        if unmarked_sources(config):
            with Client(Login.of(config.homeassistant)) as client:
                mark_again(client, config)
    except UserError as error:  # The daemon tries again.
        note(str(error))


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
