"""What a wrong outside forecast costs in its first three days, and how often a sound one is named.

    python benchmarks/wrong_provider.py faults SITE [--trained]
    python benchmarks/wrong_provider.py sound SITE...

Only the days before a site's test are used. The provider is model1 of SITE/other-forecasts.csv.gz, or else
SITE/weather.csv, issued at 17:00 on the day before. `faults` spoils it from each of many days: once as a new
provider, and once after it has been sound. It prints the error of the next three midnights' forecasts over
that with no provider. `sound` counts the forecasts, at 00:00 and 11:00, that name a provider left as it is.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy import print_table
from site_folder import SiteData, read_site

from edge.forecasting.as_known import Providers
from edge.forecasting.bundle import load_bundle
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.roof.blend import ProviderEstimate
from edge.forecasting.roof.window import TYPICAL_ROOF, Window
from edge.issued import IRRADIANCE, POWER, IssuedForecasts, Run
from edge.series import History, SlotSeries
from edge.sun import solar_midnight
from edge.times import DAY_S, HOUR_S, SLOTS_PER_DAY
from trainer.options import TrainOptions
from trainer.reading.other_forecasts import read_other_forecasts
from trainer.training import train_bundle

WARM_DAYS, EVERY_DAYS = 70, 9


def runs_of(folder: Path, data: SiteData) -> list[Run]:
    """Return the site's providers' runs, with issue times."""
    if (path := folder / "other-forecasts.csv.gz").exists():
        return list(read_other_forecasts(path, data.site).runs)
    weather = dict(data.weather or {})
    return [
        Run("weather", day_s - 7 * HOUR_S, {n: c.between(day_s, day_s + DAY_S) for n, c in weather.items()})
        for day_s in midnights(data, 0)
    ]


def midnights(data: SiteData, first_day: int) -> range:
    """Return the solar midnights from this day of the history up to the test."""
    return range(solar_midnight(data.site, data.history.start_s) + first_day * DAY_S, data.test_from_s, DAY_S)


def spoiled(run: Run, spoil: Callable[[SlotSeries], SlotSeries]) -> Run:
    """Return the run with its power or irradiance changed."""
    name = POWER if POWER in run.columns else IRRADIANCE
    return replace(run, columns={**run.columns, name: spoil(run.columns[name])})


def faults(folder: Path, *, trained: bool) -> None:
    """Print each fault's error over that with no provider: in all, and in the worst tenth of the cases."""
    data = read_site(folder)
    history, rng = History.of(data.history), np.random.default_rng(0)
    runs = [run for run in runs_of(folder, data) if run.provider in ("model1", "weather")]
    starts_s, bundle = midnights(data, WARM_DAYS)[:-3:EVERY_DAYS], None
    if trained:
        starts_s = starts_s[len(starts_s) // 2 :]
        past = history.between(history.start_s, starts_s[0])
        result = train_bundle(data.site, past, IssuedForecasts(runs), TrainOptions(members=8))
        result.write(directory := Path(tempfile.mkdtemp()) / "model")
        bundle = load_bundle(directory, data.site)
    forecaster = Forecaster(data.site, bundle, check_band=False)

    def error(start_s: int, given: list[Run]) -> float:
        issued = IssuedForecasts(r for r in given if -62 < ((r.issued_s or 0) - start_s) / DAY_S < 3)
        days_s = range(start_s, start_s + 3 * DAY_S, DAY_S)
        ours = [forecaster.forecast(day_s, history, issued).power_w[:SLOTS_PER_DAY] for day_s in days_s]
        misses = ours - history.between(start_s, days_s.stop).values.reshape(3, -1)
        return float(np.abs(np.nansum(misses, axis=1)).sum())

    kinds: dict[str, Callable[[SlotSeries], SlotSeries]] = {
        **{f"× {f:g}": lambda s, f=f: replace(s, values=f * s.values) for f in (1, 10, 3, 0.3, 0.1, 0.001)},
        "3 h late": lambda s: replace(s, start_s=s.start_s + 3 * HOUR_S),
        "Noise": lambda s: replace(s, values=s.values * rng.uniform(0.1, 1.9)),
    }
    alone, rows = np.array([error(start_s, []) for start_s in starts_s]), []
    for name, spoil in kinds.items():
        row = [name]
        for is_new in (False,) if trained else (True, False):
            errors = []
            for start_s in starts_s:
                before = [run for run in runs if (run.issued_s or 0) < start_s - DAY_S]
                after = [spoiled(run, spoil) for run in runs[len(before) : len(before) + 12]]
                errors.append(error(start_s, after if is_new else before + after))
            worst = np.quantile(errors / np.maximum(alone, 1), 0.9)
            row.append(f"{sum(errors) / alone.sum():.2f} ({worst:.2f})")
        rows.append(row)
    print_table(["Provider", *(["Trusted"] if trained else ["New", "Trusted"])], rows)
    print(f"{len(starts_s)} cases each.")


def sound(folders: list[Path]) -> None:
    """Print how many forecasts name each provider, by cause."""
    for folder in folders:
        data = read_site(folder)
        issued, named, count = IssuedForecasts(runs_of(folder, data)), Counter(), 0
        for issued_s in (day_s + hour * HOUR_S for day_s in midnights(data, 1) for hour in (0, 11)):
            window, count = Window.around(data.site, data.history, issued_s), count + 1
            for provider in Providers.of(issued, window.start_s).all:
                estimate = ProviderEstimate(provider, window, issued_s, data.site.capacity_w, TYPICAL_ROOF)
                named.update([f"{provider.name} {estimate.fault.value}"] if estimate.fault else [])
        print(f"{folder.name}: of {count} forecasts, {dict(named) or 'none'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["faults", "sound"])
    parser.add_argument("sites", type=Path, nargs="+")
    parser.add_argument(
        "--trained", action="store_true", help="Train a bundle on the first half of the days."
    )
    arguments = parser.parse_args()
    if arguments.what == "faults":
        faults(arguments.sites[0], trained=arguments.trained)
    else:
        sound(arguments.sites)
