"""What `morrowatt history` and `export --load` say of the home's load."""

from collections.abc import Iterator
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np

from edge.config import Config
from edge.history.home import JudgedLoad, judged_load
from edge.history.home_advice import home_problem, how_to_add_load
from edge.history.spans import set_aside
from edge.history.view import believable_end_s
from edge.home import LOAD
from edge.quality.fault import stretches
from edge.series import Bools, SlotSeries
from edge.store.records import HIDDEN, NO_ROWS, Records, span_of, without
from edge.store.schema import SUMMED
from edge.times import KWH_PER_SLOT_W, SLOT_S, SLOTS_PER_DAY, day_span, iso, local_date

_OF_THE_SUM = {
    "grid-sign": "sums with the grid's sign reversed",
    "battery-sign": "sums with the battery's sign reversed",
    "grid-unit": "sums with the grid in kilowatts",
    "battery-unit": "sums with the battery in kilowatts",
    "grid-stuck": "sums with a stuck grid meter",
    "battery-stuck": "sums with a stuck battery",
    "no-export": "sums with export that the meter did not show",
    "missing": "sums that lack a battery or a roof",
}


def whole_load(config: Config, home: Records, solar: Records, now_s: float) -> JudgedLoad | None:
    """Return all of the stored load with its faults, or None if there is none that counts."""
    rows = without(home.get(LOAD, NO_ROWS), HIDDEN)
    if not len(rows):
        return None
    return judged_load(config, home, solar, span_of([rows])[0], believable_end_s([rows], now_s))


def faults_in_words(judged: JudgedLoad) -> dict[str, Bools]:
    """Return the slots of each kind of fault, by a plural noun phrase for them. No slot is in two."""
    found, seen = {}, np.zeros(len(judged.stored), dtype=bool)
    marks = [(_OF_THE_SUM[f.cause], f.marked) for f in judged.balance] + [
        (f.what, f.marked) for f in judged.faults
    ]
    for what, marked in marks:
        if (own := marked & ~seen).any():
            found[what] = own
        seen |= marked
    return found


def load_overview(
    config: Config, home: Records, solar: Records, now_s: float, wired_s: int
) -> dict[str, Any]:
    """Return the `load` object of `history --json`. `wired_s` is as for `home_problem`."""
    zone, rows = config.site.zone, home.get(LOAD, NO_ROWS)
    judged = whole_load(config, home, solar, now_s)
    sound = judged.sound if judged else SlotSeries.empty()
    start, end = (iso(time_s, zone) if len(rows) else None for time_s in span_of([rows]))
    is_gap = np.isnan(sound.values) & ~np.isin(sound.starts_s, rows["start_s"])
    return {
        "start": start,
        "end": end,
        "slots": len(rows),
        "measured_slots": int(rows["measured"].sum()),
        "summed_slots": int(np.count_nonzero(rows["flags"] & SUMMED)),
        "also_recorded": [name for name in home if name != LOAD],
        "months": list(_months(sound, zone)),
        "gaps": list(_spans(sound, is_gap, zone)),
        "set_aside": [
            {**_span(span.start_s, span.end_s, span.slots, zone), "reason": reason}
            for reason, span in sorted(set_aside("", rows), key=lambda pair: pair[1])
        ],
        "left_out": [
            {**span, "reason": what}
            for what, marked in (faults_in_words(judged) if judged else {}).items()
            for span in _spans(sound, marked, zone)
        ],
        "problem": home_problem(config, home, solar, sound.end_s, wired_s) if judged else "",
        "advice": "" if len(rows) else how_to_add_load(config, home),
    }


def _span(start_s: int, end_s: int, slots: int, zone: tzinfo) -> dict[str, Any]:
    return {"start": iso(start_s, zone), "end": iso(end_s, zone), "slots": slots}


def _spans(series: SlotSeries, inside: Bools, zone: tzinfo) -> Iterator[dict[str, Any]]:
    for first, stop in stretches(inside).tolist():
        yield _span(series.start_s + first * SLOT_S, series.start_s + stop * SLOT_S, stop - first, zone)


def _months(load: SlotSeries, zone: tzinfo) -> Iterator[dict[str, Any]]:
    month = local_date(load.start_s, zone).replace(day=1)
    while len(load) and (start_s := day_span(month, zone)[0]) < load.end_s:
        following = (month + timedelta(days=31)).replace(day=1)
        load_w = load.between(start_s, day_span(following, zone)[0]).values
        if slots := np.count_nonzero(np.isfinite(load_w)):
            kwh = round(float(np.nansum(load_w)) * KWH_PER_SLOT_W, 3)
            yield {"month": f"{month:%Y-%m}", "kwh": kwh, "days": round(int(slots) / SLOTS_PER_DAY, 1)}
        month = following
