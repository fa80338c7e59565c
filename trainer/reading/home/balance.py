"""The balance of a home's power: load = production + grid + battery.

Makers disagree on signs, and write a flow as one signed column or as one for each direction. Every
combination of signs is tried. A wrong sign makes the load negative or makes it swing with the sun.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from edge.series import Floats
from trainer.reading.errors import listed, quoted
from trainer.reading.home.behaviour import (
    FEWEST_SLOTS,
    Direction,
    Sunshine,
    correlation,
    direction,
    smoothed,
    unlike_a_house,
)
from trainer.reading.home.traces import Hint, Trace

_MOST_TERMS = 7
"""The most columns in one balance, which bounds the combinations of signs. Chosen."""
_RESTATED = 0.2
"""A column adds nothing if the others explain all but this share of it. It allows for coarse counters."""
_CLOSES = 0.15
"""A balance closes if what is left over is below this share of the load. Chosen to allow for losses."""
_MOST_SUNNY = 0.6
"""A load that correlates more with production than this probably holds an export. Chosen."""


@dataclass(frozen=True, eq=False)
class Balance:
    """Columns with the signs that make them add up to the load, together with the production."""

    terms: list[tuple[int, Trace]]
    pv_w: Floats
    """Zero where an inverter's output among the terms stands for production and battery."""

    @property
    def load_w(self) -> Floats:
        return np.asarray(self.pv_w + sum(sign * trace.slots.values for sign, trace in self.terms))

    def flow_w(self, hint: Hint) -> Floats | None:
        """Return the watts into the house from the grid or from the battery, if named columns give them."""
        parts = [sign * trace.slots.values for sign, trace in self.terms if trace.hint is hint]
        return np.sum(parts, axis=0) if parts else None

    def __str__(self) -> str:
        text = "".join(f" {'+' if sign > 0 else '-'} {quoted(trace.name)}" for sign, trace in self.terms)
        return f"production{text}" if np.any(self.pv_w) else text.removeprefix(" + ")


class OpenBalanceError(Exception):
    """The columns do not add up to a load. The argument says why."""


def derived_balance(traces: list[Trace], sun: Sunshine) -> Balance:
    """Return the balance that gives the load where no column holds it. Raises OpenBalanceError."""
    terms = _terms(traces, sun)
    names = listed(term.name for term in terms)
    if all(term.hint is Hint.BATTERY for term in terms):
        raise OpenBalanceError("no column shows the exchange with the grid" if terms else "")
    pv_w = sun.pv_w
    unnamed = [term for term in terms if term.hint is Hint.UNKNOWN]
    battery = [term for term in terms if term.hint is Hint.BATTERY]
    if not _runs_both_ways([term for term in terms if term.hint is not Hint.BATTERY], traces, Hint.GRID, sun):
        raise OpenBalanceError(f"the exchange with the grid is shown in one direction only ({names})")
    if not _runs_both_ways(battery, traces, Hint.BATTERY, sun):
        output = next((t for t in traces if t.hint is Hint.OUTPUT and _holds_battery(t, sun)), None)
        if output:
            terms, pv_w = [output, *(term for term in terms if term not in battery)], np.zeros_like(pv_w)
        elif battery or (len(unnamed) < 2 and any(map(_is_cycling, traces))):
            raise OpenBalanceError(
                "there is a battery, but no columns show both its charge and its discharge"
            )
    best = min(_signings(terms, pv_w), key=_implausibility)
    load_w = smoothed(best.load_w)
    why = unlike_a_house(load_w, sun, most_idle=0.02)
    if not why and unnamed and correlation(load_w, sun.pv_w) > _MOST_SUNNY:
        why = "it follows the sun"
    if why:
        raise OpenBalanceError(
            f"{best} is not a home's load, since {why}; perhaps a battery or a roof is missing"
        )
    return best


def closed_balance(load: Trace, traces: list[Trace], sun: Sunshine) -> Balance | None:
    """Return the columns that add up to a known load, if some do."""
    terms = _terms([trace for trace in traces if trace is not load], sun)
    load_w = load.slots.values
    best = min(_signings(terms, sun.pv_w), key=lambda balance: _left_over(balance.load_w, load_w))
    return best if terms and _left_over(best.load_w, load_w) < _CLOSES else None


def is_confirmed(load: Trace, traces: list[Trace], sun: Sunshine) -> bool:
    """Return whether the other columns show that a column with no telling name is the load.

    They do if they close its balance, or if one of them is what the roof leaves to buy or to sell.
    """
    load_w = load.slots.values
    if correlation(load_w, sun.pv_w) > _MOST_SUNNY:
        return False
    short_w = load_w - sun.pv_w
    for flow_w in (np.maximum(short_w, 0), np.maximum(-short_w, 0)):
        others = (np.abs(trace.slots.values) for trace in traces if trace is not load)
        if np.nansum(sun.pv_w) > np.nansum(load_w) / 4 and any(_left_over(w, flow_w) < 0.05 for w in others):
            return True
    balance = closed_balance(load, traces, sun)
    return balance is not None and any(trace.hint is not Hint.BATTERY for _, trace in balance.terms)


def _left_over(found_w: Floats, wanted_w: Floats) -> float:
    """Return the mean difference as a share of `wanted_w`, or 1 if the two hardly overlap."""
    difference_w = np.abs(smoothed(found_w - wanted_w))
    both = ~np.isnan(difference_w)
    whole_w = np.abs(wanted_w[both]).sum()
    return float(difference_w[both].sum() / whole_w) if both.sum() >= FEWEST_SLOTS and whole_w else 1.0


def _signings(terms: list[Trace], pv_w: Floats) -> list[Balance]:
    return [
        Balance(list(zip(signs, terms, strict=True)), pv_w) for signs in product((1, -1), repeat=len(terms))
    ]


