"""The columns that may describe the home, each as signed half-hour means with what its name suggests.

Only slot means are kept, so the columns of all files, sheets and parts of a long table can be compared.
"""

import functools
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.series import SlotSeries
from edge.times import HOUR_S, SLOT_S
from trainer.reading import size_limits
from trainer.reading.cells import words
from trainer.reading.cells.units import UNITS, Unit, unit_in, unit_option
from trainer.reading.errors import NoHistoryError
from trainer.reading.options import Kind, ReadOptions
from trainer.reading.power.choice import Choice, channels_named
from trainer.reading.power.meaning import Meaning, possible_kinds
from trainer.reading.power.measure import in_watts, sampled, stated_unit
from trainer.reading.power.meters import meter_power, resets_like_a_meter
from trainer.reading.power.roles import Role, role_of, role_of_text
from trainer.reading.tables.channels import Channel
from trainer.reading.tables.timed import TimedTable

_MOST_TRACES = 40
"""The most columns of one table that are read for the home, those with telling names first. Chosen."""
_LEAST_TOP_W, _TOP_CAPACITIES = 50_000, 20
"""A home's flows stay below the larger of these watts and this multiple of its roof. Both are assumed."""


class Hint(Enum):
    """What a column's name suggests. Its numbers have the last word."""

    ASKED = auto()
    """The load, by `--load-column` or by the project's own name for it."""
    LOAD = auto()
    GRID = auto()
    BATTERY = auto()
    TRANSFER = auto()
    """Between the grid and the battery, which the house does not see."""
    LEVEL = auto()
    """The battery's state of charge."""
    CAR = auto()
    OUTPUT = auto()
    """The inverter's AC side, which includes the battery if there is one."""
    SHARE = auto()
    """A part of the load or of the production."""
    UNKNOWN = auto()


@dataclass(frozen=True, eq=False)
class Trace:
    """One column, or the sum of its phases, as slot means with the sign that the file gives them."""

    name: str
    hint: Hint
    slots: SlotSeries
    """In watts if `unit` is known. Otherwise as if the file's numbers were W, or Wh for energy."""
    kinds: tuple[Kind, ...]
    """One kind, or two if only a unit could tell power from energy."""
    unit: Unit | None
    step_s: int
    origin: str
    """The file or sheet."""
    is_chosen: bool = False
    """Whether the same column is its table's best candidate for production."""

    def read_as(self, kind: Kind, unit: Unit) -> "Trace":
        """Return a trace whose unit was unknown in watts."""
        factor = unit.factor * (1 if kind == self.kinds[0] else HOUR_S / self.step_s)
        slots = SlotSeries(self.slots.start_s, self.slots.values * factor)
        return replace(self, slots=slots, kinds=(kind,), unit=unit)


def top_w(site: Site) -> float:
    """Return the highest power that the site's home could draw or export."""
    return max(_LEAST_TOP_W, _TOP_CAPACITIES * site.capacity_w)


def traces_of(
    table: TimedTable, choice: Choice | None, site: Site, options: ReadOptions, *, context: str, alone: bool
) -> list[Trace]:
    """Return a table's columns that may be flows of the home.

    `context` is the name of the sheet or file, which speaks for columns with vague names. `alone` says
    that no other table is read, so that the column of production can be nothing else.
    """
    chosen = choice.channels if choice else ()
    groups: dict[tuple[Hint, object], list[Channel]] = {}
    if asked := _asked(table, options):
        groups[Hint.ASKED, ""] = asked
    for channel in table.channels:
        hint = (
            None if channel in asked else _hint(channel, context if len(table.channels) == 1 else table.sheet)
        )
        if hint and (channel not in chosen or hint is Hint.LOAD or not (alone or table.is_part)):
            stem, phases = words.PART.subn("#", words.words(channel.name).partition(" | ")[0])
            groups.setdefault((hint, (stem, channel.heading.context) if phases else channel), []).append(
                channel
            )
    if all(hint is Hint.OUTPUT for hint, _ in groups):
        return []
    found = []
    for (hint, _), channels in sorted(groups.items(), key=lambda group: group[0][0].value)[:_MOST_TRACES]:
        try:
            parts = [_trace(channel, hint, table, choice, site, options) for channel in channels]
        except HistoryError:
            if channels is asked:
                raise
            continue
        trace = replace(_summed(parts), is_chosen=channels[0] in chosen)
        if len(table.channels) == 1 and role_of(channels[0]) in (Role.GENERIC, Role.UNKNOWN):
            trace = replace(trace, name=f"{re.sub(r'[0-9]', '', context)}: {trace.name}")
        found.append(trace)
    return found


def _asked(table: TimedTable, options: ReadOptions) -> list[Channel]:
    if not options.load_columns:
        return [c for c in table.channels if c.name.lower().partition(" [")[0] == "load_w"][:1]
    found: list[Channel] = []
    for wanted in options.load_columns:
        with suppress(NoHistoryError):  # Another file or sheet may have it.
            found += channels_named(table.channels, wanted, "--load-column")
    return list(dict.fromkeys(found))


