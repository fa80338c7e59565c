"""Simulate a home battery over many possible days at once.

The battery behaves as hybrid inverters do by default. It stores the sun's surplus and covers the house's
shortfall, within its limits. While it has a target it does not discharge below it, and charges up to it
from the grid. It never discharges into the grid.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from edge.planning.tariff import Prices
from edge.series import Floats
from edge.times import HOUR_S, SLOT_S


@dataclass(frozen=True)
class Battery:
    """A battery's size and limits. Energy is what it holds; power is what the house sees."""

    capacity_wh: float
    reserve_pct: float = 0.0
    round_trip: float = 1.0
    """The share of the energy put in that comes back out, from 0 to 1."""
    max_charge_w: float = math.inf
    max_discharge_w: float = math.inf
    learnt: tuple[str, ...] = ()
    """The keys of `[battery]` whose values were learnt from its history."""

    @property
    def one_way(self) -> float:
        """The efficiency of charging, and likewise of discharging."""
        return math.sqrt(self.round_trip)

    @property
    def reserve_wh(self) -> float:
        return self.wh(self.reserve_pct)

    def wh(self, charge_pct: float) -> float:
        """Return the energy that it holds at this charge."""
        return self.capacity_wh * charge_pct / 100


NO_BATTERY = Battery(0.0)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Possible courses of the house's net demand from `now_s` on, with the prices that apply to all."""

    now_s: float
    """The first slot counts only from this time."""
    need_w: Floats
    """Load less solar power, shaped (paths, slots)."""
    prices: Prices
    """For the same slots."""
    export_limit_w: float = math.inf

    @property
    def start_s(self) -> int:
        return self.prices.start_s

    @property
    def slots(self) -> int:
        return int(self.need_w.shape[1])

    @property
    def end_s(self) -> int:
        return self.start_s + self.slots * SLOT_S

    @property
    def hours(self) -> Floats:
        """How long each slot lasts."""
        ends_s = self.start_s + SLOT_S * np.arange(1, self.slots + 1)
        return np.asarray(np.minimum(ends_s - self.now_s, SLOT_S) / HOUR_S)

    def part(self, start_s: int, end_s: int) -> slice:
        """Return the positions of the slots of a span that lie within these scenarios."""
        first, last = (min(max(self.prices.index(time_s), 0), self.slots) for time_s in (start_s, end_s))
        return slice(first, last)

    def between(self, start_s: int, end_s: int) -> "Scenarios":
        """Return the scenarios cut to a span."""
        part = self.part(start_s, end_s)
        start_s, end_s = self.start_s + part.start * SLOT_S, self.start_s + part.stop * SLOT_S
        prices = self.prices.between(start_s, end_s)
        return replace(self, now_s=max(self.now_s, start_s), need_w=self.need_w[:, part], prices=prices)


class Step(NamedTuple):
    """The outcome of one slot, or of several together. Paths are the last axis."""

    stored_wh: Floats
    """At the end."""
    import_wh: Floats
    export_wh: Floats
    lost_wh: Floats
    """Solar energy that the export limit cut off."""
    cost: Floats


def simulate(
    battery: Battery,
    scenarios: Scenarios,
    stored_wh: Floats | float,
    target_wh: Floats,
    extra_w: Floats | None = None,
) -> Iterator[Step]:
    """Yield the outcome of each slot, starting from a charge of `stored_wh`.

    `target_wh` is the level to hold in each slot, or 0, and `extra_w` is a further load. Both have slots as
    their last axis. Give either a first axis to try several alternatives at once.
    """
    one_way, prices = battery.one_way, scenarios.prices
    has_limits = min(battery.max_charge_w, battery.max_discharge_w) < math.inf
    for slot, hours in enumerate(scenarios.hours.tolist()):
        need_w = scenarios.need_w[:, slot]
        need_wh = (need_w if extra_w is None else need_w + extra_w[..., slot, None]) * hours
        wanted_wh = stored_wh - np.maximum(need_wh / one_way, need_wh * one_way)
        # A battery that is below its reserve stays there: only the sun or a target lifts it.
        floor_wh = np.maximum(target_wh[..., slot, None], np.minimum(stored_wh, battery.reserve_wh))
        change_wh = np.minimum(np.maximum(wanted_wh, floor_wh), battery.capacity_wh) - stored_wh
        if has_limits:
            change_wh = np.maximum(change_wh, -battery.max_discharge_w * hours / one_way)
            change_wh = np.minimum(change_wh, battery.max_charge_w * hours * one_way)
        stored_wh = stored_wh + change_wh
        grid_wh = need_wh + np.maximum(change_wh / one_way, change_wh * one_way)
        limit_wh = scenarios.export_limit_w * hours
        yield Step(
            np.asarray(stored_wh), *at_the_meter(grid_wh, limit_wh, prices.buy[slot], prices.sell[slot])
        )


def at_the_meter(
    grid_wh: Floats, limit_wh: Floats | float, buy: Floats | float, sell: Floats | float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return import, export, lost energy and cost, as in `Step`, for a net demand on the grid."""
    import_wh = np.maximum(grid_wh, 0)
    spare_wh = import_wh - grid_wh
    export_wh = np.minimum(spare_wh, limit_wh)
    return import_wh, export_wh, spare_wh - export_wh, import_wh * (buy / 1000) - export_wh * (sell / 1000)


def in_total(steps: Iterator[Step]) -> Step:
    """Return the last charge, and the sums of the rest. There must be at least one step."""
    total = next(steps)
    for step in steps:
        total = Step(step.stored_wh, *(a + b for a, b in zip(total[1:], step[1:], strict=True)))
    return total


def by_slot(steps: Iterator[Step]) -> Step:
    """Return every slot's outcome, shaped (paths, slots)."""
    return Step(*(np.stack(column, axis=-1) for column in zip(*steps, strict=True)))
