"""Find a whole roof that gives less than clouds can explain, as under snow or with a dead string.

Outputs here are shares of the capacity. An estimated slot never speaks against the roof, but it can end a
spell. The thresholds were chosen on the training days of the reference sites.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from edge.config import Site
from edge.history.health.days import BEFORE_DAYS, DAYS, FEWEST_DAYS, Days, Spell, SpellKind, Witness
from edge.issued import IRRADIANCE, SNOWFALL, IssuedForecasts, Run
from edge.series import Bools, Floats, History, SlotSeries
from edge.times import HOUR_S, KWH_PER_SLOT_W, SLOT_S, SLOTS_PER_DAY

_JUDGED = 0.6
"""A day is judged once slots with this share of its clear-sky light are measured."""
_COVERED_PEAK = 0.15
"""A roof that reaches this share of a clear day's peak is not covered."""
_SPELL_DAYS = (1, 2, 3, 5)
_THROUGH_CLOUD = (0.03, 0.04, 0.055, 0.065)
"""The least share of clear-sky light that clouds let through over `_SPELL_DAYS`, where no snow falls."""
_OF_FORECAST = (0.08, 0.14, 0.2, 0.25)
"""The least share of the forecast irradiance that arrives over `_SPELL_DAYS`, even in unforeseen fog."""
_AFTER_SNOWFALL, _SNOWFALL_CM = 0.3, 1.0
"""The same share after a forecast fall of this many centimetres, which makes snow the likelier cause."""
_START_UP = 0.003
"""An inverter needs this share of its capacity before it delivers anything (assumed)."""
_TYPICAL_SIZE, _TYPICAL_BRIGHTNESS = 0.8, 0.6
"""A typical roof gives this share of its capacity per kW/m², and its mean day this share of a clear one."""

_WEAK_PEAK, _LOWEST_LEVEL = 0.63, 0.41
"""A weak roof's clear days lie between these shares of its earlier ones. Smog is above, even cloud below."""
_WEAK_DAYS, _CLEAR_DAYS = 5, 3
"""A weak spell needs this many days with no witness, and this many that peak at its level in any case."""
_SAME_LEVEL, _SAME_IN_SUNSHINE = 0.92, 0.8
"""A day peaks at the level above this share of the best; on a day that was forecast sunny, the second."""
_EVEN = 0.12
"""A day is clear if its share of a clear day's output varies by less than this. Clouds are less even."""
_SUNNY = 0.85
"""A day was forecast sunny if it had this share of the irradiance of the clear days before."""
_MIN_HOURS = 2.5
"""Where a clear day gives fewer full-power hours than this, shade from a low sun passes for a fault."""
_PEAK_POWER = 6
"""A mean of this power is close to the maximum, and steadier."""


def roof_spell(site: Site, history: History, weather: IssuedForecasts) -> Spell | None:
    """Return the spell of low output that the history ends in, if any."""
    roof = _Roof(site, history, weather)
    return roof.dark_spell() or roof.weak_spell()


class _Since(NamedTuple):
    """The days since some day, each held against the clear days before that one."""

    is_compared: Bools
    """For each slot, whether it is known and the sun is high enough."""
    is_judged: Bools
    peak: Floats
    """A day's near-highest share of a clear day's output."""
    is_even: Bools


