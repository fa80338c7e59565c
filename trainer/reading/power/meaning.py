"""Whether values are power, energy per interval or a counter, and in which unit."""

from dataclasses import dataclass

import numpy as np

from edge.errors import HistoryError
from edge.series import Floats
from edge.times import DAY_S, HOUR_S
from trainer.reading.cells import words
from trainer.reading.cells.units import UNITS, Unit
from trainer.reading.errors import quoted
from trainer.reading.intervals import Step
from trainer.reading.options import Kind
from trainer.reading.tables.channels import Samples

_KIND_NAMES = {"power": "power", "energy": "energy per interval", "counter": "an energy counter"}
_TRY_UNITS = "If the values are in W, pass --unit W."
"""The advice where no unit is likely. Like all advice it is tried, and then so are the other units."""
_ENOUGH_CHANGES = 12
"""Changes of value that it takes to recognise a counter from its numbers alone. Chosen."""
_HIGHEST = 1.5
"""The highest usual peak that fits a site, as a multiple of its capacity. Chosen."""


@dataclass(frozen=True)
class Meaning:
    """How to turn a channel's values into watts."""

    kind: Kind
    unit: Unit
    stated: bool = True
    """False if the unit was told from the size of the values."""

    def __str__(self) -> str:
        return f"{_KIND_NAMES[self.kind]} in {self.unit.name}{'' if self.stated else ' (told from its size)'}"


