"""The facts that `morrowatt history` shows, as its `--json` object."""

from collections.abc import Iterator
from datetime import date, timedelta, tzinfo
from typing import Any

import numpy as np

from edge.config import Config, Site
from edge.history.findings import SUN_UP_DEG, record_findings
from edge.history.home_advice import wired_since_s
from edge.history.home_overview import load_overview
from edge.history.spans import Span, set_aside
from edge.issued import AnyForecasts
from edge.store.history import Store
from edge.store.imports import past_imports
from edge.store.records import HIDDEN, NO_ROWS, Records, SlotRows, between, span_of, without
from edge.store.schema import Flag
from edge.sun import elevation_deg
from edge.times import DAY_S, KWH_PER_SLOT_W, SLOT_S, SLOTS_PER_DAY, day_span, iso, local_date

SCHEMA_VERSION = 1


def overview(config: Config, now_s: float, weather: AnyForecasts = None) -> dict[str, Any]:
    """Return what the store holds, what it lacks, what is set aside and what looks wrong."""
    store, site, zone = Store.of(config), config.site, config.site.zone
    stored = store.records()
    with store.looking() as tables:
        imports, wired_s = past_imports(tables), wired_since_s(config, tables, now_s)
    records = {source.name: stored.get(source.name, NO_ROWS) for source in config.listed_sources}
    serving = {source.name for source in config.sources_at(now_s)}
    everything = {**records, **stored}
    last_s = span_of(between(rows, 0, int(now_s)) for rows in records.values())[1]
    return {
        "schema": SCHEMA_VERSION,
        "site": site.name,
        "directory": str(config.storage.directory),
        "sources": [
            _source(name, rows, name in records, zone) | _fate(config, name)
            for name, rows in everything.items()
        ],
        "months": list(_months({name: without(rows, HIDDEN) for name, rows in records.items()}, zone)),
        "gaps": [
            _span(gap, zone)
            for name, rows in records.items()
            for gap in _gaps(site, name, rows, last_s if name in serving else 0)
        ],
        "set_aside": [
            {**_span(span, zone), "reason": reason}
            for name, rows in everything.items()
            for reason, span in sorted(set_aside(name, rows), key=lambda pair: pair[1])
        ],
        "findings": [
            {
                "kind": f.kind,
                "cause": f.cause,
                "remedy": f.remedy,
                **(_span(f.span, zone) if f.span else {}),
                "actions": [action.as_json(zone) for action in f.actions],
            }
            for f in record_findings(config, stored, now_s, weather)
        ],
        "load": load_overview(config, store.home_records(), stored, now_s, wired_s),
        "imports": [{"time": iso(past.time_s, zone), "what": past.label} for past in imports],
    }


def _span(span: Span, zone: tzinfo) -> dict[str, Any]:
    start, end = iso(span.start_s, zone), iso(span.end_s, zone)
    return {"source": span.source, "start": start, "end": end, "slots": span.slots}


def _source(name: str, rows: SlotRows, is_configured: bool, zone: tzinfo) -> dict[str, Any]:
    start, end = (iso(time_s, zone) if len(rows) else None for time_s in span_of([rows]))
    return {
        "name": name,
        "configured": is_configured,
        "start": start,
        "end": end,
        "slots": len(rows),
        "measured_slots": int(rows["measured"].sum()),
    }


def _fate(config: Config, name: str) -> dict[str, str]:
    """Return the keys that say how a source ended, if it did."""
    fate = {}
    for source in config.sources:
        if name in source.replaced_names:
            fate["replaced_by"] = source.name
        if name == source.name and source.until:
            fate["until"] = source.until.isoformat()
    return fate


def _months(records: Records, zone: tzinfo) -> Iterator[dict[str, Any]]:
    first_s, last_s = span_of(records.values())
    month = local_date(first_s, zone).replace(day=1)
    while (start_s := day_span(month, zone)[0]) < last_s:
        following: date = (month + timedelta(days=31)).replace(day=1)
        parts = {name: between(r, start_s, day_span(following, zone)[0]) for name, r in records.items()}
        rows = np.concatenate(list(parts.values()))
        if len(rows):
            yield {
                "month": f"{month:%Y-%m}",
                "kwh": _kwh(rows),
                "days": round(len(set(rows["start_s"].tolist())) / SLOTS_PER_DAY, 1),
                "limited_slots": len(set(rows["start_s"][rows["flags"] & Flag.LIMITED > 0].tolist())),
                "kwh_by_source": {name: _kwh(part) for name, part in parts.items() if len(part)},
            }
        month = following


def _kwh(rows: SlotRows) -> float:
    return round(float(rows["power_w"].sum()) * KWH_PER_SLOT_W, 3)


def _gaps(site: Site, source: str, rows: SlotRows, last_s: int) -> Iterator[Span]:
    """Yield a source's gaps that include daylight, from its first slot to the site's last."""
    starts_s, ends_s = rows["start_s"] + SLOT_S, np.append(rows["start_s"][1:], last_s)[: len(rows)]
    is_gap = ends_s > starts_s
    for start_s, end_s in zip(starts_s[is_gap].tolist(), ends_s[is_gap].tolist(), strict=True):
        middles_s = np.arange(start_s, min(end_s, start_s + DAY_S), SLOT_S) + SLOT_S // 2
        if end_s - start_s > DAY_S or elevation_deg(site, middles_s).max() > SUN_UP_DEG:
            yield Span(source, start_s, end_s, (end_s - start_s) // SLOT_S)
