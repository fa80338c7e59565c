"""Weigh all outside forecasts by how they have done on this roof, and join them into one weather forecast.

Each provider is first turned into the brightness that it implies, free of its own bias. The weighted mean
is then turned back into irradiance, so a lone weather model passes through unchanged.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge._outside import IRRADIANCE
from edge.forecasting._providers import Provider
from edge.forecasting.roof.days import LOOKBACK_DAYS, past_days, recency, weighted_mean, weighted_profile
from edge.forecasting.roof.prior import RoofPrior
from edge.forecasting.roof.weather_inputs import NEVER_DARK_WM2, without_false_zeros
from edge.forecasting.roof.window import TODAY, Window
from edge.series import Bools, Floats, SlotSeries, Weather
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY

TWILIGHT = 0.03
"""Added to a ceiling, or as kW/m² to a clear sky, before dividing by it."""
BIAS_MEMORY_DAYS = 30
BIAS_PRIOR_WEIGHT = 1.0
"""In slots at full power: a provider that is off by a factor is set right by its first day."""
SHAPE_PRIOR_WEIGHT = 1.0
"""The same for one time of day, which gains at most one such slot a day."""
USUAL_GAIN = 0.8
"""The share of a forecast's departure from the usual that comes true."""
WEIGHT_MEMORY_DAYS = 60
PRIOR_DAYS = 4.0
"""Equal weights count as much as this many days on which the providers' errors differed by `OWN_ERROR`."""
OWN_ERROR = 0.1
TRUST_PRIOR_DAYS = 15.0
USUAL_DEPARTURE = 0.2
"""A forecast's RMS distance from the usual brightness."""
HEALTH_MEMORY_DAYS = 3.0
HEALTHY_UP_TO, LOST_FROM = 1.3, 2.0
"""A provider's recent squared error over that of ignoring it."""
OUTLIER = 0.4
"""A provider whose day lies this far from the middle one's, as RMS brightness, keeps half its weight."""
DEAD_SHARE = 0.005
"""A PV forecast for a whole day below this share of the ceiling is an outage's zeros."""


@dataclass(frozen=True, eq=False)
class Blend:
    """Arrays span the window."""

    weather: Weather
    trust: Floats
    """From 1 for a fresh forecast to 0 where there is none."""
    disagreement: Floats
    """The providers' weighted spread in brightness, less what is usual for fresh forecasts."""


