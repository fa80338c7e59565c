"""Estimate what a roof could have given while its inverter held it back."""

import numpy as np

from edge._history.series import History
from edge.config import Site
from edge.series import Bools, SlotSeries

LOOKBACK_S = 0
"""How much earlier history a slot's estimate rests on."""


def lift_limited(site: Site, measured: SlotSeries, limited: Bools) -> History:
    """Return the history with each limited slot taken as a lower bound."""
    values = np.where(limited, np.nan, measured.values)
    return History(measured.start_s, values, measured.values, limited, limited, values)
