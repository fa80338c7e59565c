"""The topics of a home with load: `load`, `surplus`, their totals, and load in other programs' shapes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Any

import numpy as np

from edge.forecast import PAYLOAD_SCHEMA, Energy, Forecast
from edge.planning.home_forecast import HomeForecast
from edge.publish.payloads import consumers, week
from edge.publish.payloads.state import energy_fields, rounded
from edge.publish.payloads.timeline import ONE_DAY, day_bounds
from edge.publish.snapshot import Snapshot
from edge.scoring.load_record import PastLoad
from edge.series import Floats, SlotSeries
from edge.times import HORIZON_SLOTS, HOUR_S, KWH_PER_SLOT_W, SLOT_S, SLOTS_PER_DAY, iso, local_date

_PLANNER_TOPICS = ("emhass_home", "predbat_load", "eos_load")
SERIES_TOPICS = ("load", "surplus", "load_week", *_PLANNER_TOPICS)
"""These change with each forecast. With `home`, they exist only while load is forecast."""
HOME_TOPICS = ("home", *SERIES_TOPICS)
PREDBAT_DAYS = 5
"""Predbat plans at most 96 hours. Five days of points stay under Home Assistant's 16 KiB of attributes."""

_TOTALS = [f"{name}_{span}" for name in ("load", "surplus") for span in ("today", "remaining", "tomorrow")]
_SCORES = ("error_pct", "skill_pct", "energy_error_pct", "coverage_pct")


@dataclass(frozen=True, eq=False)
class HomeLine:
    """A home's past and forecast joined, so that a whole local day can be read at any hour."""

    home: HomeForecast
    past: PastLoad
    past_load_w: SlotSeries
    past_surplus_w: SlotSeries
    """Both run from yesterday's midnight to the forecast. They are measured, with forecasts in the gaps."""

    @classmethod
    def of(cls, snapshot: Snapshot) -> "HomeLine | None":
        """Return None for a snapshot with no load forecast."""
        home, past = snapshot.home, snapshot.past_load
        if home is None or past is None:
            return None
        span_s = (past.measured_w.start_s, home.load.start_s)
        expected_w = (SlotSeries(day.start_s, day.power_w) for day in past.day_ahead)
        # On a home's first day nothing was forecast earlier, and the coming days stand in.
        repeated_w = SlotSeries(home.load.start_s - HORIZON_SLOTS * SLOT_S, home.load.power_w[:HORIZON_SLOTS])
        load_w = _first_known(span_s, past.measured_w, *expected_w, repeated_w)
        pv_w = _first_known(span_s, snapshot.measured, snapshot.past_forecast.power_w)
        return cls(
            home, past, SlotSeries(span_s[0], load_w), SlotSeries(span_s[0], np.maximum(pv_w - load_w, 0))
        )

    def totals(self, start_s: float, end_s: float) -> tuple[Energy, Energy]:
        """Return the load and the surplus of a span. The part that has passed is taken as certain."""
        load, surplus = (
            Energy(*(_kwh(past_w, start_s, end_s) + kwh for kwh in coming.energy(start_s, end_s)))
            for past_w, coming in (
                (self.past_load_w, self.home.load),
                (self.past_surplus_w, self.home.surplus),
            )
        )
        return load, surplus

    def load_kwh_until(self, times_s: range) -> Floats:
        """Return the running total of load from the first of these times to each."""
        watts = np.concatenate([self.past_load_w.values, self.home.load.power_w])
        edges_s = self.past_load_w.start_s + SLOT_S * np.arange(len(watts) + 1)
        kwh = np.interp(times_s, edges_s, np.concatenate([[0], watts.cumsum()]) * KWH_PER_SLOT_W)
        return np.asarray(kwh - kwh[0])


