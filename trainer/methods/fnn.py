"""Fit `fnn` and `mbb-fnn`: the sigmoid FNN(p, P, k)[48] of Zarate et al. (2020), alone and bagged."""

from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.issued import IssuedForecasts
from edge.series import Bools, Floats, History, Ints, SlotSeries
from edge.sun import slot_sun
from edge.times import SLOT_S, SLOTS_PER_DAY
from trainer.bagging.bootstrap import Bootstrap
from trainer.bagging.order import autoregressive_order, hidden_units
from trainer.methods.fitted import Fitted
from trainer.networks.lbfgs import fit_network
from trainer.networks.network import Network
from trainer.networks.parallel import fit_members
from trainer.options import TrainOptions

ITERATIONS = 100
"""Optimiser iterations for each network. As in R's `nnetar`, there are 100 and no weight decay."""
OUTPUT_STEP = 0.15
"""Scale of the output layer's steps. At 0.1 to 0.2 the same training error takes a third fewer iterations."""
SKETCH_ROWS = 3200
"""Rows sampled for the first half of the iterations: about six for each weight of the paper's network."""
MIN_DAYLIGHT_ROWS = 48
"""The fewest daylight slots, each with all its lags measured, that a network is fitted on. Chosen."""


@dataclass(frozen=True, eq=False)
class Autoregression:
    """The data and shape of an autoregressive ensemble. Calling it fits one member."""

    power_w: Floats
    lags: Ints
    rows: Ints
    """Indices of the training slots: those that are measured, with every lagged slot measured too."""
    hidden: tuple[int, ...]
    bootstrap: Bootstrap | None

    def series_w(self, index: int, rng: np.random.Generator) -> Floats:
        """Return what this member learns from. As in R, the first bootstrap series is the original."""
        return self.bootstrap.draw(rng) if self.bootstrap and index else self.power_w

    def __call__(self, index: int, rng: np.random.Generator) -> tuple[Network, float]:
        """Return a member, which takes and gives watts, and its RMSE on its own series."""
        series_w = self.series_w(index, rng)
        mean_w, scale_w = float(np.nanmean(series_w)), float(np.nanstd(series_w)) or 1.0
        scaled = ((series_w - mean_w) / scale_w).astype(np.float32)
        inputs, target = scaled.take(self.rows - self.lags[:, None]).T, scaled[self.rows]
        mixing = _decorrelation(inputs)
        network = fit_network(
            (mixing.T @ inputs.T).T,
            target,
            self.hidden,
            rng,
            decay=0,
            iterations=ITERATIONS,
            memory=30,
            output_gain=0.5,
            output_step=OUTPUT_STEP,
            sketch_rows=SKETCH_ROWS,
        ).on_mixed_inputs(mixing)
        rmse_w = scale_w * float(np.sqrt(np.mean((network.predict(inputs) - target) ** 2)))
        return network.with_sigmoids().on_raw_inputs(mean_w, scale_w).with_raw_output(mean_w, scale_w), rmse_w


def fit(site: Site, history: History, weather: IssuedForecasts | None, options: TrainOptions) -> Fitted:
    """Fit the ensemble: on bootstrap series for `mbb-fnn`, and from different first weights for `fnn`."""
    job, order = prepare(site, history, options)
    label = options.method if options.progress else None
    members = fit_members(job, options.members or 1, seed=options.seed, jobs=options.jobs, label=label)
    networks, rmse_w = zip(*members, strict=True)
    settings = {
        "p": order,
        "P": _seasonal_lags(options),
        "hidden": list(job.hidden),
        "lags": job.lags.tolist(),
        "rows": len(job.rows),
        "training_rmse_w": round(float(np.sqrt(np.mean(np.square(rmse_w)))), 3),
        "mean_day_w": _mean_day_w(SlotSeries(history.start_s, job.power_w)).round(2).tolist(),
    }
    if job.bootstrap:
        settings["box_cox_lambda"] = round(job.bootstrap.exponent, 4)
    return Fitted(networks, [f"power_w_lag_{lag}" for lag in job.lags], settings, recursive=True)


def prepare(site: Site, history: SlotSeries, options: TrainOptions) -> tuple[Autoregression, int]:
    """Return the ensemble's fitting job and the AR order p. Unset options follow the paper's rules."""
    seasonal = _seasonal_lags(options)
    daylight = slot_sun(site, history.start_s, len(history)).daylight
    power_w = with_dark_nights(site, history).values
    measured = np.isfinite(power_w)
    order = options.lags or _affordable(autoregressive_order(power_w), measured, daylight)
    lags = np.union1d(np.arange(1, order + 1), SLOTS_PER_DAY * np.arange(1, seasonal + 1))
    complete = _complete(measured, lags)
    if (usable := int((complete & daylight).sum())) < MIN_DAYLIGHT_ROWS:
        raise HistoryError(
            f"The history is too short or has too many gaps for {options.method}: only {usable} daylight "
            f"slots have all their {len(lags)} lags measured, and it needs {MIN_DAYLIGHT_ROWS}",
            "Lower --lags or --seasonal-lags, give a longer history, or use mbb-sun, which tolerates gaps.",
        )
    bootstrap = Bootstrap.of(power_w, site.capacity_w) if options.method == "mbb-fnn" else None
    hidden = options.hidden or (hidden_units(len(lags)),)
    return Autoregression(power_w, lags, np.flatnonzero(complete), hidden, bootstrap), order


def with_dark_nights(site: Site, history: SlotSeries) -> SlotSeries:
    """Return the history with 0 W in the gaps at night.

    Many inverters report nothing at night. A morning's lags lie in the night, so it needs those zeros.
    """
    night = ~slot_sun(site, history.start_s, len(history)).daylight
    return SlotSeries(history.start_s, np.where(np.isnan(history.values) & night, 0.0, history.values))


def _seasonal_lags(options: TrainOptions) -> int:
    return 1 if options.seasonal_lags is None else options.seasonal_lags


def _complete(measured: Bools, lags: Ints) -> Bools:
    complete = measured.copy()
    for lag in lags:
        complete[:lag] = False
        complete[lag:] &= measured[:-lag]
    return complete


def _affordable(order: int, measured: Bools, daylight: Bools) -> int:
    """Lower p until scattered gaps spoil no more than half of the measured daylight slots."""
    wanted = (measured & daylight).sum() / 2
    while order > 1 and (_complete(measured, np.arange(1, order + 1)) & daylight).sum() < wanted:
        order -= 1
    return order


def _decorrelation(inputs: Floats) -> Floats:
    """Return the matrix that whitens the inputs.

    Neighbouring lags are nearly equal, which slows L-BFGS down. The matrix is folded into the first layer
    afterwards, so the finished network still takes the raw lags.
    """
    variance, axes = np.linalg.eigh(np.float64(inputs.T @ inputs) / len(inputs))
    return np.asarray(0.45 * axes / np.sqrt(np.maximum(variance, 1e-3)), dtype=np.float32)


def _mean_day_w(series: SlotSeries) -> Floats:
    known = np.isfinite(series.values)
    slot = series.starts_s[known] // SLOT_S % SLOTS_PER_DAY
    counts = np.bincount(slot, minlength=SLOTS_PER_DAY)
    return np.bincount(slot, series.values[known], SLOTS_PER_DAY) / np.maximum(counts, 1)
