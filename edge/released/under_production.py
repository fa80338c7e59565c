"""The under-production test of earlier releases, which holds output against the forecast's band.

It has no witness for cloud. The daemon uses `edge.history.health` in its place.
"""

from collections.abc import Sequence

import numpy as np

from edge.config import Site
from edge.forecasting.forecaster import SUN_ESTIMATE
from edge.series import AnyHistory, History
from edge.store.forecasts import DayForecast
from edge.times import KWH_PER_SLOT_W

JUDGED_SHARE = 0.6
"""A day counts once slots with this share of its forecast energy are measured."""
DARK_SHARE = 1 / 3
"""A dark day yields less than this share of a dull one."""
DULL_REACH = 0.84
"""A dull day lies this far from the forecast toward the sum of its slots' P10, which few days fall to."""
MIN_P10_HOURS = 0.5
"""At full capacity. Where it yields less, a dull day cannot be told from a dark one."""
WEAK_SHARE = 0.6
"""On a weak day no slot reaches this share of the highest P90. Clouds mostly part for half an hour."""
WEAK_DAYS = 5
MIN_PEAK_SHARE = 0.4
"""Of capacity. Under a lower sun, as in a northern winter, weak weeks are normal."""


def is_under_producing(site: Site, history: AnyHistory, forecasts: Sequence[DayForecast]) -> bool:
    """Tell whether every day since some day was dark, or at least five in a row were weak.

    `forecasts` are those of recent days, oldest first, ending with today's. A limited or estimated slot
    never speaks against the roof, but its estimate can end a spell.
    """
    history = History.of(history)
    most_kwh = peak_w = 0.0
    judged_days = 0
    for day in reversed(forecasts):
        past = history.between(day.start_s, day.end_s)
        measured, known = past.values, ~np.isnan(past.values)
        shares = day.power_w / max(day.power_w.sum(), 1e-9)
        share = float(shares[known].sum())
        is_judged = shares[known & ~past.estimated].sum() >= JUDGED_SHARE
        kwh = float(measured[known].sum()) * KWH_PER_SLOT_W
        most_kwh = max(most_kwh, kwh / share if is_judged else kwh)
        peak_w = max(peak_w, float(measured[known].max(initial=0)))
        if not is_judged or day.method == SUN_ESTIMATE:  # That estimate does not know the roof.
            continue
        judged_days += 1
        # Not the day's own P10: after snowy days calibration lowers that, and it would hide the next.
        dull_kwh = float(np.sum(day.power_w - DULL_REACH * (day.power_w - day.p10_w))) * KWH_PER_SLOT_W
        p90_w = float(day.p90_w.max())
        if dull_kwh >= MIN_P10_HOURS * site.capacity_w / 1000 and most_kwh < DARK_SHARE * dull_kwh:
            return True
        if (
            judged_days >= WEAK_DAYS
            and p90_w >= MIN_PEAK_SHARE * site.capacity_w
            and peak_w < WEAK_SHARE * p90_w
        ):
            return True
        if peak_w >= WEAK_SHARE * site.capacity_w:
            break
    return False
