"""Three ways to reach a simulated inverter. The servers are context managers, and serve from a thread."""

import os
import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Self

from firmware_bridge.errors import PortError
from firmware_bridge.modbus.frames import Framing, RtuFraming, TcpFraming
from firmware_bridge.simulator._line import SharedLine
from firmware_bridge.simulator._wire import SimulatedDevice

_REQUEST_MESSAGE_SIZE = 6
_BETWEEN_PIECES_S = 0.005
_TICK_S = 0.05


class DirectLink:
    """A transport straight into the simulator. Silence costs no real time, so years can be run."""

    def __init__(self, inverter: SimulatedDevice | SharedLine) -> None:
        self.framing: Framing = RtuFraming()
        self.timeout_s = 60.0
        self.plugged = True
        self._inverter = inverter
        self._pieces: deque[bytes] = deque()

    def send(self, frame: bytes) -> None:
        if not self.plugged:
            raise PortError("missing", "the simulated adapter is unplugged")
        self._pieces = deque(self._inverter.answer(frame, self.framing))

    def receive(self, timeout_s: float) -> bytes:
        return self._pieces.popleft() if self._pieces else b""

    def recover(self) -> None:
        self._pieces.clear()

    def close(self) -> None:
        self._pieces.clear()


class _Server(ABC):
    port: str
    """What to put in the config, once plugged in."""

    def __init__(self, inverter: SimulatedDevice | SharedLine, framing: Framing) -> None:
        self._inverter = inverter
        self._framing = framing
        self._stop = threading.Event()
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        """Start serving, or come back after `unplug`."""
        self._stop.clear()
        with ExitStack() as cleanup:
            thread = threading.Thread(target=self._open(cleanup), name="simulator", daemon=True)
            thread.start()
            cleanup.callback(thread.join)
            self._cleanup = cleanup.pop_all()

    def unplug(self) -> None:
        """Vanish, as an adapter does when it is pulled out."""
        self._stop.set()
        self._cleanup.close()

    @abstractmethod
    def _open(self, cleanup: ExitStack) -> Callable[[], None]:
        """Open the port, and return what serves it."""

    def _converse(self, descriptor: int) -> None:
        """Answer requests until the other end hangs up or the server stops."""
        size = self._framing.header_size + _REQUEST_MESSAGE_SIZE + self._framing.trailer_size
        pending = b""
        while not self._stop.is_set():
            if not select.select([descriptor], [], [], _TICK_S)[0]:
                pending = b""  # a pause ends a frame
                continue
            if not (data := os.read(descriptor, 4096)):
                return
            pending += data
            while len(pending) >= size:
                frame, pending = pending[:size], pending[size:]
                for index, piece in enumerate(self._inverter.answer(frame, self._framing)):
                    if index:
                        time.sleep(_BETWEEN_PIECES_S)
                    with suppress(BlockingIOError):  # nobody is reading
                        os.write(descriptor, piece)


class PtyServer(_Server):
    """A pseudo-terminal. `link` is a symbolic link to it that stays the same across `unplug` and `plug`."""

    def __init__(self, inverter: SimulatedDevice | SharedLine, link: Path | None = None) -> None:
        super().__init__(inverter, RtuFraming())
        self._link = link

    def _open(self, cleanup: ExitStack) -> Callable[[], None]:
        import tty  # absent on Windows, where the other servers still work

        ours, theirs = os.openpty()
        cleanup.callback(os.close, ours)
        cleanup.callback(os.close, theirs)  # held open, so that clients may come and go
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self.port = os.ttyname(theirs)
        if self._link:
            self._link.symlink_to(self.port)
            cleanup.callback(self._link.unlink, missing_ok=True)
            self.port = str(self._link)
        return partial(self._converse, ours)


class TcpServer(_Server):
    """A gateway that takes one client at a time: Modbus TCP or, if `transparent`, RTU over TCP."""

    def __init__(
        self,
        inverter: SimulatedDevice | SharedLine,
        *,
        transparent: bool = False,
        host: str = "127.0.0.1",
        port: int = 0,
    ) -> None:
        super().__init__(inverter, RtuFraming() if transparent else TcpFraming())
        self._scheme = "rtu+tcp" if transparent else "tcp"
        self._address = (host, port)

    def _open(self, cleanup: ExitStack) -> Callable[[], None]:
        host = self._address[0]
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = cleanup.enter_context(socket.create_server(self._address, family=family))
        listener.settimeout(_TICK_S)
        self._address = (host, listener.getsockname()[1])
        self.port = f"{self._scheme}://{f'[{host}]' if ':' in host else host}:{self._address[1]}"
        return partial(self._accept, listener)

    def _accept(self, listener: socket.socket) -> None:
        while not self._stop.is_set():
            with suppress(OSError), listener.accept()[0] as connection:
                connection.setblocking(False)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._converse(connection.fileno())
