"""From the likely days to a plan: the charge target, the battery's outlook and each appliance's run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from edge.config import Config
from edge.forecast import Forecast
from edge.home import HomeHistory
from edge.planning.appliances import Booking, next_change_s, place
from edge.planning.battery import NO_BATTERY, Battery, Scenarios
from edge.planning.battery_outlook import (
    BatteryOutlook,
    GridDay,
    battery_outlook,
    follow,
    grid_day,
    within_reach,
)
from edge.planning.charge import PAST_S, Charge, past_targets, present_charge
from edge.planning.equipment import export_limit_w, home_battery
from edge.planning.home_forecast import HomeForecast
from edge.planning.runs import House
from edge.planning.target import Target, levels_by_slot, targets
from edge.planning.tariff import CheapHours, Prices, cheap_hours, price_doubt, prices_around
from edge.series import Floats, History, SlotSeries
from edge.times import DAY_S, SLOT_S, slot_start

HORIZON_S = 3 * DAY_S
"""How far a plan looks, if the forecast reaches that far. It takes in the day after tomorrow night."""
SUN_PERCENTS = (5, 15, 25, 35, 45, 55, 65, 75, 85, 95)
"""With no load forecast, these quantiles of the solar forecast serve as the likely days."""
_NO_SLOTS = SlotSeries.empty()
_NO_HISTORY = History.of(_NO_SLOTS)


@dataclass(frozen=True, eq=False)
class Known:
    """All that a plan is made from."""

    now_s: float
    pv: Forecast
    at_home: HomeForecast | None = None
    """The load forecast and the likely days, or None if the home's load is not known."""
    history: History = _NO_HISTORY
    home: HomeHistory = field(default_factory=HomeHistory)
    charge_pct: float | None = None
    """The battery's present charge, if there is a reading."""
    prices: SlotSeries = _NO_SLOTS
    """The prices from `price_topic` or `price_entity`, as they came."""
    doubts_clock: bool = False
    """If the time may be wrong, so may the price, and the plan does without prices."""

    @property
    def has_load(self) -> bool:
        """Whether the load is known around the clock, as a battery's plan needs it to be."""
        return self.at_home is not None and not self.at_home.load.has_guesses


@dataclass(frozen=True, eq=False)
class Plan:
    """The advice at one moment. What cannot be known is None."""

    issued_s: float
    bookings: Mapping[str, Booking]
    """Each appliance's runs, by its name."""
    has_load: bool = False
    """Whether the load is known around the clock."""
    has_prices: bool = False
    """Whether the present price is known. If not, there is no target and no cost."""
    battery: Battery | None = None
    charge: Charge | None = None
    target: Target | None = None
    """For the present or next cheap hours. None if there are none."""
    is_provisional: bool = False
    """Some prices up to the end of those cheap hours are not published yet."""
    outlook: BatteryOutlook | None = None
    grid: GridDay | None = None
    load_note: str | None = None
    """What the load forecast says of its own weaknesses; None if there is no load forecast."""
    is_too_early: bool = False
    """Cheap hours are coming, but the likely days do not reach far enough past them to judge a target."""

    @classmethod
    def without_advice(cls, config: Config, now_s: float) -> "Plan":
        """Return a plan in which everything is unknown."""
        return cls(now_s, {appliance.name: Booking(appliance) for appliance in config.appliances})

    @property
    def charge_target_pct(self) -> float | None:
        """The level to hold at the end of the cheap hours. It is the reserve if charging does not pay."""
        if self.battery is None or self.is_too_early or not (self.has_load and self.has_prices):
            return None
        return self.target.pct if self.target else self.battery.reserve_pct

    @property
    def next_change_s(self) -> float:
        """When the plan must be made anew: at the next slot, or sooner if a run begins or ends."""
        return min([slot_start(self.issued_s) + SLOT_S, *map(next_change_s, self.bookings.values())])


