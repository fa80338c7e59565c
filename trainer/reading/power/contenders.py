"""Measure the columns that could be production, and judge each by its own numbers."""

import functools
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.quality.ranges import spikes
from edge.series import Floats, SlotSeries
from trainer.reading.cells.units import UNITS
from trainer.reading.errors import NoHistoryError
from trainer.reading.options import ReadOptions
from trainer.reading.power.likeness import Flaw, flaw_of
from trainer.reading.power.meaning import Meaning, possible_kinds
from trainer.reading.power.measure import Measured, in_watts, measure, sampled, stated_unit
from trainer.reading.power.meters import meter_power
from trainer.reading.power.roles import SOLAR, Candidate
from trainer.reading.tables.channels import Channel
from trainer.reading.tables.timed import TimedTable


@dataclass(frozen=True, eq=False)
class Contender:
    """A candidate for production, in watts."""

    candidate: Candidate
    measured: Measured
    site: Site
    error: HistoryError | None = None
    """Why its unit is not known, if it is not. Then only the shape of `measured` means anything."""

    @functools.cached_property
    def flaw(self) -> Flaw | None:
        return flaw_of(self.measured, self.site)

    @functools.cached_property
    def slots(self) -> SlotSeries:
        """Its slot means, without spikes."""
        slots = self.measured.intervals.slots
        return SlotSeries(
            slots.start_s, np.where(spikes(slots.values, self.site.capacity_w), np.nan, slots.values)
        )

    @property
    def cover(self) -> int:
        """The number of slots in which it clearly produces."""
        return int(np.sum(self.slots.values > np.nanmax(self.slots.values, initial=0) / 20))

    def beside(self, other: "Contender") -> Floats:
        """Return its watts in the other's slots."""
        return self.slots.between(other.slots.start_s, other.slots.end_s).values


def contender(candidate: Candidate, table: TimedTable, site: Site, options: ReadOptions) -> Contender:
    """Measure a candidate. Raises HistoryError if it has no numbers that can be read."""
    if len(candidate.channels) > 1:  # A string that is not fitted may have no values at all.
        filled = tuple(c for c in candidate.channels if not np.isnan(c.load().values).all())
        candidate = replace(candidate, channels=filled or candidate.channels)
    error = None
    try:
        measured = measure(candidate.channels, table, site, options)
    except NoHistoryError:
        raise
    except HistoryError as caught:
        error = HistoryError(caught.cause, caught.remedy)
        measured = _shape(max(candidate.channels, key=lambda c: np.nanmax(c.load().values)), table, site)
    return Contender(candidate, replace(measured, is_named=candidate.role in SOLAR), site, error)


def contenders(
    found: list[Candidate], table: TimedTable, site: Site, options: ReadOptions
) -> list[Contender]:
    """Return those of these candidates that can be measured in a known unit."""
    measured = []
    for candidate in found:
        with suppress(HistoryError):
            measured.append(contender(candidate, table, site, options))
    return [one for one in measured if not one.error]


def _shape(channel: Channel, table: TimedTable, site: Site) -> Measured:
    """Return a column whose unit is unknown as power, scaled to fit the site."""
    samples, step = sampled(channel, table)
    samples = samples.scaled(-1) if np.nanmax(samples.values) <= 0 else samples
    unit = stated_unit(channel, samples, table)
    meaning = Meaning(
        possible_kinds(samples, channel.name, unit, step, site.capacity_w)[0], UNITS[0], bool(unit)
    )
    meter = functools.partial(meter_power, on_change=channel.on_change)
    measured = in_watts(samples, step, meaning, channel, table, site, hourly_ends=None, meter=meter)
    values = measured.intervals.values
    peak = np.quantile(values[values > 0], 0.95) if np.any(values > 0) else 1
    return replace(measured, intervals=measured.intervals.with_values(values * (site.capacity_w / 2 / peak)))
