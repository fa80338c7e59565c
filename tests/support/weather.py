"""Made-up weather for the sample site, and a loopback server that behaves like Open-Meteo."""

import json
import threading
import urllib.parse
from datetime import UTC
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from edge.series import SlotSeries
from edge.sun import slot_sun
from edge.times import DAY_S, HOUR_S, SLOT_S, iso, parse_time
from trainer.sample import SITE

STREAMING_FAILURE = 200, b"Unexpected error while streaming data: timeoutReached"
_OURS = {
    "shortwave_radiation": "ghi_wm2",
    "temperature_2m": "temp_c",
    "cloud_cover": "cloud_pct",
    "relative_humidity_2m": "humidity_pct",
    "wind_speed_10m": "wind_ms",
    "precipitation": "precip_mm",
    "snowfall": "snow_cm",
    "direct_radiation": "direct_wm2",
    "diffuse_radiation": "diffuse_wm2",
}


def made_up_weather(history):
    """A skilful but imperfect forecast, derived from the power that the roof went on to produce."""
    clear_wm2 = slot_sun(SITE, history.start_s, len(history)).clear_wm2
    window = np.ones(7)
    produced = np.convolve(np.nan_to_num(history.values) / SITE.capacity_w, window, "same")
    clearness = np.clip(produced / np.convolve(clear_wm2 / 700 + 0.02, window, "same"), 0.05, 1.1)
    noise = np.random.default_rng(0).normal(0, 0.05, (3, len(history)))
    columns = {
        "ghi_wm2": clear_wm2 * np.clip(clearness + noise[0], 0.03, 1.1),
        "temp_c": 5 + clear_wm2 / 80 + 20 * noise[1],
        "cloud_pct": np.clip(100 * (1 - clearness + noise[2]), 0, 100),
    }
    return {name: SlotSeries(history.start_s, values) for name, values in columns.items()}


def write_weather(path, weather):
    rows = zip(weather["ghi_wm2"].starts_s, *(column.values for column in weather.values()), strict=True)
    lines = [",".join([iso(start), *(f"{value:.1f}" for value in values)]) for start, *values in rows]
    path.write_text("\n".join([",".join(["time", *weather]), *lines, ""]))
    return path


class OpenMeteo:
    """Serves `weather` at /v1/forecast by Open-Meteo's rules, or `canned` (status, body) if that is set.

    `weather` is what every model forecasts at every lead, until `edit` changes it. With `tls`, a server's
    context, it speaks HTTPS.
    """

    def __init__(self, weather, clock, tls=None):
        self.weather, self.clock = weather, clock
        self.canned = None
        self.mishaps = []
        """Each answers one request: a (status, body), or None for the usual answer."""
        self.edit = None
        """Takes the model, the variable, the N of `_previous_dayN` or 0, the stamps and the values."""
        self.dropped = set()
        """Models that do not cover the place."""
        self.archive_from_s = 0
        self.keeps_days = None
        """93 on the servers for live forecasts."""
        self.limits = {"Minutely": (60, 600), "Hourly": (HOUR_S, 5000), "Daily": (DAY_S, 10_000)}
        self.queries, self.weights = [], []
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, body = outer.answer(urllib.parse.urlsplit(self.path))
                self.send_response(status)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
        self.section = f'[weather]\nprovider = "open-meteo"\nurl = "{self.url}"\n'

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, url):
        query, now_s = dict(urllib.parse.parse_qsl(url.query)), int(self.clock.time())
        self.queries.append(query)
        if mishap := self.canned or (self.mishaps and self.mishaps.pop(0)):
            return mishap
        for name, (period_s, limit) in self.limits.items():
            if sum(w for at_s, w in self.weights if at_s // period_s == now_s // period_s) >= limit:
                return refusal(429, f"{name} API request limit exceeded. Please try again later.")
        if url.path != "/v1/forecast" or (query["timezone"], query["timeformat"]) != ("GMT", "unixtime"):
            return refusal(400, "Bad request")
        today_s = now_s // DAY_S * DAY_S
        if "start_date" not in query:
            start_s, end_s = today_s, today_s + int(query["forecast_days"]) * DAY_S
        elif query.keys() & {"forecast_days", "past_days"}:
            return refusal(
                400, "Parameter 'past_days' is mutually exclusive with 'start_date' and 'end_date'"
            )
        else:
            start_s, end_s = parse_time(query["start_date"], UTC), parse_time(query["end_date"], UTC) + DAY_S
        first_s, last_s = today_s - self.keeps_days * DAY_S if self.keeps_days else 0, today_s + 15 * DAY_S
        if start_s < first_s or end_s > last_s + DAY_S:
            allowed = f"from {iso(first_s)[:10]} to {iso(last_s)[:10]}"
            return refusal(400, f"Parameter 'start_date' is out of allowed range {allowed}")
        asked, names = query.get("models", "best_match").split(","), query["hourly"].split(",")
        if not (models := [model for model in asked if model not in self.dropped]):
            return refusal(400, "No data is available for this location")
        self.weights.append(
            (now_s, max(1, len(names) * len(asked) / 10 * max(1, (end_s - start_s) / DAY_S / 14)))
        )
        stamps_s = np.arange(start_s, end_s, HOUR_S)
        hourly = {"time": stamps_s.tolist()} | {
            f"{name}_{model}" if len(models) > 1 else name: self._column(model, name, stamps_s)
            for model in models
            for name in names
        }
        reply = {"utc_offset_seconds": 0, "hourly_units": {}, "hourly": hourly}
        return 200, json.dumps(reply, separators=(",", ":")).encode()

    def _column(self, model, name, stamps_s):
        """Radiation and falls belong to the hour before their stamp; the rest are values at the stamp."""
        variable, _, lead = name.partition("_previous_day")
        back_s = HOUR_S if variable.endswith(("radiation", "precipitation", "snowfall")) else SLOT_S
        series = self.weather.get(_OURS.get(variable), SlotSeries.empty())
        span_s = int(stamps_s[0]) - back_s, int(stamps_s[-1]) + HOUR_S - back_s
        values = series.between(*span_s).values.reshape(-1, 2).mean(axis=1)
        if self.edit:
            values = np.array(self.edit(model, variable, int(lead or 0), stamps_s, values), dtype=float)
        if lead:
            values[(stamps_s < self.archive_from_s) | ((model, lead) == ("icon_seamless", "7"))] = np.nan
        elif model == "icon_seamless":
            values[stamps_s > self.clock.time() + 7.5 * DAY_S] = np.nan
        return np.where(np.isnan(values), None, values.round(1)).tolist()


def refusal(status, reason):
    return status, json.dumps({"error": True, "reason": reason}).encode()
