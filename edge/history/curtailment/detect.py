"""Detect curtailment from a roof's output alone, when no battery or grid signal is configured.

Once the battery is full, a bright day's output falls to the home's load and stays there. Afternoon storms
look the same, but only on some days. Shade looks the same on every day, but always at the same hour. A
battery fills later after a dull morning, so some days show full output at an hour when others have collapsed.
"""

import numpy as np

from edge.config import Site
from edge.series import AnyHistory, Bools, Floats, History
from edge.sun import reference_output, slot_sun, solar_midnight
from edge.times import DAY_S, SLOTS_PER_DAY, local_date

JUDGED_DAYS = 42
"""The length of each span of history that is tested, in days. Chosen."""
_SEARCHED_DAYS, _STRIDE_DAYS = 365, 14
"""How many days back the spans reach, and how many days lie between their ends. Chosen."""
_MIN_DAYS = 20
"""A span with fewer bright days is judged as if it had this many, so that a few prove nothing. Chosen."""
_NEARBY_DAYS = 14
"""Days either side that are searched for normal output at the same time.

Shadows shift by under an hour in that span, so such a day rules out shade.
"""
_WHOLE_DAY = 0.7
"""A day is tested only if its measured slots hold this share of a usual day's clear-sky energy. Chosen."""
_HIGH_SUN = 0.3
"""Only slots with this share of the highest clear-sky output are compared. Chosen: towards dusk every roof's
output falls to the load.
"""
_BRIGHT = 0.5
"""A slot is bright if its ratio to clear-sky output reaches this share of the roof's best. Chosen."""
_BRIGHT_BY = 0.7
"""A day is bright if it has a bright slot before this share of its clear-sky energy has passed. Chosen."""
_COLLAPSED, _COLLAPSED_SLOTS = 1 / 3, 4
"""Output has collapsed if its mean over this many slots is under this share of its earlier level. Chosen."""
_SUSPECT_SHARE = 0.55
"""Curtailment is reported if output collapsed on this share of the bright days.

Eight sites without curtailment reach 0.34, and 0.5 with shade. With curtailment most exceed 0.7.
"""


def throttle_notice(site: Site, history: AnyHistory) -> str:
    """Return the cause and remedy if the roof looks curtailed since its last limited slot, or else "".

    A whole year is searched: in winter a battery may never fill, but a curtailed summer still misleads a
    model.
    """
    known = History.of(history).trimmed()
    suspect = []
    last_s = solar_midnight(site, known.end_s)
    for end_s in range(last_s, max(known.start_s, last_s - _SEARCHED_DAYS * DAY_S), -_STRIDE_DAYS * DAY_S):
        weeks = known.between(end_s - JUDGED_DAYS * DAY_S, end_s)
        if weeks.limited.any():
            break
        bright, held = (int(days.sum()) for days in _bright_and_held_days(site, weeks))
        if held >= _SUSPECT_SHARE * max(bright, _MIN_DAYS):
            suspect.append((weeks, held / bright))
    if not suspect:
        return ""
    most = max(share for _, share in suspect)
    first, last = (
        local_date(time_s, site.zone) for time_s in (suspect[-1][0].trimmed().start_s, suspect[0][0].end_s)
    )
    return (
        f"The roof looks throttled from {first} to {last}: on up to {100 * most:.0f} % of "
        "bright days its output collapsed around midday, as when a full battery and an export limit hold the "
        "panels back, so the forecast is far below what the roof can give. Give the source a battery_topic "
        "and grid_topic (or battery_entity and grid_entity) or a limited_topic, and import its history again "
        "with a `limited` column, or with battery and export columns. If the limit is gone, set those days "
        "aside with `morrowatt history ignore`."
    )


def _bright_and_held_days(site: Site, recent: History) -> tuple[Bools, Bools]:
    """Return which days were bright, and which of those look curtailed.

    A day looks curtailed if its output collapsed at an hour when a nearby day with a duller morning still
    produced normally.
    """
    known = np.isfinite(recent.values) & ~recent.estimated
    output, reference = (
        np.where(known, values, 0.0).reshape(JUDGED_DAYS, SLOTS_PER_DAY)
        for values in (
            recent.values / site.capacity_w,
            reference_output(site, slot_sun(site, recent.start_s, len(recent))),
        )
    )
    day_sun = reference.sum(axis=1, keepdims=True)
    is_whole = day_sun > _WHOLE_DAY * np.sort(day_sun, axis=0)[-_MIN_DAYS // 2]
    high = is_whole & (reference > _HIGH_SUN * reference.max())
    brightness = np.where(is_whole, output / (reference + 0.1), 0.0)  # the 0.1 keeps dawn from counting
    best = np.sort(brightness.max(axis=1))[-max(is_whole.sum() // 5, 1)]
    is_bright = brightness > _BRIGHT * best
    bright = (is_bright & high & (reference.cumsum(axis=1) < _BRIGHT_BY * day_sun)).any(axis=1)

    def ahead(values: Floats, *slots: int) -> Floats:
        return np.array([np.roll(values, -slot, axis=1) for slot in slots])

    before = ahead(brightness, -2, -1).max(axis=0)
    after = ahead(np.where(high, brightness, np.inf), *range(_COLLAPSED_SLOTS)).mean(axis=0)
    later = ahead(np.where(is_bright & high, brightness, 0.0), 1, 2).max(axis=0)
    made = output.cumsum(axis=1) - output
    held = np.zeros(JUDGED_DAYS, dtype=bool)
    for day, slot in np.argwhere((before > _BRIGHT * best) & (after < _COLLAPSED * before)):
        nearby = slice(max(day - _NEARBY_DAYS, 0), day + _NEARBY_DAYS + 1), slot
        held[day] |= (
            (made[nearby] < made[day, slot]) & (_COLLAPSED * later[nearby] > after[day, slot])
        ).any()
    return bright, bright & held
