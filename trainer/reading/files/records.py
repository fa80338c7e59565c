"""One reading in JSON, with all that is nested in it, as named cells."""

import re
from typing import Any

from trainer.reading import size_limits
from trainer.reading.cells import words
from trainer.reading.cells.stamps import pattern_in

Record = dict[str, Any]

NAMING_KEYS = ("type", "name", "label", "entity_id", "target", "id", "serialNumber")
_UNIT_KEY = re.compile(r"(?i)units?(_?of_?measure\w*)?")
_MOST_ITEMS, _DEEPEST = 50, 8


def is_scalar(value: object) -> bool:
    """Return whether a JSON value is neither an object nor an array."""
    return not isinstance(value, dict | list)


def is_time(key: str, value: object) -> bool:
    """Return whether a value is a date or a time of day, or a Unix time under a key that says so."""
    if isinstance(value, str) and pattern_in(value):
        return True
    return bool(re.fullmatch(r"\d{10,19}(\.\d+)?", str(value)) and words.TIME.search(words.words(key)))


def unit_of(node: Record) -> str:
    """Return the unit that an object states, or ""."""
    return next((v for k, v in node.items() if isinstance(v, str) and _UNIT_KEY.fullmatch(k)), "")


def flat(item: object, *, lists: bool = True) -> Record:
    """Return an item's values, each named by its path. A list's items go by name, or by number from 1."""
    if is_scalar(item):
        return {"value": item}
    cells: Record = {}
    _gather(item, "", cells, _DEEPEST, lists)
    size_limits.require_at_most(len(cells), size_limits.MAX_COLUMNS, "columns")
    return cells


def _gather(node: Any, path: str, cells: Record, depth: int, lists: bool) -> None:
    if isinstance(node, list):
        if not lists or len(node) > _MOST_ITEMS:
            return
        names = [_name(item) for item in node]
        named = all(names) and len(set(names)) == len(names)
        node = dict(zip(names if named else map(str, range(1, len(node) + 1)), node, strict=True))
    elif path and (value := next((key for key in ("value", "Value") if key in node), None)):
        unit = unit_of(node)
        if is_scalar(node[value]) and (unit or _name(node)):
            cells[f"{path}({unit})" if unit else path.strip()] = node[value]
            return
    for key, child in node.items():
        if not isinstance(child, dict | list):
            cells[path + key] = child
        elif depth:
            _gather(child, f"{path}{key} ", cells, depth - 1, lists)


def _name(item: object) -> str:
    texts = (item.get(key) for key in (*NAMING_KEYS, "key", "variable")) if isinstance(item, dict) else ()
    return next((text for text in texts if isinstance(text, str)), "")
