"""What the charge targets would have saved on the owner's own history, with a simulated battery."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import time, timedelta
from functools import cached_property

import numpy as np

from edge.config import Config
from edge.home import HomeHistory
from edge.load.forecaster import house_load
from edge.planning.battery import Battery, Scenarios, in_total, simulate
from edge.planning.equipment import export_limit_w, home_battery
from edge.planning.home_forecast import HomeForecast
from edge.planning.plan import Known, Setting
from edge.planning.target import Target, levels_by_slot, targets
from edge.planning.tariff import Prices, cheap_hours, prices_around
from edge.series import SlotSeries
from edge.times import DAY_S, SLOTS_PER_DAY, day_span, local_date, local_time_s, slot_start
from trainer.backtest.tables import Table
from trainer.evaluation.replay import Replay
from trainer.forecast_output import Columns, target_column

PUBLISHED_AT = time(16)
"""Daily prices are taken to be known from this time on the day before, as Nord Pool's and Octopus's are."""
MOST_MISSING = 0.05
"""The time from one cheap period to the next is left out if more than this share of it was not measured."""
_RULES = ("the advice", "never charging", "always filling up", "perfect foresight")


@dataclass(frozen=True)
class Savings:
    """The bills of the same days under four rules for charging from the grid."""

    battery: Battery
    days: float
    advice: float
    never: float
    always: float
    foresight: float
    """With the best target for each day as it really went."""

    def table(self) -> Table:
        bills = (self.advice, self.never, self.always, self.foresight)
        rows = [
            [rule, f"{bill:,.2f}", f"{bill - self.advice:+,.2f}" if number else ""]
            for number, (rule, bill) in enumerate(zip(_RULES, bills, strict=True))
        ]
        title = (
            f"Charging a simulated {self.battery.capacity_wh / 1000:g} kWh battery, over {self.days:.0f} days"
        )
        return Table(title, ["rule", "bill less export", "against the advice"], rows)

    def sentence(self) -> str:
        def against(bill: float) -> str:
            return f"{abs(bill - self.advice):,.2f} {'less' if bill >= self.advice else 'more'}"

        return (
            f"With a simulated battery on the measured sun and load, the charge targets would have cost "
            f"{against(self.never)} than never charging from the grid, {against(self.always)} than always "
            f"filling up, and {against(self.foresight)} than perfect foresight, over {self.days:.0f} days."
        )


class AdviceReplay:
    """The charge targets of a backtest's issues. They are gathered while `watch` passes the forecasts on."""

    def __init__(self, config: Config, solar: Replay, home: HomeHistory, prices: SlotSeries) -> None:
        """`prices` are those that were received, for a tariff whose prices change daily."""
        self._config, self._solar, self._home, self._prices = config, solar, home, prices
        self._issued: list[tuple[int, list[Target]]] = []
        self._columns: list[Columns] = []
        self._is_too_short = False
        """Whether some forecast ended too soon after the cheap hours to judge a target by."""

    def watch(self, forecasts: Iterable[HomeForecast | None]) -> Iterator[HomeForecast | None]:
        """Yield each issue's forecast, having noted the targets that it gives until the next issue."""
        next_issues_s = [*(pv.issued_s for pv in self._solar.forecasts[1:]), self._solar.history.end_s]
        for forecast, next_s in zip(forecasts, next_issues_s, strict=True):
            self._columns.append(self._note(forecast, next_s) if forecast else {})
            yield forecast

    def after(self, columns: Sequence[Columns]) -> list[Columns]:
        """Return each issue's columns, followed by its `charge_target_pct` if it has one."""
        return [{**theirs, **ours} for theirs, ours in zip(columns, self._columns, strict=True)]

    def tables(self) -> list[Table]:
        return [self.savings.table()] if self.savings else []

    def sentences(self) -> list[str]:
        if self.savings:
            return [self.savings.sentence()]
        if self._is_too_short:
            return ["No charge target was tested: that takes forecasts of --days 2 or more."]
        if any(self._columns) and not any(found for _, found in self._issued):
            return ["Charging the battery from the grid never pays at these prices."]
        if self._config.tariff.is_dynamic and not any(self._columns):
            return ["No charge target was tested: that takes a battery, and prices that the daemon received."]
        return []

    @cached_property
    def savings(self) -> Savings | None:
        """None unless some cheap hours had a target, and the day after them was measured."""
        config, history, zone = self._config, self._solar.history, self._config.site.zone
        if not self._issued or not (battery := home_battery(config.battery, self._home, history.end_s)):
            return None
        span = slot_start(self._issued[0][0]), history.end_s
        prices = prices_around(config.tariff, zone, *span, self._prices)
        assert prices is not None
        need_w = house_load(self._home, *span)[0].values - history.between(*span).values
        limit_w = export_limit_w(config, history, self._home, history.end_s)
        actual = Scenarios(span[0], np.nan_to_num(need_w)[None], prices.between(*span), limit_w)
        cheap = [hours for hours in cheap_hours(prices, battery.round_trip) if hours.start_s >= span[0]]

        advised_wh = np.full(actual.slots, np.nan)
        for issued_s, found in self._issued:
            for target in found:
                part = actual.part(max(target.hours.start_s, issued_s), target.hours.end_s)
                advised_wh[part] = battery.wh(target.pct)
        counts = np.zeros(actual.slots, dtype=bool)
        for hours, following in itertools.pairwise(cheap):
            day = actual.part(hours.start_s, following.start_s)
            if following.start_s <= span[1] and not np.isnan(advised_wh[actual.part(*hours)]).any():
                counts[day] = (
                    np.isnan(need_w[day]).mean() <= MOST_MISSING and actual.prices.published[day].all()
                )
        if not counts.any():
            return None
        always = [Target(hours, 100, hours.end_s) for hours in cheap]
        others: tuple[list[Target], ...] = ([], always, list(targets(battery, actual, cheap)))
        rules_wh = np.array(
            [np.nan_to_num(advised_wh), *(levels_by_slot(battery, actual, x) for x in others)]
        )
        # The days that count are run one after another, so that the battery carries its charge over.
        buy, sell = actual.prices.buy[counts], actual.prices.sell[counts]
        kept = Prices(span[0], buy, sell, counts[counts])
        run = replace(actual, need_w=actual.need_w[:, counts], prices=kept)
        bills = in_total(simulate(battery, run, battery.reserve_wh, rules_wh[:, counts])).cost[:, 0]
        return Savings(battery, counts.sum() / SLOTS_PER_DAY, *bills.tolist())

    def _note(self, forecast: HomeForecast, next_s: int) -> Columns:
        config, issued_s, zone = self._config, forecast.pv.issued_s, self._config.site.zone
        if not config.tariff.has_prices:
            return {}
        day = local_date(issued_s, zone)
        last_day = day + timedelta(issued_s >= local_time_s(day, PUBLISHED_AT, zone))
        prices = self._prices.between(slot_start(issued_s) - 14 * DAY_S, day_span(last_day, zone)[1])
        known = Known(issued_s, forecast.pv, forecast, self._solar.history, self._home, None, prices)
        setting = Setting.of(config, known)
        if setting.battery is None or not (setting.has_prices and known.has_load):
            return {}
        needed = max(sum(issued_s < hours.end_s and hours.start_s < next_s for hours in setting.cheap), 1)
        found = list(itertools.islice(targets(setting.battery, setting.scenarios, setting.cheap), needed))
        if setting.cheap and not found and len(forecast.pv.power_w) <= SLOTS_PER_DAY:
            self._is_too_short = True
            return {}
        self._issued.append((issued_s, found))
        if not found and any(hours.end_s > issued_s for hours in setting.cheap):
            return {}  # The cheap hours end too far ahead to judge.
        return target_column(found[0].pct if found else setting.battery.reserve_pct, len(forecast.pv.power_w))
