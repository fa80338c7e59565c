"""The price of each slot, and the cheap hours in which a battery may be charged from the grid."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.config.planning import MINUTES_PER_DAY, MINUTES_PER_WEEK, TariffConfig
from edge.series import Bools, Floats, SlotSeries
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY

GUESS_DAYS = 7
"""A price that is not published yet is taken as the mean of that time of day over this many days. Chosen."""
CHEAP_SHARE = 0.35
"""A slot is cheap within this share of the way from the lowest price around it to the mean. Chosen."""
LONGEST_CHEAP_SLOTS = 24
"""Of a longer cheap time, such as a weekend, only the last 12 hours are used for charging. Chosen."""
BRIDGED_SLOTS = 2
"""Cheap times that lie at most this many slots apart are joined, if the price between is below the mean."""
FAR_BELOW, FAR_ABOVE = 10, 300
"""If the week's highest price is this many times below or above `feed_in`, their units differ. Chosen."""


@dataclass(frozen=True, eq=False)
class Prices:
    """What a kWh costs and earns in each consecutive slot from `start_s`."""

    start_s: int
    buy: Floats
    sell: Floats
    published: Bools
    """False where `buy` is a guess."""

    @classmethod
    def of_energy(cls, start_s: int, end_s: int) -> "Prices":
        """Return the prices at which cost equals the kWh from the grid: 1 to buy and 0 to sell."""
        slots = (end_s - start_s) // SLOT_S
        return cls(start_s, np.ones(slots), np.zeros(slots), np.zeros(slots, dtype=bool))

    def index(self, time_s: float) -> int:
        """Return the position of the slot that holds this time."""
        return int(time_s - self.start_s) // SLOT_S

    def between(self, start_s: int, end_s: int) -> "Prices":
        """Return the prices of a span, which must lie within this one."""
        part = slice(self.index(start_s), self.index(end_s))
        return Prices(start_s, self.buy[part], self.sell[part], self.published[part])


class CheapHours(NamedTuple):
    """One unbroken time in which the battery may be charged from the grid."""

    start_s: int
    end_s: int


def prices_around(
    tariff: TariffConfig, zone: tzinfo, start_s: int, end_s: int, received: SlotSeries
) -> Prices | None:
    """Return the prices of a span and of a day on either side, or None if none is known.

    `received` holds the prices from `price_topic` or `price_entity`, as they came.
    """
    start_s, end_s = start_s - DAY_S, end_s + DAY_S
    if tariff.is_dynamic:
        return _daily_prices(tariff, start_s, end_s, received)
    return _fixed_prices(tariff, zone, start_s, end_s) if tariff.has_prices else None


def _fixed_prices(tariff: TariffConfig, zone: tzinfo, start_s: int, end_s: int) -> Prices:
    """Follow the local clock, so that an hour which is repeated or skipped keeps the price of its name."""
    by_minute = np.tile([[tariff.price or 0.0], [float(tariff.feed_in)]], MINUTES_PER_WEEK)
    for period in tariff.periods:
        feed_in = tariff.feed_in if period.feed_in is None else period.feed_in
        for first, last in period.week_spans:
            by_minute[:, first:last] = [[period.price], [feed_in]]
    clocks = (datetime.fromtimestamp(time_s, zone) for time_s in range(start_s, end_s, SLOT_S))
    firsts = np.array([c.weekday() * MINUTES_PER_DAY + c.hour * 60 + c.minute for c in clocks])
    minutes = (firsts[:, None] + np.arange(SLOT_S // 60)) % MINUTES_PER_WEEK
    buy, sell = by_minute[:, minutes].mean(axis=2).round(9)
    return Prices(start_s, buy, sell, np.ones(len(buy), dtype=bool))


def _daily_prices(tariff: TariffConfig, start_s: int, end_s: int, received: SlotSeries) -> Prices | None:
    days = -((start_s - end_s) // DAY_S)
    rows = received.between(start_s - GUESS_DAYS * DAY_S, start_s + days * DAY_S).values
    rows = rows.reshape(-1, SLOTS_PER_DAY)
    counts = np.isfinite(rows).sum(axis=0)
    if not counts.any():
        return None
    usual = np.where(counts > 0, np.nansum(rows, axis=0) / np.maximum(counts, 1), np.nanmean(rows))
    given = received.between(start_s, end_s).values
    published = np.isfinite(given)
    buy = np.where(published, given, np.resize(usual, len(given))) * tariff.price_scale + tariff.price_add
    return Prices(start_s, buy, np.full(len(buy), float(tariff.feed_in)), published)


def price_doubt(tariff: TariffConfig, received: SlotSeries, now_s: int) -> str:
    """Return cause and remedy if daily prices and `feed_in` cannot be in the same unit, and else ""."""
    if not tariff.is_dynamic or tariff.feed_in <= 0:
        return ""
    week = received.between(now_s - GUESS_DAYS * DAY_S, now_s + DAY_S).values
    if not np.isfinite(week).any():
        return ""
    highest = float(np.nanmax(week)) * tariff.price_scale + tariff.price_add
    if not 0 < highest < tariff.feed_in / FAR_BELOW and highest <= tariff.feed_in * FAR_ABOVE:
        return ""
    return (
        f"The prices reach {highest:.4g} a kWh, but [tariff] feed_in is {tariff.feed_in:g}, so no advice "
        "uses them. Bring both to one unit with price_scale, and add any fees with price_add."
    )


def cheap_hours(prices: Prices, round_trip: float) -> list[CheapHours]:
    """Return the times that are among the cheapest within 12 hours either way, and cheap enough to store.

    Storing can pay if the next 24 hours hold a price that outweighs the battery's losses. Whether a slot is
    cheap does not depend on the present time, so the cheap hours stay put as the day goes on.
    """
    buy, half_day = prices.buy, SLOTS_PER_DAY // 2
    around = sliding_window_view(np.pad(buy, half_day, mode="edge"), SLOTS_PER_DAY + 1)
    ahead = sliding_window_view(np.pad(buy, (0, SLOTS_PER_DAY), mode="edge"), SLOTS_PER_DAY + 1)
    lowest, mean = around.min(axis=1), around.mean(axis=1)
    is_cheap = buy <= lowest + CHEAP_SHARE * (mean - lowest) + 1e-9
    is_cheap &= buy < np.maximum(round_trip * ahead.max(axis=1), 0)
    runs: list[list[int]] = []
    for first, last in np.flatnonzero(np.diff(is_cheap, prepend=False, append=False)).reshape(-1, 2).tolist():
        gap = slice(runs[-1][1] if runs else 0, first)
        if runs and first - gap.start <= BRIDGED_SLOTS and (buy[gap] < mean[gap]).all():
            runs[-1][1] = last
        else:
            runs.append([first, last])
    origin_s = prices.start_s
    return [
        CheapHours(origin_s + max(first, last - LONGEST_CHEAP_SLOTS) * SLOT_S, origin_s + last * SLOT_S)
        for first, last in runs
    ]
