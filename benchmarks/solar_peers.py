"""Two forecasters that owners use, run as libraries on the same weather and test days as morrowatt.

    python -m venv peers
    peers/bin/pip install emhass==0.18.7 open-meteo-solar-forecast==0.1.32
    peers/bin/python benchmarks/solar_peers.py SITE...

It imports nothing of morrowatt, whose own scores on these days come from weather_columns.py. Each peer
gets `weather-all.csv` where there is one. Its tilt, azimuth and size are fitted by least squares on the
days before the test, and its output is held to the capacity. EMHASS's adjustment is fitted anew each week
on the last 30 days. Scores are by the `score.py` above SITE.
"""

import asyncio
import itertools
import logging
import runpy
import sys
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import emhass
import numpy as np
import pandas as pd
import pvlib
from emhass.forecast import Forecast
from open_meteo_solar_forecast import OpenMeteoSolarForecast

SLOT = pd.Timedelta("30min")
ADJUST_EVERY, ADJUST_ON = pd.Timedelta(days=7), pd.Timedelta(days=30)
UNKNOWN = {"temp_c": 15.0, "wind_ms": 1.0}
EMHASS_PLANT = {
    "pv_module_model": "CSUN_Eurasia_Energy_Systems_Industry_and_Trade_CSUN295_60M",
    "pv_inverter_model": "Fronius_International_GmbH__Fronius_Primo_5_0_1_208_240__240V_",
    "modules_per_string": 16,
    "strings_per_inverter": 1,
}
"""EMHASS's default plant, which is then scaled to the site."""


class Roof:
    """One site's power and weather on a grid of half hours, with the sun at the middle of each."""

    def __init__(self, folder: Path) -> None:
        self.site = tomllib.loads((folder / "site.toml").read_text())["site"]
        self.test_from = pd.Timestamp(
            (folder / "test-from.txt").read_text().strip(), tz=self.site["timezone"]
        )
        weather = _half_hours(min(folder.glob("weather*.csv")))  # weather-all.csv sorts first.
        self.measured_w = _half_hours(folder / "power.csv").power_w.reindex(weather.index)
        sun = pvlib.solarposition.get_solarposition(
            weather.index + SLOT / 2, self.site["latitude"], self.site["longitude"]
        ).set_axis(weather.index)
        self.zenith, self.azimuth = sun.apparent_zenith, sun.azimuth
        self.weather = (
            weather.reindex(columns=[*UNKNOWN]).fillna(UNKNOWN).assign(ghi=weather.ghi_wm2.fillna(0))
        )
        estimated = pvlib.irradiance.erbs(self.weather.ghi, self.zenith, weather.index).dhi
        self.weather["dhi"] = (
            weather.get("diffuse_wm2", estimated).fillna(estimated).clip(0, self.weather.ghi)
        )
        sun_up = np.maximum(np.cos(np.radians(self.zenith)), 0.087)
        self.weather["dni"] = ((self.weather.ghi - self.weather.dhi) / sun_up).clip(0, 1100)

    def tilted_wm2(self, tilt: float, azimuth: float) -> pd.Series:
        """Return irradiance on a plane as Open-Meteo computes it: an isotropic sky, and an albedo of 0.2."""
        light = self.weather.dni, self.weather.ghi, self.weather.dhi
        return pvlib.irradiance.get_total_irradiance(
            tilt, azimuth, self.zenith, self.azimuth, *light, albedo=0.2
        ).poa_global

    def fitted(self, peer: Callable[["Roof", float, float], pd.Series]) -> pd.Series:
        """Return a peer's watts with the plane and size that fit the days before the test best.

        A grid of planes is searched by their irradiance, and the peer itself then picks among the best.
        """
        equator = 180 if self.site["latitude"] > 0 else 0
        planes = [
            (t, (equator + turn) % 360) for t, turn in itertools.product(range(0, 90, 10), range(-60, 61, 15))
        ]
        planes.sort(key=lambda plane: self._error(self._scaled(self.tilted_wm2(*plane))))
        return min((self._scaled(peer(self, *plane)) for plane in planes[:3]), key=self._error)

    def _scaled(self, output: pd.Series) -> pd.Series:
        known = (output.index < self.test_from) & self.measured_w.notna()
        size = (output * self.measured_w)[known].sum() / (output**2)[known].sum()
        return (size * output).clip(0, self.site["capacity_w"])

    def _error(self, power_w: pd.Series) -> float:
        return float(((power_w - self.measured_w)[power_w.index < self.test_from] ** 2).mean())


def _half_hours(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path)
    table = table.set_index(pd.to_datetime(table.pop("time"), utc=True))
    step = table.index.to_series().diff().median()
    slots = table.resample(max(step, SLOT), origin="start").mean()
    return slots.resample(SLOT, origin="start").ffill()


