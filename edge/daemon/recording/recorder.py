"""Turn readings into slots, decide whether their time can be believed, and write the checkpoint."""

import logging
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from edge.clock import Clock
from edge.config import Config
from edge.daemon.recording.clock_doubt import ClockDoubt
from edge.daemon.recording.clock_watch import HARMLESS_S, ClockWatch, LastSync
from edge.daemon.recording.home import HomeMeter
from edge.daemon.recording.meter import PowerMeter, finished
from edge.daemon.recording.saving import CheckpointSaver
from edge.daemon.store_buffer import StoreBuffer
from edge.home import QUANTITIES
from edge.quality.night import DARK_DEG, DARK_OUTPUT_SHARE
from edge.sources.home import HomeSample
from edge.sources.judging.judge import LiveJudge
from edge.sources.reading import Reading
from edge.sources.unit_check import PROOF_SHARE, wiring
from edge.store.checkpoint import Checkpoint, Progress, read_checkpoint
from edge.store.database import disk_is_full
from edge.store.records import DISBELIEVED, NO_ROWS
from edge.store.schema import LAST_S, Flag, Slot
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S, KWH_PER_SLOT_W, SLOT_S, day_span, iso, local_date, slot_start

CHECKPOINT_S = 60
"""Seconds between checkpoints while the slot in progress changes. Chosen."""
IDLE_CHECKPOINT_S = 300
"""Seconds between checkpoints at night, when only the status has to be kept fresh. Chosen."""
EARLIEST_S = 946_684_800
"""The start of the year 2000 in Unix time. A clock that shows an earlier time was never set."""
_SUN_STEPS = 6
"""The sun's elevation is computed at this many steps through each slot."""
_SUN_STEPS_S = np.linspace(0, SLOT_S, _SUN_STEPS + 1)
_WS_PER_KWH = 3.6e6
_SET_THE_CLOCK = "Check the date with `timedatectl`"
_KILOWATTS = "kW:"
"""The checkpoint's mark before the wiring of a source that was found to send kilowatts."""
_HOME = "\0home"
"""The name under which the clock's watch lists the home's slots. No source can have it."""

log = logging.getLogger(__name__)


