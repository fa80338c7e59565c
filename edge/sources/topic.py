"""Measured power from an MQTT topic, for other makes and for ports that a Shine stick has taken."""

import json
import math
from collections.abc import Callable
from typing import NamedTuple

from edge.clock import Clock
from edge.config import Config
from edge.sources.checks import ImplausibleError, check_range
from edge.sources.reading import Reading
from edge.sources.silence import is_daylight, without_measurement

Subscribe = Callable[[str, Callable[[bytes, bool], None]], None]
"""Takes a topic, and what to call with each payload and whether it was retained."""

MAX_PAYLOAD_BYTES = 65_536
_NO_VALUE = ("", "unavailable", "unknown", "none", "null", "nan", "offline")


def parse_power(payload: bytes, field: str | None) -> float | None:
    """Return the number in a payload, or None where the sender says it has none. Raises ValueError."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError("over 64 kB")
    text = payload.decode("utf-8-sig").strip()
    if text.lower() in _NO_VALUE:
        return None
    try:
        value = text.strip('"') if field is None else _look_up(json.loads(text), field)
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if value is None or str(value).strip().lower() in _NO_VALUE:
        return None
    if type(value) not in (int, float, str) or "_" in str(value):
        raise ValueError("not a number")
    if not math.isfinite(number := float(str(value))):
        raise ValueError("not a finite number")
    return number


def _look_up(value: object, path: str) -> object:
    if isinstance(value, dict) and path in value:  # a key may itself hold dots
        return value[path]
    key, _, rest = path.partition(".")
    if isinstance(value, dict) and key in value:
        inner = value[key]
    elif isinstance(value, list) and key.isdecimal() and int(key) < len(value):
        inner = value[int(key)]
    else:
        raise ValueError("no such field")
    return _look_up(inner, rest) if rest else inner


class _Message(NamedTuple):
    arrived_s: float
    power_w: float | None
    problem: str = ""


class TopicSource:
    """The latest live message stands for the present until it is `max_age_seconds` old."""

    def __init__(self, config: Config, clock: Clock) -> None:
        self._site = config.site
        self._config = config.inverter
        self._clock = clock
        self._latest = _Message(-math.inf, None)

    def receive(self, payload: bytes, retained: bool) -> None:
        """Take a message, from any thread. A retained one is of unknown age, and is ignored."""
        if retained:
            return
        config, now_s = self._config, self._clock.monotonic()
        try:
            power_w = parse_power(payload, config.field)
            if power_w is not None:
                power_w *= config.scale * (1000 if config.unit == "kW" else 1)
                check_range(power_w, self._site.capacity_w, "Check [inverter] unit and [site] capacity_w.")
        except ImplausibleError as error:
            self._latest = _Message(now_s, None, str(error))
        except ValueError:
            wanted = f'JSON with a number at "{config.field}"' if config.field else "a plain number"
            problem = f"The messages on {config.topic} are not {wanted}. Check [inverter] field."
            self._latest = _Message(now_s, None, problem)
        else:
            self._latest = _Message(now_s, power_w)

    def poll(self) -> Reading:
        latest = self._latest
        fresh = self._clock.monotonic() - latest.arrived_s <= self._config.max_age_seconds
        if fresh and latest.power_w is not None:
            return Reading(latest.power_w, "producing") if latest.power_w > 0 else Reading(0.0, "waiting")
        silent = (
            f"No fresh power has come on the topic {self._config.topic}; retained messages do not count. "
            "Check the sender and [inverter] topic, or raise max_age_seconds."
        )
        problem = latest.problem if fresh else ""
        daylight = is_daylight(self._site, self._clock.time())
        return without_measurement(daylight, problem or silent, normal_at_night=not problem)

    def close(self) -> None:
        """Leave the subscription to end with the broker connection."""
