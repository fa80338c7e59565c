"""How often a sound roof is called sick, replaced or gone, and how soon a sick one is named.

    python benchmarks/roof_health.py FOLDER [--daemon DAYS] [--two-roofs]

Every folder below FOLDER with a `site.toml` and a `power.csv` or `home.csv` is a site. Each is tried as one
roof, as a synthetic east and west roof, and beside any real neighbour under the same sky. "Imported" asks
`history` once about the whole store. "Live" asks what the daemon asks, twice a day, of the rows up to
then. With --daemon, the real daemon also measures the two roofs from topics for so many test days.
The faults are synthetic, and are put into the test days, which no threshold was chosen on.
"""

import argparse
import itertools
import logging
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edge.clock import SteppedClock
from edge.config import Config, load_config
from edge.config.inverter import SourceConfig
from edge.config.storage import StorageConfig
from edge.daemon.loop import Daemon
from edge.history.findings import record_findings
from edge.history.health.findings import WEATHER_S, health_findings
from edge.history.importing import import_slots
from edge.history.source_findings import source_findings
from edge.history.succession import unstated_swaps
from edge.history.view import view
from edge.issued import IssuedForecasts
from edge.publish.snapshot import Snapshot
from edge.series import History, SlotSeries
from edge.store.records import between, imported_rows
from edge.sun import reference_output, slot_sun, solar_midnight
from edge.times import DAY_S, HOUR_S, local_date, parse_time
from trainer.reading import read_history, read_weather

KINDS = ("dark-roof", "weak-roof", "dead-source", "weak-source", "replaced", "gone")
LOOKS_H = (11, 24)
"""The solar hours of each day at which the live checks are read."""
DARK, CLOUDY = 0.08, 0.6
"""A day's energy as a share of the best within two weeks. Snow is not labelled, so `DARK` stands for it."""
TRIAL_DAYS = 14


@dataclass(frozen=True, eq=False)
class Case:
    """A site's sources, with their power."""

    name: str
    config: Config
    parts: dict[str, SlotSeries]
    weather: IssuedForecasts
    test_from_s: int

    @property
    def midnights_s(self) -> range:
        start_s = max(part.start_s for part in self.parts.values())
        end_s = min(part.end_s for part in self.parts.values())
        return range(solar_midnight(self.config.site, start_s) + DAY_S, end_s - DAY_S, DAY_S)

    def scaled(self, factor: float, since_s: int) -> "Case":
        """Return the case with its last source's power multiplied from this time on."""
        name, part = list(self.parts.items())[-1]
        changed = SlotSeries(part.start_s, np.where(part.starts_s >= since_s, factor, 1) * part.values)
        return replace(self, parts=self.parts | {name: changed})

    def live(self, times_s: Iterator[int] | list[int]) -> Iterator[set[str]]:
        """Yield the kinds of finding that stand at each time."""
        rows = {name: imported_rows(part) for name, part in self.parts.items()}
        whole = view(self.config, rows) if len(rows) > 1 else History.of(*self.parts.values())
        for now_s in times_s:
            records = {name: between(each, now_s - WEATHER_S, now_s) for name, each in rows.items()}
            swaps = unstated_swaps(self.config, records)
            history = whole.between(now_s - WEATHER_S, now_s)
            found = health_findings(self.config, records, history, self.weather, swaps)
            yield {each.kind for each in (*found, *source_findings(self.config, records, swaps, now_s))}


def lone(folder: Path) -> Case:
    """Read one site, with its irradiance forecast if it has one."""
    site, path = load_config(folder / "site.toml").site, folder / "power.csv"
    power = read_history([path if path.exists() else folder / "home.csv"], site).series
    weather = read_weather(folder / "weather.csv", site) if (folder / "weather.csv").exists() else None
    test_from_s = parse_time((folder / "test-from.txt").read_text().strip(), site.zone)
    return Case(folder.name, Config(site), {"": power}, IssuedForecasts.of(weather), test_from_s)


def joined(case: Case, name: str, parts: dict[str, tuple[float, SlotSeries]]) -> Case:
    """Return a site of these sources, each with its capacity."""
    site = replace(case.config.site, capacity_w=sum(watts for watts, _ in parts.values()))
    sources = tuple(SourceConfig(name=each, capacity_w=watts) for each, (watts, _) in parts.items())
    powers = {each: power for each, (_, power) in parts.items()}
    return replace(case, name=name, config=Config(site, sources=sources), parts=powers)


