"""An appliance's run, and what it would cost beside the house's own load and the battery."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from edge.config.outputs import Appliance
from edge.planning.battery import Battery, Scenarios, at_the_meter, in_total, simulate
from edge.series import Floats
from edge.times import DAY_S, SLOT_S

SUN_WEIGHT = 0.02
"""Among runs that cost alike, direct sun wins: it counts as this share of the mean price. Chosen."""
BRIGHTNESS_WEIGHT = 0.002
"""Among runs that the sun covers alike, the one with the most to spare wins, by this share. Chosen."""
MOST_PATHS = 30
"""A run's effect on the battery is simulated on at most this many likely days, to save time. Chosen."""


@dataclass(frozen=True)
class Run:
    """One run of an appliance."""

    slots_s: tuple[int, ...]
    """The starts of the slots that it takes, in order. They are consecutive unless it can pause."""
    end_s: int
    """The last slot may be used only in part."""
    window_s: tuple[int, int]
    """The span within which its slots may still be moved."""
    is_repeat: bool = False
    """It is a further start for an owner who missed the first. Other appliances do not make way for it."""
    solar_share: float = 0.0
    """The expected share of its energy that is spare sun, from 0 to 1."""
    cost: float = 0.0
    """What it is expected to add to the bill."""

    @property
    def start_s(self) -> int:
        return self.slots_s[0]

    @property
    def spans_s(self) -> list[tuple[int, int]]:
        """The unbroken times in which the appliance is on."""
        starts_s = [start_s for start_s in self.slots_s if start_s - SLOT_S not in self.slots_s]
        ends_s = [start_s + SLOT_S for start_s in self.slots_s if start_s + SLOT_S not in self.slots_s]
        return list(zip(starts_s, [*ends_s[:-1], self.end_s], strict=True))


def slot_count(appliance: Appliance) -> int:
    """Return how many slots a run touches."""
    return math.ceil(appliance.duration_minutes * 60 / SLOT_S)


def last_slot_s(appliance: Appliance) -> int:
    """Return how many seconds of its last slot a run uses."""
    return max(round(appliance.duration_minutes * 60) - (slot_count(appliance) - 1) * SLOT_S, 1)


class Costs(NamedTuple):
    """How each of several alternative runs would do."""

    cost: Floats
    solar_share: Floats
    score: Floats
    """The cost of a kWh, less the small rewards that break ties. The lowest is best."""


@dataclass(frozen=True, eq=False)
class House:
    """The house as appliances find it: its likely days, and a battery that follows its targets."""

    scenarios: Scenarios
    battery: Battery
    stored_wh: float
    target_wh: Floats

    @property
    def mean_price(self) -> float:
        """The size of a usual price, against which small differences are judged."""
        return float(np.abs(self.scenarios.prices.buy).mean()) or 1.0

    def power_w(self, appliance: Appliance, slots_s: Sequence[int]) -> Floats:
        """Return an appliance's mean power in each slot, if it takes these. Past ones are left out."""
        power_w, first_s, count = (
            np.zeros(self.scenarios.slots),
            self.scenarios.start_s,
            slot_count(appliance),
        )
        for number, start_s in enumerate(sorted(slots_s), 1):
            if 0 <= (slot := (start_s - first_s) // SLOT_S) < len(power_w):
                power_w[slot] = appliance.power_w * (
                    last_slot_s(appliance) / SLOT_S if number == count else 1
                )
        return power_w

    def costs(self, others_w: Floats, alternatives_w: Iterable[Floats]) -> Costs:
        """Return what each alternative adds to a house that already runs `others_w`.

        Energy from the battery is not free: it is missed later, unless the sun would have replaced it.
        Likewise, sun that the battery would have stored does not count towards the solar share.
        """
        scenarios, runs_w = self.scenarios, np.array(list(alternatives_w))
        # One entry for each slot that each alternative takes.
        alternative, slot = np.nonzero(runs_w)
        hours = scenarios.hours[slot]
        run_wh, need_wh = runs_w[alternative, slot] * hours, (scenarios.need_w + others_w)[:, slot] * hours

        def summed(by_entry: Floats) -> Floats:
            return np.bincount(alternative, np.atleast_2d(by_entry).mean(axis=0), len(runs_w)).astype(float)

        energy_wh, sun_wh = np.maximum(summed(run_wh), 1e-9), np.maximum(-need_wh, 0)
        direct = summed(np.minimum(sun_wh, run_wh)) / energy_wh
        brightness = summed(run_wh * sun_wh / hours) / energy_wh / max(-scenarios.need_w.min(), 1.0)
        if self.battery.capacity_wh:
            cost, spare_wh = self._added_with_battery(others_w, runs_w)
            share = np.minimum(direct, -spare_wh / energy_wh)
        else:  # Slots are independent, so only the run's own matter.
            terms = scenarios.export_limit_w * hours, scenarios.prices.buy[slot], scenarios.prices.sell[slot]
            cost = summed(at_the_meter(need_wh + run_wh, *terms)[3] - at_the_meter(need_wh, *terms)[3])
            share = direct
        rewards = self.mean_price * (SUN_WEIGHT * direct + BRIGHTNESS_WEIGHT * brightness)
        return Costs(cost, np.abs(np.clip(share, 0, 1)), (1000 * cost / energy_wh - rewards).round(9))

    def _added_with_battery(self, others_w: Floats, runs_w: Floats) -> tuple[Floats, Floats]:
        """Return what each run adds to the bill, and to the solar energy that is exported or lost.

        The battery is followed until a day after the last run.
        """
        extra_w = np.vstack([others_w, others_w + runs_w])
        last_s = self.scenarios.start_s + SLOT_S * int(np.flatnonzero(runs_w.any(axis=0)).max(initial=0))
        span = self.scenarios.between(self.scenarios.start_s, last_s + DAY_S)
        span = replace(span, need_w=span.need_w[:: math.ceil(len(span.need_w) / MOST_PATHS)])
        total = in_total(simulate(self.battery, span, self.stored_wh, self.target_wh, extra_w))
        left_price = max(float(self.scenarios.prices.buy.min()), 0) * self.battery.one_way
        bill = (total.cost - total.stored_wh * left_price / 1000).mean(axis=1)
        spare_wh = (total.export_wh + total.lost_wh).mean(axis=1)
        return bill[1:] - bill[0], spare_wh[1:] - spare_wh[0]
