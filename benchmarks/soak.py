"""Ten simulated years of the daemon with faults mixed in, against its targets. Linux only.

    python benchmarks/soak.py [--days N] [--poll-seconds S] [--every-slots N] [--members N]
                              [--retrain-days N] [--directory DIR] [--keep] [--only years|week]

It runs with two sources, weather, MQTT, the status page and retraining. The roof is the sample's two whole
years over and over, and the weather is synthetic. `soak_faults.py` has the timetable.

To save time the years are polled every 15 minutes, and the daemon stores every two days and forecasts
every two weeks, at each time of the day in turn. It stores at every slot around each restart, jump of the
clock and full disk. So a second run takes the writes: a week of July at the daemon's own pace.
For that DIR must be on a disk: the kernel counts no writes to a tmpfs.
"""

import argparse
import compileall
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path
from unittest import mock

import numpy as np
from daemon_site import TRAINED_UNTIL_S, any_broker, visit_page
from soak_checks import Record, check_forecasts, check_resources, check_store, show
from soak_faults import BALCONY, ROOF, SHARES, YEAR_DAYS, timetable

from edge.clock import SteppedClock
from edge.config import Config, load_config
from edge.config.storage import StorageConfig
from edge.daemon.issuing.issuer import Issuer
from edge.daemon.store_buffer import StoreBuffer
from edge.forecasting.bundle import load_bundle
from edge.forecasting.swap import install_bundle
from edge.series import SlotSeries
from edge.store.history import Store
from edge.store.imports import Batch, store_import
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY
from tests.support.brokers import Broker, free_port
from tests.support.sample import at, golden, write_config
from tests.support.weather import OpenMeteo, made_up_weather
from trainer.retrain.nightly import retrain_if_due
from trainer.sample import SITE
from trainer.training import TrainOptions, train_bundle

START_S = TRAINED_UNTIL_S
IMPORTED_DAYS = 120
PAGE_BYTES = 4096
_SOURCES = f"""
[[sources]]
name = "{ROOF}"
capacity_w = {SHARES[ROOF] * SITE.capacity_w}
port = "/dev/simulated"
[[sources]]
name = "{BALCONY}"
capacity_w = {SHARES[BALCONY] * SITE.capacity_w}
topic = "energy/growatt"
field = "values.pac"
[[appliances]]
name = "Dishwasher"
power_w = 1200
duration_minutes = 120
"""


