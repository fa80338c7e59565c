"""The scoreboard's rows, which the checkpoint stores as lists without keys to fit its 4 KiB block."""

from typing import Any

RIVAL_KEYS = ("name", "is_weather", "days", "error_pct", "our_error_pct")


def with_named_rivals(record: dict[str, Any]) -> dict[str, Any]:
    """Return a saved track record with each row of its scoreboard as an object."""
    rows = record.get("scoreboard", ())
    return record | {"scoreboard": [dict(zip(RIVAL_KEYS, row, strict=False)) for row in rows]}
