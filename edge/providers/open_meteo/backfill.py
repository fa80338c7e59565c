"""Fill the archive's past from Open-Meteo's previous runs: one run a day for each model.

Every day that was requested leaves a row, even an empty one, with the time at which to request it again. So
an interrupted back-fill resumes where it stopped, and days that the server lacks are not requested each time.
"""

import re
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC
from http import HTTPStatus

from edge.config import Config
from edge.issued import IRRADIANCE, Run
from edge.providers.archive import RunArchive, is_whole
from edge.providers.open_meteo.client import UNKNOWN_MODEL, live_server, models_in, past_server, request
from edge.providers.open_meteo.previous_runs import BEFORE_MIDNIGHT_S, PreviousDays
from edge.providers.open_meteo.replies import NEAR_VARIABLES, REQUESTED, VARIABLES, Reply, WeatherError
from edge.providers.retention import nights
from edge.times import DAY_S, iso, local_date, parse_time

DAYS_PER_REQUEST = 120
"""Days in one request for three models. The reply is then about 1.5 MB."""
LEADS = 7
"""Days of lead time that are fetched for irradiance. Open-Meteo keeps no more."""
OTHER_LEADS = 3
"""Days of lead time that are fetched for the other variables, which help little further ahead."""
NEAR_LEADS = 2
"""Days of lead time that are fetched for `NEAR_VARIABLES`."""
MINUTE_WEIGHT = 560
"""The request weight that a back-fill may spend in a minute. The free tier allows 600."""
DAY_WEIGHT = 4000
"""The request weight that a back-fill may spend in a day. The free tier allows 5,000 an hour."""
RETRIES_S = (1, 4)
"""The waits before each retry of a request that failed for a passing reason."""
EMPTY_DAYS_AT_START = 60
"""This many empty days in a row mean that the server's archive starts later, so the back-fill stops."""
LONGEST_WAIT_S = 180 * DAY_S
"""A day with nulls is asked for again once it is twice as old, or after this."""
LIVE_SERVER_DAYS = 92
"""How far back a server for live forecasts answers."""

_MINUTE_S = 60
_LEADS = {VARIABLES[IRRADIANCE]: LEADS} | dict.fromkeys(NEAR_VARIABLES.values(), NEAR_LEADS)
_KEYS = [
    f"{variable}_previous_day{lead}"
    for variable in REQUESTED
    for lead in range(1, _LEADS.get(variable, OTHER_LEADS) + 1)
]

Sleep = Callable[[float], object]
_Row = tuple[Run, int | None]
"""A run, and when to ask for it again."""


def fill_past(
    config: Config,
    start_s: int,
    end_s: int,
    now_s: float,
    *,
    days_per_request: int = DAYS_PER_REQUEST,
    sleep: Sleep = time.sleep,
) -> WeatherError | None:
    """Fetch the runs that the archive lacks for a span, newest first. Raises StoreError.

    Returns what kept it from finishing; if that `is_passing`, a later call gets further.
    """
    if config.weather.provider == "none":
        return None
    midnights_s = nights(config.site, max(start_s - DAY_S + 1, DAY_S), min(end_s, now_s))
    issues_s = [midnight_s - BEFORE_MIDNIGHT_S for midnight_s, _ in midnights_s]
    days = days_per_request * 3 // max(len(config.weather.model_names), 3)
    try:
        return _Filler(config, now_s, sleep).fill(issues_s, days) if issues_s else None
    except WeatherError as error:
        return error


