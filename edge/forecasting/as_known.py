"""Look up what each provider had forecast at a given moment, with nothing that was issued later.

A forecast's lead is the number of whole days from its issue to 06:00 solar time on the day that it is for. So
lead 0 is the last forecast before that day's light.
"""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from edge.issued import IRRADIANCE, POWER, TEMPERATURE, IssuedForecasts, Run, is_solar
from edge.series import Floats, Ints, SlotSeries
from edge.sun import DAWN_S
from edge.times import DAY_S, MAX_DAYS, SLOT_S

MAX_LEAD = MAX_DAYS
"""The longest lead that is used, in days."""
_REACH_S = (MAX_LEAD + 2) * DAY_S
"""The age in seconds beyond which a run holds no value for today."""


class Provider:
    """One weather model's or PV forecaster's runs, oldest first."""

    def __init__(self, runs: Sequence[Run], midnight_s: int) -> None:
        self.name = runs[-1].provider
        self.column = _main_column(runs[0])
        self._undated = [run for run in runs if run.issued_s is None]
        self._dated = runs[len(self._undated) :]
        self._issues_s = [run.issued_s or 0 for run in self._dated]
        self._midnight_s = midnight_s
        self._side_columns = sorted({name for run in runs for name in run.columns} - {self.column})
        self._by_lead: dict[int, SlotSeries] = {}
        self._nearest: dict[str, SlotSeries] = {}
        if self._dated:
            self._tabulate()

    @property
    def is_weather(self) -> bool:
        return self.column == IRRADIANCE

    @property
    def is_dated(self) -> bool:
        return bool(self._dated)

    def at_lead(self, lead: int, start_s: int, end_s: int) -> Floats:
        """Return the irradiance or power that was forecast at this lead for a past span."""
        values = self._by_lead.get(lead, SlotSeries.empty()).between(start_s, end_s).values
        for run in self._undated:
            _fill(values, run.columns[self.column], start_s)
        return values

    def known(self, issued_s: int, start_s: int, today_s: int, end_s: int) -> tuple[dict[str, Floats], Ints]:
        """Return each column from `start_s` to `end_s` as it was known at `issued_s`, and each slot's lead.

        Days before `today_s` get the forecast with the shortest lead, and later days the newest forecast. A
        value counts only if it was issued before its slot ended.
        """
        today = (today_s - start_s) // SLOT_S
        columns = {}
        for name in (self.column, *self._side_columns):
            columns[name] = self._nearest.get(name, SlotSeries.empty()).between(start_s, end_s).values
            columns[name][today:] = np.nan
        main, leads = columns[self.column], np.zeros((end_s - start_s) // SLOT_S, dtype=np.int64)
        coming_s = np.arange(today_s, end_s, SLOT_S)
        first, stop = bisect_left(self._issues_s, today_s - _REACH_S), bisect_right(self._issues_s, issued_s)
        for run in reversed(self._dated[first:stop]):
            if run.columns[self.column].end_s <= today_s:
                continue
            values, run_s = run.columns[self.column].between(today_s, end_s).values, run.issued_s or 0
            new = np.flatnonzero(np.isnan(main[today:]) & np.isfinite(values) & (coming_s + SLOT_S > run_s))
            if len(new):
                leads[today + new] = np.clip(self._leads(coming_s[new], run_s), 0, MAX_LEAD)
                for name, series in run.columns.items():
                    columns[name][today + new] = series.between(today_s, end_s).values[new]
        for run in reversed(self._undated):
            for name, series in run.columns.items():
                _fill(columns[name], series, start_s)
        return columns, leads

    def _leads(self, starts_s: Ints, issued_s: int) -> Ints:
        """Return each slot's lead in days, which is negative if its day had dawned by the issue time."""
        dawns_s = starts_s - (starts_s - self._midnight_s) % DAY_S + DAWN_S
        return np.asarray((dawns_s - issued_s) // DAY_S)

    def _tabulate(self) -> None:
        """Arrange the dated runs as one series for each lead, and one of the shortest lead."""
        spans = [run.columns[self.column] for run in self._dated]
        start_s = min(span.start_s for span in spans)
        count = (max(span.end_s for span in spans) - start_s) // SLOT_S

        def blank() -> SlotSeries:
            return SlotSeries(start_s, np.full(count, np.nan, dtype=np.float32))

        self._nearest = {name: blank() for name in (self.column, *self._side_columns)}
        ranks = np.full(count, np.iinfo(np.int8).max, dtype=np.int8)
        for run, issued_s, span in zip(self._dated, self._issues_s, spans, strict=True):
            starts_s, first = span.starts_s, (span.start_s - start_s) // SLOT_S
            leads = self._leads(starts_s, issued_s)
            usable = np.isfinite(span.values) & (starts_s + SLOT_S > issued_s) & (leads <= MAX_LEAD)
            for lead in set(leads[usable].tolist()) - {-1}:
                slots = np.flatnonzero(usable & (leads == lead))
                table = self._by_lead.get(lead) or self._by_lead.setdefault(lead, blank())
                table.values[first + slots] = span.values[slots]
            # A run from after dawn ranks last: it has seen part of its day, which flatters the provider.
            rank = np.where(leads < 0, MAX_LEAD + 1, leads)
            slots = np.flatnonzero(usable & (rank <= ranks[first : first + len(span)]))
            ranks[first + slots] = rank[slots]
            for name, series in run.columns.items():
                self._nearest[name].values[first + slots] = series.between(span.start_s, span.end_s).values[
                    slots
                ]


class Providers:
    """All providers of an `IssuedForecasts`, indexed by the solar days of one longitude.

    Names that differ only in case are one provider, which goes by its newest spelling.
    """

    def __init__(self, outside: IssuedForecasts, midnight_s: int) -> None:
        runs = [run for run in outside.runs if len(run.columns.get(_main_column(run), ()))]
        grouped: dict[tuple[str, str], list[Run]] = {}
        for run in runs:
            grouped.setdefault((run.provider.casefold(), _main_column(run)), []).append(run)
        providers = {key: Provider(grouped[key], midnight_s) for key in sorted(grouped)}
        self.all = [provider for provider in providers.values() if provider.column != TEMPERATURE]
        """The providers of irradiance or power."""
        self.with_temperature = [
            provider
            for key, provider in providers.items()
            if any(TEMPERATURE in r.columns for r in grouped[key])
        ]
        """The providers of temperature, including those that give nothing else and serve only the load."""
        runs = list(filter(is_solar, runs))
        self._issues_s = [-1 if run.issued_s is None else run.issued_s for run in runs]
        self._sums = [0, *itertools.accumulate(map(_fingerprint, runs))]

    @classmethod
    def of(cls, outside: IssuedForecasts, midnight_s: int) -> "Providers":
        """Return the index of these forecasts, which is cached. `midnight_s` is any solar midnight."""
        by_place = _INDEXED.setdefault(outside, {})
        if midnight_s % DAY_S not in by_place:
            by_place[midnight_s % DAY_S] = cls(outside, midnight_s)
        return by_place[midnight_s % DAY_S]

    def runs_known(self, issued_s: int) -> int:
        """Return how many runs had been issued by this time. Equal counts mean the same runs."""
        return bisect_right(self._issues_s, issued_s)

    def fingerprint(self, since_s: int, issued_s: int) -> int:
        """Return a hash of the runs that were issued by `issued_s` and may cover `since_s` or later."""
        undated = self.runs_known(-1)
        first = max(self.runs_known(since_s - _REACH_S), undated)
        return self._sums[undated] + self._sums[self.runs_known(issued_s)] - self._sums[first]


_INDEXED: WeakKeyDictionary[IssuedForecasts, dict[int, Providers]] = WeakKeyDictionary()


def _main_column(run: Run) -> str:
    return next((name for name in (POWER, IRRADIANCE) if name in run.columns), TEMPERATURE)


def _fingerprint(run: Run) -> int:
    columns = ((name, series.start_s, series.values.tobytes()) for name, series in run.columns.items())
    return hash((run.provider, run.issued_s, *map(hash, columns)))


def _fill(values: Floats, series: SlotSeries, start_s: int) -> None:
    """Fill the gaps in `values`, which begin at `start_s`, from a series."""
    np.copyto(values, series.between(start_s, start_s + len(values) * SLOT_S).values, where=np.isnan(values))
