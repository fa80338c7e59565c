"""Find the table in a JSON document: records, parallel lists, pairs, or values keyed by time."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise
from typing import Any

from edge.errors import HistoryError
from edge.times import DAY_S, HOUR_S
from trainer.reading import size_limits
from trainer.reading.cells import words
from trainer.reading.cells.stamps import pattern_in
from trainer.reading.errors import NoHistoryError
from trainer.reading.files.grid import HEAD_ROWS, Grid, TextRows, cell_text
from trainer.reading.files.records import NAMING_KEYS, Record, flat, is_scalar, is_time, unit_of

_ZONE_KEYS = ("utc_offset_seconds", "timezone", "time_zone", "timeZone")
_STEP = re.compile(r"(?i)(interval|step|period|resolution|granularity)(_?(in_?)?(s|sec\w*|ms|min\w*))?")
_SAMPLED = 2000
"""Records that are sampled from all over a list to find its keys. A key in none of them is ignored."""


@dataclass(frozen=True)
class _Around:
    """The name, unit, day, start and step that the enclosing objects state for a list."""

    name: str = ""
    unit: str = ""
    day: str = ""
    start: datetime | None = None
    step_s: float = 0


@dataclass(frozen=True)
class _Found:
    """A list of readings in the document, with the function that turns each item into a record."""

    around: _Around
    items: Sequence[Any]
    record: Callable[[Any], Record]

    def keys(self, most: int) -> list[str]:
        picked = [*self.items[:HEAD_ROWS], *self.items[:: len(self.items) // most + 1], self.items[-1]]
        return list(dict.fromkeys(key for item in picked for key in self.record(item)))


def looks_like_json(start: str) -> bool:
    """Tell JSON from a table whose first cell stands in brackets."""
    return re.match(r"\{|\[\s*([\[{\]]|$)", start) is not None


def json_grid(text: str) -> Grid:
    """Return the document's largest table; lists of the same form become its series."""
    size_limits.require_at_most(
        text.count("{") + text.count("["), size_limits.MAX_JSON_NODES, "objects and lists"
    )
    size_limits.require_at_most(text.count(","), size_limits.MAX_JSON_VALUES, "values in JSON")
    try:
        document = _parse(text)
        alike: dict[frozenset[str], list[_Found]] = defaultdict(list)
        for count, found in enumerate(_search(document, _Around(), {}), 1):
            size_limits.require_at_most(count, size_limits.MAX_JSON_LISTS, "lists of readings")
            alike[frozenset(found.record(found.items[-1]))].append(found)
    except (ValueError, RecursionError) as error:
        raise HistoryError(f"This is not valid JSON ({error})", "Download the file again.") from None
    if not alike:
        raise NoHistoryError("The JSON holds no list of readings", "Export times with their values.")
    largest = max(alike.values(), key=lambda group: sum(len(found.items) for found in group))
    about = document if isinstance(document, dict) else {}
    return Grid(_rows(largest, [[key, cell_text(about[key])] for key in _ZONE_KEYS if key in about]))


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads(f"[{','.join(filter(str.strip, text.split(chr(10))))}]")


def _search(node: Any, around: _Around, parent: Record, key: str = "") -> Iterator[_Found]:
    if isinstance(node, list) and node:
        yield from _search_list(node, around, parent)
    elif isinstance(node, dict) and node:
        if found := _keyed(node, around):
            yield found
            return
        around = _told(node, around)
        if found := _parallel(node, around, parent.get(f"{key}_units") or node.get("units")):
            yield found
            return
        for name, child in node.items():
            if not is_scalar(child):
                said = {"day": name} if pattern_in(name) else {"name": f"{around.name} {name}".strip()}
                yield from _search(child, replace(around, **said), node, name)


def _told(node: Record, around: _Around) -> _Around:
    """Add what an object's own values say of the lists in it."""
    scalars = {key: value for key, value in islice(node.items(), 100) if is_scalar(value)}
    names = [scalars[key] for key in NAMING_KEYS if isinstance(scalars.get(key), str)]
    around = replace(
        around, name=" ".join([around.name, *names]).strip(), unit=unit_of(scalars) or around.unit
    )
    for key, value in scalars.items():
        if (step := _STEP.fullmatch(key)) and isinstance(value, int | float) and 0 < value < 1e8:
            scale = {"ms": 1e-3, "min": 60}.get((step[4] or "").lower()[:3], 1)
            around = replace(around, step_s=value * scale)
        elif is_time(key, value):
            if words.START.search(words.words(key)):
                around = replace(around, start=_moment(value))
            if (pattern := pattern_in(str(value))) and not pattern.clock:
                around = replace(around, day=value)
    return around


def _moment(value: str | float) -> datetime | None:
    try:
        if re.fullmatch(r"[\d.]{10,}", str(value)):
            return datetime.fromtimestamp(float(value) / (1000 if float(value) > 1e11 else 1), UTC)
        return datetime.fromisoformat(str(value))
    except (ValueError, OverflowError, OSError):
        return None


