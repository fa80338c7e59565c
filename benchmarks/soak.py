"""One simulated year of the daemon with faults mixed in, against its targets. Linux only.

    python benchmarks/soak.py [--days N] [--poll-seconds S] [--directory DIR] [--log FILE]

It runs with two 100-member ensembles, weather, MQTT and the status page. DIR must be on a disk: the
kernel counts no writes to a tmpfs. To save time the year is polled every five minutes unless told
otherwise, so a second run takes the writes: a week of July at the daemon's own 10 s.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from daemon_site import TRAINED_UNTIL_S, any_broker, memory_mb, train, visit_page, weather_server, write_site

from edge.clock import SteppedClock
from edge.daemon.issuing.issuer import Issuer
from edge.daemon.recording.archive import Archive
from edge.forecasting.bundle import load_bundle
from edge.forecasting.swap import install_bundle
from edge.series import SlotSeries
from edge.sources.silence import WAKING_ELEVATION_DEG
from edge.store.history import Store
from edge.sun import elevation_deg
from edge.times import DAY_S, SLOT_S
from tests.support.brokers import Broker, free_port
from tests.support.sample import golden
from trainer.sample import SITE

START_S = TRAINED_UNTIL_S
PAGE_BYTES = 4096


@dataclass
class Record:
    """What was seen at the start of each day."""

    resident_mb: list[float] = field(default_factory=list)
    written_mb: list[float] = field(default_factory=list)
    stored_mb: list[float] = field(default_factory=list)
    open_files: list[int] = field(default_factory=list)
    log: list[tuple[int, str]] = field(default_factory=list)
    peak_mb: float = 0.0

    @property
    def day(self) -> int:
        return max(len(self.resident_mb) - 1, 0)

    def look_at(self, pid: int, state: Path) -> None:
        counters = dict(line.split(": ") for line in Path(f"/proc/{pid}/io").read_text().splitlines())
        self.resident_mb.append(memory_mb(pid))
        self.written_mb.append(int(counters["write_bytes"]) / 1e6)
        self.stored_mb.append(sum(path.stat().st_size for path in state.glob("*.sqlite3")) / 1e6)
        self.open_files.append(len(list(Path(f"/proc/{pid}/fd").iterdir())))
        self.peak_mb = memory_mb(pid, "VmHWM")


def cause_faults(day: int, state: Path, bundle: Path, broker: Broker) -> None:
    """Do to the daemon what comes from outside it. soak_daemon.py has the rest of the timetable."""
    if day % 19 == 9:
        broker.stop()
    if day % 19 == 11:
        broker.start()
    if day % 14 == 13:
        files = {str(p.relative_to(bundle)): p.read_bytes() for p in bundle.rglob("*") if p.is_file()}
        install_bundle(files, state / "model")
    if day % 42 == 25:
        (state / "model" / "ensemble.onnx").write_bytes(b"half a copy")
    if day % 180 == 50:
        with Store(state).path.open("r+b") as file:
            file.seek(20 * PAGE_BYTES)
            file.write(b"x" * PAGE_BYTES)


def soak(folder: Path, bundle: Path, days: int, poll_s: float) -> Record:
    """Run the daemon through the days, in a process of its own."""
    record, page_port = Record(), free_port()
    folder.mkdir()
    truth = golden().between(START_S, START_S + (days + 1) * DAY_S)
    (folder / "truth").write_bytes(truth.values.tobytes())
    with (
        any_broker(folder) as broker,
        weather_server(
            lambda: None if record.day % 31 in (20, 21) else START_S + record.day * DAY_S
        ) as weather,
    ):
        sections = f'{broker.section()}{weather}[web]\nlisten = "127.0.0.1:{page_port}"\n'
        inverter = f'[inverter]\nport = "{folder}/simulated"\npoll_seconds = {poll_s}'
        history = golden().between(START_S - 365 * DAY_S, START_S)
        config = write_site(folder, bundle, history, f"{sections}{inverter}")
        command = [
            sys.executable,
            Path(__file__).with_name("soak_daemon.py"),
            config,
            str(START_S),
            str(days),
        ]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(
            command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, text=True, **pipes
        ) as daemon:
            lines = ((record.day, line.rstrip()) for line in daemon.stderr)
            reader = threading.Thread(target=record.log.extend, args=(lines,))
            reader.start()
            for day in map(int, daemon.stdout):
                visit_page(page_port)
                record.look_at(daemon.pid, folder / "state")
                cause_faults(day, folder / "state", bundle, broker)
                print(f"day {day}: {record.resident_mb[-1]:.1f} MB", end="\r", file=sys.stderr)
                print(file=daemon.stdin, flush=True)
            reader.join()
    if daemon.returncode:
        sys.exit("\n".join(["The daemon failed:", *(line for _, line in record.log[-30:])]))
    return record


def new_slot_ms(folder: Path, bundle: Path, spans_years: tuple[int, ...]) -> list[float]:
    """Return the median processor time of reading the store and forecasting, for each length of history."""
    model, daemons = load_bundle(bundle, SITE), []
    year = np.nan_to_num(golden().between(START_S - 365 * DAY_S, START_S).values)
    for years in spans_years:
        directory = folder / f"{years} years"
        Store(directory).import_series(SlotSeries(START_S - years * 365 * DAY_S, np.tile(year, years)))
        archive = Archive(directory, SteppedClock(START_S))
        daemons.append((archive, Issuer(SITE, archive)))
    costs_s = np.zeros((96, len(daemons)))
    for row, slot_s in enumerate(range(START_S - 2 * DAY_S, START_S, SLOT_S)):
        for column, (archive, issuer) in enumerate(daemons):  # In turn, so that all see the same load.
            began = time.process_time()
            archive.sync(slot_s, clock_is_right=False)
            issuer.refresh(slot_s, model, None, keep=False)
            costs_s[row, column] = time.process_time() - began
    return (1000 * np.median(costs_s, axis=0)).tolist()


def show(subject: str, figures: str, is_met: bool) -> None:
    """Print one line of the result."""
    print(f"{subject:<18}{'met   ' if is_met else 'MISSED'}  {figures}")


def report(record: Record, state: Path, days: int) -> None:
    """Print the figures of the run."""
    quarter = max(days // 4, 1)
    second, last = (np.median(record.resident_mb[q : q + quarter]) for q in (quarter, days - quarter + 1))
    show("Resident memory", f"peak {record.peak_mb:.1f} MB (target 80)", record.peak_mb <= 80)
    drift = f"{record.resident_mb[1]:.1f} MB on day 1, {second:.1f} in quarter 2, {last:.1f} in quarter 4"
    show("Flat", f"{drift}; at most {max(record.open_files)} open files", last - second < 1)
    a_year_mb = (record.stored_mb[-1] - record.stored_mb[0]) / days * 365
    show("Store", f"{a_year_mb:.1f} MB a year (target 20)", a_year_mb <= 20)
    busiest = max(Counter(day for day, _ in record.log).values())
    repeats = max(Counter(record.log).values())
    lines = (
        f"{len(record.log) / days:.1f} lines a day, at most {busiest}; one line at most {repeats} times a day"
    )
    show("Log", lines, repeats <= 24 and not any("Traceback" in line for _, line in record.log))
    span = (START_S, START_S + days * DAY_S)
    stored, truth = Store(state).series(*span).values, golden().between(*span).values
    error_w, lit = np.abs(stored - truth), truth > 0
    # With the sun this low, a lost poll counts as 0 W, while the simulator serves the slot's mean.
    edges_s = np.arange(span[0], span[1] + 1, SLOT_S)
    high = elevation_deg(SITE, edges_s) >= WAKING_ELEVATION_DEG
    twilight = ~(high[:-1] & high[1:])
    by_day_w, twilight_w = (np.nanmax(error_w[where]) for where in (~twilight, twilight))
    strays = np.isfinite(Store(state).series(span[1] + SLOT_S).values).sum()
    show(
        "No false value",
        f"{np.isfinite(stored[lit]).mean():.1%} of slots with output stored; "
        f"largest error {by_day_w:.1f} W, or {twilight_w:.1f} W in twilight; {strays} slots in the future",
        by_day_w <= 0.01 * SITE.capacity_w and not strays,
    )


def main() -> None:
    """Run the soak and print the figures."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=365, choices=range(4, 501), metavar="N")
    parser.add_argument("--poll-seconds", type=float, default=300)
    parser.add_argument("--directory", type=Path, default=Path("/var/tmp"))
    parser.add_argument("--log", type=Path, help="write the daemon's log here")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="morrowatt-soak-", dir=options.directory))
    try:
        bundle = train(folder / "bundle", with_weather=True)
        began = time.monotonic()
        record = soak(folder / "year", bundle, options.days, options.poll_seconds)
        minutes = (time.monotonic() - began) / 60
        print(f"{options.days} days, polled every {options.poll_seconds:g} s, in {minutes:.0f} minutes")
        if options.log:
            options.log.write_text("".join(f"day {day}: {line}\n" for day, line in record.log))
        report(record, folder / "year" / "state", options.days)
        week = soak(folder / "week", bundle, 7, 10)
        written = np.diff(week.written_mb)
        figures = f"{written.mean():.1f} MB a day, at most {written.max():.1f} (target 20)"
        show("Written, at 10 s", figures, 0 < written.max() <= 20)
        show("Memory, at 10 s", f"peak {week.peak_mb:.1f} MB (target 80)", week.peak_mb <= 80)
        short, long = new_slot_ms(folder, bundle, (1, 25))
        cost = f"{short:.1f} ms with 1 year of history, {long:.1f} ms with 25: {long / short:.2f} x"
        show("A new forecast", cost, long < 1.2 * short)
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
