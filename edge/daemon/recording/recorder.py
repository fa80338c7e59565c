"""Turn polls into slots, decide whether their time can be believed, and keep the checkpoint."""

import logging
import math
from contextlib import suppress
from typing import Any

import numpy as np

from edge.clock import Clock
from edge.config import Config
from edge.daemon.recording.archive import Archive
from edge.daemon.recording.clock_watch import ClockWatch, LastSync
from edge.daemon.recording.meter import finished, sample_weight_s, with_sample
from edge.sources.reading import Reading
from edge.store.checkpoint import Checkpoint, Progress, read_checkpoint, write_checkpoint
from edge.store.database import disk_is_full
from edge.store.schema import LAST_S, Flag, Slot
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S, KWH_PER_SLOT_W, SLOT_S, day_span, iso, local_date, slot_start

CHECKPOINT_S = 60
IDLE_CHECKPOINT_S = 300
"""While samples add nothing, as at night, only the status has to be kept fresh."""
EARLIEST_S = 946_684_800
"""The year 2000. An earlier clock was never set."""
BEHIND_FOR_AT_MOST_S = 6 * HOUR_S
"""After this long it is likelier that the store's newest slot is wrong than that the clock is."""
DARK_DEG = -6.0
DARK_OUTPUT_SHARE = 0.02
_WS_PER_KWH = 3.6e6
_SET_THE_CLOCK = "Check the date with `timedatectl`"

log = logging.getLogger(__name__)


