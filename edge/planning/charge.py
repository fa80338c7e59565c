"""The battery's present charge: the reading if it can be believed, and otherwise a simulated one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.home import HomeHistory
from edge.planning.battery import Battery, Scenarios
from edge.planning.battery_outlook import follow
from edge.planning.target import Target
from edge.planning.tariff import CheapHours, Prices
from edge.series import History
from edge.times import DAY_S, SLOT_S, slot_start

PAST_S = 2 * DAY_S
"""How far back a simulation starts. Most batteries are full or empty within that, which erases the start."""
FROZEN_SLOTS = 8
FROZEN_MISS_PCT = 25
"""A reading is frozen if it has not changed in 8 slots, in which it should have moved 25 points. Chosen."""
IDLE_W = 50
"""Below this power a battery counts as idle."""


class Charge(NamedTuple):
    """The charge that a plan starts from."""

    pct: float
    is_assumed: bool = False
    read_s: int | None = None
    """For an assumed charge, the end of the last stored reading that it goes on from, if there is one."""


def present_charge(
    battery: Battery,
    reading_pct: float | None,
    history: History,
    home: HomeHistory,
    now_s: float,
    targets: Sequence[Target],
) -> Charge:
    """Return the reading or, if there is none or it is frozen, what the measured sun and load would leave.

    `targets` are those that the battery is taken to have followed in the last days' cheap hours.
    """
    end_s = slot_start(now_s)
    span = end_s - PAST_S, end_s
    need_w = np.nan_to_num(home.load_w.between(*span).values - history.between(*span).values)
    past = Scenarios(span[0], need_w[None], Prices.of_energy(*span))

    def simulated_pct(start_pct: float, since_s: int, held: Sequence[Target]) -> float:
        if since_s >= end_s:
            return start_pct
        stored_wh = follow(battery, past.between(since_s, end_s), start_pct, held).stored_wh
        return 100 * float(stored_wh[0, -1]) / battery.capacity_wh

    stored_pct = home.battery_pct.between(*span).values
    known = np.flatnonzero((stored_pct >= 0) & (stored_pct <= 100))
    is_read = reading_pct is not None and 0 <= reading_pct <= 100
    if not len(known):
        if reading_pct is not None and is_read:
            return Charge(reading_pct)
        return Charge(simulated_pct((100 + battery.reserve_pct) / 2, span[0], targets), True)
    last_pct, last = float(stored_pct[known[-1]]), int(known[-1])
    changed = known[np.abs(stored_pct[known] - last_pct) > 1e-3]
    first = int(known[known > changed[-1]][0] if len(changed) else known[0])
    power_w = home.battery_w.between(*span).values[first : last + 1]
    if last - first >= FROZEN_SLOTS and not (np.abs(power_w) < IDLE_W).mean() > 0.5:
        # Whatever the owner's own schedule is, it may hold the charge in the cheap hours.
        holding = [target._replace(pct=last_pct) for target in targets]
        since_s = span[0] + (first + 1) * SLOT_S
        moved_pct = simulated_pct(last_pct, since_s, holding)
        is_same = reading_pct is None or abs(reading_pct - last_pct) <= 1e-3
        if is_same and abs(moved_pct - last_pct) > FROZEN_MISS_PCT:
            return Charge(moved_pct, True, since_s)
    if reading_pct is not None and is_read:
        return Charge(reading_pct)
    since_s = span[0] + (last + 1) * SLOT_S
    return Charge(simulated_pct(last_pct, since_s, targets), True, since_s)


def past_targets(cheap: Sequence[CheapHours], pct: float, now_s: float) -> list[Target]:
    """Return a target of `pct` for each of the cheap hours that have begun."""
    return [Target(hours, pct, hours.end_s) for hours in cheap if hours.start_s < now_s]
