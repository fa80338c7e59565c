"""Convert one column's values into intervals of mean watts."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.series import Bools, Floats, Ints
from edge.times import DAY_S, HOUR_S, SLOTS_PER_DAY
from trainer.reading.cells import words
from trainer.reading.cells.units import Unit, unit_in, unit_named, unit_option
from trainer.reading.errors import NoHistoryError, quoted
from trainer.reading.intervals import LONGEST_STEP_S, Step, find_step, row_intervals, without_repeats
from trainer.reading.options import Kind, ReadOptions
from trainer.reading.power.counters import counter_power
from trainer.reading.power.meaning import Meaning, find_meaning, is_negated
from trainer.reading.power.stretches import Coarse, coarse_rows, marks_ends, usually_ends
from trainer.reading.tables.channels import Channel, Samples
from trainer.reading.tables.legend import legend_in
from trainer.reading.tables.timed import TimedTable

Meter = Callable[[Ints, Floats], Intervals]
"""A function from the times and watt-hours of a counter to the mean watts between them."""


@dataclass(frozen=True, eq=False)
class Measured:
    """A channel in watts, before it is checked."""

    name: str
    intervals: Intervals
    meaning: Meaning
    step: Step
    notes: list[str]
    limited: Intervals | None = None
    """1 while the inverter held the panels back, and otherwise 0."""
    interval_end: bool = False
    """True if the channel's own rows show that times mark ends, whatever the time column suggests."""
    two_regimes: bool = False
    """Whether the file mixes hourly rows with finer ones, and the two were timed separately."""
    padded_from_s: int | None = None
    """The time from which the file holds only a portal's filler zeros, if it does."""
    condensed: bool = False
    """Whether rows were averaged to save memory, so that one interval may stand for many."""
    hourly_ends: bool | None = None
    """With two regimes, whether the hourly rows mark their ends."""
    is_named: bool = False
    """Whether its name says that it is solar power, production or an inverter's."""
    digit_wh: float = 0.0
    """What the last digit of a column of energy is worth. It is 0 for power."""


def is_plain(table: TimedTable) -> bool:
    """Return whether this is the project's own format, whose empty cells and steady values are meant."""
    return {"time", "power_w"} <= {name.lower().partition(" [")[0] for name in table.names}


def measure(channels: tuple[Channel, ...], table: TimedTable, site: Site, options: ReadOptions) -> Measured:
    """Return the sum of these channels in watts."""
    parts = [_measure(channel, table, site, options) for channel in channels]
    if len(parts) == 1:
        return parts[0]
    first = max(parts, key=lambda part: np.nansum(part.intervals.values))
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    name = " + ".join(part.name for part in parts)
    return replace(first, name=name, intervals=added([part.intervals for part in parts]), notes=notes)


def added(parts: list[Intervals]) -> Intervals:
    """Return a sum that is known only where every part is."""
    edges_s = np.unique(np.concatenate([edges for part in parts for edges in (part.starts_s, part.ends_s)]))
    starts_s, total = edges_s[:-1], np.zeros(len(edges_s) - 1)
    covered = np.zeros(len(total), dtype=bool)
    for part in parts:
        total += part.at(starts_s)
        covered |= part.with_values(np.ones(len(part))).at(starts_s) == 1
    return Intervals(starts_s[covered], edges_s[1:][covered], total[covered])


def _measure(channel: Channel, table: TimedTable, site: Site, options: ReadOptions) -> Measured:
    samples, step = sampled(channel, table)
    unit = unit_option(options.unit) or stated_unit(channel, samples, table)
    standby = (
        unit is not None
        and not unit.is_energy
        and -np.nanmin(samples.values) * unit.factor < site.capacity_w / 100
    )
    notes = list(samples.notes)
    if is_negated(samples.values) and not standby:
        samples = samples.scaled(-1)
        notes.append("generation is written negative, so the sign was turned")
    meaning = find_meaning(samples, channel.name, step, site.capacity_w, unit=unit, kind=options.kind)
    digit_wh = 0.0 if meaning.kind == "power" else _last_digit(samples.values) * meaning.unit.factor
    samples = replace(samples.scaled(meaning.unit.factor), notes=notes)
    measured = in_watts(samples, step, meaning, channel, table, site, hourly_ends=options.interval_end)
    return replace(measured, digit_wh=digit_wh)


