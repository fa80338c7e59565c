"""Estimate what a roof could have given while its inverter held it back."""

import numpy as np

from edge._history.series import History
from edge.config import Site
from edge.series import Bools, SlotSeries
from edge.times import KWH_PER_SLOT_W, slot_start

LOOKBACK_S = 0
"""How much earlier history a slot's estimate rests on."""


def lift_limited(site: Site, measured: SlotSeries, limited: Bools) -> History:
    """Return the history with each limited slot taken as a lower bound."""
    values = np.where(limited, np.nan, measured.values)
    return History(measured.start_s, values, measured.values, limited, limited, values)


def unused_kwh(history: SlotSeries, start_s: int, end_s: int) -> float:
    """Return how much more the roof could have given in the limited slots of this span."""
    span = History.of(history).between(slot_start(start_s), slot_start(end_s))
    return float(np.nansum((span.values - span.measured_w)[span.limited])) * KWH_PER_SLOT_W
