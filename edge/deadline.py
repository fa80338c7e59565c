"""HTTP requests with a deadline for the whole reply.

A socket's timeout applies to each read alone, so a server that sends a byte now and then never trips it.
"""

import http.client
import io
import socket
import time
import urllib.request
from typing import Any


def open_url(request: str | urllib.request.Request, *, timeout_s: float, deadline_s: float) -> Any:
    """Return the response, as `urlopen` does. Redirects and reading it must end within `deadline_s`.

    Raises TimeoutError, perhaps within a URLError, after `timeout_s` of silence or at the deadline.
    """
    timed = timed_response(timeout_s, deadline_s)

    class Plain(http.client.HTTPConnection):
        response_class = timed

    class Secure(http.client.HTTPSConnection):
        response_class = timed

    class Handler(urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
        def http_open(self, req: urllib.request.Request) -> http.client.HTTPResponse:
            return self.do_open(Plain, req)

        def https_open(self, req: urllib.request.Request) -> http.client.HTTPResponse:
            return self.do_open(Secure, req)

    return urllib.request.build_opener(Handler).open(request, timeout=timeout_s)


def timed_response(timeout_s: float, deadline_s: float) -> type[http.client.HTTPResponse]:
    """Return a `response_class` for a connection, whose replies must end within `deadline_s` from now."""
    end = time.monotonic() + deadline_s

    class Response(http.client.HTTPResponse):
        def __init__(self, sock: socket.socket, *args: Any, **kwargs: Any) -> None:
            super().__init__(sock, *args, **kwargs)
            self.fp = io.BufferedReader(_Reader(sock, self.fp.detach(), timeout_s, end))

    return Response


class _Reader(io.RawIOBase):
    """A socket's stream that shortens the timeout of each read to the time that is left until `end`."""

    def __init__(self, sock: socket.socket, stream: io.RawIOBase, timeout_s: float, end: float) -> None:
        self._socket, self._stream, self._timeout_s, self._end = sock, stream, timeout_s, end

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        if (left_s := self._end - time.monotonic()) <= 0:
            raise TimeoutError("the reply took too long")
        self._socket.settimeout(min(left_s, self._timeout_s))
        return self._stream.readinto(buffer)

    def close(self) -> None:
        self._stream.close()
        super().close()
