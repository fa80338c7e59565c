"""Choose when each appliance runs, and keep to the choice.

A run is placed within a window: one local day or, with `finish_by`, the time up to that deadline. Once
offered it stays in its window, however good the next one looks, so that every day has a start. It moves
within the window only for a clear gain, and not shortly before it begins.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from edge.config.outputs import Appliance
from edge.config.schema import clock_minutes
from edge.errors import ConfigError
from edge.planning.battery import NO_BATTERY
from edge.planning.runs import House, Run, last_slot_s, slot_count
from edge.series import Floats
from edge.times import DAY_S, HOUR_S, SLOT_S, local_date, local_time_s

MAX_APPLIANCES = 50
"""The most `[[appliances]]`. Chosen: each adds a sensor, and a search at every slot."""
HOLD_S = 120
"""Seconds for which a start stays after its time, so that a trigger on a slower clock still sees it."""
SETTLED_S = HOUR_S
"""A start that is at most this many seconds away no longer moves. Chosen."""
MOVE_SHARE = 0.25
"""To move, a run must gain this share of what the best start saves over the average one. Chosen."""
LEAST_GAIN = 0.03
"""It must also gain this share of the mean price on each kWh. Chosen."""
GOOD_SHARE = 0.35
"""A start still counts as good if it gives up at most this share of that saving. Chosen."""
PAUSING_ROUNDS = 3
"""A run that can pause takes its slots in this many rounds, each of which sees the ones taken before."""


@dataclass(frozen=True)
class Booking:
    """What has been advised for one appliance."""

    appliance: Appliance
    planned: Run | None = None
    """The run on offer. One that can pause stays here until it has ended."""
    started: Run | None = None
    """The last run whose start has passed."""


class _Choice(NamedTuple):
    """The best slots within a window."""

    slots_s: tuple[int, ...]
    score: float
    saving: float
    """How much lower that score is than the average alternative's."""
    gain: float
    """How much lower it is than that of the run on offer, or 0 if there is none."""


def check_appliances(appliances: Sequence[Appliance]) -> None:
    """Raise ConfigError for too many appliances, or for two that could not be told apart."""
    if len(appliances) > MAX_APPLIANCES:
        raise ConfigError(f"There are {len(appliances)} [[appliances]]", f"List at most {MAX_APPLIANCES}.")
    names = [appliance.name for appliance in appliances]
    if twins := [name for name in names if names.count(name) > 1]:
        raise ConfigError(f"Two [[appliances]] are named {twins[0]!r}", "Rename one of them.")


def place(
    appliances: Sequence[Appliance],
    earlier: Mapping[str, Booking],
    house: House,
    zone: tzinfo,
    *,
    may_move: bool,
) -> dict[str, Booking]:
    """Return each appliance's booking by name, going on from the `earlier` ones.

    The largest chooses first. Runs that are on offer already stay as they are, unless `may_move` is true.
    """
    now_s = house.scenarios.now_s
    bookings = {each.name: _advanced(earlier.get(each.name), each, now_s) for each in appliances}
    order = sorted(appliances, key=lambda each: -each.power_w * each.duration_minutes)
    for appliance in order:
        booking = bookings[appliance.name]
        others_w = _taken_w(house, [other for other in bookings.values() if other is not booking])
        search = _Search(appliance, house, others_w)
        if booking.planned is None:
            offer = search.before_deadline if appliance.finish_by else search.today_or_tomorrow
            bookings[appliance.name] = replace(booking, planned=offer(booking.started, zone))
        elif may_move:
            bookings[appliance.name] = replace(booking, planned=search.improved(booking.planned))
    before: list[Booking] = []
    for appliance in order:  # Each is priced after those before it, so that no sun is counted twice.
        booking = bookings[appliance.name]
        if (run := booking.planned) and run.start_s >= now_s:
            others = [other for other in bookings.values() if other is not booking]
            others_w = _taken_w(house, others if run.is_repeat else before + _only_started(others, before))
            costs = house.costs(others_w, [house.power_w(appliance, run.slots_s)])
            run = replace(run, solar_share=float(costs.solar_share[0]), cost=float(costs.cost[0]))
        bookings[appliance.name] = replace(booking, planned=run)
        before.append(booking)
    return bookings


def _only_started(bookings: Sequence[Booking], left_out: Sequence[Booking]) -> list[Booking]:
    return [replace(booking, planned=None) for booking in bookings if booking not in left_out]


