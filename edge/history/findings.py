"""Find faults in a history. Each finding names the command or the config key that mends it."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from edge.config import Config, Site
from edge.history.curtailment.detect import throttle_notice
from edge.history.false_output import has_kilowatts, includes_battery, is_impossible
from edge.history.health.findings import health_findings
from edge.history.health.sources import OUTAGE_SLOTS
from edge.history.remedies import Action, Finding
from edge.history.source_findings import source_findings
from edge.history.spans import Span, moment, runs
from edge.history.succession import Swap, producing, unstated_swaps
from edge.history.view import UNSOUND, source_site, view
from edge.issued import AnyForecasts, IssuedForecasts
from edge.place import place_doubt
from edge.quality.night import BATTERY_CAUSE, BATTERY_REMEDY, dark_output
from edge.series import AnyHistory, Floats, History, Ints, SlotSeries
from edge.store.history import Store
from edge.store.records import HIDDEN, NO_ROWS, Records, SlotRows, between, imported_rows, span_of, without
from edge.store.schema import Flag
from edge.sun import elevation_deg, solar_midnight
from edge.times import DAY_S, HOUR_S, SLOT_S, SLOTS_PER_DAY, day_span, local_date

SUN_UP_DEG = 5.0
"""The elevation of the sun, in degrees, above which a roof must produce (chosen)."""
DEAD_SHARE = 0.0012
"""A day that peaks below this share of capacity is dead: it gave nothing, or its kilowatts were stored as
watts.

The value is just above the 1/1000 that kilowatts would give.
"""
DEAD_SUN = 3.0
"""A run of dead days is reported once the sum of sin²(noon elevation) over them reaches this (chosen).

That is four days in summer, and two weeks with the sun at 27°, when snow may lie for a while.
"""
DEAD_DAYS = 21
"""A run of this many dead days is reported however low the sun stands (chosen)."""
OVER_SHARE, OVER_DAYS = 1.05, 3
"""Output above this share of capacity on this many days means that the capacity is too low (chosen).

Cold, bright hours can lift panels a little above their rating.
"""
_CURRENT_S = 3 * DAY_S
"""A history that ends within this many seconds of now tells of the roof's present state (chosen)."""
_IMPOSSIBLE_SLOTS = 1
"""Impossible slots are reported once they hold the energy of this many slots at full power (chosen)."""
_BATTERY_WITHIN_S = 7 * DAY_S
"""A source is said to include a battery if its slots of this many last seconds show it (chosen)."""
NIGHT_SLOTS = 6
"""Output in the dark is reported if a stretch has it in this many slots (chosen)."""


def findings(config: Config, now_s: float | None = None, weather: AnyForecasts = None) -> list[Finding]:
    """Return all that looks wrong in the site's store. Raises StoreError."""
    now_s = time.time() if now_s is None else now_s
    return record_findings(config, Store.of(config).records(), now_s, weather)


def record_findings(
    config: Config, records: Records, now_s: float, weather: AnyForecasts = None
) -> list[Finding]:
    """Return all that looks wrong in a site's whole history. Past weather helps to tell snow from cloud."""
    swaps = unstated_swaps(config, records)
    history = view(config, records, swaps=swaps)
    misplaced = list(_misplaced(config.site, history))
    sick = [] if misplaced else health_findings(config, records, history, IssuedForecasts.of(weather), swaps)
    # A history that ends in snow, long ago, says nothing about the roof now.
    sick = [f for f in sick if f.kind.endswith("source") or history.end_s > now_s - _CURRENT_S]
    found = [*misplaced, *sick, *without_sick(recent_findings(config, records, history, swaps), sick)]
    # A wrong place makes all output look impossible. A battery is named below, with the days that it spoils.
    found = [f for f in found if f.kind != "battery" and not (misplaced and f.kind == "impossible")]
    for source in config.listed_sources:
        site, rows = source_site(config, source), records.get(source.name, NO_ROWS)
        found += [] if misplaced else _in_the_dark(site, source.name, rows)
        found += _ahead(site, source.name, rows, now_s)
        found += _hidden_but_sound(site, source.name, rows, now_s)
    return found