def _hint(channel: Channel, context: str) -> Hint | None:
    name, role = channel.full_name, role_of(channel)
    if role in (Role.GENERIC, Role.UNKNOWN) and (wider := role_of_text(context)) is not Role.OTHER:
        name, role = f"{context} {name}", wider
    named = words.words(name.replace("%", " percent"))
    if words.CHARGE.search(named) and not words.SETTING.search(named) and not unit_in(channel.name):
        return Hint.LEVEL
    if role is Role.OTHER:
        return None
    to_house = words.HOUSE.search(named) and words.PV.search(named) and role is Role.GRID
    of_grid = words.DRAWN.search(named) or words.EXPORT.search(words.HOUSE.sub("", named))
    if words.CAR.search(named):
        return Hint.CAR
    if role is Role.BATTERY:
        return Hint.TRANSFER if of_grid else Hint.BATTERY
    if role is Role.CONSUMPTION and not of_grid:
        return Hint.SHARE if words.SOME_OF_THE_LOAD.search(named) else Hint.LOAD
    if role is Role.FLOW or (to_house and not of_grid):
        return Hint.SHARE
    if role in (Role.CONSUMPTION, Role.GRID):
        return Hint.GRID
    if role is Role.PRODUCTION and context and role_of(channel) is not role:
        return Hint.UNKNOWN  # Meters call their export "production" too.
    return {Role.AC: Hint.OUTPUT, Role.GENERIC: Hint.UNKNOWN, Role.UNKNOWN: Hint.UNKNOWN}.get(role)


def _trace(
    channel: Channel, hint: Hint, table: TimedTable, choice: Choice | None, site: Site, options: ReadOptions
) -> Trace:
    samples, step = sampled(channel, table)
    unit: Unit | None = UNITS[0]
    kinds: list[Kind] = ["power"]
    if hint is not Hint.LEVEL:
        is_load = hint in (Hint.ASKED, Hint.LOAD)
        unit = unit_option(options.load_unit or (None if choice else options.unit)) if is_load else None
        unit = unit or stated_unit(channel, samples, table)
        upward = samples.scaled(-1) if np.nanmax(samples.values) <= 0 else samples
        kinds = possible_kinds(upward, channel.name, unit, step, top_w(site))
        if kinds == ["counter"] and not resets_like_a_meter(upward.times_s, upward.values, site):
            kinds = ["energy"] if unit else ["power", "energy"]
        if options.kind and is_load and not choice:
            kinds = [options.kind]
        if kinds == ["counter"]:
            samples = upward
        elif step.seconds == HOUR_S:  # For an hour, W and Wh are the same number.
            kinds = kinds[:1]
    measured = in_watts(
        samples.scaled(unit.factor if unit else 1),
        step,
        Meaning(kinds[0], unit or UNITS[0]),
        channel,
        table,
        site,
        hourly_ends=choice.measured.hourly_ends if choice else options.interval_end,
        meter=functools.partial(meter_power, on_change=channel.on_change),
    )
    return Trace(channel.name, hint, measured.intervals.slots, tuple(kinds), unit, step.seconds, table.source)


def _summed(parts: list[Trace]) -> Trace:
    """Return the sum of several traces, which is known only where all of them are."""
    first = max(parts, key=lambda part: np.nansum(np.abs(part.slots.values)))
    if len(parts) == 1:
        return first
    values = np.sum(
        [part.slots.between(first.slots.start_s, first.slots.end_s).values for part in parts], axis=0
    )
    return replace(
        first, name=" + ".join(p.name for p in parts), slots=SlotSeries(first.slots.start_s, values)
    )


def joined_traces(traces: list[Trace]) -> list[Trace]:
    """Return one trace for each column that recurs in several files, or in the parts of a long table."""
    alike: dict[tuple[object, ...], list[Trace]] = {}
    for trace in traces:
        form = (trace.name, trace.hint, trace.unit) if trace.unit else (trace.name, trace.kinds, trace.step_s)
        alike.setdefault(form, []).append(trace)
    return list(map(_overlaid, alike.values()))


def _overlaid(traces: list[Trace]) -> Trace:
    """Lay traces over each other. The one that ends later wins, but its first hour only fills gaps."""
    if len(traces) == 1:
        return traces[0]
    start_s, end_s = min(t.slots.start_s for t in traces), max(t.slots.end_s for t in traces)
    size_limits.require_short_span(end_s - start_s)
    values = np.full((end_s - start_s) // SLOT_S, np.nan)
    for trace in sorted(traces, key=lambda trace: trace.slots.end_s):
        new = trace.slots.values
        old = values[(trace.slots.start_s - start_s) // SLOT_S :][: len(new)]
        taken = ~np.isnan(new) & (np.isnan(old) | (np.arange(len(new)) >= HOUR_S // SLOT_S))
        old[taken] = new[taken]
    return replace(traces[0], slots=SlotSeries(start_s, values))


def readings_of(trace: Trace) -> Iterator[Trace]:
    """Yield a trace in every unit that its column could have."""
    if trace.unit:
        yield trace
        return
    for kind in trace.kinds:
        yield from (trace.read_as(kind, unit) for unit in UNITS if unit.is_energy == (kind != "power"))
