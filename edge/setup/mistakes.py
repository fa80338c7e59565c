"""Find the field of the settings form that one of the config loader's errors is about."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from edge.config.overlay import Table
from edge.errors import UserError
from edge.setup.fields import Field, form_fields

Place = tuple[str | int, ...]
"""A section, the number of an entry if the section is a list, and a key. It may stop short of the key."""

_SECTION = re.compile(r"\[\[?([a-z_]+)[a-z_.]*\]\]?")
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")


class Mistake(NamedTuple):
    """What is wrong at one place of the form, with the remedy. An empty place is the whole form."""

    place: Place
    text: str


class FormError(Exception):
    """The form cannot be saved."""

    def __init__(self, mistakes: Sequence[Mistake]) -> None:
        super().__init__(" ".join(mistake.text for mistake in mistakes))
        self.mistakes = list(mistakes)


def in_part(error: UserError, part: Field, place: Place) -> Mistake:
    """Place an error of one section or entry at the first of its keys that the message names."""
    keys = {field.key for field in part.fields}
    for text in (error.cause, error.remedy):
        words = re.findall(r"[a-z_]+", _QUOTED.sub("", _SECTION.sub("", text)))
        if key := next((word for word in words if word in keys), None):
            return Mistake((*place, key), str(error))
    return Mistake(place, str(error))


def locate(error: UserError, values: Table) -> Mistake:
    """Place an error about the settings as a whole, by the section and the entry that its message names."""
    named = _SECTION.search(_QUOTED.sub("", str(error)))
    key = named[1] if named else ""
    is_source = key == "inverter" or (key == "site" and "capacity_w" in error.cause)
    section = next((each for each in form_fields() if each.key == ("sources" if is_source else key)), None)
    if section is None:
        return Mistake((), str(error))
    if section.kind != "entries":
        return in_part(error, section, (section.key,))
    entries, quoted = values[section.key], [text[1:-1] for text in _QUOTED.findall(error.cause)]
    # Of two entries that clash, the later one is usually the new one.
    numbers = [n for n, entry in enumerate(entries) if len(entries) == 1 or entry.get("name") in quoted]
    if not numbers:
        return Mistake((section.key,), str(error))
    return in_part(error, section, (section.key, numbers[-1]))