def recent_findings(
    config: Config, records: Records, history: History, swaps: Sequence[Swap] | None = None
) -> list[Finding]:
    """Return the findings that the last months of records show, less those that the daemon raises."""
    swaps = unstated_swaps(config, records) if swaps is None else swaps
    found = source_findings(config, records, swaps, history.end_s)
    misfiled = [finding.span.source for finding in found if finding.kind == "wrong-source" and finding.span]
    standing = config.sources_at(history.end_s)
    over: list[Finding] = []
    for source in (*standing, *(old for each in standing for old in config.forerunners(each))):
        site, rows = source_site(config, source), without(records.get(source.name, NO_ROWS), UNSOUND)
        is_false = is_impossible(site, rows)
        found += _impossible(site, source.name, rows[is_false])
        rows = rows[~is_false]
        found += _with_battery(site, source.name, rows, history.end_s)
        found += [f for f in _dead(site, source.name, rows) if not _is_outage(config, records, f)]
        if source in standing and source.name not in misfiled and not source.is_guessed:
            over += _over_capacity(site, source.name, rows)
    if len(standing) > 1 and not over and not any(source.is_guessed for source in standing):
        over += _over_capacity(
            config.site, "", imported_rows(SlotSeries(history.start_s, history.measured_w))
        )
    return [*found, *over, *_throttled(config.site, history)]


def without_sick(found: Sequence[Finding], sick: Sequence[Finding]) -> list[Finding]:
    """Leave out the advice to set zeros aside while they last: it would hide a roof that is down."""
    since_s = min((finding.span.start_s for finding in sick if finding.span), default=math.inf)
    return [f for f in found if f.kind != "zeros" or not f.span or f.span.end_s <= since_s]


def _is_outage(config: Config, records: Records, finding: Finding) -> bool:
    """Return whether a run of zeros lies beside another source's output. The view allows for those."""
    if finding.kind != "zeros" or (span := finding.span) is None:
        return False
    return any(
        len(producing(between(records.get(other.name, NO_ROWS), span.start_s, span.end_s), other.capacity_w))
        >= OUTAGE_SLOTS
        for other in config.listed_sources
        if other.name != span.source
    )


def series_findings(site: Site, series: AnyHistory) -> list[Finding]:
    """Return what looks wrong in a history that was read from files, and is in no store."""
    history = History.of(series)
    rows = imported_rows(SlotSeries(history.start_s, history.measured_w))
    first = "Delete those rows, or `morrowatt import` the file and work from the store. "
    dead = [Finding(f.kind, f.cause, first + f.remedy, f.span) for f in _dead(site, "", rows)]
    return [*_misplaced(site, history), *dead, *_over_capacity(site, "", rows), *_throttled(site, history)]


