"""An HTTP server with fixed limits on the memory and time that clients can use. h11 parses the protocol.

A request reaches its handler as soon as its headers are in, and the body is read only if the handler asks
for it. So a client that is not logged in can make the daemon hold no more than its headers. Ready-made
servers either store every body first or cost megabytes; docs/figures.md has the comparison.
"""

import logging
import os
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import BinaryIO, NamedTuple
from urllib.parse import parse_qsl

import h11

log = logging.getLogger(__name__)

MAX_CLIENTS = 32
"""Open connections. A browser opens up to six, so this is chosen to serve five at once."""
MAX_REQUEST_BYTES = 16_384
"""The request line and headers together. Chosen to hold a proxy's headers and cookies."""
MAX_DISCARDED_BYTES = 1_000_000
"""Unwanted request data that is read and thrown away before the connection is cut. Chosen."""
DEADLINE_S = 10.0
"""Seconds for a whole request and its reply, unless the handler allows more. Chosen."""
REBIND_S = 2.0
"""Seconds between attempts to listen on a port that is in use. Chosen."""
_CHUNK_BYTES = 16_384

_HOST = re.compile(rb"^host:", re.IGNORECASE | re.MULTILINE)
_END_OF_HEAD = re.compile(rb"\n\r?\n")
_HEADERS = (
    "Connection: close\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n"
    "Referrer-Policy: no-referrer\r\nContent-Security-Policy: default-src 'self'; base-uri 'none'\r\n"
)


class Response(NamedTuple):
    """An HTTP response: its body, content type and status."""

    body: bytes
    content_type: str = "application/json"
    status: HTTPStatus = HTTPStatus.OK
    headers: tuple[str, ...] = ()
    """Further header lines, such as "Retry-After: 60"."""
    file: BinaryIO | None = None
    """An open file that is sent in place of `body`, and then closed."""

    @classmethod
    def refusal(cls, status: HTTPStatus, reason: str = "") -> "Response":
        allowed = ("Allow: GET, HEAD",) if status == HTTPStatus.METHOD_NOT_ALLOWED else ()
        return cls(f"{reason or status.phrase}\n".encode(), "text/plain", status, allowed)

    def encode(self, *, with_body: bool = True) -> bytes:
        length = os.fstat(self.file.fileno()).st_size if self.file else len(self.body)
        lines = (*self.headers, f"Content-Type: {self.content_type}", f"Content-Length: {length}", "", "")
        head = f"HTTP/1.1 {self.status.value} {self.status.phrase}\r\n{_HEADERS}" + "\r\n".join(lines)
        return head.encode() + (self.body if with_body else b"")


class RefusedError(Exception):
    """A request is turned down. The server answers with this status and reason."""

    def __init__(self, status: HTTPStatus, reason: str = "") -> None:
        super().__init__(reason or status.phrase)
        self.status = status


class _Connection:
    """One client's socket, on which every read and write counts against one deadline."""

    def __init__(self, channel: socket.socket, address: str) -> None:
        self.channel, self.address = channel, address
        self.deadline_s = time.monotonic() + DEADLINE_S
        self.parser = h11.Connection(h11.SERVER, MAX_REQUEST_BYTES)

    def receive(self) -> bytes:
        self._set_timeout()
        return self.channel.recv(_CHUNK_BYTES)

    def send(self, data: bytes) -> None:
        self._set_timeout()
        self.channel.sendall(data)

    def _set_timeout(self) -> None:
        if (left_s := self.deadline_s - time.monotonic()) <= 0:
            raise TimeoutError
        self.channel.settimeout(left_s)

    def cut(self) -> None:
        """End the connection from another thread."""
        with suppress(OSError):
            self.channel.shutdown(socket.SHUT_RDWR)


@dataclass(frozen=True)
class Request:
    """An HTTP request whose body has not been read yet."""

    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]
    """By their names in lower case."""
    client: str
    """The IP address at the other end of the connection. No header can change it."""
    _connection: _Connection

    def allow(self, seconds: float) -> None:
        """Give this request longer than the usual deadline."""
        self._connection.deadline_s = time.monotonic() + seconds

    def chunks(self, max_bytes: int) -> Iterator[bytes]:
        """Yield the body piece by piece. Raises RefusedError as soon as it is known to be too large."""
        connection, size = self._connection, 0
        too_large = RefusedError(
            HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"That is too large. The limit is {max_bytes:,} bytes."
        )
        if int(self.headers.get("content-length", 0)) > max_bytes:
            raise too_large
        if connection.parser.they_are_waiting_for_100_continue:
            connection.send(b"HTTP/1.1 100 Continue\r\n\r\n")
        while not isinstance(event := connection.parser.next_event(), h11.EndOfMessage):
            if not isinstance(event, h11.Data):
                connection.parser.receive_data(connection.receive())
            elif (size := size + len(event.data)) > max_bytes:
                raise too_large
            else:
                yield bytes(event.data)


