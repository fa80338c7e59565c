"""What the archive of outside forecasts costs: its size in a year, and the daemon's share of it.

Usage: python benchmarks/weather_archive.py [DAYS_AHEAD]

The weather is synthetic. Every column is noisy at Open-Meteo's resolution and no two runs are alike,
so real runs should pack no worse. Some months are stored as the daemon would, and scaled to a year.
"""

import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

from edge.config import Config
from edge.config.site import DEFAULT_MODELS, WeatherConfig
from edge.config.storage import StorageConfig
from edge.forecasting.forecaster import HISTORY_S
from edge.issued import IRRADIANCE, POWER, Run
from edge.providers.archive import RunArchive
from edge.providers.cache import RunCache
from edge.providers.retention import is_between_midnights
from edge.providers.spreading import spread_by_sun
from edge.series import Floats, SlotSeries
from edge.store.columns import as_stored
from edge.sun import slot_sun
from edge.times import DAY_S, HOUR_S, SLOTS_PER_DAY
from trainer.sample import SITE

START_S = 1_340_000_000 // DAY_S * DAY_S
OTHERS = ("solcast", "forecast_solar", "evcc")
RNG = np.random.default_rng(0)


def made_up_run(provider: str, issued_s: int, days: int) -> Run:
    """Return a weather model's run with every column, or another provider's power."""
    slots = (days + 2) * SLOTS_PER_DAY
    clear_wm2 = slot_sun(SITE, issued_s, slots).clear_wm2

    def instants(spread: float, step: float) -> Floats:
        hours = np.round(RNG.normal(5 * spread, spread, slots // 2 + 1) / step) * step
        return np.asarray(np.interp(np.arange(slots) / 2 + 0.25, np.arange(len(hours)), hours))

    if provider in OTHERS:
        columns = {POWER: 3 * clear_wm2 * RNG.uniform(0.2, 1, slots)}
    else:
        hours = np.round(clear_wm2.reshape(-1, 2).mean(axis=1) * RNG.uniform(0.2, 1, slots // 2))
        falls = np.repeat(np.round(np.maximum(RNG.normal(-1, 1, slots // 2), 0), 1), 2)
        columns = {
            IRRADIANCE: spread_by_sun(SITE, IRRADIANCE, SlotSeries(issued_s, np.repeat(hours, 2))).values,
            "temp_c": instants(3, 0.1),
            "cloud_pct": instants(12, 1),
            "humidity_pct": instants(12, 1),
            "wind_ms": instants(3, 0.1) / 3.6,
            "precip_mm": falls,
            "snow_cm": 0.7 * falls,
        }
    series = {name: SlotSeries(issued_s, values) for name, values in columns.items()}
    return Run(provider, issued_s, as_stored(series, issued_s, issued_s + (days + 2) * DAY_S))


def main(days: int) -> None:
    """Print the figures."""
    end_s = START_S + HISTORY_S + days * DAY_S
    for others in ((), OTHERS):
        with tempfile.TemporaryDirectory() as folder:
            config = Config(SITE, weather=WeatherConfig("open-meteo"), storage=StorageConfig(Path(folder)))
            archive = RunArchive(config)
            archive.add(
                made_up_run(provider, issued_s, days)
                for issued_s in range(START_S + HOUR_S, end_s, 2 * HOUR_S)
                for provider in (*DEFAULT_MODELS, *others)
                if provider in others or not is_between_midnights(SITE, issued_s)
            )
            year_mb = archive.path.stat().st_size / 1e6 * 365 * DAY_S / (end_s - START_S)
            tracemalloc.start()
            holdings = RunCache(config)
            holdings.load(end_s)
            held, peak = tracemalloc.get_traced_memory()
            tracemalloc.stop()
            print(
                f"3 models and {len(others)} other providers, {days} days: {year_mb:.1f} MB a year. "
                f"Held: {len(holdings.outside.runs)} runs in {held / 1e6:.1f} MB, peak {peak / 1e6:.1f}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 7)
