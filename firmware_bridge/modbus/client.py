"""One read at a time, with a pause between, and only of registers on the allow-list."""

import time
from collections.abc import Sequence
from typing import Protocol

from firmware_bridge.errors import BadReplyError, NoReplyError
from firmware_bridge.modbus.frames import Request, RtuFraming, decode_reply, encode_request, reply_size
from firmware_bridge.modbus.transports import Transport

GAP_S = 1.0
"""The usual pause from the end of one exchange to the next request. Growatt asks for 850 ms or more."""
_SHORTEST_FRAME = 5
"""The length in bytes of the shortest Modbus reply, an RTU exception."""


class Timer(Protocol):
    """What paces the requests. The `time` module is one."""

    def monotonic(self) -> float:
        """Return seconds since an arbitrary moment."""

    def sleep(self, seconds: float, /) -> None:
        """Let this many seconds pass."""


class ModbusClient:
    """Reads registers. Reading the wrong ones has reset an inverter, hence `allowed`."""

    def __init__(
        self,
        transport: Transport,
        allowed: Sequence[Request],
        *,
        unit: int = 1,
        timer: Timer = time,
        gap_s: float = GAP_S,
        refuse_repeats: bool = True,
    ) -> None:
        if not 1 <= unit <= 254:
            raise ValueError(f"unit {unit} is a broadcast or out of range")
        self._transport = transport
        self._allowed = set(allowed)
        self._gap_s = gap_s
        self._refuses_repeats = refuse_repeats
        self._unit = unit
        self._timer = timer
        self._transaction = 0
        self._free_at_s = float("-inf")
        self._reply_overdue = False
        self._last: tuple[Request, tuple[int, ...]] | None = None

    def allow(self, block: Request) -> None:
        """Add a block to the allow-list, for a device that says itself where its registers are."""
        self._allowed.add(block)

    def read(self, request: Request) -> dict[int, int]:
        """Return the registers by address. Raises a BridgeError, or ValueError if it is not allowed."""
        if not any(block.covers(request) for block in self._allowed):
            raise ValueError(f"{request} is not on the allow-list")
        doubtful, self._reply_overdue = self._reply_overdue, False
        if doubtful:
            # A serial frame does not name its request, so this reply may be the overdue one.
            self._exchange(request)
        try:
            registers = self._exchange(request)
        finally:
            self._reply_overdue &= not doubtful  # or a line that drops every other reply gives nothing
        if self._refuses_repeats:
            self._refuse_replay(request, registers)
        return dict(enumerate(registers, request.start))

    def close(self) -> None:
        self._transport.close()

    def _exchange(self, request: Request) -> tuple[int, ...]:
        if (wait_s := self._free_at_s - self._timer.monotonic()) > 0:
            self._timer.sleep(wait_s)
        self._transaction = self._transaction % 0xFFFF + 1
        framing = self._transport.framing
        try:
            self._transport.send(encode_request(framing, self._unit, request, self._transaction))
            return decode_reply(framing, self._unit, request, self._transaction, self._receive(request))
        except (NoReplyError, BadReplyError) as error:
            self._reply_overdue = isinstance(error, NoReplyError) and isinstance(framing, RtuFraming)
            self._transport.recover()
            raise
        finally:
            self._free_at_s = self._timer.monotonic() + self._gap_s

    def _receive(self, request: Request) -> bytes:
        """Collect a reply that may come in pieces."""
        transport, received = self._transport, b""
        deadline = time.monotonic() + transport.timeout_s
        while len(received) < (size := reply_size(transport.framing, request, received)):
            if not (more := transport.receive(max(deadline - time.monotonic(), 0))):
                break
            received += more
        # A stray byte as the line driver turns off is harmless. A second frame puts the first in doubt.
        return received[:size] if len(received) < size + _SHORTEST_FRAME else received

    def _refuse_replay(self, request: Request, registers: tuple[int, ...]) -> None:
        """Catch a gateway that repeats its last reply: a serial frame does not name its registers."""
        if self._last and self._last[0] != request and self._last[1] == registers and len(set(registers)) > 2:
            self._transport.recover()
            raise BadReplyError("a repeat of the previous reply")
        self._last = (request, registers)
