"""Average the home's flows into slots, and add its load up from them."""

import math
from collections.abc import Iterable, Mapping

from edge.config import Config
from edge.daemon.recording.meter import MIN_COVERED_S, sample_weight_s
from edge.home import AWAY, BATTERY, CHARGE, GRID, LOAD
from edge.sources.home import HomeSample
from edge.store.checkpoint import HomeProgress
from edge.store.schema import SUMMED, Slot
from edge.times import HOUR_S, SLOT_S

_USUAL_ROUND_TRIP_PCT = 90
"""The share of a battery's charge that comes back out, where the config does not say. Assumed."""


class HomeMeter:
    """The sums of the slot in progress, for each of the home's quantities. `now` is a monotonic time."""

    def __init__(self, config: Config, start_s: int) -> None:
        self._battery = config.battery
        self._poll_s = min(source.poll_seconds for source in config.all_sources)
        self.progress = HomeProgress(start_s)
        self.last_poll: float | None = None
        self._charges: list[tuple[float, float]] = []
        """The monotonic time and the battery's charge, at the first and the latest poll that knew it."""

    def begin(self, start_s: int) -> None:
        """Start a new slot."""
        is_next = start_s == self.progress.start_s + SLOT_S
        self._charges = self._charges[-1:] if is_next and self._charges_are_current() else []
        self.progress = HomeProgress(start_s)

    def add(self, sample: HomeSample, time_s: float, now: float) -> None:
        """Count a poll. An unknown value adds to neither the sum nor the time covered."""
        if not sample.values:
            return
        progress = self.progress
        if self.last_poll is None:  # Restarts in quick succession must not count the same seconds twice.
            weight_s = sample_weight_s(min(time_s - progress.last_sample_s, self._poll_s), self._poll_s)
        else:
            weight_s = sample_weight_s(now - self.last_poll, self._poll_s)
        self.last_poll = now
        sums = dict(progress.sums)
        for quantity, value in sample.values.items():
            total, covered_s = sums.get(quantity, (0.0, 0.0))
            known_s = 0.0 if math.isnan(value) else weight_s
            sums[quantity] = (round(total + value * known_s, 1) if known_s else total, covered_s + known_s)
        if not math.isnan(charge_pct := sample.values.get(CHARGE, math.nan)):
            self._charges = [*self._charges[:1], (now, charge_pct)]
        self.progress = HomeProgress(
            progress.start_s, sums, sample.sums_load, max(time_s, progress.last_sample_s)
        )

    def finish(self, solar: Iterable[Slot | None]) -> dict[str, Slot]:
        """Return the slot of each quantity that was known for at least half of it.

        `solar` has each source's slot, or None for a gap. Load is added up only if no part of it is a gap.
        """
        start_s, slots = self.progress.start_s, {}
        for quantity, (total, covered_s) in self.progress.sums.items():
            if covered_s >= MIN_COVERED_S:
                mean = float(total >= covered_s / 2) if quantity == AWAY else round(total / covered_s, 2)
                slots[quantity] = Slot(start_s, mean, min(round(covered_s), SLOT_S))
        if self.progress.sums_load:
            parts = [*solar, slots.get(GRID), *self._battery_part(slots)]
            if len(known := [part for part in parts if part]) == len(parts):
                load_w = round(sum(part.power_w for part in known), 2)
                slots[LOAD] = Slot(start_s, load_w, min(part.covered_s for part in known), SUMMED)
        return slots

    def _battery_part(self, slots: Mapping[str, Slot]) -> list[Slot | None]:
        """Return nothing for a home with no battery, and else the battery's slot or None."""
        if BATTERY not in self.progress.sums:
            return []
        return [slots.get(BATTERY) or self._from_charge()]

    def _from_charge(self) -> Slot | None:
        """Work the battery's power out from the change in its charge, if its capacity is given."""
        if not self._battery.capacity_kwh or len(self._charges) < 2:
            return None
        (first, first_pct), (last, last_pct) = self._charges
        if last - first < MIN_COVERED_S:
            return None
        fall_w = (first_pct - last_pct) / 100 * self._battery.capacity_kwh * 1000 * HOUR_S / (last - first)
        one_way = math.sqrt((self._battery.round_trip_pct or _USUAL_ROUND_TRIP_PCT) / 100)
        power_w = fall_w * one_way if fall_w > 0 else fall_w / one_way
        return Slot(self.progress.start_s, power_w, min(round(last - first), SLOT_S))

    def _charges_are_current(self) -> bool:
        return bool(self._charges) and self._charges[-1][0] == self.last_poll