def _last_digit(values: Floats) -> float:
    """Return 1 for whole numbers, 0.1 for numbers with one decimal, and so on down to 0."""
    some = values[:: len(values) // 5000 + 1]
    some = some[~np.isnan(some)]
    return next((10.0**-n for n in range(4) if np.allclose(some.round(n), some, rtol=0, atol=1e-6)), 0.0)


def stated_unit(channel: Channel, samples: Samples, table: TimedTable) -> Unit | None:
    """Return the unit that the file gives a column, if any. Raises if it is of another quantity."""
    unit = unit_named(samples.unit) or unit_in(channel.heading.name)
    if samples.unit and not unit:
        raise NoHistoryError(
            f"{quoted(channel.name)} is in {quoted(samples.unit)}", "Name another with --column."
        )
    return unit or unit_in(channel.key) or unit_in(channel.heading.context) or _title_unit(table.title)


def in_watts(
    samples: Samples,
    step: Step,
    meaning: Meaning,
    channel: Channel,
    table: TimedTable,
    site: Site,
    *,
    hourly_ends: bool | None,
    meter: Meter | None = None,
) -> Measured:
    """Turn a column's values, already in W or Wh, into intervals of mean watts.

    `hourly_ends` says which end hourly rows mark beside finer ones; with None the sun decides. `meter` reads
    a counter that is not a roof's, and says that the sun has no bearing on the column.
    """
    notes, interval_end = list(samples.notes), table.timing.interval_end
    rows, ends = _Rows(meaning.kind, channel.on_change, site, meter), None
    if (
        meaning.kind == "energy"
        and interval_end is not False
        and (timed := _by_duration(samples, channel, table))
    ):
        return Measured(channel.name, timed, meaning, step, notes, interval_end=True)
    coarse = (
        coarse_rows(samples, on_change=channel.on_change)
        if channel.on_change or interval_end is None
        else None
    )
    if coarse:
        ends = hourly_ends
        if ends is None:
            usual = meaning.kind == "counter" if not channel.on_change else usually_ends(samples)
            ends = usual if meter else marks_ends(samples, coarse, site, rows.intervals, usual=usual)
        intervals = rows.in_two_regimes(samples, coarse, ends=ends)
        notes.append(
            f"its {coarse.rows.sum():,} rows at {Step(coarse.step_s, True)} mark the "
            f"{'end' if ends else 'start'} of each interval"
        )
    else:
        intervals = rows.intervals(samples, step, interval_end)
    if not len(intervals):
        raise NoHistoryError(
            f"{quoted(channel.name)} has too few readings for a counter", "Export a longer period."
        )
    return Measured(
        channel.name,
        intervals,
        meaning,
        step,
        notes + rows.mended,
        two_regimes=bool(coarse),
        hourly_ends=ends,
    )


def sampled(channel: Channel, table: TimedTable) -> tuple[Samples, Step]:
    """Return a column's values with one row for each time, and its usual step."""
    samples = without_repeats(channel.load())
    samples.values[np.abs(samples.values) > 1e18] = np.nan
    known = ~np.isnan(samples.values)
    if not known.any():
        raise NoHistoryError(f"{quoted(channel.name)} holds no values", "Export a period with production.")
    step = find_step(samples.times_s, on_change=channel.on_change)
    if not (channel.on_change or known.all() or (is_plain(table) and _has_odd_gaps(known))):
        own_step = find_step(samples.times_s[known])
        if own_step.seconds >= 2 * step.seconds:  # the other rows belong to faster columns
            return samples.only(known), own_step
        # An event logged between two readings takes no time from them.
        waits_s = np.diff(samples.times_s, prepend=0, append=2**40)
        return samples.only(known | (np.minimum(waits_s[:-1], waits_s[1:]) > 0.9 * step.seconds)), step
    return samples, step


@dataclass
class _Rows:
    """A converter from rows of power, energy or a counter to intervals of mean watts."""

    kind: Kind
    on_change: bool
    site: Site
    meter: Meter | None
    mended: list[str] = field(default_factory=list)

    def intervals(self, samples: Samples, step: Step, interval_end: bool | None) -> Intervals:
        if self.kind == "counter":
            # A total filed under its interval's start already holds that interval.
            return self._counted(samples.times_s + step.seconds * (interval_end is False), samples.values)
        if self.kind == "power" and self.on_change and interval_end is None:
            return _held(samples, step)
        found = row_intervals(samples, step, interval_end=bool(interval_end), patient=self.kind == "power")
        return found if self.kind == "power" else found.with_values(found.values * (HOUR_S / found.lengths_s))

    def in_two_regimes(self, samples: Samples, coarse: Coarse, *, ends: bool) -> Intervals:
        if self.kind == "counter":
            times_s = samples.times_s + coarse.rows * coarse.step_s * (not ends)
            later_s = np.minimum.accumulate(np.append(times_s[1:], 2**40)[::-1])[::-1]
            return self._counted(times_s[times_s < later_s], samples.values[times_s < later_s])
        if not self.on_change:  # the row at the seam is in step with both sides
            waits_s = np.diff(samples.times_s, prepend=0, append=2**40)
            room_s = waits_s[:-1] if ends else waits_s[1:]
            coarse = replace(coarse, rows=coarse.rows & (room_s >= coarse.step_s))
        starts_s = samples.times_s[coarse.rows] - coarse.step_s * ends
        per_hour = HOUR_S / coarse.step_s if self.kind == "energy" else 1
        means = Intervals(starts_s, starts_s + coarse.step_s, samples.values[coarse.rows] * per_hour)
        fine = samples.only(~coarse.rows)
        if len(fine.values) < 2 or not np.any(np.diff(fine.times_s) <= HOUR_S):
            return means
        step = Step(int(np.quantile(np.diff(fine.times_s), 0.3, method="lower")), False)
        both = means.joined([self.intervals(fine, step, None)])
        # Where the two meet, the later one takes over.
        ends_s = np.minimum(both.ends_s, np.append(both.starts_s[1:], both.ends_s[-1]))
        kept = ends_s > both.starts_s
        return Intervals(both.starts_s[kept], ends_s[kept], both.values[kept])

    def _counted(self, times_s: Ints, total_wh: Floats) -> Intervals:
        if self.meter:
            return self.meter(times_s, total_wh)
        intervals, self.mended = counter_power(times_s, total_wh, self.site, on_change=self.on_change)
        return intervals


def _by_duration(samples: Samples, channel: Channel, table: TimedTable) -> Intervals | None:
    """Convert energy to watts by a column of durations, if there is one. Such rows mark their ends."""
    stated = [c for c in table.channels if words.DURATION.search(words.words(c.name))]
    if not stated:
        return None
    own = set(channel.key.split())
    seconds = max(stated, key=lambda other: len(own & set(other.key.split()))).load()
    rows = samples.only(~np.isnan(samples.values))
    logged = (seconds.values >= 1) & (seconds.values <= LONGEST_STEP_S)
    moments = Intervals(seconds.times_s[logged], seconds.times_s[logged] + 1, seconds.values[logged])
    lengths_s = moments.at(rows.times_s)
    if np.isnan(lengths_s).mean() > 0.1:
        return None
    rows, lengths_s = rows.only(~np.isnan(lengths_s)), lengths_s[~np.isnan(lengths_s)]
    starts_s = np.maximum(rows.times_s - lengths_s.astype(np.int64), np.append(0, rows.times_s[:-1]))
    return Intervals(starts_s, rows.times_s, rows.values * HOUR_S / lengths_s)


def _has_odd_gaps(known: Bools) -> bool:
    """Return whether empty cells are real gaps, rather than the rows between a slower meter's values."""
    return bool(known.sum() < SLOTS_PER_DAY or np.any(known[1:] & known[:-1]))


def _title_unit(title: list[str]) -> Unit | None:
    if legend_in(title):  # Its units are for the columns that it names.
        return None
    units = {unit for line in title if (unit := unit_in(line)) and not words.OTHER.search(words.words(line))}
    return units.pop() if len(units) == 1 else None


def _held(samples: Samples, step: Step) -> Intervals:
    """Hold each value until the next row: zero for up to a day, the peak for 8 hours, others for 2."""
    times_s, power_w = samples.times_s, samples.values
    waits_s = np.diff(times_s, append=times_s[-1] + 100 * DAY_S)
    peak_w = np.quantile(power_w[power_w > 0], 0.98) if np.any(power_w > 0) else 0
    longest_s = np.select(
        [~(power_w > peak_w / 200), power_w >= 0.9 * peak_w], [DAY_S, 8 * HOUR_S], 2 * HOUR_S
    )
    lengths_s = np.where(waits_s <= longest_s, waits_s, np.minimum(step.seconds, waits_s))
    return Intervals(times_s, times_s + lengths_s, power_w)
