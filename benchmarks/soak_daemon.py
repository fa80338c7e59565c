"""The process that `soak.py` measures: the real daemon on a stepped clock, and the faults that it meets.

At the start of each day it prints a line of JSON and waits for a line, so that the parent can measure it
and do what comes from outside. It imports little that `morrowatt run` does not.
"""

import gc
import json
import logging
import math
import random
import resource
import sys
from array import array
from collections import Counter, deque
from pathlib import Path

from soak_faults import BALCONY, ROOF, SHARES, Spell, timetable

import edge.cli.main  # noqa: F401 - loaded by the real command, so it counts
from edge.clock import SteppedClock
from edge.config import load_config
from edge.daemon.loop import Daemon
from edge.issued import IssuedForecasts
from edge.memory import share_one_heap
from edge.providers.service import ProviderService
from edge.sources.inverter import InverterSource
from edge.sources.reading import Reading
from edge.sources.topic import TopicSource
from edge.times import DAY_S, HOUR_S, SLOT_S
from firmware_bridge.simulator import DirectLink, Fault, SimulatedInverter

SPOILED_SHARE = 0.005
"""Of polls, each with one fault of any kind on the wire."""
_STORE_EVERY_S = 95 * SLOT_S
_FAULTS = list(Fault)
_NEEDS_EVERY_SLOT = ("boot", "clock jump", "full disk")


