"""Find the home's load among the columns of all files, or work it out from its flows."""

from dataclasses import dataclass, replace

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.home import HomeHistory
from edge.quality.fault import without_faults
from edge.quality.load import load_faults
from edge.series import Floats, SlotSeries
from edge.sun import elevation_deg
from edge.times import KWH_PER_SLOT_W, SLOT_S, SLOTS_PER_DAY
from trainer.reading import size_limits
from trainer.reading.cells.units import UNITS
from trainer.reading.errors import listed, quoted
from trainer.reading.home.balance import (
    Balance,
    OpenBalanceError,
    closed_balance,
    derived_balance,
    is_confirmed,
)
from trainer.reading.home.behaviour import LEAST_MEAN_W, Sunshine, smoothed, unlike_a_house
from trainer.reading.home.traces import Hint, Trace, joined_traces, readings_of, top_w
from trainer.reading.options import ReadOptions
from trainer.reading.power.meaning import Meaning


@dataclass(frozen=True, eq=False)
class FoundHome:
    """The home's history in some files, if they show its load, and lines that say how or why not."""

    history: HomeHistory | None
    summary: list[str]
    used: tuple[str, ...] = ()
    """The names of the traces that it came from."""
    is_asked: bool = False
    """Whether the owner named the load's column, or it has the project's own name."""
    shows_a_roof: bool = False
    """Whether some column is an export or a share of a roof's output."""


def find_home(
    traces: list[Trace], pv: SlotSeries, like: Meaning | None, site: Site, options: ReadOptions
) -> FoundHome:
    """Return the load that these columns hold or add up to.

    `pv` is the production in the same files. `like` is how its column was read if the file gave it no
    unit, which then goes for the other columns without one.
    """
    traces = [trace for trace in joined_traces(traces) if not np.isnan(trace.slots.values).all()]
    if options.load_columns and not any(trace.hint is Hint.ASKED for trace in traces):
        raise HistoryError(
            f"No column of numbers matches --load-column {listed(options.load_columns)}",
            f"Give one of {listed(trace.name for trace in traces)}." if traces else "Leave that option out.",
        )
    if not traces:
        return FoundHome(None, [])
    start_s, end_s = min(t.slots.start_s for t in traces), max(t.slots.end_s for t in traces)
    size_limits.require_short_span(end_s - start_s)
    pv = pv.between(start_s, end_s)
    sun = Sunshine(pv.values, elevation_deg(site, pv.starts_s + SLOT_S / 2))
    reasons: list[str] = []
    scaled = (
        _in_watts(replace(t, slots=t.slots.between(start_s, end_s)), like, site, reasons) for t in traces
    )
    traces = [trace for trace in scaled if trace]
    loads = _loads(traces, sun, reasons)
    # A column named as consumption that is not the load may be what is drawn from the grid.
    flows = [replace(t, hint=Hint.UNKNOWN) if t.hint is Hint.LOAD else t for t in traces if t not in loads]
    if loads:
        load_w, balance = _filled(loads), closed_balance(loads[0], flows, sun)
        how = ", and elsewhere ".join(
            f"column {quoted(t.name)}, {Meaning(t.kinds[0], t.unit or UNITS[0])}" for t in loads
        )
    elif balance := _derived(flows, sun, options, reasons):
        load_w, how = balance.load_w, f"worked out as {balance}"
    else:
        return FoundHome(None, [f"Load: none was read, since {'; '.join(reasons[:3])}."] if reasons else [])
    load_w, notes = _sound(load_w, site, options)
    if np.isnan(load_w).all():
        return FoundHome(None, [f"Load: none was read, since {how} has no sound values.", *notes])
    used = (*loads, *(trace for _, trace in (balance.terms if balance else ())))
    return FoundHome(
        _history(start_s, load_w, balance, traces),
        [f"Load: {how}.", *notes, _totals(load_w)],
        tuple(trace.name for trace in used),
        bool(loads) and loads[0].hint is Hint.ASKED,
        any(t.hint in (Hint.GRID, Hint.SHARE) and _is_daytime(t.slots.values, sun) for t in flows),
    )


