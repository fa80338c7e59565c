"""Slots and local days. Inside the program a time is whole seconds since the Unix epoch, UTC."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo

SLOT_S = 1800
"""The length of a slot, the half hour in which all power is stored and forecast."""
HOUR_S = 3600
DAY_S = 86400
SLOTS_PER_DAY = DAY_S // SLOT_S
HORIZON_SLOTS = 2 * SLOTS_PER_DAY
"""The shortest forecast, and what the `forecast` topic holds: 48 hours."""
MAX_DAYS = 14
"""The longest forecast, in days."""
KWH_PER_SLOT_W = SLOT_S / HOUR_S / 1000
"""The energy of one slot at a mean of one watt."""


def slot_start(time_s: float) -> int:
    """Return the start of the slot that holds this time."""
    return int(time_s // SLOT_S) * SLOT_S


def local_date(time_s: float, zone: tzinfo) -> date:
    """Return the calendar day in this zone."""
    return datetime.fromtimestamp(time_s, zone).date()


def local_time_s(day: date, clock_time: time, zone: tzinfo) -> int:
    """Return when clocks in this zone first show this time; a skipped time moves past the gap."""
    return int(datetime.combine(day, clock_time, zone).timestamp())


def day_span(day: date, zone: tzinfo) -> tuple[int, int]:
    """Return a local day's first slot and the next day's: 46, 48 or 50 slots apart."""
    start_s, end_s = (local_time_s(d, time(), zone) for d in (day, day + timedelta(days=1)))
    return slot_start(start_s), slot_start(end_s)


def iso(time_s: float, zone: tzinfo = UTC) -> str:
    """Return ISO 8601 with an offset and whole seconds."""
    return datetime.fromtimestamp(int(time_s), zone).isoformat()


def parse_time(text: str, zone: tzinfo) -> int:
    """Read an ISO 8601 date or time; without an offset it is local to `zone`. Raises ValueError."""
    moment = datetime.fromisoformat(text.strip())
    return int((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp())
