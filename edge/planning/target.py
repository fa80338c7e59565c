"""The charge target: the level to hold at the end of the cheap hours that costs least on average."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.planning.battery import Battery, Scenarios, in_total, simulate
from edge.planning.tariff import CheapHours
from edge.series import Floats
from edge.times import DAY_S, HOUR_S

STEP_PCT = 5
"""Targets are multiples of this, or the reserve. Finer ones would rewrite an inverter's setting for noise."""
LONGEST_LOOK_S = 3 * DAY_S // 2
"""A target is judged until the next cheap hours, but on at most this many seconds after its own. Chosen."""
SHORTEST_LOOK_S = 15 * HOUR_S
"""If the likely days end sooner than this after the cheap hours, there is too little to judge by. Chosen."""


class Target(NamedTuple):
    """The level to hold in some cheap hours."""

    hours: CheapHours
    pct: float
    until_s: int
    """The end of the time that the charge is meant for: usually the start of the next cheap hours."""


def targets(battery: Battery, scenarios: Scenarios, cheap: Sequence[CheapHours]) -> Iterator[Target]:
    """Yield a target for the present or next cheap hours, and for later ones that the scenarios reach."""
    for hours, following in zip(cheap, [*cheap[1:], None], strict=False):
        if hours.end_s <= scenarios.now_s:
            continue
        until_s = min(following.start_s if following else hours.end_s + DAY_S, hours.end_s + LONGEST_LOOK_S)
        if scenarios.end_s < min(until_s, hours.end_s + SHORTEST_LOOK_S):
            return
        later = scenarios.prices.buy[scenarios.part(*following)] if following else ()
        span = scenarios.between(hours.start_s, until_s)
        next_price = float(np.mean(later)) if len(later) else None
        yield Target(hours, _best_pct(battery, span, hours, next_price), until_s)


def _best_pct(battery: Battery, span: Scenarios, hours: CheapHours, next_price: float | None) -> float:
    """Return the lowest of the levels that cost least, from the cheap hours to the end of the span.

    Each level is paid for as if it were charged from empty. So the result does not depend on the present
    charge, and a missing or wrong reading cannot spoil it.
    """
    levels_pct = np.unique(np.maximum(np.arange(0, 101, STEP_PCT), battery.reserve_pct))
    levels_wh = battery.capacity_wh * levels_pct[:, None] / 100
    cheap, buy = span.part(*hours), span.prices.buy.copy()
    buy[cheap] = price = float(np.average(buy[cheap], weights=span.hours[cheap]))
    target_wh = np.zeros((len(levels_wh), span.slots))
    target_wh[:, cheap] = levels_wh
    total = in_total(
        simulate(battery, replace(span, prices=replace(span.prices, buy=buy)), levels_wh, target_wh)
    )
    # What is left over saves buying as much in the next cheap hours.
    left_price = max(price if next_price is None else next_price, 0) * battery.one_way
    cost = total.cost + (levels_wh * price / battery.one_way - total.stored_wh * left_price) / 1000
    return float(levels_pct[np.argmin(cost.mean(axis=1).round(9))])


def levels_by_slot(battery: Battery, scenarios: Scenarios, wanted: Sequence[Target]) -> Floats:
    """Return the energy to hold in each slot: a target within its cheap hours, and 0 elsewhere."""
    target_wh = np.zeros(scenarios.slots)
    for target in wanted:
        target_wh[scenarios.part(*target.hours)] = battery.wh(target.pct)
    return target_wh
