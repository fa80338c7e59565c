"""Measured power from a Home Assistant sensor: of power, or failing that an energy counter."""

import math
from collections.abc import Callable
from dataclasses import replace

from edge.clock import Clock
from edge.config import Site
from edge.config.inverter import SourceConfig
from edge.homeassistant.states import Picture, State
from edge.homeassistant.units import WATT_HOURS, WATTS
from edge.quality.counters import COARSE_HOURS
from edge.quality.ranges import CEILING
from edge.sources.checks import ImplausibleError, check_range
from edge.sources.judging.frozen import FrozenWatch
from edge.sources.judging.watch import Moment
from edge.sources.reading import Reading
from edge.sources.silence import is_daylight, without_measurement
from edge.sun import elevation_deg
from edge.times import HOUR_S

_FIRST_RATE_S = 60
"""The first rate of a counter is measured over at least this many seconds (chosen)."""
_SHORTEST_STEP_S = 300
_LONGEST_STEP_S = HOUR_S
_LONGEST_COARSE_STEP_S = 6 * HOUR_S
"""The most seconds of daylight over which one step of a coarse counter is spread. Chosen."""
_DARK_STEPS = 3
"""A counter that rises this often in a row at night is really counting, and not just reporting late."""
_STRETCH = 1.25
"""A counter's step is spread over this many times its own duration, so a late step leaves no false dip."""


class _NoValueError(Exception):
    """The entity has no current value, which is normal at night."""


class CounterRate:
    """Derives power from an energy counter. Each step is spread over the time after it."""

    def __init__(self, capacity_w: float, coarse_wh: float = math.inf) -> None:
        self._capacity_w = capacity_w
        self._coarse_wh = coarse_wh
        """A counter with steps of this many watt-hours or more takes hours of daylight for each."""
        self._smallest_wh = math.inf
        self.forget()

    def forget(self) -> None:
        """Start anew: what was made during a gap does not belong to the time after it."""
        self._last_wh: float | None = None
        self._first_step: tuple[float, float] | None = None
        self._stepped = self._polled = self._owed_wh = 0.0
        self._rate_w: float | None = None
        self._dark_steps = 0

    def power_w(self, wh: float, changed: float, now: float, daylight: bool = True) -> float | None:
        """Return the watts; None until the counter's steps, or a long standstill, have shown the rate."""
        if self._last_wh is None:
            self._last_wh, self._stepped, self._polled = wh, changed, now
        if self._is_coarse and not daylight:  # Its time stands still at night, and what it owes waits.
            self._stepped += now - self._polled
        else:
            self._owed_wh = max(self._owed_wh - (self._rate_w or 0) * (now - self._polled) / HOUR_S, 0)
        self._polled = now
        if wh != self._last_wh:
            self._dark_steps = self._dark_steps + 1 if wh > self._last_wh and not daylight else 0
            self._step(wh, wh - self._last_wh, now)
        if self._rate_w is None and now - self._stepped > _STRETCH * _LONGEST_STEP_S:
            self._rate_w = 0.0
        if not daylight and (self._dark_steps < _DARK_STEPS or self._is_coarse):
            return 0.0
        return self._rate_w if self._owed_wh or self._rate_w is None else 0.0

    @property
    def _is_coarse(self) -> bool:
        step_wh = self._smallest_wh
        return self._coarse_wh <= step_wh < math.inf and math.isclose(
            step_wh, 10 ** round(math.log10(step_wh))
        )

    def _step(self, wh: float, step_wh: float, now: float) -> None:
        if step_wh > 0:
            self._smallest_wh = min(self._smallest_wh, round(step_wh, 3) or 1e-3)
        longest_s = _LONGEST_COARSE_STEP_S if self._is_coarse else _LONGEST_STEP_S
        took_s = min(max(now - self._stepped, _SHORTEST_STEP_S), longest_s)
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


class EntityReader:
    """A power source that reads an entity's latest known state, and so never waits for the network.

    It passes on how long the value has stood, and leaves it to the daemon's judge to call it stale.
    """

    def __init__(
        self, site: Site, config: SourceConfig, clock: Clock, picture: Callable[[], Picture]
    ) -> None:
        assert config.entity is not None
        self._site = site
        self._config = config
        self._entity = config.entity
        self._clock = clock
        self._picture = picture
        self._counter = CounterRate(config.rating_w, coarse_wh=COARSE_HOURS * config.capacity_w)
        self._sent_w: float | None = None

    def poll(self) -> Reading:
        picture, self._sent_w = self._picture(), None
        daylight = is_daylight(self._site, self._clock.time())
        problem, is_normal_at_night = picture.problem or picture.lack(self._entity), False
        if not problem:
            if picture.states is None:
                return Reading(None, "waiting")
            try:
                return self._reading(picture.states[self._entity], daylight)
            except (_NoValueError, ImplausibleError) as error:
                problem, is_normal_at_night = str(error), isinstance(error, _NoValueError)
        self._counter.forget()
        reading = without_measurement(daylight, problem, normal_at_night=is_normal_at_night)
        return replace(reading, reported_w=self._sent_w) if daylight else reading

    def close(self) -> None:
        """Leave the connection to the link."""

    def _reading(self, state: State, daylight: bool) -> Reading:
        entity, config, now = self._entity, self._config, self._clock.monotonic()
        if not state.has_value:
            raise _NoValueError(
                f"{entity} is {state.text or 'empty'} in Home Assistant. Check its integration there."
            )
        if state.number is None:
            raise ImplausibleError(f"{entity} does not hold a number. Name a sensor of power in `entity`.")
        value = state.number * config.scale
        if state.unit in WATT_HOURS:
            rate_w = self._counter.power_w(value * WATT_HOURS[state.unit], state.changed, now, daylight)
            return Reading(rate_w, "producing" if rate_w else "waiting", is_counted=True)
        if state.unit and state.unit not in WATTS:
            raise ImplausibleError(
                f'{entity} is in "{state.unit[:20]}", which is neither power nor energy. Check `entity`.'
            )
        self._sent_w = power_w = value * WATTS[state.unit or config.unit]
        check_range(power_w, config.rating_w, f"Check the unit of {entity}, and capacity_w.")
        if power_w > 0:
            return Reading(power_w, "producing", unchanged_s=now - state.changed)
        return Reading(0.0, "waiting", reported_w=power_w or None)


class EntitySource:
    """An `EntityReader` for use outside the daemon, which refuses a stale value by itself."""

    def __init__(
        self, site: Site, config: SourceConfig, clock: Clock, picture: Callable[[], Picture]
    ) -> None:
        self._site = site
        self._clock = clock
        self._reader = EntityReader(site, config, clock, picture)
        self._frozen = FrozenWatch(config, replace(site, capacity_w=config.capacity_w))

    def poll(self) -> Reading:
        reading, now_s = self._reader.poll(), self._clock.time()
        if reading.is_counted:
            return reading
        return self._frozen.judge(reading, Moment(now_s, float(elevation_deg(self._site, now_s)), 0))

    def close(self) -> None:
        """Leave the connection to the link."""
