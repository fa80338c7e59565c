"""Read a list of energy prices, in the shapes that Nord Pool, Octopus Energy and evcc give.

- Nord Pool's custom integration: `raw_today` and `raw_tomorrow`, with rows of `start`, `end` and `value`.
- The action of Home Assistant's own Nord Pool integration: rows of `start`, `end` and `price`, by area.
- Octopus Energy's integration: `rates`, with rows of `start`, `end` and `value_inc_vat` in pounds.
- Octopus Energy's API: `results`, with rows of `valid_from`, `valid_to` and `value_inc_vat` in pence.
- evcc: a list, perhaps under `rates` or `grid`, of `start`, `end` and `value`, or of those three in an array.
"""

import json
from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

import numpy as np

from edge.config.planning import MAX_PRICE
from edge.providers.rows import MALFORMED, PayloadError, number, row_ends_s, slot_means
from edge.series import SlotSeries
from edge.times import DAY_S, parse_time

MAX_PAYLOAD_BYTES = 262_144
"""The largest message that is parsed. Two weeks of quarter hours fit."""
MAX_ROWS = 2000
"""The most prices in one list."""
LONGEST_S = 31 * DAY_S
"""The longest time that one list may span."""

_LISTS = ("rates", "results", "grid", "forecast", "result", "prices")
"""Keys under which a list may lie, perhaps within another of them."""
_PRICES = ("value_inc_vat", "value", "price")
_PER_KWH = {"Wh": 1000.0, "MWh": 0.001}
"""Factors for Nord Pool's `unit` attribute."""
_NO_LIST = (
    "holds no list of prices. Send Nord Pool's raw_today, Octopus Energy's rates or evcc's forecast/grid."
)


def parse_prices(payload: bytes, zone: tzinfo) -> SlotSeries:
    """Return the prices in a JSON message. Raises PayloadError."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError("is over 256 kB. Send fewer days.")
    try:
        document = json.loads(payload)
    except MALFORMED:
        raise PayloadError(_NO_LIST) from None
    return prices_in(document, zone)


def prices_in(document: Any, zone: tzinfo) -> SlotSeries:
    """Return the mean price of a kWh in each slot. An empty list gives no slots. Raises PayloadError."""
    try:
        rows, factor = _rows(document)
        if len(rows) > MAX_ROWS:
            raise PayloadError(f"has over {MAX_ROWS:,} prices. Send fewer days.")
        by_start = {start_s: rest for start_s, *rest in (_row(row, zone) for row in rows)}
        if not by_start:
            return SlotSeries.empty()
        starts_s = np.array(sorted(by_start), dtype=np.int64)
        stated_s, prices = zip(*(by_start[start_s] for start_s in starts_s.tolist()), strict=True)
        ends_s = row_ends_s(starts_s, list(stated_s))
    except MALFORMED:
        raise PayloadError(_NO_LIST) from None
    if int(ends_s[-1]) - int(starts_s[0]) > LONGEST_S:
        raise PayloadError("spans over a month. Send the prices of today and tomorrow.")
    values = factor * np.array(prices, dtype=float)
    means = slot_means(starts_s, ends_s, np.where(np.abs(values) <= MAX_PRICE, values, np.nan))
    return SlotSeries(means.start_s, means.values.round(7)).trimmed()


def _rows(document: Any) -> tuple[list[Any], float]:
    """Return the rows, and the factor that turns their prices into whole currency for a kWh."""
    if isinstance(document, list):
        return document, 1.0
    if "raw_today" in document:
        factor = _PER_KWH.get(document.get("unit"), 1.0) / (100 if document.get("price_in_cents") else 1)
        return [*(document["raw_today"] or ()), *(document.get("raw_tomorrow") or ())], factor
    keys = [key for key in _LISTS if key in document]
    [key] = keys[:1] or document  # A sole key is the name of a Nord Pool area.
    return _rows(document[key])


def _row(row: Any, zone: tzinfo) -> tuple[int, Any, Any]:
    """Return a row's start, its end if it states one, and its price."""
    if isinstance(row, Mapping):
        is_pence = "valid_from" in row
        start, end = (row["valid_from"], row.get("valid_to")) if is_pence else (row["start"], row.get("end"))
        price = number(row[next((key for key in _PRICES if key in row), "")]) / (100 if is_pence else 1)
    else:
        start, end, price = row[0], row[1], number(row[2])
    return _time_s(start, zone), None if end is None else _time_s(end, zone), price


def _time_s(value: Any, zone: tzinfo) -> int:
    time_s = parse_time(value, zone) if isinstance(value, str) else int(number(value))
    if not 0 < time_s < 2**33:
        raise ValueError("not a time of this era, or not in seconds")
    return time_s
