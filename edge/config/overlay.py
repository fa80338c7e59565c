"""Settings made in the browser. They lie in the storage directory, and override the config file's keys.

The config file is never rewritten. The overlay holds only what differs from it, as a JSON merge patch
(RFC 7386) in which `null` removes a key. A list of named sections, such as `[[sources]]`, is patched entry
by entry, so that a source added to the file later still appears.
"""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from edge.config.sources import standing_w
from edge.errors import ConfigError

Table = dict[str, Any]

FILE_NAME = "settings.json"
FORMAT = 1
MAX_BYTES = 1_000_000
"""The same limit as for a config file."""
NAMED_LISTS = ("sources", "appliances", "other_forecasts")
WEB_ADDRESSES_WITH_KEYS = (("weather", "url"), ("weather", "previous_runs_url"))
"""Settings that are never shown, because such an address may hold an API key."""


class Service(NamedTuple):
    """A server that morrowatt logs in to."""

    address: Table
    """The keys that decide who receives the secret, with their defaults."""
    secret: str
    files: tuple[str, ...]
    """The keys that name files of credentials."""


SERVICES = {
    "mqtt": Service(
        {"host": "localhost", "port": 1883, "tls": False},
        "password",
        ("password_file", "cert_file", "key_file"),
    ),
    "homeassistant": Service({"url": None}, "token", ("token_file",)),
}


def address_of(section: str, tables: Table) -> list[Any]:
    """Return the address of the service in this section: its host, port and TLS, or its URL."""
    table = tables.get(section)
    table = table if isinstance(table, dict) else {}
    return [table.get(key, default) for key, default in SERVICES[section].address.items()]


class Override(NamedTuple):
    """One setting that the overlay changes. A value of None means that the key is not set."""

    place: tuple[str, ...]
    """The section, the entry's name if the section is a list, and the key unless a whole entry is meant."""
    value: Any
    in_file: Any


@dataclass(frozen=True)
class Overlay:
    """The content of settings.json."""

    changes: Table = field(default_factory=dict)
    secrets: Table = field(default_factory=dict, repr=False)
    """By section: the `value` typed in the browser, and the `address` for which it was typed."""
    config: str = ""
    """The config file that it was made for."""
    guided: bool = False
    """Whether the owner has finished or dismissed the guided set-up."""

    def without_secrets(self, file_tables: Table) -> Table:
        """Return the file's tables with the changes alone, and the site's total to match its sources."""
        tables = patched(file_tables, _for_layout(file_tables, self.changes))
        with suppress(LookupError, TypeError, AttributeError):  # The loader names such mistakes.
            total_w = standing_w(tables["sources"])
            if tables["sources"] and total_w != standing_w(file_tables.get("sources", [])):
                tables["site"] = tables["site"] | {"capacity_w": total_w}
        return tables

    def applied_to(self, file_tables: Table) -> Table:
        """Return the tables that hold. A secret stays with the address for which it was given."""
        tables = self.without_secrets(file_tables)
        for section, service in SERVICES.items():
            table, address = tables.get(section, {}), address_of(section, tables)
            if not isinstance(table, dict):
                continue  # The loader names this mistake.
            typed = self.secrets.get(section, {})
            has_moved = address != address_of(section, file_tables)
            has_typed = typed.get("address") == address
            if not (has_moved or has_typed):
                continue
            dropped = service.files if has_moved else service.files[:1]
            table = {key: value for key, value in table.items() if key not in dropped}
            if section == "mqtt" and not table.get("tls"):
                table.pop("ca_file", None)
            # An empty secret also keeps systemd's credential from being read.
            tables[section] = table | {service.secret: typed["value"] if has_typed else ""}
        return tables

    def overrides(self, file_tables: Table) -> Iterator[Override]:
        """Yield each setting that differs from the file, with secrets replaced by the word "hidden"."""
        tables = self.without_secrets(file_tables)
        for place, value, in_file in _differences((), _by_name(file_tables), _by_name(tables)):
            is_secret = place in WEB_ADDRESSES_WITH_KEYS or place[-1] in ("password", "token")
            shown = ["hidden" if is_secret and each is not None else each for each in (value, in_file)]
            yield Override(place, *shown)
        for section, typed in self.secrets.items():
            if typed["address"] == address_of(section, tables):
                yield Override((section, SERVICES[section].secret), "hidden", None)

    def to_bytes(self) -> bytes:
        return json.dumps({"format": FORMAT, **vars(self)}, indent=1).encode()


