"""Messages on their way to the broker, within a fixed size."""

from collections import deque
from typing import NamedTuple

MAX_WAITING = 400
"""The most messages that wait for a slow broker. Past it, those with a newer one on their topic go."""
MAX_KEPT = 100
"""The most superseded messages that stay in a full queue because they are marked `keep`."""


class Message(NamedTuple):
    """One retained message."""

    topic: str
    payload: bytes
    keep: bool = False
    """Whether it is still worth sending after a newer one on its topic."""


class Outbox:
    """The newest message of each topic, and a queue of those not yet sent. Not thread-safe."""

    def __init__(self) -> None:
        self.waiting: deque[Message] = deque()
        self._newest: dict[str, Message] = {}

    def put(self, message: Message, *, send: bool) -> None:
        """Remember the message, and queue it if `send`. A full queue sheds what is superseded."""
        self._newest[message.topic] = message
        if send:
            self.waiting.append(message)
        if len(self.waiting) > MAX_WAITING:
            kept = {id(m) for m in [m for m in self.waiting if m.keep][-MAX_KEPT:]}
            self.waiting = deque(m for m in self.waiting if id(m) in kept or m is self._newest[m.topic])

    def queue_all(self) -> None:
        """Queue every topic that is not waiting already, for a broker that may have forgotten it."""
        queued = {message.topic for message in self.waiting}
        self.waiting.extendleft(m for m in reversed(self._newest.values()) if m.topic not in queued)
