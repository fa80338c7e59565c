"""Check a file's clock against the sun, and find the option that would correct it.

Whichever way a roof faces, diffuse light starts its output near sunrise and ends it near sunset. So the
middle between a day's first and last output lies within a few minutes of solar noon, though its peak may
not.
"""

from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from edge.config import Site
from edge.intervals import Intervals
from edge.quality.night import DARK_DEG
from edge.series import Floats, Ints
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S, SLOT_S, SLOTS_PER_DAY, local_date
from trainer.reading.intervals import Step
from trainer.reading.tables.row_times import Timing
from trainer.reading.tables.zones import offsets_at

_WRONG_S = 38 * 60
"""Output that is centred this many seconds from solar noon proves a wrong clock. Chosen."""
_ODD_S = 25 * 60
"""Output that is centred this many seconds from solar noon earns a warning. Chosen."""
_FITS_S = 22 * 60
"""A correction is suggested if it brings output within this many seconds of solar noon. Chosen."""
_DAY_NOISE_S = 15 * 60
"""The assumed scatter, in seconds, of the middle of one day's output."""
_HIGH_SUN_DEG = 20
"""Days on which the sun passes this elevation have a sharp start and end, and are preferred. Chosen."""
_FEWEST_DAYS = 2
"""The fewest days on each side of a change of the clock that can show it. Chosen."""
_ELSEWHERE = "the site's longitude and timezone; --no-sun-check reads the file as it is."
_AWAKE = 0.004
"""The share of a day's peak at which output has begun."""


@dataclass(frozen=True)
class Verdict:
    """What is wrong with a file's times."""

    cause: str
    remedy: str
    certain: bool
    overwhelming: bool = False
    """Whether a week or more shows the fault, and over a tenth of the energy falls at night."""


