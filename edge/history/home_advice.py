"""Say what is wrong with the home's load, or what it would take to record one."""

import zlib

import numpy as np

from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.history.home import judged_load
from edge.home import BATTERY, CAR, CHARGE, GRID, LOAD
from edge.quality.balance import Cause
from edge.quality.load import load_problem
from edge.series import SlotSeries
from edge.store.records import HIDDEN, NO_ROWS, Records, SlotRows, between, on_grid, without
from edge.store.tables import Tables
from edge.sun import elevation_deg
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY, slot_start

_CURRENT_SLOTS = SLOTS_PER_DAY
"""A fault of the sum is reported until it has not shown for so many slots. Most show only at night.

One that needs a charged battery or a sunny day to show is reported three times as long.
"""
_JUDGED_S = 28 * DAY_S
"""The seconds of history on which the present state of the meters is judged. Chosen."""
_WIRING_KEY = "home wiring"
_METER_KEYS = ("topic", "field", "entity", "scale")
_CHARGER_S = 2 * DAY_S
"""The charger's unit and sign are judged on this many seconds of its latest slots. Chosen."""
_NIGHTS_S, _FEWEST_DAY_SLOTS = 3 * DAY_S, 24
"""Load is known by day alone if this many seconds hold so many slots of it, and none at night. Chosen."""
_KILOWATTS_BELOW = 50.0
"""A charger's power that is above 1 and never reaches this number is in kilowatts. Chosen."""
_LEFT_OUT = "so those days' load is left out"
_BATTERY_KEYS = "battery_power_topic or battery_power_entity"


def wired_since_s(config: Config, tables: Tables, now_s: float) -> int:
    """Return the time from which the home's meters have been set up as they are in this config."""
    checksum, _, since_s = (tables.remembered(_WIRING_KEY) or "").partition(" ")
    if not checksum:
        return 0
    return int(since_s) if checksum == _wiring(config) and since_s.isdecimal() else slot_start(now_s) + SLOT_S


def remember_wiring(config: Config, tables: Tables, since_s: int) -> None:
    """Store the result of `wired_since_s`, for later runs."""
    tables.remember(_WIRING_KEY, f"{_wiring(config)} {since_s}")


def home_problem(config: Config, home: Records, solar: Records, end_s: int, wired_s: int = 0) -> str:
    """Return the cause and remedy if the load up to `end_s` is faulty, or else "".

    Slots before `wired_s` are passed over. They were read with other settings, and advice that rested on them
    would tell the owner to undo the very change that mended them.
    """
    home = {name: between(rows, max(wired_s, end_s - _JUDGED_S), end_s) for name, rows in home.items()}
    if not len(between(home.get(LOAD, NO_ROWS), end_s - DAY_S, end_s)):
        gone = {each.name for each in config.sources} - {each.name for each in config.sources_at(end_s)}
        standing = {name: rows for name, rows in solar.items() if name not in gone}
        return _of_silence(home.get(LOAD, NO_ROWS), standing)
    judged = judged_load(config, home, solar, end_s - _JUDGED_S, end_s)
    load, slots = judged.stored, len(judged.stored)
    for fault in sorted(judged.balance, key=lambda fault: -fault.last_seen):
        if slots - fault.last_seen <= _CURRENT_SLOTS * (3 if fault.cause in ("missing", "no-export") else 1):
            return _of_the_sum(config, fault.cause, has_battery=bool(len(home.get(BATTERY, ()))))
    if judged.is_unsound[-SLOTS_PER_DAY:].any() and (problem := _of_the_meter(config, load)):
        return problem
    return _by_day_alone(config, load) or _of_the_charger(config, home, end_s)


def how_to_add_load(config: Config, home: Records) -> str:
    """Return the one thing that a home with no load should set, given what it records already."""
    sources = config.all_sources
    if config.home.has_load_meter:
        return "The load meter in [home] has not given half an hour of readings yet."
    has_grid = GRID in home or any(source.grid_topic or source.grid_entity for source in sources)
    has_charge = CHARGE in home or any(source.battery_topic or source.battery_entity for source in sources)
    has_power = BATTERY in home or any(s.battery_power_topic or s.battery_power_entity for s in sources)
    capacity_kwh = config.battery.capacity_kwh
    if has_grid and not has_power and has_charge != bool(capacity_kwh):
        other = "[battery] capacity_kwh" if has_charge else "battery_topic or battery_entity for its charge"
        return f"To add up the load, the battery's power is needed too. Set {_BATTERY_KEYS}, or else {other}."
    if has_grid:
        return "Load is added up from PV, grid and battery as soon as all are known for half an hour."
    if config.homeassistant.url and config.home.dashboard:
        return (
            "To forecast the load too, put the grid's import and export and any battery on Home Assistant's "
            "Energy dashboard beside the solar panels, or set load_entity under [home]."
        )
    return (
        "To forecast the load too, set grid_topic or grid_entity on a source, or load_topic or load_entity "
        "under [home], or import a file with a column of consumption."
    )


