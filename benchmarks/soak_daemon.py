"""The process that `soak.py` measures: the real daemon on a stepped clock, and the faults that it meets.

At the start of each day it prints the day's number and waits for a line, so that the parent can measure
it and cause the faults that come from outside. It imports little that `morrowatt run` does not.
"""

import logging
import math
import random
import resource
import sys
from array import array
from collections.abc import Callable
from pathlib import Path

import edge.cli.main  # noqa: F401 - loaded by the real command, so it counts
from edge.clock import SteppedClock
from edge.config import load_config
from edge.daemon.loop import Daemon
from edge.daemon.memory import share_one_heap
from edge.sources.inverter import InverterSource
from edge.sources.reading import Reading
from edge.times import DAY_S, HOUR_S, SLOT_S
from firmware_bridge.simulator import DirectLink, Fault, SimulatedInverter

SPOILED_SHARE = 0.005
"""Of polls, each with one fault of any kind on the wire."""
_FAULTS = list(Fault)


class FaultyRoof:
    """The daemon's source: the real Modbus client on a simulated inverter, with faults on a timetable."""

    def __init__(self, config_path: Path, start_s: int, days: int) -> None:
        self.config = load_config(config_path)
        self.clock = SteppedClock(start_s)
        self._watts = array("d", config_path.with_name("truth").read_bytes())
        self._inverter = SimulatedInverter(self._power_w, timer=self.clock)
        self._link = DirectLink(self._inverter)
        self._source = InverterSource(self.config, self.clock, self._link)
        self._chance = random.Random(0)
        self._days, self._day = days, -1
        self._events: list[tuple[float, Callable[[], object]]] = []
        self.daemon = Daemon(self.config, self.clock, source=self)

    def poll(self) -> Reading:
        if self.clock.monotonic() // DAY_S > self._day:
            self._begin_day()
        while self._events and self._events[0][0] <= self.clock.monotonic():
            self._events.pop(0)[1]()
        if self._chance.random() < SPOILED_SHARE:
            self._inverter.heal()  # Faults do not pile up while it sleeps.
            self._inverter.inject(self._chance.choice(_FAULTS))
        return self._source.poll()

    def close(self) -> None:
        self._source.close()

    def _power_w(self) -> float | None:
        """Return the true slot's power. It is silent in gaps, and at 0 like a unit that shuts down."""
        power_w = self._watts[int(self.clock.monotonic() // SLOT_S)]
        return None if math.isnan(power_w) or power_w <= 0 else power_w

    def _begin_day(self) -> None:
        self._day += 1
        print(self._day, flush=True)
        if not sys.stdin.readline() or self._day == self._days:
            self.daemon.stop()
        jump_s = self._chance.choice((-3 * DAY_S, -2 * HOUR_S, 5 * HOUR_S, 40 * DAY_S))
        timetable = (
            (11, 3, self._plug, (False, True)),
            (17, 1, self._set_fault, (True, False)),
            (23, 2, self.clock.jump, (jump_s, -jump_s)),
            (29, 9, self._limit_files, (0, resource.RLIM_INFINITY)),
        )
        for every_days, hours, action, (begin, end) in timetable:
            if self._day % every_days == every_days - 1:
                at_s = self._day * DAY_S + self._chance.uniform(8, 14) * HOUR_S
                self._events.append((at_s, lambda action=action, value=begin: action(value)))
                self._events.append((at_s + hours * HOUR_S, lambda action=action, value=end: action(value)))
        self._events.sort(key=lambda event: event[0])

    def _plug(self, is_plugged: bool) -> None:
        self._link.plugged = is_plugged

    def _set_fault(self, in_fault: bool) -> None:
        self._inverter.in_fault = in_fault

    def _limit_files(self, size: int) -> None:
        """Make the kernel refuse every write, as on a full disk."""
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


if __name__ == "__main__":
    share_one_heap()
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    FaultyRoof(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])).daemon.run()
