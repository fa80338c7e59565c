"""The daemon's connection to Home Assistant, kept up by one thread so that the main loop never waits."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from edge.clock import Clock
from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.errors import HistoryError, UserError
from edge.homeassistant.client import Client, RefusedError, TokenError
from edge.homeassistant.dashboard import our_own
from edge.homeassistant.forecasts import providers, read_forecasts
from edge.homeassistant.gaps import fill_gaps
from edge.homeassistant.home import HomeFollower, Offer, fault_of_home_entity, home_value, next_try_s
from edge.homeassistant.login import Login
from edge.homeassistant.source import EntityReader
from edge.homeassistant.states import Picture
from edge.memory import release_freed
from edge.series import SlotSeries
from edge.sources.home import Dashboard
from edge.sources.reading import PowerSource
from edge.times import HOUR_S

OnForecast = Callable[[str, int, SlotSeries], object]
"""Takes a provider's name, the time from which its forecast was known, and its mean watts."""

LISTEN_S = 0.5
PING_S = 20.0
"""Seconds between pings, and allowed for an answer. A dead connection is noticed in twice this."""
RETRY_S = (1.0, 2.0, 4.0, 8.0, 15.0)
"""Seconds before each further attempt to connect. The last value repeats."""
REFUSED_RETRY_S = (30.0, HOUR_S, math.inf)
"""Seconds before a refused token is tried again. A new token is tried at once.

Home Assistant may ban a machine after five failed logins.
"""
FORECASTS_S = 600
"""Seconds between reads of the dashboard's forecasts (chosen)."""
GAPS_S = 1800
"""Seconds between attempts to fill gaps in the history: one slot."""
SETTLING_S, WHILE_SETTLING_S = 300, 20
"""For the first 300 s of a connection, forecasts are read every 20 s, since integrations load one by one."""

log = logging.getLogger(__name__)


