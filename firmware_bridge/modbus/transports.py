"""Bytes to and from a serial port or a TCP gateway. Both open late, and reopen after a failure."""

import errno
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

import serial

from firmware_bridge.errors import PortError, PortProblem
from firmware_bridge.modbus.address import Gateway, parse_gateway
from firmware_bridge.modbus.frames import Framing, RtuFraming, TcpFraming

if sys.platform == "win32":
    _SERIAL_ERRORS = (OSError,)
else:
    import termios

    _SERIAL_ERRORS = (OSError, termios.error)

SERIAL_TIMEOUT_S = 2.0
TCP_TIMEOUT_S = 5.0
_CHUNK = 4096
_FAILURES_BEFORE_REOPENING = 30
_OPEN_PROBLEMS: dict[int | None, PortProblem] = {
    errno.ENOENT: "missing",
    errno.ENOTDIR: "missing",
    errno.ENODEV: "missing",
    errno.ENXIO: "missing",
    errno.EACCES: "forbidden",
    errno.EPERM: "forbidden",
    errno.EBUSY: "busy",
    errno.EAGAIN: "busy",
}


class Transport(Protocol):
    """A line with one request in flight. Its methods raise PortError."""

    framing: Framing
    timeout_s: float
    """How long a whole reply may take, in real time."""

    def send(self, frame: bytes) -> None:
        """Discard whatever has arrived unasked, then send."""

    def receive(self, timeout_s: float) -> bytes:
        """Return what has arrived, waiting this long for a first byte."""

    def recover(self) -> None:
        """Get ready for the next request after silence or a bad reply."""

    def close(self) -> None:
        """Release the line. The next `send` opens it again."""


class SerialTransport:
    """A serial port at 8N1, locked against other programs."""

    def __init__(self, path: str, baud: int = 9600, timeout_s: float = SERIAL_TIMEOUT_S) -> None:
        self.framing: Framing = RtuFraming()
        self.timeout_s = timeout_s
        self._path = path
        self._baud = baud
        self._port: serial.Serial | None = None
        self._device = ""
        self._failures = 0

    def send(self, frame: bytes) -> None:
        with self._opened() as port:
            port.read(port.in_waiting)
            port.write(frame)

    def receive(self, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        with self._opened() as port:
            first = b""
            while not first and time.monotonic() < deadline:
                first = port.read(1)
            return first + port.read(port.in_waiting)

    def recover(self) -> None:
        # A hung adapter gives no error, and a replugged one may sit behind the same link.
        self._failures += 1
        if self._failures >= _FAILURES_BEFORE_REOPENING or os.path.realpath(self._path) != self._device:
            self.close()

    def close(self) -> None:
        port, self._port, self._failures = self._port, None, 0
        if port is not None:
            with suppress(*_SERIAL_ERRORS):
                port.close()

    @contextmanager
    def _opened(self) -> Iterator[serial.Serial]:
        if self._port is None:
            self._port, self._device = self._open(), os.path.realpath(self._path)
        try:
            yield self._port
        except _SERIAL_ERRORS as error:
            # While the old handle is open, a replugged adapter comes back under another name.
            self.close()
            raise PortError("lost", str(error)) from error

    def _open(self) -> serial.Serial:
        try:
            return serial.Serial(
                self._path, self._baud, timeout=min(self.timeout_s, 0.05), write_timeout=2, exclusive=True
            )
        except _SERIAL_ERRORS as error:
            problem = _OPEN_PROBLEMS.get(getattr(error, "errno", None))
            if problem is None:
                with suppress(OSError):
                    problem = None if Path(self._path).is_char_device() else "not-serial"
            if problem is None and getattr(error.__context__, "args", ())[:1] == (errno.ENOTTY,):
                problem = "not-serial"
            raise PortError(problem or "lost", str(error)) from error


class TcpTransport:
    """One connection to a gateway, dropped after any failure so that no late reply can follow."""

    def __init__(self, gateway: Gateway, timeout_s: float = TCP_TIMEOUT_S) -> None:
        self.framing: Framing = RtuFraming() if gateway.transparent else TcpFraming()
        self.timeout_s = timeout_s
        self._gateway = gateway
        self._socket: socket.socket | None = None

    def send(self, frame: bytes) -> None:
        with suppress(PortError):  # gateways hang up on idle clients
            if self.receive(0):
                self.close()
        try:
            if self._socket is None:
                address = (self._gateway.host, self._gateway.port)
                self._socket = socket.create_connection(address, max(self.timeout_s, 1))
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.settimeout(max(self.timeout_s, 1))
            self._socket.sendall(frame)
        except OSError as error:
            self.close()
            problem: PortProblem = "no-host" if isinstance(error, socket.gaierror) else "no-connection"
            raise PortError(problem, str(error)) from error

    def receive(self, timeout_s: float) -> bytes:
        if self._socket is None:
            return b""
        try:
            self._socket.settimeout(max(timeout_s, 0))
            if data := self._socket.recv(_CHUNK):
                return data
        except (TimeoutError, BlockingIOError):
            return b""
        except OSError:
            pass
        self.close()
        raise PortError("lost", "the gateway hung up")

    def recover(self) -> None:
        self.close()

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection is not None:
            connection.close()


def make_transport(port: str, baud: int = 9600, timeout_s: float | None = None) -> Transport:
    """Return the transport for a serial path, `tcp://…` or `rtu+tcp://…`, still unopened."""
    if gateway := parse_gateway(port):
        return TcpTransport(gateway, timeout_s or TCP_TIMEOUT_S)
    return SerialTransport(port, baud, timeout_s or SERIAL_TIMEOUT_S)
