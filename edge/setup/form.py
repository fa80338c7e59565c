"""Convert between a config's tables and the values of the settings form."""

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

from edge.config.layers import Layers
from edge.config.loader import config_of
from edge.config.overlay import SERVICES, WEB_ADDRESSES_WITH_KEYS, Table, address_of, patch_between
from edge.config.schema import build
from edge.errors import ConfigError
from edge.setup.answers import coordinates, watts
from edge.setup.fields import Field, form_fields
from edge.setup.mistakes import FormError, Mistake, Place, in_part, locate

MAX_TEXT_CHARACTERS = 2000
"""The longest text in a field. Chosen to hold a token or a topic."""
MAX_ENTRIES = 100
"""The longest list in the form. The config's own limits are no higher."""
_SERIAL_PORT = re.compile(r"/dev/(tty[A-Za-z]+[0-9]+|rfcomm[0-9]+|pts/[0-9]+)")
"""Serial devices, and the simulator's pseudo-terminals. It leaves out consoles, such as /dev/tty1."""
_STABLE_NAME = re.compile(r"/dev/serial/by-(id|path)/[^/.][^/]*")
"""The name of an adapter, which may be unplugged at present."""
_TRIAL_CAPACITY_W = 1000
"""Stands in for the capacity while `[site]` is checked by itself."""


def values_of(tables: Table) -> Table:
    """Return the form's values for a config's tables. They hold no secret and no file's name."""
    tables = _as_json(tables)
    site, inverter = (_table(tables.get(name)) for name in ("site", "inverter"))
    if not tables.get("sources") and (inverter or "capacity_w" in site):
        tables["sources"] = [inverter | {"name": "", "capacity_w": site.get("capacity_w")}]
    return _shown(form_fields(), tables)


def secrets_set(tables: Table) -> list[str]:
    """Return the secret fields that have a value, as "section.key"."""
    places = [place for place in WEB_ADDRESSES_WITH_KEYS if _table(tables.get(place[0])).get(place[1])]
    for section, login in (("mqtt", "username"), ("homeassistant", "url")):
        table, key = _table(tables.get(section)), SERVICES[section].secret
        if table.get(login) and table.get(key) != "":
            places.append((section, key))
    return [".".join(place) for place in places]


def drafted(layers: Layers, values: object, *, only: Sequence[str] = ()) -> Layers:
    """Return the layers as they would be with the form saved. Raises FormError.

    With `only`, just those sections are taken from the form and checked, so the rest may be incomplete.
    """
    reader = _Reader(layers)
    fields = [field for field in form_fields() if not only or field.key in only]
    wanted = reader.read(fields, _table(values))
    if reader.mistakes:
        raise FormError(reader.mistakes)
    secrets = reader.secrets_for(wanted)
    changes = patch_between(_as_json(layers.file), wanted)
    overlay = replace(layers.overlay, changes=changes, secrets=secrets, config=str(layers.path.resolve()))
    draft = replace(layers, overlay=overlay)
    if mistakes := reader.mistakes or _part_by_part(fields, draft.tables):
        raise FormError(mistakes)
    if not only:
        try:
            config_of(draft)
        except ConfigError as error:
            raise FormError([locate(error, values_of(draft.tables))]) from None
    return draft


