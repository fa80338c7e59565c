"""Check a history against the site and the sun, and turn its faults into gaps."""

from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.intervals import Intervals
from edge.place import place_doubt
from edge.quality.counters import coarse_counter_note, coarse_step_wh, spread_steps
from edge.quality.fault import solar_days
from edge.quality.night import BATTERY_CAUSE, BATTERY_REMEDY, has_battery
from edge.quality.ranges import FAR_BELOW, SPIKE_CAPACITIES
from edge.quality.solar import solar_faults
from edge.series import Bools
from edge.sun import elevation_deg
from edge.times import HOUR_S, SLOT_S
from trainer.reading.errors import quoted
from trainer.reading.options import ReadOptions
from trainer.reading.power.meaning import scale_error
from trainer.reading.power.measure import Measured
from trainer.reading.power.nights import night_fillings
from trainer.reading.sun_check import check_times, dark_share, follows_days
from trainer.reading.tables.row_times import Timing

_WRONG_UNIT = {"kilowatts": "a thousand times below", "too-large": "many times above"}


@dataclass(frozen=True, eq=False)
class Source:
    """The production in one file, or in a run of short files."""

    name: str
    measured: Measured
    timing: Timing
    plain: bool
    """Whether the file is in the project's own `time,power_w` format."""
    owners_choice: bool
    grid_meter: bool


def checked(source: Source, site: Site, options: ReadOptions) -> tuple[Intervals, list[str]]:
    """Return the source's sound readings, and lines on all that was changed or is doubtful."""
    check = _Check(source, site, options)
    check.negatives()
    check.too_low()
    check.faults()
    check.too_high()
    check.sun()
    check.coarse_counter()
    check.skipped_rows()
    check.nights()
    return check.intervals, check.notes