def next_change_s(booking: Booking) -> float:
    """Return when the run on offer gives way to the next one."""
    if booking.planned is None:
        return np.inf
    return booking.planned.end_s if booking.appliance.can_pause else booking.planned.start_s + HOLD_S


def _advanced(booking: Booking | None, appliance: Appliance, now_s: float) -> Booking:
    """Bring a booking up to the present. Other settings, or a clock that was set back, void it."""
    if booking is None or booking.appliance != appliance:
        return Booking(appliance)
    planned, started = booking.planned, booking.started
    if (started and started.start_s > now_s) or (planned and planned.start_s > now_s + 3 * DAY_S):
        return Booking(appliance)
    if next_change_s(booking) > now_s:
        return booking
    # Most owners take the first start, so that one counts as running until it ends.
    is_still_running = planned and planned.is_repeat and started and started.end_s > now_s
    return Booking(appliance, None, started if is_still_running else planned)


def _taken_w(house: House, bookings: Sequence[Booking]) -> Floats:
    """Return the power of these appliances' runs in each slot, leaving out repeats."""
    total_w = np.zeros(house.scenarios.slots)
    for booking in bookings:
        for run in (booking.started, booking.planned):
            if run and not run.is_repeat:
                total_w += house.power_w(booking.appliance, run.slots_s)
    return total_w