def _implausibility(balance: Balance) -> float:
    """Return how much a balance's load swings, with a heavy weight on negative watts."""
    load_w = balance.load_w[~np.isnan(balance.load_w)]
    return float(load_w.std() + 10 * np.maximum(-load_w, 0).mean()) if len(load_w) else np.inf


def _terms(traces: list[Trace], sun: Sunshine) -> list[Trace]:
    """Return the columns of grid and battery, each flow once. Unnamed ones stand in for a missing side."""
    ways = {trace: direction(trace.slots.values, sun) for trace in traces}
    moving = [trace for trace in traces if ways[trace] is not Direction.IDLE]
    # Finer columns first: power before energy, and one for both directions before two.
    moving.sort(key=lambda trace: (trace.kinds == ("counter",), ways[trace] is not Direction.BOTH))
    terms: list[Trace] = []
    for hint in (Hint.GRID, Hint.BATTERY):
        terms += _independent([trace for trace in moving if trace.hint is hint], [])
    grid = [term for term in terms if term.hint is Hint.GRID]
    battery_unseen = len(grid) == len(terms)
    if battery_unseen or not _runs_both_ways(grid, traces, Hint.GRID, sun):
        unnamed = [
            t for t in moving if t.hint is Hint.UNKNOWN and _is_exchange(t, ways[t], moving, ways, sun)
        ]
        terms += _independent(unnamed, terms)
    return terms[:_MOST_TERMS]


def _independent(traces: list[Trace], known: list[Trace]) -> list[Trace]:
    """Return the traces that do not merely restate `known` or each other, as a counter restates a power."""
    kept: list[Trace] = []
    for trace in traces:
        sides = [np.maximum(sign * t.slots.values, 0) for t in (*known, *kept) for sign in (1, -1)]
        sides = [side for side in sides if np.nansum(side) > 0]
        values = trace.slots.values
        if not any(_restates(values, terms) for terms in (*([side] for side in sides), sides) if terms):
            kept.append(trace)
    return kept


def _restates(values: Floats, sides: list[Floats]) -> bool:
    """Return whether `values` are a sum of some of `sides`, each taken once with either sign."""
    inputs, wanted = np.column_stack([smoothed(side) for side in sides]), smoothed(values)
    rows = ~np.isnan(inputs.sum(axis=1) + wanted)
    if rows.sum() < FEWEST_SLOTS:
        return True
    weights = np.clip(np.round(np.linalg.lstsq(inputs[rows], wanted[rows], rcond=None)[0]), -1, 1)
    return bool(np.abs(inputs[rows] @ weights - wanted[rows]).sum() <= _RESTATED * np.abs(wanted[rows]).sum())


def _is_exchange(
    trace: Trace, way: Direction, others: list[Trace], ways: dict[Trace, Direction], sun: Sunshine
) -> bool:
    """Return whether an unnamed column behaves like grid or battery, which make up a difference."""
    flow_w = np.abs(trace.slots.values)
    if way is Direction.BOTH:
        return abs(correlation(trace.slots.values, sun.pv_w)) > 0.15
    if way is Direction.IN:
        bright, known = sun.brightest(~np.isnan(flow_w)), flow_w[~np.isnan(flow_w)]
        return bool(
            bright.any() and np.median(flow_w[bright]) < known.mean() / 10 and np.mean(known > 0) > 0.15
        )
    # Power leaves the house only while none comes in. The roof's share of the load does not wait for that.
    inflows = [np.abs(other.slots.values) for other in others if ways[other] is Direction.IN]
    inflows = [inflow_w for inflow_w in inflows if unlike_a_house(inflow_w, sun)]
    within_pv = np.nansum(np.maximum(smoothed(flow_w - sun.pv_w), 0)) < np.nansum(flow_w) / 10
    return bool(inflows and within_pv) and not any(_overlap(flow_w, w, sun) for w in inflows)


def _overlap(out_w: Floats, in_w: Floats, sun: Sunshine) -> bool:
    """Return whether `out_w` still flows in most slots in which the roof produces and `in_w` outweighs it."""
    weak = (sun.pv_w > 0) & (in_w > sun.pv_w / 2) & ~np.isnan(out_w)
    return bool(weak.any() and np.median(out_w[weak] / sun.pv_w[weak]) > 0.6)


def _runs_both_ways(terms: list[Trace], traces: list[Trace], hint: Hint, sun: Sunshine) -> bool:
    """Return whether these columns of the grid, or of the battery, show both directions of its flow."""
    ways = [direction(term.slots.values, sun) for term in terms]
    if Direction.BOTH in ways or len(terms) > 1:
        return hint is Hint.BATTERY or Direction.BOTH in ways or len(set(ways)) > 1
    if ways != [Direction.IN] or hint is Hint.BATTERY:
        return False
    # Nothing was exported if a column says so, or if the house drew power all the time.
    stated = any(t.hint is hint and direction(t.slots.values, sun) is Direction.IDLE for t in traces)
    return stated or not unlike_a_house(np.abs(terms[0].slots.values), sun, most_idle=0.01)


def _holds_battery(output: Trace, sun: Sunshine) -> bool:
    """Return whether an inverter's output goes on while its panels give nothing."""
    output_w = output.slots.values
    return bool(np.nansum(output_w[sun.pv_w == 0]) > 0.02 * np.nansum(output_w) > 0)


def _is_cycling(trace: Trace) -> bool:
    """Return whether a column is the state of charge of a battery that is in use."""
    level = trace.slots.values[~np.isnan(trace.slots.values)]
    return trace.hint is Hint.LEVEL and len(level) > 0 and bool(np.ptp(level) > level.max() / 20)