def home_series(line: HomeLine, today: date, zone: tzinfo) -> Iterator[tuple[str, Any]]:
    """Yield each of `SERIES_TOPICS` with its payload."""
    home, midnight_s = line.home, day_bounds(today, zone)[0]
    yield "load", home.load.first(HORIZON_SLOTS).payload(zone)
    yield "surplus", home.surplus.first(HORIZON_SLOTS).payload(zone)
    yield "load_week", home.load.payload(zone)
    if home.load.has_guesses:  # These forms have no place for a note, and their readers would act on guesses.
        yield from withdrawn(_PLANNER_TOPICS)
        return
    load_w = consumers.by_start(home.load, home.load.power_w)
    # The closing slot has no sun. It repeats the load of a day earlier, since EMHASS wants equal lengths.
    load_w[iso(home.load.end_s)] = round(float(home.load.power_w[-SLOTS_PER_DAY]), 1)
    yield "emhass_home", week.emhass_week(home.pv) | {"load_power_forecast": load_w}

    end_s = min(home.load.end_s, day_bounds(today + PREDBAT_DAYS * ONE_DAY, zone)[0])
    times_s = range(midnight_s, end_s + 1, SLOT_S)
    running_kwh = line.load_kwh_until(times_s).round(3).tolist()
    yield (
        "predbat_load",
        {
            "today_kwh": round(line.totals(*day_bounds(today, zone))[0].kwh, 3),
            "load_forecast": dict(zip((iso(time_s, zone) for time_s in times_s), running_kwh, strict=True)),
        },
    )
    hourly_w = 1000 * np.diff(line.load_kwh_until(range(midnight_s, home.load.end_s + 1, HOUR_S)))
    yield (
        "eos_load",
        {
            "start_datetime": iso(midnight_s),
            "interval": "1 hour",
            "loadforecast_power_w": hourly_w.round(1).tolist(),
        },
    )


def withdrawn(topics: Iterable[str]) -> Iterator[tuple[str, Any]]:
    """Yield what takes each topic's forecast back: None, which clears it, unless a sensor reads it.

    Home Assistant ignores an empty message, and would keep the old values.
    """
    for topic in topics:
        yield topic, {"today_kwh": None, "load_forecast": {}} if topic == "predbat_load" else None


def home_days(line: HomeLine, today: date, zone: tzinfo) -> list[dict[str, Any]]:
    """Return the load and the surplus of today and of each later day that the forecast covers."""
    days = []
    for offset in range(max(len(line.home.load.power_w) // SLOTS_PER_DAY, 2)):
        day = today + offset * ONE_DAY
        load, surplus = line.totals(*day_bounds(day, zone))
        days.append(
            {"date": day.isoformat(), **energy_fields("load", load), **energy_fields("surplus", surplus)}
        )
    return [_without_load_totals(day) for day in days] if line.home.load.has_guesses else days


def home_state(
    snapshot: Snapshot, line: HomeLine | None, days: list[dict[str, Any]], zone: tzinfo
) -> dict[str, Any]:
    """Return the `home` topic, given `home_days`. With no `line`, every value is null."""
    fields: dict[str, Any] = {"schema": PAYLOAD_SCHEMA, "issued": None, "note": "", "load_w": None}
    fields |= dict.fromkeys(f"{total}_{field}" for total in _TOTALS for field in Energy._fields)
    fields |= dict.fromkeys(("load_forecast_now_w", "surplus_now_w", *(f"load_{score}" for score in _SCORES)))
    if line is None:
        return fields | {"days": []}
    home, now_s = line.home, snapshot.time_s
    tonight_s = day_bounds(local_date(now_s, zone), zone)[1]
    for name, forecast in (("load", home.load), ("surplus", home.surplus)):
        fields |= energy_fields(f"{name}_remaining", forecast.energy(now_s, tonight_s))
        for span, day in zip(("today", "tomorrow"), days, strict=False):
            fields |= {f"{name}_{span}_{field}": day[f"{name}_{field}"] for field in Energy._fields}
    if home.load.has_guesses:
        fields = _without_load_totals(fields)
    return fields | {
        "issued": iso(home.load.issued_s, zone),
        "note": home.load.note,
        "load_w": rounded(snapshot.flows.load_w, 0),
        "load_forecast_now_w": _power_now_w(home.load, now_s),
        "surplus_now_w": _power_now_w(home.surplus, now_s),
        **{f"load_{score}": getattr(line.past.record, score) for score in _SCORES},
        "days": days,
    }


def _without_load_totals(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: None if name.startswith("load_") else value for name, value in fields.items()}


def _power_now_w(forecast: Forecast, now_s: float) -> int:
    slot = np.clip((now_s - forecast.start_s) // SLOT_S, 0, len(forecast.power_w) - 1)
    return round(float(forecast.power_w[int(slot)]))


def _first_known(span_s: tuple[int, int], *choices: SlotSeries) -> Floats:
    """Return for each slot of a span the value of the first series that has one, or else 0."""
    values = np.zeros((span_s[1] - span_s[0]) // SLOT_S)
    for series in reversed(choices):
        given = series.between(*span_s).values
        values = np.where(np.isnan(given), values, given)
    return values


def _kwh(power_w: SlotSeries, start_s: float, end_s: float) -> float:
    """Return the energy of a series within a span, pro rata within a slot."""
    edges_s = np.arange(power_w.start_s, power_w.end_s + 1, SLOT_S).clip(start_s, end_s)
    return float(np.diff(edges_s) @ power_w.values) / SLOT_S * KWH_PER_SLOT_W
