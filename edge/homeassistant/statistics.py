"""A source's history from Home Assistant's long-term statistics."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.errors import HistoryError
from edge.history.capacity import guess_w, raised_w
from edge.history.curtailment.signals import is_limited
from edge.homeassistant.client import Client
from edge.homeassistant.dashboard import our_own, solar_sources
from edge.homeassistant.login import Login
from edge.homeassistant.recorder import Periods, fetch
from edge.homeassistant.slots import hours_of, judged_slots, mean_slots, with_dark_nights
from edge.homeassistant.soundness import remarks, require_solar_power
from edge.quality.counters import counter_peak_w
from edge.quality.export import exports_unseen
from edge.quality.ranges import CEILING
from edge.series import Bools, Floats, SlotSeries
from edge.times import DAY_S, HOUR_S, KWH_PER_SLOT_W, SLOT_S, local_date, slot_start

EARLIEST_S = 946_684_800
"""The earliest time that is read: the year 2000. Statistics began in 2021, but owners import older ones."""
RETIRED_AFTER_S = 30 * DAY_S
"""An inverter whose statistics end this long before another's was replaced, and is not just offline."""

Note = Callable[[str], object]
Feed = tuple[str, ...]
"""The ids of the statistics that measure one inverter. The best is used, and the others fill its gaps."""


@dataclass(frozen=True, eq=False)
class Imported:
    """One source's power in watts, and which of its slots were curtailed, if that is known."""

    series: SlotSeries
    limited: Bools | None


def feeds_of(client: Client, config: Config, source: SourceConfig) -> list[Feed]:
    """Return the feeds that add up to a source: the one it names or, if it is alone, the dashboard's."""
    solar = solar_sources(client)
    named = [each for each in (source.entity, source.statistic) if each]
    own = our_own(client, [*named, *(each for one in solar for each in (one.power, one.counter))])
    if mistaken := own.intersection(named):
        raise HistoryError(
            f"{mistaken.pop()} is morrowatt's own sensor, which is never read back", "Name the inverter's."
        )
    if named:
        paired = [each for one in solar if one.feeds(source) for each in (one.power, one.counter)]
        groups = [[*named, *paired]]
    else:
        groups = [[one.power, one.counter] for one in solar if len(config.listed_sources) == 1]
    kept = (tuple(dict.fromkeys(each for each in group if each and each not in own)) for group in groups)
    return [feed for feed in kept if feed]


