"""What the tests and benchmarks of the two papers' methods share."""

from pathlib import Path

import numpy as np

from edge.series import SlotSeries
from edge.sun import slot_sun
from edge.times import DAY_S, iso
from tests.support.sample import golden
from trainer.sample import SITE

ORACLE = Path(__file__).parents[1] / "trainer" / "oracle"
R_YEARS = (261, 501)
"""The first days of the years that R forecast."""
GAP_FREE_DAY = 412
"""The first of 115 days of the sample without a gap."""


def sample_days(first_day, days):
    """A copy of whole days of the sample, counted from its first."""
    start_s = golden().start_s + int(first_day) * DAY_S
    return golden().between(start_s, start_s + int(days) * DAY_S)


def r_table(name):
    return np.genfromtxt(ORACLE / name, delimiter=",", names=True)


def made_up_weather(history, seed=0):
    """Irradiance that follows the measured power with some noise, and a temperature that says nothing."""
    rng = np.random.default_rng(seed)
    ghi_wm2 = np.nan_to_num(history.values) / 3.4 * rng.normal(1, 0.1, len(history))
    return {
        "ghi_wm2": SlotSeries(history.start_s, ghi_wm2),
        "temp_c": SlotSeries(history.start_s, rng.uniform(10, 30, len(history))),
    }


def write_weather(path, weather):
    rows = zip(weather["ghi_wm2"].starts_s, *(series.values for series in weather.values()), strict=True)
    lines = [",".join([iso(start), *(f"{value:.2f}" for value in values)]) for start, *values in rows]
    path.write_text("\n".join([",".join(["time", *weather]), *lines, ""]))
    return path


def day_ahead_errors_pct(first_day, members, seed=0):
    """Daylight RMSE of R's forecasts in the fixture and of ours, on the last 73 days of a year."""
    from trainer.methods import METHODS
    from trainer.options import TrainOptions

    year, training = sample_days(first_day, 365), sample_days(first_day, 292)
    options = TrainOptions("mbb-fnn", members, (15,), lags=30, seed=seed, jobs=1)
    predict = raw_predictor(options.method, METHODS[options.method].fit(SITE, training, None, options))
    ours_w = np.concatenate([predict(t, year)[:48] for t in range(training.end_s, year.end_s, DAY_S)])
    measured_w = year.values[len(training) :]
    scored = np.isfinite(measured_w) & (slot_sun(SITE, training.end_s, len(measured_w)).up > 0)
    r_w = r_table(f"day_ahead_{first_day}.csv")["power_w"]
    errors_w = np.clip([r_w, ours_w], 0, SITE.capacity_w) - measured_w
    return 100 * np.sqrt(np.mean(errors_w[:, scored] ** 2, axis=1)) / SITE.capacity_w


def raw_predictor(method, fitted, site=SITE):
    """Forecast through the fused graph."""
    from edge.forecasting.manifest import ModelEntry
    from edge.forecasting.methods import PREDICTORS
    from edge.forecasting.runtime import Ensemble
    from edge.forecasting.situation import Situation
    from trainer.networks.export import fuse

    ensemble = Ensemble(fuse(fitted.networks, recursive=fitted.recursive))
    entry = ModelEntry(method, ".", len(fitted.networks), False, list(fitted.inputs), fitted.settings, {})
    return lambda issued_s, history, weather=None: PREDICTORS[method](
        Situation.at(site, issued_s, history, weather), ensemble, entry
    )
