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
"""A power that has not changed for this many seconds is stale.

Home Assistant reports only changes, and makers' clouds update about every 15 minutes.
"""
CLIPPED_FOR_S = 8 * HOUR_S
"""Like `FROZEN_AFTER_S`, for an inverter that is clipping at its maximum (chosen)."""
_CLIPPING_SHARE = 0.6
"""A steady value counts as clipping if it is the highest so far and at least this share of capacity (chosen).
"""
_FIRST_RATE_S = 60
"""The first rate of a counter is measured over at least this many seconds (chosen)."""
_SHORTEST_STEP_S = 300
_LONGEST_STEP_S = HOUR_S
_STRETCH = 1.25
"""A counter's step is spread over this many times its own duration, so a late step leaves no false dip."""


class _NoValueError(Exception):
    """The entity has no current value, which is normal at night."""


class CounterRate:
    """Derives power from an energy counter. Each step is spread over the time after it."""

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
        """Return the watts; None until the counter's steps, or a long standstill, have shown the rate."""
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
    """A power source that reads an entity's latest known state, and so never waits for the network."""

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
