"""Calls on live sources that only programs written for earlier releases make."""

from edge.sources.payload import as_number, read_value


def parse_power(payload: bytes, field: str | None) -> float | None:
    """Return the number in a payload, or None where the sender says it has none. Raises ValueError."""
    return as_number(read_value(payload, field).value)
