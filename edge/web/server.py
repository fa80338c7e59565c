"""A read-only HTTP server in one thread, with fixed limits on the memory and time that clients can use.

`http.server` spends a thread and up to 6 MB of headers on each client, and has no deadline for a request.
"""

import logging
import re
import selectors
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import NamedTuple

from edge.web.access import Access

log = logging.getLogger(__name__)

MAX_CLIENTS = 32
"""Open connections. A browser opens up to six, so this is chosen to serve five at once."""
MAX_REQUEST_BYTES = 16_384
"""The request line and headers together. Chosen to hold a proxy's headers and cookies."""
MAX_DISCARDED_BYTES = 1_000_000
"""Unwanted request data that is read and thrown away before the connection is cut. Chosen."""
DEADLINE_S = 10.0
"""Seconds that a connection may stay open. Chosen."""
REBIND_S = 2.0
"""Seconds between attempts to listen on a port that is in use. Chosen."""
_TICK_S = 0.25

_REQUEST_LINE = re.compile(rb"([A-Z]+) (/[^ ?]*)\S* HTTP/1\.[01]\r?\n")
_HOST = re.compile(rb"^host:[ \t]*(.*?)[ \t\r]*$", re.IGNORECASE | re.MULTILINE)
_END_OF_HEAD = re.compile(rb"\n\r?\n")
_HEADERS = (
    "Connection: close\r\nCache-Control: no-store\r\nAllow: GET, HEAD\r\nX-Content-Type-Options: nosniff\r\n"
    "Referrer-Policy: no-referrer\r\nContent-Security-Policy: default-src 'self'; base-uri 'none'\r\n"
)


class Response(NamedTuple):
    """An HTTP response: its body, content type and status."""

    body: bytes
    content_type: str = "application/json"
    status: HTTPStatus = HTTPStatus.OK

    @classmethod
    def refusal(cls, status: HTTPStatus, reason: str = "") -> "Response":
        return cls(f"{reason or status.phrase}\n".encode(), "text/plain", status)

    def encode(self, *, with_body: bool = True) -> bytes:
        head = (
            f"HTTP/1.1 {self.status.value} {self.status.phrase}\r\n{_HEADERS}"
            f"Content-Type: {self.content_type}\r\nContent-Length: {len(self.body)}\r\n\r\n"
        )
        return head.encode() + (self.body if with_body else b"")


@dataclass
class _Client:
    address: str
    deadline_s: float
    request: bytes = b""
    unsent: bytes | None = None
    """The rest of the reply. None while the request is being read, and empty once all is sent."""
    discarded: int = 0


class Server:
    """An HTTP server that answers GET and HEAD with `respond(path)`, and then closes the connection."""

    def __init__(
        self, address: tuple[str, int], respond: Callable[[str], Response], access: Access | None = None
    ) -> None:
        self.url: str | None = None
        self.problem = ""
        """Why nothing is being served, and the remedy."""
        self._access = access or Access()
        self._address = address
        self._respond = respond
        self._clients: dict[socket.socket, _Client] = {}
        self._selector = selectors.PollSelector()
        self._listener: socket.socket | None = None
        self._failed = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="web", daemon=True)

    def start(self) -> None:
        self._listen()
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def _listen(self) -> None:
        host, port = self._address
        family, shown = (socket.AF_INET6, f"[{host}]") if ":" in host else (socket.AF_INET, host)
        try:
            self._listener = socket.create_server(self._address, family=family, dualstack_ipv6=host == "::")
        except (OSError, ValueError) as error:
            if not self.problem:
                reason = str(getattr(error, "strerror", error)).partition(" (")[0]
                self.problem = (
                    f"The status page cannot listen on {shown}:{port} ({reason}). "
                    "Free that port or change [web] listen."
                )
                log.warning("%s", self.problem)
            return
        self.problem = ""
        self._listener.setblocking(False)
        self._selector.register(self._listener, selectors.EVENT_READ)
        self.url = f"http://{shown}:{self._listener.getsockname()[1]}/"
        log.info("The status page is at %s", self.url)

    def _run(self) -> None:
        while self._listener is None:
            if self._closing.wait(REBIND_S):
                return
            self._listen()
        while not self._closing.is_set():
            ready = {key.fileobj for key, _ in self._selector.select(_TICK_S)}
            for connection, client in list(self._clients.items()):
                if time.monotonic() > client.deadline_s or (
                    connection in ready and not self._advance(connection, client)
                ):
                    self._drop(connection)
            if self._listener in ready:
                self._accept(self._listener)
        for connection in list(self._clients):
            self._drop(connection)
        self._listener.close()
        self.url = None

    def _accept(self, listener: socket.socket) -> None:
        try:
            connection, peer = listener.accept()
        except OSError:
            self._closing.wait(_TICK_S)  # out of descriptors, perhaps: do not spin
            return
        if len(self._clients) >= MAX_CLIENTS:
            self._drop(next(iter(self._clients)))  # the oldest, so that stalled clients lock nobody out
        connection.setblocking(False)
        self._clients[connection] = _Client(peer[0], time.monotonic() + DEADLINE_S)
        self._selector.register(connection, selectors.EVENT_READ)

    def _drop(self, connection: socket.socket) -> None:
        del self._clients[connection]
        self._selector.unregister(connection)
        connection.close()

    def _advance(self, connection: socket.socket, client: _Client) -> bool:
        """Read or write once. Return whether the connection is still needed."""
        try:
            if client.unsent:
                client.unsent = client.unsent[connection.send(client.unsent) :]
                if not client.unsent:
                    connection.shutdown(socket.SHUT_WR)
                    self._selector.modify(connection, selectors.EVENT_READ)
                return True
            data = connection.recv(MAX_REQUEST_BYTES)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        if client.unsent is None:
            client.request += data
            client.unsent = self._reply(client.request, client.address)
            if client.unsent:
                self._selector.modify(connection, selectors.EVENT_WRITE)
        else:
            client.discarded += len(data)  # closing on unread bytes would reset, and lose the reply
        return bool(data) and client.discarded < MAX_DISCARDED_BYTES

    def _reply(self, request: bytes, address: str) -> bytes | None:
        """Return the whole reply, or None while the request is incomplete."""
        if not (end := _END_OF_HEAD.search(request, 0, MAX_REQUEST_BYTES)):
            too_large = len(request) >= MAX_REQUEST_BYTES
            return (
                Response.refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE).encode() if too_large else None
            )
        if not (line := _REQUEST_LINE.match(request)):
            return Response.refusal(HTTPStatus.BAD_REQUEST).encode()
        if line[1] not in (b"GET", b"HEAD"):
            return Response.refusal(HTTPStatus.METHOD_NOT_ALLOWED).encode()
        hosts = [host.decode("latin-1") for host in _HOST.findall(request, 0, end.start())]
        if reason := self._access.objection(address, hosts):
            return Response.refusal(HTTPStatus.FORBIDDEN, reason).encode(with_body=line[1] == b"GET")
        try:
            # A proxy that strips its prefix may leave two slashes.
            response = self._respond("/" + line[2].decode("latin-1").lstrip("/"))
        except Exception:
            if not self._failed:
                log.exception("The status page could not be built.")
            self._failed = True
            response = Response.refusal(HTTPStatus.INTERNAL_SERVER_ERROR)
        return response.encode(with_body=line[1] == b"GET")
