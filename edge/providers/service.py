"""Keep the outside forecasts up to date, without ever making the daemon's loop wait."""

import logging
import math
import threading

from edge.clock import Clock
from edge.config import Config
from edge.forecasting.forecaster import HISTORY_S
from edge.issued import POWER, IssuedForecasts
from edge.memory import release_freed
from edge.problems import TokenBucket
from edge.providers.archive import main_column
from edge.providers.cache import RunCache
from edge.providers.open_meteo.backfill import fill_past
from edge.providers.open_meteo.live import live_runs, missing_models
from edge.providers.open_meteo.replies import WeatherError
from edge.providers.pv_forecasts import Others, Subscribe
from edge.providers.retention import is_between_midnights
from edge.series import SlotSeries
from edge.store.database import StoreError
from edge.times import DAY_S, HOUR_S, iso

REFRESH_S = 2 * HOUR_S
"""How often the weather is fetched. Its models are run every one to six hours."""
STALE_S = 12 * HOUR_S
"""Weather older than this is reported as a problem if fetching fails. It stays in use."""
FIRST_RETRY_S = 120
"""The wait after a failed fetch. It doubles with each failure, up to `LONGEST_RETRY_S`."""
LONGEST_RETRY_S = HOUR_S

_DAYS_PER_REQUEST = 32
"""Days in one back-fill request from the daemon. The reply is then about 0.4 MB."""
_STORE_BURST, _STORE_EVERY_S = 12, 1800
"""The rate limit on writing other PV forecasts to disk: so many at once, then one per interval."""
_CHANGE_BURST, _CHANGE_EVERY_S = 30, 60
"""The rate limit on new forecasts caused by other PV forecasts: so many at once, then one per interval."""

_log = logging.getLogger(__name__)