class _Reader:
    """Reads the form's values into tables, and collects what cannot be read."""

    def __init__(self, layers: Layers) -> None:
        self._layers = layers
        self._now = _as_json(layers.overlay.without_secrets(layers.file))
        self._typed: dict[str, str] = {}
        self.mistakes: list[Mistake] = []

    def read(self, fields: Sequence[Field], values: Table) -> Table:
        """Return the present tables with these sections replaced. Keys that are no fields stay."""
        wanted = dict(self._now)
        for field in fields:
            place, now = (field.key,), self._now.get(field.key)
            if field.kind == "entries":
                wanted[field.key] = self._entries(field, values.get(field.key), place, now)
            else:
                wanted[field.key] = self._section(field, values.get(field.key), place, now)
        if any(field.key == "sources" for field in fields) and not self.mistakes:
            self._lay_out_sources(wanted)
        return wanted

    def _lay_out_sources(self, wanted: Table) -> None:
        sources, site = wanted["sources"], _table(wanted.get("site"))
        if not sources:
            self.mistakes.append(Mistake(("sources",), "Add a source, if only for its capacity."))
        elif len(sources) == 1 and "name" not in sources[0] and not {"replaces", "until"} & sources[0].keys():
            wanted["site"] = site | {"capacity_w": sources[0].pop("capacity_w")}
            wanted |= {"inverter": sources[0], "sources": []}
        else:
            wanted.pop("inverter", None)
            # The overlay adds the sources up whenever they differ from the file's.
            in_file = _table(self._layers.file.get("site"))
            site = {key: value for key, value in site.items() if key != "capacity_w"}
            wanted["site"] = site | {key: in_file[key] for key in in_file.keys() & {"capacity_w"}}
            for number, source in enumerate(sources):
                if "name" not in source:
                    self.mistakes.append(Mistake(("sources", number, "name"), "Give this source a name."))

    def secrets_for(self, wanted: Table) -> Table:
        """Return the secrets to keep. One whose address has changed must be typed again."""
        secrets, had = {}, secrets_set(self._layers.tables)
        for section, service in SERVICES.items():
            address, saved = address_of(section, wanted), self._layers.overlay.secrets.get(section, {})
            table = _table(wanted.get(section))
            is_needed = table.get("username" if section == "mqtt" else "url")
            if section in self._typed and (is_needed or self._typed[section]):
                secrets[section] = {"address": address, "value": self._typed[section]}
            elif not is_needed:
                if table.keys() & {service.secret, service.files[0]} and section == "mqtt":
                    secrets[section] = {"address": address, "value": ""}
            elif saved.get("address") == address:
                secrets[section] = saved
            elif address != address_of(section, self._layers.file):
                if f"{section}.{service.secret}" in had:
                    text = f"Type the {service.secret} again: a saved one is never sent to a changed address."
                    self.mistakes.append(Mistake((section, service.secret), text))
                elif section == "homeassistant":
                    self.mistakes.append(Mistake((section, service.secret), "Paste the token here."))
        return secrets

    def _entries(self, field: Field, value: object, place: Place, now: object) -> list[Table]:
        entries = [] if value is None else value
        if not isinstance(entries, list) or len(entries) > MAX_ENTRIES:
            self.mistakes.append(Mistake(place, f"Give a list of at most {MAX_ENTRIES}."))
            return []
        before = [_table(entry) for entry in now] if isinstance(now, list) else []
        if place == ("sources",) and not before:
            before = [_table(self._now.get("inverter"))]
        tables = []
        for number, entry in enumerate(entries):
            name = _table(entry).get("name") or None
            old = next((each for each in before if each.get("name") == name), {})
            # An entry has no keys but fields, so `old` only tells which values are unchanged.
            old = {each.key: old[each.key] for each in field.fields if each.key in old}
            tables.append(self._section(field, entry, (*place, number), old))
        return tables

    def _section(self, section: Field, value: object, place: Place, now: object) -> Table:
        values, old = _table(value), _table(now)
        keys = [field.key for field in section.fields]
        for key in sorted(values.keys() - set(keys)):
            self.mistakes.append(Mistake(place, f"The page cannot set {key[:40]!r}."))
        in_file = _table(self._layers.file.get(section.key)) if len(place) == 1 else old
        table = {key: value for key, value in old.items() if key not in keys}
        for field in section.fields:
            here = (*place, field.key)
            try:
                new = self._value(field, values, here, old.get(field.key))
            except (ConfigError, ValueError) as error:
                text = str(error) if isinstance(error, ConfigError) else _EXPECTED[field.kind]
                self.mistakes.append(Mistake(here, text))
                continue
            if new is None and field.required and here[::2] != ("sources", "name"):
                self.mistakes.append(Mistake(here, "This is needed."))
            elif new is not None and (field.key in in_file or new != _as_json(field.default)):
                table[field.key] = new
        return table

    def _value(self, field: Field, values: Table, place: Place, old: Any) -> Any:
        value = values.get(field.key)
        if place == ("site", "longitude") and not value and isinstance(pair := values.get("latitude"), str):
            with suppress(ConfigError):  # A map gives both as one text.
                value = coordinates(pair, "latitude").get("longitude", value)
        if field.kind == "entries":
            return self._entries(field, value, place, old) or None
        if field.kind == "secret":
            return self._secret(values, place, old)
        if value is not None and value == _shown_value(field, old):
            return old
        new = _converted(field, value)
        if field.key == "port" and place[0] == "sources" and new is not None:
            self._require_port(new)
        return new

    def _secret(self, values: Table, place: Place, old: Any) -> Any:
        """Read a field that is only written: empty keeps the secret, and null removes it."""
        typed = values.get(str(place[1]), "")
        if typed is not None and not _is_text(typed):
            raise ValueError
        if place in WEB_ADDRESSES_WITH_KEYS:
            return None if typed is None else typed.strip() or old
        if typed != "":
            self._typed[str(place[0])] = typed or ""
        return old

    def _require_port(self, port: str) -> None:
        """Refuse a path that is no serial port, unless the owner's own file names it."""
        in_file = [source.get("port") for source in values_of(self._layers.file)["sources"]]
        is_serial = port.startswith("/dev/") and _SERIAL_PORT.fullmatch(os.path.realpath(port))
        is_gateway = port.lower().startswith(("tcp://", "rtu+tcp://"))
        if not (is_serial or is_gateway or _STABLE_NAME.fullmatch(port) or port in in_file):
            raise ConfigError(
                "That is not a serial port",
                "Give one such as /dev/ttyUSB0, or tcp://host:502, or rtu+tcp://host:8899.",
            )


