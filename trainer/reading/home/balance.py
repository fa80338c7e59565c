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
_CONFIRMS = 0.05
"""A column is the shortfall or the surplus of a load if it differs by less than this share. Chosen."""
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
    """Return the balance that gives the load where no column holds it. Raises OpenBalanceError.

    Columns with no telling name are taken in only if the named ones do not suffice.
    """
    named = _named_terms(traces, sun)
    try:
        return _derived(named, traces, sun)
    except OpenBalanceError:
        unnamed = _independent(_unnamed_terms(traces, sun), named)
        if not unnamed:
            raise
    return _derived([*named, *unnamed][:_MOST_TERMS], traces, sun)


def _derived(terms: list[Trace], traces: list[Trace], sun: Sunshine) -> Balance:
    battery = [term for term in terms if term.hint is Hint.BATTERY]
    grid = [term for term in terms if term not in battery]
    has_unnamed = any(term.hint is Hint.UNKNOWN for term in terms)
    if not grid:
        raise OpenBalanceError("no column shows the exchange with the grid" if terms else "")
    if not _shows_export(grid, terms, traces, sun):
        names = listed(term.name for term in grid)
        raise OpenBalanceError(f"the exchange with the grid is shown in one direction only ({names})")
    pv_w = sun.pv_w
    if len(battery) < 2 and not any(direction(term.slots.values, sun) is Direction.BOTH for term in battery):
        output = next((t for t in traces if t.hint is Hint.OUTPUT and _is_after_battery(t, sun)), None)
        if output:
            terms, pv_w = [output, *grid], np.zeros_like(pv_w)
        elif battery or (not has_unnamed and any(map(_is_cycling, traces))) or _hides_a_battery(terms, sun):
            raise OpenBalanceError(
                "there seems to be a battery, but no columns show its charge and discharge"
            )
    ways = [direction(term.slots.values, sun) for term in terms]
    best = min((one for one in _signings(terms, pv_w) if _keeps_directions(one, ways)), key=_implausibility)
    load_w = smoothed(best.load_w)
    why = unlike_a_house(load_w, sun, most_idle=0.02)
    if not why and has_unnamed and correlation(load_w, sun.pv_w) > _MOST_SUNNY:
        why = "it follows the sun"
    if why:
        raise OpenBalanceError(f"{best} is no home's load: {why}, as if a battery or a roof were missing")
    return best


def closed_balance(load: Trace, traces: list[Trace], sun: Sunshine) -> Balance | None:
    """Return the columns that add up to a known load, if some do."""
    traces, load_w = [trace for trace in traces if trace is not load], load.slots.values
    named = _named_terms(traces, sun)
    for terms in (named, [*named, *_independent(_unnamed_terms(traces, sun), named)][:_MOST_TERMS]):
        best = min(_signings(terms, sun.pv_w), key=lambda balance: _left_over(balance.load_w, load_w))
        if terms and _left_over(best.load_w, load_w) < _CLOSES:
            return best
    return None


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
        is_distinct = min(_left_over(sun.pv_w, flow_w), _left_over(load_w, flow_w)) > 2 * _CONFIRMS
        if is_distinct and any(_left_over(w, flow_w) < _CONFIRMS for w in others):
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


def _keeps_directions(balance: Balance, ways: list[Direction]) -> bool:
    """Return whether imports add to the load and exports take from it. A battery may charge at any time."""
    return all(
        (sign * np.nansum(trace.slots.values) > 0) == (way is Direction.IN)
        for (sign, trace), way in zip(balance.terms, ways, strict=True)
        if way is not Direction.BOTH and trace.hint not in (Hint.BATTERY, Hint.OUTPUT)
    )


def _implausibility(balance: Balance) -> float:
    """Return how much a balance's load swings, with a heavy weight on negative watts."""
    load_w = balance.load_w[~np.isnan(balance.load_w)]
    return float(load_w.std() + 10 * np.maximum(-load_w, 0).mean()) if len(load_w) else np.inf


def _moving(traces: list[Trace], hint: Hint, sun: Sunshine) -> dict[Trace, Direction]:
    """Return the directions of the traces with this hint that are not all zero, the finest first."""
    ways = {trace: direction(trace.slots.values, sun) for trace in traces if trace.hint is hint}
    order = sorted(ways, key=lambda trace: (trace.kinds == ("counter",), ways[trace] is not Direction.BOTH))
    return {trace: ways[trace] for trace in order if ways[trace] is not Direction.IDLE}


def _named_terms(traces: list[Trace], sun: Sunshine) -> list[Trace]:
    """Return the columns that are named after the grid or the battery, each flow once."""
    named = (_independent(list(_moving(traces, hint, sun)), []) for hint in (Hint.GRID, Hint.BATTERY))
    return [term for terms in named for term in terms][:_MOST_TERMS]


