"""The inputs of the load regression. Each is a table of days by half hours, in the unit of the load.

Row n holds what a forecast issued at the start of row n knew. The *usual* load is a profile with a half-life
of 7 days, and a *miss* is measured less usual load. The numbers in this module are memories in days, widths
in slots and fading times in hours. They were chosen on ten homes' days before their tests, and the weights
in `defaults` are fitted to them.
"""

import functools
from collections.abc import Iterator

import numpy as np

from edge.load.degrees import all_degrees
from edge.load.profiles import WHOLE_DAY, earlier, profile, recency, smoothed, zero_gaps
from edge.load.similar_days import SimilarDays
from edge.series import Floats, Ints
from edge.times import SLOTS_PER_DAY

ODD_DAYS = 14
"""A value is odd if it beats everything within an hour of its time of day over so many days, by a margin."""
LATE_SLOTS, LATE_FADE = 3, 0.75
"""Hourly counters arrive up to so many slots late. Meanwhile the newest miss fades by this factor a slot."""
DAILY_FADE = 0.7
"""From the third day on, what the last days' misses say shrinks by this factor each day."""

_SATURDAY = 5
_TINY = 1e-6


class LoadInputs:
    """The inputs of every forecast that could have been issued at the start of a row."""

    def __init__(self, load: Floats, weekday: Ints, temp_c: Floats) -> None:
        """`load` has a mean of about 1, and an empty last row. The other tables go on into the future."""
        self._rows, self._weekday = len(load), weekday
        self.learnt = _without_odd_values(load)
        """The load that profiles are made of: a value that has no precedent is cut back."""
        self._level = profile(self.learnt, 14, 1.0, width=WHOLE_DAY) + _TINY
        self._slow = profile(self.learnt, 21, profile(self.learnt, 21, self._level, 0.01, width=4))
        self.usual = profile(self.learnt, 7, self._slow)
        self._quick = profile(self.learnt, 2, self.usual, 0.01)
        self._days_known = recency(self._rows, 7) @ np.isfinite(load).astype(np.float32)
        self._miss = np.where(self._days_known > 0, self.learnt - self.usual, np.nan)
        self._spread = np.sqrt(profile(self._miss**2, 14, 0.25 * self._level**2, 0.5, width=2))
        self.target = np.minimum(load, self.learnt + 2 * self._level)
        """The load that the regression is fitted to. Odd values count, but cannot dominate it."""
        self._degrees = list(all_degrees(temp_c, self._miss, self._level))
        self._similar = SimilarDays(self.learnt, self.usual, temp_c)

    def of_day(self, lead_day: int, rows: slice = slice(None)) -> dict[str, Floats]:
        """Return each input by name, for the 24 hours that begin `lead_day` days after the issue."""
        fade = DAILY_FADE ** max(lead_day - 1, 0)
        hours = np.arange(SLOTS_PER_DAY, dtype=np.float32) / 2 + 24 * lead_day
        return {
            **{name: table[rows] for name, table in self._shape.items()},
            **{
                name: table[rows] * fade if fade < 1 else table[rows]
                for name, table in self._last_days.items()
            },
            **{name: table[rows] * np.exp(-hours / fade_h) for name, table, fade_h in self._last_hours},
            **{name: table[rows] for name, table in self._calendar(lead_day)},
            **dict(pair for each in self._degrees for pair in each.inputs(lead_day, rows, hours, fade)),
            **({"as_warm": self._similar.by_temperature(lead_day, rows)} if self._degrees else {}),
        }

    @functools.cached_property
    def _shape(self) -> dict[str, Floats]:
        """Other views of the usual day: smoother, longer and flatter ones."""
        usual, scarcity = self.usual, 1 / (self._days_known + 1)
        slow = self._slow - usual
        return {
            "usual": usual,
            "neighbours": smoothed(usual, 1.5) - usual,
            "wide_neighbours": smoothed(usual, 4) - usual,
            "few_days_neighbours": (smoothed(usual, 3) - usual) * scarcity,
            "few_days_flat": (smoothed(usual, WHOLE_DAY) - usual) * scarcity,
            "three_weeks": slow,
            "three_weeks_detail": slow - smoothed(slow, 3),
            "steady_neighbours": self._repetition * (smoothed(usual, 1.5) - usual),
        }

    @functools.cached_property
    def _repetition(self) -> Floats:
        """How far a miss at each time of day has lately repeated the next day, as a timer's would."""
        miss = zero_gaps(self._miss)
        variance = profile(miss**2, 20, width=1) + 0.01 * self._level**2
        return profile(miss * earlier(miss, fill=0), 20, width=1) / variance

    @functools.cached_property
    def _yesterday(self) -> Floats:
        return zero_gaps(earlier(self.learnt) - self.usual)

    def _scaled_miss(self, slots: int) -> Floats:
        """Return the usual load times the share by which the last slots lay above theirs."""
        miss, usual = (t[:, -slots:].mean(axis=1, keepdims=True) for t in (self._yesterday, self.usual))
        return np.asarray(self.usual * miss / (usual + 0.2 * self._level[:, :1]))

    @functools.cached_property
    def _last_days(self) -> dict[str, Floats]:
        yesterday, quick = self._yesterday, self._quick - self.usual
        day_before = zero_gaps(earlier(self.learnt, 2) - self.usual)
        whole_day = self._scaled_miss(SLOTS_PER_DAY)
        return {
            "two_days": smoothed(quick, 3),
            "two_days_repeating": self._repetition * quick,
            "yesterday": smoothed(yesterday, 2),
            "yesterday_repeating": self._repetition * yesterday,
            "yesterday_lower": np.minimum(yesterday, 0),
            "lower_of_two_days": np.minimum(yesterday, day_before),
            "after_like_days": self._similar.by_day_before(self.usual + yesterday),
            "last_24h": whole_day,
            "last_24h_much_lower": np.minimum(whole_day + 0.25 * self.usual, 0),
            "last_12h": self._scaled_miss(SLOTS_PER_DAY // 2),
        }

    @functools.cached_property
    def _last_hours(self) -> list[tuple[str, Floats, float]]:
        """The newest misses, each with the hours in which it fades by a factor of e."""
        miss = _up_to_now(earlier(self.target) - self.usual)
        standard = _up_to_now(earlier(self._miss / self._spread))
        # How this home's misses have carried on: at any time of day, and from this time of day.
        past = np.where(self._days_known > 0, _up_to_now(self.target - (self.usual + self._quick) / 2), 0)
        flat = past.ravel()
        hourly = (flat + np.concatenate([flat[:1], flat[:-1]])) / 2
        before = np.lib.stride_tricks.sliding_window_view(
            np.concatenate([np.zeros(SLOTS_PER_DAY, np.float32), hourly[:-1]]), SLOTS_PER_DAY
        ).reshape(self._rows, SLOTS_PER_DAY, SLOTS_PER_DAY)
        covariance = np.einsum("ds,dsl->dl", past, before)[:, ::-1] / SLOTS_PER_DAY
        hours = hourly.reshape(past.shape)
        floor = 0.02 * self._level**2
        anytime = profile(covariance, 30) / (profile(hours**2, 30, width=WHOLE_DAY) + floor / 10)
        last_hour = earlier(hours, fill=0)[:, -1:]
        from_now = profile(past * last_hour, 45, width=1) / (profile(last_hour**2, 45) + floor)
        return [
            ("last_slot", miss[:, -1:], 0.7),
            ("last_slot_slow", miss[:, -1:], 3),
            ("last_2h", self._yesterday[:, -4:].mean(axis=1, keepdims=True), 8),
            (
                "last_hour_in_spreads",
                np.tanh(standard[:, -2:].mean(axis=1, keepdims=True) / 2) * self._spread,
                2,
            ),
            ("last_6h_in_spreads", np.tanh(standard[:, -12:]).mean(axis=1, keepdims=True) * self._spread, 16),
            ("last_24h_soon", self._scaled_miss(SLOTS_PER_DAY), 6),
            ("carried_on", anytime * last_hour, 24),
            ("carried_on_soon", anytime * last_hour, 2),
            ("carried_on_from_now", from_now.clip(-1.5, 1.5) * last_hour, 4),
        ]

    def _calendar(self, lead_day: int) -> Iterator[tuple[str, Floats]]:
        """Yield how weekends or workdays, and this weekday, have differed from all days."""
        weekend, workday, all_days, all_weekdays = self._by_kind_of_day
        is_weekend = self._weekday[lead_day : lead_day + self._rows] >= _SATURDAY
        yield "kind_of_day", np.where(is_weekend, weekend, workday) - all_days
        yield "weekday", profile(self._miss, 90, 0, 4, width=1, weekly_lag=lead_day % 7) - all_weekdays

    @functools.cached_property
    def _by_kind_of_day(self) -> list[Floats]:
        is_weekend = self._weekday[: self._rows] >= _SATURDAY
        tables = (
            np.where(is_weekend, self._miss, np.nan),
            np.where(is_weekend, np.nan, self._miss),
            self._miss,
        )
        return [
            *(profile(table, 28, 0, 2, width=1) for table in tables),
            profile(self._miss, 90, 0, 4, width=1),
        ]


def _up_to_now(misses: Floats) -> Floats:
    """Return misses with 0 for gaps. A row's last hours, which may just be late, continue the ones before."""
    misses = misses.copy()
    for slot in range(-LATE_SLOTS, 0):
        misses[:, slot] = np.where(
            np.isnan(misses[:, slot]), LATE_FADE * misses[:, slot - 1], misses[:, slot]
        )
    return zero_gaps(misses)


def _without_odd_values(load: Floats) -> Floats:
    """Cut back each value that has no recent precedent. If it comes again, the second time counts in full."""
    nearby = np.fmax(load, np.fmax(np.roll(load, 2, axis=1), np.roll(load, -2, axis=1)))
    highest = functools.reduce(np.fmax, (earlier(nearby, days) for days in range(1, ODD_DAYS + 1)))
    # The mean of square roots is hardly moved by the odd values themselves.
    limit = highest + profile(np.sqrt(load), 14, width=WHOLE_DAY) ** 2
    return np.where(load > limit, np.maximum(2 * limit - load, highest / 2), load)
