"""`power_slots`, which gave a statistic's slots without what was wrong with them."""

from dataclasses import replace

from edge.config import Site
from edge.homeassistant.recorder import Periods
from edge.homeassistant.slots import judged_slots
from edge.series import SlotSeries


def power_slots(periods: Periods, site: Site, capacity_w: float) -> SlotSeries:
    """Return what a source of this capacity measured."""
    return judged_slots(periods, replace(site, capacity_w=capacity_w)).slots