def east_and_west(case: Case) -> Case:
    """Share a roof's light between two that slope by 40°. The brighter a slot, the more of it is direct."""
    site, power = case.config.site, case.parts[""]
    sun = slot_sun(site, power.start_s, len(power))
    brightness = power.values / site.capacity_w / np.maximum(reference_output(site, sun), 0.02)
    direct = 0.85 * np.clip((brightness - 0.25) / 0.55, 0, 1)
    parts = {}
    for name, side in (("east", 1), ("west", -1)):
        facing = np.maximum(0.77 * sun.up + 0.64 * side * sun.east, 0)
        facing /= np.maximum(facing + np.maximum(0.77 * sun.up - 0.64 * side * sun.east, 0), 1e-6)
        share = direct * facing + (1 - direct) / 2
        parts[name] = (site.capacity_w / 2, SlotSeries(power.start_s, share * power.values))
    return joined(case, case.name, parts)


def neighbours(cases: list[Case]) -> Iterator[Case]:
    """Yield the pairs of different real roofs whose days go up and down together."""
    for first, second in itertools.combinations(cases, 2):
        sites, powers = zip(*((case.config.site, case.parts[""]) for case in (first, second)), strict=True)
        if (sites[0].latitude, sites[0].longitude) != (sites[1].latitude, sites[1].longitude):
            continue
        span = max(power.start_s for power in powers), min(power.end_s for power in powers)
        watts = np.array([power.between(*span).values for power in powers])
        if 0.95 < np.corrcoef(watts[:, np.isfinite(watts).all(axis=0)])[0, 1] < 0.999:
            parts = {
                c.name: (s.capacity_w, p.between(*span))
                for c, s, p in zip((first, second), sites, powers, strict=True)
            }
            yield joined(second, f"{first.name} + {second.name}", parts)


def alarms(case: Case, counts: Counter[tuple[str, str, bool]]) -> str:
    """Count the days by their findings, and list the spells that begin on days that are not dark."""
    days_s, zone = case.midnights_s, case.config.site.zone
    energy = np.array(
        [sum(p.between(s, s + DAY_S).values.sum() for p in case.parts.values()) for s in days_s]
    )
    looks = case.live(start_s + hour * HOUR_S for start_s in days_s for hour in LOOKS_H)
    spells, before = [], set[str]()
    for day, start_s in enumerate(days_s):
        found = [next(looks) for _ in LOOKS_H]
        # Until its first bright slot, a morning carries the evening's finding on.
        kinds = found[-1] | (set().union(*found) - before)
        share = energy[day] / np.nan_to_num(energy[max(day - 14, 0) : day + 15]).max(initial=1)
        sky = "dark" if share < DARK else "cloudy" if share < CLOUDY else "bright"
        if np.isfinite(share):
            counts["test" if start_s >= case.test_from_s else "training", sky, bool(kinds)] += 1
        if sky != "dark":
            spells += [f"{kind} {local_date(start_s + DAY_S // 2, zone)}" for kind in sorted(kinds - before)]
        before = found[-1]
    rows = {name: imported_rows(part) for name, part in case.parts.items()}
    imported = [f.kind for f in record_findings(case.config, rows, 4e9) if f.kind in KINDS]
    return f"| {case.name} | {', '.join(imported) or 'none'} | {', '.join(spells) or 'none'} |"


def delays_h(case: Case, factor: float, kinds: set[str], step_h: int, days: int) -> Iterator[float]:
    """Yield the hours from a fault at 09:00 to its finding, or infinity, once in each 20 test days."""
    days_s = [start_s for start_s in case.midnights_s if start_s >= case.test_from_s][:-days]
    for start_s in (midnight_s + 9 * HOUR_S for midnight_s in days_s[::20]):
        if all(
            np.isfinite(p.between(start_s, start_s + 6 * HOUR_S).values).all() for p in case.parts.values()
        ):
            hours = range(step_h, 24 * days + 1, step_h)
            looks = case.scaled(factor, start_s).live([start_s + hour * HOUR_S for hour in hours])
            yield next((hour for hour, found in zip(hours, looks, strict=True) if found & kinds), np.inf)