@dataclass(frozen=True, eq=False)
class Setting:
    """The likely days with their prices, and the battery that acts on them."""

    scenarios: Scenarios
    has_prices: bool
    battery: Battery | None
    cheap: list[CheapHours]
    """From some days ago until past the scenarios' end."""

    @classmethod
    def of(cls, config: Config, known: Known) -> "Setting":
        start_s = slot_start(known.now_s)
        need_w = _need_w(known, start_s)
        end_s = start_s + need_w.shape[1] * SLOT_S
        prices = prices_around(config.tariff, config.site.zone, start_s - PAST_S, end_s, known.prices)
        if known.doubts_clock or price_doubt(config.tariff, known.prices, start_s):
            prices = None
        # Once a guess has to stand for the present, the prices are stale. Appliances must run some time, so
        # they go by the guess. The battery gets no target.
        has_prices = prices is not None and bool(prices.published[prices.index(start_s)])
        battery = home_battery(config.battery, known.home, start_s)
        scenarios = Scenarios(
            known.now_s,
            need_w,
            prices.between(start_s, end_s) if prices else Prices.of_energy(start_s, end_s),
            export_limit_w(config, known.history, known.home, start_s),
        )
        cheap = cheap_hours(prices, battery.round_trip) if prices and has_prices and battery else []
        return cls(scenarios, has_prices, battery, cheap)


def make_plan(
    config: Config, known: Known, bookings: Mapping[str, Booking] | None = None, *, may_move: bool = True
) -> Plan:
    """Return the advice. `bookings` are an earlier plan's; their runs move only if `may_move` is true."""
    if not known.pv.start_s <= known.now_s < known.pv.end_s:
        return Plan.without_advice(config, known.now_s)
    setting = Setting.of(config, known)
    scenarios, battery = setting.scenarios, setting.battery
    plan = Plan(known.now_s, {}, known.has_load, setting.has_prices, battery)
    plan = replace(plan, load_note=known.at_home.load.note if known.at_home else None)
    house = House(scenarios, NO_BATTERY, 0.0, np.zeros(scenarios.slots))
    if battery and plan.has_load:
        plan, house = _with_battery(plan, battery, setting, known)
    elif plan.has_load:
        plan = replace(plan, grid=grid_day(follow(NO_BATTERY, scenarios, 0, ())))
    # In the polar night, with neither prices nor a deadline, there is nothing to choose a start by.
    has_aim = config.tariff.has_prices or known.pv.power_w[: scenarios.slots].any()
    wanted = [appliance for appliance in config.appliances if has_aim or appliance.finish_by]
    placed = place(wanted, bookings or {}, house, config.site.zone, may_move=may_move)
    return replace(
        plan, bookings={each.name: placed.get(each.name, Booking(each)) for each in config.appliances}
    )


def _with_battery(plan: Plan, battery: Battery, setting: Setting, known: Known) -> tuple[Plan, House]:
    """Add the target and the outlook. Appliances are left out: they may not run, or be in the load."""
    scenarios = setting.scenarios
    wanted = list(targets(battery, scenarios, setting.cheap))
    earlier = past_targets(setting.cheap, wanted[0].pct, known.now_s) if wanted else []
    charge = present_charge(battery, known.charge_pct, known.history, known.home, known.now_s, earlier)
    target = wanted[0] if wanted else None
    if target:
        # Cheap hours near the end of the likely days cannot be judged. They repeat the last target.
        last = wanted[-1]
        wanted += [
            last._replace(hours=hours) for hours in setting.cheap if hours.start_s > last.hours.start_s
        ]
        if not charge.is_assumed:
            target = within_reach(battery, scenarios, charge.pct, target)
    course = follow(battery, scenarios, charge.pct, wanted)
    published = scenarios.prices.published[scenarios.part(*target.hours)] if target else np.ones(1, bool)
    plan = replace(
        plan,
        charge=charge,
        target=target,
        is_provisional=not published.all(),
        is_too_early=not wanted and any(hours.end_s > known.now_s for hours in setting.cheap),
        outlook=battery_outlook(battery, scenarios, charge.pct, course, target),
        grid=grid_day(course),
    )
    return plan, House(scenarios, battery, battery.wh(charge.pct), levels_by_slot(battery, scenarios, wanted))


def _need_w(known: Known, start_s: int) -> Floats:
    """Return load less solar power from this slot on, shaped (paths, slots)."""
    first = (start_s - known.pv.start_s) // SLOT_S
    part = slice(first, first + HORIZON_S // SLOT_S)
    if known.at_home:
        need_w = known.at_home.days.load_w[:, part].astype(float) - known.at_home.days.pv_w[:, part]
    else:
        need_w = -known.pv.first(part.stop).quantiles_w(SUN_PERCENTS)[:, part]
    return np.asarray(need_w)
