"""Apply the judge of data to stored slots, which earlier versions or `--keep-suspect` let through."""

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.counters import impossible_jumps
from edge.quality.fault import stretches
from edge.quality.frozen import equal_runs
from edge.quality.night import dark_output, has_battery
from edge.quality.ranges import CEILING
from edge.quality.units import kilowatts
from edge.series import Bools
from edge.store.records import SlotRows, on_grid, span_of
from edge.times import DAY_S, SLOT_S

_LONGEST_SLOTS, _NEAR_S = 4, 7 * DAY_S
"""False output of more than this many slots is no jump, and nor is any within so many seconds. Chosen."""


def is_impossible(site: Site, rows: SlotRows) -> Bools:
    """Mark the lone slots or hours with more than the sun can give, as a counter's jump leaves behind."""
    if not len(rows):
        return np.zeros(0, dtype=bool)
    slots = _intervals(rows)
    # An hourly value stands in both its slots, and is one reading.
    firsts, stops = equal_runs(slots)
    runs = Intervals(slots.starts_s[firsts], slots.ends_s[stops - 1], slots.values[firsts])
    marked = np.repeat(impossible_jumps(runs, site) & (stops - firsts <= 2), stops - firsts)
    if not marked.any():
        return marked
    # Where output is too high or in the dark for hours on end, the capacity or the clock is what is wrong.
    is_odd = dark_output(site, slots.starts_s, slots.values) | (slots.values > CEILING * site.capacity_w)
    firsts, stops = stretches(is_odd).T
    lasting_s = slots.starts_s[firsts[stops - firsts > _LONGEST_SLOTS]]
    earlier, later = (np.searchsorted(lasting_s, slots.starts_s + side_s) for side_s in (-_NEAR_S, _NEAR_S))
    return np.asarray(marked & (earlier == later))


def has_kilowatts(site: Site, rows: SlotRows) -> bool:
    """Return whether any of these slots hold kilowatts that were stored as watts."""
    return bool(len(rows) and kilowatts(_intervals(rows), site).any())


def includes_battery(site: Site, rows: SlotRows) -> bool:
    """Return whether these slots have output in the dark that a battery explains better than a clock."""
    return has_battery(on_grid(rows, *span_of([rows])), site)


def _intervals(rows: SlotRows) -> Intervals:
    return Intervals(rows["start_s"], rows["start_s"] + SLOT_S, rows["power_w"])