class _Days(NamedTuple):
    """Each solar day's peak output, for the days that have at least two stored slots in daylight."""

    noon_s: Ints
    peak: Floats
    """The highest output, as a share of capacity."""
    sun_deg: Floats
    """The highest elevation of the sun in the stored slots, in degrees."""

    @classmethod
    def of(cls, site: Site, rows: SlotRows) -> "_Days":
        sun_deg = _sun_deg(site, rows)
        lit = sun_deg > SUN_UP_DEG
        midnight_s = solar_midnight(site, 0)
        day = (rows["start_s"][lit] - midnight_s) // DAY_S
        firsts = np.flatnonzero(np.diff(day, prepend=day[:1] - 1))
        enough = np.diff(firsts, append=len(day)) >= 2
        peak_w, top_deg = (np.maximum.reduceat(v[lit], firsts)[enough] for v in (rows["power_w"], sun_deg))
        return cls(midnight_s + day[firsts][enough] * DAY_S + DAY_S // 2, peak_w / site.capacity_w, top_deg)


def _sun_deg(site: Site, rows: SlotRows) -> Floats:
    return elevation_deg(site, rows["start_s"] + SLOT_S // 2)


def _subject(source: str) -> str:
    return f'The source "{source}"' if source else "The history"


def _setting_aside(span: Span) -> Action:
    return Action.on(span, "ignore", "Set these values aside")


def _whole_days(site: Site, source: str, rows: SlotRows, first_s: int, last_s: int) -> tuple[Span, str]:
    """Return the span of whole local days that covers two times, and its dates as words for a message."""
    first, last = (local_date(time_s, site.zone) for time_s in (first_s, last_s))
    start_s, end_s = day_span(first, site.zone)[0], day_span(last, site.zone)[1]
    slots = len(between(rows, start_s, end_s))
    return Span(source, start_s, end_s, slots), f"on {first}" if first == last else f"from {first} to {last}"


def _misplaced(site: Site, history: History) -> Iterator[Finding]:
    if doubt := place_doubt(site, SlotSeries(history.start_s, history.measured_w)):
        yield Finding("place", doubt.cause, doubt.remedy)


def _dead(site: Site, source: str, rows: SlotRows) -> Iterator[Finding]:
    days = _Days.of(site, rows)
    edges = np.flatnonzero(np.diff(days.peak < DEAD_SHARE, prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2).tolist():
        count, peak = stop - first, days.peak[first:stop]
        from_s, to_s = int(days.noon_s[first]) - DAY_S // 2, int(days.noon_s[stop - 1]) + DAY_S // 2
        is_kilowatts = np.mean(peak > 0) > 0.5 and has_kilowatts(site, between(rows, from_s, to_s))
        sun = np.sum(np.sin(np.radians(days.sun_deg[first:stop])) ** 2)
        never_worked = is_kilowatts and count == len(days.peak) and sun >= DEAD_SUN / 10
        if sun < DEAD_SUN and count < DEAD_DAYS and not never_worked:
            continue
        span, dates = _whole_days(site, source, rows, int(days.noon_s[first]), int(days.noon_s[stop - 1]))
        ignore = span.command("ignore", site.zone)
        if is_kilowatts:
            yield Finding(
                "too-small",
                f"{_subject(source)} peaks at {peak.max() * site.capacity_w:,.2f} W {dates}, "
                "as if kilowatts had been stored as watts",
                'Set unit = "kW" or scale for a topic, or import the file again with --unit kW --replace. '
                f"To set those days aside: `{ignore}`",
                span,
                (_setting_aside(span),),
            )
        else:
            yield Finding(
                "zeros",
                f"{_subject(source)} has {count} days of zeros, {dates}, which a model takes for weather",
                f"If the inverter or its logger was off, set them aside: `{ignore}`",
                span,
                (_setting_aside(span),),
            )


def _over_capacity(site: Site, source: str, rows: SlotRows) -> Iterator[Finding]:
    rows = rows[rows["start_s"] >= span_of([rows])[1] - 365 * DAY_S]
    days = _Days.of(site, rows[rows["power_w"] > OVER_SHARE * site.capacity_w])
    if len(days.peak) < OVER_DAYS:
        return
    span, dates = _whole_days(site, source, rows, int(days.noon_s[0]), int(days.noon_s[-1]))
    peak_w = days.peak.max() * site.capacity_w
    step_w = 10 ** (math.floor(math.log10(peak_w)) - 1)
    enough_w = math.ceil(peak_w / step_w) * step_w
    enough = f"capacity_w to at least {enough_w:.0f}"
    steps = f"its {enough} and that of [site] by as much" if source else f"[site] {enough}"
    if not between(rows, span.start_s, span.end_s)["measured"].all():
        steps += ", read the files again if spikes were left out"
    yield Finding(
        "above-capacity",
        f"{_subject(source)} is above capacity_w = {site.capacity_w:.0f} on {len(days.peak)} days {dates}, "
        f"at up to {peak_w:,.0f} W, and no forecast goes above the capacity",
        f"If panels were added, raise {steps}, and run `morrowatt train`. "
        f"If the values are wrong: `{span.command('ignore', site.zone)}`",
        span,
        (
            Action("set", f"Raise the capacity to {enough_w:,.0f} W", source, keys={"capacity_w": enough_w}),
            _setting_aside(span),
        ),
    )


def _throttled(site: Site, history: History) -> Iterator[Finding]:
    if notice := throttle_notice(site, history):
        cause, _, remedy = notice.partition(". ")
        yield Finding("throttled", cause, remedy)


def _impossible(site: Site, source: str, rows: SlotRows) -> Iterator[Finding]:
    """Report the slots that `is_impossible` has marked, if they hold more than a stray burst's energy."""
    if rows["power_w"].sum() < _IMPOSSIBLE_SLOTS * site.capacity_w:
        return
    span, dates = _whole_days(site, source, rows, int(rows["start_s"][0]), int(rows["start_s"][-1]))
    yield Finding(
        "impossible",
        f"{_subject(source)} has {len(rows):,} slots with more than the sun can give {dates}, "
        "as when a counter drops to 0 and returns, or counts a day again",
        f"To set aside those slots alone: `{span.command('ignore', site.zone)} --impossible`",
        span,
        (Action.on(span, "ignore-impossible", "Set those slots aside"),),
    )


def _with_battery(site: Site, source: str, rows: SlotRows, now_s: float) -> Iterator[Finding]:
    """Report a battery in the last week of a source whose nights the daemon does not set aside itself."""
    if includes_battery(site, between(rows, int(now_s - _BATTERY_WITHIN_S), int(now_s))):
        cause = f"{_subject(source)} gives power while the sun is down, {BATTERY_CAUSE}"
        yield Finding("battery", cause, BATTERY_REMEDY)


def _in_the_dark(site: Site, source: str, rows: SlotRows) -> Iterator[Finding]:
    rows = without(rows, UNSOUND)
    rows = rows[~is_impossible(site, rows)]
    is_dark_output = dark_output(site, rows["start_s"], rows["power_w"])
    for run in runs(source, rows, is_dark_output, np.zeros_like(is_dark_output)):
        if run.slots >= NIGHT_SLOTS:
            span, dates = _whole_days(site, source, rows, run.start_s, run.end_s - 1)
            is_battery = includes_battery(site, between(rows, span.start_s, span.end_s))
            why = "A battery's power is probably in it" if is_battery else "The times are probably wrong"
            yield Finding(
                "output-at-night",
                f"{_subject(source)} has output in {run.slots:,} slots while the sun is down, {dates}",
                f"{why}. Import a better file with --replace, "
                f"or set those days aside: `{span.command('ignore', site.zone)}`",
                span,
                (_setting_aside(span),),
            )


def _ahead(site: Site, source: str, rows: SlotRows, now_s: float) -> Iterator[Finding]:
    rows = without(rows, HIDDEN)
    rows = rows[rows["start_s"] > now_s + HOUR_S]
    if len(rows):
        span = Span(source, *span_of([rows]), len(rows))
        yield Finding(
            "future",
            f"{_subject(source)} has {len(rows):,} slot{'s' if len(rows) > 1 else ''} dated in the future, "
            f"up to {moment(span.end_s, site.zone)}",
            f"If this machine's date is right: `{span.command('ignore', site.zone)}`",
            span,
            (_setting_aside(span),),
        )


def _hidden_but_sound(site: Site, source: str, rows: SlotRows, now_s: float) -> Iterator[Finding]:
    """Find sound slots that earlier versions hid after any clock correction over five minutes."""
    inside = (rows["flags"] & HIDDEN == Flag.WRONG_TIME) & (rows["start_s"] < now_s)
    for span in runs(source, rows, inside, np.ones_like(inside)):
        hidden = between(rows, span.start_s, span.end_s)
        is_by_day = not dark_output(site, hidden["start_s"], hidden["power_w"]).any()
        if span.slots >= 2 * SLOTS_PER_DAY and is_by_day:
            yield Finding(
                "hidden",
                f"{_subject(source)} has {span.slots:,} slots that were set aside for a wrong clock, "
                "although they follow the sun",
                f"If it was only minutes off, bring them back: `{span.command('restore', site.zone)}`. "
                "If not, the same line with `ignore` ends this notice.",
                span,
                (Action.on(span, "restore", "Bring them back"), Action.on(span, "ignore", "Keep them aside")),
            )
