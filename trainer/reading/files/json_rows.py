"""Find the table in a JSON document: records, parallel lists, pairs, or values keyed by time."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from edge.errors import HistoryError
from trainer.reading import limits
from trainer.reading.cells import words
from trainer.reading.cells.stamps import pattern_in
from trainer.reading.errors import NoHistoryError
from trainer.reading.files.grid import Grid, Rows, cell_text

_NAMING_KEYS = ("type", "name", "label", "entity_id", "target", "id", "serialNumber")
_ZONE_KEYS = ("utc_offset_seconds", "timezone", "time_zone", "timeZone")


@dataclass(frozen=True)
class _Found:
    """A list of records, with what the objects around it say of its name and unit."""

    name: str
    unit: str
    records: list[dict[str, Any]]


def looks_like_json(start: str) -> bool:
    """Tell JSON from a table whose first cell stands in brackets."""
    return re.match(r"\{|\[\s*([\[{\]]|$)", start) is not None


def json_grid(text: str) -> Grid:
    """Return the document's largest table; lists of the same form become its series."""
    try:
        document = _parse(text)
        alike: dict[frozenset[str], list[_Found]] = defaultdict(list)
        for found in _search(document, "", "", {}):
            alike[frozenset(found.records[-1])].append(found)
    except (ValueError, RecursionError) as error:
        raise HistoryError(f"This is not valid JSON ({error})", "Download the file again.") from None
    if not alike:
        raise NoHistoryError("The JSON holds no list of readings", "Export times with their values.")
    largest = max(alike.values(), key=lambda group: sum(len(found.records) for found in group))
    about = document if isinstance(document, dict) else {}
    return Grid(_rows(largest, [[key, cell_text(about[key])] for key in _ZONE_KEYS if key in about]))


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in text.splitlines() if line.strip()]


def _is_scalar(value: object) -> bool:
    return not isinstance(value, dict | list)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key} ")
        elif _is_scalar(value):
            flat[prefix + key] = value
    return flat


def _holds_table(value: object) -> bool:
    if isinstance(value, dict):
        return _keyed_by_time(value) or any(map(_holds_table, value.values()))
    return isinstance(value, list) and bool(value) and (len(value) > 8 or not _is_scalar(value[0]))


def _keyed_by_time(node: dict[str, Any]) -> bool:
    return bool(node) and all(pattern_in(key) or re.fullmatch(r"\d{10,19}", key) for key in islice(node, 3))


def _search(node: Any, name: str, unit: str, parent: dict[str, Any], key: str = "") -> Iterator[_Found]:
    if isinstance(node, list) and node:
        yield from _search_list(node, name, unit, parent)
    elif isinstance(node, dict) and _keyed_by_time(node) and not any(map(_holds_table, node.values())):
        values = (_flat(v) if isinstance(v, dict) else {"value": v} for v in node.values())
        yield _Found(name, unit, [{"time": time, **value} for time, value in zip(node, values, strict=True)])
    elif isinstance(node, dict):
        texts = {k: v for k, v in node.items() if isinstance(v, str)}
        unit = next((v for k, v in texts.items() if re.fullmatch(r"(?i)units?(_?of_?measure\w*)?", k)), unit)
        name = " ".join([name, *(texts[k] for k in _NAMING_KEYS if k in texts)]).strip()
        if records := _parallel(node, parent.get(f"{key}_units") or node.get("units")):
            yield _Found(name, unit, records)
            return
        for child_key, child in node.items():
            yield from _search(child, f"{name} {child_key}".strip(), unit, node, child_key)


def _search_list(node: list[Any], name: str, unit: str, parent: dict[str, Any]) -> Iterator[_Found]:
    first = node[0]
    if isinstance(first, dict) and not _holds_table(first):
        yield _Found(name, unit, [_flat(item) for item in node if isinstance(item, dict)])
    elif isinstance(first, list) and first and all(map(_is_scalar, first)):
        names = parent.get("columns")
        if all(isinstance(cell, str) and not re.search(r"\d{2}", cell) for cell in first):
            names, node = first, node[1:]
        if not isinstance(names, list) or len(names) != len(first):
            names = [
                f"value {number}" if len(first) > 2 or not number else "value" for number in range(len(first))
            ]
            names[0] = "time"
        if rows := [dict(zip(map(str, names), row, strict=False)) for row in node if isinstance(row, list)]:
            yield _Found(name, unit, rows)
    else:
        for item in node:
            yield from _search(item, name, unit, parent)


def _parallel(node: dict[str, Any], units: object) -> list[dict[str, Any]]:
    lists = {k: v for k, v in node.items() if isinstance(v, list) and v and _is_scalar(v[0])}
    times = next((v for k, v in lists.items() if words.TIME.search(words.words(k))), [])
    stated = units if isinstance(units, dict) else {}
    columns = {
        f"{k} ({stated[k]})" if k in stated else k: v for k, v in lists.items() if len(v) == len(times)
    }
    if len(columns) < 2:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _rows(group: list[_Found], title: list[list[str]]) -> Rows:
    keys = list(dict.fromkeys(key for found in group for record in found.records for key in record))
    limits.require_at_most(len(keys), limits.MAX_COLUMNS, "columns")
    yield from title
    yield []
    yield [*keys, "series", "unit"]
    for found in group:
        # Home Assistant's short replies name the entity and its unit in the first record alone.
        first = found.records[0]
        lasting = {key: first[key] for key in first if re.search("entity_id|unit_of_measurement", key)}
        for record in found.records:
            yield [*(cell_text(record.get(key, lasting.get(key))) for key in keys), found.name, found.unit]