class _Check:
    """The checks of one source. Each updates `intervals`, adds to `notes` or raises."""

    def __init__(self, source: Source, site: Site, options: ReadOptions) -> None:
        self._source, self._site, self._options = source, site, options
        self._name = source.measured.name
        self.intervals = source.measured.intervals
        self.notes = list(source.measured.notes)
        self._is_spread = False
        self.rows = np.ones(len(self.intervals), dtype=np.int32)
        if source.measured.condensed:
            self.rows[:] = np.maximum(self.intervals.lengths_s // source.measured.step.seconds, 1)

    def drop(self, marked: Bools, what: str) -> None:
        if marked.any():
            self.intervals = self.intervals.with_values(np.where(marked, np.nan, self.intervals.values))
            count, whole = self.rows[marked].sum(), self.rows.sum()
            self.notes.append(f"{what} turned into gaps: {count:,} of {whole:,} readings")

    def _object(self, error: HistoryError, *, refuse: bool) -> None:
        if refuse:
            raise error
        self.notes.append(f"warning: {error}")

    def negatives(self) -> None:
        """Set standby draw to 0 W. Refuse a net meter, whose values are often far below zero."""
        power_w = self.intervals.values
        far_below = power_w < FAR_BELOW * self._site.capacity_w
        often = far_below.sum() > max(self.rows[power_w > 0].sum() / 5, 6)
        if often and len(np.unique(power_w[far_below])) > 6:
            error = HistoryError(
                f"{quoted(self._name)} swings far below zero and above it, as a grid or battery meter does",
                "Export the production, or name its column with --column.",
            )
            self._object(error, refuse=not (self._source.plain or self._source.owners_choice))
        self.drop(far_below, "values far below zero")
        self.intervals = self.intervals.with_values(np.maximum(self.intervals.values, 0))

    def _peak_w(self, share: float) -> float:
        slots_w = self.intervals.slots.values
        return float(np.quantile(slots_w[slots_w > 0], share, method="lower")) if np.any(slots_w > 0) else 0.0

    def _scale_error(self, peak_w: float) -> HistoryError:
        return scale_error(self._name, self._source.measured.meaning, peak_w, self._site.capacity_w)

    def too_low(self) -> None:
        peak_w = self._peak_w(0.98)
        if 0 < peak_w < self._site.capacity_w / 500:
            slots = self.intervals.slots
            sunny = elevation_deg(self._site, slots.starts_s[slots.values > 0] + SLOT_S / 2) > 15
            # Snow or a dark winter day looks the same, so the owner's --unit is believed for a short file.
            sunny_h = int(np.sum(sunny | (peak_w < self._site.capacity_w / 5000))) * SLOT_S / HOUR_S
            self._object(self._scale_error(peak_w), refuse=sunny_h > (48 if self._options.unit else 4))

    def too_high(self) -> None:
        peak_w = self._peak_w(0.95)
        if peak_w > SPIKE_CAPACITIES * self._site.capacity_w:
            believed = self._source.plain or self._source.owners_choice or self._options.keep_suspect
            self._object(
                self._scale_error(peak_w), refuse=peak_w > 3 * self._site.capacity_w and not believed
            )

    def faults(self) -> None:
        """Turn what the judge of data marks into gaps. A counter's fine rows are judged slot by slot."""
        measured = self._source.measured
        kind, is_fine = measured.meaning.kind, measured.step.seconds < SLOT_S
        if kind == "power" or (kind == "energy" and is_fine):
            self._drop_faults(self.intervals, counted=False)
        if kind != "power":
            self._drop_faults(self._coarse_rows(), counted=True)

    def _coarse_rows(self) -> Intervals:
        """Return the readings as rows of at least a slot, in which a counter's single steps do not show."""
        is_fine = self._source.measured.step.seconds < SLOT_S
        return Intervals.of(self.intervals.slots) if is_fine else self.intervals

    def _drop_faults(self, judged: Intervals, *, counted: bool) -> None:
        are_rows, marks = judged is self.intervals, self._source.measured.limited
        limited = None if marks is None else marks.at(judged.middles_s) > 0
        rows = self.rows if are_rows else 1
        for fault in solar_faults(judged, self._site, counted=counted, rows=rows, limited=limited):
            marked = fault.marked
            if not are_rows:
                marked = judged.with_values(marked.astype(float)).at(self.intervals.middles_s) > 0
            if fault.kind == "kilowatts" and self._source.grid_meter:  # A few watts leak out on dull days.
                continue
            if fault.kind in _WRONG_UNIT and not self._warn_of_unit(fault.kind, marked):
                continue
            if not self._options.keep_suspect:
                self.drop(self._unless_meant(marked) if fault.kind == "frozen" else marked, fault.what)

    def _warn_of_unit(self, kind: str, marked: Bools) -> bool:
        """Warn of a unit that changes within the file. Return False if the whole file has that unit."""
        if not np.any(self.intervals.values[~marked] > self._site.capacity_w / 20):
            return False
        days = len(np.unique(solar_days(self.intervals, self._site)[marked]))
        self.notes.append(
            f"warning: {days:,} {'day peaks' if days == 1 else 'days peak'} {_WRONG_UNIT[kind]} capacity_w, "
            "as if the unit changes within the file. To use them, split it there, and read each part with "
            "its --unit. If the values are right, pass --keep-suspect."
        )
        return True

    def _unless_meant(self, stuck: Bools) -> Bools:
        """In the project's own format, a value held to the very end is taken to be written on purpose."""
        if not self._source.plain:
            return stuck
        producing = np.flatnonzero(self.intervals.values > 0)
        moving = producing[~stuck[producing]]
        kept_from = 0 if len(moving) < len(producing) / 4 else moving[-1]
        if kept := int(stuck[kept_from:].sum()):
            self.notes.append(f"warning: {kept:,} readings look stuck at one value, and were kept")
        return stuck & (np.arange(len(stuck)) < kept_from)

    def coarse_counter(self) -> None:
        if self._source.measured.meaning.kind == "power" or self._options.keep_suspect:
            return
        rows = self._coarse_rows()
        if step_wh := coarse_step_wh(rows, self._site.capacity_w):
            self.intervals = spread_steps(rows, self._site, step_wh)
            self._is_spread = True
            self.notes.append(f"warning: {coarse_counter_note(step_wh)}")

    def sun(self) -> None:
        source, measured = self._source, self._source.measured
        if not self._options.sun_check or not np.any(self.intervals.values > self._site.capacity_w / 100):
            return
        if has_battery(self.intervals.slots, self._site) and not place_doubt(
            self._site, self.intervals.slots
        ):
            share = dark_share(self.intervals, self._site)
            error = HistoryError(
                f"{quoted(self._name)} does not follow the sun: {share:.0%} of its energy falls in the "
                f"night, {BATTERY_CAUSE}, or with consumption",
                f"{BATTERY_REMEDY} Name its column with --column.",
            )
            self._object(error, refuse=share > 0.05 and not (source.plain or source.owners_choice))
        elif follows_days(self.intervals):
            is_counter = measured.meaning.kind == "counter"
            verdict = check_times(
                self.intervals,
                self._site,
                source.timing,
                measured.step,
                is_counter=is_counter,
                labels_judged=measured.two_regimes,
            )
            if verdict:
                exact = source.plain and source.timing.own_offsets
                refuse = (verdict.overwhelming if exact else verdict.certain) and not source.grid_meter
                blamed = place_doubt(self._site, self.intervals.slots) or verdict
                self._object(HistoryError(blamed.cause, blamed.remedy), refuse=refuse)
        elif (share := dark_share(self.intervals, self._site)) > 0.05:
            error = HistoryError(
                f"{quoted(self._name)} does not follow the sun: {share:.0%} of its energy falls in the "
                "night, as with consumption or a battery",
                "Export the production, or name its column with --column.",
            )
            self._object(error, refuse=not (source.plain or source.owners_choice))

    def skipped_rows(self) -> None:
        """Give a row that is missing alone the mean of its neighbours, where it is only part of a slot."""
        if self._is_spread:
            return
        read, sound = self._source.measured.intervals, self.intervals
        # An empty cell is a skipped row too, unless it is meant or has been reported as a gap.
        meant = self._source.plain or any("gaps" in note for note in self._source.measured.notes)
        rows = np.flatnonzero(meant | ~np.isnan(read.values))
        before, after = rows[:-1], rows[1:]
        holes_s = sound.starts_s[after] - sound.ends_s[before]
        row_s = np.minimum(sound.lengths_s[before], sound.lengths_s[after])
        means_w = (sound.values[before] + sound.values[after]) / 2
        alone = (holes_s > 0) & (holes_s < np.minimum(1.5 * row_s, 0.6 * SLOT_S)) & ~np.isnan(means_w)
        if alone.any() and self._source.measured.meaning.kind != "counter":
            bridges = Intervals(sound.ends_s[before[alone]], sound.starts_s[after[alone]], means_w[alone])
            self.intervals = Intervals(sound.starts_s[rows], sound.ends_s[rows], sound.values[rows]).joined(
                [bridges]
            )
            self.notes.append(f"single missing rows that took the mean of their neighbours: {alone.sum():,}")

    def nights(self) -> None:
        # In the project's own format an empty cell is a gap on purpose, and so is the odd missing night.
        present = self.intervals if self._source.plain else self.intervals.known()
        fillings = night_fillings(present, self._site)
        days = np.ptp(self.intervals.starts_s) / (24 * HOUR_S)
        if fillings and not (self._source.plain and len(fillings) < max(days / 2, 2)):
            self.intervals = present.joined(fillings)
            dark_h = sum(filling.lengths_s.sum() for filling in fillings) / HOUR_S
            self.notes.append(f"{dark_h:,.1f} hours of night without values count as 0 W")
