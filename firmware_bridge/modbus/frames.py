"""Read requests and their replies as bytes, in RTU and in TCP framing. No I/O."""

import struct
from typing import NamedTuple, Protocol

from firmware_bridge.errors import BadReplyError, NoReplyError, RefusedError

HOLDING = 3
INPUT = 4
EXCEPTION_FLAG = 0x80
_GATEWAY_HEARD_NOTHING = (10, 11)


class Request(NamedTuple):
    """A read of `size` registers from the 0-based address `start`."""

    function: int
    start: int
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size

    def covers(self, other: "Request") -> bool:
        return self.function == other.function and self.start <= other.start < other.end <= self.end


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_CRC_TABLE = tuple(map(_crc_of_byte, range(256)))


def crc16(data: bytes) -> bytes:
    """Return CRC-16/MODBUS as it is sent, low byte first."""
    crc = 0xFFFF
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc.to_bytes(2, "little")


class Framing(Protocol):
    """What surrounds a message, which is the unit, the function and the data."""

    header_size: int
    trailer_size: int

    def wrap(self, message: bytes, transaction: int) -> bytes:
        """Return the frame that carries this message."""


class RtuFraming:
    """The serial frame. Nothing in it ties a reply to its request."""

    header_size = 0
    trailer_size = 2

    def wrap(self, message: bytes, transaction: int) -> bytes:
        return message + crc16(message)


class TcpFraming:
    """Modbus TCP: a transaction id and a length, and no CRC."""

    header_size = 6
    trailer_size = 0

    def wrap(self, message: bytes, transaction: int) -> bytes:
        return struct.pack(">HHH", transaction, 0, len(message)) + message


def unwrap(framing: Framing, frame: bytes, transaction: int) -> bytes:
    """Return the message in a frame, if the CRC or the header is right for it."""
    message = frame[framing.header_size : len(frame) - framing.trailer_size]
    if framing.wrap(message, transaction) != frame:
        raise BadReplyError("wrong checksum" if framing.trailer_size else "wrong transaction id or length")
    return message


def encode_request(framing: Framing, unit: int, request: Request, transaction: int) -> bytes:
    """Return the frame that asks for these registers."""
    if request.function not in (HOLDING, INPUT):
        raise ValueError(f"function {request.function} is not a read")
    return framing.wrap(struct.pack(">BBHH", unit, *request), transaction)


def reply_size(framing: Framing, request: Request, received: bytes) -> int:
    """Return how long the reply must be. Only the request sets that, never a length in the reply."""
    function = received[framing.header_size + 1 : framing.header_size + 2]
    refused = function == bytes([request.function | EXCEPTION_FLAG])
    return framing.header_size + 3 + (0 if refused else 2 * request.size) + framing.trailer_size


def decode_reply(
    framing: Framing, unit: int, request: Request, transaction: int, frame: bytes
) -> tuple[int, ...]:
    """Return the registers, if `frame` is exactly the answer to this request."""
    if not frame:
        raise NoReplyError("no reply")
    if len(frame) != (size := reply_size(framing, request, frame)):
        raise BadReplyError(f"{len(frame)} bytes where {size} were due")
    message = unwrap(framing, frame, transaction)
    if message[0] != unit:
        raise BadReplyError(f"a reply from unit {message[0]}")
    if message[1] == request.function | EXCEPTION_FLAG:
        if message[2] in _GATEWAY_HEARD_NOTHING:
            raise NoReplyError("the gateway got no reply")
        raise RefusedError(message[2])
    if (message[1], message[2]) != (request.function, 2 * request.size):
        raise BadReplyError("a reply to another request")
    return struct.unpack(f">{request.size}H", message[3:])
