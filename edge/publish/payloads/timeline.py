"""Past and present forecasts joined, so that a whole local day can be read at any hour."""

from datetime import date, time, timedelta, tzinfo

import numpy as np

from edge.forecast import Forecast
from edge.publish.snapshot import Snapshot
from edge.series import Floats, SlotSeries
from edge.times import SLOT_S, SLOTS_PER_DAY, day_span, local_date, local_time_s

ONE_DAY = timedelta(days=1)


def day_bounds(day: date, zone: tzinfo) -> tuple[int, int]:
    """Return the midnights around a local day. In Nepal they fall within a slot."""
    return local_time_s(day, time(), zone), local_time_s(day + ONE_DAY, time(), zone)


def timeline(snapshot: Snapshot, zone: tzinfo, days: int = 2) -> Forecast:
    """Return one forecast without gaps, from the start of yesterday to just past `days` days from today's."""
    today = local_date(snapshot.time_s, zone)
    start_s, end_s = day_span(today - ONE_DAY, zone)[0], day_span(today + days * ONE_DAY, zone)[0] + SLOT_S
    present, past = snapshot.forecast, snapshot.past_forecast

    def join(earlier: SlotSeries, later_w: Floats) -> Floats:
        values = SlotSeries(present.start_s, later_w).between(start_s, end_s).values
        values = np.where(np.isnan(values), earlier.between(start_s, end_s).values, values)
        # Around a 25-hour day, the last day can end an hour past the horizon: repeat the day before.
        for shift in (SLOTS_PER_DAY, -SLOTS_PER_DAY):
            neighbour = SlotSeries(start_s + shift * SLOT_S, values).between(start_s, end_s).values
            values = np.where(np.isnan(values), neighbour, values)
        return np.nan_to_num(values)

    return Forecast(
        issued_s=start_s,
        method=present.method,
        power_w=join(past.power_w, present.power_w),
        p10_w=join(past.p10_w, present.p10_w),
        p90_w=join(past.p90_w, present.p90_w),
        uses_weather=present.uses_weather,
        from_pv_forecasts=present.from_pv_forecasts,
        total_shrink=present.total_shrink,
    )
