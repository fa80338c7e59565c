"""Issue a forecast whenever one of its inputs changes, and keep each day's first for scoring."""

import dataclasses
from datetime import date, timedelta

import numpy as np

from edge.config import Site
from edge.daemon.store_buffer import StoreBuffer
from edge.forecast import Forecast
from edge.forecasting.bundle import Bundle
from edge.forecasting.forecaster import Forecaster
from edge.history.health.findings import health_findings
from edge.history.remedies import Finding
from edge.issued import AnyForecasts, IssuedForecasts, weather_of
from edge.memory import release_freed
from edge.publish.snapshot import PastForecast
from edge.scoring.provider_faults import provider_faults
from edge.scoring.results import TrackRecord
from edge.scoring.track_record import track_record
from edge.series import History, SlotSeries
from edge.store.forecasts import DayForecast
from edge.sun import slot_sun
from edge.times import DAY_S, SLOT_S, SLOTS_PER_DAY, day_span, local_date


class Issuer:
    """Makes the forecast, the past forecast and the track record. They exist after the first `refresh`."""

    forecast: Forecast
    past_forecast: PastForecast
    measured: History

    def __init__(self, site: Site, archive: StoreBuffer, *, days: int = 2) -> None:
        self._site = site
        self._buffer = archive
        self._days = days
        self.track_record = TrackRecord()
        self.problem = ""
        self.sick: list[Finding] = []
        """What ails the roof or one of its sources now."""
        self.provider_problem = ""
        """The outside forecasts that are left out of the present forecast, with the likely cause."""
        self._history: History | None = None
        self._bundle: Bundle | None = None
        self._forecaster = self._estimator = self._new_forecaster(None)
        self._weather: AnyForecasts = None
        """As the feed gave it, to tell by its identity when it has changed."""
        self.issued = IssuedForecasts()
        self._today: date | None = None
        self._rebuilt: dict[int, DayForecast] = {}

    def is_outdated(self, bundle: Bundle | None, weather: AnyForecasts) -> bool:
        """Tell whether there is a new slot, an import, another bundle, or other outside forecasts."""
        return (
            self._buffer.history is not self._history
            or bundle is not self._bundle
            or weather is not self._weather
        )

    def refresh(self, now_s: float, bundle: Bundle | None, weather: AnyForecasts, *, keep: bool) -> None:
        """Forecast again if an input changed. Unless `keep` is set, no day-ahead forecast is stored."""
        if not self.is_outdated(bundle, weather):
            return
        issued = IssuedForecasts.of(weather)
        history = self._buffer.history
        is_next_slot = self._history is not None and history.end_s == self._history.end_s + SLOT_S
        is_revised = history is not self._history and not is_next_slot
        is_revised |= weather is not self._weather and _tells_more(issued, self.issued)
        if is_revised or bundle is not self._bundle:
            self._rebuilt.clear()
        if bundle is not self._bundle:
            self._forecaster = self._new_forecaster(bundle)
        self._history, self._bundle, self._weather, self.issued = history, bundle, weather, issued
        forecast, faults = self._forecast(now_s), provider_faults(self._site, now_s, history, issued)
        note = " ".join([forecast.note, *faults.remarks]).strip()
        self.forecast = dataclasses.replace(forecast, note=note, from_pv_forecasts=not weather_of(issued))
        self.provider_problem = " ".join(faults.problems)

        zone = self._site.zone
        today = local_date(history.end_s + SLOT_S - 1, zone)
        is_new_day, self._today = today != self._today, today
        spans = [day_span(today - timedelta(days=1), zone), day_span(today, zone)]
        if keep:
            self._keep_day_ahead(*spans[1], replace=is_new_day and is_next_slot)
        days = [
            self._buffer.forecasts.get(start_s) or self._rebuild(start_s, end_s) for start_s, end_s in spans
        ]
        self._rebuilt = {start_s: self._rebuilt[start_s] for start_s, _ in spans if start_s in self._rebuilt}
        self.measured = history.between(spans[0][0], history.end_s)
        power_w, p10_w, p90_w = (
            SlotSeries(spans[0][0], np.concatenate(parts)).between(spans[0][0], history.end_s)
            for parts in zip(*((day.power_w, day.p10_w, day.p90_w) for day in days), strict=True)
        )
        self.past_forecast = PastForecast(power_w, p10_w, p90_w, spans[0][0] in self._buffer.forecasts)
        self._score(history, rescore=is_new_day or is_revised)
        release_freed()

    def _new_forecaster(self, bundle: Bundle | None) -> Forecaster:
        # One day more, since the last local day ends an hour later in the week when clocks go back.
        return Forecaster(self._site, bundle, days=self._days + 1)

    def _forecast(self, issued_s: float) -> Forecast:
        """Forecast with the trained model, or with the untrained estimate if that model fails."""
        history = self._buffer.history
        try:
            forecast = self._forecaster.forecast(issued_s, history, self.issued)
            if not np.isfinite([forecast.power_w, forecast.p10_w, forecast.p90_w]).all():
                raise ArithmeticError("its output is not finite")
        except Exception as error:  # noqa: BLE001 - onnxruntime's errors share no narrower base
            self.problem = (
                f"The model failed ({type(error).__name__}: {error}), so the forecast is an estimate. "
                "Run `morrowatt train`."
            )
            forecast = self._estimator.forecast(issued_s, history)
        else:
            self.problem = ""
        last_day = local_date(issued_s, self._site.zone) + timedelta(days=self._days - 1)
        to_its_end = (day_span(last_day, self._site.zone)[1] - forecast.start_s) // SLOT_S
        return forecast.first(max(self._days * SLOTS_PER_DAY, to_its_end))

    def _keep_day_ahead(self, start_s: int, end_s: int, *, replace: bool) -> None:
        """Store the day's first forecast, if it was issued before that day's first light."""
        if start_s in self._buffer.forecasts and not replace:
            return
        if not slot_sun(self._site, start_s, (self.forecast.start_s - start_s) // SLOT_S).daylight.any():
            self._buffer.add_forecast(DayForecast.cut_from(self.forecast, start_s, end_s))

    def _rebuild(self, start_s: int, end_s: int) -> DayForecast:
        """Return what would have been forecast at a midnight that the daemon missed."""
        if start_s not in self._rebuilt:
            problem = self.problem
            self._rebuilt[start_s] = DayForecast.cut_from(self._forecast(start_s), start_s, end_s)
            self.problem = problem
        return self._rebuilt[start_s]

    def _score(self, history: History, *, rescore: bool) -> None:
        buffer, record = self._buffer, self.track_record
        if rescore:
            # Forecasts from before panels were taken down are for a roof that the history no longer shows.
            ends_s = [day_span(s.until, self._site.zone)[0] for s in buffer.config.sources_at(0) if s.until]
            first_s = max((end_s for end_s in ends_s if end_s <= history.end_s), default=0)
            days = [
                day
                for start_s, day in sorted(buffer.forecasts.items())
                if first_s <= start_s <= history.end_s
            ]
            record = track_record(self._site, history, days, self.issued)
        self.sick = health_findings(buffer.config, buffer.records, history, self.issued, buffer.swaps)
        record = dataclasses.replace(record, under_producing=bool(self.sick))
        if record != self.track_record:
            self.track_record = record


def _tells_more(new: IssuedForecasts, old: IssuedForecasts) -> bool:
    """Tell whether a provider has come or gone, or has runs for more days, as after a back-fill."""
    days, before = (
        {(run.provider, (run.issued_s or 0) // DAY_S) for run in each.runs} for each in (new, old)
    )
    return not days <= before or {name for name, _ in days} != {name for name, _ in before}