class Recorder:
    """Call `advance` whenever time has passed, `add` after each poll and `save` when it is due."""

    def __init__(self, config: Config, clock: Clock, archive: Archive, last_sync: LastSync) -> None:
        self._site = config.site
        self._directory = config.storage.directory
        self._poll_s = config.inverter.poll_seconds
        self._clock = clock
        self._archive = archive
        self._watch = ClockWatch(clock, last_sync)
        self.now_s = clock.time()
        self.today_kwh = 0.0
        """Measured today, as last saved: a restart can then never turn it back."""
        self.disk_problem = ""
        self._progress = Progress(slot_start(self.now_s))
        self._day, self._counted_kwh = "", 0.0
        self._status: dict[str, Any] = {}
        self._last_poll: float | None = None
        self._behind_since: float | None = None
        self._saved = self._dark_output_until = -math.inf
        self._has_news = False
        self._resume()

    @property
    def clock_problem(self) -> str:
        if not EARLIEST_S <= self.now_s < LAST_S:
            return f"The clock is not set, so nothing is recorded. {_SET_THE_CLOCK}."
        if self.doubts_clock:
            newest = iso(self._archive.newest_measured_s or 0, self._site.zone)
            return (
                f"The clock is behind the last measurement ({newest}), so recording waits. {_SET_THE_CLOCK}."
            )
        if self._clock.monotonic() < self._dark_output_until:
            return f"Power was reported while the sun was down. {_SET_THE_CLOCK}, and the [site] location."
        return ""

    @property
    def doubts_clock(self) -> bool:
        """Whether the clock was never set, or runs through a time that was measured already."""
        return not EARLIEST_S <= self.now_s < LAST_S or self._is_behind()

    @property
    def save_is_due(self) -> bool:
        longest_s = CHECKPOINT_S if self._has_news else IDLE_CHECKPOINT_S
        return self._clock.monotonic() - self._saved + self._poll_s > longest_s + 0.5

    def advance(self) -> None:
        """Read the clock, finish the slot if its time is over, and bring the archive up to date."""
        self.now_s, jump_s = self._watch.read()
        slot_s = slot_start(self.now_s)
        is_over = slot_s != self._progress.start_s
        if is_over or jump_s:
            if self._finish() and self._last_poll is not None:
                self._watch.recorded(self._progress.start_s)
            self._begin(Progress(slot_s))
        if wrong := self._watch.settle():
            log.warning("The clock was wrong: %d slots that were recorded under it are now gaps.", len(wrong))
            self._archive.withdraw(wrong)
        if jump_s:
            self._dark_output_until = -math.inf
            log.warning(
                "The clock jumped by %+.1f hours, to %s.", jump_s / HOUR_S, iso(self.now_s, self._site.zone)
            )
        if is_over and self._archive.waiting:
            self.save(self._status)  # The database may be locked, and a finished slot must outlive a kill.
        history = self._archive.history
        self._archive.sync(slot_s, clock_is_right=self._watch.is_verified)
        if history is not self._archive.history:
            self._recount_today()
        if self._watch.is_verified or slot_s >= (self._archive.newest_measured_s or slot_s):
            self._behind_since = None
        elif self._behind_since is None:
            self._behind_since = self._clock.monotonic()

    def add(self, reading: Reading) -> None:
        """Count a poll into the slot in progress."""
        now = self._clock.monotonic()
        if self._last_poll is None:  # Restarts in quick succession must not count the same seconds twice.
            since_s = min(self.now_s - self._progress.last_sample_s, self._poll_s)
        else:
            since_s = now - self._last_poll
        self._last_poll = now
        before = self._progress
        self._progress = with_sample(before, reading, self.now_s, sample_weight_s(since_s, self._poll_s))
        self._counted_kwh += (self._progress.energy_ws - before.energy_ws) / _WS_PER_KWH
        is_idle_night = self._sun_deg <= 0 and before.covered_s > 0 and self._progress.energy_ws == 0
        self._has_news |= reading.power_w is not None and not is_idle_night

    def save(self, status: dict[str, Any]) -> None:
        """Write the checkpoint. Never raises."""
        self._status, self._saved, self._has_news = status, self._clock.monotonic(), False
        self.today_kwh = self._counted_kwh
        unsaved = tuple(self._archive.waiting.values())
        cause = ""
        try:
            write_checkpoint(
                self._directory, Checkpoint(self._progress, self._day, self.today_kwh, unsaved, status)
            )
        except OSError as error:
            cause = (
                f"{self._directory} cannot be written ({error.strerror}). Check its permissions and the disk."
            )
        if disk_is_full(self._directory):
            cause = f"The disk that holds {self._directory} is full. Free some space."
        self.disk_problem = cause

    def close(self, status: dict[str, Any]) -> None:
        """Store the slot as far as it got. A restart within it carries on, and stores it again."""
        self._finish()
        self._archive.close(clock_is_right=self._watch.is_verified)
        self.save(status)

    def _is_behind(self) -> bool:
        since = self._behind_since
        return since is not None and self._clock.monotonic() - since < BEHIND_FOR_AT_MOST_S

    def _resume(self) -> None:
        saved = None
        with suppress(OSError):
            saved = read_checkpoint(self._directory)
        if saved is not None:
            for slot in saved.unsaved:
                self._archive.add(slot)
            self._day, self._counted_kwh, self.today_kwh = saved.day, saved.today_kwh, saved.today_kwh
        self._begin(saved.progress if saved else self._progress)

    def _begin(self, progress: Progress) -> None:
        self._progress = progress
        self._sun_deg = float(elevation_deg(self._site, progress.start_s + np.linspace(0, SLOT_S, 7)).max())

    def _finish(self) -> bool:
        """Hand the slot to the archive unless it is a gap, and tell whether its time was believed."""
        slot = finished(self._progress, sun_is_down=self._sun_deg <= 0)
        if slot is None or not EARLIEST_S <= slot.start_s < LAST_S:
            return False
        is_dark_output = self._sun_deg < DARK_DEG and slot.power_w > DARK_OUTPUT_SHARE * self._site.capacity_w
        if is_dark_output:
            self._dark_output_until = self._clock.monotonic() + DAY_S
        if self._is_behind() or (is_dark_output and not self._watch.is_verified):
            self._archive.add(Slot(*slot[:3], slot.flags | int(Flag.WRONG_TIME)))
            return False
        self._archive.add(slot)
        return True

    def _recount_today(self) -> None:
        """Start a new day at 0, and take in slots that an import or an earlier run added."""
        today = local_date(self._progress.start_s + SLOT_S - 1, self._site.zone)
        if today.isoformat() != self._day:
            self._day, self._counted_kwh, self.today_kwh = today.isoformat(), 0.0, 0.0
        stored = self._archive.history.between(day_span(today, self._site.zone)[0], self._progress.start_s)
        total_kwh = float(np.nansum(stored.values)) * KWH_PER_SLOT_W + self._progress.energy_ws / _WS_PER_KWH
        if total_kwh > self._counted_kwh:
            self._counted_kwh, self._saved = total_kwh, -math.inf
