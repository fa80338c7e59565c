"""The `plan` topic, which `morrowatt plan --json` prints too."""

import math
from datetime import tzinfo
from typing import Any

from edge.config import Config
from edge.forecast import PAYLOAD_SCHEMA
from edge.planning.appliances import Booking
from edge.planning.battery import Battery
from edge.planning.battery_outlook import BatteryOutlook
from edge.planning.plan import Plan
from edge.planning.sentences import advice, appliance_advice, assumptions
from edge.publish.names import identifier
from edge.times import SLOT_S, iso, slot_start

GRACE_S = 900
"""A plan is valid for this many seconds past its slot, since the daemon may poll only every ten minutes."""


def plan_payload(config: Config, plan: Plan) -> dict[str, Any]:
    """Return the advice, with null for what is not known."""
    zone, target, outlook, grid = config.site.zone, plan.target, plan.outlook, plan.grid

    def time(time_s: float | None) -> str | None:
        return None if time_s is None else iso(time_s, zone)

    is_cheap = target is not None and target.hours.start_s <= plan.issued_s
    room_pct = outlook.room_pct if outlook else None
    return {
        "schema": PAYLOAD_SCHEMA,
        "issued": time(plan.issued_s),
        "valid_until": time(slot_start(plan.issued_s) + SLOT_S + GRACE_S),
        "advice": advice(config, plan),
        "notes": assumptions(config, plan),
        "charge_target_pct": _whole(plan.charge_target_pct),
        "cheap_start": time(target.hours.start_s if target else None),
        "cheap_end": time(target.hours.end_s if target else None),
        "cheap_now": None if plan.charge_target_pct is None else is_cheap,
        "provisional": plan.is_provisional,
        "short_chance_pct": _percent(outlook.short_chance if outlook else None),
        "room_pct": _whole(room_pct),
        "room_kwh": round(plan.battery.wh(room_pct) / 1000, 2)
        if plan.battery and room_pct is not None
        else None,
        "battery_pct": round(plan.charge.pct, 1) if plan.charge else None,
        "battery_pct_assumed": plan.charge.is_assumed if plan.charge else None,
        "full_at": time(outlook.full.time_s if outlook else None),
        "full_chance_pct": _percent(outlook.full.chance if outlook else None),
        "empty_at": time(outlook.empty.time_s if outlook else None),
        "empty_chance_pct": _percent(outlook.empty.chance if outlook else None),
        "import_kwh": round(grid.import_kwh, 2) if grid else None,
        "export_kwh": round(grid.export_kwh, 2) if grid else None,
        "lost_kwh": round(grid.lost_kwh, 2) if grid else None,
        "cost": round(grid.cost, 4) + 0 if grid and plan.has_prices else None,
        "battery": _battery(plan.battery) if plan.battery else None,
        "appliances": [_appliance(plan, booking, zone) for booking in plan.bookings.values()],
        "outlook": _rows(outlook, zone) if outlook else [],
    }


def appliance_fields(plan: Plan, zone: tzinfo) -> dict[str, Any]:
    """Return each appliance's start and solar share, as the `state` topic names them."""
    fields: dict[str, Any] = {}
    for name, booking in plan.bookings.items():
        key, run = identifier(name), booking.planned
        fields[f"best_start_{key}"] = iso(run.start_s, zone) if run else None
        fields[f"solar_share_{key}_pct"] = _percent(run.solar_share if run else None)
    return fields


def _whole(value: float | None) -> int | None:
    return None if value is None else round(value)


def _percent(share: float | None) -> int | None:
    return None if share is None else round(100 * share)


def _battery(battery: Battery) -> dict[str, Any]:
    limits_w = {"max_charge_w": battery.max_charge_w, "max_discharge_w": battery.max_discharge_w}
    return {
        "capacity_kwh": round(battery.capacity_wh / 1000, 3),
        "reserve_pct": battery.reserve_pct,
        "round_trip_pct": round(100 * battery.round_trip, 2),
        **{key: None if math.isinf(watts) else watts for key, watts in limits_w.items()},
        "learnt": list(battery.learnt),
    }


def _appliance(plan: Plan, booking: Booking, zone: tzinfo) -> dict[str, Any]:
    run = booking.planned
    spans_s = run.spans_s if run else []
    return {
        "name": booking.appliance.name,
        "id": identifier(booking.appliance.name),
        "start": iso(run.start_s, zone) if run else None,
        "end": iso(run.end_s, zone) if run else None,
        "solar_share": round(run.solar_share, 2) if run else None,
        "cost": round(run.cost, 4) + 0 if run and plan.has_prices else None,
        "spans": [{"start": iso(start_s, zone), "end": iso(end_s, zone)} for start_s, end_s in spans_s],
        "run_now": any(start_s <= plan.issued_s < end_s for start_s, end_s in spans_s),
        "advice": appliance_advice(plan, booking, zone),
    }


def _rows(outlook: BatteryOutlook, zone: tzinfo) -> list[dict[str, Any]]:
    levels = outlook.charge_pct.round(1).T.tolist()
    return [
        {"time": iso(time_s, zone), "charge_pct": median, "p10_pct": low, "p90_pct": high}
        for time_s, (low, median, high) in zip(outlook.times_s.tolist(), levels, strict=True)
    ]
