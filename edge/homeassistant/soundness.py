"""Tell the owner what was wrong with a statistic, and refuse one that is wrong throughout."""

from collections.abc import Iterator

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.homeassistant.slots import Judged
from edge.place import place_doubt
from edge.quality.counters import coarse_counter_note
from edge.quality.fault import Kind, without_faults
from edge.quality.night import BATTERY_CAUSE, BATTERY_REMEDY, has_battery
from edge.quality.ranges import CEILING
from edge.series import Bools
from edge.times import local_date

_OFTEN, _FEW_HOURS = 0.05, 5
"""Power beyond the capacity in this share of the producing hours, and in more than a few, is no glitch."""
_LAGGING_SHARE = 0.15
"""A counter that catches up in this share of its producing hours is updated too rarely. Both are chosen."""


def require_solar_power(statistic: str, judged: Judged, site: Site) -> None:
    """Raise HistoryError if a setting is wrong, so that setting some hours aside would not help."""
    power_w, capacity_w = judged.hours.values, site.capacity_w
    sound_w = without_faults(power_w, judged.faults)
    producing, sound = int(np.sum(np.abs(power_w) > 0)), int(np.sum(sound_w > 0))

    def marked(kind: Kind) -> Bools:
        return next((f.marked for f in judged.faults if f.kind == kind), np.zeros(len(power_w), dtype=bool))

    if marked("negative").sum() > max(sound, 1) or np.nansum(sound_w) < -capacity_w / 4:
        raise HistoryError(
            f"{statistic} is mostly negative", "If it counts generation so, add scale = -1 beside `entity`."
        )
    if marked("kilowatts").any() and not np.any(sound_w > capacity_w / 100):
        raise HistoryError(
            f"{statistic} never gives more than a few watts, as if its numbers were kilowatts",
            "Correct its unit in Home Assistant, or add scale = 1000 beside `entity`.",
        )
    miscounted = marked("counter") & (power_w > 0)
    caught_up = miscounted[1:] & marked("counter")[:-1] & (power_w[:-1] == 0)
    beyond = np.sum(
        (marked("impossible") | (judged.slots.values[::2] > 0)) & (power_w > CEILING * capacity_w)
    )
    if (
        beyond > max(_OFTEN * producing, _FEW_HOURS)
        or caught_up.sum() > max(_LAGGING_SHARE * producing, _FEW_HOURS)
        or miscounted.sum() > max(sound, _FEW_HOURS)
    ):
        raise HistoryError(
            f"{statistic} is often far beyond what a capacity of {capacity_w:,.0f} W can give",
            "Check capacity_w, the sensor's unit, and that it is updated at least every hour.",
        )


def remarks(statistic: str, judged: Judged, site: Site, *, are_kept: bool) -> Iterator[str]:
    """Yield a warning for each kind of fault. `are_kept` says that the faulty hours were not left out."""
    for fault in judged.faults:
        starts_s = judged.hours.starts_s[fault.marked]
        first, last = (local_date(int(start_s), site.zone) for start_s in (starts_s[0], starts_s[-1]))
        hours = "1 hour" if len(starts_s) == 1 else f"{len(starts_s):,} hours"
        dates = f"on {first}" if first == last else f"between {first} and {last}"
        outcome = "They were kept." if are_kept else "They were left out; --keep-suspect keeps them."
        yield f"warning: {statistic} has {fault.what} in {hours} {dates}. {outcome}"
    if judged.step_wh:
        yield f"warning: {statistic}: {coarse_counter_note(judged.step_wh)}"
    if has_battery(judged.slots, site) and not place_doubt(site, judged.slots):
        yield f"warning: {statistic} gives power while the sun is down, {BATTERY_CAUSE}. {BATTERY_REMEDY}"
