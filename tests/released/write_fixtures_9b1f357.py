"""How the fixtures in `tests/edge/*/formats/2-9b1f357` were written. They are never written again.

It ran in a checkout of 9b1f357, so it uses that release's module paths and test support:

    PYTHONPATH=. python .../write_fixtures_9b1f357.py .../tests/edge

Each folder's `expected.json` is what that release itself read back. Power is from the sample site; the
flags, the split into sources and all weather are synthetic.
"""

import json
import shutil
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
from edge._history.importing import import_slots
from edge._history.view import read_view
from edge._outside import Run
from edge.store._columns import as_stored
from edge.weather._archive import Archive, read_outside

from edge.config import Config
from edge.config.site import WeatherConfig
from edge.config.storage import StorageConfig
from edge.series import SlotSeries
from edge.sources.reading import Reading
from edge.store import _edits, _imports
from edge.store.checkpoint import read_checkpoint
from edge.store.forecasts import read_forecasts
from edge.store.history import Store
from edge.store.schema import Flag, Slot
from edge.times import DAY_S, HOUR_S
from tests.edge.forecasting.test_formats import fixed_runs, fixed_weather, sampled_forecasts, sampled_week
from tests.support.daemon import Rig, sample_roof
from tests.support.sample import at, golden
from trainer.sample import SITE
from trainer.training import TrainOptions, train_bundle

NAME = "2-9b1f357"
JUNE_19 = at("2012-06-19")


class Garage:
    """A third of the sample roof, which is limited for an hour and has a fault in another."""

    def __init__(self, rig):
        self._rig = rig

    def poll(self):
        state = {11: "limited", 14: "fault"}.get((self._rig.true_s - JUNE_19) // HOUR_S, "producing")
        return Reading(sample_roof(self._rig.true_s) / 3, state)

    def close(self):
        pass


def plain(values):
    return [None if np.isnan(value) else float(value) for value in values]


def rows_of(store):
    return {name: rows.tolist() for name, rows in store.records().items()}


def history(folder):
    rig = Rig(folder, JUNE_19 - HOUR_S, lambda time_s: sample_roof(time_s) * 2 / 3)
    rig.with_sources(roof={"share": 2 / 3}, garage={"share": 1 / 3})
    config, store = rig.config, Store.of(rig.config)

    def load(label, source, first, last, share, limited_above_w=None):
        series = golden().between(at(first), at(last))
        series = SlotSeries(series.start_s, series.values * share)
        limited = None if limited_above_w is None else series.values > limited_above_w
        import_slots(config, series, source=source, limited=limited, insist=True, label=label)

    load("roof.csv", "roof", "2012-06-17", "2012-06-18T22:00", 2 / 3, limited_above_w=1400)
    load("Garage Süd.xlsx", "garage", "2012-06-18", "2012-06-18T22:00", 1 / 3)
    load("mistake.csv", "garage", "2012-06-18T08:00", "2012-06-18T11:00", 5)
    with store.changing() as tables:
        _imports.undo_import(tables, _imports.last_import(tables))
    load("corrected.csv", "roof", "2012-06-18T09:00", "2012-06-18T12:00", 0.6)
    store.add_measured([Slot(at("2012-06-16T12:00"), 40.25, 1800)], source="removed")
    store.add_measured([Slot(at("2012-06-16T12:00"), 1.5, 1800, Flag.WRONG_UNIT)], source="garage")
    store.add_measured([Slot(at("2012-06-16T13:00"), 900, 1800, Flag.WRONG_TIME)], source="roof")
    store.add_measured([Slot(at("2012-06-17T15:00"), 777, 1500)], source="roof")  # Shelves as doubtful.
    store.add_measured([Slot(at("2012-06-17T16:00"), 666, 1800)], source="roof", clock_is_right=True)
    with store.changing() as tables:
        _edits.ignore(tables, ["roof"], at("2012-06-17T07:00"), at("2012-06-17T09:00"))
    rig.run(37.25 * HOUR_S, sources={"garage": Garage(rig)})

    view = read_view(config)
    expected = {
        "records": rows_of(store),
        "view": [view.start_s, plain(view.measured_w)],
        "forecasts": [
            [d.start_s, d.issued_s, d.method, d.energy, *map(plain, (d.power_w, d.p10_w, d.p90_w))]
            for d in read_forecasts(folder, 0, 2**32)
        ],
        "checkpoint": asdict(read_checkpoint(folder)),
    }
    copy = Store(shutil.copytree(folder, folder.with_name("copy")), sources=["roof", "garage"])
    copy.mark_wrong_time([at("2012-06-17T15:00")])
    with copy.changing() as tables:
        expected["imports"] = _imports.past_imports(tables)
        for _ in range(2):
            _imports.undo_import(tables, _imports.last_import(tables))
    expected["records_after_taking_back"] = rows_of(copy)
    shutil.rmtree(copy.path.parent)
    return expected


def weather(folder):
    """Upgrade the file of format 1, as an owner's was, and add live, back-filled and empty runs."""
    shutil.copytree(Path("tests/edge/weather/formats/1"), folder)
    config = Config(SITE, weather=WeatherConfig("open-meteo"), storage=StorageConfig(folder))
    archive, columns = Archive(config), fixed_weather()
    columns["snow_cm"] = SlotSeries(columns["precip_mm"].start_s, columns["precip_mm"].values / 4)

    def run(provider, issued, given=columns):
        return Run(provider, at(issued), as_stored(given, at(issued), at(issued) + 2 * DAY_S))

    archive.add_past(
        [
            (run("ecmwf_ifs025", "2012-06-22T23:00"), None),
            (Run("gfs_seamless", at("2012-06-22T23:00"), {}), at("2012-06-30")),
        ]
    )
    power = {"power_w": SlotSeries(columns["ghi_wm2"].start_s, 3 * columns["ghi_wm2"].values)}
    archive.add([run("icon_seamless", "2012-06-24T09:00"), run("solcast", "2012-06-24T09:30", power)])
    archive.spend(at("2012-06-24T09:00"), 12.5)
    elsewhere = Config(
        type(SITE)("elsewhere", 48.0, 9.0, "UTC", 1000), weather=config.weather, storage=config.storage
    )
    Archive(elsewhere).add([run("icon_seamless", "2012-06-25T09:00")])
    return {
        "runs": [
            [r.provider, r.issued_s, {n: [c.start_s, plain(c.values[::6])] for n, c in r.columns.items()}]
            for r in read_outside(config, 0, 2**32).runs
        ],
        "entries": archive.weather_entries(0, 2**32),
    }


def bundle(folder):
    options = TrainOptions(members=2, hidden=(2,), jobs=1)
    past = golden().between(at("2012-03-02"), at("2012-05-20"))
    train_bundle(SITE, past, fixed_runs(), options).write(folder / "mbb-sun")
    return {
        "expected": sampled_forecasts(folder / "mbb-sun", check_band=False),
        "published": sampled_forecasts(folder / "mbb-sun", check_band=True),
        "week": sampled_week(folder / "mbb-sun"),
    }


if __name__ == "__main__":
    for package, write in (("store", history), ("providers", weather), ("forecasting", bundle)):
        target = Path(sys.argv[1], package, "formats", NAME)
        read_back = json.dumps(write(target), separators=(",", ":"))
        (target / "expected.json").write_text(f"{read_back}\n")
