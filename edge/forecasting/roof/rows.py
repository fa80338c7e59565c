"""The daylight slots that some issue times forecast, and the measurements that each may look back on."""

import numpy as np

from edge.forecasting.roof.window import TODAY, Window
from edge.series import Floats, Ints
from edge.times import HOUR_S, SLOT_S, SLOTS_PER_DAY

DIM = 0.02
"""Added to a ceiling before dividing by it, so that twilight says little."""


class Rows:
    """One row for each issue time and daylight slot.

    Its methods turn a quantity in the units of output into a brightness. They count back over measured
    slots only, so a night or a gap makes a value older, not wrong; and never past a row's issue time.
    """

    def __init__(self, window: Window, issues_s: Ints) -> None:
        origins = (issues_s - window.start_s) // SLOT_S
        leads = np.arange(len(window.ceiling) - TODAY.stop)
        self._issue, self.lead = np.nonzero(window.ceiling[origins[:, None] + leads])
        self.issued_s: Ints = issues_s[self._issue]
        self._origin = origins[self._issue]
        self.slot: Ints = self._origin + self.lead
        self._window = window
        # Position 0 stands for "nothing measured yet".
        self._measured = np.concatenate([[0], np.flatnonzero(window.measured)])
        self._newest = np.searchsorted(self._measured[1:], origins)
        self._summed_ceiling = self._summed(window.ceiling)
        self.newest_slot: Ints = self._measured[self._newest][self._issue]
        self._hours_since = (self.slot - self.newest_slot - 1) * SLOT_S / HOUR_S

    def fade(self, hours: float) -> Floats:
        """Return 1 just after the newest measurement, falling by e every so many hours."""
        return np.asarray(np.exp(-self._hours_since / hours))

    def last_slots(self, quantity: Floats, count: int, skip: int = 0) -> Floats:
        """Return the brightness over the newest `count` measured slots, after `skip` newer ones."""
        summed, ceiling = self._summed(quantity), self._summed_ceiling
        end = np.maximum(self._newest - skip, 0)
        start = np.maximum(end - count, 0)
        return np.asarray((summed[end] - summed[start]) / (ceiling[end] - ceiling[start] + DIM))[self._issue]

    def last_days(self, quantity: Floats, days: float) -> Floats:
        """Return the brightness over the newest measured slots that hold so many days' worth of ceiling."""
        summed, ceiling = self._summed(quantity), self._summed_ceiling
        span = days * max(self._window.ceiling[TODAY].sum(), 0.05)
        before = np.interp(ceiling[self._newest] - span, ceiling, summed)
        return np.asarray((summed[self._newest] - before) / span)[self._issue]

    def same_time_last_day(self, quantity: Floats) -> Floats:
        """Return the brightness around each row's time of day in the 24 hours before its issue."""
        slots = self.slot - SLOTS_PER_DAY * (self.lead // SLOTS_PER_DAY + 1) + np.array([[-1], [0], [1]])
        known = (slots < self._origin) & self._window.measured[slots]
        ceiling = (self._window.ceiling[slots] * known).sum(axis=0)
        return np.asarray((quantity[slots] * known).sum(axis=0) / (ceiling + 3 * DIM))

    def each(self, value: float) -> Floats:
        """Return one value for every row."""
        return np.full(len(self.slot), value)

    def _summed(self, quantity: Floats) -> Floats:
        return np.concatenate([[0.0], np.cumsum(quantity[self._measured[1:]])])
