"""Hold a provider's forecasts against the roof and against its own past, to notice a wrong scale at once.

The blend's weights follow a provider's errors over days and weeks. That is too slow for one that is suddenly
ten times too high or too low, as after a change of unit. So each day gets a verdict, and a fault lasts from
the day that shows it until a day that the provider gets right. All values here are a day's brightness: its
energy as a share of a clear day's. The constants are chosen so that sound providers rarely trip them.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from edge.forecasting.roof.days import LOOKBACK_DAYS
from edge.forecasting.roof.window import Window
from edge.series import Bools, Floats
from edge.times import SLOTS_PER_DAY

IMPOSSIBLE = 1.8
"""No day is this many times a clear day, nor this many times the best days that the provider has forecast."""
BRIGHT = 0.4
"""A day or a morning from this brightness shows that a low forecast was wrong, and not just unlucky."""
FAR_TOO_LOW, TOO_LOW_TWICE = 5.0, 2.5
"""A bright day's output over its forecast that shows a fault by itself, and on two such days in a row.

The second is for PV forecasts alone. A sound weather model can miss the clouds for days.
"""
DARK = 0.14
"""A forecast below this brightness is no more than a tenth of a clear day's could be, with a margin."""
BLACK = 0.01
"""No sky is this dark for a whole day."""
RIGHT = 2.0
"""A day that is forecast within this factor ends a fault."""
USUAL_SCALES = (1 / 3, 3.0)
"""A provider that is steadily off by a factor in this range is corrected. Beyond it, it is set aside."""
SCALE_DAYS = 7
"""The fewest measured days from which a provider's usual scale is taken."""
RANGE_DAYS = 20
"""The fewest days of forecasts that show how often a provider expects a dark day."""
FAULT_DAYS = 7
"""A fault ends after this many days with no sign of it, as when the roof is not measured."""
MORNING_SHARE = 0.06
"""Today's readings count once they cover this share of a clear day's energy: some three hours."""

NEW_SHARE, NEW_AND_ODD_SHARE = 0.25, 0.02
"""The say of a PV forecast with no record on a known roof: for an ordinary day, and for an odd one."""
ORDINARY = (0.6, 1.5)
"""A day is ordinary if its forecast lies within these multiples of the roof's usual."""
ORDINARY_WEATHER = (0.25, 2.0)
"""The same for a weather model, which has its full say on such a day: its unit is seldom wrong."""
EARNING_DAYS, MOST_EARNING_DAYS = 3, 10
"""A new provider has its full say after this many good days, or else this many days of any kind."""
GOOD_ERROR = 0.2
"""A day is good if its RMS error in brightness is below this, or below that of the roof's usual."""
KNOWN_ROOF_DAYS = 14
"""With less history than this, a new provider is trusted the more, since there is nothing better."""

_CHECKED_DAYS = LOOKBACK_DAYS + 3
"""The past, today and the next two days: what every window holds, so that its length changes no verdict."""
_FLOOR = 0.05
"""Added to both sides of a ratio, so that two nearly dark days agree."""


class ProviderFault(Enum):
    """Why a provider has no say."""

    TOO_HIGH = "too high"
    TOO_LOW = "too low"
    SHIFTED = "shifted"
    UNHELPFUL = "unhelpful"
    UNLUCKY = "unlucky"
    """It has missed the last few days, as a sound provider sometimes does."""


class ScaleCheck(NamedTuple):
    """The outcome for one provider."""

    set_aside: Bools
    """For each day of the window, whether its forecast is not to be used or learnt from."""
    fault: ProviderFault | None
    """What is wrong with its forecast for the coming days."""