def _is_daytime(flow_w: Floats, sun: Sunshine) -> bool:
    """Return whether a flow, in either of its directions, runs only by day."""
    sides_w = (np.maximum(sign * flow_w, 0) for sign in (1, -1))
    return any(np.nansum(side_w[sun.dark]) < np.nansum(side_w) / 50 for side_w in sides_w)


def _in_watts(trace: Trace, like: Meaning | None, site: Site, reasons: list[str]) -> Trace | None:
    """Return a trace in the one unit that fits a home, or None and perhaps a reason if there is none."""
    is_load = trace.hint in (Hint.ASKED, Hint.LOAD)
    if trace.hint is Hint.LEVEL or not np.any(np.nan_to_num(trace.slots.values)):
        return trace
    if like and not trace.unit and like.kind in trace.kinds:
        trace = trace.read_as(like.kind, like.unit)
    elif trace.hint is Hint.UNKNOWN and not trace.unit:
        return None
    fitting = [one for one in readings_of(trace) if _fits_a_home(one, site)]
    if len(fitting) == 1:
        return fitting[0]
    if trace.unit and not is_load:
        return trace if _usual_w(trace) < top_w(site) else None
    if is_load:
        bare = replace(trace, unit=None, slots=_divided(trace))
        units = [one.unit.name for one in readings_of(bare) if one.unit and _fits_a_home(one, site)]
        advice = " or ".join(f"--load-unit {unit}" for unit in units)
        cause = (
            f"{quoted(trace.name)} in {trace.unit.name} gives {_usual_w(trace):,.2f} W, unlike any home"
            if trace.unit
            else f"{quoted(trace.name)} has no unit, and its size does not tell one"
        )
        error = HistoryError(cause, f"Pass {advice}." if advice else "Check that it is the home's load.")
        reasons.append(str(error).rstrip("."))
    return None


def _divided(trace: Trace) -> SlotSeries:
    return SlotSeries(trace.slots.start_s, trace.slots.values / (trace.unit.factor if trace.unit else 1))


def _usual_w(trace: Trace) -> float:
    size_w = np.abs(trace.slots.values)
    return float(np.quantile(size_w[size_w > 0], 0.75))


def _fits_a_home(trace: Trace, site: Site) -> bool:
    """Return whether a trace's usual watts fit a home. The range is narrow enough to tell W from kW."""
    return _usual_w(trace) / max(top_w(site) / 1e6, 1) >= 2.5 * LEAST_MEAN_W and _usual_w(trace) < top_w(site)


def _loads(traces: list[Trace], sun: Sunshine, reasons: list[str]) -> list[Trace]:
    """Return the column that holds the load, and then any that hold it in other periods."""
    found = []
    for trace in traces:
        if trace.hint not in (Hint.ASKED, Hint.LOAD, Hint.UNKNOWN, Hint.BATTERY, Hint.SHARE):
            continue
        values = trace.slots.values
        values = -values if np.nanmedian(values) < 0 else values
        why = unlike_a_house(smoothed(values, 8) if trace.kinds == ("counter",) else values, sun)
        upright = replace(trace, slots=SlotSeries(trace.slots.start_s, values))
        if trace.hint is Hint.ASKED or (trace.hint is Hint.LOAD and not why):
            found.append((trace, upright))
        elif trace.hint is Hint.LOAD:
            reasons.append(f"{quoted(trace.name)} is not all that the home uses: {why}")
        elif not why and is_confirmed(upright, [other for other in traces if other is not trace], sun):
            found.append((trace, upright))
        elif not why and trace.hint is Hint.UNKNOWN and np.nanstd(values) > np.nanmean(values) / 10:
            reasons.append(f"nothing confirms that {quoted(trace.name)} is the load (--load-column names it)")
    if not found:
        return []
    traces[:] = [dict(found).get(trace, trace) for trace in traces]
    best_hint = min(upright.hint.value for _, upright in found)
    loads = [upright for _, upright in found if upright.hint.value == best_hint]
    # A smaller one is a single circuit. Of those that agree, power is finer than a counter.
    chosen: list[Trace] = []
    for trace in sorted(loads, key=lambda t: (_is_exceeded(t, loads), t.kinds == ("counter",), -_known(t))):
        shared = ~np.isnan(trace.slots.values + _filled(chosen)) if chosen else np.zeros(1, dtype=bool)
        if shared.sum() <= _known(trace) / 10:
            chosen.append(trace)
    return chosen


