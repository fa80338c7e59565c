"""Store imported history, unless it differs so much from the stored one that it is another source's."""

from collections.abc import Sequence

import numpy as np

from edge.config import Config
from edge.errors import HistoryError
from edge.home import LOAD
from edge.series import Bools, SlotSeries
from edge.store.history import Store
from edge.store.imports import (
    Batch,
    ImportCounts,
    Replace,
    require_storable,
    split_batches,
    store_site_import,
    stored_beside,
)
from edge.store.records import HIDDEN, SlotRows
from edge.store.schema import Flag
from edge.store.tables import Tables
from edge.times import KWH_PER_SLOT_W, SLOTS_PER_DAY

MIN_OVERLAP = 12
"""The fewest producing slots that two records must share before they are compared (chosen)."""
MAX_SLOT_DIFFERENCE = 0.25
"""Two records of one source may differ slot by slot by this share of their energy (chosen).

Hourly means of one roof differ from its half-hourly ones by less, even under broken cloud.
"""
MAX_ENERGY_DIFFERENCE = 0.12
"""Two records of one source may differ in total energy by this share (chosen).

Meters before and after the inverter differ by less.
"""
MAX_LOAD_DIFFERENCE = 0.25
"""The share by which two records of one load may differ in energy. Chosen above an inverter's losses."""


def import_slots(
    config: Config,
    series: SlotSeries,
    *,
    source: str = "",
    limited: Bools | None = None,
    replace: Replace = "imported",
    insist: bool = False,
    label: str | None,
    timeout_s: float = 30,
) -> ImportCounts:
    """Store one source's series. See `import_batches`."""
    store = Store.of(config, timeout_s=timeout_s)
    return import_batches(
        store, [Batch.of(source, series, limited)], replace=replace, insist=insist, label=label
    )


def import_batches(
    store: Store,
    batches: Sequence[Batch],
    *,
    replace: Replace = "imported",
    insist: bool = False,
    label: str | None,
) -> ImportCounts:
    """Store rows as one import, all or nothing. Raises HistoryError if they disagree widely with the store.

    `label` names the import in `history undo`, which skips imports that have no label.
    """
    return import_site(store, batches, replace=replace, insist=insist, label=label)[0]


def import_site(
    store: Store, batches: Sequence[Batch], *, replace: Replace, insist: bool, label: str | None
) -> tuple[ImportCounts, ImportCounts]:
    """Do what `import_batches` does, and return the counts of solar power and of the home's load."""
    if not any(len(batch.rows) for batch in batches):
        return ImportCounts(0, 0, 0, 0), ImportCounts(0, 0, 0, 0)
    require_storable(batch.rows for batch in batches)
    with store.changing() as tables:
        if not insist:
            require_agreement(tables, batches)
        return store_site_import(tables, *split_batches(batches), replace=replace, label=label)


def require_agreement(tables: Tables, batches: Sequence[Batch]) -> None:
    """Raise if the rows and the stored ones of the same slots cannot be records of one source."""
    solar, home = split_batches(batches)
    for name, rows, _ in home:
        if name == LOAD:
            _require_same_house(rows, *stored_beside(tables.home, name, rows))
    for name, rows, _ in solar:
        if difference := _difference(rows, *stored_beside(tables, name, rows)):
            whose = f' of "{name}"' if name else ""
            inherited = " History from before [[sources]] counts as this source's: see `morrowatt history`."
            raise HistoryError(
                f"The import disagrees with the stored history{whose}: {difference}. Nothing was stored",
                "If it is another inverter's, give that an entry in [[sources]] and import with "
                "--source NAME. If it corrects the stored history, add --replace."
                + (inherited if name and tables.find(name) == 0 else ""),
            )


def _require_same_house(new: SlotRows, old: SlotRows, exists: Bools) -> None:
    """Compare the energy alone: a load's hourly means say little about its half hours."""
    is_common = exists & ((old["flags"] | new["flags"]) & HIDDEN == 0)
    old_kwh, new_kwh = (rows["power_w"][is_common].sum() * KWH_PER_SLOT_W for rows in (old, new))
    is_far = abs(old_kwh - new_kwh) > MAX_LOAD_DIFFERENCE * max(abs(old_kwh), abs(new_kwh))
    if is_far and is_common.sum() >= SLOTS_PER_DAY:
        raise HistoryError(
            f"The import disagrees with the stored load: in {is_common.sum():,} slots that both have, it "
            f"holds {new_kwh:,.1f} kWh and the store {old_kwh:,.1f}. Nothing was stored",
            "If it corrects the stored load, add --replace. For a file's solar power alone, add --no-load.",
        )


def _difference(new: SlotRows, old: SlotRows, exists: Bools) -> str:
    is_sound = exists & ((old["flags"] | new["flags"]) & ~int(Flag.LIMITED) == 0)
    old_w, new_w = (np.maximum(rows["power_w"][is_sound], 0) for rows in (old, new))
    larger_w = np.maximum(old_w, new_w)
    count = int(np.sum(larger_w > 0.05 * larger_w.max(initial=0)))
    if count < MIN_OVERLAP:
        return ""
    slot_share = np.abs(old_w - new_w).sum() / larger_w.sum()
    energy_share = abs(old_w.sum() - new_w.sum()) / larger_w.sum()
    if slot_share <= MAX_SLOT_DIFFERENCE and energy_share <= MAX_ENERGY_DIFFERENCE:
        return ""
    return (
        f"in {count:,} producing slots that both have, it holds {new_w.sum() * KWH_PER_SLOT_W:,.1f} kWh "
        f"and the store {old_w.sum() * KWH_PER_SLOT_W:,.1f}, and slot by slot they differ by {slot_share:.0%}"
    )