class Reader:
    """Reads one source's slots from `start_s` up to the last finished one."""

    def __init__(
        self,
        client: Client,
        config: Config,
        source: SourceConfig,
        span_s: tuple[int, float],
        note: Note = lambda _: None,
        *,
        keep_suspect: bool = False,
    ) -> None:
        self._client = client
        self._site = config.site
        self._source = source
        self._note = note
        self._keep_suspect = keep_suspect
        self._end_s = slot_start(span_s[1])
        self._hours_s = (span_s[0] // HOUR_S * HOUR_S, -(-self._end_s // HOUR_S) * HOUR_S)

    def read(self, feeds: Sequence[Feed]) -> Imported:
        """Return the feeds' sum. Raises HistoryError for statistics that cannot be this source's."""
        parts = [self._feed(feed) for feed in feeds]
        if self._hours_s[0] <= EARLIEST_S:
            parts = _in_their_lifetimes([part for part in parts if len(part)])
        if not parts or not all(map(len, parts)):
            return Imported(SlotSeries.empty(), None)
        start_s = min(part.start_s for part in parts)
        total_w = np.sum([part.between(start_s, self._end_s).values for part in parts], axis=0)
        series = SlotSeries(start_s, total_w).trimmed()
        # A yes/no sensor has no statistics, and so cannot mark the past.
        has_signals = len(series) and (self._source.battery_entity or self._source.grid_entity)
        return Imported(series, self.judge_limits(series)[0] if has_signals else None)

    def _feed(self, feed: Feed) -> SlotSeries:
        found = [each for each in map(self._statistic, feed) if len(each[1])]
        if not found:
            return SlotSeries.empty()
        found.sort(key=lambda each: each[0])  # A mean is finer than a counter's steps.
        start_s = min(series.start_s for _, series in found)
        merged = SlotSeries.empty().between(start_s, self._end_s)
        believed_from_s = self._end_s
        for _, series in found:
            values = series.between(start_s, self._end_s).values
            # While the power sensor was unavailable, a counter that stood still was probably so too.
            fills = np.isnan(merged.values) & ((values > 0) | (merged.starts_s < believed_from_s))
            merged.values[fills] = values[fills]
            believed_from_s = min(believed_from_s, series.start_s)
        last_s = max(series.end_s for _, series in found)
        is_live = self._end_s - last_s < DAY_S
        return with_dark_nights(merged.between(start_s, self._end_s if is_live else last_s), self._site)

    def _statistic(self, statistic: str) -> tuple[bool, SlotSeries]:
        """Return whether it is a counter, and its slots."""
        source = self._source
        periods = fetch(self._client, statistic, *self._hours_s)
        if periods is None:
            self._note(f"{statistic}: no statistics.")
            return False, SlotSeries.empty()
        if statistic == source.entity:
            periods = periods.times(source.scale)
        site = replace(self._site, capacity_w=self._capacity_w(periods))
        judged = judged_slots(periods, site, keep_suspect=self._keep_suspect)
        require_solar_power(statistic, judged, site)
        for remark in remarks(statistic, judged, site, are_kept=self._keep_suspect):
            self._note(remark)
        slots = judged.slots.between(judged.slots.start_s, self._end_s)
        # The hour in progress has no hourly row yet, and so has not been judged.
        is_beyond = (slots.values > CEILING * site.capacity_w) & (not self._keep_suspect)
        series = SlotSeries(slots.start_s, np.where(is_beyond, np.nan, np.maximum(slots.values, 0))).trimmed()
        if len(series):
            first, last = (
                local_date(each_s, self._site.zone) for each_s in (series.start_s, series.end_s - 1)
            )
            kind, kwh = (
                "counter" if periods.is_counter else "power",
                np.nansum(series.values) * KWH_PER_SLOT_W,
            )
            self._note(f"{statistic} ({kind}): {kwh:,.0f} kWh from {first} to {last}.")
        return periods.is_counter, series

    def _capacity_w(self, periods: Periods) -> float:
        """Return the capacity to judge a statistic by. A guess first grows to what the statistic shows."""
        source, hours = self._source, hours_of(periods)
        if not source.is_guessed:
            return source.capacity_w
        best_w = counter_peak_w(hours, self._site) or 0
        sustained_w = raised_w(source.capacity_w, hours.values)
        return min(max(guess_w(best_w), sustained_w), source.rating_w)

    def judge_limits(self, series: SlotSeries) -> tuple[Bools, Bools]:
        """Return which slots were curtailed, and for which the battery's and the grid's statistics exist."""
        source = self._source

        def means(entity: str | None, *, is_power: bool) -> Floats | None:
            if entity is None:
                return None
            from_s = series.start_s // HOUR_S * HOUR_S
            periods = fetch(self._client, entity, from_s, self._hours_s[1], is_power=is_power)
            slots = mean_slots(periods) if periods else SlotSeries.empty()
            return slots.between(series.start_s, series.end_s).values

        import_w = means(source.grid_entity, is_power=True)
        battery_pct = means(source.battery_entity, is_power=False)
        is_known = np.all([np.isfinite(each) for each in (import_w, battery_pct) if each is not None], axis=0)
        limited = is_limited(
            series.values,
            battery_pct=battery_pct,
            export_w=None if import_w is None else -import_w * source.grid_scale,
            export_limit_w=source.export_limit_w or 0,
        )
        if source.export_limit_w is None and exports_unseen(
            self._site, series.starts_s + SLOT_S // 2, series.values, limited
        ):
            self._note(
                f"{source.section} goes on producing with a full battery, so no slot counts as limited."
            )
            return np.zeros_like(limited), is_known
        return limited, is_known


def _in_their_lifetimes(parts: list[SlotSeries]) -> list[SlotSeries]:
    """Count an inverter as 0 W before it was added and after it was retired."""
    start_s, end_s = min((p.start_s for p in parts), default=0), max((p.end_s for p in parts), default=0)
    padded = []
    for part in parts:
        whole = part.between(start_s, end_s)
        if part.start_s - start_s > DAY_S:
            whole.values[whole.starts_s < part.start_s] = 0
        if end_s - part.end_s > RETIRED_AFTER_S:
            whole.values[whole.starts_s >= part.end_s] = 0
        padded.append(whole)
    return padded


def read_statistics(
    config: Config, source_name: str | None, note: Note, *, keep_suspect: bool = False
) -> dict[str, Imported]:
    """Return all that Home Assistant holds, by source: for the one of this name, or for each."""
    imported = {}
    with Client(Login.of(config.homeassistant)) as client:
        for source in config.listed_sources:
            if source_name not in (None, source.name):
                continue
            feeds = feeds_of(client, config, source)
            reader = Reader(
                client, config, source, (EARLIEST_S, time.time()), note, keep_suspect=keep_suspect
            )
            found = reader.read(feeds)
            if len(found.series):
                imported[source.name] = found
            elif source_name is None and source.name and source in config.all_sources:
                note(f"Nothing was found for {source.section}. Its `statistic` can name what to read.")
    if not imported:
        raise HistoryError(
            f"{client.place} has no statistics of this roof",
            "Add the inverter to its Energy dashboard, or give the source a `statistic` or an `entity` "
            "that has a state class. Statistics begin within the hour.",
        )
    return imported
