"""What the daemon leaves in its checkpoint for `morrowatt status`."""

import os
from datetime import timedelta
from typing import Any

from edge.config import Site
from edge.daemon.status.rows import RIVAL_KEYS
from edge.publish.payloads import standing
from edge.publish.payloads.state import rounded, today
from edge.publish.payloads.timeline import timeline
from edge.publish.snapshot import Snapshot
from edge.times import day_span, iso, local_date


def status_of(snapshot: Snapshot, site: Site, broker_state: str) -> dict[str, Any]:
    """Return the `status --json` fields that only the running daemon knows."""
    zone, forecast, record = site.zone, snapshot.forecast, snapshot.track_record
    tomorrow = day_span(local_date(snapshot.time_s, zone) + timedelta(days=1), zone)
    known_s = snapshot.reading_time_s
    scoreboard = standing.scoreboard(record)
    flows = {name: round(value, 1) for name, value in vars(snapshot.flows).items() if value is not None}
    return {
        "pid": os.getpid(),
        "updated": iso(snapshot.time_s, zone),
        "reading": {
            "time": None if known_s is None else iso(known_s, zone),
            "power_w": snapshot.reading.power_w,
            "state": snapshot.reading.state,
            "detail": snapshot.reading.detail,
        },
        "sources": list(standing.sources(snapshot, zone)["sources"].values()),
        "battery_pct": rounded(snapshot.flows.battery_pct, 1),
        **({"flows": flows} if flows else {}),
        "broker": broker_state,
        "forecast": {
            "issued": iso(forecast.issued_s, zone),
            "method": forecast.method,
            "note": forecast.note,
            "tomorrow_kwh": round(forecast.energy(*tomorrow).kwh, 2),
            "expected_today_kwh": round(today(snapshot, timeline(snapshot, zone), zone).expected.kwh, 2),
            "unused_today_kwh": rounded(snapshot.unused_today_kwh, 2),
        },
        "track_record": {
            "days": len(record.days),
            "error_pct": record.error_pct,
            "yesterday_error_pct": record.yesterday_error_pct,
            "under_producing": record.under_producing,
            "scoreboard": [[rival[key] for key in RIVAL_KEYS] for rival in scoreboard["rivals"]],
            "scoreboard_verdict": scoreboard["verdict"],
        },
        "problems": list(snapshot.problems),
    }


def news_of(snapshot: Snapshot, broker_state: str) -> tuple[object, ...]:
    """Return the parts of the state whose change causes an early save of the checkpoint."""
    readings = (snapshot.reading, *(source.reading for source in snapshot.sources))
    health = [(reading.state, reading.detail, reading.power_w is None) for reading in readings]
    return health, broker_state, snapshot.problems, snapshot.forecast, snapshot.track_record