class World:
    """True time, the sun, and the faults that stand."""

    def __init__(self, folder: Path, start_s: int, days: int) -> None:
        self.clock = SteppedClock(start_s)
        self.faults: Counter[str] = Counter()
        self.sync: int | None = 1
        """What the time service shows: a new number whenever it sets the clock."""
        self.error_s = 0.0
        self._start_s = start_s
        self._truth = (folder / "truth").open("rb")
        edges = [(s.start_s, False, s) for s in timetable(days)] + [
            (s.end_s, True, s) for s in timetable(days)
        ]
        self.edges = deque(sorted(edges))

    @property
    def elapsed_s(self) -> float:
        return self.clock.time() - self.error_s - self._start_s

    def power_w(self, source: str) -> float:
        self._truth.seek(8 * int(max(self.elapsed_s, 0) // SLOT_S))
        return SHARES[source] * array("d", self._truth.read(8))[0]

    def set_error(self, error_s: float) -> None:
        self.clock.jump(error_s - self.error_s)
        self.error_s = error_s

    def set_from_network(self) -> None:
        if not self.faults["offline"]:
            self.sync = int(self.clock.monotonic())


class Roof:
    """The real Modbus client on a simulated inverter, which shuts down when it has no power."""

    def __init__(self, soak: "Soak") -> None:
        self._soak, self._world = soak, soak.world
        self._inverter = SimulatedInverter(self._power_w, timer=soak.world.clock)
        self._link = DirectLink(self._inverter)
        self._source = InverterSource(soak.config, soak.world.clock, self._link)
        self._chance = random.Random(0)

    def poll(self) -> Reading:
        self._soak.turn()
        faults = self._world.faults
        self._link.plugged = not faults["unplugged"]
        self._inverter.in_fault = bool(faults["inverter fault"])
        self._inverter.serves_blocks = not faults["single registers"]
        if self._chance.random() < SPOILED_SHARE:
            self._inverter.heal()  # Faults do not pile up while it sleeps.
            self._inverter.inject(self._chance.choice(_FAULTS))
        return self._source.poll()

    def close(self) -> None:
        self._source.close()

    def _power_w(self) -> float | None:
        power_w, faults = self._world.power_w(ROOF), self._world.faults
        return None if faults["dead link"] or not power_w else 0.0 if faults["inverter fault"] else power_w


class Balcony:
    """The real reader of a topic on Grott's mix: the inverter's record, an old one, and the meter's."""

    def __init__(self, soak: "Soak") -> None:
        self._soak, self._world = soak, soak.world
        self._source = TopicSource(soak.config, soak.world.clock, source=soak.config.sources[1])

    def poll(self) -> Reading:
        self._soak.turn()
        faults, power_w = self._world.faults, self._world.power_w(BALCONY)
        if power_w and not faults["silent topic"]:
            power_w *= 0.001 if faults["kilowatts"] else -1 if faults["negative topic"] else 1
            self._source.receive(b'{"device":"A","buffered":"no","values":{"pac":%f}}' % power_w, False)
            self._source.receive(b'{"device":"A","buffered":"yes","values":{"pac":444}}', False)
        self._source.receive(b'{"device":"M","buffered":"no","values":{"grid":-77}}', False)
        return self._source.poll()

    def close(self) -> None:
        self._source.close()


class PatientWeather(ProviderService):
    """Fetches on the turns that forecast, and lets the stepped clock wait for the reply."""

    is_due = True
    _last: IssuedForecasts | None = None

    def current(self) -> IssuedForecasts | None:
        if self.is_due:
            self.is_due = False
            super().current()
            if self._thread:
                self._thread.join()
            self._last = self._usable()
        return self._last


class Soak:
    """Runs daemon after daemon in one process. Each forecasts every `every_slots` slots."""

    def __init__(self, config_path: Path, start_s: int, days: int, poll_s: float, every_slots: int) -> None:
        self.config = load_config(config_path)
        for source in self.config.sources:
            object.__setattr__(source, "poll_seconds", poll_s)  # It may be longer than an owner can set.
        self.world = World(config_path.parent, start_s, days)
        self._days, self._day = days, -1
        self._every_s = every_slots * SLOT_S
        self._every_slot_until_s = -math.inf
        self._forecast: object = None
        self._issued: list[tuple[int, list[list[float]]]] = []
        self._boot: Spell | None = None

    def run(self) -> None:
        world = self.world
        while self._day < self._days:
            if self._boot:
                world.set_error(self._boot.error_s)
                world.sync, self._boot = None, None
            self._weather = PatientWeather(self.config, world.clock, keep_stale=True)
            sources = {ROOF: Roof(self), BALCONY: Balcony(self)}
            self._daemon = Daemon(
                self.config, world.clock, sources=sources, weather=self._weather, last_sync=lambda: world.sync
            )
            self._ration(self._daemon)
            self._daemon.run()
            del self._daemon, self._weather, sources  # A real restart frees all of it.
            gc.collect()

    def turn(self) -> None:
        """Let all happen that is due by now."""
        world = self.world
        if world.elapsed_s // DAY_S > self._day:
            self._begin_day()
        while world.edges and world.edges[0][0] <= world.elapsed_s and not self._boot:
            _, is_end, spell = world.edges.popleft()
            world.faults[spell.kind] += -1 if is_end else 1
            if spell.kind in _NEEDS_EVERY_SLOT:
                self._every_slot_until_s = max(self._every_slot_until_s, spell.end_s + HOUR_S)
                if abs(spell.error_s) > SLOT_S and is_end:
                    self._publish_s = -math.inf
            (self._end if is_end else self._begin)(spell)

    def _begin(self, spell: Spell) -> None:
        if spell.kind == "clock jump":
            self.world.set_error(spell.error_s)
            self._publish_s = -math.inf
        elif spell.kind == "full disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        elif spell.kind == "boot":
            self._restart(spell)

    def _end(self, spell: Spell) -> None:
        if spell.kind == "full disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        elif spell.kind == "boot" and spell.error_s > 0:  # Nothing tells the next run that it was wrong.
            self._restart(spell._replace(error_s=0.0))
        elif spell.kind == "offline":  # The drift was too small to give a slot another's power.
            self.world.clock.jump(spell.error_s)
            self.world.set_from_network()
        elif spell.error_s:
            self.world.set_error(0.0)
            self.world.set_from_network()

    def _restart(self, boot: Spell) -> None:
        self._boot = boot
        self._daemon.stop()

    def _ration(self, daemon: Daemon) -> None:
        """Let finished slots wait, as they do for a locked store, and leave out most of the publishing."""
        archive = daemon._archive
        sync, close, publish = archive.sync, archive.close, daemon._publish
        self._store_s = self._publish_s = -math.inf

        def syncing(slot_s: int, *, clock_is_right: bool) -> None:
            now_s = self.world.elapsed_s
            if now_s >= min(self._store_s, self._publish_s) or now_s < self._every_slot_until_s:
                self._store_s = now_s // SLOT_S * SLOT_S + min(self._every_s, _STORE_EVERY_S)
                sync(slot_s, clock_is_right=clock_is_right)
                daemon._model.look()

        def closing(*, clock_is_right: bool) -> None:
            archive.sync = sync
            close(clock_is_right=clock_is_right)

        def publishing() -> None:
            now_s = self.world.elapsed_s
            if now_s >= self._publish_s:
                self._publish_s = now_s // SLOT_S * SLOT_S + self._every_s
                self._weather.is_due = True
            elif self._every_s > SLOT_S:
                return
            publish()
            if daemon.snapshot.forecast is not self._forecast and not self.world.error_s:
                self._forecast = forecast = daemon.snapshot.forecast
                watts = (forecast.p10_w, forecast.power_w, forecast.p90_w)
                self._issued.append((forecast.start_s, [part.round(1).tolist() for part in watts]))

        archive.sync, archive.close, daemon._publish = syncing, closing, publishing

    def _begin_day(self) -> None:
        self._day += 1
        seen = {"day": self._day, "blocks": sys.getallocatedblocks(), "issued": self._issued}
        print(json.dumps(seen), flush=True)
        self._issued.clear()
        if not sys.stdin.readline() or self._day == self._days:
            self._day = self._days
            self._daemon.stop()


if __name__ == "__main__":
    share_one_heap()
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    Soak(Path(sys.argv[1]), *map(int, sys.argv[2:])).run()