class Opinion:
    """One provider's forecasts as the roof's brightness. Arrays span the window, or its past days."""

    def __init__(
        self, provider: Provider, window: Window, issued_s: int, capacity_w: float, prior: RoofPrior
    ) -> None:
        self.provider, self._window = provider, window
        self._today_s = window.start_s + LOOKBACK_DAYS * DAY_S
        end_s = window.start_s + len(window.ceiling) * SLOT_S
        self.columns, self._leads = provider.known(issued_s, window.start_s, self._today_s, end_s)
        if provider.is_weather:
            self._full, typical = window.clear_wm2 + 1000 * TWILIGHT, prior.clearness_per_brightness
        else:
            self._full, typical = (window.ceiling + TWILIGHT) * capacity_w, 1.0
        self._truth = past_days(window.output / (window.ceiling + TWILIGHT))
        self._usual = window.usual * window.ceiling / (window.ceiling + TWILIGHT)

        share = self._share(self.columns[provider.column])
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
        """From the usual brightness; NaN where the provider has no forecast."""
        self._at_lead: dict[int, Floats] = {}

    def lead(self, day: slice) -> int:
        """Return the lead of a coming day's brightest slot that has a forecast."""
        return int(self._leads[day][np.argmax(self._window.ceiling[day] * np.isfinite(self.departure[day]))])

    def departure_at(self, lead: int) -> Floats:
        """Return the past days' departures, as they were forecast at this lead."""
        if lead not in self._at_lead:
            values = self.provider.at_lead(lead, self._window.start_s, self._today_s)
            past = slice(TODAY.start)
            self._at_lead[lead] = past_days(
                self._share(values) / self.level - (self.shape + self._usual)[past]
            )
        return self._at_lead[lead]

    @cached_property
    def surprise(self) -> Floats:
        """The past days' measured departures."""
        return np.asarray(self._truth - past_days(self._usual))

    @cached_property
    def health(self) -> float:
        """1 for a provider that has lately been of use, falling to 0 for one that has clearly misled."""
        if not self.provider.is_dated:
            return 1.0
        departure = past_days(self.departure)
        weight = past_days(self._window.measured_ceiling) ** 2 * np.isfinite(departure)
        misses = (self.surprise - USUAL_GAIN * np.nan_to_num(departure), self.surprise)
        with_it, without = (
            weighted_mean(
                weight * miss**2, weight, HEALTH_MEMORY_DAYS, USUAL_DEPARTURE**2, _day_weight(self._window)
            )
            for miss in misses
        )
        return float(np.clip((LOST_FROM - with_it / without) / (LOST_FROM - HEALTHY_UP_TO), 0, 1))

    def own_forecast_w(self, capacity_w: float, trust_by_lead: Floats) -> Floats:
        """Return the provider's forecast in watts: as it came, or its irradiance fitted to the roof."""
        if not self.provider.is_weather:
            return self.columns[self.provider.column]
        brightness = np.full(len(self.departure), np.nan)
        for day in coming_days(self._window):
            lead = self.lead(day)
            prior = USUAL_GAIN * trust_by_lead[lead]
            gain = _slope(self._window, self.departure_at(lead), self.surprise, prior, self._window.measured)
            brightness[day] = self._usual[day] + gain * self.departure[day]
        power_w = np.clip(brightness * (self._window.ceiling + TWILIGHT), 0, 1) * capacity_w
        return np.asarray(power_w * (self._window.ceiling > 0))

    def _share(self, values: Floats) -> Floats:
        """Return values from the window's start as shares of a clear day's, with outages as gaps."""
        span = slice(len(values))
        if self.provider.is_weather:
            return without_false_zeros(values, self._window.clear_wm2[span]) / self._full[span]
        by_day, full = values.reshape(-1, SLOTS_PER_DAY), self._full[span].reshape(-1, SLOTS_PER_DAY)
        is_dead = np.nansum(by_day, axis=1) < DEAD_SHARE * (full * np.isfinite(by_day)).sum(axis=1)
        return np.where(is_dead[:, None], np.nan, by_day / full).ravel()


def coming_days(window: Window) -> list[slice]:
    """Return the slots of today and of each later day."""
    return [slice(i, i + SLOTS_PER_DAY) for i in range(TODAY.start, len(window.ceiling), SLOTS_PER_DAY)]


def blend(window: Window, opinions: list[Opinion], prior: RoofPrior) -> Blend | None:
    """Return the providers' joint forecast; None if none of them has one for today or later."""
    opinions = [opinion for opinion in opinions if np.isfinite(opinion.departure[TODAY.start :]).any()]
    if not opinions:
        return None
    departures = np.array([opinion.departure for opinion in opinions])
    health = np.array([opinion.health for opinion in opinions])
    weights, trust = np.empty_like(departures), np.zeros(len(window.ceiling))

    nearest = departures[:, : TODAY.start].reshape(len(opinions), LOOKBACK_DAYS, -1)
    standing = np.array([prior.provider_weights.get(o.provider.name, 1.0) for o in opinions])
    fresh_weights = _weights(window, opinions, nearest, standing * (health + 1e-3))
    weights[:] = fresh_weights[:, None]
    fresh = _mean(nearest, fresh_weights[:, None, None])
    for day in coming_days(window):
        present = np.flatnonzero(np.isfinite(departures[:, day]).any(axis=1))
        if not len(present):
            continue
        leads = [opinions[i].lead(day) for i in present]
        day_weights, trust[day] = fresh_weights[present], 1.0
        if any(leads) or len(present) < len(opinions):
            past = np.array([opinions[i].departure_at(lead) for i, lead in zip(present, leads, strict=True)])
            typical = np.array(prior.trust_by_lead)[leads]
            # A high power, as a stale forecast adds little to a fresh one.
            day_weights = _weights(window, opinions, past, (health[present] + 1e-3) * typical**4)
            if any(leads):
                then = _mean(past, day_weights[:, None, None])
                trust[day] = min(_slope(window, then, fresh, day_weights @ typical), 1.0)
        day_weights = day_weights * _agreement(departures[present, day], window.ceiling[day])
        weights[present, day] = day_weights[:, None]
    departure = _mean(departures, weights)
    trust = np.nan_to_num(trust * _mean(health[:, None] + 0 * departures, weights))

    spread = np.sqrt(_mean((departures - departure) ** 2, weights))
    weight = past_days(window.ceiling * np.isfinite(spread))
    usual_spread = weighted_mean(weight * np.nan_to_num(past_days(spread)), weight, BIAS_MEMORY_DAYS, 0, 1e-6)
    weather = _as_weather(window, opinions, weights, departure, prior)
    return Blend(weather, trust, np.nan_to_num(spread - usual_spread))


