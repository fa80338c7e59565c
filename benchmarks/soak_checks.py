"""What the soak saw, and its verdicts."""

import json
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from daemon_site import memory_mb
from soak_faults import ROOF, SHARES, YEAR_DAYS, Spell

from edge.series import Bools, SlotSeries
from edge.store.records import HIDDEN, Records, on_grid, without
from edge.store.schema import Flag
from edge.sun import slot_sun
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY, iso
from trainer.sample import SITE

TOLERANCE_W = 0.01 * SITE.capacity_w


@dataclass
class Record:
    """What was seen at the start of each day."""

    start_s: int
    days: list[dict[str, Any]] = field(default_factory=list)
    log: list[tuple[int, str]] = field(default_factory=list)
    retrainings: list[str] = field(default_factory=list)
    destroyed: set[tuple[str, int]] = field(default_factory=set)
    """The slots in the pages of the database that were overwritten."""

    @property
    def day(self) -> int:
        return max(len(self.days) - 1, 0)

    def __getitem__(self, name: str) -> Any:
        return np.array([day[name] for day in self.days])

    def add(self, line: str, pid: int, state: Path) -> None:
        counters = dict(row.split(": ") for row in Path(f"/proc/{pid}/io").read_text().splitlines())
        measured = {
            "resident_mb": memory_mb(pid),
            "peak_mb": memory_mb(pid, "VmHWM"),
            "written_mb": int(counters["write_bytes"]) / 1e6,
            "stored_mb": sum(path.stat().st_size for path in state.glob("*.sqlite3")) / 1e6,
            "open_files": len(list(Path(f"/proc/{pid}/fd").iterdir())),
        }
        Path(f"/proc/{pid}/clear_refs").write_text("5")  # So that each day has a peak of its own.
        self.days.append(json.loads(line) | measured)


def show(subject: str, figures: str, is_met: bool) -> bool:
    """Print one line of the result."""
    print(f"{subject:<18}{'met   ' if is_met else 'MISSED'}  {figures}", flush=True)
    return bool(is_met)


