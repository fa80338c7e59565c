"""A stand-in on loopback for Home Assistant's WebSocket API and for the Supervisor in front of it.

It follows core 2026.2, against which tests/homeassistant proves the same behaviour.
"""

import json
import logging
import threading
import time
from contextlib import suppress
from datetime import datetime

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from edge.homeassistant.units import WATT_HOURS, WATTS
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, SLOT_S
from tests.support.sample import golden
from trainer.sample import SITE

TOKEN = "stand-in.secret-token"
_QUIET = logging.Logger("stand-in", logging.CRITICAL)


def sample_until(end_s, days):
    """The sample's days of this season, moved by whole days so that they end at `end_s`."""
    end_s = int(end_s) // SLOT_S * SLOT_S
    years = int((end_s - golden().end_s) / (365.25 * DAY_S)) + 1
    moved = SlotSeries(golden().start_s + round(years * 365.25) * DAY_S, golden().values)
    return moved.between(end_s - days * DAY_S, end_s)


def hourly_w(series):
    """The mean of each whole hour that has both its slots, by its start."""
    first_s = -(-series.start_s // HOUR_S) * HOUR_S
    means = series.between(first_s, series.end_s // HOUR_S * HOUR_S).values.reshape(-1, 2).mean(axis=1)
    return {first_s + i * HOUR_S: max(float(w), 0.0) for i, w in enumerate(means) if np.isfinite(w)}


def counted(changes):
    """A counter's running sum."""
    return dict(zip(changes, np.cumsum(list(changes.values())).tolist(), strict=True))


class StandIn:
    def __init__(self, site=SITE, *, ssl=None, now=time.time):
        self.site, self.now = site, now
        self.token = TOKEN
        self.version = "2026.2.3"
        self.states, self.statistics, self.registry, self.forecasts = {}, {}, {}, {}
        self.solar, self.entries, self.received = [], [], []
        self.others = [{"type": "grid"}]
        """The dashboard's entries that are not solar."""
        self.refused = set()
        self.users = []
        self.broker = None
        self.http_reply = None
        """(status, headers) in place of the WebSocket."""
        self.port = 0
        self._ssl = ssl
        self._subscriptions = {}

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._server = serve(
            self._talk, "127.0.0.1", self.port, process_request=self._http, ssl=self._ssl, logger=_QUIET
        )
        self.port = self._server.socket.getsockname()[1]
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def stop(self):
        self._server.shutdown()
        self.hang_up()

    def hang_up(self):
        for connection in list(self._subscriptions):
            connection.close()

    @property
    def url(self):
        return f"{'https' if self._ssl else 'http'}://127.0.0.1:{self.port}"

    def section(self, folder):
        """The `[homeassistant]` section, with its token file."""
        (folder / "token").write_text(f"{TOKEN}\n")
        return f'[homeassistant]\nurl = "{self.url}"\ntoken_file = "token"\n'

    def asked(self, kind):
        return [message for message in self.received if message["type"] == kind]

    def set(self, entity, state, unit="W"):
        is_new = entity not in self.states
        full = self.states[entity] = {"s": str(state), "a": {"unit_of_measurement": unit}, "lc": self.now()}
        event = {"a": {entity: full}} if is_new else {"c": {entity: {"+": full}}}
        for connection, (number, entities) in list(self._subscriptions.items()):
            if entity in entities:
                with suppress(ConnectionClosed):
                    connection.send(json.dumps({"id": number, "type": "event", "event": event}))

    def record(self, statistic, unit, hours, fine=None):
        """Rows by their start: means, or for a unit of energy running sums."""
        self.statistics[statistic] = {"unit": unit, "hour": hours, "5minute": fine or {}}

    def add_solar(self, counter, series=None, **fields):
        if series is not None:
            self.record(counter, "kWh", counted({t: w / 1000 for t, w in hourly_w(series).items()}))
        self.solar.append({"type": "solar", "stat_energy_from": counter} | fields)

    def add_forecast(self, domain, wh_hours):
        entry = f"entry{len(self.entries)}"
        self.entries.append({"entry_id": entry, "domain": domain})
        self.solar[0].setdefault("config_entry_solar_forecast", []).append(entry)
        self.forecasts[entry] = {"wh_hours": wh_hours}
        return entry

    def _http(self, connection, request):
        if self.http_reply:
            response = connection.respond(self.http_reply[0], "")
            response.headers.update(self.http_reply[1])
            return response
        if request.path == "/services/mqtt":
            if self.broker and request.headers.get("Authorization") == f"Bearer {self.token}":
                return connection.respond(200, json.dumps({"result": "ok", "data": self.broker}))
            return connection.respond(400, json.dumps({"result": "error", "message": "Service not enabled"}))
        return None if request.path in ("/api/websocket", "/core/websocket") else connection.respond(404, "")

    def _talk(self, connection):
        self._subscriptions[connection] = (0, ())
        with suppress(ConnectionClosed):
            connection.send(json.dumps({"type": "auth_required", "ha_version": self.version}))
            self.received.append(login := json.loads(connection.recv()))
            is_known = login["access_token"] == self.token
            connection.send(json.dumps({"type": "auth_ok" if is_known else "auth_invalid"}))
            for text in connection if is_known else ():
                self.received.append(message := json.loads(text))
                for reply in self._replies(connection, message):
                    connection.send(json.dumps({"id": message["id"]} | reply))
        del self._subscriptions[connection]

    def _replies(self, connection, message):
        kind = message["type"]
        if kind in self.refused:
            yield {"type": "result", "success": False, "error": {"code": "unknown_command"}}
        elif kind == "ping":
            yield {"type": "pong"}
        elif kind == "subscribe_entities":
            self._subscriptions[connection] = (message["id"], message["entity_ids"])
            yield {"type": "result", "success": True, "result": None}
            states = {e: self.states[e] for e in message["entity_ids"] if e in self.states}
            yield {"type": "event", "event": {"a": states}}
        else:
            yield {"type": "result", "success": True, "result": self._result(message)}

    def _result(self, message):
        site = self.site
        return {
            "config/auth/list": lambda: self.users,
            "get_config": lambda: {
                "latitude": site.latitude,
                "longitude": site.longitude,
                "time_zone": site.timezone,
            },
            "energy/get_prefs": lambda: {"energy_sources": [*self.others, *self.solar]},
            "energy/solar_forecast": lambda: self.forecasts,
            "config_entries/get": lambda: self.entries,
            "config/entity_registry/get_entries": lambda: {
                e: self.registry.get(e) for e in message["entity_ids"]
            },
            "recorder/list_statistic_ids": lambda: self._metadata(self.statistics),
            "recorder/get_statistics_metadata": lambda: self._metadata(message["statistic_ids"]),
            "recorder/statistics_during_period": lambda: self._during(message),
        }[message["type"]]()

    def _metadata(self, ids):
        units = {each: self.statistics[each]["unit"] for each in ids if each in self.statistics}
        return [
            {"statistic_id": each, "statistics_unit_of_measurement": unit, "has_sum": _is_energy(unit)}
            for each, unit in units.items()
        ]

    def _during(self, message):
        assert message["units"] == {"power": "W", "energy": "kWh"}
        from_s, to_s = (
            datetime.fromisoformat(message[key]).timestamp() for key in ("start_time", "end_time")
        )
        found = {}
        for each in set(message["statistic_ids"]) & set(self.statistics):
            unit, rows = self.statistics[each]["unit"], self.statistics[each][message["period"]]
            starts_s, values = np.array(list(rows)), np.array(list(rows.values()), dtype=float)
            key = "change" if _is_energy(unit) else "mean"
            if key == "change":
                values = np.diff(values, prepend=0) * WATT_HOURS.get(unit, 1000) / 1000
            values = values * WATTS.get(unit, 1)
            for index in np.flatnonzero((from_s <= starts_s) & (starts_s < to_s)):
                found.setdefault(each, []).append({"start": 1000 * int(starts_s[index]), key: values[index]})
        return found


def _is_energy(unit):
    return unit in WATT_HOURS or unit.lower().endswith("wh")
