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
    """Serves `weather` at /v1/forecast, or `canned` (status, body) if that is set."""

    def __init__(self, weather, clock):
        self.weather, self.clock = weather, clock
        self.canned = None
        self.archive_from_s = 0
        self.queries = []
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
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.section = f'[weather]\nprovider = "open-meteo"\nurl = "{self.url}"\n'

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, url):
        query = dict(urllib.parse.parse_qsl(url.query))
        self.queries.append(query)
        if self.canned:
            return self.canned
        if url.path != "/v1/forecast" or (query["timezone"], query["timeformat"]) != ("GMT", "unixtime"):
            return 400, b'{"error": true, "reason": "Bad request"}'
        if "start_date" in query:
            start_s, end_s = parse_time(query["start_date"], UTC), parse_time(query["end_date"], UTC) + DAY_S
        else:
            start_s = int(self.clock.time()) // DAY_S * DAY_S
            end_s = start_s + int(query["forecast_days"]) * DAY_S
        hourly = {name: self._column(name, start_s, end_s) for name in query["hourly"].split(",")}
        hourly["time"] = list(range(start_s, end_s, HOUR_S))
        return 200, json.dumps({"utc_offset_seconds": 0, "hourly_units": {}, "hourly": hourly}).encode()

    def _column(self, name, start_s, end_s):
        """Radiation is the mean of the hour before its stamp; the rest are values at the stamp."""
        variable = name.removesuffix("_previous_day1")
        ours = {"shortwave_radiation": "ghi_wm2", "temperature_2m": "temp_c", "cloud_cover": "cloud_pct"}
        back_s = HOUR_S if variable == "shortwave_radiation" else SLOT_S
        series = self.weather.get(ours.get(variable), SlotSeries.empty())
        values = series.between(start_s - back_s, end_s - back_s).values.reshape(-1, 2).mean(axis=1)
        if variable != name:
            values[np.arange(start_s, end_s, HOUR_S) < self.archive_from_s] = np.nan
        return [None if np.isnan(value) else round(float(value), 1) for value in values]
