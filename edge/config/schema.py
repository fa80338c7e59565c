"""Turn TOML tables into dataclasses, refusing unknown keys and wrong types by name."""

import dataclasses
import difflib
import math
import re
import types
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from edge.errors import ConfigError

T = TypeVar("T")

_EXPECTED = {
    bool: "true or false, without quotes",
    int: "a whole number, without quotes",
    float: "a number, without quotes",
    str: "text in double quotes",
    Path: "a path in double quotes",
    date: "a date such as 2026-05-03",
}


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a remedy for a word that is not among the known ones."""
    choices = list(known)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Use one of: {', '.join(choices)}."


def require_range(key: str, value: float | None, low: float, high: float) -> None:
    """Refuse a number outside `low`…`high`. `key` reads like `[site] latitude`."""
    if value is not None and not low <= value <= high:
        raise ConfigError(f"{key} is {value:g}", f"Give a value from {low:,.10g} to {high:,.10g}.")


def require_topic_to_read(key: str, topic: str) -> None:
    """Refuse what is not exactly one MQTT topic. `key` reads like `[tariff] price_topic`."""
    if not 0 < len(topic) <= 1000 or not topic.isprintable() or "#" in topic or "+" in topic:
        raise ConfigError(f"{key} is not one MQTT topic", "Give the full topic, with no wildcard (+ or #).")


def clock_minutes(key: str, text: str) -> int:
    """Return a time of day such as "07:30" in minutes since midnight. "24:00" is allowed."""
    found = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(:00)?", text.strip())
    if not found or (minutes := 60 * int(found[1]) + int(found[2])) > 24 * 60:
        raise ConfigError(
            f"{key} is {text[:40]!r}, which is not a time of day",
            'Give hours and minutes on the 24-hour clock, such as "07:00" or "23:30".',
        )
    return minutes


def key_of(field: dataclasses.Field[Any]) -> str:
    """Return a field's key in TOML. A key that is a Python keyword, such as `from`, has the field `from_`."""
    return field.name.rstrip("_")


def build(section: type[T], table: object, label: str = "") -> T:
    """Return the dataclass `section` filled from a TOML table. `label` names it in errors."""
    if not isinstance(table, dict):
        raise ConfigError(f"{label} is not a section", f"Write {label} on a line, with its keys below.")
    fields = {key_of(field): field for field in dataclasses.fields(section)}  # type: ignore[arg-type]
    by_name = get_type_hints(section)
    hints = {key: by_name[field.name] for key, field in fields.items()}
    for key in table:
        if key not in hints:
            raise ConfigError(_unknown(key, label), _remedy_for_unknown(key, hints))
    values = {}
    for key, field in fields.items():
        name = f"{label} {key}" if label else f"[{key}]"
        if key in table:
            values[field.name] = _convert(hints[key], table[key], name)
        elif field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
            raise ConfigError(f"{name} is missing", "Add it, or let `morrowatt init` write the file.")
    return section(**values)


def _unknown(key: str, label: str) -> str:
    return f'{label} has no key "{key}"' if label else f'There is no section "{key}"'


def _remedy_for_unknown(key: str, hints: dict[str, Any]) -> str:
    homes = [name for name, hint in hints.items() if key in getattr(hint, "__dataclass_fields__", ())]
    return f"Move that key below the line [{homes[0]}]." if homes else suggestion(key, hints)


def _convert(hint: Any, value: Any, name: str) -> Any:
    origin = get_origin(hint)
    if origin in (Union, types.UnionType):  # TOML has no null, so it is the first type or a list of it
        lists = [each for each in get_args(hint) if get_origin(each) is tuple and isinstance(value, list)]
        return _convert((*lists, get_args(hint)[0])[0], value, name)
    if origin is Literal:
        return _choice(get_args(hint), value, name)
    if origin is tuple:
        return _list(get_args(hint)[0], value, name)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return build(hint, value, name)
    return _scalar(hint, value, name)


def _choice(choices: tuple[Any, ...], value: Any, name: str) -> Any:
    """Return the choice that is meant, in whatever letter case it is written."""
    if value in choices:
        return value
    alike = [choice for choice in choices if str(choice).casefold() == str(value).strip().casefold()]
    if len(alike) != 1:
        raise ConfigError(f"{name} cannot be {value!r:.80}", suggestion(f"{value!s:.80}", map(str, choices)))
    return alike[0]


def _list(hint: Any, value: Any, name: str) -> tuple[Any, ...]:
    sections = dataclasses.is_dataclass(hint)
    if sections:  # A list within a section is written as in [[tariff.periods]].
        name = re.sub(r"^\[(\w+)\] (\w+)$", r"[\1.\2]", name)
    if not isinstance(value, list):
        remedy = f"Start each entry with a line [{name}]." if sections else 'Write it like ["one", "two"].'
        raise ConfigError(f"{name} is not a list", remedy)
    return tuple(
        _convert(hint, item, _entry_label(name, item, number) if sections else f"An entry of {name}")
        for number, item in enumerate(value, 1)
    )


def _entry_label(name: str, entry: object, number: int) -> str:
    """Return how messages name one entry of a list of sections: by its name, or else by its number."""
    if not isinstance(entry, dict):
        return f"[{name}]"
    own = entry.get("name")
    is_fit = isinstance(own, str) and own.isprintable() and own.strip()
    return f'[{name}] "{own:.40}"' if is_fit else f"[{name}] number {number}:"


def _scalar(hint: type, value: object, name: str) -> object:
    if hint is float and type(value) in (int, float) and math.isfinite(number := float(str(value))):
        return number
    if hint is Path and isinstance(value, str) and value and "\0" not in value:
        try:
            return Path(value).expanduser()
        except RuntimeError:
            raise ConfigError(
                f"{name} starts in a home folder that does not exist", 'Write "~/", or give the whole path.'
            ) from None
    if hint is date and isinstance(value, str):
        with suppress(ValueError):
            return date.fromisoformat(value.strip())
    if hint is not float and type(value) is hint:
        return value
    # The value is not shown: it may be a password.
    raise ConfigError(f"{name} has the wrong kind of value", f"Give {_EXPECTED[hint]}.")
