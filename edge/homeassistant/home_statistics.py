"""The home's history from Home Assistant's statistics.

Load is added up as the Energy dashboard does it: solar + drawn − exported + discharged − charged. Each sum
is made at one resolution: by half hours where all its parts have them, and else by hours. Mixing the two
would show the sun's course within an hour as load.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from edge.config import Config
from edge.home import HomeHistory
from edge.homeassistant.client import Client
from edge.homeassistant.home_feeds import HomeFeeds, Role, Term
from edge.homeassistant.recorder import FINE_S, Periods, fetch
from edge.homeassistant.slots import mean_slots
from edge.homeassistant.statistics import RETIRED_AFTER_S
from edge.intervals import Intervals
from edge.quality.counters import coarse_step_wh, late_counts, miscounts, spread_steps, with_standstills
from edge.quality.fault import marked_stretches, stretches
from edge.quality.load import highest_load_w
from edge.series import Bools, Floats, SlotSeries
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S, SLOT_S, SLOTS_PER_DAY

_PER_SLOT = SLOT_S // FINE_S
_MOVES_AN_HOUR = 3
"""A counter resolves half hours if it usually moves in this many five-minute rows of an hour. Chosen."""
_COARSE_BELOW_W = 10_000
"""The size of roof for which a counter's step is judged too coarse. With this, that is a whole kWh."""
_NOT_DRAWING_W = 50.0
"""With less than this many watts drawn in sunshine, a home is probably exporting. Chosen."""
_CAUGHT_UP_SHARE = 0.5
"""Counters had only stalled if they then count this share of what they usually count in that time. Chosen."""
_OUTGOING: tuple[Role, ...] = ("exported", "charged")


class _Part(NamedTuple):
    """A statistic in watts. Both arrays have a value for each slot, and NaN where it is not known."""

    hourly: Floats
    """The mean of the slot's hour."""
    halves: Floats
    """The mean of the slot itself."""
    is_alive: Bools
    """Whether the sensor existed then. Outside its lifetime its values are 0."""