def open_meteo_library(roof: Roof, tilt: float, azimuth: float) -> pd.Series:
    """Run open-meteo-solar-forecast, with the site's weather in place of its request."""
    index = roof.weather.index
    quarters = pd.date_range(index[0], periods=2 * len(index), freq=SLOT / 2)
    days = pd.date_range(index[0].floor("D"), index[-1] + pd.Timedelta(days=1))
    days_s, ends_s = (times.as_unit("s").asi8 for times in (days, quarters + SLOT / 2))
    tilted, unused = roof.tilted_wm2(tilt, azimuth).repeat(2).tolist(), [0.0] * len(quarters)
    table = {
        "time": ends_s.tolist(),
        "temperature_2m": roof.weather.temp_c.repeat(2).tolist(),
        "snow_depth": unused,
    }
    for kind in ("", "_instant"):
        table |= {f"global_tilted_irradiance{kind}": tilted}
        table |= dict.fromkeys((f"direct_radiation{kind}", f"diffuse_radiation{kind}"), unused)
    # Sunrise and sunset serve only its optional damping, which is off by default.
    daily = {"time": days_s.tolist(), "sunrise": (days_s + 1).tolist(), "sunset": (days_s + 80_000).tolist()}

    class Offline(OpenMeteoSolarForecast):
        async def _request(self, *_: Any, **__: Any) -> dict[str, Any]:
            return {"utc_offset_seconds": 0, "minutely_15": table, "daily": daily}

    peer = Offline(azimuth - 180, tilt, 10.0, roof.site["latitude"], roof.site["longitude"])
    watts = pd.Series(asyncio.run(peer.estimate()).watts, dtype=float)
    return watts.resample(SLOT, origin=index[0]).mean().reindex(index, fill_value=0)


def _emhass(roof: Roof, plant: dict[str, Any]) -> Forecast:
    connection = {
        "optimization_time_step": SLOT,
        "time_zone": roof.site["timezone"],
        "method_ts_round": "nearest",
        "sensor_power_photovoltaics": "measured",
        "sensor_power_photovoltaics_forecast": "forecast",
        "sensor_power_load_no_var_loads": "load",
        "Latitude": roof.site["latitude"],
        "Longitude": roof.site["longitude"],
    }
    options = {"delta_forecast_daily": pd.Timedelta(days=1), "adjusted_pv_solar_elevation_threshold": 10}
    paths = {"root_path": Path(emhass.__file__).parent}
    peer = Forecast(connection, options, plant, {}, paths, logging.getLogger("emhass"))
    peer.weather_forecast_method = "open-meteo"
    return peer


def emhass_chain(roof: Roof, tilt: float, azimuth: float) -> pd.Series:
    """Run EMHASS's chain of pvlib models. It takes values at an instant, here the middle of each slot."""
    weather = roof.weather.rename(columns={"temp_c": "temp_air", "wind_ms": "wind_speed"}).shift(
        freq=SLOT / 2
    )
    peer = _emhass(roof, EMHASS_PLANT | {"surface_tilt": tilt, "surface_azimuth": azimuth})
    return peer.get_power_from_weather(weather).fillna(0).set_axis(roof.weather.index)


def emhass_adjusted(roof: Roof, forecast_w: pd.Series) -> pd.Series:
    """Return the forecast after EMHASS's regression on recent measurements, with its default model."""
    peer, adjusted_w = _emhass(roof, EMHASS_PLANT), forecast_w.copy()
    table = pd.DataFrame({"measured": roof.measured_w, "forecast": forecast_w})
    table = table.shift(freq=SLOT / 2).tz_convert(roof.site["timezone"])
    for start in pd.date_range(roof.test_from, table.index[-1], freq=ADJUST_EVERY):
        peer.adjust_pv_forecast_data_prep(table[start - ADJUST_ON : start])
        asyncio.run(peer.adjust_pv_forecast_fit(debug=True))
        week = (table.index >= start) & (table.index < start + ADJUST_EVERY)
        adjusted_w[week] = peer.adjust_pv_forecast_predict(
            table.loc[week, ["forecast"]]
        ).adjusted_forecast.to_numpy()
    return adjusted_w.clip(0, roof.site["capacity_w"])


def scores(folder: Path, roof: Roof, power_w: pd.Series) -> str:
    """Return the errors a day ahead and for the next two hours. A peer says the same at every issue time."""
    scorer = runpy.run_path(str(next(p / "score.py" for p in folder.parents if (p / "score.py").exists())))
    issues = scorer["issue_times"](folder, roof.site["timezone"], power_w.index[-1] + pd.Timedelta(days=3))
    table = pd.DataFrame({"issued": issues.repeat(48)})
    table["start"] = table.issued + np.tile(np.arange(48), len(issues)) * SLOT
    table["power_w"] = power_w.reindex(table.start).fillna(0).to_numpy()
    found = scorer["score"](folder, table)
    return f"{found['day_ahead']:.2f} / {found['next_2h']:.2f}"


def main() -> None:
    """Print a row of Markdown for each site."""
    warnings.simplefilter("ignore")
    print("| Site | open-meteo-solar-forecast | EMHASS | EMHASS, adjusted |\n|---|---|---|---|")
    for folder in (Path(name).resolve() for name in sys.argv[1:]):
        roof = Roof(folder)
        chain_w = roof.fitted(emhass_chain)
        forecasts_w = roof.fitted(open_meteo_library), chain_w, emhass_adjusted(roof, chain_w)
        print(
            f"| {folder.name} |",
            " | ".join(scores(folder, roof, each) for each in forecasts_w),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    main()
