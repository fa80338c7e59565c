"""Fit `mbb-sun`: each member learns from its own moving block bootstrap of whole days."""

import functools
from dataclasses import asdict, dataclass, replace
from itertools import compress

import numpy as np

from edge.config import Site
from edge.forecasting.methods.sun import within_training
from edge.forecasting.roof.window import TYPICAL_ROOF, RoofPrior, last_upper_ratio
from edge.forecasting.situation import Situation
from edge.issued import IssuedForecasts
from edge.series import Bools, Floats, History, Ints, SlotSeries
from edge.times import DAY_S
from trainer.evaluation.calibration import HeldOutErrors
from trainer.methods.band_weights import band_weights
from trainer.methods.column_choice import effective_days, input_weights
from trainer.methods.fitted import Fitted, PreparedFit
from trainer.methods.sun_examples import Examples, gather_examples
from trainer.networks.lbfgs import fit_network
from trainer.networks.network import Network
from trainer.networks.parallel import fit_members
from trainer.options import TrainOptions

HIDDEN = (15,)
"""Units in each hidden layer, by default. This and the settings below are chosen values."""
BLOCK_DAYS = 2
"""Consecutive days in one block of the bootstrap."""
ROWS_PER_MEMBER = 8000
"""Training rows that each network draws, however long the history is."""
ITERATIONS = 45
"""L-BFGS iterations for each network."""
DECAY_AT_200_DAYS = 0.014
"""Weight decay with 200 days of history. It is higher with fewer, which keeps members near the baseline."""
SLOW_INPUTS = {
    "mean_brightness",
    "noisy_mean",
    "spread",
    "last_week",
    "weather_gain",
    "miss_last_week",
    "temp_c",
    "temp_c_6h",
}
"""Inputs that change over weeks. A year holds few independent values of them, so they overfit easily."""
SEASON_INPUTS = {"season_sin", "season_cos"}
SLOW_SCALE = 3.5
"""Slow and seasonal inputs are divided by this, so that weight decay penalises their use more."""
MIN_DAYS_FOR_SEASONS = 365
"""Days of history from which the time of year is an input."""
MIN_KNOWN_SHARE = 0.5
"""An input is used only if it is known in more than this share of the training rows."""
DAY_AHEAD_SLOTS, MAX_TESTED_ROWS = 10, 15_000
"""Extra weather columns are tested on rows with at least this lead, and on at most this many of them."""
HALF_TRUST_DAYS = 220
"""Days of history at which the networks' correction to the baseline gets half its weight.

The correction is multiplied by days / (days + this), because what one season teaches misleads in the next.
"""
HALF_TRUST_DAYS_WITH_WEATHER = 60
"""The same, for a model that has outside forecasts."""


@dataclass(frozen=True, eq=False)
class _Job:
    """The standardised training rows and settings that all members share."""

    inputs: Floats
    residual: Floats
    importance: Floats
    day: Ints
    hidden: tuple[int, ...]
    decay: float


def fit(site: Site, history: History, weather: IssuedForecasts | None, options: TrainOptions) -> Fitted:
    """Fit the ensemble, and measure each row's error with only the members that never saw its day."""
    return prepare(site, history, weather, options)(history, options)


def prepare(
    site: Site, history: History, weather: IssuedForecasts | None, options: TrainOptions
) -> PreparedFit:
    """Build the training rows, which takes longer than a small fit. See `Method.prepare`."""
    examples = gather_examples(site, history, weather, seed=options.seed, jobs=options.jobs)
    return functools.partial(_fit_examples, site, examples, weather)


def _fit_examples(
    site: Site, examples: Examples, weather: IssuedForecasts | None, history: History, options: TrainOptions
) -> Fitted:
    assert options.members is not None
    examples = examples.before(history.end_s)
    days = len(np.unique(examples.day))
    residual = examples.measured_w / examples.ceiling_w - examples.baseline
    weights = _input_weights(examples, residual, days)
    evidence_days = days if weather is None else effective_days(examples.day, examples.ceiling_w**1.5)
    names, inputs = list(compress(examples.names, weights)), examples.inputs[:, weights > 0]
    settings = _ranges(inputs)
    mean = np.array(settings["means"], dtype=np.float32)
    scale = (np.nanstd(inputs, axis=0) + 1e-3) / weights[weights > 0]
    job = _Job(
        inputs=(within_training(inputs, settings) - mean) / scale,
        residual=residual,
        # Error in watts would weigh a row by its ceiling squared; less than that lets winter count too.
        importance=examples.ceiling_w**0.75,
        day=examples.day,
        hidden=options.hidden or HIDDEN,
        decay=DECAY_AT_200_DAYS * (200 / evidence_days) ** 1.4,
    )
    title = "mbb-sun" if weather is None else "mbb-sun, with weather"
    label = title if options.progress else None
    fit_one = functools.partial(_fit_member, job)
    members = list(fit_members(fit_one, options.members, seed=options.seed, jobs=options.jobs, label=label))
    half_trust_days = HALF_TRUST_DAYS if weather is None else HALF_TRUST_DAYS_WITH_WEATHER
    trust = evidence_days / (evidence_days + half_trust_days)
    members = [(network.with_raw_output(0, trust), counts) for network, counts in members]
    errors, held = _out_of_bag(examples, job, members, site.capacity_w)
    if weather is not None and held.any():
        settings["band_weights"] = (band_weights(errors, job.inputs[held], days) / scale).tolist()
    return Fitted(
        networks=[network.on_raw_inputs(mean, scale) for network, _ in members],
        inputs=names,
        settings={**settings, "roof_prior": asdict(_roof_prior(site, history, weather, examples))},
        out_of_bag=errors,
    )


