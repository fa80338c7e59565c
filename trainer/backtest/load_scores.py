"""Score a backtest's load forecasts against simple rules, and its surplus against the real one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.load.clock_table import ClockTable
from edge.scoring.track_record import MIN_MEASURED_SHARE
from edge.series import Bools, Floats
from edge.times import KWH_PER_SLOT_W, SLOTS_PER_DAY, day_span
from trainer.backtest.home import HomeReplay
from trainer.backtest.tables import Table, figure
from trainer.evaluation.scores import leads

RULES = {"yesterday": 1, "7-day mean": 7, "30-day mean": 30}
"""Each simple rule is the mean load at the same time of day over so many days."""
LOAD_LEGEND = (
    "Load is scored on every measured half hour, without a car's metered charging. Its errors are shares of "
    "the mean load. The rules repeat yesterday, or the mean of the last 7 or 30 days at that time of day. "
    "Surplus is solar power less load where that is positive, before any battery."
)


@dataclass(frozen=True, eq=False)
class LoadScores:
    """The tables and sentences on a home's load and surplus."""

    home: HomeReplay

    def tables(self) -> list[Table]:
        """Return the tables that have rows."""
        slots = self.home.solar.slots
        masks = {"day ahead": self.day_ahead, "next 2 hours": leads(0, 2, slots)}
        masks |= {
            f"day {day + 1}": leads(24 * day, 24 * day + 24, slots) for day in range(slots // SLOTS_PER_DAY)
        }
        by_lead = Table(
            "Load: RMSE in % of the mean load",
            ["lead", "slots", "forecast", *RULES, "bias %", "coverage %"],
            [row for lead, mask in masks.items() if (row := self._row(lead, mask))],
        )
        totals = Table(
            "Load and surplus of whole days, forecast before the day began",
            ["", "days", "measured kWh", "forecast kWh", "error kWh", "coverage %"],
            [
                _total_row(name, days)
                for name, days in (("load", self.load_days), ("surplus", self.surplus_days))
                if len(days)
            ],
        )
        return [table for table in (by_lead, totals) if table.rows]

    def sentences(self) -> list[str]:
        """Return the day-ahead results in plain words."""
        if not (scored := self._scored & self.day_ahead).any():
            return []
        ours, *rules = self._errors_pct(scored)
        best = int(np.argmin(rules))
        gain = round(100 * (1 - ours / rules[best])) if rules[best] > 0 else 0
        standing = f"{abs(gain)} % {'better' if gain > 0 else 'worse'} than" if gain else "no better than"
        sentences = [
            f"The load forecast was {standing} the best simple rule ({list(RULES)[best]}), and "
            f"{self._coverage_pct(scored):.0f} % of half hours fell between its P10 and P90."
        ]
        if len(self.surplus_days):
            measured, forecast = self.surplus_days[:, :2].mean(axis=0)
            sentences.append(
                f"A day's surplus was {measured:,.1f} kWh on average, and {forecast:,.1f} kWh was forecast."
            )
        return sentences

    @cached_property
    def day_ahead(self) -> Bools:
        """The mask of each local day's slots in the last forecast issued before it began."""
        solar = self.home.solar
        mask = np.zeros(solar.starts_s.shape, dtype=bool)
        for day, issue in solar.day_ahead_issues.items():
            mask[issue] = solar.in_day(issue, day)
        return mask

    @cached_property
    def load_days(self) -> Floats:
        """Measured, forecast, P10 and P90 kWh as columns. The forecast stands in for a day's few gaps."""
        solar, days = self.home.solar, []
        for day, issue in solar.day_ahead_issues.items():
            load, span = self.home.loads[issue], day_span(day, solar.site.zone)
            if load and load.end_s >= span[1]:
                in_day = solar.in_day(issue, day)
                measured_w = self.home.measured_w[issue, in_day]
                if np.isfinite(measured_w).mean() >= MIN_MEASURED_SHARE:
                    filled_w = np.where(np.isnan(measured_w), load.power_w[in_day], measured_w)
                    days.append((filled_w.sum() * KWH_PER_SLOT_W, *load.energy(*span)))
        return np.array(days).reshape(-1, 4)

    @cached_property
    def surplus_days(self) -> Floats:
        """Measured and forecast kWh as columns, for days whose daylight was all measured."""
        solar, forecast_w = self.home.solar, self.home.column("surplus_w")
        real_w = np.where(solar.scored, np.maximum(solar.measured_w - self.home.measured_w, 0), np.nan)
        days = []
        for day, issue in solar.day_ahead_issues.items():
            daylight = solar.in_day(issue, day) & (solar.elevation_deg[issue] > 0)
            totals_w = np.array([real_w[issue, daylight].sum(), forecast_w[issue, daylight].sum()])
            if daylight.any() and np.isfinite(totals_w).all():
                days.append(totals_w * KWH_PER_SLOT_W)
        return np.array(days).reshape(-1, 2)

    @cached_property
    def _forecast_w(self) -> Floats:
        return self.home.column("load_w")

    @cached_property
    def _rules_w(self) -> Floats:
        """The rules' forecasts, shaped (rules, issues, slots). Where one has a gap, the next stands in."""
        solar, longest = self.home.solar, max(RULES.values())
        rules_w = np.empty((len(RULES), *solar.starts_s.shape))
        for issue, pv in enumerate(solar.forecasts):
            table = ClockTable(solar.site.zone, pv.start_s, longest, solar.slots // SLOTS_PER_DAY)
            past_w, mean_w = table.arrange(self.home.load_w)[:longest], np.full(SLOTS_PER_DAY, np.nan)
            for rule, days in reversed(list(enumerate(RULES.values()))):
                count = np.isfinite(past_w[-days:]).sum(axis=0)
                mean_w = np.where(count, np.nansum(past_w[-days:], axis=0) / np.maximum(count, 1), mean_w)
                rules_w[rule, issue] = mean_w[table.coming_cells % SLOTS_PER_DAY]
        return rules_w

    @cached_property
    def _scored(self) -> Bools:
        return np.asarray(np.isfinite(self.home.measured_w + self._forecast_w + self._rules_w.sum(axis=0)))

    def _errors_pct(self, scored: Bools) -> list[float]:
        """Return the RMSE of the forecast and of each rule."""
        measured_w = self.home.measured_w[scored]
        errors_w = (watts[scored] - measured_w for watts in (self._forecast_w, *self._rules_w))
        return [
            100 * float(np.sqrt(np.mean(error_w**2))) / max(float(measured_w.mean()), 1e-6)
            for error_w in errors_w
        ]

    def _coverage_pct(self, scored: Bools) -> float:
        low_w, high_w = (self.home.column(name)[scored] for name in ("load_p10_w", "load_p90_w"))
        measured_w = self.home.measured_w[scored]
        return 100 * float(((low_w <= measured_w) & (measured_w <= high_w)).mean())

    def _row(self, lead: str, mask: Bools) -> list[str]:
        if not (scored := self._scored & mask).any():
            return []
        measured_w = float(self.home.measured_w[scored].mean())
        bias_pct = 100 * (self._forecast_w[scored].mean() - measured_w) / max(measured_w, 1e-6)
        errors = (figure(error, ".1f") for error in self._errors_pct(scored))
        return [
            lead,
            f"{scored.sum():,}",
            *errors,
            figure(bias_pct, "+.1f"),
            f"{self._coverage_pct(scored):.1f}",
        ]


def _total_row(name: str, days: Floats) -> list[str]:
    measured, forecast, *band = days.T
    means = (f"{kwh.mean():,.2f}" for kwh in (measured, forecast, np.abs(forecast - measured)))
    coverage = f"{100 * ((band[0] <= measured) & (measured <= band[1])).mean():.1f}" if band else "-"
    return [name, str(len(days)), *means, coverage]