def _of_silence(load: SlotRows, solar: Records) -> str:
    """Report load that the daemon used to measure, and has not for a day in which it measured solar power."""
    last_s = load["start_s"][load["measured"]].max(initial=-1)
    later = [np.count_nonzero(rows["measured"] & (rows["start_s"] > last_s)) for rows in solar.values()]
    if last_s < 0 or min(later, default=0) < SLOTS_PER_DAY * 3 // 4:
        return ""
    return (
        "No load has been recorded for a day, so its forecast rests on older days. Check the load meter, or "
        "the grid meter and the battery that it is added up from. `morrowatt status` shows what arrives."
    )


def _wiring(config: Config) -> str:
    """Return a checksum of the settings that decide what the home's numbers mean."""
    meters = [(source, ("", "grid_", "battery_power_")) for source in config.all_sources]
    values = [
        getattr(section, prefix + key)
        for section, prefixes in (*meters, (config.home, ("load_", "car_")))
        for prefix in prefixes
        for key in _METER_KEYS
    ]
    text = repr([float(value) if isinstance(value, int) else value for value in values])
    return f"{zlib.crc32(text.encode()):08x}"


def _of_the_sum(config: Config, cause: Cause, *, has_battery: bool) -> str:
    part, _, kind = cause.partition("-")
    if cause == "missing":
        supply = "a further roof or battery" if has_battery else "a battery or a further roof"
        return (
            f"PV, grid and battery add up to no load for hours, {_LEFT_OUT}. Unless the power was off, "
            f"{supply} is missing from the sum. Give its source {_BATTERY_KEYS}, add it to [[sources]] or "
            "Home Assistant's Energy dashboard, or name a load meter under [home]."
        )
    if cause == "no-export":
        return (
            "The grid meter shows no export while the panels follow the sun, so those slots' load is "
            "left out. Name a meter that is negative during export, and check that no battery is missing. "
            "If the home never exports, set "
            f"{config.all_sources[0].section} export_limit_w = 0."
        )
    prefix = "grid" if part == "grid" else "battery_power"
    if kind == "stuck":
        return f"The {part}'s power stood still for hours, so that load is left out. Restart what sends it."
    wrong, factor = ("has the wrong sign", -1) if kind == "sign" else ("seems to be in kilowatts", 1000)
    if source := _source_with(config, prefix):
        remedy = f"Set {source.section} {prefix}_scale = {factor * getattr(source, f'{prefix}_scale'):g}."
    else:
        remedy = "Check which way its meter is fitted, and its sensors in Home Assistant's Energy dashboard."
        remedy += " This message goes a day after that is mended."
    return f"The {part}'s power {wrong}, {_LEFT_OUT}. {remedy}"


def _source_with(config: Config, prefix: str) -> SourceConfig | None:
    sources = config.all_sources
    return next((s for s in sources if getattr(s, f"{prefix}_topic") or getattr(s, f"{prefix}_entity")), None)


def _of_the_meter(config: Config, load: SlotSeries) -> str:
    home = config.home
    name = home.load_topic or home.load_entity
    problem = load_problem(
        load, config.site.capacity_w, f"The load from {name}" if name else "The household's load"
    )
    recent_w = load.values[np.isfinite(load.values)][-4:]
    for factor in (-1, 1000, -1000, 0.001) if problem and name else ():
        if np.all((factor * recent_w > 50) & (factor * recent_w < 30_000)) and np.ptp(recent_w):
            return f"{problem} [home] load_scale = {factor * home.load_scale:g} would make it possible."
    return problem


def _by_day_alone(config: Config, load: SlotSeries) -> str:
    recent = load.between(load.end_s - _NIGHTS_S, load.end_s)
    is_known = ~np.isnan(recent.values)
    is_night = elevation_deg(config.site, recent.starts_s + SLOT_S // 2) < -6
    has_seen_nights = is_known[: SLOTS_PER_DAY * 2].any() and is_known[-SLOTS_PER_DAY:].any()
    is_blind = has_seen_nights and is_night.any() and not (is_known & is_night).any()
    if not is_blind or is_known.sum() < _FEWEST_DAY_SLOTS:
        return ""
    return (
        "The load is known only by day, as when the grid meter is read through an inverter that sleeps. "
        "For the nights, set grid_topic or grid_entity on the source, or name a load meter under [home]."
    )


def _of_the_charger(config: Config, home: Records, end_s: int) -> str:
    car_w = on_grid(without(home.get(CAR, NO_ROWS), HIDDEN), end_s - _CHARGER_S, end_s).values
    car_w = car_w[np.isfinite(car_w)]
    if car_w.min(initial=0) < -1000 and car_w.max(initial=0) < 1000:
        factor, wrong = -1, "is negative"
    elif (
        1 < car_w.max(initial=0) < _KILOWATTS_BELOW
        and 0 < np.mean(car_w > 1) < 0.5
        and np.median(car_w) < 0.05
    ):
        factor, wrong = 1000, "seems to be in kilowatts"
    else:
        return ""
    return (
        f"The charger's power {wrong}, so charging is learnt as load. "
        f"Set [home] car_scale = {factor * config.home.car_scale:g}."
    )