def check_scale(window: Window, share: Floats, measured_until: int, *, is_weather: bool) -> ScaleCheck:
    """Judge a provider by its forecast `share` of a clear day in each slot of the window, with NaN for none.

    Only the readings before the slot `measured_until` count.
    """
    ceiling, share = _by_day(window.ceiling), _by_day(share)
    weight = ceiling * np.isfinite(share)
    share, day_weight = np.nan_to_num(share), ceiling.sum(axis=1) + 1e-9
    is_whole = weight.sum(axis=1) > day_weight / 2
    whole_day = _mean(share, weight, is_whole)

    weight = weight * _by_day(window.measured & (np.arange(len(window.measured)) < measured_until))
    least = np.where(np.arange(len(share)) < LOOKBACK_DAYS, 0.5, MORNING_SHARE)
    is_judged = weight.sum(axis=1) > least * day_weight
    forecast = _mean(share, weight, is_judged)
    # Above the ceiling it is the roof that has grown, which says nothing of the provider.
    measured = np.minimum(_mean(_by_day(window.output) / np.maximum(ceiling, 1e-9), weight, is_judged), 1.2)
    scale = _usual_scale(forecast[:LOOKBACK_DAYS], measured[:LOOKBACK_DAYS])
    whole_day, forecast = whole_day / scale, forecast / scale

    too_high = (whole_day > IMPOSSIBLE) & _beyond_its_best(window, share, is_whole)
    too_low = _too_low(whole_day, forecast, measured, is_weather=is_weather)
    ratio = (forecast + _FLOOR) / (measured + _FLOOR)
    is_right = (ratio < RIGHT) & (ratio > 1 / RIGHT) & (measured > DARK)
    high_spell = _spells(too_high, is_right)
    low_spell = _spells(too_low, is_right | (whole_day > 1.25 * BRIGHT))
    for fault, spell in ((ProviderFault.TOO_HIGH, high_spell), (ProviderFault.TOO_LOW, low_spell)):
        coming = slice(LOOKBACK_DAYS, _CHECKED_DAYS)
        if (spell & is_whole)[coming].any():
            return ScaleCheck(high_spell | low_spell | (np.arange(len(share)) >= LOOKBACK_DAYS), fault)
    return ScaleCheck((high_spell | low_spell) & ((np.arange(len(share)) < _CHECKED_DAYS) | too_high), None)


def earned_share(window: Window, share: Floats, *, is_weather: bool) -> float:
    """Return how much of its full say a new provider has earned, from 0 to 1. `share` is as above."""
    ceiling, share, usual = _by_day(window.ceiling), _by_day(share), _by_day(window.usual)
    weight = (ceiling * _by_day(window.measured) * np.isfinite(share))[:LOOKBACK_DAYS] ** 2
    is_judged = weight.sum(axis=1) > (ceiling[:LOOKBACK_DAYS] ** 2).sum(axis=1) / 2
    if is_judged.sum() >= MOST_EARNING_DAYS:
        return 1.0
    brightness = (_by_day(window.output) / np.maximum(ceiling, 1e-9))[:LOOKBACK_DAYS]
    theirs, ours = (
        _mean((np.nan_to_num(each[:LOOKBACK_DAYS]) - brightness) ** 2, weight, is_judged)
        for each in (share, usual)
    )
    good_days = int((theirs < np.maximum(ours, GOOD_ERROR**2)).sum())
    # Its bias is corrected better with each day, so even a poor one gets its say in the end.
    earned = max(
        good_days / EARNING_DAYS, (is_judged.sum() - EARNING_DAYS) / (MOST_EARNING_DAYS - EARNING_DAYS)
    )
    coming = slice(LOOKBACK_DAYS, _CHECKED_DAYS)
    ahead = (ceiling * np.isfinite(share))[coming]
    against_usual = (np.nan_to_num(share[coming]) * ahead).sum() / ((usual[coming] * ahead).sum() + 1e-9)
    (low, high), first = (ORDINARY_WEATHER, 1.0) if is_weather else (ORDINARY, NEW_SHARE)
    first = first if low < against_usual < high else NEW_AND_ODD_SHARE
    doubt = (1 - first) * max(1 - earned, 0) * min(window.days_known / KNOWN_ROOF_DAYS, 1)
    return float(1 - doubt)


