"""Checks on Modbus replies that arrived intact and may still hold a false value."""

from collections import deque
from collections.abc import Callable

from edge.quality.ranges import CEILING
from firmware_bridge.device import Measurement, Registers

HIGH_WORD_W = 6553.6
"""The watts that one count in the high register of a 32-bit power stands for: 65,536 × 0.1 W."""
FROZEN_AFTER_S = 600
"""Seconds with no change in any register, while power flows, before replies count as stale. Chosen."""
_READS_TO_ACCEPT_A_LOWER_TOTAL = 10
"""Reads in a row with a lower lifetime energy that show a new counter rather than a glitch. Chosen."""


class ImplausibleError(Exception):
    """A reading cannot be true.

    The text gives the cause and the remedy. It quotes no measurement, so it stays the same from poll to poll.
    """


def check_range(power_w: float, capacity_w: float, remedy: str) -> None:
    """Raise ImplausibleError if the power, of either sign, exceeds `CEILING` times the capacity."""
    if not abs(power_w) <= CEILING * capacity_w:
        raise ImplausibleError(
            f"The reported power is far beyond the capacity of {capacity_w:,.0f} W. {remedy}"
        )


class JumpCheck:
    """A check that confirms a sudden change in power by reading the inverter again at once.

    Holding a jump back until the next poll would drop the first sample after every cloud edge, and short
    bright spells with it. A second read replaces the first, so each poll still gives a sample.
    """

    def __init__(self, capacity_w: float) -> None:
        self._jump_w = min(0.3 * capacity_w, HIGH_WORD_W / 2)
        self._last_w: float | None = None

    def confirmed(self, read: Callable[[], Measurement]) -> Measurement:
        """Return a measurement that is near the last one, or that a second or third read confirms."""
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
    """A check that refuses a read whose lifetime energy has fallen, until many reads show a new counter."""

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
    """A check that refuses a gateway's cached replies.

    While power flows, a real inverter's voltages and counters never all stand still.
    """

    def __init__(self) -> None:
        self._registers: Registers = {}
        self._since_s = 0.0
        self._doubted: Registers = {}

    def may_be_replayed(self, measurement: Measurement) -> bool:
        """Return whether every register repeats the last read, so that it is worth reading again.

        It is True only once for the same registers, since an inverter may just be slow to update them.
        """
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
