"""The stored history in the form that the page draws: every day's energy, and a year of half hours."""

import time
from datetime import date, timedelta, tzinfo
from typing import Any

import numpy as np

from edge.config import Config
from edge.store.history import Store
from edge.store.records import NO_ROWS, SlotRows, on_grid, span_of
from edge.store.schema import SUMMED, Flag
from edge.times import DAY_S, KWH_PER_SLOT_W, SLOT_S, day_span, local_date

DETAILED_DAYS = 400
"""Days that come with their half hours, which take about 100 kB for each source. Chosen."""
_MAX_DAYS = 40 * 366
"""Days in a picture. It is the longest history that `import` reads."""


def pictures(config: Config, until: date | None) -> list[dict[str, Any]]:
    """Return a picture of each source with history, and of the load. Half hours end at `until` or the end."""
    store, zone = Store.of(config), config.site.zone
    records = store.records()
    names = dict.fromkeys(
        [*(source.name for source in (*config.all_sources, *config.listed_sources)), *records]
    )
    solar = [
        {"source": name, "is_load": False} | _picture(records.get(name, NO_ROWS), zone, until)
        for name in names
    ]
    load = {"source": "", "is_load": True} | _picture(
        store.home_records().get("load_w", NO_ROWS), zone, until
    )
    return [picture for picture in (*solar, load) if "first" in picture]


def _picture(rows: SlotRows, zone: tzinfo, until: date | None) -> dict[str, Any]:
    """Return one series. A day's `marks` has a letter for each slot: `x` is set aside, `l` limited."""
    rows = rows[rows["start_s"] < time.time() + DETAILED_DAYS * DAY_S]
    if not len(rows):
        return {}
    start_s, end_s = span_of([rows])
    last = local_date(end_s - 1, zone)
    first = max(local_date(start_s, zone), last - timedelta(_MAX_DAYS))
    count = (last - first).days + 1
    edges_s = (
        np.array([day_span(first + timedelta(day), zone)[0] for day in range(count + 1)]) // SLOT_S * SLOT_S
    )
    edges, span = (edges_s - edges_s[0]) // SLOT_S, (int(edges_s[0]), int(edges_s[-1]))
    watts = on_grid(rows, *span).values
    flags = np.nan_to_num(on_grid(rows, *span, "flags").values).astype(int) & ~SUMMED
    is_aside = flags & ~int(Flag.LIMITED) > 0

    def daily_kwh(chosen: Any) -> list[float | None]:
        sums, slots = (np.add.reduceat(each, edges[:-1]) for each in (np.where(chosen, watts, 0), chosen * 1))
        return [
            round(w * KWH_PER_SLOT_W, 2) if n else None for w, n in zip(sums.tolist(), slots, strict=True)
        ]

    stop = count if until is None else min(max((until - first).days + 1, 1), count)
    marks = np.where(is_aside, "x", np.where(flags > 0, "l", "."))
    detailed = [slice(edges[day], edges[day + 1]) for day in range(max(stop - DETAILED_DAYS, 0), stop)]
    return {
        "first": first.isoformat(),
        "kwh": daily_kwh(np.isfinite(watts) & ~is_aside),
        "aside_kwh": daily_kwh(is_aside),
        "first_detailed": stop - len(detailed),
        "watts": [[None if w != w else round(w) for w in watts[part].tolist()] for part in detailed],
        "marks": ["".join(marks[part]).rstrip(".") for part in detailed],
    }
