"""What goes wrong on real lines, gateways and inverters."""

from enum import Enum


class Fault(Enum):
    """One way to spoil a reply."""

    SILENCE = "silence"
    BAD_CRC = "bad-crc"
    """On Modbus TCP, which has no CRC, a wrong transaction id."""
    GARBAGE = "garbage"
    SPLIT = "split"
    """A good reply in three pieces."""
    TRUNCATED = "truncated"
    LATE = "late"
    """The reply is held back until just before the next one."""
    OVERLONG = "overlong"
    """A well-formed reply of 125 registers of text, or 124 if 125 were asked for."""
    REPLAY = "replay"
    """The previous reply again."""
    WRONG_UNIT = "wrong-unit"
    EXCEPTION = "exception"
    ALL_ZERO = "all-zero"
    NEGATIVE = "negative"
    SPIKE = "spike"
    """The high word of each power is one too high: 6553.6 W."""
    UNKNOWN_STATUS = "unknown-status"
    ZERO_TOTAL = "zero-total"