def _as_weather(
    window: Window, opinions: list[Opinion], weights: Floats, departure: Floats, prior: RoofPrior
) -> Weather:
    """Return the irradiance with which the weather models would have said this, and their other columns."""
    models = [i for i, opinion in enumerate(opinions) if opinion.provider.is_weather]
    level, shape = prior.clearness_per_brightness, np.zeros(1)
    if models:
        level = float(np.mean([opinions[i].level for i in models]))
        shape = np.mean([opinions[i].shape for i in models], axis=0)
    brightness = departure + window.usual * window.ceiling / (window.ceiling + TWILIGHT)
    ghi_wm2 = (brightness + shape) * level * (window.clear_wm2 + 1000 * TWILIGHT)
    # A true zero in broad daylight would be taken for an outage.
    columns = {IRRADIANCE: np.maximum(ghi_wm2, window.clear_wm2 > NEVER_DARK_WM2)}
    for name in {name for i in models for name in opinions[i].columns} - {IRRADIANCE}:
        having = [i for i in models if name in opinions[i].columns]
        columns[name] = _mean(np.array([opinions[i].columns[name] for i in having]), weights[having])
    return {name: SlotSeries(window.start_s, values) for name, values in columns.items()}


def _weights(window: Window, opinions: list[Opinion], past: Floats, prior: Floats) -> Floats:
    """Return the positive weights, summing to 1, that would have given the least squared error."""
    prior = np.asarray(prior / prior.sum())
    if len(past) == 1:
        return prior
    joint = _mean(past, prior[:, None, None])
    weight = recency(WEIGHT_MEMORY_DAYS)[:, None] * past_days(window.measured_ceiling) ** 2
    counted = np.isfinite(joint) & (weight > 0)
    past, joint, weight = past[:, counted], joint[counted], weight[counted]
    # While absent, a provider is taken to have said what the others did, with an error of its own.
    absent = np.isnan(past)
    errors = opinions[0].surprise[counted] - USUAL_GAIN * np.where(absent, joint, past)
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
    """Return near 1 for each provider but one that, among three or more, is far from the rest."""
    if len(departures) < 3:
        return np.ones(len(departures))
    filled = np.where(np.isnan(departures), np.nan_to_num(_mean(departures, np.ones(1))), departures)
    middle = np.sort(filled, axis=0)[[(len(filled) - 1) // 2, len(filled) // 2]].mean(axis=0)
    distance = np.sqrt((filled - middle) ** 2 @ ceiling**2 / (ceiling @ ceiling + 1e-9))
    return np.asarray(1 / (1 + (distance / OUTLIER) ** 6))


def _slope(window: Window, said: Floats, came: Floats, prior: float, counted: Bools | bool = True) -> float:
    """Return how much of the past days' departures `said` showed up in `came`."""
    weight = past_days(window.ceiling * counted) ** 2 * np.isfinite(said + came)
    said, came = np.nan_to_num(said), np.nan_to_num(came)
    prior_weight = TRUST_PRIOR_DAYS * _day_weight(window) * USUAL_DEPARTURE**2
    return max(
        weighted_mean(weight * said * came, weight * said**2, WEIGHT_MEMORY_DAYS, prior, prior_weight), 0
    )


def _day_weight(window: Window) -> float:
    return float(window.ceiling[TODAY] @ window.ceiling[TODAY]) + 1e-6


def _mean(values: Floats, weights: Floats) -> Floats:
    """Return the weighted mean along the first axis of what is known; NaN where nothing is."""
    known = np.isfinite(values)
    total = (known * weights).sum(axis=0)
    return np.asarray((np.where(known, values, 0) * weights).sum(axis=0) / np.where(total > 0, total, np.nan))
