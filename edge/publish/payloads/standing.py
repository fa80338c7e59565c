"""The `sources` and `scoreboard` topics: each source's state, and each provider's error beside ours."""

from datetime import tzinfo
from typing import Any

from edge.forecast import PAYLOAD_SCHEMA
from edge.publish.names import identifier
from edge.publish.payloads.state import rounded
from edge.publish.snapshot import Snapshot
from edge.scoring.results import TrackRecord
from edge.times import iso


def sources(snapshot: Snapshot, zone: tzinfo) -> dict[str, Any]:
    """Return each of `[[sources]]` by its id. All share a topic, so a removed one leaves nothing behind."""
    rows = {}
    for source in snapshot.sources:
        reading, known_s = source.reading, source.reading_time_s
        rows[identifier(source.name)] = {
            "name": source.name,
            "capacity_w": source.capacity_w,
            "power_w": rounded(reading.power_w, 1),
            "state": reading.state,
            "detail": reading.detail,
            "last_reading": None if known_s is None else iso(known_s, zone),
        }
    return {"schema": PAYLOAD_SCHEMA, "sources": rows}


def scoreboard(record: TrackRecord) -> dict[str, Any]:
    """Return the verdict and each rival, the best first."""
    rivals = [
        {
            "name": rival.name,
            "is_weather": bool(rival.is_weather),
            "days": rival.days,
            "error_pct": rounded(rival.error_pct, 1),
            "our_error_pct": rounded(rival.our_error_pct, 1),
        }
        for rival in record.scoreboard
    ]
    return {"schema": PAYLOAD_SCHEMA, "verdict": record.scoreboard_verdict, "rivals": rivals}
