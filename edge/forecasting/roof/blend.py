"""Weigh all outside forecasts by their recent errors on this roof, and blend them into one.

Each provider's forecast is first converted to brightness, with its own bias removed. The weighted mean is
then converted back to irradiance, so a lone weather model passes through unchanged. The constants are chosen,
not fitted.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.forecasting.as_known import Provider
from edge.forecasting.roof.days import LOOKBACK_DAYS, past_days, recency, weighted_mean, weighted_profile
from edge.forecasting.roof.provider_check import ProviderFault, check_scale, earned_share
from edge.forecasting.roof.weather_inputs import NEVER_DARK_WM2, without_false_zeros
from edge.forecasting.roof.window import TODAY, RoofPrior, Window
from edge.issued import IRRADIANCE
from edge.series import Bools, Floats, SlotSeries, Weather
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY

TWILIGHT = 0.03
"""Added to a ceiling, or as kW/m² to clear-sky irradiance, so that ratios are steady in twilight."""
BIAS_MEMORY_DAYS = 30
"""The time constant, in days, of the estimate of a provider's bias."""
BIAS_PRIOR_WEIGHT = 3.0
"""The weight of "no bias" in that estimate, in slots at full power. A few days outweigh it."""
SHAPE_PRIOR_WEIGHT = 1.0
"""The same weight for the bias at one time of day, which gains at most one such slot a day."""
USUAL_GAIN = 0.85
"""The share of a forecast's departure from the usual that typically comes true."""
WEIGHT_MEMORY_DAYS = 60
"""The time constant, in days, of the errors that set the providers' weights."""
PRIOR_DAYS = 4.0
"""How many days of evidence the prior weights count as."""
OWN_ERROR = 0.1
"""The assumed RMS error in brightness that a provider does not share with the others."""
TRUST_PRIOR_DAYS = 15.0
"""How many days of evidence an assumed slope, such as `TRUST_BY_LEAD`, counts as."""
USUAL_DEPARTURE = 0.2
"""The typical RMS difference between a forecast's brightness and the usual brightness."""
HEALTH_TESTS = ((2.5, 1.3, 2.0), (10.0, 0.9, 1.25))
"""Tests of a PV forecast, on the ratio of the squared error with it to that without it.

Each is a time constant in days, the ratio up to which the forecast keeps its full weight, and the ratio from
which it has none.
"""
USELESS_GAINS = (0.15, 0.3)
"""The slope of measured on forecast brightness at which a weather model has no weight, and its full weight.

This test is milder than that of a PV forecast, because irradiance is always fitted to the roof before it is
used.
"""
LOST_HEALTH = 0.1
"""The owner is told of a provider whose health has fallen to this."""
BEYOND_LUCK = -1.0
"""A PV forecast that fails the longest test by this much is not just unlucky."""
COVERED_SHARE = 0.25
"""A day with less than this share of the forecast energy is put down to snow or a fault."""
STALENESS_POWER = 4
"""A provider's prior weight is its trust to this power, so that a stale forecast adds little."""
DIRECT_SHARE = 0.35
"""The share of the baseline that is taken straight from a PV forecast, once there is history.

Such a forecast knows the roof's size without the noise of our own estimate.
"""
DIRECT_FADE_DAYS = 7.0
"""With no history that share is 1. It falls to `DIRECT_SHARE` with this time constant in days."""
MISSHAPEN = 0.15
"""The bias by time of day, as RMS brightness, at which a PV forecast keeps half its direct share."""
CHANCE_ERRORS = 3.0
"""A bias within about this many standard errors is put down to chance, and is not removed."""
DAY_ERROR_PRIOR_DAYS = 2.0
"""How many days of evidence `DAY_ERROR` counts as."""
DAY_ERROR = 0.5
"""The assumed relative error of a day's total."""
OUTLIER = 0.3
"""The distance from the providers' median, as RMS brightness over a day, at which one keeps half its weight.
"""
DEAD_SHARE = 0.005
"""A PV forecast whose whole day is below this share of the ceiling is taken for an outage."""
ABSURD_SHARE = 3.0
"""A PV forecast's day that exceeds this multiple of the capacity is in another unit, and is ignored."""


@dataclass(frozen=True, eq=False)
class Blend:
    """The joint forecast of all providers. Each array has a value for every slot of the window."""

    weather: Weather
    trust: Floats
    """The weight of the forecast with weather against that without: 1 if fresh, and 0 if there is none."""
    disagreement: Floats
    """The providers' weighted spread in brightness, less what is usual at their leads."""
    direct_share: Floats
    """The share of the baseline that is taken straight from PV forecasts."""
    direct: Floats
    """The brightness of those PV forecasts, times `direct_share`."""
    weights: dict[str, float]
    """Each provider's weight at lead 0, by name. They sum to 1."""