def _known(trace: Trace) -> int:
    return int(np.sum(~np.isnan(trace.slots.values)))


def _is_exceeded(trace: Trace, others: list[Trace]) -> bool:
    own_w = trace.slots.values
    for other_w in (other.slots.values for other in others):
        both = ~np.isnan(own_w + other_w)
        if other_w[both].sum() > 1.1 * own_w[both].sum():
            return True
    return False


def _filled(loads: list[Trace]) -> Floats:
    load_w = loads[0].slots.values
    for other in loads[1:]:
        load_w = np.where(np.isnan(load_w), other.slots.values, load_w)
    return load_w


def _derived(flows: list[Trace], sun: Sunshine, options: ReadOptions, reasons: list[str]) -> Balance | None:
    if not np.any(sun.pv_w > 0):
        return None
    try:
        balance = derived_balance(flows, sun)
    except OpenBalanceError as error:
        reasons[:0] = filter(None, [str(error)])
        return None
    if not options.derive_load or (options.add_files and balance.flow_w(Hint.BATTERY) is not None):
        reasons[:] = ["working it out needs the production and the batteries of the whole site"]
        return None
    return balance


def _sound(load_w: Floats, site: Site, options: ReadOptions) -> tuple[Floats, list[str]]:
    """Return the load with its faults as gaps, and lines that count them."""
    faults = load_faults(SlotSeries(0, load_w), site.capacity_w)
    faults = [fault for fault in faults if not options.keep_suspect or fault.kind == "negative"]
    notes = [f"  {fault.what} turned into gaps: {fault.marked.sum():,} slots" for fault in faults]
    return np.maximum(without_faults(load_w, faults), 0), notes


def _history(start_s: int, load_w: Floats, balance: Balance | None, traces: list[Trace]) -> HomeHistory:
    def series(values: Floats | None) -> SlotSeries:
        return SlotSeries.empty() if values is None else SlotSeries(start_s, values).trimmed()

    def only(hint: Hint) -> Floats | None:
        found = [
            trace.slots.values for trace in traces if trace.hint is hint and np.nanmax(trace.slots.values) > 0
        ]
        return found[0] if found else None

    level = only(Hint.LEVEL)
    if level is not None:
        level = level * 100 if np.nanmax(level) <= 1 else level
        level = np.where((level >= 0) & (level <= 100), level, np.nan)
    # Unnamed terms and flows between grid and battery leave the load right, but not its split.
    is_split = balance is not None and only(Hint.TRANSFER) is None
    is_split = is_split and all(
        trace.hint is not Hint.UNKNOWN for _, trace in (balance.terms if balance else ())
    )
    return replace(
        HomeHistory.of(series(load_w)),
        grid_w=series(balance.flow_w(Hint.GRID) if balance and is_split else None),
        battery_w=series(balance.flow_w(Hint.BATTERY) if balance and is_split else None),
        battery_pct=series(level),
        car_w=series(only(Hint.CAR)),
    )


def _totals(load_w: Floats) -> str:
    values = SlotSeries(0, load_w).trimmed().values
    gaps = int(np.isnan(values).sum())
    daily_kwh = np.nanmean(values) * SLOTS_PER_DAY * KWH_PER_SLOT_W
    return (
        f"  {len(values) - gaps:,} slots with a value and {gaps:,} gaps; {daily_kwh:,.2f} kWh a day, "
        f"peak {np.nanmax(values):,.0f} W."
    )
