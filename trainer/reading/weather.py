"""Read a file of weather forecasts: the project's own columns, Open-Meteo's, or everyday names."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.intervals import Intervals
from edge.issued import DIFFUSE, DIRECT, EXTRA, IRRADIANCE, SNOWFALL, TEMPERATURE, UNNAMED, IssuedForecasts
from edge.series import Floats, SlotSeries, Weather
from edge.times import HOUR_S
from trainer.reading.advice import Adviser
from trainer.reading.cells.words import fold, words
from trainer.reading.errors import NoHistoryError, listed, quoted
from trainer.reading.intervals import Step, find_step, row_intervals, without_repeats
from trainer.reading.options import ReadOptions
from trainer.reading.runs import Issues, counted, read_run_table
from trainer.reading.sun_check import check_times, follows_days
from trainer.reading.tables.channels import Channel, Samples
from trainer.reading.tables.row_times import Timing
from trainer.reading.tables.timed import TimedTable


@dataclass(frozen=True)
class _Variable:
    """How to know a column by its words, and the values that are possible for it."""

    names: str
    """Alternatives in order of preference."""
    never: str
    low: float
    high: float


_VARIABLES = {
    IRRADIANCE: _Variable(
        r"\bghi\b|short ?wave|global|ssrd|allsky sfc sw dwn|irradia|solar ?radia|radia[czt]|strahlung"
        "|straling|rayonnement|irraggia|promieniow|naslonecz",
        r"tilt|direct|direkt|diffus|difus|\bdni|\bdhi|\bpoa|\bgti|clear|terrestrial|long ?wave|\buv"
        r"|\b(p|ghi) [19]0",
        -20,
        1600,
    ),
    "temp_c": _Variable(
        r"temp c\b|temperature 2 m|air temp|temp air|\bt 2 m|temp(?![os]\b)|lampotila",
        r"dew|soil|apparent|feel|module|panel|cell|wet|surface|\bmax|\bmin\b|taupunkt",
        -90,
        65,
    ),
    "cloud_pct": _Variable(
        r"cloud|bewolk|bedeckung|nub[eo]|nebulos|nuage|nuvol|zachmurz|skydekke|\btcc",
        "low|mid|high|base|type|ceiling",
        -1,
        101,
    ),
    "humidity_pct": _Variable(
        r"humid|humed|umid|feucht|vochtig|wilgotn|fukt|\brh\b", "specific|absolut|soil", -1, 110
    ),
    "wind_ms": _Variable(
        r"wind ms|wind ?speed 10 m|wind ?speed|\bws\b|wind|vento|viento|\bvent\b|wiatr|vind",
        r"dir|richt|gust|\bboe|rafaga|rajada|chill|bearing|deg|\b[uv]\b",
        0,
        120,
    ),
    "precip_mm": _Variable(
        r"precip|niederschlag|neerslag|nedbor|opad|rain|regen|chuva|lluvia|pluie|pioggia",
        "prob|chance|wahrsch|type|water|hours|cover",
        -0.1,
        500,
    ),
    SNOWFALL: _Variable(
        r"^snow cm|snow ?fall|neuschnee|schneefall", "depth|height|hohe|level|water|prob|grenze", -0.1, 100
    ),
    DIRECT: _Variable(
        r"direct wm|\bdirect horizontal|\bdirect radia|\bdirect irradia"
        r"|\bbhi\b|beam horizontal|direktstrahlung",
        r"normal|\bdni|tilt|\bpoa|clear",
        -np.inf,
        np.inf,
    ),
    DIFFUSE: _Variable(r"diffus|difus|\bdhi\b", r"tilt|\bpoa|clear|fraction|ratio|share", -np.inf, np.inf),
}
_PARTS = (DIRECT, DIFFUSE)
"""They have no limits of their own, since `_drop_unfit_parts` holds them against global irradiance."""
_PART_MARGIN_WM2, _MAX_UNFIT_SHARE = 50, 0.1
"""A part is left out if it exceeds global irradiance by this much in this share of its daylight. Chosen."""
MAX_EXTRA_COLUMNS = 40
_LARGEST_EXTRA = 1e15
"""Larger values of an extra column are gaps. Weather files mark missing values with numbers like 1e20."""
_FACTORS = {
    IRRADIANCE: ((r"mj", 1e6), (r"kj", 1e3), (r"j ?/? ?cm", 1e4), (r"kwh?", 1e3)),
    "wind_ms": ((r"km ?/? ?h|kph", 1 / 3.6), ("mph|mp/h", 0.44704), (r"kn|kts?|knots?", 0.514444)),
    "precip_mm": ((r"in|inch(es)?", 25.4), ("cm", 10.0)),
    SNOWFALL: ((r"in|inch(es)?", 2.54), ("mm", 0.1)),
    "cloud_pct": ((r"oktas?|achtel", 12.5),),
}
_OPEN_METEO_ENDS = re.compile(
    r"((shortwave|direct|diffuse)_radiation|precipitation|rain|snowfall)(_previous_day\d)?\b"
)
_OPEN_METEO = re.compile(r"shortwave_radiation")


def read_weather_file(path: Path, site: Site, options: ReadOptions) -> tuple[Weather, list[str]]:
    """Return the variables that a file holds, and lines that say how it was understood.

    A file with an `issued` or a `model` column gives an `IssuedForecasts`.
    """
    adviser = Adviser(lambda tried: _read_file(path, site, tried), lambda found: found[1], path.is_file())
    (weather, _), summary = adviser.result(options)
    return weather, summary


def _read_file(path: Path, site: Site, options: ReadOptions) -> tuple[Weather, list[str]]:
    own = ReadOptions(
        timezone=options.weather_timezone or options.timezone,
        ignore_offsets=options.weather_ignore_offsets,
        interval_end=options.weather_interval_end,
        day_first=options.day_first,
        decimal_comma=options.decimal_comma,
        sun_check=options.sun_check,
    )
    return read_run_table(path, site, own, lambda table, issues: _read(table, issues, site, own))


def _read(
    table: TimedTable, issues: list[Issues], site: Site, options: ReadOptions
) -> tuple[Weather, list[str]]:
    usual = [channel for channel in table.channels if not _extra_name(channel)]
    chosen = {name: found for name, kind in _VARIABLES.items() if (found := _channel(usual, kind))}
    main = IRRADIANCE if IRRADIANCE in chosen else TEMPERATURE
    if main not in chosen:
        raise NoHistoryError(
            f"No column holds global irradiance; the columns are {listed(table.names)}",
            "Give time,ghi_wm2 and any of temp_c, cloud_pct, humidity_pct, wind_ms, precip_mm and snow_cm. "
            "For the forecast of load alone, time,temp_c is enough.",
        )
    chosen = chosen | _extras(table.channels) if main == IRRADIANCE else {main: chosen[main]}
    open_meteo = bool(_OPEN_METEO.match(chosen[main].heading.name.lower()))
    models: dict[Issues | None, dict[str, SlotSeries]] = {one: {} for one in issues} or {None: {}}
    notes = list(table.notes)
    for name, channel in chosen.items():
        timing = table.timing
        if open_meteo and options.interval_end is None:
            timing = replace(timing, interval_end=bool(_OPEN_METEO_ENDS.match(channel.heading.name.lower())))
        loaded = channel.load()
        if name == SNOWFALL and channel.heading.name != name and not np.any(loaded.values > 0):
            continue  # Downloads carry this column in every climate.
        for one, columns in models.items():
            samples = one.own(loaded) if one else without_repeats(loaded)
            step = one.step(samples.times_s) if one else find_step(samples.times_s)
            notes += samples.notes
            intervals = _intervals(name, channel, samples, step, timing, notes.append)
            if name == IRRADIANCE and options.sun_check:
                exact = channel.heading.name.lower() == name
                notes += _check_sun(
                    one.newest(intervals) if one else intervals, site, timing, step, exact=exact
                )
            if not np.isnan((slots := intervals.slots).values).all():
                columns[name] = slots
    for columns in models.values():
        notes += _drop_unfit_parts(columns)
    filled = [name for name in chosen if any(name in columns for columns in models.values())]
    if main not in filled:
        subject = "irradiance" if main == IRRADIANCE else "temperature"
        raise NoHistoryError(f"Its {subject} has no values", "Download the weather again.")
    if main == TEMPERATURE:
        notes.append("no column holds global irradiance, so this serves only the forecast of load")
    read = ", ".join(
        name if chosen[name].heading.name == name else f"{name} from {quoted(chosen[name].heading.name)}"
        for name in filled
    )
    weather: Weather
    if issues:
        runs = [run for one in issues for run in one.runs(models[one], main, UNNAMED)]
        weather, notes = IssuedForecasts(runs), [f"forecasts: {counted(runs)}", *notes]
    else:
        weather = _on_one_span(models[None])
    return weather, [f"{table.source}: {read}", *(f"  {note}" for note in dict.fromkeys(notes))]


def _extra_name(channel: Channel) -> str:
    """Return the name of an `extra_` column in lower case and without its unit, or "" for any other."""
    found = re.match(rf"{EXTRA}[^(\[]+", channel.heading.name.strip().lower())
    return re.sub(r"\W+", "_", found[0].strip()) if found else ""


def _extras(channels: list[Channel]) -> dict[str, Channel]:
    extras: dict[str, Channel] = {}
    for channel in channels:
        if (name := _extra_name(channel)) and extras.setdefault(name, channel) is not channel:
            raise HistoryError(f"Two columns are named {quoted(name)}", "Give each a name of its own.")
    if len(extras) > MAX_EXTRA_COLUMNS:
        raise HistoryError(
            f"It has {len(extras)} columns named {EXTRA}…, and the limit is {MAX_EXTRA_COLUMNS}",
            "Delete or rename those that are least likely to matter.",
        )
    return extras


def _drop_unfit_parts(columns: dict[str, SlotSeries]) -> Iterator[str]:
    """Remove direct or diffuse irradiance that cannot be a part of the global, and yield why."""
    for name in _PARTS:
        if name in columns and IRRADIANCE in columns:
            part = columns[name]
            excess_wm2 = part.values - columns[IRRADIANCE].between(part.start_s, part.end_s).values
            if np.sum(excess_wm2 > _PART_MARGIN_WM2) > _MAX_UNFIT_SHARE * np.sum(part.values > 0):
                del columns[name]
                yield (
                    f"{name} was left out, since it often exceeds global irradiance. "
                    "Give it in W/m² on a horizontal plane, not normal to the sun."
                )


def _on_one_span(weather: Weather) -> Weather:
    start_s, end_s = min(s.start_s for s in weather.values()), max(s.end_s for s in weather.values())
    return {name: series.between(start_s, end_s) for name, series in weather.items()}


def _channel(channels: list[Channel], variable: _Variable) -> Channel | None:
    allowed = [channel for channel in channels if not re.search(variable.never, words(channel.name))]
    for pattern in variable.names.split("|"):
        if found := [channel for channel in allowed if re.search(pattern, words(channel.name))]:
            if len({channel.key for channel in found}) > len({c.number for c in found}):
                raise HistoryError(
                    f"It mixes several places or models: {listed(c.name for c in found)}",
                    "Give one in a file.",
                )
            # Yesterday's run is what a forecast for tomorrow looks like; today's has hindsight.
            return min(found, key=lambda c: ("previous_day1" not in c.name, "instant" in c.name, len(c.name)))
    return None


def _intervals(
    name: str, channel: Channel, samples: Samples, step: Step, timing: Timing, note: Callable[[str], None]
) -> Intervals:
    if name.startswith(EXTRA):
        values = np.where(np.abs(samples.values) < _LARGEST_EXTRA, samples.values, np.nan)
        return row_intervals(replace(samples, values=values), step, interval_end=bool(timing.interval_end))
    unit = re.sub(r"[_()\[\]]", " ", fold(f"{channel.name} {samples.unit}"))
    values = _converted(
        IRRADIANCE if name in _PARTS else name,
        samples.values,
        unit,
        step,
        own_name=channel.heading.name.lower().startswith(name),
    )
    if name in _PARTS:  # Numbers such as -999 stand for a gap.
        values = np.where(values < _VARIABLES[IRRADIANCE].low, np.nan, values)
    variable = _VARIABLES[name]
    impossible = (values < variable.low) | (values > variable.high)
    if impossible.sum() > len(values) / 5 and len(np.unique(values[impossible])) > 3:
        raise HistoryError(
            f"{quoted(channel.name)} has values up to {np.nanmax(values):,.0f}, which {name} cannot reach",
            "Put its unit in the header, or convert it.",
        )
    if impossible.any():
        note(f"impossible values of {name} turned into gaps: {impossible.sum():,}")
    values = np.where(impossible, np.nan, values if name == "temp_c" else np.maximum(values, 0))
    times_s = samples.times_s - (step.seconds // 2 if "_instant" in channel.name else 0)
    samples = replace(samples, times_s=times_s, values=values)
    return row_intervals(samples, step, interval_end=bool(timing.interval_end))


def _converted(name: str, values: Floats, unit: str, step: Step, *, own_name: bool) -> Floats:
    def says(pattern: str) -> bool:
        return re.search(rf"(?<![a-z])({pattern})(?![a-z])", unit) is not None

    unit = re.sub(r"\bin (?=\S)", "", unit)  # "Regen in mm"
    highest = np.nanmax(values, initial=-np.inf)
    if name == "temp_c":
        kelvin = says("k|kelvin") or np.nanmin(values, initial=np.inf) > 180
        return values - 273.15 if kelvin else (values - 32) / 1.8 if says("f|degf|fahrenheit") else values
    values = values * next((factor for pattern, factor in _FACTORS.get(name, ()) if says(pattern)), 1.0)
    if name == IRRADIANCE and says("[km]?j"):
        return values / step.seconds
    if (name == IRRADIANCE and says("k?wh")) or (
        name in ("precip_mm", SNOWFALL) and not own_name and not says("h|hr|rate")
    ):
        return values * (HOUR_S / step.seconds)
    is_fraction = name.endswith("_pct") and not own_name and "%" not in unit and 0 < highest <= 1
    return values * 100 if is_fraction else values


def _check_sun(intervals: Intervals, site: Site, timing: Timing, step: Step, *, exact: bool) -> list[str]:
    highest = np.nanmax(intervals.values, initial=0)
    if 0 < highest < 2 and len(np.unique(intervals.values[intervals.values > 0])) > 12:
        raise HistoryError(
            f"Its irradiance peaks at {highest:.2g}, a thousand times below sunshine in W/m²",
            "Put its unit in the header, as in GHI (kW/m2), or convert it.",
        )
    verdict = check_times(intervals, site, timing, step) if highest and follows_days(intervals) else None
    if not verdict:
        return []
    error = HistoryError(
        verdict.cause, re.sub(r"--(timezone|interval|ignore)", r"--weather-\1", verdict.remedy)
    )
    if verdict.overwhelming if exact and timing.own_offsets else verdict.certain:
        raise error
    return [f"warning: {error}"]
