"""From one channel's values to stretches of mean watts."""

from dataclasses import dataclass, replace

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.series import Bools
from edge.times import DAY_S, HOUR_S, SLOTS_PER_DAY
from trainer.reading.cells import words
from trainer.reading.cells.units import Unit, unit_in, unit_named, unit_option
from trainer.reading.errors import NoHistoryError, quoted
from trainer.reading.intervals import Intervals, Step, find_step, row_intervals, without_repeats
from trainer.reading.options import ReadOptions
from trainer.reading.power.counters import counter_power
from trainer.reading.power.meaning import Meaning, find_meaning, is_negated
from trainer.reading.tables.channels import Channel, Samples
from trainer.reading.tables.row_times import Timing
from trainer.reading.tables.timed import TimedTable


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


def is_plain(table: TimedTable) -> bool:
    """Say whether this is the project's own format, whose empty cells and steady values are meant."""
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
        rows = np.searchsorted(part.starts_s, starts_s, side="right") - 1
        inside = (rows >= 0) & (starts_s < part.ends_s[rows])
        total += np.where(inside, part.values[rows], np.nan)
        covered |= inside
    return Intervals(starts_s[covered], edges_s[1:][covered], total[covered])


def _measure(channel: Channel, table: TimedTable, site: Site, options: ReadOptions) -> Measured:
    samples = without_repeats(channel.load())
    samples.values[np.abs(samples.values) > 1e18] = np.nan
    known = ~np.isnan(samples.values)
    if not known.any():
        raise NoHistoryError(f"{quoted(channel.name)} holds no values", "Export a period with production.")
    step = find_step(samples.times_s, on_change=channel.on_change)
    if not (channel.on_change or known.all() or (is_plain(table) and _has_odd_gaps(known))):
        own_step = find_step(samples.times_s[known])
        if own_step.seconds >= 2 * step.seconds:  # the other rows belong to faster columns
            samples, step = (
                replace(samples, times_s=samples.times_s[known], values=samples.values[known]),
                own_step,
            )
    notes = list(samples.notes)
    unit = unit_option(options.unit) or unit_named(samples.unit) or unit_in(channel.heading.name)
    if samples.unit and not unit:
        raise NoHistoryError(
            f"{quoted(channel.name)} is in {quoted(samples.unit)}", "Name another with --column."
        )
    unit = unit or unit_in(channel.key) or unit_in(channel.heading.context) or _title_unit(table.title)
    standby = (
        unit is not None
        and not unit.is_energy
        and -np.nanmin(samples.values) * unit.factor < site.capacity_w / 100
    )
    if is_negated(samples.values) and not standby:
        samples = replace(samples, values=0 - samples.values)
        notes.append("generation is written negative, so the sign was turned")
    meaning = find_meaning(samples, channel.name, step, site.capacity_w, unit=unit, kind=options.kind)
    samples = replace(samples, values=samples.values * meaning.unit.factor)
    interval_end = table.timing.interval_end
    if meaning.kind == "counter":
        # A total filed under its interval's start already holds that interval.
        late_s = step.seconds if interval_end is False else 0
        intervals, mended = counter_power(
            samples.times_s + late_s, samples.values, site, on_change=channel.on_change
        )
        notes += mended
    elif meaning.kind == "power":
        intervals = stretches(samples, channel, table.timing, step)
    else:
        intervals = row_intervals(samples, step, interval_end=bool(interval_end))
        intervals = intervals.with_values(intervals.values * (HOUR_S / intervals.lengths_s))
    if not len(intervals):
        raise HistoryError(
            f"{quoted(channel.name)} has too few readings for a counter", "Export a longer period."
        )
    return Measured(channel.name, intervals, meaning, step, notes)


def _has_odd_gaps(known: Bools) -> bool:
    """Tell gaps that are meant from the empty rows between the values of a slower meter."""
    return bool(known.sum() < SLOTS_PER_DAY or np.any(known[1:] & known[:-1]))


def stretches(samples: Samples, channel: Channel, timing: Timing, step: Step | None = None) -> Intervals:
    """Return how long each reading of a level stands: of power, a battery's charge, or a yes or no."""
    if channel.on_change and not step:  # a level that is not power can rest for days
        return Intervals(
            samples.times_s, np.append(samples.times_s[1:], samples.times_s[-1:] + DAY_S), samples.values
        )
    step = step or find_step(samples.times_s)
    if channel.on_change and not timing.interval_end:
        return _held(samples, step)
    return row_intervals(samples, step, interval_end=bool(timing.interval_end), patient=True)


def _title_unit(title: list[str]) -> Unit | None:
    units = {unit for line in title if (unit := unit_in(line)) and not words.OTHER.search(words.words(line))}
    return units.pop() if len(units) == 1 else None


def _held(samples: Samples, step: Step) -> Intervals:
    """Hold each value until the next row: zero for up to a day, the inverter's limit for hours."""
    times_s, power_w = samples.times_s, samples.values
    waits_s = np.diff(times_s, append=times_s[-1] + 100 * DAY_S)
    peak_w = np.quantile(power_w[power_w > 0], 0.98) if np.any(power_w > 0) else 0
    longest_s = np.select(
        [~(power_w > peak_w / 200), power_w >= 0.9 * peak_w], [DAY_S, 8 * HOUR_S], 2 * HOUR_S
    )
    lengths_s = np.where(waits_s <= longest_s, waits_s, np.minimum(step.seconds, waits_s))
    return Intervals(times_s, times_s + lengths_s, power_w)