class ProviderEstimate:
    """One provider's forecast, converted to this roof's brightness for every slot of the window."""

    def __init__(
        self, provider: Provider, window: Window, issued_s: int, capacity_w: float, prior: RoofPrior
    ) -> None:
        self.provider, self._window, self._capacity_w = provider, window, capacity_w
        self._today_s = window.start_s + LOOKBACK_DAYS * DAY_S
        end_s = window.start_s + len(window.ceiling) * SLOT_S
        self.columns, self._leads = provider.known(issued_s, window.start_s, self._today_s, end_s)
        if provider.is_weather:
            self._full, typical = window.clear_wm2 + 1000 * TWILIGHT, prior.clearness_per_brightness
        else:
            self._full, typical = (window.ceiling + TWILIGHT) * capacity_w, 1.0
        self._truth = past_days(window.output / (window.ceiling + TWILIGHT))
        self._usual = window.usual * window.ceiling / (window.ceiling + TWILIGHT)

        values = self.columns[provider.column]
        self._set_aside = np.zeros(len(values), dtype=bool)
        self._scale_fault: ProviderFault | None = None
        self._earned = 1.0
        if provider.is_dated:
            self._check(values, typical, (issued_s - window.start_s) // SLOT_S, prior)
        share = self._share(values)
        weight = past_days(window.measured_ceiling * np.isfinite(share))
        past = np.nan_to_num(past_days(share))
        produced = weight * self._truth
        # The floor keeps a provider that sent next to nothing from being scaled without bound.
        self.level = max(
            weighted_mean(weight * past, produced, BIAS_MEMORY_DAYS, typical, BIAS_PRIOR_WEIGHT), 0.01
        )
        shape = weighted_profile(
            weight * past / self.level - produced, weight, BIAS_MEMORY_DAYS, 0, SHAPE_PRIOR_WEIGHT
        )
        self.shape = np.resize(shape, len(share))
        self.departure = share / self.level - self.shape - self._usual
        """The forecast brightness less the usual; NaN where the provider has no forecast."""
        bias = _proven_bias(self.level, (weight * past).sum(axis=1), produced.sum(axis=1))
        self.brightness = share / bias * (window.ceiling + TWILIGHT) / (window.ceiling + TWILIGHT / 10)
        """The forecast brightness as given, corrected only for a bias that is beyond chance."""

    def _check(self, values: Floats, typical: float, measured_until: int, prior: RoofPrior) -> None:
        """Set aside the days of a wrong scale, and find how much say a new provider has earned."""
        window, provider = self._window, self.provider
        if provider.is_weather:
            share = self._share(values) / typical
        else:
            share = values / (self._capacity_w * np.maximum(window.ceiling, TWILIGHT))
        set_aside, self._scale_fault = check_scale(
            window, share, measured_until, is_weather=provider.is_weather
        )
        self._set_aside = np.repeat(set_aside, SLOTS_PER_DAY)
        if prior_weight_of(provider.name, prior) is None:
            sound = np.where(self._set_aside, np.nan, share)
            self._earned = earned_share(window, sound, is_weather=provider.is_weather)

    @property
    def fault(self) -> ProviderFault | None:
        """Why the provider has no say in the next two days, although it has a forecast for them."""
        coming = slice(TODAY.start, TODAY.stop + SLOTS_PER_DAY)
        given = self.columns[self.provider.column][coming]
        weight = self._window.ceiling[coming] * np.isfinite(given)
        if self._scale_fault or weight.sum() <= self._window.ceiling[TODAY].sum() / 2:
            return self._scale_fault
        if weight @ np.isfinite(self.departure[coming]) < weight.sum() / 10:
            is_absurd = not self.provider.is_weather and np.nanmax(given) > self._capacity_w
            return ProviderFault.TOO_HIGH if is_absurd else ProviderFault.TOO_LOW
        if self.health > LOST_HEALTH:
            return None
        if not self.provider.is_weather and self.soundness < 0.5:
            return ProviderFault.SHIFTED
        return ProviderFault.UNHELPFUL if self._health_tests[-1] < BEYOND_LUCK else ProviderFault.UNLUCKY

    @property
    def say(self) -> float:
        """The provider's `health`, less what a new one has not earned yet."""
        return self.health * self._earned

    def lead(self, day: slice) -> int:
        """Return the lead of a coming day's brightest slot that has a forecast."""
        return int(self._leads[day][np.argmax(self._window.ceiling[day] * np.isfinite(self.departure[day]))])

    def departure_at(self, lead: int) -> Floats:
        """Return the past days' departures, as they were forecast at this lead."""
        values = self.provider.at_lead(lead, self._window.start_s, self._today_s)
        return past_days(self._share(values) / self.level - (self.shape + self._usual)[: TODAY.start])

    @cached_property
    def surprise(self) -> Floats:
        """The measured brightness less the usual, as a table of the past days."""
        return np.asarray(self._truth - past_days(self._usual))

    @property
    def health(self) -> float:
        """A factor on the provider's weight: 1 if it has lately reduced the error, down to 0 if not."""
        return max(min(self._health_tests), 0.0)

    @cached_property
    def _health_tests(self) -> list[float]:
        """The outcome of each test, the one of the longest memory last: 1 passes, and 0 or less fails."""
        if not self.provider.is_dated:
            return [1.0]
        departure = past_days(self.departure)
        if self.provider.is_weather:
            gain = _slope(self._window, departure, self.surprise, USUAL_GAIN, self._window.measured)
            return [float(np.interp(gain, USELESS_GAINS, (0, 1)))]
        weight = past_days(self._window.measured_ceiling) ** 2 * np.isfinite(departure)
        # Snow or a fault is not the provider's mistake.
        expected = np.nansum(weight * (departure + past_days(self._usual)), axis=1)
        weight *= ((weight * self._truth).sum(axis=1) > COVERED_SHARE * expected)[:, None]
        with_it = weight * (self.surprise - USUAL_GAIN * np.nan_to_num(departure)) ** 2
        without, prior_weight, outcomes = weight * self.surprise**2, _day_weight(self._window), []
        for memory_days, healthy, lost in HEALTH_TESTS:
            # A forecast typically halves the squared error.
            ratio = weighted_mean(with_it, weight, memory_days, USUAL_DEPARTURE**2 / 2, prior_weight)
            ratio /= weighted_mean(without, weight, memory_days, USUAL_DEPARTURE**2, prior_weight)
            outcomes.append(min((lost - ratio) / (lost - healthy), 1.0))
        return outcomes

    @property
    def soundness(self) -> float:
        """How far the forecast can be used as it is: 1 if well timed, 0 if hours off or irradiance."""
        if self.provider.is_weather:
            return 0.0
        misfit = self.shape[TODAY] ** 2 @ self._window.ceiling[TODAY] ** 2 / _day_weight(self._window)
        return float(1 / (1 + (np.sqrt(misfit) / MISSHAPEN) ** 6))

    def own_forecast_w(self, trust_by_lead: Floats) -> Floats:
        """Return the provider's forecast in watts: as it came, or its irradiance fitted to the roof."""
        if not self.provider.is_weather:
            return self.columns[self.provider.column]
        brightness = np.full(len(self.departure), np.nan)
        for day in coming_days(self._window):
            lead = self.lead(day)
            prior = USUAL_GAIN * trust_by_lead[lead]
            gain = _slope(self._window, self.departure_at(lead), self.surprise, prior, self._window.measured)
            brightness[day] = self._usual[day] + gain * self.departure[day]
        power_w = np.clip(brightness * (self._window.ceiling + TWILIGHT), 0, 1) * self._capacity_w
        return np.asarray(power_w * (self._window.ceiling > 0))

    def _share(self, values: Floats) -> Floats:
        """Return values from the window's start as shares of a clear day's, with outages as gaps."""
        span = slice(len(values))
        values = np.where(self._set_aside[span], np.nan, values)
        if self.provider.is_weather:
            return without_false_zeros(values, self._window.clear_wm2[span]) / self._full[span]
        by_day, full = values.reshape(-1, SLOTS_PER_DAY), self._full[span].reshape(-1, SLOTS_PER_DAY)
        is_dead = np.nansum(by_day, axis=1) < DEAD_SHARE * (full * np.isfinite(by_day)).sum(axis=1)
        is_absurd = (by_day > ABSURD_SHARE * self._capacity_w).any(axis=1)
        return np.where((is_dead | is_absurd)[:, None], np.nan, by_day / full).ravel()


def prior_weight_of(name: str, prior: RoofPrior) -> float | None:
    """Return a provider's weight in training, whatever the case of its name; None if it was not there."""
    return next(
        (w for known, w in prior.provider_weights.items() if known.casefold() == name.casefold()), None
    )


def _proven_bias(level: float, forecast: Floats, produced: Floats) -> float:
    """Return the bias factor `level`, shrunk towards 1 as far as these daily totals leave it in doubt."""
    days = np.count_nonzero(produced)
    if not days:
        return 1.0
    misses = (forecast / level - produced) / (produced.sum() / days)
    variance = (misses @ misses + DAY_ERROR_PRIOR_DAYS * DAY_ERROR**2) / (days + DAY_ERROR_PRIOR_DAYS)
    standard_errors = np.log(level) / np.sqrt(variance / min(days, BIAS_MEMORY_DAYS))
    return float(level ** (1 - np.exp(-((standard_errors / CHANCE_ERRORS) ** 2))))


def coming_days(window: Window) -> list[slice]:
    """Return the slots of today and of each later day."""
    return [slice(i, i + SLOTS_PER_DAY) for i in range(TODAY.start, len(window.ceiling), SLOTS_PER_DAY)]


def blend(window: Window, opinions: list[ProviderEstimate], prior: RoofPrior) -> Blend | None:
    """Return the providers' joint forecast; None if none of them has one for today or later."""
    estimates = [estimate for estimate in opinions if np.isfinite(estimate.departure[TODAY.start :]).any()]
    if not estimates:
        return None
    departures = np.array([estimate.departure for estimate in estimates])
    health = np.array([estimate.say for estimate in estimates])
    prior_weights = (health + 1e-3) * [
        1.0 if (weight := prior_weight_of(e.provider.name, prior)) is None else weight for e in estimates
    ]
    nearest = departures[:, : TODAY.start].reshape(len(estimates), LOOKBACK_DAYS, -1)
    fresh_weights = _weights(window, estimates[0].surprise, nearest, prior_weights)
    fresh = _mean(nearest, fresh_weights[:, None, None])

    weights = np.repeat(fresh_weights[:, None], len(window.ceiling), axis=1)
    trust, disagreement = np.zeros((2, len(window.ceiling)))
    for day in coming_days(window):
        present = np.flatnonzero(np.isfinite(departures[:, day]).any(axis=1))
        if not len(present):
            continue
        leads = [estimates[i].lead(day) for i in present]
        past, day_weights, trust[day] = nearest, fresh_weights, 1.0
        if any(leads) or len(present) < len(estimates):
            past = np.array([estimates[i].departure_at(lead) for i, lead in zip(present, leads, strict=True)])
            typical = np.array(prior.trust_by_lead)[leads]
            likely = prior_weights[present] * (typical + 1e-2) ** STALENESS_POWER
            day_weights = _weights(window, estimates[0].surprise, past, likely)
        if any(leads):
            then = _mean(past, day_weights[:, None, None])
            trust[day] = min(_slope(window, then, fresh, day_weights @ typical), 1.0)
        usual_spread = _usual_spread(window, past, day_weights)
        day_weights = day_weights * _agreement(departures[present, day], window.ceiling[day])
        weights[present, day] = day_weights[:, None]
        disagreement[day] = _spread(departures[present, day], day_weights[:, None]) - usual_spread

    def mean_of(values: list[float] | list[Floats]) -> Floats:
        return np.nan_to_num(_mean(np.reshape(values, (len(estimates), -1)) + 0 * departures, weights))

    own_share = DIRECT_SHARE + (1 - DIRECT_SHARE) * np.exp(-window.days_known / DIRECT_FADE_DAYS)
    shares = [own_share * estimate.soundness for estimate in estimates]
    return Blend(
        weather=_as_weather(window, estimates, weights, _mean(departures, weights), prior),
        trust=trust * mean_of(list(health)),
        disagreement=np.nan_to_num(disagreement),
        direct_share=mean_of(shares),
        direct=mean_of(
            [share * estimate.brightness for share, estimate in zip(shares, estimates, strict=True)]
        ),
        weights={e.provider.name: float(w) for e, w in zip(estimates, fresh_weights, strict=True)},
    )


def _spread(departures: Floats, weights: Floats) -> Floats:
    """Return the weighted standard deviation of the providers' departures in each slot."""
    return np.sqrt(_mean((departures - _mean(departures, weights)) ** 2, weights))


def _usual_spread(window: Window, past: Floats, weights: Floats) -> float:
    """Return the recent mean of `_spread` in daylight."""
    if len(past) == 1:
        return 0.0
    spread = _spread(past, weights[:, None, None])
    weight = past_days(window.ceiling) * np.isfinite(spread)
    return weighted_mean(
        weight * np.nan_to_num(spread), weight, BIAS_MEMORY_DAYS, OWN_ERROR, BIAS_PRIOR_WEIGHT
    )


def _as_weather(
    window: Window, estimates: list[ProviderEstimate], weights: Floats, departure: Floats, prior: RoofPrior
) -> Weather:
    """Return the blended departure as irradiance, with the weighted mean of the models' other columns."""
    models = [i for i, estimate in enumerate(estimates) if estimate.provider.is_weather]
    level, shape = prior.clearness_per_brightness, np.zeros(1)
    if models:
        level = float(np.mean([estimates[i].level for i in models]))
        shape = np.mean([estimates[i].shape for i in models], axis=0)
    brightness = departure + window.usual * window.ceiling / (window.ceiling + TWILIGHT)
    ghi_wm2 = (brightness + shape) * level * (window.clear_wm2 + 1000 * TWILIGHT)
    # A true zero in broad daylight would be taken for an outage.
    columns = {IRRADIANCE: np.maximum(ghi_wm2, window.clear_wm2 > NEVER_DARK_WM2)}
    for name in {name for i in models for name in estimates[i].columns} - {IRRADIANCE}:
        having = [i for i in models if name in estimates[i].columns]
        columns[name] = _mean(np.array([estimates[i].columns[name] for i in having]), weights[having])
    return {name: SlotSeries(window.start_s, values) for name, values in columns.items()}


def _weights(window: Window, surprise: Floats, past: Floats, prior: Floats) -> Floats:
    """Return the positive weights, summing to 1, that would have given the least squared error."""
    prior = np.asarray(prior / prior.sum())
    if len(past) == 1:
        return prior
    joint = _mean(past, prior[:, None, None])
    weight = recency(WEIGHT_MEMORY_DAYS)[:, None] * past_days(window.measured_ceiling) ** 2
    counted = np.isfinite(joint) & (weight > 0)
    past, joint, weight = past[:, counted], joint[counted], weight[counted]
    # While absent, a provider is taken to have forecast what the others did, with an error of its own.
    absent = np.isnan(past)
    errors = surprise[counted] - USUAL_GAIN * np.where(absent, joint, past)
    stiffness = PRIOR_DAYS * _day_weight(window) * OWN_ERROR**2
    own = stiffness / (prior * len(prior)) + absent @ weight * OWN_ERROR**2
    moments = (errors * weight) @ errors.T + np.diag(own)
    kept = np.ones(len(prior), dtype=bool)
    while True:
        weights = np.zeros(len(prior))
        weights[kept] = np.linalg.solve(moments[np.ix_(kept, kept)], np.ones(kept.sum()))
        if weights.min() >= 0:
            # Never quite 0: a provider still stands in for slots that the others lack.
            return np.asarray(weights / weights.sum() + 1e-4 * prior)
        kept[weights.argmin()] = False


def _agreement(departures: Floats, ceiling: Floats) -> Floats:
    """Return a factor on each provider's weight for one day: near 1, but small if far from the median.

    It takes three providers to tell which one is the outlier.
    """
    if len(departures) < 3:
        return np.ones(len(departures))
    filled = np.where(np.isnan(departures), np.nan_to_num(_mean(departures, np.ones(1))), departures)
    middle = np.sort(filled, axis=0)[[(len(filled) - 1) // 2, len(filled) // 2]].mean(axis=0)
    distance = np.sqrt((filled - middle) ** 2 @ ceiling**2 / (ceiling @ ceiling + 1e-9))
    return np.asarray(1 / (1 + (distance / OUTLIER) ** 6))


def _slope(
    window: Window, forecast: Floats, outcome: Floats, prior: float, counted: Bools | bool = True
) -> float:
    """Return the regression slope of `outcome` on `forecast`, two tables of past departures; at least 0."""
    weight = past_days(window.ceiling * counted) ** 2 * np.isfinite(forecast + outcome)
    forecast, outcome = np.nan_to_num(forecast), np.nan_to_num(outcome)
    prior_weight = TRUST_PRIOR_DAYS * _day_weight(window) * USUAL_DEPARTURE**2
    return max(
        weighted_mean(
            weight * forecast * outcome, weight * forecast**2, WEIGHT_MEMORY_DAYS, prior, prior_weight
        ),
        0,
    )


def _day_weight(window: Window) -> float:
    """Return one day's sum of squared ceilings, which is its weight in a regression."""
    return float(window.ceiling[TODAY] @ window.ceiling[TODAY]) + 1e-6


def _mean(values: Floats, weights: Floats) -> Floats:
    """Return the weighted mean along the first axis of what is known; NaN where nothing is."""
    known = np.isfinite(values)
    total = (known * weights).sum(axis=0)
    return np.asarray((np.where(known, values, 0) * weights).sum(axis=0) / np.where(total > 0, total, np.nan))
