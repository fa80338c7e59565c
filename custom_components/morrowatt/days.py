"""Convert morrowatt's day payloads to the watt-hours per period that the Energy dashboard draws."""

import json
from datetime import date, datetime

KEPT_DAYS = 14
"""Days of forecast that are kept: the week ahead and the week before it."""
WH_PER_SLOT_KW = 500
"""Watt-hours from 1 kW over a half-hour slot."""


class Days:
    """The most recently received day forecasts. Past days are kept, so the dashboard can look back."""

    def __init__(self) -> None:
        self._days: dict[date, dict[str, float]] = {}
        self._dates: dict[str, date] = {}

    def read(self, payload: str | bytes | bytearray, topic: str = "today") -> None:
        """Store a day's payload. An empty one clears that day, or all days on `today`. Raises ValueError."""
        if not payload:
            if topic.endswith("today"):
                self._days.clear()
            elif topic in self._dates:
                self._days.pop(self._dates.pop(topic), None)
            return
        try:
            content = json.loads(payload)
            day = date.fromisoformat(content["date"])
            periods = {
                datetime.fromisoformat(row["period_start"]).isoformat(): round(
                    WH_PER_SLOT_KW * float(row["pv_estimate"]), 2
                )
                for row in content["detailedForecast"]
            }
        except (KeyError, TypeError) as error:
            raise ValueError("not a day payload") from error
        self._days.pop(day, None)
        self._days[day], self._dates[topic] = periods, day
        if len(self._days) > KEPT_DAYS:
            del self._days[next(iter(self._days))]

    def wh_hours(self) -> dict[str, float]:
        """Return the energy of each half hour by its start. The dashboard adds them up by hour."""
        return {start: wh for day in sorted(self._days) for start, wh in self._days[day].items()}