def _unnamed_terms(traces: list[Trace], sun: Sunshine) -> list[Trace]:
    """Return the other columns that behave like grid or battery, which make up the difference to the load."""
    ways = _moving(traces, Hint.UNKNOWN, sun) | _moving(traces, Hint.GRID, sun)
    signed = [
        t for t in ways if ways[t] is Direction.BOTH and abs(correlation(t.slots.values, sun.pv_w)) > 0.15
    ]
    inflows = _independent([t for t in ways if ways[t] is Direction.IN and _is_inflow(t, sun)], signed)
    inflow_w = np.sum([np.abs(trace.slots.values) for trace in inflows], axis=0)
    outflows = [t for t in ways if inflows and ways[t] is Direction.OUT and _is_outflow(t, inflow_w, sun)]
    outflows = _independent(sorted(outflows, key=lambda t: -np.nansum(np.abs(t.slots.values))), signed)
    # Grid and battery each have two directions. One left over is an appliance, and nothing says which.
    paired = [*inflows, *outflows] if len(inflows) == len(outflows) <= 2 - len(signed) else []
    return [trace for trace in (*signed, *paired) if trace.hint is Hint.UNKNOWN]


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


def _is_inflow(trace: Trace, sun: Sunshine) -> bool:
    """Return whether a column runs for much of the time, but not when the roof gives most."""
    flow_w = np.abs(trace.slots.values)
    bright, known_w = sun.brightest(~np.isnan(flow_w)), flow_w[~np.isnan(flow_w)]
    return bool(
        bright.any() and np.median(flow_w[bright]) < known_w.mean() / 10 and np.mean(known_w > 0) > 0.15
    )


def _is_outflow(trace: Trace, inflow_w: Floats, sun: Sunshine) -> bool:
    """Return whether a column is within the roof's output, and rests while the house needs more than that."""
    flow_w = np.abs(trace.slots.values)
    short = (sun.pv_w > 0) & (inflow_w > sun.pv_w / 2) & ~np.isnan(flow_w)
    within_pv = np.nansum(np.maximum(smoothed(flow_w - sun.pv_w), 0)) < np.nansum(flow_w) / 10
    return bool(within_pv and short.any() and np.median(flow_w[short] / sun.pv_w[short]) < 0.2)


def _shows_export(grid: list[Trace], terms: list[Trace], traces: list[Trace], sun: Sunshine) -> bool:
    """Return whether the grid's columns show what is drawn and all that is exported.

    The house hardly ever uses just what the roof gives. So while the roof produces and no flow shows, power
    goes somewhere unseen. Only a column that is named after the grid can say that the roof was held back.
    """
    ways = {term: direction(term.slots.values, sun) for term in grid}
    if set(ways.values()) == {Direction.OUT} and len(terms) == len(grid):
        return False
    if any(term.hint is Hint.GRID and way is not Direction.IN for term, way in ways.items()):
        return True
    if any(t.hint is Hint.GRID and direction(t.slots.values, sun) is Direction.IDLE for t in traces):
        return True
    flowing_w = np.sum([np.abs(term.slots.values) for term in terms], axis=0)
    producing = (sun.pv_w > np.nanmax(sun.pv_w) / 10) & ~np.isnan(flowing_w)
    return bool(producing.any() and np.mean(flowing_w[producing] < sun.pv_w[producing] / 500) < 0.02)


def _hides_a_battery(terms: list[Trace], sun: Sunshine) -> bool:
    """Return whether all flows often rest, as the grid does while a battery makes up the difference.

    A roof that is held back makes the grid rest too, but only in sunshine, and it never exports freely.
    """
    flowing_w = np.sum([np.abs(term.slots.values) for term in terms], axis=0)
    if any(term.kinds == ("counter",) for term in terms):
        flowing_w = smoothed(flowing_w, 3)
    known = ~np.isnan(flowing_w + sun.pv_w)
    if not np.any(known & sun.dark):
        return False
    night_w = flowing_w[known & sun.dark].mean()
    resting = flowing_w < night_w / 30 + sun.pv_w / 100
    if np.sum(resting & (sun.pv_w < night_w / 4)) > max(known.sum() / 100, 1):
        return True
    bright = known & (sun.pv_w > np.nanmax(sun.pv_w) / 5)
    exports = bright & (sun.pv_w > 2 * night_w) & (flowing_w > sun.pv_w / 3)
    return bool(min(np.sum(resting & bright), 2 * exports.sum()) > bright.sum() / 7)


def _is_after_battery(output: Trace, sun: Sunshine) -> bool:
    """Return whether an inverter's output has the energy of the production, but at other times."""
    both = ~np.isnan(output.slots.values + sun.pv_w)
    output_w, pv_w = output.slots.values[both], sun.pv_w[both]
    if not 0.6 * pv_w.sum() < output_w.sum() < 1.5 * pv_w.sum():
        return False
    return bool(np.abs(smoothed(output_w - pv_w)).sum() > 0.02 * pv_w.sum())


def _is_cycling(trace: Trace) -> bool:
    """Return whether a column is the state of charge of a battery that is in use."""
    level = trace.slots.values[~np.isnan(trace.slots.values)]
    return trace.hint is Hint.LEVEL and len(level) > 0 and bool(np.ptp(level) > level.max() / 20)
