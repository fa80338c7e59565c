"""The `state` and `power` topics."""

from dataclasses import replace
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

import numpy as np

from edge.forecast import PAYLOAD_SCHEMA, Energy, Forecast
from edge.publish.names import identifier
from edge.publish.payloads.timeline import day_bounds
from edge.publish.snapshot import Snapshot
from edge.times import HOUR_S, KWH_PER_SLOT_W, SLOT_S, iso, local_date, slot_start


def rounded(value: float | None, digits: int) -> float | None:
    """Round, with None for what is not known: Home Assistant raises on NaN."""
    return round(float(value), digits) if value is not None and np.isfinite(value) else None


def _time(time_s: float | None, zone: tzinfo) -> str | None:
    return None if time_s is None else iso(time_s, zone)


def energy_fields(name: str, energy: Energy) -> dict[str, float]:
    """Return a total and its band as the fields `NAME_kwh`, `NAME_p10_kwh` and `NAME_p90_kwh`."""
    return {f"{name}_{field}": round(kwh, 3) for field, kwh in energy._asdict().items()}


def power(snapshot: Snapshot, zone: tzinfo) -> dict[str, Any]:
    """Return the last poll's outcome."""
    return {"time": iso(snapshot.time_s, zone), "power_w": rounded(snapshot.reading.power_w, 1)}


def day_fields(
    name: str, day: dict[str, Any], line: Forecast, span_s: tuple[int, int], zone: tzinfo
) -> dict[str, Any]:
    """Return a day's totals, exactly as its own topic has them, and its peak."""
    first, last = ((time_s - line.start_s) // SLOT_S for time_s in span_s)
    peak = first + int(np.argmax(line.power_w[first:last]))
    peak_w = round(float(line.power_w[peak]))
    return energy_fields(name, Energy(day["estimate"], day["estimate10"], day["estimate90"])) | {
        f"peak_{name}_w": peak_w,
        f"peak_{name}_time": iso(line.start_s + peak * SLOT_S, zone) if peak_w else None,
    }


def state_fields(snapshot: Snapshot, line: Forecast, days: dict[str, Any], zone: tzinfo) -> dict[str, Any]:
    """Return day totals and health as one flat object. `days` holds both days' `day_fields`."""
    now_s, forecast, record = snapshot.time_s, snapshot.forecast, snapshot.track_record
    local = datetime.fromtimestamp(int(now_s), zone)
    hour_s = int(now_s) - local.minute * 60 - local.second
    guess = today(snapshot, line, zone)
    measuring = snapshot.reading.state != "none"
    fields = {
        "schema": PAYLOAD_SCHEMA,
        "issued": iso(forecast.issued_s, zone),
        **days,
        **energy_fields("remaining", guess.remaining),
        **energy_fields("expected_today", guess.expected),
        "this_hour_kwh": round(line.energy(hour_s, hour_s + HOUR_S).kwh, 3),
        "next_hour_kwh": round(line.energy(hour_s + HOUR_S, hour_s + 2 * HOUR_S).kwh, 3),
        "forecast_now_w": round(float(line.power_w[int(now_s - line.start_s) // SLOT_S])),
        "measured_today_kwh": rounded(snapshot.measured_today_kwh, 3) if measuring else None,
        "unmeasured_today_kwh": round(guess.unmeasured_kwh, 3),
        "unused_today_kwh": rounded(snapshot.unused_today_kwh, 3),
        "method": forecast.method,
        "weather": forecast.uses_weather,
        "note": forecast.note,
        "model_trained": _time(snapshot.model_trained_s, zone),
        "days_scored": len(record.days),
        "error_pct": rounded(record.error_pct, 1),
        "yesterday_error_pct": rounded(record.yesterday_error_pct, 1),
        "skill_pct": rounded(record.skill_pct, 1),
        "energy_error_pct": rounded(record.energy_error_pct, 1),
        "coverage_pct": rounded(record.coverage_pct, 1),
        "scoreboard": record.scoreboard_verdict,
        "under_producing": bool(record.under_producing),
        "inverter": snapshot.reading.state,
        "inverter_detail": snapshot.reading.detail,
        "problems": " ".join(snapshot.problems),
    }
    for rival in record.scoreboard:
        key = f"{'weather' if rival.is_weather else 'provider'}_{identifier(rival.name)}"
        fields[f"{key}_error_pct"] = rounded(rival.error_pct, 1)
        fields[f"{key}_our_error_pct"] = rounded(rival.our_error_pct, 1)
    return fields


class Today(NamedTuple):
    """`expected` is what was measured, plus `unmeasured_kwh`, plus `remaining`."""

    expected: Energy
    remaining: Energy
    unmeasured_kwh: float
    """The estimate for the part of the day so far that nothing measured."""


def today(snapshot: Snapshot, line: Forecast, zone: tzinfo) -> Today:
    """Add the forecast to what was measured. An outage of the daemon or of a source is no dark spell."""
    now_s, present_s = snapshot.time_s, slot_start(snapshot.time_s)
    start_s, end_s = day_bounds(local_date(now_s, zone), zone)
    history = snapshot.measured.between(line.start_s, line.end_s)
    finished = (history.starts_s >= slot_start(start_s)) & (history.starts_s < present_s)
    slots_kwh = float(np.nansum(history.measured_w[finished])) * KWH_PER_SLOT_W
    silent = finished & history.estimated & ~history.limited
    silent_kwh = float(np.nansum((history.values - history.measured_w)[silent])) * KWH_PER_SLOT_W

    is_measuring = snapshot.reading.power_w is not None or (snapshot.reading_time_s or 0) >= present_s
    missing = np.isnan(history.measured_w) & (finished | (not is_measuring))
    gaps = replace(
        line, power_w=line.power_w * missing, p10_w=line.p10_w * missing, p90_w=line.p90_w * missing
    )
    # Beside the slot in progress, the running total holds scraps of the slots that became gaps.
    progress_kwh = line.energy(present_s, now_s).kwh if is_measuring else 0.0
    scraps_kwh = max(snapshot.measured_today_kwh - slots_kwh - progress_kwh, 0.0)
    unmeasured = [silent_kwh + max(kwh - scraps_kwh, 0.0) for kwh in gaps.energy(start_s, now_s)]

    measured_kwh = max(snapshot.measured_today_kwh, slots_kwh)
    remaining = line.energy(now_s, end_s)
    expected = Energy(*(measured_kwh + past + rest for past, rest in zip(unmeasured, remaining, strict=True)))
    return Today(expected, remaining, unmeasured[0])
