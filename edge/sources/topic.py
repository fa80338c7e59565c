"""Measured power from an MQTT topic, for other makes and for ports that a Shine stick has taken."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from edge.clock import Clock
from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.sources.checks import ImplausibleError, check_range
from edge.sources.payload import NotOursError, ReplayError, as_number, read_value
from edge.sources.reading import Reading
from edge.sources.silence import is_daylight, without_measurement

Subscribe = Callable[[str, Callable[[bytes, bool], None]], None]
"""A function that takes a topic and a callback. The callback gets each payload and its retained flag."""


class _Message(NamedTuple):
    arrived_s: float
    power_w: float | None
    problem: str = ""
    refused_w: float | None = None


class TopicSource:
    """An MQTT topic as a source of readings.

    The latest live message counts as the present power until it is `max_age_seconds` old. `source` defaults
    to the site's first source.
    """

    def __init__(self, config: Config, clock: Clock, *, source: SourceConfig | None = None) -> None:
        self._site = config.site
        self._config = source or config.all_sources[0]
        self._clock = clock
        self._latest = self._passed_over = _Message(-math.inf, None)
        self._devices: tuple[str | None, str | None] = (None, None)
        self._mixed_until_s = -math.inf

    def receive(self, payload: bytes, retained: bool) -> None:
        """Take a message, from any thread. A retained one is of unknown age, and is ignored."""
        if retained:
            return
        config, now_s, power_w = self._config, self._clock.monotonic(), None
        try:
            power_w = self._power_w(payload, now_s)
            if power_w is not None:
                check_range(
                    power_w, config.rating_w, f"Check {config.section} unit and {config.capacity_key}."
                )
            self._latest = _Message(now_s, power_w)
        except ReplayError:
            return
        except NotOursError:
            self._passed_over = _Message(now_s, None, self._unreadable())
        except ImplausibleError as error:
            self._latest = _Message(now_s, None, str(error), power_w)
        except ValueError:
            self._latest = _Message(now_s, None, self._unreadable())

    def poll(self) -> Reading:
        latest = self._latest
        has_power = latest.power_w is not None
        arrived_s = latest.arrived_s if has_power else max(latest.arrived_s, self._passed_over.arrived_s)
        return replace(self._reading(latest), age_s=self._clock.monotonic() - arrived_s)

    def _reading(self, latest: _Message) -> Reading:
        config = self._config
        oldest_s = self._clock.monotonic() - config.max_age_seconds
        if latest.arrived_s >= oldest_s and latest.power_w is not None:
            if latest.power_w > 0:
                return Reading(latest.power_w, "producing")
            return Reading(0.0, "waiting", reported_w=latest.power_w)
        silent = (
            f"No fresh power has come on the topic {config.topic}; retained messages do not count. "
            f"Check the sender and {config.section} topic, or raise max_age_seconds."
        )
        daylight = is_daylight(self._site, self._clock.time())
        # Messages without our field suggest a wrong `field` only in daylight, and if none ever had it.
        telling = self._passed_over if daylight and latest.arrived_s == -math.inf else latest
        problem = telling.problem if telling.arrived_s >= oldest_s else ""
        reading = without_measurement(daylight, problem or silent, normal_at_night=not problem)
        return replace(reading, reported_w=telling.refused_w) if problem and daylight else reading

    def close(self) -> None:
        """Do nothing: the subscription ends with the connection to the broker."""

    def _power_w(self, payload: bytes, now_s: float) -> float | None:
        config = self._config
        value, device = read_value(payload, config.field, config.device)
        self._refuse_mixed_devices(device, now_s)
        if (power_w := as_number(value)) is not None:
            power_w *= config.scale * (1000 if config.unit == "kW" else 1)
        return power_w

    def _refuse_mixed_devices(self, device: str | None, now_s: float) -> None:
        """Raise ImplausibleError while several inverters take turns on the topic.

        A single change of serial number is a replaced inverter, and is accepted.
        """
        if device is not None and device != self._devices[1]:
            if self._devices[0] is not None:
                self._mixed_until_s = now_s + 2 * self._config.max_age_seconds
            self._devices = (self._devices[1], device)
        if now_s < self._mixed_until_s:
            raise ImplausibleError(
                f"Several inverters send on {self._config.topic}. "
                "List each under [[sources]], with the serial number in its messages as `device`."
            )

    def _unreadable(self) -> str:
        config = self._config
        wanted = f'JSON with a number at "{config.field}"' if config.field else "a plain number"
        whose, key = (f" from {config.device}", " and device") if config.device else ("", "")
        return f"The messages on {config.topic} are not {wanted}{whose}. Check {config.section} field{key}."
