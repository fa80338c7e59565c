"""The read-only routes: the status page, its files and the payloads. Each is built on request."""

import json
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from string import Template
from typing import Any

from edge.config import Config
from edge.publish.payloads.feed import ALL_TOPICS, encode
from edge.publish.payloads.home import HOME_TOPICS
from edge.publish.snapshot import Snapshot
from edge.web.assets import asset_at, read_asset
from edge.web.home_overview import home_overview
from edge.web.overview import overview
from edge.web.server import Response

_STALL_S = 120
"""Seconds, after two missed polls, until the page says that the daemon has stalled. Chosen."""
_STALLED = "The daemon has stopped bringing this page up to date. See its log, and restart it."
_TOPIC_PATHS = {f"/{topic}.json": topic for topic in (*ALL_TOPICS, *HOME_TOPICS)}
_NO_LOAD = "Load is not forecast. That takes six hours of it, from a meter under [home] or from an import."
# The same as `html.escape`. Importing that module costs half a megabyte, for its table of entities.
_HTML_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#x27;"})


class StatusSite:
    """The status page of one site. The polling thread calls `show`, and the server's calls `respond`."""

    def __init__(
        self, config: Config, broker_state: Callable[[], str], problems: Callable[[], tuple[str, ...]] = tuple
    ) -> None:
        """`problems` returns the daemon's current problems, which may be newer than the last snapshot."""
        self._config = config
        self._broker_state = broker_state
        self._problems = problems
        self._patience_s = 2 * max(source.poll_seconds for source in config.all_sources) + _STALL_S
        self._building = threading.Lock()
        self._shown_s = time.monotonic()
        self._shown: tuple[Snapshot | None, dict[str, bytes]] = (None, {})

    def show(self, snapshot: Snapshot, payloads: dict[str, bytes]) -> None:
        self._shown, self._shown_s = (snapshot, payloads), time.monotonic()

    def respond(self, path: str) -> Response:
        with self._building:  # One at a time, so that many clients at once take no more memory than one.
            return asset_at(path) or self._built(path)

    def _built(self, path: str) -> Response:
        snapshot, payloads = self._shown
        if path == "/":
            return self._page(self._overview(snapshot, payloads) if snapshot else None)
        if path != "/overview.json" and path not in _TOPIC_PATHS:
            return Response.refusal(HTTPStatus.NOT_FOUND)
        if snapshot is None:
            return Response.refusal(HTTPStatus.SERVICE_UNAVAILABLE)
        if path == "/overview.json":
            return Response(encode(self._overview(snapshot, payloads)))
        if payload := payloads.get(_TOPIC_PATHS[path]):
            return Response(payload)
        if _TOPIC_PATHS[path] in HOME_TOPICS:
            return Response.refusal(HTTPStatus.NOT_FOUND, _NO_LOAD)
        return Response.refusal(HTTPStatus.NOT_FOUND, "The forecast ends earlier. Raise [forecast] days.")

    def _overview(self, snapshot: Snapshot, payloads: dict[str, bytes]) -> dict[str, Any]:
        data = overview(self._config, snapshot, json.loads(payloads["state"]), self._broker_state())
        stalled = [_STALLED] if time.monotonic() - self._shown_s > self._patience_s else []
        return data | {
            "problems": list(dict.fromkeys([*stalled, *data["problems"], *self._problems()])),
            "home": home_overview(snapshot, json.loads(payloads.get("home", "null")), self._config.site.zone),
            "plan": None if stalled else json.loads(payloads.get("plan", "null")),
            "week": json.loads(payloads["week"])["days"],
            "sources": list(json.loads(payloads["sources"])["sources"].values()),
            "scoreboard": json.loads(payloads["scoreboard"]),
        }

    def _page(self, data: dict[str, Any] | None) -> Response:
        page = Template(read_asset("index.html").decode()).substitute(
            name=self._config.site.name.translate(_HTML_ESCAPES),
            links="\n    ".join(f'<a href="{topic}.json">{topic}</a>' for topic in self._shown[1]),
            # Escape "<", so that no text in the data can close the script element.
            overview=encode(data).decode().replace("<", "\\u003c"),
        )
        return Response(page.encode(), "text/html; charset=utf-8")
