"""A plan in a few plain sentences, for the status page and `morrowatt plan`."""

from datetime import datetime, tzinfo

from edge.config import Config
from edge.planning.appliances import Booking
from edge.planning.battery import Battery
from edge.planning.battery_outlook import BatteryOutlook, Event
from edge.planning.plan import Plan
from edge.times import DAY_S, HOUR_S, local_date

_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_MORNING_HOUR = 6
"""A time before this hour belongs to the night before."""
_SURE = 0.95
"""A chance of this much or more is not worth stating."""
_LEAST_KWH = 0.1
"""Smaller amounts of energy are not worth a sentence."""


def advice(config: Config, plan: Plan) -> list[str]:
    """Return what to do about the battery, and what to expect of it and of the grid."""
    zone, sentences = config.site.zone, []
    if plan.battery and plan.outlook:
        sentences += [_target(plan, plan.battery, plan.outlook, zone), _room(plan.battery, plan.outlook)]
        sentences.append(_full_and_empty(plan, plan.outlook, zone))
    if grid := plan.grid:
        lost = (
            f", and to lose {grid.lost_kwh:.1f} kWh to the export limit"
            if grid.lost_kwh >= _LEAST_KWH
            else ""
        )
        sentences.append(
            f"In the next 24 hours, expect to buy {grid.import_kwh:.1f} kWh "
            f"and export {grid.export_kwh:.1f} kWh{lost}."
        )
    return list(filter(None, sentences))


def assumptions(config: Config, plan: Plan) -> list[str]:
    """Return what the plan had to assume, and what it lacks."""
    notes = []
    if config.tariff.has_prices and not plan.has_prices:
        notes.append("The present price is not known, so there is no charge target and no cost.")
    if plan.is_provisional:
        notes.append("The prices of those hours are not published yet, so the last days' stand in for them.")
    if plan.battery and not plan.has_load:
        notes.append(
            "The battery cannot be planned until the home's load is known at all hours. "
            "Give load_topic or load_entity under [home], or import a file with a load column."
        )
    elif plan.battery is None and config.battery != type(config.battery)():
        notes.append("The battery's capacity is not known yet. Give capacity_kwh under [battery].")
    if plan.load_note and (plan.battery or config.appliances):
        notes.append(plan.load_note)
    if config.appliances and plan.load_note is None:
        notes.append(
            "The home's load is not known, so the solar shares leave out what the house itself uses."
        )
    if (charge := plan.charge) and charge.is_assumed:
        basis = "the last two days' sun and load"
        if charge.read_s is not None:
            basis = f"its reading {_when(charge.read_s, plan.issued_s, config.site.zone)} and the use since"
        notes.append(f"The battery's charge is not known, so {charge.pct:.0f} % is assumed, from {basis}.")
    if plan.battery and "capacity_kwh" in plan.battery.learnt:
        notes.append(
            f"Its capacity of {plan.battery.capacity_wh / 1000:.1f} kWh was learnt from its history."
        )
    return notes


def appliance_advice(plan: Plan, booking: Booking, zone: tzinfo) -> str:
    """Return when to run an appliance, and what that run would be like."""
    name, run = booking.appliance.name, booking.planned
    if run is None:
        return f"There is no best time for {name}."
    spans_s = [span for span in run.spans_s if span[1] > plan.issued_s]
    when = "now" if spans_s[0][0] <= plan.issued_s else _when(spans_s[0][0], plan.issued_s, zone)
    if booking.appliance.can_pause:
        times = _listed([f"{_clock(start_s, zone)}–{_clock(end_s, zone)}" for start_s, end_s in spans_s])
        told = f"Run {name} {when.split(' at ')[0]}, {times}"
    else:
        told = f"Start {name} {when}"
    cost = f", at a cost of about {round(run.cost, 2) + 0:.2f}" if plan.has_prices else ""
    sun = f", {100 * run.solar_share:.0f} % on spare sun" if round(100 * run.solar_share) else ""
    return f"{told}{sun}{cost}."


def _target(plan: Plan, battery: Battery, outlook: BatteryOutlook, zone: tzinfo) -> str:
    if not plan.has_prices:
        return ""
    if plan.is_too_early:
        return "The next cheap hours end too far ahead for a charge target. It comes nearer the time."
    if plan.target is None or outlook.short_chance is None:
        return "Charging from the grid does not pay at these prices."
    (start_s, end_s), pct = plan.target.hours, plan.target.pct
    end = datetime.fromtimestamp(end_s, zone)
    if start_s <= plan.issued_s:
        when = f"by {end:%H:%M}"
    elif end.hour < 9 and end_s - plan.issued_s <= DAY_S:
        when = f"tonight, between {_clock(start_s, zone)} and {end:%H:%M}"
    else:
        when = f"{_day(start_s, plan.issued_s, zone)} between {_clock(start_s, zone)} and {end:%H:%M}"
    short = _days_in_ten(outlook.short_chance)
    if pct <= battery.reserve_pct:
        when = "now" if start_s <= plan.issued_s else when.split(",")[0]
        return f"Do not charge from the grid {when}; {short} would run short."
    return f"Charge to {pct:.0f} % {when}; {short} would still run short."


def _room(battery: Battery, outlook: BatteryOutlook) -> str:
    if not outlook.room_pct or (kwh := battery.wh(outlook.room_pct) / 1000) < _LEAST_KWH:
        return ""
    return (
        f"Leave {outlook.room_pct:.0f} % ({kwh:.1f} kWh) free in the morning, "
        "for sun that the export limit would otherwise cut off."
    )


def _full_and_empty(plan: Plan, outlook: BatteryOutlook, zone: tzinfo) -> str:
    def clause(state: str, event: Event) -> str:
        assert event.time_s is not None
        if event.time_s <= plan.issued_s:
            return f"is {state} now"
        is_open = event.time_s - plan.issued_s <= DAY_S and event.chance < _SURE
        chance = f" ({100 * event.chance:.0f} % likely within 24 hours)" if is_open else ""
        return f"should be {state} {_when(event.time_s, plan.issued_s, zone)}{chance}"

    events = {"full": outlook.full, "empty": outlook.empty}
    coming = sorted((event.time_s, state) for state, event in events.items() if event.time_s is not None)
    if not coming:
        return "The battery will probably be neither full nor empty in the next two days."
    first, *rest = (clause(state, events[state]) for _, state in coming)
    if first.startswith("should be "):
        rest = [each.removeprefix("should be ") for each in rest]
    return f"The battery {', and '.join([first, *rest])}."


def _days_in_ten(chance: float) -> str:
    tenths = round(10 * chance)
    if tenths in (0, 10):
        return "nearly every day" if tenths else "hardly a day"
    return f"about {_NUMBERS[tenths - 1]} {'day' if tenths == 1 else 'days'} in ten"


def _listed(parts: list[str]) -> str:
    return " and ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 1 else parts)


def _clock(time_s: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time_s, zone):%H:%M}"


def _day(time_s: float, now_s: float, zone: tzinfo) -> str:
    moment = datetime.fromtimestamp(time_s, zone)
    ahead = (moment.date() - local_date(now_s, zone)).days
    if ahead == 1 and moment.hour < _MORNING_HOUR and time_s - now_s <= DAY_S - _MORNING_HOUR * HOUR_S:
        return "tonight"
    return {-1: "yesterday", 0: "today", 1: "tomorrow"}.get(ahead, f"on {moment:%A}")


def _when(time_s: float, now_s: float, zone: tzinfo) -> str:
    return f"{_day(time_s, now_s, zone)} at {_clock(time_s, zone)}"