class Link:
    """Follows entities, reads forecasts and fills gaps in the history.

    Call `source` and `signal` first, then `start`. Faults of Home Assistant show in `problem` and never
    raise. With `on_home`, the home's load is read too, and the rows that fill its gaps are passed to that.
    """

    def __init__(
        self, config: Config, clock: Clock, on_forecast: OnForecast, on_home: Offer | None = None
    ) -> None:
        self._config = config
        self._clock = clock
        self._on_forecast = on_forecast
        self._entities: frozenset[str] = frozenset()
        self._signals: tuple[str, ...] = ()
        self._home_signals: dict[str, str] = {}
        self._home = HomeFollower(config, on_home) if on_home else None
        self._followed: frozenset[str] = frozenset()
        self._picture = Picture()
        self._forecasts: dict[str, SlotSeries] = {}
        self._chore_problems: dict[str, str] = {}
        self._has_caught_up = False
        self._client: Client | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_up, name="homeassistant", daemon=True)

    @property
    def problem(self) -> str:
        """The present fault and its remedy, if any. Faults of power entities are in their readings."""
        picture = self._picture
        problems = (
            picture.problem,
            *map(picture.fault_of_signal, self._signals),
            *(fault_of_home_entity(kind, entity, picture) for kind, entity in self._home_signals.items()),
            *self._chore_problems.values(),
        )
        return next(filter(None, problems), "")

    def source(self, source: SourceConfig) -> PowerSource:
        """Return the power of this source's `entity`."""
        assert source.entity is not None
        self._entities |= {source.entity}
        return EntityReader(self._config.site, source, self._clock, lambda: self._picture)

    def signal(self, entity: str) -> Callable[[], float | None]:
        """Return a reader of this entity: watts, percent, 1 or 0, and None while it is not known."""
        self._entities |= {entity}
        self._signals += (entity,)

        def read() -> float | None:
            state = (self._picture.states or {}).get(entity)
            return state.signal if state else None

        return read

    def attributes(self, entity: str) -> Callable[[], Mapping[str, Any] | None]:
        """Return a reader of this entity's attributes, which gives None while the entity is unavailable."""
        self._entities |= {entity}

        def read() -> Mapping[str, Any] | None:
            state = (self._picture.states or {}).get(entity)
            return state.attributes if state and state.text != "unavailable" else None

        return read

    def home_signal(self, kind: str, entity: str) -> Callable[[], float | None]:
        """Return a reader of the `load`, `car` or `away` entity of `[home]`."""
        self._entities |= {entity}
        self._home_signals[kind] = entity
        return lambda: home_value(kind, entity, (self._picture.states or {}).get(entity))

    def dashboard(self) -> Dashboard | None:
        """Return what the Energy dashboard knows of the home now; None until Home Assistant has answered."""
        return self._home.dashboard(self._picture) if self._home else Dashboard({})

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if client := self._client:
            client.interrupt()
        if self._thread.is_alive():
            self._thread.join(2)  # A look-up of its name cannot be interrupted.

    def _keep_up(self) -> None:
        failures = refusals = 0
        refused: Login | None = None
        retry_refused = 0.0
        while not self._closing.is_set():
            began = time.monotonic()
            try:
                login = Login.of(self._config.homeassistant)
                if login != refused or began >= retry_refused:
                    with Client(login, self._take_event) as self._client:
                        refused = None
                        self._serve(self._client)
            except TokenError as error:
                refusals = refusals + 1 if login == refused else 0
                refused, retry_refused = login, time.monotonic() + REFUSED_RETRY_S[refusals]
                self._picture = Picture(problem=str(error))
            except UserError as error:
                self._picture = Picture(problem=str(error))
            except Exception as error:  # noqa: BLE001 - whatever a reply holds, the line is tried again
                self._picture = Picture(problem=_not_understood(error))
            failures = 0 if time.monotonic() - began > PING_S else failures + 1
            self._closing.wait(RETRY_S[min(max(failures - 1, 0), len(RETRY_S) - 1)])

    def _serve(self, client: Client) -> None:
        self._follow(client, self._entities)
        home_due_s = -math.inf
        connected, pinged = self._clock.monotonic(), time.monotonic()
        forecasts_due = gaps_due = -math.inf
        while not self._closing.is_set():
            now = self._clock.monotonic()
            if self._config.homeassistant.forecasts and now >= forecasts_due:
                forecasts_due = now + (WHILE_SETTLING_S if now - connected < SETTLING_S else FORECASTS_S)
                self._do("forecasts", self._pass_on_forecasts, client)
            client.listen(LISTEN_S)
            if now >= gaps_due:
                gaps_due = now + (GAPS_S if self._do("gaps", self._fill_gaps, client) else SETTLING_S)
            if not 0 < home_due_s - self._clock.time() <= GAPS_S:  # The clock may have jumped either way.
                home_due_s = next_try_s(self._clock.time())
                self._do("home", self._fill_home, client)
            if time.monotonic() - pinged >= PING_S:
                client.ask("ping", within_s=PING_S)
                pinged = time.monotonic()

    def _follow(self, client: Client, entities: frozenset[str]) -> None:
        own = frozenset(our_own(client, entities))
        self._picture, self._followed = replace(self._picture, own=own), entities
        if followed := sorted(entities - own):
            client.ask("subscribe_entities", entity_ids=followed)
        else:  # An empty list would subscribe to the whole house.
            self._picture = Picture({}, own=own)

    def _fill_home(self, client: Client) -> None:
        if self._home is None:
            return
        live = self._home.look(client).entities
        if not live <= self._followed:
            self._follow(client, self._followed | live)
        self._home.fill(client, self._clock.time())
        release_freed()

    def _do(self, name: str, chore: Callable[[Client], None], client: Client) -> bool:
        """Run a background task and return whether it worked. A failure must not end the live readings."""
        problem = ""
        try:
            chore(client)
        except (RefusedError, HistoryError) as error:
            problem = str(error)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            problem = _not_understood(error)
        self._chore_problems = self._chore_problems | {name: problem}
        return not problem

    def _fill_gaps(self, client: Client) -> None:
        fill_gaps(client, self._config, self._clock.time(), since_last_run=not self._has_caught_up)
        self._has_caught_up = True
        release_freed()

    def _take_event(self, event: Any) -> None:
        self._picture = self._picture.after(event, self._clock)

    def _pass_on_forecasts(self, client: Client) -> None:
        """Report changed forecasts. Home Assistant gives no issue time, so first sight counts as one."""
        if not (wanted := providers(client, self._config)):
            return
        now_s = self._clock.time()
        for name, new in read_forecasts(client, wanted, self._config.site, now_s).items():
            old = self._forecasts.get(name)
            if old is None:
                log.info("Taking the forecast of %s from Home Assistant.", name)
            elif np.array_equal(old.between(new.start_s, new.end_s).values, new.values, equal_nan=True):
                continue
            self._forecasts[name] = new
            self._on_forecast(name, int(now_s), new)


def _not_understood(error: Exception) -> str:
    return f"A reply of Home Assistant's was not understood ({type(error).__name__}). Please report this."