def read_overlay(directory: Path) -> Overlay:
    """Return the overlay in a storage directory, or an empty one. Raises ConfigError."""
    path = directory / FILE_NAME
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a folder that may not be read
        return Overlay()
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(MAX_BYTES))
        if content["format"] > FORMAT:
            raise ConfigError(f"{path} was written by a newer morrowatt", "Upgrade this one.")
        changes = content["changes"]
        if not all(isinstance(change, dict | list | None) for change in changes.values()):
            raise ValueError
        secrets = {
            section: {"address": list(typed["address"]), "value": str(typed["value"])}
            for section, typed in content["secrets"].items()
            if section in SERVICES
        }
        return Overlay(changes, secrets, str(content["config"]), bool(content["guided"]))
    except OSError as error:
        raise ConfigError(
            f"The settings made in the browser, {path}, cannot be read ({error.strerror})",
            "Run this as the user that the daemon runs as.",
        ) from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ConfigError(
            f"The settings made in the browser, {path}, are damaged",
            "Restore that file from a backup, or delete it and run `morrowatt setup`.",
        ) from None


def patched(tables: Table, changes: Table) -> Table:
    """Return the tables with a patch applied. Neither argument is changed."""
    result = dict(tables)
    for section, change in changes.items():
        entries = _named(tables.get(section, [])) if section in NAMED_LISTS else None
        if entries is not None and isinstance(change, dict):
            # Changes to an entry that has left the file lack its name, and lapse with it.
            result[section] = [entry for entry in _merged(entries, change).values() if "name" in entry]
        else:
            result |= _merged({section: tables.get(section)}, {section: change})
        if change is None:
            result.pop(section, None)
    return result


def patch_between(tables: Table, wanted: Table) -> Table:
    """Return the smallest patch that turns `tables` into `wanted`."""
    changes = {}
    for section in dict.fromkeys([*wanted, *tables]):
        old, new = tables.get(section), wanted.get(section)
        if (old or None) == (new or None):
            continue
        if section in NAMED_LISTS:
            by_name = _patch(_named(old or []), _named(new or []) or {})
            # Entries in another order, or with one name twice, can only be given as a whole list.
            is_exact = patched(tables, {section: by_name})[section] == (new or [])
            changes[section] = by_name if is_exact else new or []
        else:
            changes[section] = _patch(old, new)
    return changes


def _for_layout(file_tables: Table, changes: Table) -> Table:
    """Give changes of `[inverter]` to the first of `[[sources]]`, if the file has gone over to those."""
    names, site = list(_named(file_tables.get("sources")) or ()), dict(changes.get("site") or {})
    if not names or "sources" in changes or not (changes.get("inverter") or "capacity_w" in site):
        return changes
    own = {"capacity_w": site.pop("capacity_w")} if "capacity_w" in site else {}
    first = (changes.get("inverter") or {}) | own
    return changes | {"inverter": None, "site": site, "sources": {names[0]: first}}


def _merged(target: Any, change: Any) -> Any:
    if not isinstance(change, dict):
        return change
    result = dict(target) if isinstance(target, dict) else {}
    for key, value in change.items():
        if value is None:
            result.pop(key, None)
        else:
            result[key] = _merged(result.get(key), value)
    return result


def _patch(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    removed = dict.fromkeys(key for key in old if key not in new)
    return removed | {key: _patch(old.get(key), value) for key, value in new.items() if old.get(key) != value}


def _named(entries: Any) -> Table | None:
    """Return a list's entries by name, or None unless each has a name of its own."""
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        return None
    named = {entry["name"]: entry for entry in entries if isinstance(entry.get("name"), str)}
    return named if len(named) == len(entries) else None


def _by_name(tables: Table) -> Table:
    return tables | {section: _named(tables.get(section, [])) or {} for section in NAMED_LISTS}


def _differences(place: tuple[str, ...], old: Any, new: Any) -> Iterator[Override]:
    if isinstance(new, dict) or (isinstance(old, dict) and len(place) == 1):
        old, new = old if isinstance(old, dict) else {}, new or {}
        for key in dict.fromkeys([*new, *old]):
            yield from _differences((*place, key), old.get(key), new.get(key))
    elif old != new:
        yield Override(place, new, old)