def _too_low(whole_day: Floats, forecast: Floats, measured: Floats, *, is_weather: bool) -> Bools:
    """Return the days that show a forecast far too low. Today counts by its readings so far."""
    is_telling = (measured >= BRIGHT) & (forecast < BRIGHT)
    too_low = is_telling & (measured > FAR_TOO_LOW * forecast)
    # A bright morning may be followed by the rain that was forecast, unless the whole day was to be dark.
    too_low[LOOKBACK_DAYS] &= whole_day[LOOKBACK_DAYS] < DARK
    bright_days = np.flatnonzero(measured[:LOOKBACK_DAYS] >= BRIGHT)
    twice_over = FAR_TOO_LOW if is_weather else TOO_LOW_TWICE
    is_low = (is_telling & (measured > twice_over * forecast))[bright_days]
    too_low[bright_days[1:][is_low[1:] & is_low[:-1]]] = True
    too_low |= is_weather & (whole_day < BLACK)
    # One dark day ahead may be a storm, even if it is the darkest yet. Three are not, where they are so rare.
    earlier, coming = whole_day[:LOOKBACK_DAYS], slice(LOOKBACK_DAYS, _CHECKED_DAYS)
    earlier = earlier[np.isfinite(earlier) & ~too_low[:LOOKBACK_DAYS]]
    if len(earlier) >= RANGE_DAYS:
        is_dark = (whole_day[coming] < DARK) & ~(measured[coming] < DARK)
        too_low[coming] |= is_dark.all() and _quantile(earlier, 0.1) > 2 * DARK
    return np.asarray(too_low)


def _beyond_its_best(window: Window, share: Floats, is_whole: Bools) -> Bools:
    """Return the days forecast far above the provider's own bright days; all, if it has too few.

    The yardstick here is the clear sky and not the roof's ceiling, which snow or a fault may have lowered.
    """
    energy = (share * _by_day(window.ceiling)).sum(axis=1) / (_by_day(window.clear_wm2).sum(axis=1) + 1e-9)
    peak = (share * _by_day(window.ceiling)).max(axis=1)
    # Days that no roof of this capacity could give are not the provider's normal.
    earlier = energy[:LOOKBACK_DAYS][(is_whole & (peak < IMPOSSIBLE))[:LOOKBACK_DAYS]]
    if len(earlier) < SCALE_DAYS:
        return np.ones(len(share), dtype=bool)
    return np.asarray((energy > IMPOSSIBLE * _quantile(earlier, 0.8)) | (peak >= IMPOSSIBLE))


def _usual_scale(forecast: Floats, measured: Floats) -> float:
    """Return the median of forecast over measured days; 1 if there are too few, or it is not believable."""
    ratios = (forecast / np.maximum(measured, 1e-9))[measured > DARK]
    scale = _quantile(ratios, 0.5) if len(ratios) >= SCALE_DAYS else 1.0
    return scale if USUAL_SCALES[0] < scale < USUAL_SCALES[1] else 1.0


def _spells(begins: Bools, ends: Bools) -> Bools:
    """Return the days from each that `begins` a fault up to one that `ends` it, or for `FAULT_DAYS`."""
    days = np.arange(len(begins))
    begun, ended = (np.maximum.accumulate(np.where(marks, days, -FAULT_DAYS - 1)) for marks in (begins, ends))
    return np.asarray((begun >= ended) & (days - begun <= FAULT_DAYS))


def _by_day(values: Floats | Bools) -> Floats:
    return np.asarray(values, dtype=float).reshape(-1, SLOTS_PER_DAY)


def _mean(values: Floats, weight: Floats, counts: Bools) -> Floats:
    """Return each day's weighted mean, and NaN for a day that does not count."""
    return np.asarray((values * weight).sum(axis=1) / np.where(counts, weight.sum(axis=1), np.nan))


def _quantile(values: Floats, share: float) -> float:
    """Return a quantile without `np.quantile`, which would import numpy.ma into the daemon."""
    return float(np.sort(values)[int(share * len(values))])
