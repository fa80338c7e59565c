"""Why a read gave no registers."""

from typing import Literal

PortProblem = Literal["missing", "forbidden", "busy", "not-serial", "lost", "no-host", "no-connection"]


class BridgeError(Exception):
    """The inverter could not be read."""


class PortError(BridgeError):
    """The serial port or the connection to the gateway did not open, or broke."""

    def __init__(self, problem: PortProblem, message: str) -> None:
        super().__init__(message)
        self.problem = problem


class NoReplyError(BridgeError):
    """Not one byte came back in time."""


class BadReplyError(BridgeError):
    """Bytes came back, but not the answer to the request."""


class RefusedError(BridgeError):
    """The inverter answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code}")
        self.code = code

    @property
    def is_about_address(self) -> bool:
        """Whether the registers are not served at all, as opposed to not just now."""
        return self.code in (1, 2, 3)


class DormantError(BridgeError):
    """The inverter answers, but its registers hold no measurements."""


class UnknownModelError(BridgeError):
    """The identity registers match no register map."""

    likely_families: tuple[str, ...] = ()
    """What the owner may try, the likeliest first."""


class UnsupportedModelError(BridgeError):
    """The model is known, and has no generation that can be read."""


class ExplainedError(BridgeError):
    """A failure that only one make has, in the owner's words.

    In the remedy, `{section}` stands for the inverter's part of the config.
    """

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.remedy = remedy
