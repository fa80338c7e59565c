"""Checks on values that arrived intact and may still be false."""

from collections import deque
from collections.abc import Callable

from firmware_bridge.growatt.fields import Registers
from firmware_bridge.growatt.inverter import Measurement

CEILING = 1.5
"""Of the source's capacity. Cloud edges and a hybrid's DC side exceed the rating, but not by this much."""
HIGH_WORD_W = 6553.6
FROZEN_AFTER_S = 600
_READS_TO_ACCEPT_A_LOWER_TOTAL = 10


class ImplausibleError(Exception):
    """A value that cannot be true. The text gives the cause and the remedy, and holds no measurement."""


def check_range(power_w: float, capacity_w: float, remedy: str) -> None:
    """Refuse a power far beyond the capacity, in either direction."""
    if not abs(power_w) <= CEILING * capacity_w:
        raise ImplausibleError(
            f"The reported power is far beyond the capacity of {capacity_w:,.0f} W. {remedy}"
        )


class JumpCheck:
    """Confirms a jump by reading again at once.

    Holding a jump back until the next poll would drop the first sample after every cloud edge, and
    short bright spells with it. A second read replaces the first, so each poll still gives a sample.
    """

    def __init__(self, capacity_w: float) -> None:
        self._jump_w = min(0.3 * capacity_w, HIGH_WORD_W / 2)
        self._last_w: float | None = None

    def confirmed(self, read: Callable[[], Measurement]) -> Measurement:
        """Return a measurement that is near the last one, or that a further read bears out."""
        chosen = first = read()
        if self._is_jump(first.generation_w):
            chosen = second = read()
            settled = abs(second.generation_w - first.generation_w) <= self._jump_w
            if not settled and (self._last_w is None or self._is_jump(second.generation_w)):
                chosen = sorted((first, second, read()), key=lambda each: each.generation_w)[1]
        self._last_w = chosen.generation_w
        return chosen

    def _is_jump(self, power_w: float) -> bool:
        if self._last_w is None:
            return not -self._jump_w < power_w < HIGH_WORD_W
        return abs(power_w - self._last_w) > self._jump_w or power_w <= 0 < self._last_w


class TotalCheck:
    """Refuses a read whose lifetime energy has fallen, until that proves to be a new counter."""

    def __init__(self) -> None:
        # Two are kept, so that one spike upwards does not condemn the good reads after it.
        self._recent_kwh: deque[float] = deque(maxlen=2)
        self._lower_reads = 0

    def check(self, measurement: Measurement) -> None:
        total_kwh = measurement.values.get("ac_energy_total_kwh")
        if total_kwh is None:
            return
        if total_kwh < min(self._recent_kwh, default=0):
            self._lower_reads += total_kwh > 0 or measurement.generation_w > 0
            if self._lower_reads < _READS_TO_ACCEPT_A_LOWER_TOTAL:
                raise ImplausibleError(
                    "The inverter's lifetime energy has fallen, so its readings are not trusted. "
                    "If this lasts, check its `family` with `morrowatt probe`."
                )
        self._lower_reads = 0
        self._recent_kwh.append(total_kwh)


class FrozenCheck:
    """Refuses a gateway's cached reply. While power flows, voltages and counters never stand still."""

    def __init__(self) -> None:
        self._registers: Registers = {}
        self._since_s = 0.0
        self._doubted: Registers = {}

    def may_be_replayed(self, measurement: Measurement) -> bool:
        """Tell whether this repeats the last read. It says so once, as a unit may just be slow to update."""
        if not self._stands_still(measurement) or self._doubted == self._registers:
            return False
        self._doubted = self._registers
        return True

    def check(self, measurement: Measurement, now_s: float) -> None:
        if not self._stands_still(measurement):
            self._registers, self._since_s = measurement.registers, now_s
        elif now_s - self._since_s >= FROZEN_AFTER_S and "grid_v" in measurement.values:
            raise ImplausibleError(
                "Every register has stood still for ten minutes, so the replies are stale. "
                "Restart the gateway, and turn off its cache."
            )

    def _stands_still(self, measurement: Measurement) -> bool:
        return measurement.generation_w > 0 and measurement.registers == self._registers
