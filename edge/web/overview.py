"""Build overview.json, the data from which the status page is drawn."""

import dataclasses
from typing import Any

import numpy as np

from edge.config import Config
from edge.forecast import Energy
from edge.history.curtailment.estimate import unused_kwh
from edge.publish.names import identifier
from edge.publish.payloads.state import rounded
from edge.publish.payloads.timeline import ONE_DAY, timeline
from edge.publish.snapshot import Snapshot
from edge.times import KWH_PER_SLOT_W, SLOT_S, day_span, iso, local_date


def overview(config: Config, snapshot: Snapshot, state: dict[str, Any], broker: str) -> dict[str, Any]:
    """Return the slots from yesterday to tomorrow, the `state` payload, the track record and appliances."""
    zone = config.site.zone
    line = timeline(snapshot, zone)
    history = snapshot.measured.between(line.start_s, line.end_s)
    measured_w, possible_w = history.measured_w, np.where(history.estimated, history.values, np.nan)
    slots = [
        slot | {"measured_w": rounded(watts, 1), "possible_w": rounded(possible, 1), "limited": bool(limited)}
        for slot, watts, possible, limited in zip(
            line.slots(zone), measured_w, possible_w, history.limited, strict=True
        )
    ]
    missed = (np.isnan(measured_w) | history.estimated & ~history.limited) & (line.power_w > 0)
    missed[max(snapshot.forecast.start_s - line.start_s, 0) // SLOT_S :] = False
    # Compare a finished day with the band issued for it. A band computed now would be wider after a miss.
    issued = {d.day: Energy(d.forecast_kwh, d.p10_kwh, d.p90_kwh) for d in snapshot.track_record.days}
    days = []
    for offset in (-1, 0, 1):
        day = local_date(snapshot.time_s, zone) + offset * ONE_DAY
        span_s = day_span(day, zone)
        part = slice(*((time_s - line.start_s) // SLOT_S for time_s in span_s))
        known = ~np.isnan(measured_w[part])
        measured_kwh = float(np.nansum(measured_w[part])) * KWH_PER_SLOT_W
        energy = (offset < 0 and issued.get(day.isoformat())) or line.energy(*span_s)
        days.append(
            {
                "date": day.isoformat(),
                **{field: round(kwh, 3) for field, kwh in energy._asdict().items()},
                "measured_kwh": round(measured_kwh, 3) if known.any() else None,
                "unused_kwh": round(unused_kwh(history, *span_s), 3),
                "was_forecast": offset >= 0 or snapshot.past_forecast.was_issued_yesterday,
                "has_gaps": bool(missed[part].any()),
                "slots": slots[part],
            }
        )
    return {
        "site": {"name": config.site.name, "capacity_w": config.site.capacity_w, "timezone": zone.key},
        "time": iso(snapshot.time_s, zone),
        "power_w": rounded(snapshot.reading.power_w, 1),
        "last_reading": None if snapshot.reading_time_s is None else iso(snapshot.reading_time_s, zone),
        "broker": broker,
        "problems": list(snapshot.problems),
        "state": state,
        "uses_weather_model": snapshot.forecast.uses_weather_model,
        "days": days,
        "record": [dataclasses.asdict(day) for day in snapshot.track_record.days],
        "appliances": [
            dataclasses.asdict(appliance)
            | {
                "start": state[f"best_start_{identifier(appliance.name)}"],
                "solar_share_pct": state[f"solar_share_{identifier(appliance.name)}_pct"],
            }
            for appliance in config.appliances
        ],
    }
