"""The best guess at where today will end."""

from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from edge._history.series import History
from edge.forecasting.forecast import Energy, Forecast
from edge.publish.payloads.timeline import day_bounds
from edge.publish.snapshot import Snapshot
from edge.times import KWH_PER_SLOT_W, local_date, slot_start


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
    history = History.of(snapshot.measured).between(line.start_s, line.end_s)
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
