"""The site's reading, from those of its sources."""

from collections.abc import Mapping

from edge.sources.reading import InverterState, Reading

_BY_URGENCY: tuple[InverterState, ...] = ("unreachable", "fault", "limited", "producing", "waiting", "asleep")
_TOLD_IN_FULL = 3


def total(readings: Mapping[str, Reading]) -> Reading:
    """Return the sum, which is unknown while any part is: a part of it would read as a dark day."""
    if "" in readings:
        return readings[""]
    states = {reading.state for reading in readings.values()}
    if states == {"none"}:
        return Reading(None, "none")
    details = {name: _detail(reading) for name, reading in readings.items() if _detail(reading)}
    told = [f"{name}: {detail}" for name, detail in details.items()][:_TOLD_IN_FULL]
    if untold := list(details)[_TOLD_IN_FULL:]:
        told.append(f"See also {', '.join(untold)}.")
    known_w = [reading.power_w for reading in readings.values() if reading.power_w is not None]
    power_w = sum(known_w) if len(known_w) == len(readings) else None
    return Reading(power_w, next(state for state in _BY_URGENCY if state in states), " ".join(told))


def _detail(reading: Reading) -> str:
    if reading.state == "none":
        return "It has no port, topic or entity, so the site's present power is not known."
    return reading.detail