@dataclass(frozen=True, eq=False)
class _Search:
    """The search for one appliance's run, beside the others' power in each slot."""

    appliance: Appliance
    house: House
    others_w: Floats

    @property
    def _now_s(self) -> float:
        return self.house.scenarios.now_s

    def today_or_tomorrow(self, started: Run | None, zone: tzinfo) -> Run | None:
        """Offer a run today for as long as the day has good starts left, and then one tomorrow."""
        day = local_date(self._now_s, zone)
        midnights_s = [local_time_s(day + timedelta(offset), time(), zone) for offset in range(3)]
        today_s, tomorrow_s = self._day_window(*midnights_s[:2]), self._day_window(*midnights_s[1:])
        had_today = started is not None and started.start_s >= midnights_s[0]
        is_over = (had_today and self.appliance.can_pause) or self._is_over(today_s, tomorrow_s, had_today)
        if not is_over and (today := self._best(today_s)):
            return self._run(today, today_s, is_repeat=had_today)
        return self._run(tomorrow, tomorrow_s) if (tomorrow := self._best(tomorrow_s)) else None

    def _is_over(self, today_s: tuple[int, int], tomorrow_s: tuple[int, int], had_today: bool) -> bool:
        """Tell whether today's good hours have passed. They are those of sun and price, battery aside."""
        bare = replace(self, house=replace(self.house, battery=NO_BATTERY))
        today, tomorrow = bare._best(today_s), bare._best(tomorrow_s)
        if today is None or tomorrow is None:
            return today is None
        if (
            had_today and tomorrow.saving < 1e-9
        ):  # Any time is as good as another, so one start a day will do.
            return today.score >= tomorrow.score
        # The same hours of tomorrow tell a day that is merely dull from one that is nearly over.
        same_hours = bare._best((round(self._now_s) + tomorrow_s[0] - today_s[0], tomorrow_s[1]))
        score = min(today.score, same_hours.score if same_hours else np.inf)
        return score > tomorrow.score + GOOD_SHARE * tomorrow.saving + 1e-9

    def before_deadline(self, started: Run | None, zone: tzinfo) -> Run | None:
        """Offer the best run that ends by the next deadline, or by the one after if it no longer fits."""
        now_s, (due_s, *later_s) = int(self._now_s), self._deadlines_s(zone)
        had_one = started is not None and started.window_s[1] == due_s
        windows_s = [(due_s, later_s[0]), (now_s, later_s[0]), (now_s, later_s[1])]
        if not (had_one and self.appliance.can_pause):
            windows_s.insert(0, (now_s, due_s))
        for window_s in windows_s:
            if choice := self._best(window_s):
                return self._run(choice, window_s, is_repeat=had_one and window_s[1] == due_s)
        return None

    def improved(self, run: Run) -> Run:
        """Return the run, or a clearly better one in its window. Slots that begin soon stay as they are."""
        free_s = int(self._now_s) + SETTLED_S
        fixed_s = tuple(start_s for start_s in run.slots_s if start_s <= free_s)
        if fixed_s and (not self.appliance.can_pause or fixed_s == run.slots_s):
            return run
        if run.end_s > self.house.scenarios.end_s:
            return run
        first_s = max(run.window_s[0], free_s + 1) if fixed_s else run.window_s[0]
        choice = self._best((first_s, run.window_s[1]), fixed_s, run.slots_s)
        if choice is None:
            return run
        margin = max(MOVE_SHARE * choice.saving, LEAST_GAIN * self.house.mean_price)
        if choice.gain <= margin:
            return run
        return replace(run, slots_s=choice.slots_s, end_s=choice.slots_s[-1] + last_slot_s(self.appliance))

    def _day_window(self, start_s: int, end_s: int) -> tuple[int, int]:
        """Return a day's window. A run belongs to the day of its start, and may end on the next."""
        length_s = (slot_count(self.appliance) - 1) * SLOT_S + last_slot_s(self.appliance)
        if self.appliance.can_pause:
            return start_s, max(end_s, start_s + length_s + start_s % SLOT_S)
        return start_s, end_s - 1 + length_s

    def _deadlines_s(self, zone: tzinfo) -> Iterator[int]:
        minutes = clock_minutes("finish_by", self.appliance.finish_by or "")
        clock_time, day = time(minutes // 60 % 24, minutes % 60), local_date(self._now_s, zone)
        times_s = (local_time_s(day + timedelta(offset), clock_time, zone) for offset in range(4))
        return (time_s for time_s in times_s if time_s > self._now_s)

    def _run(self, choice: _Choice, window_s: tuple[int, int], *, is_repeat: bool = False) -> Run:
        return Run(choice.slots_s, choice.slots_s[-1] + last_slot_s(self.appliance), window_s, is_repeat)

    def _scores(self, alternatives_s: Sequence[Sequence[int]]) -> Floats:
        runs_w = (self.house.power_w(self.appliance, slots_s) for slots_s in alternatives_s)
        scores = self.house.costs(self.others_w, runs_w).score
        if self.appliance.finish_by and not self.house.scenarios.prices.published.any():
            # With no price known, the latest of equal runs wins. The earliest may be in the evening peak.
            return np.asarray(scores - 1e-12 * (np.mean(alternatives_s, axis=1) - self._now_s))
        return scores

    def _best(
        self, window_s: tuple[int, int], fixed_s: tuple[int, ...] = (), offered_s: tuple[int, ...] = ()
    ) -> _Choice | None:
        """Return the best run that lies within a window and in the future, or None if none fits.

        It keeps the slots `fixed_s`, and is compared with the run on offer, whose slots are `offered_s`.
        """
        scenarios, count = self.house.scenarios, slot_count(self.appliance)
        first_s, last_s = max(window_s[0], self._now_s), window_s[1] - last_slot_s(self.appliance)
        open_s = [s for s in range(scenarios.start_s, scenarios.end_s, SLOT_S) if first_s <= s <= last_s]
        if len(open_s) + len(fixed_s) < count:
            return None
        if self.appliance.can_pause:
            taken_s, usual = self._cheapest_slots(open_s, fixed_s)
            alternatives_s = [taken_s]
        else:
            alternatives_s = [
                tuple(open_s[first : first + count]) for first in range(len(open_s) - count + 1)
            ]
        scores = self._scores([*alternatives_s, offered_s] if offered_s else alternatives_s)
        own = scores[: len(alternatives_s)]
        score = float(own.min())
        saving = (usual if self.appliance.can_pause else float(own.mean())) - score
        gain = float(scores[-1]) - score if offered_s else 0.0
        return _Choice(alternatives_s[own.argmin()], score, max(saving, 0), gain)

    def _cheapest_slots(self, open_s: list[int], fixed_s: tuple[int, ...]) -> tuple[tuple[int, ...], float]:
        """Return a run's slots, and the average slot's score.

        They are taken in rounds, because each one changes what the battery can give the rest.
        """
        count, taken_s, means = slot_count(self.appliance), list(fixed_s), []
        per_round = -((len(taken_s) - count) // PAUSING_ROUNDS)
        while wanted := min(per_round, count - len(taken_s)):
            scores = self._scores([[*taken_s, start_s] for start_s in open_s])
            means.append(float(scores.mean()))
            taken_s += [open_s[i] for i in scores.argsort(kind="stable")[:wanted]]
            open_s = [start_s for start_s in open_s if start_s not in taken_s]
        return tuple(sorted(taken_s)), means[0]