class Listener:
    """Stands in for the broker: it sends each source's power, and notes the daemon's findings."""

    broker_state = "connected"

    def __init__(self, case: Case, clock: SteppedClock) -> None:
        self._case, self._clock = case, clock
        self._callbacks: dict[str, Callable[[bytes, bool], None]] = {}
        self._noise = np.random.default_rng(0)
        self.days: set[str] = set()

    def subscribe(self, topic: str, callback: Callable[[bytes, bool], None]) -> None:
        self._callbacks[topic] = callback

    def update(self, snapshot: Snapshot) -> None:
        if snapshot.track_record.under_producing or any("not added up" in each for each in snapshot.problems):
            self.days.add(str(local_date(snapshot.time_s, self._case.config.site.zone)))
        for name, part in self._case.parts.items():
            watts = part.values[int(self._clock.time() - part.start_s) // 1800]
            if np.isfinite(watts):
                self._callbacks[name](f"{watts * self._noise.uniform(0.99, 1.01):.1f}".encode(), False)

    def start(self) -> None: ...

    def flush(self, timeout_s: float) -> None: ...

    def close(self) -> None: ...


def in_the_daemon(case: Case, days: int) -> set[str]:
    """Return the dates on which the real daemon has a finding, after an import of the days before."""
    with tempfile.TemporaryDirectory() as folder:
        sources = tuple(
            replace(s, topic=s.name, poll_seconds=600, max_age_seconds=1200) for s in case.config.sources
        )
        config = replace(case.config, sources=sources, storage=StorageConfig(Path(folder)))
        for name, part in case.parts.items():
            import_slots(
                config, part.between(case.test_from_s - WEATHER_S, case.test_from_s), source=name, label=None
            )
        clock = SteppedClock(case.test_from_s)
        listener = Listener(case, clock)
        Daemon(config, clock, outputs=listener).run(case.test_from_s + days * DAY_S)
    return listener.days


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--daemon", type=int, default=0, metavar="DAYS")
    parser.add_argument("--two-roofs", action="store_true", help="Leave out the sites as one roof.")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    roofs = [lone(path.parent) for path in sorted(arguments.folder.glob("**/test-from.txt"))]
    groups = {
        "One roof": roofs,
        "East and west": list(map(east_and_west, roofs)),
        "Neighbours": list(neighbours(roofs)),
    }
    for title, cases in list(groups.items())[1 if arguments.two_roofs else 0 :]:
        counts: Counter[tuple[str, str, bool]] = Counter()
        print(f"\n{title}\n\n| Site | Imported | Live, not dark |\n|---|---|---|")
        for case in cases:
            print(alarms(case, counts), flush=True)
        for part in ("training", "test"):
            cells = (
                f"{sky} {counts[part, sky, True]} of {counts[part, sky, True] + counts[part, sky, False]}"
                for sky in ("dark", "cloudy", "bright")
            )
            print(f"Days with a finding, {part}: {', '.join(cells)}")
        faults = (
            {"under snow, 1 %": (0.01, {"dark-roof"}, 3, 5), "halved": (0.5, {"weak-roof"}, 24, TRIAL_DAYS)}
            if cases is roofs
            else {"one dead": (0, {"dead-source"}, 1, 5), "one halved": (0.5, {"weak-source"}, 6, TRIAL_DAYS)}
        )
        for fault, trial in faults.items():
            hours = np.sort([hour for case in cases for hour in delays_h(case, *trial)])
            if not len(hours):  # The neighbours have no test days in common.
                continue
            print(
                f"{fault}: named in {np.isfinite(hours).sum()} of {len(hours)} trials of {trial[-1]} days; "
                f"median {hours[len(hours) // 2]:g} h, nine in ten within {hours[len(hours) * 9 // 10]:g} h"
            )
    if arguments.daemon:
        print(f"\nThe daemon, on {arguments.daemon} test days of each site with two roofs")
        for case in groups["East and west"]:
            print(
                f"{case.name}: {sorted(in_the_daemon(case, arguments.daemon)) or 'none'}",
                flush=True,
            )


if __name__ == "__main__":
    main()
