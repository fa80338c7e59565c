"""A simulated home that may not export, under a real roof."""

import numpy as np

from edge.series import SlotSeries


def throttled(series, battery_wh=3500, export_limit_w=0):
    """Return what the inverter would have made, and the slots in which that was less than the roof's."""
    load_w = np.random.default_rng(0).uniform(150, 450, len(series))
    made_w, stored_wh = np.zeros(len(series)), 0.0
    for slot, sun_w in enumerate(np.nan_to_num(series.values)):
        made_w[slot] = min(sun_w, load_w[slot] + export_limit_w + 2 * (battery_wh - stored_wh))
        stored_wh = min(max(stored_wh + (made_w[slot] - load_w[slot]) / 2, 0), battery_wh)
    measured = SlotSeries(series.start_s, np.where(np.isnan(series.values), np.nan, made_w))
    return measured, made_w < series.values - 1