class Recorder:
    """The part of the daemon that turns all sources' readings into stored slots.

    Call `advance` whenever time has passed, `add` after each poll, and `save` when `save_is_due`.
    """

    def __init__(self, config: Config, clock: Clock, archive: StoreBuffer, last_sync: LastSync) -> None:
        self._site, self._sources_at = config.site, config.sources_at
        self._directory = config.storage.directory
        self._poll_s = min(source.poll_seconds for source in config.all_sources)
        self._saver = CheckpointSaver(self._directory)
        self._clock = clock
        self._buffer = archive
        self._watch = ClockWatch(clock, last_sync)
        self._doubt = ClockDoubt(clock, archive)
        self.now_s = clock.time()
        self.today_kwh = 0.0
        """The energy measured today, as of the last checkpoint, so that a restart never lowers it."""
        self.disk_problem = ""
        progress = Progress(slot_start(self.now_s))
        self._meters = {
            source.name: PowerMeter(source, progress, LiveJudge(source, config.site))
            for source in config.all_sources
        }
        self._home = HomeMeter(config, progress.start_s)
        self._first_name = config.all_sources[0].name
        self._unasked = set(self._meters)
        """The sources of which the checkpoint does not say whether their unit was confirmed."""
        self._day, self._counted_kwh = "", 0.0
        self._status: dict[str, Any] = {}
        self._while_behind: list[tuple[Slot, str]] = []
        self._home_while_behind: list[tuple[Slot, str]] = []
        self._saved = self._dark_output_until = -math.inf
        self._has_news = False
        self._remembered: object = None
        self._suns: tuple[int | None, list[float]] = (None, [])
        self._resume()

    @property
    def clock_problem(self) -> str:
        if not EARLIEST_S <= self.now_s < LAST_S:
            return f"The clock is not set, so nothing is recorded. {_SET_THE_CLOCK}."
        if self.doubts_clock:
            newest = iso(self._buffer.newest_measured_s or 0, self._site.zone)
            return (
                f"The clock is behind the last measurement ({newest}), so recording waits. {_SET_THE_CLOCK}."
            )
        if self._clock.monotonic() < self._dark_output_until:
            return (
                f"Power was reported while the sun was down. {_SET_THE_CLOCK}, and the [site] location. "
                "If both are right, the source includes a battery's power: use the panels' own instead."
            )
        return ""

    @property
    def doubts_clock(self) -> bool:
        """Whether the clock was never set, or shows a time for which slots are already stored."""
        return not EARLIEST_S <= self.now_s < LAST_S or self._doubt.is_behind

    @property
    def unit_problems(self) -> dict[str, str]:
        """For each source by name, why the judge of data does not believe its numbers. Normally empty."""
        return {name: meter.judge.problem for name, meter in self._meters.items()}

    @property
    def save_is_due(self) -> bool:
        longest_s = CHECKPOINT_S if self._has_news else IDLE_CHECKPOINT_S
        return self._clock.monotonic() - self._saved + self._poll_s > longest_s + 0.5

    def advance(self) -> None:
        """Read the clock, finish the slot if its time is over, and bring the store's buffer up to date."""
        self.now_s, jump_s = self._watch.read()
        slot_s, has_jumped = slot_start(self.now_s), abs(jump_s) > HARMLESS_S
        over = [m for m in self._meters.values() if m.progress.start_s != slot_s or has_jumped]
        if self._home.progress.start_s != slot_s or has_jumped:
            self._finish_home()
            self._home.begin(slot_s)
        if over:
            self._finish(over)
            for meter in over:
                meter.begin(slot_s)
        self._settle_clock(jump_s, slot_s)
        if over and self._buffer.waiting_count:
            self.save(self._status)  # The database may be locked, and a finished slot must outlive a kill.
        history = self._buffer.history
        self._buffer.sync(slot_s, clock_is_right=self._watch.is_verified)
        if history is not self._buffer.history:
            self._recount_today(slot_s)
            self._ask_store()
        if self._remembered is not self._buffer.records:
            self._remembered = records = self._buffer.records
            for name, meter in self._meters.items():
                meter.judge.remember(records.get(name, NO_ROWS))
        self._doubt.review(slot_s, has_jumped=bool(jump_s), is_verified=self._watch.is_verified)

    def add(self, reading: Reading, source: str = "") -> Reading:
        """Add a reading to the slot in progress, and return the reading to publish."""
        meter = self._meters[source or self._first_name]
        before = meter.progress
        suns_deg = self._sun_in(slot_start(self.now_s))
        sun_deg = suns_deg[round(self.now_s % SLOT_S / SLOT_S * _SUN_STEPS)]
        shown = meter.add(reading, self.now_s, self._clock.monotonic(), sun_deg)
        for span in meter.take_false_spans():
            self._buffer.disbelieve(meter.source.name, *span)
        if not meter.progress.flags & DISBELIEVED:  # Today's energy cannot be lowered again.
            self._counted_kwh += max(meter.progress.energy_ws - before.energy_ws, 0) / _WS_PER_KWH
        is_idle_night = max(suns_deg) <= 0 and before.covered_s > 0 and meter.progress.energy_ws == 0
        self._has_news |= reading.power_w is not None and not is_idle_night
        return shown

    def add_home(self, sample: HomeSample) -> None:
        """Count the home's flows at this poll into the slot in progress."""
        self._home.add(sample, self.now_s, self._clock.monotonic())

    def save_soon(self) -> None:
        """Let the next save come within a minute, whether or not samples call for it."""
        self._has_news = True

    def save(self, status: dict[str, Any], *, to_disk: bool = False) -> None:
        """Write the checkpoint: to the disk if `to_disk` or its age calls for that. Never raises."""
        next_in_s = max(CHECKPOINT_S if self._has_news else IDLE_CHECKPOINT_S, self._poll_s)
        self._status, self._saved, self._has_news = status, self._clock.monotonic(), False
        self.today_kwh = self._counted_kwh
        first, *others = map(self._part, self._meters.values())
        whole = replace(first, day=self._day, today_kwh=self.today_kwh, status=status, others=tuple(others))
        waiting = {
            name: tuple(slots.values()) for name, slots in self._buffer.home_rows.waiting.items() if slots
        }
        whole = replace(
            whole, home=self._home.progress if self._home.progress.sums else None, home_unsaved=waiting
        )
        cause = ""
        try:
            self._saver.save(whole, self._saved, next_in_s, to_disk=to_disk)
        except OSError as error:
            cause = (
                f"{self._directory} cannot be written ({error.strerror}). Check its permissions and the disk."
            )
        if disk_is_full(self._directory):
            cause = f"The disk that holds {self._directory} is full. Free some space."
        self.disk_problem = cause

    def close(self, status: dict[str, Any]) -> None:
        """Store the unfinished slot. A restart within the same slot continues it, and stores it again."""
        self._finish_home()
        self._finish(list(self._meters.values()))
        self._buffer.close(clock_is_right=self._watch.is_verified)
        self.save(status, to_disk=True)

    def _part(self, meter: PowerMeter) -> Checkpoint:
        name = meter.source.name
        unsaved = tuple(self._buffer.waiting_by_source.get(name, {}).values())
        proven = wiring(meter.source) if meter.units.is_proven else None if name in self._unasked else ""
        if meter.units.says_kilowatts:
            proven = f"{_KILOWATTS}{wiring(meter.source)}"
        return Checkpoint(meter.progress, "", 0.0, unsaved, source=name, proven=proven)

    def _resume(self) -> None:
        saved = None
        with suppress(OSError):
            saved = read_checkpoint(self._directory)
        if saved is None:
            return
        self._day, self._counted_kwh, self.today_kwh = saved.day, saved.today_kwh, saved.today_kwh
        self._home.progress = saved.home or self._home.progress
        for quantity in QUANTITIES:
            for slot in saved.home_unsaved.get(quantity, ()):
                self._buffer.add_home(slot, quantity)
        for part in (saved, *saved.others):
            # The site's first source is the same one under [inverter] and under [[sources]].
            name = (
                self._first_name if part is saved and "" in (part.source, self._first_name) else part.source
            )
            for slot in part.unsaved:
                self._buffer.add(slot, name)
            if (meter := self._meters.get(name)) is None:
                continue
            if not part.progress.flags & DISBELIEVED:  # The fault may have been mended since.
                meter.progress = part.progress
            if part.proven is not None:
                meter.units.is_proven |= part.proven == wiring(meter.source)
                if part.proven == f"{_KILOWATTS}{wiring(meter.source)}":
                    meter.units.accuse_again()
                self._unasked.discard(name)
        self.save({})  # Otherwise `status` would show the last run's status as the present one.

    def _ask_store(self) -> None:
        """Confirm a source's unit if the daemon has stored real power from it. Imports do not count."""
        if self._buffer.records or not self._buffer.problem:
            for name in self._unasked:
                meter, rows = self._meters[name], self._buffer.rows(name)
                highest_w = rows["power_w"][rows["measured"]].max(initial=0)
                meter.units.is_proven |= bool(highest_w >= PROOF_SHARE * meter.source.capacity_w)
            self._unasked.clear()

    def _sun_in(self, slot_s: int) -> list[float]:
        if self._suns[0] != slot_s:
            self._suns = (slot_s, elevation_deg(self._site, slot_s + _SUN_STEPS_S).tolist())
        return self._suns[1]

    def _settle_clock(self, jump_s: float, slot_s: int) -> None:
        """Set aside the slots that a wrong clock dated, and restore those whose clock proved right."""
        # Imported slots are in the past. A clock that ran through them and then jumps ahead was behind.
        was_stale = jump_s > HARMLESS_S and self._doubt.has_slots_ahead and not self._watch.is_verified
        was_verified = self._watch.is_verified
        if wrong := self._watch.settle_by_source(was_wrong=was_stale):
            count = len(set().union(*wrong.values()))
            log.warning("The clock was wrong: %d slots that were recorded under it are set aside.", count)
            if _HOME in wrong:
                self._buffer.withdraw_home(wrong.pop(_HOME))
            for name, starts_s in wrong.items():
                self._buffer.withdraw(starts_s, name)
        if jump_s:
            size = f"{jump_s / HOUR_S:+.1f} hours" if abs(jump_s) > HARMLESS_S else f"{jump_s:+.0f} s"
            log.warning("The clock jumped by %s, to %s.", size, iso(self.now_s, self._site.zone))
        if abs(jump_s) > HARMLESS_S:
            self._dark_output_until = -math.inf
            self._while_behind.clear()
            self._home_while_behind.clear()
            for meter in self._meters.values():
                meter.forget()
        if self._watch.is_verified:
            for slot, name in self._while_behind:
                self._buffer.add(slot, name)
            self._while_behind.clear()
            for slot, quantity in self._home_while_behind:
                self._buffer.add_home(slot, quantity)
            self._home_while_behind.clear()
        if was_verified and not jump_s and (strays_s := self._doubt.new_strays_s(slot_s)):
            log.warning("%d slots that an earlier clock dated in the future are set aside.", len(strays_s))
            self._buffer.withdraw(strays_s)

    def _finish(self, meters: list[PowerMeter]) -> None:
        """Pass each meter's finished and newly confirmed slots to the store's buffer."""
        now = self._clock.monotonic()
        for meter in meters:
            sun_deg = max(self._sun_in(meter.progress.start_s))
            slots = [(slot, False) for slot in meter.vouched(now)]
            if slot := meter.finish(now, sun_is_down=sun_deg <= 0):
                is_bright = slot.power_w > DARK_OUTPUT_SHARE * meter.source.capacity_w
                slots.append((slot, is_bright and sun_deg < DARK_DEG and not slot.flags & DISBELIEVED))
                if slot.flags & (Flag.NOT_SOLAR | Flag.FROZEN):  # That explains the output in the dark.
                    self._dark_output_until = -math.inf
            for slot, is_dark_output in slots:
                # A slot resumed from the checkpoint was dated by the last run's clock.
                if self._store(slot, meter.source.name, is_dark_output) and meter.last_poll is not None:
                    self._watch.recorded(slot.start_s, meter.source.name)

    def _finish_home(self) -> None:
        """Hand the home's slots to the buffer, under the same doubts of the clock as solar power.

        Call it before the sources' meters begin their next slot: the load is added up from their sums.
        """
        start_s = self._home.progress.start_s
        if not self._home.progress.sums or not EARLIEST_S <= start_s < LAST_S:
            return
        sun_deg, solar, is_dark_output = max(self._sun_in(start_s)), [], False
        standing = {source.name for source in self._sources_at(start_s)}
        for meter in (meter for name, meter in self._meters.items() if name in standing):
            slot = finished(meter.progress, sun_is_down=sun_deg <= 0)
            is_sound = slot and slot.start_s == start_s and not slot.flags & ~int(Flag.LIMITED | Flag.FAULT)
            solar.append(slot if is_sound else None)
            if slot and sun_deg < DARK_DEG and slot.power_w > DARK_OUTPUT_SHARE * meter.source.capacity_w:
                is_dark_output |= not slot.flags & DISBELIEVED
                solar[-1] = None  # It is not solar, or the clock is wrong.
        is_verified = self._watch.is_verified
        for quantity, slot in self._home.finish(solar).items():
            rows = self._buffer.home_rows.records.get(quantity, NO_ROWS)
            earlier = rows[(rows["start_s"] == start_s) & rows["measured"]]
            if self._doubt.is_behind:
                self._home_while_behind.append((slot, quantity))
            if self._doubt.is_behind or (is_dark_output and not is_verified):
                self._buffer.add_home(slot._replace(flags=slot.flags | int(Flag.WRONG_TIME)), quantity)
            elif is_verified or not (earlier["covered_s"] >= slot.covered_s).any():
                self._buffer.add_home(slot, quantity)
                if self._home.last_poll is not None:
                    self._watch.recorded(start_s, _HOME)

    def _store(self, slot: Slot, source: str, is_dark_output: bool) -> bool:
        """Pass one slot to the store's buffer. Return whether it was accepted with this clock's time."""
        if not EARLIEST_S <= slot.start_s < LAST_S:
            return False
        if is_dark_output:
            self._dark_output_until = self._clock.monotonic() + DAY_S
        if self._doubt.is_behind:
            self._while_behind.append((slot, source))
        if self._doubt.is_behind or (is_dark_output and not self._watch.is_verified):
            self._buffer.add(slot._replace(flags=slot.flags | int(Flag.WRONG_TIME)), source)
            return False
        rows = self._buffer.rows(source)
        earlier = rows[(rows["start_s"] == slot.start_s) & rows["measured"]]
        # The store would refuse it too, unless the clock is set before the slot is written.
        if not self._watch.is_verified and (earlier["covered_s"] >= slot.covered_s).any():
            return False
        self._buffer.add(slot, source)
        return True

    def _recount_today(self, slot_s: int) -> None:
        """Start a new day at 0, and take in slots that an import or an earlier run added."""
        today = local_date(slot_s + SLOT_S - 1, self._site.zone)
        if today.isoformat() != self._day:
            self._day, self._counted_kwh, self.today_kwh = today.isoformat(), 0.0, 0.0
        stored = self._buffer.history.between(day_span(today, self._site.zone)[0], slot_s)
        in_progress_ws = sum(
            m.progress.energy_ws for m in self._meters.values() if not m.progress.flags & DISBELIEVED
        )
        total_kwh = float(np.nansum(stored.measured_w)) * KWH_PER_SLOT_W + in_progress_ws / _WS_PER_KWH
        if total_kwh > self._counted_kwh:
            self._counted_kwh, self._saved = total_kwh, -math.inf