def block_counts(days: int, rng: np.random.Generator) -> Ints:
    """Return how often each day is drawn by a moving block bootstrap. Blocks may overhang the ends."""
    starts = rng.integers(1 - BLOCK_DAYS, days, size=days // BLOCK_DAYS + 1)
    drawn = (starts[:, None] + np.arange(BLOCK_DAYS)).ravel()
    return np.bincount(drawn[(drawn >= 0) & (drawn < days)], minlength=days)


def _input_weights(examples: Examples, residual: Floats, days: int) -> Floats:
    """Return the factor on each standardised input. Weight decay restrains a smaller one more; 0 drops it."""
    usable = np.isfinite(examples.inputs).mean(axis=0) > MIN_KNOWN_SHARE
    usable &= [days >= MIN_DAYS_FOR_SEASONS or name not in SEASON_INPUTS for name in examples.names]
    weights = np.where([name in SLOW_INPUTS | SEASON_INPUTS for name in examples.names], 1 / SLOW_SCALE, 1.0)
    weights = (weights * usable).astype(np.float32)

    rows = np.flatnonzero(examples.conditions[:, 0] >= DAY_AHEAD_SLOTS)
    rows = rows[:: len(rows) // MAX_TESTED_ROWS + 1]
    inputs = examples.inputs[rows][:, usable]
    centred = np.nan_to_num(
        inputs - np.nansum(inputs, axis=0) / np.maximum(np.isfinite(inputs).sum(axis=0), 1)
    )
    weights[usable] *= input_weights(
        list(compress(examples.names, usable)),
        centred / (np.linalg.norm(centred, axis=0) / np.sqrt(len(rows) + 1) + 1e-3) * weights[usable],
        residual[rows],
        examples.ceiling_w[rows] ** 1.5,
        examples.day[rows],
    )
    return np.asarray(weights)


def _roof_prior(
    site: Site, history: History, weather: IssuedForecasts | None, examples: Examples
) -> RoofPrior:
    prior = replace(TYPICAL_ROOF, upper_ratio=last_upper_ratio(site, history).round(4).tolist())
    if "clearness" not in examples.names:
        return prior
    columns = [examples.names.index(name) for name in ("clearness", "mean_brightness")]
    clearness, brightness = examples.ceiling_w @ examples.inputs[:, columns]
    return replace(
        prior,
        clearness_per_brightness=round(float(clearness / max(brightness, 1e-6)), 4),
        provider_weights=_provider_weights(site, history, weather),
    )


def _provider_weights(site: Site, history: SlotSeries, issued: IssuedForecasts | None) -> dict[str, float]:
    """Return each provider's weight in the blend, averaged over up to twelve months; 1 is an equal share.

    A live forecast judges providers on the last two months only, and starts from these weights.
    """
    seen: dict[str, list[float]] = {}
    for time_s in range(history.end_s - DAY_S, history.start_s + 30 * DAY_S, -30 * DAY_S)[:12]:
        if joint := Situation.at(site, time_s, history, issued).outlook.blend:
            for name, weight in joint.weights.items():
                seen.setdefault(name, []).append(weight * len(joint.weights))
    # Adding half a month at weight 1 keeps any provider's weight from reaching 0.
    return {name: round((sum(weights) + 0.5) / (len(weights) + 0.5), 3) for name, weights in seen.items()}


def _ranges(inputs: Floats) -> dict[str, list[float]]:
    lows, highs = np.nanquantile(inputs[:: len(inputs) // 20_000 + 1], [0.001, 0.999], axis=0)
    columns = {"means": np.nanmean(inputs, axis=0, dtype=np.float64), "lows": lows, "highs": highs}
    return {key: values.astype(np.float64).round(5).tolist() for key, values in columns.items()}


def _fit_member(job: _Job, index: int, rng: np.random.Generator) -> tuple[Network, Ints]:
    """Fit one network on rows sampled from its bootstrap days. Return it and how often each day was drawn.

    A row's importance weighs both its chance of being sampled and its loss.
    """
    counts = block_counts(int(job.day.max()) + 1, rng)
    chance = counts[job.day] * job.importance + 1e-12
    rows = rng.choice(len(chance), min(ROWS_PER_MEMBER, len(chance)), p=chance / chance.sum())
    network = fit_network(
        job.inputs[rows],
        job.residual[rows],
        job.hidden,
        rng,
        decay=job.decay,
        iterations=ITERATIONS,
        weight=job.importance[rows],
    )
    return network, counts


def _out_of_bag(
    examples: Examples, job: _Job, members: list[tuple[Network, Ints]], capacity_w: float
) -> tuple[HeldOutErrors, Bools]:
    """Return the errors of the members that did not see each row's day, and which rows have such members."""
    total, voters = np.zeros(len(job.day)), np.zeros(len(job.day))
    for network, counts in members:
        # Averaging ten members that did not see a row is as good as averaging all, and quicker.
        rows = np.flatnonzero((counts[job.day] == 0) & (voters < 10))
        total[rows] += network.predict(job.inputs[rows])
        voters[rows] += 1
    forecast_w = (examples.baseline + total / np.maximum(voters, 1)) * examples.ceiling_w
    held = voters > 0
    return HeldOutErrors(
        examples.conditions[held],
        examples.ceiling_w[held],
        forecast_w[held].clip(0, capacity_w),
        examples.plausible_w[held],
        examples.total[held],
    ), held