class HomeReader:
    """Reads the home's slots between two times. Five-minute rows are asked for from `fine_from_s` on."""

    def __init__(
        self,
        client: Client,
        config: Config,
        span_s: tuple[int, int],
        *,
        fine_from_s: int = 0,
        note: Callable[[str], object] = lambda _: None,
    ) -> None:
        self._client = client
        self._config = config
        self._note = note
        self._end_s = span_s[1]
        self._hours_s = (span_s[0] // HOUR_S * HOUR_S, -(-span_s[1] // HOUR_S) * HOUR_S)
        self._fine_from_s = fine_from_s // HOUR_S * HOUR_S

    def read(self, feeds: HomeFeeds) -> HomeHistory:
        """Return what the statistics hold. Raises HistoryError for one of a unit that cannot be used."""
        fetched = {term: self._fetch(term.statistic) for term in feeds.terms}
        charges = [(self._fetch(name, is_power=False), weight) for name, weight in feeds.charges]
        found = [each for each in (*fetched.values(), *(periods for periods, _ in charges)) if each]
        if not found:
            return HomeHistory()
        span = SlotSeries.empty().between(min(periods.start_s for periods in found), self._hours_s[1])
        is_dark = self._is_dark(span)
        parts = {term: self._part(term, fetched.pop(term), span, is_dark) for term in feeds.terms}
        values = self._of_flows({term: parts[term] for term in feeds.flows}, is_dark) if feeds.flows else {}
        if feeds.meters:
            metered_w = _sum({term: parts[term] for term in feeds.meters})
            is_alive = np.any([parts[term].is_alive for term in feeds.meters], axis=0)
            values["load_w"] = np.where(is_alive, metered_w, values.get("load_w", np.nan))
        for term in feeds.car:
            values["car_w"] = np.where(parts[term].is_alive, _sum({term: parts[term]}), np.nan)
        if known := [(mean_slots(periods), weight) for periods, weight in charges if periods]:
            each_pct = [series.between(span.start_s, span.end_s).values for series, _ in known]
            mean_pct = np.average(each_pct, axis=0, weights=[weight for _, weight in known])
            values["battery_pct"] = np.where((mean_pct >= 0) & (mean_pct <= 100), mean_pct, np.nan)
        series = {name: SlotSeries(span.start_s, each.round(2)) for name, each in values.items()}
        return HomeHistory(
            **{name: each.between(span.start_s, self._end_s).trimmed() for name, each in series.items()}
        )

    def _fetch(self, statistic: str, *, is_power: bool = True) -> Periods | None:
        periods = fetch(
            self._client, statistic, *self._hours_s, is_power=is_power, fine_from_s=self._fine_from_s
        )
        if periods is None:
            self._note(f"{statistic}: no statistics.")
        return periods

    def _is_dark(self, span: SlotSeries) -> Bools:
        """Return, for each slot, whether the sun is down for the whole of its hour."""
        edges_s = np.arange(span.start_s, span.end_s + 1, HOUR_S)
        years = np.array_split(edges_s, len(edges_s) // 10_000 + 1)  # The sun's position takes much memory.
        is_down = np.concatenate([elevation_deg(self._config.site, times_s) <= 0 for times_s in years])
        return np.repeat(is_down[:-1] & is_down[1:], 2)

    def _part(self, term: Term, periods: Periods | None, span: SlotSeries, is_dark: Bools) -> _Part:
        if periods is None:
            return _Part(np.zeros(len(span)), np.zeros(len(span)), np.zeros(len(span), dtype=bool))
        periods = periods.times(term.scale)
        fine_start_s = span.end_s - len(periods.fine) * FINE_S
        hourly, fine = periods.hourly, periods.fine
        if periods.is_counter:
            hourly = self._counted(term, _intervals(hourly, periods.start_s, HOUR_S))
            fine = self._counted(term, _intervals(fine, fine_start_s, FINE_S))
        halves = fine.reshape(-1, _PER_SLOT).mean(axis=1)
        if periods.is_counter and not _resolves_half_hours(fine):
            stood_still = np.repeat(hourly[len(hourly) - len(halves) // 2 :] == 0, 2)
            halves = np.where(stood_still, 0.0, np.nan)
        hourly, halves = (
            series.between(span.start_s, span.end_s).values
            for series in (
                SlotSeries(periods.start_s, np.repeat(hourly, 2)),
                SlotSeries(fine_start_s, halves),
            )
        )
        is_alive = _lifetime(periods, span)
        for values in (hourly, halves):
            # Most inverters are unavailable all night, and with them the export that they count.
            values[~is_alive | (np.isnan(values) & is_dark & (term.role == "solar"))] = 0
        return _Part(hourly, halves, is_alive)

    def _counted(self, term: Term, rates: Intervals) -> Floats:
        """Return a counter's watts, with a gap wherever energy was counted late or twice."""
        if not len(rates):
            return rates.values
        site = self._config.site
        is_solar, is_hourly = term.role == "solar", rates.lengths_s[0] == HOUR_S
        is_unsound = late_counts(rates, site if is_solar else None)
        is_unsound |= with_standstills(rates.values, rates.values > highest_load_w(site.capacity_w))
        rates = rates.with_values(np.where(is_unsound, np.nan, rates.values))
        if is_solar and is_hourly:
            rates = rates.with_values(np.where(miscounts(rates, site), np.nan, rates.values))
        if not (step_wh := coarse_step_wh(rates, _COARSE_BELOW_W)):
            return rates.values
        if not is_hourly:
            return np.full(len(rates), np.nan)
        self._note(
            f"{term.statistic} moves in steps of {step_wh / 1000:g} kWh, so the load's hours are blurred."
        )
        if term.role in ("solar", *_OUTGOING):
            return np.where(
                np.isnan(rates.values), np.nan, np.nan_to_num(spread_steps(rates, site, step_wh).values)
            )
        return _spread_evenly(rates.values, step_wh)

    def _of_flows(self, parts: dict[Term, _Part], is_dark: Bools) -> dict[str, Floats]:
        def of(*roles: Role) -> dict[Term, _Part]:
            return {term: part for term, part in parts.items() if term.role in roles}

        def is_alive(*roles: Role) -> Bools:
            return np.asarray(
                np.any([np.zeros_like(is_dark), *(part.is_alive for part in of(*roles).values())], axis=0)
            )

        grid, battery = of("drawn", "exported", "grid"), of("discharged", "charged", "battery")
        for part in of("exported").values() if not battery else ():
            for exported_w in (part.hourly, part.halves):
                exported_w[np.isnan(exported_w) & is_dark] = 0
        is_known = is_alive("drawn", "grid") & ~_stalls([*grid.values(), *battery.values()], is_dark)
        grid_w = np.where(is_known, _sum(grid), np.nan)
        if not any(source.export_limit_w == 0 for source in self._config.all_sources):
            # With nothing to count the export, all of the sun would pass for load.
            is_blind = ~is_alive("exported", "grid") & (_sum(of("solar")) > 0) & (grid_w < _NOT_DRAWING_W)
            if np.count_nonzero(is_blind) > SLOTS_PER_DAY:
                self._note(
                    f"No export is counted in {np.count_nonzero(is_blind):,} sunny slots, so load is not "
                    "known. Add a return to the grid to the Energy dashboard or, if the home never exports, "
                    "set export_limit_w = 0."
                )
            is_known &= ~is_blind
        values = {
            "load_w": np.where(is_known & is_alive("solar"), _sum(parts), np.nan),
            "grid_w": np.where(is_known, grid_w, np.nan),
        }
        if battery:
            values["battery_w"] = np.where(
                is_alive("discharged", "charged", "battery"), _sum(battery), np.nan
            )
        return values


def _intervals(values: Floats, start_s: int, period_s: int) -> Intervals:
    starts_s = start_s + period_s * np.arange(len(values))
    return Intervals(starts_s, starts_s + period_s, values)


def _sum(parts: dict[Term, _Part]) -> Floats:
    """Return the parts' sum with their signs: by half hours where all have them, and else by hours."""
    signs = [-1 if term.role in _OUTGOING else 1 for term in parts]
    hourly, halves = (
        np.sum([sign * part[resolution] for sign, part in zip(signs, parts.values(), strict=True)], axis=0)
        for resolution in (0, 1)
    )
    # If one half of an hour is known, the hour's mean gives the other.
    other_half = halves.reshape(-1, 2)[:, ::-1].ravel()
    from_hour = np.where(np.isnan(other_half), hourly, 2 * hourly - other_half)
    return np.asarray(np.where(np.isnan(halves), from_hour, halves))


def _lifetime(periods: Periods, span: SlotSeries) -> Bools:
    """Return the slots from a sensor's first row on, up to its last row if it has been retired since."""
    hours = np.flatnonzero(np.isfinite(periods.hourly))
    last_s = periods.start_s + (hours[-1] + 1) * HOUR_S if len(hours) else span.end_s
    first_s = periods.start_s if periods.start_s - span.start_s > DAY_S else span.start_s
    return (span.starts_s >= first_s) & ((span.starts_s < last_s) | (span.end_s - last_s <= RETIRED_AFTER_S))


def _resolves_half_hours(fine_w: Floats) -> bool:
    """Tell whether a counter is updated often. One that moves hourly puts the whole hour into one slot."""
    moves = (fine_w > 0).reshape(-1, 2 * _PER_SLOT).sum(axis=1)
    return bool(2 * np.sum(moves >= _MOVES_AN_HOUR) >= np.sum(moves > 0))


def _stalls(parts: Sequence[_Part], is_dark: Bools) -> Bools:
    """Mark where grid and battery all stood still into the night, and the hour in which they caught up.

    A house uses something all night, so its meters had stopped reporting. If they never catch up, a battery
    that the dashboard lacks fed the house. Those zeros are kept, so that the checks of the sum can name it.
    """
    moved_w = np.sum([np.abs(part.hourly) for part in parts], axis=0)
    firsts, stops = stretches(moved_w == 0).T
    dark_so_far = np.append(0, np.cumsum(is_dark))
    at_night_w = np.sort(moved_w[is_dark & (moved_w > 0)])
    usual_w = at_night_w[len(at_night_w) // 2] if len(at_night_w) else 0.0
    owed_w = usual_w * (1 + (stops - firsts) / 2 * _CAUGHT_UP_SHARE)
    may_catch_up = ~(np.append(moved_w, np.nan)[stops] < owed_w)
    is_stall = (dark_so_far[stops] > dark_so_far[firsts]) & may_catch_up
    return marked_stretches(len(moved_w), firsts[is_stall], np.minimum(stops[is_stall] + 2, len(moved_w)))


def _spread_evenly(power_w: Floats, step_wh: float) -> Floats:
    """Spread each step of a coarse hourly counter over the time since the step before."""
    energy_wh = np.nan_to_num(power_w)
    rows = np.flatnonzero(energy_wh > 0)
    # Of n steps in one hour, the last comes on average half a step's time before the hour's end.
    stepped_at = rows + 1 - np.minimum(step_wh / energy_wh[rows], 1) / 2
    total_wh = np.interp(
        np.arange(len(power_w) + 1), np.append(0, stepped_at), np.append(0, energy_wh[rows].cumsum())
    )
    is_known = ~np.isnan(power_w) & (np.arange(len(power_w)) < rows[-1])
    return np.where(is_known, np.diff(total_wh), np.nan)
