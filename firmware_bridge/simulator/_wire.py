"""The Modbus side of a simulated inverter: replies to requests, spoiled on demand."""

import struct
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

from firmware_bridge.device import Registers
from firmware_bridge.errors import BadReplyError
from firmware_bridge.modbus.client import Timer
from firmware_bridge.modbus.frames import EXCEPTION_FLAG, HOLDING, INPUT, Framing, Request, unwrap
from firmware_bridge.simulator.faults import Fault

_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _DEVICE_FAILURE = 1, 2, 4


class SimulatedDevice(ABC):
    """Answers at its unit ids, and is silent while `power()` is None."""

    def __init__(self, power: Callable[[], float | None], units: set[int], timer: Timer) -> None:
        self.power = power
        self.serves_blocks = True
        """Some old units refuse every read of more than one register."""
        self.requests: deque[tuple[float, Request]] = deque(maxlen=1000)
        """The latest requests, each with the timer's reading."""
        self._units = units
        self._timer = timer
        self._faults: deque[Fault] = deque()
        self._previous = self._held = b""

    def inject(self, fault: Fault, times: int = 1) -> None:
        """Spoil the next replies, after those already due to be spoiled."""
        self._faults.extend([fault] * times)

    def heal(self) -> None:
        """Drop the faults that are still due."""
        self._faults.clear()

    def answer(self, frame: bytes, framing: Framing) -> list[bytes]:
        """Return the pieces in which the reply to this request goes out; none for silence."""
        transaction = int.from_bytes(frame[:2], "big")
        try:
            unit, *fields = struct.unpack(">BBHH", unwrap(framing, frame, transaction))
        except (BadReplyError, struct.error):
            return []
        request = Request(*fields)
        self.requests.append((self._timer.monotonic(), request))
        if unit not in self._units or (power_w := self.power()) is None:
            return []
        fault = self._faults.popleft() if self._faults else None
        sender = unit % 254 + 1 if fault is Fault.WRONG_UNIT else unit
        reply = framing.wrap(bytes([sender]) + self._respond(unit, request, power_w, fault), transaction)
        self._previous = self._previous if fault is Fault.REPLAY else reply
        held, self._held = self._held, reply if fault is Fault.LATE else b""
        pieces = [self._previous] if fault is Fault.REPLAY else _on_the_wire(reply, fault, framing)
        return [piece for piece in (held, *pieces) if piece]

    @abstractmethod
    def _registers(
        self, unit: int, request: Request, power_w: float, fault: Fault | None
    ) -> Registers | None:
        """Return registers from which the request is answered, with 0 for any absent; None to refuse it."""

    def _respond(self, unit: int, request: Request, power_w: float, fault: Fault | None) -> bytes:
        function = request.function
        if function not in (HOLDING, INPUT) or (request.size > 1 and not self.serves_blocks):
            return bytes([function | EXCEPTION_FLAG, _ILLEGAL_FUNCTION])
        if fault is Fault.EXCEPTION or (registers := self._registers(unit, request, power_w, fault)) is None:
            return bytes([function | EXCEPTION_FLAG, _DEVICE_FAILURE if fault else _ILLEGAL_ADDRESS])
        if fault is Fault.OVERLONG:
            data = (b"SIMULATED0" * 25)[: 248 if request.size == 125 else 250]
        elif fault is Fault.ALL_ZERO:
            data = bytes(2 * request.size)
        else:
            words = (registers.get(address, 0) for address in range(request.start, request.end))
            data = struct.pack(f">{request.size}H", *words)
        return bytes([function, len(data)]) + data


def _on_the_wire(reply: bytes, fault: Fault | None, framing: Framing) -> list[bytes]:
    match fault:
        case Fault.SILENCE | Fault.LATE:
            return []
        case Fault.BAD_CRC:
            at = len(reply) - 1 if framing.trailer_size else 0
            return [reply[:at] + bytes([reply[at] ^ 0x55]) + reply[at + 1 :]]
        case Fault.GARBAGE:
            return [bytes((byte * 7 + index * 31 + 5) % 256 for index, byte in enumerate(reply))]
        case Fault.SPLIT:
            return [reply[:1], reply[1:4], reply[4:]]
        case Fault.TRUNCATED:
            return [reply[: len(reply) // 2]]
        case _:
            return [reply]
