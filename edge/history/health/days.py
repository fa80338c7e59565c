"""The last weeks as tables of solar days by slots of the day, and a spell of low output in them."""

import functools
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.config import Site
from edge.series import Bools, Floats, SlotSeries
from edge.sun import reference_output, slot_sun, solar_midnight
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY

SPELL_DAYS = 40
"""A spell of reduced output is followed for this many days, and is then the roof's new level (chosen)."""
BEFORE_DAYS = 21
"""A spell is compared with this many days before it. Chosen: they nearly always hold some sunshine."""
DAYS = SPELL_DAYS + BEFORE_DAYS
FEWEST_DAYS = 5
"""With fewer days than this before a spell, the roof's usual output is not known (chosen)."""
_LOW_SUN = 0.1
"""Slots in which a clear sky gives less than this share of capacity are too noisy to compare (chosen)."""

SpellKind = Literal["dead", "dark", "weak"]
"""No output beside a working source; less than clouds explain; or a part of the usual output."""
Witness = Literal["sources", "weather", "snowfall", "sky"]
"""What rules out cloud. `sky` is the sun's position and the roof's own past alone."""


class Spell(NamedTuple):
    """A stretch of low output that lasts to the end of the history."""

    kind: SpellKind
    start_s: int
    lost_kwh: float
    witness: Witness
    share: float = 0.0
    """The output as a share of what was to be expected."""


@dataclass(frozen=True, eq=False)
class Days:
    """The last `DAYS` solar days, of which the last is today. Each table has a row for each day."""

    start_s: int
    clear: Floats
    """The irradiance on level ground under a clear sky, in kW/m²."""
    reference: Floats
    """What a typical roof gives under a clear sky, as a share of its capacity."""

    @classmethod
    def until(cls, site: Site, end_s: int) -> "Days":
        """Return the days up to the one that holds the last slot before `end_s`."""
        return _days(site, solar_midnight(site, end_s - SLOT_S) - (DAYS - 1) * DAY_S)

    def table(self, series: SlotSeries) -> Floats:
        """Return a series on these days, with NaN where it has no value."""
        return series.between(self.start_s, self.start_s + DAYS * DAY_S).values.reshape(DAYS, SLOTS_PER_DAY)

    def time_s(self, day: int, slot: int = 0) -> int:
        return self.start_s + day * DAY_S + slot * SLOT_S

    def ceilings(self, output: Floats, light: Floats) -> Floats:
        """Return a clear day's output per unit of `light`, by slot, from the days before each recent day.

        Row n belongs to day `BEFORE_DAYS` + n. It is NaN under a low sun, and where too few days are known.
        """
        ratio = np.nan_to_num(output / np.where(self.reference > _LOW_SUN, light, np.nan), nan=-1)
        ranked = np.sort(sliding_window_view(ratio[:-1], BEFORE_DAYS, axis=0), axis=2)
        # The second highest, since the highest may be a cloud's edge or a glitch.
        return np.where(ranked[..., -2 * FEWEST_DAYS] >= 0, ranked[..., -2], np.nan)

    def coverage(self, known: Bools) -> Floats:
        """Return the share of each day's clear-sky light that falls in the known slots."""
        return np.asarray((self.clear * known).sum(axis=1) / np.maximum(self.clear.sum(axis=1), 1e-9))


@functools.lru_cache(maxsize=1)  # The daemon asks for the same days in every slot.
def _days(site: Site, start_s: int) -> Days:
    sun = slot_sun(site, start_s, DAYS * SLOTS_PER_DAY)
    shape = (DAYS, SLOTS_PER_DAY)
    return Days(start_s, sun.clear_wm2.reshape(shape) / 1000, reference_output(site, sun).reshape(shape))