class _Filler:
    def __init__(self, config: Config, now_s: float, sleep: Sleep) -> None:
        self._config, self._archive, self._sleep = config, RunArchive(config), sleep
        self._now_s, self._server = now_s, past_server(config)
        self._earliest_s = 0
        """The earliest time that the server answers for, once it has refused an earlier one."""
        self._lacking: dict[int, set[str]] = {}
        """The models to fetch for each issue time."""
        self._empty_s: set[int] = set()
        """Issue times that were asked for, and at which no model has anything."""
        self._filled_s: set[int] = set()

    def fill(self, issues_s: list[int], days: int) -> WeatherError | None:
        self._survey(issues_s)
        failure, failed_last, empty_days = None, False, 0
        asked_from_s = issues_s[-1] + 1
        for issued_s in reversed(issues_s):
            if issued_s < self._earliest_s:
                return failure or WeatherError(
                    f"The weather server has no forecasts from before {iso(self._earliest_s)[:10]}. "
                    "For older ones, set [weather] previous_runs_url (with a key, on the Professional plan)."
                )
            if self._lacking[issued_s] and issued_s < asked_from_s:
                near_s = [s for s in issues_s if issued_s - (days - 0.5) * DAY_S < s <= issued_s]
                chunk_s = _unbroken([s for s in near_s if self._lacking[s]])
                try:
                    self._fetch(chunk_s)
                    failed_last = False
                except WeatherError as error:
                    # The server may be unable to read one stretch of its files, and have the rest.
                    if failed_last or not (error.is_passing and error.status == HTTPStatus.OK):
                        raise
                    failure, failed_last = error, True
                asked_from_s = chunk_s[0]
            empty_days = empty_days + 1 if issued_s in self._empty_s else 0
            if empty_days >= EMPTY_DAYS_AT_START:
                break
        return failure

    def _survey(self, issues_s: list[int]) -> None:
        """Find out from the archive which models are still to be fetched for each issue time."""
        models = self._config.weather.model_names
        self._lacking = {issued_s: set(models) for issued_s in issues_s}
        midnights_s = [issued_s + BEFORE_MIDNIGHT_S for issued_s in issues_s]
        for entry in self._archive.weather_entries(midnights_s[0] - DAY_S + 1, midnights_s[-1]):
            issued_s = issues_s[bisect_left(midnights_s, entry.issued_s)]
            is_same_setup = entry.setup == self._archive.setup
            is_waiting = is_same_setup and (entry.ask_again_s or 0) > self._now_s
            if entry.end_s > entry.start_s:
                self._filled_s.add(issued_s)
            elif is_waiting:
                self._empty_s.add(issued_s)
            if entry.ask_again_s is None or is_waiting:
                stands_for_all = entry.provider == UNKNOWN_MODEL and is_same_setup
                self._lacking[issued_s] -= set(models) if stands_for_all else {entry.provider}
        self._empty_s -= self._filled_s

    def _fetch(self, issues_s: list[int]) -> None:
        reply = self._reply(issues_s[0], issues_s[-1] + LEADS * DAY_S)
        issues_s = [issued_s for issued_s in issues_s if issued_s >= self._earliest_s]
        if reply is None or not issues_s:
            return
        found = models_in(self._config, reply, "_previous_day1")
        self._empty_s |= set(issues_s) - self._filled_s
        empty = list(self._dropped(found, issues_s))
        for model, suffix in found.items():
            rows = list(self._rows(model, reply, suffix, issues_s))
            if any(run.columns for run, _ in rows):
                self._archive.add_past(rows)
            else:
                empty += rows
            del rows  # The daemon has room for one model's at a time.
        # If the server gave nothing at all it is probably failing, so those days are not marked as empty.
        if empty and self._filled_s:
            self._archive.add_past(empty)

    def _rows(self, model: str, reply: Reply, suffix: str, issues_s: list[int]) -> Iterator[_Row]:
        leads = (reply.weather(f"_previous_day{lead}{suffix}") for lead in range(1, LEADS + 1))
        previous = PreviousDays(self._config.site, model, list(leads))
        for issued_s in issues_s:
            if model == UNKNOWN_MODEL or model in self._lacking[issued_s]:
                run, has_zeros = previous.run(issued_s), previous.has_false_zeros(issued_s)
                if run.columns:
                    self._filled_s.add(issued_s)
                if run.columns or has_zeros:
                    self._empty_s.discard(issued_s)
                # Zeros are known to be corrected later, so every back-fill asks for them again.
                yield run, 0 if has_zeros else self._ask_again_s(run)

    def _dropped(self, found: dict[str, str], issues_s: list[int]) -> Iterator[_Row]:
        """Yield an empty run for each model that the reply leaves out, as not covering this place."""
        for issued_s in issues_s if UNKNOWN_MODEL not in found else ():
            for model in sorted(self._lacking[issued_s] - set(found)):
                yield Run(model, issued_s, {}), int(self._now_s) + LONGEST_WAIT_S

    def _ask_again_s(self, run: Run) -> int | None:
        age_s = self._now_s - (run.issued_s or 0)
        wait_s = min(max(age_s, DAY_S), LONGEST_WAIT_S)
        return None if is_whole(self._config.site, run) else int(self._now_s + wait_s)

    def _reply(self, start_s: int, end_s: int) -> Reply | None:
        """Return the reply for as much of a span as the server answers for; None if that is none of it."""
        retries_s, has_waited = iter(RETRIES_S), False
        while max(start_s, self._earliest_s) <= end_s - LEADS * DAY_S:
            try:
                return self._ask(max(start_s, self._earliest_s), end_s)
            except WeatherError as error:
                if error.status == HTTPStatus.TOO_MANY_REQUESTS and "concurrent" not in error.reason:
                    if has_waited or not error.reason.startswith("Minutely"):
                        raise
                    has_waited = True
                    self._wait(_MINUTE_S)
                elif error.is_passing and error.status and (wait_s := next(retries_s, 0)):
                    self._wait(wait_s)
                elif not self._settles_for_less(error, start_s):
                    raise
        return None

    def _settles_for_less(self, error: WeatherError, start_s: int) -> bool:
        """Fall back to the live server or to fewer days if the error calls for that.

        Return whether it did.
        """
        live = live_server(self._config)
        is_our_choice = not self._config.weather.previous_runs_url and self._server != live
        if error.status == HTTPStatus.FORBIDDEN and is_our_choice:
            self._server = live
            return True
        earliest_s = (int(self._now_s) // DAY_S - LIVE_SERVER_DAYS) * DAY_S
        if stated := re.search(r"range from (\d{4}-\d\d-\d\d)", error.reason):
            with suppress(ValueError):
                earliest_s = parse_time(stated[1], UTC)
        if error.status == HTTPStatus.BAD_REQUEST and max(start_s, self._earliest_s) < earliest_s:
            self._earliest_s = earliest_s
            return True
        return False

    def _ask(self, start_s: int, end_s: int) -> Reply:
        first, last = local_date(start_s, UTC), local_date(end_s, UTC)
        columns = len(_KEYS) * len(self._config.weather.model_names)
        weight = max(columns / 10 * max(((last - first).days + 1) / 14, 1), 1)
        if self._archive.spent(self._now_s, DAY_S) + weight > DAY_WEIGHT:
            raise WeatherError(
                "Today's share of Open-Meteo's limits is used up; the rest is fetched another day.",
                is_passing=True,
            )
        if self._archive.spent(self._now_s, _MINUTE_S) + weight > MINUTE_WEIGHT:
            self._wait(_MINUTE_S)
        began_s, days = time.monotonic(), {"start_date": first.isoformat(), "end_date": last.isoformat()}
        try:
            return request(self._config, self._server, _KEYS, days)
        except WeatherError as error:
            weight = weight if error.status == HTTPStatus.OK else 1
            raise
        finally:
            self._now_s += time.monotonic() - began_s
            self._archive.spend(self._now_s, weight)

    def _wait(self, seconds: float) -> None:
        self._sleep(seconds)
        self._now_s += seconds


def _unbroken(issues_s: list[int]) -> list[int]:
    """Return the newest issue times, back to the first gap so long that a separate request is cheaper."""
    breaks = [n for n in range(1, len(issues_s)) if issues_s[n] - issues_s[n - 1] > 2 * LEADS * DAY_S]
    return issues_s[max(breaks, default=0) :]