@dataclass(frozen=True, eq=False)
class _Days:
    """The days whose first and last output can be seen."""

    noons_s: Ints
    late_s: Floats
    """How long after solar noon the middle of the output comes."""
    inside_s: Floats
    """By how much the output is shorter than daylight, at each end."""
    summer: Ints
    """How far the site's clocks are ahead of their winter time."""
    rows_s: Ints
    """How long a row lasts on that day."""
    sharp: bool
    """Whether the sun rises high enough on these days to detect an error of half an hour."""

    def seasons(self, correction_s: Ints | int = 0) -> list[tuple[float, float]]:
        """Return the usual lateness in winter and in summer time, each with its uncertainty."""
        late_s = self.late_s + correction_s
        groups = [late_s[self.summer == ahead] for ahead in np.unique(self.summer)]
        groups = [group for group in groups if len(group) >= min(4, max(map(len, groups)))]
        return [(_wrapped(float(np.median(group))), _DAY_NOISE_S / len(group) ** 0.5) for group in groups]

    def turn(self, correction_s: Ints | int = 0) -> int | None:
        """Return the index of the day on which the clock's error changes, or None if it never does."""
        late_s = self.late_s + correction_s
        count = len(late_s)
        if count < 2 * _FEWEST_DAYS:
            return None
        strays_s = np.clip(late_s - np.median(late_s), -HOUR_S, HOUR_S)  # no single day decides
        splits = np.arange(_FEWEST_DAYS, count - _FEWEST_DAYS + 1)
        weights = np.sqrt(splits * (count - splits) / count)
        best = int(np.argmax(np.abs(np.cumsum(strays_s - strays_s.mean())[splits - 1]) / weights))
        split = int(splits[best])
        apart_s = abs(np.median(late_s[:split]) - np.median(late_s[split:]))
        return split if apart_s - _DAY_NOISE_S / weights[best] > _WRONG_S else None

    def doubtful_weeks(self, correction_s: Ints | int = 0) -> list[Ints]:
        """Return the runs of about ten days that are an hour or more off."""
        late_s = self.late_s + correction_s
        blocks = np.array_split(np.arange(len(late_s)), max(len(late_s) // 10, 1))
        return [b for b in blocks if len(b) >= 10 and abs(_wrapped(float(np.median(late_s[b])))) > 45 * 60]


def _wrapped(seconds: float) -> float:
    return (seconds + DAY_S / 2) % DAY_S - DAY_S / 2


def _profile(intervals: Intervals) -> Floats:
    slots = intervals.slots
    known = ~np.isnan(slots.values)
    of_day = (slots.starts_s[known] // SLOT_S % SLOTS_PER_DAY).astype(np.intp)
    sums = np.bincount(of_day, np.maximum(slots.values[known], 0), SLOTS_PER_DAY)
    return np.asarray(sums / np.maximum(np.bincount(of_day, minlength=SLOTS_PER_DAY), 1))


def follows_days(intervals: Intervals) -> bool:
    """Return whether output is near zero for four hours of the mean day, whatever the clock says."""
    profile = _profile(intervals)
    quietest = np.convolve(np.tile(profile, 2), np.ones(8) / 8, "valid").min()
    return bool(quietest <= 0.04 * profile.max())


def dark_share(intervals: Intervals, site: Site) -> float:
    """Return the share of the energy that falls while the sun is far down."""
    slots = intervals.slots
    values = np.maximum(np.nan_to_num(slots.values), 0)
    dark = elevation_deg(site, slots.starts_s + SLOT_S / 2) < DARK_DEG
    return float(values[dark].sum() / max(values.sum(), 1e-9))


def _edges(day: Floats, width_s: int) -> tuple[float, float] | None:
    """Return when output begins and ends, in seconds from the day's first cell."""
    values = np.nan_to_num(day)
    values = np.maximum(values - np.sort(values)[len(values) // 6], 0)
    near_daylight = np.convolve(values > values.max() / 20, np.ones(2 * (2 * HOUR_S // width_s) + 1), "same")
    lit_up = values > _AWAKE * values.max()
    spells = np.cumsum(~lit_up)  # a throttled afternoon is faint, but runs on from the morning
    awake = np.flatnonzero(lit_up & ((near_daylight > 0) | (spells == spells[np.argmax(values)])))
    if len(awake) < 3 or awake[0] == 0 or awake[-1] == len(day) - 1:
        return None
    lit = []
    for edge, inward in ((awake[0], 1), (awake[-1], -1)):
        cut_off = np.isnan(day[edge - inward]) and values[edge] > values.max() * (
            0.05 + width_s / (5 * HOUR_S)
        )
        if cut_off or np.isnan(day[edge + inward]):
            return None
        # Output ramps up evenly, so the first two cells tell how much of the first was lit.
        lit.append(1 / max(np.sqrt(1 + values[edge + inward] / values[edge]) - 1, 1))
    return (awake[0] + 1 - lit[0]) * width_s, (awake[-1] + lit[1]) * width_s


def _days(intervals: Intervals, step: Step, site: Site) -> _Days:
    width_s = next((w for w in (300, 600, 900, 1800) if step.seconds <= w * 1.1), HOUR_S)
    turn = _profile(intervals) @ np.exp(2j * np.pi * (np.arange(SLOTS_PER_DAY) + 0.5) / SLOTS_PER_DAY)
    midnight_s = int(np.angle(turn) / (2 * np.pi) * DAY_S + DAY_S / 2)
    first_s = int(intervals.starts_s[0])
    start_s = first_s - (first_s - midnight_s) % DAY_S // width_s * width_s
    start_s -= (start_s - int(np.median(intervals.starts_s[-1000:] % width_s))) % width_s
    count = (int(intervals.ends_s[-1]) - start_s) // DAY_S + 1
    cells = intervals.means(start_s, count * DAY_S // width_s, width_s).reshape(count, -1)
    peaks = np.nanmax(cells, axis=1, initial=0)
    bright = np.flatnonzero(peaks > (np.quantile(peaks[peaks > 0], 0.8) / 5 if peaks.any() else 0))
    seen = [(day, *edges) for day in bright if (edges := _edges(cells[day], width_s))]
    day, wake_s, rest_s = np.array(seen).reshape(-1, 3).T
    middles_s = start_s + day * DAY_S + (wake_s + rest_s) / 2
    # Every day takes its noon from the same side, so that an error of half a day does not split them.
    usual_s = start_s + (day + 0.5) * DAY_S
    mean_noons_s = usual_s - _wrapped(start_s + site.longitude * 240.0)
    ten_minutes_s = np.arange(-DAY_S / 2, DAY_S / 2, 600) + 300
    heights = np.maximum(elevation_deg(site, mean_noons_s[:, None] + ten_minutes_s), 0)
    daylight_s = np.sum(heights > 0, axis=1) * 600
    inside_s = (daylight_s - (rest_s - wake_s)) / 2
    # A roof that is throttled to nothing stops in full flow, hours before dusk.
    last = np.maximum((rest_s[:, None] - np.arange(1, HOUR_S + 2, width_s)) // width_s, 0).astype(np.intp)
    bright_days = day.astype(np.intp)
    in_full_flow = np.nanmax(cells[bright_days[:, None], last], axis=1, initial=0) > peaks[bright_days] / 2
    usable = (daylight_s > 4 * HOUR_S) & (daylight_s < 21 * HOUR_S) & ~(in_full_flow & (inside_s > HOUR_S))
    high = usable & (heights.max(axis=1) > _HIGH_SUN_DEG)
    sharp = bool(high.sum() >= min(7, usable.sum()))
    usable = high if sharp else usable
    noons_s = (mean_noons_s + heights @ ten_minutes_s / np.maximum(heights.sum(axis=1), 1e-9))[usable].astype(
        np.int64
    )
    return _Days(
        noons_s,
        middles_s[usable] - noons_s,
        inside_s[usable],
        offsets_at(noons_s, site.zone) - _winter_s(site, start_s),
        intervals.lengths_s[np.searchsorted(intervals.starts_s, middles_s[usable], side="right") - 1],
        sharp,
    )


def lateness_s(intervals: Intervals, step: Step, site: Site) -> float | None:
    """Return how long after solar noon the middle of the output usually comes; None if no day shows it."""
    if not np.any(intervals.values > 0) or not follows_days(intervals):
        return None
    late_s = _days(intervals, step, site).late_s
    return _wrapped(float(np.median(late_s))) if len(late_s) else None


def _winter_s(site: Site, time_s: int) -> int:
    return int(offsets_at(time_s + np.arange(0, 360, 30, dtype=np.int64) * DAY_S, site.zone).min())


def _fixed(offset_s: float) -> tzinfo:
    return timezone(timedelta(seconds=offset_s))


def _mendings(
    days: _Days, site: Site, timing: Timing, step: Step, is_counter: bool, labels_judged: bool
) -> list[str]:
    """Return a sentence for each other reading of the times under which all days agree with the sun."""
    used_s = offsets_at(days.noons_s, timing.zone)
    winter_s = _winter_s(site, int(days.noons_s[0]))
    zones: dict[tzinfo, str] = {site.zone: "its clock is the site's", UTC: "its clock is UTC"}
    if np.ptp(offsets_at(days.noons_s[0] + np.array([0, 90, 180, 270]) * DAY_S, site.zone)):
        zones.setdefault(_fixed(winter_s), "its clock ignores daylight saving time (DST)")
        zones.setdefault(_fixed(winter_s + HOUR_S), "its clock stays on daylight saving time (DST)")
    relabel = (-days.rows_s, "times mark the end of each interval", "--interval-end")
    if timing.interval_end or (is_counter and timing.interval_end is None):
        relabel = (days.rows_s, "times mark the start of each interval", "--interval-start")
    flag = "--ignore-offsets --timezone" if timing.own_offsets else "--timezone"

    def moves(named: dict[tzinfo, str]) -> list[tuple[Ints | int, str, str]]:
        return [(used_s - offsets_at(days.noons_s, z), why, f"{flag} {z}") for z, why in named.items()]

    likely = [*([relabel] if step.seconds >= 900 and not labels_judged else []), *moves(zones)]
    both = [
        (s + relabel[0], f"{why} and {relabel[1]}", f"{how} {relabel[2]}") for s, why, how in moves(zones)
    ]
    anywhere = moves({_fixed(hours * HOUR_S): "it is in another time zone" for hours in range(-12, 15)})
    before_s = max(abs(late_s) for late_s, _ in days.seasons())
    for readings in (likely, both if step.seconds >= SLOT_S and not labels_judged else [], anywhere):
        fits = [
            (shift_s, why, how)
            for shift_s, why, how in readings
            if max(abs(s) for s, _ in days.seasons(shift_s)) < min(_FITS_S, before_s / 2)
            and days.turn(shift_s) is None
            and not days.doubtful_weeks(shift_s)
        ]
        if fits:
            return [f"If {why}, pass {how}." for _, why, how in fits[:3]]
    return []


def likeliest_zone(timing: Timing, site: Site) -> str:
    """Return the advice for the commonest mistake: UTC taken for local time, or the reverse."""
    flag = "--ignore-offsets --timezone" if timing.own_offsets else "--timezone"
    zone = site.zone if timing.zone.utcoffset(None) == timedelta(0) else UTC
    return f"If its clock is in {zone}, pass {flag} {zone}."


def check_times(
    intervals: Intervals,
    site: Site,
    timing: Timing,
    step: Step,
    *,
    is_counter: bool = False,
    labels_judged: bool = False,
) -> Verdict | None:
    """Return the fault of the clock that the sun reveals, or None.

    The output must pass `follows_days`. `labels_judged` says that it is already known whether times mark
    starts or ends, so that is not suggested as a remedy.
    """
    days = _days(intervals, step, site)
    share = dark_share(intervals, site)
    elsewhere = f"Otherwise check {_ELSEWHERE}"
    if not len(days.late_s):
        cause = f"{share:.0%} of its energy falls in the night, as if its time zone were wrong"
        producing_s = intervals.lengths_s[intervals.values > 0].sum()
        remedy = f"{likeliest_zone(timing, site)} {elsewhere}"
        return Verdict(cause, remedy, producing_s > 12 * HOUR_S) if share > 0.2 else None
    if (longer_s := -2 * float(np.median(days.inside_s))) > 3 * HOUR_S and share > 0.05:
        return Verdict(
            f"It does not follow the sun: its days are {longer_s / HOUR_S:.1f} hours longer than daylight",
            "Check the site's latitude and that this is production (--column); "
            "--no-sun-check reads it as it is.",
            certain=True,
        )
    seasons = days.seasons()
    late_s, noise_s = max(seasons, key=lambda season: abs(season[0]) - season[1])
    surely_s = abs(late_s) - noise_s
    # Hills can shorten one end of the day, but nothing lengthens it.
    past_horizon = abs(late_s) > np.median(days.inside_s) - 10 * 60
    by_a_step = not is_counter and abs(late_s - (-1 if timing.interval_end else 1) * step.seconds) < _FITS_S
    mislabelled = by_a_step and days.sharp and step.seconds >= 900 and surely_s > 0.6 * step.seconds
    if surely_s <= (_ODD_S if days.sharp else _ODD_S + 300) and not mislabelled:
        return _wrong_for_a_while(days, site)
    mendings = _mendings(days, site, timing, step, is_counter, labels_judged)
    if not mendings and (parted := _wrong_for_a_while(days, site, of_all=True)):
        mendings = [f"No one option mends it all. {parted.cause}. {parted.remedy}"]
    certain = past_horizon and (
        surely_s > _WRONG_S or (mislabelled and step.seconds >= SLOT_S and timing.interval_end is None)
    )
    when = ""
    if len(seasons) == 2 and abs(_wrapped(seasons[0][0] - seasons[1][0])) > _WRONG_S:
        when = f" in {'winter' if late_s == seasons[0][0] else 'summer'}, and shift when the clocks change"
    amount = (
        f"{abs(late_s) / 60:.0f} minutes" if abs(late_s) < 100 * 60 else f"{abs(late_s) / HOUR_S:.1f} hours"
    )
    return Verdict(
        f"Against the sun, its days run {amount} {'late' if late_s > 0 else 'early'}{when}",
        " ".join([*mendings, elsewhere])
        if mendings
        else f"No time zone makes its days fit. Check {_ELSEWHERE}",
        bool(certain),
        bool(certain and len(days.late_s) >= 7 and share > 0.1),
    )


def _wrong_for_a_while(days: _Days, site: Site, *, of_all: bool = False) -> Verdict | None:
    """Return the period in which the clock differs from the rest of the file, if there is one.

    `of_all` says that the rest is off too, so days are compared with the median day and not with the sun.
    """
    wrong = days.doubtful_weeks(-int(np.median(days.late_s)) if of_all else 0)
    if (turn := days.turn()) is not None and (of_all or not wrong):
        parts = np.split(np.arange(len(days.late_s)), [turn])
        wrong = [max(parts, key=lambda part: abs(float(np.median(days.late_s[part]))))]
    if not wrong:
        return None
    first, last = (local_date(int(days.noons_s[day]), site.zone) for day in (wrong[0][0], wrong[-1][-1]))
    return Verdict(
        f"Between {first} and {last} its days run about an hour or more off against the others",
        "If the logger's clock was wrong then, import that period from a file of its own, with --timezone.",
        certain=False,
    )
