"""Measured power from a Home Assistant sensor: of power, or failing that an energy counter."""

from collections.abc import Callable

from edge.clock import Clock
from edge.config import Site
from edge.config.inverter import SourceConfig
from edge.homeassistant.states import Picture, State
from edge.homeassistant.units import WATT_HOURS, WATTS
from edge.sources.checks import CEILING, ImplausibleError, check_range
from edge.sources.reading import Reading
from edge.sources.silence import is_daylight, without_measurement
from edge.times import HOUR_S

FROZEN_AFTER_S = 1800
"""Home Assistant repeats nothing, so only a change shows life. Makers' clouds report every 15 minutes."""
CLIPPED_FOR_S = 8 * HOUR_S
_CLIPPING_SHARE = 0.6
"""An inverter at its ceiling does stand still. That is the most it has given, and this share of capacity."""
_FIRST_RATE_S = 60
_SHORTEST_STEP_S = 300
_LONGEST_STEP_S = HOUR_S
_STRETCH = 1.25
"""A step is paid out over this many times its own duration, so that a late one leaves no false dip."""


class _NoValueError(Exception):
    """The entity says nothing just now, as is normal at night."""


class CounterRate:
    """Power from an energy counter. Each step is paid out over the time that follows, so none is lost."""

    def __init__(self, capacity_w: float) -> None:
        self._capacity_w = capacity_w
        self.forget()

    def forget(self) -> None:
        """Start anew: what was made during a gap does not belong to the time after it."""
        self._last_wh: float | None = None
        self._first_step: tuple[float, float] | None = None
        self._stepped = self._polled = self._owed_wh = 0.0
        self._rate_w: float | None = None

    def power_w(self, wh: float, changed: float, now: float) -> float | None:
        """Return None until steps have shown the rate, or a long standstill has shown that it is 0."""
        if self._last_wh is None:
            self._last_wh, self._stepped, self._polled = wh, changed, now
        self._owed_wh = max(self._owed_wh - (self._rate_w or 0) * (now - self._polled) / HOUR_S, 0)
        self._polled = now
        if wh != self._last_wh:
            self._step(wh, wh - self._last_wh, now)
        if self._rate_w is None and now - self._stepped > _STRETCH * _LONGEST_STEP_S:
            self._rate_w = 0.0
        return self._rate_w if self._owed_wh or self._rate_w is None else 0.0

    def _step(self, wh: float, step_wh: float, now: float) -> None:
        took_s = min(max(now - self._stepped, _SHORTEST_STEP_S), _LONGEST_STEP_S)
        self._last_wh, self._stepped = wh, now
        if not 0 < step_wh * HOUR_S / took_s <= 2 * CEILING * self._capacity_w:  # A reset, or catching up.
            self._rate_w, self._owed_wh, self._first_step = None, 0.0, None
        elif self._rate_w is not None:
            self._owed_wh += step_wh
            self._rate_w = self._owed_wh * HOUR_S / (_STRETCH * took_s)
        elif self._first_step is None:
            self._first_step = (wh, now)
        elif (since_s := now - self._first_step[1]) >= _FIRST_RATE_S:
            self._rate_w = (wh - self._first_step[0]) * HOUR_S / since_s
            self._owed_wh = self._rate_w * _STRETCH * took_s / HOUR_S


class EntitySource:
    """Reads the link's latest picture, and so never waits for the network."""

    def __init__(
        self, site: Site, config: SourceConfig, clock: Clock, picture: Callable[[], Picture]
    ) -> None:
        assert config.entity is not None
        self._site = site
        self._config = config
        self._entity = config.entity
        self._clock = clock
        self._picture = picture
        self._counter = CounterRate(config.capacity_w)
        self._highest_w = _CLIPPING_SHARE * config.capacity_w

    def poll(self) -> Reading:
        picture = self._picture()
        daylight = is_daylight(self._site, self._clock.time())
        problem, is_normal_at_night = picture.problem or picture.lack(self._entity), False
        if not problem:
            if picture.states is None:
                return Reading(None, "waiting")
            try:
                power_w = self._power_w(picture.states[self._entity], daylight)
            except (_NoValueError, ImplausibleError) as error:
                problem, is_normal_at_night = str(error), isinstance(error, _NoValueError)
            else:
                if power_w is None:
                    return Reading(None, "waiting")
                if power_w > 0:
                    return Reading(power_w, "producing")
                return Reading(0.0, "waiting", reported_w=power_w or None)
        self._counter.forget()
        return without_measurement(daylight, problem, normal_at_night=is_normal_at_night)

    def close(self) -> None:
        """Leave the connection to the link."""

    def _power_w(self, state: State, daylight: bool) -> float | None:
        entity, config, now = self._entity, self._config, self._clock.monotonic()
        if not state.has_value:
            raise _NoValueError(
                f"{entity} is {state.text or 'empty'} in Home Assistant. Check its integration there."
            )
        if state.number is None:
            raise ImplausibleError(f"{entity} does not hold a number. Name a sensor of power in `entity`.")
        value = state.number * config.scale
        if state.unit in WATT_HOURS:
            rate_w = self._counter.power_w(value * WATT_HOURS[state.unit], state.changed, now)
            return rate_w if daylight else 0.0
        if state.unit and state.unit not in WATTS:
            raise ImplausibleError(
                f'{entity} is in "{state.unit[:20]}", which is neither power nor energy. Check `entity`.'
            )
        power_w = value * WATTS[state.unit or config.unit]
        check_range(power_w, config.capacity_w, f"Check the unit of {entity}, and capacity_w.")
        self._highest_w = max(self._highest_w, power_w)
        may_be_clipped = daylight and power_w >= 0.98 * self._highest_w
        if power_w > 0 and now - state.changed > (CLIPPED_FOR_S if may_be_clipped else FROZEN_AFTER_S):
            raise _NoValueError(
                f"{entity} has stopped changing, so it is stale. Reload its integration in Home Assistant."
            )
        return power_w