class HttpServer:
    """Answers each request with `handle(request)` in a thread of its own, and then closes the connection."""

    def __init__(self, address: tuple[str, int], handle: Callable[[Request], Response]) -> None:
        self.url: str | None = None
        self.problem = ""
        """Why nothing is being served, and the remedy."""
        self.address = address
        self._handle = handle
        self._connections: set[_Connection] = set()
        self._room = threading.Semaphore(MAX_CLIENTS)
        self._listener: socket.socket | None = None
        self._failed = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="web", daemon=True)

    def start(self) -> None:
        self._listen()
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        while self._thread.is_alive():
            if self._listener:
                with suppress(OSError):
                    self._listener.shutdown(socket.SHUT_RDWR)  # On Linux, this ends a waiting accept.
            self._thread.join(0.05)

    def _listen(self) -> None:
        try:
            self._listener = _bind(self.address)
        except (OSError, ValueError) as error:
            if not self.problem:
                self.problem = _cannot_listen(self.address, error)
                log.warning("%s", self.problem)
            return
        self.problem = ""
        self._listener.settimeout(REBIND_S)
        self.url = f"http://{_shown(self.address[0])}:{self._listener.getsockname()[1]}/"
        log.info("The status page is at %s", self.url)

    def _run(self) -> None:
        while self._listener is None:
            if self._closing.wait(REBIND_S):
                return
            self._listen()
        with self._listener:
            while not self._closing.is_set():
                try:
                    channel, peer = self._listener.accept()
                except TimeoutError:
                    continue
                except OSError:
                    self._closing.wait(0.25)  # out of descriptors, perhaps: do not spin
                else:
                    self._admit(_Connection(channel, peer[0]))
        for connection in self._connections.copy():
            connection.cut()
        self.url = None

    def _admit(self, connection: _Connection) -> None:
        if not self._room.acquire(blocking=False):
            # Cut the one that is nearest its deadline, so that stalled clients lock nobody out.
            if oldest := min(self._connections.copy(), key=lambda each: each.deadline_s, default=None):
                oldest.cut()
            if not self._room.acquire(timeout=REBIND_S):
                connection.channel.close()
                return
        self._connections.add(connection)
        try:
            threading.Thread(target=self._serve, args=(connection,), name="request", daemon=True).start()
        except RuntimeError:  # The system allows no further thread.
            self._release(connection)

    def _release(self, connection: _Connection) -> None:
        self._connections.discard(connection)
        connection.channel.close()
        self._room.release()

    def _serve(self, connection: _Connection) -> None:
        try:
            with suppress(OSError):
                _send(connection, *self._answer(connection))
        finally:
            self._release(connection)

    def _answer(self, connection: _Connection) -> tuple[Response, bool]:
        """Return the response, and whether its body is wanted."""
        with_body = True
        try:
            request = _read_head(connection)
            with_body = request.method != "HEAD"
            return self._handle(request), with_body
        except RefusedError as error:
            return Response.refusal(error.status, str(error)), with_body
        except h11.RemoteProtocolError:
            return Response.refusal(HTTPStatus.BAD_REQUEST), with_body
        except (TimeoutError, ConnectionError):
            raise
        except Exception:
            if not self._failed:
                log.exception("The status page could not be built.")
            self._failed = True
            return Response.refusal(HTTPStatus.INTERNAL_SERVER_ERROR), with_body


def listening_fault(address: tuple[str, int]) -> str:
    """Return why a server could not listen at this address, with the remedy; empty if it could."""
    try:
        _bind(address).close()
    except (OSError, ValueError) as error:
        return _cannot_listen(address, error)
    return ""


def _bind(address: tuple[str, int]) -> socket.socket:
    family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
    return socket.create_server(address, family=family, dualstack_ipv6=address[0] == "::")


def _shown(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def _cannot_listen(address: tuple[str, int], error: Exception) -> str:
    reason = str(getattr(error, "strerror", error)).partition(" (")[0]
    return (
        f"The status page cannot listen on {_shown(address[0])}:{address[1]} ({reason}). "
        "Free that port or change [web] listen."
    )


def _read_head(connection: _Connection) -> Request:
    data = b""
    while not (end := _END_OF_HEAD.search(data, 0, MAX_REQUEST_BYTES)):
        if len(data) >= MAX_REQUEST_BYTES:
            raise RefusedError(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
        if not (more := connection.receive()):
            raise ConnectionAbortedError
        data += more
    if not _HOST.search(data, 0, end.start()):  # Small devices leave it out, which only HTTP/1.0 allows.
        data = data.replace(b" HTTP/1.1", b" HTTP/1.0", 1)
    connection.parser.receive_data(data)
    head = connection.parser.next_event()
    if not isinstance(head, h11.Request) or not head.target.startswith(b"/"):
        raise RefusedError(HTTPStatus.BAD_REQUEST)
    path, _, query = head.target.decode("latin-1").partition("?")
    return Request(
        head.method.decode(),
        "/" + path.lstrip("/"),  # A proxy that strips its prefix may leave two slashes.
        dict(parse_qsl(query)),
        {name.decode(): value.decode("latin-1") for name, value in head.headers},
        connection.address,
        connection,
    )


def _send(connection: _Connection, response: Response, with_body: bool) -> None:
    try:
        connection.send(response.encode(with_body=with_body))
        sent = 0  # By offset, since another request may be sending the same file.
        while with_body and response.file and (chunk := os.pread(response.file.fileno(), _CHUNK_BYTES, sent)):
            connection.send(chunk)
            sent += len(chunk)
    finally:
        if response.file:
            response.file.close()
    connection.channel.shutdown(socket.SHUT_WR)
    discarded = 0  # Closing on unread bytes would reset the connection, and lose the reply.
    while discarded < MAX_DISCARDED_BYTES and (data := connection.receive()):
        discarded += len(data)
