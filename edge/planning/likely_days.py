"""Likely days: joint paths of solar power and load that agree with their published forecasts.

In each slot the paths take evenly spaced quantiles of the forecast, so their mean and band are the published
ones. Which path takes which quantile follows a Gaussian copula with two parts: one that lasts the whole day,
and one that drifts from slot to slot. Their mix is set so that day totals spread as the forecast says.
"""

from dataclasses import dataclass

import numpy as np

from edge.config import Site
from edge.forecast import Forecast
from edge.series import Floats, Ints
from edge.sun import solar_midnight
from edge.times import DAY_S, KWH_PER_SLOT_W, SLOT_S

PATHS = 60
"""Chosen: enough for a P10 and a P90, and few enough to simulate a battery on each within milliseconds."""
PV_PERSISTENCE, LOAD_PERSISTENCE = 0.8, 0.65
"""The correlation from one slot to the next of the part that drifts. From errors in ten real homes."""
DAY_TO_DAY = 0.3
"""The correlation from one day to the next of the part that lasts. Assumed."""

_LASTING_SHARES = np.array([0.0, 0.15, 0.4, 0.7, 0.97])
"""The shares of the copula's variance that are tried for the part that lasts."""
_MATCHED_DAYS = 4
"""So many days are matched to their own totals' bands. Later ones take the mix of the last of these."""
_RUN_IN_SLOTS = 32
"""The drift starts this long before the paths, so that it does not depend on when they start."""
_STREAMS = 8
"""How many independent streams of noise there may be."""
_LEVELS = (np.arange(PATHS) + 0.5) / PATHS
_NORMAL_SCORES = (_LEVELS**0.135 - (1 - _LEVELS) ** 0.135) / 0.1975
"""The standard normal quantiles at `_LEVELS`, by Tukey's lambda distribution."""


@dataclass(frozen=True, eq=False)
class LikelyDays:
    """Equally likely paths in watts, shaped (paths, slots), for consecutive slots from `start_s`."""

    start_s: int
    pv_w: Floats
    load_w: Floats

    @property
    def end_s(self) -> int:
        return self.start_s + len(self.pv_w[0]) * SLOT_S

    @property
    def surplus_w(self) -> Floats:
        """The solar power that the house does not use, before any battery."""
        return np.maximum(self.pv_w - self.load_w, 0)


def likely_days(site: Site, pv: Forecast, load: Forecast) -> LikelyDays:
    """Return the paths of two forecasts that cover the same slots.

    The random numbers are a function of the path and the time of the slot. So the same forecasts give the
    same paths, and a path keeps its character from one issue to the next.
    """
    midnight_s = solar_midnight(site, pv.start_s)
    return LikelyDays(
        pv.start_s,
        _paths(pv, midnight_s, PV_PERSISTENCE, seed=1),
        _paths(load, midnight_s, LOAD_PERSISTENCE, seed=2),
    )


def band_of(values: Floats) -> tuple[Floats, Floats]:
    """Return P10 and P90 along the first axis, over paths that stand for evenly spaced quantiles."""
    ranked, position = np.sort(values, axis=0), 0.1 * len(values) - 0.5
    below, part = int(position), position % 1
    return (
        ranked[below] + part * (ranked[below + 1] - ranked[below]),
        ranked[-1 - below] + part * (ranked[-2 - below] - ranked[-1 - below]),
    )


def _paths(forecast: Forecast, midnight_s: int, persistence: float, seed: int) -> Floats:
    values_w = _quantiles_w(forecast)
    starts_s = np.arange(forecast.start_s, forecast.end_s, SLOT_S)
    day = (starts_s - midnight_s) // DAY_S
    lasting = _lasting(midnight_s // DAY_S, int(day[-1]) + 1, 2 * seed)[:, day]
    drifting = _drifting(forecast.start_s // SLOT_S, len(day), persistence, 2 * seed + 1)

    def dealt_w(share: Floats | float, slots: slice) -> Floats:
        """Give each path, in each slot, the quantile of its rank in the copula."""
        order = (share**0.5 * lasting[:, slots] + (1 - share) ** 0.5 * drifting[:, slots]).argsort(axis=0)
        paths_w = np.empty(order.shape, np.float32)
        np.put_along_axis(paths_w, order, values_w[:, slots], axis=0)
        return paths_w

    shares = []
    for number in range(min(int(day[-1]) + 1, _MATCHED_DAYS)):
        first, end = np.searchsorted(day, [number, number + 1]).tolist()
        energy = forecast.energy(starts_s[first], starts_s[end - 1] + SLOT_S)
        totals_w = np.array([dealt_w(share, slice(first, end)).sum(axis=1) for share in _LASTING_SHARES])
        low_w, high_w = band_of(totals_w.T)
        widths_kwh = np.maximum.accumulate(high_w - low_w) * KWH_PER_SLOT_W
        shares.append(np.interp(energy.p90_kwh - energy.p10_kwh, widths_kwh, _LASTING_SHARES))
    return dealt_w(np.array(shares)[np.minimum(day, len(shares) - 1)], slice(None))


def _quantiles_w(forecast: Forecast) -> Floats:
    """Return evenly spaced quantiles of each slot, adjusted so that their mean is the forecast."""
    values_w = forecast.quantiles_w((100 * _LEVELS).tolist())
    low_w, high_w = forecast.p10_w, forecast.p90_w
    # Bend the values within the band, which leaves P10 and P90 where they are. Then scale away the rest.
    for _ in range(3):
        room_w = np.maximum((values_w - low_w) * (high_w - values_w), 0) / np.maximum(high_w - low_w, 1e-9)
        lacking_w = forecast.power_w - values_w.mean(axis=0)
        values_w = values_w + room_w * np.clip(lacking_w / np.maximum(room_w.mean(axis=0), 1e-9), -1, 1)
    scaled_w = values_w * forecast.power_w / np.maximum(values_w.mean(axis=0), 1e-9)
    return np.asarray(np.minimum(scaled_w, forecast.capacity_w))


def _lasting(first_day: int, days: int, stream: int) -> Floats:
    """Return a standard normal value for each path and day, spread evenly over the paths."""
    noise = _noise(first_day - 1 + np.arange(days + 1), stream)
    # A moving average with this weight has a correlation of `DAY_TO_DAY` between neighbours.
    weight = (1 - (1 - 4 * DAY_TO_DAY**2) ** 0.5) / (2 * DAY_TO_DAY)
    return np.asarray(_NORMAL_SCORES[(noise[:, 1:] + weight * noise[:, :-1]).argsort(axis=0).argsort(axis=0)])


def _drifting(first_slot: int, slots: int, persistence: float, stream: int) -> Floats:
    """Return a standard normal first-order autoregression for each path."""
    noise = _noise(first_slot - _RUN_IN_SLOTS + np.arange(slots + _RUN_IN_SLOTS), stream)
    kernel = persistence ** np.arange(_RUN_IN_SLOTS + 1) * (1 - persistence**2) ** 0.5
    return np.array([np.convolve(path, kernel, "valid") for path in noise])


def _noise(numbers: Ints, stream: int) -> Floats:
    """Return nearly normal noise for each path and each of these numbers, by hashing the two.

    The hash is SplitMix64. Importing `numpy.random` would cost the daemon megabytes.
    """
    keys = (numbers * PATHS + np.arange(PATHS)[:, None]) * _STREAMS + stream
    bits = keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    # The sum of four uniform numbers is close enough to normal, as only ranks are used.
    quarters = bits.view(np.uint16).reshape(*bits.shape, 4)
    return np.asarray((quarters.sum(axis=-1) / 65535 - 2) * 3**0.5)
