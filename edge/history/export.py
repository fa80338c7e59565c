"""The plain CSV of `export`: one column of watts, and notes on what that column leaves out."""

import time

import numpy as np

from edge.config import Config
from edge.history.home_advice import how_to_add_load
from edge.history.home_overview import whole_load
from edge.history.succession import arrays, unstated_swaps
from edge.history.view import UNSOUND, source_views
from edge.home import LOAD
from edge.series import Ints, SlotSeries
from edge.store.records import HIDDEN, NO_ROWS, Records, between, on_grid, span_of, total, without
from edge.store.schema import LAST_S, Flag
from edge.times import day_span


def plain_export(
    config: Config, records: Records, source: str | None, start_s: int, end_s: int
) -> tuple[SlotSeries, list[str]]:
    """Return the power of one source, or of the site, within a span, and notes for the owner.

    In the site's total, a source counts from its first slot on. Where it has no value, its estimate is used.
    """
    names = [s.name for s in config.listed_sources] if source is None else [source]
    panels = arrays(config, records, unstated_swaps(config, records)) if source is None else []
    shown = [without(r, HIDDEN) for r in [r for _, r in panels] or [records.get(names[0], NO_ROWS)]]
    span = span_of(between(rows, start_s, end_s) for rows in shown)
    parts = [on_grid(rows, *span) for rows in shown]
    notes = []
    if len(panels) > 1 and len(parts[0]):
        views = source_views(config, records, span_of(shown)[0], span[1])
        for (owner, _), rows, part, whole in zip(panels, shown, parts, views, strict=True):
            estimate_w = whole.between(*span).values
            has_begun = part.starts_s >= (rows["start_s"][0] if len(rows) else span[1])
            is_up = part.starts_s < (day_span(owner.until, config.site.zone)[0] if owner.until else LAST_S)
            if np.any(silent := np.isnan(part.values) & has_begun & is_up & (estimate_w > 0)):
                part.values[silent] = estimate_w[silent]
                notes.append(
                    f'In {silent.sum():,} slots "{owner.name}" was silent, and the total holds an estimate '
                    "for it. "
                    "--source and --full give only what was measured."
                )
    flags = np.concatenate([between(records.get(name, NO_ROWS), start_s, end_s)["flags"] for name in names])
    return total(parts, *span), notes + _left_unsaid(flags) + _left_out(records, names, source)


def load_export(
    config: Config, home: Records, solar: Records, start_s: int, end_s: int
) -> tuple[SlotSeries, list[str]]:
    """Return the load that the forecast learns from, from its first value in this span to its last."""
    rows = between(home.get(LOAD, NO_ROWS), start_s, end_s)
    if not len(rows):
        advice = "`morrowatt history` shows what is." if LOAD in home else how_to_add_load(config, home)
        return SlotSeries.empty(), [f"No load is stored{' for that span' if LOAD in home else ''}. {advice}"]
    judged = whole_load(config, home, solar, time.time())
    load = judged.sound.between(*span_of([rows])).trimmed() if judged else SlotSeries.empty()
    if left_out := len(rows) - np.count_nonzero(np.isfinite(load.values)):
        return load, [
            f"{left_out:,} slots that are set aside or cannot be true are left out. `morrowatt history` "
            "lists them, and --full keeps them."
        ]
    return load, []


def _left_unsaid(flags: Ints) -> list[str]:
    notes = []
    if hidden := np.count_nonzero(flags & HIDDEN):
        notes.append(f"{hidden:,} slots that are set aside are left out. --full keeps them.")
    flags = flags[flags & HIDDEN == 0]
    kinds = {"during a fault": flags & UNSOUND, "under a limit": flags == Flag.LIMITED}
    if marked := [
        f"{np.count_nonzero(marks):,} slots {when}" for when, marks in kinds.items() if marks.any()
    ]:
        notes.append(
            f"Warning: this file holds {' and '.join(marked)}, and does not mark them. Importing it or "
            "training on it takes them for weather: use --full for that."
        )
    return notes


def _left_out(records: Records, names: list[str], source: str | None) -> list[str]:
    return [
        f'The stored history of "{name}" is left out, as the config has no such source. --full keeps it.'
        for name in records
        if source is None and name not in names
    ]