class ProviderService:
    """The daemon's supply of weather and other PV forecasts.

    It fetches and stores in a short-lived thread whenever `current` finds that one of the two is due. A
    forecast over 12 hours old stays in use for as long as it reaches, as it does in a backtest, and is
    reported as a problem.
    """

    def __init__(self, config: Config, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self._holdings = RunCache(config)
        self._others = Others(config, clock, self._holdings)
        self._is_on = config.weather.provider != "none"
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        self._loaded_epoch_s = math.inf
        self._given = self._holdings.outside
        self._changes = TokenBucket(_CHANGE_BURST, _CHANGE_EVERY_S)
        self._stores = TokenBucket(_STORE_BURST, _STORE_EVERY_S)
        self._failure = ""
        self._missing_since: dict[str, float] = {}
        """For each model that Open-Meteo leaves out, what to say of it, and the monotonic time it began."""
        self._retry_s = FIRST_RETRY_S
        self._not_before = self._fill_not_before = clock.monotonic()
        self._fetched_s = -math.inf

    def listen(self, subscribe: Subscribe) -> None:
        """Subscribe to the topics of `[[other_forecasts]]`."""
        self._others.listen(subscribe)

    def add_other(self, provider: str, issued_s: int, power: SlotSeries) -> None:
        """Take another provider's PV forecast, from any thread."""
        self._others.add(provider, issued_s, power)

    def current(self) -> IssuedForecasts | None:
        """Return all providers' runs, the past ones included: the same object until they change.

        It is None when there are none.
        """
        if abs(self._epoch_s() - self._loaded_epoch_s) > DAY_S:  # At the start, and after the clock leaps.
            self._load()
        if not self._closing.is_set() and not (self._thread and self._thread.is_alive()):
            is_due = self._is_fetch_due()
            if is_due or (self._holdings.has_unstored and self._stores.take(self._clock.monotonic())):
                self._thread = threading.Thread(
                    target=self._work, args=(is_due,), name="weather", daemon=True
                )
                self._thread.start()
        return self._usable()

    def wait(self) -> IssuedForecasts | None:
        """Like `current`, but first let a fetch that is due finish."""
        self.current()
        if self._thread:
            self._thread.join()
        return self._usable()

    @property
    def problem(self) -> str:
        """What is wrong with each outside forecast. A failed fetch counts only once the weather is stale."""
        now_s = self._clock.monotonic()
        missing = [text for text, since_s in self._missing_since.items() if now_s - since_s >= REFRESH_S]
        return " ".join(filter(None, [self._weather_problem(), *missing, *self._others.problems]))

    def close(self) -> None:
        self._closing.set()
        self._holdings.store()

    def _weather_problem(self) -> str:
        if not self._failure or self._age_s() < STALE_S:
            return ""
        now_s, outside = self._clock.time(), self._usable() or IssuedForecasts()
        reaching = (
            run for run in outside.runs if POWER not in run.columns and main_column(run).end_s > now_s
        )
        if issued_s := max(
            (run.issued_s or 0 for run in reaching if (run.issued_s or 0) <= now_s), default=0
        ):
            since = iso(issued_s, self._config.site.zone)[:16].replace("T", " at ")
            return f"No new weather forecast since {since}; that one is still in use. {self._failure}"
        return f"No usable weather forecast. {self._failure}"

    def _usable(self) -> IssuedForecasts | None:
        if self._given is not self._holdings.outside and self._changes.take(self._clock.monotonic()):
            self._given = self._holdings.outside
        return self._given or None

    def _age_s(self) -> float:
        # A forecast from the future, after the clock has jumped back, is as doubtful as an old one.
        age_s = self._clock.time() - self._fetched_s
        return age_s if age_s >= -1 else math.inf

    def _is_fetch_due(self) -> bool:
        if not self._is_on or self._age_s() < REFRESH_S or self._clock.monotonic() < self._not_before:
            return False
        # The last run before local midnight and the last before solar midnight are both kept. Not fetching
        # between the two makes them the same run, which halves the cache.
        return self._age_s() >= STALE_S / 2 or not is_between_midnights(self._config.site, self._clock.time())

    def _epoch_s(self) -> float:
        """Return wall time less monotonic time. It changes only when the clock is set."""
        return self._clock.time() - self._clock.monotonic()

    def _load(self) -> None:
        now_s, self._loaded_epoch_s = int(self._clock.time()), self._epoch_s()
        self._holdings.load(now_s)
        live = (run for run in self._holdings.outside.runs if POWER not in run.columns)
        issues_s = [run.issued_s or 0 for run in live if (run.issued_s or 0) <= now_s]
        self._fetched_s = max(issues_s, default=-math.inf)

    def _work(self, is_fetch_due: bool) -> None:
        if not self._holdings.is_loaded:
            self._load()
        is_fetched = is_fetch_due and self._fetch()
        self._holdings.store()
        if is_fetched and self._clock.monotonic() >= self._fill_not_before:
            self._fill()
        release_freed()

    def _fetch(self) -> bool:
        try:
            runs = live_runs(self._config, self._clock)
        except WeatherError as error:
            self._not_before = self._clock.monotonic() + self._retry_s
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
            self._failure = str(error)
            return False
        self._holdings.add(runs, runs[0].issued_s or 0)
        self._missing_since = {
            text: self._missing_since.get(text, self._clock.monotonic())
            for text in missing_models(self._config, runs)
        }
        self._failure, self._retry_s, self._fetched_s = "", FIRST_RETRY_S, runs[0].issued_s or 0
        return True

    def _fill(self) -> None:
        """Fetch the past from which the roof's watts per W/m² and each model's weight are learnt."""
        now_s = int(self._clock.time())
        failure: Exception | None
        try:
            failure = fill_past(
                self._config,
                now_s - HISTORY_S,
                now_s,
                now_s,
                days_per_request=_DAYS_PER_REQUEST,
                sleep=self._nap,
            )
        except StoreError as error:
            failure = error
        if failure:
            _log.info("Past weather forecasts are incomplete. %s", failure)
        if not (isinstance(failure, WeatherError) and failure.is_passing):
            self._fill_not_before = self._clock.monotonic() + DAY_S
        self._holdings.load(now_s)

    def _nap(self, seconds: float) -> None:
        if self._closing.wait(seconds):
            raise WeatherError("morrowatt is stopping.")
