"""Send each request to the status page or to the owner's pages, and decide who may reach those."""

import ipaddress
import os
import threading
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from edge.config import Config
from edge.config.layers import Layers
from edge.config.outputs import WebConfig
from edge.web.access import Access, read_only
from edge.web.assets import asset_at, read_asset
from edge.web.server import RefusedError, Request, Response
from edge.web.site import StatusSite

if TYPE_CHECKING:
    from edge.web.manage.routes import Routes

PASSWORD_FILE = "login.json"
"""`edge.setup.password.FILE_NAME`, which a read-only daemon need not import."""
_OWNERS_SCRIPT = b'<script type="module" src="manage/links.js"></script>\n</head>'
_OWN_FRAMES_ONLY = ("Content-Security-Policy: frame-ancestors 'self'; form-action 'none'",)
"""Ingress frames the page under Home Assistant's own origin. No other site may, and steer the clicks."""


class Running(Protocol):
    """The running site, as the page sees it. See `edge.daemon.host.Host`."""

    config_path: Path
    directory: Path
    web: WebConfig
    config: Config | None
    site: StatusSite | None
    changing_turn: threading.Semaphore

    @property
    def problems(self) -> tuple[str, ...]: ...

    def switch_to(self, layers: Layers, keep: Callable[[], None]) -> None: ...


def can_be_changed(web: WebConfig, directory: Path) -> bool:
    """Return whether the page may change anything: only after `morrowatt setup`, or behind ingress."""
    return web.ingress is not None or os.path.exists(directory / PASSWORD_FILE)  # noqa: PTH110 - never raises


class Front:
    """The handler of all requests, across every restart of the daemon within one process."""

    def __init__(self, running: Running) -> None:
        self._running = running
        self._routes: Routes | None = None
        self._loading = threading.Lock()

    def handle(self, request: Request) -> Response:
        web = self._running.web
        is_proxied = web.ingress is not None and _address(request.client) == _address(web.ingress)
        # Behind ingress, the Host name is Home Assistant's, whatever that is.
        access = Access(() if is_proxied else web.hosts, web.clients)
        if not can_be_changed(web, self._running.directory):
            return read_only(self._status, access)(request)
        if request.path == "/manage" or request.path.startswith("/api/"):
            access.require(request)
            return self._for_owner(request, is_proxied=is_proxied)
        response = read_only(self._status, access)(request)
        if request.path == "/":
            return response._replace(body=response.body.replace(b"</head>", _OWNERS_SCRIPT, 1))
        return response

    def close(self) -> None:
        if self._routes:
            self._routes.close()

    def _status(self, path: str) -> Response:
        if site := self._running.site:
            return site.respond(path)
        if path == "/":
            return Response(b"", "text/plain", HTTPStatus.SEE_OTHER, ("Location: manage",))
        return asset_at(path) or Response.refusal(
            HTTPStatus.SERVICE_UNAVAILABLE, "morrowatt is not set up yet."
        )

    def _for_owner(self, request: Request, *, is_proxied: bool) -> Response:
        from edge.setup.addresses import machine_names

        if not is_proxied:  # An empty list of hosts admits any name to the status page, but not here.
            Access([*self._running.web.hosts, *machine_names()]).require(request)
        if request.path == "/manage":
            if request.method not in ("GET", "HEAD"):
                raise RefusedError(HTTPStatus.METHOD_NOT_ALLOWED)
            return Response(
                read_asset("manage/index.html"), "text/html; charset=utf-8", headers=_OWN_FRAMES_ONLY
            )
        with self._loading:
            if self._routes is None:
                from edge.web.manage.routes import Routes

                self._routes = Routes(self._running)
        return self._routes.handle(request, is_proxied=is_proxied)


def _address(text: str) -> object:
    address = ipaddress.ip_address(text)
    return getattr(address, "ipv4_mapped", None) or address
