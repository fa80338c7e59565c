"""How often the judge of data objects to sound roofs, and how much of each injected fault it keeps out.

    python benchmarks/false_alarms.py FOLDER...

Every folder below FOLDER with a `site.toml` and a `power.csv` or `home.csv` is a site. Its real power goes
through each path: a file, Home Assistant's hourly means and hourly counter, and a topic and an entity that
are polled every ten minutes or more often. The live paths begin afresh every 30 days, as a first start does
after an import. The faults are synthetic, and are put into four days from the middle of each site's summer.
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from edge.config import Site, load_config
from edge.config.inverter import SourceConfig
from edge.daemon.recording.meter import PowerMeter
from edge.errors import HistoryError
from edge.homeassistant.recorder import Periods
from edge.homeassistant.slots import judged_slots
from edge.homeassistant.soundness import remarks, require_solar_power
from edge.intervals import Intervals
from edge.quality.fault import sun_at
from edge.quality.load import load_faults
from edge.quality.ranges import CEILING
from edge.series import Floats, SlotSeries
from edge.sources.judging.judge import LiveJudge
from edge.sources.reading import Reading
from edge.store.checkpoint import Progress
from edge.store.records import HIDDEN, between, imported_rows, on_grid, without
from edge.store.schema import Flag
from edge.sun import solar_midnight
from edge.times import DAY_S, HOUR_S, SLOT_S
from trainer.reading import read_history

RESTART_S = 30 * DAY_S
FAULT_DAYS, DAYS_AROUND = 4, 20
_SUSPECT = ("turned into gaps", "looks stuck", "thousand", "many times", "battery", "counter moves")


class Outcome(NamedTuple):
    """What one path made of the readings."""

    slots: SlotSeries
    said: list[str]


def through_file(site: Site, power: Intervals) -> Outcome:
    """Read the power from a CSV file."""
    with tempfile.TemporaryDirectory() as folder:
        times = pd.to_datetime(power.starts_s, unit="s", utc=True)
        pd.DataFrame({"time": times, "power_w": power.values}).to_csv(
            path := Path(folder, "a.csv"), index=False
        )
        read = read_history([path], site)
    return Outcome(read.series, [line for line in read.summary if any(each in line for each in _SUSPECT)])


def _through_statistics(site: Site, power: Intervals, *, is_counter: bool) -> Outcome:
    start_s = int(power.starts_s[0]) // HOUR_S * HOUR_S
    hourly_w = power.means(start_s, int(power.ends_s[-1] - start_s) // HOUR_S, HOUR_S)
    judged = judged_slots(Periods(is_counter, start_s, hourly_w, np.empty(0)), site)
    require_solar_power("It", judged, site)
    return Outcome(judged.slots, list(remarks("It", judged, site, are_kept=False)))


def _live(site: Site, power: Intervals, key: str, first_s: int = 0) -> Outcome:
    """Run the daemon's meter and judge from `first_s` on, with the earlier slots as imported history."""
    poll_s = int(min(np.median(power.lengths_s), 600))
    source = SourceConfig(name="", capacity_w=site.capacity_w, poll_seconds=poll_s, **{key: "sensor.pv"})
    slots, said = power.slots, []
    kept = imported_rows(SlotSeries(slots.start_s, np.nan_to_num(slots.values)))
    kept["flags"][np.isnan(slots.values) | (slots.starts_s >= first_s)] = Flag.IGNORED
    for start_s in range(max(first_s, slots.start_s), slots.end_s, RESTART_S):
        times_s = np.arange(start_s, min(start_s + RESTART_S, slots.end_s), poll_s)
        meter = PowerMeter(source, Progress(start_s), LiveJudge(source, site))
        changed_s, last_w = start_s, np.nan
        polls = zip(times_s.tolist(), power.at(times_s).tolist(), sun_at(site, times_s).tolist(), strict=True)
        for time_s, sent_w, sun_deg in polls:
            if time_s % SLOT_S == 0:
                for slot in [*meter.vouched(time_s), meter.finish(time_s, sun_is_down=sun_deg < 0)]:
                    if slot:
                        row = (slot.start_s, slot.power_w, slot.flags, True, slot.covered_s)
                        kept[(slot.start_s - slots.start_s) // SLOT_S] = row
                meter.begin(time_s)
                meter.judge.remember(between(kept, time_s - RESTART_S, time_s))
            changed_s, last_w = changed_s if sent_w == last_w else time_s, sent_w
            reading = _reading(sent_w, site, time_s - changed_s if key == "entity" else None)
            shown = meter.add(reading, time_s, time_s, sun_deg)
            for from_s, to_s, flag in meter.take_false_spans():
                between(kept, from_s, to_s)["flags"] |= flag
            if (problem := meter.judge.problem or shown.detail) and not (said and problem[:60] in said[-1]):
                said.append(f"{pd.Timestamp(time_s, unit='s')} {problem}")
    return Outcome(on_grid(without(kept, HIDDEN), slots.start_s, slots.end_s), said)


def _reading(sent_w: float, site: Site, unchanged_s: float | None) -> Reading:
    if not abs(sent_w) <= CEILING * site.capacity_w:
        return Reading(None, "unreachable", reported_w=None if np.isnan(sent_w) else sent_w)
    if sent_w > 0:
        return Reading(sent_w, "producing", unchanged_s=unchanged_s)
    return Reading(0.0, "waiting", reported_w=sent_w)


Route = Callable[[Site, Intervals, int], Outcome]
PATHS: dict[str, Route] = {
    "file": lambda site, power, _: through_file(site, power),
    "means": lambda site, power, _: _through_statistics(site, power, is_counter=False),
    "counter": lambda site, power, _: _through_statistics(site, power, is_counter=True),
    "topic": lambda site, power, first_s: _live(site, power, "topic", first_s),
    "entity": lambda site, power, first_s: _live(site, power, "entity", first_s),
}


def faults(site: Site, power: Intervals, first_s: int) -> Iterator[tuple[str, Floats]]:
    """Yield the name of each fault, and the power with it in the `FAULT_DAYS` from this solar midnight."""
    true_w, since_s = power.values, power.starts_s - first_s
    inside = (since_s >= 0) & (since_s < FAULT_DAYS * DAY_S)

    def from_hour(hour: float, wrong_w: Floats) -> Floats:
        return np.where(inside & (since_s >= hour * HOUR_S), wrong_w, true_w)

    yield "frozen from 10:00", from_hour(10, power.at(np.array([first_s + 10 * HOUR_S])))
    yield "kilowatts from midnight", from_hour(0, true_w / 1000)
    yield "kilowatts from 11:00", from_hour(11, true_w / 1000)
    yield "ten times from midnight", from_hour(0, true_w * 10)
    yield "negative from 11:00", from_hour(11, -true_w)
    yield "every fifth reading 0", from_hour(0, true_w * (np.arange(len(power)) % 5 > 0))
    house_w = site.capacity_w * (0.1 + 0.02 * np.sin(since_s / 1000))
    yield "a battery at night", from_hour(0, np.maximum(true_w, house_w).round())


def _read(folder: Path) -> tuple[Site, Intervals, SlotSeries | None]:
    table = pd.read_csv(folder / ("home.csv" if (folder / "home.csv").exists() else "power.csv"))
    starts_s = pd.to_datetime(table.time, utc=True).dt.as_unit("s").astype("int64").to_numpy()
    ends_s = starts_s + int(np.median(np.diff(starts_s)))
    power = Intervals(starts_s, ends_s, table.power_w.to_numpy(float))
    load = power.with_values(table.load_w.to_numpy(float)).slots if "load_w" in table else None
    return load_config(folder / "site.toml").site, power, load


def _attempt(path: str, site: Site, power: Intervals, first_s: int = 0) -> Outcome:
    try:
        return PATHS[path](site, power, first_s)
    except HistoryError as error:
        return Outcome(SlotSeries.empty(), [f"refused: {error}"])


def sound(folder: Path) -> Counter[str]:
    """Print each alarm on one sound site, and return the counts of alarms and days."""
    site, power, load = _read(folder)
    counts = Counter({"days": int(np.isfinite(power.slots.values).sum()) * SLOT_S // DAY_S})
    for path in PATHS:
        for line in _attempt(path, site, power).said:
            counts[path] += 1
            print(f"{folder.name}, {path}: {line.strip()[:150]}", flush=True)
    for fault in load_faults(load, site.capacity_w) if load else ():
        counts["load"] += 1
        print(f"{folder.name}, load: {fault.marked.sum()} slots of {fault.what}")
    return counts


def faulty(folder: Path) -> Iterator[dict[str, object]]:
    """Yield for each fault and path whether it was named, and the false energy before and after judging."""
    site, power, _ = _read(folder)
    daily_w = pd.Series(power.slots.values).rolling(48 * FAULT_DAYS).mean().iloc[48 * DAYS_AROUND :]
    first_s = solar_midnight(site, power.slots.start_s + int(daily_w.idxmax()) * SLOT_S - FAULT_DAYS * DAY_S)
    power = power.between(first_s - DAYS_AROUND * DAY_S, first_s + DAYS_AROUND * DAY_S // 4)
    span = first_s, first_s + FAULT_DAYS * DAY_S
    truths = {
        path: _attempt(path, site, power, first_s - DAY_S).slots.between(*span).values for path in PATHS
    }
    for fault, wrong_w in faults(site, power, first_s):
        wrong = replace(power, values=wrong_w)
        for path in PATHS:
            found = _attempt(path, site, wrong, first_s - DAY_S)
            truth = truths[path]
            yield {
                "fault": fault,
                "path": path,
                "named": bool(found.said),
                "before": np.nansum(np.abs(np.maximum(wrong.slots.between(*span).values, 0) - truth))
                / site.capacity_w,
                "after": np.nansum(np.abs(found.slots.between(*span).values - truth)) / site.capacity_w,
            }


def main(parents: list[Path]) -> None:
    """Print the figures."""
    tables = ("power.csv", "home.csv")
    folders = sorted(
        {path.parent for parent in parents for table in tables for path in parent.rglob(table)}
        & {path.parent for parent in parents for path in parent.rglob("site.toml")}
    )
    counts = sum(map(sound, folders), Counter())
    alarms = ", ".join(f"{path} {counts[path]}" for path in (*PATHS, "load"))
    print(f"\nAlarms on {len(folders)} sound sites, {counts['days']:,} days: {alarms}\n")
    rows = pd.DataFrame([row for folder in folders for row in faulty(folder)])
    sums = rows.groupby(["fault", "path"], sort=False).sum()
    cells = [f"{row.named:2}, {row.after / row.before:4.0%}" for row in sums.itertuples()]
    print("Sites on which the fault was named, and the share of its false energy that was stored:")
    print(pd.Series(cells, sums.index).unstack(sort=False).to_string())


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]])
