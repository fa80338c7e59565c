"""The fields of the settings form. They follow from the config's dataclasses, so a new key appears by itself.

A key that names a file is never a field, and neither is one that decides where the page listens or whom it
trusts.
"""

import dataclasses
import types
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from edge.config import Config
from edge.config.inverter import BAUD_RATES
from edge.config.overlay import SERVICES, WEB_ADDRESSES_WITH_KEYS
from edge.config.schema import key_of
from firmware_bridge.makes import FAMILIES

Kind = Literal["text", "number", "whole", "switch", "date", "secret", "words", "section", "entries"]

_KINDS: dict[object, Kind] = {str: "text", float: "number", int: "whole", bool: "switch", date: "date"}
_SECRETS = {*WEB_ADDRESSES_WITH_KEYS, *((section, service.secret) for section, service in SERVICES.items())}
_CHOICES: dict[tuple[str, ...], tuple[Any, ...]] = {
    ("sources", "family"): FAMILIES,
    ("sources", "baud"): BAUD_RATES,
}
_LEFT_OUT = {("storage",), ("inverter",), ("site", "capacity_w")}
"""The form shows `[inverter]` as the only one of `[[sources]]`, and adds up the site's capacity itself."""
_OF_THE_PAGE = {"hosts"}
"""The keys of `[web]` that the page may change. None of them can lock the owner out."""


class Field(NamedTuple):
    """One key of the config, or a section with its keys."""

    key: str
    kind: Kind
    default: Any = None
    required: bool = False
    choices: tuple[Any, ...] = ()
    fields: tuple["Field", ...] = ()
    section: type | None = None
    """The dataclass that checks a section, or each entry of a list of sections."""

    def as_json(self) -> dict[str, Any]:
        facts = self._asdict() | {"fields": [field.as_json() for field in self.fields]}
        return {name: fact for name, fact in facts.items() if name != "section"}


@cache
def form_fields() -> tuple[Field, ...]:
    """Return the form's sections."""
    return _fields_of(Config, ())


def _fields_of(section: type, place: tuple[str, ...]) -> tuple[Field, ...]:
    hints, fields = get_type_hints(section), []
    for each in dataclasses.fields(section):
        key = key_of(each)
        if (*place, key) in _LEFT_OUT or (place == ("web",) and key not in _OF_THE_PAGE):
            continue
        if field := _field(hints[each.name], (*place, key)):
            has_default = each.default is not dataclasses.MISSING
            required = not has_default and each.default_factory is dataclasses.MISSING
            fields.append(field._replace(default=each.default if has_default else None, required=required))
    return tuple(fields)


def _field(hint: Any, place: tuple[str, ...]) -> Field | None:
    if get_origin(hint) in (Union, types.UnionType):  # "One or several" is a list.
        hint = next((each for each in get_args(hint) if get_origin(each) is tuple), get_args(hint)[0])
    key, is_list = place[-1], get_origin(hint) is tuple
    item = get_args(hint)[0] if is_list else hint
    if item is Path:
        return None
    if place in _SECRETS:
        return Field(key, "secret")
    if isinstance(item, type) and dataclasses.is_dataclass(item):
        return Field(key, "entries" if is_list else "section", fields=_fields_of(item, place), section=item)
    choices = get_args(item) if get_origin(item) is Literal else _CHOICES.get(place, ())
    return Field(key, "words" if is_list else _KINDS[type(choices[0]) if choices else item], choices=choices)