def check_resources(record: Record) -> list[bool]:
    """Judge memory, the store's growth and the log."""
    days, resident, peaks = record.day, record["resident_mb"], record["peak_mb"]
    length = min(YEAR_DAYS, max(days // 4, 1))
    starts = range(1, days - length + 2, length)
    medians, blocks = (
        [np.median(v[at : at + length]) for at in starts] for v in (resident, record["blocks"])
    )
    a_year_mb = (record["stored_mb"][-1] - record["stored_mb"][0]) / days * YEAR_DAYS
    busiest, repeats = max(Counter(day for day, _ in record.log).values()), max(Counter(record.log).values())
    return [
        show("Resident memory", f"peak {peaks.max():.1f} MB on day {peaks.argmax()} (80)", peaks.max() <= 80),
        show(
            "Flat",
            f"{resident[1]:.1f} MB on day 1; by {length} days {' '.join(f'{mb:.1f}' for mb in medians)}; "
            f"{min(blocks[1:]):,.0f} to {max(blocks[1:]):,.0f} Python blocks; "
            f"at most {record['open_files'].max()} open files",
            max(medians[1:]) - medians[1] < 1,
        ),
        show("Store", f"{a_year_mb:.1f} MB a year (20)", a_year_mb <= 20),
        show(
            "Log",
            f"{len(record.log) / days:.1f} lines a day, at most {busiest}; one at most {repeats} times a day",
            repeats <= 24 and not any("Traceback" in line for _, line in record.log),
        ),
    ]


def check_store(record: Record, records: Records, truth: SlotSeries, spells: list[Spell]) -> list[bool]:
    """Hold every slot against the truth: those that were imported before the start too."""
    span = truth.start_s, record.start_s + record.day * DAY_S
    truth = truth.between(*span)
    sun = slot_sun(SITE, truth.start_s, len(truth))
    false, lost, worst_w, count, owed = [], [], 0.0, 0, 0
    for name, share in SHARES.items():
        rows = without(records[name], HIDDEN)
        stored_w = on_grid(rows, *span).values
        in_fault = on_grid(rows, *span, "flags").values == Flag.FAULT
        has_cause = _during(record, truth, [s for s in spells if s.kind == "inverter fault" and name == ROOF])
        error_w = np.where(in_fault & has_cause, 0, np.nan_to_num(np.abs(stored_w - share * truth.values)))
        false += [(name, s) for s in truth.starts_s[(error_w > TOLERANCE_W) | (in_fault & ~has_cause)]]
        false += [(name, s) for s in rows["start_s"][rows["start_s"] > span[1]]]
        # An inverter with no power is off, and under a sun that is up that cannot be told from a dead link.
        is_owed = (truth.values > 0) | ~sun.daylight
        is_owed &= ~_during(record, truth, [spell for spell in spells if name in spell.costs])
        lost += [(name, int(s)) for s in truth.starts_s[is_owed & np.isnan(stored_w)]]
        worst_w, count, owed = max(worst_w, error_w.max()), count + len(rows), owed + is_owed.sum()
    lost = [slot for slot in lost if slot not in record.destroyed]
    return [
        show(
            "No false value",
            f"{len(false)} of {count:,} slots, twilight included; largest error {worst_w:.1f} W "
            f"({TOLERANCE_W:.0f}){_examples(false)}",
            not false,
        ),
        show(
            "No slot lost",
            f"{len(lost)} of {owed:,} that could be measured, besides {len(record.destroyed)} in pages that "
            f"were overwritten{_examples(lost)}",
            not lost,
        ),
    ]


def check_forecasts(record: Record, truth: SlotSeries) -> list[bool]:
    """Judge each forecast that was issued under a right clock, and score its first two days."""
    unsound, rows = [], []
    for start_s, lists in (forecast for day in record.days for forecast in day["issued"]):
        low, power, high = watts = np.array(lists)
        is_dark = ~slot_sun(SITE, start_s, len(power)).daylight
        is_ordered = np.all((low >= 0) & (low <= power) & (power <= high) & (high <= SITE.capacity_w))
        if not is_ordered or watts[:, is_dark].any():
            unsound.append(("forecast", start_s))
        actual, before = truth.between(start_s, start_s + 2 * DAY_S), truth.between(start_s - DAY_S, start_s)
        rows.append([*watts[:, : 2 * SLOTS_PER_DAY], actual.values, np.tile(before.values, 2)])
    ratios, skills, covered = [], [], []
    for year in np.array_split(np.array(rows), max(record.day // YEAR_DAYS, 1)):
        low, power, high, actual, before = year.transpose(1, 0, 2)
        ratios.append(power.sum() / actual.sum())
        skills.append(np.linalg.norm(power - actual) / np.linalg.norm(before - actual))
        covered.append(np.mean(((low <= actual) & (actual <= high))[actual > TOLERANCE_W]))
    went_live = sum("is live" in outcome for outcome in record.retrainings)
    return [
        show("Forecast sound", f"{len(unsound)} of {len(rows):,} are not{_examples(unsound)}", not unsound),
        show(
            "Forecast sane",
            f"by year, energy {min(ratios):.2f} to {max(ratios):.2f} x the truth, error {min(skills):.2f} "
            f"to {max(skills):.2f} x that of the day before, "
            f"coverage {min(covered):.0%} to {max(covered):.0%}",
            min(ratios) > 0.85 and max(ratios) < 1.15 and max(skills) < 1,
        ),
        show(
            "Retraining",
            f"{went_live} of {len(record.retrainings)} new models went live",
            all("RMSE" in outcome for outcome in record.retrainings),
        ),
    ]


def _during(record: Record, series: SlotSeries, spells: list[Spell]) -> Bools:
    """Mark the slots that a spell touches. It ends at the first poll after its time."""
    marks, starts_s = np.zeros(len(series), bool), series.starts_s - record.start_s
    for spell in spells:
        marks[slice(*np.searchsorted(starts_s, (spell.start_s - SLOT_S, spell.end_s + SLOT_S / 2)))] = True
    return marks


def _examples(slots: list[tuple[str, int]]) -> str:
    return "".join(f"\n{'':26}{name} {iso(start_s, SITE.zone)}" for name, start_s in slots[:20])
