"""Calls on live sources that only programs written for earlier releases make."""

from edge.sources.curtailment import usable_charge_pct
from edge.sources.payload import as_number, read_value
from firmware_bridge.device import Measurement
from firmware_bridge.growatt.flows import limit_signs


def parse_power(payload: bytes, field: str | None) -> float | None:
    """Return the number in a payload, or None where the sender says it has none. Raises ValueError."""
    return as_number(read_value(payload, field).value)


def battery_pct(measurement: Measurement) -> float | None:
    """Return a Growatt battery's `usable_charge_pct`: NaN if it was not read, and None with no battery."""
    signs = limit_signs(None, measurement)
    return usable_charge_pct(signs.battery_pct, signs.battery_w)
