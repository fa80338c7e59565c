"""Find curtailment in a file: from a column that marks it, or from battery charge and export."""

import re
from dataclasses import replace

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.history.curtailment.signals import export_limit_seen_w, is_limited
from edge.intervals import Intervals
from edge.quality.export import exports_unseen
from edge.series import Floats
from edge.times import DAY_S
from trainer.reading.cells import words
from trainer.reading.cells.units import unit_in
from trainer.reading.errors import quoted
from trainer.reading.intervals import find_step, row_intervals, without_repeats
from trainer.reading.options import ReadOptions
from trainer.reading.power.measure import Measured, measure
from trainer.reading.power.roles import Role, role_of
from trainer.reading.tables.channels import Channel, Samples
from trainer.reading.tables.timed import TimedTable


def with_limits(measured: Measured, table: TimedTable, site: Site, options: ReadOptions) -> Measured:
    """Return the production with its curtailed intervals marked, if the table shows them."""
    found = (
        _stated(measured.intervals, table) or _inferred(measured, table, site, options)
        if options.limited
        else None
    )
    if not found:
        return measured
    limited, how = found
    return replace(measured, limited=limited, notes=[*measured.notes, f"limited slots are {how}"])


def _stated(power: Intervals, table: TimedTable) -> tuple[Intervals, str] | None:
    for channel in table.channels:
        if not words.LIMITED.search(words.words(channel.name)) or unit_in(channel.name):
            continue
        samples = without_repeats(channel.load())
        if not (samples.notes or np.any((samples.values < 0) | (samples.values > 1))):
            shares = _standing(samples, channel, table)
            if not channel.on_change:  # a mark holds as long as the power in its row does
                shares = power.with_values(shares.at(power.starts_s))
            return shares.with_values(np.nan_to_num(shares.values)), f"marked in {quoted(channel.name)}"
        if channel.heading.name.lower() == "limited":
            raise HistoryError(
                f"{quoted(channel.name)} holds more than 1 and 0, yes and no, or true and false",
                "Write 1 where the roof could have given more, or pass --no-limited.",
            )
    return None


def _inferred(
    measured: Measured, table: TimedTable, site: Site, options: ReadOptions
) -> tuple[Intervals, str] | None:
    power = measured.intervals
    if not (export := _export(measured, table, site, options)):
        return None
    names, export_w = [export[0]], export[1]
    if not np.isfinite(limit_w := export_limit_seen_w(power.values, export_w)):
        return None
    battery_pct = None
    for channel in table.channels:
        if (charge_pct := _charge_pct(channel, table, power)) is not None:
            names.append(channel.name)
            battery_pct = charge_pct if battery_pct is None else np.fmin(battery_pct, charge_pct)
    # With no battery, an export that is always 0 may as well come from a meter that was never fitted.
    if battery_pct is None and not limit_w:
        return None
    limited = is_limited(power.values, battery_pct=battery_pct, export_w=export_w, export_limit_w=limit_w)
    if not limit_w and exports_unseen(site, power.middles_s, power.values, limited):
        return None
    how = f"told from {' and '.join(map(quoted, names))}, which show an export limit of {limit_w:,.0f} W"
    return power.with_values(limited.astype(float)), f"{how}; if there is none, pass --no-limited"


def _standing(samples: Samples, channel: Channel, table: TimedTable) -> Intervals:
    """Return the interval for which each reading holds. A battery level or a flag can hold for days."""
    times_s = samples.times_s
    if channel.on_change:
        return Intervals(times_s, np.append(times_s[1:], times_s[-1:] + DAY_S), samples.values)
    return row_intervals(
        samples, find_step(times_s), interval_end=bool(table.timing.interval_end), patient=True
    )


def _charge_pct(channel: Channel, table: TimedTable, power: Intervals) -> Floats | None:
    named = words.words(channel.name.replace("%", " percent"))
    if not words.CHARGE.search(named) or words.SETTING.search(named) or unit_in(channel.name):
        return None
    try:
        charge = _standing(without_repeats(channel.load()), channel, table)
    except HistoryError:
        return None
    highest = np.nanmax(charge.values, initial=0)
    return charge.at(power.middles_s) * (100 if highest <= 1 else 1) if 0 < highest <= 101 else None


def _export(
    measured: Measured, table: TimedTable, site: Site, options: ReadOptions
) -> tuple[str, Floats] | None:
    """Return the name and the watts of the flow into the grid, during each stretch of the production."""
    power = measured.intervals
    named = {c: words.words(c.name) for c in table.channels if role_of(c) is Role.GRID}
    whole = [c for c, name in named.items() if not (words.PART.search(name) or words.BATTERY.search(name))]
    outward = [c for c in whole if words.OUTWARD.search(named[c])]
    both_ways = [c for c in whole if c not in outward and not words.FROM.search(named[c])]
    for channel in outward + both_ways:
        alike = unit_in(channel.name) is None and not re.search("energ", named[channel])
        unit = measured.meaning.unit.name if alike and not channel.load().unit else None
        try:
            flow = measure((channel,), table, site, replace(options, unit=unit, kind=None))
        except HistoryError:
            continue
        flow_w = flow.intervals.at(power.middles_s)
        known = ~np.isnan(flow_w + power.values)
        if not known.any():
            continue
        # Makers disagree on the sign, but a home exports more, or draws less, when the roof makes more.
        follows = flow_w[known] @ (power.values[known] - power.values[known].mean())
        export_w = flow_w if follows >= 0 else -flow_w
        if _has_a_house_behind_it(export_w[known], power.values[known]):
            return channel.name, export_w
    return None


def _has_a_house_behind_it(export_w: Floats, power_w: Floats) -> bool:
    """Return whether a column is a grid meter, and not the inverter's own output under the name "grid".

    In weak light a house uses most of what the roof gives. An inverter passes it on.
    """
    weak = (power_w > power_w.max() / 50) & (power_w < power_w.max() / 5)
    return not weak.any() or bool(np.median(export_w[weak] / power_w[weak]) < 0.7)