class _Roof:
    """A roof's last days, and the weather that was forecast for them."""

    def __init__(self, site: Site, history: History, weather: IssuedForecasts) -> None:
        self._days = days = Days.until(site, history.end_s)
        self._slot_kwh = site.capacity_w * KWH_PER_SLOT_W
        self._weather = weather
        self._output = np.maximum(days.table(history), 0) / site.capacity_w
        measured_w = np.where(history.estimated, np.nan, history.values)
        self._known = np.isfinite(days.table(SlotSeries(history.start_s, measured_w)))
        self._measured = np.where(self._known, self._output, 0)
        self._coverage = days.coverage(self._known)

    def dark_spell(self) -> Spell | None:
        """Return the last days if they gave less than the thickest cloud, or the forecast's, would leave."""
        days = self._days
        if (size := self._best_ratio(days.reference)) < _COVERED_PEAK:
            size, is_clear = _TYPICAL_SIZE, self._output > 0  # On an unknown roof, only 0 W says anything.
        else:
            is_clear = self._output > _COVERED_PEAK * size * days.reference.max(axis=1, keepdims=True)
            # Under cloud a flat roof gives as much as a tilted one, although it gives less in sunshine.
            size = max(size, min(self._best_ratio(days.clear), _TYPICAL_SIZE))
        for day in range(np.flatnonzero(is_clear.any(axis=1)).max(initial=-1) + 1, DAYS):
            if not self._coverage[day] or self._coverage[day:].sum() < _JUDGED:
                continue
            given = self._measured[day:].sum()
            for witness, light in self._least_light(day).items():
                if given < (np.maximum(size * light - _START_UP, 0) * self._known)[day:].sum():
                    expected = max(self._usual_output(day, size), 2 * given, 1e-9)
                    return self._spell("dark", day, witness, given / expected, expected)
        return None

    def weak_spell(self) -> Spell | None:
        """Return the last days if none came near the earlier clear days, although some were clear."""
        days = self._days
        peaks = np.nan_to_num(self._output).max(axis=1) / np.maximum(days.reference.max(axis=1), 1e-9)
        highest_since = np.maximum.accumulate(peaks[::-1])[::-1]
        # This rough test leaves few days to look at closely.
        is_lower = highest_since[1:] < _SUNNY * np.maximum.accumulate(peaks)[:-1]
        candidates = [day for day in range(BEFORE_DAYS, DAYS + 1 - _CLEAR_DAYS) if is_lower[day - 1]]
        if not candidates:
            return None
        tilted, flat = (days.ceilings(self._output, light) for light in (days.reference, days.clear))
        for day in candidates:
            # A steep and a flat roof follow the season differently, so the lower of the two is expected.
            ceiling = np.minimum(
                tilted[day - BEFORE_DAYS] * days.reference, flat[day - BEFORE_DAYS] * days.clear
            )
            since = self._since(day, np.nan_to_num(ceiling[day:]))
            if (
                not since.is_judged[0]
                or since.peak[since.is_compared.sum(axis=1) > 3].max(initial=0) > _WEAK_PEAK
            ):
                continue
            level = since.peak[since.is_judged].max()
            if witness := self._against_cloud(day, since, level):
                expected = self._measured[day:].sum() / level
                return self._spell("weak", day, witness, level, expected) if day > BEFORE_DAYS else None
        return None

    def _best_ratio(self, light: Floats) -> float:
        """Return the output per unit of this light on the best tenth of the days; 0 if too few are known."""
        has_value = np.isfinite(self._output)
        ratios = np.nansum(self._output, axis=1) / np.maximum((light * has_value).sum(axis=1), 1e-9)
        ratios = np.sort(ratios[self._days.coverage(has_value) > _JUDGED])
        return float(ratios[len(ratios) * 9 // 10]) if len(ratios) >= FEWEST_DAYS else 0.0

    def _least_light(self, day: int) -> dict[Witness, Floats]:
        """Return the least irradiance, in kW/m², that each witness allows for a spell since this day."""
        length, clear = self._coverage[day:].sum(), self._days.clear
        if (light := self._forecast_light(day)) is None:
            return {"sky": np.interp(length, _SPELL_DAYS, _THROUGH_CLOUD) * clear}
        if np.nansum(self._forecast[SNOWFALL][max(day - 2, 0) :]) * SLOT_S / HOUR_S > _SNOWFALL_CM:
            return {"snowfall": np.maximum(_AFTER_SNOWFALL * light, _THROUGH_CLOUD[0] * clear)}
        return {
            "weather": np.interp(length, _SPELL_DAYS, _OF_FORECAST) * light,
            "sky": _THROUGH_CLOUD[0] * clear,
        }

    def _usual_output(self, day: int, size: float) -> float:
        """Return the sum of what the measured slots since this day would usually have given."""
        light = self._forecast_light(max(day - BEFORE_DAYS, 0))
        light = (self._days.reference if light is None else light) * self._known
        before = slice(max(day - BEFORE_DAYS, 0), day)
        if self._coverage[before].sum() < FEWEST_DAYS:
            return float(_TYPICAL_BRIGHTNESS * size * (self._days.reference * self._known)[day:].sum())
        return float(light[day:].sum() * self._measured[before].sum() / max(light[before].sum(), 1e-9))

    def _since(self, day: int, ceiling: Floats) -> _Since:
        output = self._output[day:]
        is_compared = (ceiling > ceiling.max(axis=1, keepdims=True) / 3) & np.isfinite(output)
        brightness = np.where(is_compared, output / np.maximum(ceiling, 1e-9), 0)
        weight = ceiling**2 * is_compared
        weight /= np.maximum(weight.sum(axis=1, keepdims=True), 1e-9)
        mean = (weight * brightness).sum(axis=1)
        return _Since(
            is_compared,
            (self._coverage[day:] > _JUDGED) & (ceiling.sum(axis=1) * SLOT_S > _MIN_HOURS * HOUR_S),
            (weight * brightness**_PEAK_POWER).sum(axis=1) ** (1 / _PEAK_POWER),
            (weight * (brightness - mean[:, None]) ** 2).sum(axis=1) < (_EVEN * mean) ** 2,
        )

    def _against_cloud(self, day: int, since: _Since, level: float) -> Witness | None:
        """Return what shows that the days since this one were not merely cloudy, if anything does."""
        at_level = since.is_judged & (since.peak > _SAME_LEVEL * level)
        has_new_level = (
            level > _LOWEST_LEVEL
            and since.is_judged.sum() >= _WEAK_DAYS
            and at_level.sum() >= _CLEAR_DAYS
            and (at_level & since.is_even).any()
        )
        if (light := self._forecast_light(day)) is None:
            return "sky" if has_new_level else None
        days = self._days
        usual = np.nan_to_num(days.ceilings(self._forecast[IRRADIANCE] / 1000, days.clear)[day - BEFORE_DAYS])
        # The weeks before may have had no clear day, and then the sun's own yardstick is the better one.
        sunny_light = np.maximum(usual, _TYPICAL_SIZE) * days.clear[day:]
        forecast, sunny = ((each * since.is_compared).sum(axis=1) for each in (light[day:], sunny_light))
        clearness = forecast / np.maximum(sunny, 1e-9)
        is_low = since.is_judged & (clearness > _SUNNY) & (since.peak > _SAME_IN_SUNSHINE * level)
        if is_low.sum() >= (_CLEAR_DAYS if (is_low & since.is_even).any() else _WEAK_DAYS):
            return "weather"
        return "weather" if has_new_level and (clearness[at_level] > (1 + level) / 2).any() else None

    def _spell(self, kind: SpellKind, day: int, witness: Witness, share: float, expected: float) -> Spell:
        lost_kwh = (1 - share) * expected * self._slot_kwh
        return Spell(kind, self._days.time_s(day, SLOTS_PER_DAY // 2), lost_kwh, witness, share)

    def _forecast_light(self, day: int) -> Floats | None:
        """Return the forecast irradiance in kW/m²; None unless it covers what was measured since this day."""
        days, light = self._days, self._forecast[IRRADIANCE] / 1000
        measured_light = (days.clear * self._known)[day:]
        if (measured_light * np.isfinite(light[day:])).sum() <= 0.9 * measured_light.sum():
            return None
        return np.asarray(np.clip(np.nan_to_num(light), 0, days.clear))

    @cached_property
    def _forecast(self) -> dict[str, Floats]:
        """Tables of irradiance and snowfall, with each slot's newest forecast."""
        tables = {}
        for name in (IRRADIANCE, SNOWFALL):
            runs = (run for run in self._weather.runs if name in run.columns)
            alone = IssuedForecasts(
                Run(run.provider, run.issued_s, {name: run.columns[name]}) for run in runs
            )
            tables[name] = self._days.table(alone.get(name, SlotSeries.empty()))
        return tables