def true_power(days: int) -> SlotSeries:
    """Return the sample's 2012 and 2013 in turn, with each gap filled from the day before."""
    first_s = at("2012-01-01")
    sample = golden().between(first_s, at("2014-01-01")).values.reshape(-1, SLOTS_PER_DAY).copy()
    for day in range(len(sample)):
        sample[day] = np.where(np.isnan(sample[day]), np.nan_to_num(sample[day - 1]), sample[day])
    numbers = np.arange((START_S - first_s) // DAY_S + days + 20)
    years = SlotSeries(first_s, sample[(numbers % 730.5).astype(int)].ravel().clip(0).round(1))
    # Less than a watt would round to none in a register.
    years.values[years.values < 1] = 0
    return years.between(START_S - IMPORTED_DAYS * DAY_S, years.end_s)


class Outside:
    """Does to the daemon what comes from outside its process, at the start of a day."""

    def __init__(self, config: Config, record: Record, broker: Broker, weather: OpenMeteo, days: int) -> None:
        self._config, self._record, self._broker, self._weather = config, record, broker, weather
        self._spells = timetable(days)
        self._has_broker = True
        self._whole_files: dict[str, bytes] = {}
        self._before_damage: set[tuple[str, int]] = set()

    def act(self, day: int) -> None:
        standing = {spell.kind for spell in self._spells if spell.start_s <= day * DAY_S < spell.end_s}
        self._weather.clock = SteppedClock(START_S + day * DAY_S)
        self._weather.canned = (503, b"") if "no weather" in standing else None
        self._weather.weights.clear()
        if self._has_broker == ("no broker" in standing):
            self._has_broker = not self._has_broker
            (self._broker.start if self._has_broker else self._broker.stop)()
        model = self._config.storage.model_directory
        if day % 42 == 13:
            files = (path for path in model.rglob("*") if path.is_file())
            self._whole_files = {str(path.relative_to(model)): path.read_bytes() for path in files}
            (model / "ensemble.onnx").write_bytes(b"half a copy")
        if day % 42 == 15:
            install_bundle(self._whole_files, model)
        if day % 700 == 30:
            self._before_damage = self._stored()
            with Store.of(self._config).path.open("r+b") as file:
                file.seek(-20 * PAGE_BYTES, os.SEEK_END)
                file.write(b"x" * PAGE_BYTES)
        if day % 700 == 32:
            self._record.destroyed |= self._before_damage - self._stored()

    def retrain(self, day: int) -> None:
        with mock.patch("time.time", return_value=START_S + day * DAY_S):
            self._record.retrainings.append(retrain_if_due(self._config, jobs=1))
        self._record.log.append((day, f"retrain: {self._record.retrainings[-1]}"))

    def _stored(self) -> set[tuple[str, int]]:
        records = Store.of(self._config).records()
        return {(name, start_s) for name, rows in records.items() for start_s in rows["start_s"].tolist()}


def soak(folder: Path, bundle: Path, days: int, pace: tuple[int, int], retrain_days: int) -> Record:
    """Run the daemon through the days, in a process of its own. `pace` is a poll's seconds and the slots."""
    record, page_port, truth = Record(START_S), free_port(), true_power(days)
    shutil.copytree(bundle, folder / "state" / "model")
    (folder / "truth").write_bytes(truth.between(START_S, truth.end_s).values.tobytes())
    with (
        any_broker(folder) as broker,
        closing(OpenMeteo(made_up_weather(truth), SteppedClock(START_S))) as weather,
    ):
        page = f'[web]\nlisten = "127.0.0.1:{page_port}"\n'
        path = write_config(folder, f"{broker.section()}{weather.section}{page}{_SOURCES}")
        config, past = load_config(path), truth.between(truth.start_s, START_S)
        with Store.of(config).changing() as tables:
            batches = [Batch.of(n, SlotSeries(past.start_s, s * past.values)) for n, s in SHARES.items()]
            store_import(tables, batches, replace="imported", label="the sample")
        outside = Outside(config, record, broker, weather, days)
        script = Path(__file__).with_name("soak_daemon.py")
        command = [sys.executable, script, path, *map(str, (START_S, days, *pace))]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        with subprocess.Popen(command, env=environment, text=True, **pipes) as daemon:
            lines = ((record.day, line.rstrip()) for line in daemon.stderr)
            reader = threading.Thread(target=record.log.extend, args=(lines,))
            reader.start()
            for line in daemon.stdout:
                record.add(line, daemon.pid, folder / "state")
                day = record.day
                if day % 14 == 1:
                    visit_page(page_port)
                if day < days - 2:
                    outside.act(day)
                if day % retrain_days == retrain_days - 1:
                    outside.retrain(day)
                print(f"day {day}: {record.days[-1]['resident_mb']:.1f} MB", end="\r", file=sys.stderr)
                print(file=daemon.stdin, flush=True)
            reader.join()
    (folder / "log").write_text("".join(f"day {day}: {line}\n" for day, line in record.log))
    (folder / "record.pickle").write_bytes(pickle.dumps(record))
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
        archive = StoreBuffer(Config(SITE, storage=StorageConfig(directory)), SteppedClock(START_S))
        daemons.append((archive, Issuer(SITE, archive)))
    costs_s = np.zeros((96, len(daemons)))
    for row, slot_s in enumerate(range(START_S - 2 * DAY_S, START_S, SLOT_S)):
        for column, (archive, issuer) in enumerate(daemons):  # In turn, so that all see the same load.
            began = time.process_time()
            archive.sync(slot_s, clock_is_right=False)
            issuer.refresh(slot_s, model, None, keep=False)
            costs_s[row, column] = time.process_time() - began
    return (1000 * np.median(costs_s, axis=0)).tolist()


def years(folder: Path, bundle: Path, options: argparse.Namespace) -> list[bool]:
    """Run the long soak, and return its verdicts."""
    days, began = options.days, sum(os.times()[:4])
    record = soak(folder, bundle, days, (options.poll_seconds, options.every_slots), options.retrain_days)
    truth, spells = true_power(days), timetable(days)
    print(
        f"{days} days, polled every {options.poll_seconds} s, with {len(spells)} faults, "
        f"in {(sum(os.times()[:4]) - began) / 60:.1f} processor minutes"
    )
    records = Store(folder / "state", sources=list(SHARES)).records()
    return [
        *check_resources(record),
        *check_store(record, records, truth, spells),
        *check_forecasts(record, truth),
    ]


def week(folder: Path, bundle: Path) -> list[bool]:
    """Run the short soak, and return its verdicts."""
    record = soak(folder, bundle, 7, (10, 1), YEAR_DAYS)
    written, peak_mb = np.diff(record["written_mb"]), record["peak_mb"].max()
    figures = f"{written.mean():.1f} MB a day, at most {written.max():.1f} (20)"
    short, long = new_slot_ms(folder, bundle, (1, 25))
    cost = f"{short:.1f} ms with 1 year of history, {long:.1f} ms with 25: {long / short:.2f} x"
    records = Store(folder / "state", sources=list(SHARES)).records()
    print("7 days, polled every 10 s")
    return [
        show("Written", figures, 0 < written.max() <= 20),
        show("Resident memory", f"peak {peak_mb:.1f} MB (80)", peak_mb <= 80),
        *check_store(record, records, true_power(7), timetable(7)),
        show("A new forecast", cost, long < 1.2 * short),
    ]


def main() -> None:
    """Run the soak and print the figures, with each target in brackets. Exit 1 if one is missed."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=3653, choices=range(8, 10_000), metavar="N")
    parser.add_argument("--poll-seconds", type=int, default=900, choices=range(1, 901), metavar="S")
    parser.add_argument("--every-slots", type=int, default=659, choices=range(1, 10_000), metavar="N")
    parser.add_argument("--members", type=int, default=2)
    parser.add_argument("--retrain-days", type=int, default=400)
    parser.add_argument("--directory", type=Path, default=Path("/var/tmp"))
    parser.add_argument("--keep", action="store_true", help="keep the store, the log and the daily figures")
    parser.add_argument("--only", choices=("years", "week"))
    options = parser.parse_args()
    for package in ("edge", "firmware_bridge"):  # As pip does: compiling them would be the daemon's peak.
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    folder = Path(tempfile.mkdtemp(prefix="morrowatt-soak-", dir=options.directory))
    try:
        past, bundle = true_power(0).between(START_S - IMPORTED_DAYS * DAY_S, START_S), folder / "bundle"
        training = TrainOptions(members=options.members, jobs=1)
        train_bundle(SITE, past, made_up_weather(past), training).write(bundle)
        verdicts = [] if options.only == "week" else years(folder / "years", bundle, options)
        verdicts += [] if options.only == "years" else week(folder / "week", bundle)
    finally:
        if options.keep:
            print(f"Kept in {folder}")
        else:
            shutil.rmtree(folder)
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