def _after(start: datetime, offsets: Sequence[object]) -> Callable[[Any], str] | None:
    """Return a function from an offset after `start` to a time, or None if these are no offsets.

    Offsets are seconds, or milliseconds if as seconds they would be hours apart.
    """
    if not all(re.fullmatch(r"\d{1,9}(\.0)?", str(offset)) for offset in offsets):
        return None
    distinct = sorted({float(str(offset)) for offset in offsets})
    step = min((b - a for a, b in pairwise(distinct)), default=0)
    scale = 1e-3 if step > 2 * HOUR_S and step % 1000 == 0 and step != DAY_S else 1

    def time(offset: Any) -> str:
        try:
            return (start + timedelta(seconds=round(float(offset) * scale))).isoformat()
        except (ValueError, TypeError, OverflowError):
            return str(offset)

    return time


def _keyed(node: Record, around: _Around) -> _Found | None:
    """Read values under their times, or under their seconds after a start."""
    keys = list(islice(node, HEAD_ROWS))
    time: Callable[[str], str] | None = str
    if not all(is_time("time", key) for key in keys[:3]):
        time = _after(around.start, keys) if around.start and len(keys) > 3 else None
    if time is None or _are_days(keys[:5], node[keys[0]], around):
        return None
    return _Found(around, list(node), lambda key: {"time": time(key), **flat(node[key])})


def _are_days(times: list[Any], first: Any, around: _Around) -> bool:
    """Return whether these items are days or devices that each hold a table, rather than readings."""
    clocks = set(map(_clock, times)) - {""}
    if len(clocks) > 1 and len(times) > 3:
        return False
    return any(len(found.items) > 3 or not clocks for found in islice(_search(first, around, {}), 20))


def _clock(time: object) -> object:
    moment = None if pattern_in(str(time)) else _moment(str(time))
    return moment.time() if moment else "".join(re.findall(r"\d\d?:\d\d|^\d{1,9}$", str(time))[:1])


def _search_list(node: list[Any], around: _Around, parent: Record) -> Iterator[_Found]:
    first = node[0]
    if is_scalar(first):
        if around.start and around.step_s and (time := _after(around.start, ())) and len(node) > 3:
            step_s = around.step_s
            yield _Found(around, range(len(node)), lambda i: {"time": time(i * step_s), **flat(node[i])})
    elif isinstance(first, list) and first and all(map(is_scalar, first)):
        yield from _rows_of_cells(node, around, parent.get("columns"))
    elif isinstance(first, dict) and _are_records(node, around):
        yield _Found(around, node, flat)
    else:
        size_limits.require_at_most(len(node), size_limits.MAX_JSON_LISTS, "lists of readings")
        for item in node:
            yield from _search(item, around, parent)


def _are_records(node: list[Any], around: _Around) -> bool:
    timed = (
        next((v for k, v in flat(item, lists=False).items() if is_time(k, v)), None) for item in node[:5]
    )
    if times := [time for time in timed if time is not None]:
        return not _are_days(times, node[0], around)
    # With no time of their own, they are records only if none holds a table.
    tables = (found for item in node[:20] for found in _search(item, around, {}))
    return next(tables, None) is None


def _rows_of_cells(node: list[Any], around: _Around, names: Any) -> Iterator[_Found]:
    first = node[0]
    if all(isinstance(cell, str) and not re.search(r"\d{2}", cell) for cell in first):
        names, node = first, node[1:]
    if not isinstance(names, list) or len(names) != len(first):
        names = ["time", *(f"value {n}" if len(first) > 2 else "value" for n in range(1, len(first)))]
    if not (rows := [row for row in node if isinstance(row, list) and row]):
        return
    keys = list(map(str, names[: size_limits.MAX_COLUMNS + 1]))
    time = _after(around.start, [row[0] for row in rows[:HEAD_ROWS]]) if around.start else None
    yield _Found(
        around, rows, lambda row: dict(zip(keys, [time(row[0]), *row[1:]] if time else row, strict=False))
    )


def _parallel(node: Record, around: _Around, units: object) -> _Found | None:
    lists = {k: v for k, v in node.items() if isinstance(v, list) and v and is_scalar(v[0])}
    times = next((v for k, v in lists.items() if words.TIME.search(words.words(k))), [])
    stated = units if isinstance(units, dict) else {}
    columns = {
        f"{k} ({stated[k]})" if k in stated else k: v for k, v in lists.items() if len(v) == len(times)
    }
    if len(columns) < 2:
        return None
    size_limits.require_at_most(len(columns), size_limits.MAX_COLUMNS, "columns")
    return _Found(
        around, range(len(times)), lambda row: {key: column[row] for key, column in columns.items()}
    )


def _rows(group: list[_Found], title: list[list[str]]) -> TextRows:
    keys = list(dict.fromkeys(key for found in group for key in found.keys(_SAMPLED // len(group) + 1)))
    size_limits.require_at_most(len(keys), size_limits.MAX_COLUMNS, "columns")
    dated = any(
        (p := pattern_in(str(value))) and p.date for value in group[0].record(group[0].items[0]).values()
    )
    days = bool(group[0].around.day) and not dated
    yield from title
    yield []
    yield [*(["date"] if days else []), *keys, "series", "unit"]
    for found in group:
        # Home Assistant's short replies name the entity and its unit in the first record alone.
        first, around = found.record(found.items[0]), found.around
        lasting = {key: first[key] for key in first if re.search("entity_id|unit_of_measurement", key)}
        for record in map(found.record, found.items):
            cells = (cell_text(record.get(key, lasting.get(key))) for key in keys)
            yield [*([around.day] if days else []), *cells, around.name, around.unit]
