"""Follow one value on an MQTT topic, such as a battery's charge or a meter's power."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from edge.clock import Clock
from edge.sources.payload import NotOursError, as_number, read_value

Signal = Callable[[], float | None]
"""A function that returns a signal's present value, or None while it is not known."""


class Validity(NamedTuple):
    """How long a message counts as the present value, in seconds."""

    live_s: float
    retained_s: float = 0.0
    """For a retained message, whose age is unknown. With 0, such a message is passed over."""


class TopicSignal:
    """The latest value on a topic, as a `Signal`. Subscribe `receive` to the topic.

    `validity` takes a value and says how long it holds. `parse` turns what a message holds into a number.
    """

    def __init__(
        self,
        clock: Clock,
        field: str | None,
        validity: Callable[[float | None], Validity],
        *,
        parse: Callable[[object], float | None] = as_number,
        device: str | None = None,
    ) -> None:
        self._clock = clock
        self._field = field
        self._validity = validity
        self._parse = parse
        self._device = device
        self._latest: tuple[float, float | None] = (-math.inf, None)
        self._was_read = False
        self.is_unreadable = False
        """Whether messages have come, and none of them held a value."""

    def receive(self, payload: bytes, retained: bool) -> None:
        """Take a message, from any thread. One that cannot be read makes the value unknown."""
        value = None
        self.is_unreadable = not self._was_read
        with suppress(ValueError):
            try:
                found = read_value(payload, self._field, self._device).value
            except NotOursError:
                return
            value = self._parse(found)
            self._was_read, self.is_unreadable = True, False
        validity = self._validity(value)
        if valid_s := validity.retained_s if retained else validity.live_s:
            self._latest = (self._clock.monotonic() + valid_s, value)

    def __call__(self) -> float | None:
        until_s, value = self._latest
        return value if self._clock.monotonic() <= until_s else None
