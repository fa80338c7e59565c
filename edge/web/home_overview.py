"""Build the part of overview.json from which the page draws load and surplus."""

import dataclasses
from datetime import tzinfo
from typing import Any

import numpy as np

from edge.forecast import Forecast
from edge.publish.payloads.home import HomeLine
from edge.publish.payloads.state import rounded
from edge.publish.payloads.timeline import ONE_DAY
from edge.publish.snapshot import Snapshot
from edge.series import SlotSeries
from edge.times import day_span, local_date


def home_overview(snapshot: Snapshot, state: dict[str, Any] | None, zone: tzinfo) -> dict[str, Any]:
    """Return the `home` payload, the load's track record, and columns for the slots of the overview's days.

    Without a load forecast, return only the line on how to get one.
    """
    line = HomeLine.of(snapshot)
    if line is None or state is None:
        return {"state": None, "advice": snapshot.load_advice}
    today = local_date(snapshot.time_s, zone)
    span_s = day_span(today - ONE_DAY, zone)[0], day_span(today + ONE_DAY, zone)[1]

    def column(*parts: SlotSeries) -> list[float | None]:
        """Lay each series over those before it."""
        values = SlotSeries.empty().between(*span_s).values
        for given in (part.between(*span_s).values for part in parts):
            values = np.where(np.isnan(given), values, given)
        return [rounded(watts, 0) for watts in values.tolist()]

    def joined(field: str, *forecasts: Forecast) -> list[float | None]:
        return column(*(SlotSeries(each.start_s, getattr(each, field)) for each in forecasts))

    loads = (*line.past.day_ahead, line.home.load)
    return {
        "state": state,
        "uses_weather": line.home.load.uses_weather,
        "measured_w": column(line.past.measured_w),
        **{field: joined(field, *loads) for field in ("power_w", "p10_w", "p90_w")},
        "surplus_w": joined("power_w", line.home.surplus),
        "record": [dataclasses.asdict(day) for day in line.past.record.days],
    }