def is_negated(values: Floats) -> bool:
    """Return whether generation is written negative. Standby draw and a mark like -9999 are not that."""
    below, above = (
        np.unique(side[:: len(side) // 50_000 + 1]) for side in (-values[values < 0], values[values > 0])
    )
    if not len(below) or not len(above):
        return len(below) > 0
    return len(below) >= 3 and bool(len(below) * np.median(below) > len(above) * np.median(above))


def _counts_up(values: Floats) -> bool | None:
    """Return whether values rise except for resets; None if too few of them change."""
    values = values[~np.isnan(values)]
    before, after = values[:-1], values[1:]
    rises, falls = int(np.sum(after > before)), int(np.sum(after < before))
    gentle_falls = int(np.sum((after < before * 0.999) & (after > before * 0.25)))
    if gentle_falls > max(rises / 10, 1) or falls > max(0.6 * rises, 2):
        return False
    if rises + falls >= _ENOUGH_CHANGES:
        return True
    return False if gentle_falls and rises < 6 else None


def _levels(samples: Samples, kind: Kind, step: Step) -> tuple[float, float]:
    """Return the median and the 95th percentile of positive values, per hour if they are energy."""
    known = ~np.isnan(samples.values)
    times_s, values = samples.times_s[known], samples.values[known]
    if kind == "counter":
        rises = np.where(np.diff(times_s) <= 3 * HOUR_S, np.maximum(np.diff(values), 0), 0)
        hourly = np.bincount(((times_s[1:] - times_s[0] - 1) // HOUR_S).astype(np.intp), rises).astype(float)
        values = hourly * max(HOUR_S / max(int(np.ptp(times_s)), 1), 1)
    elif kind == "energy":
        values = values * (HOUR_S / step.seconds)
    producing = values[values > 0]
    if not len(producing):
        return 0.0, 0.0
    middle, peak = np.quantile(producing, [0.5, 0.95], method="lower" if len(producing) > 20 else "nearest")
    return float(middle), float(peak)


def possible_kinds(
    samples: Samples, name: str, unit: Unit | None, step: Step, capacity_w: float
) -> list[Kind]:
    """Return whether a column is power, energy or a counter; two kinds if only its size could tell."""
    named = words.words(name)
    if unit and not unit.is_energy:
        return ["power"]
    says_power = not unit and words.POWER.search(named) and not words.ENERGY.search(named)
    says_energy = unit or (words.ENERGY.search(named) and not words.POWER.search(named))
    counts_up = _counts_up(samples.values)
    if counts_up is None and not says_power:
        too_high = unit and _levels(samples, "energy", step)[1] * unit.factor > _HIGHEST * capacity_w
        flat = (
            np.nanmin(samples.values) > 0.9 * np.nanmax(samples.values)
            and np.ptp(samples.times_s) > DAY_S / 2
        )
        counts_up = bool(too_high or flat or (says_energy and words.COUNTER.search(named)))
    if counts_up:
        return ["counter"]
    return (
        ["power"]
        if says_power
        else ["energy"]
        if says_energy
        else ["power", "energy"]
        if step.regular
        else ["power"]
    )


def find_meaning(
    samples: Samples, name: str, step: Step, capacity_w: float, *, unit: Unit | None, kind: Kind | None
) -> Meaning:
    """Return a column's kind and unit, inferring what is not stated. Raises unless exactly one fits."""
    kinds = [kind] if kind else possible_kinds(samples, name, unit, step, capacity_w)
    if unit:
        # Meters often say kW for kWh; the owner's --kind decides.
        fitting = (u for u in UNITS if u.factor == unit.factor and u.is_energy == (kinds[0] != "power"))
        meaning = Meaning(kinds[0], next(fitting, unit))
        _require_not_too_high(samples, name, step, capacity_w, meaning)
        return meaning
    if len(kinds) == 2 and step.seconds == HOUR_S:  # for an hour, W and Wh are the same number
        kinds = ["power"]
    peaks = {kind: _levels(samples, kind, step)[1] for kind in kinds}
    readings = [Meaning(k, u, False) for k in kinds for u in UNITS if u.is_energy == (k != "power")]
    if not any(peaks.values()):
        return readings[0]
    shares = {m: peaks[m.kind] * m.unit.factor / capacity_w for m in readings}
    fitting_ones = [m for m in readings if 0.01 < shares[m] <= _HIGHEST]
    if len(fitting_ones) == 1:
        return fitting_ones[0]
    if fitting_ones:
        either = " or ".join(_KIND_NAMES[meaning.kind] for meaning in fitting_ones)
        raise HistoryError(
            f"{quoted(name)} has no unit, and could be {either}",
            f"Pass {' or '.join('--unit ' + m.unit.name for m in fitting_ones)}.",
        )
    raise HistoryError(
        f"{quoted(name)} has no unit, and none makes its values fit capacity_w = {capacity_w:,.0f} W",
        f"{_TRY_UNITS} Otherwise name another column with --column, or correct capacity_w.",
    )


def _require_not_too_high(
    samples: Samples, name: str, step: Step, capacity_w: float, meaning: Meaning
) -> None:
    middle_w, peak_w = (level * meaning.unit.factor for level in _levels(samples, meaning.kind, step))
    if middle_w > 5 * capacity_w:
        raise scale_error(name, meaning, peak_w, capacity_w)


def scale_error(name: str, meaning: Meaning, peak_w: float, capacity_w: float) -> HistoryError:
    """Return the refusal of values that do not fit the site, with the unit that would."""
    peak = peak_w / meaning.unit.factor
    same_kind = [unit for unit in UNITS if unit.is_energy == meaning.unit.is_energy]
    better = next((u for u in same_kind if 0.01 < peak * u.factor / capacity_w <= _HIGHEST), None)
    ratio = max(peak_w / capacity_w, capacity_w / peak_w)
    size = "about a thousand" if 200 < ratio < 20_000 else f"{ratio:,.1f}"
    return HistoryError(
        f"Read as {meaning}, {quoted(name)} peaks near {peak_w:,.1f} W, {size} times "
        f"{'above' if peak_w > capacity_w else 'below'} capacity_w = {capacity_w:,.0f} W",
        f"If the values are in {better.name}, pass --unit {better.name}. Otherwise correct capacity_w."
        if better
        else f"{_TRY_UNITS} Otherwise check that this is the production, and that capacity_w is in watts.",
    )