_EXPECTED = {
    "number": "That is not a number.",
    "whole": "That is not a whole number.",
    "switch": "Choose yes or no.",
    "date": "That is not a date. Write it like 2026-05-03.",
    **dict.fromkeys(("text", "secret", "words"), f"Give text of at most {MAX_TEXT_CHARACTERS} characters."),
}


def _converted(field: Field, value: Any) -> Any:
    """Return a typed value as the config holds it, or None for an empty one. Raises ValueError."""
    value = value.strip() if isinstance(value, str) else value
    if value is None or value == "":
        return None
    if field.kind == "words":
        if not isinstance(value, list) or len(value) > MAX_ENTRIES or not all(map(_is_text, value)):
            raise ValueError
        return value if value or field.choices else None
    if field.kind in ("number", "whole"):
        return _number(field, value)
    if not (isinstance(value, bool) if field.kind == "switch" else _is_text(value)):
        raise ValueError
    return date.fromisoformat(value).isoformat() if field.kind == "date" else value


def _number(field: Field, value: Any) -> float:
    if type(value) in (int, float):
        number = float(str(value))
    elif not _is_text(value):
        raise ValueError
    elif field.key in ("latitude", "longitude"):
        number = coordinates(value, field.key)[field.key]
    elif field.key.endswith("_w"):
        number = watts(value)
    else:
        bare = re.sub(r"\s*(kwh|%|°)$", "", value.lower())
        number = float(bare.replace(",", ".").replace("−", "-"))
    if not math.isfinite(number) or (field.kind == "whole" and not number.is_integer()):
        raise ValueError
    return int(number) if number.is_integer() else number


def _is_text(value: object) -> bool:
    is_short = isinstance(value, str) and len(value) <= MAX_TEXT_CHARACTERS
    return is_short and not re.search("[\0\ud800-\udfff]", str(value))


def _part_by_part(fields: Sequence[Field], tables: Table) -> list[Mistake]:
    """Check each section and entry by itself, so that each mistake has a place and all show at once."""
    tables = tables | {"site": {"capacity_w": _TRIAL_CAPACITY_W} | _table(tables.get("site"))}
    if not tables.get("sources"):
        only = {"name": "", "capacity_w": tables["site"]["capacity_w"]} | _table(tables.get("inverter"))
        tables["sources"] = [only]
    tables["site"] |= {"capacity_w": _TRIAL_CAPACITY_W}
    return [mistake for field in fields for mistake in _checked(field, tables.get(field.key), (field.key,))]


def _checked(field: Field, value: Any, place: Place) -> list[Mistake]:
    if field.section is None or value is None:
        return []
    if isinstance(value, list):
        return [
            found for number, entry in enumerate(value) for found in _checked(field, entry, (*place, number))
        ]
    inner = [
        found for each in field.fields for found in _checked(each, value.get(each.key), (*place, each.key))
    ]
    try:
        if not inner:
            build(field.section, value, f"[{field.key}]")
    except ConfigError as error:
        return [in_part(error, field, place)]
    return inner


def _shown(fields: Sequence[Field], table: object) -> Table:
    shown = {field.key: _shown_value(field, _table(table).get(field.key)) for field in fields}
    return {key: value for key, value in shown.items() if value is not None}


def _shown_value(field: Field, value: Any) -> Any:
    if field.kind == "section":
        return _shown(field.fields, value)
    if field.kind == "entries":
        return [_shown(field.fields, entry) for entry in value] if isinstance(value, list) else []
    if field.kind == "secret":
        return None
    return [value] if field.kind == "words" and isinstance(value, str) else value


def _table(value: object) -> Table:
    return value if isinstance(value, dict) else {}


def _as_json(value: Any) -> Any:
    """Return a copy in which TOML's dates and times are text, and tuples are lists."""
    if isinstance(value, dict):
        return {key: _as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(each) for each in value]
    return value.isoformat() if hasattr(value, "isoformat") else value
