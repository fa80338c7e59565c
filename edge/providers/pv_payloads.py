"""Read another provider's forecast from a payload shaped like our `forecast`, `today` or `evcc`."""

import json
from typing import NamedTuple

import numpy as np

from edge.config import Site
from edge.providers.archive import REACH_S
from edge.providers.rows import MALFORMED, PayloadError, number, row_ends_s, slot_means
from edge.series import SlotSeries
from edge.times import HOUR_S, parse_time

MAX_PAYLOAD_BYTES = 262_144
"""The largest message that is parsed. Two weeks of quarter hours fit."""
MAX_ROWS = 2000
"""The most rows in one message. Two weeks of quarter hours are 1,344."""
LONGEST_ROW_S = 3 * HOUR_S
"""The longest period that one row may cover. Longer ones cannot show the shape of a day."""
MOST_CAPACITIES = 20
"""A forecast above this many times the site's capacity is refused as being in another unit.

One that is too high by less is accepted, and loses its weight in the blend.
"""

_LISTS = ("slots", "detailedForecast")
_FIELDS = (("start", "power_w", 1), ("period_start", "pv_estimate", 1000), ("start", "value", 1))
"""For each known shape: the key of a row's start, the key of its power, and watts per unit of that."""


class Payload(NamedTuple):
    """Another provider's PV forecast, as one MQTT message gave it."""

    power: SlotSeries
    issued_s: int | None
    """The issue time, if the message states one."""


def parse_payload(payload: bytes, site: Site) -> Payload:
    """Return a forecast as slots. A time with no offset is the site's. Raises PayloadError."""
    if len(payload) > MAX_PAYLOAD_BYTES or payload.count(b"{") + payload.count(b"[") > MAX_ROWS:
        raise PayloadError(f"is over 256 kB or {MAX_ROWS:,} rows. Send fewer days.")
    try:
        message = json.loads(payload)
        about = message if isinstance(message, dict) else {}
        rows = next((about[key] for key in _LISTS if key in about), message)
        start, power, watts = next(fields for fields in _FIELDS if fields[1] in rows[0])
        by_start = {parse_time(row[start], site.zone): row for row in rows}
        starts_s = np.array(sorted(by_start), dtype=np.int64)
        rows = [by_start[start_s] for start_s in starts_s.tolist()]
        power_w = watts * np.array([number(row[power]) for row in rows])
        ends_s = row_ends_s(starts_s, [row.get("end") and parse_time(row["end"], site.zone) for row in rows])
        issued_s = parse_time(about["issued"], site.zone) if about.get("issued") else None
    except (*MALFORMED, StopIteration):
        raise PayloadError(
            "is not a forecast. Send JSON shaped like morrowatt's own forecast, today or evcc topic."
        ) from None
    if ends_s[-1] - starts_s[0] > 2 * REACH_S or np.any(ends_s - starts_s > LONGEST_ROW_S):
        raise PayloadError(
            "spans over a month, or has rows of over three hours. Send finer rows of the next days."
        )
    if np.any(power_w > MOST_CAPACITIES * site.capacity_w):
        raise PayloadError(
            f"reaches {np.nanmax(power_w):,.0f} W on a roof of {site.capacity_w:,.0f} W. "
            "Send pv_estimate in kW, and power_w or value in W."
        )
    means = slot_means(starts_s, ends_s, np.maximum(power_w, 0))
    series = SlotSeries(means.start_s, means.values.round(3)).trimmed()
    if not len(series):
        raise PayloadError("has no values. Check its sender.")
    return Payload(series, issued_s)
